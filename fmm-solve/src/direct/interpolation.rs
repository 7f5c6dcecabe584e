//! The interpolative decomposition (Cheng, Gimbutas, Martinsson and Rokhlin): most columns of a
//! matrix as combinations of the others, by Householder QR with column pivoting.

use crate::dense::{Dense, solve_upper};
use crate::vector::{add_scaled, dot, norm};

/// A[:, redundant] ≈ A[:, skeleton] weights. Both lists are in increasing order.
pub(super) struct Interpolation {
    pub skeleton: Vec<usize>,
    pub redundant: Vec<usize>,
    pub weights: Dense,
}

impl Interpolation {
    /// Takes columns until what is left of each other one is within `threshold`. `a` has at least
    /// as many rows as columns.
    pub(super) fn new(mut a: Dense, threshold: f64) -> Interpolation {
        // Entries of at most 1 have squares that neither overflow nor, where they matter, underflow.
        let scale = a.largest().max(f64::MIN_POSITIVE);
        a.values.iter_mut().for_each(|entry| *entry /= scale);
        let (m, n, threshold) = (a.rows, a.columns, threshold / scale);
        let mut squares = Vec::from_iter((0..n).map(|j| dot(a.column(j), a.column(j))));
        // Each column's square when it was last summed rather than updated.
        let (mut summed, mut order, mut rank) = (squares.clone(), Vec::from_iter(0..n), 0);
        while let Some(pivot) = (rank..n).max_by(|&i, &j| squares[i].total_cmp(&squares[j])) {
            let length = norm(&a.column(pivot)[rank..]);
            if length <= threshold {
                break;
            }
            (0..m).for_each(|i| a.values.swap(rank * m + i, pivot * m + i));
            order.swap(rank, pivot);
            (squares[pivot], summed[pivot]) = (squares[rank], summed[rank]);
            let mut mirror = a.column(rank)[rank..].to_vec();
            let diagonal = -length.copysign(mirror[0]);
            mirror[0] -= diagonal;
            a[(rank, rank)] = diagonal;
            for j in rank + 1..n {
                let column = &mut a.column_mut(j)[rank..];
                add_scaled(column, dot(&mirror, column) / (diagonal * mirror[0]), &mirror);
                squares[j] -= column[0] * column[0];
                if squares[j] < 1e-8 * summed[j] {
                    summed[j] = dot(&column[1..], &column[1..]);
                    squares[j] = summed[j];
                }
            }
            rank += 1;
        }
        let mut weights = a.pick(&Vec::from_iter(0..rank), &Vec::from_iter(rank..n));
        solve_upper(a.view().submatrix(0, 0, rank, rank), &mut weights);
        let [(skeleton, rows), (redundant, columns)] = [&order[..rank], &order[rank..]].map(sorted);
        Interpolation { skeleton, redundant, weights: weights.pick(&rows, &columns) }
    }

    /// The largest error in any column of `a`.
    pub(super) fn error(&self, a: &Dense) -> f64 {
        let mut errors = a.pick_columns(&self.redundant);
        errors.subtract_product(a.pick_columns(&self.skeleton).view(), self.weights.view());
        longest_column(&errors)
    }

    /// Moves the columns at these places in `redundant` to the skeleton, where nothing leans on them.
    pub(super) fn promote(&mut self, places: &[usize]) {
        let others = Vec::from_iter((0..self.redundant.len()).filter(|at| !places.contains(at)));
        let mut weights = Dense::zeros(self.skeleton.len() + places.len(), others.len());
        weights.add_at(0, 0, &self.weights.pick_columns(&others));
        self.skeleton.extend(places.iter().map(|&place| self.redundant[place]));
        self.redundant = others.iter().map(|&place| self.redundant[place]).collect();
        let rows;
        (self.skeleton, rows) = sorted(&self.skeleton);
        self.weights = weights.pick(&rows, &Vec::from_iter(0..others.len()));
    }
}

pub(super) fn longest_column(a: &Dense) -> f64 {
    (0..a.columns).map(|j| norm(a.column(j))).fold(0.0, f64::max)
}

/// The values in increasing order, and the place that each had.
fn sorted(values: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let mut places = Vec::from_iter(0..values.len());
    places.sort_unstable_by_key(|&place| values[place]);
    (places.iter().map(|&place| values[place]).collect(), places)
}
