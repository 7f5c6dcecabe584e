//! From a child's expansion to a signature on another grid, about the same centre, and the transpose.
//!
//! Both keep the parts that are even or odd along each axis apart, which leaves small real matrices. A *class*
//! has a bit for each odd axis.

use std::f64::consts::PI;

use fmm_simd::{Isa, padded};
use num_complex::Complex64;

use super::grid::{Grid, Size, parity_sign, ring_radius};
use super::products::{Banded, Product, SLACK, mix_octants};
use crate::expansions::taylor::Level;

/// A ring with more angles than this has a bandwidth below 0.65 of what they resolve. A Gaussian window of so
/// many angles to each side then interpolates to round-off.
const LONG_RING: usize = 600;
pub(super) const WINDOW: usize = 60;

/// A linear map from one channel of a child to one signature.
pub(super) trait Resampling: Send + Sync {
    /// The numbers in that channel.
    fn len(&self) -> usize;
    /// Overwrites the signature, and may spoil the channel. Both are followed by [`SLACK`].
    fn up(&self, channel: &mut [f64], signature: &mut [f64]);
    /// The transpose, likewise.
    fn down(&self, signature: &mut [f64], channel: &mut [f64]);
    /// The multiply-adds of either.
    fn work(&self) -> u64;
    fn bytes(&self) -> usize;
}

/// From a grid: Lagrange's interpolation between the rings, and Fourier's along them.
pub(super) struct Interpolation {
    isa: Isa,
    /// The child's, then the other.
    sizes: [Size; 2],
    /// By class, then up and down.
    heights: Vec<[Vec<f64>; 2]>,
    angles: Vec<[Banded; 2]>,
}

/// By new ring and old ring, the weights for a class. Odd harmonics along a ring have its radius as a factor.
fn between_rings(old: &Grid, new: &Grid, class: usize) -> Vec<f64> {
    if old.size.dim == 2 {
        return vec![1.0];
    }
    let factor = |height: f64| if parity_sign(class & 3) < 0.0 { ring_radius(height) } else { 1.0 };
    let row = |&(z, _): &(f64, f64)| {
        // The barycentric terms of each node and of its mirror image.
        let terms = old.heights.iter().enumerate().map(move |(ring, &(node, weight))| {
            let own = parity_sign(ring & 1) * ring_radius(node) * weight.sqrt();
            (node, [own / if z == node { 1e-200 } else { z - node }, -own / (z + node)])
        });
        let total: f64 = terms.clone().map(|(_, [own, mirrored])| own + mirrored).sum();
        terms.map(move |(node, [own, mirrored])| {
            (own + parity_sign(class & 4) * mirrored) / total * factor(z) / factor(node)
        })
    };
    new.heights.iter().flat_map(row).collect()
}

/// The weights along a ring: an old angle, its octant, a new angle in the first octant, and the weight.
fn along_rings(old: usize, new: usize) -> Vec<(usize, usize, usize, f64)> {
    let (count, mut weights) = (4 * old as i64, Vec::new());
    let is_long = 4 * old > LONG_RING;
    let reach = if is_long { WINDOW as i64 } else { count / 2 };
    for to in 0..new {
        // Distances are in old steps, times this.
        let (unit, place) = (2 * new as i64, ((2 * to + 1) * old) as i64 - new as i64);
        let (below, beyond) = (place.div_euclid(unit), place.rem_euclid(unit));
        let sine = (PI * beyond.min(unit - beyond) as f64 / unit as f64).sin();
        for from in below + 1 - reach..=below + reach {
            let apart = (place - from * unit) as f64 / unit as f64;
            let envelope = match is_long {
                true => (-0.55 * apart * apart / WINDOW as f64).exp() / (PI * apart),
                false => 1.0 / (count as f64 * (PI * apart / count as f64).tan()),
            };
            let sign = parity_sign(((below - from) & 1) as usize);
            let weight = if apart == 0.0 { 1.0 } else { sign * sine * envelope };
            let (quarter, within) =
                (from.rem_euclid(count) as usize / old, from.rem_euclid(old as i64) as usize);
            let from = if quarter % 2 == 0 { within } else { old - 1 - within };
            weights.push((from, [0, 1, 3, 2][quarter], to, weight));
        }
    }
    weights
}

impl Interpolation {
    pub(super) fn new(isa: Isa, old: &Grid, new: &Grid) -> Interpolation {
        let sizes @ [from, to] = [old.size, new.size];
        let heights = |class: usize| {
            let up = Vec::from_iter(
                between_rings(old, new, class).iter().map(|own| own / from.octants() as f64),
            );
            let down =
                (0..up.len()).map(|at| up[at % to.rings * from.rings + at / to.rings]).collect();
            [up, down]
        };
        let weights = along_rings(from.around, to.around);
        let angles = |class: usize| {
            let up = weights
                .iter()
                .map(|&(old, octant, new, own)| (old, new, parity_sign(octant & class) * own));
            let down = up.clone().map(|(old, new, own)| (new, old, own));
            [Banded::new(up, to.around), Banded::new(down, from.around)]
        };
        Interpolation {
            isa,
            sizes,
            heights: (0..from.octants()).map(heights).collect(),
            angles: (0..4).map(angles).collect(),
        }
    }
}

impl Resampling for Interpolation {
    fn len(&self) -> usize {
        self.sizes[0].len()
    }

    fn up(&self, channel: &mut [f64], signature: &mut [f64]) {
        let (isa, [old, new]) = (self.isa, self.sizes);
        let mut between = vec![0.0; new.rings * old.around + SLACK];
        mix_octants(isa, old, channel);
        for plane in 0..2 * old.octants() {
            let (left, right) = (&self.heights[plane / 2][0], &channel[plane * old.stride()..]);
            let shape = [new.rings, old.rings, old.around];
            Product { left: (left, old.rings), right: (right, old.around), shape }
                .store(isa, (&mut between, old.around));
            let to = &mut signature[plane * new.stride()..];
            self.angles[plane / 2 % 4][0].after(isa, (&between, old.around), new.rings, to);
        }
        mix_octants(isa, new, signature);
    }

    fn down(&self, signature: &mut [f64], channel: &mut [f64]) {
        let (isa, [old, new]) = (self.isa, self.sizes);
        let mut between = vec![0.0; new.rings * old.around + SLACK];
        mix_octants(isa, new, signature);
        for plane in 0..2 * old.octants() {
            let from = &signature[plane * new.stride()..];
            self.angles[plane / 2 % 4][1].after(isa, (from, new.around), new.rings, &mut between);
            let (left, to) = (&self.heights[plane / 2][1], &mut channel[plane * old.stride()..]);
            let shape = [old.rings, new.rings, old.around];
            Product { left: (left, new.rings), right: (&between, old.around), shape }
                .store(isa, (to, old.around));
        }
        mix_octants(isa, old, channel);
    }

    fn work(&self) -> u64 {
        let [old, new] = self.sizes;
        let a_ring = old.count() + new.around * old.around.min(2 * WINDOW);
        (2 * old.octants() * new.rings * a_ring) as u64
    }

    fn bytes(&self) -> usize {
        let heights = self.heights.iter().flatten().map(|own| size_of_val(&own[..]));
        heights.chain(self.angles.iter().flatten().map(Banded::bytes)).sum()
    }
}

/// From a Taylor series: its values at ξ = i k s.
pub(super) struct Sampling {
    isa: Isa,
    size: Size,
    len: usize,
    is_complex: bool,
    classes: Vec<Monomials>,
}

/// The monomials of one class.
#[derive(Default)]
struct Monomials {
    /// The place of each one's real part in a series, and i k times the side to its degree.
    terms: Vec<(usize, Complex64)>,
    /// By term, then direction.
    values: Vec<f64>,
    /// By direction, then term. Its rows are padded.
    transposed: Vec<f64>,
}

impl Sampling {
    pub(super) fn new(series: &Level, k: Complex64, grid: &Grid) -> Sampling {
        let (size, monomials, stride) = (grid.size, series.monomials(), grid.size.stride());
        let mut classes = Vec::from_iter((0..size.octants()).map(|_| Monomials::default()));
        for (place, &(exponents, _)) in monomials.iter().enumerate().filter(|own| !own.1.1) {
            let class = &mut classes
                [(0..3).map(|axis| usize::from(exponents[axis] % 2) << axis).sum::<usize>()];
            let degree = exponents.iter().map(|&own| u32::from(own)).sum();
            class.terms.push((place, (Complex64::I * k * series.side).powu(degree)));
            let power =
                |axis: usize, at: usize| grid.directions[axis][at].powi(exponents[axis].into());
            class
                .values
                .extend((0..size.count()).map(|at| power(0, at) * power(1, at) * power(2, at)));
            class.values.resize(class.terms.len() * stride, 0.0);
        }
        for Monomials { terms, values, transposed } in &mut classes {
            let width = padded(terms.len());
            let entry =
                |at: usize| values.get(at % width * stride + at / width).copied().unwrap_or(0.0);
            *transposed = (0..size.count() * width).map(entry).collect();
        }
        Sampling {
            isa: series.isa(),
            size,
            len: padded(monomials.len()),
            is_complex: series.base().complex,
            classes,
        }
    }
}

impl Resampling for Sampling {
    fn len(&self) -> usize {
        self.len
    }

    fn up(&self, channel: &mut [f64], signature: &mut [f64]) {
        let (stride, mut scaled) = (self.size.stride(), vec![0.0; 2 * self.len]);
        for (Monomials { terms, values, .. }, to) in
            self.classes.iter().zip(signature.chunks_mut(2 * stride))
        {
            for (at, &(place, factor)) in terms.iter().enumerate() {
                let imaginary = if self.is_complex { channel[place + 1] } else { 0.0 };
                let own = factor * Complex64::new(channel[place], imaginary);
                (scaled[at], scaled[self.len + at]) = (own.re, own.im);
            }
            let shape = [2, terms.len(), stride];
            Product { left: (&scaled, self.len), right: (values, stride), shape }
                .store(self.isa, (to, stride));
        }
        mix_octants(self.isa, self.size, signature);
    }

    fn down(&self, signature: &mut [f64], channel: &mut [f64]) {
        let (stride, mut sums) = (self.size.stride(), vec![0.0; 2 * self.len]);
        mix_octants(self.isa, self.size, signature);
        channel.fill(0.0);
        for (Monomials { terms, transposed, .. }, from) in
            self.classes.iter().zip(signature.chunks(2 * stride))
        {
            let (shape, right) =
                ([2, self.size.count(), terms.len()], (&transposed[..], padded(terms.len())));
            Product { left: (from, stride), right, shape }.store(self.isa, (&mut sums, self.len));
            for (at, &(place, factor)) in terms.iter().enumerate() {
                // A local coefficient is the real part of its monomial times the derivative.
                let own = factor * Complex64::new(sums[at], sums[self.len + at]);
                channel[place] = own.re;
                if self.is_complex {
                    channel[place + 1] = -own.im;
                }
            }
        }
    }

    fn work(&self) -> u64 {
        self.classes.iter().map(|class| 2 * class.values.len() as u64).sum()
    }

    fn bytes(&self) -> usize {
        self.classes
            .iter()
            .map(|own| size_of::<f64>() * (own.values.len() + own.transposed.len()))
            .sum()
    }
}
