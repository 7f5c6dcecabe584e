//! Taylor series, compressed by the base kernel's PDE (Fernando and Klöckner) or in full.
//!
//! If P(ξ) G = 0, expansions are polynomials in ξ modulo P. When P has order c, one axis needs only
//! exponents below c, which leaves O(p^(d−1)) coefficients. Full series are the case without a P.

mod basis;
mod contract;
mod derivatives;
mod m2l;
mod operators;
mod points;
mod powers;
mod program;
mod ring;
mod rule;
mod shift;

use std::sync::Arc;

use fmm_simd::padded;
use operators::TaylorOperators;
use points::Points;
use ring::Ring;

use super::{Pass, Sources, Targets, Translations};
use crate::emitted::{Parity, Spec, Species};
use crate::error::Error;
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;
use crate::plan::{LevelPlan, M2lChoice};
use crate::tree::Offset;
use crate::tree::census::Census;

/// Vectors handled side by side, to share the cost of indices and broadcasts.
const UNROLL: usize = 2;

/// The time of a product of M2L that is mostly in `f32`, as a part of that in `f64`.
const SINGLE_COST: f64 = 0.6;

type Block<V> = [V; UNROLL];

/// The Taylor method for one kernel.
pub(crate) struct Taylor {
    rings: Vec<Arc<Ring>>,
}

impl Taylor {
    pub(crate) fn new(kernel: &Arc<Compiled>, compress: bool) -> Taylor {
        Taylor {
            rings: (0..kernel.spec.bases.len())
                .map(|index| Arc::new(Ring::new(kernel, index, compress)))
                .collect(),
        }
    }

    /// The lowest order at which every term of the operators takes part.
    pub(crate) fn lowest_order(spec: &Spec) -> usize {
        let links = spec.bases.iter().flat_map(|base| base.sources.iter().chain(base.targets));
        links.map(|link| basis::degree(link.term.0)).max().unwrap_or(0)
    }

    pub(crate) fn check_order(spec: &Spec, given: usize) -> Result<(), Error> {
        let lowest = Taylor::lowest_order(spec);
        if (lowest..=MAX_ORDER).contains(&given) {
            Ok(())
        } else {
            Err(Error::Order { given, lowest })
        }
    }

    /// Whether a PDE with a length in it compresses the series. Their low degrees then hold parts of
    /// the high ones, and in boxes many lengths wide M2L may err by far more at a trimmed order than
    /// either of its series does alone.
    pub(crate) fn mixes_degrees(&self) -> bool {
        self.rings.iter().any(|ring| ring.mixes_degrees())
    }

    /// The most real numbers in one expansion of this order.
    pub(crate) fn longest(&self, order: usize) -> usize {
        self.rings.iter().map(|ring| ring.len(order)).max().unwrap_or(0)
    }

    /// The offset that stands for all its mirror images with the same errors.
    pub(crate) fn canonical(&self, offset: Offset) -> Offset {
        let is_symmetric = |axis: usize| {
            self.rings.iter().all(|ring| {
                ring.base.parity[axis] != Parity::Mixed && ring.kernel.spec.image_axis != Some(axis)
            })
        };
        let steps = offset.steps();
        Offset::new(
            [0, 1, 2].map(|axis| if is_symmetric(axis) { steps[axis].abs() } else { steps[axis] }),
        )
    }

    /// The estimated time of M2L for one pair of boxes, in multiply-adds: in `f64`, or mostly in `f32`.
    pub(crate) fn pair_cost(&self, order: usize, offset: Offset, is_single: bool) -> f64 {
        let cost = |ring: &Arc<Ring>| {
            let precision = if is_single && ring.has_singles { SINGLE_COST } else { 1.0 };
            let steps = offset.steps();
            let folds = (0..ring.shape.dim)
                .filter(|&axis| ring.base.parity[axis] != Parity::Mixed && steps[axis].abs() < 3);
            let len = ring.len(order) as f64;
            ring.base.channels as f64
                * precision
                * (1.3 * len * len / 1.85_f64.powi(folds.count() as i32) + 12.0 * len + 150.0)
        };
        // Finding and sorting the pair costs the same for any number of channels.
        self.rings.iter().map(|ring| 250.0 + cost(ring)).sum()
    }

    /// The estimated time to set M2L up for one offset and its mirror images, in multiply-adds.
    pub(crate) fn table_cost(&self, order: usize) -> f64 {
        self.rings.iter().map(|ring| 2000.0 + 100.0 * ring.len(order) as f64).sum()
    }

    /// The estimated time of M2M and L2L for one box, in multiply-adds.
    pub(crate) fn shift_cost(&self, order: usize) -> f64 {
        self.rings
            .iter()
            .map(|ring| {
                (ring.base.channels * ring.len(order) * (order + 8) * ring.shape.dim * 4) as f64
            })
            .sum()
    }

    /// The estimated time of P2M or L2P for one point, in multiply-adds.
    pub(crate) fn leaf_cost(&self, order: usize) -> f64 {
        let cost = |ring: &Arc<Ring>| {
            100.0 + (ring.powers_len(order) * (8 + ring.base.weights + ring.base.probes)) as f64
        };
        self.rings.iter().map(cost).sum()
    }

    /// The estimated time of M2P or P2L for one point, in multiply-adds.
    pub(crate) fn point_cost(&self, order: usize) -> f64 {
        let cost = |ring: &Arc<Ring>| {
            let (base, len) = (ring.base, ring.len(order) as f64);
            let series = (base.series.len() * (order + 1)) as f64;
            600.0
                + 60.0 * series
                + len * (4 * base.series.len() + 3 * base.weights.max(base.probes) + 30) as f64
        };
        self.rings.iter().map(cost).sum()
    }

    /// The operators for a tree.
    pub(crate) fn operator_sets(
        &self,
        level_plans: &[LevelPlan],
        census: &Census,
        choice: M2lChoice,
    ) -> Vec<Box<dyn Translations>> {
        self.rings
            .iter()
            .map(|ring| {
                Box::new(TaylorOperators::new(ring.clone(), level_plans, census, choice)) as _
            })
            .collect()
    }

    /// The sums of `sources` at `targets` through multipoles, then through local expansions,
    /// truncated at each of `orders`, which increase. The targets have one column an order.
    pub(crate) fn truncated(
        &self,
        side: f64,
        orders: &[usize],
        sources: &Sources<'_>,
        targets: &Targets<'_>,
        width: usize,
    ) -> [Vec<f64>; 2] {
        let order = orders[orders.len() - 1];
        // Where every order has the same few coefficients, as in 1D, cutting them shows nothing.
        if orders.len() > 1 && self.rings.iter().any(|ring| ring.len(order) == ring.len(order - 1))
        {
            let each = Vec::from_iter(
                orders.iter().map(|&order| self.truncated(side, &[order], sources, targets, width)),
            );
            return [0, 1].map(|way| {
                let of_target = |target: usize| {
                    each.iter().flat_map(move |both| &both[way][target * width..][..width])
                };
                (0..targets.cloud.positions.len()).flat_map(of_target).copied().collect()
            });
        }
        [(Pass::P2M, Pass::M2P, sources.centre), (Pass::P2L, Pass::L2P, targets.centre)].map(
            |(collect, evaluate, centre)| {
                let mut out = vec![0.0; targets.cloud.positions.len() * orders.len() * width];
                for ring in self.rings_for(sources.species) {
                    let mut row = vec![0.0; ring.row_len(order)];
                    Points::new(ring, collect, side, order).collect(
                        &[Sources { centre, ..*sources }],
                        1,
                        &mut row,
                    );
                    let mut rows = row.repeat(orders.len());
                    for (row, &kept) in rows.chunks_mut(row.len()).zip(orders) {
                        row.chunks_mut(padded(ring.len(order)))
                            .for_each(|channel| channel[ring.len(kept)..].fill(0.0));
                    }
                    Points::new(ring, evaluate, side, order).evaluate(
                        &[Targets { centre, ..*targets }],
                        orders.len(),
                        &rows,
                        &mut out,
                    );
                }
                out
            },
        )
    }

    fn rings_for(&self, species: Species) -> impl Iterator<Item = &Arc<Ring>> {
        self.rings.iter().filter(move |ring| ring.base.species.contains(&species))
    }
}
