//! Points that move.
//!
//! A plan and its tables belong to the sides of the boxes, and not to their places. So they serve any
//! tree with the same root side and no more levels. Pairs of boxes at an offset that has no table are
//! summed directly. A new plan is made once the old one would cost or err noticeably more than it did.

use std::sync::{Arc, OnceLock};

use super::{Fast, Summation, Tuner, choose, shape};
use crate::expansions::Operators;
use crate::passes::evaluator::Evaluator;
use crate::passes::periodic::Graded;
use crate::plan::{Plan, Reach, Route};
use crate::points::{Geometry, length};
use crate::ranks::{Agreed, Comm, LocalTree, Weights};
use crate::tree::census::{Census, LevelCensus};
use crate::tree::{Offset, Shape};

/// A plan stays while a point costs less than this many times what it did, and while the error that is
/// expected changes by less than these factors. Plans aim at a third of the tolerance.
const DEARER: f64 = 1.3;
const ERRORS: [f64; 2] = [0.3, 1.4];
/// It also stays only while the spread of the points' spacing grows by less than this, in binary digits.
const MORE_UNEVEN: f64 = 0.25;
/// And while the numbers of sources and of targets change by less than this factor.
const MORE_POINTS: f64 = 2.0;

/// A plan, and the tree that it was made for.
pub(super) struct Origin {
    plan: Plan,
    sets: Vec<Operators>,
    far: Option<Graded>,
    shape: Shape,
    tuner: Tuner,
    /// The cost of an evaluation, and its part in the far field.
    cost: f64,
    far_cost: f64,
}

/// The boxes and the pairs of them in a tree, to which the cost of its far field is about proportional.
fn translations(census: &Census) -> f64 {
    let pairs =
        |level: &LevelCensus| level.offsets.iter().flatten().map(|own| own.boxes).sum::<u64>();
    census.levels.iter().map(|level| level.population.boxes + pairs(level)).sum::<u64>() as f64
}

/// The cost of the near field, if all ranks had as much of it as the busiest.
fn busiest(comm: &Comm, tuner: &Tuner, evaluator: &Evaluator) -> f64 {
    comm.max([evaluator.near_cost(tuner.request.kernel())])[0] * comm.size as f64
}

impl Tuner {
    /// For each item, the error of a plan's M2L over the size of what it carries, for equal strengths.
    fn relative_errors(&self, plan: &Plan) -> Vec<f64> {
        let of_item = |item: usize| {
            let (mut errors, mut sizes) = (Vec::new(), Vec::new());
            for (level, planned) in self.census.levels.iter().zip(&plan.levels) {
                let Some(own) = planned.errors.get(item) else { continue };
                for (at, traffic) in level.offsets.iter().flat_map(|all| Offset::all().zip(all)) {
                    if traffic.points > 0 {
                        let root = (traffic.points as f64).sqrt();
                        let distance = length(at.vector(level.side).into_iter());
                        errors.push(root * own[at.index()]);
                        sizes.push(root * self.profile.typical(item, distance));
                    }
                }
            }
            length(errors.into_iter()) / length(sizes.into_iter()).max(f64::MIN_POSITIVE)
        };
        (0..self.request.kernel().spec.items.len()).map(of_item).collect()
    }
}

impl Origin {
    fn of(comm: &Comm, fast: &Fast) -> Origin {
        let Fast { tuner, evaluator: evaluator @ Evaluator { plan, sets, local, .. }, .. } = fast;
        let far_cost = fast.cost - comm.sum([evaluator.near_cost(tuner.request.kernel())])[0];
        Origin {
            plan: plan.clone(),
            sets: sets.clone(),
            far: evaluator.far(),
            shape: Shape { deepest: plan.levels.len() - 1, ..local.shape },
            tuner: tuner.clone(),
            cost: far_cost + busiest(comm, tuner, evaluator),
            far_cost,
        }
    }

    /// The plan for a tree that may have fewer levels, and other offsets.
    fn plan_for(&self, census: &Census) -> Plan {
        let mut plan = self.plan.clone();
        plan.levels.truncate(census.levels.len());
        plan.cost = self.far_cost * translations(census) / translations(&self.tuner.census);
        let both = census.levels.iter().zip(&self.tuner.census.levels);
        for (level, (now, then)) in plan.levels.iter_mut().zip(both) {
            for (now, then) in now.offsets.iter().zip(&then.offsets) {
                for (at, reach) in level.offsets.iter_mut().enumerate() {
                    let is_new = now[at].boxes > 0 && then[at].boxes == 0
                        || now[at].on_grid() > 0 && then[at].on_grid() == 0;
                    if plan.route == Route::Levels && is_new {
                        *reach = Reach::Descend;
                        level.errors.iter_mut().for_each(|errors| errors[at] = 0.0);
                    }
                }
            }
        }
        plan
    }

    /// The tuner and the evaluator for other points, if the plan still suits them.
    fn reuse(
        &self,
        comm: &Comm,
        given: &Geometry,
        weights: Option<&Weights>,
    ) -> Agreed<Option<(Tuner, Evaluator)>> {
        let (then, route, mut request) = (&self.tuner, self.plan.route, self.tuner.request.clone());
        let spec = request.kernel().spec;
        request.counts = comm.sum([given.source_count() as f64, given.targets.len() as f64]);
        let growth = [0, 1].map(|role| request.counts[role] / then.request.counts[role]);
        let more_points =
            request.counts.iter().sum::<f64>() / then.request.counts.iter().sum::<f64>();
        request.direct *= growth[0] * growth[1];
        request.nominal *= more_points;
        // Only a trial or a check could tell the error of a plan that does not state it.
        let is_known =
            route == Route::Levels && self.plan.levels.iter().any(|own| !own.errors.is_empty());
        let is_safe = is_known || request.options.verify || request.options.promised().is_none();
        let is_alike =
            growth.iter().all(|growth| (1.0 / MORE_POINTS..MORE_POINTS).contains(growth));
        let root = match then.periodic.as_ref().zip(given.cell.as_ref()) {
            Some((periodic, cell)) => periodic.cell.is_like(cell).then_some(self.shape.root),
            None => shape::bounds(comm, given).root_of_side(spec.dim, self.shape.root.1),
        };
        let Some(root) = root.filter(|_| is_safe && is_alike && route != Route::Pairwise) else {
            return Ok(None);
        };

        let local = LocalTree::new(comm, spec, given, Shape { root, ..self.shape }, weights)?;
        let tuner = Tuner::with_profile(comm, request, &local, then.profile.clone());
        let tuner =
            Tuner { periodic: then.periodic.clone(), is_for_neutral: then.is_for_neutral, ..tuner };
        let plan = self.plan_for(&tuner.census);
        let errs_alike = || {
            let both =
                tuner.relative_errors(&plan).into_iter().zip(then.relative_errors(&self.plan));
            both.into_iter().all(|(now, then)| (ERRORS[0] * then..=ERRORS[1] * then).contains(&now))
        };
        let suits = || {
            tuner.unevenness < then.unevenness + MORE_UNEVEN
                && (!route.is_single_level() || plan.levels.len() == self.plan.levels.len())
                && errs_alike()
        };
        if comm.decide(|| [f64::from(suits())]) != [1.0] {
            return Ok(None);
        }
        let evaluator =
            Evaluator::new(comm, Arc::new(local), plan, self.sets.clone(), self.far.clone());
        let cost = evaluator.plan.cost + busiest(comm, &tuner, &evaluator);
        let is_cheap =
            comm.decide(|| [f64::from(cost <= DEARER * more_points * self.cost)]) == [1.0];
        Ok(is_cheap.then_some((tuner, evaluator)))
    }
}

impl Fast {
    /// The summation for other points.
    pub(crate) fn moved(&self, comm: &Comm, given: Geometry) -> Agreed<Summation> {
        // Inputs that had a net strength are likely to go on having one.
        if let Some(Some(charged)) = self.charged.get() {
            return charged.moved(comm, given);
        }
        let origin = self.origin.clone().unwrap_or_else(|| Arc::new(Origin::of(comm, self)));
        // The work of each point is much as it was, if they are the same points.
        let lens = |work: &&Arc<Weights>| {
            let of = |species: usize| given.sources.get(species).map_or(0, |set| set.len());
            let targets = if given.is_shared() { 0 } else { given.targets.len() };
            work.each_ref().map(Vec::len) == [targets, of(0), of(1)]
        };
        let work = self.work.as_ref().filter(lens);
        let work = if comm.first(work.is_none()).is_none() { work.cloned() } else { None };
        let request = &self.tuner.request;
        let Some((tuner, evaluator)) = origin.reuse(comm, &given, work.as_deref())? else {
            return choose(
                comm,
                request.kernel(),
                given,
                &request.options,
                Some(&request.calibration),
            );
        };
        let (cost, origin) = (evaluator.cost(comm, request.kernel()), Some(origin));
        let trial_error = self.trial_error.clone();
        Ok(Summation::Fast(Box::new(Fast {
            tuner,
            evaluator,
            trial_error,
            cost,
            origin,
            work,
            charged: OnceLock::new(),
        })))
    }
}
