//! What the user is told of a check.

use std::fmt;

use super::Verdict;

/// What an evaluation found when it checked its result. Print it for a sentence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// Whether the result meets the tolerance. If not, it is the best that could be had.
    pub is_met: bool,
    /// The least tolerance that it meets, as estimated at the sampled targets.
    pub error: f64,
    /// The relative error that round-off leaves even in direct sums. It is large where the sums cancel.
    pub round_off: f64,
    /// How many times some or all of the targets were summed again.
    pub refinements: usize,
    /// Whether the result is that of direct sums over all pairs.
    pub is_direct: bool,
    /// The number of sampled targets.
    pub samples: usize,
}

impl Check {
    pub(crate) fn new(of: &Verdict, tolerance: f64, refinements: usize, is_direct: bool) -> Check {
        let Verdict { estimate, bound, round_off, samples, .. } = *of;
        let (is_met, error) = (bound.worst() <= tolerance, estimate.worst());
        Check { is_met, error, round_off, refinements, is_direct, samples }
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.samples == 1 { "" } else { "s" };
        write!(f, "error {:.1e} at {} sampled target{plural}", self.error, self.samples)?;
        match (self.refinements, self.is_direct) {
            (0, _) => {}
            (_, true) => write!(f, ", after all pairs were summed again directly")?,
            (1, false) => write!(f, ", after 1 refinement")?,
            (count, false) => write!(f, ", after {count} refinements")?,
        }
        match self.is_met {
            true => Ok(()),
            // Series lose some two digits more than direct sums do.
            false if self.is_direct || self.round_off > 1e-3 * self.error => {
                write!(f, "; the tolerance is not met, as the sums cancel down to round-off")
            }
            false => write!(
                f,
                "; the tolerance is not met, as no series within the limit on cost does better; `direct` would"
            ),
        }
    }
}
