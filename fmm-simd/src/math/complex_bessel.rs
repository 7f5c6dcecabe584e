//! K₀ and K₁ in the right half of the complex plane.
//!
//! Near the origin they are their power series. Further out,
//!
//! ```text
//! K₀(z) = exp(−z) ∫ exp(−s²) / √(2z + s²) ds,   K₁(z) = K₀(z) + exp(−z)/z ∫ s² exp(−s²) / √(2z + s²) ds
//! ```
//!
//! over all real s, and the trapezoidal rule converges geometrically.

use super::{all_between, complex_ln, exp, sin_cos};
use crate::Lanes;
use crate::special::EULER_GAMMA;

/// The series serve up to this |z|, and have this many terms.
const SWITCH: f64 = 2.0;
const TERMS: usize = 13;
/// From there on the integrands' singularities are √2 or more from the axis, so that a step of a quarter
/// errs by exp(−8π√2) = 4e-16. The nodes reach s = 6.
const STEP: f64 = 0.25;
const NODES: usize = 25;
/// exp(−STEP²).
const DECAY: f64 = 0.939_413_062_813_475_8;

/// The rule's weights at s ≥ 0, with exp(−s²) in them.
const WEIGHTS: [f64; NODES] = {
    let (mut weights, mut ratio, mut k) = ([2.0 * STEP; NODES], DECAY, 1);
    while k < NODES {
        weights[k] = weights[k - 1] * ratio;
        (ratio, k) = (ratio * DECAY * DECAY, k + 1);
    }
    weights[0] = STEP;
    weights
};

/// With u = z²/4 and l = ln(z/2), K₀ = b − l a and K₁ = 1/z + z (l c − d). These are the coefficients of
/// the powers of u in a, b, c and d.
const SERIES: [[f64; 4]; TERMS] = {
    let (mut series, mut term, mut digamma, mut k) = ([[0.0; 4]; TERMS], 1.0, -EULER_GAMMA, 0);
    while k < TERMS {
        let next = 1.0 / (k + 1) as f64;
        let odd = 0.5 * term * next;
        series[k] = [term, term * digamma, odd, odd * (digamma + 0.5 * next)];
        (term, digamma, k) = (term * next * next, digamma + next, k + 1);
    }
    series
};

/// A real and an imaginary part.
type Complex<V> = (V, V);

/// `a b + c`.
#[inline(always)]
fn mul_add<V: Lanes>(a: Complex<V>, b: Complex<V>, c: Complex<V>) -> Complex<V> {
    (
        c.0.add_product(a.0, b.0).sub_product(a.1, b.1),
        c.1.add_product(a.0, b.1).add_product(a.1, b.0),
    )
}

/// `[Re K0, Im K0, Re K1, Im K1]`, unless some lane is in the left half plane, tiny, huge or NaN.
#[inline(always)]
pub(super) fn right_half_plane<V: Lanes>(re: V, im: V) -> Option<[V; 4]> {
    let (square, zero) = (re.mul_add(re, im * im), re.splat(0.0));
    if V::any(re.less(zero)) || !all_between(square, 1e-200, 1e18) {
        return None;
    }
    let (z, scale, nothing) = ((re, im), re.splat(1.0) / square, (zero, zero));
    let (inverse, near) = ((re * scale, -im * scale), square.less(re.splat(SWITCH * SWITCH)));
    let (mut k0, mut k1) = (z, z);
    if V::any(near) {
        let half = (re * re.splat(0.5), im * re.splat(0.5));
        let (u, log, mut sums) =
            (mul_add(half, half, nothing), complex_ln(half.0, half.1), [nothing; 4]);
        for coefficients in SERIES.iter().rev() {
            for k in 0..4 {
                sums[k] = mul_add(sums[k], u, (re.splat(coefficients[k]), zero));
            }
        }
        k0 = mul_add((-log.0, -log.1), sums[0], sums[1]);
        k1 = mul_add(z, mul_add(log, sums[2], (-sums[3].0, -sums[3].1)), inverse);
    }
    if !V::all(near) {
        let (mut plain, mut weighted) = (nothing, nothing);
        for k in (0..NODES).rev() {
            // With w = z + s²/2 and t = |w| + Re w, 1/√(2w) = (t − i Im w) / (2 |w| √t).
            let node = (k as f64 * STEP).powi(2);
            let real = re + re.splat(0.5 * node);
            let square = real.mul_add(real, im * im);
            let over_modulus = square.rsqrt();
            let t = square.mul_add(over_modulus, real);
            let factor = t.rsqrt() * over_modulus * re.splat(0.5 * WEIGHTS[k]);
            plain = (plain.0.add_product(factor, t), plain.1.sub_product(factor, im));
            let factor = factor * re.splat(node);
            weighted = (weighted.0.add_product(factor, t), weighted.1.sub_product(factor, im));
        }
        let (decay, (sin, cos)) = (exp(-re), sin_cos(im));
        let wave = (decay * cos, -decay * sin);
        let far = [
            mul_add(wave, plain, nothing),
            mul_add(wave, mul_add(weighted, inverse, plain), nothing),
        ];
        k0 = (V::select(near, k0.0, far[0].0), V::select(near, k0.1, far[0].1));
        k1 = (V::select(near, k1.0, far[1].0), V::select(near, k1.1, far[1].1));
    }
    Some([k0.0, k0.1, k1.0, k1.1])
}
