//! Sorting the points of boxes into their octants.

use std::array;
use std::ops::Range;

use rayon::prelude::*;

use crate::points::{Position, Set};

/// Threads share a box in pieces of this many points.
const PIECE: usize = 8192;

/// A point, its index in the caller's order, and its octant.
type Entry = (Position, u32, u8);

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

/// Sorts each run by octant about its centre, and returns the octants' counts.
pub(crate) fn partition(
    set: &mut Set,
    boxes: impl Iterator<Item = (Range<u32>, Position)>,
) -> Vec<[u32; 8]> {
    let (runs, centres): (Vec<_>, Vec<_>) =
        boxes.map(|(run, centre)| (run.start as usize..run.end as usize, centre)).unzip();
    let positions = cut(&mut set.positions, runs.iter().cloned());
    let order = cut(&mut set.order, runs.into_iter());
    (positions, order, centres)
        .into_par_iter()
        .map_init(Vec::new, |copy, (positions, order, centre)| {
            let points = (&*positions, &*order).into_par_iter().with_min_len(PIECE);
            points.map(|(&x, &index)| (x, index, octant_of(x, centre))).collect_into_vec(copy);
            scatter(copy, positions, order)
        })
        .collect()
}

/// Writes the entries out octant by octant, each in its order, and returns the octants' counts.
fn scatter(entries: &[Entry], mut positions: &mut [Position], mut order: &mut [u32]) -> [u32; 8] {
    let count = |piece: &[Entry]| {
        let mut counts = [0; 8];
        piece.iter().for_each(|&(.., octant)| counts[usize::from(octant)] += 1);
        counts
    };
    let counts: Vec<[usize; 8]> = entries.par_chunks(PIECE).map(count).collect();
    let mut homes: Vec<[(&mut [Position], &mut [u32]); 8]> =
        counts.iter().map(|_| Default::default()).collect();
    for octant in 0..8 {
        for (homes, counts) in homes.iter_mut().zip(&counts) {
            (homes[octant].0, positions) = positions.split_at_mut(counts[octant]);
            (homes[octant].1, order) = order.split_at_mut(counts[octant]);
        }
    }
    entries.par_chunks(PIECE).zip(homes).for_each(|(piece, mut homes)| {
        let mut next = [0; 8];
        for &(x, index, octant) in piece {
            let ((positions, order), at) =
                (&mut homes[usize::from(octant)], &mut next[usize::from(octant)]);
            (positions[*at], order[*at]) = (x, index);
            *at += 1;
        }
    });
    array::from_fn(|octant| counts.iter().map(|counts| counts[octant] as u32).sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_box_of_several_pieces_is_sorted_stably() {
        let (mut random, len) = (Random::new(3), 3 * PIECE as u32 + 17);
        let given = Vec::from_iter((0..len).map(|_| [(); 3].map(|()| random.signed())));
        let centre = [0.1, -0.4, 0.7];
        let octant = |&index: &u32| {
            let is_above = |&axis: &usize| given[index as usize][axis] > centre[axis];
            (0..3).filter(is_above).map(|axis| 1 << axis).sum::<usize>()
        };
        let mut expected = Vec::from_iter(0..len);
        let mut set = Set { positions: given.clone(), order: expected.clone() };
        expected[5..].sort_by_key(octant);

        let counts = partition(&mut set, [(5..len, centre)].into_iter());
        assert_eq!(set.order, expected);
        assert!(set.positions.iter().eq(expected.iter().map(|&index| &given[index as usize])));
        let count = |k: usize| expected[5..].iter().filter(|index| octant(index) == k).count();
        assert_eq!(counts, [array::from_fn(|k| count(k) as u32)]);
    }
}
