//! The fewest FMMs: a matrix of operators as targets × sources modulo the PDE, with the smallest
//! inner dimension that is found.
//!
//! Rows and columns that others generate are removed first. Then the rows of the sources are sought
//! among the syzygies of the matrix's syzygies, which finds common factors (Fernando).

use crate::algebra::fuel::attempt;
use crate::algebra::operator::{Ring, is_zero, product, row_degree, transpose};
use crate::algebra::{Field, Frac, Matrix, Op};
use crate::limits::work;

/// A matrix as left × right.
type Factors = (Matrix, Matrix);

/// Targets and sources. No parameter divides that did not in the matrix, so that the plan holds
/// wherever the kernel does.
pub(super) fn fewest(ring: Ring<'_>, matrix: &[Vec<Op>]) -> Factors {
    choices(ring, matrix, Wanted::Any).swap_remove(0)
}

/// Which of the smallest factorings are looked for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Any,
    /// Those with sources of the lowest degree, and those with targets of the lowest degree.
    BothSides,
}

/// One or more factorings that are equally small.
pub(super) fn choices(ring: Ring<'_>, matrix: &[Vec<Op>], wanted: Wanted) -> Vec<Factors> {
    let overall = content(matrix.iter().flatten());
    let primitive: Matrix = matrix.iter().map(|row| scaled(row, &overall.inv())).collect();
    if primitive.iter().all(|row| is_zero(row)) {
        return vec![(vec![Vec::new(); matrix.len()], Matrix::new())];
    }
    let (left, rows) = by_rows(ring, &primitive);
    let (core, right) = flipped(by_rows(ring, &transpose(&rows)));
    let mut candidates = vec![flipped(trivial(&transpose(&core))), trivial(&core)];
    if core.len() > 1 && right.len() > 1 {
        let saturated = |core: &[Vec<Op>]| {
            attempt(work::STEP / 2, || saturated(ring, core)).flatten().into_iter().flatten()
        };
        candidates.extend(saturated(&core));
        if wanted == Wanted::BothSides || candidates.iter().all(|(_, sources)| sources.len() > 1) {
            candidates.extend(saturated(&transpose(&core)).map(flipped));
        }
    }
    let least = candidates.iter().map(|(_, sources)| sources.len()).min().unwrap_or(0);
    candidates.retain(|(_, sources)| sources.len() == least);
    candidates.dedup();
    let whole = |(targets, sources): Factors| {
        let mut targets = ring.reduce_all(&product(&left, &targets, least));
        let mut sources = ring.reduce_all(&product(&sources, &right, matrix[0].len()));
        for (channel, row) in sources.iter_mut().enumerate() {
            let own = content(&*row);
            *row = scaled(row, &own.inv());
            targets
                .iter_mut()
                .for_each(|row| row[channel] = row[channel].scaled(&own.mul(&overall)));
        }
        (targets, sources)
    };
    candidates.into_iter().map(whole).collect()
}

pub(super) fn content<'a>(operators: impl IntoIterator<Item = &'a Op>) -> Frac {
    Frac::content(operators.into_iter().flat_map(|op| op.coefficients().rev()))
}

pub(super) fn scaled(row: &[Op], factor: &Frac) -> Vec<Op> {
    row.iter().map(|op| op.scaled(factor)).collect()
}

fn flipped((left, right): Factors) -> Factors {
    (transpose(&right), transpose(&left))
}

/// A selection of rows, times the rows that are not zero.
fn trivial(matrix: &[Vec<Op>]) -> Factors {
    let kept: Vec<usize> = (0..matrix.len()).filter(|&row| !is_zero(&matrix[row])).collect();
    let delta = |own: usize, row: usize| if own == row { Op::one() } else { Op::ZERO };
    let selection = |row: usize| kept.iter().map(|&own| delta(own, row)).collect();
    let rows = kept.iter().map(|&row| matrix[row].clone()).collect();
    ((0..matrix.len()).map(selection).collect(), rows)
}

/// The matrix in terms of the given rows, made primitive.
fn in_terms_of(ring: Ring<'_>, matrix: &[Vec<Op>], generators: &[Vec<Op>]) -> Option<Factors> {
    let generators: Matrix =
        generators.iter().map(|row| scaled(row, &content(row).inv())).collect();
    let left = ring.express(&generators, matrix).into_iter().collect::<Option<Matrix>>()?;
    let is_polynomial = left.iter().flatten().flat_map(Op::coefficients).all(Frac::is_polynomial);
    is_polynomial.then_some((left, generators))
}

fn by_rows(ring: Ring<'_>, matrix: &[Vec<Op>]) -> Factors {
    attempt(work::STEP / 2, || in_terms_of(ring, matrix, &ring.generators(matrix)))
        .flatten()
        .unwrap_or_else(|| trivial(matrix))
}

/// Fewer rows, of lower degree, that generate the matrix's. Spare rows are dropped from either end.
fn saturated(ring: Ring<'_>, matrix: &[Vec<Op>]) -> Option<[Factors; 2]> {
    let degree = matrix.iter().map(|row| row_degree(row)).max()?.checked_sub(1)?;
    (1..=2).find_map(|null_degree| {
        let null = ring.syzygies(&transpose(matrix), null_degree);
        let rows = ring.generators(&ring.syzygies(&transpose(&null), degree));
        let all = in_terms_of(ring, matrix, &rows).filter(|_| !rows.is_empty())?;
        let pruned = [rows.clone(), rows.into_iter().rev().collect()].map(|mut rows| {
            let mut best = all.clone();
            for index in (0..rows.len()).rev() {
                let removed = rows.remove(index);
                match in_terms_of(ring, matrix, &rows) {
                    Some(fewer) => best = fewer,
                    None => rows.insert(index, removed),
                }
            }
            best
        });
        pruned.iter().any(|(_, rows)| rows.len() < matrix.len()).then_some(pruned)
    })
}
