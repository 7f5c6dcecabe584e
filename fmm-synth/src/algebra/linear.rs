//! Linear relations between sparse vectors, which are polynomials with slots.
//!
//! Elimination runs modulo a prime first, where nothing grows, to see which vectors take part. It
//! then runs exactly on those alone. Only exact results are returned.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::modular::Sample;
use super::{Field, Frac, Mono, Poly};

pub(crate) type Vector = Poly<Frac>;

/// Indices of vectors, and their coefficients.
pub(crate) type Combination = Vec<(usize, Frac)>;

/// Slots that one part of a [`stack`] may use.
const PART: usize = 1 << 16;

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
        Some(
            combination?
                .into_iter()
                .map(|(at, value)| (at, value.neg()))
                .chain([(index, Frac::one())])
                .collect(),
        )
    };
    (first..).zip(dependencies(vectors, first)).filter_map(relation).collect()
}

fn solve(vectors: &[&Vector], pivots: usize, wanted: Range<usize>) -> Vec<Option<Combination>> {
    let involved =
        involved(vectors, pivots, wanted.clone()).unwrap_or_else(|| (0..vectors.len()).collect());
    let mut found = eliminate(involved.into_iter().map(|index| (index, vectors[index])), pivots);
    wanted.map(|index| found.remove(&index)).collect()
}

/// The vectors in the wanted relations, judged modulo a prime.
fn involved(vectors: &[&Vector], pivots: usize, wanted: Range<usize>) -> Option<BTreeSet<usize>> {
    let sample = Sample::new();
    let mut residues = Vec::new();
    for vector in vectors {
        let terms = vector.terms().iter().map(|(mono, value)| Some((*mono, sample.of(value)?)));
        residues.push(Poly::sum(terms.collect::<Option<Vec<_>>>()?));
    }
    let found = eliminate(residues.iter().enumerate(), pivots);
    Some(
        found
            .range(wanted)
            .flat_map(|(&index, combination)| combination.iter().map(|term| term.0).chain([index]))
            .collect(),
    )
}

/// Gaussian elimination. A row keeps its history in the first slot, below the vector itself.
fn eliminate<'a, C: Field + 'a>(
    vectors: impl Iterator<Item = (usize, &'a Poly<C>)>,
    pivots: usize,
) -> BTreeMap<usize, Vec<(usize, C)>> {
    let mut rows: BTreeMap<Mono, (C, Poly<C>)> = BTreeMap::new();
    let mut found = BTreeMap::new();
    for (index, vector) in vectors {
        let mut row = vector.shifted(Mono::ONE.in_slot(1));
        loop {
            let Some((mono, value)) = row.leading().filter(|(mono, _)| mono.slot > 0).cloned()
            else {
                found.insert(
                    index,
                    row.terms().iter().map(|(mono, value)| (mono.index(), value.neg())).collect(),
                );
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
