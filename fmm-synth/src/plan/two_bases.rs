//! Entries that are a sum over two base kernels, as in half-space solutions.
//!
//! Suppose that the entries without nested roots come from a base G with the PDE Q². A nested entry
//! is then split into derivatives of G and a rest with the PDE Q, and the rests get a base of their
//! own. Derivatives of Q G could go to either side; they go where the rests' matrix takes rank one.

use super::{Part, bases};
use crate::algebra::fuel::until_spent;
use crate::algebra::operator::Ring;
use crate::algebra::{Algebra, Function, Jet, Mono, Op};
use crate::limits::MAX_BASE_ORDER;

pub(super) fn parts(
    algebra: &mut Algebra,
    matrix: &[Vec<Function>],
    hints: &[Op],
) -> Option<Vec<Part>> {
    let cells = matrix
        .iter()
        .enumerate()
        .flat_map(|(row, entries)| (0..entries.len()).map(move |column| (row, column)));
    let nested: Vec<(usize, usize)> =
        cells.filter(|&(row, column)| algebra.is_nested(&matrix[row][column])).collect();
    let mut plain = matrix.to_vec();
    let entries: Vec<Function> =
        nested.iter().map(|&(row, column)| std::mem::take(&mut plain[row][column])).collect();
    if nested.is_empty() || plain.iter().flatten().all(Function::is_empty) {
        return None;
    }
    let [mut outer] = <[Part; 1]>::try_from(bases::grouped(algebra, &plain, hints).0).ok()?;
    let inner_pde = outer.base.pde.as_ref()?.monic_sqrt()?;
    let mut jet = Jet::new(outer.base.closed_form()?.clone());
    let monomials = outer.base.ring(algebra.dim()).monomials(MAX_BASE_ORDER);

    let nested_terms = Vec::from_iter(entries.iter().map(|entry| nested_terms(algebra, entry)));
    let attempt = |starts: Vec<Function>| rests(algebra, &mut jet, &monomials, &inner_pde, &starts);
    let rests = [nested_terms, entries.clone()].into_iter().find_map(attempt)?;
    let split = Vec::from_iter(entries.iter().zip(&rests).map(|(entry, rest)| entry.minus(rest)));
    let mut inner = Vec::from_iter(matrix.iter().map(|row| vec![Function::default(); row.len()]));
    let operators = algebra.operators(&mut jet, &monomials, &split);
    for ((&(row, column), op), rest) in nested.iter().zip(operators).zip(rests) {
        (outer.operators[row][column], inner[row][column]) = (op?, rest);
    }
    let [mut inner] =
        <[Part; 1]>::try_from(bases::grouped(algebra, &inner, &[inner_pde]).0).ok()?;
    complete(algebra, &mut inner, &mut outer, &mut jet, &monomials);
    Some(vec![outer, inner])
}

fn nested_terms(algebra: &Algebra, entry: &Function) -> Function {
    let mut sum = Function::default();
    for (core, poly) in
        entry.terms().filter(|(core, _)| algebra.is_nested(&Function::new(*core, Op::one())))
    {
        sum.add_term(core, poly, &Op::one());
    }
    sum
}

/// Each function less the derivatives of G that keep it from satisfying the PDE.
fn rests(
    algebra: &mut Algebra,
    jet: &mut Jet,
    monomials: &[Mono],
    pde: &Op,
    functions: &[Function],
) -> Option<Vec<Function>> {
    let residuals: Vec<Function> =
        functions.iter().map(|function| Jet::new(function.clone()).apply(algebra, pde)).collect();
    let mut image = Jet::new(jet.apply(algebra, pde));
    let operators = algebra.operators(&mut image, monomials, &residuals);
    let both = functions.iter().zip(operators);
    both.map(|(function, op)| Some(function.minus(&jet.apply(algebra, &op?)))).collect()
}

/// Gives each entry of `inner` the value that makes a 2 × 2 minor vanish, where `outer` can take up
/// the difference.
fn complete(
    algebra: &mut Algebra,
    inner: &mut Part,
    outer: &mut Part,
    jet: &mut Jet,
    monomials: &[Mono],
) {
    let (ring, mut inner_jet) =
        (Ring { dim: algebra.dim(), pde: inner.base.pde.as_ref() }, inner.base.jet());
    let columns = inner.operators.first().map_or(0, Vec::len);
    let cells: Vec<(usize, usize)> = (0..inner.operators.len())
        .flat_map(|row| (0..columns).map(move |column| (row, column)))
        .collect();
    for &(i, j) in until_spent(&cells) {
        for &(k, l) in cells.iter().filter(|&&(k, l)| k != i && l != j) {
            let a = &inner.operators;
            if [&a[i][l], &a[k][j], &a[k][l]].iter().any(|op| op.is_zero()) {
                continue;
            }
            let Some(Some(quotient)) =
                ring.express(&[vec![a[k][l].clone()]], &[vec![a[i][l].mul(&a[k][j])]]).pop()
            else {
                continue;
            };
            let change = ring.reduce(&quotient[0].sub(&a[i][j]));
            if change.is_zero() {
                break;
            }
            let moved = inner_jet.apply(algebra, &change);
            if let Some(Some(op)) = algebra.operators(jet, monomials, &[moved]).pop() {
                inner.operators[i][j] = quotient[0].clone();
                outer.operators[i][j] = outer.operators[i][j].sub(&op);
                break;
            }
        }
    }
}
