"""What a kernel is given in place of numbers. Each operation on a symbol adds a line to a tape."""

from __future__ import annotations

import functools
import inspect
import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import FrameType
from typing import NoReturn, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._errors import KernelError, NeedsShape
from ._operations import OPERATIONS, Term, constant
from ._rust import Place

MAX_STEPS = 50_000

Objects: TypeAlias = NDArray[np.object_]
_Function: TypeAlias = Callable[..., object]

_LIBRARIES = tuple(os.path.dirname(path) + os.sep for path in (__file__, np.__file__))
_NAME = re.compile(r"\b_t(\d+)_")


def is_users(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__")).partition(".")[0]
    return module not in ("scipy", "functools") and not frame.f_code.co_filename.startswith(_LIBRARIES)


def users_place() -> Place:
    """The innermost running line that is not a library's."""
    frame = inspect.currentframe()
    while frame is not None and not is_users(frame):
        frame = frame.f_back
    return (
        Place(frame.f_code.co_filename, frame.f_lineno, frame.f_code.co_name) if frame else Place("?", 0, "?")
    )


class Tape:
    """The steps of one trace."""

    def __init__(self) -> None:
        self.steps: list[tuple[str, Place]] = []
        # The user's arrays of floats that were written to, with what they held.
        self.overwritten: list[tuple[NDArray[np.inexact], NDArray[np.inexact]]] = []
        self._known: dict[str, int] = {}

    def named(self, term: Term) -> Term:
        """A condition stays where it is used, so that an error in it is at that line."""
        if len(self.steps) > MAX_STEPS or len(term.code) > 100_000:
            raise KernelError(f"the kernel takes more than {MAX_STEPS} operations; simplify it")
        if term.domain == "condition":
            return term
        if term.code not in self._known:
            self._known[term.code] = len(self.steps)
            self.steps.append((term.code, users_place()))
        return Term(f"_t{self._known[term.code]}_", term.domain)

    def restore(self) -> None:
        for array, before in reversed(self.overwritten):
            array[...] = before

    def lines(self, result: str) -> list[tuple[str, Place]]:
        """The statements that an expression needs."""
        needed, lines = set(_NAME.findall(result)), []
        for index, (code, place) in reversed(list(enumerate(self.steps))):
            if str(index) in needed:
                needed.update(_NAME.findall(code))
                lines.append((f"let _t{index}_ = {code};", place))
        return lines[::-1]


def plain(value: object) -> complex:
    """A number of any type as one of Python's."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, numbers.Complex):
        return complex(value)
    raise KernelError(f"a kernel computes with numbers, and this is a {type(value).__name__}")


def term_of(value: object) -> Term:
    return value.term if isinstance(value, Symbol) else constant(plain(value))


def sample_of(value: object) -> complex:
    return value.sample if isinstance(value, Symbol) else plain(value)


def objects(value: object) -> Objects:
    """Anything as an ordinary array of objects, on which NumPy calls none of the hooks here."""
    if isinstance(value, Symbol):
        holder = np.empty((), dtype=object)
        holder[()] = value
        return holder
    if isinstance(value, list | tuple):
        return np.stack([objects(item) for item in value]) if value else np.empty(0, dtype=object)
    return np.asarray(value).astype(object, copy=False)


def _wrapped(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return type(value)(map(_wrapped, value)) if isinstance(value, list | tuple) else value


def _unwrapped(value: object) -> object:
    if isinstance(value, Symbol | Symbols):
        return objects(value)
    return type(value)(map(_unwrapped, value)) if isinstance(value, list | tuple) else value


def elementwise(name: str, on_numbers: _Function, count: int) -> np.ufunc:
    """One of the `OPERATIONS`, for arrays of symbols and numbers."""

    def sample(arguments: Sequence[object]) -> complex:
        with np.errstate(all="ignore"):
            values = [
                int(x.real) if name == "kn" and at == 0 else x
                for at, x in enumerate(map(sample_of, arguments))
            ]
            if name in ("add", "subtract", "negative"):
                values = [x * 1.0 for x in values]
            return plain(np.asarray(on_numbers(*values)).item())

    def apply(*arguments: object) -> object:
        tapes = {own.tape for own in arguments if isinstance(own, Symbol)}
        if len(tapes) > 1:
            raise KernelError("this value was kept from another call of the kernel; compute it in each call")
        for tape in tapes:
            return Symbol(tape, tape.named(OPERATIONS[name](*map(term_of, arguments))), sample(arguments))
        return sample(arguments)

    return cast(np.ufunc, np.frompyfunc(apply, count, 1, identity=None))


def _require_shapes(*values: object) -> None:
    for value in values:
        if isinstance(value, Parameter):
            value.needs_shape()


def _ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[object], options: dict[str, object]) -> object:
    name = ufunc.__name__
    out = cast(Sequence[object], options.pop("out", ()))
    options.pop("dtype", None)
    if options.pop("where", True) is not True:
        raise KernelError("`where=` cannot be traced; write np.where(condition, x, y)")
    if ufunc.signature is not None:
        _require_shapes(*inputs)
        result = getattr(ufunc, method)(*map(objects, inputs), **options)
    elif name in OPERATIONS:
        result = getattr(elementwise(name, ufunc, ufunc.nin), method)(*map(objects, inputs), **options)
    else:
        raise KernelError(
            f"`{name}` cannot be traced; write it with the functions that `anyfmm.kernel` lists"
        )
    for target in out:
        if isinstance(target, np.ndarray) and target.dtype == object:
            target[...] = result
            result = target
        elif isinstance(target, np.ndarray) and target.dtype.kind in "fc":
            # `a += x` binds the name anew. An array of floats cannot hold the result, and must not be read.
            items: list[object] = list(objects(result).flat)
            for tape in {own.tape for own in items if isinstance(own, Symbol)}:
                tape.overwritten.append((target, target.copy()))
            target[...] = np.nan
    return _wrapped(result)


def _array_function(
    function: _Function, arguments: Sequence[object], options: Mapping[str, object]
) -> object:
    if function in _ADVICE:
        raise KernelError(f"np.{function.__name__} cannot be traced; {_ADVICE[function]}")
    if function in FUNCTIONS:
        for name in options.keys() - inspect.signature(FUNCTIONS[function]).parameters.keys():
            raise KernelError(f"np.{function.__name__} takes no `{name}=` in a kernel; leave it out")
        return _wrapped(FUNCTIONS[function](*arguments, **options))
    if function.__name__ not in (
        "shape",
        "ndim",
        "stack",
        "hstack",
        "concatenate",
        "full_like",
        "zeros_like",
    ):
        _require_shapes(*arguments)
    return _wrapped(
        function(*map(_unwrapped, arguments), **{name: _unwrapped(own) for name, own in options.items()})
    )


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """One number. `sample` is its value for made-up arguments."""

    def __init__(self, tape: Tape, term: Term, sample: complex) -> None:
        self.tape, self.term, self.sample = tape, term, sample

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(
        self, function: _Function, types: object, arguments: Sequence[object], options: Mapping[str, object]
    ) -> object:
        return _array_function(function, arguments, options)

    def __getattr__(self, name: str) -> object:
        # NumPy looks for a method of a ufunc's name on the items of an array of objects.
        function = getattr(np, "conjugate" if name == "conj" else name, None) if name[0] != "_" else None
        if name in ("real", "imag") and function:
            return function(self)
        if isinstance(function, np.ufunc):
            return functools.partial(function, self)
        if name[0] != "_" and name not in ("tape", "term", "sample"):
            _require_shapes(self)
        raise AttributeError(f"a number in a kernel has no attribute `{name}`")

    def astype(self, dtype: DTypeLike) -> object:
        return _converted(self, dtype)

    def clip(self, min: ArrayLike | None = None, max: ArrayLike | None = None) -> object:
        return _wrapped(_clip(self, min, max))

    def __repr__(self) -> str:
        return f"<symbol {self.term.code}>"

    def __bool__(self) -> NoReturn:
        raise KernelError(
            "`if`, `and`, `or`, `min` and `max` cannot be traced, as one trace serves all points and parameters; "
            "write np.where(d < a, inside, outside), &, |, np.minimum or np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise KernelError(
            "this needs a plain number, but a kernel is traced with symbols; use NumPy's functions in place of "
            "`math`, `cmath` and `float`, leave out `dtype=float`, and build arrays with np.array([...]) "
            "or np.zeros(shape, dtype=object)"
        )

    def __int__(self) -> NoReturn:
        raise KernelError(
            "this needs a whole number, but a kernel's arguments are symbols; "
            "take counts and indices from outside the function"
        )

    __complex__ = __float__
    __index__ = __int__


class Parameter(Symbol):
    """A parameter that was not declared, and is taken for a real number until its value says otherwise."""

    def needs_shape(self) -> NoReturn:
        name = self.term.code.removeprefix("r#")
        raise NeedsShape(
            f"`{name}` is used as an array; give its value first, or declare it in `parameters=`"
        )

    def __getitem__(self, index: object) -> NoReturn:
        self.needs_shape()

    def __iter__(self) -> Iterator[object]:
        self.needs_shape()

    def __len__(self) -> int:
        self.needs_shape()


class Symbols(np.ndarray[tuple[int, ...], np.dtype[np.object_]]):
    """An array of symbols and numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(  # type: ignore[override]
        self, function: _Function, types: object, arguments: Sequence[object], options: Mapping[str, object]
    ) -> object:
        return _array_function(function, arguments, options)

    def astype(self, dtype: DTypeLike, copy: bool = True) -> object:  # type: ignore[override]
        return _converted(self, dtype)

    real = property(np.real)
    imag = property(np.imag)


def _converted(value: Symbol | Symbols, dtype: DTypeLike) -> object:
    if np.dtype(dtype) not in (np.float64, np.complex128, np.object_):
        raise KernelError("a kernel computes with float and complex numbers; leave `astype` out")
    return value * (1 + 0j if np.dtype(dtype).kind == "c" else 1.0)


def _each(name: str, on_numbers: _Function, count: int) -> _Function:
    return lambda *arguments: elementwise(name, on_numbers, count)(*map(objects, arguments))


def _array(value: object) -> Symbols:
    _require_shapes(value)
    return objects(value).view(Symbols)


def _norm(x: object, ord: object = None, axis: int | None = None, keepdims: bool = False) -> object:
    x = _array(x)
    if ord not in (None, "fro") and (ord != 2 or (x.ndim > 1 and axis is None)):
        raise KernelError("only the Euclidean norm is smooth; leave `ord` out")
    squares = np.real(x) ** 2 + np.imag(x) ** 2
    return np.sqrt(squares.sum(axis=axis, keepdims=keepdims))


def _cross(a: object, b: object, axis: int = -1) -> object:
    u, v = (_array(np.moveaxis(objects(_array(own)), axis, -1)) for own in (a, b))
    if u.shape[-1] != v.shape[-1] or u.shape[-1] not in (2, 3):
        raise KernelError("np.cross takes two vectors of 2 or of 3 numbers in a kernel")
    pairs = [(1, 2), (2, 0), (0, 1)] if u.shape[-1] == 3 else [(0, 1)]
    parts = [objects(u[..., j] * v[..., k] - u[..., k] * v[..., j]) for j, k in pairs]
    return np.stack(parts, axis) if len(parts) == 3 else parts[0]


def _minor(a: Symbols, row: int, column: int) -> Symbols:
    return _array(np.delete(np.delete(objects(a), row, 0), column, 1))


def _det(matrix: object) -> ArrayLike:
    a = _array(matrix)
    if a.ndim != 2 or a.shape[0] != a.shape[1] or len(a) > 4:
        raise KernelError("in a kernel, this takes a square matrix of up to 4 rows")
    return sum((-1) ** j * a[0, j] * _det(_minor(a, 0, j)) for j in range(len(a))) if len(a) else 1.0


def _inv(matrix: object) -> Symbols:
    a, size = _array(matrix), _det(matrix)
    cofactors = [
        [np.multiply((-1) ** (i + j), _det(_minor(a, j, i))) for j in range(len(a))] for i in range(len(a))
    ]
    return _array(np.divide(_array(cofactors), size))


def _select(conditions: Sequence[object], choices: Sequence[object], default: object = 0.0) -> object:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = FUNCTIONS[np.where](condition, choice, default)
    return default


def _clip(
    x: object,
    a_min: ArrayLike | None = None,
    a_max: ArrayLike | None = None,
    min: ArrayLike | None = None,
    max: ArrayLike | None = None,
) -> object:
    a_min, a_max = (min if a_min is None else a_min), (max if a_max is None else a_max)
    above = objects(x).view(Symbols) if a_min is None else np.maximum(objects(x).view(Symbols), a_min)
    return above if a_max is None else np.minimum(above, a_max)


def _sinc(x: Symbols) -> object:
    return np.where(x * x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x))


_AT_ZERO = "write np.where(np.linalg.norm(r) == 0, .., ..), though a singular kernel needs no guard"
_ADVICE: dict[_Function, str] = {
    np.nan_to_num: f'for the value at r = 0, set self_term="limit" or {_AT_ZERO}',
    np.isclose: f"to test for r = 0, {_AT_ZERO}",
    np.allclose: f"to test for r = 0, {_AT_ZERO}",
    np.all: f"join comparisons with &; to test for r = 0, {_AT_ZERO}",
    np.any: f"join comparisons with |; to test for r = 0, {_AT_ZERO}",
    np.piecewise: "write np.where or np.select",
    np.emath.sqrt: "write np.sqrt(x + 0j)",
}

# NumPy's own versions of these would not work on symbols, or would give something else.
FUNCTIONS: dict[_Function, _Function] = {
    np.where: _each("where", np.where, 3),
    np.real: _each("real", np.real, 1),
    np.imag: _each("imag", np.imag, 1),
    np.angle: _each("angle", np.angle, 1),
    np.vdot: lambda a, b: (np.conjugate(_array(a)) * _array(b)).sum(),
    np.select: _select,
    np.clip: _clip,
    np.sinc: _sinc,
    np.cross: _cross,
    np.linalg.norm: _norm,
    np.linalg.det: _det,
    np.linalg.inv: _inv,
    np.linalg.solve: lambda a, b: _inv(a) @ _array(b),
}
