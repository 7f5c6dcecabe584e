//! Finds the unknowns through which a box acts on its far field, and is acted on by it.
//!
//! Far boxes that are close for their size, or that share fill-in with the box, are taken whole.
//! The rest of the far field is covered by clusters that grow with distance, and each is stood for
//! by a random sample of its own points. That needs no PDE and no proxy surface. A skeleton is
//! accepted once it also fits a fresh sample; until then the samples grow.
//!
//! All these rows are folded into a sketch, with a few random signs each, that is barely taller than
//! it is wide.

use std::ops::Range;

use fmm_engine::random::Random;

use super::interpolation::{Interpolation, longest_column};
use super::remainder::Remainder;
use crate::Error;
use crate::dense::Dense;
use crate::tree::Tree;
use crate::vector::add_scaled;

/// A box is near if it is within this part of the diameter.
const NEAR: f64 = 0.3;

/// The most near boxes. Any choice of them is correct: the skeleton grows to serve the others.
const MAX_NEAR: usize = 26;

/// The rows of the sketch that each far row is added to.
const SPREAD: usize = 4;

/// A fresh sample may miss the threshold by this factor.
const SLACK: f64 = 3.0;

/// The boxes whose entries with box `index` are kept as they are.
pub(super) fn near_boxes(tree: &Tree, level: usize, index: usize) -> Vec<usize> {
    let (own, mut near) = (&tree.levels[level][index], Vec::new());
    let reach = NEAR * own.diameter();
    tree.cover(level, |bounds, run| {
        let distance = own.distance(bounds);
        if distance < reach && run.len() == 1 && run.start != index {
            near.push((distance, run.start));
        }
        distance >= reach
    });
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    near.iter().take(MAX_NEAR).map(|&(_, index)| index).collect()
}

/// Random sums of far rows and transposed far columns, each of which is a column here.
struct Sketch {
    sums: Dense,
    random: Random,
}

impl Sketch {
    fn new(unknowns: usize, seed: u64) -> Sketch {
        let sums = Dense::zeros(unknowns, (unknowns * 3 / 2 + 24).next_multiple_of(SPREAD));
        Sketch { sums, random: Random::new(seed) }
    }

    /// Folds in the entries from the box to some far unknowns, and those back.
    fn add(&mut self, outgoing: &Dense, incoming: &Dense, weights: impl Fn(usize) -> f64) {
        let band = self.sums.columns / SPREAD;
        for block in [&outgoing.transposed(), incoming] {
            for j in 0..block.columns {
                for part in 0..SPREAD {
                    let bits = self.random.bits();
                    // Sizes that vary keep two rows from cancelling exactly.
                    let size = 0.25 + f64::from(bits as u8) / 512.0;
                    let factor = weights(j) * if bits & 256 == 0 { size } else { -size };
                    let row = part * band + (((bits >> 32) * band as u64) >> 32) as usize;
                    add_scaled(self.sums.column_mut(row), factor, block.column(j));
                }
            }
        }
    }
}

/// One box's far field.
pub(super) struct FarField<'a> {
    remainder: &'a Remainder<'a>,
    index: usize,
    whole: Vec<usize>,
    /// Runs of boxes, to be sampled.
    clusters: Vec<Range<usize>>,
    /// For each box and one more, the number of unknowns in the boxes before it.
    starts: &'a [usize],
}

impl<'a> FarField<'a> {
    pub(super) fn new(
        remainder: &'a Remainder<'a>,
        tree: &Tree,
        (level, index): (usize, usize),
        near: &[usize],
        starts: &'a [usize],
    ) -> Self {
        let (own, partners) = (&tree.levels[level][index], &remainder.groups[index].partners);
        let (mut whole, mut clusters) = (Vec::new(), Vec::new());
        tree.cover(level, |bounds, run| {
            let has_near = near.iter().chain([&index]).any(|near| run.contains(near));
            let is_plain = !has_near && partners.range(run.clone()).next().is_none();
            if is_plain && own.distance(bounds) >= bounds.diameter() {
                clusters.push(run);
                return true;
            } else if run.len() == 1 && !has_near {
                whole.push(run.start);
            }
            false
        });
        clusters.retain(|run| starts[run.end] > starts[run.start]);
        FarField { remainder, index, whole, clusters, starts }
    }

    /// The box's skeleton, to `tolerance` relative to its far field, or else to `floor`.
    pub(super) fn skeleton(&self, tolerance: f64, floor: f64) -> Result<Interpolation, Error> {
        let (remainder, own) = (self.remainder, [self.index]);
        let unknowns = remainder.len(self.index);
        let mut random = Random::new((self.index + remainder.groups.len()) as u64);
        let mut sketch = Sketch::new(unknowns, random.bits());
        for boxes in self.whole.chunks(4) {
            sketch.add(&remainder.block(boxes, &own)?, &remainder.block(&own, boxes)?, |_| 1.0);
        }
        let mut count = (unknowns / remainder.matrix.len / self.clusters.len().max(1)).max(3);
        self.sample(count, &mut random, &mut sketch)?;
        loop {
            let rows = sketch.sums.transposed();
            let threshold = (tolerance * longest_column(&rows)).max(floor);
            let interpolation = Interpolation::new(rows, threshold);
            let mut fresh = Sketch::new(unknowns, random.bits());
            if interpolation.redundant.is_empty() {
                return Ok(interpolation);
            }
            let is_complete = self.sample(count, &mut random, &mut fresh)?;
            let fits = interpolation.error(&fresh.sums.transposed()) <= SLACK * threshold;
            sketch.sums.add_at(0, 0, &fresh.sums);
            if fits {
                return Ok(interpolation);
            } else if is_complete {
                return Ok(Interpolation::new(sketch.sums.transposed(), threshold));
            }
            count *= 2;
        }
    }

    /// Adds `count` points of each cluster, weighted to stand for it. Tells whether that was all.
    fn sample(
        &self,
        count: usize,
        random: &mut Random,
        sketch: &mut Sketch,
    ) -> Result<bool, Error> {
        let (matrix, groups) = (self.remainder.matrix, &self.remainder.groups);
        let (mut unknowns, mut weights, mut is_complete) = (Vec::new(), Vec::new(), true);
        for run in &self.clusters {
            let (first, size) =
                (self.starts[run.start], self.starts[run.end] - self.starts[run.start]);
            let ratio = size as f64 / (count * matrix.len) as f64;
            if ratio <= 1.0 {
                unknowns.extend(groups[run.clone()].iter().flat_map(|group| &group.unknowns));
            } else {
                is_complete = false;
                for stratum in 0..count {
                    let at = (stratum as f64 + random.unit()) / count as f64 * size as f64;
                    let at = first + (at as usize).min(size - 1);
                    let home = self.starts.partition_point(|&start| start <= at) - 1;
                    let point = groups[home].unknowns[at - self.starts[home]] / matrix.len;
                    unknowns.extend(point * matrix.len..(point + 1) * matrix.len);
                }
            }
            weights.resize(unknowns.len(), ratio.max(1.0).sqrt());
        }
        let own = self.remainder.select(&[self.index]);
        for (unknowns, weights) in unknowns.chunks(1024).zip(weights.chunks(1024)) {
            let far = matrix.select(unknowns);
            let (outgoing, incoming) =
                (matrix.kernel_block(&far, &own)?, matrix.kernel_block(&own, &far)?);
            sketch.add(&outgoing, &incoming, |j| weights[j]);
        }
        Ok(is_complete)
    }
}
