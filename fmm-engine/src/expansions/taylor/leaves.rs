//! P2M and L2P: gathers boxes and their points for the printed translations, with a box and an input in
//! each lane.

use super::packing::Packing;
use fmm_ir::{Home, Operator};
use fmm_simd::{Lanes, MAX_WIDTH, dispatch};

use super::ring::Ring;
use crate::emitted::PointRows;
use crate::expansions::{Sources, Targets};
use crate::kernel::BoxPoints;

/// The expansions of one level.
#[derive(Clone, Copy)]
pub(super) struct Level<'a> {
    pub ring: &'a Ring,
    pub side: f64,
    pub order: usize,
}

/// Each box with each input.
pub(super) fn each_input<T>(boxes: &[T], columns: usize) -> Vec<(&T, usize)> {
    boxes.iter().flat_map(|each| (0..columns).map(move |column| (each, column))).collect()
}

impl Sources<'_> {
    pub(super) fn points(&self, column: usize, first: usize) -> BoxPoints<'_> {
        BoxPoints { centre: self.centre, cloud: self.cloud, column, first }
    }
}

impl Targets<'_> {
    pub(super) fn points(&self, column: usize, first: usize) -> BoxPoints<'_> {
        BoxPoints { centre: self.centre, cloud: self.cloud, column, first }
    }
}

/// Writes each point minus its centre, times `scale`.
#[inline(never)]
fn place(BoxPoints { centre, cloud, first, .. }: BoxPoints<'_>, scale: f64, rows: &mut PointRows) {
    for axis in 0..3 {
        for (to, x) in rows.row_mut(axis, first).iter_mut().zip(cloud.positions) {
            *to = (x[axis] - centre[axis]) * scale;
        }
    }
}

impl Level<'_> {
    pub(super) fn p2m(self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        dispatch!(self.ring.kernel.isa, zero => self.p2m_with(zero, boxes, columns, multipoles));
    }

    pub(super) fn l2p(
        self,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    ) {
        dispatch!(self.ring.kernel.isa, zero => self.l2p_with(zero, boxes, columns, locals, out));
    }

    /// That of all channels.
    pub(super) fn packing(self, home: Home) -> Packing {
        self.ring.packing(home, self.order, self.ring.base.channels)
    }

    /// Adds what a box's probes give to its targets' outputs.
    pub(super) fn read_out(
        self,
        (targets, points): (&Targets<'_>, BoxPoints<'_>),
        columns: usize,
        rows: &mut PointRows,
        out: &mut [f64],
    ) {
        let (kernel, len) = (&*self.ring.kernel, self.ring.kernel.spec.output_len());
        let out = &mut out[targets.out + points.column * len..];
        (kernel.read_out)(kernel, self.ring.index, points, rows, out, columns * len);
    }

    #[inline(always)]
    fn p2m_with<V: Lanes<Real = f64>>(
        self,
        zero: V,
        boxes: &[Sources<'_>],
        columns: usize,
        multipoles: &mut [f64],
    ) {
        let Level { ring, side, order } = self;
        let (mut frame, packing) = (ring.frame(zero, side, order), self.packing(Home::Output));
        for batch in each_input(boxes, columns).chunks(V::WIDTH) {
            let mut counts = batch.iter().map(|(sources, _)| sources.cloud.positions.len());
            frame.points.reset(&mut counts, ring.base.weights, 2 * V::WIDTH);
            let mut rows = [0; MAX_WIDTH];
            for (lane, &(sources, column)) in batch.iter().enumerate() {
                let points = sources.points(column, frame.points.start(lane));
                place(points, -1.0 / side, &mut frame.points);
                (ring.kernel.weigh)(
                    &ring.kernel,
                    ring.index,
                    sources.species,
                    points,
                    &mut frame.points,
                );
                rows[lane] = sources.row * columns + column;
            }
            ring.run(Operator::P2M, &mut frame);
            packing.add_all(&frame, &rows[..batch.len()], multipoles);
        }
    }

    #[inline(always)]
    fn l2p_with<V: Lanes<Real = f64>>(
        self,
        zero: V,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    ) {
        let Level { ring, side, order } = self;
        let (mut frame, packing) = (ring.frame(zero, side, order), self.packing(Home::Input));
        for batch in each_input(boxes, columns).chunks(V::WIDTH) {
            let mut counts = batch.iter().map(|(targets, _)| targets.cloud.positions.len());
            frame.points.reset(&mut counts, ring.base.probes, 2 * V::WIDTH);
            let mut rows = [0; MAX_WIDTH];
            for (lane, &(targets, column)) in batch.iter().enumerate() {
                place(
                    targets.points(column, frame.points.start(lane)),
                    1.0 / side,
                    &mut frame.points,
                );
                rows[lane] = targets.row * columns + column;
            }
            packing.load_all(&mut frame, &rows[..batch.len()], locals);
            ring.run(Operator::L2P, &mut frame);
            for (lane, &(targets, column)) in batch.iter().enumerate() {
                let points = targets.points(column, frame.points.start(lane));
                self.read_out((targets, points), columns, &mut frame.points, out);
            }
        }
    }
}
