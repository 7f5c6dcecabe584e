//! Linear elasticity in a half-space with a free surface.

use fmm_runtime::prelude::*;

/// Mindlin's solution: the displacement from a force f in the half-space z ≤ 0, whose surface is free
/// of traction. Sources and targets must lie in it.
///
/// With α = 1 / (2 (1 − ν)), σ = (1, 1, −1), y the source, x the target and R = (r₁, r₂, −x₃ − y₃),
/// 4π μ Gᵢⱼ = K + A + B + x₃ C, in Okada's split:
///
/// ```text
/// K = ((2 − α) δᵢⱼ / |r| + α rᵢ rⱼ / |r|³) / 2
/// A = (α δᵢⱼ / |R| + (2 − α) Rᵢ Rⱼ / |R|³) / 2
/// B = −((1 − α) / α) σⱼ ∂ᵢ ∂ⱼ (R₃ ln(|R| + R₃) − |R|)
/// C = σᵢ ((2 − α) (Rᵢ δⱼ₃ − Rⱼ δᵢ₃) / |R|³ + α y₃ (δᵢⱼ / |R|³ − 3 Rᵢ Rⱼ / |R|⁵))
/// ```
#[fmm_kernel]
pub fn mindlin3d(r: [f64; 3], #[image(axis = 2)] s: [f64; 3], mu: f64, nu: f64) -> [[f64; 3]; 3] {
    let alpha = 1.0 / (2.0 * (1.0 - nu));
    let (x3, y3) = ((s[2] + r[2]) / 2.0, (s[2] - r[2]) / 2.0);
    let (m, sigma) = ([s[0], s[1], -s[2]], [1.0, 1.0, -1.0]);
    let (d, e) = (norm(r), norm(m));
    let w = e + m[2];
    matrix(|i, j| {
        let k = ((2.0 - alpha) * delta(i, j) / d + alpha * r[i] * r[j] / d.powi(3)) / 2.0;
        let a = (alpha * delta(i, j) / e + (2.0 - alpha) * m[i] * m[j] / e.powi(3)) / 2.0;
        let hessian = if i == 2 && j == 2 {
            1.0 / e
        } else if i == 2 || j == 2 {
            m[i + j - 2] / (e * w)
        } else {
            m[i] * m[j] / (e * w * w) - delta(i, j) / w
        };
        let b = -(1.0 - alpha) / alpha * sigma[j] * hessian;
        let turn = (2.0 - alpha) * (m[i] * delta(j, 2) - m[j] * delta(i, 2)) / e.powi(3);
        let c = sigma[i] * (turn + alpha * y3 * (delta(i, j) / e.powi(3) - 3.0 * m[i] * m[j] / e.powi(5)));
        (k + a + b + x3 * c) / (4.0 * PI * mu)
    })
}

defaults!(Mindlin3d => mu: 1.0, nu: 0.3);
