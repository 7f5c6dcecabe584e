//! The hot loops of dense M2L: fold the mirrored sources, and multiply by the derivatives.

use std::borrow::Cow;

use fmm_simd::{Lanes, MAX_WIDTH, Real, dispatch, eight_singles, padded, singles, with_token};

use super::matrices::ByOffset;
use super::single::SingleMultipoles;
use super::transposer::{AcrossBoxes, AcrossInputs, Expansion, Member, Rows, Transposer};
use super::{Block, Dense, Entry, Gathered, Part, TILE, UNROLL};
use crate::expansions::ApplyM2l;
use crate::expansions::taylor::leaves::Level;
use crate::tree::Pair;

const SIGNS: [f64; 2] = [1.0, -1.0];

impl Dense {
    pub fn prepare<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        let (Level { ring, side, order }, narrow) =
            (&self.level, self.in_single(columns, multipoles));
        let (stride, used) = (padded(ring.len(*order)), padded(Part::longest(&self.doubles)));
        Box::new(move |pairs, locals| {
            let rows = Rows { ring, columns, stride, used, side: *side, multipoles, locals };
            if !pairs.is_empty() {
                self.apply(pairs, narrow.as_ref(), rows);
            }
        })
    }

    fn apply(&self, pairs: &[Pair], narrow: Option<&SingleMultipoles>, mut rows: Rows<'_, f64>) {
        let (&Rows { ring, columns, stride, used, .. }, isa) = (&rows, rows.ring.kernel.isa);
        let is_across_inputs = isa.width() > 1 && columns.is_multiple_of(MAX_WIDTH);
        let (groups, by_offset) = if is_across_inputs {
            // With so many inputs, a few siblings fill the batches, and their sources stay in the cache.
            let groups = pairs.chunk_by(|a, b| a.target / 8 == b.target / 8);
            (Vec::from_iter(groups.map(|pairs| self.gather(pairs.iter()))), ByOffset::new(&[]))
        } else {
            let [folded, stored] = self.by_way(pairs);
            (vec![self.gather(folded.iter())], ByOffset::new(&stored))
        };
        if let Some(narrow) = narrow {
            let mut sums = narrow.zeros(rows.locals.len() / stride);
            let (mut own, parts) = (narrow.rows(ring, columns, &mut sums), &self.singles);
            if is_across_inputs {
                with_token!(isa, (), token => {
                    let zero = eight_singles(token);
                    self.run(zero, parts, &groups, AcrossInputs::new(zero, own, pairs));
                });
            } else {
                with_token!(isa, (), token => self.apply_matrices(singles(token), parts, &by_offset, &mut own));
                with_token!(isa, (), token => self.run(singles(token), parts, &groups, AcrossBoxes::new(own)));
            }
            self.add_singles(narrow, &sums, rows.locals);
        }

        match (&self.doubles, is_across_inputs) {
            _ if used == 0 => {}
            (parts, true) => {
                dispatch!(isa, zero => self.run(zero, parts, &groups, AcrossInputs::new(zero, rows, pairs)))
            }
            (parts, false) => {
                dispatch!(isa, zero => self.apply_matrices(zero, parts, &by_offset, &mut rows));
                dispatch!(isa, zero => self.run(zero, parts, &groups, AcrossBoxes::new(rows)))
            }
        }
    }

    /// The pairs that have a part that is folded, and those that have one with a matrix.
    fn by_way<'a>(&self, pairs: &'a [Pair]) -> [Cow<'a, [Pair]>; 2] {
        let ways = |(double, single): (&Part<f64>, &Part<f32>)| {
            [
                double.is_folded() || single.is_folded(),
                double.matrix.is_some() || single.matrix.is_some(),
            ]
        };
        let ways = Vec::from_iter(self.doubles.iter().zip(&self.singles).map(ways));
        [0, 1].map(|way| match ways.iter().filter(|own| own[way]).count() {
            0 => Cow::Borrowed(&[][..]),
            // Sorting a pair by its offset takes little longer than leaving it out.
            count if way == 1 || count == ways.len() => Cow::Borrowed(pairs),
            _ => {
                let (mut some, mut len) = (pairs.to_vec(), 0);
                for pair in pairs {
                    some[len] = *pair;
                    len +=
                        usize::from(ways[usize::from(self.class_of[pair.offset.index()].0)][way]);
                }
                some.truncate(len);
                Cow::Owned(some)
            }
        })
    }

    /// Each group has the boxes of each class.
    #[inline(always)]
    fn run<V: Lanes, F: Transposer<V>>(
        &self,
        zero: V,
        parts: &[Part<V::Real>],
        groups: &[Vec<Vec<Gathered>>],
        mut transposer: F,
    ) {
        let &Rows { columns, stride, used, side, .. } = transposer.rows();
        let channels = transposer.rows().ring.base.channels;
        let a_vector = V::WIDTH / F::COLUMNS;
        let classes = || self.classes.iter().zip(parts);
        let folds = classes()
            .map(|(class, part)| class.members.len() * part.len.next_multiple_of(a_vector));
        let mut folds = vec![[zero; UNROLL]; folds.max().unwrap_or(0)];
        let mut grid = vec![V::Real::default(); self.grid.len];
        let mut sums = vec![[zero; UNROLL]; used];
        let mut expansions = Vec::new();

        for ((class, part), gathered) in groups.iter().flat_map(|group| classes().zip(group)) {
            if gathered.is_empty() || part.len == 0 || F::COLUMNS == 1 && !part.is_folded() {
                continue;
            }
            self.grid.spread(&part.derivatives, &mut grid);
            let (len, span) = (part.len, part.len.next_multiple_of(a_vector));
            let fold_of: [u8; 8] =
                std::array::from_fn(|parity| super::pack(parity as u8, class.folded));
            let moved: Vec<[f64; 3]> =
                class.members.iter().map(|offset| offset.vector(-side)).collect();
            expansions.clear();
            for boxes in gathered {
                for column in (0..columns).step_by(F::COLUMNS) {
                    let start = |channel: usize| (column * channels + channel) * stride;
                    let each =
                        |channel| Expansion { boxes, column, channel, start: start(channel) };
                    expansions.extend((0..channels).map(each));
                }
            }

            for batch in expansions.chunks(UNROLL * a_vector) {
                for (member, folds) in folds.chunks_exact_mut(span).take(moved.len()).enumerate() {
                    for (half, expansions) in batch.chunks(a_vector).enumerate() {
                        let sources = Member { expansions, member, moved: moved[member] };
                        transposer.load(zero, sources, half % UNROLL, folds);
                    }
                }
                match moved.len() {
                    1 => {}
                    2 => self.fold::<V, 2>([len, span], &fold_of, &mut folds),
                    4 => self.fold::<V, 4>([len, span], &fold_of, &mut folds),
                    _ => self.fold::<V, 8>([len, span], &fold_of, &mut folds),
                }
                sums[len..span].fill([zero; UNROLL]);
                for tile in &part.tiles {
                    let folds = &folds[tile.fold * span..][..span];
                    let moments = &self.groups[tile.group][tile.moments.clone()];
                    let (locals, sums) = (&tile.locals, &mut sums);
                    if batch.len() <= a_vector {
                        multiply::<V, TILE, 1>(zero, &grid, locals, moments, folds, sums);
                    } else if tile.len <= 2 {
                        multiply::<V, 2, UNROLL>(zero, &grid, locals, moments, folds, sums);
                    } else if tile.len <= 4 {
                        multiply::<V, 4, UNROLL>(zero, &grid, locals, moments, folds, sums);
                    } else {
                        multiply::<V, TILE, UNROLL>(zero, &grid, locals, moments, folds, sums);
                    }
                }
                for (half, some) in batch.chunks(a_vector).enumerate() {
                    transposer.add(zero, some, half % UNROLL, &sums[..span]);
                }
            }
        }
        transposer.finish(zero);
    }

    /// Folds the moments of the `N` members in place. Fold number `f` is what the local coefficients
    /// with parity `f` along the folded axes take.
    #[inline(always)]
    fn fold<V: Lanes, const N: usize>(
        &self,
        lens: [usize; 2],
        fold_of: &[u8; 8],
        folds: &mut [Block<V>],
    ) {
        let ([len, span], zero) = (lens, folds[0][0].splat(0.0));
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
                for bit in 0..N.ilog2() {
                    let sign = zero.splat(SIGNS[own >> bit & 1]);
                    for low in 0..N {
                        let high = low | 1 << bit;
                        if low != high {
                            let (a, b) = (values[low], values[high]);
                            (values[low], values[high]) =
                                (a.add_product(sign, b), a.sub_product(sign, b));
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
pub(super) fn multiply<V: Lanes, const T: usize, const U: usize>(
    zero: V,
    grid: &[V::Real],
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
    // The small terms come first, for less round-off.
    for moment in moments.iter().rev() {
        let fold = &folds[moment.index as usize];
        for i in 0..T {
            let derivative = zero.splat(rows[i][moment.place as usize].widen());
            for u in 0..U {
                totals[i][u] = derivative.mul_add(fold[u], totals[i][u]);
            }
        }
    }
    for i in 0..T {
        sums[tile[i].index as usize] = totals[i];
    }
}
