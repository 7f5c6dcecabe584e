//! P2M and L2P: gathers boxes and their points for the printed translations, with a box and an input in
//! each lane.

use fmm_ir::Operator;
use fmm_simd::{Lanes, MAX_WIDTH, dispatch, padded};

use super::ring::Ring;
use crate::emitted::{Frame, PointRows};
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

    /// Adds a routine's expansions to these rows, which are counted for all inputs.
    #[inline(always)]
    pub(super) fn add_expansions<V: Lanes<Real = f64>>(
        self,
        frame: &Frame<V>,
        rows: &[usize],
        to: &mut [f64],
    ) {
        let (channels, len) = (self.ring.base.channels, padded(self.ring.len(self.order)));
        for channel in 0..channels {
            let starts =
                std::array::from_fn(|lane| Some((rows.get(lane)? * channels + channel) * len));
            self.ring.packing(self.order, channels).add(
                frame.zero,
                (&frame.output, channel),
                to,
                &starts,
            );
        }
    }

    /// Makes these rows a routine's input.
    #[inline(always)]
    pub(super) fn load_expansions<V: Lanes<Real = f64>>(
        self,
        frame: &mut Frame<V>,
        rows: &[usize],
        from: &[f64],
    ) {
        let (channels, len) = (self.ring.base.channels, padded(self.ring.len(self.order)));
        let packing = self.ring.packing(self.order, channels);
        packing.fit(frame.zero, &mut frame.input);
        for channel in 0..channels {
            let lanes: [_; MAX_WIDTH] = std::array::from_fn(|lane| {
                &from[(rows[lane.min(rows.len() - 1)] * channels + channel) * len..]
            });
            packing.load(frame.zero, &lanes, channel, &mut frame.input);
        }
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
        let mut frame = ring.frame(zero, side, order);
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
            self.add_expansions(&frame, &rows[..batch.len()], multipoles);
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
        let mut frame = ring.frame(zero, side, order);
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
            self.load_expansions(&mut frame, &rows[..batch.len()], locals);
            ring.run(Operator::L2P, &mut frame);
            for (lane, &(targets, column)) in batch.iter().enumerate() {
                let points = targets.points(column, frame.points.start(lane));
                self.read_out((targets, points), columns, &mut frame.points, out);
            }
        }
    }
}
