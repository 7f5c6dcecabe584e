//! Samples of the targets, from which the errors at all of them are estimated.
//!
//! Errors gather in the corners of boxes, beside strong sources and where the result is small, so a
//! uniform sample can miss most of them. These samples favour such targets, and weigh each by the
//! number that it stands for.
//! Its constants are fitted on the sweep (docs/architecture.md): no miss, with the fewest samples.

use super::Risk;
use super::risk::Odds;
use crate::points::span;
use crate::random::Random;
use crate::ranks::Comm;
use crate::tree::BoxId;

/// The parts of a sample that are spread evenly over the targets and over the levels of the tree.
const EVEN: [f64; 2] = [0.3, 0.1];
/// The parts that follow each of the [`Odds`].
const LIKELY: Odds = [0.4, 0.2];

/// An error of this many tolerances of a target's own scale is cause for a closer look.
const SUSPECT: f64 = 2.0;

/// This rank's part of a sample.
pub(crate) struct Sample {
    /// Places in the geometry, in increasing order.
    pub targets: Vec<u32>,
    /// How many targets each stands for.
    pub weights: Vec<f64>,
}

/// Each leaf's chances in a sample of one target.
pub(crate) struct Chances<'a> {
    risk: &'a Risk<'a>,
    leaves: Vec<BoxId>,
    /// By leaf.
    even: Vec<f64>,
    /// By item, then leaf.
    likely: Vec<Vec<Odds>>,
    /// The part of the targets whose forecast error is above [`SUSPECT`], for the worst item.
    pub suspects: f64,
}

impl Sample {
    /// About `size` targets of all ranks, or all of them. This rank has `count`.
    pub(crate) fn uniform(comm: &Comm, count: usize, size: usize) -> Sample {
        let [total] = comm.sum([count as f64]);
        let size = ((size as f64 * count as f64 / total).ceil() as usize).min(count);
        // A varying place within each stretch keeps the sample from resonating with a lattice.
        let place = |k: usize| {
            let (start, end) = (k * count / size, (k + 1) * count / size);
            (start + k * k % 97 * (end - start) / 97) as u32
        };
        let weights = vec![count as f64 / size as f64; size];
        Sample { targets: (0..size).map(place).collect(), weights }
    }
}

impl<'a> Risk<'a> {
    pub(crate) fn chances(&'a self, comm: &Comm) -> Chances<'a> {
        let (tree, leaves) = (self.tree, self.tree.target_leaves());
        let [targets] = comm.sum([tree.geometry.targets.len() as f64]);
        let mut on_level = vec![0.0; tree.levels.len()];
        leaves.iter().for_each(|leaf| on_level[leaf.0 as usize] += 1.0);
        comm.add_up(&mut on_level);
        let levels = on_level.iter().filter(|&&leaves| leaves > 0.0).count() as f64;
        let even = |&leaf: &BoxId| {
            EVEN[0] * tree.node(leaf).targets.len() as f64 / targets
                + EVEN[1] / (levels * on_level[leaf.0 as usize])
        };
        let even = leaves.iter().map(even).collect();

        let (mut likely, mut suspects) = (self.of_leaves(&leaves), 0.0_f64);
        let items = likely.len() as f64;
        for odds in &mut likely {
            let totals = comm.sum([0, 1].map(|k| odds.iter().map(|odds| odds[k]).sum()));
            let counts = leaves.iter().map(|&leaf| tree.node(leaf).targets.len() as f64);
            let own = counts.zip(&*odds).filter(|(count, odds)| odds[1] > count * SUSPECT.powi(2));
            suspects = suspects.max(comm.sum([own.map(|(count, _)| count).sum()])[0] / targets);
            for odds in odds {
                *odds = [0, 1].map(|k| LIKELY[k] / items * part(odds[k], totals[k]));
            }
        }
        Chances { risk: self, leaves, even, likely, suspects }
    }
}

/// 0 where there is nothing to share.
fn part(own: f64, total: f64) -> f64 {
    if total > 0.0 && total.is_finite() { own / total } else { 0.0 }
}

impl Chances<'_> {
    /// About `size` targets of all ranks, or all of them. Systematic sampling: a target is taken where
    /// the running sum of the chances passes an integer.
    pub(crate) fn sample(&self, comm: &Comm, size: usize) -> Sample {
        let count = self.risk.tree.geometry.targets.len();
        if comm.sum([count as f64])[0] <= size as f64 {
            return Sample::uniform(comm, count, size);
        }
        let mut sample = Sample { targets: Vec::new(), weights: Vec::new() };
        let mut running = Random::new(comm.rank as u64).unit();
        for (at, &leaf) in self.leaves.iter().enumerate() {
            let likely: f64 = self.likely.iter().flat_map(|odds| odds[at]).sum();
            let expected = size as f64 * (self.even[at] + likely);
            if running + expected < 1.0 {
                running += expected;
                continue;
            }
            let targets = span(&self.risk.tree.node(leaf).targets);
            let mut chances = vec![self.even[at] / targets.len() as f64; targets.len()];
            for (item, likely) in self.likely.iter().enumerate() {
                let odds = self.risk.of_targets(leaf, item);
                for k in 0..2 {
                    let total = odds.iter().map(|odds| odds[k]).sum();
                    for (chance, odds) in chances.iter_mut().zip(&odds) {
                        *chance += likely[at][k] * part(odds[k], total);
                    }
                }
            }
            for (target, chance) in targets.zip(chances) {
                let chance = (size as f64 * chance).min(1.0);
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
}
