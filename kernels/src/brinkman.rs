//! Slow flow through a porous medium. The Green's functions are derived from the equations.

use fmm_runtime::prelude::*;

/// Velocity and pressure with μ (Δ − k²) u − ∇p + f δ = 0 and ∇·u = 0, where f is the force on the
/// fluid.
#[fmm_kernel(
    dim = 2,
    unknowns(u: vector, p: scalar),
    sources(f: vector),
    pde = [mu * (laplacian(u) - k * k * u) - grad(p) + f == 0, div(u) == 0],
)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Brinkman2d {
    /// The viscosity.
    pub mu: f64,
    /// The reciprocal root of the permeability; not zero.
    pub k: f64,
}

/// Velocity and pressure with μ (Δ − k²) u − ∇p + f δ = 0 and ∇·u = 0, where f is the force on the
/// fluid.
#[fmm_kernel(
    dim = 3,
    unknowns(u: vector, p: scalar),
    sources(f: vector),
    pde = [mu * (laplacian(u) - k * k * u) - grad(p) + f == 0, div(u) == 0],
)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Brinkman3d {
    /// The viscosity.
    pub mu: f64,
    /// The reciprocal root of the permeability; not zero.
    pub k: f64,
}

defaults!(Brinkman2d, Brinkman3d => mu: 1.0, k: 1.0);
