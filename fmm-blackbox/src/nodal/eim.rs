//! Empirical interpolation between a box and its far field (Casenave).
//!
//! The greedy search picks sources and check points such that K(x, y) ≈ K(x, sources) Δ K(checks, y),
//! Δ the inverse of the kernel between the two. One search has the sources in the box, for multipoles;
//! another has the check points there, for local expansions. Each covers the whole far field, which
//! includes the far field of the parent, so M2M and L2L nest.
//!
//! Δ is very ill-conditioned. Its two triangular factors are applied in turn, which confines the
//! round-off to weights whose field is as small as their pivot.

use fmm_engine::expansions::black_box::{Expansions, Need, Task, Values};
use fmm_engine::expansions::{Edge, Sources, Targets, Translations, Work};
use fmm_engine::points::Position;
use fmm_engine::random::Random;
use fmm_runtime::{Pass, Traversal};
use rayon::prelude::*;

use super::cross::{Cross, Failure, Problem};
use super::nodes::{Block, Nodes, Sums};
use super::{Basis, operators, rows};
use crate::matrix::{Matrix, add_scaled};
use crate::{Eim, padded, step};

/// The largest residual of a search, over the root-mean-square error that it causes.
const PEAK: f64 = 8.0;
/// The highest rank of a level; of the middleman, which has the other traversal to fall back on.
const MOST: [usize; 2] = [2000, 700];
/// A search has this many candidates in the box for each that it may pick, and twice as many outside.
const CHOICE: usize = 5;

impl Expansions for Eim {
    fn check(&self, _: &Values, _: Traversal, order: Option<usize>) -> Result<(), String> {
        order.map_or(Ok(()), |_| {
            Err("Eim takes its ranks from the tolerance, so leave the order out".to_owned())
        })
    }

    fn box_cost(&self, dim: usize, tolerance: f64) -> f64 {
        let rank = (-1.7 * tolerance.log10()).powi(dim.max(2) as i32 - 1) + 8.0;
        0.5 * (6.0_f64.powi(dim as i32) - 3.0_f64.powi(dim as i32)) * rank * rank
    }

    fn build(&self, kernel: &Values, task: &Task) -> Result<Box<dyn Translations>, String> {
        let level = |depth: usize| {
            if task.levels[depth].boxes == 0 {
                return Ok(None);
            }
            let search = |is_local: bool| Skeleton::find(kernel, task, depth, is_local);
            let (up, down) = rayon::join(|| search(false), || search(true));
            Ok(Some(Interpolation { up: up?, down: down?, shifts: Vec::new() }))
        };
        let mut levels: Vec<Option<Interpolation>> =
            (0..task.levels.len()).into_par_iter().map(level).collect::<Result<_, String>>()?;
        for depth in 1..levels.len() {
            if let [Some(above), Some(own)] = &mut levels[depth - 1..=depth] {
                own.shifts = own.shifts_to(above, kernel, task.levels[depth].side);
            }
        }
        operators(kernel, task, levels)
    }
}

/// Sources, check points, and the way from a field at the latter to the weights that make it.
struct Skeleton {
    sources: Nodes,
    checks: Nodes,
    inverses: [Matrix; 2],
}

/// Candidates in a box. They gather at its faces and corners, where interpolation is hardest.
fn inside(random: &mut Random, dim: usize, side: f64, count: usize) -> Vec<Position> {
    let mut coordinate =
        || 0.5 * side * (1.04 * (std::f64::consts::PI * random.unit()).cos()).clamp(-1.0, 1.0);
    (0..count).map(|_| [0, 1, 2].map(|axis| if axis < dim { coordinate() } else { 0.0 })).collect()
}

/// Candidates on cubes about a box: many on the nearest that is well separated, fewer out to `extent`.
fn outside(random: &mut Random, dim: usize, side: f64, extent: f64, count: usize) -> Vec<Position> {
    let point = |index: usize| {
        let furthest =
            [1.5 * side, 1.7 * side, 3.5 * side, extent][[0, 1, 0, 2, 3, 3][index % 6]].min(extent);
        let reach = 1.5 * side * (furthest / (1.5 * side)).powf((1.1 * random.unit()).min(1.0));
        let mut x = [0, 1, 2].map(|axis| if axis < dim { reach * random.signed() } else { 0.0 });
        x[(random.unit() * dim as f64) as usize] = reach.copysign(random.signed());
        x
    };
    (0..count).map(point).collect()
}

/// The inverse of a lower triangular matrix, by rows.
fn inverse(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    let mut rows: Vec<Vec<f64>> = Vec::with_capacity(size);
    for i in 0..size {
        let mut row = vec![0.0; size];
        row[i] = 1.0;
        rows.iter()
            .enumerate()
            .for_each(|(k, earlier)| add_scaled(&mut row, -entry(i, k), &earlier[..=k]));
        row.iter_mut().for_each(|value| *value /= entry(i, i));
        rows.push(row);
    }
    rows
}

impl Skeleton {
    /// Searches among more and more candidates, until there are plenty for the rank that it needs.
    fn find(
        kernel: &Values,
        task: &Task,
        depth: usize,
        is_local: bool,
    ) -> Result<Skeleton, String> {
        let (dim, Need { side, allowed, .. }) = (kernel.spec().dim, &task.levels[depth]);
        let ([outputs, data], limit) = (kernel.shape(), MOST[usize::from(task.is_middleman)]);
        // A far point is held to the error of the level on which it would interact.
        let strictness = |x: Position| {
            let reach = x.iter().fold(0.0, |most: f64, x| most.max(x.abs())) / side;
            let levels = task.levels
                [depth.saturating_sub((reach / 1.5).log2().max(0.0) as usize)..=depth]
                .iter();
            levels
                .take(2)
                .flat_map(|need| allowed.iter().zip(&need.allowed).map(|(own, there)| own / there))
                .fold(0.0, f64::max)
        };

        let (mut most, mut random) = (40 * dim * dim, Random::new(7));
        loop {
            let count = CHOICE * most / outputs.min(data).min(2);
            let near = inside(&mut random, dim, *side, count);
            let far = match task.is_middleman {
                true => inside(&mut random, dim, *side, count),
                false => outside(&mut random, dim, *side, task.levels[0].side, 2 * count),
            };
            let (checks, sources) = if is_local { (near, far) } else { (far, near) };
            let (checks, sources) = (Nodes::all(checks, outputs), Nodes::all(sources, data));
            let check_weight = |node: usize| {
                strictness(checks.position(node)) / (PEAK * allowed[checks.component(node)])
            };
            let problem = Problem {
                block: Block { kernel, targets: &checks, sources: &sources, offset: [0.0; 3] },
                weights: [
                    (0..checks.len()).map(check_weight).collect(),
                    (0..sources.len()).map(|node| strictness(sources.position(node))).collect(),
                ],
                ranking: [&checks, &sources].map(|nodes| (0..nodes.len()).collect()),
            };
            match problem.solve(most) {
                Ok(cross) => return Ok(Skeleton::new(&problem, &cross)),
                Err(Failure::Rank(needed)) if most < limit && needed < 2.0 * limit as f64 => {
                    most = ((1.4 * needed) as usize).clamp(3 * most / 2, 2 * most).min(limit)
                }
                Err(failure) => return Err(failure.explain(*side, limit)),
            }
        }
    }

    fn new(
        Problem { block, weights, .. }: &Problem<'_>,
        Cross { pivots, rows, columns }: &Cross,
    ) -> Skeleton {
        let rank = pivots.len();
        let lower = inverse(rank, |i, k| columns[k][pivots[i][0]]);
        let upper = inverse(rank, |j, k| rows[k][pivots[j][1]]);
        Skeleton {
            checks: block.targets.select(pivots.iter().map(|pivot| pivot[0])),
            sources: block.sources.select(pivots.iter().map(|pivot| pivot[1])),
            inverses: [
                Matrix::new(rank, rank, |i, k| lower[k][i] * weights[0][pivots[i][0]]),
                Matrix::new(rank, rank, |k, j| upper[k][j] * weights[1][pivots[j][1]]),
            ],
        }
    }

    /// The padded length of a row of check values, or of weights; at least 1.
    fn len(&self) -> usize {
        padded(self.sources.len()).max(1)
    }

    /// For each pair of starts, adds the weights for the check values at the first to the row at the second.
    fn solve(&self, kernel: &Values, starts: &[[usize; 2]], values: &[f64], weights: &mut [f64]) {
        let half = self.inverses[0].map(kernel, starts.iter().map(|[from, _]| *from), values);
        let starts =
            Vec::from_iter(starts.iter().enumerate().map(|(row, [_, to])| [row * self.len(), *to]));
        self.inverses[1].add(kernel, &starts, &half, weights);
    }

    fn work(&self) -> u64 {
        self.inverses.iter().map(Matrix::work).sum()
    }
}

/// The expansions of one level.
struct Interpolation {
    up: Skeleton,
    down: Skeleton,
    /// For each octant, the kernel from these sources to the parent's check points, and from the
    /// parent's far sources to these check points.
    shifts: Vec<[Matrix; 2]>,
}

impl Interpolation {
    fn shifts_to(&self, above: &Interpolation, kernel: &Values, side: f64) -> Vec<[Matrix; 2]> {
        let matrix = |targets: &Nodes, sources: &Nodes, offset: Position| {
            let block = Block { kernel, targets, sources, offset };
            let columns = Vec::from_iter((0..sources.len()).map(|source| block.column(source)));
            Matrix::new(sources.len(), targets.len(), |source, target| columns[source][target])
        };
        let shifts = |octant: u8| {
            let step = step(octant, kernel.spec().dim, side);
            [
                matrix(&above.up.checks, &self.up.sources, step.map(|r| -r)),
                matrix(&self.down.checks, &above.down.sources, step),
            ]
        };
        (0..1 << kernel.spec().dim).into_par_iter().map(shifts).collect()
    }

    /// Applies the M2M (0) or L2L (1) kernel of each child, between the rows at its `starts`.
    fn shift(
        &self,
        kernel: &Values,
        way: usize,
        edges: &[Edge],
        starts: impl Fn(&Edge) -> Vec<[usize; 2]>,
        from: &[f64],
        to: &mut [f64],
    ) {
        for (octant, matrices) in (0..).zip(&self.shifts) {
            let starts = Vec::from_iter(
                edges.iter().filter(|edges| edges.octant == octant).flat_map(&starts),
            );
            matrices[way].add(kernel, &starts, from, to);
        }
    }
}

/// The starts of each column's row in two boxes, given by number and length of a row.
fn starts(columns: usize, boxes: [(usize, usize); 2]) -> impl Iterator<Item = [usize; 2]> {
    (0..columns).map(move |column| boxes.map(|(row, len)| (row * columns + column) * len))
}

/// The parents of some children, in increasing order.
fn parents_of(edges: &[Edge]) -> Vec<usize> {
    let mut parents = Vec::from_iter(edges.iter().map(|edges| edges.parent));
    parents.sort_unstable();
    parents.dedup();
    parents
}

impl Basis for Interpolation {
    fn sources(&self) -> &Nodes {
        &self.up.sources
    }

    fn targets(&self) -> &Nodes {
        &self.down.checks
    }

    fn p2m(&self, kernel: &Values, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        let (len, mut sums) = (self.up.len(), Sums::new(kernel));
        let (mut values, mut all) = (vec![0.0; boxes.len() * columns * len], Vec::new());
        for (index, sources) in boxes.iter().enumerate() {
            self.up.checks.receive(
                &mut sums,
                sources.cloud,
                sources.centre,
                len,
                &mut values[rows(index, columns, len)],
            );
            all.extend(starts(columns, [(index, len), (sources.row, self.len())]));
        }
        self.up.solve(kernel, &all, &values, multipoles);
    }

    fn l2p(
        &self,
        kernel: &Values,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    ) {
        let (len, mut sums) = (self.down.len(), Sums::new(kernel));
        let all = boxes.iter().enumerate().flat_map(|(index, targets)| {
            starts(columns, [(targets.row, self.len()), (index, len)])
        });
        let mut weights = vec![0.0; boxes.len() * columns * len];
        self.down.solve(kernel, &Vec::from_iter(all), locals, &mut weights);
        for (targets, weights) in boxes.iter().zip(weights.chunks_exact(columns * len)) {
            self.down.sources.radiate(
                &mut sums,
                weights,
                len,
                targets.centre,
                targets.cloud.positions,
                &mut out[targets.out..],
            );
        }
    }

    fn m2m(
        &self,
        above: &Self,
        kernel: &Values,
        edges: &[Edge],
        columns: usize,
        children: &[f64],
        parents: &mut [f64],
    ) {
        let (len, numbers) = (above.up.len(), parents_of(edges));
        let place = |edges: &Edge| numbers.partition_point(|&parent| parent < edges.parent);
        let mut values = vec![0.0; numbers.len() * columns * len];
        self.shift(
            kernel,
            0,
            edges,
            |edges| starts(columns, [(edges.child, self.len()), (place(edges), len)]).collect(),
            children,
            &mut values,
        );
        let all = numbers
            .iter()
            .enumerate()
            .flat_map(|(index, &parent)| starts(columns, [(index, len), (parent, above.len())]));
        above.up.solve(kernel, &Vec::from_iter(all), &values, parents);
    }

    fn l2l(
        &self,
        above: &Self,
        kernel: &Values,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    ) {
        let (len, numbers) = (above.down.len(), parents_of(edges));
        let place = |edges: &Edge| numbers.partition_point(|&parent| parent < edges.parent);
        let all = numbers
            .iter()
            .enumerate()
            .flat_map(|(index, &parent)| starts(columns, [(parent, above.len()), (index, len)]));
        let mut weights = vec![0.0; numbers.len() * columns * len];
        above.down.solve(kernel, &Vec::from_iter(all), parents, &mut weights);
        self.shift(
            kernel,
            1,
            edges,
            |edges| starts(columns, [(place(edges), len), (edges.child, self.len())]).collect(),
            &weights,
            children,
        );
    }

    fn work(&self, kernel: &Values, pass: Pass) -> Work {
        let direct = |nodes: &Nodes| nodes.positions.len() as u64 * kernel.cost();
        // A parent's solve is shared among its children, and is taken to be as dear as one of theirs.
        let shift = |way: usize, skeleton: &Skeleton| {
            self.shifts.first().map_or(0, |matrices| {
                matrices[way].work() + skeleton.work() / self.shifts.len() as u64
            })
        };
        match pass {
            Pass::P2M => Work { a_box: self.up.work(), a_point: direct(&self.up.checks) },
            Pass::L2P => Work { a_box: self.down.work(), a_point: direct(&self.down.sources) },
            Pass::M2M => Work { a_box: shift(0, &self.up), a_point: 0 },
            _ => Work { a_box: shift(1, &self.down), a_point: 0 },
        }
    }

    fn order(&self) -> Option<usize> {
        None
    }

    fn bytes(&self) -> usize {
        self.shifts
            .iter()
            .chain([&self.up.inverses, &self.down.inverses])
            .flatten()
            .map(Matrix::bytes)
            .sum()
    }
}
