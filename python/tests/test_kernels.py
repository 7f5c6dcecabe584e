"""Traced kernels and systems against direct sums in NumPy."""

import pickle

import anyfmm
import numpy as np
import pytest
import scipy.special
from support import cloud, error, fast, length, meets, uneven

N = 3000
Q, F, NORMALS = uneven(N, 3), uneven((N, 3), 4), uneven((N, 3), 5)


@anyfmm.kernel(dim=3)
def yukawa(r, k):
    """Screened electrostatics."""
    d = np.sqrt(r @ r)
    return np.exp(-k * d) / (4 * np.pi * d)


def stokeslet(r, i):
    d = length(r)[:, None]
    return (F / d + r * (r * F).sum(axis=1, keepdims=True) / d**3) / (8 * np.pi * 0.7)


@pytest.mark.parametrize("k", [2.0, 2, 1 - 3j])
def test_a_parameter_takes_the_type_of_its_value(k):
    meets(yukawa(k=k), lambda r, i: Q * np.exp(-k * length(r)) / (4 * np.pi * length(r)), [Q])


def test_the_function_stays_callable_and_keeps_its_name():
    r = np.array([0.0, 3.0, 4.0])
    assert yukawa(r, 2.0) == yukawa(k=2.0)(r) == yukawa(r, k=2.0) == np.exp(-10) / (20 * np.pi)
    assert (yukawa.__name__, yukawa.__doc__) == ("yukawa", "Screened electrostatics.")
    assert (repr(yukawa), repr(yukawa(k=2))) == ("yukawa(k=?)", "yukawa(k=2.0)")


def test_it_is_traced_once():
    calls = []

    @anyfmm.kernel(dim=2)
    def counted(r, a=1.0):
        calls.append(a)
        return a * np.log(np.linalg.norm(r))

    for a in (1.0, 2.0):
        assert anyfmm.evaluate(counted(a=a), [[0, 0]], [1], targets=[[0, np.e]]) == pytest.approx(a)
    assert len(calls) == 2  # on symbols, and on numbers to compare


def test_source_data():
    @anyfmm.kernel(dim=3, source={"w": 3})
    def biot_savart(r, w):
        return np.cross(w, r) / (4 * np.pi * np.linalg.norm(r) ** 3)

    meets(biot_savart, lambda r, i: np.cross(F, r) / (4 * np.pi * length(r)[:, None] ** 3), [F])


def test_target_data_and_several_inputs():
    @anyfmm.kernel(dim=3, source={"q": 1}, target={"n": 3})
    def flux(r, q, n):
        return q * np.dot(r, n) / np.sum(r**2) ** 1.5

    meets(flux, lambda r, i: Q * (r @ NORMALS[i]) / length(r) ** 3, [Q, NORMALS])


def by_outer(r, mu):
    d = np.linalg.norm(r)
    return (np.eye(3) / d + np.outer(r, r) / d**3) / (8 * np.pi * mu)


def by_loops(r, mu):
    d, g = sum(x * x for x in r) ** 0.5, np.zeros((3, 3), dtype=object)
    for i in range(3):
        for j in range(3):
            g[i, j] += (i == j) / d + r[i] * r[j] / d**3
    return g / (8 * np.pi * mu)


def by_lists(r, mu):
    x, y, z = r
    d = np.hypot(np.hypot(x, y), z)
    return [
        [(1 / (8 * np.pi) * (i == j) + r[i] * r[j] / (8 * np.pi * d * d)) / d / mu for j in range(3)]
        for i in range(3)
    ]


def by_einsum(r, mu):
    g = np.identity(3)
    g += np.einsum("i,j->ij", r, r) / np.trace(r[:, None] * r[None, :])
    return g.T / np.sqrt(r.dot(r)) / (8 * np.pi * mu)


@pytest.mark.parametrize("function", [by_outer, by_loops, by_lists, by_einsum])
def test_ways_to_write_a_matrix(function):
    kernel = anyfmm.kernel(dim=3)(function)(mu=0.7)
    assert kernel.derivation().fmm_count == 4
    meets(kernel, stokeslet, [F])


def test_a_system_gives_all_its_unknowns():
    stokes = anyfmm.system(
        dim=3,
        unknowns={"u": "vector", "p": "scalar"},
        sources={"f": "vector"},
        pde=["mu * laplacian(u) - grad(p) + f == 0", "div(u) == 0"],
    )

    def both(r, i):
        return np.column_stack([stokeslet(r, i), (r * F).sum(axis=1) / (4 * np.pi * length(r) ** 3)])

    meets(stokes(mu=0.7), both, [F])


def test_systems_in_pythons_syntax():
    one = {"dim": 3, "unknowns": {"u": "scalar"}, "sources": {"f": "scalar"}}
    waves = anyfmm.system(**one, pde="laplacian(u) + k**2 * u == -f")
    meets(waves(k=2 + 0.1j), lambda r, i: Q * np.exp((2j - 0.1) * length(r)) / (4 * np.pi * length(r)), [Q])

    v = np.array([1.0, -2.0, 0.5])
    plume = anyfmm.system(**one, pde="v @ grad(u) - laplacian(u) / 2 == 2 * pi * f")
    meets(plume(v=v), lambda r, i: Q * np.exp(r @ v - length(v) * length(r)) / length(r), [Q])


def test_outputs_and_a_given_pde():
    @anyfmm.kernel(dim=2, outputs=["u", "-grad(u)"], pde="laplacian(u) == 0")
    def line_charge(r):
        return -np.log(r @ r) / 2

    def both(r, i):
        return Q[:, None] * np.column_stack([-np.log(length(r)), r / length(r)[:, None] ** 2])

    meets(line_charge, both, [Q], dim=2)


def test_array_parameters_wait_for_their_values():
    @anyfmm.kernel(dim=3)
    def anisotropic(r, m):
        return 1 / np.sqrt(r @ np.linalg.inv(np.diag(m)) @ r)

    m = np.array([1.0, 2.0, 5.0])
    meets(anisotropic(m=m), lambda r, i: Q / length(r / np.sqrt(m)), [Q])
    with pytest.raises(anyfmm.KernelError, match="`m` is used as an array"):
        anisotropic.derivation()


def test_near_branches():
    @anyfmm.kernel(dim=3, self_term="limit")
    def spheres(r, a):
        d = np.linalg.norm(r)
        unit = np.outer(r, r) / d**2
        far = (1 + 2 * a**2 / (3 * d**2)) * np.eye(3) + (1 - 2 * a**2 / d**2) * unit
        near = (1 - 9 * d / (32 * a)) * np.eye(3) + 3 * d / (32 * a) * unit
        return np.where(d >= 2 * a, far * 3 / (4 * d), near / a) / (6 * np.pi)

    points = cloud(N, 3, 1)
    assert spheres.derivation().fmm_count == 4
    exact = anyfmm.direct(anyfmm.kernels.rotne_prager3d(mu=1, a=0.04), points, F)
    assert error(fast(spheres(a=0.04), points)(F), exact) <= 1e-6


def test_branches_by_select_maximum_and_data():
    def steps(d):
        return np.select([d < 0.02, (d >= 0.02) & ~(d > 0.05)], [1.0, 2.0], 1 / np.maximum(d, 0.1))

    meets(anyfmm.kernel(dim=3)(lambda r: steps(np.linalg.norm(r))), lambda r, i: Q * steps(length(r)), [Q])

    def ball(d, m, h):
        return m * np.where(d < h, (1.5 - 0.5 * (d / h) ** 2) / h, 1 / d)

    kernel = anyfmm.kernel(dim=3, source={"m": (), "h": ()})(lambda r, m, h: ball(np.linalg.norm(r), m, h))
    radii = 0.02 + 0.05 * cloud(N, 1, 7)[:, 0]
    meets(kernel, lambda r, i: ball(length(r), Q, radii), [Q, radii], near_radius=0.07)
    with pytest.raises(anyfmm.Error, match="`near_radius=`"):
        anyfmm.evaluate(kernel, cloud(N, 3, 1), Q, radii)


def test_a_mirror_image():
    @anyfmm.kernel(dim=3, image={"s": 2})
    def grounded(r, s):
        return 1 / np.linalg.norm(r) - 1 / np.linalg.norm(s)

    sources, targets = cloud(N, 3, 1), cloud(200, 3, 2)
    parts = [(Q / length(targets[:, None] - own)).sum(axis=1) for own in (sources, sources * [1, 1, -1])]
    assert error(fast(grounded, sources, targets, leaf_size=10)(Q), parts[0] - parts[1]) <= 1e-6


FUNCTIONS = {
    "erf": lambda d: anyfmm.erf(3 * d) / d + scipy.special.erfc(d),
    "bessel": lambda d: scipy.special.k0(2 * d) + anyfmm.bessel_k1(d) + scipy.special.kn(3, d + 1),
    "complex_bessel": lambda d: anyfmm.bessel_k0((1 + 1j) * d),
    "hankel": lambda d: 0.25j * anyfmm.hankel_h0(3 * d) + scipy.special.hankel1(2, 1 + d),
    "circular": lambda d: np.sin(d) + np.tan(d / 2) + np.arctan(d) + np.arcsin(d / 3) * np.arctan2(d, 2.0),
    "hyperbolic": lambda d: np.tanh(d) + np.arcsinh(d) + np.cosh(d) + np.arccosh(2 + d),
    "powers": lambda d: d**-0.3 + np.cbrt(d) + 2.0**d + np.expm1(d) * np.log1p(d) + np.log10(d),
    "parts": lambda d: np.exp(2j * d).real / d + np.imag(1 / (d + 1j)) + abs(d + 1j) + np.sinc(d),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions(name):
    function = FUNCTIONS[name]
    kernel = anyfmm.kernel(dim=1)(lambda r: function(np.linalg.norm(r)))
    sources, targets = cloud(600, 1, 1), cloud(600, 1, 2)
    exact = function(np.abs(targets - sources.T)) @ Q[:600]
    assert error(fast(kernel, sources, targets)(Q[:600]), exact) <= 1e-6


@pytest.mark.parametrize("name", dir(anyfmm.kernels))
def test_each_ready_made_kernel_sums_and_has_an_adjoint(name):
    kernel = getattr(anyfmm.kernels, name)
    assert kernel.__doc__.strip() and f"{name}: Kernel" in stub()
    native = kernel._native()
    points = cloud(40, native.dim, 1) * (-1 if name == "mindlin3d" else 1)
    first, *others = (uneven((40, *own[1]), 3, complex if own[2] else float) for own, _ in native.inputs)
    operator = anyfmm.Fmm(kernel, points).operator(*others)
    y = uneven(operator.shape[0], 4, complex)
    assert np.vdot(y, operator @ first.ravel()) == pytest.approx(np.vdot(operator.H @ y, first), rel=1e-10)


def stub():
    with open(anyfmm.kernels.__file__ + "i") as file:
        return file.read()


def test_ready_made_parameters():
    meets(anyfmm.kernels.stokeslet3d(mu=0.7), stokeslet, [F])
    assert anyfmm.kernels.kelvin3d(mu=2).parameters == {"mu": 2.0, "nu": 0.3}
    with pytest.raises(anyfmm.Error, match="source 0 is above the surface"):
        anyfmm.evaluate(anyfmm.kernels.mindlin3d, [[0, 0, 1]], [[0, 0, 1]])


def test_kernels_pickle():
    local = anyfmm.kernel(dim=3)(lambda r, a: a / np.linalg.norm(r))
    system = anyfmm.system(
        dim=3, unknowns={"u": "scalar"}, sources={"f": "scalar"}, pde="laplacian(u) == a * f"
    )
    points = cloud(50, 3, 1)
    for kernel, values in [
        (yukawa, {"k": 2j}),
        (local, {"a": 2}),
        (system, {"a": 2j}),
        (anyfmm.kernels.yukawa3d, {"k": 3}),
    ]:
        expected = anyfmm.direct(kernel(**values), points, Q[:50])
        for again in [
            pickle.loads(pickle.dumps(kernel))(**values),
            pickle.loads(pickle.dumps(kernel(**values))),
        ]:
            assert np.array_equal(anyfmm.direct(again, points, Q[:50]), expected)


def test_the_derivation_is_typeset():
    derivation = anyfmm.kernels.brinkman3d.derivation()
    assert "PDE: Δ(Δ − k²) G = 0" in str(derivation)
    latex = derivation._repr_latex_()
    assert r"\text{PDE: }\Delta (\Delta -k^{2})\,G=0" in latex and r"\partial_y ^{2}" in latex
    assert latex.isascii() and latex.count("{") == latex.count("}")


@pytest.mark.parametrize(
    ("dim", "function"),
    [
        (3, lambda r: np.cross(np.eye(3), r) / length(r) ** 3),
        (3, lambda r: np.cross(np.outer(r, [1, 2, 3]) + np.eye(3), r, axis=0) / length(r) ** 3),
        (3, lambda r: 1 / length(r).clip(0.5) + 1 / np.clip(length(r), min=0.3)),
        (3, lambda r: ((length(r) < 0.6) * (length(r) > 0.1)).astype(float) + 1 / length(r)),
        (2, lambda r: 1 / (r.astype(complex) @ [1, 1j])),
        (1, lambda r: np.sinc(r[0])),
        (2, lambda r: sum(length(r) ** n * scipy.special.kv(n, 2 * length(r)) for n in (0.5, 1.5, 2.5))),
        (2, lambda r: sum(scipy.special.hankel1(n, length(r)) / length(r) ** n for n in (0.5, 1.5))),
    ],
)
def test_other_ways_to_write_a_kernel(dim, function):
    kernel = anyfmm.kernel(dim=dim)(function)
    for r in cloud(20, dim, 1) - 0.4:
        value = np.asarray(function(r))
        strength = uneven((1, *value.shape[1:]), 2)
        found = anyfmm.direct(kernel, np.zeros((1, dim)), strength, targets=[r])
        assert error(found[0], np.dot(value, strength[0])) < 1e-12


def test_tracing_leaves_the_users_arrays_as_they_were():
    identity = np.eye(3)

    def careless(r):
        g = identity
        g += np.outer(r, r) / (r @ r)
        return g / length(r)

    anyfmm.kernel(dim=3)(careless)
    assert np.array_equal(identity, np.eye(3))
