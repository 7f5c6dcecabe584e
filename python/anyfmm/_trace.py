"""Runs a Python function on symbols, and writes what it did as a kernel in Rust."""

import itertools
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import TracebackType

import numpy as np

from ._arrays import Array
from ._errors import KernelError
from ._operations import Term, as_complex, as_number
from ._rust import Kind, Place, Source, identifier
from ._symbols import Objects, Parameter, Symbol, Symbols, Tape, is_users, objects, sample_of, term_of


@dataclass(frozen=True)
class Tracer:
    """A function, and all that is known of its arguments but for the parameters' kinds."""

    function: Callable[..., object]
    name: str
    place: Place
    # The text between the attribute's brackets.
    options: str
    # Each argument's name, in order; the first is the displacement.
    arguments: tuple[str, ...]
    # Those that can be given by position alone.
    positional: int
    # For those that are not parameters, an attribute and a kind.
    roles: Mapping[str, tuple[str, Kind]]

    def __call__(self, parameters: Mapping[str, Kind | None]) -> Source:
        """A parameter without a kind is taken for a real number."""
        tape, random, declared, given = Tape(), np.random.default_rng(1), [], []
        for name in self.arguments:
            attribute, kind = self.roles[name] if name in self.roles else ("", parameters[name])
            declared.append(f"{attribute}{identifier(name)}: {(kind or Kind()).rust()}")
            given.append(_symbols(tape, identifier(name), kind, random))
        # The function may change its arguments.
        untouched = [_samples(objects(own))[()] for own in given]
        try:
            returned = [objects(item).copy() for item in _items(self._run(given))]
        finally:
            tape.restore()
        try:
            items = list(map(_checked, returned))
            kinds, values = zip(*map(_written, items), strict=True)
        except KernelError as error:
            raise at(self.place, f"this kernel's result is wrong: {error}") from None
        self._compare(untouched, items, tape)
        kind_text, value = (
            f"({', '.join(texts)},)" if len(items) > 1 else texts[0] for texts in (kinds, values)
        )
        head = f"#[fmm_kernel({self.options})] fn {self.name}({', '.join(declared)}) -> {kind_text} {{"
        body = tape.lines(value)
        lines = [(head, self.place), *body, (f"{value} }}", body[-1][1] if body else self.place)]
        return Source("\n".join(line for line, _ in lines), tuple(place for _, place in lines))

    def _run(self, given: Sequence[object]) -> object:
        count = self.positional
        try:
            return self.function(
                *given[:count], **dict(zip(self.arguments[count:], given[count:], strict=True))
            )
        except (TypeError, ValueError, AttributeError, IndexError) as error:
            frames = [own for own in traceback.walk_tb(error.__traceback__) if is_users(own[0])]
            cause = error.__cause__ if isinstance(error.__cause__, KernelError) else error
            message = str(cause)
            if not isinstance(cause, KernelError):
                fix = "use the functions that `anyfmm.kernel` lists"
                if isinstance(cause, IndexError):
                    fix = "index with fixed integers within the shape, and choose with np.where"
                message = f"this cannot be traced ({message}); {fix}"
            frame, line = frames[-1] if frames else (None, 0)
            place = Place(frame.f_code.co_filename, line, frame.f_code.co_name) if frame else self.place
            raise at(place, message, type(cause) if isinstance(cause, KernelError) else KernelError) from None

    def _compare(self, samples: Sequence[object], items: list[Objects], tape: Tape) -> None:
        """A function can tell symbols from numbers, and nothing shows when it has. So it runs on numbers too."""
        try:
            with np.errstate(all="ignore"):
                returned = self._run(samples)
        except KernelError:
            # It is written for symbols alone, as with np.exp of an array of objects.
            return
        finally:
            tape.restore()
        expected = [np.asarray(own, dtype=complex) for own in _items(returned)]
        if len(expected) != len(items) or not all(map(_agree, expected, map(_samples, items))):
            raise at(
                self.place,
                "this kernel gives something else for symbols than for numbers. It must not test its arguments' "
                "types, catch errors or draw random numbers; and `.real`, `.imag` and norms of complex numbers "
                "need np.stack([...]) in place of np.array([...])",
            )


def _items(returned: object) -> tuple[object, ...]:
    return returned if isinstance(returned, tuple) else (returned,)


def _agree(expected: Array, found: Array) -> bool:
    """Made-up arguments may be outside the function's domain, and its terms may cancel down to round-off."""
    if expected.shape != found.shape:
        return False
    with np.errstate(all="ignore"):
        return not np.abs(found - expected).max() > 1e-8 * np.abs(expected).max() + 1e-14


def at(place: Place, message: str, kind: type[KernelError] = KernelError) -> KernelError:
    """An error whose message and traceback end at the user's line."""
    error = kind(f"{place.file}:{place.line}: {message}")
    code = compile("\n" * max(place.line - 1, 0) + "raise error", place.file, "exec").replace(
        co_name=place.function
    )
    try:
        exec(code, {"error": error})
    except KernelError:
        last: TracebackType | None = error.__traceback__
        return error.with_traceback(last and last.tb_next)
    return error


def _symbols(tape: Tape, name: str, kind: Kind | None, random: np.random.Generator) -> object:
    def symbol(code: str, is_complex: bool, cls: type[Symbol] = Symbol) -> Symbol:
        re, im = map(float, random.uniform(0.3, 0.9, 2))
        return cls(
            tape, Term(code, "complex" if is_complex else "real"), complex(re, im) if is_complex else re
        )

    if kind is None:
        return symbol(name, False, Parameter)
    array = np.empty(kind.shape, dtype=object)
    for index in itertools.product(*map(range, kind.shape)):
        array[index] = symbol(name + "".join(f"[{at}]" for at in index), kind.is_complex)
    return array.view(Symbols) if kind.shape else array.item()


def _samples(array: Objects) -> Array:
    return np.array([sample_of(own) for own in array.flat]).reshape(array.shape)


def _checked(array: Objects) -> Objects:
    if array.size == 0 or any(own is None for own in array.flat):
        raise KernelError("return a number, an array, or a tuple of those")
    return array


def _written(array: Objects) -> tuple[str, str]:
    """The type and the value of one item of the result."""
    is_complex = any(term_of(own).domain == "complex" for own in array.flat)

    def value(part: Objects) -> str:
        if part.ndim == 0:
            return (as_complex if is_complex else as_number)(term_of(part.item())).code
        return f"[{', '.join(value(part[at, ...]) for at in range(len(part)))}]"

    return Kind(array.shape, is_complex).rust(), value(array)
