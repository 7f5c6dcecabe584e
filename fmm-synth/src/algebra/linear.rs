//! Linear relations between sparse vectors, which are polynomials with slots.
//!
//! Elimination runs modulo a prime first, where nothing grows, to see which vectors take part. It
//! then runs exactly on those alone. Only exact results are returned.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::fuel::{attempt, is_spent, stop_if_spent, until_spent};
use super::modular::Sample;
use super::{Field, Frac, Mono, Poly};

pub(crate) type Vector = Poly<Frac>;

/// Indices of vectors, and their coefficients.
pub(crate) type Combination = Vec<(usize, Frac)>;

/// Slots that one part of a [`stack`] may use.
const PART: usize = 1 << 16;

/// The work after which exact elimination is taken to swell: at least, and for each term.
const ELIMINATION: (u64, u64) = (60_000, 50);

/// The direct sum of some vectors.
pub(crate) fn stack<'a>(parts: impl IntoIterator<Item = &'a Vector>) -> Vector {
    let terms = |(index, part): (usize, &'a Vector)| {
        part.terms().iter().map(move |(mono, value)| {
            (mono.in_slot(index * PART + mono.slot as usize), value.clone())
        })
    };
    Poly::sum(parts.into_iter().enumerate().flat_map(terms))
}

/// `vector` as part `index` of a [`stack`] that is zero otherwise.
pub(crate) fn placed(vector: &Vector, index: usize) -> Vector {
    vector.shifted(Mono::ONE.in_slot(index * PART))
}

/// Each target as a combination of the earliest independent vectors of `basis`, if it is one.
pub(crate) fn express(basis: &[Vector], targets: &[Vector]) -> Vec<Option<Combination>> {
    let vectors: Vec<&Vector> = basis.iter().chain(targets).collect();
    solve(&vectors, basis.len(), basis.len()..vectors.len())
}

/// Each vector from `first` on as a combination of earlier independent ones, if it is one.
pub(crate) fn dependencies(vectors: &[Vector], first: usize) -> Vec<Option<Combination>> {
    solve(&Vec::from_iter(vectors), vectors.len(), first..vectors.len())
}

/// A basis of the combinations that vanish and end in a vector from `first` on.
pub(crate) fn null_space(vectors: &[Vector], first: usize) -> Vec<Combination> {
    let relation = |(index, combination): (usize, Option<Combination>)| {
        let others = combination?.into_iter().map(|(at, value)| (at, value.neg()));
        Some(others.chain([(index, Frac::one())]).collect())
    };
    (first..).zip(dependencies(vectors, first)).filter_map(relation).collect()
}

fn solve(vectors: &[&Vector], pivots: usize, wanted: Range<usize>) -> Vec<Option<Combination>> {
    let exact = |involved: BTreeSet<usize>| {
        eliminate(involved.into_iter().map(|index| (index, vectors[index])), pivots)
    };
    let mut found = match supports(vectors, pivots, wanted.clone()) {
        None => exact((0..vectors.len()).collect()),
        Some(supports) => {
            let involved = BTreeSet::from_iter(supports.iter().flatten().copied());
            let size: usize = involved.iter().map(|&index| vectors[index].len()).sum();
            let is_symbolic = |support: &[usize]| {
                let mut values = support.iter().flat_map(|&index| vectors[index].coefficients());
                values.any(|value| value.as_rational().is_none())
            };
            match &supports[..] {
                [support] if is_symbolic(support) => {
                    attempt(ELIMINATION.0 + ELIMINATION.1 * size as u64, || exact(involved))
                        .unwrap_or_else(|| {
                            BTreeMap::from_iter(polynomial_relation(vectors, support))
                        })
                }
                _ => exact(involved),
            }
        }
    };
    if is_spent() {
        found.clear();
    }
    wanted.map(|index| found.remove(&index)).collect()
}

/// The vectors in each wanted relation, with the dependent one last, judged modulo a prime.
fn supports(vectors: &[&Vector], pivots: usize, wanted: Range<usize>) -> Option<Vec<Vec<usize>>> {
    let sample = Sample::new();
    let mut residues = Vec::new();
    for vector in until_spent(vectors) {
        let terms = vector.terms().iter().map(|(mono, value)| Some((*mono, sample.of(value)?)));
        residues.push(Poly::sum(terms.collect::<Option<Vec<_>>>()?));
    }
    let found = eliminate(residues.iter().enumerate(), pivots);
    let support =
        |index, terms: &[(usize, _)]| terms.iter().map(|term| term.0).chain([index]).collect();
    Some(found.range(wanted).map(|(&index, terms)| support(index, terms)).collect())
}

/// The last vector of `support` in terms of the others, through polynomials in the parameters with
/// unknown rational coefficients. With many parameters, this is far quicker than their quotients.
fn polynomial_relation(vectors: &[&Vector], support: &[usize]) -> Option<(usize, Combination)> {
    let values = support.iter().flat_map(|&index| vectors[index].coefficients());
    let scale = Frac::content(values).inv();
    let scaled = |(mono, value): &(Mono, Frac)| (*mono, value.mul(&scale));
    let expanded = |index: &usize| Vec::from_iter(vectors[*index].terms().iter().map(scaled));
    let expanded: Vec<Vec<(Mono, Frac)>> = support.iter().map(expanded).collect();
    let numerators = expanded.iter().flatten().flat_map(|term| term.1.parts().0.terms().to_vec());
    let variables =
        BTreeSet::from_iter(numerators.flat_map(|term| term.0.factors()).map(|factor| factor.0));
    let (mut shell, mut labels, mut columns) =
        (BTreeSet::from([Mono::ONE]), Vec::new(), Vec::new());
    let mut rows: BTreeMap<Mono, usize> = BTreeMap::new();
    let relation = loop {
        stop_if_spent()?;
        let with_all = |mono| expanded.iter().enumerate().map(move |vector| (mono, vector));
        for (&mono, (at, terms)) in until_spent(shell.iter().flat_map(with_all)) {
            let factor = Frac::from(Poly::monomial(mono));
            let mut column = Vec::new();
            for (row, value) in terms {
                let count = rows.len();
                let slot = *rows.entry(*row).or_insert(count);
                for (mono, number) in value.mul(&factor).parts().0.terms() {
                    column.push((mono.in_slot(slot), Frac::from(number.clone())));
                }
            }
            column.sort_by_key(|term| term.0);
            columns.push(Poly::sum(column));
            labels.push((at, factor));
        }
        if let Some(relation) = null_space(&columns, 0).into_iter().next() {
            break relation;
        }
        let raised = |&mono: &Mono| variables.iter().map(move |&at| mono.times(Mono::power(at, 1)));
        shell = shell.iter().flat_map(raised).collect();
        if shell.is_empty() {
            return None;
        }
    };
    let mut sums = vec![Frac::ZERO; support.len()];
    for (column, number) in relation {
        let (at, factor) = &labels[column];
        sums[*at] = sums[*at].add(&factor.mul(&number));
    }
    let divisor = sums.pop().filter(|last| !last.is_zero())?.neg();
    let terms = support.iter().zip(sums).map(|(&index, sum)| (index, sum.div(&divisor)));
    Some((*support.last()?, terms.collect()))
}

/// Gaussian elimination. A row keeps its history in the first slot, below the vector itself.
fn eliminate<'a, C: Field + 'a>(
    vectors: impl Iterator<Item = (usize, &'a Poly<C>)>,
    pivots: usize,
) -> BTreeMap<usize, Vec<(usize, C)>> {
    let mut rows: BTreeMap<Mono, (C, Poly<C>)> = BTreeMap::new();
    let mut found = BTreeMap::new();
    for (index, vector) in until_spent(vectors) {
        let mut row = vector.shifted(Mono::ONE.in_slot(1));
        loop {
            let Some((mono, value)) = row.leading().filter(|term| term.0.slot > 0).cloned() else {
                let terms = row.terms().iter().map(|(mono, value)| (mono.index(), value.neg()));
                found.insert(index, terms.collect());
                break;
            };
            if let Some((factor, pivot)) = rows.get(&mono) {
                row.add_scaled(&value.mul(factor), pivot);
                continue;
            }
            if index < pivots {
                row.add_scaled(&C::one(), &Poly::monomial(Mono::label(index)));
                rows.insert(mono, (value.inv().neg(), row));
            }
            break;
        }
    }
    found
}
