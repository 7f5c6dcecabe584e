//! Linear elasticity in the whole space, ∇·σ + f δ = 0, with shear modulus μ and Poisson's ratio ν.
//! The 2D kernels are for plane strain. Tension is positive.

use fmm_runtime::prelude::*;

/// u = (−(3 − 4ν) f ln|r| + r (r·f) / |r|²) / (8π μ (1 − ν)): the displacement from a force f, in
/// plane strain.
#[fmm_kernel]
pub fn kelvin2d(r: [f64; 2], mu: f64, nu: f64) -> [[f64; 2]; 2] {
    let scale = 1.0 / (8.0 * PI * mu * (1.0 - nu));
    matrix(|i, j| scale * (-(3.0 - 4.0 * nu) * delta(i, j) * norm(r).ln() + r[i] * r[j] / dot(r, r)))
}

/// u = ((3 − 4ν) f / |r| + r (r·f) / |r|³) / (16π μ (1 − ν)): the displacement from a force f.
#[fmm_kernel]
pub fn kelvin3d(r: [f64; 3], mu: f64, nu: f64) -> [[f64; 3]; 3] {
    let (scale, d) = (1.0 / (16.0 * PI * mu * (1.0 - nu)), norm(r));
    matrix(|i, j| scale * ((3.0 - 4.0 * nu) * delta(i, j) / d + r[i] * r[j] / d.powi(3)))
}

/// u = ((1 − 2ν) (g (r·n) + n (r·g) − r (n·g)) + 2 r (r·g) (r·n) / |r|²) / (4π (1 − ν) |r|²): the
/// traction kernel as a double layer, which gives −g inside a closed curve.
#[fmm_kernel]
pub fn kelvin_traction2d(r: [f64; 2], nu: f64, #[source] g: [f64; 2], #[source] n: [f64; 2]) -> [f64; 2] {
    let (rg, rn, square) = (dot(r, g), dot(r, n), dot(r, r));
    let (scale, c) = (1.0 / (4.0 * PI * (1.0 - nu) * square), 1.0 - 2.0 * nu);
    let along = 2.0 * rg * rn / square - c * dot(n, g);
    vector(|i| scale * (c * rn * g[i] + c * rg * n[i] + along * r[i]))
}

/// u = ((1 − 2ν) (g (r·n) + n (r·g) − r (n·g)) + 3 r (r·g) (r·n) / |r|²) / (8π (1 − ν) |r|³): the
/// traction kernel as a double layer, which gives −g inside a closed surface.
#[fmm_kernel]
pub fn kelvin_traction3d(r: [f64; 3], nu: f64, #[source] g: [f64; 3], #[source] n: [f64; 3]) -> [f64; 3] {
    let (rg, rn, d) = (dot(r, g), dot(r, n), norm(r));
    let (scale, c) = (1.0 / (8.0 * PI * (1.0 - nu) * d.powi(3)), 1.0 - 2.0 * nu);
    let along = 3.0 * rg * rn / (d * d) - c * dot(n, g);
    vector(|i| scale * (c * rn * g[i] + c * rg * n[i] + along * r[i]))
}

/// σ = −((1 − 2ν) (f r + r f − I (r·f)) + 2 r r (r·f) / |r|²) / (4π (1 − ν) |r|²): the stress that
/// goes with [`kelvin2d`], tension positive.
#[fmm_kernel]
pub fn kelvin_stress2d(r: [f64; 2], nu: f64, #[source] f: [f64; 2]) -> [[f64; 2]; 2] {
    let (rf, square) = (dot(r, f), dot(r, r));
    let (scale, c) = (-1.0 / (4.0 * PI * (1.0 - nu) * square), 1.0 - 2.0 * nu);
    matrix(|i, j| scale * (c * (f[i] * r[j] + f[j] * r[i] - delta(i, j) * rf) + 2.0 * r[i] * r[j] * rf / square))
}

/// σ = −((1 − 2ν) (f r + r f − I (r·f)) + 3 r r (r·f) / |r|²) / (8π (1 − ν) |r|³): the stress that
/// goes with [`kelvin3d`], tension positive.
#[fmm_kernel]
pub fn kelvin_stress3d(r: [f64; 3], nu: f64, #[source] f: [f64; 3]) -> [[f64; 3]; 3] {
    let (rf, d) = (dot(r, f), norm(r));
    let (scale, c) = (-1.0 / (8.0 * PI * (1.0 - nu) * d.powi(3)), 1.0 - 2.0 * nu);
    matrix(|i, j| scale * (c * (f[i] * r[j] + f[j] * r[i] - delta(i, j) * rf) + 3.0 * r[i] * r[j] * rf / (d * d)))
}

defaults!(Kelvin2d, Kelvin3d => mu: 1.0, nu: 0.3);
defaults!(KelvinTraction2d, KelvinTraction3d, KelvinStress2d, KelvinStress3d => nu: 0.3);
