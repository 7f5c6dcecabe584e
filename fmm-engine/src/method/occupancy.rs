//! The number of points in a leaf at which an evaluation costs least.
//!
//! With n points in a leaf, a point costs 3^d n pairs and 1/n of a box's translations, which gives the
//! best n.

use std::sync::Arc;

use rayon::prelude::*;

use super::prices::HIGHEST_SINGLE;
use crate::calibration::Calibration;
use crate::emitted::Species;
use crate::expansions::taylor::Taylor;
use crate::limits::MAX_ORDER;
use crate::tree::Offset;
use crate::tree::filling::Filling;

/// Smaller leaves would leave vector lanes idle.
pub(crate) const LEAST_OCCUPANCY: f64 = 24.0;
/// A box also costs its lists, its forecast and the copying of its neighbours' points. For each box in its
/// V list, that is this part of an M2L of order 0. It is fitted on the rows at loose tolerances.
const BOOKKEEPING: f64 = 0.7;
/// Offsets whose orders stand for all at about their distance.
const TYPICAL: [[i32; 3]; 3] = [[2, 0, 0], [2, 1, 1], [3, 2, 1]];

/// The least distance between the centres of well-separated boxes, in sides.
pub(super) const NEAREST: f64 = 2.0;
/// Where a kernel is singular at r = 0, its series between boxes d sides apart have a relative error of
/// about `LEAD` × (`RATE` × d)^−order. Both are fitted to the Laplace errors that `fmm compare` prints.
/// They only say where to start: plans follow measured errors.
const LEAD: f64 = 0.03;
const RATE: f64 = 0.95;

/// That error for the nearest boxes.
pub(crate) fn nominal_error(order: usize) -> f64 {
    LEAD * (RATE * NEAREST).powi(-(order as i32))
}

/// The order that gives about this error.
pub(super) fn nominal_order(error: f64, distance: f64) -> usize {
    (((LEAD / error).ln() / (RATE * distance).ln()) as usize).clamp(2, MAX_ORDER)
}

/// The cost of one box's translations, given the order at each offset, or none.
pub(super) fn box_cost(
    taylor: &Taylor,
    dim: usize,
    may_be_single: bool,
    order_at: impl Fn(Offset) -> Option<usize>,
) -> f64 {
    // A box has sources at −2 to 3 steps, or the reverse.
    let in_list = |offset: &Offset| {
        let steps = offset.steps();
        offset.gap() > 0
            && steps[..dim].iter().all(|&step| step > -3)
            && steps[dim..].iter().all(|&step| step == 0)
    };
    let orders = || Offset::all().filter(in_list).filter_map(|at| Some((order_at(at)?, at)));
    let shift = orders().map(|(p, _)| p).max().map_or(0.0, |order| taylor.shift_cost(order));
    let cost = |(p, offset)| taylor.pair_cost(p, offset, may_be_single && p <= HIGHEST_SINGLE);
    shift
        + orders()
            .map(|own| cost(own) + BOOKKEEPING * taylor.pair_cost(0, own.1, false))
            .sum::<f64>()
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

/// The size of a problem, and what an FMM should cost for it if the series converge as those of a
/// kernel singular at r = 0 do.
pub(crate) struct Nominal {
    pub calibration: Arc<Calibration>,
    /// The number of sources or of targets on all ranks, whichever is larger.
    pub points: usize,
    /// Whether the near field takes both directions of a pair at once.
    pub is_mutual: bool,
    pub tolerance: f64,
    pub occupancy: f64,
    /// The cost of an evaluation for each source and target.
    pub point_cost: f64,
}

impl Nominal {
    pub fn new(calibration: Calibration, points: usize, is_mutual: bool, tolerance: f64) -> Self {
        let (dim, taylor) = (calibration.kernel.spec.dim, &calibration.taylor);
        let near_cost = near_cost(dim, calibration.pair_cost);
        let order = |distance: f64| nominal_order(tolerance, distance);
        let box_cost = box_cost(taylor, dim, true, |offset| Some(order(distance(offset))));
        let occupancy = best_occupancy(near_cost, box_cost);
        let point_cost = occupancy * near_cost + taylor.leaf_cost(order(NEAREST));
        let calibration = Arc::new(calibration);
        Nominal { calibration, points, is_mutual, tolerance, occupancy, point_cost }
    }
}

/// The best number, from the orders that the kernel is measured to need.
pub(super) fn tuned_occupancy(nominal: &Nominal, filling: &Filling) -> f64 {
    let (calibration, tolerance) = (&nominal.calibration, nominal.tolerance);
    let near_cost = near_cost(calibration.kernel.spec.dim, calibration.pair_cost);
    // The kernel may need far lower or higher orders than nominal, and more so on some levels.
    let growth = filling.dimension.exp2();
    let occupancies = (-2..4).map(|level| nominal.occupancy / growth.powi(level));
    let occupancies: Vec<f64> =
        occupancies.take_while(|occupancy| occupancy * growth.sqrt() > LEAST_OCCUPANCY).collect();
    let measure =
        |&occupancy: &f64| measured_box_cost(calibration, filling.side_for(occupancy), tolerance);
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
fn measured_box_cost(calibration: &Calibration, side: f64, tolerance: f64) -> f64 {
    let dim = calibration.kernel.spec.dim;
    let enough: Vec<f64> =
        calibration.sizes_within(side).iter().map(|size| 0.3 * tolerance * size).collect();
    let needs = TYPICAL.map(|mut steps| {
        steps[dim..].fill(0);
        let curves = calibration.curves_in_reach(side, (Species::Real, steps), &enough, 0);
        let order = |order: &usize| {
            curves.iter().zip(&enough).all(|(curve, &enough)| curve.errors[*order] <= enough)
        };
        let matters = curves.iter().zip(&enough).any(|(curve, &enough)| curve.size > enough);
        let order = matters.then(|| (0..MAX_ORDER).find(order).unwrap_or(MAX_ORDER));
        (distance(Offset::new(steps)), order)
    });
    let nearest = |offset: Offset| {
        let apart = |need: &&(f64, Option<usize>)| (need.0 - distance(offset)).abs();
        needs.iter().min_by(|a, b| apart(a).total_cmp(&apart(b))).and_then(|need| need.1)
    };
    box_cost(&calibration.taylor, dim, true, nearest)
}

/// The best number for a fixed order. It is the same for compressed and full series, so that they can
/// be compared.
pub(super) fn fixed_occupancy(size: &Nominal, order: usize) -> f64 {
    let (kernel, dim) = (&size.calibration.kernel, size.calibration.kernel.spec.dim);
    let box_cost = box_cost(&Taylor::new(kernel, true), dim, false, |_| Some(order));
    let best = best_occupancy(near_cost(dim, kernel.pair_cost(size.is_mutual, false)), box_cost);
    // Whoever fixes the order wants to see it at work, however few the points. Five boxes across take two
    // levels, and so every translation.
    best.min(size.points as f64 / 5.0_f64.powi(dim as i32)).max(1.0)
}
