//! The adaptive tree, for any dimension. Empty boxes are left out, and the points of each box are
//! contiguous.

pub(crate) mod census;
pub(crate) mod lists;
mod offset;
mod root;
mod sort;
pub(crate) mod treecode;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::kernel::spec::Species;
use crate::limits::MAX_DEPTH;
use crate::points::{Geometry, Position, Set};
pub use offset::Offset;
pub(crate) use root::{Bounds, can_step};
pub(crate) use sort::{cut, octant_of, partition};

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

    /// The count that is held against the leaf size.
    pub(crate) fn load(&self) -> usize {
        self.targets.len().max(self.source_count())
    }

    fn runs(&self) -> [&Range<u32>; 3] {
        [&self.targets, &self.sources[0], &self.sources[1]]
    }
}

/// The boxes of one size, in Morton order.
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

    /// The level of the children of this one's boxes.
    pub(crate) fn below(&self, nodes: Vec<Node>) -> Level {
        let neighbours = (0..nodes.len())
            .into_par_iter()
            .map(|index| {
                let mut found = [NONE; 27];
                cousins(self, &nodes, index, |other, steps| {
                    if steps.iter().all(|step| step.abs() <= 1) {
                        found[slot(steps)] = other;
                    }
                });
                found
            })
            .collect();
        Level { side: self.side / 2.0, nodes, neighbours }
    }

    /// The boxes that touch box `index`, and itself.
    pub(crate) fn neighbours(&self, index: usize) -> impl Iterator<Item = u32> {
        self.neighbours[index].iter().copied().filter(|&other| other != NONE)
    }
}

fn slot(steps: [i32; 3]) -> usize {
    ((steps[0] + 1) + 3 * (steps[1] + 1) + 9 * (steps[2] + 1)) as usize
}

pub(crate) struct Tree {
    pub levels: Vec<Level>,
    /// The points, in the order of the boxes.
    pub geometry: Geometry,
}

impl Tree {
    /// Splits boxes until none holds more than `leaf_size` sources or targets that can be parted.
    pub(crate) fn new(
        geometry: Geometry,
        dim: usize,
        root: (Position, f64),
        leaf_size: usize,
    ) -> Tree {
        Tree::with_splits(
            geometry,
            dim,
            root,
            &|level, index| level.nodes[index].load() > leaf_size,
            &|_, _| false,
        )
    }

    /// [`Tree::new`], which also splits a box beside a far fuller one, unless it is nearly empty.
    /// Each of its points would otherwise meet that one's many descendants by itself.
    pub(crate) fn graded(
        geometry: Geometry,
        dim: usize,
        root: (Position, f64),
        leaf_size: usize,
    ) -> Tree {
        let is_full = |level: &Level, index: usize| {
            let is_fuller = |other: u32| level.nodes[other as usize].load() / 16 > leaf_size;
            let load = level.nodes[index].load();
            load > leaf_size || load > leaf_size / 8 && level.neighbours(index).any(is_fuller)
        };
        Tree::with_splits(geometry, dim, root, &is_full, &|_, _| false)
    }

    /// Splits all boxes down to one level: `depth`, or the last on which all centres are exact.
    pub(crate) fn uniform(
        geometry: Geometry,
        dim: usize,
        (centre, side): (Position, f64),
        depth: usize,
    ) -> Tree {
        let reach = centre.iter().fold(side, |most, c| most.max(c.abs() + side));
        // The side has some nine significant bits.
        let exact = (side / (4096.0 * f64::EPSILON * reach)).log2() as usize;
        Tree::with_splits(geometry, dim, (centre, side), &|_, _| false, &|level, _| {
            level < depth.min(exact)
        })
    }

    /// Splits the boxes that are full and can be parted, and those that `is_split` picks by their
    /// depth and centre.
    pub(crate) fn with_splits(
        geometry: Geometry,
        dim: usize,
        (centre, side): (Position, f64),
        is_full: &dyn Fn(&Level, usize) -> bool,
        is_split: &dyn Fn(usize, Position) -> bool,
    ) -> Tree {
        let shared = Arc::ptr_eq(&geometry.targets, &geometry.sources[0]);
        let species = geometry.sources.len();
        // Targets, then each species; a set that is absent or shared is empty.
        let mut sets: [Set; 3] = Default::default();
        let Geometry { targets, sources } = geometry;
        if shared {
            drop(targets);
        } else {
            sets[0] = Arc::unwrap_or_clone(targets);
        }
        for (set, sources) in sets[1..].iter_mut().zip(sources) {
            *set = Arc::unwrap_or_clone(sources);
        }
        let home = [usize::from(shared), 1, 2];

        let whole = |role: usize| 0..sets[home[role]].len() as u32;
        let root = Node {
            centre,
            parent: NONE,
            children: 0..0,
            octant: 0,
            targets: whole(0),
            sources: [whole(1), whole(2)],
            remote: [0; 2],
        };
        let mut levels = vec![Level::root(side, root)];

        while levels.len() <= MAX_DEPTH {
            let depth = levels.len() - 1;
            let level = &mut levels[depth];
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
                .filter(|&index| {
                    let node = &level.nodes[index];
                    is_full(level, index) && can_split(node) || is_split(depth, node.centre)
                })
                .collect();
            if splitting.is_empty() {
                break;
            }
            let counts: Vec<Vec<[u32; 8]>> = (0..3)
                .map(|role| {
                    let boxes = splitting.iter().map(|&index| &level.nodes[index]);
                    let is_own = home[role] == role;
                    partition(
                        &mut sets[role],
                        boxes
                            .filter(|_| is_own)
                            .map(|node| (node.runs()[role].clone(), node.centre)),
                    )
                })
                .collect();

            let mut nodes = Vec::new();
            for (at, &index) in splitting.iter().enumerate() {
                let parent = &mut level.nodes[index];
                let first = nodes.len() as u32;
                let mut runs = parent.runs().map(|run| run.start..run.start);
                for octant in 0..1 << dim {
                    runs = std::array::from_fn(|role| {
                        runs[role].end..runs[role].end + counts[home[role]][at][octant]
                    });
                    if runs.iter().all(Range::is_empty) {
                        continue;
                    }
                    let mut centre = parent.centre;
                    for axis in 0..dim {
                        centre[axis] += if octant >> axis & 1 == 1 { step } else { -step };
                    }
                    let [targets, real, mirrored] = runs.clone();
                    let (parent, octant) = (index as u32, octant as u8);
                    nodes.push(Node {
                        centre,
                        parent,
                        children: 0..0,
                        octant,
                        targets,
                        sources: [real, mirrored],
                        remote: [0; 2],
                    });
                }
                parent.children = first..nodes.len() as u32;
            }
            levels.push(levels[depth].below(nodes));
        }

        let sets = sets.map(Arc::new);
        let geometry =
            Geometry { targets: sets[home[0]].clone(), sources: sets[1..=species].to_vec() };
        Tree { levels, geometry }
    }

    /// Visits the V list of a box: the children of its parent's neighbours that do not touch it.
    #[inline]
    pub(crate) fn well_separated(
        &self,
        level: usize,
        index: usize,
        mut visit: impl FnMut(u32, Offset),
    ) {
        if level >= 2 {
            cousins(&self.levels[level - 1], &self.levels[level].nodes, index, |source, steps| {
                if steps.iter().any(|step| step.abs() > 1) {
                    visit(source, Offset::new(steps));
                }
            });
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let boxes: usize = self.levels.iter().map(|level| level.nodes.len()).sum();
        boxes * (size_of::<Node>() + size_of::<[u32; 27]>())
    }
}

/// Visits the children of the neighbours of a box's parent, with the box's steps from each.
#[inline]
fn cousins(above: &Level, nodes: &[Node], index: usize, mut visit: impl FnMut(u32, [i32; 3])) {
    let node = &nodes[index];
    let bit = |octant: u8, axis: usize| i32::from(octant >> axis & 1);
    for (slot, &uncle) in (0..).zip(&above.neighbours[node.parent as usize]) {
        if uncle != NONE {
            let apart = [slot % 3 - 1, slot / 3 % 3 - 1, slot / 9 - 1];
            for cousin in above.nodes[uncle as usize].children.clone() {
                let octant = nodes[cousin as usize].octant;
                visit(
                    cousin,
                    std::array::from_fn(|a| 2 * apart[a] + bit(node.octant, a) - bit(octant, a)),
                );
            }
        }
    }
}
