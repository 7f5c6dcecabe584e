//! An elastic body with given displacements u on its surface. By Somigliana's identity, and as a
//! rigid motion has no traction, the tractions t solve
//!
//! ∫ U(x − y) t(y) dS = ∫ T(x − y, n) (u(y) − u(x)) dS,
//!
//! where U is Kelvin's solution and T its double layer. Both sides are only weakly singular. Here u
//! is the field of a point force outside the body, so t is known.

use fmm_kernels::{Kelvin3d, KelvinTraction3d, kelvin_stress3d, kelvin_traction3d, kelvin3d};
use fmm_runtime::prelude::*;

use super::mesh::Mesh;
use super::quadrature::{THREE_POINTS, integrate};
use super::{Outcome, TOLERANCE, Vector, minus, solve_single_layer};

const SHEAR_MODULUS: f64 = 2.0;
const POISSON_RATIO: f64 = 0.3;
const FORCE: Vector = [1.0, -2.0, 0.5];

pub struct Tractions {
    pub found: Vec<Vector>,
    pub exact: Vec<Vector>,
    pub displacements: Vec<Vector>,
    pub iterations: usize,
    /// Relative, in L2 over the surface.
    pub error: f64,
}

pub fn solve(mesh: &Mesh) -> Outcome<Tractions> {
    let ((mu, nu), (centre, radius)) = ((SHEAR_MODULUS, POISSON_RATIO), mesh.ball());
    let source: Vector = vector(|i| centre[i] + radius * [1.6, 0.8, 0.9][i]);
    let displacement = |x| kelvin3d(minus(x, source), mu, nu).map(|row| dot(row, FORCE));
    let values = double_layer(mesh, displacement)?;
    let solution = solve_single_layer(mesh, Kelvin3d { mu, nu }, |r| kelvin3d(r, mu, nu), &values)?;

    let (mut exact, mut error, mut size) = (Vec::new(), 0.0, 0.0);
    for (triangle, &found) in mesh.triangles().iter().zip(&solution.strengths) {
        let stress = kelvin_stress3d(minus(triangle.centroid(), source), nu, FORCE);
        let traction = stress.map(|row| dot(row, triangle.normal()));
        error += triangle.area() * norm(minus(found, traction)).powi(2);
        size += triangle.area() * norm(traction).powi(2);
        exact.push(traction);
    }
    Ok(Tractions {
        exact,
        displacements: mesh.centroids().into_iter().map(displacement).collect(),
        iterations: solution.history.len(),
        found: solution.strengths,
        error: (error / size).sqrt(),
    })
}

/// The right-hand side at each centroid.
fn double_layer(mesh: &Mesh, u: impl Fn(Vector) -> Vector + Sync) -> Outcome<Vec<Vector>> {
    let (nu, triangles, centroids) = (POISSON_RATIO, mesh.triangles(), mesh.centroids());
    let at_centroids = Vec::from_iter(centroids.iter().map(|&x| u(x)));

    // Three points of each triangle, by FMM: once for u(y), and once for each component of u(x).
    let nodes = Vec::from_iter(triangles.iter().flat_map(|t| THREE_POINTS.map(|at| t.at(at))));
    let normals =
        Vec::from_iter(triangles.iter().flat_map(|t| [t.area_vector().map(|n| n / 3.0); 3]));
    let fmm = Fmm::builder(KelvinTraction3d { nu })
        .tolerance(TOLERANCE / 10.0)
        .build(&nodes, &centroids)?;
    let mut sums = fmm.evaluate((Vec::from_iter(nodes.iter().map(|&y| u(y))), &normals))?;
    for k in 0..3 {
        let rigid = fmm.evaluate((vec![vector(|i| delta(i, k)); nodes.len()], &normals))?;
        for ((sum, rigid), own) in sums.iter_mut().zip(rigid).zip(&at_centroids) {
            *sum = minus(*sum, rigid.map(|part| part * own[k]));
        }
    }

    // Near by, accurate integrals take the place of those three points.
    let corrections = mesh.map_close_pairs(|target, source| {
        let (x, triangle, mut sum) = (centroids[target], triangles[source], [0.0; 3]);
        let normal = triangle.normal();
        let mut add = |y, weight: f64| {
            let value =
                kelvin_traction3d(minus(x, y), nu, minus(u(y), at_centroids[target]), normal);
            sum = vector(|i| sum[i] + weight * value[i]);
        };
        integrate(triangle, x, target == source, &mut add);
        THREE_POINTS.iter().for_each(|&at| add(triangle.at(at), -triangle.area() / 3.0));
        sum
    });
    for (target, _, correction) in corrections {
        sums[target] = vector(|i| sums[target][i] + correction[i]);
    }
    Ok(sums)
}
