//! Where plane waves may serve, and the refusal of problems that are too large for them.

use super::{Request, Tuner};
use crate::error::Error as Cause;
use crate::expansions::waves::Wave;
use crate::kernel::Compiled;
use crate::method::is_too_wide_for_series;
use crate::options::Options;
use crate::points::Geometry;
use crate::ranks::{Agreed, Comm, Error};
use crate::traversal::Traversal;
use crate::tree::census::LevelCensus;

/// A trial holds the signatures of two inputs, and half as many local expansions.
const COPIES: usize = 3;

/// Whether the options leave the choice to the tuner, and the kernel has a length in it.
pub(super) fn may_serve(kernel: &Compiled, given: &Geometry, options: &Options) -> bool {
    let is_tuned = options.order.is_none()
        && options.black_box.is_none()
        && options.traversal == Traversal::Multilevel;
    is_tuned && given.cell.is_none() && kernel.spec.degrees.is_empty()
}

impl Request {
    /// Fails if points of this extent are too many wavelengths across, and too many for direct sums.
    pub(super) fn check_wavelengths(&self, extent: f64) -> Agreed<()> {
        let mut all = self.calibration.waves.iter().map(|wave| wave.wavelengths(extent));
        // A problem that is set up at the limit may pass it by round-off.
        let found =
            all.find(|[across, most]| *across > 1.001 * most && self.direct > self.budget());
        let Some([across, most]) = found else { return Ok(()) };
        let kernel = self.kernel();
        let reason = format!(
            "{} oscillates over {across:.0} wavelengths across the points; the limit in {}D is {most:.0}",
            kernel.describe(),
            kernel.spec.dim
        );
        Err(Error::Problem(Cause::Unreachable {
            tolerance: self.tolerance,
            reachable: None,
            reason,
        }))
    }
}

impl Tuner {
    /// Fails, before anything is measured, unless there is room for the plane waves that any plan would need.
    pub(super) fn ensure_signatures(&self, comm: &Comm) -> Agreed<()> {
        let (waves, levels) = (&self.request.calibration.waves, self.census.levels.iter());
        if waves.is_empty() || !self.needs_plan() {
            return Ok(());
        }
        let needed = |wave: &Wave| {
            let is_needed = |level: &&LevelCensus| {
                wave.serves(level.side)
                    && is_too_wide_for_series(wave, level.side)
                    && level.pairs() > 0.0
            };
            let len = |level: &LevelCensus| {
                wave.row_len(wave.least_degree(level.side)) * level.most_boxes_a_rank
            };
            levels.clone().filter(is_needed).map(len).fold(0, usize::saturating_add)
        };
        comm.ensure_numbers(COPIES.saturating_mul(waves.iter().map(needed).max().unwrap_or(0)))
    }
}
