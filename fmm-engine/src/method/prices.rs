//! What one kind of interaction costs and how much it errs, at each order and precision.
//! The round-off is fitted to the difference between M2L in `f32` and in `f64`, order by order.

use std::array;

use crate::calibration::Curve;
use crate::limits::MAX_ORDER;
use crate::plan::{NEVER_SINGLE, Reach};
use crate::points::length;
use crate::tree::Offset;
use crate::tree::census::Reaching;

pub(super) const ORDERS: usize = MAX_ORDER + 1;
/// One value for each order, then one for [`Reach::Skip`].
type ByOrder = [f64; ORDERS + 1];
const SKIP: usize = ORDERS;

/// The relative error of terms of M2L that are summed in `f32`.
const SINGLE_ROUND_OFF: f64 = 1e-7;
/// Above this order they cancel too much for `f32`.
pub(super) const HIGHEST_SINGLE: usize = 26;

/// The error of one pair of points.
#[derive(Clone)]
pub(super) struct Errors {
    /// Its part in the squared relative error of the result.
    squared_error: ByOrder,
    /// Relative to the kernel's size on its level.
    local: ByOrder,
    /// For each item, the error itself.
    absolute: Vec<ByOrder>,
}

impl Errors {
    pub(super) const NONE: Errors =
        Errors { squared_error: [0.0; ORDERS + 1], local: [0.0; ORDERS + 1], absolute: Vec::new() };

    pub(super) fn add(&mut self, weight: f64, curves: &[Curve], sizes: &[f64], norms: &[f64]) {
        let ratio = |error: f64, to: f64| if error == 0.0 { 0.0 } else { (error / to).min(1e100) };
        self.absolute.resize(curves.len(), [0.0; ORDERS + 1]);
        for (((curve, &size), &norm), absolute) in
            curves.iter().zip(sizes).zip(norms).zip(&mut self.absolute)
        {
            for (choice, &error) in curve.errors.iter().chain([&curve.size]).enumerate() {
                self.squared_error[choice] += weight * ratio(error, norm).powi(2);
                absolute[choice] = length([absolute[choice], weight.sqrt() * error].into_iter());
                self.local[choice] = self.local[choice].max(ratio(error, size));
            }
        }
    }

    /// The part in the result's squared error, if the interaction is left out.
    pub(super) fn if_skipped(&self) -> f64 {
        self.squared_error[SKIP]
    }

    /// The same for a squared error relative to the kernel's size, unless that is above the ceiling.
    pub(super) fn scaled(&self, relative: f64, lagrangian: Lagrangian) -> Option<f64> {
        (self.local[SKIP] * relative.sqrt() <= lagrangian.ceiling)
            .then_some(relative * self.if_skipped())
    }

    /// One item's error, with this choice.
    pub(super) fn of(&self, item: usize, reach: Reach) -> f64 {
        match (reach, self.absolute.get(item)) {
            (Reach::Order(order), Some(errors)) => errors[order],
            (Reach::Skip, Some(errors)) => errors[SKIP],
            _ => 0.0,
        }
    }

    /// The squared error from round-off, if M2L at this order takes `f32` from some degree on.
    fn round_off(&self, order: usize, degree: usize) -> f64 {
        // What lies beyond an order is the error at that order.
        let beyond = self.squared_error[degree.checked_sub(1).unwrap_or(SKIP)];
        // Terms of the highest degree in both boxes cancel. Their sum is about the square of the
        // relative error, and they measure up to 1700 × 3^order times that.
        let summed = self.squared_error[order] / self.squared_error[SKIP].max(f64::MIN_POSITIVE);
        let cancelling =
            (1700.0 * 3.0_f64.powi(order as i32)).powi(2) * summed * self.squared_error[order];
        SINGLE_ROUND_OFF.powi(2) * (beyond + cancelling)
    }
}

/// M2L at some mirrored offsets.
pub(super) struct Class {
    pub offsets: Vec<Offset>,
    pub traffic: Reaching,
    /// Its pairs of boxes.
    pub boxes: f64,
    /// For each order, the cost in `f64`, and mostly in `f32`.
    pub costs: [[f64; 2]; ORDERS],
    pub errors: Errors,
}

impl Class {
    pub(super) fn likely_cost(&self, order: usize) -> f64 {
        let is_single = order <= HIGHEST_SINGLE
            && self.errors.round_off(order, order / 2) <= self.errors.squared_error[order];
        self.costs[order][usize::from(is_single)]
    }

    /// The best [`LevelPlan::single_from`] for an order, and its part in the squared error.
    pub(super) fn rounding(&self, order: usize, lagrangian: Lagrangian) -> (u8, f64) {
        let [double, single] = self.costs[order];
        let from = |degree: usize| {
            let exact = degree.checked_sub(1).map_or(0.0, |below| self.costs[below][0]);
            let squared_error = self.errors.round_off(order, degree);
            // As for the series, no interaction may be far worse than the tolerance.
            let local =
                self.errors.local[SKIP] * (squared_error / self.errors.squared_error[SKIP]).sqrt();
            let squared_error = self.traffic.pairs * squared_error;
            let score = single + exact + lagrangian.lambda * squared_error;
            let is_allowed = order <= HIGHEST_SINGLE && local <= lagrangian.ceiling / 3.0;
            is_allowed.then_some((score, degree as u8, squared_error))
        };
        let better = |a: (f64, u8, f64), b: (f64, u8, f64)| if b.0 < a.0 { b } else { a };
        let best = (0..=order / 2).filter_map(from).fold((double, NEVER_SINGLE, 0.0), better);
        (best.1, best.2)
    }
}

/// What one choice costs, and its part in the squared error.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub reach: Reach,
    pub cost: f64,
    pub squared_error: f64,
}

impl Choice {
    pub(super) const NOTHING: Choice = Choice { reach: Reach::Skip, cost: 0.0, squared_error: 0.0 };

    /// This for some base kernels, and another for the rest. Direct sums take the whole kernel.
    pub(super) fn and(self, other: Choice) -> Choice {
        let (cost, squared_error) =
            (self.cost + other.cost, self.squared_error + other.squared_error);
        match (self.reach, other.reach) {
            (Reach::Descend, _) => self,
            (_, Reach::Descend) => other,
            (reach, Reach::Skip) | (_, reach) => Choice { reach, cost, squared_error },
        }
    }
}

/// Weighs cost against error.
#[derive(Clone, Copy)]
pub(super) struct Lagrangian {
    pub lambda: f64,
    pub ceiling: f64,
    pub lowest: usize,
    /// Whether a choice within a cap may have a lower order than the cap.
    pub trims: bool,
}

impl Lagrangian {
    pub(super) fn score(self, choice: &Choice) -> f64 {
        choice.cost + self.lambda * choice.squared_error
    }

    /// The better of leaving some pairs out, and of summing them directly.
    pub(super) fn unexpanded(self, errors: &Errors, pairs: f64, pair_cost: f64) -> Choice {
        let direct = Choice { reach: Reach::Descend, cost: pairs * pair_cost, squared_error: 0.0 };
        let skip = errors
            .scaled(1.0, self)
            .map(|own| Choice { squared_error: pairs * own, ..Choice::NOTHING });
        skip.filter(|skip| self.score(skip) < self.score(&direct)).unwrap_or(direct)
    }

    /// For each cap on the order, the best choice within it; first the best without an expansion.
    /// `at` gives an order's cost, and the pairs of points that it carries.
    pub(super) fn best(
        self,
        errors: &Errors,
        pairs: f64,
        pair_cost: f64,
        at: impl Fn(usize) -> (f64, f64),
    ) -> [Choice; ORDERS + 1] {
        let mut best = self.unexpanded(errors, pairs, pair_cost);
        array::from_fn(|cap| {
            let Some(order) = cap.checked_sub(1).filter(|&order| order >= self.lowest) else {
                return best;
            };
            let ((cost, carried), reach) = (at(order), Reach::Order(order));
            let choice =
                Choice { reach, cost, squared_error: carried * errors.squared_error[order] };
            if errors.local[order] <= self.ceiling && self.score(&choice) < self.score(&best) {
                if !self.trims {
                    return choice;
                }
                best = choice;
            }
            best
        })
    }
}
