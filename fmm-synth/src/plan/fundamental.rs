//! The solution of Π (Δ − λ)ᵐ G = δ that decays or radiates, by partial fractions.

use super::Formula;
use crate::algebra::{Algebra, CoreId, Field, Frac, Function, Op, Rational};
use crate::graph::{Func, Graph, Id, Symbol};

/// Partial fractions cancel where |λ| r² is below the reciprocal of this, and a series takes over.
const SWITCH: i64 = 16;
/// Powers of r that the series keeps beyond its leading one. A far-field expansion that starts below
/// the switch reaches less than twice as far, where the first term left out is 1e-17.
const SERIES_POWERS: usize = 14;

/// Partial fractions also cancel where two roots w differ by less than their sum over this. A series in
/// the square of their gap takes over, with this many terms.
const CONFLUENCE: i64 = 1000;
const GAP_TERMS: usize = 3;

/// A λ, through its root w, which is a free symbol to the algebra.
#[derive(Clone, Copy)]
pub(super) enum Root {
    Zero,
    /// λ = w², for exp(−w r).
    Decaying(Id),
    /// λ = −w², for exp(i w r).
    Radiating(Id),
}

/// `coefficient × r^power`, times ln r if `logarithmic`.
struct Term {
    coefficient: Id,
    power: i64,
    logarithmic: bool,
}

impl Root {
    /// The node w, and the sign of λ.
    fn parts(self) -> (Id, i64) {
        match self {
            Root::Zero => (Id::ZERO, 1),
            Root::Decaying(w) => (w, 1),
            Root::Radiating(w) => (w, -1),
        }
    }

    pub(super) fn lambda(self, graph: &mut Graph) -> Id {
        let (w, sign) = self.parts();
        graph.product(Rational::integer(sign), vec![(w, Rational::integer(2))])
    }

    /// The κ of exp(−κ r), and its logarithm.
    fn kappa(self, graph: &mut Graph) -> (Id, Id) {
        let (w, sign) = self.parts();
        let (logarithm, i, pi) =
            (graph.call(Func::Ln, &[w]), graph.symbol(Symbol::I), graph.symbol(Symbol::Pi));
        if sign > 0 {
            return (w, logarithm);
        }
        let quarter_turn =
            graph.product(Rational::HALF, vec![(i, Rational::ONE), (pi, Rational::ONE)]);
        (graph.div(w, i), graph.sub(logarithm, quarter_turn))
    }

    /// From the solution for (Δ − λ)^n to that for n + 1, which is its derivative by λ over n.
    fn raise(self, graph: &mut Graph, nodes: &[Id], n: usize) -> Vec<Id> {
        let (w, sign) = self.parts();
        let scale = |rate| vec![(rate, Rational::ONE), (w, Rational::integer(-1))];
        let rates = graph.derivatives(nodes, w).into_iter();
        rates.map(|rate| graph.product(Rational::new(sign, 2 * n as i64), scale(rate))).collect()
    }
}

fn factorial(n: usize) -> Rational {
    (1..=n as i64).fold(Rational::ONE, |product, k| product.mul(&Rational::integer(k)))
}

fn harmonic_number(n: usize) -> Rational {
    (1..=n as i64).fold(Rational::ZERO, |sum, k| sum.add(&Rational::new(1, k)))
}

/// The reciprocal of the unit sphere's area.
fn per_area(graph: &mut Graph) -> Id {
    let (pi, dim) = (graph.symbol(Symbol::Pi), graph.dim);
    let power = (pi, Rational::integer(-i64::from(dim > 1)));
    graph.product(Rational::new(1, [2, 2, 4][dim - 1]), vec![power])
}

/// `scale × r^(2j) (ln r + shift − H_j) / (4^j j!²)`, the building block in 2D.
fn logarithmic(graph: &mut Graph, scale: Id, j: usize, shift: Id) -> [Term; 2] {
    let coefficient =
        graph.scale(Rational::integer(4).pow(j as i64).mul(&factorial(j).pow(2)).inv(), scale);
    let number = graph.number(harmonic_number(j));
    let constant = graph.sub(shift, number);
    [(coefficient, true), (graph.mul(coefficient, constant), false)]
        .map(|(coefficient, logarithmic)| Term { coefficient, power: 2 * j as i64, logarithmic })
}

/// The solution for Δ^n.
fn polyharmonic(graph: &mut Graph, n: usize) -> Vec<Term> {
    let scale = per_area(graph);
    let (power, number) = match graph.dim {
        2 => return logarithmic(graph, scale, n - 1, Id::ZERO).into(),
        1 => (2 * n as i64 - 1, factorial(2 * n - 1).inv()),
        _ => (2 * n as i64 - 3, factorial(2 * n - 2).inv().neg()),
    };
    vec![Term { coefficient: graph.scale(number, scale), power, logarithmic: false }]
}

/// The solution for Δ − λ.
fn closed(graph: &mut Graph, root: Root) -> Id {
    let ((w, sign), (kappa, _), scale) = (root.parts(), root.kappa(graph), per_area(graph));
    let square = graph.distance_squared();
    let r = graph.sqrt(square);
    let (argument, factors) = (graph.mul(w, r), vec![(kappa, Rational::ONE), (r, Rational::ONE)]);
    let exponent = graph.product(Rational::integer(-1), factors);
    let value = match graph.dim {
        2 if sign > 0 => graph.call(Func::K0, &[argument]),
        2 => {
            let hankel = graph.call(Func::H0, &[argument]);
            let factors = [hankel, graph.symbol(Symbol::I), graph.symbol(Symbol::Pi)];
            graph.product(Rational::HALF, factors.map(|factor| (factor, Rational::ONE)).into())
        }
        dim => {
            let decay = graph.call(Func::Exp, &[exponent]);
            graph.div(decay, if dim == 1 { kappa } else { r })
        }
    };
    graph.product(Rational::integer(-1), vec![(value, Rational::ONE), (scale, Rational::ONE)])
}

/// The same as a series, up to r^most.
fn series(graph: &mut Graph, root: Root, most: usize) -> Vec<Term> {
    let ((kappa, ln_kappa), scale) = (root.kappa(graph), per_area(graph));
    if graph.dim == 2 {
        let offset = graph.bessel_shift();
        let shift = graph.add(ln_kappa, offset);
        let term = |j: usize| {
            let power = (kappa, Rational::integer(2 * j as i64));
            let scale = graph.product(Rational::ONE, vec![(scale, Rational::ONE), power]);
            logarithmic(graph, scale, j, shift)
        };
        return (0..=most / 2).flat_map(term).collect();
    }
    let (fewer_kappas, fewer_distances) = if graph.dim == 1 { (1, 0) } else { (0, 1) };
    let term = |n: i64| {
        let number = Rational::integer(-1).pow(n + 1).div(&factorial(n as usize));
        let coefficient = graph.product(
            number,
            vec![(scale, Rational::ONE), (kappa, Rational::integer(n - fewer_kappas))],
        );
        Term { coefficient, power: n - fewer_distances, logarithmic: false }
    };
    (0..=most as i64).map(term).collect()
}

/// r^power, as a function that is not multiplied out.
pub(super) fn radial_power(algebra: &mut Algebra, power: i64) -> Function {
    let square = algebra.graph.distance_squared();
    let atom = algebra.base_atom(square);
    Function::new(algebra.raised(CoreId::ONE, atom, &Rational::new(power, 2)), Op::one())
}

fn add_terms(algebra: &mut Algebra, sum: &mut Function, weight: &Frac, terms: &[Term]) {
    let square = algebra.graph.distance_squared();
    let atom = algebra.base_atom(square);
    let logarithm = algebra.logarithm(atom).scaled(&Rational::HALF.into());
    for term in terms {
        let power = radial_power(algebra, term.power);
        let function = if term.logarithmic { algebra.mul(&power, &logarithm) } else { power };
        sum.add_scaled(&algebra.constant(term.coefficient).mul(weight), &function);
    }
}

/// The weights of 1/(Δ − λ)ⁿ, for n from 1 up, in the partial fractions at one of the roots.
fn weights(lambdas: &[(Frac, usize)], own: usize) -> Vec<Frac> {
    let mut taylor = vec![Frac::ZERO; lambdas[own].1];
    taylor[0] = Frac::one();
    for (lambda, multiplicity) in lambdas.iter().filter(|other| **other != lambdas[own]) {
        let inverse = lambdas[own].0.sub(lambda).inv();
        for _ in 0..*multiplicity {
            let mut previous = Frac::ZERO;
            for coefficient in &mut taylor {
                previous = coefficient.sub(&previous).mul(&inverse);
                *coefficient = previous.clone();
            }
        }
    }
    taylor.reverse();
    taylor
}

/// G for distinct roots with multiplicities of at least 1.
pub(super) fn solution(algebra: &mut Algebra, roots: &[(Root, usize)]) -> Formula {
    let mut lambda = |(root, multiplicity): &(Root, usize)| {
        let node = root.lambda(&mut algebra.graph);
        (algebra.constant(node), *multiplicity)
    };
    let lambdas: Vec<(Frac, usize)> = roots.iter().map(&mut lambda).collect();
    let most = SERIES_POWERS + 2 * roots.iter().map(|root| root.1).sum::<usize>();
    let (mut above, mut below, mut size) = (Function::default(), Function::default(), Id::ZERO);
    for (index, &(root, _)) in roots.iter().enumerate() {
        if let Root::Zero = root {
            for (n, weight) in (1..).zip(weights(&lambdas, index)) {
                let terms = polyharmonic(&mut algebra.graph, n);
                [&mut above, &mut below]
                    .into_iter()
                    .for_each(|sum| add_terms(algebra, sum, &weight, &terms));
            }
            continue;
        }
        let mut whole = closed(&mut algebra.graph, root);
        let mut terms =
            if roots.len() > 1 { series(&mut algebra.graph, root, most) } else { Vec::new() };
        for (n, weight) in (1..).zip(weights(&lambdas, index)) {
            above.add_scaled(&weight, &algebra.function(whole));
            add_terms(algebra, &mut below, &weight, &terms);
            let nodes = Vec::from_iter(terms.iter().map(|term| term.coefficient).chain([whole]));
            let raised = root.raise(&mut algebra.graph, &nodes, n);
            let nodes = terms.iter_mut().map(|term| &mut term.coefficient).chain([&mut whole]);
            nodes.zip(raised).for_each(|(node, raised)| *node = raised);
        }
        let square = size_squared(&mut algebra.graph, root.parts().0);
        size = algebra.graph.add(size, square);
    }
    if roots.len() == 1 {
        return Formula::Exact(above);
    }
    let factors = vec![(size, Rational::ONE), (algebra.graph.distance_squared(), Rational::ONE)];
    let switch = algebra.graph.product(Rational::integer(SWITCH), factors);
    Formula::Switched { switch, below, above }
}

fn size_squared(graph: &mut Graph, w: Id) -> Id {
    let parts = [Func::Re, Func::Im].map(|part| graph.call(part, &[w]));
    graph.dot(&parts, &parts)
}

/// For two simple roots λ ± δ, beside any at zero: a constant that is below 1 where they are nearly
/// equal, and G there, from 1/((Δ − λ)² − δ²) = Σ δ²ʲ/(Δ − λ)²ʲ⁺².
pub(super) fn confluent(algebra: &mut Algebra, roots: &[(Root, usize)]) -> Option<(Id, Formula)> {
    let (mut others, pair): (Vec<_>, Vec<_>) =
        roots.iter().partition(|root| matches!(root.0, Root::Zero));
    let (kind, a, b): (fn(Id) -> Root, _, _) = match pair[..] {
        [(Root::Decaying(a), 1), (Root::Decaying(b), 1)] => (Root::Decaying, a, b),
        [(Root::Radiating(a), 1), (Root::Radiating(b), 1)] => (Root::Radiating, a, b),
        _ => return None,
    };
    let graph = &mut algebra.graph;
    let (sum, gap) = (graph.add(a, b), graph.sub(a, b));
    let (ratio, delta) = (graph.div(gap, sum), graph.mul(gap, sum));
    let (switch, square) =
        (size_squared(graph, ratio), graph.dot(&[Id::ONE, ratio], &[Id::ONE, ratio]));
    let (switch, delta) = (
        graph.scale(Rational::integer(CONFLUENCE).pow(2), switch),
        graph.scale(Rational::HALF, delta),
    );
    // The root of the mean of their squares, on their own branch.
    let mean = graph.product(Rational::HALF, vec![(sum, Rational::ONE), (square, Rational::HALF)]);
    let [mean, delta] = [mean, delta].map(|own| graph.held(own));
    let (delta, mut total) = (algebra.constant(delta), None::<Formula>);
    others.push((kind(mean), 0));
    for j in 0..GAP_TERMS {
        others.last_mut()?.1 += 2;
        let mut term = solution(algebra, &others);
        let Some(total) = &mut total else {
            total = Some(term);
            continue;
        };
        let both = total.functions_mut().into_iter().zip(term.functions_mut());
        both.for_each(|(total, term)| total.add_scaled(&delta.pow(2 * j as i64), term));
    }
    Some((switch, total?))
}
