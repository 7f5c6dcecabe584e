//! M2P and P2L: the derivatives at each point, with the lanes across points, paired with what the printed
//! operators make of an expansion. All inputs share the derivatives.

use fmm_ir::{Home, Operator};
use fmm_simd::{Lanes, MAX_WIDTH, dispatch, padded};

use super::derivatives::Derivatives;
use super::leaves::{Level, each_input};
use crate::emitted::{Frame, PointRows};
use crate::expansions::{Sources, Targets};
use crate::points::{Position, minus};

const IN_TURN: [usize; MAX_WIDTH] = [0, 1, 2, 3, 4, 5, 6, 7];

impl Level<'_> {
    pub(super) fn p2l(self, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]) {
        let table = self.derivatives(0);
        dispatch!(self.ring.kernel.isa, zero => self.p2l_with(zero, &table, boxes, columns, locals));
    }

    pub(super) fn m2p(
        self,
        boxes: &[Targets<'_>],
        columns: usize,
        multipoles: &[f64],
        out: &mut [f64],
    ) {
        let table = self.derivatives(1);
        dispatch!(self.ring.kernel.isa, zero => self.m2p_with(zero, &table, boxes, columns, multipoles, out));
    }

    /// Those that the source operators or the target operators reach.
    fn derivatives(self, operators: usize) -> Derivatives {
        let order = self.order + self.ring.base.degrees[operators];
        Derivatives::new(self.ring, self.ring.shape, self.side, order)
    }

    #[inline(always)]
    fn p2l_with<V: Lanes<Real = f64>>(
        self,
        zero: V,
        derivatives: &Derivatives,
        boxes: &[Sources<'_>],
        columns: usize,
        locals: &mut [f64],
    ) {
        let (Level { ring, side, order }, weights) = (self, self.ring.base.weights);
        let (mut frame, mut series) =
            (ring.frame(zero, side, order), ring.frame(zero, side, order));
        let (len, packing) = (
            padded(derivatives.basis.len()),
            ring.packing(Home::Input, derivatives.basis.order(), weights),
        );
        let expansions = self.packing(Home::Output);
        let (group, mut points) = (V::WIDTH.div_ceil(columns), PointRows::default());
        let (mut table, mut sums) = (vec![zero; len], vec![zero; columns * weights * len]);
        let mut totals = vec![0.0; group * sums.len()];
        for boxes in boxes.chunks(group) {
            for (sources, totals) in boxes.iter().zip(totals.chunks_exact_mut(sums.len())) {
                let positions = sources.cloud.positions;
                points.reset(&mut std::iter::repeat_n(positions.len(), columns), weights, V::WIDTH);
                for column in 0..columns {
                    let own = sources.points(column, points.start(column));
                    (ring.kernel.weigh)(
                        &ring.kernel,
                        ring.index,
                        sources.species,
                        own,
                        &mut points,
                    );
                }
                sums.fill(zero);
                for (block, some) in positions.chunks(V::WIDTH).enumerate() {
                    self.tabulate(
                        derivatives,
                        (some, sources.centre, -1.0),
                        &mut series,
                        &mut table,
                    );
                    for (row, sums) in sums.chunks_exact_mut(len).enumerate() {
                        let first = points.start(row / weights) + block * V::WIDTH;
                        let weight = zero.load(points.row(3 + row % weights, first));
                        for (sum, &entry) in sums.iter_mut().zip(&table) {
                            *sum = sum.add_product(weight, entry);
                        }
                    }
                }
                for (total, sum) in totals.iter_mut().zip(&sums) {
                    *total = sum.sum();
                }
            }
            let rows = Vec::from_iter(
                each_input(boxes, columns)
                    .iter()
                    .map(|(sources, column)| sources.row * columns + column),
            );
            for (rows, totals) in rows.chunks(V::WIDTH).zip(totals.chunks(V::WIDTH * weights * len))
            {
                packing.load_all(&mut frame, &IN_TURN[..rows.len()], totals);
                ring.run(Operator::P2L, &mut frame);
                expansions.add_all(&frame, rows, locals);
            }
        }
    }

    #[inline(always)]
    fn m2p_with<V: Lanes<Real = f64>>(
        self,
        zero: V,
        derivatives: &Derivatives,
        boxes: &[Targets<'_>],
        columns: usize,
        multipoles: &[f64],
        out: &mut [f64],
    ) {
        let (Level { ring, side, order }, probes) = (self, self.ring.base.probes);
        let (mut frame, mut series) =
            (ring.frame(zero, side, order), ring.frame(zero, side, order));
        let (len, packing) = (
            padded(derivatives.basis.len()),
            ring.packing(Home::Output, derivatives.basis.order(), probes),
        );
        let expansions = self.packing(Home::Input);
        let (group, mut points) = (V::WIDTH.div_ceil(columns), PointRows::default());
        let (mut table, mut functionals) =
            (vec![zero; len], vec![0.0; group * columns * probes * len]);
        for boxes in boxes.chunks(group) {
            functionals.fill(0.0);
            let rows = Vec::from_iter(
                each_input(boxes, columns)
                    .iter()
                    .map(|(targets, column)| targets.row * columns + column),
            );
            for (rows, to) in
                rows.chunks(V::WIDTH).zip(functionals.chunks_mut(V::WIDTH * probes * len))
            {
                expansions.load_all(&mut frame, rows, multipoles);
                ring.run(Operator::M2P, &mut frame);
                packing.add_all(&frame, &IN_TURN[..rows.len()], to);
            }
            for (targets, functionals) in
                boxes.iter().zip(functionals.chunks_exact(columns * probes * len))
            {
                let positions = targets.cloud.positions;
                points.reset(&mut std::iter::repeat_n(positions.len(), columns), probes, V::WIDTH);
                for (block, some) in positions.chunks(V::WIDTH).enumerate() {
                    self.tabulate(
                        derivatives,
                        (some, targets.centre, 1.0),
                        &mut series,
                        &mut table,
                    );
                    for (row, functional) in functionals.chunks_exact(len).enumerate() {
                        let first = points.start(row / probes) + block * V::WIDTH;
                        dot(zero, &table, functional)
                            .store(points.row_mut(3 + row % probes, first));
                    }
                }
                for column in 0..columns {
                    let own = targets.points(column, points.start(column));
                    self.read_out((targets, own), columns, &mut points, out);
                }
            }
        }
    }

    /// Fills `table` with the derivatives at `sign` times each position minus the centre.
    #[inline(always)]
    fn tabulate<V: Lanes>(
        self,
        derivatives: &Derivatives,
        (positions, centre, sign): (&[Position], Position, f64),
        series: &mut Frame<V>,
        table: &mut [V],
    ) {
        let mut displacements = [[0.0; 3]; MAX_WIDTH];
        for (to, &x) in displacements.iter_mut().zip(positions) {
            *to = minus(x, centre).map(|r| sign * r);
        }
        derivatives.fill(
            self.ring,
            &displacements[..positions.len()],
            derivatives.basis.order(),
            series,
            table,
        );
    }
}

/// Both are padded. Eight running sums hide the latency of the multiply-add.
#[inline(always)]
fn dot<V: Lanes>(zero: V, table: &[V], functional: &[f64]) -> V {
    let mut sums = [zero; MAX_WIDTH];
    for (entries, numbers) in
        table.as_chunks::<MAX_WIDTH>().0.iter().zip(functional.as_chunks::<MAX_WIDTH>().0)
    {
        for k in 0..MAX_WIDTH {
            sums[k] = sums[k].add_product(zero.splat(numbers[k]), entries[k]);
        }
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]))
}
