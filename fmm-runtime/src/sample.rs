//! Samples of the targets, from which norms over all of them are estimated.
//!
//! The error of a Taylor series gathers at the corners of boxes, so a uniform sample can miss most
//! of it. These samples favour such targets, and weigh each by the number that it stands for.

use std::ops::Range;

use rayon::prelude::*;

use crate::Error;
use crate::kernel::spec::Spec;
use crate::points::{Cloud, Data, Geometry, Position, minus};
use crate::tree::{Tree, cut};

pub(crate) struct Sample {
    /// Places in the geometry, in increasing order.
    pub targets: Vec<u32>,
    /// How many targets each stands for.
    pub weights: Vec<f64>,
}

/// The sampled targets, with their data.
pub(crate) struct Picked {
    positions: Vec<Position>,
    data: Vec<f64>,
    stride: usize,
}

impl Picked {
    pub(crate) fn cloud(&self) -> Cloud<'_> {
        Cloud { positions: &self.positions, data: &self.data, stride: self.stride }
    }
}

impl Sample {
    /// `size` of `count` targets, or all of them.
    pub(crate) fn uniform(count: usize, size: usize) -> Sample {
        let size = size.min(count);
        // A varying place within each stretch keeps the sample from resonating with a lattice.
        let place = |k: usize| {
            let (start, end) = (k * count / size, (k + 1) * count / size);
            (start + k * k % 97 * (end - start) / 97) as u32
        };
        Sample {
            targets: (0..size).map(place).collect(),
            weights: vec![count as f64 / size as f64; size],
        }
    }

    /// About `size` targets: a third uniformly, a third near the corners of their boxes on any
    /// level, and a third evenly among the leaves. The smaller the `error` expected, the higher the
    /// orders, and the more of it lies in the very corners.
    pub(crate) fn by_risk(tree: &Tree, size: usize, error: f64) -> Sample {
        let positions = &tree.geometry.targets.positions;
        if positions.len() <= size {
            return Sample::uniform(positions.len(), size);
        }
        let (leaves, squarings) =
            (tree.target_leaves(), 3 + usize::from(error < 1e-4) + usize::from(error < 1e-8));
        let mut chances = vec![0.0_f32; positions.len()];
        let span = |run: &Range<u32>| run.start as usize..run.end as usize;
        let runs = || leaves.iter().map(|&leaf| span(&tree.node(leaf).targets));
        let risks: Vec<f64> = (cut(&mut chances, runs()), &leaves)
            .into_par_iter()
            .map(|(risks, &leaf)| {
                let points = &positions[span(&tree.node(leaf).targets)];
                let mut node = tree.node(leaf);
                for depth in (2..=leaf.0 as usize).rev().take(8) {
                    let scale = 4.0 / tree.levels[depth].side.powi(2);
                    for (risk, &x) in risks.iter_mut().zip(points) {
                        let square: f64 = minus(x, node.centre).iter().map(|r| r * r).sum();
                        *risk += (0..squarings)
                            .fold(((square * scale) as f32).max(0.1), |power, _| power * power);
                    }
                    node = &tree.levels[depth - 1].nodes[node.parent as usize];
                }
                risks.iter().map(|&risk| f64::from(risk)).sum()
            })
            .collect();
        let third = size as f64 / 3.0;
        let per_risk = third / risks.iter().sum::<f64>().max(1e-30);

        // Systematic sampling: a target is taken where the running sum of chances passes an integer.
        let mut sample = Sample { targets: Vec::new(), weights: Vec::new() };
        let mut running = 0.5;
        for run in runs() {
            let floor = third / positions.len() as f64 + third / (leaves.len() * run.len()) as f64;
            for target in run {
                let chance = (floor + per_risk * f64::from(chances[target])).min(1.0);
                running += chance;
                if running >= 1.0 {
                    running -= 1.0;
                    sample.targets.push(target as u32);
                    sample.weights.push(1.0 / chance);
                }
            }
        }
        sample
    }

    /// The sampled targets' rows of `values`.
    pub(crate) fn rows(&self, values: &[f64], len: usize) -> Vec<f64> {
        self.targets
            .iter()
            .flat_map(|&target| &values[target as usize * len..][..len])
            .copied()
            .collect()
    }

    /// Fails if the sums at a sampled target are not finite.
    pub(crate) fn check_finite(&self, geometry: &Geometry, sums: &[f64]) -> Result<(), Error> {
        let Some(at) = sums.iter().position(|x| !x.is_finite()) else { return Ok(()) };
        let place = self.targets[at / (sums.len() / self.targets.len())];
        Err(Error::NonFiniteResult { target: geometry.targets.order[place as usize] as usize })
    }

    pub(crate) fn pick(&self, spec: &Spec, geometry: &Geometry, data: &Data) -> Picked {
        let stride = data.room * spec.target_len;
        let positions = self
            .targets
            .iter()
            .map(|&target| geometry.targets.positions[target as usize])
            .collect();
        Picked { positions, data: self.rows(&data.targets, stride), stride }
    }

    /// For each item, the norms over all targets of the error in `given` and of the result, from the
    /// `exact` sums at the sampled targets, which replace theirs.
    pub(crate) fn norms(&self, spec: &Spec, given: &mut [f64], exact: &[f64]) -> Vec<[f64; 2]> {
        let len = spec.output_len();
        let errors: Vec<f64> =
            self.rows(given, len).iter().zip(exact).map(|(given, exact)| given - exact).collect();
        // The outputs give the norm over all targets, which a sample can miss by far.
        let corrected = self.targets.iter().zip(exact.chunks(len));
        corrected.for_each(|(&target, exact)| {
            given[target as usize * len..][..len].copy_from_slice(exact)
        });
        let norms = spec.item_ranges().map(|item| {
            let norm = length(given.chunks(len).flat_map(|output| &output[item.clone()]).copied());
            [length(self.weighted(&errors, len, item).into_iter()), norm]
        });
        norms.collect()
    }

    /// For each sampled row of `len` values, its share of the L2 norm of `item` over all targets.
    pub(crate) fn weighted(&self, values: &[f64], len: usize, item: Range<usize>) -> Vec<f64> {
        let share = |(row, weight): (&[f64], &f64)| {
            weight.sqrt() * length(row[item.clone()].iter().copied())
        };
        values.chunks(len).zip(&self.weights).map(share).collect()
    }
}

/// The Euclidean norm, without overflow or underflow; infinite if a value is NaN.
pub(crate) fn length(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = values
        .clone()
        .fold(0.0, |most: f64, x| if x.is_nan() { f64::INFINITY } else { most.max(x.abs()) });
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * values.map(|x| (x / largest).powi(2)).sum::<f64>().sqrt()
}
