//! Self terms, and formulas that cancel close to the source or for nearly equal roots.

use fmm_kernels::{Blake3d, RotnePrager3d, blake3d};
use fmm_runtime::prelude::*;

use crate::case::{assert_close, image, single, times};
use crate::clouds::{Cloud, Random};

#[fmm_kernel]
fn whittle(r: [f64; 2], ell: f64) -> f64 {
    let s = norm(r) / ell;
    s * bessel_k1(s)
}

#[fmm_kernel(self_term = limit, outputs(u, grad(u)))]
fn smeared(r: [f64; 3], a: f64) -> f64 {
    erf(norm(r) / a) / norm(r)
}

#[fmm_kernel(self_term = limit)]
fn stretched(r: [f64; 2], ell: [f64; 2]) -> f64 {
    let s = norm([r[0] / ell[0], r[1] / ell[1]]);
    (1.0 - s.cos()) / (s * s) + s * bessel_k1(s)
}

#[fmm_kernel(self_term = limit)]
fn projector(r: [f64; 2]) -> ([[f64; 2]; 2], [[f64; 2]; 2]) {
    let square = dot(r, r);
    (
        matrix(|i, j| r[i] * r[j] / square),
        matrix(|i, j| delta(i, j) * (r[0] * r[0] / square + r[1] * r[1] / square)),
    )
}

#[test]
fn a_limit_counts_where_it_is_asked_for_and_exists() {
    assert_eq!(single(Whittle { ell: 2.0 }, [0.0; 2], (1.0,)), 0.0);
    assert!(Whittle::derivation().to_string().contains("left out, as the formula is 0/0"));
    assert_close(single(Smeared { a: 0.5 }, [0.0; 3], (1.0,)), (4.0 / PI.sqrt(), [0.0; 3]), 1e-15);
    for r in [[0.0; 2], [1e-9, -3e-9]] {
        assert_close(single(Stretched { ell: [2.0, 0.3] }, r, (1.0,)), 1.5, 1e-14);
    }
    // The first item depends on the direction.
    assert_eq!(single(Projector, [0.0; 2], ([2.0, 3.0],)), ([0.0; 2], [2.0, 3.0]));
    let mobility = single(RotnePrager3d { mu: 2.0, a: 0.1 }, [0.0; 3], ([1.0, 2.0, 3.0],));
    assert_close(mobility, [1.0, 2.0, 3.0].map(|f| f / (1.2 * PI)), 1e-15);
}

#[test]
fn blakes_tensor_does_not_slip_and_keeps_its_own_image() {
    let (y, force) = ([0.1, 0.2, 0.4], [1.0, -2.0, 3.0]);
    let sums = direct(&Blake3d { mu: 1.0 }, &[y], &[[0.7, -0.3, 0.0], y], [force]).unwrap();
    assert!(norm(sums[0]) < 1e-15);
    // The wall's corrections to Stokes's law, 9/16 along it and 9/8 across.
    assert_close(
        sums[1],
        vector(|i| -[1.0, 1.0, 2.0][i] * 9.0 / 16.0 * force[i] / (6.0 * PI * y[2])),
        1e-14,
    );

    let points = Cloud::Uniform.points(3000, 3, &mut Random(1));
    let points = Vec::from_iter(points.as_chunks::<3>().0.iter().map(|x| x.map(f64::abs)));
    let forces = Vec::from_iter((0..3000).map(|k| force.map(|f| f * f64::from(k % 7 - 3))));
    let fmm = Fmm::builder(Blake3d { mu: 1.0 })
        .leaf_size(40)
        .verify(false)
        .build(&points, &points)
        .unwrap();
    let sums = fmm.evaluate(&forces).unwrap();
    assert!(fmm.report().operations(fmm_runtime::Pass::M2L) > 0);
    for (at, &x) in points.iter().enumerate().step_by(100) {
        let term = |(&y, &f): (&[f64; 3], &[f64; 3])| match x == y {
            true => direct(&Blake3d { mu: 1.0 }, &[y], &[y], [f]).unwrap()[0],
            false => times(blake3d(vector(|i| x[i] - y[i]), image(x, y), 1.0), f),
        };
        let exact =
            points.iter().zip(&forces).map(term).fold([0.0; 3], |a, b| vector(|i| a[i] + b[i]));
        assert_close(sums[at], exact, 1e-4);
    }
}

#[fmm_kernel(outputs(u, grad(u)))]
fn vortex(r: [f64; 3], #[source] gamma: [f64; 3], sigma: f64) -> [f64; 3] {
    let rho = norm(r) / sigma;
    let q = erf(rho / 2.0_f64.sqrt()) - (2.0 / PI).sqrt() * rho * (-0.5 * rho * rho).exp();
    cross(gamma, r).map(|turn| q * turn / (4.0 * PI * norm(r).powi(3)))
}

#[fmm_kernel(outputs(grad(u)))]
fn matern(r: [f64; 1], k: f64) -> f64 {
    (1.0 + k * norm(r)) * (-k * norm(r)).exp()
}

#[fmm_kernel]
fn two_scales(r: [f64; 2], a: f64, b: f64) -> f64 {
    bessel_k0(a * norm(r)) + norm(r).ln() + ((b * norm(r)).sin() - b * norm(r)) / norm(r).powi(3)
}

#[test]
fn a_formula_that_cancels_is_accurate_at_every_distance() {
    for (step, sigma) in (-110..=6).flat_map(|step| [(step, 1.0), (step, 3e-11)]) {
        let rho = 10_f64.powf(f64::from(step) / 10.0);
        // q/ρ³ = √(2/π) exp(−ρ²/2) Σ ρ²ⁿ/(2n + 3)!!, and its derivative over ρ likewise. No term cancels.
        let sum = |first: i32| {
            let terms = (0..80).scan(1.0, |term, n| {
                Some(std::mem::replace(term, *term * rho * rho / f64::from(2 * n + first + 2)))
            });
            (2.0 / PI).sqrt() * (-0.5 * rho * rho).exp() * terms.sum::<f64>()
                / (4.0 * PI * f64::powi(sigma, 3))
        };
        let (q, slope) = (sum(3) / 3.0, -sum(5) / 5.0 * rho * rho);
        let (u, gradient) = single(Vortex { sigma }, [rho * sigma, 0.0, 0.0], ([0.0, 0.0, 1.0],));
        assert_close(u, [0.0, q * rho * sigma, 0.0], 1e-12);
        assert_close(gradient, [[0.0, -q, 0.0], [q + slope, 0.0, 0.0], [0.0; 3]], 1e-12);
        let k = 1.0 / sigma;
        assert_close(single(Matern { k }, [-rho * sigma], (1.0,)), [k * rho * (-rho).exp()], 1e-12);
    }
    let limit = -(1.5_f64.ln() + 0.577_215_664_901_532_9) - 8.0 / 6.0;
    assert_close(single(TwoScales { a: 3.0, b: 2.0 }, [1e-9, 0.0], (1.0,)), limit, 1e-14);
    assert_close(
        single(TwoScales { a: 3.0, b: 0.0 }, [0.3, 0.0], (1.0,)),
        two_scales([0.3, 0.0], 3.0, 0.0),
        1e-14,
    );
}

#[fmm_kernel(dim = 2, unknowns(w: scalar), sources(q: scalar), pde = d * laplacian(laplacian(w)) - g * laplacian(w) + k * w == q)]
#[derive(Clone, Copy)]
struct Pasternak {
    d: f64,
    g: f64,
    k: f64,
}

#[fmm_kernel(dim = 3, unknowns(u: scalar, v: scalar), sources(q: scalar), pde = [a * a * u - laplacian(u) == v, b * b * v - laplacian(v) == q], outputs(u, grad(u)))]
#[derive(Clone, Copy)]
struct Chain {
    a: f64,
    b: f64,
}

#[test]
fn a_system_adds_its_limit() {
    assert_close(single(Pasternak { d: 2.0, g: 0.0, k: 8.0 }, [0.0; 2], (1.0,)), 1.0 / 32.0, 1e-15);
    // The roots are 1 and 4.
    assert_close(
        single(Pasternak { d: 1.0, g: 5.0, k: 4.0 }, [0.0; 2], (1.0,)),
        4_f64.ln() / (12.0 * PI),
        1e-15,
    );
    assert_close(
        single(Chain { a: 1.0, b: 2.0 }, [0.0; 3], (1.0,)),
        (1.0 / (12.0 * PI), [0.0; 3]),
        1e-15,
    );
}

#[test]
fn nearly_equal_roots_lose_no_digits() {
    for (digits, distance) in
        (1..=15).flat_map(|digits| [1e-6, 0.1, 1.0, 9.0].map(|distance| (digits, distance)))
    {
        let (a, b) = (1.5_f64, 1.5 + 10_f64.powi(-digits));
        let exact = -(-a * distance).exp() * ((a - b) * distance).exp_m1()
            / ((b - a) * (a + b) * 4.0 * PI * distance);
        assert_close(single(Chain { a, b }, [0.0, distance, 0.0], (1.0,)).0, exact, 2e-12);
    }
    for g in [2.0 - 1e-14, 2.0 + 1e-14] {
        let kernel = Pasternak { d: 1.0, g, k: 1.0 };
        let case = crate::case::case(kernel, |p| {
            p.source.0 * norm(p.r) * bessel_k1(norm(p.r)) / (4.0 * PI)
        });
        case.agrees_at_distances(-6, 1);
        case.converges();
    }
}
