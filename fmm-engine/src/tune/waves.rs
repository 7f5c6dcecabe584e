//! Where plane waves may serve, and the refusal of problems that are too large for them.

use super::{PATIENCE, Request, Tuner};
use crate::error::Error as Cause;
use crate::expansions::waves::Wave;
use crate::kernel::Compiled;
use crate::method::{is_too_wide_for_series, least_row_len};
use crate::options::Options;
use crate::points::Geometry;
use crate::ranks::{Agreed, Comm, Error};
use crate::traversal::Traversal;
use crate::tree::census::{Census, LevelCensus};

/// A trial holds the signatures of two inputs, and half as many local expansions.
const COPIES: usize = 3;

/// Below this tolerance the series for waves often err by more than their calibration shows.
const TIGHTEST_UNTRIED: f64 = 1e-8;
/// Plane waves at their least degrees, over what [`Request::nominal`] is raised to. A plan may cost some six times
/// as much as they do.
const ABOVE_NOMINAL: f64 = 5.0;

/// Whether the options leave the choice to the tuner, and the kernel has a length in it.
pub(super) fn may_serve(kernel: &Compiled, given: &Geometry, options: &Options) -> bool {
    let is_tuned = options.order.is_none()
        && options.black_box.is_none()
        && options.traversal == Traversal::Multilevel;
    is_tuned && given.cell.is_none() && kernel.spec.degrees.is_empty()
}

fn needs_plane_waves(wave: &Wave, level: &LevelCensus) -> bool {
    wave.serves(level.side) && is_too_wide_for_series(wave, level.side) && level.pairs() > 0.0
}

impl Request {
    /// Whether the kernel's waves are foreseen well enough to need no trial. With two derivatives, a few close pairs
    /// make the norm, and say little of the other targets.
    pub(super) fn has_plain_waves(&self) -> bool {
        let is_mild =
            self.kernel().spec.bases.iter().all(|base| base.degrees[0] + base.degrees[1] < 2);
        !self.calibration.waves.is_empty() && is_mild && self.tolerance >= TIGHTEST_UNTRIED
    }

    /// Raises what an evaluation should cost, as plane waves cost by the wavelength and not by the point.
    pub(super) fn allow_for_waves(&mut self, census: &Census) {
        let of_wave = |wave: &Wave| {
            let cost = |level: &LevelCensus| {
                let degree = wave.least_degree(level.side);
                let pairs: u64 = level.offsets.iter().flatten().map(|traffic| traffic.boxes).sum();
                pairs as f64 * wave.pair_cost(degree) + wave.upkeep(degree, 0, &level.population)
            };
            let levels = census.levels.iter().filter(|level| needs_plane_waves(wave, level));
            levels.map(cost).sum::<f64>()
        };
        let cost: f64 = self.calibration.waves.iter().map(of_wave).sum();
        self.nominal = self.nominal.max(cost.min(self.direct) / ABOVE_NOMINAL);
    }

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
    /// Fails, before a trial takes its time, unless there is room for the plane waves that any plan would need.
    pub(super) fn ensure_signatures(&self, comm: &Comm) -> Agreed<()> {
        let Request { calibration, tolerance, .. } = &self.request;
        if calibration.waves.is_empty() || self.request.direct <= PATIENCE {
            return Ok(());
        }
        let needed = |wave: &Wave| {
            let is_needless = |level: &&LevelCensus| !needs_plane_waves(wave, level);
            let len = |level: &LevelCensus| {
                Some(least_row_len(wave, level.side, *tolerance)? * level.most_boxes_a_rank)
            };
            self.census
                .levels
                .iter()
                .skip_while(is_needless)
                .map_while(len)
                .fold(0, usize::saturating_add)
        };
        comm.ensure_numbers(
            COPIES.saturating_mul(calibration.waves.iter().map(needed).max().unwrap_or(0)),
        )
    }
}
