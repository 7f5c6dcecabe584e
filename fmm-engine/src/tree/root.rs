//! The root box.
//!
//! Its side and corner have few significant bits, so that the centres of its descendants are exact.
//! Offsets between boxes are then exact at any depth, and the points are never shifted or rounded.

use rayon::prelude::*;

use crate::points::{CHUNK, Geometry, Position, in_dimensions};

/// The smallest box around some points.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub low: Position,
    pub high: Position,
}

impl Bounds {
    const EMPTY: Bounds = Bounds { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    pub(crate) fn of(geometry: &Geometry) -> Bounds {
        Bounds::along(geometry, |x| x)
    }

    /// In other coordinates.
    pub(crate) fn along(
        geometry: &Geometry,
        coordinates: impl Fn(Position) -> Position + Sync,
    ) -> Bounds {
        let around = |points: &[Position]| {
            points
                .iter()
                .map(|&x| coordinates(x))
                .fold(Bounds::EMPTY, |bounds, x| bounds.join(Bounds { low: x, high: x }))
        };
        let targets = (!geometry.is_shared()).then_some(&geometry.targets);
        let sets = geometry.sources.iter().chain(targets);
        let parts = sets.map(|set| set.positions.par_chunks(CHUNK).map(around));
        let each = parts.map(|parts| parts.reduce(|| Bounds::EMPTY, Bounds::join));
        each.fold(Bounds::EMPTY, Bounds::join)
    }

    /// No coordinate is NaN, so plain comparisons will do.
    #[inline]
    fn join(mut self, other: Bounds) -> Bounds {
        for axis in 0..3 {
            let (low, high) = (other.low[axis], other.high[axis]);
            self.low[axis] = if low < self.low[axis] { low } else { self.low[axis] };
            self.high[axis] = if high > self.high[axis] { high } else { self.high[axis] };
        }
        self
    }

    /// The longest side.
    pub(crate) fn extent(&self) -> f64 {
        (0..3).fold(0.0, |most, axis| most.max(self.high[axis] - self.low[axis]))
    }

    /// An extent that is not zero, and the power of two of which the root's corner is a multiple.
    fn extent_and_grain(&self) -> (f64, f64) {
        let extent = if self.extent() > 1e-150 { self.extent() } else { 1.0 };
        let reach = self.low.iter().chain(&self.high).fold(extent, |most, x| most.max(x.abs()));
        (extent, power_of_two_below((extent * 1e-7).max(reach * 16.0 * f64::EPSILON)))
    }

    /// The centre and side of a cube around the points, `enlarge` times as wide as it must be.
    pub(crate) fn root(&self, dim: usize, enlarge: f64) -> (Position, f64) {
        let (extent, grain) = self.extent_and_grain();
        let unit = power_of_two_below(extent / 128.0).max(2.0 * grain);
        // An odd number of units keeps lattices off the faces, where series converge slowest.
        let units = ((extent * enlarge + 2.0 * grain) / unit).ceil() as u64 | 1;
        let side = units as f64 * unit;
        (self.centre(dim, side), side)
    }

    /// A root with the side of an earlier one, if that holds the points.
    pub(crate) fn root_of_side(&self, dim: usize, side: f64) -> Option<(Position, f64)> {
        let (extent, grain) = self.extent_and_grain();
        let is_exact = (side / (2.0 * grain)).fract() == 0.0;
        (is_exact && extent + 2.0 * grain <= side).then(|| (self.centre(dim, side), side))
    }

    fn centre(&self, dim: usize, side: f64) -> Position {
        let grain = self.extent_and_grain().1;
        in_dimensions(dim, |axis| {
            // A third of the way along, a flat set stays a sixth of a side from every centre.
            let margin = (side / 3.0 - (self.high[axis] - self.low[axis]) / 2.0).max(0.0);
            ((self.low[axis] - margin) / grain).floor() * grain + side / 2.0
        })
    }
}

fn power_of_two_below(x: f64) -> f64 {
    f64::from_bits(x.to_bits() & f64::INFINITY.to_bits())
}

/// Whether `centre ± step` are both exact, by Knuth's error-free sum.
pub(crate) fn can_step(centre: f64, step: f64) -> bool {
    [step, -step].iter().all(|&step| {
        let sum = centre + step;
        let taken = sum - centre;
        (centre - (sum - taken)) + (step - taken) == 0.0
    })
}
