//! What the library's `compare` finds in 3D: how the work grows, and what compression changes.

use std::ops::Range;

use fmm_kernels::{Biharmonic3d, Helmholtz3d, Laplace3d};
use fmm_runtime::Operator::{self, *};
use fmm_runtime::{Comparison, Complex64, Kernel, Sweep, compare};

use crate::support::uniform;

/// Ranges for fitted exponents, which at these orders lie below their limits. None holds the
/// next lower or higher power.
const SQUARE: Range<f64> = 1.7..2.4;
const SQUARE_LOG: Range<f64> = 1.9..2.8;
const CUBE: Range<f64> = 2.6..3.2;
/// P2M and L2P of full series spend much of their work on two axes alone.
const CUBE_AND_SQUARE: Range<f64> = 2.3..3.2;
const CUBE_LOG: Range<f64> = 2.9..3.8;
const FOURTH: Range<f64> = 3.4..4.2;

fn compared<K, T>(kernel: K, orders: &[usize]) -> Comparison
where
    K: Kernel<Point = [f64; 3], Data = (T,)>,
    T: From<f64>,
    Vec<T>: fmm_runtime::Inputs<(T,)>,
{
    let mut next = uniform();
    let points = Vec::from_iter((0..1000).map(|_| [next(), next(), next()]));
    let charges = Vec::from_iter(points.iter().map(|_| T::from(next() - 0.5)));
    compare(&kernel, &points, &points, charges, orders).unwrap()
}

#[track_caller]
fn assert_growth(sweep: &Sweep, operators: &[Operator], expected: Range<f64>) {
    for &operator in operators {
        let exponent = sweep.growth(operator).unwrap();
        assert!(expected.contains(&exponent), "{operator} grows as p^{exponent}, not {expected:?}");
    }
}

/// What holds for every PDE.
fn assert_savings(Comparison { compressed, full, .. }: &Comparison) {
    assert!(SQUARE.contains(&compressed.storage_growth().unwrap()));
    assert_growth(compressed, &[M2M, L2L], CUBE);
    assert_growth(compressed, &[FftM2L], SQUARE_LOG);
    assert_growth(compressed, &[M2P, P2L], SQUARE);

    assert!(CUBE.contains(&full.storage_growth().unwrap()));
    assert_growth(full, &[M2M, L2L], FOURTH);
    assert_growth(full, &[FftM2L], CUBE_LOG);
    assert_growth(full, &[M2P, P2L], CUBE);
    assert_growth(full, &[P2M, L2P], CUBE_AND_SQUARE);
}

/// Without a lower-order term in the PDE, compression is exact and points cost p² too.
fn assert_homogeneous(comparison: &Comparison, coefficients: [usize; 3]) {
    assert_savings(comparison);
    assert_growth(&comparison.compressed, &[P2M, L2P], SQUARE.start..CUBE_AND_SQUARE.start);
    let measurements = &comparison.compressed.measurements;
    assert_eq!(Vec::from_iter(measurements.iter().map(|at| at.coefficients)), coefficients);
    assert!(measurements.iter().all(|at| (1e-11..1e-4).contains(&at.error)), "{comparison}");
    assert!(comparison.differences.iter().all(|&difference| difference < 1e-13), "{comparison}");
}

#[test]
fn laplace() {
    assert_homogeneous(&compared(Laplace3d, &[8, 12, 16]), [81, 169, 289]);
}

#[test]
fn biharmonic() {
    assert_homogeneous(&compared(Biharmonic3d, &[8, 12, 16]), [130, 290, 514]);
}

#[test]
fn helmholtz() {
    let comparison = compared(Helmholtz3d { k: Complex64::from(2.0) }, &[8, 12, 16]);
    assert_savings(&comparison);
    // The difference is more than round-off, and falls with the error of truncation.
    for (full, difference) in comparison.full.measurements.iter().zip(&comparison.differences) {
        assert!((1e-4 * full.error..full.error).contains(difference), "{comparison}");
    }
}

#[test]
fn the_difference_for_helmholtz_comes_from_the_term_in_k_squared() {
    let [small, large] =
        [0.1, 0.2].map(|k| compared(Helmholtz3d { k: k.into() }, &[5]).differences[0]);
    assert!((3.8..4.2).contains(&(large / small)), "{small:e} and {large:e}");
}
