//! The commonest functions for vectors of `f32`, from short Taylor series. An argument beyond their
//! range gives NaN, on which the near field turns to `f64`.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E, SQRT_2};

use super::polynomial;
use crate::Lanes;

/// Adding this to a value below 2^22 rounds it to an integer, held in the low bits of the sum.
const ROUNDER: f64 = (3 << 22) as f64;
/// An integer `n` plus this has the exponent field of `2^n` in its low bits.
const BIASED: f64 = ROUNDER + 127.0;

/// `x − n period`, with a first product that is exact for `n` below 2^12.
#[inline(always)]
fn reduce<V: Lanes>(x: V, n: V, period: f64) -> V {
    let high = (period * 2048.0).round() / 2048.0;
    n.mul_add(x.splat(high - period), n.mul_add(x.splat(-high), x))
}

#[inline(always)]
fn nan_unless<V: Lanes>(valid: V::Mask, value: V) -> V {
    V::select(valid, value, value.splat(f64::NAN))
}

#[inline(always)]
pub(super) fn exp<V: Lanes>(x: V) -> V {
    const SERIES: [f64; 8] =
        [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0];
    let biased = x.mul_add(x.splat(LOG2_E), x.splat(BIASED));
    let r = reduce(x, biased - x.splat(BIASED), LN_2);
    let value = polynomial(r, &SERIES) * biased.shift_left(23);
    // Results near underflow become zero, as subnormal products are slow.
    nan_unless(x.less(x.splat(87.0)), V::select(x.less(x.splat(-60.0)), x.splat(0.0), value))
}

#[inline(always)]
pub(super) fn ln<V: Lanes>(x: V) -> V {
    const SERIES: [f64; 5] = [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0];
    let scaled = x * x.splat(SQRT_2);
    let e = scaled.shift_right(23).xor_bits(x.splat(ROUNDER)) - x.splat(BIASED);
    let power = scaled.and_bits(x.splat(f64::INFINITY));
    let s = (x - power) / (x + power);
    let logarithm = e.mul_add(x.splat(LN_2), s * polynomial(s * s, &SERIES));
    nan_unless(e.abs().less(x.splat(125.0)), logarithm)
}

#[inline(always)]
pub(super) fn sin_cos<V: Lanes>(x: V) -> (V, V) {
    const SIN: [f64; 5] = [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0];
    const COS: [f64; 5] = [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0];
    let turns = x.mul_add(x.splat(FRAC_2_PI), x.splat(ROUNDER));
    let r =
        nan_unless(x.abs().less(x.splat(6000.0)), reduce(x, turns - x.splat(ROUNDER), FRAC_PI_2));
    let square = r * r;
    let (sin, cos) = (r * polynomial(square, &SIN), polynomial(square, &COS));
    // Bit 0 of `turns` is a quarter turn and bit 1 a half turn.
    let odd = turns.shift_left(31).xor_bits(x.splat(1.0)).less(x.splat(0.0));
    let sign = turns.shift_left(30).and_bits(x.splat(-0.0));
    (V::select(odd, cos, sin).xor_bits(sign), V::select(odd, -sin, cos).xor_bits(sign))
}
