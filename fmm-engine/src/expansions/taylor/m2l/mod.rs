//! M2L: L\[m\] = Σ D\[m + n\] M\[n\], with D the base kernel's derivatives at the boxes' offset.

mod dense;
mod distant;
mod fft;
mod spectral;

use dense::Dense;
pub(crate) use dense::bundles::{Bundle, Bundles, Image, Link};
pub(super) use distant::Distant;
use fmm_simd::dispatch;
use rayon::prelude::*;
use spectral::Spectral;

use super::basis::Shape;
use super::derivatives::Derivatives;
use super::leaves::Level;
use crate::emitted::take_lane;
use crate::expansions::ApplyM2l;
use crate::plan::{LevelPlan, M2lChoice};
use crate::tree::{Offset, Pair};

/// M2L on one level.
pub(super) enum M2l {
    Dense(Dense),
    Spectral(Spectral),
}

/// How much M2L a level has.
#[derive(Clone, Copy)]
pub(super) struct Demand<'a> {
    /// The pairs of boxes at each offset.
    pub pairs: &'a [u64],
    pub boxes: u64,
}

impl M2l {
    pub(super) fn new(
        level: &Level,
        plan: &LevelPlan,
        demand: Demand<'_>,
        choice: M2lChoice,
    ) -> M2l {
        let counts = demand.pairs;
        let offsets = Offset::all().filter(|offset| counts[offset.index()] > 0);
        let order = |offset: Offset| Some((offset, plan.offsets[offset.index()].order()?));
        let used = Vec::from_iter(offsets.filter_map(order));
        let cost = |&(offset, order): &(Offset, usize)| {
            let is_single = usize::from(plan.single_from[offset.index()]) <= order;
            counts[offset.index()] as f64 * level.ring.pair_cost(order, offset, is_single)
        };
        let is_better = |spectral: &Spectral| match choice {
            M2lChoice::Cheapest(round_off) => {
                spectral.round_off() <= round_off
                    && spectral.cost(counts) < used.iter().map(cost).sum()
            }
            M2lChoice::Dense => false,
            M2lChoice::Fft => true,
        };
        match Spectral::new(level, &used).filter(Spectral::fits).filter(is_better) {
            Some(spectral) => M2l::Spectral(spectral.with_tables()),
            None => M2l::Dense(Dense::new(level, plan, &used, demand)),
        }
    }

    pub(super) fn prepare<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        match self {
            M2l::Dense(dense) => dense.prepare(columns, multipoles),
            M2l::Spectral(fft) => {
                Box::new(move |pairs, to| fft.apply(pairs, columns, multipoles, to))
            }
        }
    }

    /// The multiply-adds for one channel.
    pub(super) fn work(&self, pairs: &[Pair]) -> u64 {
        match self {
            M2l::Dense(dense) => dense.work(pairs),
            M2l::Spectral(spectral) => spectral.work(pairs),
        }
    }

    /// Its name, and the memory in its tables.
    pub(super) fn describe(&self) -> (&'static str, usize) {
        match self {
            M2l::Dense(dense) => ("dense", dense.bytes()),
            M2l::Spectral(spectral) => ("FFT", spectral.bytes()),
        }
    }
}

/// The monomials m + n that M2L reads, at this order.
fn sums(level: &Level, order: usize) -> Derivatives {
    let cap = level.ring.shape.cap.map(|(axis, count)| (axis, 2 * count - 1));
    Derivatives::new(level, Shape { cap, ..level.ring.shape }, 2 * order)
}

/// The derivatives at each offset, up to its degree. It is quickest with the degrees sorted.
fn tables(level: &Level, sums: &Derivatives, wanted: &[(Offset, usize)]) -> Vec<Vec<f64>> {
    let isa = level.ring.kernel.isa;
    let batch = |wanted: &[(Offset, usize)]| {
        let mut all = Vec::from_iter(wanted.iter().map(|&(_, p)| vec![0.0; sums.basis.len_to(p)]));
        dispatch!(isa, zero => {
            let mut table = sums.table(zero);
            table.order = wanted.iter().map(|&(_, order)| order).max().unwrap_or(0);
            table.fill(&mut wanted.iter().map(|(offset, _)| offset.vector(level.side)));
            all.iter_mut().enumerate().for_each(|(lane, to)| take_lane(to, lane, &table.values));
        });
        all
    };
    wanted.par_chunks(isa.width()).flat_map_iter(batch).collect()
}
