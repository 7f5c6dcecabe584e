//! The size of a kernel at every distance.

use crate::kernel::Compiled;
use crate::kernel::p2p::Near;
use crate::points::{Cloud, length};
use crate::random::Random;

/// Distances are rounded to this many bits after the leading one: 16 steps an octave.
const BITS: u32 = 4;
/// The directions that are tried at each distance, each with its own data.
const DIRECTIONS: usize = 12;

/// What one source with data of size 1 gives in one item.
#[derive(Clone, Copy)]
struct Sizes {
    /// The root mean square over the directions.
    typical: f64,
    /// In the weakest direction.
    least: f64,
    /// In any direction, at this distance or a greater one.
    most: f64,
}

#[derive(Clone)]
pub(crate) struct Profile {
    /// The step of the shortest distance.
    first: u64,
    /// By item, then step.
    sizes: Vec<Vec<Sizes>>,
    is_singular: bool,
    /// Whether the kernel changes sign again and again along a ray.
    pub oscillates: bool,
}

fn step(distance: f64) -> u64 {
    distance.to_bits() >> (f64::MANTISSA_DIGITS - 1 - BITS)
}

fn distance(step: u64) -> f64 {
    f64::from_bits(step << (f64::MANTISSA_DIGITS - 1 - BITS))
}

impl Profile {
    /// For the distances in a tree whose boxes have sides from `least` to `root`.
    pub(crate) fn new(kernel: &Compiled, least: f64, root: f64) -> Profile {
        let (spec, len, first) = (kernel.spec, kernel.spec.output_len(), step(least / 64.0));
        let mut distances = Vec::from_iter((first..=step(4.0 * root)).map(distance));
        if !kernel.is_singular {
            distances[0] = 0.0;
        }
        let mut random = Random::new(6);
        let ray = |index: usize| {
            // The first few lie near the axes, where an anisotropic kernel has its extremes.
            let along = |axis: usize| match axis {
                _ if axis >= spec.dim => 0.0,
                _ if axis == index => 20.0,
                _ => random.signed(),
            };
            let direction = [0, 1, 2].map(along);
            let unit = direction.map(|x| x / length(direction.into_iter()));
            let positions = Vec::from_iter(distances.iter().map(|r| unit.map(|x| r * x)));
            let mut draw = |len: usize| Vec::from_iter((0..len).map(|_| random.about_one()));
            let (source, target) = (
                kernel.tame(false, draw(spec.source_len)),
                kernel.tame(true, draw(spec.target_len)),
            );
            let data = target.repeat(positions.len());
            let targets = Cloud::new(&positions, &data);
            let mut values = Near::new(kernel, Cloud::at_origin(&source), targets).sums();
            values.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = 0.0);
            values
        };
        let rays: Vec<Vec<f64>> = (0..DIRECTIONS).map(ray).collect();

        let of_item = |item: std::ops::Range<usize>| {
            let mut most = 0.0;
            let at = |step: usize| {
                let size = |ray: &Vec<f64>| length(ray[step * len..][item.clone()].iter().copied());
                let sizes = Vec::from_iter(rays.iter().map(size));
                most = sizes.iter().copied().fold(most, f64::max);
                let typical = length(sizes.iter().copied()) / (DIRECTIONS as f64).sqrt();
                Sizes { typical, least: sizes.into_iter().fold(f64::INFINITY, f64::min), most }
            };
            let mut sizes = Vec::from_iter((0..distances.len()).rev().map(at));
            sizes.reverse();
            sizes
        };
        let sign_changes = |output: usize| {
            let values =
                || rays[DIRECTIONS - 1][output..].iter().step_by(len).filter(|x| **x != 0.0);
            values().zip(values().skip(1)).filter(|(a, b)| (**a < 0.0) != (**b < 0.0)).count()
        };
        let oscillates = (0..len).any(|output| sign_changes(output) > 4);
        let sizes = spec.item_ranges().map(of_item).collect();
        Profile { first, sizes, is_singular: kernel.is_singular, oscillates }
    }

    fn at(&self, item: usize, step: u64) -> Sizes {
        let sizes = &self.sizes[item];
        sizes[(step.saturating_sub(self.first) as usize).min(sizes.len() - 1)]
    }

    pub(crate) fn typical(&self, item: usize, distance: f64) -> f64 {
        self.at(item, step(distance)).typical
    }

    /// What a source gives at its own place.
    pub(crate) fn at_zero(&self, item: usize) -> f64 {
        if self.is_singular { 0.0 } else { self.sizes[item][0].typical }
    }

    /// The largest size at this distance or beyond.
    pub(crate) fn most(&self, item: usize, distance: f64) -> f64 {
        self.at(item, step(distance)).most
    }

    /// The size in the weakest direction, a step further out.
    pub(crate) fn least(&self, item: usize, distance: f64) -> f64 {
        self.at(item, step(distance) + 1).least
    }

    /// A unit in which the squares of one item's sizes neither overflow nor soon underflow.
    pub(crate) fn unit(&self, item: usize) -> f64 {
        (1e-100 * self.sizes[item][0].most).max(1e-300)
    }

    /// The distance from which all items are round-off beside what they are at half of it, or infinity.
    pub(crate) fn reach(&self) -> f64 {
        let (octave, sizes) = (1 << BITS, &self.sizes);
        let is_gone = |&at: &usize| {
            sizes
                .iter()
                .all(|own| own[at].most <= 1e-14 * own[at - octave].most && own[0].most > 0.0)
        };
        let step = (octave..sizes[0].len()).find(is_gone);
        step.map_or(f64::INFINITY, |at| distance(self.first + at as u64))
    }

    /// The distance from which the kernel is ten decades lower in one direction than in another, as under a strong
    /// drift. It is infinite if there is none, or if the kernel decays in all directions by then.
    pub(crate) fn lopsided_from(&self) -> f64 {
        let is_lopsided =
            |&at: &usize| self.sizes.iter().any(|own| own[at].least < 1e-10 * own[at].most);
        let steps = (0..self.sizes[0].len()).rev().take_while(is_lopsided);
        let from = steps.last().map(|at| distance(self.first + at as u64));
        from.filter(|&from| !self.decays_within(from)).unwrap_or(f64::INFINITY)
    }

    /// Whether the kernel falls faster over this distance than any usual power of it does.
    pub(crate) fn decays_within(&self, distance: f64) -> bool {
        let decays = |item| self.most(item, distance) <= 1e-6 * self.most(item, distance / 8.0);
        (0..self.sizes.len()).any(decays)
    }
}
