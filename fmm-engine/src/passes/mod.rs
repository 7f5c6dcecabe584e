//! One evaluation: the upward pass, the downward pass and the near field.
//!
//! Every box is written by one task, in a fixed order of operations, so the result does not depend
//! on how the boxes are shared out among threads.

pub(crate) mod direct;
pub(crate) mod evaluator;
mod images;
mod near;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use evaluator::{Evaluator, LARGEST_TASK};
use fmm_simd::Aligned;
use near::Leaf;
use rayon::prelude::*;

use crate::emitted::Species;
use crate::expansions::{ApplyM2l, Edge, Pass, Sources, Targets, Translations};
use crate::kernel::Compiled;
use crate::kernel::p2p::Loops;
use crate::plan::Route;
use crate::points::{Cloud, Data};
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
}

/// Boxes in one task: enough to fill M2L's batches, few enough to keep every thread busy.
fn boxes_per_task(boxes: usize) -> usize {
    let threads = rayon::current_num_threads();
    let tasks = if threads == 1 { 1 } else { 4 * threads };
    boxes.div_ceil(tasks).clamp(8, LARGEST_TASK)
}

impl<'a> Run<'a> {
    /// At all of the rank's targets.
    pub(crate) fn new(kernel: &'a Compiled, evaluator: &'a Evaluator, data: &'a Data) -> Run<'a> {
        let (tree, near) = (evaluator.tree(), &kernel.near);
        let targets = data.targets(kernel.spec, &tree.geometry.targets.positions);
        Run { kernel, near, tree, evaluator, data, targets, subset: None, clock: None, ghosts: &[] }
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
        let Evaluator { halo, operator_sets, plan, .. } = self.evaluator;
        let (active, stride) = (self.active_boxes(), self.data.room * self.kernel.spec.source_len);
        let mut out = vec![0.0; self.targets.positions.len() * self.width()];
        let (first, mut multipoles) = (operator_sets.first(), Vec::new());
        let fetch = || {
            let own = halo.ghosts.iter().zip(&self.data.sources);
            Vec::from_iter(own.map(|(ghosts, own)| ghosts.fetch(comm, own, stride)))
        };
        let fetched = comm.overlap(fetch, || {
            multipoles = first.map_or(Vec::new(), |operators| self.upward(operators.as_ref()));
        });
        let ghosts = Vec::from_iter(halo.ghosts.iter().zip(&fetched).map(|(ghosts, data)| Cloud {
            positions: &ghosts.positions,
            data,
            stride,
        }));
        let run = Run { ghosts: &ghosts, ..*self };
        let complete = |multipoles: &mut [Aligned]| {
            let mut levels = Vec::from_iter(multipoles.iter_mut().map(|rows| &mut **rows));
            halo.multipoles.complete(comm, self.tree, &mut levels);
        };
        comm.overlap(
            || first.map(|_| complete(&mut multipoles)),
            || {
                if plan.route != Route::Middleman {
                    run.near_field(&run.leaves(&active), &mut out);
                }
            },
        );
        for (index, operators) in operator_sets.iter().enumerate() {
            if index > 0 {
                multipoles.clear();
                multipoles = run.upward(operators.as_ref());
                complete(&mut multipoles);
            }
            run.downward(operators.as_ref(), &multipoles, &active, &mut out);
        }
        run.undo_own_images(&mut out);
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
        let boxes = (0..).zip(active).flat_map(|(depth, active)| {
            active
                .iter()
                .map(move |active| (BoxId(depth, active.index as u32), active.targets.clone()))
        });
        let mut leaves: Vec<Leaf> = boxes.filter(|(id, _)| self.tree.node(*id).is_leaf()).collect();
        leaves.sort_unstable_by_key(|(_, targets)| targets.start);
        leaves
    }

    /// The sources of `node` that `operators` carries, to be expanded in `row` about `centre`.
    fn expandable<'a>(
        &'a self,
        operators: &'a dyn Translations,
        node: &'a Node,
        row: usize,
        centre: [f64; 3],
    ) -> impl Iterator<Item = Sources<'a>> {
        operators.species().iter().filter_map(move |&species| {
            let run = &node.sources[species as usize];
            (!run.is_empty()).then(|| Sources {
                row,
                centre,
                species,
                cloud: self.sources(species).part(run),
            })
        })
    }

    /// The multipoles of every box, by level.
    fn upward(&self, operators: &dyn Translations) -> Vec<Aligned> {
        let columns = self.data.columns;
        let mut multipoles: Vec<Aligned> = Vec::new();
        for (depth, level) in self.tree.levels.iter().enumerate().rev() {
            let len = operators.len(depth) * columns;
            let mut rows = Aligned::zeros(level.nodes.len() * len);
            if len > 0 {
                let chunk = boxes_per_task(level.nodes.len()).min(32);
                let tasks = rows.par_chunks_mut(chunk * len).zip(level.nodes.par_chunks(chunk));
                tasks.with_max_len(1).for_each(|(rows, nodes)| {
                    let (mut leaves, mut edges) = (Vec::new(), Vec::new());
                    for (row, node) in nodes.iter().enumerate() {
                        if node.is_leaf() {
                            leaves.extend(self.expandable(operators, node, row, node.centre));
                        }
                        for child in node.children.clone().map(|child| child as usize) {
                            let node = &self.tree.levels[depth + 1].nodes[child];
                            if node.holds_own(operators.species()) {
                                edges.push(Edge { child, parent: row, octant: node.octant });
                            }
                        }
                    }
                    Clock::time(self.clock, Pass::P2M, || {
                        operators.p2m(depth, &leaves, columns, rows)
                    });
                    if let Some(children) = multipoles.last() {
                        Clock::time(self.clock, Pass::M2M, || {
                            operators.m2m(depth + 1, &edges, columns, children, rows)
                        });
                    }
                });
            }
            multipoles.push(rows);
        }
        multipoles.reverse();
        multipoles
    }

    fn downward(
        &self,
        operators: &dyn Translations,
        multipoles: &[Aligned],
        active: &[Vec<Active>],
        out: &mut [f64],
    ) {
        let mut above = Aligned::zeros(0);
        let deepest = active.len() - 1;
        for (depth, active) in active.iter().enumerate() {
            let len = if self.evaluator.plan.route.has_locals() {
                operators.len(depth) * self.data.columns
            } else {
                0
            };
            // The deepest level has most of the boxes, and its expansions need not outlast their task.
            let kept = if depth == deepest { 0 } else { len };
            let mut rows = Aligned::zeros(active.len() * kept);
            let tasks: Vec<&[Active]> = active
                .chunks(
                    boxes_per_task(active.len()).min((LARGEST_TASK / self.data.columns).max(64)),
                )
                .collect();
            let targets_of =
                |task: &[Active]| task[0].targets.start..task[task.len() - 1].targets.end;
            let outs = cut(out, tasks.iter().map(|task| self.span(&targets_of(task))));
            let locals = cut(
                &mut rows,
                tasks.iter().scan(0, |end, task| {
                    let start = std::mem::replace(end, *end + task.len() * kept);
                    Some(start..*end)
                }),
            );
            let m2l = Clock::time(self.clock, Pass::M2L, || {
                operators.m2l(depth, self.data.columns, &multipoles[depth])
            });
            (tasks, locals, outs).into_par_iter().with_max_len(1).for_each(
                |(task, locals, out)| {
                    let mut passing = Aligned::zeros(task.len() * (len - kept));
                    let locals = if kept > 0 { locals } else { &mut passing };
                    if len > 0 {
                        self.form_locals(
                            operators,
                            depth,
                            task,
                            &above,
                            (&multipoles[depth], &m2l),
                            locals,
                        );
                    }
                    self.evaluate_leaves(operators, depth, task, multipoles, locals, out);
                },
            );
            above = rows;
        }
    }

    /// L2L, M2L and P2L into some boxes of one level.
    fn form_locals(
        &self,
        operators: &dyn Translations,
        depth: usize,
        task: &[Active],
        above: &[f64],
        (multipoles, m2l): (&[f64], &ApplyM2l<'_>),
        locals: &mut [f64],
    ) {
        let (nodes, columns) = (&self.tree.levels[depth].nodes, self.data.columns);
        let (mut edges, mut expanded) = (Vec::new(), Vec::new());
        for (row, active) in task.iter().enumerate() {
            let node = &nodes[active.index];
            edges.push(Edge { child: row, parent: active.parent, octant: node.octant });
            for &leaf in &self.evaluator.lists[depth][active.index].expanded {
                expanded.extend(self.expandable(operators, self.tree.node(leaf), row, node.centre));
                for &species in operators.species().iter().filter(|_| !self.ghosts.is_empty()) {
                    let run = self.evaluator.halo.ghosts[species as usize].run(leaf);
                    let cloud = self.ghosts[species as usize].part(run);
                    let sources = Sources { row, centre: node.centre, species, cloud };
                    expanded.extend((!run.is_empty()).then_some(sources));
                }
            }
        }
        if !above.is_empty() {
            Clock::time(self.clock, Pass::L2L, || {
                operators.l2l(depth, &edges, columns, above, locals)
            });
        }
        Clock::time(self.clock, Pass::M2L, || {
            if self.evaluator.plan.route == Route::Levels {
                let boxes = task.iter().map(|active| active.index);
                return m2l(&self.evaluator.pairs(operators.species(), depth, boxes), locals);
            }
            for (active, local) in
                task.iter().zip(locals.chunks_exact_mut(operators.len(depth) * columns))
            {
                let id = BoxId(depth as u32, active.index as u32);
                let sources = self.evaluator.distant(operators.species(), id);
                if sources.is_empty() {
                    continue;
                }
                operators.m2l_between(
                    depth,
                    nodes[active.index].centre,
                    &sources,
                    columns,
                    multipoles,
                    local,
                );
            }
        });
        Clock::time(self.clock, Pass::P2L, || operators.p2l(depth, &expanded, columns, locals));
    }

    /// L2P and M2P at the leaves among some boxes of one level.
    fn evaluate_leaves(
        &self,
        operators: &dyn Translations,
        depth: usize,
        task: &[Active],
        multipoles: &[Aligned],
        locals: &[f64],
        out: &mut [f64],
    ) {
        let mut leaves = Vec::new();
        let mut by_level: Vec<Vec<Targets<'_>>> = multipoles.iter().map(|_| Vec::new()).collect();
        for (row, active) in task.iter().enumerate() {
            let node = &self.tree.levels[depth].nodes[active.index];
            if !node.is_leaf() {
                continue;
            }
            let cloud = self.targets.part(&active.targets);
            let out = (active.targets.start - task[0].targets.start) as usize * self.width();
            leaves.push(Targets { row, centre: node.centre, cloud, out });
            for &source in &self.evaluator.lists[depth][active.index].multipoles {
                let node = self.tree.node(source);
                if node.holds_any(operators.species()) {
                    by_level[source.0 as usize].push(Targets {
                        row: source.1 as usize,
                        centre: node.centre,
                        cloud,
                        out,
                    });
                }
            }
        }
        if !locals.is_empty() {
            Clock::time(self.clock, Pass::L2P, || {
                operators.l2p(depth, &leaves, self.data.columns, locals, out)
            });
        }
        for (level, boxes) in by_level.iter().enumerate() {
            Clock::time(self.clock, Pass::M2P, || {
                operators.m2p(level, boxes, self.data.columns, &multipoles[level], out)
            });
        }
    }
}
