//! Sorting the points of boxes along the Morton curve, several levels at a time.

use std::array;
use std::ops::Range;
use std::sync::Arc;

use fmm_simd::{Isa, Lanes, MAX_WIDTH, dispatch};
use rayon::prelude::*;

use crate::points::{CHUNK, Position, Set, span};

/// The most bits in a key. The counts of all keys then stay in the cache.
const KEY_BITS: usize = 15;

/// The points of one set in one box.
pub(crate) struct Unsorted {
    pub run: Range<u32>,
    pub centre: Position,
    pub side: f64,
    /// How many levels down they are to be sorted.
    pub levels: usize,
}

/// The levels that are worth sorting at once in a box with this many points.
pub(super) fn levels_at_once(dim: usize, points: usize) -> usize {
    ((points.max(1).ilog2() as usize).min(KEY_BITS) / dim).max(1)
}

/// The octant about `centre` that holds `x`. A point on a dividing plane goes to the lower side.
#[inline]
pub(crate) fn octant_of(x: Position, centre: Position) -> u8 {
    (0..3).fold(0, |bits, axis| bits | u8::from(x[axis] > centre[axis]) << axis)
}

/// Cuts `values` into the given runs, which are in order and do not overlap.
pub(crate) fn cut<T>(
    mut values: &mut [T],
    runs: impl Iterator<Item = Range<usize>>,
) -> Vec<&mut [T]> {
    let mut done = 0;
    runs.map(|run| {
        let (piece, rest) = std::mem::take(&mut values)[run.start - done..].split_at_mut(run.len());
        (values, done) = (rest, run.end);
        piece
    })
    .collect()
}

/// The number of points in each octant of a box that has been sorted.
pub(crate) fn octant_counts(set: &Set, run: &Range<u32>, centre: Position) -> [u32; 8] {
    let points = &set.positions[span(run)];
    // Seven binary searches go side by side, so that their loads overlap.
    let (mut ends, mut len) = ([0; 8], points.len());
    let is_within = |at: usize, octant: usize| usize::from(octant_of(points[at], centre)) <= octant;
    while len > 0 {
        let half = len.div_ceil(2);
        for (octant, end) in ends[..7].iter_mut().enumerate() {
            *end += half * usize::from(is_within(*end + half - 1, octant));
        }
        len -= half;
    }
    ends[7] = points.len();
    array::from_fn(|k| (ends[k] - k.checked_sub(1).map_or(0, |before| ends[before])) as u32)
}

/// Sorts the points of some boxes, which are in order. Those with one key keep their order.
pub(crate) fn sort(set: &mut Arc<Set>, dim: usize, boxes: &[Unsorted]) {
    let isa = Isa::best();
    match boxes {
        _ if boxes.iter().all(|own| own.run.is_empty()) => {}
        [whole] if whole.run.len() == set.len() => {
            *set = Arc::new(sorted(isa, dim, whole, &set.positions, &set.order));
        }
        _ => {
            let (set, runs) = (Arc::make_mut(set), boxes.iter().map(|own| span(&own.run)));
            let tasks = (boxes, cut(&mut set.positions, runs.clone()), cut(&mut set.order, runs));
            tasks.into_par_iter().for_each(|(own, positions, order)| {
                let sorted = sorted(isa, dim, own, positions, order);
                positions.copy_from_slice(&sorted.positions);
                order.copy_from_slice(&sorted.order);
            });
        }
    }
}

/// A counting sort.
fn sorted(isa: Isa, dim: usize, own: &Unsorted, positions: &[Position], order: &[u32]) -> Set {
    let mut keys = vec![0; positions.len()];
    keys.par_chunks_mut(CHUNK).zip(positions.par_chunks(CHUNK)).for_each(|(keys, positions)| {
        dispatch!(isa, zero => find_keys(zero, dim, own, positions, keys));
    });
    let mut starts = vec![0_u32; 1 << (dim * own.levels)];
    keys.iter().for_each(|&key| starts[usize::from(key)] += 1);
    starts.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
    let mut picks = vec![0; keys.len()];
    for (index, &key) in (0..).zip(&keys) {
        picks[starts[usize::from(key)] as usize] = index;
        starts[usize::from(key)] += 1;
    }
    let mut moved = Vec::new();
    let pieces = picks.par_iter().with_min_len(CHUNK);
    pieces.map(|&index: &u32| positions[index as usize]).collect_into_vec(&mut moved);
    picks.par_chunks_mut(CHUNK).for_each(|picks| {
        picks.iter_mut().for_each(|index| *index = order[*index as usize]);
    });
    Set { positions: moved, order: picks }
}

/// Each point's octants, from the box down. The centres are reckoned just as the tree's are.
#[inline(always)]
fn find_keys<V: Lanes>(zero: V, dim: usize, own: &Unsorted, points: &[Position], keys: &mut [u16]) {
    for (keys, points) in keys.chunks_mut(8 * MAX_WIDTH).zip(points.chunks(8 * MAX_WIDTH)) {
        let (mut rows, mut sums) = ([[0.0; 8 * MAX_WIDTH]; 3], [0.0; 8 * MAX_WIDTH]);
        for (at, x) in points.iter().enumerate() {
            (rows[0][at], rows[1][at], rows[2][at]) = (x[0], x[1], x[2]);
        }
        for at in (0..points.len()).step_by(V::WIDTH) {
            let (mut x, mut centre, mut key) = ([zero; 3], [zero; 3], zero);
            for axis in 0..3 {
                (x[axis], centre[axis]) =
                    (zero.load(&rows[axis][at..]), zero.splat(own.centre[axis]));
            }
            let mut step = zero.splat(own.side / 4.0);
            for _ in 0..own.levels {
                let mut octant = zero;
                for axis in 0..3 {
                    if axis < dim {
                        let is_above = centre[axis].less(x[axis]);
                        octant =
                            octant + V::select(is_above, zero.splat(f64::from(1 << axis)), zero);
                        centre[axis] = centre[axis] + V::select(is_above, step, -step);
                    }
                }
                key = key.mul_add(zero.splat(f64::from(1 << dim)), octant);
                step = step * zero.splat(0.5);
            }
            // This leaves the integer in the low bits.
            (key + zero.splat(1.0 / f64::EPSILON)).store(&mut sums[at..]);
        }
        keys.iter_mut().zip(&sums).for_each(|(key, sum)| *key = sum.to_bits() as u16);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_box_is_sorted_stably_over_two_levels() {
        let (mut random, len) = (Random::new(3), 3 * CHUNK as u32 + 17);
        // Some of these lie on the dividing planes.
        let mut coordinate = |()| (16.0 * random.signed()).round() / 16.0;
        let given = Vec::from_iter((0..len).map(|_| [(); 3].map(&mut coordinate)));
        let octants = |&index: &u32| {
            let cells = given[index as usize].map(|x| ((2.0 * x + 2.0).ceil() as usize).max(1) - 1);
            [1, 0].map(|bit| (0..3).map(|axis| (cells[axis] >> bit & 1) << axis).sum::<usize>())
        };
        for first in [0, 5] {
            let mut expected = Vec::from_iter(0..len);
            let mut set = Arc::new(Set { positions: given.clone(), order: expected.clone() });
            expected[first..].sort_by_key(octants);

            let (run, centre) = (first as u32..len, [0.0; 3]);
            sort(&mut set, 3, &[Unsorted { run: run.clone(), centre, side: 2.0, levels: 2 }]);
            assert_eq!(set.order, expected);
            assert!(set.positions.iter().eq(expected.iter().map(|&index| &given[index as usize])));
            let count = |k| expected[first..].iter().filter(|at| octants(at)[0] == k).count();
            assert_eq!(octant_counts(&set, &run, centre), array::from_fn(|k| count(k) as u32));
        }
    }
}
