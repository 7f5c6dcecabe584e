//! The error function and its complement.

use super::coefficients::{ERF, ERFC};
use super::exponential::exp_of_sum;
use super::{at_most, exp, high_half, polynomial};
use crate::Lanes;

/// `erf` rounds to 1 beyond this.
const SATURATED: f64 = 6.0;
/// `erfc` rounds to 0 beyond this.
const UNDERFLOW: f64 = 28.0;

/// `exp(x²) erfc(x)` for `0 ≤ x ≤ UNDERFLOW`.
#[inline(always)]
fn scaled_erfc<V: Lanes>(x: V) -> V {
    polynomial(x, &ERFC.0) / polynomial(x, &ERFC.1)
}

/// The error function.
#[inline(always)]
pub fn erf<V: Lanes>(x: V) -> V {
    let one = x.splat(1.0);
    let near = x.abs().less(one);
    let mut value = x;
    if V::any(near) {
        value = x * polynomial(x * x, &ERF);
    }
    if !V::all(near) {
        let a = at_most(x.abs(), SATURATED);
        let far = (-scaled_erfc(a)).mul_add(exp(-a * a), one);
        value = V::select(near, value, far.copysign(x));
    }
    value
}

/// `1 - erf(x)`, with a small relative error until it underflows.
#[inline(always)]
pub fn erfc<V: Lanes>(x: V) -> V {
    let a = at_most(x.abs(), UNDERFLOW);
    // The exponential would magnify the rounding of a², so it gets an exact square and a remainder.
    let high = high_half(a);
    let tail = scaled_erfc(a) * exp_of_sum(-high * high, (high - a) * (high + a));
    V::select(x.less(x.splat(0.0)), x.splat(2.0) - tail, tail)
}
