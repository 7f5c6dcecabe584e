//! Between nodes of the graph and the algebra's normal forms.

use super::fuel::{give_up, is_spent, until_spent};
use super::{Algebra, Atom, CoreId, Field, Frac, Function, Mono, Op, Poly, Rational, symbols};
use crate::graph::{Func, Id, Node, Symbol};

impl Algebra {
    /// The normal form of a node that depends on position and parameters alone.
    pub(crate) fn function(&mut self, root: Id) -> Function {
        if is_spent() {
            return Function::default();
        }
        let is_call =
            |id: Id| !self.graph.has_position(id) && matches!(self.graph[id], Node::Call(..));
        let is_opaque = |id: Id| self.converted.contains_key(&id) || is_call(id);
        for id in self.graph.reachable_until(&[root], is_opaque) {
            if !self.converted.contains_key(&id) {
                let function = self.convert(id);
                if is_spent() {
                    return Function::default();
                }
                self.converted.insert(id, function);
            }
        }
        self.converted[&root].clone()
    }

    /// A node that is a polynomial in the coordinates.
    pub(crate) fn polynomial(&mut self, node: Id) -> Option<Op> {
        self.function(node).as_polynomial()
    }

    /// A node that does not depend on position.
    pub(crate) fn constant(&mut self, node: Id) -> Frac {
        self.polynomial(node)
            .and_then(|poly| poly.as_constant())
            .unwrap_or_else(|| give_up(Frac::one()))
    }

    fn convert(&mut self, id: Id) -> Function {
        let symbol = |square| Function::constant(Frac::symbol(id, square));
        match self.graph[id].clone() {
            Node::Number(value) => Function::constant(value.into()),
            Node::Symbol(Symbol::Coordinate(axis)) => Function::polynomial(Op::axis(axis)),
            Node::Symbol(Symbol::I) => symbol(Some(Poly::one().neg())),
            Node::Symbol(_) | Node::Call(..) if !self.graph.has_position(id) => symbol(None),
            Node::Symbol(_) | Node::Call(Func::Choose | Func::Widen, _) => {
                give_up(Function::default())
            }
            Node::Sum(a, b) => {
                let mut sum = self.converted[&a].clone();
                sum.add_scaled(&Frac::one(), &self.converted[&b]);
                sum
            }
            Node::Product(number, factors) => factors.iter().fold(
                Function::constant(number.into()),
                |product, (base, exponent)| {
                    let power = self.power(*base, exponent);
                    self.mul(&product, &power)
                },
            ),
            Node::Call(func, arguments) => {
                let mut arguments: Vec<Function> =
                    arguments.iter().map(|argument| self.converted[argument].clone()).collect();
                let core = if func == Func::Exp {
                    self.exp(arguments.remove(0))
                } else {
                    let atom = self.intern(Atom::Call(func, arguments), id);
                    self.with_exponent(CoreId::ONE, atom, Rational::ONE)
                };
                Function::new(core, Op::one())
            }
        }
    }

    fn power(&mut self, node: Id, exponent: &Rational) -> Function {
        let base = self.converted[&node].clone();
        if !self.graph.has_position(node) {
            let value = self.constant(node);
            return Function::constant(self.constant_power(node, &value, exponent));
        }
        let single = match Vec::from_iter(base.terms()).as_slice() {
            [(core, poly)] if poly.len() == 1 => {
                poly.leading().map(|(mono, value)| (*core, *mono, value.clone()))
            }
            _ => None,
        };
        let (core, value) = match (exponent.to_integer(), single) {
            (Some(count @ 0..), _) => {
                return until_spent(0..count)
                    .fold(Function::constant(Frac::one()), |power, _| self.mul(&power, &base));
            }
            (Some(count), Some((core, mono, value))) => {
                let mut core = self.core_product(CoreId::ONE, core, exponent);
                for axis in (0..3).filter(|&axis| mono.exponent(axis) > 0) {
                    let node = self.graph.coordinate(axis);
                    let atom = self.base_atom(node);
                    let exponent = Rational::integer(count * i64::from(mono.exponent(axis)));
                    core = self.raised(core, atom, &exponent);
                }
                (core, value.pow(count))
            }
            _ if base.is_empty() => return give_up(base),
            _ => {
                let atom = self.base_atom(node);
                (self.with_exponent(CoreId::ONE, atom, exponent.clone()), Frac::one())
            }
        };
        Function::new(core, Op::constant(value))
    }

    /// The atom for powers of a node.
    pub(crate) fn base_atom(&mut self, node: Id) -> usize {
        let base = self.function(node);
        self.intern(Atom::Base(base), node)
    }

    /// The logarithm of an atom.
    pub(crate) fn logarithm(&mut self, atom: usize) -> Function {
        if is_spent() {
            return Function::default();
        }
        let node = self.graph.call(Func::Ln, &[self.atoms[atom].1]);
        self.function(node)
    }

    fn constant_power(&mut self, node: Id, value: &Frac, exponent: &Rational) -> Frac {
        let fraction = exponent.fraction();
        let Some(whole) = exponent.sub(&fraction).to_integer() else { return give_up(Frac::one()) };
        let root = self.graph.power(node, &fraction);
        let root = match fraction {
            Rational::Small(0, _) => Frac::one(),
            Rational::Small(1, 2) => self.root(root, value),
            _ => Frac::symbol(root, None),
        };
        value.pow(whole).mul(&root)
    }

    /// A symbol for `node`, whose square is known to be `square`.
    pub(crate) fn root(&mut self, node: Id, square: &Frac) -> Frac {
        // Multiplied by the denominator, the root has a polynomial square.
        let (above, below) = square.parts();
        let factor = self.parameter_polynomial(&below);
        let scaled = self.graph.mul(node, factor);
        Frac::symbol(scaled, Some(above.mul(&below))).div(&below.into())
    }

    pub(crate) fn node(&mut self, function: &Function) -> Id {
        let terms: Vec<Id> = until_spent(function.terms())
            .map(|(core, poly)| {
                let (core, poly) = (self.core_node(core), self.polynomial_node(poly));
                self.graph.mul(core, poly)
            })
            .collect();
        self.graph.sum(terms)
    }

    pub(crate) fn core_node(&mut self, core: CoreId) -> Id {
        let factor = |(atom, power): &(usize, Rational)| (self.atoms[*atom].1, power.clone());
        let factors = self.core(core).iter().map(factor).collect();
        self.graph.product(Rational::ONE, factors)
    }

    pub(crate) fn polynomial_node(&mut self, poly: &Op) -> Id {
        let terms: Vec<Id> = until_spent(poly.terms())
            .map(|(mono, value)| {
                let mut factors = vec![(self.constant_node(value), Rational::ONE)];
                factors.extend((0..3).map(|axis| {
                    (self.graph.coordinate(axis), Rational::integer(mono.exponent(axis).into()))
                }));
                self.graph.product(Rational::ONE, factors)
            })
            .collect();
        self.graph.sum(terms)
    }

    pub(crate) fn constant_node(&mut self, value: &Frac) -> Id {
        if let Some(number) = value.as_rational() {
            return self.graph.number(number.clone());
        }
        let (number, mono, above, below) = value.factored();
        let mut factors = symbol_powers(mono);
        factors.push((self.parameter_polynomial(&above), Rational::ONE));
        factors.push((self.parameter_polynomial(&below), Rational::integer(-1)));
        self.graph.product(number, factors)
    }

    fn parameter_polynomial(&mut self, poly: &Poly<Rational>) -> Id {
        let term = |(mono, number): &(Mono, Rational)| {
            self.graph.product(number.clone(), symbol_powers(*mono))
        };
        let terms = Vec::from_iter(poly.terms().iter().map(term));
        self.graph.sum(terms)
    }
}

fn symbol_powers(mono: Mono) -> Vec<(Id, Rational)> {
    let table = symbols::all();
    let factors = mono.factors().into_iter();
    factors.map(|(at, power)| (table[at].node, Rational::integer(power.into()))).collect()
}
