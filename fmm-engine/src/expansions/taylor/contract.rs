//! Products with the table of a block of points: summed over the points for P2M and P2L, and over
//! the entries for L2P and M2P. A few rows at a time share each load from the table.

use fmm_simd::{Lanes, MAX_WIDTH};

use super::{Block, UNROLL};

/// The points whose scalar work is done together.
pub(super) const STRETCH: usize = 64;

/// A number for each point of a stretch, and room for a block beyond it.
pub(super) type ByPoint = [f64; STRETCH + UNROLL * MAX_WIDTH];

const ROWS: usize = 4;

/// Adds to each row of `sums` the table times that row's weights from `first` on. The lanes are
/// still to be summed.
#[inline(always)]
pub(super) fn over_points<V: Lanes>(
    zero: V,
    table: &[Block<V>],
    weights: &[ByPoint],
    first: usize,
    sums: &mut [V],
) {
    #[inline(always)]
    fn some<V: Lanes, const N: usize>(
        zero: V,
        table: &[Block<V>],
        weights: &[ByPoint],
        first: usize,
        sums: &mut [V],
    ) {
        let mut factors = [[zero; UNROLL]; N];
        for row in 0..N {
            for u in 0..UNROLL {
                factors[row][u] = zero.load(&weights[row][first + u * V::WIDTH..]);
            }
        }
        let mut rows = sums.chunks_exact_mut(table.len());
        let rows: [&mut [V]; N] =
            std::array::from_fn(|_| &mut rows.next().unwrap_or_default()[..table.len()]);
        for (at, &entry) in table.iter().enumerate() {
            for row in 0..N {
                let mut sum = rows[row][at];
                for u in 0..UNROLL {
                    sum = factors[row][u].mul_add(entry[u], sum);
                }
                rows[row][at] = sum;
            }
        }
    }
    for (weights, sums) in weights.chunks(ROWS).zip(sums.chunks_mut(ROWS * table.len())) {
        match weights.len() {
            1 => some::<V, 1>(zero, table, weights, first, sums),
            2 => some::<V, 2>(zero, table, weights, first, sums),
            3 => some::<V, 3>(zero, table, weights, first, sums),
            _ => some::<V, ROWS>(zero, table, weights, first, sums),
        }
    }
}

/// Sets each of `sums`, from `first` on, to the table times its row of `functionals`. The table's
/// length is padded.
#[inline(always)]
pub(super) fn over_entries<V: Lanes>(
    zero: V,
    table: &[Block<V>],
    functionals: &[f64],
    first: usize,
    sums: &mut [ByPoint],
) {
    /// Each row has `K` running sums, which hide the latency of the multiply-add.
    #[inline(always)]
    fn some<V: Lanes, const N: usize, const K: usize>(
        zero: V,
        table: &[Block<V>],
        functionals: &[f64],
        first: usize,
        sums: &mut [ByPoint],
    ) {
        let steps = table.as_chunks::<K>().0;
        let rows: [&[[f64; K]]; N] = std::array::from_fn(|row| {
            &functionals[row * table.len()..].as_chunks().0[..steps.len()]
        });
        let mut totals = [[[zero; UNROLL]; K]; N];
        for (at, entries) in steps.iter().enumerate() {
            for k in 0..K {
                for row in 0..N {
                    let (value, total) = (zero.splat(rows[row][at][k]), &mut totals[row][k]);
                    for u in 0..UNROLL {
                        total[u] = value.mul_add(entries[k][u], total[u]);
                    }
                }
            }
        }
        for row in 0..N {
            for u in 0..UNROLL {
                let mut total = totals[row][0][u];
                for k in 1..K {
                    total = total + totals[row][k][u];
                }
                total.store(&mut sums[row][first + u * V::WIDTH..]);
            }
        }
    }
    for (sums, functionals) in sums.chunks_mut(ROWS).zip(functionals.chunks(ROWS * table.len())) {
        match sums.len() {
            1 => some::<V, 1, 4>(zero, table, functionals, first, sums),
            2 => some::<V, 2, 2>(zero, table, functionals, first, sums),
            3 => some::<V, 3, 2>(zero, table, functionals, first, sums),
            _ => some::<V, ROWS, 1>(zero, table, functionals, first, sums),
        }
    }
}
