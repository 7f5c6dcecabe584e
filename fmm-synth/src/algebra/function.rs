//! Functions of position, in a form that is closed under differentiation.
//!
//! A function is a sum of polynomials times *cores*. A core is a product of powers of *atoms*: bases
//! under a root or a reciprocal, one exponential, and calls of other functions.

use std::collections::BTreeMap;

use super::fuel::{burn, give_up, is_spent, until_spent};
use super::{Field, Frac, Mono, Op, Rational, symbols};
use crate::graph::{Func, Graph, Id};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CoreId(pub(super) usize);

impl CoreId {
    pub(crate) const ONE: CoreId = CoreId(0);
}

/// Indices of atoms in increasing order, and their exponents.
pub(crate) type Core = Vec<(usize, Rational)>;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Function(pub(super) BTreeMap<CoreId, Op>);

/// An atom's arguments hold only earlier atoms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Atom {
    Base(Function),
    Exp(Function),
    Call(Func, Vec<Function>),
}

impl Function {
    pub(crate) fn new(core: CoreId, poly: Op) -> Function {
        Function(BTreeMap::from_iter((!poly.is_zero()).then_some((core, poly))))
    }

    pub(crate) fn polynomial(poly: Op) -> Function {
        Function::new(CoreId::ONE, poly)
    }

    pub(crate) fn constant(value: Frac) -> Function {
        Function::polynomial(Op::constant(value))
    }

    pub(crate) fn terms(&self) -> impl DoubleEndedIterator<Item = (CoreId, &Op)> {
        self.0.iter().map(|(core, poly)| (*core, poly))
    }

    pub(crate) fn coefficients(&self) -> impl Iterator<Item = &Frac> {
        self.0.values().rev().flat_map(|poly| poly.coefficients().rev())
    }

    /// Whether it has no terms. [`Algebra::vanishes`] also sees hidden cancellation.
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn as_polynomial(&self) -> Option<Op> {
        let is_polynomial = self.0.keys().all(|&core| core == CoreId::ONE);
        is_polynomial.then(|| self.0.get(&CoreId::ONE).cloned().unwrap_or_default())
    }

    /// `self += a × b × core`.
    pub(crate) fn add_term(&mut self, core: CoreId, a: &Op, b: &Op) {
        burn(2);
        if is_spent() {
            return;
        }
        let sum = self.0.entry(core).or_default();
        sum.add_mul(a, b);
        if sum.is_zero() {
            self.0.remove(&core);
        }
    }

    /// `self += factor × other`.
    pub(crate) fn add_multiple(&mut self, factor: &Op, other: &Function) {
        other.terms().for_each(|(core, poly)| self.add_term(core, factor, poly));
    }

    pub(crate) fn add_scaled(&mut self, factor: &Frac, other: &Function) {
        self.add_multiple(&Op::constant(factor.clone()), other);
    }

    pub(crate) fn scaled(&self, factor: &Frac) -> Function {
        let mut product = Function::default();
        product.add_scaled(factor, self);
        product
    }

    pub(crate) fn minus(&self, other: &Function) -> Function {
        let mut difference = self.clone();
        difference.add_scaled(&Frac::integer(-1), other);
        difference
    }
}

/// The expressions of one kernel, and the atoms and cores that they have given rise to.
pub(crate) struct Algebra {
    pub graph: Graph,
    /// Each atom, and a node with its value.
    pub(super) atoms: Vec<(Atom, Id)>,
    cores: Vec<Core>,
    core_ids: BTreeMap<Core, CoreId>,
    products: BTreeMap<(CoreId, CoreId), CoreId>,
    gradients: BTreeMap<(CoreId, usize), Function>,
    pub(super) converted: BTreeMap<Id, Function>,
}

impl Algebra {
    pub(crate) fn new(graph: Graph) -> Algebra {
        symbols::clear();
        Algebra {
            graph,
            atoms: Vec::new(),
            cores: vec![Core::new()],
            core_ids: BTreeMap::from([(Core::new(), CoreId::ONE)]),
            products: BTreeMap::new(),
            gradients: BTreeMap::new(),
            converted: BTreeMap::new(),
        }
    }

    pub(crate) fn dim(&self) -> usize {
        self.graph.dim
    }

    pub(crate) fn atom(&self, index: usize) -> &Atom {
        &self.atoms[index].0
    }

    pub(crate) fn core(&self, core: CoreId) -> &Core {
        &self.cores[core.0]
    }

    /// The polynomial, if the atom is a base that is one.
    pub(crate) fn polynomial_base(&self, atom: usize) -> Option<Op> {
        match self.atom(atom) {
            Atom::Base(base) => base.as_polynomial(),
            _ => None,
        }
    }

    /// Whether it has a root or reciprocal of something other than a polynomial.
    pub(crate) fn is_nested(&self, function: &Function) -> bool {
        let mut atoms = function.terms().flat_map(|(core, _)| self.core(core));
        atoms.any(|(atom, _)| matches!(self.atom(*atom), Atom::Base(base) if base.as_polynomial().is_none()))
    }

    pub(crate) fn exponent(&self, core: CoreId, atom: usize) -> Rational {
        let factor = self.core(core).iter().find(|factor| factor.0 == atom);
        factor.map_or(Rational::ZERO, |factor| factor.1.clone())
    }

    pub(crate) fn with_exponent(
        &mut self,
        core: CoreId,
        atom: usize,
        exponent: Rational,
    ) -> CoreId {
        burn(8);
        if is_spent() {
            return CoreId::ONE;
        }
        let mut factors = self.core(core).clone();
        factors.retain(|factor| factor.0 != atom);
        if !exponent.is_zero() {
            factors.insert(factors.partition_point(|factor| factor.0 < atom), (atom, exponent));
        }
        *self.core_ids.entry(factors).or_insert_with_key(|factors| {
            self.cores.push(factors.clone());
            CoreId(self.cores.len() - 1)
        })
    }

    /// The core times a power of an atom other than an exponential.
    pub(crate) fn raised(&mut self, core: CoreId, atom: usize, by: &Rational) -> CoreId {
        self.with_exponent(core, atom, self.exponent(core, atom).add(by))
    }

    pub(super) fn intern(&mut self, atom: Atom, node: Id) -> usize {
        burn(self.atoms.len());
        if is_spent() {
            return 0;
        }
        self.atoms.iter().position(|known| known.0 == atom).unwrap_or_else(|| {
            self.atoms.push((atom, node));
            self.atoms.len() - 1
        })
    }

    pub(super) fn exp(&mut self, argument: Function) -> CoreId {
        if argument.is_empty() {
            return CoreId::ONE;
        }
        let node = self.node(&argument);
        let node = self.graph.call(Func::Exp, &[node]);
        let atom = self.intern(Atom::Exp(argument), node);
        self.with_exponent(CoreId::ONE, atom, Rational::ONE)
    }

    /// `core × other^power`.
    pub(super) fn core_product(&mut self, core: CoreId, other: CoreId, power: &Rational) -> CoreId {
        let (mut product, mut argument) = (CoreId::ONE, Function::default());
        for (core, power) in [(core, &Rational::ONE), (other, power)] {
            for (atom, exponent) in self.core(core).clone() {
                match self.atom(atom) {
                    Atom::Exp(own) => argument.add_scaled(&power.clone().into(), own),
                    _ => product = self.raised(product, atom, &exponent.mul(power)),
                }
            }
        }
        let exp = self.exp(argument);
        let factors = self.core(exp).clone().into_iter();
        factors.fold(product, |product, (atom, one)| self.with_exponent(product, atom, one))
    }

    /// `sum += poly × core × function`.
    pub(super) fn add_product(
        &mut self,
        sum: &mut Function,
        poly: &Op,
        core: CoreId,
        function: &Function,
    ) {
        for (other, factor) in until_spent(function.terms()) {
            let product = match self.products.get(&(core, other)) {
                Some(&product) => product,
                None => {
                    let product = self.core_product(core, other, &Rational::ONE);
                    if is_spent() {
                        return;
                    }
                    *self.products.entry((core, other)).or_insert(product)
                }
            };
            sum.add_term(product, poly, factor);
        }
    }

    pub(crate) fn mul(&mut self, a: &Function, b: &Function) -> Function {
        let mut product = Function::default();
        a.terms().for_each(|(core, poly)| self.add_product(&mut product, poly, core, b));
        product
    }

    pub(crate) fn derivative(&mut self, function: &Function, axis: usize) -> Function {
        let mut sum = Function::default();
        for (core, poly) in until_spent(function.terms()) {
            sum.add_term(core, &poly.by_axis(axis), &Op::one());
            if !self.gradients.contains_key(&(core, axis)) {
                let gradient = self.core_derivative(core, axis);
                if is_spent() {
                    break;
                }
                self.gradients.insert((core, axis), gradient);
            }
            sum.add_multiple(poly, &self.gradients[&(core, axis)]);
        }
        sum
    }

    fn core_derivative(&mut self, core: CoreId, axis: usize) -> Function {
        let mut sum = Function::default();
        for (atom, exponent) in self.core(core).clone() {
            let (rest, inner) = match self.atoms[atom].clone() {
                (Atom::Exp(argument), _) => (core, self.derivative(&argument, axis)),
                (Atom::Base(base), _) => {
                    (self.raised(core, atom, &Rational::integer(-1)), self.derivative(&base, axis))
                }
                (Atom::Call(_, arguments), node) => {
                    let mut inner = Function::default();
                    for (index, argument) in arguments.iter().enumerate() {
                        let rate = self.derivative(argument, axis);
                        if !rate.is_empty() {
                            let partial = self.graph.partial(node, index);
                            let partial = self.function(partial);
                            inner.add_scaled(&Frac::one(), &self.mul(&partial, &rate));
                        }
                    }
                    (self.raised(core, atom, &Rational::integer(-1)), inner)
                }
            };
            self.add_product(&mut sum, &Op::constant(exponent.into()), rest, &inner);
        }
        sum
    }

    /// The lowest power of the distance among the terms: a guide to how often the function has been
    /// differentiated.
    pub(crate) fn lowest_power(&self, function: &Function) -> Rational {
        let of_core = |core: CoreId| {
            self.core(core).iter().fold(Rational::ZERO, |sum, (atom, exponent)| {
                match self.atom(*atom) {
                    Atom::Base(base) => sum.add(&exponent.mul(&self.lowest_power(base))),
                    _ => sum,
                }
            })
        };
        let powers = function
            .terms()
            .map(|(core, poly)| of_core(core).add(&Rational::integer(poly.lowest_degree() as i64)));
        powers.min().unwrap_or(Rational::ZERO)
    }
}

/// A function, with those of its derivatives that have been asked for.
#[derive(Clone)]
pub(crate) struct Jet(BTreeMap<Mono, Function>);

impl Jet {
    pub(crate) fn new(function: Function) -> Jet {
        Jet::seeded([(Mono::ONE, function)])
    }

    /// A function of which only some derivatives are known.
    pub(crate) fn seeded(seeds: impl IntoIterator<Item = (Mono, Function)>) -> Jet {
        Jet(seeds.into_iter().collect())
    }

    pub(crate) fn get(&mut self, algebra: &mut Algebra, mono: Mono) -> &Function {
        const ZERO: &Function = &Function(BTreeMap::new());
        if is_spent() {
            return ZERO;
        }
        if !self.0.contains_key(&mono) {
            let Some(&known) = self.0.keys().rev().find(|known| known.divides(mono)) else {
                return give_up(ZERO);
            };
            let axis = (0..3).find(|&axis| known.exponent(axis) < mono.exponent(axis)).unwrap_or(0);
            let below = self.get(algebra, mono.over(Mono::axis(axis)));
            let derivative = algebra.derivative(below, axis);
            if is_spent() {
                return ZERO;
            }
            self.0.insert(mono, derivative);
        }
        &self.0[&mono]
    }

    pub(crate) fn all(&mut self, algebra: &mut Algebra, monomials: &[Mono]) -> Vec<Function> {
        monomials.iter().map(|&mono| self.get(algebra, mono).clone()).collect()
    }

    pub(crate) fn apply(&mut self, algebra: &mut Algebra, op: &Op) -> Function {
        let mut sum = Function::default();
        op.terms().iter().for_each(|(mono, value)| sum.add_scaled(value, self.get(algebra, *mono)));
        sum
    }
}
