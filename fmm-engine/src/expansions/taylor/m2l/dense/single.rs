//! Scaling that fits derivatives and moments into the range of `f32`.
//!
//! Derivatives grow as a factorial of their degree, and moments fall as one. A unit of length of an
//! eighth of a side evens that out. Then each table is scaled by its largest entry on the level, and
//! entries that would make a product subnormal, and so slow, are dropped.

use fmm_simd::{Aligned, MAX_LANES, padded};
use rayon::prelude::*;

use super::transposer::Rows;
use super::{Dense, Part};
use crate::expansions::taylor::basis::{Basis, degree};
use crate::expansions::taylor::ring::Ring;

/// Units of length in a side.
const GROWTH: f64 = 8.0;

/// The binary logarithms of the largest entry of a table, and of the least that is kept.
type Window = [i32; 2];
const DERIVATIVES: Window = [60, -60];
const MOMENTS: Window = [30, -66];

/// The factor that takes this largest entry to the top of a window.
fn fitting(largest: f64, [top, _]: Window) -> f64 {
    (f64::from(top).exp2() / largest).clamp(1e-300, 1e300)
}

fn narrowed(value: f64, [_, least]: Window) -> f32 {
    if value.abs() < 2.0_f64.powi(least) { 0.0 } else { value as f32 }
}

fn largest(values: &[f64], factors: &[f64]) -> f64 {
    let sizes = values.iter().zip(factors).map(|(value, factor)| (value * factor).abs());
    sizes.fold(0.0, |most, size| if size > most { size } else { most })
}

fn powers(basis: &Basis, base: f64) -> Vec<f64> {
    basis.monomials.iter().map(|&monomial| base.powi(degree(monomial) as i32)).collect()
}

/// The factors of one level that do not depend on the inputs.
#[derive(Default)]
pub(super) struct Scales {
    /// For each derivative, the factor on the way in.
    derivatives: Vec<f64>,
    /// For each moment, likewise.
    moments: Vec<f64>,
    /// For each local coefficient, the factor on the way out.
    locals: Vec<f64>,
}

impl Scales {
    /// `sums` is the basis of the tables of derivatives.
    pub(super) fn new(sums: &Basis, basis: &Basis, tables: &[&Vec<f64>]) -> Scales {
        let (mut derivatives, moments) = (powers(sums, GROWTH.recip()), powers(basis, GROWTH));
        let most = tables.iter().map(|table| largest(table, &derivatives)).fold(0.0, f64::max);
        let factor = fitting(most, DERIVATIVES);
        derivatives.iter_mut().for_each(|power| *power *= factor);
        let locals = moments.iter().map(|power| power / factor).collect();
        Scales { derivatives, moments, locals }
    }

    pub(super) fn derivatives(&self, table: &[f64]) -> Vec<f32> {
        let scaled = table.iter().zip(&self.derivatives).map(|(value, factor)| value * factor);
        scaled.map(|value| narrowed(value, DERIVATIVES)).collect()
    }
}

/// The multipoles of a level in `f32`.
pub(super) struct SingleMultipoles {
    multipoles: Aligned<f32>,
    /// The coefficients of an expansion, without padding.
    len: usize,
    /// For each column and channel, what its moments were multiplied by.
    factors: Vec<f64>,
}

impl SingleMultipoles {
    fn stride(&self) -> usize {
        self.len.next_multiple_of(MAX_LANES)
    }

    pub(super) fn zeros(&self, expansions: usize) -> Aligned<f32> {
        Aligned::zeros(expansions * self.stride())
    }

    pub(super) fn rows<'a>(
        &'a self,
        ring: &'a Ring,
        columns: usize,
        locals: &'a mut [f32],
    ) -> Rows<'a, f32> {
        let (stride, multipoles) = (self.stride(), &self.multipoles);
        Rows { ring, columns, stride, used: stride, side: 1.0, multipoles, locals }
    }
}

impl Dense {
    /// The multipoles of the level for the terms in `f32`, if there are any such terms.
    pub(super) fn in_single(&self, columns: usize, multipoles: &[f64]) -> Option<SingleMultipoles> {
        let ring = &self.level.ring;
        let len = Some(Part::longest(&self.singles)).filter(|&len| len > 0)?;
        let (stride, powers) = (padded(ring.len(self.level.order)), &self.scales.moments[..len]);
        let a_box = columns * ring.base.channels;
        let sizes = |expansion: usize| {
            let boxes = multipoles.par_chunks(a_box * stride).with_min_len(64);
            boxes.map(|row| largest(&row[expansion * stride..], powers)).reduce(|| 0.0, f64::max)
        };
        let sizes = Vec::from_iter((0..a_box).map(sizes));
        let factors =
            sizes.chunks(ring.base.channels).flat_map(|sizes| self.channel_factors(sizes));

        let mut narrow =
            SingleMultipoles { multipoles: Aligned::zeros(0), len, factors: factors.collect() };
        let mut rows = narrow.zeros(multipoles.len() / stride);
        let each = rows.par_chunks_mut(narrow.stride()).zip(multipoles.par_chunks(stride));
        each.with_min_len(64).enumerate().for_each(|(index, (to, from))| {
            let factor = narrow.factors[index % a_box];
            for ((to, moment), power) in to.iter_mut().zip(from).zip(powers) {
                *to = narrowed(moment * power * factor, MOMENTS);
            }
        });
        narrow.multipoles = rows;
        Some(narrow)
    }

    /// The factors for one input, given the largest moment in each channel. Coupled channels are
    /// added to each other, so they share one, with weights measured in sides.
    fn channel_factors(&self, sizes: &[f64]) -> Vec<f64> {
        let (ring, side) = (&self.level.ring, self.level.side);
        let unit = |channel: usize| if ring.base.is_weighted(channel) { side } else { 1.0 };
        let coupled = || ring.base.couplings.iter().flat_map(|link| [link.weighted, link.plain]);
        // Above this, no limit on a factor parts it from the others.
        let least = 1e-290 / side.min(1.0);
        let shared = coupled().map(|channel| sizes[channel] / unit(channel)).fold(least, f64::max);
        let factor = |channel: usize| {
            let is_coupled = coupled().any(|other| other == channel);
            fitting(if is_coupled { shared * unit(channel) } else { sizes[channel] }, MOMENTS)
        };
        (0..sizes.len()).map(factor).collect()
    }

    /// Adds sums in `f32` to the local expansions.
    pub(super) fn add_singles(&self, narrow: &SingleMultipoles, sums: &[f32], locals: &mut [f64]) {
        let stride = padded(self.level.ring.len(self.level.order));
        let rows = locals.chunks_exact_mut(stride).zip(sums.chunks_exact(narrow.stride()));
        for ((locals, sums), factor) in rows.zip(narrow.factors.iter().cycle()) {
            let (sums, undo) = (sums[..narrow.len].iter().zip(&self.scales.locals), factor.recip());
            for (local, (&sum, power)) in locals.iter_mut().zip(sums) {
                *local += f64::from(sum) * power * undo;
            }
        }
    }
}
