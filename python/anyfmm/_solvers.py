"""Solves for the strengths whose sums give some values."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, Run, items, rows, run
from ._errors import Error, IterateError, SolveError
from ._fmm import Fmm

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csc_array, csr_array, dia_array

    _Number = np.float64 | np.complex128
    _Sparse = csr_array[_Number] | csc_array[_Number] | coo_array[_Number] | dia_array[_Number]


@dataclass(frozen=True)
class Solution:
    """What a solver has found."""

    strengths: Array
    """One row a point."""
    residual: float
    """A bound on ‖f − A u‖ / ‖f‖, which includes the FMM's error as direct sums measure it."""
    history: list[float]
    """The relative residual that the solver estimated after each iteration."""


class Preconditioner:
    """An approximate inverse, from `LinearSystem.near_blocks` or `LinearSystem.factor`."""

    def __init__(self, system: LinearSystem, native: _native.Preconditioner) -> None:
        self._system, self._native = system, native


class Factorization(Preconditioner):
    """A factored system, for any number of right-hand sides."""

    def solve(self, values: ArrayLike) -> Solution:
        """The strengths that give these values. They are checked, and refined to the factors' tolerance."""
        return self._system._solved(lambda: self._native.solve(self._system._run(values, "values")))


class LinearSystem:
    """The matrix A of an FMM whose targets are its sources, with any corrections.

    The unknown is the kernel's first input. The FMM needs a tolerance at least ten times tighter than a solver's.
    A later `update` does not move the system.

    Args:
        fmm: for a kernel whose one output has the type of its first input.
        others: the kernel's other inputs, such as normals.
        shift: this times the identity is added.
        replace: a sparse matrix whose stored entries stand in place of the kernel's values, for singular
            integrals. It has the shape of `fmm.operator()`, and a pair of points is replaced as a whole.
        add: a sparse matrix of that shape that is added.
    """

    def __init__(
        self,
        fmm: Fmm,
        *others: ArrayLike,
        shift: float = 0.0,
        replace: _Sparse | None = None,
        add: _Sparse | None = None,
    ) -> None:
        own = fmm._signature
        self._field, self._count = own.strength, own.counts[0]
        if [field.kind for field in own.outputs] != [own.strength.kind]:
            raise Error(
                f"to be solved for, a kernel needs one output of the same type as `{own.strength.name}`"
            )
        if np.ndim(shift) or np.iscomplexobj(shift):
            raise Error("`shift` is one real number; give any other diagonal as add=scipy.sparse.diags(..)")
        given = [(replace, "replace"), (add, "add")]
        corrections = [
            (*self._blocks(matrix, name), name == "replace") for matrix, name in given if matrix is not None
        ]
        self._native = _native.System(fmm._fmm, own.runs(own.arrays(others, 1), 1), corrections, shift)

    def __call__(self, strengths: ArrayLike) -> Array:
        """A u, with the FMM's check."""
        return items(self._native.evaluate(self._run(strengths, "strengths")), [self._field])[0]

    def gmres(
        self,
        values: ArrayLike,
        *,
        tol: float = 1e-6,
        max_iterations: int = 1000,
        restart: int = 200,
        preconditioner: Preconditioner | None = None,
        guess: ArrayLike | None = None,
    ) -> Solution:
        """Solves A u = values by restarted GMRES, for any regular system.

        Raises:
            SolveError: if the relative residual stays above `tol`. Its `best` has the best strengths.
        """
        return self._iterate(values, guess, (tol, max_iterations, restart), preconditioner)

    def cg(
        self,
        values: ArrayLike,
        *,
        tol: float = 1e-6,
        max_iterations: int = 1000,
        preconditioner: Preconditioner | None = None,
        guess: ArrayLike | None = None,
    ) -> Solution:
        """As `gmres`, by conjugate gradients, for a positive definite system."""
        return self._iterate(values, guess, (tol, max_iterations, None), preconditioner)

    def factor(self, *, tol: float = 1e-6, memory_limit: int = 8_000_000_000) -> Factorization:
        """The fast direct solver, within this many bytes. As a preconditioner it can do with a `tol` of 1e-3."""
        return Factorization(self, self._native.factor(tol, _count(memory_limit, "memory_limit")))

    def near_blocks(self, points: int = 100) -> Preconditioner:
        """A cheap preconditioner: the inverses of the blocks of up to this many neighbouring points."""
        return Preconditioner(self, self._native.near_blocks(_count(points, "points")))

    def _iterate(
        self,
        values: ArrayLike,
        guess: ArrayLike | None,
        limits: tuple[float, int, int | None],
        preconditioner: Preconditioner | None,
    ) -> Solution:
        tol, most, restart = limits
        limits = (
            tol,
            _count(most, "max_iterations"),
            None if restart is None else _count(restart, "restart"),
        )
        if not isinstance(preconditioner, Preconditioner | None):
            raise TypeError("a preconditioner comes from a LinearSystem's `factor` or `near_blocks`")
        given, first = self._run(values, "values"), None if guess is None else self._run(guess, "guess")
        inverse = None if preconditioner is None else preconditioner._native
        return self._solved(lambda: self._native.iterate(given, first, limits, inverse))

    def _solved(self, solve: Callable[[], tuple[Run, float, list[float]]]) -> Solution:
        try:
            strengths, residual, history = solve()
        except IterateError as failure:
            message, (best, residual, history) = failure.args
            error = SolveError(message)
            error.best = Solution(items(np.array(best), [self._field])[0], residual, history)
            raise error from None
        return Solution(items(strengths, [self._field])[0], residual, history)

    def _run(self, values: ArrayLike, name: str) -> Run:
        return run(
            rows(values, self._field._replace(name=name), self._count, "point"),
            name,
            self._field.kind.is_complex,
        )

    def _blocks(self, matrix: _Sparse, name: str) -> tuple[NDArray[np.int64], NDArray[np.int64], Run]:
        """The target and the source of each block, and the blocks as they act on real numbers."""
        import scipy.sparse

        size, sparse = math.prod(self._field.kind.shape), scipy.sparse.csr_array(matrix)
        if sparse.shape != (self._count * size,) * 2:
            raise Error(f"`{name}` has the shape {sparse.shape}, but needs {(self._count * size,) * 2}")
        grouped = sparse.tobsr((size, size), copy=True)
        grouped.sum_duplicates()
        blocks = np.asarray(grouped.data, dtype=complex)
        if self._field.kind.is_complex:
            blocks = np.kron(blocks.real, np.eye(2)) + np.kron(blocks.imag, np.array([[0, -1], [1, 0]]))
        targets = np.repeat(np.arange(self._count, dtype=np.int64), np.diff(grouped.indptr))
        return targets, grouped.indices.astype(np.int64), run(blocks, name, False)


def _count(value: int, name: str) -> int:
    if not 0 <= value < 2**63 or value != int(value):
        raise Error(f"`{name}` must be a whole number that is not negative, not {value}")
    return int(value)
