//! Taylor series, compressed by the base kernel's PDE (Fernando and Klöckner) or in full.
//!
//! If P(ξ) G = 0, expansions are polynomials in ξ modulo P. When P has order c, one axis needs only
//! exponents below c, which leaves O(p^(d−1)) coefficients. Full series are the case without a P.

mod basis;
mod derivatives;
mod family;
mod m2l;
mod points;
mod powers;
mod program;
mod ring;
mod rule;
mod shift;

use std::sync::Arc;

use crate::kernel::Compiled;
use crate::kernel::spec::{Parity, Species};
use crate::schedule::Stage;
use crate::simd::padded;
use crate::translations::{Pass, Sources, Targets, Translations};
use crate::tree::census::Census;
use family::Family;
pub(crate) use m2l::M2lChoice;
use points::Points;
use ring::Ring;

/// Vectors handled side by side, to share the cost of indices and broadcasts.
const UNROLL: usize = 2;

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

    pub(crate) fn is_compressed(&self) -> bool {
        self.rings.iter().any(|ring| ring.shape.cap.is_some())
    }

    /// The lowest order at which every term of the operators takes part.
    pub(crate) fn lowest_order(&self) -> usize {
        let links =
            self.rings.iter().flat_map(|ring| ring.base.sources.iter().chain(ring.base.targets));
        links.map(|link| basis::degree(link.term.0)).max().unwrap_or(0)
    }

    /// Whether offsets that differ by a reflection of this axis have the same errors.
    pub(crate) fn is_symmetric(&self, axis: usize) -> bool {
        self.rings.iter().all(|ring| {
            ring.base.parity[axis] != Parity::Mixed && ring.kernel.spec.image_axis != Some(axis)
        })
    }

    /// The estimated time of M2L for one pair of boxes, in multiply-adds.
    pub(crate) fn pair_cost(&self, order: usize) -> f64 {
        let cost = |ring: &Arc<Ring>| {
            let symmetric = ring.base.parity[..ring.shape.dim]
                .iter()
                .filter(|&&parity| parity != Parity::Mixed)
                .count();
            let len = ring.len(order) as f64;
            ring.base.channels as f64
                * (len * len / 1.85_f64.powi(symmetric as i32) + 8.0 * len + 100.0)
        };
        self.rings.iter().map(cost).sum()
    }

    /// The estimated time of M2P or P2L for one point, in multiply-adds.
    pub(crate) fn point_cost(&self, order: usize) -> f64 {
        let cost = |ring: &Arc<Ring>| {
            let (base, len) = (ring.base, ring.len(order) as f64);
            let series = (base.series.len() * (order + 1)) as f64;
            400.0
                + 40.0 * series
                + len * (3 * base.series.len() + 2 * base.weights.max(base.probes) + 20) as f64
        };
        self.rings.iter().map(cost).sum()
    }

    /// The operators for a tree.
    pub(crate) fn families(
        &self,
        stages: &[Stage],
        census: &Census,
        choice: M2lChoice,
    ) -> Vec<Box<dyn Translations>> {
        self.rings
            .iter()
            .map(|ring| Box::new(Family::new(ring.clone(), stages, census, choice)) as _)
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
