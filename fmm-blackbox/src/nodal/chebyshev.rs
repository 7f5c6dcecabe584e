//! Interpolation on a tensor grid of Chebyshev nodes (Fong and Darve).
//!
//! A row holds the nodes with the first axis slowest, and each node's numbers side by side.

use std::f64::consts::PI;

use fmm_engine::expansions::black_box::{Expansions, Need, Task, Values, Vectorised};
use fmm_engine::expansions::{Edge, Sources, Targets, Translations, Work};
use fmm_engine::points::{Position, minus};
use fmm_engine::random::Random;
use fmm_runtime::{Pass, Traversal};
use fmm_simd::Lanes;
use rayon::prelude::*;

use super::nodes::Nodes;
use super::{Basis, operators};
use crate::Chebyshev;
use crate::matrix::add_scaled;

/// The highest order, by dimension.
const MOST: [usize; 3] = [40, 40, 15];
/// Far points, and points in the box, between which the error is measured.
const PROBES: [usize; 2] = [24, 16];

impl Expansions for Chebyshev {
    fn check(&self, kernel: &Values, _: Traversal, order: Option<usize>) -> Result<(), String> {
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

    fn build(&self, kernel: &Values, task: &Task) -> Result<Box<dyn Translations>, String> {
        let most = MOST[kernel.spec().dim - 1];
        let suffices = |order: &usize| {
            let levels = task.levels.par_iter().filter(|need| need.boxes > 0);
            levels.all(|need| {
                Grid::new(kernel, *order, need.side).suffices(kernel, need, task.is_middleman)
            })
        };
        let order = task.order.or_else(|| (0..=most).find(suffices)).ok_or_else(|| {
            format!("Chebyshev interpolation would need an order above the limit of {most}, as where a kernel is narrow, oscillates or is not smooth away from r = 0; Eim goes further")
        })?;
        let grids = task
            .levels
            .iter()
            .map(|need| (need.boxes > 0).then(|| Grid::new(kernel, order, need.side)));
        operators(kernel, task, grids.collect())
    }
}

struct Grid {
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
        let scale = |k: usize| {
            (0..count)
                .filter(|&other| other != k)
                .map(|other| nodes[k] - nodes[other])
                .product::<f64>()
                .recip()
        };
        let position = |index: usize| {
            [0, 1, 2].map(|axis| {
                if axis < dim {
                    side * nodes[index / count.pow((dim - 1 - axis) as u32) % count]
                } else {
                    0.0
                }
            })
        };
        let positions = Vec::from_iter((0..count.pow(dim as u32)).map(position));
        let (scales, halves) = ((0..count).map(scale).collect(), Default::default());
        let (sources, targets) =
            (Nodes::all(positions.clone(), data), Nodes::all(positions, outputs));
        let mut grid = Grid { dim, side, nodes, scales, halves, sources, targets };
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
                    products
                        .iter_mut()
                        .zip(&*third)
                        .for_each(|(product, value)| *product = *factor * value);
                }
            }
        }
    }

    fn room(&self) -> Polynomials {
        let count = self.nodes.len();
        Polynomials {
            first: vec![0.0; count],
            rest: vec![0.0; count.pow(self.dim as u32 - 1)],
            axis: vec![0.0; 2 * count],
        }
    }

    /// Whether interpolating the kernel at the source, and at the target, errs by no more than allowed.
    fn suffices(&self, kernel: &Values, need: &Need, is_middleman: bool) -> bool {
        let ([outputs, data], mut random, mut polynomials) =
            (kernel.shape(), Random::new(8), self.room());
        let mut draw = |reach: f64| {
            [0, 1, 2]
                .map(|axis| if axis < self.dim { reach * self.side * random.signed() } else { 0.0 })
        };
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
                let weights = polynomials
                    .first
                    .iter()
                    .flat_map(|first| polynomials.rest.iter().map(move |rest| first * rest));
                let mut errors = exact.to_vec();
                weights
                    .zip(at_nodes.chunks_exact(outputs * data))
                    .for_each(|(weight, matrix)| add_scaled(&mut errors, -weight, matrix));
                for (at, (error, exact)) in errors.iter().zip(exact).enumerate() {
                    squares[at / data] +=
                        (error / need.allowed[at / data].max(1e-14 * exact.abs())).powi(2);
                }
            }
        }
        squares.iter().all(|&square| square <= (PROBES[0] * PROBES[1]) as f64)
    }

    /// Interpolates from a parent to a child along each axis in turn, or does the transpose.
    fn shift(&self, is_up: bool, edges: &[Edge], columns: usize, from: &[f64], to: &mut [f64]) {
        let (count, used) =
            (self.nodes.len(), if is_up { self.sources.len() } else { self.targets.len() });
        let (mut row, mut next) = (vec![0.0; used], vec![0.0; used]);
        for (edges, column) in
            edges.iter().flat_map(|edges| (0..columns).map(move |column| (edges, column)))
        {
            let boxes =
                if is_up { [edges.child, edges.parent] } else { [edges.parent, edges.child] };
            let starts = boxes.map(|row| (row * columns + column) * self.len());
            row.copy_from_slice(&from[starts[0]..][..used]);
            for axis in 0..self.dim {
                let (half, run) = (
                    &self.halves[usize::from(edges.octant >> axis & 1)],
                    used / count.pow(axis as u32 + 1),
                );
                next.fill(0.0);
                for (row, next) in
                    row.chunks_exact(count * run).zip(next.chunks_exact_mut(count * run))
                {
                    for (i, row) in row.chunks_exact(run).enumerate() {
                        for (j, next) in next.chunks_exact_mut(run).enumerate() {
                            add_scaled(next, if is_up { half[i][j] } else { half[j][i] }, row);
                        }
                    }
                }
                std::mem::swap(&mut row, &mut next);
            }
            add_scaled(&mut to[starts[1]..], 1.0, &row);
        }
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
                        *out += slab
                            .chunks_exact(width)
                            .zip(&polynomials.rest)
                            .map(|(slab, rest)| slab[k] * rest)
                            .sum::<f64>();
                    }
                }
            }
        }
    }
}

impl Basis for Grid {
    fn sources(&self) -> &Nodes {
        &self.sources
    }

    fn targets(&self) -> &Nodes {
        &self.targets
    }

    fn p2m(&self, kernel: &Values, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        kernel.vectorised(Collect(self, boxes, columns, multipoles));
    }

    fn l2p(
        &self,
        kernel: &Values,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    ) {
        kernel.vectorised(Evaluate(self, boxes, columns, locals, out));
    }

    fn m2m(
        &self,
        _: &Self,
        _: &Values,
        edges: &[Edge],
        columns: usize,
        children: &[f64],
        parents: &mut [f64],
    ) {
        self.shift(true, edges, columns, children, parents);
    }

    fn l2l(
        &self,
        _: &Self,
        _: &Values,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    ) {
        self.shift(false, edges, columns, parents, children);
    }

    fn work(&self, _: &Values, pass: Pass) -> Work {
        let used = if matches!(pass, Pass::P2M | Pass::M2M) {
            self.sources.len()
        } else {
            self.targets.len()
        };
        match pass {
            Pass::P2M | Pass::L2P => {
                Work { a_box: 0, a_point: (used + 2 * used / self.nodes.len()) as u64 }
            }
            _ => Work { a_box: (used * self.nodes.len() * self.dim) as u64, a_point: 0 },
        }
    }

    fn order(&self) -> Option<usize> {
        Some(self.nodes.len() - 1)
    }

    fn bytes(&self) -> usize {
        2 * size_of_val(self.sources.positions.as_slice())
    }
}
