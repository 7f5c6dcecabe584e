//! μ Δu − ∇p + f δ = 0 and ∇·u = 0, where f is the force on the fluid.

use fmm_runtime::prelude::*;

/// u = (−f ln|r| + r (r·f) / |r|²) / (4π μ): the velocity from a force f on the fluid.
#[fmm_kernel]
pub fn stokeslet2d(r: [f64; 2], mu: f64) -> [[f64; 2]; 2] {
    matrix(|i, j| (-delta(i, j) * norm(r).ln() + r[i] * r[j] / dot(r, r)) / (4.0 * PI * mu))
}

/// u = (f / |r| + r (r·f) / |r|³) / (8π μ): the velocity from a force f on the fluid.
#[fmm_kernel]
pub fn stokeslet3d(r: [f64; 3], mu: f64) -> [[f64; 3]; 3] {
    let d = norm(r);
    matrix(|i, j| (delta(i, j) / d + r[i] * r[j] / d.powi(3)) / (8.0 * PI * mu))
}

/// p = (r·f) / (2π |r|²): the pressure that goes with [`stokeslet2d`].
#[fmm_kernel]
pub fn stokes_pressure2d(r: [f64; 2], #[source] f: [f64; 2]) -> f64 {
    dot(r, f) / (2.0 * PI * dot(r, r))
}

/// p = (r·f) / (4π |r|³): the pressure that goes with [`stokeslet3d`].
#[fmm_kernel]
pub fn stokes_pressure3d(r: [f64; 3], #[source] f: [f64; 3]) -> f64 {
    dot(r, f) / (4.0 * PI * norm(r).powi(3))
}

/// u = r (r·g) (r·n) / (π |r|⁴): the double layer, which gives −g inside a closed curve.
#[fmm_kernel]
pub fn stresslet2d(r: [f64; 2], #[source] g: [f64; 2], #[source] n: [f64; 2]) -> [f64; 2] {
    let s = dot(r, g) * dot(r, n) / (PI * dot(r, r).powi(2));
    vector(|i| s * r[i])
}

/// u = 3 r (r·g) (r·n) / (4π |r|⁵): the double layer, which gives −g inside a closed surface.
#[fmm_kernel]
pub fn stresslet3d(r: [f64; 3], #[source] g: [f64; 3], #[source] n: [f64; 3]) -> [f64; 3] {
    let s = 3.0 * dot(r, g) * dot(r, n) / (4.0 * PI * norm(r).powi(5));
    vector(|i| s * r[i])
}

/// u = [`stokeslet2d`] of f + [`stresslet2d`] of g and n.
#[fmm_kernel]
pub fn stokeslet_stresslet2d(r: [f64; 2], mu: f64, #[source] f: [f64; 2], #[source] g: [f64; 2], #[source] n: [f64; 2]) -> [f64; 2] {
    let (single, square) = (1.0 / (4.0 * PI * mu), dot(r, r));
    let along = (single * dot(r, f) + dot(r, g) * dot(r, n) / (PI * square)) / square;
    vector(|i| along * r[i] - single * norm(r).ln() * f[i])
}

/// u = [`stokeslet3d`] of f + [`stresslet3d`] of g and n.
#[fmm_kernel]
pub fn stokeslet_stresslet3d(r: [f64; 3], mu: f64, #[source] f: [f64; 3], #[source] g: [f64; 3], #[source] n: [f64; 3]) -> [f64; 3] {
    let (single, d) = (1.0 / (8.0 * PI * mu), norm(r));
    let along = (single * dot(r, f) + 3.0 * dot(r, g) * dot(r, n) / (4.0 * PI * d * d)) / d.powi(3);
    vector(|i| along * r[i] + single * f[i] / d)
}

/// The Rotne–Prager–Yamakawa tensor: the velocity of a sphere of radius a, from a force f on another,
/// which it may overlap. A sphere's own force moves it by Stokes's law, f / (6π μ a).
#[fmm_kernel(self_term = limit)]
pub fn rotne_prager3d(r: [f64; 3], mu: f64, a: f64) -> [[f64; 3]; 3] {
    let d = norm(r);
    let (across, along) = if d >= 2.0 * a {
        (0.75 / d + 0.5 * a * a / d.powi(3), 0.75 / d - 1.5 * a * a / d.powi(3))
    } else {
        (1.0 / a - 9.0 * d / (32.0 * a * a), 3.0 * d / (32.0 * a * a))
    };
    matrix(|i, j| (across * delta(i, j) + along * r[i] * r[j] / (d * d)) / (6.0 * PI * mu))
}

/// Blake's tensor: the velocity from a force f above a wall at z = 0, on which the fluid does not slip.
/// At the force's own place it gives the wall's part alone.
#[fmm_kernel(self_term = limit)]
pub fn blake3d(r: [f64; 3], #[image(axis = 2)] s: [f64; 3], mu: f64) -> [[f64; 3]; 3] {
    let stokeslet = |r: [f64; 3], i: usize, j: usize| delta(i, j) / norm(r) + r[i] * r[j] / norm(r).powi(3);
    let (height, e) = ((s[2] - r[2]) / 2.0, norm(s));
    matrix(|i, j| {
        // The derivative along sⱼ of height × sᵢ / |s|³ − stokeslet(s, i, 2).
        let dipole = (height - s[2]) * (delta(i, j) / e.powi(3) - 3.0 * s[i] * s[j] / e.powi(5));
        let rest = (delta(i, 2) * s[j] - delta(j, 2) * s[i]) / e.powi(3);
        let sign = if j == 2 { -1.0 } else { 1.0 };
        (stokeslet(r, i, j) - stokeslet(s, i, j) + 2.0 * height * sign * (dipole + rest)) / (8.0 * PI * mu)
    })
}

defaults!(Stokeslet2d, Stokeslet3d, StokesletStresslet2d, StokesletStresslet3d, Blake3d => mu: 1.0);
defaults!(RotnePrager3d => mu: 1.0, a: 0.01);
defaults!(StokesPressure2d, StokesPressure3d, Stresslet2d, Stresslet3d =>);
