//! The check of a result against direct sums at some of its targets.
//!
//! `Risk` reads a forecast for where the error is likely, a `Sample` favours those targets, a
//! `Reference` has the direct sums there, and a `Verdict` says what tolerance the result meets.

mod outcome;
mod reference;
mod risk;
mod sample;
mod verdict;

pub use outcome::Check;
pub(crate) use reference::Reference;
pub(crate) use risk::Risk;
pub(crate) use sample::Sample;
pub(crate) use verdict::{Measures, Verdict, norms};

use crate::kernel::p2p::Precision;
use crate::passes::direct::Direct;
use crate::ranks::Agreed;

/// Direct sums are checked at one target in this many, and at no more targets than this.
const DIRECT_SAMPLES: usize = 32;

impl Direct<'_> {
    /// The errors of some sums at about `size` targets, evenly spread, without margins.
    pub(crate) fn judge_evenly(self, sums: &[f64], size: usize) -> Agreed<Verdict> {
        let sample = Sample::uniform(self.comm, self.geometry.targets.len(), size);
        let norms = norms(self.comm, self.kernel.spec, sums);
        let verdict =
            Verdict::new(self, &self.reference(sample, Precision::Double)?, (sums, &norms), 1.0);
        Ok(Verdict { bound: verdict.estimate, ..verdict })
    }

    /// The round-off in direct sums. The reference adds the same terms in another order. Round-off is
    /// much the same at all targets, so a few show it well.
    pub(crate) fn round_off(self, sums: &[f64]) -> Agreed<Verdict> {
        let [targets] = self.comm.sum([self.geometry.targets.len() as f64]);
        self.judge_evenly(sums, (targets as usize / DIRECT_SAMPLES).clamp(1, DIRECT_SAMPLES))
    }
}
