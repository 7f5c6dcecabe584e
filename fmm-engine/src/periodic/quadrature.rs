//! Quadrature rules, and Hadamard's finite part of a sequence that diverges.

use std::f64::consts::{LN_2, TAU};

use crate::gauss::gauss;
use crate::points::Position;

/// A rule on (−1, 1), moved to another interval.
pub(super) fn on_interval(rule: &[(f64, f64)], ends: [f64; 2]) -> impl Iterator<Item = (f64, f64)> {
    let (middle, half) = ((ends[0] + ends[1]) / 2.0, (ends[1] - ends[0]).abs() / 2.0);
    rule.iter().map(move |&(x, weight)| (middle + half * x, half * weight))
}

/// Unit vectors and weights that integrate polynomials up to a degree over the sphere of some dimension.
pub(super) fn sphere(dim: usize, degree: usize) -> Vec<(Position, f64)> {
    let count = 2 * (degree / 2 + 1);
    let circle = |(z, weight): (f64, f64)| {
        (0..count).map(move |at| {
            let (sin, cos) = (TAU * (at as f64 + 0.5) / count as f64).sin_cos();
            let radius = (1.0 - z * z).sqrt();
            ([radius * cos, radius * sin, z], weight * TAU / count as f64)
        })
    };
    match dim {
        1 => vec![([1.0, 0.0, 0.0], 1.0), ([-1.0, 0.0, 0.0], 1.0)],
        2 => circle((0.0, 1.0)).collect(),
        _ => gauss(count / 2).into_iter().flat_map(circle).collect(),
    }
}

/// A power of the cut-off radius X in a partial sum, and whether that power times ln X occurs too.
pub(super) type Power = (f64, bool);

/// The radii X of some partial sums. Each is twice the one before, or half of it.
pub(super) struct Radii {
    /// The mean and variance of ln 2X for the first, over the radii that its window cuts at.
    pub logarithm: [f64; 2],
    pub grow: bool,
}

/// Richardson's extrapolation: weights for those partial sums that leave only their constant term. The
/// power 0 stands for ln 2X.
pub(super) fn finite_part(powers: &[Power], radii: &Radii) -> Vec<f64> {
    let times = |weights: &[f64], root: f64, factor: f64| {
        let of = |at: Option<usize>| at.and_then(|at| weights.get(at)).unwrap_or(&0.0);
        let next = |at: usize| factor * (of(at.checked_sub(1)) - root * of(Some(at)));
        Vec::from_iter((0..=weights.len()).map(next))
    };
    let (step, mut weights) = (if radii.grow { LN_2 } else { -LN_2 }, vec![1.0]);
    let is_zero = |own: &&Power| own.0.abs() < 1e-6;
    for &(exponent, has_logarithm) in powers.iter().filter(|own| !is_zero(own)) {
        let ratio = (step * exponent).exp();
        (0..=u8::from(has_logarithm))
            .for_each(|_| weights = times(&weights, ratio, 1.0 / (1.0 - ratio)));
    }
    let (mut difference, [mean, variance]) = (weights.clone(), radii.logarithm);
    for power in 1..=powers.iter().find(is_zero).map_or(0, |own| 1 + i32::from(own.1)) {
        // This difference takes the logarithm to this power to 1, and its lower powers to 0.
        difference = times(&difference, 1.0, 1.0 / (f64::from(power) * step));
        let moment =
            |at: usize| (mean + step * at as f64).powi(power) + f64::from(power - 1) * variance;
        let left: f64 = weights.iter().enumerate().map(|(at, weight)| weight * moment(at)).sum();
        weights.push(0.0);
        weights.iter_mut().zip(&difference).for_each(|(weight, own)| *weight -= left * own);
    }
    weights
}

/// From weights for partial sums, those for the terms that each adds.
pub(super) fn by_term(mut weights: Vec<f64>) -> Vec<f64> {
    (1..weights.len()).rev().for_each(|at| weights[at - 1] += weights[at]);
    weights[0] = 1.0;
    weights
}
