//! P2M and L2P: gathers boxes and their points for the printed translations, with a box and an input in
//! each lane.

use std::sync::Arc;

use fmm_ir::{Home, Operator};
use fmm_simd::{Lanes, dispatch};

use super::packing::Packing;
use super::ring::Ring;
use crate::emitted::{Frame, PointRows};
use crate::expansions::{Sources, Targets};
use crate::kernel::BoxPoints;
use crate::points::{Cloud, Position, minus};

/// The expansions of one base kernel on one level.
#[derive(Clone)]
pub(crate) struct Level {
    pub(super) ring: Arc<Ring>,
    pub side: f64,
    pub order: usize,
}

/// Each box with each input.
pub(crate) fn each_input<T>(boxes: &[T], columns: usize) -> Vec<(&T, usize)> {
    boxes.iter().flat_map(|each| (0..columns).map(move |column| (each, column))).collect()
}

/// Writes each point minus the centre, times `scale`, for the box of one lane.
#[inline(always)]
fn place(cloud: Cloud<'_>, centre: Position, scale: f64, lane: usize, rows: &mut PointRows) {
    let [xs, ys, zs] = rows.coordinates_mut(lane, cloud.positions.len());
    for (at, &x) in cloud.positions.iter().enumerate() {
        let r = minus(x, centre);
        (xs[at], ys[at], zs[at]) = (r[0] * scale, r[1] * scale, r[2] * scale);
    }
}

impl Level {
    pub(super) fn frame<V>(&self, zero: V) -> Frame<V> {
        self.ring.frame(zero, self.side, self.order)
    }

    /// That of all channels.
    pub(super) fn packing(&self, home: Home) -> Packing {
        self.ring.packing(home, self.order, self.ring.base.channels)
    }

    /// Writes the weights of one input of a box's sources, for one lane.
    pub(crate) fn weigh(&self, input: (&Sources<'_>, usize), lane: usize, rows: &mut PointRows) {
        let ((&Sources { centre, cloud, species, .. }, column), ring) = (input, &self.ring);
        let points = BoxPoints { base: ring.index, centre, cloud, column, first: rows.start(lane) };
        ring.kernel.formulas.weigh_all(&ring.kernel.constants, species, points, rows);
    }

    /// Adds what the probes of one lane give to a box's targets, for one of `columns` inputs.
    pub(crate) fn read_out(
        &self,
        input: (&Targets<'_>, usize),
        lane: usize,
        rows: &mut PointRows,
        (columns, out): (usize, &mut [f64]),
    ) {
        let ((&Targets { centre, cloud, out: start, .. }, column), ring) = (input, &self.ring);
        let points = BoxPoints { base: ring.index, centre, cloud, column, first: rows.start(lane) };
        let len = ring.kernel.spec.output_len();
        let out = &mut out[start + column * len..];
        ring.kernel.formulas.read_out(&ring.kernel.constants, points, rows, out, columns * len);
    }

    pub(super) fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        let (ring, packing, mut rows) = (&self.ring, self.packing(Home::Output), Vec::new());
        let inputs = each_input(boxes, columns);
        dispatch!(ring.kernel.isa, zero => {
            let (mut frame, width) = (self.frame(zero), zero.width());
            for batch in inputs.chunks(width) {
                let mut counts = batch.iter().map(|(sources, _)| sources.cloud.positions.len());
                frame.points.reset(&mut counts, ring.base.weights, 2 * width);
                rows.clear();
                for (lane, &(sources, column)) in batch.iter().enumerate() {
                    place(sources.cloud, sources.centre, -1.0 / self.side, lane, &mut frame.points);
                    self.weigh((sources, column), lane, &mut frame.points);
                    rows.push(sources.row * columns + column);
                }
                ring.run(Operator::P2M, &mut frame);
                packing.add_all(&frame, &rows, multipoles);
            }
        });
    }

    pub(super) fn l2p(&self, boxes: &[Targets<'_>], columns: usize, from: &[f64], out: &mut [f64]) {
        let (ring, packing, mut rows) = (&self.ring, self.packing(Home::Input), Vec::new());
        let inputs = each_input(boxes, columns);
        dispatch!(ring.kernel.isa, zero => {
            let (mut frame, width) = (self.frame(zero), zero.width());
            for batch in inputs.chunks(width) {
                let mut counts = batch.iter().map(|(targets, _)| targets.cloud.positions.len());
                frame.points.reset(&mut counts, ring.base.probes, 2 * width);
                rows.clear();
                for (lane, &(targets, column)) in batch.iter().enumerate() {
                    place(targets.cloud, targets.centre, 1.0 / self.side, lane, &mut frame.points);
                    rows.push(targets.row * columns + column);
                }
                packing.load_all(&mut frame, &rows, from);
                ring.run(Operator::L2P, &mut frame);
                for (lane, &input) in batch.iter().enumerate() {
                    self.read_out(input, lane, &mut frame.points, (columns, out));
                }
            }
        });
    }
}
