//! Elimination in a system that looks the same from every direction.
//!
//! With several parameters, the coefficients of a Gröbner basis swell. Along one axis the system falls
//! apart into small ones in a single variable t, and turning their solutions to the direction of ξ gives
//! the whole. That is then put back into the equations, which shows whether they were isotropic.

use super::factor::{content, scaled};
use super::system::System;
use crate::algebra::operator::{is_zero, product};
use crate::algebra::{Field, Matrix, Op, groebner, roots};

/// A scalar or vector: its first component, and the number of them.
#[derive(Clone, Copy)]
struct Span {
    first: usize,
    len: usize,
}

/// For each of the first `unknowns` components, the equation P u + N f = 0 that holds it and the sources.
pub(super) fn eliminate(system: &System, unknowns: usize, dim: usize) -> Option<Matrix> {
    let (columns, mut spans) = (system.components.len(), Vec::<Span>::new());
    for field in system.components.chunk_by(|a, b| a.1 == b.1) {
        let first = spans.last().map_or(0, |last| last.first + last.len);
        spans.push(
            Some(Span { first, len: field.len() })
                .filter(|own| dim > 1 && [1, dim].contains(&own.len))?,
        );
    }
    let (fields, sources) = spans.split_at(spans.partition_point(|span| span.first < unknowns));
    let along = |op: &Op| {
        Op::sum(
            op.terms()
                .iter()
                .filter(|term| term.0.exponent(0) as usize == term.0.degree())
                .cloned(),
        )
    };
    let on_axis: Matrix =
        system.equations.iter().map(|row| row.iter().map(along).collect()).collect();
    let solve = |component: usize| {
        let kept = Vec::from_iter([component].into_iter().chain(unknowns..columns));
        groebner::eliminate(&on_axis, &kept)
            .into_iter()
            .next()
            .filter(|row| !row[component].is_zero())
    };

    let mut rows = Matrix::new();
    for field in fields {
        // Along the axis, and across it.
        let own =
            (0..field.len.min(2)).map(|at| solve(field.first + at)).collect::<Option<Matrix>>()?;
        let denominators = || own.iter().zip(field.first..).map(|(row, at)| &row[at]);
        let common = denominators().fold(Op::one(), |common, own| roots::lcm(&common, own));
        let common = common.mul(&Op::axis(0).pow(common.degree() % 2));
        let raised = |(row, own): (&Vec<Op>, &Op)| {
            Vec::from_iter(row.iter().map(|op| op.mul(&common.divide(own).0)))
        };
        let own = Matrix::from_iter(own.iter().zip(denominators()).map(raised));
        let factor = content(own.iter().flatten()).inv();
        let (own, pde) = (
            Matrix::from_iter(own.iter().map(|row| scaled(row, &factor))),
            turned(&common.scaled(&factor), &Op::one(), dim)?,
        );
        let mut whole = vec![vec![Op::ZERO; columns]; field.len];
        for (i, row) in whole.iter_mut().enumerate() {
            row[field.first + i] = pde.clone();
            for (source, j) in
                sources.iter().flat_map(|&source| (0..source.len).map(move |j| (source, j)))
            {
                row[source.first + j] = entry(&own, (field.len, i), (source, j), dim)?;
            }
        }
        while let Some(lower) = whole
            .iter()
            .map(|row| row.iter().map(|op| op.exact_quotient(&Op::laplacian(dim))).collect())
            .collect()
        {
            whole = lower;
        }
        rows.extend(whole);
    }
    solves(system, &rows, dim).then_some(rows)
}

/// Δ times a polynomial in t, where t stands for |ξ|, times a tensor's entry for the direction ξ/t. The
/// entry is given for ξ itself.
fn turned(poly: &Op, tensor: &Op, dim: usize) -> Option<Op> {
    if tensor.is_zero() {
        return Some(Op::ZERO);
    }
    let in_square =
        roots::in_powers_of(&poly.mul(&Op::axis(0).pow(2 - tensor.degree())), &Op::axis(0).pow(2))?;
    Some(roots::of_powers(&in_square, &Op::laplacian(dim)).mul(tensor))
}

/// Δ times the operator from component `j` of a source to component `i` of a field with `len` of them.
fn entry(
    on_axis: &[Vec<Op>],
    (len, i): (usize, usize),
    (source, j): (Span, usize),
    dim: usize,
) -> Option<Op> {
    let at = |a: usize, b: usize| &on_axis[a][source.first + b];
    // The directions that a scalar or vector has a part in: along ξ, and in the plane also across it.
    let frame = |len: usize, k: usize| match len {
        1 => vec![Op::one()],
        2 => vec![Op::axis(k), [Op::axis(1).neg(), Op::axis(0)][k].clone()],
        _ => vec![Op::axis(k)],
    };
    let mut terms = Vec::new();
    for (a, left) in frame(len, i).iter().enumerate() {
        terms.extend(
            frame(source.len, j)
                .iter()
                .enumerate()
                .map(|(b, right)| (at(a, b).clone(), left.mul(right))),
        );
    }
    if len == 3 && source.len == 3 {
        terms.push((at(1, 1).neg(), Op::axis(i).mul(&Op::axis(j))));
        terms.push(match (j + 3 - i) % 3 {
            0 => (at(1, 1).clone(), Op::one()),
            1 => (at(1, 2).clone(), Op::axis(3 - i - j)),
            _ => (at(1, 2).neg(), Op::axis(3 - i - j)),
        });
    }
    terms
        .iter()
        .try_fold(Op::ZERO, |sum, (poly, tensor)| Some(sum.add(&turned(poly, tensor, dim)?)))
}

/// Whether u = −N f / P satisfies the equations.
fn solves(system: &System, rows: &[Vec<Op>], dim: usize) -> bool {
    let pdes = rows
        .iter()
        .enumerate()
        .map(|(at, row)| roots::in_laplacian(&row[at], dim).unwrap_or_default());
    let (pdes, sources) = (Vec::from_iter(pdes), system.components.len() - rows.len());
    let common = pdes.iter().fold(Op::one(), |common, own| roots::lcm(&common, own));
    let factors =
        Vec::from_iter(pdes.iter().map(|own| common.divide(own).0.neg()).chain([common.clone()]));
    let scale = content(&factors).inv();
    let factors = Vec::from_iter(
        factors.iter().map(|own| roots::of_powers(&own.scaled(&scale), &Op::laplacian(dim))),
    );
    let fields = rows
        .iter()
        .zip(&factors)
        .map(|(row, factor)| row[rows.len()..].iter().map(|op| op.mul(factor)).collect());
    let unit = |j: usize| {
        (0..sources).map(|k| if j == k { factors[rows.len()].clone() } else { Op::ZERO }).collect()
    };
    let values = Matrix::from_iter(fields.chain((0..sources).map(unit)));
    product(&system.equations, &values, sources).iter().all(|row| is_zero(row))
}
