//! The leaf size and the root box.
//!
//! With n points in a leaf, a point costs 3^d n pairs and 1/n of a box's translations, which gives the
//! best n. But n jumps by up to 2^d from level to level, so the root is enlarged until some level has it.

use std::sync::Arc;

use rayon::prelude::*;

use super::model;
use super::prices::HIGHEST_ROUNDED;
use super::probe::Prober;
use crate::kernel::Compiled;
use crate::kernel::spec::Species;
use crate::limits::MAX_ORDER;
use crate::points::Geometry;
use crate::schedule::Stage;
use crate::taylor::Taylor;
use crate::tree::{Bounds, Offset, Tree};

/// No FMM is tuned and built for less than this.
pub(super) const LEAST_SET_UP: f64 = 2e8;
/// Smaller leaves would leave vector lanes idle.
pub(super) const LEAST_OCCUPANCY: f64 = 24.0;
/// Offsets whose orders stand for all at about their distance.
const TYPICAL: [[i32; 3]; 3] = [[2, 0, 0], [2, 1, 1], [3, 2, 1]];

/// The cost of one box's translations, given the order at each offset, or none.
pub(super) fn box_cost(
    taylor: &Taylor,
    dim: usize,
    may_round: bool,
    order_at: impl Fn(Offset) -> Option<usize>,
) -> f64 {
    // A box has sources at −2 to 3 steps, or the reverse.
    let in_list = |offset: &Offset| {
        let steps = offset.steps();
        offset.gap() > 0
            && steps[..dim].iter().all(|&step| step > -3)
            && steps[dim..].iter().all(|&step| step == 0)
    };
    let orders =
        || Offset::all().filter(in_list).filter_map(|offset| Some((order_at(offset)?, offset)));
    let shift =
        orders().map(|(order, _)| order).max().map_or(0.0, |order| taylor.shift_cost(order));
    let cost =
        |(order, offset)| taylor.pair_cost(order, offset, may_round && order <= HIGHEST_ROUNDED);
    shift + orders().map(cost).sum::<f64>()
}

fn distance(offset: Offset) -> f64 {
    offset.vector(1.0).iter().map(|step| step * step).sum::<f64>().sqrt()
}

/// The cost of one point's direct sums, for each point in a leaf.
pub(super) fn near_cost(dim: usize, pair_cost: f64) -> f64 {
    3.0_f64.powi(dim as i32) * pair_cost
}

pub(super) fn best_occupancy(near_cost: f64, box_cost: f64) -> f64 {
    (box_cost / near_cost).sqrt().max(LEAST_OCCUPANCY)
}

/// What an FMM should cost, if the series converge as those of a kernel singular at r = 0 do.
pub(super) struct Nominal {
    pub occupancy: f64,
    pub evaluation: f64,
    pub with_set_up: f64,
}

impl Nominal {
    pub(super) fn new(prober: &Prober<'_>, geometry: &Geometry, tolerance: f64) -> Nominal {
        let sources = geometry.sources.len() * geometry.sources[0].len();
        Nominal::of_counts(prober, sources as f64, geometry.targets.len() as f64, tolerance)
    }

    /// `sources` counts mirror images too.
    pub(super) fn of_counts(
        prober: &Prober<'_>,
        sources: f64,
        targets: f64,
        tolerance: f64,
    ) -> Nominal {
        let (kernel, taylor) = (prober.kernel, prober.taylor);
        let near_cost = near_cost(kernel.spec.dim, prober.pair_cost);
        let order = |distance: f64| {
            (((0.03 / tolerance).ln() / (0.95 * distance).ln()).max(2.0) as usize).min(MAX_ORDER)
        };
        let occupancy = best_occupancy(
            near_cost,
            box_cost(taylor, kernel.spec.dim, true, |offset| Some(order(distance(offset)))),
        );
        let evaluation =
            (sources + targets) * (occupancy * near_cost + taylor.leaf_cost(order(2.0)));
        let trial = sources * super::trial::PAIRS_A_SOURCE * kernel.pair_cost(false, false);
        // The plan's tables and its runs in the trial take about as long as two evaluations.
        let set_up = LEAST_SET_UP + model::cost(prober) + trial + 2.0 * evaluation;
        Nominal { occupancy, evaluation, with_set_up: set_up + evaluation }
    }
}

/// How the points fill the leaves of a tree: geometric means over the points.
pub(super) struct Filling {
    pub occupancy: f64,
    pub side: f64,
    /// The dimension of the points: a parent holds 2 to this power times as many as a leaf.
    pub dimension: f64,
    /// The standard deviation of the binary logarithm of the points' spacing.
    pub unevenness: f64,
}

impl Filling {
    pub(super) fn of(tree: &Tree, dim: usize) -> Filling {
        let [mut total, mut occupancy, mut side, mut growth] = [0.0; 4];
        let mut leaves = Vec::new();
        for (depth, level) in tree.levels.iter().enumerate() {
            for node in level.nodes.iter().filter(|node| node.is_leaf()) {
                let load = node.load() as f64;
                let parent = depth
                    .checked_sub(1)
                    .map(|above| tree.levels[above].nodes[node.parent as usize].load());
                leaves.push((load, level.side.log2()));
                total += load;
                occupancy += load * load.log2();
                side += load * level.side.log2();
                growth += load * parent.map_or(dim as f64, |parent| (parent as f64 / load).log2());
            }
        }
        let (occupancy, side) = (occupancy / total, side / total);
        let dimension = (growth / total).clamp(1.0, dim as f64);
        let square = |(load, own): (f64, f64)| {
            load * (own - side - (load.log2() - occupancy) / dimension).powi(2)
        };
        let unevenness = (leaves.into_iter().map(square).sum::<f64>() / total).sqrt();
        Filling { occupancy: occupancy.exp2(), side: side.exp2(), dimension, unevenness }
    }

    /// How much smaller the leaves should be where no root puts them all on one level. A leaf beside
    /// smaller ones sums the points of a whole box above them.
    fn crowding(&self) -> f64 {
        // Boxes that a smooth surface cuts at random show an unevenness of up to 0.5.
        let mixed = ((self.unevenness - 0.5) / 0.4).clamp(0.0, 1.0);
        1.0 + 0.35 * (self.dimension - 1.0) * mixed
    }

    fn side_for(&self, occupancy: f64) -> f64 {
        self.side * (occupancy / self.occupancy).powf(1.0 / self.dimension)
    }

    /// The enlargement of a root of this side, and the leaf size, that give leaves this occupancy.
    pub(super) fn fit(&self, side: f64, occupancy: f64) -> (f64, usize) {
        let enlarge = (self.side_for(occupancy) / side).log2().rem_euclid(1.0).exp2();
        (enlarge, threshold(occupancy, self.dimension))
    }
}

/// The leaf size that gives leaves about this occupancy.
fn threshold(occupancy: f64, dimension: f64) -> usize {
    (occupancy * (dimension / 2.0).exp2()) as usize
}

/// For a first tree that shows the filling: one in how many points it takes, and its leaf size.
pub(super) fn sketch(points: usize, dim: usize, guess: f64) -> (usize, usize) {
    // Some sixteen points a leaf show the filling well enough.
    let step = if points > 4096 { (guess / 16.0).max(1.0) as usize } else { 1 };
    (step, threshold(guess / step as f64, dim as f64))
}

/// A tree whose leaves hold about `refine` points, which may depend on how a first tree with
/// `guess` points is filled.
pub(super) fn fitted_tree(
    geometry: Geometry,
    dim: usize,
    guess: f64,
    refine: impl FnOnce(&Filling) -> f64,
) -> Tree {
    let bounds = Bounds::of(&geometry);
    let (step, leaf_size) =
        sketch(geometry.targets.len().max(geometry.sources[0].len()), dim, guess);
    let first = Tree::new(geometry.thinned(step), dim, bounds.root(dim, 1.0), leaf_size);
    let mut filling = Filling::of(&first, dim);
    filling.occupancy *= step as f64;
    let (enlarge, leaf_size) = filling.fit(first.levels[0].side, refine(&filling));
    Tree::graded(geometry, dim, bounds.root(dim, enlarge), leaf_size)
}

pub(super) fn plain_tree(geometry: Geometry, dim: usize, leaf_size: usize) -> Tree {
    let root = Bounds::of(&geometry).root(dim, 1.0);
    Tree::new(geometry, dim, root, leaf_size)
}

pub(super) fn tuned_tree(
    prober: &Prober<'_>,
    geometry: Geometry,
    nominal: &Nominal,
    tolerance: f64,
    leaf_size: Option<usize>,
) -> Tree {
    let dim = prober.kernel.spec.dim;
    if let Some(leaf_size) = leaf_size {
        return plain_tree(geometry, dim, leaf_size);
    }
    fitted_tree(geometry, dim, nominal.occupancy, |filling| {
        tuned_occupancy(prober, nominal, tolerance, filling)
    })
}

/// The number of points in a leaf at which an evaluation costs least.
pub(super) fn tuned_occupancy(
    prober: &Prober<'_>,
    nominal: &Nominal,
    tolerance: f64,
    filling: &Filling,
) -> f64 {
    let near_cost = near_cost(prober.kernel.spec.dim, prober.pair_cost);
    // The kernel may need far lower or higher orders than nominal, and more so on some levels.
    let growth = filling.dimension.exp2();
    let occupancies = (-2..4).map(|level| nominal.occupancy / growth.powi(level));
    let occupancies: Vec<f64> =
        occupancies.take_while(|occupancy| occupancy * growth.sqrt() > LEAST_OCCUPANCY).collect();
    let measure =
        |&occupancy: &f64| measured_box_cost(prober, filling.side_for(occupancy), tolerance);
    let costs: Vec<f64> = occupancies.par_iter().map(measure).collect();
    let cost_at = |occupancy: f64| {
        let level = ((occupancies[0] / occupancy).ln() / growth.ln()).round().max(0.0);
        costs[(level as usize).min(costs.len() - 1)]
    };
    let total = |occupancy: f64| {
        let above = (1..4).map(|level| occupancy * growth.powi(level));
        let above = above.map(|held| (cost_at(held) / held).min((growth - 1.0) * near_cost * held));
        occupancy * near_cost + cost_at(occupancy) / occupancy + above.sum::<f64>()
    };
    let candidates = (0..).map(|step| LEAST_OCCUPANCY * (f64::from(step) / 8.0).exp2());
    let candidates = candidates.take_while(|&occupancy| occupancy <= occupancies[0]);
    let best = candidates.min_by(|&a, &b| total(a).total_cmp(&total(b)));
    (best.unwrap_or(nominal.occupancy) / filling.crowding()).max(LEAST_OCCUPANCY)
}

/// The cost of the translations of a box of this side, from the orders that the kernel needs there.
fn measured_box_cost(prober: &Prober<'_>, side: f64, tolerance: f64) -> f64 {
    let dim = prober.kernel.spec.dim;
    let enough: Vec<f64> =
        prober.sizes_within(side).iter().map(|size| 0.3 * tolerance * size).collect();
    let needs = TYPICAL.map(|mut steps| {
        steps[dim..].fill(0);
        let curves = prober.curves(side, Species::Real, Offset::new(steps), &enough, 0);
        let order = |order: &usize| {
            curves.iter().zip(&enough).all(|(curve, &enough)| curve.errors[*order] <= enough)
        };
        let matters = curves.iter().zip(&enough).any(|(curve, &enough)| curve.size > enough);
        (
            distance(Offset::new(steps)),
            matters.then(|| (0..MAX_ORDER).find(order).unwrap_or(MAX_ORDER)),
        )
    });
    let nearest = |offset: Offset| {
        let apart = |need: &&(f64, Option<usize>)| (need.0 - distance(offset)).abs();
        needs.iter().min_by(|a, b| apart(a).total_cmp(&apart(b))).and_then(|need| need.1)
    };
    box_cost(prober.taylor, dim, true, nearest)
}

/// The tree for a fixed order. It is the same for compressed and full series, so that they can be compared.
pub(crate) fn fixed_tree(
    kernel: &Arc<Compiled>,
    geometry: Geometry,
    order: usize,
    leaf_size: Option<usize>,
) -> Tree {
    let dim = kernel.spec.dim;
    if let Some(leaf_size) = leaf_size {
        return plain_tree(geometry, dim, leaf_size);
    }
    let points = geometry.targets.len().max(geometry.sources[0].len());
    let occupancy = fixed_occupancy(kernel, geometry.is_mutual(), points, order);
    fitted_tree(geometry, dim, occupancy, |_| occupancy)
}

/// The number of points in a leaf for a fixed order.
pub(super) fn fixed_occupancy(
    kernel: &Arc<Compiled>,
    is_mutual: bool,
    points: usize,
    order: usize,
) -> f64 {
    let dim = kernel.spec.dim;
    let near_cost = near_cost(dim, kernel.pair_cost(is_mutual, false));
    let best = best_occupancy(
        near_cost,
        box_cost(&Taylor::new(kernel, true), dim, false, |_| Some(order)),
    );
    // Whoever fixes the order wants to see it at work, however few the points.
    best.min(points as f64 / 4.0_f64.powi(dim as i32)).max(1.0)
}

/// One order throughout; again the same for both kinds of series.
pub(crate) fn fixed_stages(kernel: &Arc<Compiled>, tree: &Tree, order: usize) -> Vec<Stage> {
    let break_even = (Taylor::new(kernel, true).point_cost(order)
        / kernel.pair_cost(tree.geometry.is_mutual(), false)) as usize;
    let stage = |depth: usize| Stage {
        order: (depth >= 2).then_some(order),
        ..Stage::uniform(tree.levels[depth].side, order, break_even)
    };
    (0..tree.levels.len()).map(stage).collect()
}
