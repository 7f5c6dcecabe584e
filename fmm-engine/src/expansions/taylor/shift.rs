//! M2M and L2L, with the lanes across boxes, columns and channels.

use fmm_simd::{Lanes, MAX_WIDTH, dispatch, padded};

use super::UNROLL;
use super::program::{Direction, Factor};
use super::ring::Ring;
use crate::expansions::Edge;

/// The translations between one level and the level above.
pub(super) struct Shift<'a> {
    pub ring: &'a Ring,
    pub child_side: f64,
    pub child_order: usize,
    pub parent_order: usize,
}

/// One expansion on its way.
struct Move {
    /// Where the box's row starts.
    from: usize,
    /// Where the expansion is added.
    to: usize,
    channel: usize,
    octant: u8,
}

impl Shift<'_> {
    /// M2M when forward, L2L when transposed.
    pub(super) fn apply(
        &self,
        direction: Direction,
        edges: &[Edge],
        columns: usize,
        from: &[f64],
        to: &mut [f64],
    ) {
        let channels = self.ring.base.channels;
        let (child_len, parent_len) =
            (padded(self.ring.len(self.child_order)), padded(self.ring.len(self.parent_order)));
        let is_up = direction == Direction::Forward;
        let (from_len, to_len) =
            if is_up { (child_len, parent_len) } else { (parent_len, child_len) };
        let mut moves = Vec::with_capacity(edges.len() * columns * channels);
        for edges in edges {
            let (from, to) =
                if is_up { (edges.child, edges.parent) } else { (edges.parent, edges.child) };
            for column in 0..columns {
                moves.extend((0..channels).map(|channel| Move {
                    from: (from * columns + column) * channels * from_len,
                    to: ((to * columns + column) * channels + channel) * to_len,
                    channel,
                    octant: edges.octant,
                }));
            }
        }
        if !moves.is_empty() {
            dispatch!(self.ring.kernel.isa, zero => self.run(zero, direction, &moves, from_len, from, to));
        }
    }

    #[inline(always)]
    fn run<V: Lanes<Real = f64>>(
        &self,
        zero: V,
        direction: Direction,
        moves: &[Move],
        len: usize,
        from: &[f64],
        to: &mut [f64],
    ) {
        let ring = self.ring;
        let program = ring.shift(self.child_order, self.parent_order);
        let values: Vec<f64> =
            program.factors().iter().map(|&factor| ring.value(factor, self.child_side)).collect();
        let mut machine = program.machine::<V, UNROLL>(zero);
        let mut recentred = vec![0.0; UNROLL * V::WIDTH * len];
        for batch in moves.chunks(UNROLL * V::WIDTH) {
            // The sign of the new centre minus the old along each axis.
            let mut signs = [[1.0; UNROLL * MAX_WIDTH]; 3];
            let mut starts = [0; UNROLL * MAX_WIDTH];
            for (lane, step) in batch.iter().enumerate() {
                let mut moved = [0.0; 3];
                for axis in 0..3 {
                    let is_upper = step.octant >> axis & 1 == 1;
                    signs[axis][lane] =
                        if is_upper == (direction == Direction::Forward) { -1.0 } else { 1.0 };
                    moved[axis] = -0.5 * signs[axis][lane] * self.child_side;
                }
                starts[lane] = step.to;
                if ring.is_weighted(step.channel) {
                    let row = &from[step.from..][..ring.base.channels * len];
                    ring.recentre(
                        zero,
                        row,
                        step.channel,
                        moved,
                        &mut recentred[lane * len..][..len],
                    );
                }
            }
            let mut rows = [from; UNROLL * MAX_WIDTH];
            for (lane, step) in batch.iter().enumerate() {
                rows[lane] = if ring.is_weighted(step.channel) {
                    &recentred[lane * len..]
                } else {
                    &from[step.from + step.channel * len..]
                };
            }
            for (index, factor) in program.factors().iter().enumerate() {
                for u in 0..UNROLL {
                    let sign = match *factor {
                        Factor::Step { axis, power } if power % 2 == 1 => {
                            zero.load(&signs[axis][u * V::WIDTH..])
                        }
                        _ => zero.splat(1.0),
                    };
                    machine.set(index, u, sign * zero.splat(values[index]));
                }
            }
            program.run(
                zero,
                &mut machine,
                direction,
                &rows[..batch.len()],
                to,
                &starts[..batch.len()],
            );
        }
    }
}
