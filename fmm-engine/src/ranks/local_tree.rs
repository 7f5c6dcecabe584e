//! One rank's part of the problem: its points, and its locally essential tree.

use std::array;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::Agreed;
use super::comm::Comm;
use super::known_boxes::{ByRole, Cell, KnownBoxes};
use super::migration::{Migration, Migrations, Route};
use super::partition::{Cutter, Weights};
use crate::emitted::Spec;
use crate::limits::MAX_POINTS;
use crate::lists::Lists;
use crate::points::{Geometry, Position, Set};
use crate::tree::{BoxId, ByBox, Level, Node, Shape, Split, Splitting, Top, Tree};

#[derive(Clone)]
pub(crate) struct LocalTree {
    /// Its runs of points are the rank's own. It has as many levels as the global tree.
    pub tree: Tree,
    pub migrations: Migrations,
    pub shape: Shape,
    known_boxes: KnownBoxes,
    /// The cell of each of the tree's boxes.
    cells: ByBox<usize>,
}

impl LocalTree {
    /// Moves the caller's points to their owners, and builds the tree on them. Either all ranks'
    /// targets share their set with the sources, or none's do.
    pub(crate) fn new(
        comm: &Comm,
        spec: &Spec,
        given: &Geometry,
        shape: Shape,
        weights: Option<&Weights>,
    ) -> Agreed<LocalTree> {
        let mut local = LocalTree::unlinked(comm, spec, given, shape, weights)?;
        local.tree.link();
        Ok(local)
    }

    /// The same, but its boxes do not know their neighbours.
    pub(crate) fn unlinked(
        comm: &Comm,
        spec: &Spec,
        given: &Geometry,
        shape: Shape,
        weights: Option<&Weights>,
    ) -> Agreed<LocalTree> {
        let top = given.cell.as_ref().map(|cell| Top::new(cell, shape.root));
        let shape = Shape { shallowest: top.as_ref().map_or(0, Top::depth), ..shape };
        let is_shared = given.is_shared();
        let roles =
            [(!is_shared).then_some(&given.targets), given.sources.first(), given.sources.get(1)];
        let sets = roles.map(|set| set.cloned().unwrap_or_default());
        let mut cutter = Cutter { comm, sets, is_shared, weights };
        let (mut known_boxes, counts) = cutter.cut(spec.dim, shape);
        let routes = counts.map(|counts| Route::new(comm, &counts));
        let most = routes.iter().map(Route::received).fold(0, usize::max);
        let too_many = crate::error::Error::TooManyPoints { given: most };
        comm.agree(spec, if most > MAX_POINTS { Err(too_many) } else { Ok(()) })?;

        let stays = comm.size == 1;
        let [targets, real, mirrored]: ByRole<Arc<Set>> = array::from_fn(|role| {
            if stays {
                return std::mem::take(&mut cutter.sets[role]);
            }
            let leaving = std::mem::take(&mut Arc::make_mut(&mut cutter.sets[role]).positions);
            let arrived = routes[role].forward(comm, leaving.as_flattened(), 3);
            drop(leaving);
            let positions = arrived.as_chunks().0.to_vec();
            Arc::new(Set { order: (0..positions.len() as u32).collect(), positions })
        });
        let targets = if is_shared { real.clone() } else { targets };
        let sources = [real, mirrored].into_iter().take(given.sources.len()).collect();
        let mut verdicts = |depth, level: &Level| verdicts(comm, &known_boxes, shape, depth, level);
        let own = Tree::grow(
            Geometry { targets, sources, cell: given.cell.clone() },
            spec.dim,
            shape.root,
            &mut verdicts,
        );

        let migrations = if stays {
            Migrations::none(&own.geometry)
        } else {
            let arrivals = [&own.geometry.targets].into_iter().chain(&own.geometry.sources);
            let ways = cutter.sets.into_iter().zip(routes).zip(arrivals);
            let way = |((set, route), arrivals): ((Arc<Set>, Route), &Arc<Set>)| {
                Arc::new(Migration::new(Arc::unwrap_or_clone(set).order, route, arrivals.clone()))
            };
            let mut sources = Vec::from_iter(ways.skip(usize::from(is_shared)).map(way));
            let targets = if is_shared { sources[0].clone() } else { sources.remove(0) };
            Migrations { targets, sources }
        };
        known_boxes.graft(&own);
        known_boxes.open_neighbours(comm, given.cell.as_deref());
        let [levels] = comm.max([own.levels.len() as f64]);
        let (tree, cells) = known_boxes.tree(own.geometry, levels as usize);
        Ok(LocalTree { tree, migrations, shape, known_boxes, cells })
    }

    pub(super) fn cell(&self, id: BoxId) -> &Cell {
        &self.known_boxes.cells[*id.of(&self.cells)]
    }

    /// Whether a box stands as a leaf only because its children are not known here.
    pub(crate) fn is_closed(&self, id: BoxId) -> bool {
        !self.cell(id).is_open
    }

    /// Every box, level by level.
    pub(crate) fn boxes(&self) -> impl Iterator<Item = BoxId> {
        (0..).zip(&self.cells).flat_map(|(depth, cells)| {
            (0..cells.len() as u32).map(move |index| BoxId(depth, index))
        })
    }

    /// The boxes in which this rank has no points.
    pub(super) fn foreign(&self, comm: &Comm) -> impl Iterator<Item = BoxId> {
        self.boxes().filter(|&id| !self.cell(id).owners.contains(&comm.rank))
    }

    /// The lists that `build` gives, on a tree that is opened until they take no closed box for a
    /// leaf. Their remote boxes are then all leaves. `build` may give up, on all ranks alike.
    pub(crate) fn listed(
        mut self: Arc<LocalTree>,
        comm: &Comm,
        mut build: impl FnMut(&LocalTree) -> Option<ByBox<Lists>>,
    ) -> Option<(Arc<LocalTree>, ByBox<Lists>)> {
        loop {
            let (mut all, mut closed) = (build(&self)?, Vec::new());
            for lists in all.iter_mut().flatten() {
                let images = lists.images().direct.iter().chain(&lists.images().expanded);
                closed.extend(
                    images.filter(|own| self.is_closed(own.0)).map(|own| *own.0.of(&self.cells)),
                );
                let mut stack = std::mem::take(&mut lists.remote);
                while let Some(id) = stack.pop() {
                    let node = self.tree.node(id);
                    if node.remote == [0; 2] {
                        continue;
                    }
                    stack.extend(self.tree.children(id));
                    if self.is_closed(id) {
                        closed.push(*id.of(&self.cells));
                    } else if node.is_leaf() {
                        lists.remote.push(id);
                    }
                }
            }
            if comm.first(!closed.is_empty()).is_none() {
                return Some((self, all));
            }
            let own = Arc::make_mut(&mut self);
            own.known_boxes.open(comm, &closed);
            (own.tree, own.cells) =
                own.known_boxes.tree(own.tree.geometry.clone(), own.cells.len());
            own.tree.link();
        }
    }
}

/// What becomes of the boxes of one level of a rank's own tree, until no rank has any left.
/// `top` has the boxes that ranks share.
fn verdicts(
    comm: &Comm,
    top: &KnownBoxes,
    shape: Shape,
    depth: usize,
    level: &Level,
) -> Option<Vec<Split>> {
    comm.first(!level.nodes.is_empty())?;
    let beside = beside_crowded(comm, top, shape.splitting, depth, level);
    let verdict = |node: &Node| {
        let is_cut = top.find((depth, node.centre)).is_some_and(|cell| !cell.children.is_empty());
        if is_cut || depth < shape.least_depth() {
            Split::Yes
        } else if depth >= shape.deepest {
            Split::No
        } else if node.load() > shape.splitting.leaf_size()
            || node.load() > shape.splitting.never_split() && beside.contains(&key(node.centre))
        {
            Split::IfParted
        } else {
            Split::No
        }
    };
    Some(level.nodes.iter().map(verdict).collect())
}

/// Adding zero makes the two zeros alike.
fn key(centre: Position) -> [u64; 3] {
    centre.map(|x| (x + 0.0).to_bits())
}

/// The centres of this rank's boxes on one level that touch a crowded box of any rank.
fn beside_crowded(
    comm: &Comm,
    top: &KnownBoxes,
    splitting: Splitting,
    depth: usize,
    level: &Level,
) -> BTreeSet<[u64; 3]> {
    let mut letters = vec![Vec::new(); comm.size];
    for node in &level.nodes {
        if !splitting.is_crowded(top.find((depth, node.centre)).map_or(node.load(), Cell::load)) {
            continue;
        }
        for slot in 0..3_i32.pow(top.dim as u32) {
            let mut centre = node.centre;
            for axis in 0..top.dim {
                centre[axis] += f64::from(slot / 3_i32.pow(axis as u32) % 3 - 1) * level.side;
            }
            top.owners((depth, centre)).for_each(|owner| letters[owner].extend(centre));
        }
    }
    comm.post(&letters).concat().as_chunks().0.iter().copied().map(key).collect()
}
