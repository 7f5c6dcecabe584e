//! The search for a plan that passes a check: its goal moves by the secant rule on the logarithms of
//! goal and error.

use std::sync::Arc;

use super::{ACCEPTED, AIM, LENIENCY, Request, Tuner};
use crate::expansions::taylor::Taylor;
use crate::expansions::waves;
use crate::forecast::Importance;
use crate::limits::MAX_ORDER;
use crate::method::{FarField, Goal, Survey};
use crate::passes::evaluator::Evaluator;
use crate::plan::{M2lChoice, NEVER_SINGLE, Plan, Route};
use crate::ranks::{Agreed, Comm, Error, LocalTree, fingerprint};

/// The most plans that are tried on guessed strengths, and on those of an evaluation.
const ATTEMPTS: usize = 8;
const REFINEMENTS: usize = 5;
/// A plan this far below the tolerance is worth one attempt at a cheaper one.
const WASTEFUL: f64 = 0.05;
/// A plan that misses by this many tolerances may have trimmed its orders where it must not.
const GROSS: f64 = 3.0;
/// At a fixed order, the FFT's round-off must not show.
const FIXED_ROUND_OFF: f64 = 1e-13;
/// At no more targets than this, a chance cancellation would show `f32`, which has little time to save.
const FEW_TARGETS: f64 = 160.0;

/// Gives an evaluator's error. It passes at [`ACCEPTED`] times the tolerance.
pub(super) type Measure<'a> = &'a mut dyn FnMut(&Evaluator) -> Agreed<f64>;

/// A plan that has passed.
pub(super) struct Fitted {
    pub evaluator: Evaluator,
    /// Unless it is untried.
    pub error: Option<f64>,
    /// What it was planned for.
    pub goal: f64,
}

/// Why no plan was found.
pub(super) enum Failure {
    /// The series converge so slowly that the plan would be mostly direct sums.
    TooSlow,
    /// Another reason, and the least error that was seen.
    Limit(String, f64),
}

impl Failure {
    fn stalled(least: f64) -> Failure {
        let reason = "tighter expansions no longer lower the error, because of round-off, because the sums cancel or because the kernel is not smooth away from r = 0";
        Failure::Limit(reason.to_owned(), least)
    }

    pub(super) fn into_error(self, tolerance: f64) -> crate::error::Error {
        let (reason, error) = match self {
            Failure::TooSlow => ("the series converge too slowly".to_owned(), f64::INFINITY),
            Failure::Limit(reason, error) => (reason, error),
        };
        // The tolerance that a trial with this error supports, rounded up to two digits.
        let unit = 10.0_f64.powf((error / ACCEPTED).log10().floor() - 1.0);
        let reachable = Some(((error / ACCEPTED / unit).floor() + 1.0) * unit).filter(|&t| t < 1.0);
        crate::error::Error::Unreachable { tolerance, reachable, reason }
    }
}

/// What a search may do.
#[derive(Clone, Copy)]
struct Terms {
    tolerance: f64,
    /// The most that the far field may cost.
    limit: f64,
    attempts: usize,
    /// Whether the plan is for many inputs. It is then worth making cheaper, with `f32`, the FFT, or a
    /// looser goal.
    is_first: bool,
}

pub(super) struct Search<'a> {
    comm: &'a Comm,
    tuner: &'a Tuner,
    local: &'a Arc<LocalTree>,
    method: &'a dyn FarField,
    survey: &'a Survey<'a>,
    may_be_single_near: bool,
    /// The rank of the grade of the periodic images.
    grade: usize,
    /// The numbers that it takes to measure an evaluator's error.
    room: &'a dyn Fn(&Evaluator) -> usize,
    /// On rank 0 alone.
    planner: Option<Box<dyn Fn(Goal) -> Plan + 'a>>,
}

impl Tuner {
    pub(super) fn survey<'a>(
        &'a self,
        weights: &'a Importance,
        route: Route,
        tolerance: f64,
        pair_cost: f64,
    ) -> Survey<'a> {
        let (calibration, census) = (&*self.request.calibration, &self.census);
        Survey { calibration, census, weights, route, tolerance, pair_cost }
    }
}

impl<'a> Search<'a> {
    pub(super) fn new(
        comm: &'a Comm,
        tuner: &'a Tuner,
        local: &'a Arc<LocalTree>,
        method: &'a dyn FarField,
        survey: &'a Survey<'a>,
    ) -> Search<'a> {
        let planner = (comm.rank == 0).then(|| method.planner(survey));
        Search {
            comm,
            tuner,
            local,
            method,
            survey,
            may_be_single_near: false,
            grade: 0,
            room: &|_| 0,
            planner,
        }
    }

    pub(super) fn with_near_in_f32(self, may_be_single_near: bool) -> Self {
        Search { may_be_single_near, ..self }
    }

    pub(super) fn at_grade(self, grade: usize) -> Self {
        Search { grade, ..self }
    }

    pub(super) fn with_room(self, room: &'a dyn Fn(&Evaluator) -> usize) -> Self {
        Search { room, ..self }
    }

    /// The plan for a goal, with the near field in `f32` where that serves this tolerance.
    fn plan(&self, goal: Goal, single: Option<f64>) -> Plan {
        self.comm.lead_plan(self.survey.route, || {
            let mut plan = self.planner.as_ref().expect("rank 0 has it")(goal);
            for (level, census) in plan.levels.iter_mut().zip(&self.tuner.census.levels) {
                let tolerance = single.filter(|_| census.population.leaf_points > 0);
                level.single = tolerance
                    .and_then(|allowed| self.tuner.request.calibration.single(level.side, allowed));
            }
            plan
        })
    }

    /// The cost of the far field for a goal.
    fn cost(&self, goal: f64, tolerance: f64) -> f64 {
        self.plan(Goal::new(goal, tolerance), None).cost
    }

    /// The evaluator for a plan, or the limit that its operators would pass.
    fn evaluator(&self, mut plan: Plan) -> Agreed<Result<Evaluator, String>> {
        let far = self.tuner.graded(self.comm, self.grade)?;
        if let Some(far) = far.as_ref().and_then(|own| own.grade.far.as_ref()) {
            far.raise(&mut plan, Taylor::lowest_order(self.tuner.request.kernel().spec));
        }
        if plan.has_waves() {
            let waves = &self.survey.calibration.waves;
            self.comm.ensure_numbers(waves::numbers(waves, &plan, self.survey.census))?;
        }
        let sets = self.method.operators(self.survey, &mut plan);
        let levels = sets.iter().flatten().flat_map(|operators| operators.levels.iter());
        let lens = levels.map(|level| level.as_ref().map(|level| level.outline().len));
        let identity = fingerprint((Vec::from_iter(lens), sets.is_ok()));
        self.comm.check_same([("expansions that the method finds", identity)])?;
        let evaluator =
            sets.map(|sets| Evaluator::new(self.comm, self.local.clone(), plan, sets, far));
        if let Ok(evaluator) = &evaluator {
            self.comm.ensure_numbers((self.room)(evaluator))?;
        }
        Ok(evaluator)
    }

    /// The plan that `build` keeps.
    pub(super) fn first(
        &self,
        goal: f64,
        tolerance: f64,
        limit: f64,
        measure: Measure<'_>,
    ) -> Agreed<Result<Fitted, Failure>> {
        let terms = Terms { tolerance, limit, attempts: ATTEMPTS, is_first: true };
        self.run(Goal::new(goal, tolerance), terms, measure)
    }

    /// Tries plans for one input until one passes. If it `insists`, a goal that is out of reach gives
    /// way to the tightest that is not.
    pub(super) fn refine(
        &self,
        (goal, tolerance): (f64, f64),
        (limit, insists): (f64, bool),
        measure: Measure<'_>,
    ) -> Agreed<()> {
        let mut goal = Goal::new(goal, tolerance);
        while insists && goal.error < 0.1 && self.plan(goal, None).cost > limit {
            goal = goal.relaxed(4.0);
        }
        self.run(goal, Terms { tolerance, limit, attempts: REFINEMENTS, is_first: false }, measure)
            .map(drop)
    }

    fn run(
        &self,
        mut goal: Goal,
        terms: Terms,
        measure: Measure<'_>,
    ) -> Agreed<Result<Fitted, Failure>> {
        let (Terms { tolerance, limit, is_first, .. }, request) = (terms, &self.tuner.request);
        let fixed = request.options.order.filter(|_| is_first);
        let is_lenient = is_first && fixed.is_none() && request.options.verify;
        let accepted = ACCEPTED * tolerance * if is_lenient { LENIENCY } else { 1.0 };
        let mut single_m2l = is_first && fixed.is_none() && request.counts[1] > FEW_TARGETS;
        let mut single_near = single_m2l && self.may_be_single_near;
        let (mut passed, mut least) = (None::<Fitted>, f64::INFINITY);
        let (mut last, mut tried) = (None::<(f64, f64)>, Vec::new());
        let (mut failure, mut trimmed_error) = (None, None);
        let mut may_stop_trimming =
            self.method.foresees_costs() && request.calibration.taylor.mixes_degrees();
        for attempt in 0..terms.attempts {
            request.kernel().interrupt.check().map_err(Error::Problem)?;
            let mut plan = self.plan(goal, single_near.then_some(tolerance));
            if plan.cost > limit {
                failure = (attempt < 2).then_some(Failure::TooSlow);
                break;
            }
            // After two failures, round-off is the suspect.
            let is_trusting = is_first && attempt < 2;
            if !(is_trusting && single_m2l) {
                plan.levels.iter_mut().for_each(|level| level.single_from.fill(NEVER_SINGLE));
            }
            if is_trusting && self.survey.route == Route::Levels {
                plan.m2l = M2lChoice::Cheapest(fixed.map_or(tolerance / 30.0, |_| FIXED_ROUND_OFF));
            }
            plan.bias = AIM * tolerance / goal.error;
            if plan.levels == tried {
                if passed.is_some() {
                    break;
                }
                goal = goal.tightened(plan.error, 0.1);
                continue;
            }
            tried = plan.levels.clone();
            let mut evaluator = match self.evaluator(plan)? {
                Ok(evaluator) => evaluator,
                Err(reason) => {
                    failure = Some(Failure::Limit(reason, least));
                    break;
                }
            };
            let mut error = measure(&evaluator)?;

            let plans = &mut evaluator.plan.levels;
            let mut degrees = plans.iter().flat_map(|level| &level.single_from);
            let is_single = degrees.any(|&degree| degree != NEVER_SINGLE);
            let has_failed =
                passed.is_none() && error > if attempt == 0 { 3.0 * tolerance } else { accepted };
            if has_failed && plans.iter().any(|level| level.single.is_some()) {
                // Where the sums cancel, round-off in `f32` shows.
                plans.iter_mut().for_each(|level| level.single = None);
                let exact = measure(&evaluator)?;
                (single_near, error) = (exact > (0.8 * error).max(accepted), exact);
            }

            let (predicted, change) = (evaluator.plan.error, AIM * tolerance / error);
            least = least.min(error);
            if error <= accepted {
                let is_far_below = error > 0.0 && error < WASTEFUL * tolerance;
                // A looser plan saves about a third.
                let pays = || match self.method.foresees_costs() {
                    // With plane waves it is about a tenth.
                    true => !evaluator.plan.has_waves() || request.options.evaluations >= 10,
                    false => request.repays(self.comm, &evaluator, 0.3),
                };
                let is_wasteful =
                    attempt == 0 && is_far_below && predicted >= 0.5 * goal.error && pays();
                passed = Some(Fitted { evaluator, error: Some(error), goal: goal.error });
                if !is_first || fixed.is_some() || !is_wasteful {
                    break;
                }
                goal = goal.relaxed(change.min(8.0));
                continue;
            }
            if let Some(order) = fixed {
                let reason = format!(
                    "the order is fixed at {order}; raise it, or leave it to the tolerance"
                );
                return Ok(Err(Failure::Limit(reason, error)));
            }
            let slope = last
                .map_or(1.0, |(before, erred)| (error / erred).ln() / (goal.error / before).ln());
            let is_lost = self.survey.route == Route::Middleman && (slope < 0.1 || error > 1e3);
            // Each attempt at refinement takes a whole evaluation.
            let has_stalled = !is_first && last.is_some_and(|(_, erred)| error > 0.7 * erred);
            let is_worse = attempt > 2 && (error > 2.0 * least || !error.is_finite());
            if passed.is_some() || has_stalled || is_lost || is_worse {
                break;
            }
            if let Some(trimmed) = trimmed_error.take() {
                goal = goal.trimming(error > 0.3 * trimmed);
            } else if may_stop_trimming && error > GROSS * tolerance {
                (trimmed_error, may_stop_trimming) = (Some(error), false);
                goal = goal.trimming(false);
                continue;
            }
            if is_single && error > 4.0 * AIM * tolerance {
                // The series rarely miss by this much. Higher orders would only make M2L cancel more.
                single_m2l = false;
                continue;
            }
            last = Some((goal.error, error));
            let slope = if slope.is_finite() { slope.clamp(0.5, 3.0) } else { 1.0 };
            goal = goal.tightened(predicted, change.powf(1.0 / slope).clamp(1e-3, 0.6));
        }
        Ok(passed.ok_or_else(|| failure.unwrap_or_else(|| Failure::stalled(least))))
    }

    /// Says why the series converge too slowly. One looser tolerance is tried in full, if its plan is
    /// cheap enough to be quick.
    pub(super) fn too_slow(&self, measure: Measure<'_>) -> Agreed<crate::error::Error> {
        let Tuner { request: request @ Request { tolerance, .. }, census, profile, .. } =
            self.tuner;
        let looser = (1..13).map(|digits| tolerance * 10.0_f64.powi(digits));
        let is_cheap = |&looser: &f64| self.cost(AIM * looser, looser) <= request.budget() / 4.0;
        let mut reachable = looser.take_while(|&looser| looser < 0.5).find(is_cheap);
        if let Some(looser) = reachable
            && self.first(AIM * looser, looser, request.budget(), measure)?.is_err()
        {
            reachable = None;
        }
        if let Some(wave) = request.calibration.waves.first() {
            let reason = format!(
                "{} oscillates over {:.0} wavelengths across the tree, and plane waves would take too long for these points at that tolerance",
                request.kernel().describe(),
                wave.wavelengths(census.levels[0].side)[0],
            );
            return Ok(crate::error::Error::Unreachable {
                tolerance: *tolerance,
                reachable,
                reason,
            });
        }
        let cause = if profile.oscillates {
            "it oscillates over more than a few wavelengths, and only a base kernel with the PDE Δ + k² in free space has plane waves"
        } else if self.tuner.decays(self.comm) {
            "it falls by too many decades between the sources and the targets"
        } else {
            "it is singular or not smooth away from r = 0"
        };
        let reason = format!(
            "Taylor series up to the limit of order {MAX_ORDER} converge too slowly for {} across {:.1e}, as {cause}",
            request.kernel().describe(),
            census.levels[0].side,
        );
        Ok(crate::error::Error::Unreachable { tolerance: *tolerance, reachable, reason })
    }
}
