//! Vectors of real numbers, which may stand for complex ones in pairs.

use fmm_engine::points::length;
use fmm_runtime::Complex64;

/// The numbers over which a matrix is linear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Real,
    Complex,
}

impl Field {
    /// Σ conj(a) b.
    pub(crate) fn dot(self, a: &[f64], b: &[f64]) -> Complex64 {
        let pairs = a.chunks_exact(2).zip(b.chunks_exact(2));
        let imaginary = match self {
            Field::Real => 0.0,
            Field::Complex => pairs.map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum(),
        };
        Complex64::new(dot(a, b), imaginary)
    }

    /// y += factor x.
    pub(crate) fn add_scaled(self, y: &mut [f64], factor: Complex64, x: &[f64]) {
        add_scaled(y, factor.re, x);
        if self == Field::Complex {
            for (y, x) in y.chunks_exact_mut(2).zip(x.chunks_exact(2)) {
                y[0] -= factor.im * x[1];
                y[1] += factor.im * x[0];
            }
        }
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// y += factor x.
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// The largest magnitude, which is infinite if there is a NaN.
pub(crate) fn largest(x: &[f64]) -> f64 {
    let size = |x: &f64| if x.is_nan() { f64::INFINITY } else { x.abs() };
    x.iter().map(size).fold(0.0, |most, x| if x > most { x } else { most })
}

/// The L2 norm, also where squares overflow or underflow.
pub(crate) fn norm(x: &[f64]) -> f64 {
    let square = dot(x, x);
    if (1e-280..1e280).contains(&square) { square.sqrt() } else { length(x.iter().copied()) }
}

pub(crate) fn divided(x: &[f64], divisor: f64) -> Vec<f64> {
    x.iter().map(|x| x / divisor).collect()
}
