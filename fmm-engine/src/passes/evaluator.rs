//! A plan made ready for a tree: its lists, operators and halo, to be used for any inputs.

use std::sync::Arc;

use rayon::prelude::*;

use super::periodic::{Graded, Images};
use crate::emitted::Species;
use crate::expansions::upward::LARGEST_TASK;
use crate::expansions::{Operators, Pass};
use crate::kernel::Compiled;
use crate::lists;
use crate::lists::{Lists, treecode};
use crate::plan::{Plan, Route};
use crate::points::{Position, minus, span};
use crate::ranks::{Comm, Halo, LocalTree, Weights};
use crate::tree::{BoxId, ByBox, Level, Node, Offset, Pair, Tree};

/// The time of a counted far-field operation, in the multiply-adds of [`Compiled::pair_cost`].
pub(crate) const FAR_COST: f64 = 1.5;

/// Work by [`Pass`]: pairs of points for P2P, else multiply-adds.
pub(crate) type Operations = [u64; 8];

/// A tree and its lists.
type Listed = (Arc<LocalTree>, ByBox<Lists>);

pub(crate) struct Evaluator {
    pub local: Arc<LocalTree>,
    pub plan: Plan,
    /// The operators for each base kernel.
    pub sets: Vec<Operators>,
    pub lists: ByBox<Lists>,
    pub halo: Halo,
    /// Only a periodic sum has them.
    pub images: Option<Images>,
}

impl Evaluator {
    /// With the lists that the plan determines.
    pub fn new(
        comm: &Comm,
        local: Arc<LocalTree>,
        plan: Plan,
        sets: Vec<Operators>,
        far: Option<Graded>,
    ) -> Self {
        let build = |local: &LocalTree| {
            let mut all = match plan.route {
                Route::Multipoles(angle) => treecode::build(&local.tree, &plan.levels, angle),
                _ => lists::build(&local.tree, &plan.levels),
            };
            lists::images::add(&local.tree, &plan.levels, &mut all);
            Some(all)
        };
        let (local, mut lists) = local.listed(comm, build).expect("these lists have no limit");
        let images = far.map(|far| Images::new(far, &local.tree, &plan, &mut lists));
        Evaluator::listed(comm, (local, lists), plan, sets, images)
    }

    pub(crate) fn listed(
        comm: &Comm,
        listed: Listed,
        plan: Plan,
        sets: Vec<Operators>,
        images: Option<Images>,
    ) -> Self {
        let (local, lists) = listed;
        let mut evaluator = Evaluator { local, plan, sets, lists, halo: Halo::default(), images };
        if comm.size > 1 {
            evaluator.halo = Halo::new(comm, &evaluator.local, &evaluator.needs());
        }
        evaluator
    }

    /// The numbers in the expansions of one input. One base kernel at a time holds its multipoles, and two
    /// levels of locals.
    pub(crate) fn expansions_len(&self) -> usize {
        let levels = &self.tree().levels;
        let len = |operators: &Operators| {
            let lens = Vec::from_iter(
                (0..levels.len())
                    .map(|depth| operators.outline(depth).len * levels[depth].nodes.len()),
            );
            let locals = lens[..lens.len() - 1].windows(2).map(|pair| pair[0] + pair[1]);
            lens.iter().sum::<usize>() + locals.max().unwrap_or(0)
        };
        self.sets.iter().map(len).max().unwrap_or(0)
    }

    /// About the most numbers that an evaluation of so many inputs holds, beside the inputs and its sums.
    pub(crate) fn working_len(&self, columns: usize) -> usize {
        // M2L may keep one level's multipoles once more, and each thread has the locals of its task.
        let at_work = |(depth, level): (usize, &Level)| {
            let len =
                self.sets.iter().map(|operators| operators.outline(depth).len).max().unwrap_or(0);
            len * (level.nodes.len() / 2
                + level.nodes.len().min(rayon::current_num_threads() * LARGEST_TASK))
        };
        let most = self.tree().levels.iter().enumerate().map(at_work).max().unwrap_or(0);
        columns * (self.expansions_len() + most) + 2 * self.tree().geometry.targets.len()
    }

    /// The far images that it was made with.
    pub(crate) fn far(&self) -> Option<Graded> {
        self.images.as_ref().map(|images| images.far.clone())
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.local.tree
    }

    /// For each box, whether the lists name its sources, and whether they name its multipole.
    fn needs(&self) -> ByBox<[bool; 2]> {
        let mut needs = self.tree().by_box([false; 2]);
        for id in self.local.boxes().filter(|&id| !self.tree().node(id).targets.is_empty()) {
            let lists = id.of(&self.lists);
            let (species, own) = ([Species::Real, Species::Mirrored], [id.1 as usize]);
            let pairs = self.pairs(&species, id.0 as usize, own.into_iter());
            for leaf in lists.remote.iter().chain(&lists.expanded) {
                leaf.of_mut(&mut needs)[0] = true;
            }
            let images = lists.images();
            images
                .direct
                .iter()
                .chain(&images.expanded)
                .for_each(|own| own.0.of_mut(&mut needs)[0] = true);
            images.multipoles.iter().for_each(|own| own.0.of_mut(&mut needs)[1] = true);
            let images = self.images.iter().flat_map(|images| id.of(&images.beside).sources());
            let beside = pairs
                .iter()
                .map(|pair| pair.source)
                .chain(lists.distant.iter().copied())
                .chain(images);
            for source in beside.map(|source| BoxId(id.0, source)).chain(lists.multipoles.clone()) {
                source.of_mut(&mut needs)[1] = true;
            }
        }
        needs
    }

    /// The M2L pairs of some boxes of one level, with the targets numbered in turn.
    pub(crate) fn pairs(
        &self,
        species: &[Species],
        depth: usize,
        boxes: impl Iterator<Item = usize>,
    ) -> Vec<Pair> {
        let mut pairs = Vec::new();
        if self.plan.route != Route::Levels {
            return pairs;
        }
        let (nodes, offsets) = (&self.tree().levels[depth].nodes, &self.plan.levels[depth].offsets);
        let is_expanded =
            |offset: Offset| offset.is_separated() && offsets[offset.index()].order().is_some();
        let (is_expanded, mut cousins) =
            (Vec::from_iter(Offset::all().map(is_expanded)), self.tree().cousins(depth));
        // Where the targets are the sources, every box has sources.
        let are_full = self.tree().geometry.is_mutual();
        for (target, index) in (0..).zip(boxes) {
            let found = cousins.those(index, |offset| is_expanded[offset.index()]).iter();
            let all = found.map(|&(source, offset)| Pair { target, source, offset });
            if are_full {
                pairs.extend(all);
            } else {
                pairs.extend(all.filter(|pair| nodes[pair.source as usize].holds_any(species)));
            }
        }
        pairs
    }

    /// The boxes of its level whose multipoles reach one box without a table, and its displacement from each.
    pub(crate) fn distant(&self, species: &[Species], id: BoxId) -> Vec<(usize, Position)> {
        let level = &self.tree().levels[id.0 as usize];
        let sources = if self.plan.route.is_single_level() {
            let has_near_field = self.plan.route == Route::AllPairs;
            let near = Vec::from_iter(level.neighbours(id.1 as usize).filter(|_| has_near_field));
            (0..level.nodes.len() as u32).filter(|other| !near.contains(other)).collect()
        } else {
            id.of(&self.lists).distant.clone()
        };
        let boxes = sources.into_iter().map(|other| (other as usize, &level.nodes[other as usize]));
        let apart = |node: &Node| minus(self.tree().node(id).centre, node.centre);
        boxes.filter(|own| own.1.holds_any(species)).map(|(at, node)| (at, apart(node))).collect()
    }

    /// The pairs of points that a box sums directly.
    pub(crate) fn direct_pairs(&self, id: BoxId) -> u64 {
        let (node, lists) = (self.tree().node(id), id.of(&self.lists));
        if !node.is_leaf() || self.plan.route == Route::Middleman {
            return 0;
        }
        let others = lists.remote.iter().chain(lists.images().direct.iter().map(|own| &own.0));
        let others: usize = others.map(|&id| self.tree().node(id).source_count()).sum();
        node.targets.len() as u64 * (lists.direct_count(node) + others) as u64
    }

    /// This rank's work in one evaluation.
    pub(crate) fn operations(&self) -> Operations {
        let boxes = Vec::from_iter(self.local.boxes());
        let levels = boxes.chunk_by(|a, b| a.0 == b.0);
        let tasks = Vec::from_iter(levels.flat_map(|level| level.chunks(LARGEST_TASK)));
        let add = |a: Operations, b: Operations| std::array::from_fn(|pass| a[pass] + b[pass]);
        tasks.into_par_iter().map(|task| self.operations_of(task)).reduce(|| [0; 8], add)
    }

    /// The work for some boxes of one level.
    fn operations_of(&self, boxes: &[BoxId]) -> Operations {
        let (tree, depth, mut totals) = (self.tree(), boxes[0].0 as usize, [0; 8]);
        totals[Pass::P2P as usize] = boxes.iter().map(|&id| self.direct_pairs(id)).sum();
        for (base, operators) in self.sets.iter().enumerate() {
            let (species, mut receivers, mut distant) = (operators.species, Vec::new(), 0);
            let mut add = |pass: Pass, depth: usize, points: usize| {
                if let Some(level) = operators.of(depth, pass).filter(|_| points > 0) {
                    let work = level.work(pass);
                    totals[pass as usize] += work.a_box + work.a_point * points as u64;
                }
            };
            let own =
                |node: &Node| species.iter().map(|&kind| node.sources[kind as usize].len()).sum();
            for &id in boxes {
                let (node, lists) = (tree.node(id), id.of(&self.lists));
                let receiving = if self.plan.route.has_locals() { node.targets.len() } else { 0 };
                add(Pass::M2M, depth, own(node));
                add(Pass::L2L, depth, receiving);
                if node.is_leaf() {
                    add(Pass::P2M, depth, own(node));
                    add(Pass::L2P, depth, receiving);
                }
                let multipoles = lists
                    .multipoles
                    .iter()
                    .chain(lists.images().multipoles.iter().map(|own| &own.0));
                for source in multipoles.filter(|&&id| tree.node(id).holds_any(species)) {
                    add(Pass::M2P, source.0 as usize, node.targets.len());
                }
                for &leaf in
                    lists.expanded.iter().chain(lists.images().expanded.iter().map(|own| &own.0))
                {
                    let count = |&kind: &Species| tree.node(leaf).count(kind as usize);
                    add(Pass::P2L, depth, species.iter().map(count).sum());
                }
                if receiving > 0 {
                    receivers.push(id.1 as usize);
                    distant += self.distant(species, id).len() as u64;
                }
            }
            let Some(level) = operators.of(depth, Pass::M2L) else { continue };
            let between = if distant > 0 { distant * level.work(Pass::M2L).a_box } else { 0 };
            let pairs = self.pairs(species, depth, receivers.iter().copied());
            totals[Pass::M2L as usize] += between
                + match &self.images {
                    None => level.m2l_work(&pairs),
                    Some(images) => {
                        let rounds = images.rounds(
                            (tree, species),
                            depth,
                            receivers.iter().copied(),
                            &pairs,
                        );
                        let on_grid: u64 = rounds.iter().map(|pairs| level.m2l_work(pairs)).sum();
                        on_grid + images.work((tree, species), [base, depth], &receivers)
                    }
                };
        }
        totals
    }

    /// The time of one pair in the near field on one level, in multiply-adds.
    fn pair_cost(&self, kernel: &Compiled, depth: usize) -> f64 {
        let is_mutual = self.tree().geometry.is_mutual() && self.plan.route != Route::Pairwise;
        kernel.pair_cost(is_mutual, self.plan.levels[depth].single.is_some())
    }

    /// About the time of this rank's near field, in multiply-adds.
    pub(crate) fn near_cost(&self, kernel: &Compiled) -> f64 {
        let near = |id: BoxId| self.direct_pairs(id) as f64 * self.pair_cost(kernel, id.0 as usize);
        self.local.boxes().map(near).sum()
    }

    /// About the time of one evaluation on all ranks together, in multiply-adds.
    pub(crate) fn cost(&self, comm: &Comm, kernel: &Compiled) -> f64 {
        let mut own = self.near_cost(kernel);
        if self.plan.cost == 0.0 {
            own += FAR_COST * self.operations()[..Pass::P2P as usize].iter().sum::<u64>() as f64;
        }
        self.plan.cost + comm.sum([own])[0]
    }

    /// The multiply-adds for each of the rank's points, in the tree's order. Targets that are the
    /// sources have their work added to those.
    pub(crate) fn work_by_point(&self, kernel: &Compiled) -> Weights {
        let (tree, geometry) = (self.tree(), &self.tree().geometry);
        let len = |species: usize| geometry.sources.get(species).map_or(0, |set| set.len());
        let mut work = [geometry.targets.len(), len(0), len(1)].map(|len| vec![0.0; len]);
        // What each source and each target of a box pays for the box and its ancestors.
        let mut paid = tree.by_box([0.0; 2]);
        for id in self.local.boxes().filter(|&id| tree.node(id).own_load() > 0) {
            let (node, counts) =
                (tree.node(id), self.operations_of(&[id]).map(|count| count as f64));
            let near = counts[Pass::P2P as usize] * self.pair_cost(kernel, id.0 as usize);
            let upward = counts[Pass::P2M as usize] + counts[Pass::M2M as usize];
            let downward = counts[..Pass::P2P as usize].iter().sum::<f64>() - upward;
            let sources = node.sources[0].len() + node.sources[1].len();
            let above = tree.lineage(id).nth(1).map_or([0.0; 2], |parent| *parent.of(&paid));
            let source = above[0] + FAR_COST * upward / sources.max(1) as f64;
            let target = above[1] + (FAR_COST * downward + near) / node.targets.len().max(1) as f64;
            *id.of_mut(&mut paid) = [source, target];
            if node.is_leaf() {
                work[0][span(&node.targets)].fill(target);
                (0..2).for_each(|kind| work[1 + kind][span(&node.sources[kind])].fill(source));
            }
        }
        if geometry.is_shared() {
            let targets = std::mem::take(&mut work[0]);
            work[1].iter_mut().zip(targets).for_each(|(source, target)| *source += target);
        }
        work
    }

    pub(crate) fn table_bytes(&self) -> usize {
        let levels = self.sets.iter().flat_map(|operators| operators.levels.iter().flatten());
        levels.map(|level| level.outline().bytes).sum()
    }

    pub(crate) fn bytes(&self) -> usize {
        let lists: usize = self.lists.iter().flatten().map(Lists::bytes).sum();
        self.tree().bytes()
            + lists
            + self.table_bytes()
            + self.images.as_ref().map_or(0, Images::bytes)
    }
}
