//! The interaction lists of the adaptive FMM (Carrier, Greengard and Rokhlin).
//!
//! U is a leaf's direct sums, W its M2P boxes and X a box's P2L leaves. V, for M2L, is read off the
//! tree when needed. Entries of V, W and X that the [`LevelPlan`]s turn down move to W or U.

pub(crate) mod images;
pub(crate) mod treecode;

use std::iter::successors;
use std::ops::Range;

use images::ImageLists;
use rayon::prelude::*;

use crate::plan::{LevelPlan, Reach};
use crate::points::{Position, span};
use crate::tree::{BoxId, Node, Offset, Tree, octant_of};

/// So few coincident points are as quick to sum pair by pair.
const LEAST_HEAP: usize = 4;

/// What one box receives, apart from M2L and L2L.
#[derive(Default)]
pub(crate) struct Lists {
    /// U: for each species, runs of other boxes' sources. A leaf's own are not listed.
    pub direct: [Vec<Range<u32>>; 2],
    /// Where the targets are the sources, the later leaves in U that have this one in theirs.
    pub mutual: Vec<Range<u32>>,
    /// Likewise, the leaves in U that do not have this one in theirs.
    pub one_way: Vec<Range<u32>>,
    /// W: boxes whose multipoles are evaluated at this leaf's targets.
    pub multipoles: Vec<BoxId>,
    /// X: leaves whose sources are expanded about this box's centre.
    pub expanded: Vec<BoxId>,
    /// Boxes of its own level whose multipoles reach it without a table, by
    /// [`Route::Pairwise`](crate::plan::Route).
    pub distant: Vec<u32>,
    /// The boxes in U with sources on other ranks.
    pub remote: Vec<BoxId>,
    /// Whether U may have leaves that do not touch this one.
    pub reaches_further: bool,
    /// Whether it is a leaf with many sources, and all its points are at one place.
    pub is_heap: bool,
    /// What it receives from periodic images.
    pub images: Option<Box<ImageLists>>,
}

impl Lists {
    pub(crate) fn images(&self) -> &ImageLists {
        self.images.as_deref().unwrap_or(ImageLists::NONE)
    }

    /// The sources that a leaf sums directly at each target, its own included.
    pub(crate) fn direct_count(&self, node: &Node) -> usize {
        let own = if self.is_heap { 1 } else { node.source_count() };
        own + self.direct.iter().flatten().map(|run| run.len()).sum::<usize>()
    }

    pub(crate) fn take_directly(&mut self, tree: &Tree, id: BoxId) {
        self.reaches_further = true;
        self.take_neighbour(tree, id);
    }

    /// Takes a leaf that touches this one, and so takes this one in turn.
    fn take_neighbour(&mut self, tree: &Tree, id: BoxId) {
        let source = tree.node(id);
        if source.remote != [0; 2] {
            self.remote.push(id);
        }
        for (runs, run) in self.direct.iter_mut().zip(&source.sources) {
            runs.extend((!run.is_empty()).then(|| run.clone()));
        }
    }

    pub(crate) fn join(&mut self) {
        self.direct.iter_mut().for_each(join_runs);
    }

    pub(crate) fn bytes(&self) -> usize {
        let runs = [&self.direct[0], &self.direct[1], &self.mutual, &self.one_way].map(Vec::len);
        let boxes = [&self.multipoles, &self.expanded, &self.remote].map(Vec::len);
        let entries = runs.iter().chain(&boxes).sum::<usize>() + self.distant.len();
        size_of::<Lists>() + entries * size_of::<BoxId>() + self.images().bytes()
    }
}

impl Tree {
    pub(crate) fn node(&self, BoxId(level, index): BoxId) -> &Node {
        &self.levels[level as usize].nodes[index as usize]
    }

    /// The leaves that hold targets, in the order of those.
    pub(crate) fn target_leaves(&self) -> Vec<BoxId> {
        let (mut leaves, mut stack) = (Vec::new(), vec![BoxId(0, 0)]);
        while let Some(id) = stack.pop() {
            let node = self.node(id);
            if node.is_leaf() && !node.targets.is_empty() {
                leaves.push(id);
            }
            stack.extend(node.children.clone().rev().map(|child| BoxId(id.0 + 1, child)));
        }
        leaves
    }

    /// A box and its ancestors, up to the root.
    pub(crate) fn lineage(&self, id: BoxId) -> impl Iterator<Item = BoxId> {
        let parent = |&id: &BoxId| Some(BoxId(id.0.checked_sub(1)?, self.node(id).parent));
        successors(Some(id), parent)
    }

    /// The W and X lists: each leaf, with each smaller box that it reaches and the number of
    /// that box's sides between them.
    pub(crate) fn across_levels(&self) -> &[(BoxId, BoxId, i32)] {
        self.across_levels.get_or_init(|| self.find_across_levels())
    }

    fn find_across_levels(&self) -> Vec<(BoxId, BoxId, i32)> {
        let (mut found, mut stack) = (self.separated_images().points.clone(), Vec::new());
        for (depth, level) in (0..).zip(&self.levels[..self.levels.len() - 1]) {
            for index in (0..level.nodes.len()).filter(|&index| level.nodes[index].is_leaf()) {
                let leaf = BoxId(depth, index as u32);
                stack.extend(level.neighbours(index).map(|other| BoxId(depth, other)));
                while let Some(touching) = stack.pop() {
                    for child in self.children(touching) {
                        match self.nearest_cell(child, leaf).gap() {
                            ..=0 => stack.push(child),
                            gap => found.push((leaf, child, gap)),
                        }
                    }
                }
            }
        }
        found
    }

    pub(crate) fn children(&self, id: BoxId) -> impl Iterator<Item = BoxId> + use<> {
        self.node(id).children.clone().map(move |child| BoxId(id.0 + 1, child))
    }

    /// The leaf that holds a target.
    pub(crate) fn leaf_of(&self, target: u32) -> BoxId {
        let holder =
            |&id: &BoxId| self.children(id).find(|&at| self.node(at).targets.contains(&target));
        successors(Some(BoxId(0, 0)), holder).last().unwrap_or(BoxId(0, 0))
    }

    /// The smallest box that holds a position.
    pub(crate) fn box_at(&self, x: Position) -> BoxId {
        successors(Some(BoxId(0, 0)), |&id| self.child_at(id, x)).last().unwrap_or(BoxId(0, 0))
    }

    /// The child of a box that holds a position, if there is one.
    pub(crate) fn child_at(&self, id: BoxId, x: Position) -> Option<BoxId> {
        let octant = octant_of(x, self.node(id).centre);
        self.children(id).find(|&child| self.node(child).octant == octant)
    }

    /// The offset from `small` to the nearest cell of its own size within `large`.
    pub(crate) fn nearest_cell(&self, small: BoxId, large: BoxId) -> Offset {
        let side = self.levels[small.0 as usize].side;
        let half = self.levels[large.0 as usize].side / 2.0;
        let (from, to) = (self.node(small).centre, self.node(large).centre);
        Offset::new(std::array::from_fn(|axis| {
            // Measuring from the faces keeps this exact however much the sizes differ.
            let ahead = (to[axis] - half - from[axis]) / side + 0.5;
            let behind = (to[axis] + half - from[axis]) / side - 0.5;
            // The sum is a whole number, and the cast rounds it down.
            ((ahead.max(0.0) + behind.min(0.0)).clamp(-3.0, 3.0) + 3.5) as i32 - 3
        }))
    }
}

/// What a box leaves for its descendants.
#[derive(Default)]
struct Pending {
    /// Leaves, at its level or above, that touch it.
    touching: Vec<BoxId>,
    /// Leaves above it to be summed directly.
    direct: Vec<BoxId>,
    /// Boxes at its level or above that M2L turned down.
    descend: Vec<BoxId>,
}

/// The lists of every box, by level.
pub(crate) fn build(tree: &Tree, plans: &[LevelPlan]) -> Vec<Vec<Lists>> {
    let mut all = Vec::new();
    let mut above: Vec<Pending> = Vec::new();
    for (depth, level) in tree.levels.iter().enumerate() {
        let descends = plans[depth].offsets.contains(&Reach::Descend);
        let nothing = Pending::default();
        let (lists, pending) = (0..level.nodes.len())
            .into_par_iter()
            .map(|index| {
                let id = BoxId(depth as u32, index as u32);
                let inherited = above.get(level.nodes[index].parent as usize).unwrap_or(&nothing);
                Walk { tree, plans, id, lists: Lists::default() }.finish(inherited, descends)
            })
            .unzip();
        all.push(lists);
        above = pending;
    }
    paired_up(tree, all)
}

/// Marks the heaps, and sorts each leaf's direct sums into mutual ones and the rest.
pub(crate) fn paired_up(tree: &Tree, mut all: Vec<Vec<Lists>>) -> Vec<Vec<Lists>> {
    let (ids, geometry) = (tree.target_leaves(), &tree.geometry);
    for &id in ids.iter().filter(|&&id| tree.node(id).sources[0].len() > LEAST_HEAP) {
        let sources = &geometry.sources[0].positions[span(&tree.node(id).sources[0])];
        let targets = &geometry.targets.positions[span(&tree.node(id).targets)];
        id.of_mut(&mut all).is_heap = sources.iter().chain(targets).all(|x| *x == sources[0]);
    }
    if !geometry.is_mutual() {
        return all;
    }
    let leaf = |&id: &BoxId| {
        (tree.node(id).targets.clone(), all[id.0 as usize][id.1 as usize].direct[0].as_slice())
    };
    let leaves: Vec<(Range<u32>, &[Range<u32>])> = ids.iter().map(leaf).collect();
    // For one point in this many, the leaf that holds it.
    const STRIDE: usize = 16;
    let mut near = Vec::new();
    (0..)
        .zip(&leaves)
        .for_each(|(at, (own, _))| near.resize((own.end as usize).div_ceil(STRIDE), at));
    let sort = |((own, runs), id): (&(Range<u32>, &[Range<u32>]), &BoxId)| {
        if !id.of(&all).reaches_further {
            return (runs[runs.partition_point(|run| run.start < own.end)..].to_vec(), Vec::new());
        }
        let (mut mutual, mut one_way) = (Vec::with_capacity(runs.len()), Vec::new());
        for run in *runs {
            let others = leaves[near[run.start as usize / STRIDE]..].iter();
            let others = others.skip_while(|(other, _)| other.start < run.start);
            for (other, back) in others.take_while(|(other, _)| other.start < run.end) {
                let holds =
                    |run: &Range<u32>| own.start.wrapping_sub(run.start) < run.end - run.start;
                let is_mutual = if back.len() > 64 {
                    back.get(back.partition_point(|run| run.end <= own.start)).is_some_and(holds)
                } else {
                    back.iter().fold(false, |any, run| any | holds(run))
                };
                if !is_mutual {
                    push_run(&mut one_way, other);
                } else if other.start > own.start {
                    push_run(&mut mutual, other);
                }
            }
        }
        (mutual, one_way)
    };
    let sorted: Vec<_> = leaves.par_iter().zip(&ids).map(sort).collect();
    for (id, runs) in ids.into_iter().zip(sorted) {
        let lists = &mut all[id.0 as usize][id.1 as usize];
        (lists.mutual, lists.one_way) = runs;
    }
    all
}

/// The lists of one box while they are being filled.
struct Walk<'a> {
    tree: &'a Tree,
    plans: &'a [LevelPlan],
    id: BoxId,
    lists: Lists,
}

impl Walk<'_> {
    fn finish(mut self, inherited: &Pending, descends: bool) -> (Lists, Pending) {
        let (tree, id) = (self.tree, self.id);
        let (depth, index) = (id.0 as usize, id.1 as usize);
        let (node, level) = (tree.node(id), &self.plans[depth]);
        if node.targets.is_empty() {
            return Default::default();
        }
        let (direct, descend) = (inherited.direct.clone(), inherited.descend.clone());
        let mut pending = Pending { touching: Vec::new(), direct, descend };
        for &leaf in &inherited.touching {
            let offset = tree.nearest_cell(id, leaf);
            match level.point_reach(offset) {
                _ if offset.gap() <= 0 => pending.touching.push(leaf),
                Reach::Skip => {}
                Reach::Order(_) if node.targets.len() > level.break_even => {
                    self.lists.expanded.push(leaf)
                }
                _ => pending.direct.push(leaf),
            }
        }
        if descends {
            let is_turned_down = |offset: Offset| {
                offset.is_separated() && level.offsets[offset.index()] == Reach::Descend
            };
            let mut cousins = tree.cousins(depth);
            let sources = cousins.those(index, is_turned_down).iter();
            pending.descend.extend(sources.map(|&(source, _)| BoxId(id.0, source)));
        }
        if node.is_leaf() {
            self.lists.direct[0].reserve(32);
        }
        for other in tree.levels[depth].neighbours(index).map(|other| BoxId(id.0, other)) {
            match (node.is_leaf(), tree.node(other).is_leaf()) {
                _ if other == id || tree.node(other).source_count() == 0 => {}
                (true, true) => self.lists.take_neighbour(tree, other),
                (true, false) => self.take_children(other),
                (false, true) => pending.touching.push(other),
                (false, false) => {}
            }
        }
        if !node.is_leaf() {
            return (self.lists, pending);
        }
        pending.touching.iter().for_each(|&leaf| self.lists.take_neighbour(tree, leaf));
        pending.direct.iter().for_each(|&leaf| self.take_directly(leaf));
        for &source in &pending.descend {
            self.take_children(source);
        }
        self.lists.join();
        (self.lists, Pending::default())
    }

    fn take_children(&mut self, source: BoxId) {
        let node = self.tree.node(source);
        if node.is_leaf() {
            return self.take_directly(source);
        }
        for child in self.tree.children(source) {
            let level = &self.plans[child.0 as usize];
            let offset = if child.0 >= self.id.0 {
                self.tree.nearest_cell(child, self.id)
            } else {
                // Its parent was well separated from an ancestor of this leaf.
                Offset::new([3, 0, 0])
            };
            let is_small = self.tree.node(child).source_count() <= level.break_even;
            match level.point_reach(offset) {
                Reach::Skip if offset.gap() > 0 => {}
                _ if is_small => self.take_directly(child),
                Reach::Order(_) if offset.gap() > 0 => self.lists.multipoles.push(child),
                _ => self.take_children(child),
            }
        }
    }

    fn take_directly(&mut self, source: BoxId) {
        self.lists.take_directly(self.tree, source);
    }
}

/// Adds a run that comes after the others.
fn push_run(runs: &mut Vec<Range<u32>>, run: &Range<u32>) {
    match runs.last_mut() {
        Some(last) if last.end == run.start => last.end = run.end,
        _ => runs.push(run.clone()),
    }
}

/// Sorts runs, and joins those that meet or overlap.
pub(crate) fn join_runs(runs: &mut Vec<Range<u32>>) {
    runs.sort_unstable_by_key(|run| run.start);
    runs.dedup_by(|next, run| {
        let meets = run.end >= next.start;
        if meets {
            run.end = run.end.max(next.end);
        }
        meets
    });
}
