//! What stands in for direct sums on a lattice: a treecode with wide separations, whose errors are far below
//! the tolerance. It has a tree, orders and multipoles of its own.

use std::sync::Arc;

use fmm_simd::Aligned;
use rayon::prelude::*;

use super::orders::Pairing;
use super::{Grade, Periodic, inherited, multiply};
use crate::expansions::taylor::Taylor;
use crate::expansions::{Operators, Pass, Targets};
use crate::kernel::p2p::Near;
use crate::lattice::{dot, norm};
use crate::points::{Cloud, Geometry, Picked, Position, Set, minus, pick};
use crate::tree::{BoxId, Layer, Level, Node, Split, Tree};

/// The levels of its tree below the top.
const LEVELS: usize = 3;

/// A multipole serves from the first of these distances on, in radii of its box. From each it takes this part
/// of the order.
const TIERS: [(f64, f64); 3] = [(2.5, 1.0), (3.2, 0.82), (4.0, 0.71)];

/// Splitting a leaf pays where its direct sums take this many times as long as its M2P.
const SPLIT: f64 = 12.0;

/// The targets that walk the tree together.
const BATCH: usize = 128;

/// Sums the sources of each species at a job's targets. Its result may have several layers, which add up.
pub(crate) type NearSums<'a> = &'a (dyn Fn(Near<'_>, &[Cloud<'_>]) -> Vec<f64> + Sync);

/// A target, and a lattice vector.
type Entry = (u32, Position);

/// The targets that take images of one box: by the M2P of a tier, or directly.
struct Job {
    id: BoxId,
    tier: Option<usize>,
    entries: Vec<Entry>,
}

/// Some sources in a tree, with their multipoles for each base kernel and level.
struct Sorted<'a> {
    periodic: &'a Periodic,
    grade: &'a Grade,
    tree: Tree,
    data: Vec<Vec<f64>>,
    stride: usize,
    radii: Vec<f64>,
    multipoles: Vec<Vec<Aligned>>,
}

impl Periodic {
    fn direct_layers(&self) -> impl Iterator<Item = Layer> {
        (0..=self.top.depth() + LEVELS).map(|depth| Layer::new(&self.cell, self.top.root, depth))
    }

    /// For each level, the order at which M2P errs by no more than is `allowed`, if any does; and the operators.
    /// Those also give the multipoles of the far images, at the order `far`.
    pub(super) fn direct_levels(
        &self,
        allowed: &[f64],
        far: Option<usize>,
        reach: f64,
    ) -> (Vec<Option<usize>>, Vec<Operators>) {
        let layers = Vec::from_iter(self.direct_layers());
        let measure = |(depth, layer): (usize, &Layer)| {
            // The sums of a singular kernel grow with the sources that are near.
            let below = depth.saturating_sub(self.top.depth()) as f64;
            let more = if self.kernel.is_singular { (below / 2.0).exp2() } else { 1.0 };
            let allowed = &Vec::from_iter(allowed.iter().map(|own| more * own));
            let (distance, radius) = (TIERS[0].0 * norm(layer.reach), norm(layer.reach));
            let pairing =
                Pairing { side: layer.side, reach: layer.reach, distance, is_two_sided: false };
            let measured = (distance - radius < reach)
                .then(|| pairing.order(&self.kernel, &self.taylor, &self.cell, allowed));
            measured.filter(|own| own.is_enough).map(|own| own.order)
        };
        let orders: Vec<Option<usize>> = layers.par_iter().enumerate().map(measure).collect();
        let lowest = Taylor::lowest_order(self.kernel.spec);
        let sizes =
            layers.iter().zip(&orders).enumerate().scan(lowest, |above, (depth, (layer, own))| {
                let far = far.filter(|_| depth == self.top.depth());
                *above = inherited(*above, lowest).max(far.max(*own).unwrap_or(0));
                Some((layer.side, *above))
            });
        (orders.clone(), self.taylor.without_m2l(sizes))
    }

    /// The periodic sums of the sources of each species at a job's targets. They have as many layers as `near`
    /// gives, and all that is not summed directly is spread evenly over those.
    pub(crate) fn sums(
        &self,
        grade: &Grade,
        job: Near<'_>,
        clouds: &[Cloud<'_>],
        (layers, near): (usize, NearSums<'_>),
    ) -> Vec<f64> {
        let (count, width) = (job.targets.positions.len(), job.width());
        let mut out = vec![0.0; layers * count * width];
        if count == 0 || clouds.iter().all(|cloud| cloud.positions.is_empty()) {
            return out;
        }
        let (sorted, mut smooth) =
            (Sorted::new(self, grade, clouds, job.columns), vec![0.0; count * width]);
        sorted.add_far(job, &mut smooth);
        if let Some(background) = &grade.background {
            background.add(
                &background.moments(clouds[0], job.columns),
                job.targets,
                job.columns,
                &mut smooth,
            );
        }
        for first in (0..count).step_by(BATCH).take_while(|_| !self.kernel.interrupt.is_raised()) {
            let jobs = sorted.jobs(job.targets, first..count.min(first + BATCH));
            let sums: Vec<Vec<f64>> =
                jobs.par_iter().map(|own| sorted.run(own, job, near)).collect();
            for (own, mut sums) in jobs.iter().zip(sums) {
                let to = if own.tier.is_some() { &mut smooth } else { &mut out };
                for (to, sums) in
                    to.chunks_mut(count * width).zip(sums.chunks_mut(own.entries.len() * width))
                {
                    for (&(target, shift), sums) in own.entries.iter().zip(sums.chunks_mut(width)) {
                        if self.cell.lattice.has_phases() {
                            multiply(sums, self.cell.lattice.phase(shift));
                        }
                        to[target as usize * width..]
                            .iter_mut()
                            .zip(sums)
                            .for_each(|(to, sum)| *to += *sum);
                    }
                }
            }
        }
        for out in out.chunks_mut(count * width) {
            out.iter_mut().zip(&smooth).for_each(|(out, sum)| *out += sum / layers as f64);
        }
        out
    }
}

impl<'a> Sorted<'a> {
    fn new(
        periodic: &'a Periodic,
        grade: &'a Grade,
        clouds: &[Cloud<'_>],
        columns: usize,
    ) -> Sorted<'a> {
        let set = |cloud: &Cloud<'_>| {
            Arc::new(Set {
                positions: cloud.positions.to_vec(),
                order: (0..cloud.positions.len() as u32).collect(),
            })
        };
        let geometry = Geometry {
            targets: Arc::default(),
            sources: clouds.iter().map(set).collect(),
            cell: None,
        };
        let (kernel, top) = (&periodic.kernel, periodic.top.depth());
        let mut verdicts = |depth: usize, level: &Level| {
            let below = *grade.orders.get(depth + 1)?;
            let verdict =
                |node: &Node| match node.source_count() as f64 * kernel.pair_cost(false, false) {
                    _ if depth < top => Split::Yes,
                    cost if cost > SPLIT * periodic.taylor.point_cost(below.unwrap_or(0)) => {
                        Split::IfParted
                    }
                    _ => Split::No,
                };
            Some(level.nodes.iter().map(verdict).collect())
        };
        let tree = Tree::grow(geometry, kernel.spec.dim, periodic.top.root, &mut verdicts);
        let sets = clouds.iter().zip(&tree.geometry.sources);
        let data = sets.map(|(cloud, set)| pick(cloud.data, &set.order, cloud.stride)).collect();
        let radii = periodic.direct_layers().map(|layer| norm(layer.reach)).collect();
        let mut sorted = Sorted {
            periodic,
            grade,
            tree,
            data,
            stride: clouds[0].stride,
            radii,
            multipoles: Vec::new(),
        };
        if grade.own_far.is_some() || grade.orders.iter().any(Option::is_some) {
            let clouds = Vec::from_iter((0..clouds.len()).map(|species| sorted.cloud(species)));
            let upward = |operators: &Operators| {
                operators.upward(&sorted.tree, &clouds, columns, &|_, work| work())
            };
            sorted.multipoles = grade.operators.iter().map(upward).collect();
        }
        sorted
    }

    fn cloud(&self, species: usize) -> Cloud<'_> {
        Cloud {
            positions: &self.tree.geometry.sources[species].positions,
            data: &self.data[species],
            stride: self.stride,
        }
    }

    /// The side and order of one level's multipoles.
    fn size(&self, depth: usize) -> (f64, usize) {
        (self.tree.levels[depth].side, self.grade.operators[0].outline(depth).order.unwrap_or(0))
    }

    /// The far images.
    fn add_far(&self, job: Near<'_>, out: &mut [f64]) {
        let (Some(far), Periodic { top, taylor, .. }) = (&self.grade.own_far, self.periodic) else {
            return;
        };
        let (depth, width, centres) = (top.depth(), job.width(), top.centres());
        let mut members = vec![Vec::new(); centres.len()];
        (0..)
            .zip(job.targets.positions)
            .for_each(|(target, &x)| members[top.box_at(x)].push(target));
        for (base, multipoles) in self.multipoles.iter().enumerate() {
            let rows = taylor.resized(base, &multipoles[depth], [self.size(depth).1, far.order]);
            let locals =
                far.locals(base, top.spread(&self.tree.levels[depth].nodes, &rows), job.columns);
            let tasks = members
                .iter()
                .enumerate()
                .flat_map(|(row, all)| all.chunks(1024).map(move |some| (row, some)));
            let tasks = Vec::from_iter(tasks);
            let evaluate = |&(row, some): &(usize, &[u32])| {
                let (picked, mut sums) = (job.targets.pick(some), vec![0.0; some.len() * width]);
                let targets = Targets { row, centre: centres[row], cloud: picked.cloud(), out: 0 };
                far.operators(base).l2p(&[targets], job.columns, &locals, &mut sums);
                sums
            };
            for ((_, some), sums) in
                tasks.iter().zip(tasks.par_iter().map(evaluate).collect::<Vec<_>>())
            {
                for (&target, sums) in some.iter().zip(sums.chunks(width)) {
                    out[target as usize * width..]
                        .iter_mut()
                        .zip(sums)
                        .for_each(|(out, sum)| *out += sum);
                }
            }
        }
    }

    /// All that some targets take of the cell and its near images.
    fn jobs(&self, targets: Cloud<'_>, some: std::ops::Range<usize>) -> Vec<Job> {
        let (top, mut jobs) = (&self.periodic.top, Vec::new());
        let own = Vec::from_iter(some.clone().map(|target| (target as u32, [0.0; 3])));
        let (depth, centres) = (top.depth(), top.centres());
        if depth > 0 {
            self.walk(BoxId(0, 0), targets, own.clone(), &mut jobs);
        }
        for (index, node) in (0..).zip(&self.tree.levels[depth].nodes) {
            let (mut images, mut entries) =
                (vec![None; centres.len()], if depth == 0 { own.clone() } else { Vec::new() });
            for target in some.clone() {
                let home = top.box_at(targets.positions[target]);
                let shifts = images[home].get_or_insert_with(|| {
                    Vec::from_iter(top.near_images(minus(centres[home], node.centre)))
                });
                entries.extend(shifts.iter().map(|&shift| (target as u32, shift)));
            }
            self.walk(BoxId(depth as u32, index), targets, entries, &mut jobs);
        }
        jobs
    }

    /// The order of M2P on a level, for one of the [`TIERS`]. That of a wave falls less with the distance.
    fn order(&self, depth: usize, tier: usize) -> Option<usize> {
        let (order, lowest) =
            (self.grade.orders[depth]?, Taylor::lowest_order(self.periodic.kernel.spec));
        let part = if self.periodic.trend.wavenumber > 0.0 { 1.0 } else { TIERS[tier].1 };
        Some(lowest + ((order - lowest) as f64 * part).ceil() as usize)
    }

    fn walk(&self, id: BoxId, targets: Cloud<'_>, entries: Vec<Entry>, jobs: &mut Vec<Job>) {
        let (node, depth, Periodic { kernel, taylor, .. }) =
            (self.tree.node(id), id.0 as usize, self.periodic);
        let (radius, direct) =
            (self.radii[depth], node.source_count() as f64 * kernel.pair_cost(false, false));
        let starts: [f64; 3] = std::array::from_fn(|tier| match self.order(depth, tier) {
            Some(order) if taylor.point_cost(order) < direct => {
                (TIERS[tier].0 * radius).max(radius + kernel.near_radius).powi(2)
            }
            _ => f64::INFINITY,
        });
        let (mut tiers, mut rest) = (<[Vec<Entry>; 3]>::default(), Vec::new());
        for entry @ (target, shift) in entries {
            let apart = minus(minus(targets.positions[target as usize], shift), node.centre);
            let square = dot(apart, apart);
            if square < (self.grade.reach.max(kernel.near_radius) + radius).powi(2) {
                starts
                    .iter()
                    .rposition(|&start| square > start)
                    .map_or(&mut rest, |tier| &mut tiers[tier])
                    .push(entry);
            }
        }
        let taken = tiers.into_iter().enumerate().filter(|own| !own.1.is_empty());
        jobs.extend(taken.map(|(tier, entries)| Job { id, tier: Some(tier), entries }));
        if !node.is_leaf() && !rest.is_empty() {
            self.tree.children(id).for_each(|child| self.walk(child, targets, rest.clone(), jobs));
        } else if !rest.is_empty() {
            jobs.push(Job { id, tier: None, entries: rest });
        }
    }

    /// The sums for each entry of a job, without its phase.
    fn run(&self, own: &Job, job: Near<'_>, near: NearSums<'_>) -> Vec<f64> {
        let (node, depth, taylor) =
            (self.tree.node(own.id), own.id.0 as usize, &self.periodic.taylor);
        let positions = own
            .entries
            .iter()
            .map(|&(target, shift)| minus(job.targets.positions[target as usize], shift));
        let data =
            own.entries.iter().flat_map(|entry| job.targets.one(entry.0 as usize).data).copied();
        let moved = Picked {
            positions: positions.collect(),
            data: data.collect(),
            stride: job.targets.stride,
        };
        let Some(order) = own.tier.and_then(|tier| self.order(depth, tier)) else {
            let clouds = Vec::from_iter(
                (0..self.data.len())
                    .map(|species| self.cloud(species).part(&node.sources[species])),
            );

            return near(Near { sources: clouds[0], targets: moved.cloud(), ..job }, &clouds);
        };
        let (mut sums, size) = (vec![0.0; own.entries.len() * job.width()], self.size(depth));
        let targets = [Targets { row: 0, centre: node.centre, cloud: moved.cloud(), out: 0 }];
        for (base, operators) in self.grade.operators.iter().enumerate() {
            if operators.of(depth, Pass::M2P).is_some() && node.holds_own(operators.species) {
                let len = taylor.row_len(base, size.1) * job.columns;
                let row = &self.multipoles[base][depth][own.id.1 as usize * len..][..len];
                taylor.m2p(
                    base,
                    (size.0, order),
                    &targets,
                    job.columns,
                    &taylor.resized(base, row, [size.1, order]),
                    &mut sums,
                );
            }
        }
        sums
    }
}
