//! Functions as vectors, so that identities between them are linear algebra.
//!
//! Powers of each base are brought down to a common one by multiplying the base out. What remains is
//! taken as independent: a relation that is found is always true, though a rare one may be missed.

use std::collections::BTreeMap;

use super::fuel::{give_up, is_spent, until_spent};
use super::linear::{self, Vector};
use super::{Algebra, Atom, CoreId, Field, Function, Jet, Mono, Op, Rational};

impl Algebra {
    pub(crate) fn flatten(&mut self, mut functions: Vec<Function>) -> Vec<Vector> {
        for atom in until_spent((0..self.atoms.len()).rev()) {
            let mut cores = functions.iter().flat_map(|function| function.0.keys());
            if cores.all(|&core| self.exponent(core, atom).is_zero()) {
                continue;
            }
            match self.atoms[atom].clone() {
                (Atom::Base(base), _) => self.multiply_out(&mut functions, atom, 1, base),
                (Atom::Call(..), node) => {
                    if let Some(square) = self.graph.square_of_call(node) {
                        let square = self.function(square);
                        self.multiply_out(&mut functions, atom, 2, square);
                    }
                }
                (Atom::Exp(_), _) => {}
            }
        }
        let terms =
            |(core, poly): (CoreId, &Op)| poly.shifted(Mono::ONE.in_slot(core.0)).terms().to_vec();
        functions.iter().map(|function| Vector::sum(function.terms().flat_map(terms))).collect()
    }

    /// Uses atom^step = value to leave one exponent of the atom in each class modulo `step`.
    fn multiply_out(
        &mut self,
        functions: &mut [Function],
        atom: usize,
        step: i64,
        value: Function,
    ) {
        let step = Rational::integer(step);
        let mut lowest = BTreeMap::from([(Rational::ZERO, Rational::ZERO)]);
        for &core in functions.iter().flat_map(|function| function.0.keys()) {
            let exponent = self.exponent(core, atom);
            let least = lowest.entry(exponent.div(&step).fraction()).or_insert(exponent.clone());
            *least = exponent.min(least.clone());
        }
        for function in functions {
            let mut by_power: Vec<Function> = Vec::new();
            for (core, poly) in std::mem::take(&mut function.0) {
                let exponent = self.exponent(core, atom);
                let class = exponent.div(&step).fraction();
                if is_spent() {
                    return;
                }
                let least = &lowest[&class];
                let Some(power @ 0..64) = exponent.sub(least).div(&step).to_integer() else {
                    return give_up(());
                };
                by_power.resize(by_power.len().max(power as usize + 1), Function::default());
                by_power[power as usize]
                    .0
                    .insert(self.with_exponent(core, atom, least.clone()), poly);
            }
            // Horner's rule lets terms cancel early.
            for mut part in by_power.into_iter().rev() {
                function
                    .terms()
                    .for_each(|(core, poly)| self.add_product(&mut part, poly, core, &value));
                *function = part;
            }
        }
    }

    pub(crate) fn vanishes(&mut self, function: Function) -> bool {
        function.is_empty() || self.flatten(vec![function])[0].is_zero()
    }

    /// Each target as a combination of the basis, if it is one.
    pub(crate) fn express(
        &mut self,
        basis: Vec<Function>,
        targets: &[Function],
    ) -> Vec<Option<linear::Combination>> {
        let count = basis.len();
        let vectors = self.flatten(basis.into_iter().chain(targets.iter().cloned()).collect());
        linear::express(&vectors[..count], &vectors[count..])
    }

    /// Each target as an operator, made of the given monomials, on a function.
    pub(crate) fn operators(
        &mut self,
        jet: &mut Jet,
        monomials: &[Mono],
        targets: &[Function],
    ) -> Vec<Option<Op>> {
        let basis = jet.all(self, monomials);
        let term = |(at, value): (usize, _)| (monomials[at], value);
        let operator = |terms: linear::Combination| Op::sum(terms.into_iter().map(term));
        self.express(basis, targets).into_iter().map(|terms| terms.map(operator)).collect()
    }

    /// The same function, with multiples of a polynomial base moved into its power where that saves
    /// terms.
    pub(crate) fn tidy(&mut self, function: &Function) -> Function {
        let mut function = function.clone();
        for atom in until_spent(0..self.atoms.len()) {
            let Some(base) = self.polynomial_base(atom) else { continue };
            let mut done = Function::default();
            while let Some(&core) = function.0.keys().min_by_key(|&&core| self.exponent(core, atom))
            {
                let poly = function.0.remove(&core).unwrap_or_default();
                let (quotient, rest) = poly.shortest_division(&base);
                done.add_term(core, &rest, &Op::one());
                function.add_term(self.raised(core, atom, &Rational::ONE), &quotient, &Op::one());
            }
            function = done;
        }
        function
    }
}
