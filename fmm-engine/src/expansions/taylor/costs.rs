//! The operation counts of the Taylor translations, and the times that the tuner expects from them.
//!
//! A time is in multiply-adds of one lane at the rate of M2L's products. To fit the constants, run
//! `fmm compare` on laplace3d and stokeslet3d, and draw a line through each operator's nanoseconds against
//! its multiply-adds. Dense M2L at the highest order gives the unit.

use std::sync::Arc;

use fmm_ir::Operator;

use super::Taylor;
use super::derivatives::Derivatives;
use super::ring::Ring;
use crate::emitted::Parity;
use crate::expansions::{Pass, Work};
use crate::tree::Offset;

/// The time of a product of M2L that is mostly in `f32`, as a part of that in `f64`.
const SINGLE: f64 = 0.6;
/// The time of one of M2L's multiply-adds, with its short tiles, and the factor that one fold saves.
const PRODUCT: f64 = 1.3;
const FOLD: f64 = 1.85;
/// The time to find and sort a pair of boxes, and to set up each of its channels.
const PAIR: f64 = 250.0;
const CHANNEL: f64 = 150.0;

/// The time of a counted operation of the other translations, which load more than M2L does.
const OPERATION: f64 = 1.8;
/// The time to move one coefficient between a box's row and the lanes.
const TRANSPOSE: f64 = 6.0;
/// The time to gather one point and its data, and the same with the start values of M2P or P2L.
const POINT: f64 = 400.0;
const FAR_POINT: f64 = 2500.0;

/// About the cycles of one channel's folded M2L for one target, on vectors of this many lanes: its
/// multiply-adds, and a transpose for each member of its class and for the result.
pub(super) fn folded_cycles(len: usize, work: usize, members: usize, lanes: usize) -> f64 {
    let transpose = 12.0 + 11.0 * len.div_ceil(lanes) as f64;
    0.6 * work as f64 / lanes as f64 + (members + 1) as f64 * transpose
}

/// The same for one pair of boxes, with a stored matrix.
pub(super) fn matrix_cycles(len: usize, lanes: usize) -> f64 {
    10.0 + (2.0 + 0.6 * len as f64) * len.div_ceil(lanes) as f64
}

impl Ring {
    /// The multiply-adds of any pass but M2L, for one input. M2M and L2L are those of a child with all its
    /// siblings.
    pub(super) fn pass_work(&self, pass: Pass, order: usize) -> Work {
        let shift = |operator| {
            let a_parent = self.work(operator, order).a_box * self.base.channels as u64;
            Work { a_box: a_parent >> self.shape.dim, a_point: 0 }
        };
        let far_points = |operator, degree: usize, ends: usize| {
            let products = (ends * self.len(order + degree)) as u64;
            let a_point = Derivatives::work(self, self.shape, order + degree) + products;
            Work { a_point, ..self.work(operator, order + degree) }
        };
        match pass {
            Pass::P2M => self.work(Operator::P2M, order),
            Pass::M2M => shift(Operator::M2M),
            Pass::L2L => shift(Operator::L2L),
            Pass::L2P => self.work(Operator::L2P, order),
            Pass::M2P => far_points(Operator::M2P, self.base.degrees[1], self.base.probes),
            Pass::P2L => far_points(Operator::P2L, self.base.degrees[0], self.base.weights),
            Pass::M2L | Pass::P2P => Work::default(),
        }
    }

    /// The time of dense M2L for one pair of boxes: in `f64`, or mostly in `f32`. It has the products
    /// that folding leaves, the transposes, and the bookkeeping of each channel.
    pub(super) fn pair_cost(&self, order: usize, offset: Offset, is_single: bool) -> f64 {
        let precision = if is_single && self.has_singles { SINGLE } else { 1.0 };
        let is_folded = |&axis: &usize| {
            self.base.parity[axis] != Parity::Mixed && offset.steps()[axis].abs() < 3
        };
        let (len, folds) = (self.len(order) as f64, (0..self.shape.dim).filter(is_folded).count());
        let products = PRODUCT * len * len / FOLD.powi(folds as i32);
        self.base.channels as f64 * precision * (products + 2.0 * TRANSPOSE * len + CHANNEL)
    }

    /// The time of two passes together, for a box and for a point.
    fn time(&self, passes: [Pass; 2], order: usize) -> [f64; 2] {
        let [a, b] = passes.map(|pass| self.pass_work(pass, order));
        [a.a_box + b.a_box, a.a_point + b.a_point].map(|count| OPERATION * count as f64)
    }
}

impl Taylor {
    /// The estimated time of M2L for one pair of boxes, in multiply-adds: in `f64`, or mostly in `f32`.
    pub(crate) fn pair_cost(&self, order: usize, offset: Offset, is_single: bool) -> f64 {
        self.rings.iter().map(|ring| PAIR + ring.pair_cost(order, offset, is_single)).sum()
    }

    /// The same for a periodic image off the grid, which has neither folds nor `f32`.
    pub(crate) fn off_grid_cost(&self, order: usize) -> f64 {
        self.pair_cost(order, Offset::new([3; 3]), false)
    }

    /// The estimated time to set M2L up for one offset and its mirror images, in multiply-adds.
    pub(crate) fn table_cost(&self, order: usize) -> f64 {
        self.rings.iter().map(|ring| 2000.0 + 100.0 * ring.len(order) as f64).sum()
    }

    /// The estimated time of M2M and L2L for one box, and of its part in P2M and L2P.
    pub(crate) fn shift_cost(&self, order: usize) -> f64 {
        let cost = |ring: &Arc<Ring>| {
            // On a surface, a parent has half its children. Their rows come from memory, not the cache.
            let shifts = 2.0 * ring.time([Pass::M2M, Pass::L2L], order)[0];
            shifts
                + ring.time([Pass::P2M, Pass::L2P], order)[0]
                + 16.0 * TRANSPOSE * ring.row_len(order) as f64
        };
        self.rings.iter().map(cost).sum()
    }

    /// The estimated time of P2M or L2P for one point.
    pub(crate) fn leaf_cost(&self, order: usize) -> f64 {
        let passes = [Pass::P2M, Pass::L2P];
        self.rings.iter().map(|ring| POINT + ring.time(passes, order)[1] / 2.0).sum()
    }

    /// The estimated time of M2P or P2L for one point. Their rows are short, which doubles it.
    pub(crate) fn point_cost(&self, order: usize) -> f64 {
        self.rings.iter().map(|ring| FAR_POINT + ring.time([Pass::M2P, Pass::P2L], order)[1]).sum()
    }
}
