"""A fast multipole method for any kernel.

Write a kernel as a NumPy function under `kernel`, give its PDEs to `system`, or take one from `kernels`.
Then `evaluate` sums it over all pairs of points in O(N) time, to a tolerance:

    @anyfmm.kernel(dim=3)
    def yukawa(r, k):
        d = np.sqrt(r @ r)
        return np.exp(-k * d) / (4 * np.pi * d)

    u = anyfmm.evaluate(yukawa(k=2.0), sources, charges, tol=1e-6)

An `Fmm` keeps the set-up for many sums, and a `LinearSystem` solves for the strengths.
"""

from . import kernels
from ._define import kernel, system
from ._derivation import Derivation
from ._errors import Error, KernelError, SolveError, ToleranceWarning
from ._fmm import Fmm, Report, direct, evaluate
from ._kernel import Kernel
from ._native import __version__ as __version__
from ._solvers import Factorization, LinearSystem, Preconditioner, Solution
from ._special import bessel_k0, bessel_k1, erf, erfc, hankel_h0, hankel_h1

__all__ = [
    "Derivation",
    "Error",
    "Factorization",
    "Fmm",
    "Kernel",
    "KernelError",
    "LinearSystem",
    "Preconditioner",
    "Report",
    "Solution",
    "SolveError",
    "ToleranceWarning",
    "bessel_k0",
    "bessel_k1",
    "direct",
    "erf",
    "erfc",
    "evaluate",
    "hankel_h0",
    "hankel_h1",
    "kernel",
    "kernels",
    "system",
]
