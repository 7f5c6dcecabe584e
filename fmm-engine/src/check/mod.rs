//! The check of a result against direct sums at some of its targets.
//!
//! [`Risk`] reads a forecast for where the error is likely, a [`Sample`] favours those targets, a
//! [`Reference`] has the direct sums there, and a [`Verdict`] says what tolerance the result meets.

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

use crate::kernel::Compiled;
use crate::kernel::p2p::Precision;
use crate::points::{Data, Geometry};
use crate::ranks::{Comm, Error, Migrations};

/// Direct sums are checked at one target in this many, and at no more targets than this.
const DIRECT_SAMPLES: usize = 32;

/// The round-off in direct sums. The reference adds the same terms in another order.
pub(crate) fn of_direct_sums(
    comm: &Comm,
    kernel: &Compiled,
    points: (&Geometry, &Migrations),
    data: &Data,
    sums: &[f64],
) -> Result<Verdict, Error> {
    let count = points.0.targets.len();
    let size = (comm.sum([count as f64])[0] as usize / DIRECT_SAMPLES).clamp(1, DIRECT_SAMPLES);
    let reference = Reference::new(
        comm,
        kernel,
        points,
        data,
        (Sample::uniform(comm, count, size), Precision::Double),
    )?;
    let verdict =
        Verdict::new(comm, kernel.spec, &reference, (sums, &norms(comm, kernel.spec, sums)), 1.0);
    // Round-off is much the same at all targets, so a few show it well.
    Ok(Verdict { bound: verdict.estimate, ..verdict })
}
