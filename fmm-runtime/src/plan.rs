//! All that is prepared for a tree, to be used for any inputs.

use rayon::prelude::*;

use crate::kernel::spec::Species;

use crate::points::Position;
use crate::schedule::Stage;
use crate::taylor::{M2lChoice, Taylor};
use crate::translations::{Pair, Pass, Translations};
use crate::traversal::Route;
use crate::tree::Tree;
use crate::tree::census::Census;
use crate::tree::lists::{self, Lists};

pub(crate) struct Plan {
    pub stages: Vec<Stage>,
    pub lists: Vec<Vec<Lists>>,
    pub families: Vec<Box<dyn Translations>>,

    pub route: Route,
    /// The relative error that was measured on trial inputs, if any was.
    pub error: Option<f64>,
}

impl Plan {
    pub(crate) fn new(
        tree: &Tree,
        census: &Census,
        taylor: &Taylor,
        stages: Vec<Stage>,
        choice: M2lChoice,
    ) -> Plan {
        let (lists, families) = rayon::join(
            || lists::build(tree, &stages),
            || taylor.families(&stages, census, choice),
        );
        Plan { stages, lists, families, route: Route::Levels, error: None }
    }

    /// Appends the M2L pairs of one box, as target number `target`.
    pub(crate) fn pairs(
        &self,
        tree: &Tree,
        species: &[Species],
        level: usize,
        index: usize,
        target: usize,
        pairs: &mut Vec<Pair>,
    ) {
        let (nodes, offsets) = (&tree.levels[level].nodes, &self.stages[level].offsets);
        tree.well_separated(level, index, |source, offset| {
            if offsets[offset.index()].order().is_some()
                && nodes[source as usize].holds_any(species)
            {
                pairs.push(Pair { target: target as u32, source, offset });
            }
        });
    }

    /// On a single level, the boxes whose multipoles reach one box.
    pub(crate) fn distant(
        &self,
        tree: &Tree,
        species: &[Species],
        level: usize,
        index: usize,
    ) -> Vec<(usize, Position)> {
        let near = Vec::from_iter(
            tree.levels[level].neighbours(index).filter(|_| self.route == Route::AllPairs),
        );
        let boxes = tree.levels[level].nodes.iter().enumerate();
        let distant = boxes
            .filter(|(other, node)| node.holds_any(species) && !near.contains(&(*other as u32)));
        distant.map(|(other, node)| (other, node.centre)).collect()
    }

    /// The work of one evaluation, by [`Pass`]: pairs of points for P2P, else multiply-adds.
    pub(crate) fn operations(&self, tree: &Tree) -> [u64; 8] {
        let mut totals = [0; 8];
        for leaf in tree.target_leaves().into_iter().filter(|_| self.route != Route::Middleman) {
            let (node, lists) = (tree.node(leaf), &self.lists[leaf.0 as usize][leaf.1 as usize]);
            totals[Pass::P2P as usize] += (node.targets.len() * lists.direct_count(node)) as u64;
        }
        for family in &self.families {
            self.count_far_field(tree, family.as_ref(), &mut totals);
        }
        totals
    }

    fn count_far_field(&self, tree: &Tree, family: &dyn Translations, totals: &mut [u64; 8]) {
        let work: Vec<_> = (0..tree.levels.len())
            .map(|depth| Pass::ALL.map(|pass| family.work(depth, pass)))
            .collect();
        let mut add = |pass: Pass, depth: usize, points: usize| {
            let work = work[depth][pass as usize];
            totals[pass as usize] +=
                if points > 0 { work.a_box + work.a_point * points as u64 } else { 0 };
        };
        let carried = |node: &crate::tree::Node| {
            family.species().iter().map(|&species| node.sources[species as usize].len()).sum()
        };
        for (depth, level) in tree.levels.iter().enumerate() {
            for (node, lists) in level.nodes.iter().zip(&self.lists[depth]) {
                add(Pass::M2M, depth, carried(node));
                let receiving =
                    if self.route == Route::Multipoles { 0 } else { node.targets.len() };
                add(Pass::L2L, depth, receiving);
                if node.is_leaf() {
                    add(Pass::P2M, depth, carried(node));
                    add(Pass::L2P, depth, receiving);
                }
                for &source in
                    lists.multipoles.iter().filter(|&&source| carried(tree.node(source)) > 0)
                {
                    add(Pass::M2P, source.0 as usize, node.targets.len());
                }
                for &leaf in &lists.expanded {
                    add(Pass::P2L, depth, carried(tree.node(leaf)));
                }
            }
        }
        for (depth, level) in tree.levels.iter().enumerate() {
            let targets: Vec<usize> = (0..level.nodes.len())
                .filter(|&index| !level.nodes[index].targets.is_empty())
                .collect();
            if matches!(self.route, Route::AllPairs | Route::Middleman) && family.len(depth) > 0 {
                let pairs = targets
                    .iter()
                    .map(|&index| self.distant(tree, family.species(), depth, index).len());
                totals[Pass::M2L as usize] +=
                    pairs.sum::<usize>() as u64 * family.between_work(depth);
            }
            let task = |task: &[usize]| {
                let mut pairs = Vec::new();
                task.iter().for_each(|&index| {
                    self.pairs(tree, family.species(), depth, index, index, &mut pairs)
                });
                family.m2l_work(depth, &pairs)
            };
            totals[Pass::M2L as usize] +=
                targets.par_chunks(crate::passes::LARGEST_TASK).map(task).sum::<u64>();
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.lists.iter().flatten().map(Lists::bytes).sum::<usize>()
            + self.families.iter().map(|family| family.bytes()).sum::<usize>()
    }
}
