//! Δ²u = δ.

use fmm_runtime::prelude::*;

/// u = q |r|² ln|r| / (8π), which solves Δ²u = q δ.
#[fmm_kernel]
pub fn biharmonic2d(r: [f64; 2]) -> f64 {
    dot(r, r) * norm(r).ln() / (8.0 * PI)
}

/// u = −q |r| / (8π), which solves Δ²u = q δ.
#[fmm_kernel]
pub fn biharmonic3d(r: [f64; 3]) -> f64 {
    -norm(r) / (8.0 * PI)
}

defaults!(Biharmonic2d, Biharmonic3d =>);
