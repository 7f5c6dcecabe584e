//! Empirical interpolation between a box and its far field (Casenave).
//!
//! The greedy search picks sources and check points such that K(x, y) ≈ K(x, sources) Δ K(checks, y),
//! Δ the inverse of the kernel between the two. One search has the sources in the box, for multipoles;
//! another has the check points there, for local expansions. Each covers the whole far field, which
//! includes the far field of the parent, so M2M and L2L nest.
//!
//! Δ is very ill-conditioned. Its two triangular factors are applied in turn, which confines the
//! round-off to weights whose field is as small as their pivot.

use fmm_engine::expansions::black_box::{Expansions, Limited, Need, Task, Values};
use fmm_engine::expansions::{Edge, Levels, Outline, Sources, Targets, Work, step};
use fmm_engine::points::{Position, in_dimensions};
use fmm_engine::random::Random;
use fmm_runtime::{Pass, Traversal};
use fmm_simd::padded;
use rayon::prelude::*;

use super::cross::{Cross, Failure, Problem};
use super::nodes::{Block, Nodes, Sums, is_symmetric};
use super::{Basis, Shift, operators, rows};
use crate::Eim;
use crate::matrix::{Factors, Matrix, add_scaled, starts};

/// The largest residual of a search, over the root-mean-square error that it causes.
const PEAK: f64 = 8.0;
/// The highest rank of a level; of the middleman, which has the other traversal to fall back on.
const MOST: [usize; 2] = [2000, 700];
/// A search has this many candidates in the box for each that it may pick, and twice as many outside.
const CHOICE: usize = 5;

impl Expansions for Eim {
    fn check(&self, _: &Values, _: Traversal, order: Option<usize>) -> Limited<()> {
        order.map_or(Ok(()), |_| {
            Err("Eim takes its ranks from the tolerance, so leave the order out".to_owned())
        })
    }

    fn box_cost(&self, dim: usize, tolerance: f64) -> f64 {
        let rank = (-1.7 * tolerance.log10()).powi(dim.max(2) as i32 - 1) + 8.0;
        0.5 * (6.0_f64.powi(dim as i32) - 3.0_f64.powi(dim as i32)) * rank * rank
    }

    fn build(&self, kernel: &Values, task: &Task) -> Limited<Levels> {
        let level = |depth: usize| {
            if task.levels[depth].boxes == 0 {
                return Ok(None);
            }
            let search = |is_local: bool| Skeleton::find(kernel, task, depth, is_local);
            let (up, down) = if is_symmetric(kernel, task.levels[depth].side) {
                let up = search(false)?;
                let down = up.reversed();
                (Ok(up), Ok(down))
            } else {
                rayon::join(|| search(false), || search(true))
            };
            let (kernel, shifts) = (kernel.clone(), Vec::new());
            Ok(Some(Interpolation { kernel, up: up?, down: down?, shifts }))
        };
        let mut levels: Vec<Option<Interpolation>> =
            (0..task.levels.len()).into_par_iter().map(level).collect::<Result<_, String>>()?;
        for depth in 1..levels.len() {
            if let [Some(above), Some(own)] = &mut levels[depth - 1..=depth] {
                own.shifts = own.shifts_to(above, task.levels[depth].side);
            }
        }
        operators(kernel, task, levels)
    }
}

/// Sources, check points, and the way from a field at the latter to the weights that make it.
struct Skeleton {
    sources: Nodes,
    checks: Nodes,
    inverses: Factors,
}

/// Candidates in a box. They gather at its faces and corners, where interpolation is hardest.
fn inside(random: &mut Random, dim: usize, side: f64, count: usize) -> Vec<Position> {
    let mut coordinate =
        || 0.5 * side * (1.04 * (std::f64::consts::PI * random.unit()).cos()).clamp(-1.0, 1.0);
    (0..count).map(|_| in_dimensions(dim, |_| coordinate())).collect()
}

/// Candidates on cubes about a box: many on the nearest that is well separated, fewer out to `extent`.
fn outside(random: &mut Random, dim: usize, side: f64, extent: f64, count: usize) -> Vec<Position> {
    let point = |index: usize| {
        let furthest =
            [1.5 * side, 1.7 * side, 3.5 * side, extent][[0, 1, 0, 2, 3, 3][index % 6]].min(extent);
        let reach = 1.5 * side * (furthest / (1.5 * side)).powf((1.1 * random.unit()).min(1.0));
        let mut x = in_dimensions(dim, |_| reach * random.signed());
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
    fn find(kernel: &Values, task: &Task, depth: usize, is_local: bool) -> Limited<Skeleton> {
        let (dim, Need { side, allowed, .. }) = (kernel.spec().dim, &task.levels[depth]);
        let ([outputs, data], limit) = (kernel.shape(), MOST[usize::from(task.is_middleman)]);
        // A far point is held to the error of the level on which it would interact.
        let strictness = |x: Position| {
            let reach = x.iter().fold(0.0, |most: f64, x| most.max(x.abs())) / side;
            let first = depth.saturating_sub((reach / 1.5).log2().max(0.0) as usize);
            let levels = task.levels[first..=depth].iter().take(2);
            let pairs = levels.flat_map(|need| allowed.iter().zip(&need.allowed));
            pairs.map(|(own, there)| own / there).fold(0.0, f64::max)
        };

        let (mut most, mut random) = (40 * dim * dim, Random::new(7));
        loop {
            kernel.go_on()?;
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

    fn new(Problem { block, weights, .. }: &Problem<'_>, cross: &Cross) -> Skeleton {
        let (Cross { pivots, rows, columns }, rank) = (cross, cross.pivots.len());
        let lower = inverse(rank, |i, k| columns[k][pivots[i][0]]);
        let upper = inverse(rank, |j, k| rows[k][pivots[j][1]]);
        Skeleton {
            checks: block.targets.select(pivots.iter().map(|pivot| pivot[0])),
            sources: block.sources.select(pivots.iter().map(|pivot| pivot[1])),
            inverses: Factors([
                Matrix::new(rank, rank, |i, k| lower[k][i] * weights[0][pivots[i][0]]),
                Matrix::new(rank, rank, |k, j| upper[k][j] * weights[1][pivots[j][1]]),
            ]),
        }
    }

    /// That of a symmetric kernel, with the sources and the check points exchanged.
    fn reversed(&self) -> Skeleton {
        let (sources, checks) = (self.checks.clone(), self.sources.clone());
        Skeleton { sources, checks, inverses: self.inverses.transposed() }
    }

    /// The padded length of a row of check values, or of weights; at least 1.
    fn len(&self) -> usize {
        padded(self.sources.len()).max(1)
    }
}

/// The expansions of one level.
struct Interpolation {
    kernel: Values,
    up: Skeleton,
    down: Skeleton,
    /// For each octant, the kernel from these sources to the parent's check points, and from the
    /// parent's far sources to these check points.
    shifts: Vec<[Matrix; 2]>,
}

impl Interpolation {
    fn shifts_to(&self, above: &Interpolation, side: f64) -> Vec<[Matrix; 2]> {
        let matrix = |targets: &Nodes, sources: &Nodes, offset: Position| {
            let block = Block { kernel: &self.kernel, targets, sources, offset };
            let columns = Vec::from_iter((0..sources.len()).map(|source| block.line(1, source)));
            Matrix::new(sources.len(), targets.len(), |source, target| columns[source][target])
        };
        let dim = self.kernel.spec().dim;
        let shifts = |octant: u8| {
            let up = matrix(&above.up.checks, &self.up.sources, step(octant, dim, -side));
            [up, matrix(&self.down.checks, &above.down.sources, step(octant, dim, side))]
        };
        (0..1 << dim).into_par_iter().map(shifts).collect()
    }
}

impl Basis for Interpolation {
    fn nodes(&self) -> [&Nodes; 2] {
        [&self.up.sources, &self.down.checks]
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        let (len, mut sums) = (self.up.len(), Sums::new(&self.kernel, self.up.len()));
        let (mut values, mut all) = (vec![0.0; boxes.len() * columns * len], Vec::new());
        for (index, &Sources { row, cloud, centre, .. }) in boxes.iter().enumerate() {
            sums.receive((cloud, centre), &self.up.checks, &mut values[rows(index, columns, len)]);
            all.extend(starts(columns, [(index, len), (row, self.len())]));
        }
        self.up.inverses.add(&self.kernel, &all, &values, multipoles);
    }

    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]) {
        let (len, mut sums) = (self.down.len(), Sums::new(&self.kernel, self.down.len()));
        let of_box = |at: usize| starts(columns, [(boxes[at].row, self.len()), (at, len)]);
        let all = Vec::from_iter((0..boxes.len()).flat_map(of_box));
        let mut weights = vec![0.0; all.len() * len];
        self.down.inverses.add(&self.kernel, &all, locals, &mut weights);
        for (targets, weights) in boxes.iter().zip(weights.chunks_exact(columns * len)) {
            sums.radiate(&self.down.sources, weights, targets, out);
        }
    }

    /// M2M goes through the parents' check values, and L2L through their weights.
    fn shift(&self, shift: Shift<'_, Self>, from: &[f64], to: &mut [f64]) {
        let Shift { is_up, above, edges, columns } = shift;
        let (way, skeleton) = if is_up { (0, &above.up) } else { (1, &above.down) };
        // The starts for each octant's children, and for the parents.
        let (mut children, mut parents) = (vec![Vec::new(); self.shifts.len()], Vec::new());
        for (at, siblings) in edges.chunk_by(|a, b| a.parent == b.parent).enumerate() {
            let ends = |first: (usize, usize), is_first: bool| {
                let between = (at, skeleton.len());
                starts(columns, if is_first { [first, between] } else { [between, first] })
            };
            parents.extend(ends((siblings[0].parent, above.len()), !is_up));
            for &Edge { child, octant, .. } in siblings {
                children[usize::from(octant)].extend(ends((child, self.len()), is_up));
            }
        }
        let each_child = |from: &[f64], to: &mut [f64]| {
            for (matrices, starts) in self.shifts.iter().zip(&children) {
                matrices[way].add(&self.kernel, starts, from, to);
            }
        };
        let mut between = vec![0.0; parents.len() * skeleton.len()];
        if is_up {
            each_child(from, &mut between);
            skeleton.inverses.add(&self.kernel, &parents, &between, to);
        } else {
            skeleton.inverses.add(&self.kernel, &parents, from, &mut between);
            each_child(&between, to);
        }
    }

    fn work(&self, pass: Pass) -> Work {
        let way = usize::from(matches!(pass, Pass::L2L | Pass::L2P));
        let solve = [&self.up, &self.down][way].inverses.work();
        let nodes = [&self.up.checks, &self.down.sources][way];
        match self.shifts.first().filter(|_| matches!(pass, Pass::M2M | Pass::L2L)) {
            // A parent's solve is shared among its children, and is taken to be as dear as one of theirs.
            Some(own) => {
                Work { a_box: own[way].work() + solve / self.shifts.len() as u64, a_point: 0 }
            }
            None => {
                Work { a_box: solve, a_point: nodes.positions.len() as u64 * self.kernel.cost() }
            }
        }
    }

    fn outline(&self) -> Outline {
        let all = self.shifts.iter().chain([&self.up.inverses.0, &self.down.inverses.0]).flatten();
        let bytes = all.map(Matrix::work).sum::<u64>() as usize * size_of::<f64>();
        Outline { bytes, ..Outline::default() }
    }
}
