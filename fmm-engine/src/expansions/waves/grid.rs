//! The directions of the plane waves: Gauss's heights, and even angles about the last axis.
//!
//! A grid is the same in each octant, and only the first is stored. An octant's number has a bit for each
//! negative axis. A signature has the real and then the imaginary parts of each octant in turn: its *planes*.

use std::f64::consts::FRAC_PI_2;

use fmm_simd::{Aligned, padded};
use num_complex::Complex64;

use crate::gauss::gauss;

/// The counts of a grid that integrates polynomials up to twice some degree.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub dim: usize,
    /// The heights and the angles in one octant.
    pub rings: usize,
    pub around: usize,
}

impl Size {
    pub(super) fn new(dim: usize, degree: usize) -> Size {
        let around = degree / 2 + 1;
        Size { dim, rings: if dim == 3 { around } else { 1 }, around }
    }

    pub(super) fn octants(self) -> usize {
        1 << self.dim
    }

    /// The directions in one octant.
    pub(super) fn count(self) -> usize {
        self.rings * self.around
    }

    /// The numbers in one plane.
    pub(super) fn stride(self) -> usize {
        padded(self.count())
    }

    /// The directions in all octants, with the padding.
    pub(super) fn directions(self) -> usize {
        self.octants() * self.stride()
    }

    /// The numbers in one signature.
    pub(super) fn len(self) -> usize {
        2 * self.directions()
    }
}

#[derive(Clone)]
pub(super) struct Grid {
    pub size: Size,
    /// The height of each ring, and its weight in Gauss's rule.
    pub heights: Vec<(f64, f64)>,
    /// The directions' coordinates, ring by ring. They are padded with zeros.
    pub directions: [Vec<f64>; 3],
    /// Over all octants they add up to 1.
    pub weights: Vec<f64>,
}

/// The radius of the unit sphere's ring at a height.
pub(super) fn ring_radius(height: f64) -> f64 {
    ((1.0 - height) * (1.0 + height)).sqrt()
}

impl Grid {
    pub(super) fn new(dim: usize, degree: usize) -> Grid {
        let size = Size::new(dim, degree);
        let mut heights = if dim == 3 { gauss(2 * size.rings) } else { vec![(0.0, 1.0)] };
        heights.truncate(size.rings);
        let [mut xs, mut ys, mut zs, mut weights] = [(); 4].map(|()| vec![0.0; size.stride()]);
        for at in 0..size.count() {
            let (height, weight) = heights[at / size.around];
            let angle = FRAC_PI_2 * ((at % size.around) as f64 + 0.5) / size.around as f64;
            let radius = ring_radius(height);
            (xs[at], ys[at], zs[at]) = (radius * angle.cos(), radius * angle.sin(), height);
            weights[at] = weight / (size.around * size.octants()) as f64;
        }
        Grid { size, heights, directions: [xs, ys, zs], weights }
    }

    /// The signature of a source at the corner of a cube with this side where all coordinates are least.
    pub(super) fn corner(&self, k: Complex64, side: f64) -> Aligned {
        let (mut all, stride) = (Aligned::zeros(self.size.len()), self.size.stride());
        for (octant, planes) in all.chunks_exact_mut(2 * stride).enumerate() {
            for at in 0..self.size.count() {
                let along =
                    |axis: usize| parity_sign(octant & 1 << axis) * self.directions[axis][at];
                let phase = (Complex64::I * k * side / 2.0 * (0..3).map(along).sum::<f64>()).exp();
                (planes[at], planes[stride + at]) = (phase.re, phase.im);
            }
        }
        all
    }
}

/// −1 to the number of bits.
pub(super) fn parity_sign(bits: usize) -> f64 {
    if bits.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
}
