//! Plans with a choice for each pair of boxes, for kernels that fall by many decades.
//!
//! Far out in such a kernel's tail, a target's whole sum may be smaller than what a level's plan drops
//! or errs by. So here a pair is dropped only if it is negligible beside that target box's own sum, and
//! an expansion carries it only if it is accurate beside its own size. That takes small boxes, so M2L
//! reaches any distance. What is left is summed directly.

use std::sync::Arc;

use rayon::prelude::*;

use super::Tuner;
use crate::calibration::Profile;
use crate::emitted::Species;
use crate::expansions::taylor::Taylor;
use crate::forecast::{Strength, Strengths};
use crate::lists::{Lists, paired_up};
use crate::passes::evaluator::Evaluator;
use crate::plan::{LevelPlan, Plan, Reach, Route};
use crate::points::{Data, length, minus};
use crate::ranks::{Comm, LocalTree};
use crate::tree::{BoxId, ByBox, Offset};

/// The parts of the tolerance that one expansion may err by, and that one dropped box may hold.
const EXPANDED: f64 = 0.5;
const DROPPED: f64 = 0.01;
/// The distances between centres, in sides, at which series are measured. A level's order is set by
/// the second.
const DISTANCES: [i32; 10] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 64];
/// Above this order, M2L without tables loses too many digits.
const HIGHEST_ORDER: usize = 32;
/// The deepest level on which series are measured.
const DEEPEST: usize = 8;
/// The cost of looking at one pair of boxes.
const VISIT: f64 = 1000.0;

/// Some targets of one input. Its strengths decide what is negligible.
#[derive(Clone, Copy)]
pub(super) struct Focus<'a> {
    pub data: &'a Data,
    /// In increasing order.
    pub targets: &'a [u32],
    /// Whether it is worth measuring series.
    pub expands: bool,
}

impl Tuner {
    /// Such a plan for some targets of one input, or for all targets and any input, unless it would
    /// cost more than `limit`.
    pub(super) fn pairwise(
        &self,
        comm: &Comm,
        local: &Arc<LocalTree>,
        tolerance: f64,
        focus: Option<Focus<'_>>,
        limit: f64,
    ) -> Option<Evaluator> {
        // This walk knows no images.
        self.periodic.is_none().then_some(())?;
        let (kernel, taylor) = (self.request.kernel(), &self.request.calibration.taylor);
        // A mirror image's kernel has another profile, and may be singular along a line.
        let is_plain = kernel.spec.image_axis.is_none();
        let is_taylor = self.request.options.black_box.is_none();
        let expands = is_plain && is_taylor && focus.is_none_or(|focus| focus.expands);
        let mut plan =
            comm.lead_plan(Route::Pairwise, || self.pointwise_series(tolerance, expands));
        let cost = |p| taylor.pair_cost(p, Offset::new([3; 3]), false) + 4.0 * taylor.point_cost(p);
        let m2l_costs =
            Vec::from_iter(plan.levels.iter().map(|level| level.order.map_or(0.0, cost)));
        let build = |local: &LocalTree| {
            let strengths = focus.map(|focus| self.strengths(comm, local, (focus.data, 0)));
            let walk = Walk {
                local,
                plans: &plan.levels,
                profile: is_plain.then_some(&self.profile),
                items: kernel.spec.items.len(),
                strengths: strengths.as_ref(),
                targets: focus.map(|focus| focus.targets),
                dropped: DROPPED * tolerance,
                pair_cost: kernel.pair_cost(false, false),
                m2l_costs: &m2l_costs,
            };
            walk.lists(comm, limit)
        };
        let (local, mut lists) = local.clone().listed(comm, build)?;

        let first =
            lists.iter().position(|level| level.iter().any(|lists| !lists.distant.is_empty()));
        let [levels] = comm.max([first.map_or(0, |first| lists.len() - first) as f64]);
        let unused = lists.len() - levels as usize;
        plan.levels[..unused].iter_mut().for_each(|level| level.order = None);
        if focus.is_none() {
            lists = paired_up(&local.tree, lists);
        }
        let sets = (levels > 0.0).then(|| taylor.operators(&plan, &self.census));
        Some(Evaluator::listed(comm, (local, lists), plan, sets.unwrap_or_default(), None))
    }

    /// On each level, the order and the distances at which series are accurate at every target.
    fn pointwise_series(&self, tolerance: f64, expands: bool) -> Plan {
        let (calibration, levels) = (&self.request.calibration, &self.census.levels);
        let (spec, mut plans) = (calibration.kernel.spec, Vec::<LevelPlan>::new());
        for (depth, level) in levels.iter().enumerate() {
            let needed = |steps: i32| {
                let centres = f64::from(steps) * level.side;
                let allowed = |item| EXPANDED * tolerance * self.profile.least(item, centres);
                let allowed = Vec::from_iter((0..spec.items.len()).map(allowed));
                let (side, steps) = (level.side, [steps, 0, 0]);
                let curves =
                    calibration.curves(side, Species::Real, steps, &allowed, HIGHEST_ORDER);
                let both = || curves.iter().zip(&allowed);
                let suffices =
                    |&order: &usize| both().all(|(curve, &most)| curve.errors[order] < most);
                (Taylor::lowest_order(spec)..=HIGHEST_ORDER).find(suffices)
            };
            let is_measured = expands && (2..=DEEPEST).contains(&depth);
            let own = is_measured.then(|| needed(DISTANCES[1])).flatten().map(|order| order + 2);
            // A box half as large passes on its parent's expansion at a lower order.
            let inherited =
                plans.last().and_then(|above| above.order).map(|order| order - order / 5);
            let mut planned =
                LevelPlan { order: own.max(inherited), ..LevelPlan::uniform(level.side, 0, 0) };
            planned.offsets.fill(Reach::Skip);
            if own.is_some() {
                let serves =
                    |&steps: &i32| needed(steps).is_some_and(|order| Some(order) <= planned.order);
                let within_root = |&steps: &i32| steps <= 3 << depth;
                let distances = DISTANCES[1..].iter().copied().take_while(within_root);
                let furthest = distances.take_while(serves).last();
                let nearest = if serves(&DISTANCES[0]) { DISTANCES[0] } else { DISTANCES[1] };
                planned.distances =
                    f64::from(nearest) - 0.01..f64::from(furthest.unwrap_or(0)) + 0.01;
            }
            plans.push(planned);
        }
        Plan::new(Route::Pairwise, plans)
    }
}

/// A walk down the tree of the targets, with the source boxes that each box has still to account for.
struct Walk<'a> {
    local: &'a LocalTree,
    plans: &'a [LevelPlan],
    /// Without it, nothing is dropped.
    profile: Option<&'a Profile>,
    items: usize,
    /// Without them, only boxes beyond the kernel's reach are dropped.
    strengths: Option<&'a Strengths>,
    targets: Option<&'a [u32]>,
    dropped: f64,
    pair_cost: f64,
    /// By level.
    m2l_costs: &'a [f64],
}

/// What a box leaves for its children.
#[derive(Clone, Default)]
struct Pending {
    sources: Vec<BoxId>,
    /// For each item, a lower bound on the root sum of squares of the terms at any of its targets.
    floors: Vec<f64>,
}

impl Walk<'_> {
    fn lists(&self, comm: &Comm, limit: f64) -> Option<ByBox<Lists>> {
        let tree = &self.local.tree;
        let root = Pending { sources: vec![BoxId(0, 0)], floors: vec![0.0; self.items] };
        let (mut all, mut above, mut cost) = (Vec::new(), Vec::<Pending>::new(), 0.0);
        for (depth, level) in (0..).zip(&tree.levels) {
            let visit = |index: usize| {
                let pending = above.get(level.nodes[index].parent as usize).unwrap_or(&root);
                let (lists, pending, cost) = self.visit(BoxId(depth, index as u32), pending);
                (lists, (pending, cost))
            };
            let (lists, (pending, costs)): (Vec<Lists>, (Vec<Pending>, Vec<f64>)) =
                (0..level.nodes.len()).into_par_iter().map(visit).unzip();
            let ahead = pending.iter().map(|pending| pending.sources.len()).sum::<usize>()
                << (2 * tree.dim);
            cost += comm.sum([costs.iter().sum::<f64>() + VISIT * ahead as f64])[0];
            if cost > limit {
                return None;
            }
            all.push(lists);
            above = pending;
        }
        Some(all)
    }

    /// The lists of one box, what it leaves for its children, and the cost of those lists.
    fn visit(&self, id: BoxId, inherited: &Pending) -> (Lists, Pending, f64) {
        let (tree, mut lists, mut cost) = (&self.local.tree, Lists::default(), 0.0);
        let (node, planned) = (tree.node(id), &self.plans[id.0 as usize]);
        let before = |all: &[u32], at: u32| all.partition_point(|&target| target < at);
        let rank = |at: u32| self.targets.map_or(at as usize, |all| before(all, at));
        let targets = (rank(node.targets.end) - rank(node.targets.start)) as f64;
        if targets == 0.0 {
            return (lists, Pending::default(), cost);
        }
        let mut pending = inherited.clone();
        let mut is_split = id.0 > 0;
        loop {
            let parts = |source: BoxId| {
                let is_whole = !is_split || tree.node(source).is_leaf();
                tree.children(source).filter(move |_| !is_whole).chain(is_whole.then_some(source))
            };
            let holds_sources = |&source: &BoxId| tree.node(source).source_count() > 0;
            let sources =
                Vec::from_iter(pending.sources.drain(..).flat_map(parts).filter(holds_sources));
            sources.iter().for_each(|&source| self.raise(&mut pending.floors, id, source));
            for source in sources {
                let other = tree.node(source);
                let direct = targets * other.source_count() as f64 * self.pair_cost;
                let apart = length(minus(node.centre, other.centre).into_iter()) / planned.side;
                let m2l = self.m2l_costs[id.0 as usize];
                if self.is_negligible(&pending.floors, source, self.gap(id, source)) {
                } else if source.0 == id.0 && planned.distances.contains(&apart) && m2l < direct {
                    lists.distant.push(source.1);
                    cost += m2l;
                } else if self.local.is_closed(source) {
                    lists.remote.push(source);
                } else if node.is_leaf() && other.is_leaf() {
                    cost += direct + VISIT;
                    if source != id {
                        lists.take_directly(tree, source);
                    }
                } else {
                    pending.sources.push(source);
                }
            }
            if !node.is_leaf() || pending.sources.is_empty() {
                lists.join();
                return (lists, pending, cost);
            }
            is_split = true;
        }
    }

    /// The least distance between the points of two boxes.
    fn gap(&self, a: BoxId, b: BoxId) -> f64 {
        let tree = &self.local.tree;
        let reach = (tree.levels[a.0 as usize].side + tree.levels[b.0 as usize].side) / 2.0;
        let apart = minus(tree.node(a).centre, tree.node(b).centre);
        length(apart.into_iter().map(|r| (r.abs() - reach).max(0.0)))
    }

    /// Raises the floors of a box's targets by what one source box gives them.
    fn raise(&self, floors: &mut [f64], target: BoxId, source: BoxId) {
        let Some((profile, strengths)) = self.profile.zip(self.strengths) else { return };
        let tree = &self.local.tree;
        let Strength { squares, centroid, spread, .. } = *source.of(&strengths.boxes);
        let (half, side) =
            (tree.levels[target.0 as usize].side / 2.0, tree.levels[source.0 as usize].side);
        let apart = minus(tree.node(target).centre, tree.node(source).centre);
        let furthest = (0..tree.dim).map(|axis| (apart[axis] - side * centroid[axis]).abs() + half);
        // By Jensen's inequality, a decaying kernel gives no less than at the root-mean-square
        // distance.
        let distance = length(furthest.chain([side * spread]));
        for (item, floor) in floors.iter_mut().enumerate() {
            *floor = floor.max(squares.sqrt() * profile.least(item, distance));
        }
    }

    fn is_negligible(&self, floors: &[f64], source: BoxId, distance: f64) -> bool {
        let Some(profile) = self.profile.filter(|_| distance > 0.0) else { return false };
        // The sum of the strengths is at most this.
        let count = self.local.tree.node(source).source_count() as f64;
        let most = self.strengths.map_or(1.0, |all| (count * source.of(&all.boxes).squares).sqrt());
        (floors.iter().enumerate())
            .all(|(item, floor)| most * profile.most(item, distance) <= self.dropped * floor)
    }
}
