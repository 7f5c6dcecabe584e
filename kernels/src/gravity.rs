//! Newton's gravity with G = 1, softened so that close encounters stay finite.

use fmm_runtime::prelude::*;

/// The potential −m / |r| and the acceleration, from a mass spread over the radius h.
///
/// Its density is the cubic spline of Monaghan and Lattanzio, as in Springel's Gadget, so gravity is
/// exact from |r| = h on. At r = 0 the potential is −2.8 m / h, as in Plummer's model with ε = h / 2.8.
#[fmm_kernel(outputs(u, -grad(u)), self_term = limit)]
pub fn softened_gravity3d(r: [f64; 3], h: f64) -> f64 {
    let d = norm(r);
    let q = d / h;
    if d >= h {
        -1.0 / d
    } else if d >= 0.5 * h {
        (1.0 / (15.0 * q) - 3.2 + q * q * (32.0 / 3.0 + q * (-16.0 + q * (9.6 - 32.0 / 15.0 * q)))) / h
    } else {
        (-2.8 + q * q * (16.0 / 3.0 + q * q * (-9.6 + 6.4 * q))) / h
    }
}

defaults!(SoftenedGravity3d => h: 0.01);
