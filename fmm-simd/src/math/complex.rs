//! The complex logarithm and square root, with the branches of `num_complex`: on the negative real
//! axis, the sign of the zero imaginary part picks the side.

use num_complex::Complex64;

use super::lanewise::each_lane;
use super::trigonometric::upper_half_plane;
use super::{all_between, ln};
use crate::Lanes;

/// `|z|²`, unless it is NaN or near underflow or overflow in some lane.
#[inline(always)]
fn safe_norm_squared<V: Lanes>(re: V, im: V) -> Option<V> {
    let square = re.mul_add(re, im * im);
    all_between(square, 1e-290, 1e290).then_some(square)
}

/// The real and imaginary parts of `ln(re + i im)`.
#[inline(always)]
pub fn complex_ln<V: Lanes>(re: V, im: V) -> (V, V) {
    let Some(square) = safe_norm_squared(re, im) else {
        let [re, im, ..] = each_lane(re, im, |re, im| {
            let w = Complex64::new(re, im).ln();
            [w.re, w.im, 0.0, 0.0]
        });
        return (re, im);
    };
    let angle = upper_half_plane(im.abs(), re).copysign(im);
    (ln(square) * re.splat(0.5), angle)
}

/// The real and imaginary parts of `sqrt(re + i im)`.
#[inline(always)]
pub fn complex_sqrt<V: Lanes>(re: V, im: V) -> (V, V) {
    let Some(square) = safe_norm_squared(re, im) else {
        let [re, im, ..] = each_lane(re, im, |re, im| {
            let w = Complex64::new(re, im).sqrt();
            [w.re, w.im, 0.0, 0.0]
        });
        return (re, im);
    };
    let larger = ((square.sqrt() + re.abs()) * re.splat(0.5)).sqrt();
    let smaller = im.abs() / (larger + larger);
    let left = re.less(re.splat(0.0));
    (V::select(left, smaller, larger), V::select(left, larger, smaller).copysign(im))
}
