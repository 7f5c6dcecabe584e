//! Elementary and special functions of a vector, called by generated near-field kernels.
//!
//! Results are within a few units in the last place, whether or not `mul_add` is fused, and special
//! values are treated as in `std`. A function with several ranges evaluates only those that some
//! lane is in. Rare arguments send the whole vector to scalar code, so the last bits of one lane
//! can depend on the others. Only `exp`, `ln` and `sin_cos` take vectors of `f32`.

mod bessel;
mod coefficients;
mod complex;
mod complex_bessel;
mod error_function;
mod exponential;
mod lanewise;
mod single;
#[cfg(test)]
mod tests;
mod trigonometric;

pub use bessel::{bessel_k, complex_bessel_k, hankel};
pub use complex::{complex_ln, complex_sqrt};
pub use error_function::{erf, erfc};
pub use exponential::{atanh, cosh, exp, exp_m1, ln, ln_1p, pow, sinh, tanh};
pub use lanewise::{acosh, asinh, cbrt};
pub use trigonometric::{acos, asin, atan, atan2, sin_cos, tan};

use crate::Lanes;

/// Adding this to a value below 2^51 rounds it to an integer, held in the low bits of the sum.
const ROUNDER: f64 = (3_u64 << 51) as f64;

/// The polynomial with these coefficients, the constant term first, by Horner's rule.
#[inline(always)]
fn polynomial<V: Lanes, const N: usize>(x: V, coefficients: &[f64; N]) -> V {
    let mut sum = x.splat(coefficients[N - 1]);
    for i in 1..N {
        sum = sum.mul_add(x, x.splat(coefficients[N - 1 - i]));
    }
    sum
}

/// The smaller of `x` and `limit`; NaN where `x` is.
#[inline(always)]
fn at_most<V: Lanes>(x: V, limit: f64) -> V {
    let limit = x.splat(limit);
    V::select(limit.less(x), limit, x)
}

/// Whether some lane of `x` is larger than `limit` in magnitude. NaN is not.
#[inline(always)]
fn any_beyond<V: Lanes>(x: V, limit: f64) -> bool {
    V::any(x.splat(limit).less(x.abs()))
}

/// Whether every lane of `x` is strictly between `low` and `high`. NaN is not.
#[inline(always)]
fn all_between<V: Lanes>(x: V, low: f64, high: f64) -> bool {
    V::all(x.splat(low).less(x)) && V::all(x.less(x.splat(high)))
}

/// `x` cut to 26 significant bits, so that the product of two such values is exact.
#[inline(always)]
fn high_half<V: Lanes>(x: V) -> V {
    x.and_bits(x.splat(f64::from_bits(u64::MAX << 27)))
}
