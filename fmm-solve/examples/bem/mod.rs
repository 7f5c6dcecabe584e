//! Collocation on flat triangles with constant densities, shared by the examples and their tests.

// Each example uses a part.
#![allow(dead_code)]

pub mod drag;
pub mod mesh;
pub mod quadrature;
pub mod somigliana;
pub mod vtk;

use std::error::Error;
use std::process::ExitCode;

use fmm_runtime::prelude::*;
use fmm_solve::{Gmres, NearBlocks, Solution, System};
use mesh::Mesh;

pub type Vector = [f64; 3];
pub type Outcome<T> = Result<T, Box<dyn Error>>;

/// The tolerance of the FMMs; the solver's is ten times this.
pub const TOLERANCE: f64 = 1e-6;

pub fn minus(a: Vector, b: Vector) -> Vector {
    vector(|i| a[i] - b[i])
}

/// Prints an example's error, if it has one.
pub fn exit(outcome: Outcome<()>) -> ExitCode {
    outcome
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

/// The tractions t for which ∫ G(x − y) t(y) dS is `values` at the centroids. `green` is the plain
/// function of `kernel`.
pub fn solve_single_layer<K>(
    mesh: &Mesh,
    kernel: K,
    green: impl Fn(Vector) -> [Vector; 3] + Sync,
    values: &[Vector],
) -> Outcome<Solution<Vector>>
where
    K: Kernel<Point = Vector, Data = (Vector,), Output = Vector>,
{
    // The unknowns are whole forces. From afar each acts at its centroid, which is the FMM's sum;
    // near by, the kernel is replaced by its mean over the triangle.
    let (triangles, centroids) = (mesh.triangles(), mesh.centroids());
    let near = mesh.map_close_pairs(|target, source| {
        let (x, triangle, mut mean) = (centroids[target], triangles[source], [[0.0; 3]; 3]);
        let area = triangle.area();
        quadrature::integrate(triangle, x, target == source, &mut |y, weight| {
            let value = green(minus(x, y));
            mean = matrix(|i, j| mean[i][j] + weight / area * value[i][j]);
        });
        mean
    });
    let fmm = Fmm::builder(kernel).tolerance(TOLERANCE).build(&centroids, &centroids)?;
    let system = System::new(&fmm)?.set_entries(near)?;
    let blocks = NearBlocks::new(&system, 128)?;
    let gmres = Gmres::new().tolerance(10.0 * TOLERANCE).preconditioner(&blocks);
    let mut solution = gmres.solve(&system, values)?;
    for (force, triangle) in solution.strengths.iter_mut().zip(triangles) {
        *force = force.map(|part| part / triangle.area());
    }
    Ok(solution)
}
