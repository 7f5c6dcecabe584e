//! Derivatives, substitution and symmetry of expressions.

use std::collections::BTreeMap;

use super::{Func, Graph, Id, Node, Symbol};
use crate::algebra::fuel::{is_spent, stop_if_spent, until_spent};
use crate::algebra::{Field, Rational};

/// What happens to a function when an axis is reversed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Parity {
    Even,
    Odd,
    Mixed,
}

impl Parity {
    pub(crate) fn times(self, other: Parity) -> Parity {
        match (self, other) {
            (Parity::Mixed, _) | (_, Parity::Mixed) => Parity::Mixed,
            _ if self == other => Parity::Even,
            _ => Parity::Odd,
        }
    }

    pub(crate) fn plus(self, other: Parity) -> Parity {
        if self == other { self } else { Parity::Mixed }
    }
}

impl Graph {
    /// The degree d for which an expression grows by a factor of s^d when the displacement
    /// grows by s, if there is one.
    pub(crate) fn homogeneity(&self, root: Id) -> Option<f64> {
        stop_if_spent()?;
        let mut degrees: BTreeMap<Id, f64> = BTreeMap::new();
        for id in self.reachable(&[root]) {
            let degree = match &self[id] {
                Node::Symbol(Symbol::Coordinate(_) | Symbol::Image | Symbol::Height) => 1.0,
                Node::Number(_) | Node::Symbol(_) => 0.0,
                Node::Sum(a, b) => (degrees[a] == degrees[b]).then_some(degrees[a])?,
                Node::Product(_, factors) => {
                    factors.iter().map(|(base, power)| degrees[base] * power.to_f64()).sum()
                }
                Node::Call(_, arguments) => {
                    arguments.iter().all(|own| degrees[own] == 0.0).then_some(0.0)?
                }
            };
            degrees.insert(id, degree);
        }
        degrees.remove(&root)
    }

    /// The derivatives of some roots by a node that is taken as a variable.
    pub(crate) fn derivatives(&mut self, roots: &[Id], variable: Id) -> Vec<Id> {
        if is_spent() {
            return roots.to_vec();
        }
        let mut rates: BTreeMap<Id, Id> = BTreeMap::new();
        for id in self.reachable_until(roots, |id| id == variable) {
            let rate = match self[id].clone() {
                _ if id == variable => Id::ONE,
                node if node.operands().iter().all(|operand| rates[operand] == Id::ZERO) => {
                    Id::ZERO
                }
                Node::Sum(a, b) => self.add(rates[&a], rates[&b]),
                Node::Call(Func::Choose, parts) => {
                    self.choose(parts[0], parts[1], rates[&parts[2]], rates[&parts[3]])
                }
                Node::Product(_, factors) => {
                    until_spent(factors).fold(Id::ZERO, |sum, (base, exponent)| {
                        let (number, mut factors) = self.factors(id);
                        factors
                            .iter_mut()
                            .filter(|factor| factor.0 == base)
                            .for_each(|factor| factor.1 = exponent.sub(&Rational::ONE));
                        factors.push((rates[&base], Rational::ONE));
                        let term = self.product(number.mul(&exponent), factors);
                        self.add(sum, term)
                    })
                }
                node => {
                    node.operands().iter().enumerate().fold(Id::ZERO, |sum, (index, argument)| {
                        let partial = self.partial(id, index);
                        let term = self.mul(partial, rates[argument]);
                        self.add(sum, term)
                    })
                }
            };
            rates.insert(id, rate);
        }
        roots.iter().map(|root| rates[root]).collect()
    }

    /// The roots with some nodes replaced, all at once.
    pub(crate) fn substitute(&mut self, roots: &[Id], replacements: &[(Id, Id)]) -> Vec<Id> {
        self.rewrite(roots, replacements, |_, id| id)
    }

    /// The same, with every other node passed through `change` once its operands have been.
    pub(crate) fn rewrite(
        &mut self,
        roots: &[Id],
        replacements: &[(Id, Id)],
        mut change: impl FnMut(&mut Graph, Id) -> Id,
    ) -> Vec<Id> {
        if is_spent() {
            return roots.to_vec();
        }
        let mut new: BTreeMap<Id, Id> = replacements.iter().copied().collect();
        for id in self.reachable_until(roots, |id| new.contains_key(&id)) {
            let replaced = match self[id].clone() {
                _ if new.contains_key(&id) => continue,
                Node::Number(_) | Node::Symbol(_) => id,
                Node::Sum(a, b) => self.add(new[&a], new[&b]),
                Node::Product(number, factors) => self.product(
                    number,
                    factors.into_iter().map(|(base, exponent)| (new[&base], exponent)).collect(),
                ),
                Node::Call(func, arguments) => {
                    self.call(func, &Vec::from_iter(arguments.iter().map(|argument| new[argument])))
                }
            };
            new.insert(id, change(self, replaced));
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// The value with every symbol at 1/4, which tells the sign in the usual case.
    pub(crate) fn typical(&self, root: Id) -> f64 {
        let mut of: BTreeMap<Id, f64> = BTreeMap::new();
        for id in self.reachable(&[root]) {
            let value = match &self[id] {
                Node::Number(value) => value.to_f64(),
                Node::Symbol(Symbol::Pi) => std::f64::consts::PI,
                Node::Sum(a, b) => of[a] + of[b],
                Node::Product(number, factors) => {
                    factors.iter().fold(number.to_f64(), |product, (base, power)| {
                        product * of[base].powf(power.to_f64())
                    })
                }
                Node::Call(Func::Hold | Func::Widen, arguments) => of[&arguments[0]],
                Node::Call(Func::Choose, own) => {
                    of[&own[if of[&own[0]] < of[&own[1]] { 2 } else { 3 }]]
                }
                Node::Symbol(_) | Node::Call(..) => 0.25,
            };
            of.insert(id, value);
        }
        of[&root]
    }

    pub(crate) fn parity(&self, root: Id, axis: usize) -> Parity {
        if is_spent() {
            return Parity::Mixed;
        }
        let mut of: BTreeMap<Id, Parity> = BTreeMap::new();
        for id in self.reachable(&[root]) {
            let parity = match &self[id] {
                Node::Symbol(Symbol::Coordinate(own)) if *own == axis => Parity::Odd,
                node if node.operands().iter().all(|operand| of[operand] == Parity::Even) => {
                    Parity::Even
                }
                Node::Sum(a, b) => of[a].plus(of[b]),
                Node::Product(_, factors) => {
                    factors.iter().fold(Parity::Even, |parity, (base, exponent)| {
                        parity.times(match (of[base], exponent.to_integer()) {
                            (Parity::Odd, Some(count)) if count % 2 == 0 => Parity::Even,
                            (Parity::Odd, None) => Parity::Mixed,
                            (own, _) => own,
                        })
                    })
                }
                Node::Call(Func::Cos | Func::Cosh, arguments) => {
                    of[&arguments[0]].times(of[&arguments[0]])
                }
                Node::Call(
                    Func::Sin | Func::Sinh | Func::Tan | Func::Tanh | Func::Atan | Func::Erf,
                    arguments,
                ) => of[&arguments[0]],
                _ => Parity::Mixed,
            };
            of.insert(id, parity);
        }
        of[&root]
    }
}
