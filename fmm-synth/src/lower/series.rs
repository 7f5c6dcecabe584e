//! Recurrences for the Taylor series of a base kernel.
//!
//! Where the cores of a function and of its derivatives are finitely many up to polynomial factors
//! (a Pfaffian system), every product has a polynomial in it, and a coefficient costs O(1). Any other
//! expression is followed node by node, with full products of series.

use std::collections::BTreeMap;

use crate::algebra::fuel::{attempt, give_up, is_spent};
use crate::algebra::{Algebra, CoreId, Field, Frac, Function, Mono, Op, Rational};
use crate::graph::{Graph, Id, Node, Symbol};
use crate::limits::work;
use crate::plan::Formula;

/// The most cores that the derivatives of a function may add.
const MAX_NEW_CORES: usize = 32;

/// A constant times two series, of which `sparse` has the fewer terms.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Product {
    pub constant: Id,
    pub sparse: usize,
    pub dense: usize,
}

/// A Taylor series about a point, defined from others so that it can be built degree by degree. θ is
/// Euler's operator, which multiplies the terms of degree n by n.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Register {
    One,
    /// A component of r.
    Coordinate(usize),
    /// A sum of products of earlier series.
    Sum(Vec<Product>),
    /// θ of an earlier series.
    Euler(usize),
    /// The v with `scale` θv = Σ `rate`, whose value at the point is `start`. In `rate`, `sparse` is
    /// earlier and has no constant term, so `dense` may be any series, v included.
    Solve {
        scale: usize,
        rate: Vec<Product>,
        start: Id,
    },
    /// `below` where `switch` is less than 1, else `above`.
    Choose {
        switch: Id,
        below: usize,
        above: usize,
    },
}

/// The register of a node, and its degree if it is a polynomial.
type Followed = (usize, Option<usize>);

#[derive(Clone, Default)]
pub(super) struct Series {
    pub registers: Vec<Register>,
    known: BTreeMap<Register, usize>,
    cores: BTreeMap<CoreId, usize>,
    nodes: BTreeMap<Id, Followed>,
}

impl Series {
    fn push(&mut self, register: Register) -> usize {
        *self.known.entry(register).or_insert_with_key(|register| {
            self.registers.push(register.clone());
            self.registers.len() - 1
        })
    }

    fn sum(&mut self, products: Vec<Product>) -> usize {
        let is_one = |register: usize| self.registers[register] == Register::One;
        match products[..] {
            [Product { constant: Id::ONE, sparse, dense }] if is_one(sparse) => dense,
            [Product { constant: Id::ONE, sparse, dense }] if is_one(dense) => sparse,
            _ => self.push(Register::Sum(products)),
        }
    }

    /// A place for a series whose rate is filled in later, since that may refer to it.
    fn reserve(&mut self, scale: usize, start: Id) -> usize {
        self.registers.push(Register::Solve { scale, rate: Vec::new(), start });
        self.registers.len() - 1
    }

    fn add_rate(&mut self, register: usize, product: Product) {
        if let Register::Solve { rate, .. } = &mut self.registers[register] {
            rate.push(product);
        }
    }

    pub(super) fn formula(&mut self, algebra: &mut Algebra, formula: &Formula) -> usize {
        match formula {
            Formula::Exact(function) => self.function(algebra, function),
            Formula::Plain(node) => self.node(algebra, *node),
            Formula::Switched { switch, below, above } => {
                let (below, above) = (self.function(algebra, below), self.function(algebra, above));
                self.push(Register::Choose { switch: *switch, below, above })
            }
            Formula::Confluent(switch, both) => {
                let [below, above] = both.each_ref().map(|own| self.formula(algebra, own));
                self.push(Register::Choose { switch: *switch, below, above })
            }
        }
    }

    fn function(&mut self, algebra: &mut Algebra, function: &Function) -> usize {
        if is_spent() {
            return self.push(Register::One);
        }
        let mut extended = self.clone();
        if !algebra.is_nested(function)
            && let Some(register) =
                attempt(work::SEARCH / 2, || extended.pfaffian(algebra, function))
        {
            *self = extended;
            return register;
        }
        let node = algebra.node(function);
        self.node(algebra, node)
    }

    fn monomial(&mut self, mono: Mono) -> usize {
        let product = self.term(Id::ONE, mono);
        self.sum(vec![product])
    }

    fn term(&mut self, constant: Id, mono: Mono) -> Product {
        let Some(axis) = (0..3).find(|&axis| mono.exponent(axis) > 0) else {
            let one = self.push(Register::One);
            return Product { constant, sparse: one, dense: one };
        };
        Product {
            constant,
            sparse: self.push(Register::Coordinate(axis)),
            dense: self.monomial(mono.over(Mono::axis(axis))),
        }
    }

    /// A polynomial, as a constant and a series.
    fn polynomial(&mut self, algebra: &mut Algebra, poly: &Op) -> (Id, usize) {
        let content = Frac::content(poly.coefficients().rev());
        let term = |(mono, value): &(Mono, Frac)| {
            self.term(algebra.constant_node(&value.div(&content)), *mono)
        };
        let products = poly.terms().iter().map(term).collect();
        (algebra.constant_node(&content), self.sum(products))
    }

    /// Σ gradient_k θ r_k, as a constant and a series.
    fn along(&mut self, algebra: &mut Algebra, gradient: &[Op]) -> (Id, usize) {
        let mut potential = Op::ZERO;
        for (axis, poly) in gradient.iter().enumerate() {
            for (mono, value) in poly.terms() {
                let value = value.div(&Frac::integer(mono.degree() as i64 + 1));
                potential.add_product(*mono, &value, &Op::axis(axis));
            }
        }
        if gradient.iter().enumerate().all(|(axis, poly)| potential.by_axis(axis) == *poly) {
            let (constant, register) = self.polynomial(algebra, &potential);
            return (constant, self.push(Register::Euler(register)));
        }
        let mut products = Vec::new();
        for (axis, poly) in gradient.iter().enumerate().filter(|(_, poly)| !poly.is_zero()) {
            let (constant, dense) = self.polynomial(algebra, poly);
            let coordinate = self.push(Register::Coordinate(axis));
            let sparse = self.push(Register::Euler(coordinate));
            products.push(Product { constant, sparse, dense });
        }
        (Id::ONE, self.sum(products))
    }

    fn pfaffian(&mut self, algebra: &mut Algebra, function: &Function) -> usize {
        let one = self.push(Register::One);
        self.cores.insert(CoreId::ONE, one);
        let mut cores: Vec<CoreId> = self.cores.keys().copied().collect();
        let done = cores.len();
        cores.extend(
            function.terms().map(|term| term.0).filter(|core| !self.cores.contains_key(core)),
        );
        let (most, mut rates) = (cores.len() + MAX_NEW_CORES, Vec::new());
        for next in done.. {
            let Some(&core) = cores.get(next) else { break };
            let (scale, gradients) = closure(algebra, core, &mut cores);
            if cores.len() > most || is_spent() {
                return give_up(one);
            }
            let (factor, scale) = self.polynomial(algebra, &scale);
            let mut rate = Vec::new();
            for (other, gradient) in gradients {
                let (constant, sparse) = self.along(algebra, &gradient);
                rate.push((algebra.graph.div(constant, factor), sparse, other));
            }
            let register = self.reserve(scale, algebra.core_node(core));
            self.cores.insert(core, register);
            rates.push((register, rate));
        }
        for (register, rate) in rates {
            rate.into_iter().for_each(|(constant, sparse, core)| {
                self.add_rate(register, Product { constant, sparse, dense: self.cores[&core] })
            });
        }
        let product = |(core, poly): (CoreId, &Op)| {
            let (constant, sparse) = self.polynomial(algebra, poly);
            Product { constant, sparse, dense: self.cores[&core] }
        };
        let products = function.terms().map(product).collect();
        self.sum(products)
    }

    fn node(&mut self, algebra: &mut Algebra, root: Id) -> usize {
        let graph = &mut algebra.graph;
        let one = self.push(Register::One);
        let (mut waiting, mut rates) = (vec![root], Vec::new());
        while let Some(next) = waiting.pop() {
            for id in graph.reachable_until(&[next], |id| {
                graph.is_constant(id) || self.nodes.contains_key(&id)
            }) {
                if is_spent() {
                    return one;
                }
                let entry = match graph[id].clone() {
                    _ if self.nodes.contains_key(&id) || graph.is_constant(id) => continue,
                    Node::Symbol(Symbol::Coordinate(axis)) => {
                        (self.push(Register::Coordinate(axis)), Some(1))
                    }
                    Node::Sum(a, b) => {
                        let degree = [a, b].iter().try_fold(0, |most, id| {
                            Some(self.nodes.get(id).map_or(Some(0), |entry| entry.1)?.max(most))
                        });
                        (self.sum([a, b].map(|id| self.scaled(id, one)).into()), degree)
                    }
                    Node::Product(number, factors) => {
                        let (constants, factors): (Vec<_>, Vec<_>) =
                            factors.into_iter().partition(|factor| graph.is_constant(factor.0));
                        let powers = factors.iter().map(|own| self.power(graph, own.0, &own.1));
                        let mut powers = Vec::from_iter(powers);
                        powers.sort_by_key(|power| power.1.is_some());
                        let times = |product, power| self.times(product, power);
                        let (dense, degree) = powers.into_iter().fold((one, Some(0)), times);
                        let constant = graph.product(number, constants);
                        (self.sum(vec![Product { constant, sparse: one, dense }]), degree)
                    }
                    node => {
                        let operands = node.operands().into_iter().enumerate();
                        let moving = operands.filter(|(_, own)| !graph.is_constant(*own));
                        let step = |(at, own)| (at, self.push(Register::Euler(self.nodes[&own].0)));
                        let steps = Vec::from_iter(moving.map(step));
                        let register = self.reserve(one, id);
                        for (index, step) in steps {
                            waiting.push(graph.partial(id, index));
                            rates.push((register, step, waiting[waiting.len() - 1]));
                        }
                        (register, None)
                    }
                };
                self.nodes.insert(id, entry);
            }
        }
        for (register, sparse, partial) in rates {
            self.add_rate(register, Product { sparse, ..self.scaled(partial, one) });
        }
        self.sum(vec![self.scaled(root, one)])
    }

    /// A node that has been followed, or a constant, as a product.
    fn scaled(&self, id: Id, one: usize) -> Product {
        match self.nodes.get(&id) {
            Some(&(dense, _)) => Product { constant: Id::ONE, sparse: one, dense },
            None => Product { constant: id, sparse: one, dense: one },
        }
    }

    fn times(&mut self, a: Followed, b: Followed) -> Followed {
        let is_shorter = a.1.unwrap_or(usize::MAX) <= b.1.unwrap_or(usize::MAX);
        let (sparse, dense) = if is_shorter { (a.0, b.0) } else { (b.0, a.0) };
        let degree = a.1.zip(b.1).map(|(a, b)| a.saturating_add(b));
        (self.sum(vec![Product { constant: Id::ONE, sparse, dense }]), degree)
    }

    fn power(&mut self, graph: &mut Graph, base: Id, exponent: &Rational) -> Followed {
        let own = self.nodes[&base];
        match exponent.to_integer() {
            Some(1) => own,
            Some(count @ 2..) => {
                let half = self.power(graph, base, &Rational::integer(count / 2));
                let square = self.times(half, half);
                if count % 2 == 1 { self.times(square, own) } else { square }
            }
            _ => {
                let (start, sparse) =
                    (graph.power(base, exponent), self.push(Register::Euler(own.0)));
                let known = self.registers.iter().position(|register| matches!(register, Register::Solve { start: known, .. } if *known == start));
                let known = known.filter(|_| graph.factors(start).1.len() == 1);
                let register = known.unwrap_or_else(|| {
                    let (dense, constant) =
                        (self.reserve(own.0, start), graph.number(exponent.clone()));
                    self.add_rate(dense, Product { constant, sparse, dense });
                    dense
                });
                (register, None)
            }
        }
    }
}

/// For each polynomial base, the whole number by which its exponent in `core` exceeds that in
/// `other`, if the two differ in nothing else.
fn excess(algebra: &Algebra, core: CoreId, other: CoreId) -> Option<BTreeMap<usize, i64>> {
    let atoms = algebra.core(core).iter().chain(algebra.core(other)).map(|factor| factor.0);
    let differences =
        atoms.map(|atom| (atom, algebra.exponent(core, atom).sub(&algebra.exponent(other, atom))));
    let whole = |(atom, difference): (usize, Rational)| {
        algebra.polynomial_base(atom).and(difference.to_integer()).map(|count| (atom, count))
    };
    differences.filter(|(_, difference)| !difference.is_zero()).map(whole).collect()
}

/// A polynomial s, and gradients g with s ∇core = Σ g × other, where the others are among `cores`.
fn closure(
    algebra: &mut Algebra,
    core: CoreId,
    cores: &mut Vec<CoreId>,
) -> (Op, BTreeMap<CoreId, Vec<Op>>) {
    let (dim, mut terms, mut needed) = (algebra.dim(), Vec::new(), BTreeMap::<usize, i64>::new());
    let nearest = |algebra: &Algebra, cores: &[CoreId], own: CoreId| {
        let similar = cores.iter().filter_map(|&other| Some((other, excess(algebra, own, other)?)));
        similar.min_by_key(|(_, excess)| excess.values().map(|count| count.abs()).sum::<i64>())
    };
    let mut derivatives = Vec::new();
    for axis in 0..dim {
        let derivative = algebra.derivative(&Function::new(core, Op::one()), axis);
        derivatives.extend(derivative.terms().map(|(own, poly)| (axis, own, poly.clone())));
    }
    // The known cores fix s. A new core takes in what it can of s, which keeps its gradient short.
    derivatives.sort_by_key(|&(_, own, _)| nearest(algebra, cores, own).is_none());
    for (axis, own, poly) in derivatives {
        if nearest(algebra, cores, own).is_none() {
            cores.push(needed.iter().fold(own, |new, (&atom, &count)| {
                let raised = algebra.exponent(new, atom).add(&Rational::integer(count));
                let is_positive = !raised.is_negative() && !raised.is_zero();
                if is_positive { new } else { algebra.with_exponent(new, atom, raised) }
            }));
        }
        let Some((other, excess)) = nearest(algebra, cores, own) else {
            return give_up((Op::one(), BTreeMap::new()));
        };
        for (&atom, &count) in &excess {
            let power = needed.entry(atom).or_default();
            *power = (*power).max(-count);
        }
        terms.push((axis, poly, other, excess));
    }
    let powers = |excess: &BTreeMap<usize, i64>| {
        let power = |(&atom, count): (&usize, &i64)| {
            let exponent = count + excess.get(&atom).unwrap_or(&0);
            algebra.polynomial_base(atom).unwrap_or_default().pow(exponent as usize)
        };
        needed.iter().map(power).fold(Op::one(), |product, power| product.mul(&power))
    };
    let mut gradients: BTreeMap<CoreId, Vec<Op>> = BTreeMap::new();
    for (axis, poly, other, excess) in &terms {
        gradients.entry(*other).or_insert_with(|| vec![Op::ZERO; dim])[*axis]
            .add_mul(poly, &powers(excess));
    }
    (powers(&BTreeMap::new()), gradients)
}
