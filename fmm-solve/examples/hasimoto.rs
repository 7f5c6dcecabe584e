//! The drag on a simple cubic array of spheres in Stokes flow, beside Hasimoto's formula.
//!
//! A sphere is a rigid shell of small blobs, and the forces that move them all at unit speed add up to its drag.
//!
//! `cargo run --release -p fmm-solve --example hasimoto > drag.svg`

mod spheres;

use std::error::Error;

use fmm_kernels::RotnePrager3d;
use fmm_runtime::prelude::*;
use fmm_solve::{Cg, System};
use spheres::{Plot, sphere};

const BLOBS: usize = 600;

/// The parts of the volume that the spheres fill.
const FRACTIONS: [f64; 7] = [0.001, 0.008, 0.027, 0.064, 0.1, 0.125, 0.16];

/// The drag on a shell of radius 1, alone or in a cube with this side.
fn drag(side: Option<f64>) -> Result<f64, Box<dyn Error>> {
    let shell = sphere(BLOBS);
    let mut builder =
        Fmm::builder(RotnePrager3d { mu: 1.0, a: 0.05 }).tolerance(1e-6).evaluations(30);
    if let Some(side) = side {
        builder = builder.periodic(&[[side, 0.0, 0.0], [0.0, side, 0.0], [0.0, 0.0, side]]);
    }
    let fmm = builder.build(&shell, &shell)?;
    let forces = Cg::new().tolerance(1e-4).solve(&System::new(&fmm)?, &[[1.0, 0.0, 0.0]; BLOBS])?;
    Ok(forces.strengths.iter().map(|f| f[0]).sum())
}

/// The drag over that of one sphere alone, for a dilute array (Hasimoto, 1959).
fn hasimoto(fraction: f64) -> f64 {
    1.0 / (1.0 - 1.7601 * fraction.cbrt() + fraction - 1.5593 * fraction * fraction)
}

fn main() -> Result<(), Box<dyn Error>> {
    // Stokes's law gives the radius of the sphere that the shell stands for.
    let alone = drag(None)?;
    let volume = 4.0 / 3.0 * PI * (alone / (6.0 * PI)).powi(3);
    let mut found = Vec::new();
    eprintln!("fraction    drag  Hasimoto");
    for fraction in FRACTIONS {
        let ratio = drag(Some((volume / fraction).cbrt()))? / alone;
        eprintln!("{fraction:8} {ratio:7.4} {:9.4}", hasimoto(fraction));
        found.push((fraction, ratio));
    }
    let formula = (0..=55).map(|step| (f64::from(step) / 100.0).powi(3)).map(|x| (x, hasimoto(x)));
    let plot = Plot {
        x: ("volume fraction", &[0.0, 0.06, 0.12, 0.18]),
        y: ("drag, over that of one sphere", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]),
        line: ("Hasimoto's formula", formula.collect()),
        dots: ("the periodic FMM", found),
    };
    print!("{plot}");
    Ok(())
}
