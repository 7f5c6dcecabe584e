//! Special functions for kernel bodies.
//!
//! They come from `libm` and from `complex-bessel` (Amos's algorithm), and none of them panics.
//! Complex arguments are on the principal branch: the negative real axis has argument `+π`,
//! whatever the sign of the zero imaginary part. Beyond `|z| ≈ 1e9` the result is NaN, except where
//! it underflows and for Hankel functions on the positive real axis.

use std::f64::consts::{FRAC_2_PI, LN_2};

use complex_bessel::{Error, Scaling, besselk_seq_into, hankel1_seq_into};
use num_complex::Complex64;

/// The error function, `erf(x) = (2/√π) ∫₀ˣ exp(-t²) dt`.
pub fn erf(x: f64) -> f64 {
    libm::erf(x)
}

/// The complementary error function, `erfc(x) = 1 - erf(x)`, without cancellation for large `x`.
pub fn erfc(x: f64) -> f64 {
    libm::erfc(x)
}

/// The modified Bessel function `K₀(z) = ∫₀^∞ exp(-z cosh t) dt`.
///
/// Infinite at 0, and NaN for a negative `f64`.
pub fn bessel_k0<T: Argument>(z: T) -> T {
    z.narrow(bessel_k_pair(z.widen())[0])
}

/// The modified Bessel function `K₁(z) = -K₀'(z)`.
///
/// Infinite at 0, and NaN for a negative `f64`.
pub fn bessel_k1<T: Argument>(z: T) -> T {
    z.narrow(bessel_k_pair(z.widen())[1])
}

/// The Hankel function of the first kind `H₀(z) = J₀(z) + i Y₀(z)`. Infinite at 0.
pub fn hankel_h0<T: Argument>(z: T) -> Complex64 {
    hankel_pair(z.widen())[0]
}

/// The Hankel function of the first kind `H₁(z) = J₁(z) + i Y₁(z) = -H₀'(z)`. Infinite at 0.
pub fn hankel_h1<T: Argument>(z: T) -> Complex64 {
    hankel_pair(z.widen())[1]
}

/// The argument of a Bessel function: `f64` or `Complex64`.
pub trait Argument: sealed::Sealed {}
impl Argument for f64 {}
impl Argument for Complex64 {}

mod sealed {
    use num_complex::Complex64;

    pub trait Sealed: Copy {
        fn widen(self) -> Complex64;
        /// `K(self)` in the type of `self`, given its complex value.
        fn narrow(self, value: Complex64) -> Self;
    }

    impl Sealed for f64 {
        fn widen(self) -> Complex64 {
            self.into()
        }
        fn narrow(self, value: Complex64) -> f64 {
            if self < 0.0 { f64::NAN } else { value.re }
        }
    }

    impl Sealed for Complex64 {
        fn widen(self) -> Complex64 {
            self
        }
        fn narrow(self, value: Complex64) -> Complex64 {
            value
        }
    }
}

pub(crate) const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
/// Below this modulus the leading terms of the series are exact to rounding.
const TINY: f64 = 1e-100;
/// `exp(-x)` rounds to zero beyond this.
const UNDERFLOW: f64 = 746.0;

/// `[K₀(z), K₁(z)]`.
pub(crate) fn bessel_k_pair(z: Complex64) -> [Complex64; 2] {
    let mut pair = [Complex64::ZERO; 2];
    if z == Complex64::ZERO {
        return [f64::INFINITY.into(); 2];
    }
    if z.l1_norm() < TINY {
        return leading_terms(z);
    }
    if z.re > UNDERFLOW && !z.im.is_nan() {
        return pair;
    }
    // Unscaled, Amos's algorithm flushes to zero well before `f64` does.
    let outcome = if z.re > 600.0 {
        besselk_seq_into(0.0, z, Scaling::Exponential, &mut pair)
            .map(|_| pair.map(|k| k * (-z).exp()))
    } else {
        besselk_seq_into(0.0, z, Scaling::Unscaled, &mut pair).map(|_| pair)
    };
    outcome.unwrap_or_else(non_finite)
}

/// `[H₀(z), H₁(z)]`.
pub(crate) fn hankel_pair(z: Complex64) -> [Complex64; 2] {
    let mut pair = [Complex64::ZERO; 2];
    if z.im == 0.0 && z.re >= 0.0 {
        let (x, both) = (z.re, Complex64::new);
        return [both(libm::j0(x), libm::y0(x)), both(libm::j1(x), libm::y1(x))];
    }
    if z.l1_norm() < TINY {
        let [k0, k1] = leading_terms(z).map(|k| Complex64::new(k.im, -k.re) * FRAC_2_PI);
        return [k0 + 1.0, k1];
    }
    if z.im > UNDERFLOW && !z.re.is_nan() {
        return pair;
    }
    if z.im > 600.0 {
        // Unscaled, it loses digits near underflow.
        let [k0, k1] = bessel_k_pair(-Complex64::I * z).map(|k| -FRAC_2_PI * k);
        return [Complex64::I * k0, k1];
    }
    hankel1_seq_into(0.0, z, Scaling::Unscaled, &mut pair).map_or_else(non_finite, |_| pair)
}

/// The limits of `K₀` and `K₁` for small `z`: `-ln(z/2) - γ` and `1/z`.
fn leading_terms(z: Complex64) -> [Complex64; 2] {
    // Scaling keeps `|z|²` normal, and adding zero turns an imaginary part of -0 into +0.
    let scale = 2.0_f64.powi(600);
    let scaled = Complex64::new(z.re, z.im + 0.0) * scale;
    [601.0 * LN_2 - EULER_GAMMA - scaled.ln(), scaled.inv() * scale]
}

fn non_finite(error: Error) -> [Complex64; 2] {
    let value = match error {
        Error::Overflow => f64::INFINITY,
        _ => f64::NAN,
    };
    [Complex64::new(value, value); 2]
}
