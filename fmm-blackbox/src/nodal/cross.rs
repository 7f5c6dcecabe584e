//! Greedy cross approximation of a kernel's matrix: Gaussian elimination that stops when what is left
//! is small. It is the empirical interpolation of Barrault, Maday, Nguyen and Patera, and Bebendorf's
//! adaptive cross approximation.
//!
//! The whole residual is never formed. Some rows and columns of it are watched; the largest entry in
//! them starts the search for a pivot, and is the estimate of the error. A line of the residual takes a
//! pass over all the terms so far, so at high ranks the lines of several pivots are formed at once.

use fmm_engine::expansions::black_box::Vectorised;
use fmm_engine::random::Random;
use fmm_simd::Lanes;

use super::nodes::Block;
use crate::matrix::add_scaled;

/// Rows, and columns, that are watched.
const WATCHED: usize = 10;
/// The pivots that are taken before the memory is asked for again.
const PIVOTS_A_QUESTION: usize = 64;
/// From this rank on, the terms are too large for the cache, and pivots are sought in batches.
const BATCHED_FROM: usize = 120;
/// A pivot from a batch may be this many times smaller than the largest entry of its row or column.
const LENIENCE: f64 = 2.5;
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
    /// It needs more memory than there is, as this says.
    Memory(String),
    /// The rank that would do, if the pivots kept falling as they have.
    Rank(f64),
}

/// A pivot, with its row and its column of the residual.
type Pivot = ([usize; 2], [Vec<f64>; 2]);

/// The place and size of the largest entry; NaN counts as infinite.
fn largest(line: &[f64]) -> (usize, f64) {
    let mut best = (0, 0.0);
    for (index, some) in line.chunks(32).enumerate() {
        // Most stretches are passed over, by a test that the compiler vectorises.
        if some.iter().fold(true, |all, value| all & (value.abs() <= best.1)) {
            continue;
        }
        for (at, value) in (32 * index..).zip(some) {
            if value.abs() > best.1 {
                best = (at, value.abs());
            } else if value.is_nan() {
                return (at, f64::INFINITY);
            }
        }
    }
    best
}

/// Gaussian elimination on a few lines: each line in turn, with the place of its pivot.
fn eliminate(mut lines: Vec<(usize, Vec<f64>)>) -> Vec<[usize; 2]> {
    let mut pivots = Vec::new();
    loop {
        let sizes = lines.iter().map(|(_, line)| largest(line)).enumerate();
        let best = sizes.max_by(|a, b| a.1.1.total_cmp(&b.1.1));
        let Some((slot, (at, _))) = best.filter(|(_, (_, size))| size.is_normal()) else {
            return pivots;
        };
        let (index, line) = lines.swap_remove(slot);
        for (_, other) in &mut lines {
            let factor = -other[at] / line[at];
            add_scaled(other, factor, &line);
        }
        pivots.push([index, at]);
    }
}

/// Takes the terms of an approximation away from some lines, each given with its index.
struct Subtract<'a> {
    lines: &'a mut [(usize, Vec<f64>)],
    along: &'a [Vec<f64>],
    across: &'a [Vec<f64>],
}

impl Vectorised for Subtract<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self, _: V) {
        const STRETCH: usize = 256;
        let ((along, rest_along), (across, rest_across)) =
            (self.along.as_chunks::<4>(), self.across.as_chunks::<4>());
        for (along, across) in along.iter().zip(across) {
            for start in (0..along[0].len()).step_by(STRETCH) {
                let stretch = start..along[0].len().min(start + STRETCH);
                let [a, b, c, d] = [0, 1, 2, 3].map(|k| &along[k][stretch.clone()]);
                for (index, line) in self.lines.iter_mut() {
                    let (f, line) =
                        ([0, 1, 2, 3].map(|k| across[k][*index]), &mut line[stretch.clone()]);
                    for i in 0..line.len() {
                        line[i] = line[i] - f[0] * a[i] - f[1] * b[i] - f[2] * c[i] - f[3] * d[i];
                    }
                }
            }
        }
        for (along, across) in rest_along.iter().zip(rest_across) {
            for (index, line) in self.lines.iter_mut() {
                add_scaled(line, -across[*index], along);
            }
        }
    }
}

impl Cross {
    fn push(&mut self, (pivot, [along, mut across]): Pivot) {
        across.iter_mut().for_each(|entry| *entry /= along[pivot[1]]);
        across[pivot[0]] = 1.0;
        self.pivots.push(pivot);
        self.rows.push(along);
        self.columns.push(across);
    }
}

impl Problem<'_> {
    /// Takes the terms from `first` on away from some rows (side 0) or columns (side 1).
    fn subtract(&self, cross: &Cross, first: usize, side: usize, lines: &mut [(usize, Vec<f64>)]) {
        let terms = [&cross.rows[first..], &cross.columns[first..]];
        let (along, across) = (terms[side], terms[1 - side]);
        self.block.kernel.vectorised(Subtract { lines, along, across });
    }

    fn residuals(
        &self,
        cross: &Cross,
        side: usize,
        indices: impl IntoIterator<Item = usize>,
    ) -> Vec<(usize, Vec<f64>)> {
        let weighted = |index: usize| {
            let mut line = self.block.line(side, index);
            let weight = self.weights[side][index];
            line.iter_mut()
                .zip(&self.weights[1 - side])
                .for_each(|(entry, other)| *entry *= weight * other);
            (index, line)
        };
        let mut lines = Vec::from_iter(indices.into_iter().map(weighted));
        self.subtract(cross, 0, side, &mut lines);
        lines
    }

    fn residual(&self, cross: &Cross, side: usize, index: usize) -> Vec<f64> {
        self.residuals(cross, side, [index]).swap_remove(0).1
    }

    /// Adds the good ones among the pivots that the watched lines point to.
    fn add_batch(
        &self,
        cross: &mut Cross,
        [rows, columns]: &[Vec<(usize, Vec<f64>)>; 2],
        threshold: f64,
        most: usize,
    ) {
        let first = cross.pivots.len();
        let seen = self.residuals(cross, 1, eliminate(rows.clone()).into_iter().map(|[_, at]| at));
        let rows = eliminate([seen, columns.clone()].concat()).into_iter().map(|[_, at]| at);
        let mut rows = self.residuals(cross, 0, rows);
        let pivots = eliminate(rows.clone());
        let columns = self.residuals(cross, 1, pivots.iter().map(|pivot| pivot[1]));
        for (pivot, column) in pivots.into_iter().zip(columns) {
            let Some(slot) = rows.iter().position(|row| row.0 == pivot[0]) else { continue };
            let mut lines = [rows.swap_remove(slot), column];
            (0..2).for_each(|side| self.subtract(cross, first, side, &mut lines[side..=side]));
            let lines = lines.map(|(_, line)| line);
            let size = lines[0][pivot[1]].abs();
            let is_good =
                size > threshold && lines.iter().all(|line| largest(line).1 < LENIENCE * size);
            if is_good && cross.pivots.len() < most {
                cross.push((pivot, lines));
            }
        }
    }

    /// A pivot that is about the largest in both its row and its column, and those two lines.
    fn rook(&self, cross: &Cross, mut row: usize) -> Pivot {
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
        let mut draw = |side: usize, slot: usize| {
            let (ranking, count) = (&self.ranking[side], self.ranking[side].len() as f64);
            // Half of them favour the top of the ranking.
            let (place, favours) = (random.unit(), slot.is_multiple_of(2));
            let rank = if favours { (count + 1.0).powf(place) - 1.0 } else { count * place };
            ranking[(rank as usize).min(ranking.len() - 1)]
        };
        let (mut watched, mut threshold, mut is_fresh) = ([Vec::new(), Vec::new()], 1.0, false);
        while cross.pivots.len() < full {
            let sizes = (0..2).flat_map(|side| {
                watched[side].iter().map(move |(index, line): &(usize, Vec<f64>)| {
                    let (at, size) = largest(line);
                    (if side == 0 { *index } else { at }, size)
                })
            });
            let (row, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0));
            if size <= threshold {
                // The watched lines have had a say in the pivots, so others must confirm them.
                if is_fresh {
                    break;
                }
                watched = [0, 1].map(|side| {
                    self.residuals(&cross, side, (0..WATCHED).map(|slot| draw(side, slot)))
                });
                is_fresh = true;
                continue;
            }
            if cross.pivots.len().is_multiple_of(PIVOTS_A_QUESTION) {
                // The caller copies the lines, and other threads grow theirs meanwhile.
                let lines =
                    cross.pivots.len() + 2 * PIVOTS_A_QUESTION * rayon::current_num_threads();
                crate::room_for(
                    lines * (self.ranking[0].len() + self.ranking[1].len()) * size_of::<f64>(),
                )
                .map_err(Failure::Memory)?;
            }
            let (pivot, [along, across]) = self.rook(&cross, row);
            let (value, known) = (along[pivot[1]], cross.pivots.len());
            if !(size + value + largest(&across).1).is_finite() {
                return Err(Failure::NotFinite);
            } else if value.abs() < 0.5 * threshold {
                // The two ways to one entry disagree, so only round-off is left.
                break;
            } else if known == most {
                let first =
                    cross.pivots.first().map_or(value, |pivot| cross.rows[0][pivot[1]]).abs();
                let fall = (first / value.abs()).ln().max(1e-9);
                return Err(Failure::Rank(most as f64 * first.ln() / fall));
            }
            threshold = threshold.max(ROUND_OFF * value.abs());
            cross.push((pivot, [along, across]));
            (0..2).for_each(|side| self.subtract(&cross, known, side, &mut watched[side]));
            if known >= BATCHED_FROM {
                self.add_batch(&mut cross, &watched, threshold.max(0.1 * value.abs()), most);
                (0..2).for_each(|side| self.subtract(&cross, known + 1, side, &mut watched[side]));
            }
            for (side, watched) in watched.iter_mut().enumerate() {
                for (slot, (index, line)) in watched.iter_mut().enumerate() {
                    if cross.pivots[known..].iter().any(|pivot| pivot[side] == *index) {
                        *index = draw(side, slot);
                        *line = self.residual(&cross, side, *index);
                    }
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
            Failure::Memory(reason) => reason,
            Failure::NotFinite => format!(
                "the kernel is not finite somewhere between well-separated boxes of side {side:.1e}"
            ),
            Failure::Rank(_) => format!(
                "boxes of side {side:.1e} would need a rank above the limit of {most}, as where a kernel oscillates over many wavelengths or is not smooth away from r = 0"
            ),
        }
    }
}
