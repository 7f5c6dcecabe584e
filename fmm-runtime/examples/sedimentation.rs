//! A cloud of heavy particles sinks through a viscous fluid. It leaves a tail behind, and flattens into a
//! ring that starts to buckle, as in the experiments of Machu, Meile, Nitsche and Schaflinger.
//!
//! `cargo run --release -p fmm-runtime --example sedimentation [PARTICLES] > cloud.svg`

use std::error::Error;
use std::fmt::Write;
use std::time::{Duration, Instant};

use fmm_runtime::prelude::*;

type Point = [f64; 3];

const STEPS: usize = 240;
/// A round cloud of radius 1 sinks by about its radius in a time of 1.
const TIME_STEP: f64 = 0.4;
const PICTURES: usize = 5;
/// The particles that are drawn.
const DRAWN: usize = 1500;

/// The velocity from a point force, in units of the viscosity. The core of radius `a` keeps close pairs
/// from flinging each other about (Cortez).
#[fmm_kernel]
fn blob(r: [f64; 3], a: f64) -> [[f64; 3]; 3] {
    let square = dot(r, r) + a * a;
    matrix(|i, j| (delta(i, j) * (square + a * a) + r[i] * r[j]) / (8.0 * PI * square.powf(1.5)))
}

fn main() -> Result<(), Box<dyn Error>> {
    let count: usize = match std::env::args().nth(1) {
        Some(text) => {
            text.parse().ok().filter(|&count| count > 0).ok_or("give a number above 0")?
        }
        None => 20_000,
    };
    let (mut particles, forces) =
        (drop_of(count), vec![[0.0, 0.0, -5.0 * PI / count as f64]; count]);
    let builder = Fmm::builder(Blob { a: 0.03 }).tolerance(1e-3).evaluations(2 * STEPS);
    let mut fmm = builder.build(&particles, &particles)?;

    let (mut moving, mut summing) = (Duration::ZERO, Duration::ZERO);
    let mut velocities = |particles: &[Point]| {
        let start = Instant::now();
        fmm.update(particles, particles)?;
        let moved = Instant::now();
        let velocities = fmm.evaluate(&forces);
        (moving, summing) = (moving + (moved - start), summing + moved.elapsed());
        velocities
    };
    let mut pictures = vec![particles.clone()];
    for step in 1..=STEPS {
        // The midpoint rule.
        let halfway = advanced(&particles, &velocities(&particles)?, TIME_STEP / 2.0);
        particles = advanced(&particles, &velocities(&halfway)?, TIME_STEP);
        if step % (STEPS / (PICTURES - 1)) == 0 {
            pictures.push(particles.clone());
        }
    }
    eprintln!("{count} particles, {STEPS} steps: update {moving:.2?}, evaluate {summing:.2?}");
    print!("{}", svg(&pictures)?);
    Ok(())
}

fn advanced(particles: &[Point], velocities: &[Point], time: f64) -> Vec<Point> {
    particles.iter().zip(velocities).map(|(x, u)| vector(|axis| x[axis] + time * u[axis])).collect()
}

/// Random points in a bell with a heavy foot, as a pipette leaves them. A ball would keep its shape.
fn drop_of(count: usize) -> Vec<Point> {
    let mut state = 1u64;
    let mut coordinate = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    let ball =
        std::iter::repeat_with(|| vector(|_| coordinate())).filter(|&x: &Point| norm(x) < 1.0);
    ball.map(|[x, y, z]| [x, y, if z > 0.0 { 2.5 * z } else { 0.3 * z }]).take(count).collect()
}

/// Each cloud from the side and from below, about the median of its particles.
fn svg(clouds: &[Vec<Point>]) -> Result<String, std::fmt::Error> {
    let mut text = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {} 500' font-family='sans-serif' \
         text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n",
        200 * clouds.len()
    );
    for (index, cloud) in clouds.iter().enumerate() {
        let mut heights = Vec::from_iter(cloud.iter().map(|x| x[2]));
        heights.sort_by(f64::total_cmp);
        let (middle, across) = (heights[heights.len() / 2], 200.0 * index as f64 + 100.0);
        let time = TIME_STEP * (index * STEPS / (PICTURES - 1)) as f64;
        writeln!(text, "<text x='{across}' y='20'>t = {time}</text>")?;
        text += "<path stroke='navy' stroke-width='1.5' stroke-linecap='round' d='";
        for &[x, y, z] in cloud.iter().take(DRAWN).filter(|x| x[2] < middle + 4.5) {
            let (x, side, below) =
                (across + 40.0 * x, 215.0 - 40.0 * (z - middle), 400.0 + 40.0 * y);
            write!(text, "M{x:.0} {side:.0}h0M{x:.0} {below:.0}h0")?;
        }
        text += "'/>\n";
    }
    Ok(text + "</svg>\n")
}
