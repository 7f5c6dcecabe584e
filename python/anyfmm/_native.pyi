"""The compiled part. Every array is a contiguous run of float64, one point after another."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Run: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.int64]
_Field: TypeAlias = tuple[str, list[int], bool]
_Solved: TypeAlias = tuple[_Run, float, list[float]]

__version__: str

@final
class Kernel:
    @staticmethod
    def from_text(text: str) -> Kernel: ...
    @staticmethod
    def names() -> list[str]: ...
    @staticmethod
    def ready_made(name: str) -> tuple[Kernel, list[float], list[str]]:
        """With the real numbers of its default parameters, and the lines of its documentation."""
    @property
    def dim(self) -> int: ...
    @property
    def parameters(self) -> list[_Field]: ...
    @property
    def inputs(self) -> list[tuple[_Field, bool]]:
        """Each with whether the targets carry it."""
    @property
    def outputs(self) -> list[_Field]: ...
    @property
    def derivation(self) -> tuple[str, int]:
        """With the number of scalar FMMs."""
    @property
    def is_linear(self) -> bool: ...
    def direct(
        self,
        parameters: list[float],
        given: Sequence[_Run],
        input: Sequence[_Run],
        options: list[tuple[str, str]],
    ) -> _Run: ...

@final
class Fmm:
    def __new__(
        cls, kernel: Kernel, parameters: list[float], given: Sequence[_Run], options: list[tuple[str, str]]
    ) -> Fmm: ...
    def fixed(self) -> Fmm:
        """One fixed linear map on the same points, which `update` leaves alone."""
    def update(self, given: Sequence[_Run]) -> None: ...
    def evaluate(
        self, call: Literal["sums", "far", "adjoint"], inputs: Sequence[Sequence[_Run]]
    ) -> tuple[list[_Run], str | None]:
        """With a warning, if a check has fallen short."""
    def estimate_error(self, input: Sequence[_Run], outputs: _Run) -> float: ...
    def near_pairs(self) -> list[_Indices]:
        """Where each target's row starts, and the sources in the rows."""
    def report(self) -> tuple[str, list[int], list[tuple[str, int]]]: ...

@final
class System:
    def __new__(
        cls,
        fmm: Fmm,
        fixed: Sequence[_Run],
        corrections: Sequence[tuple[_Indices, _Indices, _Run, bool]],
        shift: float,
    ) -> System: ...
    def evaluate(self, strengths: _Run) -> _Run: ...
    def iterate(
        self,
        values: _Run,
        guess: _Run | None,
        limits: tuple[float, int, int | None],
        preconditioner: Preconditioner | None,
    ) -> _Solved: ...
    def factor(self, tolerance: float, memory_limit: int) -> Preconditioner: ...
    def near_blocks(self, points: int) -> Preconditioner: ...

@final
class Preconditioner:
    def solve(self, values: _Run) -> _Solved: ...
