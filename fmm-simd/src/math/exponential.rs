//! The exponential, the logarithm, and the functions that follow from them.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use super::coefficients::{EXP, LN, LN_2_PARTS};
use super::lanewise::each_lane;
use super::{ROUNDER, any_beyond, at_most, high_half, polynomial};
use crate::{Lanes, Real};

/// An integer `n` plus this has the exponent field of `2^n` in its low bits.
const BIASED: f64 = ROUNDER + 1023.0;
/// `exp(x)` is a normal number for `|x|` up to this.
const NORMAL_RANGE: f64 = 708.0;
/// Beyond this, `exp(-x)` is lost in a sum with 1.
const SATURATED: f64 = 40.0;
/// Exponents smaller than this in magnitude are clear of underflow and overflow.
const SAFE_EXPONENT: f64 = 1021.0;

/// `(n + BIASED, r)` with `x = n ln 2 + r` and `|r| ≤ ln(2)/2`, by Cody and Waite's reduction.
#[inline(always)]
fn reduce<V: Lanes>(x: V) -> (V, V) {
    let biased = x.mul_add(x.splat(LOG2_E), x.splat(BIASED));
    let n = biased - x.splat(BIASED);
    let r = n.mul_add(x.splat(-LN_2_PARTS[0]), x);
    (biased, n.mul_add(x.splat(-LN_2_PARTS[1]), r))
}

/// `exp(r)` for a reduced argument.
#[inline(always)]
fn exp_reduced<V: Lanes>(r: V) -> V {
    polynomial(r, &EXP).mul_add(r, r.splat(1.0))
}

/// `exp(x + tail)` for `|tail| < 1e-4`, without the error of rounding the sum.
#[inline(always)]
pub(super) fn exp_of_sum<V: Lanes>(x: V, tail: V) -> V {
    let (biased, r) = reduce(x);
    let fraction = exp_reduced(r + tail);
    if !any_beyond(x, NORMAL_RANGE) {
        return fraction * biased.shift_left(52);
    }
    // 2^n may not be a normal number, so it is applied as two factors.
    let step = x.splat(512.0).copysign(x);
    let value = fraction * (biased - step).shift_left(52) * (step + x.splat(BIASED)).shift_left(52);
    let value = V::select(x.less(x.splat(-746.0)), x.splat(0.0), value);
    V::select(x.splat(710.0).less(x), x.splat(f64::INFINITY), value)
}

/// `e^x`.
#[inline(always)]
pub fn exp<V: Lanes>(x: V) -> V {
    if const { V::Real::IS_SINGLE } {
        return super::single::exp(x);
    }
    // Adding -0 changes no value, so it compiles to nothing.
    exp_of_sum(x, x.splat(-0.0))
}

/// `e^x - 1` for `|x| ≤ NORMAL_RANGE`.
#[inline(always)]
fn exp_m1_normal<V: Lanes>(x: V) -> V {
    let (biased, r) = reduce(x);
    let power = biased.shift_left(52);
    (polynomial(r, &EXP) * r).mul_add(power, power - x.splat(1.0))
}

/// `e^x - 1`, accurate near 0.
#[inline(always)]
pub fn exp_m1<V: Lanes>(x: V) -> V {
    if V::any(x.splat(NORMAL_RANGE).less(x)) {
        return each_lane(x, x, |x, _| [x.exp_m1(); 4])[0];
    }
    exp_m1_normal(-at_most(-x, SATURATED)).copysign(x)
}

/// The hyperbolic sine.
#[inline(always)]
pub fn sinh<V: Lanes>(x: V) -> V {
    if any_beyond(x, NORMAL_RANGE) {
        return each_lane(x, x, |x, _| [x.sinh(); 4])[0];
    }
    let m = exp_m1_normal(x.abs());
    (m + m / (m + x.splat(1.0))) * x.splat(0.5).copysign(x)
}

/// The hyperbolic cosine.
#[inline(always)]
pub fn cosh<V: Lanes>(x: V) -> V {
    if any_beyond(x, NORMAL_RANGE) {
        return each_lane(x, x, |x, _| [x.cosh(); 4])[0];
    }
    let (growing, half) = (exp(x.abs()), x.splat(0.5));
    growing.mul_add(half, half / growing)
}

/// The hyperbolic tangent.
#[inline(always)]
pub fn tanh<V: Lanes>(x: V) -> V {
    let m = exp_m1_normal(at_most((x + x).abs(), SATURATED));
    (m / (m + x.splat(2.0))).copysign(x)
}

/// The integer `e` that puts `x / 2^e` between `1/√2` and `√2`. Its magnitude exceeds
/// `SAFE_EXPONENT` unless `x` is positive and normal.
#[inline(always)]
fn exponent<V: Lanes>(x: V) -> V {
    let field = (x * x.splat(SQRT_2)).shift_right(52);
    field.xor_bits(x.splat(ROUNDER)) - x.splat(BIASED)
}

/// `ln(x / 2^e)` for a safe `e = exponent(x)`.
#[inline(always)]
fn ln_fraction<V: Lanes>(x: V) -> V {
    let power = (x * x.splat(SQRT_2)).and_bits(x.splat(f64::INFINITY));
    let s = (x - power) / (x + power);
    s * polynomial(s * s, &LN)
}

/// The natural logarithm.
#[inline(always)]
pub fn ln<V: Lanes>(x: V) -> V {
    const TWO_TO_64: f64 = (1_u128 << 64) as f64;
    if const { V::Real::IS_SINGLE } {
        return super::single::ln(x);
    }
    let (mut scaled, mut e) = (x, exponent(x));
    if any_beyond(e, SAFE_EXPONENT) {
        // Extreme lanes are scaled towards 1.
        let (zero, one) = (x.splat(0.0), x.splat(1.0));
        let small = e.less(zero);
        let factor = V::select(small, x.splat(TWO_TO_64), x.splat(1.0 / TWO_TO_64));
        scaled = x * factor;
        let moved = exponent(scaled);
        // Those that stay extreme are special values: they become 1, with their result in `e`.
        let special = x.splat(SAFE_EXPONENT).less(moved.abs());
        let result = V::select(zero.less(x), x, x.splat(f64::NAN));
        let result = V::select(x.equal(zero), x.splat(f64::NEG_INFINITY), result);
        scaled = V::select(special, one, scaled);
        e = V::select(special, result, moved + x.splat(64.0).copysign(e));
    }
    e.mul_add(x.splat(LN_2), ln_fraction(scaled))
}

/// `ln(1 + x)`, accurate near 0.
#[inline(always)]
pub fn ln_1p<V: Lanes>(x: V) -> V {
    let one = x.splat(1.0);
    let sum = one + x;
    // The first-order effect of rounding the sum; NaN where the sum is 0 or infinite.
    let correction = (x - (sum - one)) / sum;
    let correction = V::select(correction.equal(correction), correction, x.splat(0.0));
    (ln(sum) + correction).copysign(x)
}

/// The inverse hyperbolic tangent.
#[inline(always)]
pub fn atanh<V: Lanes>(x: V) -> V {
    let a = x.abs();
    ln_1p((a + a) / (x.splat(1.0) - a)) * x.splat(0.5).copysign(x)
}

/// `x^y`, as [`f64::powf`]. Vectorised for positive `x` and `|y| ≤ 16`, with an error of up to
/// about `2 + |y|` units in the last place.
#[inline(always)]
pub fn pow<V: Lanes>(x: V, y: V) -> V {
    // x^y = 2^(y e) exp(y ln(x / 2^e)), and the large part of `y e` is formed exactly.
    let (e, y_high) = (exponent(x), high_half(y));
    let whole = y_high * e;
    let rest = ((y - y_high) * e).mul_add(x.splat(LN_2), y * ln_fraction(x));
    let biased = rest.mul_add(x.splat(LOG2_E), whole) + x.splat(BIASED);
    let n = biased - x.splat(BIASED);
    let moderate = V::all(y.abs().less(x.splat(16.0_f64.next_up())));
    if !moderate || any_beyond(e, SAFE_EXPONENT) || any_beyond(n, SAFE_EXPONENT) {
        return each_lane(x, y, |x, y| [x.powf(y); 4])[0];
    }
    exp_reduced((whole - n).mul_add(x.splat(LN_2), rest)) * biased.shift_left(52)
}
