//! What a method cannot serve gets an error that says why, even without points.

use fmm_blackbox::{Cauchy, Chebyshev, Closure, Eim};
use fmm_kernels::*;

use super::*;

#[fmm_kernel]
fn screened(r: [f64; 1]) -> f64 {
    erf(r[0]) / r[0]
}

#[fmm_kernel]
fn flux(r: [f64; 1], #[target] n: f64) -> f64 {
    n / r[0]
}

#[track_caller]
fn says<K: Kernel>(builder: Builder<K>, words: &str) {
    let message = builder.build(&[], &[]).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn kernels_that_are_no_matrix() {
    says(Fmm::builder(LaplaceDipole2d).method(Eim), "not linear");
    says(Fmm::builder(Flux).method(Chebyshev), "targets carry data");
    says(Fmm::builder(Mindlin3d::default()).method(Eim), "below a surface");
}

#[test]
fn what_cauchy_cannot_continue() {
    says(Fmm::builder(Gaussian3d::default()).method(Cauchy), "one or two dimensions");
    says(Fmm::builder(Screened).method(Cauchy), "complex arguments");
    says(Fmm::builder(Stokeslet2d::default()).method(Cauchy), "scalar kernel");
    says(Fmm::builder(Closure::new(screened)).method(Cauchy), "under the attribute");
}

#[test]
fn options_that_do_not_fit() {
    let builder = || Fmm::builder(Gaussian1d::default());
    says(builder().method(Eim).order(5), "leave the order out");
    says(builder().method(Chebyshev).order(10_000), "out of range");
    says(Fmm::builder(Gaussian3d::default()).method(Chebyshev).order(30), "up to 15");
    says(
        builder().method(Cauchy).traversal(Traversal::Treecode { opening_angle: 0.5 }),
        "treecode",
    );
    for opening_angle in [0.0, -1.0, 3.0, f64::NAN] {
        says(builder().traversal(Traversal::Treecode { opening_angle }), "opening angle");
    }
    says(Fmm::builder(Closure::new(screened)), ".method(Eim)");
}

#[test]
fn too_many_wavelengths_for_any_rank() {
    let (points, kernel) = (cube::<2>(200_000, 1), Helmholtz2d { k: 1e5.into() });
    let refusal =
        Fmm::builder(kernel).method(Eim).leaf_size(20_000).build(&points, &points).unwrap_err();
    assert!(refusal.to_string().contains("above the limit of 2000"), "{refusal}");
}
