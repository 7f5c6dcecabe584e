//! A binary tree that halves the points along their longest axis, so that all its leaves are on one
//! level whatever the arrangement. The children of box i are 2i and 2i + 1 of the next level.

use std::ops::Range;

/// The least box, along the axes, around some points.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    low: [f64; 3],
    high: [f64; 3],
}

impl Bounds {
    fn around(points: impl Iterator<Item = [f64; 3]>) -> Bounds {
        let empty = Bounds { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };
        points.fold(empty, |Bounds { low, high }, x| Bounds {
            low: std::array::from_fn(|axis| low[axis].min(x[axis])),
            high: std::array::from_fn(|axis| high[axis].max(x[axis])),
        })
    }

    fn side(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    pub(crate) fn diameter(&self) -> f64 {
        (0..3).map(|axis| self.side(axis).powi(2)).sum::<f64>().sqrt()
    }

    pub(crate) fn distance(&self, other: &Bounds) -> f64 {
        let gap =
            |a: usize| (self.low[a] - other.high[a]).max(other.low[a] - self.high[a]).max(0.0);
        (0..3).map(|axis| gap(axis).powi(2)).sum::<f64>().sqrt()
    }
}

pub(crate) struct Tree {
    /// The boxes of each level.
    pub levels: Vec<Vec<Bounds>>,
    /// The points of each leaf.
    pub leaves: Vec<Vec<usize>>,
}

impl Tree {
    /// Halves the boxes until none has more than `leaf_size` points, or two if that is 1.
    pub(crate) fn new(positions: &[[f64; 3]], leaf_size: usize) -> Tree {
        let (mut levels, mut leaves) = (Vec::new(), vec![Vec::from_iter(0..positions.len())]);
        loop {
            let around = |leaf: &Vec<usize>| Bounds::around(leaf.iter().map(|&at| positions[at]));
            let boxes = Vec::from_iter(leaves.iter().map(around));
            if leaves.iter().all(|leaf| leaf.len() <= leaf_size.max(2)) {
                levels.push(boxes);
                return Tree { levels, leaves };
            }
            let halves = leaves.into_iter().zip(&boxes).flat_map(|(mut leaf, bounds)| {
                let longer = |a, b| if bounds.side(b) > bounds.side(a) { b } else { a };
                let (axis, half) = (longer(longer(0, 1), 2), leaf.len() / 2);
                leaf.select_nth_unstable_by(half, |&a, &b| {
                    positions[a][axis].total_cmp(&positions[b][axis])
                });
                let upper = leaf.split_off(half);
                leaf.shrink_to_fit();
                [leaf, upper]
            });
            leaves = halves.collect();
            levels.push(boxes);
        }
    }

    /// Covers the boxes of `level` with runs, from the root down. A run is the boxes under one
    /// ancestor: it is given to `take` with that ancestor's bounds, and halved if it is refused.
    pub(crate) fn cover(&self, level: usize, mut take: impl FnMut(&Bounds, Range<usize>) -> bool) {
        let mut stack = vec![(0, 0)];
        while let Some((depth, index)) = stack.pop() {
            let run = index << (level - depth)..(index + 1) << (level - depth);
            if !take(&self.levels[depth][index], run) && depth < level {
                stack.extend([(depth + 1, 2 * index + 1), (depth + 1, 2 * index)]);
            }
        }
    }

    /// For each point, its leaf and its place there.
    pub(crate) fn homes(&self) -> Vec<(usize, usize)> {
        let mut homes = vec![(0, 0); self.leaves.iter().map(Vec::len).sum()];
        for (leaf, points) in self.leaves.iter().enumerate() {
            points.iter().enumerate().for_each(|(place, &point)| homes[point] = (leaf, place));
        }
        homes
    }
}
