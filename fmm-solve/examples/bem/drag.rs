//! A rigid body in Stokes flow: the force density f on the fluid solves ∫ G(x − y) f(y) dS = U.

use fmm_kernels::{Stokeslet3d, stokeslet3d};
use fmm_runtime::prelude::*;

use super::mesh::Mesh;
use super::{Outcome, Vector, solve_single_layer};

const VISCOSITY: f64 = 1.5;
const SPEED: f64 = 2.0;

pub struct Drag {
    pub tractions: Vec<Vector>,
    pub iterations: usize,
    /// Along the motion.
    pub force: f64,
    /// Stokes's 6π μ a U, for the sphere around the mesh.
    pub on_sphere: f64,
}

/// Moves the body along x.
pub fn solve(mesh: &Mesh) -> Outcome<Drag> {
    let (mu, velocities) = (VISCOSITY, vec![[SPEED, 0.0, 0.0]; mesh.faces.len()]);
    let solution =
        solve_single_layer(mesh, Stokeslet3d { mu }, |r| stokeslet3d(r, mu), &velocities)?;
    let forces =
        solution.strengths.iter().zip(mesh.triangles()).map(|(f, triangle)| f[0] * triangle.area());
    Ok(Drag {
        force: forces.sum(),
        on_sphere: 6.0 * PI * mu * mesh.ball().1 * SPEED,
        iterations: solution.history.len(),
        tractions: solution.strengths,
    })
}
