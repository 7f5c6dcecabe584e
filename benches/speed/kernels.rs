//! The kernels that only the benchmarks need.

use fmm_runtime::prelude::*;

/// The inhomogeneous kernel of Casenave's paper.
#[fmm_kernel]
pub fn ripple3d(r: [f64; 3]) -> f64 {
    (20.0 * norm(r)).cos() / norm(r)
}

/// Wendland's function, which is zero from |r| = h on.
#[fmm_kernel]
pub fn wendland3d(r: [f64; 3], h: f64) -> f64 {
    let q = norm(r) / h;
    (1.0 - q).max(0.0).powi(4) * (4.0 * q + 1.0)
}

/// A plate on Pasternak's foundation. Its Bessel functions have complex arguments where g² < 4 k.
#[fmm_kernel(
    dim = 2,
    unknowns(w: scalar),
    sources(q: scalar),
    pde = laplacian(laplacian(w)) - g * laplacian(w) + k * w == q,
)]
#[derive(Clone, Copy)]
pub struct Plate {
    pub g: f64,
    pub k: f64,
}

/// Laplace's kernel, but for a ball of charge with the radius a.
#[fmm_kernel]
pub fn soft_core3d(r: [f64; 3], a: f64) -> f64 {
    let d = norm(r);
    if d < a { (1.5 - 0.5 * (d / a).powi(2)) / a } else { 1.0 / d }
}

/// The Rotne-Prager tensor of spheres that never overlap.
#[fmm_kernel]
pub fn far_spheres3d(r: [f64; 3], a: f64) -> [[f64; 3]; 3] {
    let (d, size) = (norm(r), a * a / dot(r, r));
    matrix(|i, j| {
        ((0.75 + 0.5 * size) * delta(i, j) + (0.75 - 1.5 * size) * r[i] * r[j] / (d * d)) / d
    })
}

/// Diffusion with one diffusivity along each axis.
#[fmm_kernel]
pub fn anisotropic3d(r: [f64; 3], k: [f64; 3]) -> f64 {
    (0..3).map(|i| r[i] * r[i] / k[i]).sum::<f64>().sqrt().recip()
}

/// Diffusion in a uniform stream. Across the unit cube, the Péclet number is |v|.
#[fmm_kernel]
pub fn plume3d(r: [f64; 3], v: [f64; 3]) -> f64 {
    (0.5 * (dot(v, r) - norm(v) * norm(r))).exp() / norm(r)
}
