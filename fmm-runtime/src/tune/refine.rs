//! The check of an evaluation, and what is done when it falls short.
//!
//! 1. Targets far out in the kernel's tail are summed again by a [`pairwise`](super::pairwise) plan.
//! 2. The search runs again, with the input's own strengths, and each plan sums all targets.
//! 3. Direct sums are the last resort, where they take some seconds at most.
//!
//! Nothing is kept from one evaluation to the next, so a result depends on its input alone.

use super::pairwise::Focus;
use super::search::Search;
use super::{ACCEPTED, AIM, Fast, PATIENCE};
use crate::check::{self, Reference, Risk, Verdict};
use crate::evaluator::Evaluator;
use crate::forecast::{Forecast, Importance, Strengths};
use crate::method;
use crate::options::Options;
use crate::passes::Run;
use crate::plan::Route;
use crate::points::Data;
use crate::ranks::{Error, Team};
use crate::report::Check;

/// The part of an evaluation's cost that the direct sums of a quick check take, and the fewest and most
/// targets that it samples.
const QUICK: f64 = 0.03;
const QUICK_SAMPLES: [f64; 2] = [24.0, 256.0];
/// The targets that a thorough check samples.
const THOROUGH: usize = 1024;
/// A quick check takes a sample this many times as large where the points are graded, or where it is in
/// doubt. It starts at the square of that where it has cause for suspicion.
const WIDER: f64 = 4.0;
/// It has cause if fewer sources than this part of them hold most of the strength.
const EVEN: f64 = 0.1;
/// It has cause too if the forecast suspects more than this part of the targets.
const SUSPECTS: f64 = 0.003;
/// Before a new plan is tried, mending may cost this many evaluations.
const FIRST_MEND: f64 = 3.0;

/// One input, and the model of its error under one plan.
struct Outlook<'a> {
    team: &'a Team,
    fast: &'a Fast,
    evaluator: &'a Evaluator,
    data: &'a Data,
    strengths: Strengths,
    forecasts: Vec<Forecast>,
}

/// A result, and its check.
struct Attempt {
    sums: Vec<f64>,
    verdict: Verdict,
}

impl<'a> Outlook<'a> {
    fn new(
        team: &'a Team,
        fast: &'a Fast,
        evaluator: &'a Evaluator,
        data: &'a Data,
    ) -> Outlook<'a> {
        let strengths = fast.tuner.strengths(team, &evaluator.local, (data, 0));
        let forecasts = fast.tuner.forecasts(&evaluator.local, &strengths, Some(&evaluator.plan));
        Outlook { team, fast, evaluator, data, strengths, forecasts }
    }

    fn risk<'s>(&'s self, sums: &'s [f64]) -> Risk<'s> {
        let brief = &self.fast.tuner.brief;
        Risk {
            spec: brief.kernel().spec,
            tree: self.evaluator.tree(),
            exposure: &brief.exposure,
            forecasts: &self.forecasts,
            tolerance: brief.tolerance,
            result: Some((self.data, sums)),
            mended: &[],
        }
    }

    /// A quick check will do if it `may_be_quick`, the strengths are even, and the forecast is good.
    fn judge(&self, sums: &[f64], mended: &[u32], may_be_quick: bool) -> Result<Verdict, Error> {
        let (team, brief, local) = (self.team, &self.fast.tuner.brief, &self.evaluator.local);
        let (kernel, risk) = (brief.kernel(), Risk { mended, ..self.risk(sums) });
        let (norms, chances) = (check::norms(team, kernel.spec, sums), risk.chances(team));
        let verdict = |size: usize| {
            let (points, sample) =
                ((&local.tree.geometry, &local.migrations), chances.sample(team, size));
            let reference = Reference::new(team, kernel, points, self.data, sample)?;
            Ok(Verdict::new(team, kernel.spec, &reference, (sums, &norms)))
        };
        let is_hopeful =
            risk.overall(team, &norms) <= brief.tolerance && chances.suspects <= SUSPECTS;
        let is_even = self.strengths.boxes[0][0].count() >= EVEN * brief.counts[0];
        let affordable = QUICK * self.fast.cost / brief.direct * brief.counts[1];
        let mut size = affordable.clamp(QUICK_SAMPLES[0], QUICK_SAMPLES[1]);
        if team.first(!(is_hopeful && is_even)).is_some() {
            size *= WIDER * WIDER;
        } else if self.fast.tuner.grading.is_some() {
            size *= WIDER;
        }
        while may_be_quick && size < THOROUGH as f64 / 2.0 {
            let quick = verdict(size as usize)?;
            if quick.bound.worst() <= brief.tolerance {
                return Ok(quick);
            }
            size *= if quick.estimate.worst() > brief.tolerance { f64::INFINITY } else { WIDER };
        }
        verdict(THOROUGH)
    }

    /// Sums the faint targets again, if the attempt falls short and that costs no more than `limit`.
    /// Gives whether it did.
    fn mend(
        &self,
        attempt: &mut Attempt,
        tolerance: f64,
        limit: f64,
        expands: bool,
    ) -> Result<bool, Error> {
        let (team, tuner) = (self.team, &self.fast.tuner);
        if attempt.verdict.bound.each <= tuner.brief.tolerance {
            return Ok(false);
        }
        let targets = self.risk(&attempt.sums).faint_targets();
        let focus = Some(Focus { data: self.data, targets: &targets, expands });
        let found = team.first(!targets.is_empty());
        let Some(evaluator) = found
            .and_then(|_| tuner.pairwise(team, &self.evaluator.local, tolerance, focus, limit))
        else {
            return Ok(false);
        };
        let (kernel, mut sums) = (tuner.brief.kernel(), attempt.sums.clone());
        let len = kernel.spec.output_len();
        let mended = Run::new(kernel, &evaluator, self.data).evaluate_at(team, &targets);
        for (&target, mended) in targets.iter().zip(mended.chunks(len)) {
            sums[target as usize * len..][..len].copy_from_slice(mended);
        }
        let verdict = self.judge(&sums, &targets, false)?;
        attempt.keep_better(Attempt { sums, verdict });
        Ok(true)
    }
}

impl Attempt {
    fn keep_better(&mut self, other: Attempt) {
        // Where both fail on single targets alike, the error over all of them decides.
        let badness = |attempt: &Attempt| {
            attempt.verdict.bound.overall * attempt.verdict.bound.worst().min(1.0)
        };
        if other.verdict.bound.worst() < self.verdict.bound.worst().min(0.5)
            || badness(&other) < badness(self) && self.verdict.bound.worst() >= 0.5
        {
            *self = other;
        }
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
        let (kernel, tolerance) = (brief.kernel(), brief.tolerance);
        let verdict = outlook.judge(sums, &[], true)?;
        let (mut best, mut refinements) = (Attempt { sums: std::mem::take(sums), verdict }, 0);
        let is_met = |attempt: &Attempt| attempt.verdict.bound.worst() <= tolerance;
        let quick_limit = (FIRST_MEND * self.cost).min(brief.limit());
        refinements += usize::from(outlook.mend(&mut best, tolerance, quick_limit, false)?);

        let may_sum_directly = brief.direct <= brief.budget();
        let is_round_off = best.verdict.round_off > AIM * tolerance;
        if !is_met(&best) && !(may_sum_directly && is_round_off) {
            refinements += self.search_again(&outlook, &mut best)?;
        }
        let is_direct = !is_met(&best) && may_sum_directly;
        if is_direct {
            let local = &self.evaluator.local;
            best.sums = crate::direct::sums(team, kernel, &kernel.near, &local.tree.geometry, data);
            best.verdict = check::of_direct_sums(
                team,
                kernel,
                (&local.tree.geometry, &local.migrations),
                data,
                &best.sums,
            )?;
            refinements += 1;
        }
        *sums = best.sums;
        Ok(Check::new(&best.verdict, tolerance, refinements, is_direct))
    }

    /// Improves `best` with plans for the input's own strengths. Gives how many it ran.
    fn search_again(&self, outlook: &Outlook<'_>, best: &mut Attempt) -> Result<usize, Error> {
        let (Outlook { team, data, strengths, forecasts, .. }, tuner) = (outlook, &self.tuner);
        let (brief, local, kernel) = (&tuner.brief, &self.evaluator.local, tuner.brief.kernel());
        let tolerance = brief.tolerance.max(best.verdict.round_off / AIM).min(0.5);
        let (limit, mut runs) = (brief.limit(), 0);
        // The plan does well by all but the faint targets, or else no plan for whole levels does.
        let is_pairwise = self.evaluator.plan.route == Route::Pairwise;
        let mut has_mended = false;
        if tuner.decays(team) && (best.verdict.bound.overall <= tolerance || is_pairwise) {
            has_mended = outlook.mend(best, tolerance, limit, true)?;
        }
        let options = Options { order: None, ..brief.options };
        let method = method::chosen(kernel, &options).map_err(Error::Problem)?;
        // A method that cannot foresee its costs takes seconds to set up.
        let is_slower =
            !method.foresees_costs() && options.may_skip_tree() && brief.direct <= PATIENCE / 4.0;
        if best.verdict.bound.worst() <= tolerance || is_slower {
            return Ok(usize::from(has_mended));
        }

        let norms = &best.verdict.norms;
        let weights =
            Importance::new(team, (&local.tree, &tuner.profile), strengths, forecasts, norms);
        // Where the forecast was too hopeful, the goal makes up for it. So it does for the first plan's bias.
        let hope = outlook.risk(&best.sums).overall(team, norms) / best.verdict.estimate.overall;
        let hope = if hope.is_nan() { 1.0 } else { hope.clamp(1e-4, 1.0) };
        let goal =
            (AIM * tolerance * hope / self.evaluator.plan.bias.max(1.0)).min(0.5 * AIM * tolerance);
        let route = if is_pairwise { Route::Levels } else { self.evaluator.plan.route };
        let survey = tuner.survey(&weights, route, goal / AIM);
        let mut measure = |evaluator: &Evaluator| {
            let sums = Run::new(kernel, evaluator, data).evaluate(team);
            let outlook = Outlook::new(team, self, evaluator, data);
            let mut attempt = Attempt { verdict: outlook.judge(&sums, &[], false)?, sums };
            runs += 1;
            if attempt.verdict.bound.overall <= tolerance {
                runs += usize::from(outlook.mend(&mut attempt, tolerance, limit, true)?);
            }
            let error = ACCEPTED * attempt.verdict.bound.worst();
            best.keep_better(attempt);
            Ok(error)
        };
        let insists = brief.direct > brief.budget();
        Search::new(team, tuner, local, method.as_ref(), &survey).refine(
            (goal, tolerance),
            (limit, insists),
            &mut measure,
        )?;
        if !has_mended && tuner.decays(team) {
            has_mended = outlook.mend(best, tolerance, limit, true)?;
        }
        Ok(runs + usize::from(has_mended))
    }
}
