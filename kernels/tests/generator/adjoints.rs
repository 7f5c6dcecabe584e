//! ⟨A x, y⟩ = ⟨x, Aᴴ y⟩ in compiled code. Every other kernel's adjoint is checked in `from_text.rs`.

use fmm_blackbox::{Closure, Eim};
use fmm_engine::emitted::Value;
use fmm_kernels::{Blake3d, Helmholtz2d, Laplace3d, LaplaceDipole2d};
use fmm_runtime::prelude::*;
use fmm_runtime::{Builder, Error, Pass};

use crate::clouds::{Cloud, Random};

const COUNTS: [usize; 2] = [2500, 1800];

fn flat<T: Value>(values: &[T]) -> Vec<f64> {
    let mut numbers = Vec::new();
    values.iter().for_each(|value| value.push_to(&mut numbers));
    numbers
}

/// Values over three decades.
fn uneven<T: Value>(count: usize, seed: u64) -> Vec<T> {
    let numbers = Random(seed).list(count * T::LEN).into_iter().map(|x| x * 1e-3_f64.powf(x.abs()));
    Vec::from_iter(numbers).chunks(T::LEN).map(T::read).collect()
}

fn points<P: Value>(count: usize, seed: u64) -> Vec<P> {
    Cloud::Uniform.points(count, P::LEN, &mut Random(seed)).chunks(P::LEN).map(P::read).collect()
}

/// In the real inner product of all real numbers, which for random x also settles the imaginary part.
#[track_caller]
fn assert_adjoint<X: Value, Y: Value>([x, adjoint]: [&[X]; 2], [y, forward]: [&[Y]; 2]) {
    let product = |a: Vec<f64>, b: Vec<f64>| {
        assert_eq!(a.len(), b.len());
        a.iter()
            .zip(b)
            .fold([0.0; 2], |[sum, square], (a, b)| [sum + a * b, square + (a * b).powi(2)])
    };
    let ([left, square], [right, _]) =
        (product(flat(forward), flat(y)), product(flat(x), flat(adjoint)));
    assert!((left - right).abs() < 1e-5 * square.sqrt(), "{left} and {right}");
}

/// On separate targets, and after a move to shared points.
#[track_caller]
fn holds<K: Kernel<Point: Value, Data = (T,)>, T: Value>(builder: Builder<K>) {
    let (sources, targets) = (points(COUNTS[0], 1), points(COUNTS[1], 2));
    let mut fmm = builder.tolerance(1e-6).leaf_size(30).build(&sources, &targets).unwrap();
    for count in [COUNTS[1], COUNTS[0]] {
        assert!(fmm.report().operations(Pass::M2L) > 0);
        let (x, y) = (uneven::<T>(COUNTS[0], 3), uneven::<K::Output>(count, 4));
        let adjoint = fmm.evaluate_adjoint(&y).unwrap();
        assert!(fmm.report().check.is_some_and(|check| check.is_met && !check.is_direct));
        assert_adjoint([&x, &adjoint], [&y, &fmm.evaluate(&x).unwrap()]);
        fmm.update(&sources, &sources).unwrap();
    }
}

#[test]
fn of_symmetric_kernels() {
    holds(Fmm::builder(Laplace3d));
    holds(Fmm::builder(Helmholtz2d { k: Complex64::new(3.0, 0.2) }));
    holds(Fmm::builder(Blake3d { mu: 0.7 }));
}

#[test]
fn of_a_vector_with_its_gradient_under_an_oblique_drift() {
    #[fmm_kernel(outputs(u, grad(u)))]
    fn drifting(r: [f64; 2], v: [f64; 2]) -> f64 {
        dot(v, r).exp() * bessel_k0(norm(v) * norm(r))
    }
    holds(Fmm::builder(Drifting { v: [0.8, -0.5] }));
}

#[test]
fn of_an_image_kernel_that_is_not_reciprocal() {
    #[fmm_kernel]
    fn lopsided(r: [f64; 2], #[image(axis = 1)] s: [f64; 2]) -> [Complex64; 2] {
        let height = (s[1] - r[1]) / 2.0;
        [
            Complex64::new(norm(r).ln(), height * s[0] / dot(s, s)),
            Complex64::I * height * r[1] / dot(r, r),
        ]
    }
    holds(Fmm::builder(Lopsided));
}

#[test]
fn of_a_kernel_that_is_linear_over_the_reals_alone() {
    #[fmm_kernel]
    fn mixed(r: [f64; 2], #[source] q: (Complex64, f64)) -> Complex64 {
        let z = Complex64::new(r[0], r[1]);
        (q.0 + 2.0 * q.0.conj() + Complex64::I * q.1) / z
    }
    holds(Fmm::builder(Mixed));
}

#[test]
fn of_a_closure() {
    let kernel = Closure::new(|r: [f64; 2]| [[norm(r).ln(), r[0] / dot(r, r)]]);
    holds(Fmm::builder(kernel).method(Eim));
}

#[test]
fn with_other_inputs_held_fixed() {
    let (sources, targets) = (points(COUNTS[0], 1), points(COUNTS[1], 2));
    let fmm = Fmm::builder(LaplaceDipole2d).leaf_size(30).build(&sources, &targets).unwrap();
    let (x, normals, y) = (uneven(COUNTS[0], 3), uneven(COUNTS[0], 5), uneven(COUNTS[1], 4));
    let adjoint = fmm.evaluate_adjoint((&y, &normals)).unwrap();
    assert_adjoint([&x, &adjoint], [&y, &fmm.evaluate((&x, &normals)).unwrap()]);

    let message = |error: Error| error.to_string();
    let error = message(fmm.evaluate_adjoint((&x, &normals)).unwrap_err());
    assert_eq!(
        error,
        "`outputs` has length 2500, but needs one entry for each of the 1800 targets"
    );
    let error = message(fmm.evaluate_adjoint((&y, &normals[1..])).unwrap_err());
    assert_eq!(error, "`n` has length 2499, but needs one entry for each of the 2500 sources");
}

#[test]
fn a_kernel_that_is_not_linear_has_none() {
    #[fmm_kernel]
    fn squared(r: [f64; 1], #[source] q: f64) -> f64 {
        q * q * norm(r)
    }
    let fmm = Fmm::builder(Squared).build(&[[0.0]], &[[1.0]]).unwrap();
    let error = fmm.evaluate_adjoint([1.0]).unwrap_err();
    assert!(
        matches!(error, Error::Adjoint { .. }) && error.to_string().contains("not linear"),
        "{error}"
    );
}
