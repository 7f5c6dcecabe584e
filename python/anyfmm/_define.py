"""The two ways to define a kernel: as a function, and as a system of PDEs."""

import contextlib
import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ._equations import Equations, fields
from ._errors import KernelError, NeedsShape
from ._kernel import Definition, Kernel, Kinds
from ._rust import Kind, Place, Source, identifier
from ._symbols import users_place
from ._trace import Tracer, at

_Part: TypeAlias = int | type[float] | type[complex] | Literal["scalar", "vector", "matrix"]
Shape: TypeAlias = _Part | Sequence[_Part]
Plan: TypeAlias = Literal["derivatives", "weighted"]

MAX_NUMBERS = 128
# What a kernel's text may call.
_TAKEN = re.compile(r"erfc?|bessel_k[01]|hankel_h[01]|d[xyz]|laplacian|grad|div|curl|dot|cross|norm")


def kernel(
    *,
    dim: int,
    source: Mapping[str, Shape] | None = None,
    target: Mapping[str, Shape] | None = None,
    image: Mapping[str, int] | None = None,
    parameters: Mapping[str, Shape] | None = None,
    outputs: str | Sequence[str] | None = None,
    pde: str | Sequence[str] | None = None,
    unknowns: Mapping[str, str] | None = None,
    plan: Plan | None = None,
    self_term: Literal["limit"] | None = None,
) -> Callable[[Callable[..., object]], Kernel]:
    """Makes a `Kernel` of a function whose first argument is r, target minus source.

    The function is traced with symbols, so loops and helpers are plain Python. It may use NumPy's operators,
    indexing and shapes; `sqrt`, `cbrt`, powers, `exp`, `log`, and circular and hyperbolic functions with their
    inverses; `real`, `imag`, `conj`, `abs` and `angle`; `dot`, `outer`, `cross`, `einsum`, `trace`, `sum` and
    `linalg.norm`, `det`, `inv` and `solve`; and `erf`, `erfc`, `k0`, `k1`, `kv`, `kn` and `hankel1` from
    `scipy.special`. For other formulas close to the source, compare the distance with a bound in `np.where`,
    `select`, `minimum`, `maximum` or `clip`.

    Without `source` it is a Green's function, and each source carries a strength: a vector if it returns a
    matrix, and else a number. With `source` it returns one source's contribution. A tuple is several outputs.

    Args:
        dim: 1, 2 or 3.
        source: the arguments that each source carries, with their shapes: `()` or 1 for a number, 3 for a
            vector, `(3, 3)` for a matrix, and `complex` or `(3, complex)` for complex ones.
        target: likewise for each target.
        image: an argument that is target minus the mirrored source, with the axis that is mirrored.
        parameters: the shapes of other arguments. Without one, a parameter has the type of its value, and the
            function is traced again for each new type.
        outputs: what is summed, in terms of the function's value u, such as `["u", "grad(u)"]`.
        pde: what it satisfies away from the source. This is checked, and found if it is left out.
        unknowns: other names and fields for `pde` and `outputs`, as in `system`.
        plan: which kind of plan to take, in place of the cheaper.
        self_term: "limit" makes a source add the limit at its own place, where the formula is 0/0.

    Raises:
        KernelError: at the line that cannot be traced or derived, with the fix.
    """

    def decorate(function: Callable[..., object]) -> Kernel:
        code = getattr(inspect.unwrap(function), "__code__", None)
        place = Place(code.co_filename, code.co_firstlineno, code.co_name) if code else users_place()
        signature = inspect.signature(function)
        arguments, name = signature.parameters, _name(getattr(function, "__name__", ""))
        try:
            roles = _roles(arguments, _dim(dim), source or {}, target or {}, image or {})
            free = {own.name: own for own in arguments.values() if own.name not in roles}
            for own in free.values():
                if own.default is not own.empty and np.asarray(own.default).dtype.kind not in "biufc":
                    raise KernelError(
                        f"`{own.name}` is a parameter, so its default must be a number or an array; "
                        "take anything else from outside the function"
                    )
            declared = {own.name: complex for own in free.values() if own.annotation in (complex, "complex")}
            kinds = _parameters(list(free), {**declared, **(parameters or {})}, dim)
            options = Equations(arguments).options(pde, outputs, {"plan": plan, "self_term": self_term})
            options += [fields("unknowns", unknowns)] if unknowns else []
        except KernelError as error:
            raise at(place, str(error)) from None
        positional = sum(own.kind is own.POSITIONAL_ONLY for own in arguments.values())
        tracer = Tracer(function, name, place, ", ".join(options), tuple(arguments), positional, roles)

        def plainly(values: Mapping[str, object], /, *given: object, **named: object) -> object:
            taken = signature.bind_partial(*given, **named).arguments
            return function(
                *given, **named, **{name: own for name, own in values.items() if name not in taken}
            )

        home = (getattr(function, "__module__", ""), getattr(function, "__qualname__", ""))
        definition = Definition(name, inspect.getdoc(function), kinds, tracer, plainly, home)
        return _tried(
            Kernel(
                definition, {own.name: own.default for own in free.values() if own.default is not own.empty}
            )
        )

    return decorate


def system(
    *,
    dim: int,
    unknowns: Mapping[str, str],
    sources: Mapping[str, str],
    pde: str | Sequence[str],
    outputs: str | Sequence[str] | None = None,
    parameters: Mapping[str, Shape] | None = None,
    plan: Plan | None = None,
    name: str = "system",
) -> Kernel:
    """The Green's function of a system of PDEs that decays at infinity, or else radiates for exp(−iωt).

    Args:
        dim: 1, 2 or 3.
        unknowns: each field's name, and "scalar", "vector" or "matrix".
        sources: likewise for the point sources, which are the kernel's inputs.
        pde: equations such as `"mu * laplacian(u) - grad(p) + f == 0"`, with `dx`, `dy`, `dz`, `laplacian`,
            `grad`, `div` and `curl`. Any other name in them is a parameter.
        outputs: what is summed. The default is all the unknowns.
        parameters: their shapes, as in `kernel`. Without one, a parameter has the type of its value.
        plan: which kind of plan to take, in place of the cheaper.
        name: what messages call it.

    Raises:
        KernelError: if the system cannot be read or solved, with the reason.
    """
    place = users_place()
    try:
        options = [f"dim = {_dim(dim)}", fields("unknowns", unknowns), fields("sources", sources)]
        equations = Equations([*unknowns, *sources])
        options += equations.options(pde, outputs, {"plan": plan})
        kinds = _parameters(list(equations.names), parameters or {}, dim)
    except KernelError as error:
        raise at(place, str(error)) from None
    write = _System(_name(name), ", ".join(options), frozenset(equations.arrays), place)
    return _tried(Kernel(Definition(write.name, None, kinds, write), {}))


@dataclass(frozen=True)
class _System:
    """Writes a system as a struct, for given kinds of its parameters."""

    name: str
    options: str
    arrays: frozenset[str]
    place: Place

    def __call__(self, kinds: Kinds) -> Source:
        for name, kind in kinds.items():
            if kind is None and name in self.arrays:
                raise NeedsShape(
                    f"`{name}` is used as an array; give its value first, or declare it in `parameters=`"
                )
        members = ", ".join(f"{identifier(name)}: {(kind or Kind()).rust()}" for name, kind in kinds.items())
        camel = self.name.title().replace("_", "")
        return Source(f"#[fmm_kernel({self.options})] struct {camel} {{ {members} }}", (self.place,))


def _tried(new: Kernel) -> Kernel:
    """Derives it now, so that an error comes where it is defined, unless that must wait for a parameter."""
    with contextlib.suppress(NeedsShape):
        new.derivation()
    return new


def _name(given: str) -> str:
    """A name that the generator can turn into that of a type."""
    name = re.sub(r"[^a-z0-9]+", "_", given.lower()).strip("_")
    is_usable = name[:1].isalpha() and name not in ("lambda", "self", "crate", "super")
    return (
        "kernel"
        if not is_usable
        else f"{name}_kernel"
        if _TAKEN.fullmatch(name) or identifier(name) != name
        else name
    )


def _dim(dim: int) -> int:
    if dim not in (1, 2, 3):
        raise KernelError(f"`dim` must be 1, 2 or 3, not {dim!r}")
    return int(dim)


def _kind(name: str, shape: Shape, dim: int) -> Kind:
    ranks: dict[object, tuple[int, ...]] = {
        "scalar": (),
        "vector": (dim,),
        "matrix": (dim, dim),
        float: (),
        complex: (),
    }
    parts = [shape] if isinstance(shape, str) or not isinstance(shape, Sequence) else list(shape)
    lengths: tuple[int, ...] = ()
    for part in parts:
        if isinstance(part, numbers.Integral):
            lengths += (max(int(part), 0),)
        else:
            lengths += ranks.get(part, (0,)) if isinstance(part, str | type) else (0,)
    if not 1 <= math.prod(lengths) <= MAX_NUMBERS:
        raise KernelError(
            f"`{name}` has the shape {shape!r}; write (), 3, (3, 3), complex or (3, complex), "
            f"with up to {MAX_NUMBERS} numbers"
        )
    return Kind(() if shape == 1 else lengths, complex in parts)


def _parameters(names: Sequence[str], declared: Mapping[str, Shape], dim: int) -> Kinds:
    for name in declared:
        if name not in names:
            raise KernelError(f"`{name}` is not a parameter (there are {', '.join(names) or 'none'})")
    return {name: _kind(name, declared[name], dim) if name in declared else None for name in names}


def _roles(
    arguments: Mapping[str, inspect.Parameter],
    dim: int,
    source: Mapping[str, Shape],
    target: Mapping[str, Shape],
    image: Mapping[str, int],
) -> dict[str, tuple[str, Kind]]:
    """The attribute and the kind of each argument that is not a parameter."""
    if not arguments or any(own.kind in (own.VAR_POSITIONAL, own.VAR_KEYWORD) for own in arguments.values()):
        raise KernelError("a kernel takes r and then its other arguments, each with a name of its own")
    if not all(isinstance(own, Mapping) for own in (source, target, image)):
        raise KernelError('`source`, `target` and `image` are dictionaries, as in source={"w": 3}')
    if not all(axis in range(dim) for axis in image.values()):
        raise KernelError(f'`image` gives an argument the axis that is mirrored, as in {{"s": {dim - 1}}}')
    roles = {next(iter(arguments)): ("", Kind((dim,)))}
    for name, role in [
        *((name, ("#[source] ", _kind(name, shape, dim))) for name, shape in source.items()),
        *((name, ("#[target] ", _kind(name, shape, dim))) for name, shape in target.items()),
        *((name, (f"#[image(axis = {int(axis)})] ", Kind((dim,)))) for name, axis in image.items()),
    ]:
        if name not in arguments or name in roles:
            raise KernelError(f"`{name}` must be an argument after the first, and have one role")
        roles[name] = role
    return roles
