//! Radial basis functions and covariances. Taylor series, the default, are as a rule quickest here too.

use fmm_runtime::prelude::*;

/// u = q exp(−(|r| / length)²).
#[fmm_kernel]
pub fn gaussian1d(r: [f64; 1], length: f64) -> f64 {
    (-dot(r, r) / (length * length)).exp()
}

/// u = q exp(−(|r| / length)²).
#[fmm_kernel]
pub fn gaussian2d(r: [f64; 2], length: f64) -> f64 {
    (-dot(r, r) / (length * length)).exp()
}

/// u = q exp(−(|r| / length)²).
#[fmm_kernel]
pub fn gaussian3d(r: [f64; 3], length: f64) -> f64 {
    (-dot(r, r) / (length * length)).exp()
}

/// u = q √(1 + (|r| / length)²).
#[fmm_kernel]
pub fn multiquadric1d(r: [f64; 1], length: f64) -> f64 {
    (1.0 + dot(r, r) / (length * length)).sqrt()
}

/// u = q √(1 + (|r| / length)²).
#[fmm_kernel]
pub fn multiquadric2d(r: [f64; 2], length: f64) -> f64 {
    (1.0 + dot(r, r) / (length * length)).sqrt()
}

/// u = q √(1 + (|r| / length)²).
#[fmm_kernel]
pub fn multiquadric3d(r: [f64; 3], length: f64) -> f64 {
    (1.0 + dot(r, r) / (length * length)).sqrt()
}

/// u = q / √(1 + (|r| / length)²).
#[fmm_kernel]
pub fn inverse_multiquadric1d(r: [f64; 1], length: f64) -> f64 {
    1.0 / (1.0 + dot(r, r) / (length * length)).sqrt()
}

/// u = q / √(1 + (|r| / length)²).
#[fmm_kernel]
pub fn inverse_multiquadric2d(r: [f64; 2], length: f64) -> f64 {
    1.0 / (1.0 + dot(r, r) / (length * length)).sqrt()
}

/// u = q / √(1 + (|r| / length)²).
#[fmm_kernel]
pub fn inverse_multiquadric3d(r: [f64; 3], length: f64) -> f64 {
    1.0 / (1.0 + dot(r, r) / (length * length)).sqrt()
}

/// u = q (1 + s) exp(−s) with s = √3 |r| / length: Matérn's covariance for ν = 3/2.
#[fmm_kernel]
pub fn matern_three_halves1d(r: [f64; 1], length: f64) -> f64 {
    let s = 3.0_f64.sqrt() * norm(r) / length;
    (1.0 + s) * (-s).exp()
}

/// u = q (1 + s) exp(−s) with s = √3 |r| / length: Matérn's covariance for ν = 3/2.
#[fmm_kernel]
pub fn matern_three_halves2d(r: [f64; 2], length: f64) -> f64 {
    let s = 3.0_f64.sqrt() * norm(r) / length;
    (1.0 + s) * (-s).exp()
}

/// u = q (1 + s) exp(−s) with s = √3 |r| / length: Matérn's covariance for ν = 3/2.
#[fmm_kernel]
pub fn matern_three_halves3d(r: [f64; 3], length: f64) -> f64 {
    let s = 3.0_f64.sqrt() * norm(r) / length;
    (1.0 + s) * (-s).exp()
}

/// u = q (1 + s + s²/3) exp(−s) with s = √5 |r| / length: Matérn's covariance for ν = 5/2.
#[fmm_kernel]
pub fn matern_five_halves1d(r: [f64; 1], length: f64) -> f64 {
    let s = 5.0_f64.sqrt() * norm(r) / length;
    (1.0 + s + s * s / 3.0) * (-s).exp()
}

/// u = q (1 + s + s²/3) exp(−s) with s = √5 |r| / length: Matérn's covariance for ν = 5/2.
#[fmm_kernel]
pub fn matern_five_halves2d(r: [f64; 2], length: f64) -> f64 {
    let s = 5.0_f64.sqrt() * norm(r) / length;
    (1.0 + s + s * s / 3.0) * (-s).exp()
}

/// u = q (1 + s + s²/3) exp(−s) with s = √5 |r| / length: Matérn's covariance for ν = 5/2.
#[fmm_kernel]
pub fn matern_five_halves3d(r: [f64; 3], length: f64) -> f64 {
    let s = 5.0_f64.sqrt() * norm(r) / length;
    (1.0 + s + s * s / 3.0) * (-s).exp()
}

/// u = q s² ln s with s = |r| / length, and 0 at r = 0.
#[fmm_kernel]
pub fn thin_plate_spline1d(r: [f64; 1], length: f64) -> f64 {
    let square = dot(r, r) / (length * length);
    0.5 * square * square.ln()
}

/// u = q s² ln s with s = |r| / length, and 0 at r = 0.
#[fmm_kernel]
pub fn thin_plate_spline2d(r: [f64; 2], length: f64) -> f64 {
    let square = dot(r, r) / (length * length);
    0.5 * square * square.ln()
}

/// u = q s² ln s with s = |r| / length, and 0 at r = 0.
#[fmm_kernel]
pub fn thin_plate_spline3d(r: [f64; 3], length: f64) -> f64 {
    let square = dot(r, r) / (length * length);
    0.5 * square * square.ln()
}

defaults!(Gaussian1d, Gaussian2d, Gaussian3d => length: 1.0);
defaults!(Multiquadric1d, Multiquadric2d, Multiquadric3d => length: 1.0);
defaults!(InverseMultiquadric1d, InverseMultiquadric2d, InverseMultiquadric3d => length: 1.0);
defaults!(MaternThreeHalves1d, MaternThreeHalves2d, MaternThreeHalves3d => length: 1.0);
defaults!(MaternFiveHalves1d, MaternFiveHalves2d, MaternFiveHalves3d => length: 1.0);
defaults!(ThinPlateSpline1d, ThinPlateSpline2d, ThinPlateSpline3d => length: 1.0);
