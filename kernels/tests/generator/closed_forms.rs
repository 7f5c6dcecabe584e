//! Green's functions from the textbooks, for the kernels that are derived from equations alone.

use fmm_runtime::prelude::*;

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// Terms of the series that stand in where k r < 1, since the closed forms cancel there.
const TERMS: i32 = 24;

/// a f + b r (r·f) / |r|².
fn isotropic<const D: usize>(a: f64, b: f64, r: [f64; D], f: [f64; D]) -> [f64; D] {
    vector(|i| a * f[i] + b * r[i] * dot(r, f) / dot(r, r))
}

pub fn brinkman_velocity2d(r: [f64; 2], mu: f64, k: f64, f: [f64; 2]) -> [f64; 2] {
    let x = k * norm(r);
    // K₁(x)/x − 1/x²
    let mut c = bessel_k1(x) / x - 1.0 / (x * x);
    if x < 1.0 {
        let (mut power, mut digamma) = (1.0, -EULER_GAMMA);
        c = 0.0;
        for n in (1..TERMS).map(f64::from) {
            c += power * ((x / 2.0).ln() - digamma - 0.5 / n) / 2.0;
            power *= x * x / (4.0 * n * (n + 1.0));
            digamma += 1.0 / n;
        }
    }
    let (k0, scale) = (bessel_k0(x), 1.0 / (2.0 * PI * mu));
    isotropic(scale * (k0 + c), -scale * (k0 + 2.0 * c), r, f)
}

pub fn brinkman_velocity3d(r: [f64; 3], mu: f64, k: f64, f: [f64; 3]) -> [f64; 3] {
    let x = k * norm(r);
    // (exp(−x) (1 + x) − 1) / x²
    let mut c = ((-x).exp() * (1.0 + x) - 1.0) / (x * x);
    if x < 1.0 {
        let mut power = 1.0;
        c = 0.0;
        for n in (0..TERMS).map(f64::from) {
            c -= power / (n + 2.0);
            power *= -x / (n + 1.0);
        }
    }
    let (decay, scale) = ((-x).exp(), 1.0 / (4.0 * PI * mu * norm(r)));
    isotropic(scale * (decay + c), -scale * (decay + 3.0 * c), r, f)
}

/// (I + ∇∇/k²) j exp(i k |r|) / (4π |r|).
pub fn dyadic(r: [f64; 3], k: Complex64, j: [Complex64; 3]) -> [Complex64; 3] {
    let phase = Complex64::I * k * norm(r);
    let (wave, c) = (phase.exp() / (4.0 * PI * norm(r)), (1.0 - phase) / (phase * phase));
    vector(|i| wave * ((1.0 + c) * j[i] - (1.0 + 3.0 * c) * r[i] * dot(r, j) / dot(r, r)))
}
