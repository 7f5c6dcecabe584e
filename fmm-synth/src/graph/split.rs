//! Taking a contribution apart: by real and mirrored source, and by what sources and targets carry.

use std::collections::{BTreeMap, BTreeSet};

use super::{Graph, Id, Node, Symbol};
use crate::algebra::Rational;
use crate::algebra::fuel::{give_up, stop_if_spent, until_spent};

/// A polynomial in two kinds of variables: for a product of each kind, its coefficient.
pub(crate) type ByData = BTreeMap<(Id, Id), Id>;

/// Each root as a polynomial in the data of sources and of targets, which it must be.
pub(crate) fn by_data(graph: &mut Graph, roots: &[Id]) -> Vec<ByData> {
    let kind = |symbol: Symbol| match symbol {
        Symbol::Source(_) | Symbol::Height => Some(0),
        Symbol::Target(_) => Some(1),
        _ => None,
    };
    by_symbols(graph, roots, kind).unwrap_or_else(|| give_up(vec![ByData::new(); roots.len()]))
}

/// Each root as a polynomial in the symbols whose `kind` is 0 or 1, if it is one.
pub(crate) fn by_symbols(
    graph: &mut Graph,
    roots: &[Id],
    kind: impl Fn(Symbol) -> Option<usize>,
) -> Option<Vec<ByData>> {
    stop_if_spent()?;
    let mut varying = BTreeSet::new();
    for id in graph.reachable_until(roots, |id| graph.is_constant(id)) {
        let is_variable = matches!(graph[id], Node::Symbol(symbol) if kind(symbol).is_some());
        if is_variable || graph[id].operands().iter().any(|operand| varying.contains(operand)) {
            varying.insert(id);
        }
    }
    let single = |source: Id, target: Id, value: Id| {
        ByData::from_iter((value != Id::ZERO).then_some(((source, target), value)))
    };
    let mut of: BTreeMap<Id, ByData> = BTreeMap::new();
    for id in graph.reachable_until(roots, |id| !varying.contains(&id)) {
        let terms = match graph[id].clone() {
            _ if !varying.contains(&id) => single(Id::ONE, Id::ONE, id),
            Node::Symbol(symbol) if kind(symbol) == Some(0) => single(id, Id::ONE, Id::ONE),
            Node::Symbol(_) => single(Id::ONE, id, Id::ONE),
            Node::Sum(a, b) => {
                let mut sum = of[&a].clone();
                of[&b].iter().for_each(|(&key, &value)| add_term(graph, &mut sum, key, value));
                sum
            }
            Node::Product(number, factors) => {
                let (carried, plain): (Vec<_>, Vec<_>) =
                    factors.into_iter().partition(|factor| varying.contains(&factor.0));
                let mut product = single(Id::ONE, Id::ONE, graph.product(number, plain));
                for (base, exponent) in carried {
                    for _ in 0..exponent.to_integer().filter(|&count| count > 0)? {
                        product = multiply(graph, &product, &of[&base]);
                        stop_if_spent()?;
                    }
                }
                product
            }
            _ => return None,
        };
        stop_if_spent()?;
        of.insert(id, terms);
    }
    Some(roots.iter().map(|root| of[root].clone()).collect())
}

fn add_term(graph: &mut Graph, sum: &mut ByData, key: (Id, Id), value: Id) {
    let total = graph.add(sum.remove(&key).unwrap_or(Id::ZERO), value);
    if total != Id::ZERO {
        sum.insert(key, total);
    }
}

fn multiply(graph: &mut Graph, a: &ByData, b: &ByData) -> ByData {
    let mut product = ByData::new();
    for (own, &value) in until_spent(a) {
        for (other, &factor) in b {
            let (key, value) =
                ((graph.mul(own.0, other.0), graph.mul(own.1, other.1)), graph.mul(value, factor));
            add_term(graph, &mut product, key, value);
        }
    }
    product
}

/// Each root as a part for the source and a part for its mirror image. Each part is a function of
/// its own displacement, and polynomial in the source's height. Some roots have no such form.
///
/// A polynomial term could be in either part. With `has_branches` it is always the source's, as it may
/// stand in for the source's term of another branch.
pub(crate) fn by_species(
    graph: &mut Graph,
    roots: &[Id],
    axis: usize,
    has_branches: bool,
) -> Option<[Vec<Id>; 2]> {
    let (direct, image) = (graph.coordinate(axis), graph.symbol(Symbol::Image));
    // Bit 0 stands for the direct displacement along the axis, bit 1 for the mirrored one: first
    // those that a node depends on, then those in which it is not polynomial.
    let mut kinds: BTreeMap<Id, (u8, u8)> = BTreeMap::new();
    let mut parts: BTreeMap<Id, [Id; 2]> = BTreeMap::new();
    for id in graph.reachable(roots) {
        let node = graph[id].clone();
        let (mut uses, mut singular) = (u8::from(id == direct) | u8::from(id == image) << 1, 0);
        for (index, operand) in node.operands().iter().enumerate() {
            let is_polynomial = match &node {
                Node::Product(_, factors) => {
                    factors[index].1.to_integer().is_some_and(|count| count > 0)
                }
                _ => matches!(node, Node::Sum(..)),
            };
            uses |= kinds[operand].0;
            singular |= if is_polynomial { kinds[operand].1 } else { kinds[operand].0 };
        }
        kinds.insert(id, (uses, singular));
        let own = match node {
            _ if singular < 2 => [id, Id::ZERO],
            _ if singular == 2 && !has_branches => [Id::ZERO, id],
            Node::Sum(a, b) => {
                [0, 1].map(|species| graph.add(parts[&a][species], parts[&b][species]))
            }
            Node::Product(number, factors) => {
                let (mixed, rest): (Vec<_>, Vec<_>) =
                    factors.into_iter().partition(|factor| kinds[&factor.0].1 != 0);
                let is_polynomial = |(base, exponent): &(Id, Rational)| {
                    kinds[base].0 == 0 || exponent.to_integer().is_some_and(|count| count > 0)
                };
                match mixed[..] {
                    [(sum, Rational::Small(1, 1))] if rest.iter().all(is_polynomial) => {
                        let rest = graph.product(number, rest);
                        parts[&sum].map(|part| graph.mul(rest, part))
                    }
                    _ if singular == 2 => [Id::ZERO, id],
                    _ => return None,
                }
            }
            _ if singular == 2 => [Id::ZERO, id],
            _ => return None,
        };
        parts.insert(id, own);
    }
    let height = graph.symbol(Symbol::Height);
    let twice = graph.add(height, height);
    let real = vec![(image, graph.add(direct, twice))];
    let replacements = [real, vec![(direct, graph.sub(direct, twice)), (image, direct)]];
    let own = |species: usize| Vec::from_iter(roots.iter().map(|root| parts[root][species]));
    Some([0, 1].map(|species| graph.substitute(&own(species), &replacements[species])))
}
