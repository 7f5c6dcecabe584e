//! A plan's error on trial inputs, against direct sums at sampled targets.

use rayon::prelude::*;

use super::flatness;
use crate::Error;
use crate::direct::sum_all;
use crate::kernel::Compiled;
use crate::kernel::spec::Spec;
use crate::passes::Run;
use crate::plan::Plan;
use crate::points::{Data, Geometry};
use crate::random::Random;
use crate::sample::{Picked, Sample, length};
use crate::tree::Tree;

pub(super) const SAMPLES: usize = 160;
/// The inputs: random signs, then equal signs.
pub(super) const COLUMNS: usize = 2;
/// The direct sums that a trial takes.
pub(super) const PAIRS_A_SOURCE: f64 = (SAMPLES * COLUMNS) as f64;
/// The random strengths add up to zero in each of this many parts of the tree. Chance would
/// otherwise give them a net charge, and a larger result than other inputs have.
const NEUTRAL_PARTS: usize = 8;
/// The largest few sums count for no more than the next, since they are often a close pair's doing.
const OUTLIERS: usize = 4;

/// How one item of one column is measured.
struct Scale {
    /// What each sampled target's share is multiplied by.
    damping: Vec<f64>,
    norm: f64,
}

/// The direct sums at the sampled targets, and how errors against them are weighed.
pub(super) struct Reference {
    spec: &'static Spec,
    sample: Sample,
    exact: Vec<f64>,
    /// By column, then item.
    scales: Vec<Scale>,
}

impl Reference {
    /// `thinning` comes from [`flatness::thinning`].
    pub(super) fn new(
        spec: &'static Spec,
        sample: Sample,
        exact: Vec<f64>,
        thinning: &[Vec<f64>],
    ) -> Reference {
        let mut reference = Reference { spec, sample, exact, scales: Vec::new() };
        let scale = |(index, shares): (usize, Vec<f64>)| {
            let mut sorted = shares.clone();
            sorted.sort_by(|a, b| b.total_cmp(a));
            let most = if sorted.len() > 8 * OUTLIERS && sorted[OUTLIERS] > 0.0 {
                sorted[OUTLIERS]
            } else {
                sorted[0]
            };
            let damping: Vec<f64> =
                shares.iter().map(|&share| if share > most { most / share } else { 1.0 }).collect();
            let thinned = |at: usize| {
                shares[at] * damping[at] * thinning.get(index).map_or(1.0, |factors| factors[at])
            };
            Scale { norm: length((0..shares.len()).map(thinned)), damping }
        };
        reference.scales =
            reference.shares(&reference.exact).into_iter().enumerate().map(scale).collect();
        reference
    }

    /// For each column and item, the sampled targets' shares of the norm of `sums`.
    fn shares(&self, sums: &[f64]) -> Vec<Vec<f64>> {
        let (spec, len) = (self.spec, self.spec.output_len());
        let items = (0..COLUMNS).flat_map(|column| {
            spec.item_ranges().map(move |item| column * len + item.start..column * len + item.end)
        });
        items.map(|item| self.sample.weighted(sums, COLUMNS * len, item)).collect()
    }

    /// For each item, the norm of the result for random signs.
    pub(super) fn typical_norms(&self) -> Vec<f64> {
        self.scales[..self.spec.items.len()].iter().map(|scale| scale.norm).collect()
    }

    /// The largest relative error of any input and item in the sums at the sampled targets.
    pub(super) fn error(&self, sums: &[f64]) -> f64 {
        let errors: Vec<f64> =
            sums.iter().zip(&self.exact).map(|(sum, exact)| sum - exact).collect();
        let relative = |(shares, scale): (Vec<f64>, &Scale)| {
            let error =
                length(shares.iter().zip(&scale.damping).map(|(share, damping)| share * damping));
            if error == 0.0 { 0.0 } else { error / scale.norm }
        };
        self.shares(&errors).into_iter().zip(&self.scales).map(relative).fold(0.0, f64::max)
    }
}

pub(super) struct Trial<'a> {
    kernel: &'a Compiled,
    tree: &'a Tree,
    data: Data,
    picked: Picked,
    reference: Reference,
}

impl<'a> Trial<'a> {
    pub(super) fn new(
        kernel: &'a Compiled,
        tree: &'a Tree,
        tolerance: f64,
    ) -> Result<Trial<'a>, Error> {
        let (spec, geometry) = (kernel.spec, &tree.geometry);
        let (data, sample) =
            rayon::join(|| inputs(spec, geometry), || Sample::by_risk(tree, SAMPLES, tolerance));
        let picked = sample.pick(spec, geometry, &data);
        let exact = sum_all(kernel, &kernel.near, geometry, &data, picked.cloud());
        sample.check_finite(geometry, &exact)?;
        let thinning = flatness::thinning(kernel, tree, &sample);
        Ok(Trial {
            kernel,
            tree,
            data,
            picked,
            reference: Reference::new(spec, sample, exact, &thinning),
        })
    }

    /// For each item, the norm of the result for random signs.
    pub(super) fn typical_norms(&self) -> Vec<f64> {
        self.reference.typical_norms()
    }

    /// The largest relative error of any input and item.
    pub(super) fn error(&self, plan: &Plan) -> f64 {
        let Trial { kernel, tree, ref data, .. } = *self;
        let subset = Some(self.reference.sample.targets.as_slice());
        let run = Run {
            kernel,
            near: &kernel.near,
            tree,
            plan,
            data,
            targets: self.picked.cloud(),
            subset,
            clock: None,
            ghosts: None,
        };
        self.reference.error(&run.evaluate())
    }
}

fn inputs(spec: &Spec, geometry: &Geometry) -> Data {
    let (real, stride) = (&geometry.sources[0], COLUMNS * spec.source_len);
    let mut sources = vec![columns(real.len(), spec.source_len, 0)];
    if let Some(mirrored) = geometry.sources.get(1) {
        let places = real.places();
        let own = |&index: &u32| &sources[0][places[index as usize] as usize * stride..][..stride];
        sources.push(mirrored.order.iter().flat_map(own).copied().collect());
    }
    Data {
        columns: COLUMNS,
        room: COLUMNS,
        sources,
        targets: columns(geometry.targets.len(), spec.target_len, 1000),
    }
}

/// Both inputs for some points, with `len` numbers of size about 1 each.
pub(super) fn columns(points: usize, len: usize, seed: u64) -> Vec<f64> {
    let mut data = vec![0.0; points * COLUMNS * len];
    if data.is_empty() {
        return data;
    }
    let mut random = Random::new(seed);
    let equal: Vec<f64> = (0..len).map(|_| 0.7 + 0.6 * random.unit()).collect();
    let part = points.div_ceil(NEUTRAL_PARTS).max(32);
    data.par_chunks_mut(part * COLUMNS * len).enumerate().for_each(|(index, data)| {
        let (mut random, mut totals) = (Random::new(seed + 1 + index as u64), vec![0.0; len]);
        for point in data.chunks_exact_mut(COLUMNS * len) {
            for k in 0..len {
                (point[k], point[len + k]) = (3.0_f64.sqrt() * random.signed(), equal[k]);
                totals[k] += point[k];
            }
        }
        let count = data.len() / (COLUMNS * len);
        if count >= 8 {
            for point in data.chunks_exact_mut(COLUMNS * len) {
                point
                    .iter_mut()
                    .zip(&totals)
                    .for_each(|(value, total)| *value -= total / count as f64);
            }
        }
    });
    data
}
