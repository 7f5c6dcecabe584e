//! The operators on sums of exponentials.
//!
//! A row has a line for each mode of the second axis, or one line in 1D. A line holds the real parts
//! for the modes of the first axis, then the imaginary parts.

use fmm_engine::expansions::black_box::{Need, Task, Values, Vectorised};
use fmm_engine::expansions::{
    ApplyM2l, Edge, Levels, Outline, Sources, Targets, Translations, Work, step,
};
use fmm_engine::points::{Position, minus};
use fmm_engine::tree::{Offset, Pair};
use fmm_runtime::{Complex64, Pass};
use fmm_simd::{Lanes, padded};
use rayon::prelude::*;

use super::Waves;
use crate::matrix::{Matrix, add_scaled, starts};

/// Points whose exponentials form one matrix.
const POINTS: usize = 48;
/// The time of a complex exponential, vectorised, in multiply-adds.
const EXPONENTIAL: usize = 60;

/// The size of a row.
#[derive(Clone, Copy, Default)]
struct Shape {
    modes: usize,
    /// The padded number of modes.
    width: usize,
    lines: usize,
}

impl Shape {
    fn len(self) -> usize {
        2 * self.width * self.lines
    }

    /// The row with these values, by line and mode.
    fn row(self, value: impl Fn(usize, usize) -> Complex64) -> Vec<f64> {
        let mut row = vec![0.0; self.len()];
        for (line, to) in row.chunks_exact_mut(2 * self.width).enumerate() {
            for (mode, value) in (0..self.modes).map(|mode| (mode, value(line, mode))) {
                (to[mode], to[self.width + mode]) = (value.re, value.im);
            }
        }
        row
    }

    /// One number of some lines.
    fn entry(self, lines: &[f64], line: usize, mode: usize) -> Complex64 {
        let line = &lines[2 * line * self.width..];
        Complex64::new(line[mode], line[self.width + mode])
    }

    /// The matrix that takes a complex factor for each of some lines to their sum.
    fn combining(self, lines: &[f64]) -> Matrix {
        let Shape { width, .. } = self;
        Matrix::new(lines.len() / width, 2 * width, |input, output| {
            let line = &lines[input / 2 * 2 * width..];
            match (input % 2, output < width) {
                (0, _) => line[output],
                (_, true) => -line[width + output],
                (_, false) => line[output - width],
            }
        })
    }
}

/// The operators of one level.
struct Diagonal {
    kernel: Values,
    waves: Waves,
    own: Shape,
    above: Shape,
    /// For each offset in use, a row of factors.
    factors: Vec<Vec<f64>>,
    /// For each octant, the factors of M2M and of L2L, laid out as the parent's rows are.
    shifts: Vec<[Vec<f64>; 2]>,
}

/// `to += factors × from`, number by number, on rows whose lines have these widths.
struct Multiply<'a> {
    factors: &'a [f64],
    from: &'a [f64],
    to: &'a mut [f64],
    widths: [usize; 3],
}

impl Vectorised for Multiply<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Multiply { factors, from, to, widths: [width, from_width, to_width] } = self;
        let lines = factors.chunks_exact(2 * width).zip(from.chunks_exact(2 * from_width));
        for ((factors, from), to) in lines.zip(to.chunks_exact_mut(2 * to_width)) {
            let (re, im) = to.split_at_mut(to_width);
            for at in (0..width).step_by(V::WIDTH) {
                let (a, b) = (zero.load(&factors[at..]), zero.load(&factors[width + at..]));
                let (c, d) = (zero.load(&from[at..]), zero.load(&from[from_width + at..]));
                zero.load(&re[at..]).sub_product(b, d).add_product(a, c).store(&mut re[at..]);
                zero.load(&im[at..]).add_product(b, c).add_product(a, d).store(&mut im[at..]);
            }
        }
    }
}

fn reals(values: impl Iterator<Item = Complex64>) -> Vec<f64> {
    values.flat_map(|value| [value.re, value.im]).collect()
}

/// The operators for the exponentials of each level.
pub(super) fn operators(kernel: &Values, task: &Task, waves: Vec<Option<Waves>>) -> Levels {
    let (dim, mut last) = (kernel.spec().dim, Shape::default());
    let level = |(need, waves): (&Need, Option<Waves>)| {
        let (waves, (factors, shifts)) = (waves?, Default::default());
        let modes = waves.modes.len();
        let own = Shape { modes, width: padded(modes), lines: modes.pow(dim as u32 - 1) };
        let above = std::mem::replace(&mut last, own);
        let mut level = Diagonal { kernel: kernel.clone(), waves, own, above, factors, shifts };
        let row = |at: Offset| need.offsets.contains(&at).then(|| level.factors_at(at.vector(1.0)));
        let offsets = Vec::from_iter(Offset::all()).into_par_iter();
        level.factors = offsets.map(|offset| row(offset).unwrap_or_default()).collect();
        let shift = |x: Position| {
            let [first, second] = [0, 1].map(|axis| level.lines(axis, &[x]));
            let across = |line| if dim == 1 { Complex64::ONE } else { own.entry(&second, 0, line) };
            above.row(|line, mode| across(line) * own.entry(&first, 0, mode))
        };
        let both = |octant: u8| [-need.side, need.side].map(|side| shift(step(octant, dim, side)));
        level.shifts = (0..1 << dim).filter(|_| above.modes > 0).map(both).collect();
        Some(Box::new(level) as _)
    };
    task.levels.iter().zip(waves).map(level).collect()
}

impl Diagonal {
    /// The factors of M2L at an offset in sides.
    fn factors_at(&self, offset: Position) -> Vec<f64> {
        let lines = self.waves.factors(&self.kernel, offset);
        self.own.row(|line, mode| lines[line][mode])
    }

    /// For each of some points, a line of the exponentials along one axis.
    fn lines(&self, axis: usize, points: &[Position]) -> Vec<f64> {
        let mut lines = vec![0.0; points.len() * 2 * self.own.width];
        for (x, line) in points.iter().zip(lines.chunks_exact_mut(2 * self.own.width)) {
            self.waves.at(&self.kernel, x[axis] / self.waves.side, line);
        }
        lines
    }

    /// M2L from the box in some row, for all columns.
    fn multiply(&self, factors: &[f64], (row, multipoles): (usize, &[f64]), local: &mut [f64]) {
        let (from, len) = (&multipoles[row * local.len()..], self.own.len());
        for (from, to) in from.chunks_exact(len).zip(local.chunks_exact_mut(len)) {
            self.kernel.vectorised(Multiply { factors, from, to, widths: [self.own.width; 3] });
        }
    }

    /// M2M (0) or L2L (1).
    fn shift(&self, way: usize, edges: &[Edge], columns: usize, from: &[f64], to: &mut [f64]) {
        let (shapes, width) = ([self.own, self.above], self.above.width);
        for &Edge { child, parent, octant } in edges {
            let factors = &self.shifts[usize::from(octant)][way];
            for starts in starts(columns, [(child, self.own.len()), (parent, self.above.len())]) {
                let (from, to) = (&from[starts[way]..], &mut to[starts[1 - way]..]);
                let widths = [width, shapes[way].width, shapes[1 - way].width];
                self.kernel.vectorised(Multiply { factors, from, to, widths });
            }
        }
    }
}

impl Translations for Diagonal {
    fn outline(&self) -> Outline {
        let rows = self.factors.iter().chain(self.shifts.iter().flatten());
        let bytes = rows.map(|row| size_of_val(row.as_slice())).sum();
        let (len, coefficients) = (self.own.len(), self.own.modes * self.own.lines);
        Outline { len, coefficients, order: None, m2l: "diagonal", bytes }
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        let (own, [_, width]) = (self.own, self.kernel.shape());
        for &Sources { row, centre, cloud, .. } in boxes {
            for (batch, positions) in cloud.positions.chunks(POINTS).enumerate() {
                let points = Vec::from_iter(positions.iter().map(|&y| minus(centre, y)));
                let (first, count) = (self.lines(0, &points), points.len());
                let plane =
                    (own.lines > 1).then(|| (own.combining(&first), self.lines(1, &points)));
                for column in 0..columns {
                    let strength = |point: usize| {
                        let datum = cloud.datum(batch * POINTS + point, column, width);
                        Complex64::new(datum[0], datum.get(1).copied().unwrap_or(0.0))
                    };
                    let row = &mut multipoles[(row * columns + column) * own.len()..][..own.len()];
                    if let Some((matrix, second)) = &plane {
                        let factor =
                            |at| strength(at % count) * own.entry(second, at % count, at / count);
                        let starts = (0..own.lines)
                            .map(|line| [2 * count, 2 * own.width].map(|len| line * len));
                        let factors = reals((0..own.lines * count).map(factor));
                        matrix.add(&self.kernel, &Vec::from_iter(starts), &factors, row);
                        continue;
                    }
                    for (point, line) in first.chunks_exact(2 * own.width).enumerate() {
                        let (q, (re, im)) = (strength(point), line.split_at(own.width));
                        add_scaled(row, q.re, line);
                        add_scaled(row, -q.im, im);
                        add_scaled(&mut row[own.width..], q.im, re);
                    }
                }
            }
        }
    }

    fn m2m(&self, edges: &[Edge], columns: usize, children: &[f64], parents: &mut [f64]) {
        self.shift(0, edges, columns, children, parents);
    }

    fn m2l<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        let len = columns * self.own.len();
        Box::new(move |pairs, locals| {
            for &Pair { target, source, offset } in pairs {
                let local = &mut locals[target as usize * len..][..len];
                self.multiply(&self.factors[offset.index()], (source as usize, multipoles), local);
            }
        })
    }

    fn m2l_between(&self, sources: &[(usize, Position)], multipoles: &[f64], local: &mut [f64]) {
        for &(row, apart) in sources {
            let factors = self.factors_at(apart.map(|r| r / self.waves.side));
            self.multiply(&factors, (row, multipoles), local);
        }
    }

    fn l2l(&self, edges: &[Edge], columns: usize, parents: &[f64], children: &mut [f64]) {
        self.shift(1, edges, columns, parents, children);
    }

    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]) {
        let (own @ Shape { lines, .. }, [width, _]) = (self.own, self.kernel.shape());
        for targets in boxes {
            let rows =
                locals[targets.row * columns * own.len()..].chunks_exact(own.len()).take(columns);
            let rows =
                Vec::from_iter(rows.map(|row| (row, (lines > 1).then(|| own.combining(row)))));
            for (batch, positions) in targets.cloud.positions.chunks(POINTS).enumerate() {
                let points = Vec::from_iter(positions.iter().map(|&x| minus(x, targets.centre)));
                let first = self.lines(0, &points);
                let second = self.lines(1, if lines > 1 { &points } else { &[] });
                for (column, (row, matrix)) in rows.iter().enumerate() {
                    // In 2D, the sum along the second axis leaves a line for each point.
                    let summed = matrix.as_ref().map(|matrix| {
                        let factor = |at: usize| own.entry(&second, at / lines, at % lines);
                        let starts = (0..points.len()).map(|at| [at * 2 * lines, 0]);
                        let factors = reals((0..points.len() * lines).map(factor));
                        matrix.map(&self.kernel, &Vec::from_iter(starts), &factors)
                    });
                    for point in 0..points.len() {
                        let (sums, line) = summed.as_ref().map_or((*row, 0), |all| (all, point));
                        let term =
                            |mode| own.entry(&first, point, mode) * own.entry(sums, line, mode);
                        let sum: Complex64 = (0..own.modes).map(term).sum();
                        let at =
                            targets.out + ((batch * POINTS + point) * columns + column) * width;
                        add_scaled(&mut out[at..][..width], 1.0, &[sum.re, sum.im]);
                    }
                }
            }
        }
    }

    fn m2p(&self, _: &[Targets<'_>], _: usize, _: &[f64], _: &mut [f64]) {
        unreachable!("these expansions do not reach points");
    }

    fn p2l(&self, _: &[Sources<'_>], _: usize, _: &mut [f64]) {
        unreachable!("these expansions do not reach points");
    }

    fn work(&self, pass: Pass) -> Work {
        let (dim, len, nodes) = (self.kernel.spec().dim, self.own.len(), self.waves.nodes.len());
        let [a_box, a_point] = match pass {
            Pass::P2M | Pass::L2P => [0, 2 * len + dim * self.own.modes * EXPONENTIAL],
            Pass::M2M | Pass::L2L => [2 * self.above.len(), 0],
            Pass::M2L => [nodes.pow(dim as u32) * 10 * EXPONENTIAL + 10 * nodes * len, 0],
            _ => [0, 0],
        };
        Work { a_box: a_box as u64, a_point: a_point as u64 }
    }

    fn m2l_work(&self, pairs: &[Pair]) -> u64 {
        (2 * self.own.len() * pairs.len()) as u64
    }
}
