//! The operators on sums of exponentials.
//!
//! A row has a line for each mode of the second axis, or one line in 1D. A line holds the real parts
//! for the modes of the first axis, then the imaginary parts.

use fmm_engine::expansions::black_box::{Task, Values, Vectorised};
use fmm_engine::expansions::{ApplyM2l, Edge, Sources, Targets, Translations, Work};
use fmm_engine::points::{Position, minus};
use fmm_engine::tree::{Offset, Pair};
use fmm_runtime::{Complex64, Pass};
use fmm_simd::Lanes;
use rayon::prelude::*;

use super::Waves;
use crate::matrix::{Matrix, add_scaled};
use crate::{padded, step};

/// Points whose exponentials form one matrix.
const POINTS: usize = 48;
/// The time of a complex exponential, vectorised, in multiply-adds.
const EXPONENTIAL: usize = 60;

struct Level {
    waves: Waves,
    /// The padded number of modes.
    width: usize,
    lines: usize,
    /// For each offset in use, a row of factors.
    factors: Vec<Vec<f64>>,
    /// For each octant, the factors of M2M and of L2L, laid out as the parent's rows are.
    shifts: Vec<[Vec<f64>; 2]>,
}

pub(super) struct Diagonal {
    kernel: Values,
    levels: Vec<Option<Level>>,
}

/// `to += factors × from`, number by number, on rows with these widths.
struct Multiply<'a> {
    factors: (&'a [f64], usize),
    from: (&'a [f64], usize),
    to: (&'a mut [f64], usize),
}

impl Vectorised for Multiply<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Multiply { factors: (factors, width), from: (from, from_width), to: (to, to_width) } =
            self;
        let lines = factors.chunks_exact(2 * width).zip(from.chunks_exact(2 * from_width));
        for ((factors, from), to) in lines.zip(to.chunks_exact_mut(2 * to_width)) {
            for at in (0..width).step_by(V::WIDTH) {
                let (a, b) = (zero.load(&factors[at..]), zero.load(&factors[width + at..]));
                let (c, d) = (zero.load(&from[at..]), zero.load(&from[from_width + at..]));
                a.mul_add(c, (-b).mul_add(d, zero.load(&to[at..]))).store(&mut to[at..]);
                a.mul_add(d, b.mul_add(c, zero.load(&to[to_width + at..])))
                    .store(&mut to[to_width + at..]);
            }
        }
    }
}

impl Level {
    fn len(&self) -> usize {
        2 * self.width * self.lines
    }

    fn row(&self, lines: &[Vec<Complex64>]) -> Vec<f64> {
        let mut row = vec![0.0; self.len()];
        for (to, line) in row.chunks_exact_mut(2 * self.width).zip(lines) {
            line.iter()
                .enumerate()
                .for_each(|(at, value)| (to[at], to[self.width + at]) = (value.re, value.im));
        }
        row
    }

    /// For each of some points, a line of the exponentials along one axis.
    fn lines(&self, kernel: &Values, axis: usize, points: &[Position]) -> Vec<f64> {
        let mut lines = vec![0.0; points.len() * 2 * self.width];
        for (x, line) in points.iter().zip(lines.chunks_exact_mut(2 * self.width)) {
            self.waves.at(kernel, x[axis] / self.waves.side, line);
        }
        lines
    }

    /// One number of some lines.
    fn entry(&self, lines: &[f64], line: usize, mode: usize) -> Complex64 {
        Complex64::new(
            lines[2 * line * self.width + mode],
            lines[(2 * line + 1) * self.width + mode],
        )
    }

    /// The sum of the products of two lines.
    fn dot(&self, a: &[f64], b: &[f64]) -> Complex64 {
        (0..self.waves.modes.len())
            .map(|mode| self.entry(a, 0, mode) * self.entry(b, 0, mode))
            .sum()
    }

    /// The matrix that takes a complex factor for each of some lines to their sum.
    fn combining(&self, lines: &[f64]) -> Matrix {
        let (width, count) = (self.width, lines.len() / (2 * self.width));
        Matrix::new(2 * count, 2 * width, |input, output| {
            let line = &lines[input / 2 * 2 * width..];
            match (input % 2, output < width) {
                (0, _) => line[output],
                (_, true) => -line[width + output],
                (_, false) => line[output - width],
            }
        })
    }

    fn multiply(&self, kernel: &Values, factors: &[f64], from: &[f64], to: &mut [f64]) {
        for (from, to) in from.chunks_exact(self.len()).zip(to.chunks_exact_mut(self.len())) {
            kernel.vectorised(Multiply {
                factors: (factors, self.width),
                from: (from, self.width),
                to: (to, self.width),
            });
        }
    }
}

fn reals(values: impl Iterator<Item = Complex64>) -> Vec<f64> {
    values.flat_map(|value| [value.re, value.im]).collect()
}

impl Diagonal {
    pub(super) fn new(kernel: &Values, task: &Task, waves: Vec<Option<Waves>>) -> Diagonal {
        let (dim, mut levels) = (kernel.spec().dim, Vec::<Option<Level>>::new());
        for (need, waves) in task.levels.iter().zip(waves) {
            let level = waves.map(|waves| {
                let (width, lines) =
                    (padded(waves.modes.len()), waves.modes.len().pow(dim as u32 - 1));
                let mut level = Level {
                    waves,
                    width,
                    lines,
                    factors: vec![Vec::new(); Offset::COUNT],
                    shifts: Vec::new(),
                };
                let factors =
                    |offset: &Offset| level.row(&level.waves.factors(kernel, offset.vector(1.0)));
                let found: Vec<Vec<f64>> = need.offsets.par_iter().map(factors).collect();
                need.offsets
                    .iter()
                    .zip(found)
                    .for_each(|(offset, row)| level.factors[offset.index()] = row);
                if let Some(Some(above)) = levels.last() {
                    let shift = |x: Position| {
                        let [first, second] = [0, 1].map(|axis| level.lines(kernel, axis, &[x]));
                        let line = |line: usize| {
                            let across = if dim == 1 {
                                Complex64::ONE
                            } else {
                                level.entry(&second, 0, line)
                            };
                            (0..above.waves.modes.len())
                                .map(|mode| across * level.entry(&first, 0, mode))
                                .collect()
                        };
                        above.row(&Vec::from_iter((0..above.lines).map(line)))
                    };
                    let steps = (0..1 << dim).map(|octant| step(octant, dim, need.side));
                    level.shifts =
                        steps.map(|step| [shift(step.map(|r| -r)), shift(step)]).collect();
                }
                level
            });
            levels.push(level);
        }
        Diagonal { kernel: kernel.clone(), levels }
    }

    /// M2M (0) or L2L (1).
    fn shift(
        &self,
        way: usize,
        level: usize,
        edges: &[Edge],
        columns: usize,
        from: &[f64],
        to: &mut [f64],
    ) {
        let [.., Some(above), Some(own)] = &self.levels[..=level] else { return };
        for (edges, column) in
            edges.iter().flat_map(|edges| (0..columns).map(move |column| (edges, column)))
        {
            let ends = [(edges.child, own), (edges.parent, above)]
                .map(|(row, level)| ((row * columns + column) * level.len(), level.width));
            let (source, target) = (ends[way], ends[1 - way]);
            self.kernel.vectorised(Multiply {
                factors: (&own.shifts[usize::from(edges.octant)][way], above.width),
                from: (&from[source.0..], source.1),
                to: (&mut to[target.0..], target.1),
            });
        }
    }
}

impl Translations for Diagonal {
    fn len(&self, level: usize) -> usize {
        self.levels[level].as_ref().map_or(0, Level::len)
    }

    fn p2m(&self, level: usize, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        let (Some(level), [_, width]) = (&self.levels[level], self.kernel.shape()) else { return };
        for sources in boxes {
            for (batch, positions) in sources.cloud.positions.chunks(POINTS).enumerate() {
                let points = Vec::from_iter(positions.iter().map(|&y| minus(sources.centre, y)));
                let first = level.lines(&self.kernel, 0, &points);
                let plane = (level.lines > 1)
                    .then(|| (level.combining(&first), level.lines(&self.kernel, 1, &points)));
                for column in 0..columns {
                    let strength = |point: usize| {
                        let datum = sources.cloud.datum(batch * POINTS + point, column, width);
                        Complex64::new(datum[0], datum.get(1).copied().unwrap_or(0.0))
                    };
                    let row = &mut multipoles[(sources.row * columns + column) * level.len()..]
                        [..level.len()];
                    if let Some((matrix, second)) = &plane {
                        let factors = |line: usize| {
                            (0..points.len()).map(move |point| {
                                strength(point) * level.entry(second, point, line)
                            })
                        };
                        let starts = Vec::from_iter(
                            (0..level.lines)
                                .map(|line| [line * matrix.inputs, line * 2 * level.width]),
                        );
                        matrix.add(
                            &self.kernel,
                            &starts,
                            &reals((0..level.lines).flat_map(factors)),
                            row,
                        );
                        continue;
                    }
                    for (point, line) in first.chunks_exact(2 * level.width).enumerate() {
                        let (q, (re, im)) = (strength(point), line.split_at(level.width));
                        add_scaled(row, q.re, line);
                        add_scaled(row, -q.im, im);
                        add_scaled(&mut row[level.width..], q.im, re);
                    }
                }
            }
        }
    }

    fn m2m(
        &self,
        level: usize,
        edges: &[Edge],
        columns: usize,
        children: &[f64],
        parents: &mut [f64],
    ) {
        self.shift(0, level, edges, columns, children, parents);
    }

    fn m2l<'a>(&'a self, level: usize, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        Box::new(move |pairs, locals| {
            let Some(level) = &self.levels[level] else { return };
            let len = columns * level.len();
            for Pair { target, source, offset } in pairs {
                let (from, to) = (
                    &multipoles[*source as usize * len..][..len],
                    &mut locals[*target as usize * len..][..len],
                );
                level.multiply(&self.kernel, &level.factors[offset.index()], from, to);
            }
        })
    }

    fn l2l(
        &self,
        level: usize,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    ) {
        self.shift(1, level, edges, columns, parents, children);
    }

    fn l2p(
        &self,
        level: usize,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    ) {
        let (Some(level), [width, _]) = (&self.levels[level], self.kernel.shape()) else { return };
        for targets in boxes {
            let rows = locals[targets.row * columns * level.len()..].chunks_exact(level.len());
            let rows = Vec::from_iter(
                rows.take(columns)
                    .map(|row| (row, (level.lines > 1).then(|| level.combining(row)))),
            );
            for (batch, positions) in targets.cloud.positions.chunks(POINTS).enumerate() {
                let points = Vec::from_iter(positions.iter().map(|&x| minus(x, targets.centre)));
                let first = level.lines(&self.kernel, 0, &points);
                let second =
                    level.lines(&self.kernel, 1, if level.lines > 1 { &points } else { &[] });
                for (column, (row, matrix)) in rows.iter().enumerate() {
                    // In 2D, the sum along the second axis leaves a line for each point.
                    let summed = matrix.as_ref().map(|matrix| {
                        let factors = (0..points.len() * level.lines)
                            .map(|at| level.entry(&second, at / level.lines, at % level.lines));
                        matrix.map(
                            &self.kernel,
                            (0..points.len()).map(|point| point * matrix.inputs),
                            &reals(factors),
                        )
                    });
                    for (point, waves) in first.chunks_exact(2 * level.width).enumerate() {
                        let sum = level.dot(
                            waves,
                            summed.as_ref().map_or(row, |lines| &lines[point * 2 * level.width..]),
                        );
                        let out = &mut out
                            [targets.out + ((batch * POINTS + point) * columns + column) * width..]
                            [..width];
                        out.iter_mut().zip([sum.re, sum.im]).for_each(|(out, part)| *out += part);
                    }
                }
            }
        }
    }

    fn m2l_between(
        &self,
        level: usize,
        centre: Position,
        sources: &[(usize, Position)],
        _: usize,
        multipoles: &[f64],
        local: &mut [f64],
    ) {
        let Some(level) = &self.levels[level] else { return };
        for &(row, from) in sources {
            let factors = level
                .waves
                .factors(&self.kernel, minus(centre, from).map(|r| r / level.waves.side));
            level.multiply(
                &self.kernel,
                &level.row(&factors),
                &multipoles[row * local.len()..][..local.len()],
                local,
            );
        }
    }

    fn reaches_points(&self) -> bool {
        false
    }

    fn m2p(&self, _: usize, boxes: &[Targets<'_>], _: usize, _: &[f64], _: &mut [f64]) {
        debug_assert!(boxes.is_empty(), "these expansions do not reach points");
    }

    fn p2l(&self, _: usize, boxes: &[Sources<'_>], _: usize, _: &mut [f64]) {
        debug_assert!(boxes.is_empty(), "these expansions do not reach points");
    }

    fn work(&self, level: usize, pass: Pass) -> Work {
        let Some(own) = &self.levels[level] else { return Work::default() };
        let exponentials = self.kernel.spec().dim * own.waves.modes.len() * EXPONENTIAL;
        match pass {
            Pass::P2M | Pass::L2P => {
                Work { a_box: 0, a_point: (2 * own.len() + exponentials) as u64 }
            }
            Pass::M2M | Pass::L2L => Work {
                a_box: own.shifts.first().map_or(0, |[row, _]| 2 * row.len() as u64),
                a_point: 0,
            },
            _ => Work::default(),
        }
    }

    fn m2l_work(&self, level: usize, pairs: &[Pair]) -> u64 {
        (2 * self.len(level) * pairs.len()) as u64
    }

    fn between_work(&self, level: usize) -> u64 {
        let work = |level: &Level| {
            let (nodes, dim) = (level.waves.nodes.len(), self.kernel.spec().dim as u32);
            nodes.pow(dim) * 10 * EXPONENTIAL + 10 * nodes * level.len()
        };
        self.levels[level].as_ref().map_or(0, work) as u64
    }

    fn order(&self, _: usize) -> Option<usize> {
        None
    }

    fn describe(&self, level: usize) -> (usize, &'static str) {
        self.levels[level]
            .as_ref()
            .map_or((0, "none"), |level| (level.waves.modes.len() * level.lines, "diagonal"))
    }

    fn bytes(&self) -> usize {
        let rows = self
            .levels
            .iter()
            .flatten()
            .flat_map(|level| level.factors.iter().chain(level.shifts.iter().flatten()));
        rows.map(|row| size_of_val(row.as_slice())).sum()
    }
}
