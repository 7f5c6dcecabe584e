//! Series of a function of the distance ρ about 0, in whole powers of ρ and of ln ρ.
//!
//! Beside its terms, a series keeps the power at which round-off enters the formula as it was written.
//! Where that is below the leading one, the formula cancels.

use std::collections::{BTreeMap, BTreeSet};

use super::fuel::{burn, give_up, is_spent, until_spent};
use super::{Algebra, Field, Frac, Rational};
use crate::graph::{Func, Graph, Id, Node, Symbol};

/// The end of a series that has no more terms.
pub(crate) const EXACT: i64 = i64::MAX / 8;
/// Longer polynomials are cut off like any other series.
const MOST_POWERS: i64 = 48;

#[derive(Clone, Default)]
pub(crate) struct Laurent {
    /// By the powers of ρ and of ln ρ.
    pub terms: BTreeMap<(i64, u32), Frac>,
    /// The first power that is not known.
    pub end: i64,
    /// The power of ρ that the formula's round-off goes with.
    noise: i64,
    /// Whether the formula divides by zero at ρ = 0, or takes a logarithm there.
    pub is_undefined: bool,
    /// The first terms of what stands under roots, where those might change sign.
    pub radicands: BTreeSet<Vec<(i64, Frac)>>,
}

impl Laurent {
    fn term(power: i64, logarithms: u32, value: Frac) -> Laurent {
        let terms = BTreeMap::from_iter((!value.is_zero()).then_some(((power, logarithms), value)));
        Laurent {
            noise: if terms.is_empty() { EXACT } else { power },
            terms,
            end: EXACT,
            ..Laurent::default()
        }
    }

    fn constant(value: Frac) -> Laurent {
        Laurent::term(0, 0, value)
    }

    /// The lowest power.
    pub(crate) fn lead(&self) -> i64 {
        self.terms.keys().next().map_or(self.end, |key| key.0)
    }

    /// By how many powers of ρ the formula cancels.
    pub(crate) fn loss(&self) -> i64 {
        if self.terms.is_empty() { 0 } else { self.lead() - self.noise }
    }

    fn push(&mut self, key: (i64, u32), value: Frac) {
        burn(2);
        if key.0 < self.end && !is_spent() {
            let sum = self.terms.remove(&key).map_or(value.clone(), |own| own.add(&value));
            self.terms.extend((!sum.is_zero()).then_some((key, sum)));
        }
    }

    /// No terms yet, and what is known of two operands.
    fn blank(&self, other: &Laurent, end: i64, noise: i64) -> Laurent {
        let (is_undefined, radicands) =
            (self.is_undefined || other.is_undefined, &self.radicands | &other.radicands);
        let end = if end > EXACT / 2 { EXACT } else { end };
        Laurent { terms: BTreeMap::new(), end, noise: noise.min(EXACT), is_undefined, radicands }
    }

    fn add(&self, other: &Laurent) -> Laurent {
        let mut sum = self.blank(other, self.end.min(other.end), self.noise.min(other.noise));
        self.terms
            .iter()
            .chain(&other.terms)
            .for_each(|(key, value)| sum.push(*key, value.clone()));
        sum
    }

    fn mul(&self, other: &Laurent) -> Laurent {
        let (lead, last) = (self.lead() + other.lead(), |own: &Laurent| {
            own.terms.keys().last().map_or(0, |key| key.0)
        });
        let is_long = last(self) + last(other) - lead >= MOST_POWERS;
        let end = (self.end + other.lead()).min(other.end + self.lead()).min(if is_long {
            lead + MOST_POWERS
        } else {
            EXACT
        });
        let mut product =
            self.blank(other, end, (self.noise + other.lead()).min(other.noise + self.lead()));
        for (a, left) in until_spent(&self.terms) {
            for (b, right) in other.terms.iter().take_while(|own| a.0 + own.0.0 < end) {
                product.push((a.0 + b.0, a.1 + b.1), left.mul(right));
            }
        }
        product
    }

    fn scaled(&self, factor: Frac) -> Laurent {
        self.mul(&Laurent::constant(factor))
    }

    /// Σ coefficient(n) selfⁿ below the power `end`, for a series that vanishes at 0.
    fn sum_of_powers(&self, end: i64, mut coefficient: impl FnMut(i64) -> Frac) -> Laurent {
        let mut power = Laurent::constant(Frac::one());
        let mut sum =
            self.blank(&power, if self.lead() == EXACT { EXACT } else { self.end.min(end) }, 0);
        for n in until_spent(0..) {
            if power.lead() >= sum.end {
                break;
            }
            let factor = coefficient(n);
            power.terms.iter().for_each(|(key, value)| sum.push(*key, value.mul(&factor)));
            power.end = sum.end;
            power = power.mul(self);
        }
        sum
    }

    /// The value at 0, and the rest.
    fn about_zero(&self) -> (Frac, Laurent) {
        let mut rest = self.clone();
        let value = rest.terms.remove(&(0, 0)).unwrap_or(Frac::ZERO);
        if rest.lead() < 1 {
            return give_up((value, Laurent::default()));
        }
        (value, rest)
    }

    /// This as c ρᵖ (1 + v).
    fn factored(&self) -> (Frac, i64, Laurent) {
        let Some((&(power, 0), value)) = self.terms.first_key_value() else {
            return give_up((Frac::one(), 0, Laurent::default()));
        };
        (value.clone(), power, self.mul(&Laurent::term(-power, 0, value.inv())).about_zero().1)
    }

    fn derivative(&self) -> Laurent {
        let mut rate = self.blank(self, self.end - 1, self.noise - 1);
        for (&(power, logarithms), value) in &self.terms {
            rate.push((power - 1, logarithms), value.mul(&Frac::integer(power)));
            if logarithms > 0 {
                rate.push(
                    (power - 1, logarithms - 1),
                    value.mul(&Frac::integer(logarithms.into())),
                );
            }
        }
        rate
    }

    /// From 0, for a power series.
    fn integral(&self) -> Laurent {
        let mut sum = self.blank(self, self.end + 1, self.noise + 1);
        for (&key, value) in &self.terms {
            let (power @ 0.., 0) = key else { return give_up(sum) };
            sum.push((power + 1, 0), value.div(&Frac::integer(power + 1)));
        }
        sum
    }
}

fn factorial(n: i64) -> Frac {
    (1..=n).fold(Frac::one(), |product, k| product.mul(&Frac::integer(k)))
}

/// Finds series to a given length. It [gives up](give_up) on a function that has none.
pub(crate) struct Expander {
    /// The powers that each function is taken to, beyond its leading one.
    len: i64,
    known: BTreeMap<Id, Laurent>,
    /// What was taken to be positive, so that roots could be taken factor by factor.
    pub positive: BTreeSet<Id>,
}

impl Expander {
    pub(crate) fn new(len: i64) -> Expander {
        Expander { len, known: BTreeMap::new(), positive: BTreeSet::new() }
    }

    /// A constant in which √(2 σ²), say, has become √2 σ, so that it cancels against other spellings.
    fn constant(&mut self, algebra: &mut Algebra, node: Id) -> Frac {
        if is_spent() {
            return Frac::one();
        }
        let graph = &mut algebra.graph;
        let is_kept = |id: Id| {
            matches!(graph[id], Node::Call(..))
                || graph.is_complex(id)
                    && graph
                        .factors(id)
                        .1
                        .iter()
                        .any(|own| own.1.to_integer().is_none() && graph.is_complex(own.0))
        };
        let kept = Vec::from_iter(
            graph
                .reachable_until(&[node], is_kept)
                .into_iter()
                .filter(|&id| is_kept(id))
                .map(|id| (id, id)),
        );
        let node = graph
            .rewrite(&[node], &kept, |graph, id| split_roots(graph, id, &mut self.positive))[0];
        algebra.constant(node)
    }

    /// The series of a function of [`Symbol::Square`].
    pub(crate) fn series(&mut self, algebra: &mut Algebra, root: Id) -> Laurent {
        if is_spent() {
            return Laurent::default();
        }
        let graph = &algebra.graph;
        let is_leaf = |id: Id| {
            self.known.contains_key(&id)
                || !graph.has_position(id)
                || matches!(graph[id], Node::Call(Func::Choose, _))
        };
        for id in graph.reachable_until(&[root], is_leaf) {
            let series = match algebra.graph[id].clone() {
                _ if self.known.contains_key(&id) => continue,
                _ if !algebra.graph.has_position(id) => {
                    Laurent::constant(self.constant(algebra, id))
                }
                Node::Symbol(Symbol::Square) => Laurent::term(2, 0, Frac::one()),
                Node::Sum(a, b) => self.known[&a].add(&self.known[&b]),
                Node::Product(number, factors) => {
                    let (moving, fixed): (Vec<_>, Vec<_>) =
                        factors.into_iter().partition(|own| algebra.graph.has_position(own.0));
                    let fixed = algebra.graph.product(number, fixed);
                    moving.iter().fold(
                        Laurent::constant(self.constant(algebra, fixed)),
                        |product, (base, exponent)| {
                            let is_complex = algebra.graph.is_complex(*base);
                            product.mul(&self.power(
                                algebra,
                                &self.known[base].clone(),
                                exponent,
                                is_complex,
                            ))
                        },
                    )
                }
                Node::Call(Func::Choose, own)
                    if !algebra.graph.has_position(own[1])
                        && self.series(algebra, own[0]).lead() > 0 =>
                {
                    self.series(algebra, own[2])
                }
                Node::Call(func, arguments) if arguments.len() == 1 => {
                    self.call(algebra, id, func, arguments[0])
                }
                _ => give_up(Laurent::default()),
            };
            if is_spent() {
                return Laurent::default();
            }
            self.known.insert(id, series);
        }
        self.known[&root].clone()
    }

    fn power(
        &mut self,
        algebra: &mut Algebra,
        base: &Laurent,
        exponent: &Rational,
        is_complex: bool,
    ) -> Laurent {
        if let Some(count @ 1..) = exponent.to_integer() {
            return until_spent(1..count).fold(base.clone(), |power, _| power.mul(base));
        }
        let (value, power, rest) = base.factored();
        let Some(lead) = exponent.mul(&Rational::integer(power)).to_integer() else {
            return give_up(rest);
        };
        let factor = match exponent.to_integer() {
            Some(count) => value.pow(count),
            None => {
                let node = branching(algebra, &value, is_complex);
                let node = algebra.graph.power(node, exponent);
                self.constant(algebra, node)
            }
        };
        let mut binomial = Rational::ONE;
        let series = rest.sum_of_powers(self.len, |n| {
            let next =
                binomial.mul(&exponent.sub(&Rational::integer(n))).div(&Rational::integer(n + 1));
            std::mem::replace(&mut binomial, next).into()
        });
        let mut series = series.mul(&Laurent::term(lead, 0, factor));
        series.noise = lead - base.loss();
        series.is_undefined |= lead < 0 || power < 0;
        if exponent.to_integer().is_none() && !rest.terms.is_empty() {
            series.radicands.insert(
                rest.terms.iter().take(2).map(|(key, value)| (key.0, value.clone())).collect(),
            );
        }
        series
    }

    fn logarithm(&self, algebra: &mut Algebra, of: &Laurent, is_complex: bool) -> Laurent {
        let (value, power, rest) = of.factored();
        let node = branching(algebra, &value, is_complex);
        let node = algebra.graph.call(Func::Ln, &[node]);
        let series = rest.sum_of_powers(self.len, |n| match n {
            0 => algebra.constant(node),
            _ => Rational::new(if n % 2 == 0 { -1 } else { 1 }, n).into(),
        });
        let series = series.add(&Laurent::term(0, 1, Frac::integer(power)));
        Laurent { noise: -of.loss(), is_undefined: series.is_undefined || power != 0, ..series }
    }

    fn call(&mut self, algebra: &mut Algebra, id: Id, func: Func, argument: Id) -> Laurent {
        use Func::*;
        let (u, is_complex) = (self.known[&argument].clone(), algebra.graph.is_complex(argument));
        match func {
            Widen | Hold => return u,
            Ln => return self.logarithm(algebra, &u, is_complex),
            K0 | K1 | H0 | H1 => return self.bessel(algebra, func, &u, is_complex),
            Tan | Tanh => {
                let [above, below] = if func == Tan { [Sin, Cos] } else { [Sinh, Cosh] }
                    .map(|own| algebra.graph.call(own, &[argument]));
                let quotient = algebra.graph.div(above, below);
                return self.series(algebra, quotient);
            }
            _ => {}
        }
        let (value, rest) = u.about_zero();
        let value = algebra.constant_node(&value);
        let mut at = |func: Func, sign: i64| {
            let node = algebra.graph.call(func, &[value]);
            algebra.constant(node).mul(&Frac::integer(sign))
        };
        // The derivatives at that value, which repeat.
        let cycle = match func {
            Exp => vec![at(Exp, 1)],
            Sin => vec![at(Sin, 1), at(Cos, 1), at(Sin, -1), at(Cos, -1)],
            Cos => vec![at(Cos, 1), at(Sin, -1), at(Cos, -1), at(Sin, 1)],
            Sinh => vec![at(Sinh, 1), at(Cosh, 1)],
            Cosh => vec![at(Cosh, 1), at(Sinh, 1)],
            Cbrt => return give_up(rest),
            _ => Vec::new(),
        };
        let series = if cycle.is_empty() {
            let (start, partial) = (Laurent::constant(at(func, 1)), algebra.graph.partial(id, 0));
            start.add(&self.series(algebra, partial).mul(&rest.derivative()).integral())
        } else {
            rest.sum_of_powers(self.len + rest.lead(), |n| {
                cycle[n as usize % cycle.len()].div(&factorial(n))
            })
        };
        Laurent { noise: series.lead().min(u.noise), is_undefined: u.is_undefined, ..series }
    }

    /// With w = ±u²/4, both K₀ and H₀ are made of Σ wⁿ/n!² and of Σ (1 + … + 1/n) wⁿ/n!².
    fn bessel(
        &mut self,
        algebra: &mut Algebra,
        func: Func,
        u: &Laurent,
        is_complex: bool,
    ) -> Laurent {
        let is_hankel = matches!(func, Func::H0 | Func::H1);
        if u.lead() < 1 {
            return give_up(Laurent::default());
        }
        let w = u.mul(u).scaled(Rational::new(if is_hankel { -1 } else { 1 }, 4).into());
        let harmonic = |n: i64| (1..=n).fold(Frac::ZERO, |sum, k| sum.add(&Frac::integer(k).inv()));
        let regular = w.sum_of_powers(self.len, |n| factorial(n).pow(-2));
        let rest = w.sum_of_powers(self.len, |n| harmonic(n).mul(&factorial(n).pow(-2)));
        let shift = algebra.graph.bessel_shift();
        let logarithm = self
            .logarithm(algebra, u, is_complex || is_hankel)
            .add(&Laurent::constant(algebra.constant(shift)));
        let mut series = rest.add(&logarithm.mul(&regular).scaled(Frac::integer(-1)));
        if is_hankel {
            let [i, pi] = [Symbol::I, Symbol::Pi].map(|own| algebra.graph.symbol(own));
            let factor = algebra.constant(i).div(&algebra.constant(pi)).mul(&Frac::integer(-2));
            series = regular.add(&series.scaled(factor));
        }
        if matches!(func, Func::K1 | Func::H1) {
            let inverse = self.power(algebra, &u.derivative(), &Rational::integer(-1), is_complex);
            series = series.derivative().mul(&inverse).scaled(Frac::integer(-1));
        }
        Laurent { noise: series.lead() - u.loss(), is_undefined: true, ..series }
    }
}

/// A node for a coefficient whose root or logarithm is to be taken on the principal branch.
fn branching(algebra: &mut Algebra, value: &Frac, is_complex: bool) -> Id {
    let node = algebra.constant_node(value);
    let is_positive = value.as_rational().is_some_and(|number| !number.is_negative());
    if is_complex && !is_positive { algebra.graph.call(Func::Widen, &[node]) } else { node }
}

/// A product with each root of a product split into the roots of its factors, and of a number into those
/// of its small primes.
fn split_roots(graph: &mut Graph, id: Id, positive: &mut BTreeSet<Id>) -> Id {
    let (number, factors) = graph.factors(id);
    let (mut roots, mut factors): (Vec<_>, Vec<_>) =
        factors.into_iter().partition(|own| own.1.to_integer().is_none());
    while let Some((base, exponent)) = roots.pop()
        && !is_spent()
    {
        let (mut rest, inner) = graph.factors(base);
        if rest.is_negative() || inner == [(base, Rational::ONE)] {
            positive.insert(base);
            factors.push((base, exponent));
            continue;
        }
        for prime in [2, 3, 5, 7].map(Rational::integer) {
            for (factor, sign) in [(prime.clone(), exponent.clone()), (prime.inv(), exponent.neg())]
            {
                // Dividing by a factor that the number holds makes neither of its two parts larger.
                while rest.div(&factor).gcd(&Rational::ONE) >= rest.gcd(&Rational::ONE)
                    && rest.div(&factor).inv().gcd(&Rational::ONE) >= rest.inv().gcd(&Rational::ONE)
                    && !is_spent()
                {
                    rest = rest.div(&factor);
                    factors.push((graph.number(prime.clone()), sign.clone()));
                }
            }
        }
        factors.push((graph.number(rest), exponent.clone()));
        roots.extend(inner.into_iter().map(|(base, own)| (base, own.mul(&exponent))));
    }
    graph.product(number, factors)
}
