//! M2M and L2L: gathers siblings for the printed translations, with the lanes across parents, inputs and
//! channels.

use fmm_ir::{Home, Operator};
use fmm_simd::{Lanes, MAX_WIDTH, dispatch, padded};

use super::ring::Ring;
use crate::expansions::Edge;

/// The translations between one level and the level above.
pub(super) struct Shift<'a> {
    pub ring: &'a Ring,
    pub child_side: f64,
    pub child_order: usize,
    pub parent_order: usize,
}

/// What one lane holds: one channel of a parent and its children, for one input. They are counted in
/// expansions, among those of all boxes on their level.
struct Siblings {
    parent: usize,
    /// By octant.
    children: [Option<usize>; 8],
    channel: usize,
}

fn parents(batch: &[Siblings]) -> [usize; MAX_WIDTH] {
    std::array::from_fn(|lane| batch.get(lane).map_or(0, |lane| lane.parent))
}

impl Shift<'_> {
    /// M2M or L2L. The edges of one parent come in a row.
    pub(super) fn apply(
        &self,
        operator: Operator,
        edges: &[Edge],
        columns: usize,
        from: &[f64],
        to: &mut [f64],
    ) {
        let channels = self.ring.base.channels;
        let (a_box, mut lanes) = (columns * channels, Vec::new());
        for edges in edges.chunk_by(|a, b| a.parent == b.parent) {
            lanes.extend((0..a_box).map(|own| {
                let mut children = [None; 8];
                edges.iter().for_each(|edge| {
                    children[usize::from(edge.octant)] = Some(edge.child * a_box + own)
                });
                Siblings {
                    parent: edges[0].parent * a_box + own,
                    children,
                    channel: own % channels,
                }
            }));
        }
        match operator {
            _ if lanes.is_empty() => {}
            Operator::M2M => {
                dispatch!(self.ring.kernel.isa, zero => self.upwards(zero, &lanes, from, to))
            }
            _ => dispatch!(self.ring.kernel.isa, zero => self.downwards(zero, &lanes, from, to)),
        }
    }

    /// A child's centre minus its parent's.
    fn step(&self, octant: usize) -> [f64; 3] {
        [0, 1, 2].map(|axis| ((octant >> axis & 1) as f64 - 0.5) * self.child_side)
    }

    #[inline(always)]
    fn upwards<V: Lanes<Real = f64>>(
        &self,
        zero: V,
        lanes: &[Siblings],
        from: &[f64],
        to: &mut [f64],
    ) {
        let (ring, octants, len) =
            (self.ring, 1 << self.ring.shape.dim, padded(self.ring.len(self.child_order)));
        let (children, parent) = (
            ring.packing(Home::Input, self.child_order, octants),
            ring.packing(Home::Output, self.parent_order, 1),
        );
        let mut frame = ring.frame(zero, self.child_side, self.parent_order);
        frame.child_order = self.child_order as isize;
        children.fit(zero, &mut frame.input);
        let mut spare = vec![0.0; (1 + V::WIDTH) * len];
        let (nothing, spare) = spare.split_at_mut(len);
        for batch in lanes.chunks(V::WIDTH) {
            for octant in 0..octants {
                let mut rows = [&*nothing; MAX_WIDTH];
                for ((row, lane), spare) in
                    rows.iter_mut().zip(batch).zip(spare.chunks_exact_mut(len))
                {
                    let Some(child) = lane.children[octant] else { continue };
                    *row = &from[child * len..];
                    if ring.base.is_weighted(lane.channel) {
                        let all = &from[(child - lane.channel) * len..][..ring.base.channels * len];
                        ring.recentre(zero, all, lane.channel, self.step(octant), spare);
                        *row = spare;
                    }
                }
                children.load(zero, rows, octant, &mut frame.input);
            }
            ring.run(Operator::M2M, &mut frame);
            parent.add_all(&frame, &parents(batch)[..batch.len()], to);
        }
    }

    /// The children's rows are zero at first.
    #[inline(always)]
    fn downwards<V: Lanes<Real = f64>>(
        &self,
        zero: V,
        lanes: &[Siblings],
        from: &[f64],
        to: &mut [f64],
    ) {
        let (ring, octants, len) =
            (self.ring, 1 << self.ring.shape.dim, padded(self.ring.len(self.child_order)));
        let (children, parent) = (
            ring.packing(Home::Output, self.child_order, octants),
            ring.packing(Home::Input, self.parent_order, 1),
        );
        let mut frame = ring.frame(zero, self.child_side, self.parent_order);
        frame.child_order = self.child_order as isize;
        for batch in lanes.chunks(V::WIDTH) {
            parent.load_all(&mut frame, &parents(batch)[..batch.len()], from);
            ring.run(Operator::L2L, &mut frame);
            for octant in 0..octants {
                let starts =
                    std::array::from_fn(|lane| Some(batch.get(lane)?.children[octant]? * len));
                children.unload::<V, false>((&frame.output, octant), to, starts);
            }
        }
        let mut spare = vec![0.0; len];
        for lane in lanes.iter().filter(|lane| ring.base.is_weighted(lane.channel)) {
            for (octant, child) in lane.children.into_iter().enumerate() {
                let Some(child) = child else { continue };
                let all = &to[(child - lane.channel) * len..][..ring.base.channels * len];
                ring.recentre(
                    zero,
                    all,
                    lane.channel,
                    self.step(octant).map(|step| -step),
                    &mut spare,
                );
                to[child * len..][..len].copy_from_slice(&spare);
            }
        }
    }
}
