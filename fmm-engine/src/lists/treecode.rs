//! The lists of Barnes and Hut's treecode. The targets of a leaf share one walk of the tree.

use rayon::prelude::*;

use super::Lists;
use crate::plan::{LevelPlan, Reach};
use crate::tree::{BoxId, Tree};

/// The lists of every box, by level.
pub(crate) fn build(tree: &Tree, plans: &[LevelPlan], opening_angle: f64) -> Vec<Vec<Lists>> {
    let walk = |leaf: BoxId| {
        let (node, half) = (tree.node(leaf), tree.levels[leaf.0 as usize].side / 2.0);
        let mut lists = Lists::default();
        let mut stack =
            Vec::from_iter((node.is_leaf() && !node.targets.is_empty()).then_some(BoxId(0, 0)));
        while let Some(id) = stack.pop() {
            let (source, level) = (tree.node(id), &plans[id.0 as usize]);
            if id == leaf || source.source_count() == 0 {
                continue;
            }
            let gap = |axis: usize| (source.centre[axis] - node.centre[axis]).abs() - half;
            let gaps = [0, 1, 2].map(|axis| (gap(axis) / level.side).max(0.0));
            let is_far = gaps.iter().any(|&gap| gap > 1.499)
                && opening_angle.powi(2) * gaps.iter().map(|gap| gap * gap).sum::<f64>() >= 1.0;
            let is_small = source.source_count() <= level.break_even;
            if is_far && !is_small && matches!(level.points[0], Reach::Order(_)) {
                lists.multipoles.push(id);
            } else if source.is_leaf() || is_far && is_small {
                lists.take_directly(tree, id);
            } else {
                stack.extend(tree.children(id));
            }
        }
        lists.join();
        lists
    };
    let level = |depth: usize| {
        let boxes = (0..tree.levels[depth].nodes.len() as u32).into_par_iter();
        boxes.map(|index| walk(BoxId(depth as u32, index))).collect()
    };
    super::paired_up(tree, (0..tree.levels.len()).map(level).collect())
}
