//! One rank's part of the problem: its points, and its locally essential tree.

use std::array;
use std::sync::Arc;

use super::Error;
use super::atlas::{Atlas, ByRole, Cell};
use super::halo::Halo;
use super::migration::{Migration, Migrations, Route};
use super::partition::{Cutter, Weights};
use super::team::Team;
use crate::kernel::spec::Spec;
use crate::limits::MAX_POINTS;
use crate::plan::Plan;
use crate::points::{Geometry, Position, Set};
use crate::tree::lists::{self, BoxId};
use crate::tree::{Level, Tree};

/// What determines the global tree, beside the points.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub root: (Position, f64),
    pub leaf_size: usize,
}

pub(crate) struct Share {
    /// Its runs of points are the rank's own. It has as many levels as the global tree.
    pub tree: Tree,
    pub migrations: Migrations,
    pub shape: Shape,
    atlas: Atlas,
    /// The cell of each of the tree's boxes.
    cells: Vec<Vec<usize>>,
}

/// Moves the caller's points to their owners, and builds the tree on those that arrive.
fn settle(
    team: &Team,
    spec: &Spec,
    given: &Geometry,
    shape: Shape,
    weights: Option<&Weights>,
) -> Result<(Tree, Atlas, Migrations), Error> {
    let is_shared = Arc::ptr_eq(&given.targets, &given.sources[0]);
    let roles =
        [(!is_shared).then_some(&given.targets), given.sources.first(), given.sources.get(1)];
    let sets = roles.map(|set| set.map_or_else(Set::default, |set| Set::clone(set)));
    let mut cutter = Cutter { team, sets, is_shared, weights };
    let (atlas, counts) = cutter.cut(spec.dim, shape.root, shape.leaf_size);
    let routes = counts.map(|counts| Route::new(team, &counts));
    let most = routes.iter().map(Route::received).fold(0, usize::max);
    let fits =
        if most > MAX_POINTS { Err(crate::Error::TooManyPoints { given: most }) } else { Ok(()) };
    team.agree(spec, fits)?;

    let [targets, real, mirrored]: ByRole<Arc<Set>> = array::from_fn(|role| {
        let leaving = std::mem::take(&mut cutter.sets[role].positions);
        let arrived = routes[role].forward(team, leaving.as_flattened(), 3);
        drop(leaving);
        let positions = arrived.as_chunks().0.to_vec();
        Arc::new(Set { order: (0..positions.len() as u32).collect(), positions })
    });
    let targets = if is_shared { real.clone() } else { targets };
    let sources = [real, mirrored].into_iter().take(given.sources.len()).collect();
    let is_split =
        |depth, centre| atlas.find((depth, centre)).is_some_and(|cell| !cell.children.is_empty());
    let geometry = Geometry { targets, sources };
    let is_full = |level: &Level, index: usize| level.nodes[index].load() > shape.leaf_size;
    let tree = Tree::with_splits(geometry, spec.dim, shape.root, &is_full, &is_split);

    let arrivals = [&tree.geometry.targets].into_iter().chain(&tree.geometry.sources);
    let ways = cutter.sets.into_iter().zip(routes).zip(arrivals).skip(usize::from(is_shared));
    let mut sources: Vec<Arc<Migration>> = ways
        .map(|((set, route), arrivals)| {
            Arc::new(Migration::new(set.order, route, arrivals.clone()))
        })
        .collect();
    let targets = if is_shared { sources[0].clone() } else { sources.remove(0) };
    Ok((tree, atlas, Migrations { targets, sources }))
}

/// The rank's own boxes of the global tree, and no others.
pub(crate) fn own_tree(
    team: &Team,
    spec: &Spec,
    given: &Geometry,
    shape: Shape,
) -> Result<Tree, Error> {
    Ok(settle(team, spec, given, shape, None)?.0)
}

impl Share {
    /// Either all ranks' targets share their set with the sources, or none's do.
    pub(crate) fn new(
        team: &Team,
        spec: &Spec,
        given: &Geometry,
        shape: Shape,
        weights: Option<&Weights>,
    ) -> Result<Share, Error> {
        let (own, mut atlas, migrations) = settle(team, spec, given, shape, weights)?;
        atlas.graft(&own);
        atlas.open_neighbours(team);
        let [levels] = team.max([own.levels.len() as f64]);
        let (tree, cells) = atlas.tree(own.geometry, levels as usize);
        Ok(Share { tree, migrations, shape, atlas, cells })
    }

    fn index(&self, id: BoxId) -> usize {
        self.cells[id.0 as usize][id.1 as usize]
    }

    pub(super) fn cell(&self, id: BoxId) -> &Cell {
        &self.atlas.cells[self.index(id)]
    }

    /// Every box, level by level.
    pub(super) fn boxes(&self) -> impl Iterator<Item = BoxId> {
        (0..).zip(&self.cells).flat_map(|(depth, cells)| {
            (0..cells.len() as u32).map(move |index| BoxId(depth, index))
        })
    }

    /// Makes the plan's lists for this tree, and opens boxes until the lists take no closed one for
    /// a leaf. Their remote boxes are then all leaves.
    pub(crate) fn prepare(&mut self, team: &Team, plan: &mut Plan) -> Halo {
        loop {
            plan.lists = lists::build(&self.tree, &plan.stages);
            let mut closed = Vec::new();
            for lists in plan.lists.iter_mut().flatten() {
                let mut stack = std::mem::take(&mut lists.remote);
                while let Some(id) = stack.pop() {
                    let node = self.tree.node(id);
                    if node.remote == [0; 2] {
                        continue;
                    }
                    stack.extend(node.children.clone().map(|child| BoxId(id.0 + 1, child)));
                    if !self.cell(id).is_open {
                        closed.push(self.index(id));
                    } else if node.is_leaf() {
                        lists.remote.push(id);
                    }
                }
            }
            if !self.atlas.open(team, &closed) {
                return Halo::new(team, self, plan);
            }
            (self.tree, self.cells) = self.atlas.tree(self.tree.geometry.clone(), self.cells.len());
        }
    }
}
