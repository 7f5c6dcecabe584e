//! From the options to a tree and a plan.
//!
//! Nothing here knows any kernel. [`model`] measures how the kernel's series converge between boxes
//! of each size, [`shape`] picks the tree from that, and [`orders`] spends the allowed error where it
//! saves most. [`trial`] then runs the plan against direct sums, and the orders move until it passes.
//!
//! [`general`] serves the other methods and traversals.
//!
//! Costs are in multiply-adds of one lane. Nothing is timed, so the same problem gets the same plan.

#[cfg(feature = "distributed")]
pub(crate) mod distributed;
mod flatness;
mod general;
mod model;
mod orders;
mod prices;
mod probe;
mod shape;
mod trial;

use std::sync::Arc;

use crate::builder::Options;
use crate::engine::Scheme;
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;
use crate::plan::Plan;
use crate::points::Geometry;
use crate::schedule::{NEVER_ROUNDED, Stage};
use crate::taylor::{M2lChoice, Taylor};
use crate::tree::census::{Census, LevelCensus};
use crate::tree::{Level, Tree};
use crate::{Error, Traversal};
pub(crate) use general::check;
use orders::{Demands, Goal, Schedule};
use probe::Prober;
pub(crate) use shape::{fixed_stages, fixed_tree};
use trial::Trial;

const DEFAULT_TOLERANCE: f64 = 1e-6;
/// The error to aim for, and the most that a trial may show, as parts of the tolerance. The rest
/// is left for inputs that are less lucky than the trial's.
const AIM: f64 = 0.3;
const ACCEPTED: f64 = 0.5;
/// A plan this far below the tolerance is worth one attempt at a cheaper one.
const WASTEFUL: f64 = 0.05;
const ATTEMPTS: usize = 6;
/// Some ten seconds on one core. More than this, and than [`OVERRUN`] times what an FMM should cost,
/// is refused.
const PATIENCE: f64 = 2.5e11;
const OVERRUN: f64 = 30.0;
/// At a fixed order, the FFT's round-off must not show.
const FIXED_ROUND_OFF: f64 = 1e-13;

pub(crate) fn choose(
    kernel: &Arc<Compiled>,
    geometry: Geometry,
    options: &Options,
) -> Result<Scheme, Error> {
    check(kernel, options)?;
    if geometry.pairs() > 0.0
        && (options.black_box.is_some() || options.traversal != Traversal::Multilevel)
    {
        return general::choose(kernel, geometry, options);
    }
    let may_skip_tree = options.order.is_none() && options.leaf_size.is_none();
    let direct = geometry.pairs() * kernel.pair_cost(false, false);
    if direct == 0.0 || may_skip_tree && direct < shape::LEAST_SET_UP {
        return Ok(Scheme::Direct(geometry));
    }
    let taylor = Taylor::new(kernel, options.compress);
    if let Some(order) = options.order {
        return at_order(kernel, &taylor, geometry, order, options);
    }
    let tolerance = options.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    let mut prober = Prober::new(kernel, &taylor, kernel.pair_cost(geometry.is_mutual(), false));
    prober.expect_single(&geometry, tolerance);
    let nominal = shape::Nominal::new(&prober, &geometry, tolerance);
    if may_skip_tree && direct < nominal.with_set_up {
        return Ok(Scheme::Direct(geometry));
    }

    let tree = shape::tuned_tree(&prober, geometry, &nominal, tolerance, options.leaf_size);
    let budget = PATIENCE.max(OVERRUN * nominal.evaluation);
    let limit = if may_skip_tree { budget.min(direct) } else { budget };
    let search = Search::new(&prober, &tree, tolerance)?;
    match search.plan(tolerance, limit) {
        Ok(plan) => Ok(Scheme::Fast(tree, plan)),
        Err(_) if direct <= budget => Ok(Scheme::Direct(tree.geometry)),
        Err(failure) => Err(search.explain(failure, tolerance, budget)),
    }
}

fn at_order(
    kernel: &Arc<Compiled>,
    taylor: &Taylor,
    geometry: Geometry,
    order: usize,
    options: &Options,
) -> Result<Scheme, Error> {
    let tree = fixed_tree(kernel, geometry, order, options.leaf_size);
    let stages = fixed_stages(kernel, &tree, order);
    let mut plan =
        Plan::new(&tree, &Census::new(&tree), taylor, stages, M2lChoice::Cheapest(FIXED_ROUND_OFF));
    if let Some(tolerance) = options.tolerance {
        let error = Trial::new(kernel, &tree, likely_error(order))?.error(&plan);
        check_fixed(order, error, tolerance)?;
        plan.error = Some(error);
    }
    Ok(Scheme::Fast(tree, plan))
}

/// What a fixed order's trial is sampled for. With the tolerance in its place, one that an error
/// suggests would get another sample, and might fail in turn.
fn likely_error(order: usize) -> f64 {
    0.35_f64.powi(order as i32)
}

/// Fails if a fixed order's error in the trial does not support the tolerance.
fn check_fixed(order: usize, error: f64, tolerance: f64) -> Result<(), Error> {
    if error > ACCEPTED * tolerance {
        let reason =
            format!("the order is fixed at {order}; raise it, or leave it to the tolerance");
        return Err(Error::Unreachable { tolerance, reachable: promise(error), reason });
    }
    Ok(())
}

/// The tolerance that a trial with this error supports, rounded up to two digits.
fn promise(error: f64) -> Option<f64> {
    let unit = 10.0_f64.powf((error / ACCEPTED).log10().floor() - 1.0);
    Some(((error / ACCEPTED / unit).floor() + 1.0) * unit).filter(|&tolerance| tolerance < 1.0)
}

/// Why no plan was found.
enum Failure {
    /// The series converge so slowly that the plan would be mostly direct sums.
    TooSlow,
    /// Higher orders did not bring the error below this.
    Stalled(f64),
}

/// The search for the orders on one tree.
struct Search<'a> {
    prober: &'a Prober<'a>,
    tree: &'a Tree,
    census: Census,
    trial: Trial<'a>,
    demands: Demands,
}

impl<'a> Search<'a> {
    fn new(prober: &'a Prober<'a>, tree: &'a Tree, tolerance: f64) -> Result<Search<'a>, Error> {
        let measure = || {
            let census = Census::new(tree);
            let models = model::measure(prober, tree, &census, tolerance);
            (census, models)
        };
        let ((census, models), trial) =
            rayon::join(measure, || Trial::new(prober.kernel, tree, tolerance));
        let trial = trial?;
        let demands = Demands::new(prober, tree, &census, &models, &trial.typical_norms());
        Ok(Search { prober, tree, census, trial, demands })
    }
}

/// Whether `f32` may be used. At few targets a chance cancellation would show it, and it has little
/// time to save.
fn may_round(targets: usize) -> bool {
    targets > trial::SAMPLES
}

/// For each level, [`Stage::single`].
fn singles(prober: &Prober<'_>, tree: &Tree, census: &Census, tolerance: f64) -> Vec<Option<f64>> {
    let single = |(level, census): (&Level, &LevelCensus)| {
        (census.population.leaf_points > 0).then(|| prober.single(level.side, tolerance)).flatten()
    };
    tree.levels.iter().zip(&census.levels).map(single).collect()
}

impl Tuner for Search<'_> {
    fn subject(&self) -> (&Compiled, f64) {
        (self.prober.kernel, self.tree.levels[0].side)
    }

    fn targets(&self) -> usize {
        self.tree.geometry.targets.len()
    }

    fn singles(&self, tolerance: f64) -> Vec<Option<f64>> {
        singles(self.prober, self.tree, &self.census, tolerance)
    }

    fn schedule(&self, goal: Goal) -> Schedule {
        self.demands.schedule(goal)
    }

    fn attempt(&self, stages: Vec<Stage>, choice: M2lChoice) -> (Plan, f64) {
        let plan = Plan::new(self.tree, &self.census, self.prober.taylor, stages, choice);
        let error = self.trial.error(&plan);
        (plan, error)
    }
}

/// The search for a plan, on one machine or on many.
trait Tuner {
    /// The kernel, and the side of the root box.
    fn subject(&self) -> (&Compiled, f64);
    /// Their number, on all ranks.
    fn targets(&self) -> usize;
    /// For each level, [`Stage::single`].
    fn singles(&self, tolerance: f64) -> Vec<Option<f64>>;
    fn schedule(&self, goal: Goal) -> Schedule;
    /// The plan for some stages, and its error in the trial.
    fn attempt(&self, stages: Vec<Stage>, choice: M2lChoice) -> (Plan, f64);

    /// A plan that passes the trial, and whose far field costs at most `limit`.
    fn plan(&self, tolerance: f64, limit: f64) -> Result<Plan, Failure> {
        let mut goal = Goal::new(AIM * tolerance, tolerance);
        let mut rounds_m2l = may_round(self.targets());
        let mut singles = if rounds_m2l { self.singles(tolerance) } else { Vec::new() };
        let mut choice = M2lChoice::Cheapest(tolerance / 30.0);
        let (mut wasteful, mut least) = (None::<Plan>, f64::INFINITY);
        for attempt in 0..ATTEMPTS {
            let mut schedule = self.schedule(goal);
            if attempt >= 2 {
                // After two failures, round-off is the suspect: no more `f32` or FFT.
                (singles, rounds_m2l, choice) = (Vec::new(), false, M2lChoice::Dense);
            }
            for (depth, stage) in schedule.stages.iter_mut().enumerate() {
                stage.single = singles.get(depth).copied().flatten();
                if !rounds_m2l {
                    stage.rounded.fill(NEVER_ROUNDED);
                }
            }
            if schedule.cost > limit {
                return wasteful.ok_or(if attempt < 2 {
                    Failure::TooSlow
                } else {
                    Failure::Stalled(least)
                });
            }
            if wasteful.as_ref().is_some_and(|plan| plan.stages == schedule.stages) {
                break;
            }
            let (mut plan, error) = self.attempt(schedule.stages, choice);
            plan.error = Some(error);
            least = least.min(error);
            let change = AIM * tolerance / error;
            if error <= ACCEPTED * tolerance {
                if attempt > 0 || error >= WASTEFUL * tolerance || schedule.error < 0.5 * goal.error
                {
                    return Ok(plan);
                }
                goal = goal.relaxed(change.min(8.0));
                wasteful = Some(plan);
            } else if wasteful.is_some() {
                break;
            } else if error > 3.0 * tolerance && singles.iter().any(Option::is_some) {
                // So large a miss is round-off in `f32`, which shows where the sums cancel.
                (singles, rounds_m2l) = (Vec::new(), false);
            } else if error > 4.0 * AIM * tolerance && rounds_m2l {
                // The series rarely miss by this much. Higher orders would only make M2L cancel more.
                rounds_m2l = false;
            } else {
                goal =
                    goal.tightened(schedule.error, change.max(1e-3) * 0.6_f64.powi(attempt as i32));
            }
        }
        wasteful.ok_or(Failure::Stalled(least))
    }

    fn explain(&self, failure: Failure, tolerance: f64, budget: f64) -> Error {
        let (reachable, reason) = match failure {
            Failure::Stalled(error) => (promise(error), "higher orders no longer lower the error, because of round-off or because the sums cancel".to_owned()),
            Failure::TooSlow => {
                // One looser tolerance is tried in full, if its plan is cheap enough to be quick.
                let mut looser = (1..13).map(|digits| tolerance * 10.0_f64.powi(digits)).take_while(|&looser| looser < 0.5);
                let found = looser.find(|&looser| self.schedule(Goal::new(AIM * looser, looser)).cost <= budget / 4.0);
                let reason = format!(
                    "Taylor series up to the limit of order {MAX_ORDER} converge too slowly for {} across {:.1e}, as where a kernel oscillates over more than a few wavelengths or is singular away from r = 0",
                    self.subject().0.describe(),
                    self.subject().1,
                );
                (found.filter(|&looser| self.plan(looser, budget).is_ok()), reason)
            }
        };
        Error::Unreachable { tolerance, reachable, reason }
    }
}
