//! The background: a polynomial in the displacement that each pair of points adds, beside its images.
//!
//! It has no part in the kernel's PDE, so compressed series cannot carry it. The sources give its moments, and
//! those give one polynomial for all targets.

use std::sync::Arc;

use fmm_simd::{MAX_WIDTH, dispatch};
use rayon::prelude::*;

use super::features::Features;
use super::probe::Probe;
use crate::kernel::Compiled;
use crate::lattice::{self, Cell, norm};
use crate::points::{CHUNK, Cloud, Position, minus};
use crate::random::Random;

/// The points whose monomials are held at a time.
const BLOCK: usize = 256;

/// All monomials up to a degree, the lowest degree first.
#[derive(Clone)]
pub(super) struct Monomials {
    pub all: Vec<[usize; 3]>,
    pub dim: usize,
    pub degree: usize,
    numbers: Vec<usize>,
}

impl Monomials {
    pub(super) fn new(dim: usize, degree: usize) -> Monomials {
        let side = degree + 1;
        let cube =
            (0..side.pow(dim as u32)).map(|at| [at % side, at / side % side, at / side / side]);
        let mut all = Vec::from_iter(cube.filter(|own| own.iter().sum::<usize>() <= degree));
        all.sort_by_key(|own| own.iter().sum::<usize>());
        let mut numbers = vec![0; side.pow(dim as u32)];
        for (number, [x, y, z]) in all.iter().enumerate() {
            numbers[x + side * (y + side * z)] = number;
        }
        Monomials { all, dim, degree, numbers }
    }

    /// The number of the product of two, unless its degree is too high.
    pub(super) fn product(&self, a: [usize; 3], b: [usize; 3]) -> Option<usize> {
        let ([x, y, z], side) = ([0, 1, 2].map(|k| a[k] + b[k]), self.degree + 1);
        (x + y + z <= self.degree).then(|| self.numbers[x + side * (y + side * z)])
    }

    /// Each monomial over the factorials of its exponents, as a row with a number for each point.
    pub(super) fn at(&self, points: &[Position]) -> Vec<f64> {
        let mut rows = Vec::new();
        self.fill(points.len(), |axis, point| points[point][axis], &mut rows);
        rows
    }

    /// The same from each coordinate of so many points, into memory that is reused.
    #[inline(always)]
    fn fill(&self, count: usize, coordinate: impl Fn(usize, usize) -> f64, rows: &mut Vec<f64>) {
        rows.resize(self.all.len() * count, 0.0);
        rows[..count].fill(1.0);
        for (number, &own) in self.all.iter().enumerate().skip(1) {
            let (axis, mut lower) = (own.iter().position(|&own| own > 0).unwrap_or(0), own);
            lower[axis] -= 1;
            let (before, rest) = rows.split_at_mut(number * count);
            let (to, factor) = (&mut rest[..count], 1.0 / own[axis] as f64);
            if lower == [0; 3] {
                (0..count).for_each(|point| to[point] = coordinate(axis, point));
                continue;
            }
            // The coordinates themselves follow the constant.
            let from = &before[self.product(lower, [0; 3]).unwrap_or(0) * count..][..count];
            let along = &before[(1 + axis) * count..][..count];
            for point in 0..count {
                to[point] = from[point] * along[point] * factor;
            }
        }
    }
}

/// Pairs of a source and a target whose values determine the kernel's for all data.
pub(super) struct Samples<'a> {
    /// By source, then target. One more comes last, as a test of the others.
    pub all: Vec<Probe<'a>>,
    features: Arc<[Features; 2]>,
}

impl<'a> Samples<'a> {
    pub(super) fn new(test: &Probe<'a>, cell: &Cell) -> Samples<'a> {
        let (spec, mut random) = (test.kernel.spec, Random::new(12));
        let ends = spec.bases.iter().map(|base| 2 * base.weights + base.probes * spec.output_len());
        let count = 8 + 2 * spec.source_len + spec.target_len + ends.sum::<usize>();
        let drawn = Vec::from_iter((0..count).map(|_| Probe::new(test.kernel, cell, &mut random)));
        let features = [false, true].map(|on_target| Features::new(&drawn, on_target));
        let pairs = features[0]
            .samples
            .iter()
            .flat_map(|&i| features[1].samples.iter().map(move |&j| (i, j)));
        let all = pairs.map(|(i, j)| Probe { target: drawn[j].target.clone(), ..drawn[i].clone() });
        Samples { all: all.chain([test.clone()]).collect(), features: Arc::new(features) }
    }

    /// The real numbers in the outputs of all samples.
    pub(super) fn len(&self) -> usize {
        self.all.len() * self.all[0].kernel.spec.output_len()
    }

    pub(super) fn at(&self, r: Position, out: &mut [f64]) {
        let each = out.chunks_mut(self.all[0].kernel.spec.output_len());
        self.all.iter().zip(each).for_each(|(sample, out)| sample.at(r, out));
    }
}

/// Σ c_α u^α / α!, where u is the displacement along the cell's axes, in its diameters.
pub(crate) struct Background {
    kernel: Arc<Compiled>,
    cell: Cell,
    monomials: Monomials,
    features: Arc<[Features; 2]>,
    /// By monomial, source feature, target feature and output.
    coefficients: Vec<Vec<f64>>,
}

impl Background {
    /// From the coefficients for each monomial, sample and output.
    pub(super) fn new(
        kernel: &Arc<Compiled>,
        cell: &Cell,
        samples: &Samples<'_>,
        (monomials, values): (Monomials, &[Vec<f64>]),
    ) -> Background {
        let ([sources, targets], len) = (&*samples.features, kernel.spec.output_len());
        let fit = |values: &Vec<f64>| {
            let mut form = vec![0.0; sources.shares.len() * targets.shares.len() * len];
            let shares = sources
                .shares
                .iter()
                .flat_map(|own| targets.shares.iter().map(move |other| (own, other)));
            for ((source, target), values) in shares.zip(values.chunks(len)) {
                let factors = source.iter().flat_map(|a| target.iter().map(move |b| a * b));
                for (form, factor) in form.chunks_mut(len).zip(factors) {
                    form.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
                }
            }
            form
        };
        let coefficients = values[..monomials.all.len()].iter().map(fit).collect();
        let (kernel, cell, features) = (kernel.clone(), cell.clone(), samples.features.clone());
        Background { kernel, cell, monomials, features, coefficients }
    }

    /// The number of moments of one input.
    pub(super) fn len(&self) -> usize {
        self.monomials.all.len() * self.features[0].shares.len()
    }

    /// The monomials at some points, or at their negatives.
    #[inline(always)]
    fn powers(&self, positions: &[Position], sign: f64, rows: &mut Vec<f64>) {
        let (factor, centre) = (sign / (2.0 * norm(self.cell.halves)), self.cell.centre);
        let axes = [0, 1, 2]
            .map(|at| self.cell.axes.get(at).map_or([0.0; 3], |own| own.map(|x| factor * x)));
        self.monomials.fill(
            positions.len(),
            |axis, at| lattice::dot(axes[axis], minus(positions[at], centre)),
            rows,
        );
    }

    /// By input, monomial and feature, the sums over some real sources. Those of two sets add up.
    pub(crate) fn moments(&self, sources: Cloud<'_>, columns: usize) -> Vec<f64> {
        let (count, features) = (sources.positions.len(), &self.features[0]);
        let len = columns * self.len();
        let of_task = |first: usize| {
            let (mut sums, mut powers) = (vec![0.0; len], Vec::new());
            for start in (first..count.min(first + CHUNK)).step_by(BLOCK) {
                let some = sources.part(&(start as u32..count.min(start + BLOCK) as u32));
                let rows = Vec::from_iter(
                    (0..columns).map(|column| features.rows(&self.kernel, some, column)),
                );
                dispatch!(self.kernel.isa, _zero => {
                    self.powers(some.positions, -1.0, &mut powers);
                    for (rows, sums) in rows.iter().zip(sums.chunks_mut(self.len())) {
                        for (power, sums) in powers.chunks(some.positions.len()).zip(sums.chunks_mut(rows.len())) {
                            for (row, sum) in rows.iter().zip(sums) {
                                *sum += dot(power, row);
                            }
                        }
                    }
                });
            }
            sums
        };
        let parts: Vec<Vec<f64>> = (0..count).into_par_iter().step_by(CHUNK).map(of_task).collect();
        (0..len).map(|at| parts.iter().map(|part| part[at]).sum()).collect()
    }

    /// Adds what the sources with these moments give to some targets.
    pub(crate) fn add(&self, moments: &[f64], targets: Cloud<'_>, columns: usize, out: &mut [f64]) {
        let (all, len) = (&self.monomials.all, self.kernel.spec.output_len());
        let [given, taken] = self.features.each_ref().map(|own| own.shares.len());
        // By monomial, target feature and output.
        let local = |moments: &[f64]| {
            let mut sums = vec![0.0; all.len() * taken * len];
            for (&own, sums) in all.iter().zip(sums.chunks_mut(taken * len)) {
                let products = all.iter().map_while(|&other| self.monomials.product(own, other));
                for (product, moments) in products.zip(moments.chunks(given)) {
                    for (form, moment) in
                        self.coefficients[product].chunks(taken * len).zip(moments)
                    {
                        sums.iter_mut().zip(form).for_each(|(sum, entry)| *sum += moment * entry);
                    }
                }
            }
            sums
        };
        let locals = Vec::from_iter(moments.chunks(all.len() * given).map(local));
        let blocks = out.par_chunks_mut(BLOCK * columns * len).enumerate();
        blocks.with_min_len(CHUNK / BLOCK).for_each_init(Vec::new, |powers, (block, out)| {
    let (first, count) = (block * BLOCK, out.len() / (columns * len));
    let some = targets.part(&(first as u32..(first + count) as u32));
    let rows = Vec::from_iter((0..columns).map(|column| self.features[1].rows(&self.kernel, some, column)));
    dispatch!(self.kernel.isa, _zero => {
        self.powers(some.positions, 1.0, powers);
        for (column, local) in locals.iter().enumerate() {
            for at in 0..taken * len {
                let mut values = [0.0; BLOCK];
                for (power, factor) in powers.chunks(count).zip(local[at..].iter().step_by(taken * len)) {
                    for (sum, power) in values.iter_mut().zip(power) {
                        *sum += factor * power;
                    }
                }
                for (point, (value, feature)) in values.iter().zip(&rows[column][at / len]).enumerate() {
                    out[(point * columns + column) * len + at % len] += value * feature;
                }
            }
        }
    });
});
    }

    /// Its value for one pair.
    pub(super) fn at(&self, probe: &Probe<'_>, r: Position) -> Vec<f64> {
        let mut y = self.cell.centre;
        self.kernel.spec.image_axis.into_iter().for_each(|axis| y[axis] = probe.height);
        let (x, mut out) =
            ([0, 1, 2].map(|k| y[k] + r[k]), vec![0.0; self.kernel.spec.output_len()]);
        // A cell far from the origin would round the displacement.
        let powers = self
            .monomials
            .at(&[self.cell.coordinates(r).map(|u| u / (2.0 * norm(self.cell.halves)))]);
        let [sources, targets] =
            [(0, y, &probe.source), (1, x, &probe.target)].map(|(role, place, data)| {
                self.features[role].rows(&self.kernel, Cloud::new(&[place], data), 0).concat()
            });
        for (power, form) in powers.iter().zip(&self.coefficients) {
            let factors = sources.iter().flat_map(|a| targets.iter().map(move |b| power * a * b));
            for (factor, form) in factors.zip(form.chunks(out.len())) {
                out.iter_mut().zip(form).for_each(|(sum, entry)| *sum += factor * entry);
            }
        }
        out
    }
}

/// Several running sums let the compiler use vectors.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((blocks, rest), (others, more)) = (a.as_chunks::<MAX_WIDTH>(), b.as_chunks::<MAX_WIDTH>());
    let mut sums = [0.0; MAX_WIDTH];
    for (a, b) in blocks.iter().zip(others) {
        for k in 0..MAX_WIDTH {
            sums[k] += a[k] * b[k];
        }
    }
    sums.into_iter().chain(rest.iter().zip(more).map(|(a, b)| a * b)).sum()
}
