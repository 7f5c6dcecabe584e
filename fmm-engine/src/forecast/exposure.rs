//! Where in its box a point makes most error.
//!
//! A series about a box's centre converges slowest for points in the box's corners, and for the
//! points of other boxes that lie nearest, which are on those boxes' faces. Sources and targets are
//! alike in this.
//! Its constants are fitted on the sweep (docs/architecture.md): the fewest refinements.

use crate::points::{Position, minus};

/// The parts of the squared error that lie anywhere, in the corners and on the faces.
const PARTS: [f64; 3] = [0.2, 0.5, 0.3];
/// Steps along an axis in the quadrature for the means.
const STEPS: usize = 24;

/// A point's squared error, over the mean in its box.
#[derive(Clone, Copy)]
pub(crate) struct Exposure {
    dim: usize,
    /// The binary logarithm of the order of the series, about.
    squarings: u32,
    /// That of the centre of a box.
    floor: f64,
    /// What the profiles for the corners and the faces are multiplied by.
    factors: [f64; 2],
}

impl Exposure {
    /// For series that are accurate to about this error.
    pub(crate) fn new(dim: usize, error: f64) -> Exposure {
        let squarings = 2 + [1e-4, 3e-7, 1e-10].iter().filter(|&&limit| error < limit).count();
        let exposure =
            Exposure { dim, squarings: squarings as u32, floor: PARTS[0], factors: [1.0; 2] };
        let (points, mut sums) = (STEPS.pow(dim as u32), [0.0; 2]);
        for point in 0..points {
            let along = |axis: usize| (point / STEPS.pow(axis as u32) % STEPS) as f64 + 0.5;
            let u = [0, 1, 2].map(|axis| if axis < dim { along(axis) / STEPS as f64 } else { 0.0 });
            let [corner, face] = exposure.profiles(u);
            sums = [sums[0] + corner, sums[1] + face];
        }
        Exposure { factors: [0, 1].map(|k| PARTS[1 + k] * points as f64 / sums[k]), ..exposure }
    }

    /// For interpolation, whose error is much the same wherever in its box a source lies.
    pub(crate) fn even(self) -> Exposure {
        Exposure { floor: 1.0, factors: [0.0; 2], ..self }
    }

    /// At a point of the box from −1 to 1.
    #[inline]
    fn profiles(&self, u: Position) -> [f64; 2] {
        let [a, b, c] = u.map(|u| u * u);
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        let mean = (a + b + c) * [1.0, 0.5, 1.0 / 3.0][self.dim - 1];
        let (mut corner, mut face) = (mean * mean, larger(larger(a, b), c));
        for _ in 1..self.squarings {
            (corner, face) = (corner * corner, face * face);
        }
        [corner, face]
    }

    /// `scale` is 2 over the side of the box.
    #[inline]
    pub(crate) fn at(&self, x: Position, centre: Position, scale: f64) -> f64 {
        let [corner, face] = self.profiles(minus(x, centre).map(|r| r * scale));
        self.floor + self.factors[0] * corner + self.factors[1] * face
    }
}
