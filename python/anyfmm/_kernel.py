"""A kernel, and its parameters' values."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Field, numbers, run
from ._derivation import Derivation
from ._errors import Error, KernelError, TextError
from ._rust import Kind, Source
from ._trace import at

Kinds: TypeAlias = Mapping[str, Kind | None]

# The generator's advice, in Python's spelling.
_SPELLINGS = {"the attribute": "the generator", "`#[source]`": "`source=`", "`#[target]`": "`target=`"}
_SPELLINGS |= {
    "`if norm(r) == 0.0 { .. } else { .. }`": "np.where(d == 0, .., ..)",
    "`norm(r) < a`": "`d < a`",
}


@dataclass
class Definition:
    """All of a kernel but its parameters' values. It has a text for each set of their kinds that it has met."""

    name: str
    documentation: str | None
    # None for a parameter that takes the kind of its value.
    parameters: Kinds
    # Gives a text. A ready-made kernel needs none.
    write: Callable[[Kinds], Source] | None
    function: Callable[..., object] | None = None
    # The module and name under which the kernel may be found again, once it has lost its function to a pickle.
    home: tuple[str, str] | None = None
    sources: dict[tuple[Kind, ...], Source] = field(default_factory=dict)

    def native(self, kinds: Kinds) -> _native.Kernel:
        if self.write is None and self.home is None:
            return _ready_made(self.name)[0]
        key = tuple(kind or Kind() for kind in kinds.values())
        if key not in self.sources:
            self.sources[key] = (self.write or self._found_again())(kinds)
        source = self.sources[key]
        try:
            return _derived(source.text)
        except TextError as error:
            message, line = error.args
            message = functools.reduce(
                lambda text, pair: text.replace(*pair), _SPELLINGS.items(), str(message)
            )
            raise at(source.places[min(line or 1, len(source.places)) - 1], message) from None

    def _found_again(self) -> Callable[[Kinds], Source]:
        module, name = self.home or ("", "")
        try:
            found = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        except (ImportError, AttributeError):
            found = None
        own = found._definition if isinstance(found, Kernel) else None
        if (
            own is None
            or own.write is None
            or any(
                own.write(dict(zip(own.parameters, key, strict=True))).text != source.text
                for key, source in self.sources.items()
            )
        ):
            raise KernelError(
                f"{self.name} was pickled before it had parameters of these types; set them first"
            )
        return own.write

    def __reduce__(self) -> tuple[type[Definition], tuple[object, ...]]:
        write = self.write if self.function is None else None
        return Definition, (
            self.name,
            self.documentation,
            dict(self.parameters),
            write,
            None,
            self.home,
            self.sources,
        )


@functools.lru_cache(maxsize=256)
def _derived(text: str) -> _native.Kernel:
    return _native.Kernel.from_text(text)


_ready_made = functools.cache(_native.Kernel.ready_made)


class Kernel:
    """A kernel from `anyfmm.kernel`, `anyfmm.system` or `anyfmm.kernels`.

    Call it with keywords alone to set parameters, which gives a new kernel. A call with positional arguments
    runs the plain function. A kernel can be pickled, even where its function cannot.
    """

    def __init__(self, definition: Definition, values: Mapping[str, ArrayLike]) -> None:
        self._definition = definition
        self._values = {name: self._checked(name, value) for name, value in values.items()}
        self.__name__ = definition.name
        self.__doc__ = definition.documentation

    def _checked(self, name: str, value: ArrayLike) -> Array:
        known = self._definition.parameters
        if name not in known:
            raise Error(
                f"{self._definition.name} has no parameter `{name}` (it has {', '.join(known) or 'none'})"
            )
        array, kind = numbers(value, name).copy(), known[name]
        if kind is not None and array.shape != kind.shape:
            raise Error(
                f"`{name}` of {self._definition.name} has the shape {array.shape}, but needs {kind.shape}"
            )
        if not np.all(np.isfinite(array)):
            raise Error(f"`{name}` of {self._definition.name} is NaN or infinite")
        if kind is not None:
            run(array, name, kind.is_complex)
        return array

    @overload
    def __call__(self, /, **parameters: ArrayLike) -> Kernel: ...
    @overload
    def __call__(self, r: ArrayLike, /, *arguments: ArrayLike, **named: ArrayLike) -> Array: ...
    def __call__(self, /, *arguments: ArrayLike, **named: ArrayLike) -> object:
        if not arguments:
            return Kernel(self._definition, {**self._values, **named})
        if self._definition.function is None:
            example = ", ".join(f"{name}=.." for name in self._definition.parameters)
            raise TypeError(f"{self.__name__} takes its parameters as keywords: {self.__name__}({example})")
        return self._definition.function(self.parameters, *arguments, **named)

    @property
    def parameters(self) -> dict[str, Array]:
        """The values of those that are set."""
        return {name: value.copy()[()] for name, value in self._values.items()}

    def derivation(self) -> Derivation:
        """What was derived: PDEs, base kernels, operators and the plan. A notebook typesets it."""
        return Derivation(*self._native().derivation)

    def _native(self) -> _native.Kernel:
        given = {name: Kind(value.shape, np.iscomplexobj(value)) for name, value in self._values.items()}
        return self._definition.native(
            {name: kind or given.get(name) for name, kind in self._definition.parameters.items()}
        )

    def __repr__(self) -> str:
        values = (
            f"{name}={self._values[name].tolist() if name in self._values else '?'}"
            for name in self._definition.parameters
        )
        return f"{self.__name__}({', '.join(values)})"


def bound(kernel: Kernel) -> tuple[_native.Kernel, list[float]]:
    """A kernel's code, and the real numbers of its parameters."""
    if not isinstance(kernel, Kernel):
        raise TypeError(
            f"the kernel is a {type(kernel).__name__}; put @anyfmm.kernel(dim=..) on a function, "
            "or take one from anyfmm.kernels"
        )
    if missing := [name for name in kernel._definition.parameters if name not in kernel._values]:
        example = ", ".join(f"{name}=.." for name in missing)
        raise Error(f"{kernel.__name__} needs values for its parameters: pass {kernel.__name__}({example})")
    native = kernel._native()
    runs = [run(kernel._values[name], name, is_complex) for name, _, is_complex in native.parameters]
    return native, [float(x) for own in runs for x in own]


def ready_made(name: str) -> Kernel:
    native, defaults, lines = _ready_made(name)
    fields, rest, values = list(map(Field.of, native.parameters)), np.array(defaults), {}
    for own in fields:
        first, rest = rest[: own.reals], rest[own.reals :]
        values[own.name] = (first.view(np.complex128) if own.kind.is_complex else first).reshape(
            own.kind.shape
        )
    inputs = ", ".join(own[0] for own, _ in native.inputs)
    documentation = "\n".join([*lines, "", f"r is target minus source. Its inputs are: {inputs}."])
    return Kernel(Definition(name, documentation, {own.name: own.kind for own in fields}, None), values)
