//! A kernel at single displacements, and what that shows of its size, growth and oscillation.

use std::f64::consts::PI;
use std::ops::Range;

use crate::emitted::Species;
use crate::kernel::Compiled;
use crate::lattice::{Cell, norm};
use crate::points::{Position, in_dimensions, length};
use crate::random::Random;

/// Distances are tried for this many octaves on either side of the cell's size, at this many steps an octave.
const OCTAVES: usize = 44;
const STEPS: usize = 4;

const DIRECTIONS: [Position; 4] =
    [[0.53, 0.71, 0.37], [-0.97, 0.19, 0.11], [0.13, -0.95, 0.23], [-0.17, -0.29, -0.93]];

/// One source and one target, with their data.
#[derive(Clone)]
pub(super) struct Probe<'a> {
    pub kernel: &'a Compiled,
    pub source: Vec<f64>,
    pub target: Vec<f64>,
    /// The source's coordinate along the image axis.
    pub height: f64,
}

impl<'a> Probe<'a> {
    /// With data of size about 1.
    pub(super) fn new(kernel: &'a Compiled, cell: &Cell, random: &mut Random) -> Probe<'a> {
        let spec = kernel.spec;
        let mut draw = |on_target: bool, len: usize| {
            let mut data = kernel.tame(on_target, (0..len).map(|_| random.about_one()).collect());
            let lengths = spec.branches.data[usize::from(on_target)];
            lengths.iter().for_each(|&place| data[place] *= 1.0 - 0.5 * random.unit());
            data
        };
        let (source, target) = (draw(false, spec.source_len), draw(true, spec.target_len));
        Probe { kernel, source, target, height: cell.height * (1.0 - 0.5 * random.unit()) }
    }

    fn part(&self, species: Species, r: Position, out: &mut [f64]) {
        self.kernel.term(species, (r, self.height), [&self.source, &self.target], out);
    }

    /// Writes the kernel at a displacement, with its mirror image.
    pub(super) fn at(&self, mut r: Position, out: &mut [f64]) {
        self.part(Species::Real, r, out);
        if let Some(axis) = self.kernel.spec.image_axis {
            r[axis] += 2.0 * self.height;
            crate::kernel::p2p::with_zeros(out.len(), |image| {
                self.part(Species::Mirrored, r, image);
                out.iter_mut().zip(image).for_each(|(sum, image)| *sum += *image);
            });
        }
    }

    pub(super) fn value(&self, r: Position) -> Vec<f64> {
        let mut out = vec![0.0; self.kernel.spec.output_len()];
        self.at(r, &mut out);
        out
    }

    /// The outputs of a source and then those of its mirror image, at a distance in one of the [`DIRECTIONS`].
    fn on_ray(&self, direction: usize, distance: f64) -> Vec<f64> {
        let spec = self.kernel.spec;
        let mut unit = in_dimensions(spec.dim, |axis| DIRECTIONS[direction][axis]);
        // A mirror image lies on one side only, and its kernel may be singular on the other.
        spec.image_axis.into_iter().for_each(|axis| unit[axis] = unit[axis].copysign(self.height));
        let mut out = vec![0.0; spec.species().len() * spec.output_len()];
        for (&species, out) in spec.species().iter().zip(out.chunks_mut(spec.output_len())) {
            self.part(species, unit.map(|x| x * distance / norm(unit)), out);
        }
        out
    }

    /// One item of what [`Probe::on_ray`] gives.
    fn item(&self, values: &[f64], item: &Range<usize>) -> Vec<f64> {
        let parts = values.chunks(self.kernel.spec.output_len());
        parts.flat_map(|part| &part[item.clone()]).copied().collect()
    }
}

/// How an item behaves towards zero or infinity: as a power of the distance, perhaps times its logarithm.
#[derive(Clone, Copy)]
pub(super) struct Asymptote {
    pub exponent: f64,
    pub has_logarithm: bool,
    /// The distance from which it does, unless it is the power itself throughout.
    pub onset: Option<f64>,
}

impl Asymptote {
    /// From values an octave apart, the extreme one first. There is none if they vanish faster than any power.
    fn of(samples: &[(f64, Vec<f64>)]) -> Option<Asymptote> {
        let size = |own: &[f64]| length(own.iter().copied());
        let samples = &samples[samples.iter().position(|own| size(&own.1).is_finite())?..];
        let slope = |at: usize| {
            let (a, b) = (samples.get(at)?, samples.get(at + 1)?);
            Some((size(&a.1) / size(&b.1)).log2() / (a.0 / b.0).log2())
                .filter(|own| own.abs() < 40.0)
        };
        let (first, later) = (slope(0)?, slope(4)?);
        // The values over a power, and their second difference at an octave.
        let flat = |exponent: f64, at: usize| {
            let factor = (samples[0].0 / samples[at].0).powf(exponent);
            Vec::from_iter(samples[at].1.iter().map(|x| x * factor))
        };
        let bend = |exponent: f64, at: usize| {
            let [a, b, c] = [0, 1, 2].map(|step| flat(exponent, at + step));
            length((0..a.len()).map(|k| a[k] - 2.0 * b[k] + c[k]))
        };
        let has_logarithm = (first - later).abs() > 1e-6;
        let exponent = match (12.0 * first).round() / 12.0 {
            _ if has_logarithm => {
                let halves = (-24..=12).map(|half| f64::from(half) / 2.0);
                halves.min_by(|&a, &b| bend(a, 0).total_cmp(&bend(b, 0)))?
            }
            simple if (simple - first).abs() < 1e-6 => simple,
            _ => first,
        };
        let [a, b] = [0, 1].map(|at| flat(exponent, at));
        let unit =
            if has_logarithm { length(a.iter().zip(b).map(|(a, b)| a - b)) } else { size(&a) };
        let departs = |by: f64| (0..samples.len() - 2).find(|&at| bend(exponent, at) > by * unit);
        let onset = departs(0.02).or_else(|| departs(1e-11).map(|_| samples.len() - 1));
        Some(Asymptote { exponent, has_logarithm, onset: onset.map(|at| samples[at].0) })
    }
}

/// A kernel at all distances.
pub(super) struct Trend {
    /// The middle one of the distances.
    unit: f64,
    /// By item and distance, the largest size in any direction.
    sizes: Vec<Vec<f64>>,
    /// By item, towards zero and towards infinity.
    pub asymptotes: Vec<[Option<Asymptote>; 2]>,
    /// About the largest wavenumber, or 0 if it does not oscillate.
    pub wavenumber: f64,
}

impl Trend {
    pub(super) fn new(probe: &Probe<'_>, unit: f64) -> Trend {
        let mut trend = Trend { unit, sizes: Vec::new(), asymptotes: Vec::new(), wavenumber: 0.0 };
        let distances = Vec::from_iter((0..=2 * OCTAVES * STEPS).map(|at| trend.distance(at)));
        let ray = |direction| Vec::from_iter(distances.iter().map(|&r| probe.on_ray(direction, r)));
        let rays = Vec::from_iter((0..DIRECTIONS.len()).map(ray));
        for item in probe.kernel.spec.item_ranges() {
            let all = |at: usize| rays.iter().map(move |ray| &ray[at]);
            let size = |own: &Vec<f64>| length(probe.item(own, &item).into_iter());
            trend.sizes.push(
                (0..distances.len()).map(|at| all(at).map(size).fold(0.0, f64::max)).collect(),
            );
            let sample =
                |at| (distances[at], all(at).flat_map(|own| probe.item(own, &item)).collect());
            let mut samples = Vec::from_iter((0..distances.len()).step_by(STEPS).map(sample));
            let inner = Asymptote::of(&samples);
            samples.reverse();
            trend.asymptotes.push([inner, Asymptote::of(&samples)]);
        }
        trend.wavenumber = trend.find_wavenumber(probe);
        trend
    }

    fn distance(&self, step: usize) -> f64 {
        self.unit * (step as f64 / STEPS as f64 - OCTAVES as f64).exp2()
    }

    fn step(&self, distance: f64) -> usize {
        let step = ((distance / self.unit).log2() + OCTAVES as f64) * STEPS as f64;
        (step.round() as usize).min(2 * OCTAVES * STEPS)
    }

    /// From the first octave in which some output changes its sign again and again.
    fn find_wavenumber(&self, probe: &Probe<'_>) -> f64 {
        const POINTS: usize = 24;
        let in_octave = |start: f64| {
            let place = |at: usize| start * (1.0 + at as f64 / POINTS as f64);
            let ray = Vec::from_iter((0..=POINTS).map(|at| probe.on_ray(0, place(at))));
            let noise = 1e-9 * ray.iter().flatten().fold(1e-280, |most: f64, x| most.max(x.abs()));
            let changes = |k: usize| {
                let flips = |own: &&[Vec<f64>]| {
                    (own[0][k] < 0.0) != (own[1][k] < 0.0) && (own[0][k] - own[1][k]).abs() > noise
                };
                ray.windows(2).filter(flips).count()
            };
            let most = (0..ray[0].len()).map(changes).max().filter(|&most| most >= 4)?;
            Some(PI * (most + 1) as f64 / start)
        };
        let starts = (-6..OCTAVES as i32 - 10).map(|octave| self.unit * f64::from(octave).exp2());
        starts.filter(|&start| start > probe.kernel.near_radius).find_map(in_octave).unwrap_or(0.0)
    }

    /// Whether an item's integral over this many dimensions converges far out, so that its sum keeps the zero wave
    /// vector.
    pub(super) fn is_integrable(&self, item: usize, dim: usize) -> bool {
        self.asymptotes[item][1].is_none_or(|own| own.exponent + (dim as f64) < -1e-6)
    }

    pub(super) fn size(&self, item: usize, distance: f64) -> f64 {
        self.sizes[item][self.step(distance)]
    }

    /// The highest power of the distance as which an item grows, beyond a distance and while it is finite.
    pub(super) fn growth(&self, from: f64) -> f64 {
        let of_item = |sizes: &Vec<f64>| {
            let finite = sizes[self.step(from)..].iter().take_while(|size| size.is_finite());
            let finite = Vec::from_iter(finite.copied());
            let Some(first) = finite.len().checked_sub(1 + 2 * STEPS) else { return f64::INFINITY };
            let most = |some: &[f64]| some.iter().copied().fold(0.0, f64::max);
            (most(&finite[first + STEPS + 1..]) / most(&finite[first + 1..=first + STEPS])).log2()
        };
        self.sizes.iter().map(of_item).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The distance, up to `most`, at which an item has the size that is typical of its sums. Beyond it the
    /// item falls faster than any usual power.
    pub(super) fn typical_distance(&self, item: usize, most: f64) -> f64 {
        let falls = |&r: &f64| self.size(item, r) <= 1e-4 * self.size(item, r / 2.0);
        (0..OCTAVES as i32 - 2)
            .map(|at| most * f64::from(-at).exp2())
            .find(|r| !falls(r))
            .unwrap_or(most)
    }

    /// The distance beyond which all images together give each item less than what is `allowed`, or infinity.
    /// `count` is about the number of images within a distance.
    pub(super) fn reach(&self, allowed: &[f64], count: impl Fn(f64) -> f64) -> f64 {
        let of_item = |(sizes, &allowed): (&Vec<f64>, &f64)| {
            let (mut sum, last) =
                (0.0, sizes.iter().rposition(|size| size.is_finite()).unwrap_or(0));
            let matters = |&step: &usize| {
                let [near, far] = [step, step + 1].map(|at| count(self.distance(at)));
                sum += sizes[step] * (far - near).max(1.0);
                sum > allowed
            };
            match (0..=last).rev().find(matters) {
                Some(step) if step + 4 * STEPS > last => f64::INFINITY,
                step => step.map_or(0.0, |step| self.distance(step + 1)),
            }
        };
        self.sizes.iter().zip(allowed).map(of_item).fold(0.0, f64::max)
    }
}
