//! M2P and P2L: the derivatives at each point, with the lanes across points, paired with what the printed
//! operators make of an expansion. All inputs share the derivatives.

use fmm_ir::{Home, Operator};
use fmm_simd::{Doubles, Lanes, MAX_WIDTH, dispatch};

use super::derivatives::{Derivatives, Table};
use super::leaves::{Level, each_input};
use crate::emitted::PointRows;
use crate::expansions::{Sources, Targets};
use crate::points::minus;

const IN_TURN: [usize; MAX_WIDTH] = [0, 1, 2, 3, 4, 5, 6, 7];

impl Level {
    pub(super) fn p2l(&self, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]) {
        let order = self.order + self.ring.base.degrees[0];
        let all = Derivatives::new(self, self.ring.shape, order);
        dispatch!(self.ring.kernel.isa, zero => self.p2l_with(all.table(zero), boxes, columns, locals));
    }

    pub(super) fn m2p(&self, boxes: &[Targets<'_>], columns: usize, from: &[f64], out: &mut [f64]) {
        let order = self.order + self.ring.base.degrees[1];
        let all = Derivatives::new(self, self.ring.shape, order);
        dispatch!(self.ring.kernel.isa, zero => self.m2p_with(all.table(zero), boxes, (columns, out), from));
    }

    #[inline(always)]
    fn p2l_with<V: Doubles>(
        &self,
        mut table: Table<'_, V>,
        boxes: &[Sources<'_>],
        columns: usize,
        locals: &mut [f64],
    ) {
        let (ring, weights, len) = (&self.ring, self.ring.base.weights, table.values.len());
        let (zero, mut frame) = (table.values[0], self.frame(table.values[0]));
        let (ends, expansions) =
            (ring.packing(Home::Input, table.order, weights), self.packing(Home::Output));
        let (group, mut points) = (V::WIDTH.div_ceil(columns), PointRows::default());
        let mut sums = vec![zero; columns * weights * len];
        let mut totals = vec![0.0; group * sums.len()];
        for boxes in boxes.chunks(group) {
            for (sources, totals) in boxes.iter().zip(totals.chunks_exact_mut(sums.len())) {
                let positions = sources.cloud.positions;
                points.reset(&mut std::iter::repeat_n(positions.len(), columns), weights, V::WIDTH);
                (0..columns).for_each(|column| self.weigh((sources, column), column, &mut points));
                sums.fill(zero);
                for (block, some) in positions.chunks(V::WIDTH).enumerate() {
                    table.fill(&mut some.iter().map(|&y| minus(sources.centre, y)));
                    for (row, sums) in sums.chunks_exact_mut(len).enumerate() {
                        let first = points.start(row / weights) + block * V::WIDTH;
                        let weight = zero.load(points.row(3 + row % weights, first));
                        for (sum, &entry) in sums.iter_mut().zip(&table.values) {
                            *sum = sum.add_product(weight, entry);
                        }
                    }
                }
                for (total, sum) in totals.iter_mut().zip(&sums) {
                    *total = sum.sum();
                }
            }
            let inputs = each_input(boxes, columns).into_iter();
            let rows = Vec::from_iter(inputs.map(|(own, column)| own.row * columns + column));
            for (rows, from) in rows.chunks(V::WIDTH).zip(totals.chunks(V::WIDTH * weights * len)) {
                ends.load_all(&mut frame, &IN_TURN[..rows.len()], from);
                ring.run(Operator::P2L, &mut frame);
                expansions.add_all(&frame, rows, locals);
            }
        }
    }

    #[inline(always)]
    fn m2p_with<V: Doubles>(
        &self,
        mut table: Table<'_, V>,
        boxes: &[Targets<'_>],
        (columns, out): (usize, &mut [f64]),
        multipoles: &[f64],
    ) {
        let (ring, probes, len) = (&self.ring, self.ring.base.probes, table.values.len());
        let (zero, mut frame) = (table.values[0], self.frame(table.values[0]));
        let (ends, expansions) =
            (ring.packing(Home::Output, table.order, probes), self.packing(Home::Input));
        let (group, mut points) = (V::WIDTH.div_ceil(columns), PointRows::default());
        let mut functionals = vec![0.0; group * columns * probes * len];
        for boxes in boxes.chunks(group) {
            functionals.fill(0.0);
            let inputs = each_input(boxes, columns).into_iter();
            let rows = Vec::from_iter(inputs.map(|(own, column)| own.row * columns + column));
            let batches = functionals.chunks_mut(V::WIDTH * probes * len);
            for (rows, to) in rows.chunks(V::WIDTH).zip(batches) {
                expansions.load_all(&mut frame, rows, multipoles);
                ring.run(Operator::M2P, &mut frame);
                ends.add_all(&frame, &IN_TURN[..rows.len()], to);
            }
            for (targets, own) in boxes.iter().zip(functionals.chunks(columns * probes * len)) {
                let positions = targets.cloud.positions;
                points.reset(&mut std::iter::repeat_n(positions.len(), columns), probes, V::WIDTH);
                for (block, some) in positions.chunks(V::WIDTH).enumerate() {
                    table.fill(&mut some.iter().map(|&x| minus(x, targets.centre)));
                    for (row, functional) in own.chunks_exact(len).enumerate() {
                        let first = points.start(row / probes) + block * V::WIDTH;
                        let probe = dot(zero, &table.values, functional);
                        probe.store(points.row_mut(3 + row % probes, first));
                    }
                }
                for column in 0..columns {
                    self.read_out((targets, column), column, &mut points, (columns, out));
                }
            }
        }
    }
}

/// Both are padded. Eight running sums hide the latency of the multiply-add.
#[inline(always)]
fn dot<V: Lanes>(zero: V, table: &[V], functional: &[f64]) -> V {
    let (mut sums, numbers) = ([zero; MAX_WIDTH], functional.as_chunks::<MAX_WIDTH>().0);
    for (entries, numbers) in table.as_chunks::<MAX_WIDTH>().0.iter().zip(numbers) {
        for k in 0..MAX_WIDTH {
            sums[k] = sums[k].add_product(zero.splat(numbers[k]), entries[k]);
        }
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]))
}
