"""Sums of a kernel over all pairs of points."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Field, Result, Run, items, joined, points, result, rows, run
from ._errors import Error, ToleranceWarning
from ._kernel import Kernel, bound

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator
    from typing_extensions import Unpack


class Lattice(TypedDict, total=False):
    """The options of `Fmm` that `direct` takes too."""

    periodic: ArrayLike | None
    bloch: ArrayLike | None
    near_radius: float | None


class Options(Lattice, total=False):
    """Those of `Fmm`, which describes them."""

    tol: float | None
    verify: bool
    evaluations: int
    leaf_size: int | None
    order: int | None
    method: Literal["compressed", "full", "eim", "chebyshev", "cauchy"]
    traversal: Literal["multilevel", "single-level", "treecode"]
    opening_angle: float | None


@dataclass(frozen=True, repr=False)
class Report:
    """An FMM's tree, orders, memory, work and latest check. Print it for a table."""

    text: str
    sources: int
    targets: int
    levels: int
    """Those of the tree; 0 where direct sums are used instead."""
    shortfalls: int
    """How many evaluations so far have fallen short of the tolerance."""
    memory: int
    """The bytes that the FMM holds."""
    operations: dict[str, int]
    """Pairs of points for "P2P", and multiply-adds for "M2L" and the other passes."""

    def __repr__(self) -> str:
        return self.text


class Signature:
    """A kernel's inputs and outputs on some numbers of sources and targets."""

    def __init__(self, native: _native.Kernel, counts: tuple[int, int]) -> None:
        self.native, self.counts = native, counts
        self.inputs = [(Field.of(own), on_target) for own, on_target in native.inputs]
        self.outputs = list(map(Field.of, native.outputs))
        self.strength = self.inputs[0][0]

    def arrays(self, given: Sequence[ArrayLike], first: int = 0) -> list[Array]:
        """The inputs from the `first` on, checked. They may also come as one tuple."""
        wanted = self.inputs[first:]
        if len(given) == 1 < len(wanted) and isinstance(given[0], tuple):
            given = given[0]
        if len(given) != len(wanted):
            names = ", ".join(own.name for own, _ in wanted) or "none"
            after = f" after `{self.strength.name}`" if first else ""
            advice = "; targets are given as `targets=`" if len(given) > len(wanted) and not first else ""
            raise Error(f"the kernel's inputs{after} are {names}, but {len(given)} were given{advice}")
        return [
            rows(value, own, self.counts[on_target], "target" if on_target else "source")
            for value, (own, on_target) in zip(given, wanted, strict=True)
        ]

    def runs(self, arrays: Sequence[Array], first: int = 0) -> list[Run]:
        both = zip(arrays, self.inputs[first:], strict=True)
        return [run(array, own.name, own.kind.is_complex) for array, (own, _) in both]

    def parts(self, given: Sequence[ArrayLike]) -> list[list[Run]]:
        """One input, or for complex strengths in a real linear kernel, its real and its imaginary part."""
        arrays = self.arrays(given)
        if np.iscomplexobj(arrays[0]) and not self.strength.kind.is_complex and self.is_green:
            return [self.runs([arrays[0].real]), self.runs([arrays[0].imag])]
        return [self.runs(arrays)]

    @property
    def is_green(self) -> bool:
        return len(self.inputs) == 1 and self.native.is_linear

    def result(self, parts: Sequence[Run]) -> Result:
        """The reverse of `parts`, for their sums."""
        found = [items(own, self.outputs) for own in parts]
        return result(found[0] if len(found) == 1 else [re + 1j * im for re, im in zip(*found, strict=True)])


class Fmm:
    """A fast multipole method for one kernel on some sources and targets. Call it with the kernel's inputs.

    Points have the shape (N, D), and each input one row a point. A kernel with several outputs gives a tuple.
    Work runs on all cores, or on `RAYON_NUM_THREADS`, without the GIL, and Ctrl-C stops it.

    Args:
        kernel: with its parameters set.
        sources: their positions, which are copied.
        targets: likewise. The default is the sources.
        tol: the relative L2 error allowed in each output, from 1e-13 on; single targets are held to it too. The
            default is 1e-6. Where the sums cancel down to round-off, there is a `ToleranceWarning`.
        verify: whether each result is checked against direct sums at sampled targets, and refined. The default
            is true.
        evaluations: about how many will follow; the more there are, the more set-up pays. The default is 1.
        near_radius: every pair closer than this is summed directly. Branches that depend on data need it.
        periodic: 1 to D lattice vectors, one a row. The sum is then over all images of the sources, and points may
            lie in any image. Where it does not converge absolutely, the zero wave vector is left out.
        bloch: a wave vector k. The image at the lattice vector n carries exp(i k·n). For complex kernels.
        leaf_size: boxes with more points are split. By default a cost model chooses.
        order: one order for all expansions. Without `tol`, the error is then whatever that order gives.
        method: the kind of expansion. The default is "compressed".
        traversal: which boxes interact. The default is "multilevel".
        opening_angle: for the treecode. The default is 0.5.

    Raises:
        Error: for bad points, parameters or options, or a tolerance that cannot be met.
    """

    def __init__(
        self, kernel: Kernel, sources: ArrayLike, targets: ArrayLike | None = None, **options: Unpack[Options]
    ) -> None:
        native, parameters = bound(kernel)
        given, counts = points(sources, targets, native.dim)
        self._fmm = _native.Fmm(native, parameters, given, _texts(options))
        self._signature = Signature(native, counts)
        self.kernel = kernel

    def __call__(self, *inputs: ArrayLike) -> Result:
        """The sum over all sources at each target. A source on a target counts where the kernel is finite."""
        return self._signature.result(self._evaluate("sums", self._signature.parts(inputs)))

    def many(self, inputs: Iterable[ArrayLike | Sequence[ArrayLike]]) -> list[Result]:
        """One result for each input, or for each tuple of inputs. Up to eight at a time share their work."""
        is_single = len(self._signature.inputs) == 1
        parts = [self._signature.parts([own] if is_single else list(own)) for own in inputs]  # type: ignore[arg-type,list-item]
        sums = iter(self._evaluate("sums", [part for own in parts for part in own]))
        return [self._signature.result([next(sums) for _ in own]) for own in parts]

    def far(self, *inputs: ArrayLike) -> Result:
        """The sums without the pairs in `near_pairs`. The tolerance is still relative to the whole sum."""
        return self._signature.result(self._evaluate("far", self._signature.parts(inputs)))

    def adjoint(self, outputs: ArrayLike | Sequence[ArrayLike], *others: ArrayLike) -> Array:
        """The conjugate transpose in the first input: one strength a source, from one output a target.

        `others` are the kernel's other inputs. A real strength gets the real part. Unless the kernel is
        symmetric and the targets are the sources, the first call builds a second FMM.
        """
        own = self._signature
        rest = own.runs(own.arrays(others, 1), 1)
        widened = [Field(name, kind._replace(is_complex=True)) for name, kind in own.outputs]
        if _is_complex(outputs) and not any(kind.is_complex for _, kind in (own.strength, *own.outputs)):
            values = joined(outputs, widened, own.counts[1])
            parts = [values[0::2].copy(), values[1::2].copy()]
        else:
            parts = [joined(outputs, own.outputs, own.counts[1])]
        found = [
            items(part, [own.strength])[0]
            for part in self._evaluate("adjoint", [[part, *rest] for part in parts])
        ]
        return found[0] if len(found) == 1 else found[0] + 1j * found[1]

    def update(self, sources: ArrayLike, targets: ArrayLike | None = None) -> None:
        """Moves to new points, of any number. Without `targets`, those are the new sources.

        It costs about a tenth of an evaluation. An error leaves the FMM as it was.
        """
        given, counts = points(sources, targets, self._signature.native.dim)
        self._fmm.update(given)
        self._signature = Signature(self._signature.native, counts)

    def estimate_error(self, outputs: ArrayLike | Sequence[ArrayLike], *inputs: ArrayLike) -> float:
        """The least tolerance that `outputs` meet for these inputs, by direct sums at up to 1,024 targets."""
        own = self._signature
        return self._fmm.estimate_error(
            own.runs(own.arrays(inputs)), joined(outputs, own.outputs, own.counts[1])
        )

    def near_pairs(self) -> csr_array[np.bool_, tuple[int, int]]:
        """The pairs that are summed directly, as a sparse pattern with a row a target and a column a source."""
        from scipy.sparse import csr_array

        starts, sources = self._fmm.near_pairs()
        pattern = csr_array(
            (np.ones(len(sources), dtype=np.bool_), sources, starts), self._signature.counts[::-1]
        )
        pattern.sort_indices()
        return pattern

    def operator(self, *others: ArrayLike) -> LinearOperator[np.float64 | np.complex128]:
        """The sums as a SciPy `LinearOperator` of the first input, with `rmatvec`.

        It is one fixed linear map, which no check refines and `update` does not move. Vectors have the numbers
        of one point after another. `others` are the kernel's other inputs, which stay fixed.
        """
        from ._operator import Operator

        own = self._signature
        return Operator(self._fmm.fixed(), own, [run.copy() for run in own.runs(own.arrays(others, 1), 1)])

    def report(self) -> Report:
        """The tree, the order on each level, the memory, the work and the latest check."""
        text, (sources, targets, levels, shortfalls, memory), work = self._fmm.report()
        return Report(text, sources, targets, levels, shortfalls, memory, dict(work))

    def __repr__(self) -> str:
        sources, targets = self._signature.counts
        return f"<Fmm of {self.kernel!r}, {sources} sources, {targets} targets>"

    def __reduce__(self) -> str:
        raise TypeError("an Fmm cannot be pickled; pickle its kernel and its points, and build it again")

    def _evaluate(
        self, call: Literal["sums", "far", "adjoint"], inputs: Sequence[Sequence[Run]]
    ) -> list[Run]:
        sums, warning = self._fmm.evaluate(call, inputs)
        if warning is not None:
            warnings.warn(warning, ToleranceWarning, stacklevel=3)
        return sums


def _texts(options: Mapping[str, object]) -> list[tuple[str, str]]:
    """The options as the library reads them."""

    def text(name: str, value: object) -> str:
        if name not in ("periodic", "bloch"):
            return str(value)
        wanted, most = ("rows of real numbers", 2) if name == "periodic" else ("a vector of real numbers", 1)
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "iuf" or array.ndim > most:
            raise Error(f"`{name}` must be {wanted}, not {value!r}")
        return ";".join(",".join(repr(float(x)) for x in row) for row in np.atleast_2d(array))

    return [(name, text(name, value)) for name, value in options.items() if value is not None]


def _is_complex(value: object) -> bool:
    return any(map(_is_complex, value)) if isinstance(value, tuple) else np.iscomplexobj(value)  # type: ignore[arg-type]


def evaluate(
    kernel: Kernel,
    sources: ArrayLike,
    *inputs: ArrayLike,
    targets: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Result:
    """The sum of a kernel over all sources at each target, in one call. `tol` and the rest are as in `Fmm`."""
    native, _ = bound(kernel)
    # Bad inputs are refused before the set-up.
    Signature(native, points(sources, targets, native.dim)[1]).arrays(inputs)
    return Fmm(kernel, sources, targets, **options)(*inputs)


def direct(
    kernel: Kernel,
    sources: ArrayLike,
    *inputs: ArrayLike,
    targets: ArrayLike | None = None,
    **options: Unpack[Lattice],
) -> Result:
    """The same sum over all pairs, exactly, in O(N M) time. `periodic` and `bloch` are as in `Fmm`."""
    for name in options.keys() - Lattice.__optional_keys__:
        raise TypeError(f"direct() got an unexpected keyword argument {name!r}")
    native, parameters = bound(kernel)
    given, counts = points(sources, targets, native.dim)
    signature, texts = Signature(native, counts), _texts(options)
    return signature.result(
        [native.direct(parameters, given, part, texts) for part in signature.parts(inputs)]
    )
