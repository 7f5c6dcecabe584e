//! A box's cousins: the children of its parent's neighbours. Those that touch it are its neighbours,
//! and the others its V list.

use super::{Level, NONE, Node, Offset, Tree};
use crate::points::span;

/// A power of two above the 216 cousins that a box may have, so that no index needs a check.
const MOST: usize = 256;

/// Finds the cousins of the boxes of one level. It is quickest if siblings come one after another.
pub(crate) struct Cousins<'a> {
    above: Option<&'a Level>,
    nodes: &'a [Node],
    /// The parent whose cousins these are.
    parent: u32,
    /// Each, with the offset from it of the parent's lowest octant.
    all: Vec<(u32, Offset)>,
    found: [(u32, Offset); MOST],
}

impl Tree {
    pub(crate) fn cousins(&self, depth: usize) -> Cousins<'_> {
        let (above, nodes) =
            (depth.checked_sub(1).map(|above| &self.levels[above]), &self.levels[depth].nodes);
        let found = [(NONE, Offset::new([0; 3])); MOST];
        Cousins { above, nodes, parent: NONE, all: Vec::new(), found }
    }
}

impl Cousins<'_> {
    /// The V list of a box, with its offset from each.
    #[inline]
    pub(crate) fn separated(&mut self, index: usize) -> &[(u32, Offset)] {
        self.those(index, Offset::is_separated)
    }

    /// The cousins of a box at the offsets that are wanted.
    #[inline]
    pub(crate) fn those(
        &mut self,
        index: usize,
        is_wanted: impl Fn(Offset) -> bool,
    ) -> &[(u32, Offset)] {
        let node = &self.nodes[index];
        if node.parent != self.parent {
            self.gather(node.parent);
        }
        let (mut len, octant) = (0, node.octant);
        // A branch here would be mispredicted too often.
        for &(cousin, lowest) in &self.all {
            let offset = lowest.to_octant(octant);
            self.found[len % MOST] = (cousin, offset);
            len += usize::from(is_wanted(offset));
        }
        &self.found[..len]
    }

    fn gather(&mut self, parent: u32) {
        let Some(above) = self.above else { return };
        self.parent = parent;
        self.all.clear();
        for (slot, &uncle) in above.neighbours[parent as usize].iter().enumerate() {
            if uncle != NONE {
                let cousins = above.nodes[uncle as usize].children.clone();
                let nodes = cousins.clone().zip(&self.nodes[span(&cousins)]);
                self.all.extend(
                    nodes.map(|(cousin, node)| (cousin, Offset::from_cousin(slot, node.octant))),
                );
            }
        }
    }
}
