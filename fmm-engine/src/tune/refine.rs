//! The check of an evaluation, and what is done when it falls short.
//!
//! 1. Faint targets, far out in the kernel's tail, are mended by a [`pairwise`](super::pairwise) plan.
//! 2. The search runs again, with the input's own strengths, and each plan sums all targets.
//! 3. Direct sums are the last resort, where they take some minutes at most.
//!
//! Nothing is kept from one evaluation to the next, so a result depends on its input alone.

use super::outlook::Outlook;
use super::pairwise::Focus;
use super::search::Search;
use super::{ACCEPTED, AIM, Fast, PATIENCE};
use crate::check::{Check, Verdict};
use crate::forecast::{FAINT, Importance};
use crate::method;
use crate::options::Options;
use crate::passes::Run;
use crate::passes::evaluator::Evaluator;
use crate::plan::Route;
use crate::points::Data;
use crate::ranks::{Agreed, Comm, Error};

/// Before a new plan is tried, mending may cost this many evaluations.
const FIRST_MEND: f64 = 3.0;

/// Where round-off is not the cause, the last resorts may cost this many times the usual limit.
const LAST_RESORT: f64 = 10.0;

/// The best result so far for one input.
#[derive(Clone)]
struct Best {
    sums: Vec<f64>,
    verdict: Verdict,
    /// How many times targets have been summed again.
    runs: usize,
}

/// Which targets are summed again by a pairwise plan, and how.
#[derive(Clone, Copy, PartialEq)]
enum Mend {
    /// The faint ones, directly.
    Faint,
    /// The faint ones, with expansions.
    FaintBySeries,
    /// All of them, directly. That pays where most sources have no strength.
    All,
}

/// A pairwise plan for some targets.
struct Patch {
    evaluator: Evaluator,
    targets: Vec<u32>,
}

impl Best {
    fn meets(&self, tolerance: f64) -> bool {
        self.verdict.bound.worst() <= tolerance
    }

    /// Keeps the better result. The error over all targets comes first.
    fn offer(&mut self, other: Best, tolerance: f64) {
        let errors =
            |best: &Best| [best.verdict.bound.overall.max(tolerance), best.verdict.bound.worst()];
        let runs = self.runs + other.runs;
        if errors(&other) < errors(self) {
            *self = other;
        }
        self.runs = runs;
    }
}

impl Outlook<'_> {
    /// A plan to sum some targets again, if single targets fall short and it costs no more than
    /// `limit`.
    fn patch(&self, best: &Best, way: Mend, limit: f64) -> Option<Patch> {
        let (comm, tuner) = (self.comm, &self.fast.tuner);
        if best.verdict.bound.each <= tuner.request.tolerance {
            return None;
        }
        let targets = match way {
            Mend::All => (0..self.evaluator.tree().geometry.targets.len() as u32).collect(),
            _ => self.risk(&best.sums, &[]).faint_targets(),
        };
        comm.first(!targets.is_empty())?;
        let (expands, local) = (way == Mend::FaintBySeries, &self.evaluator.local);
        let focus = Some(Focus { data: self.data, targets: &targets, expands });
        let evaluator = tuner.pairwise(comm, local, tuner.request.tolerance, focus, limit)?;
        Some(Patch { evaluator, targets })
    }

    fn apply(&self, Patch { evaluator, targets }: Patch, best: &mut Best) -> Agreed<()> {
        let (request, mut sums) = (&self.fast.tuner.request, best.sums.clone());
        let len = request.kernel().spec.output_len();
        let mended =
            Run::new(request.kernel(), &evaluator, self.data).evaluate_at(self.comm, &targets);
        for (&target, mended) in targets.iter().zip(mended.chunks(len)) {
            sums[target as usize * len..][..len].copy_from_slice(mended);
        }
        let verdict = self.judge(&sums, &targets, false)?;
        best.offer(Best { verdict, sums, runs: 1 }, request.tolerance);
        Ok(())
    }

    fn mend(&self, best: &mut Best, way: Mend, limit: f64) -> Agreed<()> {
        self.patch(best, way, limit).map_or(Ok(()), |patch| self.apply(patch, best))
    }

    /// Mends the faint targets, unless a plan for whole levels serves them for less.
    fn serve_faint(&self, best: &mut Best, limit: f64) -> Agreed<()> {
        let Some(patch) = self.patch(best, Mend::FaintBySeries, limit) else { return Ok(()) };
        let (request, mut other) = (&self.fast.tuner.request, Best { runs: 0, ..best.clone() });
        let cost = patch.evaluator.cost(self.comm, request.kernel());
        self.search_again(&mut other, Some((cost - self.fast.cost) / 2.0))?;
        if !other.meets(request.tolerance) {
            self.apply(patch, best)?;
        }
        best.offer(other, request.tolerance);
        Ok(())
    }

    /// Tries plans for the input's own strengths, down to what round-off allows. They leave the faint
    /// targets to be mended, unless there is a `limit` on the cost of serving them.
    fn search_again(&self, best: &mut Best, limit: Option<f64>) -> Agreed<()> {
        let serves_faint = limit.is_some();
        let (&Outlook { comm, fast, data, .. }, tuner) = (self, &self.fast.tuner);
        let (request, local, kernel) =
            (&tuner.request, &self.evaluator.local, tuner.request.kernel());
        let tolerance = request.tolerance.max(best.verdict.round_off / AIM).min(0.5);
        let options = Options { order: None, ..request.options };
        let method = method::chosen(kernel, &options).map_err(Error::Problem)?;
        // A method that cannot foresee its costs takes seconds to set up.
        let is_slower =
            !method.foresees_costs() && options.may_skip_tree() && request.direct <= PATIENCE / 4.0;
        if best.meets(tolerance) || is_slower || serves_faint && !method.foresees_costs() {
            return Ok(());
        }

        let (norms, first) = (&best.verdict.norms, &self.evaluator.plan);
        let (tree, faint) = ((&local.tree, &tuner.profile), if serves_faint { 0.0 } else { FAINT });
        let weights = Importance::new(comm, tree, &self.strengths, &self.forecasts, (norms, faint));
        // Where the forecast was too hopeful, the goal makes up for it, and for the first plan's bias.
        let hope = self.risk(&best.sums, &[]).overall(comm, norms) / best.verdict.estimate.overall;
        let hope = if hope.is_nan() { 1.0 } else { hope.clamp(1e-4, 1.0) };
        let goal = AIM * tolerance * (hope / first.bias.max(1.0)).min(0.5);
        let route = if first.route == Route::Pairwise { Route::Levels } else { first.route };
        let pair_cost = kernel.pair_cost(local.tree.geometry.is_mutual(), false);
        let survey = tuner.survey(&weights, route, goal / AIM, pair_cost);
        let grade = best.verdict.grade;
        let mut measure = |evaluator: &Evaluator| {
            let sums = Run::new(kernel, evaluator, data).evaluate(comm);
            let outlook = Outlook::new(comm, fast, evaluator, data);
            let mut attempt = Best { verdict: outlook.judge(&sums, &[], false)?, sums, runs: 1 };
            if attempt.verdict.bound.overall <= tolerance {
                let (way, limit) = if serves_faint {
                    (Mend::Faint, FIRST_MEND * fast.cost)
                } else {
                    (Mend::FaintBySeries, request.limit())
                };
                outlook.mend(&mut attempt, way, limit)?;
            }
            let error = ACCEPTED * attempt.verdict.bound.worst();
            best.offer(attempt, tolerance);
            Ok(error)
        };
        let sums = local.tree.geometry.targets.len() * kernel.spec.output_len();
        let room = |evaluator: &Evaluator| evaluator.working_len(1) + 3 * sums;
        let search = Search::new(comm, tuner, local, method.as_ref(), &survey)
            .with_room(&room)
            .at_grade(grade);
        let limits = limit
            .map_or((request.limit(), request.direct > request.budget()), |limit| (limit, false));
        search.refine((goal, tolerance), limits, &mut measure)
    }
}

impl Fast {
    /// The errors of some sums, from a thorough check.
    pub(crate) fn estimate(&self, comm: &Comm, data: &Data, sums: &[f64]) -> Agreed<Verdict> {
        Outlook::new(comm, self, &self.evaluator, data).judge(sums, &[], false)
    }

    /// Checks the plan's finite sums for one input, and replaces them with better ones if they fall
    /// short.
    pub(crate) fn verify(&self, comm: &Comm, data: &Data, sums: &mut Vec<f64>) -> Agreed<Check> {
        let (request, outlook) =
            (&self.tuner.request, Outlook::new(comm, self, &self.evaluator, data));
        let (kernel, tolerance, limit) = (request.kernel(), request.tolerance, request.limit());
        let verdict = outlook.judge(sums, &[], true)?;
        let mut best = Best { sums: std::mem::take(sums), verdict, runs: 0 };
        outlook.mend(&mut best, Mend::Faint, limit.min(FIRST_MEND * self.cost))?;

        let is_round_off = best.verdict.round_off > AIM * tolerance;
        let last_resort = request.budget() * if is_round_off { 1.0 } else { LAST_RESORT };
        if !(best.meets(tolerance) || is_round_off && request.direct <= last_resort) {
            if self.tuner.decays(comm) {
                outlook.serve_faint(&mut best, last_resort.min(request.direct).max(limit))?;
            }
            outlook.search_again(&mut best, None)?;
            outlook.mend(&mut best, Mend::All, last_resort.min(request.direct / 2.0))?;
        }

        let is_direct = !best.meets(tolerance) && request.direct <= last_resort;
        if is_direct {
            let direct =
                self.tuner.direct(comm, &self.evaluator.local, data).at_grade(best.verdict.grade);
            let sums = direct.sums(&kernel.near);
            let verdict = direct.round_off(&sums)?;
            best = Best { verdict, sums, runs: best.runs + 1 };
        }
        *sums = best.sums;
        Ok(Check::new(&best.verdict, tolerance, best.runs, is_direct))
    }
}
