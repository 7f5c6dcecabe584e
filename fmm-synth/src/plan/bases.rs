//! Base kernels: functions G of which the kernel's entries are derivatives.
//!
//! If E₁ = A₁ G and Eⱼ = Aⱼ G, then A₁ Eⱼ = Aⱼ E₁, which is linear in the unknown operators and does not
//! need G. With the operators known, G is sought among simple terms; failing that, its derivatives
//! of one order are read off the entries, which is all that Taylor series need.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::search::{annihilates, lowest_pde};
use super::{Base, Formula, Part, two_bases};
use crate::algebra::fuel::{attempt, is_spent};
use crate::algebra::operator::{self, Ring};
use crate::algebra::{Algebra, Atom, Field, Frac, Function, Jet, Mono, Op, Rational, linear};
use crate::graph::Func;
use crate::limits::{MAX_BASE_ORDER, work};

/// The matrix as a sum of parts, and the lowest order up to which a PDE was sought in vain.
pub(super) fn decompose(
    algebra: &mut Algebra,
    matrix: &[Vec<Function>],
    hints: &[Op],
) -> (Vec<Part>, usize) {
    match attempt(work::PLAN / 2, || two_bases::parts(algebra, matrix, hints)).flatten() {
        Some(parts) => (parts, 0),
        None => grouped(algebra, matrix, hints),
    }
}

/// The same, without splitting any entry.
pub(super) fn grouped(
    algebra: &mut Algebra,
    matrix: &[Vec<Function>],
    hints: &[Op],
) -> (Vec<Part>, usize) {
    // Each distinct entry, with its places and its factor in each.
    let mut places: BTreeMap<Function, Vec<(usize, usize, Frac)>> = BTreeMap::new();
    for (row, entries) in matrix.iter().enumerate() {
        for (column, entry) in
            entries.iter().enumerate().filter(|(_, entry)| !algebra.vanishes((*entry).clone()))
        {
            let content = Frac::content(entry.coefficients());
            places.entry(entry.scaled(&content.inv())).or_default().push((row, column, content));
        }
    }
    let mut rest: Vec<Function> = places.keys().cloned().collect();
    rest.sort_by_cached_key(|entry| {
        let degree = entry.terms().map(|(_, poly)| poly.degree()).max();
        (Reverse(algebra.lowest_power(entry)), degree, entry.coefficients().count())
    });
    let (mut parts, mut searched) = (Vec::new(), usize::MAX);
    while !rest.is_empty() && !is_spent() {
        let (pde, group) = next_group(algebra, &mut rest, hints);
        searched = searched.min(*pde.as_ref().err().unwrap_or(&searched));
        let (base, operators) = base_of(algebra, pde.ok(), &group);
        let mut part =
            Part { base, operators: matrix.iter().map(|row| vec![Op::ZERO; row.len()]).collect() };
        for (entry, op) in group.into_iter().zip(operators) {
            match op {
                Some(op) => places[&entry].iter().for_each(|(row, column, factor)| {
                    part.operators[*row][*column] = op.scaled(factor)
                }),
                None => rest.push(entry),
            }
        }
        parts.push(part);
    }
    (parts, searched)
}

/// Takes out entries that share a PDE. The first of them satisfies no lower one.
fn next_group(
    algebra: &mut Algebra,
    rest: &mut Vec<Function>,
    hints: &[Op],
) -> (Result<Op, usize>, Vec<Function>) {
    let mut group = vec![rest.remove(0)];
    let mut pde = lowest_pde(algebra, &group[0], hints);
    for entry in std::mem::take(rest) {
        match &pde {
            Ok(shared) if !annihilates(algebra, shared, &mut Jet::new(entry.clone())) => {
                match lowest_pde(algebra, &entry, hints) {
                    Ok(own) if own.divide(shared).1.is_zero() => {
                        pde = Ok(own);
                        group.insert(0, entry);
                    }
                    _ => rest.push(entry),
                }
            }
            _ => group.push(entry),
        }
    }
    (pde, group)
}

/// A base kernel for the first entry and as many others as can be had, with their operators.
fn base_of(algebra: &mut Algebra, pde: Option<Op>, group: &[Function]) -> (Base, Vec<Option<Op>>) {
    let ring = Ring { dim: algebra.dim(), pde: pde.as_ref() };
    let mut jets: Vec<Jet> = group.iter().cloned().map(Jet::new).collect();
    // How many more derivatives than the first each entry may have.
    let power = algebra.lowest_power(&group[0]);
    let slack = if pde.as_ref().is_some_and(Op::is_homogeneous) { 0.0 } else { 2.0 };
    let gap = |entry: &Function| {
        (power.sub(&algebra.lowest_power(entry)).to_f64().ceil().max(0.0) + slack) as usize
    };
    let gaps: Vec<usize> = group.iter().map(|entry| gap(entry).min(MAX_BASE_ORDER)).collect();

    let budget = if pde.is_some() { work::STEP } else { work::SEARCH };
    let shared = attempt(budget, || {
        let operators = (0..=MAX_BASE_ORDER)
            .find_map(|order| cross_relation(algebra, ring, &mut jets, &gaps, order))?;
        let order = operators[0].degree();
        let terms = if order == 0 { Vec::new() } else { simple_terms(algebra, group, order) };
        let (seeds, operators) = match closed_form(algebra, ring, &terms, group, &operators) {
            _ if order == 0 => (vec![(Mono::ONE, group[0].clone())], operators),
            Some(base) => (vec![(Mono::ONE, base)], operators),
            None => {
                match single_term(algebra, ring, terms, group, operator::row_degree(&operators)) {
                    Some((base, operators)) => (vec![(Mono::ONE, base)], operators),
                    None => (derivatives(algebra, ring, &mut jets, &operators)?, operators),
                }
            }
        };
        let content = Frac::content(seeds.iter().flat_map(|(_, seed)| seed.coefficients()));
        let exact = |seed: Function| Formula::Exact(seed.scaled(&content.inv()));
        let seeds = seeds.into_iter().map(|(mono, seed)| (mono, exact(seed))).collect();
        let operators = operators.iter().map(|op| Some(op.scaled(&content))).collect();
        Some((Base { pde: pde.clone(), seeds }, operators))
    });
    shared.flatten().unwrap_or_else(|| {
        let monomials = ring.monomials(gaps.iter().copied().max().unwrap_or(0));
        let others = attempt(budget, || algebra.operators(&mut jets[0], &monomials, &group[1..]));
        let operators =
            [vec![Some(Op::one())], others.unwrap_or_else(|| vec![None; group.len() - 1])].concat();
        (Base::closed(pde.clone(), Formula::Exact(group[0].clone())), operators)
    })
}

/// Operators with A₁ Eⱼ = Aⱼ E₁, where A₁ is monic and has at most the given order.
fn cross_relation(
    algebra: &mut Algebra,
    ring: Ring<'_>,
    jets: &mut [Jet],
    gaps: &[usize],
    order: usize,
) -> Option<Vec<Op>> {
    if jets.len() == 1 {
        return Some(vec![Op::one()]);
    }
    let (own, theirs) = (ring.monomials(order), ring.monomials(order + gaps[1..].iter().max()?));
    let mut functions = jets[0].all(algebra, &theirs);
    jets[1..].iter_mut().for_each(|jet| functions.extend(jet.all(algebra, &own)));
    let flat = algebra.flatten(functions);
    let (first, others) = flat.split_at(theirs.len());

    let (mut labels, mut vectors) = (Vec::new(), Vec::new());
    for (entry, gap) in gaps.iter().enumerate().skip(1) {
        for (&mono, vector) in
            theirs.iter().zip(first).filter(|(mono, _)| mono.degree() <= order + gap)
        {
            labels.push((entry, mono));
            vectors.push(linear::placed(vector, entry - 1));
        }
    }
    let start = vectors.len();
    for (at, &mono) in own.iter().enumerate() {
        labels.push((0, mono));
        vectors.push(linear::stack(others.iter().skip(at).step_by(own.len())));
    }
    let mut operators = vec![Op::ZERO; jets.len()];
    for (at, value) in linear::null_space(&vectors, start).into_iter().next()? {
        let (entry, mono) = labels[at];
        let value = if entry == 0 { value } else { value.neg() };
        operators[entry].add_product(mono, &value, &Op::one());
    }
    Some(operators)
}

/// The entries' cores, times powers and logarithms of their polynomial bases.
fn simple_terms(algebra: &mut Algebra, entries: &[Function], order: usize) -> Vec<Function> {
    if entries.iter().any(|entry| algebra.is_nested(entry)) {
        return Vec::new();
    }
    let cores = entries.iter().flat_map(|entry| entry.terms().map(|term| term.0));
    let cores = BTreeSet::from_iter(cores);
    let mut atoms =
        BTreeSet::from_iter(cores.iter().flat_map(|&own| algebra.core(own)).map(|own| own.0));
    atoms.retain(|&atom| algebra.polynomial_base(atom).is_some());
    let bases = Vec::from_iter(atoms);
    let mut terms = BTreeSet::from_iter(cores.iter().map(|&core| Function::new(core, Op::one())));
    for (&core, &base) in cores.iter().flat_map(|core| bases.iter().map(move |base| (core, base))) {
        for power in 0..=order {
            let core = algebra.raised(core, base, &Rational::integer(power as i64));
            let term = Function::new(core, Op::one());
            let is_power = algebra.core(core).iter().all(|(atom, exponent)| {
                *atom == base && exponent.to_integer().is_some_and(|count| count > 0)
            });
            if is_power {
                let logarithm = algebra.logarithm(base);
                terms.insert(algebra.mul(&term, &logarithm));
            }
            terms.insert(term);
        }
    }

    let mut terms = Vec::from_iter(terms);
    let is_logarithm = |atom: usize| matches!(algebra.atom(atom), Atom::Call(Func::Ln, _));
    let has_logarithm = |term: &Function| {
        term.terms().flat_map(|(core, _)| algebra.core(core)).any(|own| is_logarithm(own.0))
    };
    terms.sort_by_cached_key(|term| (!has_logarithm(term), algebra.lowest_power(term).abs()));

    terms
}

/// One of the terms as G, with its own operators. The PDE can leave the first ones open.
fn single_term(
    algebra: &mut Algebra,
    ring: Ring<'_>,
    terms: Vec<Function>,
    entries: &[Function],
    order: usize,
) -> Option<(Function, Vec<Op>)> {
    terms.into_iter().find_map(|term| {
        let mut jet = Jet::new(term.clone());
        ring.pde.filter(|pde| annihilates(algebra, pde, &mut jet))?;
        let operators = algebra.operators(&mut jet, &ring.monomials(order), entries);
        Some((term, operators.into_iter().collect::<Option<_>>()?))
    })
}

/// G as a combination of the terms.
fn closed_form(
    algebra: &mut Algebra,
    ring: Ring<'_>,
    terms: &[Function],
    entries: &[Function],
    operators: &[Op],
) -> Option<Function> {
    if terms.is_empty() {
        return None;
    }
    let mut jets: Vec<Jet> = terms.iter().cloned().map(Jet::new).collect();
    let zero = Function::default();
    let mut blocks = Vec::new();
    for (op, entry) in operators.iter().zip(entries).chain(ring.pde.map(|pde| (pde, &zero))) {
        let functions =
            jets.iter_mut().map(|jet| jet.apply(algebra, op)).chain([entry.clone()]).collect();
        blocks.push(algebra.flatten(functions));
    }
    let vectors: Vec<_> =
        (0..=terms.len()).map(|at| linear::stack(blocks.iter().map(|block| &block[at]))).collect();
    let mut base = Function::default();
    for (at, value) in linear::express(&vectors[..terms.len()], &vectors[terms.len()..]).pop()?? {
        base.add_scaled(&value, &terms[at]);
    }
    Some(base)
}

/// All derivatives of G of the lowest order that the entries determine.
fn derivatives(
    algebra: &mut Algebra,
    ring: Ring<'_>,
    jets: &mut [Jet],
    operators: &[Op],
) -> Option<Vec<(Mono, Function)>> {
    let generators: Vec<Vec<Op>> = operators.iter().map(|op| vec![op.clone()]).collect();
    // Rewriting by the PDE must not reach below the derivatives that are known.
    let floor = ring.pde.filter(|pde| !pde.is_homogeneous()).map_or(usize::MAX, Op::lowest_degree);
    let highest = operators.iter().map(Op::lowest_degree).min()?.min(floor);
    (0..=highest).find_map(|order| {
        let monomials = Mono::shell(ring.dim, order);
        // The last target only lets the multipliers reach the order of the PDE.
        let targets = monomials.iter().map(|&mono| vec![Op::monomial(mono)]);
        let targets = targets.chain(ring.pde.map(|pde| vec![pde.clone()]));
        let mut seeds = Vec::new();
        for (&mono, multipliers) in
            monomials.iter().zip(ring.express(&generators, &Vec::from_iter(targets)))
        {
            let mut seed = Function::default();
            jets.iter_mut()
                .zip(multipliers?)
                .for_each(|(jet, op)| seed.add_scaled(&Frac::one(), &jet.apply(algebra, &op)));
            seeds.push((mono, algebra.tidy(&seed)));
        }
        are_consistent(algebra, ring, &seeds, order).then_some(seeds)
    })
}

/// Whether the seeds are the derivatives of one function, which satisfies the PDE.
fn are_consistent(
    algebra: &mut Algebra,
    ring: Ring<'_>,
    seeds: &[(Mono, Function)],
    order: usize,
) -> bool {
    let mut jet = Jet::seeded(seeds.iter().cloned());
    let agree = seeds.iter().all(|(mono, seed)| {
        (0..ring.dim).all(|axis| {
            let difference = algebra
                .derivative(seed, axis)
                .minus(jet.get(algebra, mono.times(Mono::axis(axis))));
            algebra.vanishes(difference)
        })
    });
    agree
        && ring.pde.is_none_or(|pde| {
            let shifts = Mono::shell(ring.dim, order.saturating_sub(pde.lowest_degree()));
            shifts.into_iter().all(|mono| annihilates(algebra, &pde.shifted(mono), &mut jet))
        })
}
