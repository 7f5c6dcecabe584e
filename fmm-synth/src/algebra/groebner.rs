//! Elimination in a system of PDEs, by Buchberger's algorithm on modules.
//!
//! An equation is one polynomial with a slot for each unknown. Slots outrank terms, so the elements
//! of the basis that lead in a low slot are the consequences that are free of the higher ones.

use super::fuel::is_spent;
use super::{Field, Matrix, Mono, Op};

/// Generators of the equations' consequences that involve only the `kept` columns. Each is a row
/// as long as the equations. Those free of the first of `kept` come first, then the rest by degree.
pub(crate) fn eliminate(equations: &[Vec<Op>], kept: &[usize]) -> Matrix {
    let columns = equations.first().map_or(0, Vec::len);
    let others = (0..columns).filter(|column| !kept.contains(column));
    let order = Vec::from_iter(kept.iter().copied().rev().chain(others));
    let pack = |row: &Vec<Op>| {
        let slots = order.iter().enumerate();
        Op::sum(slots.flat_map(|(slot, &column)| {
            row[column].terms().iter().map(move |term| (term.0.in_slot(slot), term.1.clone()))
        }))
    };
    let mut basis = basis(equations.iter().map(pack).collect());
    basis.retain(|element| (lead(element).slot as usize) < kept.len());
    basis.sort_by_key(lead);
    let unpack = |element: &Op| {
        let mut row = vec![Op::ZERO; columns];
        for (mono, value) in element.terms() {
            row[order[mono.slot as usize]].add_product(mono.in_slot(0), value, &Op::one());
        }
        row
    };
    basis.iter().map(unpack).collect()
}

fn lead(element: &Op) -> Mono {
    element.leading().map_or(Mono::ONE, |term| term.0)
}

fn basis(mut waiting: Vec<Op>) -> Vec<Op> {
    let mut basis: Vec<Op> = Vec::new();
    let mut pairs: Vec<(Mono, usize, usize)> = Vec::new();
    loop {
        let candidate = waiting.pop().or_else(|| {
            let next = (0..pairs.len())
                .min_by_key(|&at| (u32::MAX - pairs[at].0.slot, pairs[at].0.degree()))?;
            let (lcm, a, b) = pairs.remove(next);
            let [a, b] = [a, b].map(|at| basis[at].shifted(lcm.over(lead(&basis[at]))));
            Some(a.sub(&b))
        });
        let Some(candidate) = candidate else { break };
        let element = reduce(candidate, &basis).monic();
        if is_spent() {
            return Vec::new();
        }
        if element.is_zero() {
            continue;
        }
        let own = lead(&element);
        // The chain criterion: the new element's own pairs cover these.
        pairs.retain(|&(lcm, a, b)| {
            !own.divides(lcm) || [a, b].iter().any(|&at| own.lcm(lead(&basis[at])) == lcm)
        });
        let partners = (0..basis.len()).filter(|&at| lead(&basis[at]).slot == own.slot);
        pairs.extend(partners.map(|at| (own.lcm(lead(&basis[at])), at, basis.len())));
        basis.push(element);
    }
    let reduces = |other: &Op, own: &Op| lead(other) != lead(own) && lead(other).divides(lead(own));
    let is_needed = |element: &&Op| !basis.iter().any(|other| reduces(other, element));
    basis.iter().filter(is_needed).cloned().collect()
}

fn reduce(mut element: Op, basis: &[Op]) -> Op {
    let leads: Vec<Mono> = basis.iter().map(lead).collect();
    let divisor = |of: Mono| leads.iter().position(|lead| lead.slot == of.slot && lead.divides(of));
    let reducer = |term: &(Mono, _)| Some((term.0, divisor(term.0)?));
    while let Some((mono, at)) = element.terms().iter().rev().find_map(reducer) {
        element.add_product(mono.over(leads[at]), &element.coefficient(mono).neg(), &basis[at]);
    }
    element
}
