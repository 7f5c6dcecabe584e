//! One input under one plan: the forecast of its error, and how closely its result is checked.
//! Its constants are fitted on the sweep (docs/architecture.md): no miss, with the fewest samples.

use super::Fast;
use crate::check;
use crate::check::{Risk, Verdict};
use crate::forecast::{Forecast, Strengths};
use crate::kernel::p2p::Precision;
use crate::passes::evaluator::Evaluator;
use crate::plan::Route;
use crate::points::Data;
use crate::ranks::{Agreed, Comm};

/// The part of an evaluation's cost that the direct sums of a quick check take, and the fewest and most
/// targets that it samples.
const QUICK: f64 = 0.02;
const QUICK_SAMPLES: [f64; 2] = [24.0, 256.0];
/// The higher the orders, the fewer targets hold the error. So for each digit beyond this tolerance, to
/// the power 1.5, a quick check samples at least this many more.
const HEAVY_TAILS: (f64, f64) = (3e-6, 18.0);
/// A periodic sum starts with this many times as many.
const PERIODIC: f64 = 1.5;

/// The targets that a thorough check samples.
const THOROUGH: usize = 1024;
/// A quick check takes a sample this many times as large where the points are graded, where the kernel
/// decays, or where it is in doubt. It starts at the square of that where it has cause for suspicion.
const WIDER: f64 = 4.0;
/// It has cause if fewer sources than this part of them hold most of the strength.
const EVEN: f64 = 0.1;
/// It has cause too if the forecast suspects more than this part of the targets.
const SUSPECTS: f64 = 0.003;
/// The least margins on a sample's error, for even strengths and for others. A few strong sources have
/// their error at a few targets, which even a large sample may miss.
const MARGINS: [f64; 2] = [1.7, 2.5];

pub(super) struct Outlook<'a> {
    pub comm: &'a Comm,
    pub fast: &'a Fast,
    pub evaluator: &'a Evaluator,
    pub data: &'a Data,
    pub strengths: Strengths,
    pub forecasts: Vec<Forecast>,
}

impl<'a> Outlook<'a> {
    pub(super) fn new(
        comm: &'a Comm,
        fast: &'a Fast,
        evaluator: &'a Evaluator,
        data: &'a Data,
    ) -> Outlook<'a> {
        let strengths = fast.tuner.strengths(comm, &evaluator.local, (data, 0));
        let forecasts = fast.tuner.forecasts(&evaluator.local, &strengths, Some(&evaluator.plan));
        Outlook { comm, fast, evaluator, data, strengths, forecasts }
    }

    pub(super) fn risk<'s>(&'s self, sums: &'s [f64], mended: &'s [u32]) -> Risk<'s> {
        let request = &self.fast.tuner.request;
        Risk {
            spec: request.kernel().spec,
            tree: self.evaluator.tree(),
            exposure: &request.exposure,
            forecasts: &self.forecasts,
            tolerance: request.tolerance,
            result: Some((self.data, sums)),
            mended,
        }
    }

    /// A small sample that passes the sums will do if it `may_be_quick`. Only a thorough one fails
    /// them.
    pub(super) fn judge(
        &self,
        sums: &[f64],
        mended: &[u32],
        may_be_quick: bool,
    ) -> Agreed<Verdict> {
        let (comm, tuner, local) = (self.comm, &self.fast.tuner, &self.evaluator.local);
        let (request, kernel, risk) =
            (&tuner.request, tuner.request.kernel(), self.risk(sums, mended));
        let (norms, chances) = (check::norms(comm, kernel.spec, sums), risk.chances(comm));
        let is_hopeful =
            risk.overall(comm, &norms) <= request.tolerance && chances.suspects <= SUSPECTS;
        let is_even =
            comm.first(self.strengths.boxes[0][0].count() < EVEN * request.counts[0]).is_none();
        let direct = tuner.direct(comm, local, self.data);
        let verdict = |size: usize, precision: Precision| {
            let reference = direct.reference(chances.sample(comm, size), precision)?;
            let margin = MARGINS[usize::from(!is_even)];
            Ok(Verdict::new(direct, &reference, (sums, &norms), margin))
        };

        let affordable = QUICK * self.fast.cost / request.direct * request.counts[1];
        let digits = (HEAVY_TAILS.0 / request.tolerance).log10().max(0.0);
        let fewest = QUICK_SAMPLES[0] + HEAVY_TAILS.1 * digits.powf(1.5);
        // A second look at a periodic sum would take its multipoles again.
        let fewest = if tuner.periodic.is_some() { PERIODIC * fewest } else { fewest };
        let [mut size] = comm.decide(|| [affordable.max(fewest).min(QUICK_SAMPLES[1])]);
        let mut precision = Precision::Double;
        // The forecast follows the V lists, and knows little of other routes.
        let is_foreseen = self.evaluator.plan.route == Route::Levels;
        if comm.first(!is_hopeful).is_some() || !is_even || !is_foreseen {
            size *= WIDER * WIDER;
        } else if tuner.grading.is_some() || tuner.decays(comm) {
            size *= WIDER;
        } else if self.evaluator.plan.levels.iter().any(|level| level.single.is_some()) {
            precision = tuner.rough_precision(local);
        }
        while may_be_quick && size < THOROUGH as f64 / 2.0 {
            let quick =
                verdict(size as usize, std::mem::replace(&mut precision, Precision::Double))?;
            if quick.bound.worst() <= request.tolerance {
                return Ok(quick);
            }
            size *= if quick.estimate.worst() > request.tolerance { f64::INFINITY } else { WIDER };
        }
        verdict(THOROUGH, Precision::Double)
    }
}
