//! Taylor series, compressed by the base kernel's PDE (Fernando and Klöckner) or in full.
//!
//! If P(ξ) G = 0, expansions are polynomials in ξ modulo P. When P has order c, one axis needs only
//! exponents below c, which leaves O(p^(d−1)) coefficients. Full series are the case without a P.
//!
//! The attribute prints each kernel's translations; [`fmm_ir`] has their formulas. This module gathers
//! boxes into their lanes, and has the products of M2L.

mod basis;
mod costs;
mod derivatives;
mod far_points;
mod images;
mod leaves;
mod m2l;
mod operators;
mod packing;
mod ring;
mod shift;
mod symbols;

use std::sync::Arc;

use fmm_simd::padded;
pub(crate) use leaves::{Level, each_input};
pub(crate) use m2l::{Bundle, Bundles, Image, Link};
use ring::Ring;
pub(crate) use symbols::PLACES;

use super::{Operators, Sources, Targets};
use crate::emitted::{Parity, Spec};
use crate::error::Error;
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;
use crate::plan::Plan;
use crate::tree::Offset;
use crate::tree::census::Census;

/// The Taylor method for one kernel.
pub(crate) struct Taylor {
    rings: Vec<Arc<Ring>>,
    /// Whether reversing each axis changes every base kernel by a sign at most.
    symmetric: [bool; 3],
    /// Real numbers in one target's result.
    outputs: usize,
}

/// A box of sources and a box of targets.
type Boxes<'a> = (&'a Sources<'a>, &'a Targets<'a>);

impl Taylor {
    pub(crate) fn new(kernel: &Arc<Compiled>, compress: bool) -> Taylor {
        let ring = |index: usize| Arc::new(Ring::new(kernel, index, compress));
        let (spec, rings) = (kernel.spec, (0..kernel.spec.bases.len()).map(ring).collect());
        let is_symmetric = |axis: usize| {
            spec.image_axis != Some(axis)
                && spec.bases.iter().all(|base| base.parity[axis] != Parity::Mixed)
        };
        Taylor { rings, symmetric: [0, 1, 2].map(is_symmetric), outputs: spec.output_len() }
    }

    /// The series of all base kernels but these, unless none is left. They keep the symmetries of the whole.
    pub(crate) fn without(&self, bases: &[usize]) -> Option<Taylor> {
        let rings =
            Vec::from_iter(self.rings.iter().filter(|ring| !bases.contains(&ring.index)).cloned());
        (!rings.is_empty()).then_some(Taylor { rings, ..*self })
    }

    /// Those of each base kernel, in boxes of one size.
    pub(crate) fn levels(&self, side: f64, order: usize) -> impl Iterator<Item = Level> {
        self.rings.iter().map(move |ring| Level { ring: ring.clone(), side, order })
    }

    /// The lowest order at which every term of the operators takes part.
    pub(crate) fn lowest_order(spec: &Spec) -> usize {
        spec.bases.iter().flat_map(|base| base.degrees).max().unwrap_or(0)
    }

    pub(crate) fn check_order(spec: &Spec, given: usize) -> Result<(), Error> {
        let lowest = Taylor::lowest_order(spec);
        (lowest..=MAX_ORDER).contains(&given).then_some(()).ok_or(Error::Order { given, lowest })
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

    /// Whether reversing an axis changes each base kernel by a sign at most.
    pub(crate) fn is_symmetric(&self, axis: usize) -> bool {
        self.symmetric[axis]
    }

    /// The offset that stands for all its mirror images with the same errors.
    pub(crate) fn canonical(&self, offset: Offset) -> Offset {
        let along =
            |axis: usize, step: i32| if self.is_symmetric(axis) { step.abs() } else { step };
        Offset::new([0, 1, 2].map(|axis| along(axis, offset.steps()[axis])))
    }

    /// The operators for a plan.
    pub(crate) fn operators(&self, plan: &Plan, census: &Census) -> Vec<Operators> {
        let of_ring = |ring: &Arc<Ring>| {
            let level = Level { ring: ring.clone(), side: 0.0, order: 0 };
            Operators {
                species: ring.base.species,
                levels: Arc::new(level.translations(plan, census)),
            }
        };
        self.rings.iter().map(of_ring).collect()
    }

    /// The sums of `sources` at `targets` for these base kernels, with a multipole at each source.
    pub(crate) fn exact(&self, side: f64, (sources, targets): Boxes<'_>) -> Vec<f64> {
        let (mut from, mut to) = (Vec::new(), Vec::new());
        for (row, &centre) in sources.cloud.positions.iter().enumerate() {
            from.push(Sources { row, centre, cloud: sources.cloud.one(row), ..*sources });
            to.push(Targets { row, centre, ..*targets });
        }
        let mut out = vec![0.0; targets.cloud.positions.len() * self.outputs];
        for ring in self.rings.iter().filter(|ring| ring.base.species.contains(&sources.species)) {
            let level =
                Level { ring: ring.clone(), side, order: Taylor::lowest_order(ring.kernel.spec) };
            let mut multipoles = vec![0.0; from.len() * level.row_len()];
            level.p2m(&from, 1, &mut multipoles);
            level.m2p(&to, 1, &multipoles, &mut out);
        }
        out
    }

    /// The sums of `sources` at `targets` through multipoles, then through local expansions,
    /// truncated at each of `orders`, which increase. The targets have one column an order.
    pub(crate) fn truncated(&self, side: f64, orders: &[usize], pair: Boxes<'_>) -> [Vec<f64>; 2] {
        let ((sources, targets), width) = (pair, self.outputs);
        let order = orders[orders.len() - 1];
        // Where every order has the same few coefficients, as in 1D, cutting them shows nothing.
        if orders.len() > 1 && self.rings.iter().any(|ring| ring.len(order) == ring.len(order - 1))
        {
            let each = Vec::from_iter(orders.iter().map(|&p| self.truncated(side, &[p], pair)));
            return [0, 1].map(|way| {
                let of_target = |target: usize| {
                    each.iter().flat_map(move |both| &both[way][target * width..][..width])
                };
                (0..targets.cloud.positions.len()).flat_map(of_target).copied().collect()
            });
        }
        let rings = self.rings.iter().filter(|ring| ring.base.species.contains(&sources.species));
        [(true, sources.centre), (false, targets.centre)].map(|(is_multipole, centre)| {
            let mut out = vec![0.0; targets.cloud.positions.len() * orders.len() * width];
            for ring in rings.clone() {
                let (level, mut row) =
                    (Level { ring: ring.clone(), side, order }, vec![0.0; ring.row_len(order)]);
                let collect = if is_multipole { Level::p2m } else { Level::p2l };
                collect(&level, &[Sources { centre, ..*sources }], 1, &mut row);
                let mut rows = row.repeat(orders.len());
                for (row, &kept) in rows.chunks_mut(row.len()).zip(orders) {
                    row.chunks_mut(padded(ring.len(order)))
                        .for_each(|channel| channel[ring.len(kept)..].fill(0.0));
                }
                let evaluate = if is_multipole { Level::m2p } else { Level::l2p };
                evaluate(&level, &[Targets { centre, ..*targets }], orders.len(), &rows, &mut out);
            }
            out
        })
    }
}
