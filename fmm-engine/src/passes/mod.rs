//! One evaluation: the upward pass, the downward pass and the near field.
//!
//! Every box is written by one task, in a fixed order of operations, so the result does not depend
//! on how the boxes are shared out among threads.

pub(crate) mod direct;
pub(crate) mod evaluator;
mod images;
mod near;
pub(crate) mod periodic;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use evaluator::Evaluator;
use fmm_simd::Aligned;
use near::Leaf;
use rayon::prelude::*;

use crate::emitted::Species;
use crate::expansions::upward::{LARGEST_TASK, boxes_per_task};
use crate::expansions::{ApplyM2l, Edge, Operators, Pass, Sources, Targets, Translations};
use crate::kernel::Compiled;
use crate::kernel::p2p::Loops;
use crate::plan::Route;
use crate::points::{Cloud, Data, Position};
use crate::ranks::Comm;
use crate::tree::{BoxId, Node, Tree, cut};

/// Nanoseconds spent in each [`Pass`], summed over the threads.
#[derive(Default)]
pub(crate) struct Clock([AtomicU64; 8]);

impl Clock {
    pub(crate) fn time<T>(clock: Option<&Clock>, pass: Pass, work: impl FnOnce() -> T) -> T {
        let Some(clock) = clock else { return work() };
        let (start, result) = (Instant::now(), work());
        clock.0[pass as usize].fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }

    pub(crate) fn read(&self, pass: Pass) -> Duration {
        Duration::from_nanos(self.0[pass as usize].load(Ordering::Relaxed))
    }
}

/// A box that holds some of the targets of an evaluation.
struct Active {
    index: usize,
    /// Its parent, among the active boxes of the level above.
    parent: usize,
    targets: Range<u32>,
}

/// One evaluation.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub kernel: &'a Compiled,
    pub near: &'a Loops,
    pub tree: &'a Tree,
    pub evaluator: &'a Evaluator,
    pub data: &'a Data,
    pub targets: Cloud<'a>,
    /// Which of the tree's targets these are, in increasing order, unless they are all of them.
    pub subset: Option<&'a [u32]>,
    pub clock: Option<&'a Clock>,
    /// The sources of each species that come from other ranks, once they have arrived.
    pub ghosts: &'a [Cloud<'a>],
    /// Whether their data and this rank's are within the range of `f32`.
    pub allows_single: bool,
}

impl<'a> Run<'a> {
    /// At all of the rank's targets.
    pub(crate) fn new(kernel: &'a Compiled, evaluator: &'a Evaluator, data: &'a Data) -> Run<'a> {
        let (tree, near) = (evaluator.tree(), &kernel.near);
        let targets = data.targets(kernel.spec, &tree.geometry.targets.positions);
        let (subset, clock, ghosts, allows_single) = Default::default();
        Run { kernel, near, tree, evaluator, data, targets, subset, clock, ghosts, allows_single }
    }

    /// The sums at some of the rank's targets, which are in increasing order.
    pub(crate) fn evaluate_at(self, comm: &Comm, subset: &[u32]) -> Vec<f64> {
        let picked = self.targets.pick(subset);
        Run { targets: picked.cloud(), subset: Some(subset), ..self }.evaluate(comm)
    }
}

impl Run<'_> {
    /// The sums at the targets: one output a target and column. Ghost sources travel during the first
    /// upward pass, and its multipoles during the near field.
    pub(crate) fn evaluate(&self, comm: &Comm) -> Vec<f64> {
        let Evaluator { halo, sets, plan, .. } = self.evaluator;
        let (active, stride) = (self.active_boxes(), self.data.room * self.kernel.spec.source_len);
        let mut out = vec![0.0; self.targets.positions.len() * self.width()];
        let (first, mut multipoles) = (sets.first(), Vec::new());
        let fetch = || {
            let own = halo.ghosts.iter().zip(&self.data.sources);
            Vec::from_iter(own.map(|(ghosts, own)| ghosts.fetch(comm, own, stride)))
        };
        let fetched = comm.overlap(fetch, || {
            multipoles = first.map_or(Vec::new(), |operators| self.upward(operators));
        });
        let both = halo.ghosts.iter().map(|ghosts| &ghosts.positions).zip(&fetched);
        let ghosts =
            Vec::from_iter(both.map(|(positions, data)| Cloud { positions, data, stride }));
        let mut run = Run { ghosts: &ghosts, ..*self };
        run.allows_single = run.is_in_range();
        let complete = |multipoles: &mut [Aligned]| {
            let mut levels = Vec::from_iter(multipoles.iter_mut().map(|rows| &mut **rows));
            halo.multipoles.complete(comm, self.tree, &mut levels);
        };
        let mut locals = first.and_then(|_| run.far_images(comm, 0, &multipoles));
        comm.overlap(
            || first.map(|_| complete(&mut multipoles)),
            || {
                if plan.route != Route::Middleman {
                    run.near_field(&run.leaves(&active), &mut out);
                }
            },
        );
        for (base, operators) in sets.iter().enumerate() {
            if base > 0 {
                multipoles.clear();
                multipoles = run.upward(operators);
                locals = run.far_images(comm, base, &multipoles);
                complete(&mut multipoles);
            }
            run.downward(
                FarSources { base, operators, multipoles: &multipoles, locals: locals.as_deref() },
                &active,
                &mut out,
            );
        }
        run.undo_own_images(&mut out);
        run.add_background(comm, &mut out);
        out
    }

    /// Real numbers in the result for one target.
    pub(crate) fn width(&self) -> usize {
        self.data.columns * self.kernel.spec.output_len()
    }

    pub(crate) fn span(&self, targets: &Range<u32>) -> Range<usize> {
        targets.start as usize * self.width()..targets.end as usize * self.width()
    }

    pub(crate) fn sources(&self, species: Species) -> Cloud<'_> {
        self.data.sources(self.kernel.spec, &self.tree.geometry, species)
    }

    fn active_boxes(&self) -> Vec<Vec<Active>> {
        let rank = |at: u32| {
            self.subset.map_or(at, |subset| subset.partition_point(|&index| index < at) as u32)
        };
        let activate = |node: &Node, index, parent| {
            let targets = rank(node.targets.start)..rank(node.targets.end);
            (!targets.is_empty()).then_some(Active { index, parent, targets })
        };
        let mut levels = vec![Vec::from_iter(activate(&self.tree.levels[0].nodes[0], 0, 0))];
        for (depth, pair) in self.tree.levels.windows(2).enumerate() {
            let children = levels[depth].iter().enumerate().flat_map(|(parent, active)| {
                let children = pair[0].nodes[active.index].children.clone();
                children.filter_map(move |index| {
                    activate(&pair[1].nodes[index as usize], index as usize, parent)
                })
            });
            levels.push(children.collect());
        }
        levels
    }

    /// The leaves among the active boxes, in the order of their targets.
    fn leaves(&self, active: &[Vec<Active>]) -> Vec<Leaf> {
        let leaf = |depth: u32, own: &Active| (BoxId(depth, own.index as u32), own.targets.clone());
        let boxes =
            (0..).zip(active).flat_map(|(at, all)| all.iter().map(move |own| leaf(at, own)));
        let mut leaves: Vec<Leaf> = boxes.filter(|(id, _)| self.tree.node(*id).is_leaf()).collect();
        leaves.sort_unstable_by_key(|(_, targets)| targets.start);
        leaves
    }

    /// Does some of a pass's work, unless the call has been interrupted.
    pub(crate) fn time<T: Default>(&self, pass: Pass, work: impl FnOnce() -> T) -> T {
        if self.kernel.interrupt.is_raised() {
            T::default()
        } else {
            Clock::time(self.clock, pass, work)
        }
    }

    fn clouds(&self) -> Vec<Cloud<'_>> {
        self.kernel.spec.species().iter().map(|&species| self.sources(species)).collect()
    }

    /// The sources of a leaf, on whichever rank, to be expanded about the centre of a box in some row.
    fn expandable(
        &self,
        operators: &Operators,
        leaf: BoxId,
        about @ (row, centre): (usize, Position),
    ) -> Vec<Sources<'_>> {
        let mut all =
            Vec::from_iter(operators.expandable(&self.clouds(), self.tree.node(leaf), about));
        for &species in operators.species.iter().filter(|_| !self.ghosts.is_empty()) {
            let ghosts = self.evaluator.halo.ghosts[species as usize].run(leaf);
            let cloud = self.ghosts[species as usize].part(ghosts);
            all.extend((!ghosts.is_empty()).then_some(Sources { row, centre, species, cloud }));
        }
        all
    }

    fn upward(&self, operators: &Operators) -> Vec<Aligned> {
        operators.upward(self.tree, &self.clouds(), self.data.columns, &|pass, work| {
            self.time(pass, work)
        })
    }

    fn downward(&self, far: FarSources<'_>, active: &[Vec<Active>], out: &mut [f64]) {
        let (mut above, deepest, columns) =
            (Aligned::zeros(0), active.len() - 1, self.data.columns);
        let has_locals = self.evaluator.plan.route.has_locals();
        for (depth, active) in active.iter().enumerate() {
            let own = far.operators.of(depth, Pass::M2L).filter(|_| has_locals);
            let len = own.map_or(0, |own| own.outline().len * columns);
            // The deepest level has most of the boxes, and its expansions need not outlast their task.
            let kept = if depth == deepest { 0 } else { len };
            let mut rows = Aligned::zeros(active.len() * kept);
            let size = boxes_per_task(active.len()).min((LARGEST_TASK / columns).max(64));
            let tasks = Vec::from_iter(active.chunks(size));
            let targets_of =
                |task: &[Active]| task[0].targets.start..task[task.len() - 1].targets.end;
            let outs = cut(out, tasks.iter().map(|task| self.span(&targets_of(task))));
            let runs = (0..).step_by(size).zip(&tasks);
            let locals = cut(&mut rows, runs.map(|(at, task)| at * kept..(at + task.len()) * kept));
            let m2l =
                self.time(Pass::M2L, || own.map(|own| own.m2l(columns, &far.multipoles[depth])));
            let tasks = (tasks, locals, outs).into_par_iter().with_max_len(1);
            tasks.for_each(|(boxes, locals, out)| {
                let mut passing = Aligned::zeros(boxes.len() * (len - kept));
                let locals = if kept > 0 { locals } else { &mut passing };
                let task = Task { run: self, far, depth, boxes };
                if let Some((own, m2l)) = own.zip(m2l.as_ref()) {
                    task.form_locals(own, m2l, &above, locals);
                }
                task.evaluate_leaves(locals, out);
            });
            above = rows;
        }
    }
}

/// One set of expansions, and its multipoles by level.
#[derive(Clone, Copy)]
struct FarSources<'a> {
    /// Which of the evaluator's sets it is.
    base: usize,
    operators: &'a Operators,
    multipoles: &'a [Aligned],
    /// What far periodic images give to the boxes at the end of the top.
    locals: Option<&'a [f64]>,
}

/// Some boxes of one level in the downward pass.
struct Task<'a> {
    run: &'a Run<'a>,
    far: FarSources<'a>,
    depth: usize,
    boxes: &'a [Active],
}

impl Task<'_> {
    /// Each box with its row.
    fn each(&self) -> impl Iterator<Item = (usize, &Active, BoxId)> {
        let id = |active: &Active| BoxId(self.depth as u32, active.index as u32);
        self.boxes.iter().enumerate().map(move |(row, active)| (row, active, id(active)))
    }

    /// L2L, M2L and P2L.
    fn form_locals(
        &self,
        own: &dyn Translations,
        m2l: &ApplyM2l<'_>,
        above: &[f64],
        to: &mut [f64],
    ) {
        let (run @ Run { tree, evaluator, .. }, columns) = (self.run, self.run.data.columns);
        let (FarSources { operators, multipoles, .. }, depth) = (self.far, self.depth);
        let (mut edges, mut expanded) = (Vec::new(), Vec::new());
        for (row, active, id) in self.each() {
            let Node { octant, centre, .. } = *tree.node(id);
            edges.push(Edge { child: row, parent: active.parent, octant });
            for &leaf in &id.of(&evaluator.lists).expanded {
                expanded.extend(run.expandable(operators, leaf, (row, centre)));
            }
        }
        if !above.is_empty() {
            run.time(Pass::L2L, || own.l2l(&edges, columns, above, to));
        }
        run.time(Pass::M2L, || {
            if evaluator.plan.route == Route::Levels {
                let boxes = self.boxes.iter().map(|active| active.index);
                let pairs = evaluator.pairs(operators.species, depth, boxes);
                return match &evaluator.images {
                    Some(images) => run.translate_images(
                        images,
                        (self.far, m2l),
                        (depth, self.boxes),
                        &pairs,
                        to,
                    ),
                    None => m2l(&pairs, to),
                };
            }
            for ((.., id), local) in self.each().zip(to.chunks_mut(own.outline().len * columns)) {
                let sources = evaluator.distant(operators.species, id);
                if !sources.is_empty() {
                    own.m2l_between(&sources, &multipoles[depth], local);
                }
            }
        });
        if !expanded.is_empty() {
            run.time(Pass::P2L, || own.p2l(&expanded, columns, to));
        }
        self.each().for_each(|(row, _, id)| run.expand_images((self.far, own), (row, id), to));
    }

    /// L2P and M2P at the leaves.
    fn evaluate_leaves(&self, locals: &[f64], out: &mut [f64]) {
        let (run, FarSources { operators, multipoles, .. }) = (self.run, self.far);
        let (tree, columns, mut leaves) = (run.tree, run.data.columns, Vec::new());
        let mut by_level: Vec<Vec<Targets<'_>>> = multipoles.iter().map(|_| Vec::new()).collect();
        for (row, active, id) in self.each().filter(|&(.., id)| tree.node(id).is_leaf()) {
            let cloud = run.targets.part(&active.targets);
            let out = (active.targets.start - self.boxes[0].targets.start) as usize * run.width();
            leaves.push(Targets { row, centre: tree.node(id).centre, cloud, out });
            for &source in &id.of(&run.evaluator.lists).multipoles {
                let (row, centre) = (source.1 as usize, tree.node(source).centre);
                if tree.node(source).holds_any(operators.species) {
                    by_level[source.0 as usize].push(Targets { row, centre, cloud, out });
                }
            }
        }
        for (_, active, id) in self.each().filter(|&(.., id)| tree.node(id).is_leaf()) {
            let targets = active.targets.start - self.boxes[0].targets.start
                ..active.targets.end - self.boxes[0].targets.start;
            run.evaluate_images(
                self.far,
                id,
                run.targets.part(&active.targets),
                &mut out[run.span(&targets)],
            );
        }
        let has_work = !locals.is_empty() && !leaves.is_empty();
        if let Some(own) = operators.of(self.depth, Pass::L2P).filter(|_| has_work) {
            run.time(Pass::L2P, || own.l2p(&leaves, columns, locals, out));
        }
        for (depth, boxes) in by_level.iter().enumerate() {
            if let Some(level) = operators.of(depth, Pass::M2P).filter(|_| !boxes.is_empty()) {
                run.time(Pass::M2P, || level.m2p(boxes, columns, &multipoles[depth], out));
            }
        }
    }
}
