//! Moves the cuts of the curve so that all ranks have the same work.
//!
//! The first partition is by points. Its lists and orders give the cost of each box, which the
//! box's targets share. The global tree does not depend on the partition, so the plan stays valid.

use std::ops::Range;
use std::sync::Arc;

use super::Error;
use super::partition::Weights;
use super::share::Share;
use super::team::Team;
use crate::kernel::Compiled;
use crate::plan::Plan;
use crate::points::Geometry;
use crate::schedule::NEVER_ROUNDED;
use crate::taylor::Taylor;
use crate::tree::Offset;

/// A rank may have this many times the mean work before points are moved.
const TOLERATED: f64 = 1.03;
/// No point weighs less than this part of the mean, so that cheap points, such as mirror images,
/// cannot all gather in one rank's memory.
const LIGHTEST: f64 = 0.25;

/// The share after balancing. The plan's lists must then be prepared again.
pub(crate) fn balanced(
    team: &Team,
    kernel: &Compiled,
    taylor: &Taylor,
    given: &Geometry,
    mut share: Share,
    plan: &mut Plan,
) -> Result<Share, Error> {
    share.prepare(team, plan);
    let mut work = work(kernel, taylor, &share, plan);
    let own: f64 = work.iter().flatten().sum();
    let [total, points] = team.sum([own, work.iter().map(Vec::len).sum::<usize>() as f64]);
    if team.max([own])[0] <= TOLERATED * total / team.size as f64 {
        return Ok(share);
    }
    work.iter_mut().flatten().for_each(|work| *work = work.max(LIGHTEST * total / points));
    let is_shared = Arc::ptr_eq(&given.targets, &given.sources[0]);
    let ways = [&share.migrations.targets].into_iter().chain(&share.migrations.sources);
    for (work, way) in work.iter_mut().zip(ways).skip(usize::from(is_shared)) {
        *work = way.backward(team, std::mem::take(work), 1);
    }
    let shape = share.shape;
    drop(share);
    Share::new(team, kernel.spec, given, shape, Some(&work))
}

/// The multiply-adds for each of the rank's points, in the tree's order. Targets that are the
/// sources have their work added to those.
pub(super) fn work(kernel: &Compiled, taylor: &Taylor, share: &Share, plan: &Plan) -> Weights {
    let (tree, geometry) = (&share.tree, &share.tree.geometry);
    let len = |species: usize| geometry.sources.get(species).map_or(0, |set| set.len());
    let mut work = [geometry.targets.len(), len(0), len(1)].map(|len| vec![0.0; len]);
    let span = |run: &Range<u32>| run.start as usize..run.end as usize;
    let point_costs = Vec::from_iter(
        plan.stages.iter().map(|stage| stage.order.map_or(0.0, |order| taylor.point_cost(order))),
    );
    let mut pairs = Vec::new();
    // What each target of a box pays for the box and its ancestors.
    let mut above: Vec<f64> = Vec::new();
    for (depth, (level, stage)) in tree.levels.iter().zip(&plan.stages).enumerate() {
        let m2l = Vec::from_iter(Offset::all().zip(&stage.offsets).map(|(offset, reach)| {
            let is_rounded = stage.rounded[offset.index()] != NEVER_ROUNDED;
            reach.order().map_or(0.0, |order| taylor.pair_cost(order, offset, is_rounded))
        }));
        let (shift, leaf) = stage
            .order
            .map_or((0.0, 0.0), |order| (taylor.shift_cost(order), taylor.leaf_cost(order)));
        let pair_cost = kernel.pair_cost(geometry.is_mutual(), stage.single.is_some());
        let mut paid = vec![0.0; level.nodes.len()];
        for (index, (node, lists)) in level.nodes.iter().zip(&plan.lists[depth]).enumerate() {
            if !node.targets.is_empty() {
                pairs.clear();
                plan.pairs(tree, kernel.spec.species(), depth, index, 0, &mut pairs);
                let expanded: usize =
                    lists.expanded.iter().map(|&id| tree.node(id).source_count()).sum();
                let cost = shift
                    + pairs.iter().map(|pair| m2l[pair.offset.index()]).sum::<f64>()
                    + expanded as f64 * point_costs[depth];
                paid[index] = above.get(node.parent as usize).unwrap_or(&0.0)
                    + cost / node.targets.len() as f64;
            }
            if node.is_leaf() {
                let remote: usize =
                    lists.remote.iter().map(|&id| tree.node(id).source_count()).sum();
                let direct = (lists.direct_count(node) + remote) as f64 * pair_cost;
                let m2p: f64 = lists.multipoles.iter().map(|id| point_costs[id.0 as usize]).sum();
                work[0][span(&node.targets)].fill(paid[index] + leaf + direct + m2p);
                (0..2)
                    .for_each(|species| work[1 + species][span(&node.sources[species])].fill(leaf));
            }
        }
        above = paid;
    }
    if Arc::ptr_eq(&geometry.targets, &geometry.sources[0]) {
        let targets = std::mem::take(&mut work[0]);
        work[1].iter_mut().zip(targets).for_each(|(source, target)| *source += target);
    }
    work
}
