//! The far images of a lattice, as finitely many with weights.
//!
//! By Poisson's formula, what a smooth window removes from a lattice sum has only the wave vectors near those at
//! which the kernel's transform is singular. Where there are none, the windowed sum is the whole. For the same
//! reason a smooth shell of images can be replaced by a coarser lattice with larger weights. So shells that
//! double in size lead from a long cell to a round one, and from there to any distance.

use std::f64::consts::PI;

use num_complex::Complex64;
use rayon::prelude::*;

use super::quadrature::{Power, Radii, by_term, finite_part};
use super::window::Window;
use crate::lattice::{Lattice, along, dot, is_within, norm};
use crate::limits::MAX_FAR_IMAGES;
use crate::points::Position;

/// A lattice vector, or a point between them, and its weight.
pub(super) type Weighted = (Position, Complex64);

/// The sum would take more than [`MAX_FAR_IMAGES`].
pub(super) struct TooMany;

/// A lattice is round if no vector of its basis is this many times as long as another.
const ROUND: f64 = 2.4;

/// A coarser lattice serves waves while its new wave vectors are this many times as long as theirs.
const RESOLVED: f64 = 3.0;

pub(super) struct Shells<'a> {
    lattice: &'a Lattice,
    /// The sublattice that the next shell takes.
    grid: Lattice,
    /// What the shells so far have covered.
    covered: Option<Window>,
    /// No image is nearer than the first of these, and none matters beyond the second.
    bounds: [f64; 2],
    /// Where the next window starts.
    start: f64,
    /// The accuracy of the windows, and the factor by which they are wider than should be needed.
    digits: f64,
    widening: f64,
    pub images: Vec<Weighted>,
}

impl<'a> Shells<'a> {
    pub(super) fn new(
        lattice: &'a Lattice,
        bounds: [f64; 2],
        start: f64,
        [digits, widening]: [f64; 2],
    ) -> Self {
        let (grid, images) = (lattice.clone(), Vec::new());
        Shells { lattice, grid, covered: None, bounds, start, digits, widening, images }
    }

    fn narrow(&self, bandwidth: f64) -> Window {
        Window::narrow(self.start, bandwidth / self.widening, self.digits)
    }

    /// Adds the points of a grid up to a distance, with the weights that are not zero.
    fn gather(
        &mut self,
        grid: &Lattice,
        [nearest, end]: [f64; 2],
        weight: impl Fn(Position) -> Complex64 + Sync,
    ) -> Result<(), TooMany> {
        let end = end.min(self.bounds[1]);
        if self.images.len() as f64 + grid.count_within(end) > MAX_FAR_IMAGES {
            return Err(TooMany);
        }
        let mut points = grid.within([0.0; 3], end);
        points.retain(|&own| !is_within(own, [0.0; 3], nearest));
        self.images
            .par_extend(points.into_par_iter().with_min_len(4096).map(|own| (own, weight(own))));
        self.images.retain(|own| own.1 != Complex64::ZERO);
        Ok(())
    }

    /// Adds `factor` times what a window has beyond the one before. Without one, it adds all that is left.
    fn add(&mut self, window: Option<Window>, factor: f64) -> Result<(), TooMany> {
        let (lattice, grid) = (self.lattice, self.grid.clone());
        let inner = std::mem::replace(&mut self.covered, window.clone());
        let end = window.as_ref().map_or(f64::INFINITY, |own| own.ends[1]);
        let end = inner.as_ref().map_or(end, |inner| end.max(inner.ends[1]));
        let factor = factor * (grid.volume() / lattice.volume()).round();
        self.gather(&grid, [self.bounds[0], end], |point| {
            let [outer, inner] =
                [&window, &inner].map(|own| own.as_ref().map(|own| own.at(norm(point))));
            factor * (outer.unwrap_or(1.0) - inner.unwrap_or(0.0)) * lattice.phase(point)
        })
    }

    /// Ends the sum, if all the images that matter are no more than about those of a window.
    pub(super) fn finish_if_few(&mut self) -> Result<bool, TooMany> {
        let window = 3.0 * self.digits / self.grid.reciprocal().shortest();
        let are_few = self.bounds[1] < self.start + window;
        are_few.then(|| self.add(None, 1.0)).transpose().map(|done| done.is_some())
    }

    /// The grid with its short vectors doubled, or with all of them if it is round. Also whether it is round, and
    /// the least length of the wave vectors that the new one has beyond its own.
    fn coarser(&self) -> (Lattice, bool, f64) {
        let longest = self.grid.basis.iter().map(|&own| norm(own)).fold(0.0, f64::max);
        let is_round = longest < ROUND * self.grid.shortest();
        let doubles = |own: &Position| is_round || norm(*own) < longest / 1.5;
        let doubled = self.grid.basis.iter().filter(|own| doubles(own)).map(|&own| norm(own));
        let basis =
            self.grid.basis.iter().map(|own| own.map(|x| if doubles(own) { 2.0 * x } else { x }));
        (Lattice::spanned(basis.collect(), [0.0; 3]), is_round, PI / doubled.fold(0.0, f64::max))
    }

    /// Adds shells on ever coarser grids, while those resolve this wavenumber. Without one, it stops at a round grid.
    pub(super) fn coarsen(&mut self, wavenumber: f64) -> Result<(), TooMany> {
        loop {
            let (coarser, is_round, alias) = self.coarser();
            let is_done = is_round && wavenumber == 0.0 || alias < RESOLVED * wavenumber;
            if is_done || self.bounds[1] < self.start + 2.0 * self.digits / alias {
                return Ok(());
            }
            self.add(Some(self.narrow(alias - wavenumber)), 1.0)?;
            self.grid = coarser;
            self.start *= if is_round { 2.0 } else { 1.0 };
        }
    }

    /// Ends the sum with a smooth window, which it gives. What that removes has only the zero wave vector.
    pub(super) fn finish_smoothly(&mut self) -> Result<Window, TooMany> {
        let bandwidth = self.grid.reciprocal().shortest() / self.widening;
        let window = Window::smooth(self.start, bandwidth, self.digits);
        self.add(Some(window.clone()), 1.0).map(|()| window)
    }

    /// Ends the sum with shells that double in size. From a distance on, their partial sums have these powers, and
    /// are extrapolated. Without any, they go on until no image matters.
    pub(super) fn finish_with_tail(&mut self, powers: &[Power], from: f64) -> Result<(), TooMany> {
        let (mut window, mut factors) = (self.narrow(self.coarser().2), None);
        while self.covered.as_ref().is_none_or(|own| own.ends[0] < self.bounds[1]) {
            if factors.is_none() && !powers.is_empty() && window.middle() >= from {
                let weights =
                    finite_part(powers, &Radii { logarithm: window.logarithm(), grow: true });
                factors = Some(by_term(weights).into_iter());
            }
            let Some(factor) = factors.as_mut().map_or(Some(1.0), Iterator::next) else { break };
            self.add(Some(window.clone()), factor)?;
            let doubled = self.grid.basis.iter().map(|own| own.map(|x| 2.0 * x));
            (self.grid, window) =
                (Lattice::spanned(doubled.collect(), [0.0; 3]), window.scaled(2.0));
        }
        Ok(())
    }

    /// The grid's wave vectors, with the Bloch shift, up to a length.
    fn modes(&self, most: f64) -> Vec<Position> {
        let bloch = self.lattice.bloch;
        let all = self.grid.reciprocal().within(bloch.map(|x| -x), most);
        all.into_iter().map(|own| along(bloch, 1.0, own)).collect()
    }

    /// The least distance of a wavenumber from the lengths of those wave vectors.
    pub(super) fn gap(&self, wavenumber: Complex64) -> f64 {
        let step = self.grid.reciprocal().shortest();
        let modes = self.modes(wavenumber.re + step);
        modes.into_iter().map(|own| (wavenumber - norm(own)).norm()).fold(step, f64::min)
    }

    /// Ends a sum in which no wave vector lies within `gap` of those at which the kernel is singular.
    pub(super) fn finish_across(&mut self, gap: f64) -> Result<(), TooMany> {
        self.add(Some(self.narrow(gap)), 1.0)
    }

    /// Ends a sum over a full lattice for a kernel with the PDE Δ + k², however small the [`Shells::gap`] is.
    ///
    /// The window may then remove parts with the wave vectors g near k. By Green's identity each is the
    /// kernel's integral over the window's own shell, with the weight exp(i g·n) (Δχ + 2i g·∇χ) / (k² − g²).
    pub(super) fn finish_with_modes(&mut self, k: Complex64) -> Result<(), TooMany> {
        let (step, dim) = (self.grid.reciprocal().shortest(), self.grid.basis.len() as i32);
        // A grid that is this many times finer integrates the modes within this bandwidth.
        let bandwidth = |finer: i32| {
            if finer == 1 { self.gap(k) } else { f64::from(finer) * step / 2.0 - k.re }
        };
        let cost = |&finer: &i32| {
            let end = self.start + 2.0 * self.digits / bandwidth(finer);
            self.grid.count_within(end.min(self.bounds[1])) * f64::from(finer.pow(dim as u32))
        };
        let choices = (1..=16).filter(|&finer| bandwidth(finer) > 0.0);
        let finer = choices.min_by(|a, b| cost(a).total_cmp(&cost(b))).ok_or(TooMany)?;
        let (window, mut modes) =
            (self.narrow(bandwidth(finer)), self.modes(k.re + bandwidth(finer)));
        modes.retain(|&own| (k - norm(own)).norm() < bandwidth(finer));
        self.add(Some(window.clone()), 1.0)?;
        if finer == 1 {
            return Ok(());
        }
        let basis = self.grid.basis.iter().map(|own| own.map(|x| x / f64::from(finer)));
        let fine = Lattice::spanned(basis.collect(), [0.0; 3]);
        let factor = fine.volume() / self.lattice.volume();
        let modes = Vec::from_iter(modes.into_iter().map(|g| (g, factor / (k * k - dot(g, g)))));
        let is_real = !self.lattice.has_phases() && (k * k).im == 0.0;
        self.gather(&fine, window.ends, |n| {
            let (distance, [first, second]) = (norm(n), window.slopes(norm(n)));
            let laplacian = second + f64::from(dim - 1) * first / distance;
            let term = |&(g, factor): &(Position, Complex64)| {
                Complex64::cis(dot(g, n))
                    * Complex64::new(laplacian, 2.0 * first * dot(g, n) / distance)
                    * factor
            };
            let sum: Complex64 = modes.iter().map(term).sum();
            if is_real { sum.re.into() } else { sum }
        })
    }
}
