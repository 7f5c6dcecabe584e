//! What the tuner asks of each kind of expansion: a [`FarField`].

mod black_box;
mod demands;
mod occupancy;
mod orders;
mod prices;
mod series;
mod waves;

use std::sync::Arc;

pub(crate) use occupancy::{LEAST_OCCUPANCY, Nominal, nominal_error};
pub(crate) use waves::{is_too_wide_for_series, least_row_len};

use crate::calibration::Calibration;
use crate::error::Error;
use crate::expansions::Operators;
use crate::expansions::black_box::Limited;
use crate::expansions::taylor::Taylor;
use crate::forecast::Importance;
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;
use crate::options::Options;
use crate::plan::{KINDS, LevelPlan, Plan, Reach, Route, point_kind};
use crate::traversal::Traversal;
use crate::tree::census::Census;
use crate::tree::filling::Filling;

/// No interaction may be worse than this many times the goal, relative to the kernel's size on its own
/// level, however weak the strengths that a plan expects there.
const SLACK: f64 = 30.0;

/// One way to carry the far field. Costs are in multiply-adds of one lane.
pub(crate) trait FarField {
    /// The number of points that a leaf of a multilevel tree should hold: a first guess, or a better
    /// one from the filling of a tree.
    fn occupancy(&self, size: &Nominal, filling: Option<&Filling>) -> f64;

    /// Whether that number stands. Otherwise the operators' own counts may call for another tree.
    fn foresees_costs(&self) -> bool {
        false
    }

    /// The first error to plan for, when this one is wanted.
    fn first_goal(&self, error: f64) -> f64 {
        error
    }

    /// Gives a plan for each goal.
    fn planner<'a>(&'a self, survey: &'a Survey<'a>) -> Box<dyn Fn(Goal) -> Plan + 'a>;

    /// The operators for a plan, or the limit that they would pass. What only they can tell goes into
    /// the plan.
    fn operators(&self, survey: &Survey<'_>, plan: &mut Plan) -> Limited<Vec<Operators>>;
}

/// The method that these options choose, unless it cannot serve this kernel with them.
pub(crate) fn chosen(
    kernel: &Arc<Compiled>,
    options: &Options,
) -> Result<Box<dyn FarField>, Error> {
    let refuse = |reason: String| Error::Method { kernel: kernel.describe(), reason };
    let order = options.order;
    if options.periods.is_some()
        && (options.black_box.is_some() || options.traversal != Traversal::Multilevel)
    {
        return Err(refuse(
            "a periodic sum needs Taylor series and the multilevel traversal".to_owned(),
        ));
    }
    let Some(black_box) = options.black_box else {
        if kernel.function.is_some() {
            let advice = "choose `.method(Eim)` or `.method(Chebyshev)`";
            return Err(refuse(format!("a closure has no Taylor series; {advice}")));
        }
        order.map_or(Ok(()), |order| Taylor::check_order(kernel.spec, order))?;
        let is_multilevel = options.traversal == Traversal::Multilevel;
        return Ok(match order {
            None if is_multilevel => Box::new(series::ByOffset),
            _ => Box::new(series::OneOrder { order, is_multilevel }),
        });
    };
    if let Some(given) = order.filter(|&order| order > MAX_ORDER) {
        return Err(Error::Order { given, lowest: 0 });
    }
    let values = black_box.values(kernel);
    let only_taylor = |reason| refuse(format!("{reason}, which only the Taylor methods allow"));
    values.check().map_err(only_taylor)?;
    black_box.method.check(&values, options.traversal, order).map_err(refuse)?;
    Ok(Box::new(black_box::FromValues { method: black_box.method, values, order }))
}

/// All that a plan depends on: the kernel, the tree and the strengths.
pub(crate) struct Survey<'a> {
    pub calibration: &'a Calibration,
    pub census: &'a Census,
    pub weights: &'a Importance,
    pub route: Route,
    /// About the tolerance that plans will be made for.
    pub tolerance: f64,
    /// The cost of one pair in direct sums.
    pub pair_cost: f64,
}

impl Survey<'_> {
    /// [`Importance::norms`] for M2P and P2L over a gap. The wider gap also takes what M2L turns down
    /// on the level above.
    fn point_norms(&self, depth: usize, gap: i32) -> Vec<f64> {
        let bins = &self.census.levels[depth].points[usize::from(gap > 1)];
        let pairs = bins.iter().map(|bin| bin.pairs).sum();
        let own = self.weights.norms(depth, [point_kind(gap)].into_iter(), pairs);
        let Some(above) = (1..depth).rev().find(|&above| self.census.levels[above].pairs() > 0.0)
        else {
            return own;
        };
        let descended = self.weights.norms(above, 0..KINDS, self.census.levels[above].pairs());
        let least = |(own, descended): (f64, f64)| if gap > 1 { own.min(descended) } else { own };
        own.into_iter().zip(descended).map(least).collect()
    }

    /// A plan with one order on all levels that have expansions on this route.
    fn uniform(&self, goal: Goal, order: usize, break_even: usize) -> Plan {
        let levels = &self.census.levels;
        let of_level = |depth: usize| {
            let mut level = LevelPlan::uniform(levels[depth].side, order, break_even);
            if self.route != Route::Levels {
                level.offsets.fill(Reach::Skip);
            }
            if depth
                < if self.route.is_single_level() {
                    levels.len() - 1
                } else {
                    self.census.first_level()
                }
            {
                (level.order, level.points) = (None, [Reach::Descend; 2]);
            }
            level
        };
        let levels = (0..levels.len()).map(of_level).collect();
        Plan { error: goal.error, ..Plan::new(self.route, levels) }
    }
}

/// How accurate a plan is to be.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    /// The predicted relative error of the result.
    pub error: f64,
    /// The most relative error in any one interaction.
    ceiling: f64,
    /// Whether M2L may use lower orders than its level's at some offsets.
    pub trims: bool,
}

impl Goal {
    pub(crate) fn new(error: f64, tolerance: f64) -> Goal {
        Goal { error, ceiling: SLACK * tolerance, trims: true }
    }

    pub(crate) fn trimming(self, trims: bool) -> Goal {
        Goal { trims, ..self }
    }

    pub(crate) fn relaxed(self, factor: f64) -> Goal {
        Goal { error: self.error * factor, ..self }
    }

    /// The goal after a plan with this predicted error has failed.
    pub(crate) fn tightened(self, predicted: f64, factor: f64) -> Goal {
        let error = predicted.clamp(self.error / 4.0, self.error) * factor;
        Goal { error, ceiling: self.ceiling * factor, ..self }
    }
}
