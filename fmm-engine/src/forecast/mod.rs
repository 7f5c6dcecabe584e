//! The error and the scale to be expected at the targets of each box, for given strengths.
//!
//! Squared errors add up over the pairs of boxes, each times the [`Strengths`] in its source box, and
//! so do the squares of the terms themselves. This is a model. It says where a check should look and
//! what a plan should spend on, and never that a result is right.

mod exposure;
mod importance;
mod strengths;

pub(crate) use exposure::Exposure;
pub(crate) use importance::{FAINT, Importance};
use rayon::prelude::*;
pub(crate) use strengths::{Strength, Strengths, totals};

use crate::calibration::Profile;
use crate::plan::{KINDS, LevelPlan, Plan, Reach, point_kind};
use crate::points::length;
use crate::tree::{BoxId, ByBox, Cousins, Offset, Tree};

/// Beside the largest scale, values this small may have underflowed in `f32`.
const LOST_IN_SINGLE: f64 = 1e-25;

/// The forecast for one item. All its values are squares, in its own unit.
pub(crate) struct Forecast {
    /// Those of the kernel and of the strengths. Their product might overflow.
    units: [f64; 2],
    /// What each box's own lists add to the error at each of its targets.
    pub errors: ByBox<f64>,
    /// The sum of the squares of the terms at the targets of each leaf, rather too low than too high.
    pub scales: ByBox<f64>,
}

/// The distance, in sides, at which the kernel has its typical size in each kind of interaction.
fn distances() -> Vec<f64> {
    let between = Offset::all().map(|offset| length(offset.vector(1.0).into_iter()) + 0.5);
    between.chain([3.0, 4.0]).collect()
}

impl Forecast {
    /// Where no plan tells the errors, each interaction is taken to have the relative error `nominal`.
    pub(crate) fn new(
        tree: &Tree,
        (profile, item): (&Profile, usize),
        strengths: &Strengths,
        plan: Option<&Plan>,
        nominal: f64,
    ) -> Forecast {
        let (unit, distances) = (profile.unit(item), distances());
        let size = |distance: f64| (profile.typical(item, distance) / unit).powi(2);
        // Where the kernel's reach is less than the spacing, a target's own term is all that it gets.
        let own_term =
            f64::from(tree.geometry.is_shared()) * (profile.at_zero(item) / unit).powi(2);
        // By level and kind, the squares of a pair's error and size.
        let table = |depth: usize| -> Vec<[f64; 2]> {
            let planned =
                plan.and_then(|plan| Some((plan.levels[depth].errors.get(item)?, plan.bias)));
            let pair = |kind: usize| {
                let size = size(distances[kind] * tree.levels[depth].side);
                let error = planned.map(|(errors, bias)| (bias * errors[kind] / unit).powi(2));
                [error.unwrap_or(nominal * nominal * size).min(1e250), size]
            };
            (0..KINDS).map(pair).collect()
        };
        let tables = Vec::from_iter((0..tree.levels.len()).map(table));

        let from_its_level = |depth: usize, cousins: &mut Cousins<'_>, index: usize| {
            let (level, strengths) = (&tree.levels[depth], &strengths.boxes[depth]);
            let (node, table, mut sums) = (&level.nodes[index], &tables[depth], [0.0; 2]);
            if node.targets.is_empty() {
                return sums;
            }
            sums = tree.v_list(cousins, depth, index).fold(sums, |sums, (source, offset)| {
                let (source, [error, size]) = (&strengths[source as usize], table[offset.index()]);
                [sums[0] + source.exposed * error, sums[1] + source.squares * size]
            });
            if node.is_leaf() {
                let own = &strengths[index];
                let around: f64 =
                    level.neighbours(index).map(|at| strengths[at as usize].squares).sum();
                let spacing =
                    level.side * f64::from((own.count() as f32).powf(-1.0 / tree.dim as f32));
                let nearest = own.squares / own.count() * size(spacing).max(own_term);
                sums[1] += nearest + around * size(2.0 * level.side);
            }
            sums
        };
        let of_level = |depth: usize| {
            let boxes = (0..tree.levels[depth].nodes.len()).into_par_iter().with_min_len(128);
            let own = |cousins: &mut Cousins<'_>, at: usize| from_its_level(depth, cousins, at);
            boxes.map_init(|| tree.cousins(depth), own).map(|[error, scale]| (error, scale)).unzip()
        };
        let (mut errors, mut scales): (ByBox<f64>, ByBox<f64>) =
            (0..tree.levels.len()).map(of_level).unzip();
        // Most of a large leaf may be much further away than the gap.
        let far_sides = Vec::from_iter(tree.levels.iter().map(|level| size(2.0 * level.side)));
        for &(leaf, small, gap) in tree.across_levels() {
            let [error, size] = tables[small.0 as usize][point_kind(gap)];
            // A box with few points is summed directly, without error.
            let level = plan.map(|plan| &plan.levels[small.0 as usize]);
            let expands = |level: &&LevelPlan| level.points[usize::from(gap > 1)] != Reach::Skip;
            let fewest = level.filter(expands).map_or(0, |level| level.break_even);
            let held = [tree.node(small).source_count(), tree.node(small).targets.len()];
            for ((target, source), held) in [(leaf, small), (small, leaf)].into_iter().zip(held) {
                let source = source.of(&strengths.boxes);
                *target.of_mut(&mut errors) += f64::from(held > fewest) * source.exposed * error;
                *target.of_mut(&mut scales) +=
                    source.squares * size.min(far_sides[leaf.0 as usize]);
            }
        }
        for depth in 1..tree.levels.len() {
            for (index, node) in tree.levels[depth].nodes.iter().enumerate() {
                scales[depth][index] += scales[depth - 1][node.parent as usize];
            }
        }

        // No target counts as safe merely because its error underflows here.
        let is_single =
            plan.is_some_and(|plan| plan.levels.iter().any(|level| level.single.is_some()));
        let largest = scales.iter().flatten().copied().fold(0.0, f64::max);
        let lost = if is_single { LOST_IN_SINGLE.powi(2) * largest } else { 0.0 };
        errors[0][0] += lost + 1e-290 * strengths.boxes[0][0].squares.min(1.0);
        Forecast { units: [unit, strengths.unit], errors, scales }
    }

    /// Two factors that take a value of the result to this unit.
    pub(crate) fn per_unit(&self) -> [f64; 2] {
        [1.0 / self.units[1], 1.0 / self.units[0]]
    }

    /// The square of a value of the result.
    pub(crate) fn square(&self, value: f64) -> f64 {
        (value / self.units[1] / self.units[0]).powi(2)
    }

    /// The error at the targets of a leaf.
    pub(crate) fn error(&self, tree: &Tree, leaf: BoxId) -> f64 {
        tree.lineage(leaf).map(|id| id.of(&self.errors)).sum()
    }
}
