//! Sparse linear maps between expansions, as straight lists of multiply-adds with the lanes across
//! boxes. Run backwards, a program is its own transpose, so M2M gives L2L and P2M gives L2P.

use std::collections::HashMap;

use fmm_simd::{Lanes, MAX_WIDTH, add_across, load_across, padded};

use super::basis::{Basis, UNIT, degree, times};
use super::rule::Rule;
use crate::emitted::Exponents;

/// A multiplier whose value depends on the level or the box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Factor {
    /// A term of the rule.
    Rule(usize),
    /// A term of a source operator.
    Source(usize),
    /// A term of a target operator.
    Target(usize),
    /// h^power / power!, for the step h from a child's centre to its parent's along an axis.
    Step { axis: usize, power: usize },
    /// 2^−degree, from a child's unit of length to its parent's.
    Halve(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Transposed,
}

/// `slots[to] += factors[factor] * slots[from]`; odd factors are the even ones negated.
struct Step {
    to: u32,
    from: u32,
    factor: u32,
}

#[derive(Default)]
pub(super) struct Program {
    steps: Vec<Step>,
    factors: Vec<Factor>,
    slots: usize,
    inputs: Vec<u32>,
    outputs: Vec<u32>,
}

/// A program's working memory, for `U` vectors side by side. They share the cost of its indices.
pub(super) struct Machine<V, const U: usize> {
    slots: Vec<[V; U]>,
    factors: Vec<[V; U]>,
}

impl Program {
    /// Multiply-adds in one run.
    pub(super) fn work(&self) -> u64 {
        self.steps.len() as u64
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.steps.as_slice())
    }

    pub(super) fn factors(&self) -> &[Factor] {
        &self.factors
    }

    #[inline(always)]
    pub(super) fn machine<V: Lanes, const U: usize>(&self, zero: V) -> Machine<V, U> {
        Machine {
            slots: vec![[zero; U]; self.slots],
            factors: vec![[zero; U]; 2 * self.factors.len()],
        }
    }

    /// Maps up to `U × WIDTH` rows, and adds the results to `to` at `starts`.
    #[inline(always)]
    pub(super) fn run<V: Lanes<Real = f64>, const U: usize>(
        &self,
        zero: V,
        machine: &mut Machine<V, U>,
        direction: Direction,
        from: &[&[f64]],
        to: &mut [f64],
        starts: &[usize],
    ) {
        let (slots, factors) = (machine.slots.as_mut_slice(), machine.factors.as_slice());
        let (inputs, outputs) = match direction {
            Direction::Forward => (&self.inputs, &self.outputs),
            Direction::Transposed => (&self.outputs, &self.inputs),
        };
        slots.fill([zero; U]);
        for (u, from) in from.chunks(V::WIDTH).enumerate().take(U) {
            let mut rows = [from[0]; MAX_WIDTH];
            rows[..from.len()].copy_from_slice(from);
            for (block, inputs) in inputs.chunks_exact(V::WIDTH).enumerate() {
                let values = load_across(zero, &rows, block * V::WIDTH);
                for k in 0..V::WIDTH {
                    slots[inputs[k] as usize][u] = values[k];
                }
            }
        }
        if direction == Direction::Forward {
            for step in &self.steps {
                add_product(slots, step.to, &factors[step.factor as usize], step.from);
            }
        } else {
            for step in self.steps.iter().rev() {
                add_product(slots, step.from, &factors[step.factor as usize], step.to);
            }
        }
        for (u, starts) in starts.chunks(V::WIDTH).enumerate().take(U) {
            for (block, outputs) in outputs.chunks_exact(V::WIDTH).enumerate() {
                let mut values = [zero; MAX_WIDTH];
                for k in 0..V::WIDTH {
                    values[k] = slots[outputs[k] as usize][u];
                }
                add_across(values, to, starts, block * V::WIDTH);
            }
        }
    }
}

#[inline(always)]
fn add_product<V: Lanes, const U: usize>(
    slots: &mut [[V; U]],
    to: u32,
    factor: &[V; U],
    from: u32,
) {
    let (from, to) = (slots[from as usize], &mut slots[to as usize]);
    for u in 0..U {
        to[u] = factor[u].mul_add(from[u], to[u]);
    }
}

impl<V: Lanes, const U: usize> Machine<V, U> {
    /// Gives a value to entry `index` of [`Program::factors`], in vector `u`.
    #[inline(always)]
    pub(super) fn set(&mut self, index: usize, u: usize, value: V) {
        (self.factors[2 * index][u], self.factors[2 * index + 1][u]) = (value, -value);
    }
}

/// A polynomial in ξ whose coefficients are slots of a program being built.
pub(super) struct Polynomial {
    terms: Vec<(Exponents, u32)>,
    /// By [`rank`]: each monomial's slot plus 1, or 0.
    slots: Vec<u32>,
    order: usize,
}

/// The place of a monomial among all in three variables, by degree.
fn rank(monomial: Exponents) -> usize {
    let (n, m) = (degree(monomial), usize::from(monomial[1] + monomial[2]));
    2 * (n * (n + 1) * (n + 2) / 6 + m * (m + 1) / 2 + usize::from(monomial[2]))
        + usize::from(monomial[UNIT])
}

impl Polynomial {
    /// Zero. Terms of degree above `order` will be dropped.
    pub(super) fn new(order: usize) -> Polynomial {
        Polynomial { terms: Vec::new(), slots: vec![0; rank([order as u8 + 1, 0, 0, 0])], order }
    }
}

/// Records arithmetic on polynomials as a [`Program`].
#[derive(Default)]
pub(super) struct Recorder {
    program: Program,
    known: HashMap<Factor, u32>,
}

impl Recorder {
    fn fresh(&mut self) -> u32 {
        self.program.slots += 1;
        self.program.slots as u32 - 1
    }

    fn slot(&mut self, polynomial: &mut Polynomial, monomial: Exponents) -> u32 {
        let place = &mut polynomial.slots[rank(monomial)];
        if *place == 0 {
            *place = self.fresh() + 1;
            polynomial.terms.push((monomial, *place - 1));
        }
        *place - 1
    }

    fn factor(&mut self, factor: Factor) -> u32 {
        let factors = &mut self.program.factors;
        *self.known.entry(factor).or_insert_with(|| {
            factors.push(factor);
            2 * (factors.len() as u32 - 1)
        })
    }

    fn step(
        &mut self,
        to: &mut Polynomial,
        (monomial, negated): (Exponents, bool),
        from: u32,
        factor: u32,
    ) {
        if degree(monomial) <= to.order {
            let to = self.slot(to, monomial);
            self.program.steps.push(Step { to, from, factor: factor + u32::from(negated) });
        }
    }

    /// The slots of a padded row of `basis`.
    fn row(&mut self, polynomial: &mut Polynomial, basis: &Basis) -> Vec<u32> {
        let mut row: Vec<u32> =
            basis.monomials.iter().map(|&monomial| self.slot(polynomial, monomial)).collect();
        row.resize_with(padded(basis.len()), || self.fresh());
        row
    }

    /// The next row of the input.
    pub(super) fn input(&mut self, basis: &Basis) -> Polynomial {
        let mut polynomial = Polynomial::new(basis.order());
        let row = self.row(&mut polynomial, basis);
        self.program.inputs.extend(row);
        polynomial
    }

    /// Makes a polynomial the next row of the output.
    pub(super) fn output(&mut self, mut polynomial: Polynomial, basis: &Basis) {
        let row = self.row(&mut polynomial, basis);
        self.program.outputs.extend(row);
    }

    /// `to += factor × monomial × from`.
    pub(super) fn add_product(
        &mut self,
        to: &mut Polynomial,
        factor: Factor,
        monomial: Exponents,
        from: &Polynomial,
    ) {
        let factor = self.factor(factor);
        for &(term, slot) in &from.terms {
            self.step(to, times(term, monomial), slot, factor);
        }
    }

    /// `from`, with lengths in units twice as large.
    pub(super) fn halved(&mut self, from: &Polynomial) -> Polynomial {
        let mut to = Polynomial::new(from.order);
        let factors: Vec<u32> =
            (0..=from.order).map(|degree| self.factor(Factor::Halve(degree))).collect();
        for &(term, slot) in &from.terms {
            self.step(&mut to, (term, false), slot, factors[degree(term)]);
        }
        to
    }

    /// Rewrites a polynomial by the rule, in place, from the highest exponent down.
    pub(super) fn reduce(&mut self, polynomial: &mut Polynomial, rule: Option<&Rule>) {
        let Some(rule) = rule else { return };
        for exponent in (rule.order..=polynomial.order).rev() {
            let rewritten: Vec<_> = polynomial
                .terms
                .extract_if(.., |(monomial, _)| usize::from(monomial[rule.axis]) == exponent)
                .collect();
            for term in 0..rule.terms.len() {
                let factor = self.factor(Factor::Rule(term));
                for &(monomial, slot) in &rewritten {
                    self.step(polynomial, rule.apply(term, monomial), slot, factor);
                }
            }
        }
    }

    pub(super) fn finish(self) -> Program {
        self.program
    }
}
