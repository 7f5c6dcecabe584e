//! (k² − Δ) u = δ: screened electrostatics.

use fmm_runtime::prelude::*;

/// u = q K₀(k |r|) / (2π), which solves (k² − Δ) u = q δ for k > 0.
#[fmm_kernel]
pub fn yukawa2d(r: [f64; 2], k: f64) -> f64 {
    bessel_k0(k * norm(r)) / (2.0 * PI)
}

/// u = q exp(−k |r|) / (4π |r|), which solves (k² − Δ) u = q δ.
#[fmm_kernel]
pub fn yukawa3d(r: [f64; 3], k: f64) -> f64 {
    let d = norm(r);
    (-k * d).exp() / (4.0 * PI * d)
}

defaults!(Yukawa2d, Yukawa3d => k: 1.0);
