"""The ready-made kernels, such as `laplace3d` and `stokeslet3d(mu=1.0)`. They are compiled.

Each one's `__doc__` has its formula. Parameters default to 1, Poisson's ratio to 0.3, and the radius of a
particle to 0.01.
"""

from . import _kernel, _native

__all__ = _native.Kernel.names()


def __getattr__(name: str) -> _kernel.Kernel:
    if name not in __all__:
        raise AttributeError(f"there is no ready-made kernel `{name}`; `dir(anyfmm.kernels)` lists them")
    return _kernel.ready_made(name)


def __dir__() -> list[str]:
    return __all__
