//! Systems whose scalar PDE is a polynomial in L = ξᵀ A ξ + 2 β·ξ, rather than in Δ.
//!
//! With the drift d = A⁻¹ β, the factor exp(−d·r) turns L into ξᵀ A ξ − β·d, and that is Δ − β·d in
//! variables whose length is √(rᵀ A⁻¹ r). So the Green's function has a closed form, and the kernel goes
//! on as a function.

use std::array;

use proc_macro2::Span;
use syn::{Error, Ident, Result};

use super::Formula;
use crate::algebra::{Algebra, Field as _, Op, Rational};
use crate::graph::radial::{self, Quadratic};
use crate::graph::{Func, Graph, Id, Node, Symbol, horner};
use crate::syntax::{Body, Field, Kernel, Shape};

/// The parts of an L.
struct Operator {
    /// The leading minors of A, the last of which is its determinant.
    minors: [Id; 3],
    /// A⁻¹ times the determinant.
    adjugate: [[Id; 3]; 3],
    beta: [Id; 3],
}

impl Operator {
    fn new(algebra: &mut Algebra, operator: &Op) -> Option<Operator> {
        let (node, graph) = (algebra.polynomial_node(operator), &mut algebra.graph);
        let Quadratic { second: mut a, first, .. } = Quadratic::of(graph, node)?;
        (graph.dim..3).for_each(|axis| a[axis][axis] = Id::ONE);
        let adjugate: [[Id; 3]; 3] = array::from_fn(|i| {
            array::from_fn(|j| {
                let entry = |di: usize, dj: usize| a[(i + di) % 3][(j + dj) % 3];
                let (plus, minus) =
                    (graph.mul(entry(1, 1), entry(2, 2)), graph.mul(entry(1, 2), entry(2, 1)));
                graph.sub(plus, minus)
            })
        });
        let minors = [a[0][0], adjugate[2][2], graph.dot(&a[0], &adjugate[0])];
        Some(Operator { minors, adjugate, beta: first.map(|own| graph.scale(Rational::HALF, own)) })
    }

    fn over_determinant(&self, graph: &mut Graph, value: Id) -> Id {
        let quotient = graph.div(value, self.minors[2]);
        graph.held(quotient)
    }

    fn drift(&self, graph: &mut Graph) -> [Id; 3] {
        self.adjugate.map(|row| {
            let sum = graph.dot(&row, &self.beta);
            self.over_determinant(graph, sum)
        })
    }
}

/// The operator or its negative, whichever has an A that is positive definite with usual parameters.
pub(super) fn elliptic(algebra: &mut Algebra, operator: Op) -> Option<Op> {
    [operator.neg(), operator].into_iter().rev().find(|own| {
        Operator::new(algebra, own).is_some_and(|Operator { minors, .. }| {
            // Where all entries are parameters, they are all alike in that case, and some minors are zero.
            let is_positive = |&minor: &Id| {
                algebra.graph.typical(minor) > -1e-12 && !algebra.graph.is_complex(minor)
            };
            minors.iter().all(is_positive)
                && minors.iter().all(|&minor| !algebra.constant(minor).is_zero())
        })
    })
}

/// β·d, which is added to each λ.
pub(super) fn shift(algebra: &mut Algebra, operator: &Op) -> Id {
    Operator::new(algebra, operator).map_or(Id::ZERO, |own| {
        let drift = own.drift(&mut algebra.graph);
        algebra.graph.dot(&drift, &own.beta)
    })
}

/// Makes the kernel a function: the Green's function times each source, with `operators` as its outputs.
/// `isotropic` is the Green's function in the other variables.
pub(super) fn give_body(
    kernel: &mut Kernel,
    algebra: &mut Algebra,
    (operator, isotropic): (&Op, &Formula),
    operators: &[Vec<Op>],
    weights: Vec<Id>,
) -> Result<()> {
    let green = green(algebra, operator, isotropic).ok_or_else(|| {
        Error::new(kernel.interface.name.span(), "this system's order is too high for its anisotropy; write its Green's function with the function form")
    })?;
    for (output, row) in kernel.outputs.iter_mut().zip(operators) {
        output.operators = row.iter().map(|op| algebra.polynomial_node(op)).collect();
    }
    let value = Vec::from_iter(weights.iter().map(|&weight| algebra.graph.mul(green, weight)));
    kernel.fields = vec![Field {
        name: Ident::new("u", Span::call_site()),
        shape: Shape::Real.array(value.len()),
    }];
    (kernel.body, kernel.equations) =
        (Some(Body::smooth([value, vec![Id::ZERO; weights.len()]])), Vec::new());
    Ok(())
}

fn green(algebra: &mut Algebra, operator: &Op, isotropic: &Formula) -> Option<Id> {
    let (own, closed) = (Operator::new(algebra, operator)?, isotropic.closed(algebra));
    let graph = &mut algebra.graph;
    let (closed, r) = (
        radial::in_square(graph, &[closed])[0],
        Vec::from_iter((0..graph.dim).map(|axis| graph.coordinate(axis))),
    );
    if graph.reachable(&[closed]).iter().any(|id| r.contains(id)) {
        return None;
    }
    let rows = own.adjugate.map(|row| {
        let row = row.map(|entry| own.over_determinant(graph, entry));
        graph.dot(&row, &r)
    });
    let (square, drift) = ((graph.symbol(Symbol::Square), graph.dot(&rows, &r)), own.drift(graph));
    let (stretched, along) = (graph.substitute(&[closed], &[square])[0], graph.dot(&drift, &r));
    let (exponent, volume) =
        (graph.sub(Id::ZERO, along), graph.power(own.minors[2], &Rational::new(-1, 2)));
    let (weighted, volume) = (graph.times_exponential(stretched, exponent), graph.held(volume));
    Some(graph.mul(weighted, volume))
}

impl Graph {
    /// A function times exp(`exponent`). It goes into the function's own exponentials, as it might
    /// overflow by itself.
    fn times_exponential(&mut self, function: Id, exponent: Id) -> Id {
        let is_exponential = |graph: &Graph, id: Id| {
            graph.has_position(id) && matches!(graph[id], Node::Call(Func::Exp, _))
        };
        let terms = horner::terms(self, &[function]).concat();
        let terms = terms.into_iter().map(|term| {
            let (number, mut factors) = self.factors(term);
            let own = factors.iter().position(|own| is_exponential(self, own.0) && own.1.is_one());
            let own = own.map_or(Id::ZERO, |at| self[factors.remove(at).0].operands()[0]);
            let sum = self.add(own, exponent);
            factors.push((self.call(Func::Exp, &[sum]), Rational::ONE));
            self.product(number, factors)
        });
        let terms = Vec::from_iter(terms);
        self.sum(terms)
    }
}
