//! Expressions as a graph in which equal subexpressions are one node.
//!
//! A node's operands come before it, so every pass is a loop over [`Graph::reachable`], and no depth
//! of expression can overflow the stack. Products are kept flat with their powers merged; sums stay
//! as they were written.

mod calculus;
mod complex;
mod func;
pub(crate) mod horner;
mod pieces;
pub(crate) mod radial;
pub(crate) mod split;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Index;

pub(crate) use calculus::Parity;
pub(crate) use func::Func;
pub(crate) use pieces::{Contribution, Pieces};

use crate::algebra::fuel::{burn, is_spent};
use crate::algebra::{Field, Rational};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Id(u32);

impl Id {
    pub(crate) const ZERO: Id = Id(0);
    pub(crate) const ONE: Id = Id(1);
}

/// One number among the real numbers that a kernel, source or target carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub at: usize,
    /// Whether the next real number is its imaginary part.
    pub complex: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Symbol {
    Pi,
    I,
    Infinity,
    /// NaN.
    Undefined,
    Parameter(Place),
    /// A component of target minus source. In a PDE, the derivative along that axis.
    Coordinate(usize),
    /// |r|², while it is kept apart from the coordinates.
    Square,
    /// Target minus the mirrored source, along the image axis.
    Image,
    /// The source's coordinate along the image axis.
    Height,
    /// What a source carries. In a PDE, a component of an unknown.
    Source(Place),
    Target(Place),
    /// A value that the far field gives at a target.
    Probe(Place),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Node {
    Number(Rational),
    Symbol(Symbol),
    Sum(Id, Id),
    /// A number times powers of distinct bases, in increasing order.
    Product(Rational, Vec<(Id, Rational)>),
    Call(Func, Vec<Id>),
}

const POSITION: u8 = 1;
const DATA: u8 = 2;
const COMPLEX: u8 = 4;

pub(crate) struct Graph {
    pub dim: usize,
    pub image_axis: Option<usize>,
    /// What the user calls each parameter and datum.
    pub names: BTreeMap<Id, String>,
    nodes: Vec<(Node, u8)>,
    ids: BTreeMap<Node, Id>,
}

impl Index<Id> for Graph {
    type Output = Node;
    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize].0
    }
}

impl Node {
    pub(crate) fn operands(&self) -> Vec<Id> {
        match self {
            Node::Number(_) | Node::Symbol(_) => Vec::new(),
            Node::Sum(a, b) => vec![*a, *b],
            Node::Product(_, factors) => factors.iter().map(|factor| factor.0).collect(),
            Node::Call(_, arguments) => arguments.clone(),
        }
    }
}

impl Graph {
    pub(crate) fn new(dim: usize) -> Graph {
        let mut graph = Graph {
            dim,
            image_axis: None,
            names: BTreeMap::new(),
            nodes: Vec::new(),
            ids: BTreeMap::new(),
        };
        graph.integer(0);
        graph.integer(1);
        graph
    }

    fn flags(&self, id: Id) -> u8 {
        self.nodes[id.0 as usize].1
    }

    /// Whether it depends on the parameters alone.
    pub(crate) fn is_constant(&self, id: Id) -> bool {
        self.flags(id) & (POSITION | DATA) == 0
    }

    pub(crate) fn has_position(&self, id: Id) -> bool {
        self.flags(id) & POSITION != 0
    }

    /// Whether it depends on what sources or targets carry.
    pub(crate) fn has_data(&self, id: Id) -> bool {
        self.flags(id) & DATA != 0
    }

    pub(crate) fn is_complex(&self, id: Id) -> bool {
        self.flags(id) & COMPLEX != 0
    }

    fn insert(&mut self, node: Node) -> Id {
        burn(8);
        if is_spent() {
            return Id::ONE;
        }
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let inherited =
            node.operands().iter().fold(0, |flags, &operand| flags | self.flags(operand));
        let of = |place: &Place| if place.complex { COMPLEX } else { 0 };
        let flags = match &node {
            Node::Symbol(Symbol::I) => COMPLEX,
            Node::Symbol(Symbol::Parameter(place)) => of(place),
            Node::Symbol(Symbol::Coordinate(_) | Symbol::Image | Symbol::Square) => POSITION,
            Node::Symbol(Symbol::Height) => DATA,
            Node::Symbol(Symbol::Source(place) | Symbol::Target(place) | Symbol::Probe(place)) => {
                DATA | of(place)
            }
            Node::Call(Func::H0 | Func::H1 | Func::Widen | Func::DecayRoot, _) => {
                inherited | COMPLEX
            }
            Node::Call(Func::Re | Func::Im, _) => inherited & !COMPLEX,
            _ => inherited,
        };
        let id = Id(self.nodes.len() as u32);
        self.nodes.push((node.clone(), flags));
        self.ids.insert(node, id);
        id
    }

    pub(crate) fn number(&mut self, value: Rational) -> Id {
        self.insert(Node::Number(value))
    }

    pub(crate) fn integer(&mut self, value: i64) -> Id {
        self.number(Rational::integer(value))
    }

    pub(crate) fn symbol(&mut self, symbol: Symbol) -> Id {
        self.insert(Node::Symbol(symbol))
    }

    pub(crate) fn coordinate(&mut self, axis: usize) -> Id {
        self.symbol(Symbol::Coordinate(axis))
    }

    /// Euler's constant, to the precision of `f64`.
    pub(crate) fn euler_gamma(&mut self) -> Id {
        self.number(Rational::new(5_772_156_649_015_329, 10_000_000_000_000_000))
    }

    /// γ − ln 2, as in the series of Bessel functions.
    pub(crate) fn bessel_shift(&mut self) -> Id {
        let (two, gamma) = (self.integer(2), self.euler_gamma());
        let ln_2 = self.call(Func::Ln, &[two]);
        let shift = self.sub(gamma, ln_2);
        self.held(shift)
    }

    /// |r|².
    pub(crate) fn distance_squared(&mut self) -> Id {
        let r: Vec<Id> = (0..self.dim).map(|axis| self.coordinate(axis)).collect();
        self.dot(&r, &r)
    }

    pub(crate) fn as_number(&self, id: Id) -> Option<&Rational> {
        match &self[id] {
            Node::Number(value) => Some(value),
            _ => None,
        }
    }

    /// Any node as a number times powers.
    pub(crate) fn factors(&self, id: Id) -> (Rational, Vec<(Id, Rational)>) {
        match &self[id] {
            Node::Number(value) => (value.clone(), Vec::new()),
            Node::Product(number, factors) => (number.clone(), factors.clone()),
            _ => (Rational::ONE, vec![(id, Rational::ONE)]),
        }
    }

    pub(crate) fn add(&mut self, a: Id, b: Id) -> Id {
        if a == Id::ZERO || b == Id::ZERO {
            return a.max(b);
        }
        let ((first, factors), (second, same)) = (self.factors(a), self.factors(b));
        if factors == same {
            self.product(first.add(&second), factors)
        } else {
            self.insert(Node::Sum(a.min(b), a.max(b)))
        }
    }

    pub(crate) fn sum(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        terms.into_iter().fold(Id::ZERO, |sum, term| self.add(sum, term))
    }

    pub(crate) fn sub(&mut self, a: Id, b: Id) -> Id {
        let negated = self.scale(Rational::integer(-1), b);
        self.add(a, negated)
    }

    pub(crate) fn scale(&mut self, number: Rational, a: Id) -> Id {
        self.product(number, vec![(a, Rational::ONE)])
    }

    pub(crate) fn mul(&mut self, a: Id, b: Id) -> Id {
        self.product(Rational::ONE, vec![(a, Rational::ONE), (b, Rational::ONE)])
    }

    pub(crate) fn div(&mut self, a: Id, b: Id) -> Id {
        self.product(Rational::ONE, vec![(a, Rational::ONE), (b, Rational::integer(-1))])
    }

    pub(crate) fn power(&mut self, base: Id, exponent: &Rational) -> Id {
        self.product(Rational::ONE, vec![(base, exponent.clone())])
    }

    pub(crate) fn powi(&mut self, base: Id, exponent: i64) -> Id {
        self.power(base, &Rational::integer(exponent))
    }

    pub(crate) fn sqrt(&mut self, base: Id) -> Id {
        self.power(base, &Rational::HALF)
    }

    pub(crate) fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let terms: Vec<Id> = a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)).collect();
        self.sum(terms)
    }

    pub(crate) fn product(&mut self, mut number: Rational, mut waiting: Vec<(Id, Rational)>) -> Id {
        let mut merged: Vec<(Id, Rational)> = Vec::new();
        while let Some((base, mut exponent)) = waiting.pop() {
            burn(2);
            if is_spent() {
                return Id::ONE;
            }
            let at = merged.partition_point(|factor| factor.0 < base);
            if merged.get(at).is_some_and(|factor| factor.0 == base) {
                exponent = exponent.add(&merged.remove(at).1);
            }
            match (&self[base], exponent.to_integer()) {
                (_, Some(0)) => {}
                (Node::Number(value), Some(count)) => number = number.mul(&value.pow(count)),
                (Node::Number(value), None) if value.is_one() || value.is_zero() => {
                    number = number.mul(&value.pow(if exponent.is_negative() { -1 } else { 1 }))
                }
                (Node::Number(value), None)
                    if exponent.fraction() == Rational::HALF && value.sqrt().is_some() =>
                {
                    let root = self.number(value.sqrt().unwrap_or(Rational::ONE));
                    waiting.push((root, exponent.add(&exponent)));
                }
                (Node::Symbol(Symbol::I), Some(count)) => {
                    number = if count.rem_euclid(4) > 1 { number.neg() } else { number };
                    merged.splice(at..at, (count % 2 != 0).then_some((base, Rational::ONE)));
                }
                (Node::Product(inner, factors), count)
                    if count.is_some() || self.as_root(base).is_some() =>
                {
                    number = number.mul(&inner.pow(count.unwrap_or(1)));
                    waiting.extend(factors.iter().map(|(base, own)| (*base, own.mul(&exponent))));
                }
                _ => merged.insert(at, (base, exponent)),
            }
        }
        match merged.as_slice() {
            _ if number.is_zero() => Id::ZERO,
            [] => self.number(number),
            [(base, exponent)] if number.is_one() && exponent.is_one() => *base,
            _ => self.insert(Node::Product(number, merged)),
        }
    }

    /// The base and exponent of a fractional power of a real number, which cannot be negative.
    fn as_root(&self, id: Id) -> Option<(Id, Rational)> {
        match &self[id] {
            Node::Product(number, factors)
                if number.is_one() && factors.len() == 1 && !self.is_complex(id) =>
            {
                factors.first().filter(|factor| factor.1.to_integer().is_none()).cloned()
            }
            _ => None,
        }
    }

    /// `below` where `left < right`, else `above`.
    pub(crate) fn choose(&mut self, left: Id, right: Id, below: Id, above: Id) -> Id {
        match (self.as_number(left), self.as_number(right)) {
            (Some(left), Some(right)) if left < right => below,
            (Some(_), Some(_)) => above,
            _ if below == above || left == right => above,
            _ => self.insert(Node::Call(Func::Choose, vec![left, right, below, above])),
        }
    }

    /// The largest of some real numbers and zero. NaN is passed over.
    pub(crate) fn largest(&mut self, values: impl IntoIterator<Item = Id>) -> Id {
        values.into_iter().fold(Id::ZERO, |most, value| self.choose(most, value, value, most))
    }

    /// A constant that the algebra takes as one free symbol, unless it is simple already.
    pub(crate) fn held(&mut self, value: Id) -> Id {
        match self[value] {
            Node::Number(_) | Node::Symbol(_) | Node::Call(Func::Hold, _) => value,
            _ => self.call(Func::Hold, &[value]),
        }
    }

    /// `a / b`, if that is a positive number.
    pub(crate) fn ratio(&self, a: Id, b: Id) -> Option<Rational> {
        let ((above, factors), (below, same)) = (self.factors(a), self.factors(b));
        match a == b {
            true => Some(Rational::ONE),
            false => (factors == same && !below.is_zero())
                .then(|| above.div(&below))
                .filter(|own| *own > Rational::ZERO),
        }
    }

    pub(crate) fn call(&mut self, func: Func, arguments: &[Id]) -> Id {
        let first = arguments[0];
        match (func, self.as_root(first)) {
            (Func::Ln, Some((base, exponent))) => {
                let logarithm = self.call(Func::Ln, &[base]);
                self.scale(exponent, logarithm)
            }
            (Func::Choose, _) => self.choose(first, arguments[1], arguments[2], arguments[3]),
            (Func::Exp | Func::Cos | Func::Cosh | Func::Erfc, _) if first == Id::ZERO => Id::ONE,
            (Func::Ln, _) if first == Id::ONE => Id::ZERO,
            (
                Func::Sin
                | Func::Sinh
                | Func::Tan
                | Func::Tanh
                | Func::Erf
                | Func::ExpM1
                | Func::Ln1p,
                _,
            )
            | (Func::Asin | Func::Asinh | Func::Atan | Func::Atanh, _)
                if first == Id::ZERO =>
            {
                Id::ZERO
            }
            (Func::Re, _) if !self.is_complex(first) => first,
            (Func::Im, _) if !self.is_complex(first) => Id::ZERO,
            (Func::Widen, _) if self.is_complex(first) => first,
            _ => self.insert(Node::Call(func, arguments.to_vec())),
        }
    }

    /// The nodes that the roots need, operands first.
    pub(crate) fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        self.reachable_until(roots, |_| false)
    }

    /// The same, without looking inside the nodes that `is_leaf` picks. The list is complete even once
    /// the fuel is spent, so that a pass always finds the operands and roots that it looks up.
    pub(crate) fn reachable_until(&self, roots: &[Id], is_leaf: impl Fn(Id) -> bool) -> Vec<Id> {
        let (mut seen, mut waiting) = (BTreeSet::new(), roots.to_vec());
        while let Some(id) = waiting.pop() {
            burn(1);
            if seen.insert(id) && !is_leaf(id) {
                waiting.extend(self[id].operands());
            }
        }
        seen.into_iter().collect()
    }
}
