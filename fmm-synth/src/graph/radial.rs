//! Expressions as functions of the distance.

use std::collections::BTreeMap;

use super::{Graph, Id, Node, Symbol, split};
use crate::algebra::fuel::stop_if_spent;
use crate::algebra::{Field, Rational};

/// A polynomial in the coordinates, of degree 2 at most.
#[derive(Clone, Copy)]
pub(crate) struct Quadratic {
    /// A symmetric matrix.
    pub second: [[Id; 3]; 3],
    pub first: [Id; 3],
    pub zeroth: Id,
}

impl Quadratic {
    /// The coefficients may hold [`Symbol::Square`].
    pub(crate) fn of(graph: &mut Graph, node: Id) -> Option<Quadratic> {
        let kind = |symbol| matches!(symbol, Symbol::Coordinate(_)).then_some(0);
        let mut own =
            Quadratic { second: [[Id::ZERO; 3]; 3], first: [Id::ZERO; 3], zeroth: Id::ZERO };
        for ((monomial, _), value) in split::by_symbols(graph, &[node], kind)?.pop()? {
            match axes(graph, monomial)[..] {
                [] => own.zeroth = value,
                [i] => own.first[i] = value,
                [i, j] => {
                    let value = if i == j { value } else { graph.scale(Rational::HALF, value) };
                    (own.second[i][j], own.second[j][i]) = (value, value);
                }
                _ => return None,
            }
        }
        Some(own)
    }

    /// The c with which this is c |r|² and a constant, if there is one.
    pub(crate) fn isotropic(&self, dim: usize) -> Option<Id> {
        let c = self.second[0][0];
        let is_round = (0..dim)
            .all(|i| (0..dim).all(|j| self.second[i][j] == if i == j { c } else { Id::ZERO }));
        (is_round && self.first == [Id::ZERO; 3]).then_some(c)
    }
}

/// The axis of each factor in a product of coordinates.
pub(crate) fn axes(graph: &Graph, monomial: Id) -> Vec<usize> {
    let repeated = |(base, power): (Id, Rational)| match graph[base] {
        Node::Symbol(Symbol::Coordinate(axis)) => {
            vec![axis; power.to_integer().unwrap_or(0) as usize]
        }
        _ => Vec::new(),
    };
    graph.factors(monomial).1.into_iter().flat_map(repeated).collect()
}

/// The degree of each node that the roots need, as written, if it is a polynomial in the coordinates.
pub(crate) fn degrees(graph: &Graph, roots: &[Id]) -> BTreeMap<Id, Option<i64>> {
    let mut of: BTreeMap<Id, Option<i64>> = BTreeMap::new();
    for id in graph.reachable_until(roots, |id| !graph.has_position(id)) {
        let degree = match &graph[id] {
            _ if !graph.has_position(id) => Some(0),
            Node::Symbol(Symbol::Coordinate(_)) => Some(1),
            Node::Sum(a, b) => of[a].zip(of[b]).map(|(a, b)| a.max(b)),
            Node::Product(_, factors) => {
                factors.iter().try_fold(0_i64, |sum, (base, power)| match of[base]? {
                    0 => Some(sum),
                    own => sum.checked_add(
                        own.checked_mul(power.to_integer().filter(|&count| count > 0)?)?,
                    ),
                })
            }
            _ => None,
        };
        of.insert(id, degree);
    }
    of
}

/// The roots with [`Symbol::Square`] for |r|², however that was written.
pub(crate) fn in_square(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let (square, x, dim) = (graph.symbol(Symbol::Square), graph.coordinate(0), graph.dim);
    if dim == 1 {
        // Products have merged the powers of the one coordinate.
        return graph.rewrite(roots, &[], |graph, id| {
            let (number, mut factors) = graph.factors(id);
            let own = factors.iter_mut().find(|factor| factor.0 == x);
            let Some((count, own)) = own.and_then(|own| Some((own.1.to_integer()?, own))) else {
                return id;
            };
            own.1 = Rational::integer(count.rem_euclid(2));
            factors.push((square, Rational::integer(count.div_euclid(2))));
            graph.product(number, factors)
        });
    }
    let mut replacements = Vec::new();
    for (id, degree) in degrees(graph, roots) {
        if degree == Some(2)
            && matches!(graph[id], Node::Sum(..))
            && let Some(own) = Quadratic::of(graph, id)
            && let Some(factor) = own.isotropic(dim)
        {
            replacements.push((id, graph.dot(&[factor, own.zeroth], &[square, Id::ONE])));
        }
    }
    graph.substitute(roots, &replacements)
}

/// The one distance at which an expression changes its sign.
#[derive(Clone, Copy)]
pub(crate) struct Threshold {
    /// 0 for the distance from the source, 1 for that from its image.
    pub species: usize,
    /// Whether the expression is positive beyond it.
    pub rises: bool,
    /// The distance and its square, where parameters and data have their usual signs.
    pub radius: Id,
    pub size: Id,
    /// The square with any signs: negative if nothing is inside, infinite if all is, and NaN if inside
    /// and outside change places.
    pub bound: Id,
}

/// For an expression a |r|ᵖ + c |r|ᵠ, or an odd power of one.
pub(crate) fn threshold(graph: &mut Graph, mut node: Id) -> Option<Threshold> {
    stop_if_spent()?;
    let (used, image) = (graph.reachable(&[node]), graph.symbol(Symbol::Image));
    let species = usize::from(used.contains(&image));
    if let Some(axis) = graph.image_axis.filter(|_| species == 1) {
        let along = graph.coordinate(axis);
        node = graph
            .substitute(&[node], &[(image, along)])
            .pop()
            .filter(|_| !used.contains(&along))?;
    }
    node = in_square(graph, &[node])[0];
    let (number, mut factors) = graph.factors(node);
    if let [only] =
        &mut Vec::from_iter(factors.iter_mut().filter(|own| graph.has_position(own.0)))[..]
        && only.1.to_integer().is_some_and(|count| count % 2 != 0)
    {
        only.1 = Rational::ONE;
        node = graph.product(number, factors);
    }
    let ((low, c), (high, a)) = match Vec::from_iter(powers(graph, node)?)[..] {
        [(_, a)] => ((Rational::ZERO, Id::ZERO), (Rational::ONE, a)),
        [ref c, ref a] => (c.clone(), a.clone()),
        _ => return None,
    };
    let rises = graph.typical(a).partial_cmp(&0.0).filter(|order| order.is_ne())?.is_gt();
    let [a, c] = [a, c].map(|own| graph.scale(Rational::integer(if rises { 1 } else { -1 }), own));
    let (x, exponent) = (
        graph.product(Rational::integer(-1), vec![(c, Rational::ONE), (a, Rational::integer(-1))]),
        high.sub(&low).inv(),
    );
    let [size, radius] =
        [Rational::ONE, Rational::HALF].map(|part| graph.power(x, &exponent.mul(&part)));
    let [none, all, swapped] =
        [graph.integer(-1), graph.symbol(Symbol::Infinity), graph.symbol(Symbol::Undefined)];
    let (usual, unusual) =
        (graph.choose(x, Id::ZERO, none, size), graph.choose(c, Id::ZERO, all, swapped));
    let bound = graph.choose(a, Id::ZERO, unusual, usual);
    (!graph.is_complex(bound)).then_some(Threshold { species, rises, radius, size, bound })
}

/// A sum of powers of [`Symbol::Square`]: the coefficient of each.
type Powers = BTreeMap<Rational, Id>;

fn powers(graph: &mut Graph, root: Id) -> Option<Powers> {
    let add = |graph: &mut Graph, sum: &mut Powers, power: Rational, value: Id| {
        let total = graph.add(sum.remove(&power).unwrap_or(Id::ZERO), value);
        sum.extend((total != Id::ZERO).then_some((power, total)));
    };
    let mut of: BTreeMap<Id, Powers> = BTreeMap::new();
    for id in graph.reachable_until(&[root], |id| !graph.has_position(id)) {
        let mut sum = Powers::new();
        match graph[id].clone() {
            _ if !graph.has_position(id) => add(graph, &mut sum, Rational::ZERO, id),
            Node::Symbol(Symbol::Square) => add(graph, &mut sum, Rational::ONE, Id::ONE),
            Node::Sum(a, b) => of[&a]
                .iter()
                .chain(&of[&b])
                .for_each(|own| add(graph, &mut sum, own.0.clone(), *own.1)),
            Node::Product(number, factors) => {
                sum.insert(Rational::ZERO, graph.number(number));
                for (base, exponent) in factors {
                    // Only a single term can be raised.
                    let terms =
                        Some(&of[&base]).filter(|terms| terms.len() == 1 || exponent.is_one())?;
                    for (power, value) in std::mem::take(&mut sum) {
                        stop_if_spent()?;
                        for (own, &factor) in terms {
                            let value = graph.product(
                                Rational::ONE,
                                vec![(value, Rational::ONE), (factor, exponent.clone())],
                            );
                            add(graph, &mut sum, power.add(&own.mul(&exponent)), value);
                        }
                    }
                }
            }
            _ => return None,
        }
        stop_if_spent()?;
        of.insert(id, sum);
    }
    of.remove(&root)
}
