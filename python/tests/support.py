"""Direct sums in plain NumPy, and the check of an FMM against them."""

import anyfmm
import numpy as np


def uneven(shape, seed, dtype=float):
    """Values of both signs over three decades."""
    random = np.random.default_rng(seed)
    values = random.standard_normal(shape) * 1e-3 ** random.random(shape)
    return values + 1j * uneven(shape, seed + 100) if dtype is complex else values


def cloud(count, dim, seed):
    return np.random.default_rng(seed).random((count, dim))


def error(found, expected):
    assert found.shape == expected.shape
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def sampled_sums(term, sources, targets, step=1):
    """`term(r, i)` gives what all sources add at target i, for r of the shape (N, D)."""
    with np.errstate(all="ignore"):
        terms = (term(targets[i] - sources, i) for i in range(0, len(targets), step))
        return np.array([np.where(np.isfinite(own), own, 0).sum(axis=0) for own in terms])


def length(r):
    return np.sqrt((r * r).sum(axis=-1))


def fast(kernel, sources, targets=None, **options):
    """An FMM that is sure to have a far field."""
    fmm = anyfmm.Fmm(kernel, sources, targets, **{"leaf_size": 25, **options})
    assert fmm.report().operations["M2L"] > 0
    return fmm


def meets(kernel, term, inputs, dim=3, count=3000, **options):
    """On shared and on separate points, in f64 and in f32."""
    sources = cloud(count, dim, 1)
    for targets, tol in [(sources, 1e-3), (cloud(count, dim, 2), 1e-6)]:
        found = fast(kernel, sources, targets, tol=tol, **options)(*inputs)
        exact = anyfmm.direct(kernel, sources, *inputs, targets=targets)
        found, exact = (np.column_stack(own) if isinstance(own, tuple) else own for own in (found, exact))
        assert error(exact[::29], sampled_sums(term, sources, targets, 29)) < 1e-11
        assert error(found, exact) <= tol
