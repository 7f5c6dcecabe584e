//! The wavenumbers of a base kernel, read off its derivatives.
//!
//! If it solves Π (Δ + kⱼ²) G = 0 with distinct kⱼ, it is a sum of waves that each solve one factor. Elastic waves
//! have two.

use num_complex::Complex64;

use super::LEAST_PHASE;
use crate::expansions::taylor::{Level, PLACES};
use crate::points::{in_dimensions, length};

/// The most waves in one base kernel.
pub(crate) const MOST_WAVES: usize = 3;
/// A base kernel solves a PDE if it errs by no more than this part of its terms.
const AGREEMENT: f64 = 1e-11;
/// Plane waves have no use where a wavenumber's imaginary part is this many times its real part.
const OVERDAMPED: f64 = 2.0;
/// Wavenumbers differ from each other and from zero by at least this part of the largest.
const DISTINCT: f64 = 1e-3;
/// Values below this may have lost digits in their derivatives.
const FAINT: f64 = 1e-200;

/// ΔᵐG for each m, at more places about a side away than a PDE has coefficients; unless G is not radial.
fn samples(series: &Level) -> Option<Vec<Vec<Complex64>>> {
    let sample = |at: usize| {
        let place =
            in_dimensions(series.dim(), |axis| PLACES[at % 2][axis] * (1.0 + 0.17 * at as f64));
        let jets = series.laplacians(place, MOST_WAVES);
        let gradient = jets[0].gradient;
        let turning = |axis: usize| (gradient[axis] * place[0] - gradient[0] * place[axis]).norm();
        let slope = length(gradient.iter().map(|own| own.norm()));
        let is_radial = slope > FAINT && (1..3).all(|axis| turning(axis) <= AGREEMENT * slope);
        is_radial.then(|| jets.iter().map(|jet| jet.value / slope).collect())
    };
    (0..MOST_WAVES + 2).map(sample).collect()
}

/// The cₘ with ΔⁿG + Σ cₘ ΔᵐG = 0 at all samples, if there are any. Elimination takes them from n of the samples.
fn fitted(samples: &[Vec<Complex64>], n: usize) -> Option<Vec<Complex64>> {
    let mut rows = samples.to_vec();
    for column in 0..n {
        rows[column..].sort_by(|a, b| b[column].norm().total_cmp(&a[column].norm()));
        let pivot = Vec::from_iter(rows[column].iter().map(|own| own.fdiv(rows[column][column])));
        for row in &mut rows {
            let factor = row[column];
            row.iter_mut().zip(&pivot).for_each(|(own, pivot)| *own -= factor * pivot);
        }
        rows[column] = pivot;
    }
    let coefficients = Vec::from_iter(rows[..n].iter().map(|row| -row[n]));
    let terms = |row: &Vec<Complex64>| {
        Vec::from_iter(row.iter().zip(&coefficients).map(|(a, b)| a * b).chain([row[n]]))
    };
    let size: f64 = samples.iter().flat_map(terms).map(|term| term.norm()).sum();
    let holds = |row| terms(row).iter().sum::<Complex64>().norm() <= AGREEMENT * size;
    (size.is_normal() && samples.iter().all(holds)).then_some(coefficients)
}

/// Those of xⁿ + Σ cₘ xᵐ, by the iteration of Durand and Kerner.
fn roots(coefficients: &[Complex64]) -> Vec<Complex64> {
    let n = coefficients.len();
    let bound =
        coefficients.iter().enumerate().map(|(m, own)| own.norm().powf(1.0 / (n - m) as f64));
    let radius = bound.fold(0.0, f64::max);
    let mut roots =
        Vec::from_iter((0..n).map(|at| Complex64::from_polar(radius, 0.7 + 2.0 * at as f64)));
    for at in (0..n).cycle().take(80 * n) {
        let value =
            coefficients.iter().rev().fold(Complex64::ONE, |sum, own| sum * roots[at] + own);
        let others: Complex64 =
            (0..n).filter(|&other| other != at).map(|other| roots[at] - roots[other]).product();
        roots[at] -= value.fdiv(others);
    }
    roots
}

/// The wavenumbers that some samples show in units of their side, from the largest down.
fn shown(samples: &[Vec<Complex64>], side: f64) -> Option<Vec<Complex64>> {
    let coefficients = (1..=MOST_WAVES).find_map(|n| fitted(samples, n))?;
    let mut all = Vec::from_iter(roots(&coefficients).iter().map(|root| (-root).sqrt() / side));
    all.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
    let is_wave = |(at, k): (usize, &Complex64)| {
        let mut others = all[..at].iter().chain([&Complex64::ZERO]);
        k.im.abs() < OVERDAMPED * k.re
            && others.all(|other| (k - other).norm() > DISTINCT * all[0].norm())
    };
    all.iter().enumerate().all(is_wave).then_some(all)
}

/// Those of a base kernel, from the largest down, if plane waves may serve points that span a side of its series.
pub(crate) fn wavenumbers(series: &Level) -> Option<Vec<Complex64>> {
    (series.dim() > 1 && series.is_plain()).then_some(())?;
    let at = |side: f64| Some((samples(&series.resized(side, 0))?, side));
    // A damped wave may have vanished so far away.
    let (far, side) = (0..6).find_map(|step| at(series.side / 8.0_f64.powi(step)))?;
    // Many kernels look like a wave from afar, so they are tried again within a wavelength.
    let rough = shown(&far, side)?;
    let (near, side) = at(4.0 / rough[0].norm().sqrt() / rough[rough.len() - 1].norm().sqrt())?;
    let mut all = shown(&near, side).filter(|all| all[0].norm() * series.side > LEAST_PHASE)?;
    all.iter_mut().filter(|k| k.im.abs() < 1e-14 * k.re).for_each(|k| k.im = 0.0);
    Some(all)
}
