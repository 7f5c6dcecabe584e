//! The circular functions and their inverses.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use super::coefficients::{ATAN, COS, HALF_PI_PARTS, SIN};
use super::lanewise::each_lane;
use super::{ROUNDER, all_between, any_beyond, polynomial};
use crate::{Lanes, Real};

/// Up to here the number of quarter turns has 20 bits, so its products with the 33-bit parts of
/// `π/2` are exact.
const REDUCIBLE: f64 = 1.6e6;

/// `(sin x, cos x)`. Vectorised for `|x| ≤ 1.6e6`.
#[inline(always)]
pub fn sin_cos<V: Lanes>(x: V) -> (V, V) {
    if const { V::Real::IS_SINGLE } {
        return super::single::sin_cos(x);
    }
    if any_beyond(x, REDUCIBLE) {
        let [sin, cos, ..] = each_lane(x, x, |x, _| [x.sin(), x.cos(), 0.0, 0.0]);
        return (sin, cos);
    }
    // Cody and Waite's reduction: x = n π/2 + r, with `n` in the low bits of `turns`.
    let turns = x.mul_add(x.splat(FRAC_2_PI), x.splat(ROUNDER));
    let n = turns - x.splat(ROUNDER);
    let mut r = x;
    for part in HALF_PI_PARTS {
        r = n.mul_add(x.splat(-part), r);
    }
    let square = r * r;
    let (sin, cos) = (r * polynomial(square, &SIN), polynomial(square, &COS));

    // Bit 0 of `n` is a quarter turn and bit 1 a half turn.
    let even = turns.equal(turns.and_bits(x.splat(f64::from_bits(!1))));
    let sign = turns.shift_left(62).and_bits(x.splat(-0.0));
    (V::select(even, sin, cos).xor_bits(sign), V::select(even, cos, -sin).xor_bits(sign))
}

/// The tangent.
#[inline(always)]
pub fn tan<V: Lanes>(x: V) -> V {
    let (sin, cos) = sin_cos(x);
    sin / cos
}

/// The angle of `(x, y)` for `x, y ≥ 0`. They must not both be zero or both be huge.
#[inline(always)]
fn first_quadrant<V: Lanes>(y: V, x: V) -> V {
    let steep = x.less(y);
    let (low, high) = (V::select(steep, x, y), V::select(steep, y, x));
    // Angles above π/8 are measured from the diagonal.
    let diagonal = high.less(low * x.splat(SQRT_2 + 1.0));
    let t = V::select(diagonal, low - high, low) / V::select(diagonal, low + high, high);
    let base = V::select(diagonal, x.splat(FRAC_PI_4), x.splat(0.0));
    let angle = t.mul_add(polynomial(t * t, &ATAN), base);
    V::select(steep, x.splat(FRAC_PI_2) - angle, angle)
}

/// The angle of `(x, y)` for `y ≥ 0`, with the limits of [`first_quadrant`].
#[inline(always)]
pub(super) fn upper_half_plane<V: Lanes>(y: V, x: V) -> V {
    let angle = first_quadrant(y, x.abs());
    V::select(x.less(x.splat(0.0)), x.splat(PI) - angle, angle)
}

/// The angle of the point `(x, y)`, in `[-π, π]`, as `y.atan2(x)`.
#[inline(always)]
pub fn atan2<V: Lanes>(y: V, x: V) -> V {
    if !all_between(x.abs() + y.abs(), 1e-300, 1e300) {
        return each_lane(y, x, |y, x| [y.atan2(x); 4])[0];
    }
    upper_half_plane(y.abs(), x).copysign(y)
}

/// The inverse tangent.
#[inline(always)]
pub fn atan<V: Lanes>(x: V) -> V {
    first_quadrant(x.abs(), x.splat(1.0)).copysign(x)
}

/// `sqrt(1 - x²)`, without cancellation near ±1.
#[inline(always)]
fn other_leg<V: Lanes>(x: V) -> V {
    let one = x.splat(1.0);
    ((one - x) * (one + x)).sqrt()
}

/// The inverse sine.
#[inline(always)]
pub fn asin<V: Lanes>(x: V) -> V {
    first_quadrant(x.abs(), other_leg(x)).copysign(x)
}

/// The inverse cosine.
#[inline(always)]
pub fn acos<V: Lanes>(x: V) -> V {
    upper_half_plane(other_leg(x), x)
}
