//! The near field of a whole tree.
//!
//! A mutual sum also writes to other leaves. So the leaves are shared out among tasks that depend on
//! the tree alone, each task keeps what lands beyond its own points, and those spills are added in
//! order. The result is then the same on any number of threads.

use std::ops::Range;

use rayon::prelude::*;

use super::Run;
use super::periodic::add_with_phase;
use crate::emitted::Species;
use crate::expansions::Pass;
use crate::kernel::p2p::{LEAST_SINGLE_DATA, Mode, Near, Precision, Scratch};
use crate::lists::images::Shifted;
use crate::lists::{Lists, join_runs};
use crate::plan::LevelPlan;
use crate::points::{Cloud, Picked, minus};
use crate::tree::{BoxId, cut};

/// A leaf, and its targets in one evaluation.
pub(crate) type Leaf = (BoxId, Range<u32>);

fn targets_of(task: &[Leaf]) -> Range<u32> {
    task[0].1.start..task[task.len() - 1].1.end
}

/// Some runs in order, without the empty ones.
fn joined(runs: impl Iterator<Item = Range<u32>>) -> Vec<Range<u32>> {
    let mut runs = Vec::from_iter(runs.filter(|run| !run.is_empty()));
    join_runs(&mut runs);
    runs
}

/// The sums at some runs of points, one after another.
#[derive(Default)]
struct Spill {
    /// Each run, and the place of its first point.
    runs: Vec<(Range<u32>, u32)>,
    sums: Vec<f64>,
}

impl Spill {
    fn covering(mut runs: Vec<Range<u32>>, width: usize) -> Spill {
        runs.sort_unstable_by_key(|run| run.start);
        let (mut spill, mut points) = (Spill::default(), 0);
        for run in runs {
            match spill.runs.last_mut() {
                Some((last, _)) if run.start <= last.end => last.end = last.end.max(run.end),
                _ => spill.runs.push((run, 0)),
            }
        }
        for (run, slot) in &mut spill.runs {
            (*slot, points) = (points, points + run.len() as u32);
        }
        spill.sums = vec![0.0; points as usize * width];
        spill
    }

    fn slot(&self, point: u32) -> u32 {
        let (run, slot) = &self.runs[self.runs.partition_point(|(run, _)| run.end <= point)];
        slot + (point - run.start)
    }
}

impl Run<'_> {
    /// Adds the direct sums at `leaves`, which are in the order of their targets.
    pub(crate) fn near_field(&self, leaves: &[Leaf], out: &mut [f64]) {
        let points = (self.targets.positions.len() / 64).clamp(256, 16_384) as u32;
        let points = if self.subset.is_some() { 16 } else { points };
        let tasks: Vec<&[Leaf]> =
            leaves.chunk_by(|a, b| a.1.start / points == b.1.start / points).collect();
        let outs = cut(out, tasks.iter().map(|task| self.span(&targets_of(task))));
        let spills: Vec<Spill> = (tasks, outs)
            .into_par_iter()
            .with_max_len(1)
            .map_init(Scratch::default, |scratch, (task, out)| {
                self.time(Pass::P2P, || {
                    self.one_way(task, scratch, out);
                    if self.is_mutual() {
                        self.mutual(task, scratch, out)
                    } else {
                        Spill::default()
                    }
                })
            })
            .collect();
        for Spill { runs, sums } in spills {
            let mut sums = sums.as_slice();
            for (run, _) in runs {
                let some;
                let out = &mut out[self.span(&run)];
                (some, sums) = sums.split_at(out.len());
                out.iter_mut().zip(some).for_each(|(out, sum)| *out += sum);
            }
        }
    }

    /// Whether some leaves may sum these inputs in `f32`.
    pub(super) fn is_in_range(&self) -> bool {
        let own = self.sources(Species::Real);
        let size = |sources: &Cloud<'_>| self.data.size(self.kernel.spec, sources.data);
        self.evaluator.plan.levels.iter().any(|level| level.single.is_some())
            && self.ghosts.iter().chain([&own]).all(|sources| size(sources) >= LEAST_SINGLE_DATA)
    }

    fn is_mutual(&self) -> bool {
        self.subset.is_none() && self.tree.geometry.is_mutual()
    }

    fn lists(&self, leaf: BoxId) -> &Lists {
        leaf.of(&self.evaluator.lists)
    }

    /// The job of a leaf, without its runs.
    fn job(&self, (leaf, targets): &Leaf, species: Species) -> Near<'_> {
        let LevelPlan { single, side, .. } = self.evaluator.plan.levels[leaf.0 as usize];
        let centre = self.tree.node(*leaf).centre;
        let precision = match single.filter(|_| self.allows_single) {
            Some(close) => Precision::Single { centre, side, close },
            None => Precision::Double,
        };
        let job = Near::new(self.kernel, self.sources(species), self.targets.part(targets));
        Near {
            species,
            precision,
            columns: self.data.columns,
            blur: self.tree.geometry.blur(),
            ..job
        }
    }

    /// Whether a leaf is a heap whose targets all get the same from its sources.
    fn is_heap(&self, leaf: BoxId) -> bool {
        let spec = self.kernel.spec;
        let are_alike = self.kernel.is_singular || spec.target_len == 0;
        are_alike && spec.image_axis.is_none() && self.lists(leaf).is_heap
    }

    /// Sums a heap's own sources at one target, for all of them.
    fn within_heap(&self, leaf: &Leaf, scratch: &mut Scratch, out: &mut [f64]) {
        let (job, mut sums) = (self.job(leaf, Species::Real), vec![0.0; self.width()]);
        let (runs, targets) = (&self.tree.node(leaf.0).sources[..1], job.targets.one(0));
        self.near.add(
            &Near { runs, targets, precision: Precision::Double, ..job },
            scratch,
            &mut sums,
        );
        for out in out.chunks_mut(sums.len()).take(leaf.1.len()) {
            out.iter_mut().zip(&sums).for_each(|(out, sum)| *out += sum);
        }
    }

    fn one_way(&self, task: &[Leaf], scratch: &mut Scratch, out: &mut [f64]) {
        let mut runs = Vec::new();
        for leaf in task {
            let (node, lists) = (self.tree.node(leaf.0), self.lists(leaf.0));
            let out = &mut out[(leaf.1.start - task[0].1.start) as usize * self.width()..];
            let is_heap = self.is_heap(leaf.0);
            if is_heap {
                self.within_heap(leaf, scratch, out);
            }
            for &species in self.kernel.spec.species() {
                runs.clear();
                if self.is_mutual() {
                    runs.extend_from_slice(&lists.one_way);
                } else {
                    runs.extend((!is_heap).then(|| node.sources[species as usize].clone()));
                    runs.extend_from_slice(&lists.direct[species as usize]);
                }
                self.near.add(&Near { runs: &runs, ..self.job(leaf, species) }, scratch, out);
                self.add_ghosts(
                    self.job(leaf, species),
                    &mut lists.remote.iter().copied(),
                    scratch,
                    out,
                );
            }
            self.images_one_way(leaf, scratch, &mut out[..leaf.1.len() * self.width()]);
        }
    }

    /// Does a job for the sources that other ranks hold in some leaves.
    fn add_ghosts(
        &self,
        job: Near<'_>,
        leaves: &mut dyn Iterator<Item = BoxId>,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        if let Some(&sources) = self.ghosts.get(job.species as usize) {
            let ghosts = &self.evaluator.halo.ghosts[job.species as usize];
            let runs = joined(leaves.map(|id| ghosts.run(id).clone()));
            self.near.add(&Near { sources, runs: &runs, ..job }, scratch, out);
        }
    }

    /// For each periodic image that a leaf sums directly, the leaves in it.
    fn images(&self, leaf: BoxId) -> impl Iterator<Item = &[Shifted]> {
        self.lists(leaf).images().direct.chunk_by(|a, b| a.1 == b.1)
    }

    /// Whether a leaf and the image of another take both directions of their pairs at once.
    fn are_images_mutual(&self) -> bool {
        self.is_mutual() && self.evaluator.images.as_ref().is_some_and(|images| images.are_mutual)
    }

    /// A leaf's targets less the lattice vector of an image, and the precision of its job there.
    fn moved(&self, leaf: &Leaf, image: u32) -> (Picked, Precision) {
        let shift =
            self.evaluator.images.as_ref().map_or([0.0; 3], |own| own.shifts[image as usize]);
        let Near { targets, mut precision, .. } = self.job(leaf, Species::Real);
        if let Precision::Single { centre, .. } = &mut precision {
            *centre = minus(*centre, shift);
        }
        (targets.moved(-1.0, shift), precision)
    }

    fn images_one_way(&self, leaf: &Leaf, scratch: &mut Scratch, out: &mut [f64]) {
        let Some(images) = &self.evaluator.images else { return };
        let is_one_way = |id: &BoxId| {
            !self.are_images_mutual() || *id == leaf.0 || self.tree.node(*id).remote != [0; 2]
        };
        for some in self.images(leaf.0) {
            let leaves = some.iter().map(|own| own.0).filter(is_one_way);
            if leaves.clone().next().is_none() {
                continue;
            }
            let (targets, precision) = self.moved(leaf, some[0].1);
            add_with_phase(out, images.phase(some[0].1), |out| {
                for &species in self.kernel.spec.species() {
                    let job =
                        Near { targets: targets.cloud(), precision, ..self.job(leaf, species) };
                    let runs = joined(
                        leaves
                            .clone()
                            .map(|id| self.tree.node(id).sources[species as usize].clone()),
                    );
                    self.near.add(&Near { runs: &runs, ..job }, scratch, out);
                    self.add_ghosts(job, &mut leaves.clone(), scratch, out);
                }
            });
        }
    }

    /// For each image, the later leaves in it that a leaf sums mutually.
    fn mutual_images(&self, leaf: &Leaf) -> Vec<(u32, Vec<Range<u32>>)> {
        let later = |some: &[Shifted]| {
            let runs = some.iter().map(|own| self.tree.node(own.0).sources[0].clone());
            (some[0].1, joined(runs.filter(|run| run.start >= leaf.1.end)))
        };
        let images = self.images(leaf.0).take_while(|_| self.are_images_mutual());
        images.map(later).filter(|own| !own.1.is_empty()).collect()
    }

    fn mutual(&self, task: &[Leaf], scratch: &mut Scratch, out: &mut [f64]) -> Spill {
        let own = targets_of(task);
        let images = Vec::from_iter(task.iter().map(|leaf| self.mutual_images(leaf)));
        let reached = task.iter().flat_map(|leaf| &self.lists(leaf.0).mutual);
        let reached = reached
            .chain(images.iter().flatten().flat_map(|own| &own.1))
            .filter(|run| run.end > own.end);
        let mut spill =
            Spill::covering(reached.cloned().chain([own.clone()]).collect(), self.width());
        let (mut runs, mut slots) = (Vec::new(), Vec::new());
        for (leaf, images) in task.iter().zip(&images) {
            let mut add = |job: Near<'_>, others: &[Range<u32>], skips_own: bool| {
                runs.clear();
                runs.push(leaf.1.clone());
                runs.extend_from_slice(others);
                slots.clear();
                slots.extend(runs.iter().map(|run| spill.slot(run.start)));
                let mode = Mode::Mutual { receivers: self.targets, slots: &slots, skips_own };
                self.near.add(&Near { mode, runs: &runs, ..job }, scratch, &mut spill.sums);
            };
            let job = self.job(leaf, Species::Real);
            add(job, &self.lists(leaf.0).mutual, self.is_heap(leaf.0));
            for (image, others) in images {
                let (targets, precision) = self.moved(leaf, *image);
                add(Near { targets: targets.cloud(), precision, ..job }, others, true);
            }
        }
        // Mutual runs come after their leaf, so the task's own points are the first.
        let beyond = spill.sums.split_off(out.len());
        out.iter_mut().zip(&spill.sums).for_each(|(out, sum)| *out += sum);
        spill.runs[0].0.start = own.end;
        Spill { sums: beyond, ..spill }
    }
}
