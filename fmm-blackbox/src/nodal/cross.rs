//! Greedy cross approximation of a kernel's matrix: Gaussian elimination that stops when what is left
//! is small. It is the empirical interpolation of Barrault, Maday, Nguyen and Patera, and Bebendorf's
//! adaptive cross approximation.
//!
//! The whole residual is never formed. Some rows and columns of it are watched; the largest entry in
//! them starts the search for a pivot, and is the estimate of the error.

use fmm_runtime::__private::Lanes;
use fmm_runtime::__private::method::{Random, Vectorised};

use super::nodes::Block;
use crate::matrix::add_scaled;

/// Rows, and columns, that are watched.
const WATCHED: usize = 10;
/// Residuals this far below the first pivot are round-off.
const ROUND_OFF: f64 = 2e-15;

/// Index 0 of each pair is about rows, which are targets, and index 1 about columns.
pub(super) struct Problem<'a> {
    pub block: Block<'a>,
    /// Multiplied by these, an entry of the residual may be as large as 1.
    pub weights: [Vec<f64>; 2],
    /// All lines, those that are likely to matter most first.
    pub ranking: [Vec<usize>; 2],
}

/// The weighted matrix is about the sum of `columns[k] × rows[k]`.
#[derive(Default)]
pub(super) struct Cross {
    pub pivots: Vec<[usize; 2]>,
    pub rows: Vec<Vec<f64>>,
    /// Each is 1 at its pivot.
    pub columns: Vec<Vec<f64>>,
}

pub(super) enum Failure {
    NotFinite,
    /// The rank that would do, if the pivots kept falling as they have.
    Rank(f64),
}

/// The place and size of the largest entry; NaN counts as infinite.
fn largest(line: &[f64]) -> (usize, f64) {
    let mut best = (0, 0.0);
    for (at, value) in line.iter().enumerate() {
        if value.abs() > best.1 {
            best = (at, value.abs());
        } else if value.is_nan() {
            return (at, f64::INFINITY);
        }
    }
    best
}

/// Takes the terms of an approximation away from one line.
struct Subtract<'a> {
    line: &'a mut [f64],
    index: usize,
    along: &'a [Vec<f64>],
    across: &'a [Vec<f64>],
}

impl Vectorised for Subtract<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self, _: V) {
        for (along, across) in self.along.iter().zip(self.across) {
            add_scaled(self.line, -across[self.index], along);
        }
    }
}

impl Problem<'_> {
    /// Takes the terms from `first` on away from a row (side 0) or a column (side 1).
    fn subtract(&self, cross: &Cross, first: usize, side: usize, index: usize, line: &mut [f64]) {
        let terms = [&cross.rows[first..], &cross.columns[first..]];
        self.block.kernel.vectorised(Subtract {
            line,
            index,
            along: terms[side],
            across: terms[1 - side],
        });
    }

    fn residual(&self, cross: &Cross, side: usize, index: usize) -> Vec<f64> {
        let mut line = if side == 0 { self.block.row(index) } else { self.block.column(index) };
        let weight = self.weights[side][index];
        line.iter_mut()
            .zip(&self.weights[1 - side])
            .for_each(|(entry, other)| *entry *= weight * other);
        self.subtract(cross, 0, side, index, &mut line);
        line
    }

    /// A pivot that is about the largest in both its row and its column, and those two lines.
    fn rook(&self, cross: &Cross, mut row: usize) -> ([usize; 2], [Vec<f64>; 2]) {
        loop {
            let along = self.residual(cross, 0, row);
            let (column, size) = largest(&along);
            let across = self.residual(cross, 1, column);
            match largest(&across) {
                (better, larger) if larger > 2.0 * size && better != row => row = better,
                _ => return ([row, column], [along, across]),
            }
        }
    }

    /// An approximation of rank `most` at most.
    pub(super) fn solve(&self, most: usize) -> Result<Cross, Failure> {
        let (mut cross, mut random) = (Cross::default(), Random::new(6));
        let full = self.ranking[0].len().min(self.ranking[1].len());
        let mut draw = |slot: usize, cross: &Cross| {
            let (side, ranking) = (slot % 2, &self.ranking[slot % 2]);
            // Half of them favour the top of the ranking.
            let count = ranking.len() as f64;
            let rank = if slot % 4 < 2 {
                (count + 1.0).powf(random.unit()) - 1.0
            } else {
                count * random.unit()
            };
            let index = ranking[(rank as usize).min(ranking.len() - 1)];
            (index, self.residual(cross, side, index))
        };
        let (mut watched, mut threshold, mut is_fresh) =
            (Vec::<(usize, Vec<f64>)>::new(), 1.0, false);
        while cross.pivots.len() < full {
            let sizes = watched.iter().enumerate().map(|(slot, (index, line))| {
                let (at, size) = largest(line);
                (if slot % 2 == 0 { *index } else { at }, size)
            });
            let (row, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0));
            if size <= threshold {
                // The watched lines have had a say in the pivots, so others must confirm them.
                if is_fresh {
                    break;
                }
                (watched, is_fresh) =
                    ((0..2 * WATCHED).map(|slot| draw(slot, &cross)).collect(), true);
                continue;
            }
            let (pivot, [along, mut across]) = self.rook(&cross, row);
            let value = along[pivot[1]];
            if !(size + value + largest(&across).1).is_finite() {
                return Err(Failure::NotFinite);
            } else if value.abs() < 0.5 * threshold {
                // The two ways to one entry disagree, so only round-off is left.
                break;
            } else if cross.pivots.len() == most {
                let first =
                    cross.pivots.first().map_or(value, |pivot| cross.rows[0][pivot[1]]).abs();
                let fall = (first / value.abs()).ln().max(1e-9);
                return Err(Failure::Rank(most as f64 * first.ln() / fall));
            }
            threshold = threshold.max(ROUND_OFF * value.abs());
            across.iter_mut().for_each(|entry| *entry /= value);
            across[pivot[0]] = 1.0;
            cross.pivots.push(pivot);
            cross.rows.push(along);
            cross.columns.push(across);
            for (slot, (index, line)) in watched.iter_mut().enumerate() {
                if *index == pivot[slot % 2] {
                    (*index, *line) = draw(slot, &cross);
                } else {
                    self.subtract(&cross, cross.pivots.len() - 1, slot % 2, *index, line);
                }
            }
            is_fresh = false;
        }
        Ok(cross)
    }
}

impl Failure {
    pub(super) fn explain(self, side: f64, most: usize) -> String {
        match self {
            Failure::NotFinite => format!(
                "the kernel is not finite somewhere between well-separated boxes of side {side:.1e}"
            ),
            Failure::Rank(_) => format!(
                "boxes of side {side:.1e} would need a rank above the limit of {most}, as where a kernel oscillates over many wavelengths or is not smooth away from r = 0"
            ),
        }
    }
}
