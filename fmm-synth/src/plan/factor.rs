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
    let content = content(matrix.iter().flatten());
    let primitive: Matrix = matrix.iter().map(|row| scaled(row, &content.inv())).collect();
    if primitive.iter().all(|row| is_zero(row)) {
        return (vec![Vec::new(); matrix.len()], Matrix::new());
    }
    let (left, rows) = by_rows(ring, &primitive);
    let (core, right) = flipped(by_rows(ring, &transpose(&rows)));
    let mut candidates = vec![flipped(trivial(&transpose(&core))), trivial(&core)];
    if core.len() > 1 && right.len() > 1 {
        candidates.extend(attempt(work::STEP / 2, || saturated(ring, &core)).flatten());
        if candidates.iter().all(|(_, sources)| sources.len() > 1) {
            candidates.extend(
                attempt(work::STEP / 2, || saturated(ring, &transpose(&core)))
                    .flatten()
                    .map(flipped),
            );
        }
    }
    let (targets, sources) =
        candidates.into_iter().min_by_key(|(_, sources)| sources.len()).unwrap_or_default();
    let targets = product(&left, &targets, sources.len())
        .iter()
        .map(|row| scaled(row, &content))
        .collect::<Matrix>();
    (ring.reduce_all(&targets), ring.reduce_all(&product(&sources, &right, matrix[0].len())))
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
    let selection = |row: usize| {
        kept.iter().map(|&own| if own == row { Op::one() } else { Op::ZERO }).collect()
    };
    (
        (0..matrix.len()).map(selection).collect(),
        kept.iter().map(|&row| matrix[row].clone()).collect(),
    )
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

/// Fewer rows, of lower degree, that generate the matrix's.
fn saturated(ring: Ring<'_>, matrix: &[Vec<Op>]) -> Option<Factors> {
    let degree = matrix.iter().map(|row| row_degree(row)).max()?.checked_sub(1)?;
    (1..=2).find_map(|null_degree| {
        let null = ring.syzygies(&transpose(matrix), null_degree);
        let mut rows = ring.generators(&ring.syzygies(&transpose(&null), degree));
        let mut best = in_terms_of(ring, matrix, &rows).filter(|_| !rows.is_empty())?;
        for index in (0..rows.len()).rev() {
            let removed = rows.remove(index);
            match in_terms_of(ring, matrix, &rows) {
                Some(fewer) => best = fewer,
                None => rows.insert(index, removed),
            }
        }
        (rows.len() < matrix.len()).then_some(best)
    })
}
