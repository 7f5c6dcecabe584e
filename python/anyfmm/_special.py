"""The special functions that a kernel may call. They are SciPy's, and take plain numbers too."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from collections.abc import Callable

_Values: TypeAlias = NDArray[np.float64 | np.complex128]


def _call(name: str, *arguments: ArrayLike) -> _Values:
    # SciPy takes a while to import.
    import scipy.special

    function: Callable[..., _Values] = getattr(scipy.special, name)
    return function(*arguments)


def erf(x: ArrayLike) -> _Values:
    """The error function of a real number."""
    return _call("erf", x)


def erfc(x: ArrayLike) -> _Values:
    """1 − erf(x), without its cancellation."""
    return _call("erfc", x)


def bessel_k0(z: ArrayLike) -> _Values:
    """The modified Bessel function K₀ of a real or complex number."""
    return _call("kv", 0, z)


def bessel_k1(z: ArrayLike) -> _Values:
    """The modified Bessel function K₁ of a real or complex number."""
    return _call("kv", 1, z)


def hankel_h0(z: ArrayLike) -> _Values:
    """The Hankel function H₀ of the first kind."""
    return _call("hankel1", 0, z)


def hankel_h1(z: ArrayLike) -> _Values:
    """The Hankel function H₁ of the first kind."""
    return _call("hankel1", 1, z)
