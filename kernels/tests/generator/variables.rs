//! Anisotropy and drift, and systems whose operators are not in Δ alone.

use fmm_runtime::prelude::*;

use crate::case::{assert_close, case, single};
use crate::closed_forms::dyadic;
use crate::clouds::{Cloud, Random};

/// Its eigenvalues are about 1, 3 and 100, along no axes.
const FORM: [[f64; 3]; 3] = [[34.0, 32.0, 33.0], [32.0, 36.0, 33.0], [33.0, 33.0, 34.0]];

#[fmm_kernel(outputs(u, grad(u)))]
fn stretched(r: [f64; 3], a: [[f64; 3]; 3]) -> f64 {
    1.0 / dot(r, a.map(|row| dot(row, r))).sqrt()
}

fn with_gradient(r: [f64; 3], q: f64) -> (f64, [f64; 3]) {
    let u = stretched(r, FORM);
    (q * u, FORM.map(|row| -q * dot(row, r) * u.powi(3)))
}

#[test]
fn an_anisotropic_kernel_becomes_laplaces() {
    let text = Stretched::derivation().to_string();
    assert!(text.contains("1 harmonic FMM") && text.contains("Change of variables"), "{text}");
    case(Stretched { a: FORM }, |p| with_gradient(p.r, p.source.0)).meets_all_tolerances();
}

#[test]
fn points_too_close_to_be_mapped_keep_their_digits() {
    let spread = Cloud::Uniform.points(4000, 3, &mut Random(1)).as_chunks::<3>().0.to_vec();
    let (mut close, strengths) = (spread.clone(), Random(2).list(4000));
    close[1] = close[0].map(|x| x + 1e-13);
    let mut fmm =
        Fmm::builder(Stretched { a: FORM }).leaf_size(100).build(&spread, &spread).unwrap();
    for (points, is_mapped) in [(&close, false), (&spread, true)] {
        fmm.update(points, points).unwrap();
        assert_eq!(fmm.report().levels[0].side > 5.0, is_mapped);
        let terms = (1..4000)
            .map(|k| with_gradient(vector(|i| points[0][i] - points[k][i]), strengths[k]).0);
        let exact: f64 = terms.sum();
        assert_close(fmm.evaluate_many(&[&strengths; 3]).unwrap()[2][0].0, exact, 1e-5);
    }
}

#[fmm_kernel]
fn plume(r: [f64; 3], v: [f64; 3], kappa: f64) -> f64 {
    ((dot(v, r) - norm(v) * norm(r)) / (2.0 * kappa)).exp() / (4.0 * PI * kappa * norm(r))
}

#[fmm_kernel(dim = 3, unknowns(c: scalar), sources(q: scalar), pde = dot(v, grad(c)) - kappa * laplacian(c) == q)]
#[derive(Clone, Copy)]
struct Advection {
    v: [f64; 3],
    kappa: f64,
}

#[test]
fn drift_in_any_direction_and_none() {
    for v in [[-20.0, 30.0, 10.0], [0.0, 0.0, 4.0], [0.0; 3]] {
        case(Plume { v, kappa: 0.5 }, move |p| p.source.0 * plume(p.r, v, 0.5))
            .meets(&[Cloud::Uniform], &[1e-4]);
    }
    let v = [-2.0, 3.0, 1.0];
    let case = case(Advection { v, kappa: 0.5 }, move |p| p.source.0 * plume(p.r, v, 0.5));
    case.agrees_at_distances(-6, 1);
    case.meets(&[Cloud::Uniform], &[1e-7]);
    // Each factor by itself would overflow.
    let fast = Advection { v: [3000.0, 0.0, 0.0], kappa: 0.5 };
    assert_close(single(fast, [1.0, 0.0, 0.0], (1.0,)), 1.0 / (2.0 * PI), 1e-11);
}

#[fmm_kernel(dim = 2, unknowns(h: scalar), sources(q: scalar), pde = kx * dx(dx(h)) + 2.0 * kxy * dx(dy(h)) + ky * dy(dy(h)) - speed * dx(h) - decay * h + q == 0)]
#[derive(Clone, Copy)]
struct Aquifer {
    kx: f64,
    kxy: f64,
    ky: f64,
    speed: f64,
    decay: f64,
}

#[test]
fn anisotropy_drift_and_decay_together() {
    let case = case(Aquifer { kx: 3.0, kxy: 1.0, ky: 2.0, speed: 5.0, decay: 0.7 }, |p| {
        let ([x, y], rate) = (p.r, 0.7 + 2.5_f64.powi(2) * 0.4);
        let square = (2.0 * x * x - 2.0 * x * y + 3.0 * y * y) / 5.0;
        p.source.0 * (x - 0.5 * y).exp() * bessel_k0((rate * square).sqrt())
            / (2.0 * PI * 5.0_f64.sqrt())
    });
    case.agrees_at_distances(-6, 1);
    case.converges();
}

#[fmm_kernel(dim = 2, unknowns(f: scalar), sources(q: scalar), pde = 0.5 * (dx(f) + Complex64::I * dy(f)) == q)]
#[derive(Clone, Copy)]
struct Dbar;

#[fmm_kernel(dim = 1, unknowns(u: scalar), sources(q: scalar), pde = dx(u) + k * u == q)]
struct Relaxation {
    k: f64,
}

#[test]
fn operators_that_divide_one_in_the_laplacian() {
    case(Dbar, |p| p.source.0 / (PI * Complex64::new(p.r[0], p.r[1]))).converges();
    assert_close(single(Relaxation { k: 2.0 }, [0.5], (1.0,)), (-1.0_f64).exp(), 1e-15);
    assert!(single(Relaxation { k: 2.0 }, [-0.5], (1.0,)).abs() < 1e-16);
}

#[fmm_kernel(dim = 3, unknowns(e: vector), sources(j: vector), pde = curl(curl(e)) - Complex64::new(a, b) * e == j)]
#[derive(Clone, Copy)]
struct Lossy {
    a: f64,
    b: f64,
}

#[test]
fn complex_coefficients() {
    let k = Complex64::new(4.0, 1.5).sqrt();
    let case = case(Lossy { a: 4.0, b: 1.5 }, move |p| dyadic(p.r, k, p.source.0));
    case.agrees_at_distances(-6, 1);
    case.converges();
}
