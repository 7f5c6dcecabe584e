//! The arrays of a printed translation; [`fmm_ir::Array`] says what they hold.
//!
//! Entries lie by degree, then by `l`, then by `j`, so a lower order is a prefix of a higher one. Two
//! more follow: a zero, which stands for every entry that is not there, and one that takes the stores to
//! those. So a recurrence needs no code for its edges, and an index cannot panic.

use std::ops::{Index, IndexMut, Range};

use fmm_ir::SeriesProduct;
use fmm_simd::{Lanes, MAX_WIDTH};

/// Where the entries of an array lie.
#[derive(Clone, Copy)]
pub struct Layout {
    /// 1, 2 or 3.
    pub indices: usize,
    /// What the last exponent stays below, if anything.
    pub cap: Option<isize>,
}

impl Layout {
    /// The number of entries with a degree below `n`.
    #[inline(always)]
    fn below(self, n: isize) -> isize {
        let all = |n: isize| match self.indices {
            1 => n,
            2 => n.wrapping_mul(n.wrapping_add(1)) >> 1,
            _ => n.wrapping_mul(n.wrapping_mul(n.wrapping_add(3)).wrapping_add(2)) / 6,
        };
        all(n).wrapping_sub(self.cap.map_or(0, |cap| all(n.wrapping_sub(cap).max(0))))
    }

    /// The number of entries up to a degree.
    #[inline(always)]
    pub fn len(self, order: isize) -> usize {
        self.below((order + 1).max(0)) as usize
    }

    /// The start and length of the entries that differ from this one only in `j`, and its place among
    /// them. An entry that is not there is beyond that length, or beyond the array.
    #[inline(always)]
    pub fn row(self, index: &[isize]) -> [usize; 3] {
        let (n, cap) = (index[0], self.cap.unwrap_or(isize::MAX));
        let most = n.wrapping_add(1);
        let [start, len, at] = match *index {
            [_, j] => [self.below(n), most.min(cap), j],
            [_, j, l] => {
                let before = l.wrapping_mul((most << 1).wrapping_sub(l).wrapping_add(1)) >> 1;
                let len = if (l as usize) < cap as usize { most.wrapping_sub(l) } else { 0 };
                [self.below(n).wrapping_add(before), len, j]
            }
            _ => [0, isize::MAX, n],
        };
        [start as usize, len.max(0) as usize, at as usize]
    }

    /// The place of an entry, which must be there.
    pub fn place(self, index: [isize; 3]) -> usize {
        let [start, _, at] = self.row(&index[..self.indices]);
        start + at
    }
}

/// Gives `memory` the length of an array with this many entries, of `width` numbers each. It keeps its
/// contents if it has that length already, and is zero otherwise.
#[inline(never)]
pub fn fit<T: Copy>(memory: &mut Vec<T>, entries: usize, width: usize, zero: &T) {
    if memory.len() != (entries + 2) * width {
        memory.clear();
        memory.resize((entries + 2) * width, *zero);
    }
}

/// An array with this many indices, and this many numbers in an entry.
pub struct Polynomial<'a, T, const INDICES: usize, const WIDTH: usize> {
    entries: &'a mut [[T; WIDTH]],
    zero: &'a [T; WIDTH],
    spare: &'a mut [T; WIDTH],
    cap: Option<isize>,
}

impl<'a, T: Copy, const INDICES: usize, const WIDTH: usize> Polynomial<'a, T, INDICES, WIDTH> {
    /// All entries up to a degree.
    #[inline(always)]
    pub fn new(memory: &'a mut Vec<T>, zero: T, order: isize) -> Self {
        Self::with_cap(memory, zero, order, None)
    }

    /// Those whose last exponent is below `cap`.
    #[inline(always)]
    pub fn capped(memory: &'a mut Vec<T>, zero: T, order: isize, cap: isize) -> Self {
        Self::with_cap(memory, zero, order, Some(cap))
    }

    #[inline(always)]
    fn with_cap(memory: &'a mut Vec<T>, zero: T, order: isize, cap: Option<isize>) -> Self {
        fit(memory, Layout { indices: INDICES, cap }.len(order), WIDTH, &zero);
        let [entries @ .., zero, spare] = memory.as_chunks_mut().0 else { unreachable!() };
        Polynomial { entries, zero, spare, cap }
    }

    /// The row of an entry, cut to the array, and the entry's place in it. Without branches, the part of
    /// this that a loop does not change moves out of it.
    #[inline(always)]
    fn row(&self, index: [isize; INDICES]) -> (Range<usize>, usize) {
        let [start, len, at] = Layout { indices: INDICES, cap: self.cap }.row(&index);
        let start = start.min(self.entries.len());
        (start..len.min(self.entries.len().wrapping_sub(start)), at)
    }

    /// Sets all entries to zero.
    #[inline(always)]
    pub fn clear(&mut self) {
        let zero = self.zero[0];
        for number in self.entries.as_flattened_mut() {
            *number = zero;
        }
    }
}

impl<T: Copy, const INDICES: usize, const WIDTH: usize> Index<[isize; INDICES]>
    for Polynomial<'_, T, INDICES, WIDTH>
{
    type Output = [T; WIDTH];

    #[inline(always)]
    fn index(&self, index: [isize; INDICES]) -> &[T; WIDTH] {
        let (row, at) = self.row(index);
        self.entries[row.start..][..row.end].get(at).unwrap_or(self.zero)
    }
}

impl<T: Copy, const INDICES: usize, const WIDTH: usize> IndexMut<[isize; INDICES]>
    for Polynomial<'_, T, INDICES, WIDTH>
{
    #[inline(always)]
    fn index_mut(&mut self, index: [isize; INDICES]) -> &mut [T; WIDTH] {
        let (row, at) = self.row(index);
        self.entries[row.start..][..row.end].get_mut(at).unwrap_or(self.spare)
    }
}

impl<V: Lanes, const INDICES: usize, const WIDTH: usize> Polynomial<'_, V, INDICES, WIDTH> {
    /// Sets one lane of each number to the sum of the lanes of that number in `from`.
    #[inline(always)]
    pub fn sum_lanes(&mut self, lane: usize, from: &Self) {
        sum_lanes(self.entries.as_flattened_mut(), lane, from.entries.as_flattened());
    }

    /// Adds `factor` times the terms of degree `n` of a product of two of its series to a third.
    #[inline(always)]
    pub fn multiply(&mut self, n: isize, factor: f64, product: SeriesProduct) {
        let layout = Layout { indices: INDICES, cap: self.cap };
        multiply(self.entries.as_flattened_mut(), (layout, WIDTH), n, factor, product);
    }
}

impl<const INDICES: usize, const WIDTH: usize> Polynomial<'_, f64, INDICES, WIDTH> {
    /// Sets each number to one lane of that number in `from`.
    #[inline(always)]
    pub fn take_lane<V: Lanes>(&mut self, lane: usize, from: &Polynomial<'_, V, INDICES, WIDTH>) {
        take_lane(self.entries.as_flattened_mut(), lane, from.entries.as_flattened());
    }
}

/// [`Polynomial::sum_lanes`], compiled once for all shapes.
#[inline(never)]
pub fn sum_lanes<V: Lanes>(to: &mut [V], lane: usize, from: &[V]) {
    let Some(&any) = from.first() else { return };
    any.enter(
        #[inline(always)]
        || {
            let lanes: [f64; MAX_WIDTH] = std::array::from_fn(|at| at as f64);
            let is_own = any.load(&lanes).equal(any.splat(lane as f64));
            for (to, from) in to.iter_mut().zip(from) {
                *to = V::select(is_own, any.splat(from.sum()), *to);
            }
        },
    );
}

/// [`Polynomial::take_lane`], likewise.
#[inline(never)]
pub fn take_lane<V: Lanes>(to: &mut [f64], lane: usize, from: &[V]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to = from.lane(lane);
    }
}

/// [`Polynomial::multiply`], likewise. Entries have `width` numbers.
#[inline(never)]
pub fn multiply<V: Lanes>(
    series: &mut [V],
    (layout, width): (Layout, usize),
    n: isize,
    factor: f64,
    SeriesProduct { sum, sparse, dense, is_euler }: SeriesProduct,
) {
    let Some(&any) = series.first() else { return };
    let row = |n: isize, l: isize| match layout.indices {
        1 => [n as usize, 1],
        indices => {
            let [start, len, _] = layout.row(&[n, 0, l][..indices]);
            [start, len]
        }
    };
    let rows =
        |n: isize| if layout.indices == 3 { layout.cap.unwrap_or(n + 1).min(n + 1) } else { 1 };
    any.enter(
        #[inline(always)]
        || {
            for degree in isize::from(is_euler)..n + 1 {
                let weight = any.splat(factor * if is_euler { (n - degree) as f64 } else { 1.0 });
                for l in 0..rows(degree) {
                    let [start, len] = row(degree, l);
                    for j in 0..len {
                        let coefficient = series[(start + j) * width + sparse];
                        if V::all(coefficient.equal(any.splat(0.0))) {
                            continue;
                        }
                        let coefficient = coefficient * weight;
                        for other in 0..rows(n - degree).min(rows(n) - l) {
                            let ([from, count], [to, room]) =
                                (row(n - degree, other), row(n, l + other));
                            for at in 0..count.min(room - j) {
                                let value = series[(from + at) * width + dense];
                                let total = &mut series[(to + j + at) * width + sum];
                                *total = total.add_product(coefficient, value);
                            }
                        }
                    }
                }
            }
        },
    );
}
