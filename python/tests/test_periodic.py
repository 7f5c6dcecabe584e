"""Lattices and Bloch phases."""

import anyfmm
import numpy as np
import pytest
from anyfmm.kernels import helmholtz3d, laplace3d
from support import cloud, error, fast, uneven

BRICK = np.diag([1, 1.3, 0.7])


def test_a_known_value():
    for call in (anyfmm.direct, anyfmm.evaluate):
        u = call(laplace3d, [[0, 0, 0]], [1], targets=[[0.3, -0.2, 0.1], [0, 0, 0]], periodic=BRICK)
        assert error(u, np.array([0.015436413195743, -0.208189589430670])) < 1e-6


def test_your_own_kernel_against_its_plain_sum():
    @anyfmm.kernel(dim=2)
    def screened(r):
        return np.exp(-9 * np.linalg.norm(r))

    points, q, cell = cloud(2000, 2, 1) % 1, uneven(2000, 2), np.array([[1, 0], [0.3, 1.1]])
    u = fast(screened, points, periodic=cell, tol=1e-5)(q)
    images = (np.indices((11, 11)).reshape(2, -1).T - 5) @ cell
    exact = [
        np.exp(-9 * np.linalg.norm(x - points - images[:, None], axis=2)).sum(0) @ q for x in points[:50]
    ]
    assert error(u[:50], np.array(exact)) < 1e-5


def test_a_bloch_phase():
    u = anyfmm.evaluate(helmholtz3d(k=1), [[0, 0, 0]], [1], periodic=[[1, 0, 0]], bloch=[0.5, 0, 0])
    assert error(u, -np.log(1 - np.exp([0.5j, 1.5j])).sum(keepdims=True) / (4 * np.pi)) < 1e-6


@pytest.mark.parametrize(
    ("vectors", "cause"),
    [([[1, 0, 0], [2, 0, 0]], "dependent"), ([[1, 0]], "2 numbers"), ([[np.nan, 0, 0]], "finite")],
)
def test_bad_lattices(vectors, cause):
    with pytest.raises(anyfmm.Error, match=cause):
        anyfmm.Fmm(laplace3d, [[0, 0, 0]], periodic=vectors)
