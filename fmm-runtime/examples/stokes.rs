//! A cloud of particles sinks through a viscous fluid. Each one moves with the flow that the weight
//! of all the others drives.
//!
//! `cargo run --release -p fmm-runtime --example stokes [PARTICLES]`

use std::error::Error;
use std::time::Instant;

use fmm_runtime::prelude::*;

/// The velocity from a point force in a fluid of viscosity `mu`.
#[fmm_kernel]
fn stokeslet(r: [f64; 3], mu: f64) -> [[f64; 3]; 3] {
    let d = norm(r);
    matrix(|i, j| (delta(i, j) / d + r[i] * r[j] / d.powi(3)) / (8.0 * PI * mu))
}

fn main() -> Result<(), Box<dyn Error>> {
    let count: usize = match std::env::args().nth(1) {
        Some(text) => {
            text.parse().ok().filter(|&count| count > 0).ok_or("give a number above 0")?
        }
        None => 200_000,
    };
    println!("{}\n", Stokeslet::derivation());

    let (kernel, tolerance) = (Stokeslet { mu: 1.0 }, 1e-6);
    let particles = ball(count);
    let forces = vec![[0.0, 0.0, -1.0 / count as f64]; count];

    let start = Instant::now();
    let fmm = Fmm::builder(kernel).tolerance(tolerance).build(&particles, &particles)?;
    println!("{count} particles\nbuild        {:.2?}", start.elapsed());

    let start = Instant::now();
    let velocities = fmm.evaluate(&forces)?;
    println!("evaluate     {:.2?}", start.elapsed());

    let (start, sample) = (Instant::now(), count.min(2000));
    direct(&kernel, &particles, &particles[..sample], &forces)?;
    let all = start.elapsed().mul_f64(count as f64 / sample as f64);
    println!("direct sums  {all:.2?}, scaled from {sample} targets");

    let error = fmm.estimate_error(&forces, &velocities)?;
    println!("error        {error:.1e} against direct sums, for a tolerance of {tolerance:e}");

    let speed = -velocities.iter().map(|velocity| velocity[2]).sum::<f64>() / count as f64;
    println!("mean speed   {speed:.5}; a continuous cloud has 1/(5π) = {:.5}", 1.0 / (5.0 * PI));
    Ok(())
}

/// Random points in the unit ball.
fn ball(count: usize) -> Vec<[f64; 3]> {
    let mut state = 1u64;
    let mut coordinate = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    let cube = std::iter::repeat_with(|| vector(|_| coordinate()));
    cube.filter(|&point| norm(point) < 1.0).take(count).collect()
}
