//! Conjugates, and real and imaginary parts, of expressions.

use std::collections::BTreeMap;

use super::{Func, Graph, Id, Node, Place, Symbol};
use crate::algebra::fuel::until_spent;
use crate::algebra::{Field, Rational};

type Parts = [Id; 2];

impl Graph {
    /// Whether a complex node is taken apart as a whole, at run time.
    fn is_opaque(&self, id: Id) -> bool {
        match &self[id] {
            Node::Symbol(_) => true,
            Node::Call(..) => self.is_constant(id),
            Node::Product(_, factors) => {
                self.is_constant(id) && factors.iter().any(|own| own.1.to_integer().is_none())
            }
            _ => false,
        }
    }

    fn opaque_parts(&mut self, id: Id) -> Parts {
        let (symbol, at): (fn(Place) -> Symbol, usize) = match self[id] {
            Node::Symbol(Symbol::I) => return [Id::ZERO, Id::ONE],
            Node::Symbol(Symbol::Source(place)) => (Symbol::Source, place.at),
            Node::Symbol(Symbol::Target(place)) => (Symbol::Target, place.at),
            _ => return [Func::Re, Func::Im].map(|part| self.call(part, &[id])),
        };
        [(0, "re"), (1, "im")].map(|(part, name)| {
            let node = self.symbol(symbol(Place { at: at + part, complex: false }));
            self.names
                .insert(node, format!("{}.{name}", self.names.get(&id).map_or("", String::as_str)));
            node
        })
    }

    fn complex_nodes(&self, root: Id) -> Vec<Id> {
        self.reachable_until(&[root], |id| !self.is_complex(id) || self.is_opaque(id))
    }

    /// Hankel functions have none in closed form, and nor has a real number on a branch cut.
    pub(crate) fn conjugate(&mut self, root: Id) -> Option<Id> {
        let mut replacements = Vec::new();
        for id in self.complex_nodes(root) {
            if self.is_complex(id) && self.is_opaque(id) {
                let ([re, im], i) = (self.opaque_parts(id), self.symbol(Symbol::I));
                let imaginary = self.mul(i, im);
                replacements.push((id, self.sub(re, imaginary)));
            } else if matches!(self[id], Node::Call(Func::H0 | Func::H1 | Func::Widen, _)) {
                return None;
            } else if !self.is_complex(id) {
                replacements.push((id, id));
            }
        }
        self.substitute(&[root], &replacements).pop()
    }

    /// For arithmetic, powers, exponentials, logarithms, sines and cosines.
    pub(crate) fn real_and_imaginary(&mut self, root: Id) -> Option<Parts> {
        let mut of: BTreeMap<Id, Parts> = BTreeMap::new();
        for id in self.complex_nodes(root) {
            let parts = match self[id].clone() {
                _ if !self.is_complex(id) => [id, Id::ZERO],
                _ if self.is_opaque(id) => self.opaque_parts(id),
                Node::Sum(a, b) => [0, 1].map(|part| self.add(of[&a][part], of[&b][part])),
                Node::Product(number, factors) => {
                    let first = [self.number(number), Id::ZERO];
                    factors.iter().fold(first, |product, (base, exponent)| {
                        let power = match self.is_complex(*base) {
                            true => self.complex_power(of[base], exponent),
                            false => [self.power(*base, exponent), Id::ZERO],
                        };
                        self.complex_product(product, power)
                    })
                }
                Node::Call(Func::Choose, own) => [0, 1]
                    .map(|part| self.choose(own[0], own[1], of[&own[2]][part], of[&own[3]][part])),
                Node::Call(func, arguments) => self.complex_call(func, of[&arguments[0]])?,
                _ => return None,
            };
            of.insert(id, parts);
        }
        of.remove(&root)
    }

    fn complex_product(&mut self, [a, b]: Parts, [c, d]: Parts) -> Parts {
        let minus_d = self.sub(Id::ZERO, d);
        [self.dot(&[a, b], &[c, minus_d]), self.dot(&[a, b], &[d, c])]
    }

    fn complex_power(&mut self, [re, im]: Parts, exponent: &Rational) -> Parts {
        let square = self.dot(&[re, im], &[re, im]);
        let Some(count) = exponent.to_integer() else {
            let (size, angle) = (
                self.power(square, &exponent.mul(&Rational::HALF)),
                self.call(Func::Atan2, &[im, re]),
            );
            let angle = self.scale(exponent.clone(), angle);
            let turn = [Func::Cos, Func::Sin].map(|func| self.call(func, &[angle]));
            return turn.map(|part| self.mul(size, part));
        };
        let base = [re, if count < 0 { self.sub(Id::ZERO, im) } else { im }];
        let first = [self.powi(square, count.min(0)), Id::ZERO];
        until_spent(0..count.abs()).fold(first, |power, _| self.complex_product(power, base))
    }

    fn complex_call(&mut self, func: Func, [re, im]: Parts) -> Option<Parts> {
        use Func::*;
        // f(re) g(im) + i sign h(re) k(im)
        let (sign, [f, g, h, k]) = match func {
            Widen => return Some([re, im]),
            Ln => {
                let square = self.dot(&[re, im], &[re, im]);
                let logarithm = self.call(Ln, &[square]);
                return Some([self.scale(Rational::HALF, logarithm), self.call(Atan2, &[im, re])]);
            }
            Exp => (1, [Exp, Cos, Exp, Sin]),
            Sin => (1, [Sin, Cosh, Cos, Sinh]),
            Cos => (-1, [Cos, Cosh, Sin, Sinh]),
            Sinh => (1, [Sinh, Cos, Cosh, Sin]),
            Cosh => (1, [Cosh, Cos, Sinh, Sin]),
            _ => return None,
        };
        let [f, g, h, k] =
            [(f, re), (g, im), (h, re), (k, im)].map(|(func, part)| self.call(func, &[part]));
        let imaginary = self.mul(h, k);
        Some([self.mul(f, g), self.scale(Rational::integer(sign), imaginary)])
    }
}
