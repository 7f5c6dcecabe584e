//! Kernels that the attribute cannot read.

use fmm_blackbox::{Chebyshev, Closure, Eim};

use super::*;

/// A loop of run-time length.
fn mixture(r: [f64; 2]) -> f64 {
    (1..4).map(|k| 1.0 / (f64::from(k) * dot(r, r)).cbrt()).sum()
}

#[test]
fn a_scalar_closure_that_is_singular_at_zero() {
    let (points, term) = (cluster::<2>(2000, 1), |r, q: f64| q * mixture(r));
    meets(
        Fmm::builder(Closure::new(mixture)).method(Eim).leaf_size(150),
        term,
        1e-9,
        &points,
        &points,
    );
    meets(
        Fmm::builder(Closure::new(mixture)).method(Chebyshev).leaf_size(150),
        term,
        1e-4,
        &points,
        &points,
    );
    let sums =
        direct(&Closure::new(mixture), &points[..300], &points[..300], strengths::<f64>(300))
            .unwrap();
    assert!(error(term, &points[..300], &points[..300], &sums) < 1e-14);
}

#[test]
fn complex_and_matrix_closures() {
    let (sources, targets) = (cube::<1>(2000, 1), cluster::<1>(1000, 2));
    let wave = |[x]: [f64; 1]| Complex64::new(0.01, x).inv() * Complex64::cis(30.0 * x);
    meets(
        Fmm::builder(Closure::new(wave)).method(Eim).leaf_size(50),
        |r, q: Complex64| q * wave(r),
        1e-8,
        &sources,
        &targets,
    );
    let oblong = |[x]: [f64; 1]| [[x.atan(), 1.0], [x.abs().sqrt(), x.cos()], [x, (-x).exp()]];
    let term = |r, f: [f64; 2]| oblong(r).map(|row| dot(row, f));
    meets(
        Fmm::builder(Closure::new(oblong)).method(Eim).leaf_size(50),
        term,
        1e-8,
        &sources,
        &targets,
    );
}

#[test]
fn a_closure_with_a_kink_is_right_or_refused() {
    let (points, compact) =
        (cube::<2>(1500, 1), |r: [f64; 2]| (1.0 - norm(r) / 0.4).max(0.0).powi(4));
    match Fmm::builder(Closure::new(compact))
        .method(Chebyshev)
        .leaf_size(100)
        .build(&points, &points)
    {
        Ok(fmm) => {
            let sums = fmm.evaluate(strengths::<f64>(1500)).unwrap();
            assert!(error(|r, q: f64| q * compact(r), &points, &points, &sums) <= 1e-6);
        }
        Err(error) => assert!(error.to_string().contains("cannot be met"), "{error}"),
    }
}
