//! Cheaper forms of a sum of products, by greedy multivariate Horner factoring.
//!
//! A product is multiplied out only over a single sum, so no new cancellation can arise.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{Graph, Id, Node};
use crate::algebra::fuel::is_spent;
use crate::algebra::{Field, Rational};

/// Larger sums are left as they are.
const MAX_TERMS: usize = 300;

/// Which of two factors that occur equally often is taken out first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tie {
    Coordinates,
    Functions,
}

/// The terms of each root, with like terms still apart.
pub(crate) fn terms(graph: &mut Graph, roots: &[Id]) -> Vec<Vec<Id>> {
    let (mut of, distance_squared) = (BTreeMap::<Id, Vec<Id>>::new(), graph.distance_squared());
    for id in graph
        .reachable_until(roots, |id| graph.is_constant(id) || matches!(graph[id], Node::Call(..)))
    {
        let terms = match graph[id].clone() {
            _ if id == Id::ZERO => Vec::new(),
            _ if graph.is_constant(id) || id == distance_squared => vec![id],
            Node::Sum(a, b) if of[&a].len() + of[&b].len() <= MAX_TERMS => {
                [&of[&a][..], &of[&b]].concat()
            }
            Node::Product(number, factors) => {
                let (sums, rest): (Vec<_>, Vec<_>) = factors
                    .into_iter()
                    .partition(|(base, exponent)| exponent.is_one() && of[base].len() > 1);
                match sums.as_slice() {
                    [(sum, _)] => {
                        let rest = graph.product(number, rest);
                        of[sum].iter().map(|&term| graph.mul(rest, term)).collect()
                    }
                    _ => vec![id],
                }
            }
            _ => vec![id],
        };
        of.insert(id, terms);
    }
    roots.iter().map(|root| of[root].clone()).collect()
}

/// The real constant factors that all the terms share.
pub(crate) fn common_constant(graph: &mut Graph, terms: &[Id]) -> Id {
    let Some((number, mut common)) = terms.first().map(|&term| graph.factors(term)) else {
        return Id::ONE;
    };
    common.retain(|factor| graph.is_constant(factor.0) && !graph.is_complex(factor.0));
    for &term in terms {
        let factors = graph.factors(term).1;
        common.retain(|factor| factors.contains(factor));
    }
    graph.product(number, common)
}

/// A sign times powers, among which all constants are one.
struct Term {
    negative: bool,
    factors: Vec<(Id, Rational)>,
}

/// The sum of the terms, factored.
pub(crate) fn factored(graph: &mut Graph, terms: &[Id], tie: Tie) -> Id {
    let mut like: BTreeMap<Vec<(Id, Rational)>, Id> = BTreeMap::new();
    for &term in terms {
        let (number, factors) = graph.factors(term);
        let (constants, variables) =
            factors.into_iter().partition(|factor| graph.is_constant(factor.0));
        let (constant, sum) =
            (graph.product(number, constants), like.entry(variables).or_insert(Id::ZERO));
        *sum = graph.add(*sum, constant);
    }
    let terms = like.into_iter().filter(|(_, constant)| *constant != Id::ZERO).map(
        |(mut factors, constant)| {
            let (number, constants) = graph.factors(constant);
            let size = graph.product(number.abs(), constants);
            factors.extend((size != Id::ONE).then_some((size, Rational::ONE)));
            Term { negative: number.is_negative(), factors }
        },
    );
    let terms = terms.collect();
    nest(graph, terms, tie)
}

fn nest(graph: &mut Graph, mut terms: Vec<Term>, tie: Tie) -> Id {
    let mut sum = Id::ZERO;
    while !is_spent() {
        // For a base and the sign of its exponent: how many terms have it, and the smallest power.
        let mut counts: BTreeMap<(Id, bool), (usize, Rational)> = BTreeMap::new();
        for (base, exponent) in terms.iter().flat_map(|term| &term.factors) {
            let (count, least) =
                counts.entry((*base, exponent.is_negative())).or_insert((0, exponent.abs()));
            (*count, *least) = (*count + 1, exponent.abs().min(least.clone()));
        }
        let is_symbol = |base: Id| matches!(graph[base], Node::Symbol(_));
        let is_preferred =
            |id| !graph.is_constant(id) && is_symbol(id) == (tie == Tie::Coordinates);
        let best = counts
            .into_iter()
            .max_by_key(|((base, _), (count, _))| (*count, is_preferred(*base), Reverse(*base)));
        let Some(((base, negative), (2.., least))) = best else { break };
        let power = if negative { least.neg() } else { least };
        let has_it = |term: &mut Term| {
            term.factors.iter().any(|factor| factor.0 == base && factor.1.is_negative() == negative)
        };
        let mut inner: Vec<Term> = terms.extract_if(.., has_it).collect();
        for term in &mut inner {
            let own = term.factors.iter_mut().filter(|factor| factor.0 == base);
            own.for_each(|factor| factor.1 = factor.1.sub(&power));
            term.factors.retain(|factor| !factor.1.is_zero());
        }
        // One sign for a sum, so that it and its negative are the same node.
        let flipped = inner[0].negative;
        inner.iter_mut().for_each(|term| term.negative ^= flipped);
        let inner = nest(graph, inner, tie);
        let term = graph.product(sign(flipped), vec![(base, power), (inner, Rational::ONE)]);
        sum = graph.add(sum, term);
    }
    let mut rest: Vec<Id> =
        terms.into_iter().map(|term| graph.product(sign(term.negative), term.factors)).collect();
    rest.sort_by_key(|&term| graph.factors(term).1);
    rest.push(sum);
    graph.sum(rest)
}

fn sign(negative: bool) -> Rational {
    Rational::integer(if negative { -1 } else { 1 })
}
