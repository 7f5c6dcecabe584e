//! Periodic sums: all that does not depend on the points. docs/periodic.md has the method and the conventions.
//!
//! The images of a cell are near or far. The near ones are in the tree's lists. The [`far`] ones are a few M2L
//! whose tables are [`lattice_sum`]s, and a [`background`]. Those two are accurate by construction, to a
//! [`Grade`]. What stands in for [`direct`] sums shares them, and nothing else, with the FMM that it checks.

mod background;
mod contact;
mod direct;
mod far;
mod features;
mod grade;
mod lattice_sum;
mod orders;
mod probe;
mod quadrature;
mod shells;
mod wall;
mod window;
mod zero_mode;

use std::sync::{Arc, OnceLock};

pub(crate) use direct::NearSums;
pub(crate) use grade::Grade;
use num_complex::Complex64;

use probe::{Probe, Trend};

use crate::expansions::taylor::Taylor;
use crate::kernel::Compiled;
use crate::kernel::p2p::Near;
use crate::lattice::{Cell, along, norm};
use crate::limits::MAX_GROWTH;

use crate::points::{Cloud, Position, minus};
use crate::random::Random;
use crate::tree::Top;

/// The accuracy of the first grade, as a part of the tolerance; that of each further one, as a part of the one
/// before; and that of the last.
const FIRST: f64 = 0.03;
const FINER: f64 = 1e-3;
const FINEST: f64 = 2e-14;

/// Sums that are to be as exact as can be are refused if that is less than this.
const ROUGHEST: f64 = 1e-6;

/// Without a better guess, the centres of boxes are exact down to this depth.
pub(crate) const USUAL_DEPTH: usize = 24;

const GRADES: usize = 6;

/// Multiplies some outputs by a factor. They are complex unless that is real.
pub(crate) fn multiply(values: &mut [f64], factor: Complex64) {
    if factor.im == 0.0 {
        return values.iter_mut().for_each(|x| *x *= factor.re);
    }
    for own in values.chunks_exact_mut(2) {
        let product = Complex64::new(own[0], own[1]) * factor;
        (own[0], own[1]) = (product.re, product.im);
    }
}

/// One kernel on one cell.
pub(crate) struct Periodic {
    pub kernel: Arc<Compiled>,
    pub taylor: Taylor,
    pub cell: Cell,
    /// The tops of the tree of direct sums, and of an FMM's.
    top: Arc<Top>,
    tree: Option<Arc<Top>>,
    /// The tolerance, unless the sums are to be as exact as can be.
    pub tolerance: Option<f64>,
    /// The number of sources. Errors that all have in common grow with it.
    sources: f64,
    trend: Trend,
    /// Finer grades are found when an input needs them. One that cannot be had is the grade before it.
    grades: [OnceLock<Arc<Grade>>; GRADES],
}

/// The order that a box needs to pass on an expansion of its parent, which is twice as wide.
fn inherited(order: usize, lowest: usize) -> usize {
    lowest + ((order - lowest) as f64 / 1.3).ceil() as usize
}

impl Periodic {
    /// It fails unless the sum has a meaning, and can be had to the tolerance. Direct sums need no `root`.
    pub(crate) fn new(
        kernel: &Arc<Compiled>,
        (cell, root): (&Cell, Option<(Position, f64)>),
        (compress, tolerance): (bool, Option<f64>),
        sources: f64,
    ) -> Result<Periodic, String> {
        let (trend, own) = (
            Trend::new(&Periodic::probe(kernel, cell), norm(cell.halves)),
            cell.root(cell.width(), USUAL_DEPTH),
        );
        let top = Arc::new(Top::new(cell, own));
        let tree =
            root.map(|root| if root == own { top.clone() } else { Arc::new(Top::new(cell, root)) });
        let (kernel, taylor, cell, grades) =
            (kernel.clone(), Taylor::new(kernel, compress), cell.clone(), Default::default());
        let own = Periodic { kernel, taylor, cell, top, tree, tolerance, sources, trend, grades };
        let first = match own.trend.growth(own.top.layers[0].apart / 2.0) {
            growth if growth > MAX_GROWTH - 0.1 => Err(format!(
                "grows too fast: it must be finite, and grow more slowly than the distance to the power {MAX_GROWTH}"
            )),
            _ => Grade::new(&own, own.accuracy(0), tolerance.unwrap_or(ROUGHEST)),
        };
        let first = first.map_err(|reason| format!("{} {reason}", own.kernel.describe()))?;
        own.grades[0].get_or_init(|| Arc::new(first));
        Ok(own)
    }

    fn probe<'a>(kernel: &'a Compiled, cell: &Cell) -> Probe<'a> {
        Probe::new(kernel, cell, &mut Random::new(11))
    }

    /// The top of direct sums, and then that of the tree if it is another.
    fn tops(&self) -> impl Iterator<Item = &Arc<Top>> {
        [&self.top].into_iter().chain(self.tree.iter().filter(|own| !Arc::ptr_eq(own, &self.top)))
    }

    fn accuracy(&self, rank: usize) -> f64 {
        self.tolerance.map_or(0.0, |own| FIRST * own * FINER.powi(rank as i32)).max(FINEST)
    }

    /// The grade of a rank, from 0.
    pub(crate) fn grade(&self, rank: usize) -> Arc<Grade> {
        let rank = rank.min(self.finest());
        // No lock is held meanwhile, as this thread may take up other tasks of the pool.
        if let Some(known) = self.grades[rank].get() {
            return known.clone();
        }
        let found = Grade::new(self, self.accuracy(rank), f64::INFINITY)
            .map_or_else(|_| self.grade(rank - 1), Arc::new);
        if self.kernel.interrupt.is_raised() {
            found
        } else {
            self.grades[rank].get_or_init(|| found).clone()
        }
    }

    /// The rank of the last grade.
    pub(crate) fn finest(&self) -> usize {
        (0..GRADES).find(|&rank| self.accuracy(rank) == FINEST).unwrap_or(GRADES - 1)
    }

    /// The rank of the first grade that errs this many times less than another.
    pub(crate) fn finer(&self, rank: usize, factor: f64) -> usize {
        (rank + (factor.ln() / -FINER.ln()).ceil().clamp(1.0, GRADES as f64) as usize)
            .min(self.finest())
    }

    /// Whether some item's sum leaves out the zero wave vector, or its infinite constant. The result for equal
    /// strengths may then be no larger than for random ones, but its errors add up.
    pub(crate) fn drops_mean(&self) -> bool {
        (0..self.kernel.spec.items.len())
            .any(|item| !self.trend.is_integrable(item, self.cell.rank()))
    }

    /// The order that errs as little between boxes so many sides apart as another does at a shorter distance.
    pub(crate) fn order_at(&self, distance: f64, (order, shorter): (usize, f64)) -> usize {
        if self.trend.wavenumber > 0.0 || distance <= shorter || self.taylor.mixes_degrees() {
            return order;
        }
        let lowest = Taylor::lowest_order(self.kernel.spec);
        lowest + ((order - lowest) as f64 * shorter.ln() / distance.ln() + 0.7) as usize
    }

    /// Sums with about the size of a job's periodic ones: those of each source's nearest image, less their mean
    /// over the targets unless the sum keeps it.
    pub(crate) fn rough_sums(&self, job: Near<'_>) -> Vec<f64> {
        let (cell, spec) = (&self.cell, self.kernel.spec);
        let at = |target: usize| {
            let x = job.targets.positions[target];
            let image = |&y: &Position| {
                minus(x, minus(cell.wrapped(along(cell.centre, 1.0, minus(x, y))), cell.centre))
            };
            let positions = Vec::from_iter(
                job.sources.positions.iter().map(|y| if *y == x { x } else { image(y) }),
            );
            Near {
                sources: Cloud { positions: &positions, ..job.sources },
                targets: job.targets.one(target),
                ..job
            }
            .sums()
        };
        let (count, mut sums) = (
            job.targets.positions.len(),
            Vec::from_iter((0..job.targets.positions.len()).flat_map(at)),
        );
        let dropped = spec
            .item_ranges()
            .enumerate()
            .filter(|own| !self.trend.is_integrable(own.0, cell.rank()));
        for output in dropped.flat_map(|own| own.1) {
            let mean = sums[output..].iter().step_by(spec.output_len()).sum::<f64>() / count as f64;
            sums[output..].iter_mut().step_by(spec.output_len()).for_each(|sum| *sum -= mean);
        }
        sums
    }
}
