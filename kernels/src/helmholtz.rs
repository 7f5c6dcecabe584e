//! −(Δ + k²) u = δ, with the time factor exp(−iωt). 

use fmm_runtime::prelude::*;

/// u = q (i/4) H₀(k |r|), which solves −(Δ + k²) u = q δ and radiates for the time factor exp(−iωt).
#[fmm_kernel]
pub fn helmholtz2d(r: [f64; 2], k: Complex64) -> Complex64 {
    Complex64::I / 4.0 * hankel_h0(k * norm(r))
}

/// u = q exp(i k |r|) / (4π |r|), which solves −(Δ + k²) u = q δ.
#[fmm_kernel]
pub fn helmholtz3d(r: [f64; 3], k: Complex64) -> Complex64 {
    let d = norm(r);
    (Complex64::I * k * d).exp() / (4.0 * PI * d)
}

/// u = q (i k/4) H₁(k |r|) (r·n) / |r|: the derivative of [`helmholtz2d`] by the source, along n.
#[fmm_kernel]
pub fn helmholtz_dipole2d(r: [f64; 2], k: Complex64, #[source] q: Complex64, #[source] n: [f64; 2]) -> Complex64 {
    let d = norm(r);
    q * Complex64::I * k / 4.0 * hankel_h1(k * d) * dot(r, n) / d
}

/// u = q (1 − i k |r|) exp(i k |r|) (r·n) / (4π |r|³): the derivative of [`helmholtz3d`] by the
/// source, along n.
#[fmm_kernel]
pub fn helmholtz_dipole3d(r: [f64; 3], k: Complex64, #[source] q: Complex64, #[source] n: [f64; 3]) -> Complex64 {
    let d = norm(r);
    let phase = Complex64::I * k * d;
    q * (1.0 - phase) * phase.exp() * dot(r, n) / (4.0 * PI * d.powi(3))
}

defaults!(Helmholtz2d, Helmholtz3d, HelmholtzDipole2d, HelmholtzDipole3d => k: Complex64::ONE);
