//! −Δu = δ.

use fmm_runtime::prelude::*;

/// u = −q ln|r| / (2π), which solves −Δu = q δ.
#[fmm_kernel]
pub fn laplace2d(r: [f64; 2]) -> f64 {
    -norm(r).ln() / (2.0 * PI)
}

/// u = q / (4π |r|), which solves −Δu = q δ.
#[fmm_kernel]
pub fn laplace3d(r: [f64; 3]) -> f64 {
    1.0 / (4.0 * PI * norm(r))
}

/// u = q (r·n) / (2π |r|²): the derivative of [`laplace2d`] by the source, along n.
#[fmm_kernel]
pub fn laplace_dipole2d(r: [f64; 2], #[source] q: f64, #[source] n: [f64; 2]) -> f64 {
    q * dot(r, n) / (2.0 * PI * dot(r, r))
}

/// u = q (r·n) / (4π |r|³): the derivative of [`laplace3d`] by the source, along n.
#[fmm_kernel]
pub fn laplace_dipole3d(r: [f64; 3], #[source] q: f64, #[source] n: [f64; 3]) -> f64 {
    q * dot(r, n) / (4.0 * PI * norm(r).powi(3))
}

defaults!(Laplace2d, Laplace3d, LaplaceDipole2d, LaplaceDipole3d =>);
