//! Modified Bessel functions and Hankel functions of orders 0 and 1.
//!
//! Near the origin each is a polynomial plus a logarithm times a polynomial. Further out it is its
//! leading asymptotic term times a rational function. The two orders share only the logarithm or
//! that leading term, so an order that the caller ignores is removed as dead code.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use num_complex::Complex64;

use super::coefficients::{
    H0_FAR, H1_FAR, I0, I1, J0, J1, K0_FAR, K0_NEAR, K1_FAR, K1_NEAR, Y0_NEAR, Y1_NEAR,
};
use super::complex_bessel::right_half_plane;
use super::lanewise::each_lane;
use super::{any_beyond, at_most, exp, ln, polynomial, sin_cos};
use crate::Lanes;
use crate::special::{bessel_k_pair, hankel_pair};

/// Where the two approximations of `K` meet.
const K_SWITCH: f64 = 1.0;
/// `K` rounds to 0 beyond this.
const K_UNDERFLOW: f64 = 750.0;
/// Where the two approximations of `H` meet.
const H_SWITCH: f64 = 4.0;
/// The near polynomials of `H` are in `x²` minus this, the middle of its range, to limit
/// cancellation.
const H_CENTRE: f64 = 0.5 * H_SWITCH * H_SWITCH;

/// `(K0(x), K1(x))`. Not finite at 0, and NaN for negative `x`.
#[inline(always)]
pub fn bessel_k<V: Lanes>(x: V) -> (V, V) {
    let near = x.less(x.splat(K_SWITCH));
    let (mut k0, mut k1) = (x, x);
    if V::any(near) {
        let (log, square) = (ln(x), x * x);
        k0 = (-log).mul_add(polynomial(square, &I0), polynomial(square, &K0_NEAR));
        let regular = log.mul_add(polynomial(square, &I1), polynomial(square, &K1_NEAR));
        k1 = regular.mul_add(x, x.splat(1.0) / x);
    }
    if !V::all(near) {
        let x = at_most(x, K_UNDERFLOW);
        let (decay, root) = (exp(-x), x.sqrt());
        k0 = V::select(near, k0, decay * k_amplitude(x, root, &K0_FAR));
        k1 = V::select(near, k1, decay * k_amplitude(x, root, &K1_FAR));
    }
    (k0, k1)
}

/// `exp(x) K(x)` in the far range, where `root = sqrt(x)`.
#[inline(always)]
fn k_amplitude<V: Lanes, const N: usize>(x: V, root: V, [p, q]: &[[f64; N]; 2]) -> V {
    polynomial(x, p) / (polynomial(x, q) * root)
}

/// `[J0, Y0, J1, Y1]` for `x ≥ 0`.
#[inline(always)]
fn real_hankel<V: Lanes>(x: V) -> [V; 4] {
    let near = x.less(x.splat(H_SWITCH));
    let mut values = [x; 4];
    if V::any(near) {
        let (log, u) = (ln(x) * x.splat(FRAC_2_PI), x.mul_add(x, x.splat(-H_CENTRE)));
        let (j0, j1_over_x) = (polynomial(u, &J0), polynomial(u, &J1));
        let y0 = log.mul_add(j0, polynomial(u, &Y0_NEAR));
        let regular = log.mul_add(j1_over_x, polynomial(u, &Y1_NEAR));
        let y1 = regular.mul_add(x, x.splat(-FRAC_2_PI) / x);
        values = [j0, y0, j1_over_x * x, y1];
    }
    if !V::all(near) {
        // The phase stays finite at infinity, where the amplitude is 0.
        let (sin, cos) = sin_cos(at_most(x, f64::MAX));
        let inverse = x.splat(1.0) / x;
        let root = inverse.sqrt();
        // (1 - i) exp(ix) / sqrt(x) = re + i im. Order 1 lags by a quarter turn.
        let (re, im) = ((sin + cos) * root, (sin - cos) * root);
        let (j0, y0) = modulate(re, im, inverse, &H0_FAR);
        let (j1, y1) = modulate(im, -re, inverse, &H1_FAR);
        let pick = [j0, y0, j1, y1];
        for k in 0..4 {
            values[k] = V::select(near, values[k], pick[k]);
        }
    }
    values
}

/// `(re + i im) (P + iQ/x) / D`, where `inverse = 1/x`.
#[inline(always)]
fn modulate<V: Lanes, const N: usize>(
    re: V,
    im: V,
    inverse: V,
    [p, q, d]: &[[f64; N]; 3],
) -> (V, V) {
    let w = inverse * inverse;
    let (p, q) = (polynomial(w, p), polynomial(w, q) * inverse);
    let scale = w.splat(1.0) / polynomial(w, d);
    (re.mul_add(p, -im * q) * scale, im.mul_add(p, re * q) * scale)
}

/// Whether no lane is off the non-negative real axis. NaN counts as on it.
#[inline(always)]
fn on_positive_axis<V: Lanes>(re: V, im: V) -> bool {
    !any_beyond(im, 0.0) && !V::any(re.less(re.splat(0.0)))
}

fn parts([first, second]: [Complex64; 2]) -> [f64; 4] {
    [first.re, first.im, second.re, second.im]
}

/// `[Re H0, Im H0, Re H1, Im H1]`: the Hankel functions of the first kind at `re + i im`.
///
/// The negative real axis has argument `+π`, and the values at 0 are not finite. Vectorised when
/// no lane is below the real axis, with an error of about 1e-15 relative to `|H|`.
#[inline(always)]
pub fn hankel<V: Lanes>(re: V, im: V) -> [V; 4] {
    if on_positive_axis(re, im) {
        // The sum passes on a NaN in either part.
        return real_hankel(re + im);
    }
    if let Some([re0, im0, re1, im1]) = right_half_plane(im, -re) {
        // H0(z) = -(2i/π) K0(-iz) and H1(z) = -(2/π) K1(-iz).
        let factor = re.splat(-FRAC_2_PI);
        return [-factor * im0, factor * re0, factor * re1, factor * im1];
    }
    each_lane(re, im, |re, im| parts(hankel_pair(Complex64::new(re, im))))
}

/// `[Re K0, Im K0, Re K1, Im K1]` at `re + i im`.
///
/// The negative real axis has argument `+π`, and the values at 0 are not finite. Vectorised when
/// no lane has a negative real part.
#[inline(always)]
pub fn complex_bessel_k<V: Lanes>(re: V, im: V) -> [V; 4] {
    // On an axis this is the part that is not zero, and it passes on a NaN in either.
    let x = re + im;
    if on_positive_axis(re, im) {
        let (k0, k1) = bessel_k(x);
        let zero = V::select(x.equal(x), x.splat(0.0), x);
        return [k0, zero, k1, zero];
    }
    if !any_beyond(re, 0.0) {
        // K0(-ix) = (iπ/2) H0(x) and K1(-ix) = -(π/2) H1(x) for x > 0; K(ix) is the conjugate.
        let [j0, y0, j1, y1] = real_hankel(x.abs());
        let (even, odd) = (x.splat(-FRAC_PI_2), x.splat(FRAC_PI_2).copysign(x));
        return [even * y0, -odd * j0, even * j1, odd * y1];
    }
    if let Some(values) = right_half_plane(re, im) {
        return values;
    }
    each_lane(re, im, |re, im| parts(bessel_k_pair(Complex64::new(re, im))))
}
