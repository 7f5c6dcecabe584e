//! What a forecast means for one result: which targets are likely to be in error, and by how much.
//! Its constants are fitted on the sweep (docs/architecture.md): no miss, with the fewest samples.

use rayon::prelude::*;

use crate::emitted::Spec;
use crate::forecast::{Exposure, Forecast};
use crate::points::{Data, length, span};
use crate::ranks::Comm;
use crate::tree::{BoxId, Tree};

/// A target that is off by this many tolerances of its scale, squared, is as bad as any worse one.
const WORST: f64 = 100.0;
/// The squared error expected at a mended target, in tolerances of its scale.
const MENDED: f64 = 0.01;
/// The targets that stand for their leaf at a first sample.
const GLANCED: usize = 6;
/// By chance, the squares of the terms may add up to this many times the largest square of those
/// targets' sums.
const UNSEEN: f64 = 4.0;
/// Boxes further above a leaf than this see it as a point.
const RESOLVED: usize = 6;

/// For one item at some targets: the sum of their squared errors, and the sum of those over their
/// squared scales, in tolerances.
pub(super) type Odds = [f64; 2];

pub(crate) struct Risk<'a> {
    pub spec: &'a Spec,
    pub tree: &'a Tree,
    pub exposure: &'a Exposure,
    /// By item.
    pub forecasts: &'a [Forecast],
    pub tolerance: f64,
    /// The input and its result, unless they are still to come.
    pub result: Option<(&'a Data, &'a [f64])>,
    /// The targets that were summed again, each to within its own scale. They are in increasing order.
    pub mended: &'a [u32],
}

impl Risk<'_> {
    /// Gives the square of one item of the result at a target, or 0 if there is no result yet.
    fn squares(&self, item: usize) -> impl Fn(usize) -> f64 {
        let (per_unit, len) = (self.forecasts[item].per_unit(), self.spec.output_len());
        let outputs = self.spec.item_ranges().nth(item).unwrap_or_default();
        move |target| {
            let values =
                self.result.map_or(&[][..], |(_, sums)| &sums[target * len..][outputs.clone()]);
            values.iter().map(|x| (x * per_unit[0] * per_unit[1]).powi(2)).sum()
        }
    }

    /// A few targets from all over a leaf.
    fn glanced(&self, leaf: BoxId) -> impl ExactSizeIterator<Item = usize> + Clone + use<> {
        let targets = span(&self.tree.node(leaf).targets);
        targets.clone().step_by(targets.len().div_ceil(GLANCED))
    }

    /// The sum of the squares of the terms at a leaf's targets. The forecast does not know the
    /// directions of the sources' vectors, in which a kernel may vanish, so a small result lowers
    /// it.
    fn terms(&self, leaf: BoxId, item: usize, squares: &impl Fn(usize) -> f64) -> f64 {
        let forecast = *leaf.of(&self.forecasts[item].scales);
        let seen = self.glanced(leaf).map(squares).fold(0.0, f64::max);
        if self.result.is_some() { forecast.min(UNSEEN * seen) } else { forecast }
    }

    /// What the squared error at a target is multiplied by because of the data that it carries.
    fn carried(&self, target: usize) -> f64 {
        let len = self.spec.target_len;
        let Some((data, _)) = self.result.filter(|_| len > 0) else { return 1.0 };
        length(data.targets[target * len..][..len].iter().copied()).clamp(1e-20, 1e20).powi(2)
    }

    fn odds(&self, error: f64, scale: f64, target: usize) -> Odds {
        let allowed = self.tolerance * self.tolerance * scale;
        let is_mended = self.mended.binary_search(&(target as u32)).is_ok();
        let error = if is_mended { MENDED * allowed } else { error };
        let relative = if error < WORST * allowed { error / allowed } else { WORST };
        [error * self.carried(target), if error > 0.0 { relative } else { 0.0 }]
    }

    /// The squared error of one item at a target, from the boxes that lie `up` levels above its leaf.
    fn error_at(&self, leaf: BoxId, item: usize, target: usize, up: std::ops::Range<usize>) -> f64 {
        let x = self.tree.geometry.targets.positions[target];
        let from = |id: BoxId| {
            let scale = 2.0 / self.tree.levels[id.0 as usize].side;
            id.of(&self.forecasts[item].errors)
                * self.exposure.at(x, self.tree.node(id).centre, scale)
        };
        self.tree.lineage(leaf).take(up.end).skip(up.start).map(from).sum()
    }

    /// For each item and leaf, the odds at all its targets together. They are quick and rough.
    pub(super) fn of_leaves(&self, leaves: &[BoxId]) -> Vec<Vec<Odds>> {
        let of_item = |item: usize| {
            let squares = self.squares(item);
            let of_leaf = |&leaf: &BoxId| {
                let (some, terms) = (self.glanced(leaf), self.terms(leaf, item, &squares));
                let targets = span(&self.tree.node(leaf).targets);
                let above = self.error_at(leaf, item, targets.start, 1..usize::MAX);
                let error = leaf.of(&self.forecasts[item].errors) + above;
                let stands_for = targets.len() as f64 / some.len() as f64;
                let each = some.map(|target| self.odds(error, terms.max(squares(target)), target));
                each.fold([0.0; 2], |sum, odds| [0, 1].map(|k| sum[k] + stands_for * odds[k]))
            };
            leaves.par_iter().with_min_len(256).map(of_leaf).collect()
        };
        (0..self.forecasts.len()).map(of_item).collect()
    }

    /// The odds at each target of a leaf.
    pub(super) fn of_targets(&self, leaf: BoxId, item: usize) -> Vec<Odds> {
        let targets = span(&self.tree.node(leaf).targets);
        let far_above = self.error_at(leaf, item, targets.start, RESOLVED..usize::MAX);
        let squares = self.squares(item);
        let terms = self.terms(leaf, item, &squares);
        let odds = |target: usize| {
            let error = far_above + self.error_at(leaf, item, target, 0..RESOLVED);
            self.odds(error, terms.max(squares(target)), target)
        };
        targets.map(odds).collect()
    }

    /// The forecast of the relative L2 error, given the norm of each item.
    pub(crate) fn overall(&self, comm: &Comm, norms: &[f64]) -> f64 {
        let leaves = self.tree.target_leaves();
        let of_item = |(forecast, &norm): (&Forecast, &f64)| {
            let of_leaf = |&leaf: &BoxId| {
                self.tree.node(leaf).targets.len() as f64 * forecast.error(self.tree, leaf)
            };
            let [error] = comm.sum([leaves.iter().map(of_leaf).sum()]);
            if error > 0.0 { (error / forecast.square(norm)).sqrt() } else { 0.0 }
        };
        self.forecasts.iter().zip(norms).map(of_item).fold(0.0, f64::max)
    }

    /// The targets of the leaves in which one may be off by the tolerance of its own scale.
    pub(crate) fn faint_targets(&self) -> Vec<u32> {
        let is_faint = |&leaf: &BoxId| {
            (0..self.forecasts.len()).any(|item| {
                let error = self.forecasts[item].error(self.tree, leaf);
                let (least, squares) = (error / self.tolerance.powi(2), self.squares(item));
                *leaf.of(&self.forecasts[item].scales) < least
                    && span(&self.tree.node(leaf).targets).any(|target| squares(target) < least)
            })
        };
        let leaves = self.tree.target_leaves().into_iter().filter(is_faint);
        leaves.flat_map(|leaf| self.tree.node(leaf).targets.clone()).collect()
    }
}
