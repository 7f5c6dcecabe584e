"""Users' arrays as the contiguous runs of float64 that the compiled part takes, and back."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import Error
from ._rust import Kind

Run: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[np.float64 | np.complex128]
Result: TypeAlias = Array | tuple[Array, ...]


class Field(NamedTuple):
    """A parameter, an input, or an item of a result."""

    name: str
    kind: Kind

    @staticmethod
    def of(native: tuple[str, list[int], bool]) -> "Field":
        return Field(native[0], Kind(tuple(native[1]), native[2]))

    @property
    def reals(self) -> int:
        return math.prod(self.kind.shape) * (2 if self.kind.is_complex else 1)


def numbers(value: ArrayLike, name: str) -> Array:
    """As float64 or complex128, with no copy if it is that already."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise Error(f"`{name}` has masked entries; fill them or leave their points out")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array([own if isinstance(own, complex) else own + 0.0 for own in array.flat]).reshape(
                array.shape
            )
    except (TypeError, ValueError, OverflowError) as error:
        raise Error(f"`{name}` is not an array of numbers with rows of one length: {error}") from None
    if array.dtype.kind not in "biufc":
        raise Error(f"`{name}` must hold numbers, not {array.dtype}")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def run(array: Array, name: str, is_complex: bool) -> Run:
    if np.iscomplexobj(array) and not is_complex:
        if np.any(array.imag):
            raise Error(f"`{name}` is complex, but the kernel takes real numbers there")
        array = array.real
    whole = np.require(array, np.complex128 if is_complex else np.float64, ["C", "A"])
    return whole.reshape(-1).view(np.float64)


def _shaped(value: ArrayLike, name: str, shape: tuple[int, ...], count: int | None, role: str) -> Array:
    """Checked to have one row of this shape for each of `count` points, or for any number."""
    array = numbers(value, name)
    has_rows = array.ndim > 0 and (count is None or len(array) == count)
    is_single = math.prod(shape) == 1 and array.shape[1:] in ((), (1,))
    if has_rows and (array.shape[1:] == shape or is_single or array.shape == (0,)):
        return array
    sizes = ", ".join(map(str, ("N" if count is None else count, *shape))) + ("" if shape else ",")
    message = f"`{name}` has the shape {array.shape}, but needs ({sizes}): one row for each {role}"
    if array.ndim == 2 and array.shape[0] == math.prod(shape) and count in (None, array.shape[1]):
        message += f". It looks like ({array.shape[0]}, N), so pass its transpose, `.T`"
    raise Error(message)


def points(sources: ArrayLike, targets: ArrayLike | None, dim: int) -> tuple[list[Run], tuple[int, int]]:
    """The coordinates of the sources and of the targets, and the numbers of both."""
    first = run(_shaped(sources, "sources", (dim,), None, "point"), "sources", False)
    second = first
    if targets is not None and targets is not sources:
        second = run(_shaped(targets, "targets", (dim,), None, "point"), "targets", False)
    return [first, second], (len(first) // dim, len(second) // dim)


def rows(value: ArrayLike, field: Field, count: int, role: str) -> Array:
    return _shaped(value, field.name, field.kind.shape, count, role)


def joined(value: ArrayLike | Sequence[ArrayLike], fields: Sequence[Field], count: int) -> Run:
    """A result's items, side by side for each target."""
    if len(fields) == 1:
        items = [value]
    elif isinstance(value, tuple | list) and len(value) == len(fields):
        items = list(value)
    else:
        raise Error(
            f"the kernel has the outputs {', '.join(own.name for own in fields)}; give a tuple of them"
        )
    runs = [
        run(rows(item, own, count, "target"), own.name, own.kind.is_complex).reshape(count, own.reals)  # type: ignore[arg-type]
        for item, own in zip(items, fields, strict=True)
    ]
    return (runs[0] if len(runs) == 1 else np.hstack(runs)).reshape(-1)


def items(values: Run, fields: Sequence[Field]) -> list[Array]:
    """The reverse of `joined`. One item is no copy."""
    table, found, start = values.reshape(-1, sum(own.reals for own in fields)), [], 0
    for own in fields:
        part = np.ascontiguousarray(table[:, start : start + own.reals])
        found.append(
            (part.view(np.complex128) if own.kind.is_complex else part).reshape(len(table), *own.kind.shape)
        )
        start += own.reals
    return list(found)


def result(found: Sequence[Array]) -> Result:
    return found[0] if len(found) == 1 else tuple(found)
