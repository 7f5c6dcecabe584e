//! Interpolation on a tensor grid of Chebyshev nodes (Fong and Darve).
//!
//! A row holds the nodes with the first axis slowest, and each node's numbers side by side.

use std::f64::consts::PI;

use fmm_engine::expansions::black_box::{Expansions, Limited, Need, Task, Values, Vectorised};
use fmm_engine::expansions::{Levels, Outline, Sources, Targets, Work};
use fmm_engine::points::{Position, in_dimensions, minus};
use fmm_engine::random::Random;
use fmm_runtime::{Pass, Traversal};
use fmm_simd::Lanes;
use rayon::prelude::*;

use super::nodes::Nodes;
use super::{Basis, Shift, operators};
use crate::Chebyshev;
use crate::matrix::{add_scaled, starts};

/// The highest order, by dimension.
const MOST: [usize; 3] = [40, 40, 15];
/// Far points, and points in the box, between which the error is measured.
const PROBES: [usize; 2] = [24, 16];

impl Expansions for Chebyshev {
    fn check(&self, kernel: &Values, _: Traversal, order: Option<usize>) -> Limited<()> {
        let (dim, most) = (kernel.spec().dim, MOST[kernel.spec().dim - 1]);
        match order {
            Some(order) if order > most => {
                Err(format!("Chebyshev takes orders up to {most} in {dim}D"))
            }
            _ => Ok(()),
        }
    }

    fn box_cost(&self, dim: usize, tolerance: f64) -> f64 {
        let digits = -tolerance.log10();
        (6.0_f64.powi(dim as i32) - 3.0_f64.powi(dim as i32))
            * (digits + 1.0).powi(dim as i32)
            * (8.0 + digits * digits)
    }

    fn build(&self, kernel: &Values, task: &Task) -> Limited<Levels> {
        let most = MOST[kernel.spec().dim - 1];
        let grids = |order: usize| {
            let grid = |need: &Need| (need.boxes > 0).then(|| Grid::new(kernel, order, need.side));
            Vec::from_iter(task.levels.iter().map(grid))
        };
        let suffices = |&order: &usize| {
            let levels = task.levels.par_iter().zip(grids(order));
            levels
                .all(|(need, grid)| grid.is_none_or(|grid| grid.suffices(need, task.is_middleman)))
        };
        let order = task.order.or_else(|| (0..=most).find(suffices)).ok_or_else(|| {
            format!("Chebyshev interpolation would need an order above the limit of {most}, as where a kernel is narrow, oscillates or is not smooth away from r = 0; Eim goes further")
        })?;
        operators(kernel, task, grids(order))
    }
}

struct Grid {
    kernel: Values,
    dim: usize,
    side: f64,
    /// Along one axis, in a box of side 1.
    nodes: Vec<f64>,
    /// For each node, the reciprocal of the product of its distances from the others.
    scales: Vec<f64>,
    /// For a lower and an upper child, and each of its nodes, the parent's Lagrange polynomials there.
    halves: [Vec<Vec<f64>>; 2],
    sources: Nodes,
    targets: Nodes,
}

impl Grid {
    fn new(kernel: &Values, order: usize, side: f64) -> Grid {
        let (dim, count, [outputs, data]) = (kernel.spec().dim, order + 1, kernel.shape());
        let nodes =
            Vec::from_iter((0..count).map(|k| 0.5 * (PI * (k as f64 + 0.5) / count as f64).cos()));
        let apart = |k: usize, other: usize| if other == k { 1.0 } else { nodes[k] - nodes[other] };
        let scale = |k: usize| (0..count).map(|other| apart(k, other)).product::<f64>().recip();
        let along =
            |index: usize, axis: usize| nodes[index / count.pow((dim - 1 - axis) as u32) % count];
        let position = |index: usize| in_dimensions(dim, |axis| side * along(index, axis));
        let positions = Vec::from_iter((0..count.pow(dim as u32)).map(position));
        let (scales, halves) = ((0..count).map(scale).collect(), Default::default());
        let (sources, targets) =
            (Nodes::all(positions.clone(), data), Nodes::all(positions, outputs));
        let mut grid =
            Grid { kernel: kernel.clone(), dim, side, nodes, scales, halves, sources, targets };
        grid.halves = [-0.25, 0.25].map(|centre| {
            let at = |node: &f64| {
                let mut values = vec![0.0; count];
                grid.lagrange(centre + 0.5 * node, &mut values);
                values
            };
            grid.nodes.iter().map(at).collect()
        });
        grid
    }

    /// Each node's Lagrange polynomial at `x`, as the product of the factors before it and after it.
    #[inline(always)]
    fn lagrange(&self, x: f64, values: &mut [f64]) {
        let (mut before, mut after) = (1.0, 1.0);
        for ((value, node), scale) in values.iter_mut().zip(&self.nodes).zip(&self.scales) {
            (*value, before) = (scale * before, before * (x - node));
        }
        for (value, node) in values.iter_mut().zip(&self.nodes).rev() {
            (*value, after) = (*value * after, after * (x - node));
        }
    }

    /// The polynomials at a point: those of the first axis, and the products of those of the others.
    #[inline(always)]
    fn polynomials(&self, x: Position, Polynomials { first, rest, axis }: &mut Polynomials) {
        self.lagrange(x[0] / self.side, first);
        match self.dim {
            1 => rest[0] = 1.0,
            2 => self.lagrange(x[1] / self.side, rest),
            _ => {
                let (second, third) = axis.split_at_mut(self.nodes.len());
                self.lagrange(x[1] / self.side, second);
                self.lagrange(x[2] / self.side, third);
                for (products, factor) in rest.chunks_exact_mut(third.len()).zip(second) {
                    products.iter_mut().zip(&*third).for_each(|(to, value)| *to = *factor * value);
                }
            }
        }
    }

    fn room(&self) -> Polynomials {
        let count = self.nodes.len();
        let [first, rest, axis] =
            [count, count.pow(self.dim as u32 - 1), 2 * count].map(|len| vec![0.0; len]);
        Polynomials { first, rest, axis }
    }

    /// Whether interpolating the kernel at the source, and at the target, errs by no more than allowed.
    fn suffices(&self, need: &Need, is_middleman: bool) -> bool {
        let (kernel, mut random, mut polynomials) = (&self.kernel, Random::new(8), self.room());
        let [outputs, data] = kernel.shape();
        let mut draw =
            |reach: f64| in_dimensions(self.dim, |_| reach * self.side * random.signed());
        let mut squares = vec![0.0; outputs];
        for probe in 0..PROBES[0] {
            // The far points are spread over the nearer half of a V list, on either side of the box.
            let mut far = draw(if is_middleman { 0.5 } else { 2.0 });
            if !is_middleman {
                let along = &mut far[probe / 2 % self.dim];
                *along = (1.5 * self.side + 0.6 * along.abs()).copysign(*along);
            }
            let apart = |x: Position| if probe % 2 == 0 { minus(far, x) } else { minus(x, far) };
            let points = Vec::from_iter((0..PROBES[1]).map(|_| draw(0.5)));
            let [at_nodes, exact] = [&self.sources.positions, &points]
                .map(|points| kernel.at(&Vec::from_iter(points.iter().copied().map(apart))));
            for (&x, exact) in points.iter().zip(exact.chunks_exact(outputs * data)) {
                self.polynomials(x, &mut polynomials);
                let (Polynomials { first, rest, .. }, mut errors) = (&polynomials, exact.to_vec());
                let weights = first.iter().flat_map(|a| rest.iter().map(move |b| a * b));
                for (weight, matrix) in weights.zip(at_nodes.chunks_exact(outputs * data)) {
                    add_scaled(&mut errors, -weight, matrix);
                }
                for (at, (error, exact)) in errors.iter().zip(exact).enumerate() {
                    squares[at / data] +=
                        (error / need.allowed[at / data].max(1e-14 * exact.abs())).powi(2);
                }
            }
        }
        squares.iter().all(|&square| square <= (PROBES[0] * PROBES[1]) as f64)
    }
}

struct Polynomials {
    first: Vec<f64>,
    rest: Vec<f64>,
    axis: Vec<f64>,
}

struct Collect<'a>(&'a Grid, &'a [Sources<'a>], usize, &'a mut [f64]);

impl Vectorised for Collect<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self, _: V) {
        let Collect(grid, boxes, columns, multipoles) = self;
        let (width, mut polynomials) = (grid.sources.width, grid.room());
        let mut slab = vec![0.0; polynomials.rest.len() * width];
        for sources in boxes {
            for (point, &y) in sources.cloud.positions.iter().enumerate() {
                grid.polynomials(minus(y, sources.centre), &mut polynomials);
                for column in 0..columns {
                    for (k, datum) in sources.cloud.datum(point, column, width).iter().enumerate() {
                        for (slab, rest) in slab.chunks_exact_mut(width).zip(&polynomials.rest) {
                            slab[k] = datum * rest;
                        }
                    }
                    let row = &mut multipoles[(sources.row * columns + column) * grid.len()..];
                    for (row, &first) in row.chunks_exact_mut(slab.len()).zip(&polynomials.first) {
                        add_scaled(row, first, &slab);
                    }
                }
            }
        }
    }
}

struct Evaluate<'a>(&'a Grid, &'a [Targets<'a>], usize, &'a [f64], &'a mut [f64]);

impl Vectorised for Evaluate<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self, _: V) {
        let Evaluate(grid, boxes, columns, locals, out) = self;
        let (width, mut polynomials) = (grid.targets.width, grid.room());
        let mut slab = vec![0.0; polynomials.rest.len() * width];
        for targets in boxes {
            for (point, &x) in targets.cloud.positions.iter().enumerate() {
                grid.polynomials(minus(x, targets.centre), &mut polynomials);
                for column in 0..columns {
                    slab.fill(0.0);
                    let row = &locals[(targets.row * columns + column) * grid.len()..];
                    for (row, &first) in row.chunks_exact(slab.len()).zip(&polynomials.first) {
                        add_scaled(&mut slab, first, row);
                    }
                    let out = &mut out[targets.out + (point * columns + column) * width..][..width];
                    for (k, out) in out.iter_mut().enumerate() {
                        let terms = slab.chunks_exact(width).zip(&polynomials.rest);
                        *out += terms.map(|(slab, rest)| slab[k] * rest).sum::<f64>();
                    }
                }
            }
        }
    }
}

impl Basis for Grid {
    fn nodes(&self) -> [&Nodes; 2] {
        [&self.sources, &self.targets]
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        self.kernel.vectorised(Collect(self, boxes, columns, multipoles));
    }

    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]) {
        self.kernel.vectorised(Evaluate(self, boxes, columns, locals, out));
    }

    /// Interpolates from a parent to a child along each axis in turn, or does the transpose.
    fn shift(&self, shift: Shift<'_, Self>, from: &[f64], to: &mut [f64]) {
        let (count, way) = (self.nodes.len(), usize::from(!shift.is_up));
        let used = self.nodes()[way].len();
        let (mut row, mut next) = (vec![0.0; used], vec![0.0; used]);
        for edge in shift.edges {
            for starts in
                starts(shift.columns, [edge.child, edge.parent].map(|at| (at, self.len())))
            {
                row.copy_from_slice(&from[starts[way]..][..used]);
                for axis in 0..self.dim {
                    let half = &self.halves[usize::from(edge.octant >> axis & 1)];
                    let run = used / count.pow(axis as u32 + 1);
                    next.fill(0.0);
                    for (at, row) in row.chunks_exact(run).enumerate() {
                        let (i, line) = (at % count, &mut next[(at - at % count) * run..]);
                        for (j, next) in line.chunks_exact_mut(run).take(count).enumerate() {
                            add_scaled(next, [half[i][j], half[j][i]][way], row);
                        }
                    }
                    std::mem::swap(&mut row, &mut next);
                }
                add_scaled(&mut to[starts[1 - way]..], 1.0, &row);
            }
        }
    }

    fn work(&self, pass: Pass) -> Work {
        let used = self.nodes()[usize::from(matches!(pass, Pass::L2L | Pass::L2P))].len() as u64;
        match (pass, self.nodes.len() as u64) {
            (Pass::P2M | Pass::L2P, count) => Work { a_box: 0, a_point: used + 2 * used / count },
            (_, count) => Work { a_box: used * count * self.dim as u64, a_point: 0 },
        }
    }

    fn outline(&self) -> Outline {
        let bytes = 2 * size_of_val(self.sources.positions.as_slice());
        Outline { order: Some(self.nodes.len() - 1), bytes, ..Outline::default() }
    }
}
