//! The two quadratures: Gauss's along the contour, and a sum of exponentials for the Laplace transform.

use std::f64::consts::PI;

use fmm_runtime::Complex64;

use crate::matrix::add_scaled;

/// The nodes and weights of the Gauss–Legendre rule on [−1, 1], by Newton's method.
pub(super) fn gauss(count: usize) -> impl Iterator<Item = (f64, f64)> {
    let n = count as f64;
    (0..count).map(move |k| {
        let (mut x, mut slope) = ((PI * (k as f64 + 0.75) / (n + 0.5)).cos(), 0.0);
        for _ in 0..6 {
            let recur = |(value, before): (f64, f64), j: usize| {
                (((2 * j + 1) as f64 * x * value - j as f64 * before) / (j + 1) as f64, value)
            };
            let (value, before) = (0..count).fold((1.0, 0.0), recur);
            slope = n * (x * value - before) / (x * x - 1.0);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * slope * slope))
    })
}

/// The values that λ (z − t) takes for z on one piece of the contour: a rectangle in the right half-plane.
#[derive(Clone, Copy)]
pub(super) struct Region {
    pub nearest: f64,
    pub furthest: f64,
    /// The largest imaginary part.
    pub height: f64,
}

impl Region {
    /// The rate beyond which the Laplace integrand is below `error`.
    pub(super) fn last_rate(self, error: f64) -> f64 {
        -error.ln() / self.nearest
    }

    /// Points on the upper half of its boundary, close enough to resolve rates up to `rate`.
    fn boundary(self, rate: f64) -> Vec<Complex64> {
        let Region { nearest, furthest, height } = self;
        let spaced = |n: usize| (0..=n).map(move |k| (0.5 * PI * k as f64 / n as f64).sin());
        let edge =
            spaced(30 + (rate * height) as usize).map(|t| Complex64::new(nearest, t * height));
        let top =
            spaced(60).map(|t| Complex64::new(furthest * (nearest / furthest).powf(t), height));
        let end = spaced(10).map(|t| Complex64::new(self.furthest, t * self.height));
        edge.chain(top.chain(end).filter(|_| self.furthest > self.nearest)).collect()
    }

    /// Weights for which Σ weight × exp(−rate w) is within `error` of 1/w on the region, if there are any.
    ///
    /// They come from least squares, by Gram–Schmidt with pivoting. It stops as soon as it can, which keeps
    /// them small, and leaves the rates that a coarser level needs at zero.
    pub(super) fn weights(self, rates: &[f64], error: f64) -> Option<Vec<f64>> {
        // A fine level inherits many rates near zero, of which a few are enough.
        let mut rungs = Vec::from_iter(0..rates.len());
        rungs.dedup_by(|next, kept| rates[*next] - rates[*kept] < 0.03);
        let points = self.boundary(rates.last().copied()?);
        let sample = |f: &dyn Fn(Complex64) -> Complex64| {
            Vec::from_iter(points.iter().map(|&w| f(w)).flat_map(|value| [value.re, value.im]))
        };
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let largest = |values: &[f64]| values.iter().map(|value| value.abs()).fold(0.0, f64::max);
        let exponentials = rungs.iter().map(|&rung| sample(&|w| (-rates[rung] * w).exp()));
        let original = Vec::from_iter(exponentials.chain([sample(&|w| w.inv())]));
        let (mut columns, goal) = (original.clone(), rungs.len());
        // For each pivot, every column's part along it.
        let mut steps: Vec<(usize, Vec<f64>)> = Vec::new();
        while largest(&columns[goal]) > 0.5 * error {
            let squares = columns[..goal].iter().map(|column| dot(column, column)).enumerate();
            let (pivot, square) =
                squares.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, square)| *square > 1e-30)?;
            let direction = columns[pivot].clone();
            let remove = |column: &mut Vec<f64>| {
                let part = dot(column, &direction) / square;
                add_scaled(column, -part, &direction);
                part
            };
            steps.push((pivot, columns.iter_mut().map(remove).collect()));
        }
        let mut weights = vec![0.0; goal];
        for (pivot, parts) in steps.iter().rev() {
            weights[*pivot] = parts[goal] - dot(parts, &weights);
        }
        let mut misfit = original[goal].clone();
        for (column, weight) in original.iter().zip(&weights) {
            add_scaled(&mut misfit, -weight, column);
        }
        let mut all = vec![0.0; rates.len()];
        rungs.into_iter().zip(weights).for_each(|(rung, weight)| all[rung] = weight);
        (largest(&misfit) <= error).then_some(all)
    }
}

/// One increasing list of rates for all levels, and each level's weights for the first few of them.
pub(super) struct Ladder {
    /// In reciprocal sides of the first level.
    pub rates: Vec<f64>,
    /// In each level's own units.
    pub weights: Vec<Vec<f64>>,
}

impl Ladder {
    /// The sparsest ladder that gives each of some successive levels its error. The rates are evenly
    /// spaced near zero and geometrically further up, so each level adds as many as the last did.
    pub(super) fn new(region: Region, errors: &[f64]) -> Option<Ladder> {
        let even = 1.0 + 4.0 * (region.height / region.furthest).min(1.0);
        (0..24).map(|tries| 0.6 * 0.85_f64.powi(tries)).find_map(|spacing| {
            let mut ladder = Ladder { rates: Vec::new(), weights: Vec::new() };
            for (level, &error) in (0..).zip(errors) {
                let scale = 0.5_f64.powi(level);
                while ladder.rates.last().is_none_or(|rate| rate * scale < region.last_rate(error))
                {
                    ladder.rates.push(even * (spacing * ladder.rates.len() as f64).sinh());
                }
                let rates = Vec::from_iter(ladder.rates.iter().map(|rate| rate * scale));
                ladder.weights.push(region.weights(&rates, error)?);
            }
            Some(ladder)
        })
    }
}
