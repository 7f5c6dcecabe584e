//! M2L: L\[m\] = Σ D\[m + n\] M\[n\], with D the base kernel's derivatives at the boxes' offset.

mod dense;
mod distant;
mod fft;
mod spectral;

use dense::Dense;
pub(super) use distant::Distant;
use fmm_simd::{Lanes, dispatch};
use rayon::prelude::*;
use spectral::Spectral;

use super::basis::Shape;
use super::derivatives::Derivatives;
use super::ring::Ring;
use crate::emitted::take_lane;
use crate::expansions::ApplyM2l;
use crate::plan::{LevelPlan, M2lChoice};
use crate::tree::{Offset, Pair};

/// M2L on one level.
pub(super) enum M2l {
    Dense(Dense),
    Spectral(Spectral),
}

impl M2l {
    /// `counts` has the number of pairs of boxes at each offset.
    pub(super) fn new(
        ring: &Ring,
        level_plan: &LevelPlan,
        order: usize,
        counts: &[u64],
        choice: M2lChoice,
    ) -> M2l {
        let used: Vec<(Offset, usize)> = Offset::all()
            .filter(|offset| counts[offset.index()] > 0)
            .filter_map(|offset| Some((offset, level_plan.offsets[offset.index()].order()?)))
            .collect();
        let dense = Dense::new(ring, level_plan, order, &used);
        let spectral = Spectral::new(ring, level_plan.side, order, &used)
            .filter(Spectral::fits)
            .filter(|spectral| match choice {
                M2lChoice::Cheapest(round_off) => {
                    spectral.round_off() <= round_off
                        && spectral.cost(counts) < dense.cost(ring, counts)
                }
                M2lChoice::Dense => false,
                M2lChoice::Fft => true,
            });
        match spectral {
            Some(spectral) => M2l::Spectral(spectral.with_tables(ring)),
            None => M2l::Dense(dense.with_tables(ring)),
        }
    }

    pub(super) fn prepare<'a>(
        &'a self,
        ring: &'a Ring,
        columns: usize,
        multipoles: &'a [f64],
    ) -> ApplyM2l<'a> {
        match self {
            M2l::Dense(dense) => {
                let narrow = dense.in_single(ring, columns, multipoles);
                Box::new(move |pairs, locals| {
                    dense.apply(ring, pairs, columns, multipoles, narrow.as_ref(), locals);
                })
            }
            M2l::Spectral(spectral) => Box::new(move |pairs, locals| {
                if !pairs.is_empty() {
                    spectral.apply(ring, pairs, columns, multipoles, locals);
                }
            }),
        }
    }

    pub(super) fn work(&self, ring: &Ring, pairs: &[Pair]) -> u64 {
        let one_channel = match self {
            M2l::Dense(dense) => dense.work(pairs),
            M2l::Spectral(spectral) => spectral.work(pairs),
        };
        one_channel * ring.base.channels as u64
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            M2l::Dense(_) => "dense",
            M2l::Spectral(_) => "FFT",
        }
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            M2l::Dense(dense) => dense.bytes(),
            M2l::Spectral(spectral) => spectral.bytes(),
        }
    }
}

/// The monomials m + n that M2L reads, at this order.
fn sums(ring: &Ring, side: f64, order: usize) -> Derivatives {
    let cap = ring.shape.cap.map(|(axis, count)| (axis, 2 * count - 1));
    Derivatives::new(ring, Shape { cap, ..ring.shape }, side, 2 * order)
}

/// The derivatives at each offset, up to its degree. It is quickest with the degrees sorted.
fn tables(ring: &Ring, sums: &Derivatives, side: f64, wanted: &[(Offset, usize)]) -> Vec<Vec<f64>> {
    #[inline(always)]
    fn batch<V: Lanes>(
        zero: V,
        ring: &Ring,
        sums: &Derivatives,
        side: f64,
        wanted: &[(Offset, usize)],
    ) -> Vec<Vec<f64>> {
        let order = wanted.iter().map(|&(_, order)| order).max().unwrap_or(0);
        let points: Vec<_> = wanted.iter().map(|(offset, _)| offset.vector(side)).collect();
        let mut entries = vec![zero; sums.basis.len_to(order)];
        sums.fill(ring, &points, order, &mut ring.frame(zero, side, order), &mut entries);
        let mut tables: Vec<Vec<f64>> =
            wanted.iter().map(|&(_, order)| vec![0.0; sums.basis.len_to(order)]).collect();
        for (lane, table) in tables.iter_mut().enumerate() {
            take_lane(table, lane, &entries);
        }
        tables
    }
    let isa = ring.kernel.isa;
    let batches = wanted.par_chunks(isa.width());
    batches
        .flat_map_iter(|wanted| dispatch!(isa, zero => batch(zero, ring, sums, side, wanted)))
        .collect()
}
