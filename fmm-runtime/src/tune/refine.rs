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
use crate::check::{self, Verdict};
use crate::evaluator::Evaluator;
use crate::forecast::{FAINT, Importance};
use crate::options::Options;
use crate::passes::Run;
use crate::plan::Route;
use crate::points::Data;
use crate::ranks::{Error, Team};
use crate::report::Check;
use crate::{direct, method};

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
        let (team, tuner) = (self.team, &self.fast.tuner);
        if best.verdict.bound.each <= tuner.brief.tolerance {
            return None;
        }
        let targets = match way {
            Mend::All => (0..self.evaluator.tree().geometry.targets.len() as u32).collect(),
            _ => self.risk(&best.sums, &[]).faint_targets(),
        };
        team.first(!targets.is_empty())?;
        let focus =
            Focus { data: self.data, targets: &targets, expands: way == Mend::FaintBySeries };
        let evaluator = tuner.pairwise(
            team,
            &self.evaluator.local,
            tuner.brief.tolerance,
            Some(focus),
            limit,
        )?;
        Some(Patch { evaluator, targets })
    }

    fn apply(&self, Patch { evaluator, targets }: Patch, best: &mut Best) -> Result<(), Error> {
        let (brief, mut sums) = (&self.fast.tuner.brief, best.sums.clone());
        let len = brief.kernel().spec.output_len();
        let mended =
            Run::new(brief.kernel(), &evaluator, self.data).evaluate_at(self.team, &targets);
        for (&target, mended) in targets.iter().zip(mended.chunks(len)) {
            sums[target as usize * len..][..len].copy_from_slice(mended);
        }
        best.offer(
            Best { verdict: self.judge(&sums, &targets, false)?, sums, runs: 1 },
            brief.tolerance,
        );
        Ok(())
    }

    fn mend(&self, best: &mut Best, way: Mend, limit: f64) -> Result<(), Error> {
        self.patch(best, way, limit).map_or(Ok(()), |patch| self.apply(patch, best))
    }

    /// Mends the faint targets, unless a plan for whole levels serves them for less.
    fn serve_faint(&self, best: &mut Best, limit: f64) -> Result<(), Error> {
        let Some(patch) = self.patch(best, Mend::FaintBySeries, limit) else { return Ok(()) };
        let (brief, mut other) = (&self.fast.tuner.brief, Best { runs: 0, ..best.clone() });
        let cost = patch.evaluator.cost(self.team, brief.kernel());
        self.search_again(&mut other, Some((cost - self.fast.cost) / 2.0))?;
        if !other.meets(brief.tolerance) {
            self.apply(patch, best)?;
        }
        best.offer(other, brief.tolerance);
        Ok(())
    }

    /// Tries plans for the input's own strengths, down to what round-off allows. They leave the faint
    /// targets to be mended, unless there is a `limit` on the cost of serving them.
    fn search_again(&self, best: &mut Best, limit: Option<f64>) -> Result<(), Error> {
        let serves_faint = limit.is_some();
        let (&Outlook { team, fast, data, .. }, tuner) = (self, &self.fast.tuner);
        let (brief, local, kernel) = (&tuner.brief, &self.evaluator.local, tuner.brief.kernel());
        let tolerance = brief.tolerance.max(best.verdict.round_off / AIM).min(0.5);
        let options = Options { order: None, ..brief.options };
        let method = method::chosen(kernel, &options).map_err(Error::Problem)?;
        // A method that cannot foresee its costs takes seconds to set up.
        let is_slower =
            !method.foresees_costs() && options.may_skip_tree() && brief.direct <= PATIENCE / 4.0;
        if best.meets(tolerance) || is_slower || serves_faint && !method.foresees_costs() {
            return Ok(());
        }

        let (norms, first) = (&best.verdict.norms, &self.evaluator.plan);
        let weights = Importance::new(
            team,
            (&local.tree, &tuner.profile),
            &self.strengths,
            &self.forecasts,
            (norms, if serves_faint { 0.0 } else { FAINT }),
        );
        // Where the forecast was too hopeful, the goal makes up for it, and for the first plan's bias.
        let hope = self.risk(&best.sums, &[]).overall(team, norms) / best.verdict.estimate.overall;
        let hope = if hope.is_nan() { 1.0 } else { hope.clamp(1e-4, 1.0) };
        let goal = AIM * tolerance * (hope / first.bias.max(1.0)).min(0.5);
        let route = if first.route == Route::Pairwise { Route::Levels } else { first.route };
        let survey = tuner.survey(
            &weights,
            route,
            goal / AIM,
            kernel.pair_cost(local.tree.geometry.is_mutual(), false),
        );
        let mut measure = |evaluator: &Evaluator| {
            let sums = Run::new(kernel, evaluator, data).evaluate(team);
            let outlook = Outlook::new(team, fast, evaluator, data);
            let mut attempt = Best { verdict: outlook.judge(&sums, &[], false)?, sums, runs: 1 };
            if attempt.verdict.bound.overall <= tolerance {
                let (way, limit) = if serves_faint {
                    (Mend::Faint, FIRST_MEND * fast.cost)
                } else {
                    (Mend::FaintBySeries, brief.limit())
                };
                outlook.mend(&mut attempt, way, limit)?;
            }
            let error = ACCEPTED * attempt.verdict.bound.worst();
            best.offer(attempt, tolerance);
            Ok(error)
        };
        let search = Search::new(team, tuner, local, method.as_ref(), &survey);
        let limits =
            limit.map_or((brief.limit(), brief.direct > brief.budget()), |limit| (limit, false));
        search.refine((goal, tolerance), limits, &mut measure)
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

    /// Checks the plan's finite sums for one input, and replaces them with better ones if they fall
    /// short.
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

        let is_round_off = best.verdict.round_off > AIM * tolerance;
        let last_resort = brief.budget() * if is_round_off { 1.0 } else { LAST_RESORT };
        if !(best.meets(tolerance) || is_round_off && brief.direct <= last_resort) {
            if self.tuner.decays(team) {
                outlook.serve_faint(&mut best, last_resort.min(brief.direct).max(limit))?;
            }
            outlook.search_again(&mut best, None)?;
            outlook.mend(&mut best, Mend::All, last_resort.min(brief.direct / 2.0))?;
        }

        let is_direct = !best.meets(tolerance) && brief.direct <= last_resort;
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
