//! The hot loops of dense M2L: fold the mirrored sources, and multiply by the derivatives.

use super::feed::{AcrossBoxes, AcrossInputs, Expansion, Feed, Rows};
use super::{Dense, Entry, TILE};
use crate::simd::{Lanes, dispatch, padded};
use crate::taylor::ring::Ring;
use crate::taylor::{Block, UNROLL};
use crate::translations::Pair;

const SIGNS: [f64; 2] = [1.0, -1.0];

impl Dense {
    pub(in crate::taylor::m2l) fn apply(
        &self,
        ring: &Ring,
        pairs: &[Pair],
        columns: usize,
        multipoles: &[f64],
        locals: &mut [f64],
    ) {
        let isa = ring.kernel.isa;
        let rows = Rows { ring, columns, stride: padded(ring.len(self.order)), multipoles, locals };
        if isa.width() > 1 && columns.is_multiple_of(isa.width()) {
            // A few siblings fill the batches, and their sources stay in the cache.
            let groups = pairs.chunk_by(|a, b| a.target / 8 == b.target / 8);
            dispatch!(isa, zero => self.run(zero, ring, groups, columns, AcrossInputs::new(zero, rows, pairs)));
        } else {
            dispatch!(isa, zero => self.run(zero, ring, [pairs].into_iter(), columns, AcrossBoxes::new(rows)));
        }
    }

    #[inline(always)]
    fn run<'a, V: Lanes, F: Feed<V>>(
        &self,
        zero: V,
        ring: &Ring,
        groups: impl Iterator<Item = &'a [Pair]>,
        columns: usize,
        mut feed: F,
    ) {
        let most = self
            .classes
            .iter()
            .map(|class| class.members.len() * padded(ring.len(class.order)))
            .max()
            .unwrap_or(0);
        let mut grid = vec![0.0; self.grid_len];
        let mut folds = vec![[zero; UNROLL]; most];
        let mut sums = vec![[zero; UNROLL]; padded(ring.len(self.order))];

        let a_vector = V::WIDTH / F::COLUMNS;

        for (class, gathered) in
            groups.flat_map(|pairs| self.classes.iter().zip(self.gather(pairs)))
        {
            if gathered.is_empty() {
                continue;
            }
            for (&(place, square), &value) in self.places.iter().zip(&class.derivatives) {
                grid[place as usize] = value;
                if let Some(square) = square {
                    grid[square as usize] = -value;
                }
            }
            let len = ring.len(class.order);
            let span = len.next_multiple_of(a_vector);
            let fold_of: [u8; 8] =
                std::array::from_fn(|parity| super::pack(parity as u8, class.folded));
            let moved: Vec<[f64; 3]> =
                class.members.iter().map(|offset| offset.vector(-self.side)).collect();
            let mut expansions = Vec::with_capacity(gathered.len() * columns * ring.base.channels);
            for boxes in &gathered {
                for column in (0..columns).step_by(F::COLUMNS) {
                    expansions.extend((0..ring.base.channels).map(|channel| Expansion {
                        boxes,
                        column,
                        channel,
                    }));
                }
            }

            for batch in expansions.chunks(UNROLL * a_vector) {
                for (member, (folds, &moved)) in
                    folds.chunks_exact_mut(span).zip(&moved).enumerate()
                {
                    for (half, some) in batch.chunks(a_vector).enumerate() {
                        feed.load(zero, some, member, moved, half % UNROLL, folds);
                    }
                }
                match moved.len() {
                    1 => {}
                    2 => self.fold::<V, 2>(zero, len, span, &fold_of, &mut folds),
                    4 => self.fold::<V, 4>(zero, len, span, &fold_of, &mut folds),
                    _ => self.fold::<V, 8>(zero, len, span, &fold_of, &mut folds),
                }
                sums[len..span].fill([zero; UNROLL]);
                for tile in &class.tiles {
                    let folds = &folds[tile.fold * span..][..span];
                    let moments = &self.groups[tile.moments.0][..tile.moments.1];
                    let (locals, sums) = (&tile.locals, &mut sums);
                    if batch.len() <= a_vector {
                        multiply::<V, TILE, 1>(zero, &grid, locals, moments, folds, sums);
                    } else if tile.len <= 4 {
                        multiply::<V, 4, UNROLL>(zero, &grid, locals, moments, folds, sums);
                    } else {
                        multiply::<V, TILE, UNROLL>(zero, &grid, locals, moments, folds, sums);
                    }
                }
                for (half, some) in batch.chunks(a_vector).enumerate() {
                    feed.add(zero, some, half % UNROLL, &sums[..span]);
                }
            }
        }
        feed.finish(zero);
    }

    /// Folds the moments of the `N` members in place. Fold number `f` is what the local coefficients
    /// with parity `f` along the folded axes take.
    #[inline(always)]
    fn fold<V: Lanes, const N: usize>(
        &self,
        zero: V,
        len: usize,
        span: usize,
        fold_of: &[u8; 8],
        folds: &mut [Block<V>],
    ) {
        let mut rows = folds.chunks_exact_mut(span);
        let rows: [&mut [Block<V>]; N] =
            std::array::from_fn(|_| &mut rows.next().unwrap_or_default()[..len]);
        for (at, parity) in self.parities[..len].iter().enumerate() {
            // A reversed member's odd moments change sign.
            let own = usize::from(fold_of[usize::from((parity ^ self.odd) & 7)]);
            for half in 0..UNROLL {
                let mut values = [zero; N];
                for member in 0..N {
                    values[member] = rows[member][at][half];
                }
                for stage in 0..N.ilog2() {
                    let sign = zero.splat(SIGNS[own >> stage & 1]);
                    for low in 0..N {
                        let high = low | 1 << stage;
                        if low != high {
                            (values[low], values[high]) = (
                                sign.mul_add(values[high], values[low]),
                                (-sign).mul_add(values[high], values[low]),
                            );
                        }
                    }
                }
                for fold in 0..N {
                    rows[fold][at][half] = values[fold];
                }
            }
        }
    }
}

/// The sums for the first `T` local coefficients, in the first `U` vectors of a block.
#[inline(always)]
fn multiply<V: Lanes, const T: usize, const U: usize>(
    zero: V,
    grid: &[f64],
    tile: &[Entry; TILE],
    moments: &[Entry],
    folds: &[Block<V>],
    sums: &mut [Block<V>],
) {
    let mut places = [0; T];
    let mut furthest = 0;
    for i in 0..T {
        places[i] = tile[i].place as usize;
        furthest = furthest.max(places[i]);
    }
    let mut rows = [grid; T];
    for i in 0..T {
        rows[i] = &grid[places[i]..][..grid.len() - furthest];
    }
    let mut totals = [[zero; UNROLL]; T];
    for moment in moments {
        let fold = &folds[moment.index as usize];
        for i in 0..T {
            let derivative = zero.splat(rows[i][moment.place as usize]);
            for u in 0..U {
                totals[i][u] = derivative.mul_add(fold[u], totals[i][u]);
            }
        }
    }
    for i in 0..T {
        sums[tile[i].index as usize] = totals[i];
    }
}
