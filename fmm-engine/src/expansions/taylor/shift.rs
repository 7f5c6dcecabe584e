//! M2M and L2L: gathers siblings for the printed translations, with the lanes across parents, inputs and
//! channels.

use fmm_ir::{Home, Operator};
use fmm_simd::{Aligned, Doubles, MAX_WIDTH, dispatch, padded};

use super::leaves::Level;
use crate::expansions::{Edge, step};

/// M2M or L2L between some boxes of one level and their parents.
pub(super) struct Shift<'a> {
    level: &'a Level,
    operator: Operator,
    parent_order: usize,
    lanes: Vec<Siblings>,
}

/// What one lane holds: one channel of a parent and its children, for one input. They are counted in
/// expansions, among those of all boxes on their level.
struct Siblings {
    parent: usize,
    /// By octant.
    children: [Option<usize>; 8],
    channel: usize,
}

impl Level {
    pub(super) fn shift(
        &self,
        operator: Operator,
        parent_order: usize,
        edges: &[Edge],
        columns: usize,
    ) -> Shift<'_> {
        let channels = self.ring.base.channels;
        let (a_box, mut lanes) = (columns * channels, Vec::new());
        for edges in edges.chunk_by(|a, b| a.parent == b.parent) {
            let mut children = [None; 8];
            edges.iter().for_each(|edge| children[usize::from(edge.octant)] = Some(edge.child));
            lanes.extend((0..a_box).map(|own| Siblings {
                parent: edges[0].parent * a_box + own,
                children: children.map(|child| Some(child? * a_box + own)),
                channel: own % channels,
            }));
        }
        Shift { level: self, operator, parent_order, lanes }
    }
}

impl Shift<'_> {
    pub(super) fn run(&self, from: &[f64], to: &mut [f64]) {
        dispatch!(self.level.ring.kernel.isa, zero => self.run_with(zero, from, to));
    }

    #[inline(always)]
    fn run_with<V: Doubles>(&self, zero: V, from: &[f64], to: &mut [f64]) {
        let (Level { ring, side, order }, is_up) = (self.level, self.operator == Operator::M2M);
        let (dim, len, a_box) = (ring.shape.dim, padded(ring.len(*order)), ring.row_len(*order));
        let homes = if is_up { [Home::Input, Home::Output] } else { [Home::Output, Home::Input] };
        let children = ring.packing(homes[0], *order, 1 << dim);
        let parents = ring.packing(homes[1], self.parent_order, 1);
        let mut frame = ring.frame(zero, *side, self.parent_order);
        frame.child_order = *order as isize;
        let mut spare = Aligned::zeros((1 + V::WIDTH) * len);
        let (nothing, spare) = spare.split_at_mut(len);
        for batch in self.lanes.chunks(V::WIDTH) {
            let rows: [usize; MAX_WIDTH] =
                std::array::from_fn(|at| batch.get(at).map_or(0, |l| l.parent));
            if !is_up {
                parents.load_all(&mut frame, &rows[..batch.len()], from);
                ring.run(Operator::L2L, &mut frame);
                for octant in 0..1 << dim {
                    let start = |lane: usize| Some(batch.get(lane)?.children[octant]? * len);
                    let starts = std::array::from_fn(start);
                    children.unload::<V, false>((&frame.output, octant), to, starts);
                }
                continue;
            }
            children.fit(zero, &mut frame.input);
            for octant in 0..1 << dim {
                let (mut rows, spares) = ([&*nothing; MAX_WIDTH], spare.chunks_exact_mut(len));
                for ((row, lane), spare) in rows.iter_mut().zip(batch).zip(spares) {
                    let Some(child) = lane.children[octant] else { continue };
                    *row = &from[child * len..];
                    if ring.base.is_weighted(lane.channel) {
                        let all = &from[(child - lane.channel) * len..][..a_box];
                        let moved = step(octant as u8, dim, *side);
                        ring.recentre(zero, all, lane.channel, moved, spare);
                        *row = spare;
                    }
                }
                children.load(zero, rows, octant, &mut frame.input);
            }
            ring.run(Operator::M2M, &mut frame);
            parents.add_all(&frame, &rows[..batch.len()], to);
        }
        // L2L has left the children's weights about their parent's centre.
        for lane in self.lanes.iter().filter(|lane| !is_up && ring.base.is_weighted(lane.channel)) {
            for (octant, child) in (0..).zip(lane.children) {
                let Some(child) = child else { continue };
                let all = &to[(child - lane.channel) * len..][..a_box];
                ring.recentre(zero, all, lane.channel, step(octant, dim, -side), nothing);
                to[child * len..][..len].copy_from_slice(nothing);
            }
        }
    }
}
