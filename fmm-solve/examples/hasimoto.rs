//! The drag on a simple cubic array of spheres in Stokes flow, beside Hasimoto's formula.
//!
//! A sphere is a rigid shell of small blobs, and the forces that move them all at unit speed add up to its drag.
//!
//! `cargo run --release -p fmm-solve --example hasimoto > drag.svg`

use std::error::Error;
use std::fmt::Write;

use fmm_kernels::RotnePrager3d;
use fmm_runtime::prelude::*;
use fmm_solve::{Cg, System};

const BLOBS: usize = 600;

/// The parts of the volume that the spheres fill.
const FRACTIONS: [f64; 7] = [0.001, 0.008, 0.027, 0.064, 0.1, 0.125, 0.16];

/// The drag on a shell of radius 1, alone or in a cube with this side.
fn drag(side: Option<f64>) -> Result<f64, Box<dyn Error>> {
    let blob = |k: usize| {
        let (z, angle) =
            (1.0 - (2 * k + 1) as f64 / BLOBS as f64, k as f64 * PI * (3.0 - 5.0_f64.sqrt()));
        let radius = (1.0 - z * z).sqrt();
        [radius * angle.cos(), radius * angle.sin(), z]
    };
    let shell = Vec::from_iter((0..BLOBS).map(blob));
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
    print!("{}", svg(&found)?);
    Ok(())
}

fn svg(found: &[(f64, f64)]) -> Result<String, std::fmt::Error> {
    let (x, y) = (|fraction: f64| 60.0 + 3000.0 * fraction, |drag: f64| 360.0 - 50.0 * drag);
    let mut text = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 600 360' font-family='sans-serif' font-size='14' \
         text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n\
         <path d='M60 10V310H580' fill='none' stroke='black'/>\n\
         <text x='320' y='350'>volume fraction</text>\n\
         <text transform='translate(20 160) rotate(-90)'>drag, over that of one sphere</text>\n\
         <text x='200' y='40' fill='grey'>line: Hasimoto's formula</text>\n\
         <text x='200' y='60' fill='navy'>dots: the periodic FMM</text>\n",
    );
    for fraction in [0.0, 0.05, 0.1, 0.15] {
        writeln!(text, "<text x='{:.0}' y='328'>{fraction}</text>", x(fraction))?;
    }
    for drag in 1..=6 {
        writeln!(text, "<text x='48' y='{:.0}'>{drag}</text>", y(f64::from(drag)) + 5.0)?;
    }
    text += "<polyline fill='none' stroke='grey' points='";
    for fraction in (0..=55).map(|step| (f64::from(step) / 100.0).powi(3)) {
        write!(text, "{:.1},{:.1} ", x(fraction), y(hasimoto(fraction)))?;
    }
    text += "'/>\n";
    for &(fraction, drag) in found {
        writeln!(text, "<circle cx='{:.1}' cy='{:.1}' r='4' fill='navy'/>", x(fraction), y(drag))?;
    }
    Ok(text + "</svg>\n")
}
