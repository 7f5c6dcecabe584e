//! The adaptive tree, for any dimension. Empty boxes are left out, and the points of each box are
//! contiguous.

pub(crate) mod census;
mod cousins;
pub(crate) mod filling;
mod images;
mod offset;
mod root;
mod shape;
mod sort;
mod top;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub(crate) use cousins::Cousins;
pub(crate) use images::{Beside, Meeting, Visitor};
pub use offset::Offset;
use rayon::prelude::*;
pub(crate) use root::{Bounds, can_step};
pub(crate) use shape::{Shape, Splitting};
pub(crate) use sort::{Unsorted, cut, octant_counts, octant_of, sort};
pub(crate) use top::{Layer, Top};

use crate::emitted::Species;
use crate::limits::MAX_DEPTH;
use crate::points::{Geometry, Position, Set};

/// A box: its level, and its index there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BoxId(pub u32, pub u32);

impl BoxId {
    /// Its entry in a table with one for each box.
    pub(crate) fn of<T>(self, table: &[Vec<T>]) -> &T {
        &table[self.0 as usize][self.1 as usize]
    }

    pub(crate) fn of_mut<T>(self, table: &mut [Vec<T>]) -> &mut T {
        &mut table[self.0 as usize][self.1 as usize]
    }
}

/// Two well-separated boxes. Lists of these keep each target's entries together.
#[derive(Clone, Copy)]
pub struct Pair {
    /// The row of the box that receives.
    pub target: u32,
    /// The row of the box that gives.
    pub source: u32,
    /// The target's place minus the source's.
    pub offset: Offset,
}

/// Marks an absent box.
pub(crate) const NONE: u32 = u32::MAX;

/// A box.
#[derive(Clone)]
pub(crate) struct Node {
    pub centre: Position,
    /// Its parent, in the level above.
    pub parent: u32,
    /// Its children, in the level below.
    pub children: Range<u32>,
    /// Bit a is set if it is the upper half of its parent along axis a.
    pub octant: u8,
    pub targets: Range<u32>,
    /// Its sources of each species.
    pub sources: [Range<u32>; 2],
    /// How many more of each species other ranks hold, in a distributed FMM.
    pub remote: [u32; 2],
}

impl Node {
    /// A leaf with these runs of targets and of each species of sources.
    fn new(centre: Position, parent: u32, octant: u8, runs: [Range<u32>; 3]) -> Node {
        let [targets, sources @ ..] = runs;
        Node { centre, parent, children: 0..0, octant, targets, sources, remote: [0; 2] }
    }

    pub(crate) fn is_leaf(&self) -> bool {
        self.children.is_empty()
    }

    pub(crate) fn source_count(&self) -> usize {
        self.count(0) + self.count(1)
    }

    /// Its sources of one species, on all ranks.
    pub(crate) fn count(&self, species: usize) -> usize {
        self.sources[species].len() + self.remote[species] as usize
    }

    pub(crate) fn holds_any(&self, species: &[Species]) -> bool {
        species.iter().any(|&species| self.count(species as usize) > 0)
    }

    /// [`Node::holds_any`], without the sources of other ranks.
    pub(crate) fn holds_own(&self, species: &[Species]) -> bool {
        species.iter().any(|&species| !self.sources[species as usize].is_empty())
    }

    /// [`Node::load`], without the sources of other ranks.
    pub(crate) fn own_load(&self) -> usize {
        self.targets.len().max(self.sources[0].len() + self.sources[1].len())
    }

    /// The count that is held against the leaf size.
    pub(crate) fn load(&self) -> usize {
        self.targets.len().max(self.source_count())
    }

    fn runs(&self) -> [&Range<u32>; 3] {
        [&self.targets, &self.sources[0], &self.sources[1]]
    }
}

/// The boxes of one size, in Morton order.
#[derive(Clone)]
pub(crate) struct Level {
    pub side: f64,
    pub nodes: Vec<Node>,
    /// For each box, those that touch it and itself, by [`slot`].
    neighbours: Vec<[u32; 27]>,
}

impl Level {
    pub(crate) fn root(side: f64, root: Node) -> Level {
        let mut neighbours = [NONE; 27];
        neighbours[slot([0; 3])] = 0;
        Level { side, nodes: vec![root], neighbours: vec![neighbours] }
    }

    /// The level of the children of this one's boxes. [`Tree::link`] finds their neighbours.
    pub(crate) fn below(&self, nodes: Vec<Node>) -> Level {
        Level { side: self.side / 2.0, nodes, neighbours: Vec::new() }
    }

    /// A box's neighbours are children of its parent's.
    fn link(&mut self, above: &Level) {
        let mut children = vec![[NONE; 8]; above.nodes.len()];
        for (index, node) in (0..).zip(&self.nodes) {
            children[node.parent as usize][usize::from(node.octant)] = index;
        }
        // By octant and slot, the slot of the neighbour's parent, and the neighbour's octant.
        let ways: [[(usize, usize); 27]; 8] = std::array::from_fn(|octant| {
            std::array::from_fn(|own| {
                let along = |axis: usize| {
                    (octant as i32 >> axis & 1) + 1 - own as i32 / [1, 3, 9][axis] % 3
                };
                let bits = (0..3).map(|axis| (along(axis) as usize & 1) << axis);
                (slot([0, 1, 2].map(|axis| -(along(axis) >> 1))), bits.sum())
            })
        });
        let around = |node: &Node| {
            let uncles = &above.neighbours[node.parent as usize];
            ways[usize::from(node.octant)].map(|(uncle, octant)| {
                children.get(uncles[uncle] as usize).unwrap_or(&[NONE; 8])[octant]
            })
        };
        self.neighbours = self.nodes.par_iter().with_min_len(256).map(around).collect();
    }

    /// The boxes that touch box `index`, and itself.
    pub(crate) fn neighbours(&self, index: usize) -> impl Iterator<Item = u32> {
        self.neighbours[index].iter().copied().filter(|&other| other != NONE)
    }
}

fn slot(steps: [i32; 3]) -> usize {
    ((steps[0] + 1) + 3 * (steps[1] + 1) + 9 * (steps[2] + 1)) as usize
}

/// Whether a box gets children.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Split {
    No,
    /// Unless its points coincide, or `f64` cannot hold its children's centres.
    IfParted,
    Yes,
}

/// A value for each box, by level.
pub(crate) type ByBox<T> = Vec<Vec<T>>;

#[derive(Clone)]
pub(crate) struct Tree {
    pub dim: usize,
    pub levels: Vec<Level>,
    /// The points, in the order of the boxes.
    pub geometry: Geometry,
    pub across_levels: OnceLock<Vec<(BoxId, BoxId, i32)>>,
    /// Only a periodic tree has one.
    pub top: Option<Arc<Top>>,
    images: OnceLock<images::Separated>,
}

impl Tree {
    pub(crate) fn new(dim: usize, levels: Vec<Level>, geometry: Geometry) -> Tree {
        let root = (levels[0].nodes[0].centre, levels[0].side);
        let top = geometry.cell.as_ref().map(|cell| Arc::new(Top::new(cell, root)));
        Tree { dim, levels, geometry, across_levels: OnceLock::new(), top, images: OnceLock::new() }
    }

    /// Finds the neighbours of every box.
    pub(crate) fn link(&mut self) {
        for depth in 1..self.levels.len() {
            let (above, rest) = self.levels.split_at_mut(depth);
            rest[0].link(&above[depth - 1]);
        }
    }

    /// Grows a tree level by level. `verdicts` says what becomes of each box of the deepest level so
    /// far, or that the tree is complete.
    pub(crate) fn grow(
        geometry: Geometry,
        dim: usize,
        (centre, side): (Position, f64),
        verdicts: &mut dyn FnMut(usize, &Level) -> Option<Vec<Split>>,
    ) -> Tree {
        let shared = geometry.is_shared();
        let species = geometry.sources.len();
        // Targets, then each species; a set that is absent or shared is empty.
        let mut sets: [Arc<Set>; 3] = Default::default();
        let Geometry { targets, sources, cell } = geometry;
        if shared {
            drop(targets);
        } else {
            sets[0] = targets;
        }
        sets[1..].iter_mut().zip(sources).for_each(|(set, sources)| *set = sources);
        let home = [usize::from(shared), 1, 2];

        let whole = |role: usize| 0..sets[home[role]].len() as u32;
        let root = Node::new(centre, NONE, 0, [0, 1, 2].map(whole));
        let mut levels = vec![Level::root(side, root)];
        // For each box of the deepest level, how many levels down its points are sorted already.
        let mut ahead = vec![0];

        while levels.len() <= MAX_DEPTH {
            let depth = levels.len() - 1;
            let level = &mut levels[depth];
            let Some(verdicts) = verdicts(depth, level) else { break };
            let step = level.side / 4.0;
            let can_split = |node: &Node| {
                let runs = node.runs().into_iter().zip(home);
                let mut points = runs.flat_map(|(run, set)| {
                    &sets[set].positions[run.start as usize..run.end as usize]
                });
                let first = points.next();
                points.any(|point| Some(point) != first)
                    && node.centre[..dim].iter().all(|&c| can_step(c, step))
            };
            let splitting: Vec<usize> = (0..level.nodes.len())
                .filter(|&index| match verdicts[index] {
                    Split::No => false,
                    Split::IfParted => can_split(&level.nodes[index]),
                    Split::Yes => true,
                })
                .collect();
            let unsorted = Vec::from_iter(splitting.iter().copied().filter(|&at| ahead[at] == 0));
            for &index in &unsorted {
                ahead[index] = sort::levels_at_once(dim, level.nodes[index].load());
            }
            for role in (0..3).filter(|&role| home[role] == role) {
                let points = |&index: &usize| {
                    let (node, side) = (&level.nodes[index], level.side);
                    let run = node.runs()[role].clone();
                    Unsorted { run, centre: node.centre, side, levels: ahead[index] }
                };
                sort(&mut sets[role], dim, &Vec::from_iter(unsorted.iter().map(points)));
            }
            let count = |&index: &usize| {
                let node = &level.nodes[index];
                let of = |role: usize| octant_counts(&sets[role], node.runs()[role], node.centre);
                [0, 1, 2].map(|role| if home[role] == role { of(role) } else { [0; 8] })
            };
            let counts: Vec<_> = splitting.par_iter().with_min_len(64).map(count).collect();

            let mut nodes = Vec::with_capacity(splitting.len() << dim);
            for (&index, counts) in splitting.iter().zip(counts) {
                let parent = &mut level.nodes[index];
                let first = nodes.len() as u32;
                let mut runs = parent.runs().map(|run| run.start..run.start);
                for octant in 0..1 << dim {
                    runs = std::array::from_fn(|role| {
                        runs[role].end..runs[role].end + counts[home[role]][octant]
                    });
                    if runs.iter().all(Range::is_empty) {
                        continue;
                    }
                    let mut centre = parent.centre;
                    for axis in 0..dim {
                        centre[axis] += if octant >> axis & 1 == 1 { step } else { -step };
                    }
                    nodes.push(Node::new(centre, index as u32, octant as u8, runs.clone()));
                }
                parent.children = first..nodes.len() as u32;
            }
            ahead = nodes.iter().map(|node| ahead[node.parent as usize] - 1).collect();
            levels.push(levels[depth].below(nodes));
        }

        levels.retain(|level| !level.nodes.is_empty());
        let geometry =
            Geometry { targets: sets[home[0]].clone(), sources: sets[1..=species].to_vec(), cell };
        Tree::new(dim, levels, geometry)
    }

    /// The same value for every box.
    pub(crate) fn by_box<T: Clone>(&self, value: T) -> ByBox<T> {
        self.levels.iter().map(|level| vec![value.clone(); level.nodes.len()]).collect()
    }

    pub(crate) fn bytes(&self) -> usize {
        let boxes: usize = self.levels.iter().map(|level| level.nodes.len()).sum();
        boxes * (size_of::<Node>() + size_of::<[u32; 27]>())
    }
}
