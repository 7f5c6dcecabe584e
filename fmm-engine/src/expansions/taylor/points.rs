//! The operators between points and expansions. P2M and P2L collect sources into rows; L2P and M2P
//! evaluate rows at targets. Within each pair only the table and the program differ.

use std::sync::Arc;

use fmm_simd::{Lanes, MAX_WIDTH, dispatch, padded};

use super::contract::{ByPoint, STRETCH, over_entries, over_points};
use super::derivatives::{Workspace, seed_scales};
use super::program::{Direction, Machine};
use super::ring::{PointOperator, Ring, Table};
use super::{Block, UNROLL};
use crate::emitted::Species;
use crate::expansions::{Pass, Sources, Targets, Work};
use crate::points::{Position, minus};

/// One of the four operators on one level.
pub(super) struct Points<'a> {
    ring: &'a Ring,
    operator: Arc<PointOperator>,
    pass: Pass,
    side: f64,
    row_len: usize,
    /// The padded length of the table.
    len: usize,
    /// The number of weights or probes.
    ends: usize,
}

/// The table of a block of points, and the memory to fill it.
struct Filler<V> {
    table: Vec<Block<V>>,
    series: Option<Workspace<V>>,
    seed_scales: Vec<f64>,
}

/// Some points of one box. Their scalar work is done before or after all their vector work, as a vector
/// that is read just after its lanes were written one by one has to wait for them.
struct Stretch {
    /// The displacements, by axis, padded with zeros.
    rows: [ByPoint; 3],
    len: usize,
}

impl Stretch {
    /// `sign` times each position minus the centre.
    #[inline(always)]
    fn set(&mut self, positions: &[Position], centre: Position, sign: f64) {
        self.len = positions.len();
        for (axis, row) in self.rows.iter_mut().enumerate() {
            row.iter_mut().zip(positions).for_each(|(r, x)| *r = sign * (x[axis] - centre[axis]));
            row[self.len..][..UNROLL * MAX_WIDTH].fill(0.0);
        }
    }

    #[inline(always)]
    fn displacement(&self, point: usize) -> Position {
        [self.rows[0][point], self.rows[1][point], self.rows[2][point]]
    }
}

impl<'a> Points<'a> {
    pub(super) fn new(ring: &'a Ring, pass: Pass, side: f64, order: usize) -> Points<'a> {
        let operator = ring.point_operator(pass, order);
        let len = padded(operator.table.basis().len());
        let ends = if matches!(pass, Pass::P2M | Pass::P2L) {
            ring.base.weights
        } else {
            ring.base.probes
        };
        Points { ring, operator, pass, side, row_len: ring.row_len(order), len, ends }
    }

    pub(super) fn work(&self) -> Work {
        let table = match &self.operator.table {
            Table::Powers(powers) => powers.work(),
            Table::Derivatives(derivatives) => derivatives.work(&self.ring.kernel, self.side),
        };
        Work {
            a_box: self.operator.program.work(),
            a_point: table + (self.ends * self.operator.table.basis().len()) as u64,
        }
    }

    /// P2M or P2L.
    pub(super) fn collect(&self, boxes: &[Sources<'_>], columns: usize, rows: &mut [f64]) {
        dispatch!(self.ring.kernel.isa, zero => self.collect_with(zero, boxes, columns, rows));
    }

    /// L2P or M2P.
    pub(super) fn evaluate(
        &self,
        boxes: &[Targets<'_>],
        columns: usize,
        rows: &[f64],
        out: &mut [f64],
    ) {
        dispatch!(self.ring.kernel.isa, zero => self.evaluate_with(zero, boxes, columns, rows, out));
    }

    fn direction(&self) -> Direction {
        if matches!(self.pass, Pass::P2M | Pass::M2P) {
            Direction::Forward
        } else {
            Direction::Transposed
        }
    }

    /// Multiplies rows of the table's length by the factors that the table leaves out.
    #[inline(always)]
    fn rescale(&self, rows: &mut [f64]) {
        if let Table::Powers(powers) = &self.operator.table {
            for row in rows.chunks_exact_mut(self.len) {
                for (value, scale) in row.iter_mut().zip(&powers.scales) {
                    *value *= scale;
                }
            }
        }
    }

    #[inline(always)]
    fn prepare<V: Lanes>(&self, zero: V) -> (Filler<V>, Machine<V, UNROLL>) {
        let program = &self.operator.program;
        let mut machine = program.machine(zero);
        for (index, &factor) in program.factors().iter().enumerate() {
            for u in 0..UNROLL {
                machine.set(index, u, zero.splat(self.ring.value(factor, self.side)));
            }
        }
        let series = match &self.operator.table {
            Table::Powers(_) => None,
            Table::Derivatives(derivatives) => Some(derivatives.workspace(&self.ring.kernel)),
        };
        let table = vec![[zero; UNROLL]; self.len + 1];
        (Filler { table, series, seed_scales: seed_scales(self.ring.base, self.side) }, machine)
    }

    /// Fills the table for one block of a stretch.
    #[inline(always)]
    fn fill<V: Lanes>(&self, zero: V, stretch: &Stretch, first: usize, filler: &mut Filler<V>) {
        match (&self.operator.table, &mut filler.series) {
            (Table::Powers(powers), _) => {
                let mut h = [[zero; UNROLL]; 3];
                for axis in 0..3 {
                    for u in 0..UNROLL {
                        h[axis][u] = zero.load(&stretch.rows[axis][first + u * V::WIDTH..])
                            * zero.splat(1.0 / self.side);
                    }
                }
                powers.fill(zero, h, &mut filler.table);
            }
            (Table::Derivatives(derivatives), Some(series)) => {
                let (mut displacements, count) =
                    ([[0.0; 3]; UNROLL * MAX_WIDTH], (stretch.len - first).min(UNROLL * V::WIDTH));
                for lane in 0..count {
                    displacements[lane] = stretch.displacement(first + lane);
                }
                for (u, points) in displacements[..count].chunks(V::WIDTH).enumerate() {
                    derivatives.expand(
                        zero,
                        &self.ring.kernel,
                        self.side,
                        points,
                        derivatives.basis.order(),
                        series,
                    );
                    for index in 0..derivatives.basis.len() {
                        filler.table[index][u] = derivatives.entry(
                            zero,
                            self.ring.base,
                            &filler.seed_scales,
                            series,
                            index,
                        );
                    }
                }
            }
            (Table::Derivatives(_), None) => {}
        }
    }

    #[inline(always)]
    fn collect_with<V: Lanes<Real = f64>>(
        &self,
        zero: V,
        boxes: &[Sources<'_>],
        columns: usize,
        rows: &mut [f64],
    ) {
        let (kernel, len, ends) = (&*self.ring.kernel, self.len, self.ends);
        let (mut filler, mut machine) = self.prepare(zero);
        let group = (UNROLL * V::WIDTH).div_ceil(columns);
        let mut sums = vec![zero; columns * ends * len];
        let mut moments = vec![0.0; group * columns * ends * len];
        let mut weights = vec![[0.0; _]; columns * ends];
        let mut one_source = vec![0.0; ends];
        let mut stretch = Stretch { rows: [[0.0; _]; 3], len: 0 };
        for boxes in boxes.chunks(group) {
            let mut starts = Vec::with_capacity(group * columns);
            for (sources, moments) in boxes.iter().zip(moments.chunks_exact_mut(sums.len())) {
                starts.extend(
                    (0..columns).map(|column| (sources.row * columns + column) * self.row_len),
                );
                sums.fill(zero);
                let mirrored = sources.species == Species::Mirrored;
                for (part, positions) in sources.cloud.positions.chunks(STRETCH).enumerate() {
                    stretch.set(positions, sources.centre, -1.0);
                    for (column, weights) in weights.chunks_exact_mut(ends).enumerate() {
                        for (point, &y) in positions.iter().enumerate() {
                            let datum = sources.cloud.datum(
                                part * STRETCH + point,
                                column,
                                kernel.spec.source_len,
                            );
                            let (local, height) =
                                (minus(y, sources.centre), kernel.height(sources.species, y));
                            (kernel.weigh)(
                                self.ring.index,
                                mirrored,
                                &kernel.constants,
                                local,
                                height,
                                datum,
                                &mut one_source,
                            );
                            weights
                                .iter_mut()
                                .zip(&one_source)
                                .for_each(|(row, &weight)| row[point] = weight);
                        }
                        weights
                            .iter_mut()
                            .for_each(|row| row[positions.len()..][..UNROLL * MAX_WIDTH].fill(0.0));
                    }
                    for first in (0..positions.len()).step_by(UNROLL * V::WIDTH) {
                        self.fill(zero, &stretch, first, &mut filler);
                        over_points(zero, &filler.table[..len], &weights, first, &mut sums);
                    }
                }
                for (moment, sum) in moments.iter_mut().zip(&sums) {
                    *moment = sum.sum();
                }
                self.rescale(moments);
            }
            let from: Vec<&[f64]> = moments.chunks_exact(ends * len).take(starts.len()).collect();
            for (from, starts) in
                from.chunks(UNROLL * V::WIDTH).zip(starts.chunks(UNROLL * V::WIDTH))
            {
                self.operator.program.run(zero, &mut machine, self.direction(), from, rows, starts);
            }
        }
    }

    #[inline(always)]
    fn evaluate_with<V: Lanes<Real = f64>>(
        &self,
        zero: V,
        boxes: &[Targets<'_>],
        columns: usize,
        rows: &[f64],
        out: &mut [f64],
    ) {
        let (kernel, len, ends) = (&*self.ring.kernel, self.len, self.ends);
        let output_len = kernel.spec.output_len();
        let (mut filler, mut machine) = self.prepare(zero);
        let group = (UNROLL * V::WIDTH).div_ceil(columns);
        let mut functionals = vec![0.0; group * columns * ends * len];
        let starts: Vec<usize> = (0..group * columns).map(|row| row * ends * len).collect();
        let mut probes = vec![[0.0; _]; columns * ends];
        let mut one_target = vec![0.0; ends];
        let mut stretch = Stretch { rows: [[0.0; _]; 3], len: 0 };
        for boxes in boxes.chunks(group) {
            let own_rows = |targets: &Targets<'_>| {
                rows[targets.row * columns * self.row_len..].chunks(self.row_len).take(columns)
            };
            let from: Vec<&[f64]> = boxes.iter().flat_map(own_rows).collect();
            functionals.fill(0.0);
            for (from, starts) in
                from.chunks(UNROLL * V::WIDTH).zip(starts.chunks(UNROLL * V::WIDTH))
            {
                self.operator.program.run(
                    zero,
                    &mut machine,
                    self.direction(),
                    from,
                    &mut functionals,
                    &starts[..from.len()],
                );
            }
            self.rescale(&mut functionals);
            for (targets, functionals) in
                boxes.iter().zip(functionals.chunks_exact(columns * ends * len))
            {
                for (part, positions) in targets.cloud.positions.chunks(STRETCH).enumerate() {
                    stretch.set(positions, targets.centre, 1.0);
                    for first in (0..positions.len()).step_by(UNROLL * V::WIDTH) {
                        self.fill(zero, &stretch, first, &mut filler);
                        over_entries(zero, &filler.table[..len], functionals, first, &mut probes);
                    }
                    for (column, probes) in probes.chunks_exact(ends).enumerate() {
                        for (point, &x) in positions.iter().enumerate() {
                            let (target, local) =
                                (part * STRETCH + point, minus(x, targets.centre));
                            one_target
                                .iter_mut()
                                .zip(probes)
                                .for_each(|(probe, row)| *probe = row[point]);
                            let datum = targets.cloud.datum(target, column, kernel.spec.target_len);
                            let out = &mut out
                                [targets.out + (target * columns + column) * output_len..]
                                [..output_len];
                            (kernel.read_out)(
                                self.ring.index,
                                &kernel.constants,
                                local,
                                &one_target,
                                datum,
                                out,
                            );
                        }
                    }
                }
            }
        }
    }
}
