//! The number of points in a leaf at which an evaluation costs least.
//!
//! With n points in a leaf, a point costs 3^d n pairs and 1/n of a box's translations, which gives the
//! best n.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::prices::HIGHEST_SINGLE;
use super::waves::is_too_wide_for_series;
use crate::calibration::Calibration;
use crate::emitted::Species;
use crate::expansions::taylor::Taylor;
use crate::expansions::waves::Accuracy;
use crate::limits::MAX_ORDER;
use crate::tree::Offset;
use crate::tree::census::Population;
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

/// The offsets of a box's sources: at −2 to 3 steps, or the reverse.
fn v_list(dim: usize) -> impl Iterator<Item = Offset> {
    Offset::all().filter(move |offset| {
        let steps = offset.steps();
        offset.gap() > 0
            && steps[..dim].iter().all(|&step| step > -3)
            && steps[dim..].iter().all(|&step| step == 0)
    })
}

/// Those of [`TYPICAL`] in a dimension.
fn typical(dim: usize) -> [Offset; 3] {
    TYPICAL.map(|steps| {
        Offset::new(std::array::from_fn(|axis| if axis < dim { steps[axis] } else { 0 }))
    })
}

/// Which of them stands for an offset.
fn most_like(typical: [Offset; 3], offset: Offset) -> usize {
    let apart = |at: &usize| (distance(typical[*at]) - distance(offset)).abs();
    (0..typical.len()).min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(0)
}

/// The cost of one box's translations, given the order at each offset, or none.
pub(super) fn box_cost(
    taylor: &Taylor,
    dim: usize,
    may_be_single: bool,
    order_at: impl Fn(Offset) -> Option<usize>,
) -> f64 {
    let orders = || v_list(dim).filter_map(|at| Some((order_at(at)?, at)));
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
    let is_too_wide = |held: f64| {
        calibration
            .waves
            .first()
            .is_some_and(|wave| is_too_wide_for_series(wave, filling.side_for(held)))
    };
    let measure = |&occupancy: &f64| match is_too_wide(occupancy / growth.sqrt()) {
        true => f64::INFINITY,
        false => measured_box_cost(calibration, filling.side_for(occupancy), tolerance),
    };
    let costs: Vec<f64> = occupancies.par_iter().map(measure).collect();
    let cost_at = |occupancy: f64| {
        let level = ((occupancies[0] / occupancy).ln() / growth.ln()).max(0.0);
        let at = |level: f64| costs[(level as usize).min(costs.len() - 1)];
        match calibration.waves.is_empty() {
            true => at(level.round()),
            // The cost of a wave's series rises steeply from level to level.
            false if is_too_wide(occupancy) => f64::INFINITY,
            false => {
                at(level.floor()).powf(1.0 - level.fract()) * at(level.ceil()).powf(level.fract())
            }
        }
    };
    // Plane waves are gauged three times for each doubling of the side.
    let (steps, gauged) = (3.0 / filling.dimension, RefCell::new(HashMap::new()));
    let far_cost = |held: f64, is_parent: bool| {
        let series = cost_at(held) / held;
        if calibration.waves.is_empty() {
            return series;
        }
        let at = |step: f64| {
            let costs = || plane_wave_costs(nominal, filling, (step / steps).exp2());
            gauged
                .borrow_mut()
                .entry(step as i32)
                .or_insert_with(costs)
                .map_or(f64::INFINITY, |own| own[usize::from(is_parent)])
        };
        let step = steps * held.log2();
        series.min(at(step.floor()).powf(1.0 - step.fract()) * at(step.ceil()).powf(step.fract()))
    };
    let total = |occupancy: f64| {
        let above = (1..4).map(|level| occupancy * growth.powi(level));
        let above = above.map(|held| far_cost(held, true).min((growth - 1.0) * near_cost * held));
        occupancy * near_cost + far_cost(occupancy, false) + above.sum::<f64>()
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
    let needs = typical(dim).map(|offset| {
        let curves = calibration.curves_in_reach(side, (Species::Real, offset.steps()), &enough, 0);
        let order = |order: &usize| {
            curves.iter().zip(&enough).all(|(curve, &enough)| curve.errors[*order] <= enough)
        };
        let matters = curves.iter().zip(&enough).any(|(curve, &enough)| curve.size > enough);
        matters.then(|| (0..MAX_ORDER).find(order).unwrap_or(MAX_ORDER))
    });
    box_cost(&calibration.taylor, dim, true, |offset| needs[most_like(typical(dim), offset)])
}

/// With plane waves, the cost for each point of boxes that hold so many: if they are leaves, and if they are not.
/// It is scaled as [`near_cost`] is, which counts all of a box's neighbours.
fn plane_wave_costs(nominal: &Nominal, filling: &Filling, held: f64) -> Option<[f64; 2]> {
    let (calibration, side) = (&nominal.calibration, filling.side_for(held));
    let (dim, growth, direct) = (
        calibration.kernel.spec.dim,
        filling.dimension.exp2(),
        held * held * calibration.pair_cost,
    );
    let wave = calibration
        .waves
        .first()
        .filter(|wave| wave.serves(side) && wave.pair_cost(wave.least_degree(side)) < direct)?;
    let gauges = [side, side / 2.0].map(|side| wave.gauge(side));
    let carriers = typical(dim).map(|offset| {
        let is_enough = |own: &Accuracy| own.squared_error.sqrt() <= nominal.tolerance;
        (0..2).find_map(|part| {
            Some((
                part,
                gauges[part].degrees[gauges[part].at(offset, part).iter().position(is_enough)?],
            ))
        })
    });
    let degrees = [0, 1]
        .map(|part| carriers.iter().flatten().filter(|own| own.0 == part).map(|own| own.1).max());
    let pair = |offset: Offset| match carriers[most_like(typical(dim), offset)] {
        Some((part, degree)) => {
            [1.0, growth * (1 << dim) as f64][part]
                * wave.pair_cost(degrees[part].unwrap_or(degree))
        }
        None => direct,
    };
    let pairs = v_list(dim).map(|offset| pair(offset).min(direct)).sum::<f64>() * (growth - 1.0)
        / ((1 << dim) - 1) as f64;
    let degrees = [Some(degrees[0].unwrap_or(gauges[0].degrees[0])), degrees[1]];
    Some([(2.0 * held, 0.0), (0.0, growth)].map(|(points, children)| {
        let population = Population {
            boxes: 1,
            leaf_points: points as u64,
            children: children.round() as u64,
            ..Population::default()
        };
        let upkeep: f64 =
            (0..2).filter_map(|part| Some(wave.upkeep(degrees[part]?, part, &population))).sum();
        calibration.waves.len() as f64
            * (pairs + upkeep * 3.0_f64.powf(dim as f64 - filling.dimension))
            / held
    }))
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
