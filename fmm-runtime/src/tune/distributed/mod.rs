//! The tuner's steps on many ranks.
//!
//! The ranks add up what they count in their own boxes. Rank 0 turns those totals into the root box,
//! the leaf size and the stages, as one machine would, and all ranks run the trial together.

mod trial;
mod wire;

use std::cell::RefCell;
use std::sync::Arc;

use super::orders::{Demands, Goal, Schedule};
use super::probe::Prober;
use super::shape::{self, Filling, Nominal};
use super::{
    DEFAULT_TOLERANCE, FIXED_ROUND_OFF, OVERRUN, PATIENCE, Tuner, check_fixed, likely_error, model,
    singles,
};
use crate::builder::Options;
use crate::distributed::balance::balanced;
use crate::distributed::migration::Migrations;
use crate::distributed::share::{Shape, Share, own_tree};
use crate::distributed::team::Team;
use crate::distributed::{Error, Scheme};
use crate::kernel::Compiled;
use crate::plan::Plan;
use crate::points::Geometry;
use crate::schedule::Stage;
use crate::taylor::{M2lChoice, Taylor};
use crate::tree::Bounds;
use crate::tree::census::Census;
use trial::Trial;

/// The whole problem, as one rank sees it.
struct Problem<'a> {
    team: &'a Team,
    kernel: &'a Arc<Compiled>,
    taylor: &'a Taylor,
    /// The points that this rank was given.
    given: Geometry,
    bounds: Bounds,
    /// The number of sources or of targets on all ranks, whichever is larger.
    points: usize,
    leaf_size: Option<usize>,
}

pub(crate) fn choose(
    team: &Team,
    kernel: &Arc<Compiled>,
    taylor: &Taylor,
    given: Geometry,
    options: &Options,
) -> Result<Scheme, Error> {
    super::check(kernel, options).map_err(Error::Problem)?;
    let in_place = |given: Geometry| {
        let migrations = Migrations::none(team, &given);
        Ok(Scheme::Direct(given, migrations))
    };
    let [real, targets] = team.sum([given.sources[0].len() as f64, given.targets.len() as f64]);
    let sources = real * given.sources.len() as f64;
    let may_skip_tree = options.order.is_none() && options.leaf_size.is_none();
    let [direct] = team.decide(|| [sources * targets * kernel.pair_cost(false, false)]);
    if direct == 0.0 || may_skip_tree && direct < shape::LEAST_SET_UP {
        return in_place(given);
    }
    let own = Bounds::of(&given);
    let bounds =
        Bounds { low: team.max(own.low.map(|x| -x)).map(|x| -x), high: team.max(own.high) };
    let (points, is_mutual) = (real.max(targets) as usize, given.is_mutual());
    let problem =
        Problem { team, kernel, taylor, given, bounds, points, leaf_size: options.leaf_size };
    if let Some(order) = options.order {
        return problem.at_order(order, options.tolerance);
    }

    let tolerance = options.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    let mut prober = Prober::new(kernel, taylor, kernel.pair_cost(is_mutual, false));
    if prober.allows_single(bounds.extent() / 16.0, tolerance) {
        prober.pair_cost = kernel.pair_cost(is_mutual, true);
    }
    let nominal = Nominal::of_counts(&prober, sources, targets, tolerance);
    let [guess, evaluation, with_set_up] =
        team.decide(|| [nominal.occupancy, nominal.evaluation, nominal.with_set_up]);
    if may_skip_tree && direct < with_set_up {
        return in_place(problem.given);
    }
    let share = problem
        .share(guess, |filling| shape::tuned_occupancy(&prober, &nominal, tolerance, filling))?;
    let budget = PATIENCE.max(OVERRUN * evaluation);
    let limit = if may_skip_tree { budget.min(direct) } else { budget };
    let search = Search::new(team, &prober, share, tolerance)?;
    match search.plan(tolerance, limit) {
        Ok(plan) => problem.finish(search.into_share(), plan),
        Err(_) if direct <= budget => {
            let share = search.into_share();
            Ok(Scheme::Direct(share.tree.geometry, share.migrations))
        }
        Err(failure) => Err(Error::Problem(search.explain(failure, tolerance, budget))),
    }
}

impl Problem<'_> {
    /// A partition by points, of a tree whose leaves hold about `refine` points, which may depend
    /// on how a first tree with `guess` points is filled.
    fn share(&self, guess: f64, refine: impl FnOnce(&Filling) -> f64) -> Result<Share, Error> {
        let (team, spec) = (self.team, self.kernel.spec);
        let root = self.bounds.root(spec.dim, 1.0);
        if let Some(leaf_size) = self.leaf_size {
            return Share::new(team, spec, &self.given, Shape { root, leaf_size }, None);
        }
        let (step, leaf_size) = shape::sketch(self.points, spec.dim, guess);
        let first = own_tree(team, spec, &self.given.thinned(step), Shape { root, leaf_size })?;
        let (own, load) = (Filling::of(&first, spec.dim), first.levels[0].nodes[0].load() as f64);
        let terms = [1.0, own.occupancy.log2(), own.side.log2(), own.dimension, own.unevenness];
        let [total, occupancy, side, dimension, unevenness] =
            team.sum(terms.map(|term| if load > 0.0 { load * term } else { 0.0 }));
        let [enlarge, leaf_size] = team.decide(|| {
            let filling = Filling {
                occupancy: (occupancy / total).exp2() * step as f64,
                side: (side / total).exp2(),
                dimension: dimension / total,
                unevenness: unevenness / total,
            };
            let (enlarge, leaf_size) = filling.fit(root.1, refine(&filling));
            [enlarge, leaf_size as f64]
        });
        let shape =
            Shape { root: self.bounds.root(spec.dim, enlarge), leaf_size: leaf_size as usize };
        Share::new(team, spec, &self.given, shape, None)
    }

    fn at_order(&self, order: usize, tolerance: Option<f64>) -> Result<Scheme, Error> {
        let (team, kernel) = (self.team, self.kernel);
        let [occupancy] = team.decide(|| {
            [shape::fixed_occupancy(kernel, self.given.is_mutual(), self.points, order)]
        });
        let mut share = self.share(occupancy, |_| occupancy)?;
        let stages =
            team.lead(|| wire::write_stages(&shape::fixed_stages(kernel, &share.tree, order)));
        let (census, choice) =
            (wire::census(team, &share.tree), M2lChoice::Cheapest(FIXED_ROUND_OFF));
        let mut plan =
            Plan::new(&share.tree, &census, self.taylor, wire::read_stages(&stages), choice);
        if let Some(tolerance) = tolerance {
            let error =
                Trial::new(team, kernel, &share, likely_error(order))?.error(&mut share, &mut plan);
            check_fixed(order, error, tolerance).map_err(Error::Problem)?;
            plan.error = Some(error);
        }
        self.finish(share, plan)
    }

    fn finish(&self, share: Share, mut plan: Plan) -> Result<Scheme, Error> {
        let mut share =
            balanced(self.team, self.kernel, self.taylor, &self.given, share, &mut plan)?;
        let halo = share.prepare(self.team, &mut plan);
        Ok(Scheme::Fast(Box::new((share, plan, halo))))
    }
}

/// The search for the orders on the global tree.
struct Search<'a> {
    team: &'a Team,
    prober: &'a Prober<'a>,
    /// Each plan may open more of its boxes.
    share: RefCell<Share>,
    census: Census,
    trial: Trial<'a>,
    /// On rank 0 alone.
    demands: Option<Demands>,
}

impl<'a> Search<'a> {
    fn new(
        team: &'a Team,
        prober: &'a Prober<'a>,
        share: Share,
        tolerance: f64,
    ) -> Result<Search<'a>, Error> {
        let census = wire::census(team, &share.tree);
        let trial = Trial::new(team, prober.kernel, &share, tolerance)?;
        let demands = (team.rank == 0).then(|| {
            let models = model::measure(prober, &share.tree, &census, tolerance);
            Demands::new(prober, &share.tree, &census, &models, &trial.reference.typical_norms())
        });
        Ok(Search { team, prober, share: RefCell::new(share), census, trial, demands })
    }

    fn into_share(self) -> Share {
        self.share.into_inner()
    }
}

impl Tuner for Search<'_> {
    fn subject(&self) -> (&Compiled, f64) {
        (self.prober.kernel, self.share.borrow().shape.root.1)
    }

    fn targets(&self) -> usize {
        self.team.sum([self.share.borrow().tree.geometry.targets.len() as f64])[0] as usize
    }

    fn singles(&self, tolerance: f64) -> Vec<Option<f64>> {
        let own = || singles(self.prober, &self.share.borrow().tree, &self.census, tolerance);
        let words = self.team.lead(|| own().into_iter().map(wire::write_option).collect());
        words.into_iter().map(wire::read_option).collect()
    }

    fn schedule(&self, goal: Goal) -> Schedule {
        let words = self.team.lead(|| {
            let schedule = self.demands.as_ref().expect("rank 0 has them").schedule(goal);
            [vec![schedule.cost, schedule.error], wire::write_stages(&schedule.stages)].concat()
        });
        Schedule { cost: words[0], error: words[1], stages: wire::read_stages(&words[2..]) }
    }

    fn attempt(&self, stages: Vec<Stage>, choice: M2lChoice) -> (Plan, f64) {
        let share = &mut *self.share.borrow_mut();
        let mut plan = Plan::new(&share.tree, &self.census, self.prober.taylor, stages, choice);
        let error = self.trial.error(share, &mut plan);
        (plan, error)
    }
}
