"""The calls of an FMM, and the arrays that they take."""

import multiprocessing
import signal
import threading
import tracemalloc

import anyfmm
import numpy as np
import pytest
import scipy.sparse.linalg
from anyfmm.kernels import helmholtz_dipole2d, laplace2d, laplace3d, stokeslet3d, stokeslet_stresslet2d
from support import cloud, error, fast, length, uneven

N = 2000
POINTS, Q, F = cloud(N, 3, 1), uneven(N, 2), uneven((N, 3), 3)


def laplace_matrix(targets, sources):
    d = length(targets[:, None] - sources)
    return np.divide(1, 4 * np.pi * d, out=np.zeros_like(d), where=d > 0)


@anyfmm.kernel(dim=3)
def own_laplace(r):
    return 1 / (4 * np.pi * np.linalg.norm(r))


def strided(array):
    return np.repeat(array, 2, axis=0)[::2]


def unaligned(array):
    return np.frombuffer(b" " + array.astype(float).tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.float32,
        np.int16,
        np.asfortranarray,
        strided,
        unaligned,
        lambda x: x.astype(">f8"),
        lambda x: x.astype(object),
    ],
)
def test_any_kind_of_array_gives_the_same_result(convert):
    points, forces = np.round(1000 * POINTS), np.round(100 * F)
    clean = fast(stokeslet3d, points, tol=1e-3)(forces)
    assert np.array_equal(fast(stokeslet3d, convert(points), tol=1e-3)(convert(forces)), clean)


def test_bad_arrays_are_named():
    fmm, bad = anyfmm.Fmm(stokeslet3d, POINTS), F.copy()
    bad[17, 1] = np.nan
    for call, message in [
        (lambda: anyfmm.Fmm(laplace3d, POINTS.T), r"`sources` has the shape \(3, 2000\).*\(3, N\).*\.T"),
        (
            lambda: anyfmm.Fmm(laplace3d, POINTS, POINTS[:, :2]),
            r"`targets` has the shape \(2000, 2\), but needs \(N, 3\)",
        ),
        (lambda: anyfmm.Fmm(laplace3d, 1j * POINTS), "`sources` is complex"),
        (lambda: anyfmm.Fmm(laplace3d, bad), "source 17 has the coordinate NaN"),
        (lambda: anyfmm.Fmm(laplace3d, [[0, 0, 0], [1, 1]]), "rows of one length"),
        (lambda: anyfmm.Fmm(laplace3d, [[0, 0, None]]), "not an array of numbers"),
        (lambda: fmm(F.T), r"\(3, N\)"),
        (lambda: fmm(F[1:]), r"needs \(2000, 3\): one row for each source"),
        (lambda: fmm(bad), "NaN or infinite at index 17"),
        (lambda: fmm(np.ma.masked_invalid(bad)), "masked"),
        (lambda: fmm(F, F), "2 were given"),
        (lambda: anyfmm.Fmm(laplace3d, POINTS, tol=0), "tolerance 0e0 is out of range"),
        (lambda: anyfmm.Fmm(laplace3d, POINTS, tolerance=1e-3), "no option `tolerance`"),
        (lambda: anyfmm.Fmm(laplace3d, POINTS, order=-1), "`order` must be a whole number"),
        (lambda: anyfmm.Fmm(laplace3d, POINTS, method="fast"), "must be one of compressed"),
    ]:
        with pytest.raises(anyfmm.Error, match=message):
            call()


def test_no_points():
    assert np.array_equal(anyfmm.evaluate(stokeslet3d, [], [], targets=POINTS[:2]), np.zeros((2, 3)))
    assert anyfmm.evaluate(stokeslet3d, POINTS, F, targets=[]).shape == (0, 3)


def test_contiguous_arrays_are_not_copied():
    tracemalloc.start()
    anyfmm.evaluate(stokeslet3d, POINTS, F)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < F.nbytes / 2


@pytest.mark.parametrize("kernel", [laplace3d, own_laplace])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "full"},
        {"method": "eim"},
        {"method": "chebyshev"},
        {"traversal": "single-level", "verify": False},
        {"traversal": "treecode", "opening_angle": 0.7},
        {"order": 8, "evaluations": 10},
    ],
)
def test_options(kernel, options):
    count = 100_000 if "opening_angle" in options else 5000  # a treecode pays late
    points, q = cloud(count, 3, 1), uneven(count, 2)
    fmm = anyfmm.Fmm(kernel, points, tol=1e-3, leaf_size=25, **options)
    assert 0 < fmm.report().operations["P2P"] < len(points) ** 2
    assert 0 < error(fmm(q)[:100], laplace_matrix(points[:100], points) @ q) <= 1e-3


def test_cauchys_method_on_a_traced_kernel():
    x, kernel = cloud(N, 1, 1)[:, 0], anyfmm.kernel(dim=1)(lambda r: 1 / (1 + 25 * r @ r))
    assert error(fast(kernel, x, method="cauchy")(Q), 1 / (1 + 25 * np.subtract.outer(x, x) ** 2) @ Q) <= 1e-6


@pytest.mark.parametrize("kernel", [laplace3d, own_laplace])
def test_many_inputs_and_complex_strengths(kernel):
    fmm, matrix = fast(kernel, POINTS), laplace_matrix(POINTS, POINTS)
    inputs = [uneven(N, seed, complex if seed == 4 else float) for seed in range(10)]
    for found, q in zip(fmm.many(inputs), inputs, strict=True):
        assert error(found, matrix @ q) <= 1e-6
    assert error(fmm(inputs[4]), matrix @ inputs[4]) <= 1e-6
    assert error(fmm.adjoint(inputs[4]), matrix @ inputs[4]) <= 1e-6
    assert fmm.estimate_error(1.001 * fmm(Q), Q) == pytest.approx(1e-3, rel=0.3)


def test_update_and_what_it_leaves_alone():
    fmm, targets = fast(own_laplace, POINTS, verify=False), cloud(500, 3, 5)
    operator, before = fmm.operator(), fmm(Q)
    with pytest.raises(anyfmm.Error):
        fmm.update(np.full((5, 3), np.inf))
    assert np.array_equal(fmm(Q), before)
    for count in (1500, 1800):
        fmm.update(2 * POINTS[:count], targets)
        assert error(fmm(Q[:count]), laplace_matrix(targets, 2 * POINTS[:count]) @ Q[:count]) <= 1e-6
    assert np.array_equal(operator @ Q, before)


def test_near_pairs_and_the_far_field_make_up_the_sum():
    targets = cloud(700, 3, 5)
    fmm, matrix = fast(laplace3d, POINTS, targets, near_radius=0.1, tol=1e-3), laplace_matrix(targets, POINTS)
    near = fmm.near_pairs()
    assert near.shape == matrix.shape and near.nnz < matrix.size / 2
    assert near.toarray()[length(targets[:, None] - POINTS) < 0.1].all()
    assert error(fmm.far(Q) + near.multiply(matrix) @ Q, matrix @ Q) <= 1e-3


def test_sums_that_cancel_to_round_off_give_a_warning():
    sources = np.vstack([POINTS, POINTS * (1 + 1e-15)])
    with pytest.warns(anyfmm.ToleranceWarning):
        anyfmm.evaluate(laplace3d, sources, np.concatenate([Q, -Q]), targets=POINTS + 3)


@anyfmm.kernel(dim=2, image={"s": 1}, outputs=["u", "grad(u)"])
def wall_with_gradient(r, s):
    return np.log(r @ r) + 0.5 * np.log(s @ s)


@anyfmm.kernel(dim=2, source={"q": ()})
def real_to_complex(r, q):
    return q / (r[0] + 1j * r[1]), q * np.log(r @ r)


@pytest.mark.parametrize(
    ("kernel", "shape", "others"),
    [
        (laplace2d, (), 0),
        (stokeslet_stresslet2d, (2,), 2),
        (helmholtz_dipole2d(k=2 + 0.1j), (), 1),
        (wall_with_gradient, (), 0),
        (real_to_complex, (), 0),
    ],
)
def test_the_operator_is_linear_and_has_its_adjoint(kernel, shape, others):
    fmm = fast(kernel, cloud(N, 2, 1), cloud(1500, 2, 2), tol=1e-8)
    fixed = [uneven((N, 2), seed) for seed in range(others)]
    a = fmm.operator(*fixed)
    assert isinstance(a, scipy.sparse.linalg.LinearOperator)
    x, z, y = uneven(a.shape[1], 5, complex), uneven(a.shape[1], 6), uneven(a.shape[0], 7, complex)
    assert error(a @ (x + 1e3 * z), a @ x + 1e3 * (a @ z)) < 1e-8
    assert abs(np.vdot(y, a @ x) - np.vdot(a.rmatvec(y), x)) < 1e-7 * np.linalg.norm(y * (a @ x))
    assert error((a @ np.column_stack([x, z]))[:, 1], a @ z) < 1e-9

    x = z.reshape(N, *shape)
    forward, zero = (
        own if isinstance(own, tuple) else (own,) for own in (fmm(x, *fixed), fmm(0 * x, *fixed))
    )
    y = tuple(uneven(own.shape, 8, complex if np.iscomplexobj(own) else float) for own in forward)
    left = sum(np.vdot(y, ax - offset) for y, ax, offset in zip(y, forward, zero, strict=True))
    assert np.vdot(fmm.adjoint(y if len(y) > 1 else y[0], *fixed), x).real == pytest.approx(
        left.real, rel=1e-6
    )


def test_a_kernel_that_is_not_linear_has_no_adjoint():
    fmm = anyfmm.Fmm(anyfmm.kernel(dim=1, source={"q": 1})(lambda r, q: q * q * r[0]), [0, 1])
    for call in (fmm.operator, lambda: fmm.adjoint([1, 1]), lambda: fmm([1j, 1])):
        with pytest.raises(anyfmm.Error, match=r"not linear|is complex"):
            call()


def in_a_child(kernel):
    return anyfmm.evaluate(kernel, POINTS, Q, leaf_size=25)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_has_threads_of_its_own():
    expected = in_a_child(own_laplace)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(in_a_child, [own_laplace]).get(timeout=120), expected)


class Stop(Exception):
    pass


def stopped(call, delay):
    """Whether a signal after this long has stopped the call. A Python thread sends it, so the GIL must be free."""

    def stop(*_):
        raise Stop

    before, timer = (
        signal.signal(signal.SIGINT, stop),
        threading.Timer(delay, signal.raise_signal, [signal.SIGINT]),
    )
    try:
        timer.start()
        call()
        return False
    except Stop:
        return True
    finally:
        timer.join()
        signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_sums_that_would_take_hours():
    points = cloud(4_000_000, 3, 1)
    assert stopped(lambda: anyfmm.direct(stokeslet3d, points, points), 0.5)


def test_an_interrupted_call_leaves_the_fmm_as_it_was():
    points, forces = cloud(60_000, 3, 1) ** 3, uneven((60_000, 3), 2)
    fmm, count = anyfmm.Fmm(stokeslet3d, points), 0
    expected = fmm(forces)
    for delay in (0.001, 0.03, 0.06, 0.1):
        count += stopped(lambda: [fmm(forces) for _ in range(1000)], delay)
        count += stopped(lambda: [anyfmm.Fmm(stokeslet3d, points) for _ in range(1000)], delay)
        assert np.array_equal(fmm(forces), expected)
    assert count == 8
