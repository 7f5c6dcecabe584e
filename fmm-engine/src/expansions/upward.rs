//! The upward pass: P2M at the leaves, and M2M from there to the top.

use fmm_simd::Aligned;
use rayon::prelude::*;

use super::{Edge, Operators, Pass, Sources};
use crate::points::{Cloud, Position, span};
use crate::tree::{Node, Tree};

/// The most boxes in one task of a pass.
pub(crate) const LARGEST_TASK: usize = 256;

/// Boxes in one task: enough to fill M2L's batches, few enough to keep every thread busy.
pub(crate) fn boxes_per_task(boxes: usize) -> usize {
    let threads = rayon::current_num_threads();
    let tasks = if threads == 1 { 1 } else { 4 * threads };
    boxes.div_ceil(tasks).clamp(8, LARGEST_TASK)
}

/// Does some of a pass's work, and may time it.
type Timer<'a> = &'a (dyn Fn(Pass, &mut dyn FnMut()) + Sync);

impl Operators {
    /// The sources in `node`, among those of each species, to be expanded about the centre of a box in some row.
    pub(crate) fn expandable<'a>(
        &self,
        clouds: &[Cloud<'a>],
        node: &Node,
        (row, centre): (usize, Position),
    ) -> impl Iterator<Item = Sources<'a>> {
        self.species.iter().filter_map(move |&species| {
            let cloud = clouds[species as usize].part(&node.sources[species as usize]);
            (!cloud.positions.is_empty()).then_some(Sources { row, centre, species, cloud })
        })
    }

    /// The multipoles of every box, by level.
    pub(crate) fn upward(
        &self,
        tree: &Tree,
        clouds: &[Cloud<'_>],
        columns: usize,
        time: Timer<'_>,
    ) -> Vec<Aligned> {
        let mut multipoles: Vec<Aligned> = Vec::new();
        for (depth, level) in tree.levels.iter().enumerate().rev() {
            let len = self.outline(depth).len * columns;
            let mut rows = Aligned::zeros(level.nodes.len() * len);
            if let Some(own) = self.of(depth, Pass::P2M) {
                let chunk = boxes_per_task(level.nodes.len());
                let tasks = rows.par_chunks_mut(chunk * len).zip(level.nodes.par_chunks(chunk));
                tasks.with_max_len(1).for_each(|(rows, nodes)| {
                    let (mut leaves, mut edges) = (Vec::new(), Vec::new());
                    for (row, node) in nodes.iter().enumerate() {
                        if node.is_leaf() {
                            leaves.extend(self.expandable(clouds, node, (row, node.centre)));
                        }
                        for child in span(&node.children) {
                            let node = &tree.levels[depth + 1].nodes[child];
                            if node.holds_own(self.species) {
                                edges.push(Edge { child, parent: row, octant: node.octant });
                            }
                        }
                    }
                    if !leaves.is_empty() {
                        time(Pass::P2M, &mut || own.p2m(&leaves, columns, rows));
                    }
                    if let Some(children) = multipoles.last().filter(|_| !edges.is_empty())
                        && let Some(below) = self.of(depth + 1, Pass::M2M)
                    {
                        time(Pass::M2M, &mut || below.m2m(&edges, columns, children, rows));
                    }
                });
            }
            multipoles.push(rows);
        }
        multipoles.reverse();
        multipoles
    }
}
