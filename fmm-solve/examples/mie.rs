//! A plane wave of sound meets a soft sphere. Plots the far field beside the Mie series.
//!
//! The scattered wave is a combined double and single layer (Brakhage and Werner), which has no resonances.
//!
//! `cargo run --release -p fmm-solve --example mie [WAVELENGTHS ACROSS] > mie.svg`

mod spheres;

use std::error::Error;

use fmm_runtime::prelude::*;
use fmm_solve::{Gmres, System};
use spheres::{Plot, sphere};

const POINTS_A_WAVELENGTH: f64 = 10.0;
/// A sum of h² / r over a lattice with the spacing h, without the point at r = 0, is about this many h short of
/// the integral. Square and hexagonal lattices differ by 0.5%.
const MISSED: f64 = 3.91;

#[fmm_kernel]
fn combined_layer(r: [f64; 3], k: f64, #[source] q: Complex64, #[source] n: [f64; 3]) -> Complex64 {
    let (d, ik) = (norm(r), Complex64::I * k);
    q * (ik * d).exp() / (4.0 * PI * d) * ((1.0 - ik * d) * dot(r, n) / (d * d) - ik)
}

/// The far field at an angle from the wave's direction: (i / k) Σ (2l + 1) Pₗ jₗ(k) / hₗ(k).
fn mie(k: f64, angle: f64) -> Complex64 {
    let (wave, mut sum) = (Complex64::cis(k) / k, Complex64::ZERO);
    let (mut hankel, mut legendre) = ([wave, -Complex64::I * wave], [0.0, 1.0]);
    for l in (0..(k + 5.0 * k.cbrt() + 5.0) as u32).map(f64::from) {
        sum += (2.0 * l + 1.0) * legendre[1] * hankel[1].re / hankel[1];
        hankel = [hankel[1], (2.0 * l + 1.0) / k * hankel[1] - hankel[0]];
        legendre = [
            legendre[1],
            ((2.0 * l + 1.0) * angle.cos() * legendre[1] - l * legendre[0]) / (l + 1.0),
        ];
    }
    Complex64::I / k * sum
}

fn main() -> Result<(), Box<dyn Error>> {
    let across = std::env::args().nth(1).map_or(Some(12.0), |text| text.parse().ok());
    let across: f64 =
        across.filter(|own| (1.0..=100.0).contains(own)).ok_or("give from 1 to 100 wavelengths")?;
    let (k, points) = (PI * across, sphere((PI * (POINTS_A_WAVELENGTH * across).powi(2)) as usize));
    let (ik, area) = (Complex64::I * k, 4.0 * PI / points.len() as f64);

    // The unknown is the density times a point's area. On the unit sphere, a point is its own normal.
    let fmm = Fmm::builder(CombinedLayer { k })
        .tolerance(1e-5)
        .evaluations(20)
        .build(&points, &points)?;
    let own_single_layer = MISSED * area.sqrt() / (4.0 * PI);
    let diagonal = (0.5 - (0.5 + ik) * own_single_layer) / area + k * k / (4.0 * PI);
    let system = System::with_data(&fmm, &points)?.add_diagonal(&vec![diagonal; points.len()])?;
    let cancelling = Vec::from_iter(points.iter().map(|x| -(ik * x[2]).exp()));
    let solution = Gmres::new().tolerance(1e-4).solve(&system, &cancelling)?;

    let far_field = |angle: f64| {
        let along = points.iter().map(|y| angle.sin() * y[0] + angle.cos() * y[2]);
        let terms = along
            .zip(&solution.strengths)
            .map(|(along, q)| q * (along + 1.0) * (-ik * along).exp());
        -ik / (4.0 * PI) * terms.sum::<Complex64>()
    };
    let degrees =
        |count: u32| (0..=count).map(move |step| 180.0 * f64::from(step) / f64::from(count));
    let found = Vec::from_iter(degrees(180).map(|at| (at, far_field(at.to_radians()))));
    let errors = found.iter().map(|&(at, own)| (own / mie(k, at.to_radians()) - 1.0).norm());
    eprintln!("{}", fmm.report());
    eprintln!(
        "{} iterations; the far field errs by at most {:.1e} of itself",
        solution.history.len(),
        errors.fold(0.0, f64::max)
    );

    let decibels = |(at, field): (f64, Complex64)| (at, 20.0 * (2.0 * field.norm()).log10());
    let ticks = Vec::from_iter(
        (0..=((2.0 * k.log10()).ceil() as u32 + 1)).map(|step| 10.0 * f64::from(step) - 10.0),
    );
    let plot = Plot {
        x: ("degrees from the wave's direction", &[0.0, 30.0, 60.0, 90.0, 120.0, 150.0, 180.0]),
        y: ("cross-section over the disc's area, dB", &ticks),
        line: (
            "the Mie series",
            degrees(720).map(|at| decibels((at, mie(k, at.to_radians())))).collect(),
        ),
        dots: ("the FMM", found.into_iter().map(decibels).collect()),
    };
    print!("{plot}");
    Ok(())
}
