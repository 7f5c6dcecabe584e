//! The check of an evaluation, and what is done when it falls short.
//!
//! 1. Faint targets, far out in the kernel's tail, are mended by a [`pairwise`](super::pairwise) plan.
//! 2. The search runs again, with the input's own strengths, and each plan sums all targets.
//! 3. Direct sums are the last resort, where they take some seconds at most.
//!
//! Nothing is kept from one evaluation to the next, so a result depends on its input alone.

use super::outlook::Outlook;
use super::pairwise::Focus;
use super::search::Search;
use super::{ACCEPTED, AIM, Fast, PATIENCE};
use crate::check::{self, Verdict};
use crate::evaluator::Evaluator;
use crate::forecast::Importance;
use crate::options::Options;
use crate::passes::Run;
use crate::plan::Route;
use crate::points::Data;
use crate::ranks::{Error, Team};
use crate::report::Check;
use crate::{direct, method};

/// Before a new plan is tried, mending may cost this many evaluations.
const FIRST_MEND: f64 = 3.0;

/// The best result so far for one input.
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
    /// Sums some targets again, if single targets fall short and that costs no more than `limit`.
    fn mend(&self, best: &mut Best, way: Mend, limit: f64) -> Result<(), Error> {
        let (team, tuner, tolerance) =
            (self.team, &self.fast.tuner, self.fast.tuner.brief.tolerance);
        if best.verdict.bound.each <= tolerance {
            return Ok(());
        }
        let targets = match way {
            Mend::All => (0..self.evaluator.tree().geometry.targets.len() as u32).collect(),
            _ => self.risk(&best.sums, &[]).faint_targets(),
        };
        let focus =
            Focus { data: self.data, targets: &targets, expands: way == Mend::FaintBySeries };
        let plan = |_| tuner.pairwise(team, &self.evaluator.local, tolerance, Some(focus), limit);
        let Some(evaluator) = team.first(!targets.is_empty()).and_then(plan) else { return Ok(()) };
        let (kernel, mut sums) = (tuner.brief.kernel(), best.sums.clone());
        let len = kernel.spec.output_len();
        let mended = Run::new(kernel, &evaluator, self.data).evaluate_at(team, &targets);
        for (&target, mended) in targets.iter().zip(mended.chunks(len)) {
            sums[target as usize * len..][..len].copy_from_slice(mended);
        }
        best.offer(Best { verdict: self.judge(&sums, &targets, false)?, sums, runs: 1 }, tolerance);
        Ok(())
    }

    /// Tries plans for the input's own strengths, down to what round-off allows.
    fn search_again(&self, best: &mut Best) -> Result<(), Error> {
        let (&Outlook { team, fast, data, .. }, tuner) = (self, &self.fast.tuner);
        let (brief, local, kernel) = (&tuner.brief, &self.evaluator.local, tuner.brief.kernel());
        let tolerance = brief.tolerance.max(best.verdict.round_off / AIM).min(0.5);
        let options = Options { order: None, ..brief.options };
        let method = method::chosen(kernel, &options).map_err(Error::Problem)?;
        // A method that cannot foresee its costs takes seconds to set up.
        let is_slower =
            !method.foresees_costs() && options.may_skip_tree() && brief.direct <= PATIENCE / 4.0;
        if best.meets(tolerance) || is_slower {
            return Ok(());
        }

        let (norms, first) = (&best.verdict.norms, &self.evaluator.plan);
        let weights = Importance::new(
            team,
            (&local.tree, &tuner.profile),
            &self.strengths,
            &self.forecasts,
            norms,
        );
        // Where the forecast was too hopeful, the goal makes up for it, and for the first plan's bias.
        let hope = self.risk(&best.sums, &[]).overall(team, norms) / best.verdict.estimate.overall;
        let hope = if hope.is_nan() { 1.0 } else { hope.clamp(1e-4, 1.0) };
        let goal = AIM * tolerance * (hope / first.bias.max(1.0)).min(0.5);
        let route = if first.route == Route::Pairwise { Route::Levels } else { first.route };
        let survey = tuner.survey(&weights, route, goal / AIM);
        let mut measure = |evaluator: &Evaluator| {
            let sums = Run::new(kernel, evaluator, data).evaluate(team);
            let outlook = Outlook::new(team, fast, evaluator, data);
            let mut attempt = Best { verdict: outlook.judge(&sums, &[], false)?, sums, runs: 1 };
            if attempt.verdict.bound.overall <= tolerance {
                outlook.mend(&mut attempt, Mend::FaintBySeries, brief.limit())?;
            }
            let error = ACCEPTED * attempt.verdict.bound.worst();
            best.offer(attempt, tolerance);
            Ok(error)
        };
        let search = Search::new(team, tuner, local, method.as_ref(), &survey);
        search.refine(
            (goal, tolerance),
            (brief.limit(), brief.direct > brief.budget()),
            &mut measure,
        )
    }
}

impl Fast {
    /// The errors of some sums, from a thorough check.
    pub(crate) fn estimate(
        &self,
        team: &Team,
        data: &Data,
        sums: &[f64],
    ) -> Result<Verdict, Error> {
        Outlook::new(team, self, &self.evaluator, data).judge(sums, &[], false)
    }

    /// Checks the plan's finite sums for one input, and replaces them with better ones if they fall short.
    pub(crate) fn verify(
        &self,
        team: &Team,
        data: &Data,
        sums: &mut Vec<f64>,
    ) -> Result<Check, Error> {
        let (brief, outlook) = (&self.tuner.brief, Outlook::new(team, self, &self.evaluator, data));
        let (kernel, tolerance, limit) = (brief.kernel(), brief.tolerance, brief.limit());
        let verdict = outlook.judge(sums, &[], true)?;
        let mut best = Best { sums: std::mem::take(sums), verdict, runs: 0 };
        outlook.mend(&mut best, Mend::Faint, limit.min(FIRST_MEND * self.cost))?;

        let may_sum_directly = brief.direct <= brief.budget();
        let is_round_off = best.verdict.round_off > AIM * tolerance;
        if !(best.meets(tolerance) || may_sum_directly && is_round_off) {
            // Mending comes first if the plan does well by all but the faint targets, or if no plan
            // for whole levels did.
            let decays = self.tuner.decays(team);
            let mends_first = best.verdict.bound.overall <= tolerance
                || self.evaluator.plan.route == Route::Pairwise;
            if decays && mends_first {
                outlook.mend(&mut best, Mend::FaintBySeries, limit)?;
            }
            outlook.search_again(&mut best)?;
            if decays && !mends_first {
                outlook.mend(&mut best, Mend::FaintBySeries, limit)?;
            }
            outlook.mend(&mut best, Mend::All, limit.min(brief.direct / 2.0))?;
        }

        let is_direct = !best.meets(tolerance) && may_sum_directly;
        if is_direct {
            let points = (&self.evaluator.tree().geometry, &self.evaluator.local.migrations);
            let sums = direct::sums(team, kernel, &kernel.near, points.0, data);
            best = Best {
                verdict: check::of_direct_sums(team, kernel, points, data, &sums)?,
                sums,
                runs: best.runs + 1,
            };
        }
        *sums = best.sums;
        Ok(Check::new(&best.verdict, tolerance, best.runs, is_direct))
    }
}
