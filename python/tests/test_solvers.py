"""The solvers against dense matrices."""

import anyfmm
import numpy as np
import pytest
import scipy.sparse
from support import cloud, error, fast, length, uneven

N = 1200
POINTS = cloud(N, 2, 1)
R = POINTS[:, None] - POINTS


@anyfmm.kernel(dim=2)
def exponential(r, scale):
    return np.exp(-np.linalg.norm(r) / scale)


@pytest.fixture(scope="module")
def system():
    return anyfmm.LinearSystem(fast(exponential(scale=0.1), POINTS, tol=1e-10), shift=0.5)


SOLVERS = {
    "gmres": lambda system, f: system.gmres(f, tol=1e-7),
    "cg": lambda system, f: system.cg(f, tol=1e-7, guess=f),
    "blocks": lambda system, f: system.cg(f, tol=1e-7, preconditioner=system.near_blocks(50)),
    "loose factors": lambda system, f: system.gmres(f, tol=1e-7, preconditioner=system.factor(tol=1e-3)),
    "direct": lambda system, f: system.factor(tol=1e-7).solve(f),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_each_solver_meets_its_residual(system, name):
    matrix, f = np.exp(-length(R) / 0.1) + 0.5 * np.eye(N), uneven(N, 2)
    solution = SOLVERS[name](system, f)
    assert error(matrix @ solution.strengths, f) <= solution.residual <= 1e-7
    assert error(system(solution.strengths), f) <= 1e-7


def test_a_failed_solve_keeps_its_best_strengths(system):
    with pytest.raises(anyfmm.SolveError) as caught:
        system.cg(uneven(N, 2), max_iterations=5)
    assert caught.value.best.strengths.shape == (N,) and len(caught.value.best.history) == 5
    with pytest.raises(anyfmm.Error, match="`values` has the shape"):
        system.gmres([1.0])


def test_corrections_of_a_complex_vector_kernel_with_normals():
    @anyfmm.kernel(dim=2, source={"g": (2, complex), "n": 2})
    def layer(r, g, n):
        return np.array([[1, 2j], [0, 1]]) @ g * (r @ n) / (r @ r)

    normals, x = 1e-3 * uneven((N, 2), 3), uneven((N, 2), 4, complex)
    with np.errstate(invalid="ignore"):
        matrix = np.kron(np.nan_to_num((R * normals).sum(axis=2) / length(R) ** 2), [[1, 2j], [0, 1]])
    replace = scipy.sparse.coo_array(([3j], ([1], [6])), shape=matrix.shape)
    add = scipy.sparse.diags_array([2 + 1j, 0.1], offsets=[0, 1], shape=matrix.shape)
    matrix[0:2, 6:8] = [[0, 0], [3j, 0]]
    matrix += add.toarray()

    system = anyfmm.LinearSystem(fast(layer, POINTS, tol=1e-9), normals, replace=replace, add=add)
    f = (matrix @ x.ravel()).reshape(N, 2)
    assert error(system(x), f) < 1e-9
    assert error(system.gmres(f, tol=1e-8).strengths, x) < 1e-7


def test_what_is_no_square_system_is_refused():
    with pytest.raises(anyfmm.Error, match="targets"):
        anyfmm.LinearSystem(anyfmm.Fmm(exponential(scale=1), POINTS, POINTS[:5]))
    with pytest.raises(anyfmm.Error, match="one output of the same type"):
        anyfmm.LinearSystem(anyfmm.Fmm(anyfmm.kernels.stokes_pressure2d, POINTS))
