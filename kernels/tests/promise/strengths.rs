//! Seeded strengths of the kinds that users bring.

use std::collections::BTreeMap;

use crate::layouts::{Layout, Random};
use crate::subjects::Subject;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Random,
    Equal,
    /// Quadrature weights, or masses of equal density.
    Spacing,
    /// Of random sign, and log-uniform over 12 decades.
    Decades,
    /// One in 200 is not zero.
    Sparse,
    /// Zero but on one side of a plane.
    OneSide,
    /// One is 1e9 times the others.
    Giant,
    /// Those in each small cell add up to zero.
    Neutral,
    /// Of alternating sign, which on a lattice of odd side is salt.
    Alternating,
    /// Coefficients that fit noisy data, and so cancel.
    Fitted,
}

pub const KINDS: [Kind; 10] = {
    use Kind::*;
    [Random, Equal, Spacing, Decades, Sparse, OneSide, Giant, Neutral, Alternating, Fitted]
};

pub fn strengths<K: Subject>(kind: Kind, kernel: K, layout: &Layout, seed: u64) -> Vec<f64> {
    let (random, count) = (&mut Random::new(seed), layout.sources.len());
    let chosen = (random.unit() * count as f64) as usize;
    let mut firsts = Vec::from_iter(layout.sources.iter().map(|y| y[0]));
    firsts.sort_by(f64::total_cmp);
    let mut one = |index: usize| match kind {
        Kind::Random | Kind::Neutral => random.signed(),
        Kind::Equal => 1.0,
        Kind::Spacing => layout.spacings[index],
        Kind::Decades => 1e-12_f64.powf(random.unit()).copysign(random.signed()),
        Kind::Sparse => random.signed() * f64::from(index % 200 == chosen % 200),
        Kind::OneSide => f64::from(layout.sources[index][0] <= firsts[count * 3 / 10]),
        Kind::Giant => {
            if index == chosen {
                1e9
            } else {
                random.signed()
            }
        }
        Kind::Alternating => 1.0 - 2.0 * (index % 2) as f64,
        Kind::Fitted => 0.0,
    };
    let mut strengths = Vec::from_iter((0..count).map(&mut one));
    match kind {
        Kind::Neutral => neutralise(layout, K::dim(), &mut strengths),
        Kind::Fitted => fit(kernel, layout, random, &mut strengths),
        _ => {}
    }
    strengths
}

fn neutralise(layout: &Layout, dim: usize, strengths: &mut [f64]) {
    let cells = (strengths.len() as f64 / 4.0).powf(1.0 / dim as f64);
    let mut groups: BTreeMap<[i64; 3], Vec<usize>> = BTreeMap::new();
    for (index, y) in layout.sources.iter().enumerate() {
        groups.entry(y.map(|y| (y * cells).floor() as i64)).or_default().push(index);
    }
    for group in groups.values() {
        let mean = group.iter().map(|&index| strengths[index]).sum::<f64>() / group.len() as f64;
        group.iter().for_each(|&index| strengths[index] -= mean);
    }
}

/// Gives 300 of the sources the coefficients that interpolate a smooth function with 1% of noise, at
/// points a little way off them.
fn fit<K: Subject>(kernel: K, layout: &Layout, random: &mut Random, strengths: &mut [f64]) {
    let centres = Vec::from_iter((0..strengths.len()).step_by(strengths.len().div_ceil(300) | 1));
    let row = |&at: &usize| {
        let x = layout.sources[at];
        let shift = [0.11, 0.07, 0.13 * (K::dim() - 2) as f64];
        let term = |&source: &usize| {
            let r = [0, 1, 2].map(|axis| x[axis] + shift[axis] - layout.sources[source][axis]);
            kernel.term(r, layout.directions[source])[0]
        };
        let value = (6.0 * x[0]).sin() * (4.0 * x[1]).cos() + 0.01 * random.signed();
        Vec::from_iter(centres.iter().map(term).chain([value]))
    };
    let (mut rows, n) = (Vec::from_iter(centres.iter().map(row)), centres.len());
    let largest = rows.iter().flat_map(|row| &row[..n]).fold(0.0, |most: f64, x| most.max(x.abs()));
    (0..n).for_each(|k| rows[k][k] += 1e-6 * largest);
    // Gauss and Jordan's elimination, with partial pivoting.
    for k in 0..n {
        let pivot = (k..n).max_by(|&a, &b| rows[a][k].abs().total_cmp(&rows[b][k].abs())).unwrap();
        rows.swap(k, pivot);
        let own = rows[k].clone();
        for row in (0..n).filter(|&row| row != k) {
            let factor = rows[row][k] / own[k];
            rows[row].iter_mut().zip(&own).for_each(|(x, own)| *x -= factor * own);
        }
    }
    (0..n).for_each(|k| strengths[centres[k]] = rows[k][n] / rows[k][k]);
}
