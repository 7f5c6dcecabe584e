//! Taylor series as a far field, below plane waves where the kernel oscillates.

use super::occupancy::{
    NEAREST, best_occupancy, box_cost, fixed_occupancy, near_cost, nominal_order, tuned_occupancy,
};
use super::orders::Planner;
use super::{FarField, Goal, Nominal, Survey};
use crate::calibration::Calibration;
use crate::expansions::Operators;
use crate::expansions::black_box::Limited;
use crate::expansions::taylor::Taylor;
use crate::plan::Plan;
use crate::tree::filling::Filling;

/// Without tables, longer series than this take too long.
const MOST_COEFFICIENTS: usize = 6000;

/// An order for each level and offset, from the errors that the kernel's series are measured to have.
pub(super) struct ByOffset;

impl FarField for ByOffset {
    fn occupancy(&self, size: &Nominal, filling: Option<&Filling>) -> f64 {
        filling.map_or(size.occupancy, |filling| tuned_occupancy(size, filling))
    }

    fn foresees_costs(&self) -> bool {
        true
    }

    fn planner<'a>(&'a self, survey: &'a Survey<'a>) -> Box<dyn Fn(Goal) -> Plan + 'a> {
        let planner = Planner::new(survey);
        Box::new(move |goal| planner.plan(goal))
    }

    fn operators(&self, survey: &Survey<'_>, plan: &mut Plan) -> Limited<Vec<Operators>> {
        Ok(survey.calibration.operators(plan, survey.census))
    }
}

/// One order throughout: the user's, or else one that follows the goal.
pub(super) struct OneOrder {
    pub order: Option<usize>,
    pub is_multilevel: bool,
}

impl OneOrder {
    fn order(&self, calibration: &Calibration, error: f64) -> usize {
        let lowest = Taylor::lowest_order(calibration.kernel.spec);
        self.order.unwrap_or(nominal_order(error, NEAREST).max(lowest))
    }
}

impl FarField for OneOrder {
    fn occupancy(&self, size: &Nominal, _: Option<&Filling>) -> f64 {
        let calibration @ Calibration { kernel, taylor, pair_cost, .. } = &*size.calibration;
        let (dim, order) = (kernel.spec.dim, self.order(calibration, size.tolerance));
        if self.is_multilevel {
            return fixed_occupancy(size, order);
        }
        best_occupancy(near_cost(dim, *pair_cost), box_cost(taylor, dim, false, |_| Some(order)))
    }

    fn foresees_costs(&self) -> bool {
        self.is_multilevel
    }

    /// Smooth kernels need far lower orders than most, so all start low.
    fn first_goal(&self, error: f64) -> f64 {
        (3.0 * error).max(1e-4)
    }

    fn planner<'a>(&'a self, survey: &'a Survey<'a>) -> Box<dyn Fn(Goal) -> Plan + 'a> {
        let calibration = survey.calibration;
        // The lists are the same for compressed and full series, so that they can be compared.
        let compressed = Taylor::new(&calibration.kernel, true);
        Box::new(move |goal| {
            let order = self.order(calibration, goal.error);
            let break_even = compressed.point_cost(order) / calibration.pair_cost;
            survey.uniform(goal, order, break_even as usize)
        })
    }

    fn operators(&self, survey: &Survey<'_>, plan: &mut Plan) -> Limited<Vec<Operators>> {
        let order = plan.levels.iter().filter_map(|level| level.order).max().unwrap_or(0);
        if !self.is_multilevel && survey.calibration.taylor.longest(order) > MOST_COEFFICIENTS {
            return Err("its Taylor series would pass 6,000 coefficients".to_owned());
        }
        ByOffset.operators(survey, plan)
    }
}
