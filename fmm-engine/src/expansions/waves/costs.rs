//! The times that the tuner expects of plane waves, in the unit of the Taylor translations. Each constant is for
//! one direction. To fit them, divide the times from `Fmm::__time_passes` by the directions in the report.

use super::Wave;
use super::grid::Size;
use super::resampling::WINDOW;
use crate::tree::census::Population;

/// One product of M2L, and one term of a transfer function.
const PRODUCT: f64 = 8.0;
const TERM: f64 = 3.0;
/// A point's phase, and each of its weights or probes. A damped wave takes twice as long.
const PHASE: f64 = 11.0;
const END: f64 = 1.5;
/// M2M and L2L for one child: for each ring in an octant, and beside those.
const RING: f64 = 5.0;
const CHILD: f64 = 150.0;
/// A signature's fresh memory, on the way up and on the way down.
const MEMORY: f64 = 150.0;
/// The time to find a pair of boxes, whatever its directions.
const PAIR: f64 = 500.0;

impl Wave {
    fn size(&self, degree: usize) -> Size {
        Size::new(self.series.dim(), degree)
    }

    /// The numbers in a box's signatures on a grid of this degree.
    pub(crate) fn row_len(&self, degree: usize) -> usize {
        self.series.base().channels * self.size(degree).len()
    }

    /// Of one product between two boxes or octants.
    pub(crate) fn pair_cost(&self, degree: usize) -> f64 {
        PAIR + PRODUCT * self.row_len(degree) as f64 / 2.0
    }

    /// Of one transfer function.
    pub(crate) fn table_cost(&self, degree: usize) -> f64 {
        (MEMORY + TERM * degree as f64) * self.size(degree).directions() as f64
    }

    /// Of P2M or L2P for one point.
    pub(crate) fn point_cost(&self, degree: usize) -> f64 {
        let (base, damping) = (self.series.base(), if self.k.im == 0.0 { 1.0 } else { 2.0 });
        let ends = (base.weights + base.probes) as f64 / 2.0;
        damping * (PHASE + END * ends) * self.size(degree).directions() as f64
    }

    /// Of all passes but M2L, for one part of a level.
    pub(crate) fn upkeep(&self, degree: usize, part: usize, population: &Population) -> f64 {
        let (size, &Population { boxes, leaf_points, children, .. }) =
            (self.size(degree), population);
        let slots = if part == 0 { 1 } else { size.octants() };
        let a_child = CHILD + RING * size.around.min(4 * WINDOW) as f64;
        let a_direction = children as f64 * a_child + (boxes as usize * slots) as f64 * MEMORY;
        leaf_points as f64 * self.point_cost(degree)
            + a_direction * self.row_len(degree) as f64 / 2.0
    }
}
