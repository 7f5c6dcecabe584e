"""An FMM as SciPy's matrix-free operator."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _native
from ._arrays import Array, Field, Run, items, numbers, run
from ._errors import Error

if TYPE_CHECKING:
    from ._fmm import Signature

    _Base = LinearOperator[np.float64 | np.complex128]
else:
    _Base = LinearOperator


class Operator(_Base):
    """The linear part of the sums in the first input. A real strength may be given complex values."""

    def __init__(self, fmm: _native.Fmm, signature: Signature, others: list[Run]) -> None:
        strength, outputs, (sources, targets) = signature.strength, signature.outputs, signature.counts
        kinds = [own.kind.is_complex for own in outputs]
        if not signature.native.is_linear or (strength.kind.is_complex and not all(kinds)):
            raise Error(
                f"the kernel is not linear in its first input, `{strength.name}`; put the strength first"
            )
        self._fmm, self._strength, self._outputs, self._others = fmm, strength, outputs, others
        self._counts = signature.counts
        sizes = [sum(math.prod(own.kind.shape) for own in fields) for fields in (outputs, [strength])]
        super().__init__(np.dtype(complex if any(kinds) else float), (targets * sizes[0], sources * sizes[1]))  # type: ignore[call-arg]
        # What the other inputs give by themselves.
        zeros = np.zeros(sources * strength.reals)
        self._offset = fmm.evaluate("sums", [[zeros, *others]])[0][0] if others else 0.0

    def _product(self, x: ArrayLike, call: Literal["sums", "adjoint"]) -> Array:
        """For each column of x."""
        fields = ([self._strength], self._outputs) if call == "sums" else (self._outputs, [self._strength])
        count = self._counts[call == "adjoint"]
        columns = list(numbers(x, "x").T)
        # With real strengths, A x = A Re x + i A Re(−i x), and likewise for Aᴴ.
        is_split = not self._strength.kind.is_complex
        is_split &= np.iscomplexobj(x) or (call == "adjoint" and self.dtype.kind == "c")
        given = [*columns, *(-1j * own for own in columns)] if is_split else columns
        sums, _ = self._fmm.evaluate(call, [[_run(own, fields[0], count), *self._others] for own in given])
        found = [_vector(own - self._offset if call == "sums" else own, fields[1]) for own in sums]
        if is_split:
            found = [re + 1j * im for re, im in zip(found, found[len(columns) :], strict=False)]
        return np.stack(found, axis=1) if found else np.empty((self.shape[call == "adjoint"], 0), self.dtype)

    def _matmat(self, x: ArrayLike) -> Array:
        return self._product(x, "sums")

    def _rmatmat(self, x: ArrayLike) -> Array:
        return self._product(x, "adjoint")

    def _matvec(self, x: ArrayLike) -> Array:
        return self._product(np.reshape(x, (-1, 1)), "sums")

    def _rmatvec(self, x: ArrayLike) -> Array:
        return self._product(np.reshape(x, (-1, 1)), "adjoint")


def _run(vector: Array, fields: Sequence[Field], count: int) -> Run:
    """A real field takes the real part."""
    sizes = [math.prod(own.kind.shape) for own in fields]
    parts = np.split(vector.reshape(count, sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
    runs = [
        run(part if own.kind.is_complex else part.real, "x", own.kind.is_complex).reshape(count, own.reals)
        for part, own in zip(parts, fields, strict=True)
    ]
    return (runs[0] if len(runs) == 1 else np.hstack(runs)).reshape(-1)


def _vector(values: Run, fields: Sequence[Field]) -> Array:
    parts = items(values, fields)
    return np.hstack([own.reshape(len(own), math.prod(own.shape[1:])) for own in parts]).reshape(-1)
