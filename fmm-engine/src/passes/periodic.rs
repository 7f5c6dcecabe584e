//! The images of a periodic cell, in one evaluation.
//!
//! A near image's points are summed like any others, from a moved copy of the targets or sources. Its boxes join
//! the V lists where they lie on the tree's grid, and otherwise get tables of their own.

use std::collections::HashMap;
use std::sync::Arc;

use fmm_simd::Aligned;
use num_complex::Complex64;

use super::{Active, FarSources, Run};
use crate::emitted::Species;
use crate::expansions::taylor::{Bundle, Bundles, Image, Link};
use crate::expansions::{ApplyM2l, Pass, Sources, Targets, Translations};
use crate::lattice::norm;
use crate::lists::Lists;
use crate::lists::images::{Translated, are_symmetric};
use crate::periodic::{Grade, Periodic, multiply};
use crate::plan::Plan;
use crate::points::{Cloud, Picked, Position, minus};
use crate::ranks::Comm;
use crate::tree::{BoxId, ByBox, Offset, Pair, Tree};

/// The far images of a cell, at one accuracy.
#[derive(Clone)]
pub(crate) struct Graded {
    pub periodic: Arc<Periodic>,
    pub grade: Arc<Grade>,
}

/// The V list that images give one box.
#[derive(Clone, Default)]
pub(crate) struct Sorted {
    /// On the grid. M2L takes one box at each offset, so those that share one are in successive rounds.
    on_grid: Vec<(u32, Offset, u16)>,
    /// The others, each with its bundle.
    off_grid: Vec<(u32, u32)>,
}

impl Sorted {
    pub(super) fn sources(&self) -> impl Iterator<Item = u32> {
        self.on_grid.iter().map(|own| own.0).chain(self.off_grid.iter().map(|own| own.0))
    }
}

/// All that an evaluator has of the images, beside its lists.
pub(crate) struct Images {
    pub far: Graded,
    /// The lattice vectors that the lists name.
    pub shifts: Vec<Position>,
    pub beside: ByBox<Sorted>,
    /// By level and base kernel.
    tables: Vec<Vec<Bundles>>,
    /// Whether direct sums may take both directions of a pair at once.
    pub are_mutual: bool,
}

impl Images {
    /// Takes the V lists out of `lists`.
    pub(super) fn new(far: Graded, tree: &Tree, plan: &Plan, lists: &mut ByBox<Lists>) -> Images {
        let shifts = tree.separated_images().shifts.clone();
        let (lattice, mut beside, mut tables) =
            (&far.periodic.cell.lattice, tree.by_box(Sorted::default()), Vec::new());
        let phases = Vec::from_iter(shifts.iter().map(|&shift| lattice.phase(shift)));
        for (depth, level) in tree.levels.iter().enumerate() {
            let (mut bundles, mut numbers, mut key) =
                (Vec::new(), HashMap::<Vec<i64>, u32>::new(), Vec::new());
            let (mut cousins, slack) = (tree.cousins(depth), far.grade.accuracy * level.side);
            for (index, (lists, own)) in lists[depth].iter_mut().zip(&mut beside[depth]).enumerate()
            {
                let Some(images) = lists.images.as_mut().filter(|own| !own.boxes.is_empty()) else {
                    continue;
                };
                let between = |source: u32| {
                    minus(level.nodes[index].centre, level.nodes[source as usize].centre)
                };
                let apart =
                    |own: &Translated| minus(between(own.source), shifts[own.image as usize]);
                let (mut all, mut rounds) = (std::mem::take(&mut images.boxes), [0; Offset::COUNT]);
                cousins.separated(index).iter().for_each(|(_, offset)| rounds[offset.index()] = 1);
                all.retain(|pair| {
                    let is_there = |offset: &Offset| {
                        minus(apart(pair), offset.vector(level.side))
                            .iter()
                            .all(|r| r.abs() <= slack)
                    };

                    let Some(offset) =
                        pair.offset.filter(|own| own.1).map(|own| own.0).filter(is_there)
                    else {
                        return true;
                    };
                    own.on_grid.push((pair.source, offset, rounds[offset.index()]));
                    rounds[offset.index()] += 1;
                    false
                });
                all.sort_by_key(|pair| pair.source);
                for pairs in all.chunk_by(|a, b| a.source == b.source) {
                    key.clear();
                    key.extend(between(pairs[0].source).map(|r| (r / level.side).round() as i64));
                    key.extend(
                        pairs.iter().map(|pair| i64::from(pair.image) << 8 | i64::from(pair.order)),
                    );
                    let number = numbers.get(&key).copied().unwrap_or_else(|| {
                        let image = |pair: &Translated| Image {
                            apart: apart(pair),
                            weight: phases[pair.image as usize],
                            degree: 2 * pair.offset.map_or(pair.order.into(), |(offset, _)| {
                                let planned = (pair.order.into(), norm(offset.vector(1.0)));
                                far.periodic.order_at(norm(apart(pair)) / level.side, planned)
                            }),
                        };
                        let mut images = Vec::from_iter(pairs.iter().map(image));
                        images.sort_by_key(|image| image.degree);
                        bundles.push(Bundle {
                            order: images[images.len() - 1].degree / 2,
                            images,
                            mirrors: Vec::new(),
                        });
                        numbers.insert(key.clone(), bundles.len() as u32 - 1);
                        bundles.len() as u32 - 1
                    });
                    own.off_grid.push((pairs[0].source, number));
                }
            }
            let order = plan.levels[depth].order.filter(|_| !bundles.is_empty());
            tables.push(order.map_or(Vec::new(), |order| {
                far.periodic.taylor.bundles((level.side, order), &bundles)
            }));
        }
        let are_mutual = !lattice.has_phases() && are_symmetric(&plan.levels);
        Images { far, shifts, beside, tables, are_mutual }
    }

    pub(super) fn phase(&self, image: u32) -> Complex64 {
        self.far.periodic.cell.lattice.phase(self.shifts[image as usize])
    }

    /// The pairs on the grid for some boxes of one level, by round, with the targets numbered in turn. The first
    /// round joins the cell's `own` pairs.
    pub(super) fn rounds(
        &self,
        (tree, species): (&Tree, &[Species]),
        depth: usize,
        boxes: impl Iterator<Item = usize>,
        mut own: &[Pair],
    ) -> Vec<Vec<Pair>> {
        let (mut rounds, nodes) = (vec![Vec::new()], &tree.levels[depth].nodes);
        for (target, index) in (0..).zip(boxes) {
            let first;
            (first, own) = own.split_at(own.partition_point(|pair| pair.target == target));
            rounds[0].extend_from_slice(first);
            for &(source, offset, round) in &self.beside[depth][index].on_grid {
                if tree.geometry.is_mutual() || nodes[source as usize].holds_any(species) {
                    rounds.resize(rounds.len().max(usize::from(round) + 1), Vec::new());
                    rounds[usize::from(round)].push(Pair { target, source, offset });
                }
            }
        }
        rounds
    }

    /// Likewise the pairs off the grid, with those of one bundle in a row.
    fn links(
        &self,
        (tree, species): (&Tree, &[Species]),
        depth: usize,
        boxes: impl Iterator<Item = usize>,
    ) -> Vec<Link> {
        let nodes = &tree.levels[depth].nodes;
        let each = (0..).zip(boxes).flat_map(|(target, index)| {
            self.beside[depth][index].off_grid.iter().map(move |&(source, bundle)| Link {
                target,
                source,
                bundle,
            })
        });
        let mut links =
            Vec::from_iter(each.filter(|link| nodes[link.source as usize].holds_any(species)));
        links.sort_by_key(|link| link.bundle);
        links
    }

    /// The multiply-adds off the grid, for one base kernel.
    pub(super) fn work(
        &self,
        of: (&Tree, &[Species]),
        [base, depth]: [usize; 2],
        boxes: &[usize],
    ) -> u64 {
        let links = self.links(of, depth, boxes.iter().copied());
        links.iter().map(|link| self.tables[depth][base].work(link.bundle)).sum()
    }

    pub(super) fn bytes(&self) -> usize {
        let pairs: usize = self.beside.iter().flatten().map(|own| own.sources().count()).sum();
        let far = self.far.grade.far.as_ref().map_or(0, |far| far.bytes());
        far + pairs * size_of::<(u32, u32)>()
            + self.tables.iter().flatten().map(Bundles::bytes).sum::<usize>()
    }
}

impl Cloud<'_> {
    /// A copy of the points, plus `sign` times a lattice vector.
    pub(super) fn moved(self, sign: f64, shift: Position) -> Picked {
        let positions =
            self.positions.iter().map(|&x| minus(x, shift.map(|own| -sign * own))).collect();
        Picked { positions, data: self.data.to_vec(), stride: self.stride }
    }
}

/// Adds what `sum` adds to zeros, times a phase.
pub(super) fn add_with_phase(out: &mut [f64], phase: Complex64, sum: impl FnOnce(&mut [f64])) {
    if phase == Complex64::ONE {
        return sum(out);
    }
    let mut sums = vec![0.0; out.len()];
    sum(&mut sums);
    multiply(&mut sums, phase);
    out.iter_mut().zip(sums).for_each(|(out, sum)| *out += sum);
}

impl Run<'_> {
    /// What the far images give to the boxes at the end of the top, from this rank's own multipoles.
    pub(super) fn far_images(
        &self,
        comm: &Comm,
        base: usize,
        multipoles: &[Aligned],
    ) -> Option<Aligned> {
        let Graded { periodic, grade } = &self.evaluator.images.as_ref()?.far;
        let (far, taylor) = (grade.far.as_ref()?, &periodic.taylor);
        let top = &far.top;
        let (level, columns) = (&self.tree.levels[top.depth()], self.data.columns);
        let [own, theirs] = [self.evaluator.plan.levels[top.depth()].order?, far.order];
        let mut rows = top
            .spread(&level.nodes, &taylor.resized(base, &multipoles[top.depth()], [own, theirs]));
        comm.add_up(&mut rows);
        self.time(Pass::M2L, || {
            Some(taylor.resized(base, &far.locals(base, rows, columns), [theirs, own]))
        })
    }

    pub(super) fn add_background(&self, comm: &Comm, out: &mut [f64]) {
        if let Some(background) =
            self.evaluator.images.as_ref().and_then(|own| own.far.grade.background.as_ref())
        {
            let mut moments = background.moments(self.sources(Species::Real), self.data.columns);
            comm.add_up(&mut moments);
            background.add(&moments, self.targets, self.data.columns, out);
        }
    }

    /// M2L of a periodic tree for some boxes of one level: from the cell's `own` pairs, and from all images.
    pub(super) fn translate_images(
        &self,
        images: &Images,
        (far, m2l): (FarSources<'_>, &ApplyM2l<'_>),
        (depth, boxes): (usize, &[Active]),
        own: &[Pair],
        to: &mut [f64],
    ) {
        let (of, indices) =
            ((self.tree, far.operators.species), boxes.iter().map(|active| active.index));
        images.rounds(of, depth, indices.clone(), own).iter().for_each(|pairs| m2l(pairs, to));
        if let Some(tables) = images.tables[depth].get(far.base) {
            tables.apply(
                &images.links(of, depth, indices.clone()),
                self.data.columns,
                &far.multipoles[depth],
                to,
            );
        }
        if let Some((locals, top)) =
            far.locals.zip(self.tree.top.as_ref()).filter(|own| depth == own.1.depth())
        {
            let len = to.len() / boxes.len();
            for (index, to) in indices.zip(to.chunks_mut(len)) {
                let row = &locals[top.box_at(self.tree.levels[depth].nodes[index].centre) * len..];
                to.iter_mut().zip(row).for_each(|(to, x)| *to += x);
            }
        }
    }

    /// P2L from the images of leaves, for one box.
    pub(super) fn expand_images(
        &self,
        (far, own): (FarSources<'_>, &dyn Translations),
        (row, id): (usize, BoxId),
        to: &mut [f64],
    ) {
        let (Some(images), spec) = (&self.evaluator.images, self.kernel.spec) else { return };
        for &(leaf, image) in &id.of(&self.evaluator.lists).images().expanded {
            for Sources { species, cloud, centre, .. } in
                self.expandable(far.operators, leaf, (row, self.tree.node(id).centre))
            {
                let mut moved = cloud.moved(1.0, images.shifts[image as usize]);
                for datum in moved.data.chunks_exact_mut(spec.source_len) {
                    let places = images.far.periodic.cell.phased.iter();
                    places.for_each(|places| {
                        multiply(&mut datum[places.clone()], images.phase(image))
                    });
                }
                let sources = [Sources { row, centre, species, cloud: moved.cloud() }];
                self.time(Pass::P2L, || own.p2l(&sources, self.data.columns, to));
            }
        }
    }

    /// M2P from the images of boxes, at the targets of one leaf.
    pub(super) fn evaluate_images(
        &self,
        far: FarSources<'_>,
        leaf: BoxId,
        targets: Cloud<'_>,
        out: &mut [f64],
    ) {
        let Some(images) = &self.evaluator.images else { return };
        let all = &leaf.of(&self.evaluator.lists).images().multipoles;
        for some in all.chunk_by(|a, b| (a.0.0, a.1) == (b.0.0, b.1)) {
            let (depth, image) = (some[0].0.0 as usize, some[0].1);
            let moved = targets.moved(-1.0, images.shifts[image as usize]);
            let held =
                some.iter().filter(|own| self.tree.node(own.0).holds_any(far.operators.species));
            let about = |&(source, _): &(BoxId, u32)| Targets {
                row: source.1 as usize,
                centre: self.tree.node(source).centre,
                cloud: moved.cloud(),
                out: 0,
            };
            let boxes = Vec::from_iter(held.map(about));
            if let Some(level) = far.operators.of(depth, Pass::M2P).filter(|_| !boxes.is_empty()) {
                let sum = |out: &mut [f64]| {
                    level.m2p(&boxes, self.data.columns, &far.multipoles[depth], out)
                };
                self.time(Pass::M2P, || add_with_phase(out, images.phase(image), sum));
            }
        }
    }
}
