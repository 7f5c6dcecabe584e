//! Interpolates scattered values with the radial basis function |r|³, whose error falls as the fifth
//! power of the spacing away from the boundary. The direct solver fits the strengths.
//!
//! `cargo run --release -p fmm-solve --example rbf_interpolation`

use std::error::Error;
use std::fmt::Write;

use fmm_runtime::prelude::*;
use fmm_solve::{Direct, System};

#[fmm_kernel]
fn cubic(r: [f64; 2]) -> f64 {
    norm(r).powi(3)
}

/// Points along each side of the grid on which the error is measured.
const GRID: usize = 101;

fn known([x, y]: [f64; 2]) -> f64 {
    (9.0 * x).sin() * (7.0 * y).cos() + (-40.0 * ((x - 0.4).powi(2) + (y - 0.6).powi(2))).exp()
}

/// An even but irregular spread over the unit square, from the plastic number.
fn scattered(count: u32) -> Vec<[f64; 2]> {
    let steps = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2];
    (1..=count).map(|i| steps.map(|step| (f64::from(i) * step).fract())).collect()
}

/// The grid over the middle of the square, row after row.
fn grid() -> Vec<[f64; 2]> {
    let at = |i: usize| 0.2 + 0.6 * i as f64 / (GRID - 1) as f64;
    (0..GRID * GRID).map(|i| [at(i % GRID), at(i / GRID)]).collect()
}

/// The interpolant of `count` points on the grid, and its root-mean-square error there.
pub fn interpolate(count: u32) -> Result<(Vec<f64>, f64), Box<dyn Error>> {
    let (points, grid) = (scattered(count), grid());
    let values = Vec::from_iter(points.iter().copied().map(known));
    let builder = Fmm::builder(Cubic).tolerance(1e-11);
    let fmm = builder.build(&points, &points)?;
    let solution = Direct::new().tolerance(1e-8).factor(&System::new(&fmm)?)?.solve(&values)?;
    let fitted = builder.build(&points, &grid)?.evaluate(&solution.strengths)?;
    let squares: f64 = fitted.iter().zip(grid).map(|(fitted, x)| (fitted - known(x)).powi(2)).sum();
    Ok((fitted, squares.sqrt() / GRID as f64))
}

/// Writes the grid as a legacy VTK file, which ParaView opens.
fn write(path: &str, fitted: &[f64]) -> Result<(), Box<dyn Error>> {
    let (mut text, step) = (String::new(), 0.6 / (GRID - 1) as f64);
    writeln!(text, "# vtk DataFile Version 3.0\n{path}\nASCII\nDATASET STRUCTURED_POINTS")?;
    writeln!(text, "DIMENSIONS {GRID} {GRID} 1\nORIGIN 0.2 0.2 0\nSPACING {step} {step} 1")?;
    writeln!(text, "POINT_DATA {}", fitted.len())?;
    let errors = Vec::from_iter(fitted.iter().zip(grid()).map(|(fitted, x)| fitted - known(x)));
    for (name, values) in [("interpolant", fitted), ("error", &errors)] {
        writeln!(text, "SCALARS {name} double\nLOOKUP_TABLE default")?;
        values.iter().try_for_each(|value| writeln!(text, "{value:e}"))?;
    }
    std::fs::write(path, text).map_err(|error| format!("{path}: {error}"))?;
    println!("wrote {path}");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("points  rms error");
    let mut finest = Vec::new();
    for count in [125, 500, 2000, 8000] {
        let error;
        (finest, error) = interpolate(count)?;
        println!("{count:6}  {error:.2e}");
    }
    write("rbf_interpolation.vtk", &finest)
}
