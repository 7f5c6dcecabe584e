//! A rigid sphere is pushed through an elastic solid. The kernel is derived from Navier's equation
//! alone, and gives the displacement and the stress together.
//!
//! `cargo run --release -p fmm-runtime --example elasticity`

use std::time::Instant;

use fmm_runtime::prelude::*;

/// An isotropic solid with Lamé's parameters `lambda` and `mu`.
#[fmm_kernel(
    dim = 3,
    unknowns(u: vector),
    sources(f: vector),
    pde = mu * laplacian(u) + (lambda + mu) * grad(div(u)) + f == 0,
    outputs(u, matrix(|i, j| lambda * delta(i, j) * div(u) + mu * (grad(u)[i][j] + grad(u)[j][i]))),
)]
struct Solid {
    lambda: f64,
    mu: f64,
}

const COUNT: usize = 50_000;

fn main() -> Result<(), fmm_runtime::Error> {
    println!("{}\n", Solid::derivation());

    // The sphere bears on the solid with a uniform traction, which here adds up to a unit force.
    let (sources, targets) = (sphere(1.0), sphere(1.2));
    let forces = vec![[0.0, 0.0, 1.0 / COUNT as f64]; COUNT];

    let start = Instant::now();
    let fmm = Fmm::builder(Solid { lambda: 1.5, mu: 0.7 }).build(&sources, &targets)?;
    println!("{COUNT} sources and as many targets\nbuild     {:.2?}", start.elapsed());

    let start = Instant::now();
    let fields: Vec<([f64; 3], [[f64; 3]; 3])> = fmm.evaluate(&forces)?;
    println!("evaluate  {:.2?}", start.elapsed());
    println!("error     {:.1e} against direct sums", fmm.estimate_error(&forces, &fields)?);

    let area = 4.0 * PI * 1.2 * 1.2 / COUNT as f64;
    let tractions =
        fields.iter().zip(&targets).map(|((_, stress), &x)| dot(stress[2], x) / norm(x));
    println!(
        "reaction  {:.6} on the outer sphere; equilibrium needs -1",
        area * tractions.sum::<f64>()
    );
    Ok(())
}

/// Evenly spread points on a sphere, along a Fibonacci spiral.
fn sphere(radius: f64) -> Vec<[f64; 3]> {
    let point = |i: usize| {
        let z = 1.0 - (2 * i + 1) as f64 / COUNT as f64;
        let (sin, cos) = (i as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos();
        let ring = (1.0 - z * z).sqrt();
        [ring * cos, ring * sin, z].map(|x| radius * x)
    };
    (0..COUNT).map(point).collect()
}
