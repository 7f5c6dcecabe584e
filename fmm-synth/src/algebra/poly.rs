//! Sparse polynomials over any field.

use std::cmp::Ordering;

use super::fuel::{burn, give_up, is_spent, stop_if_spent, until_spent};
use super::{Field, Mono};

/// Terms that are not zero, in increasing order of their monomials.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Poly<C>(Vec<(Mono, C)>);

impl<C> Default for Poly<C> {
    fn default() -> Self {
        Poly(Vec::new())
    }
}

impl<C: Field> Poly<C> {
    pub(crate) const ZERO: Poly<C> = Poly(Vec::new());

    pub(crate) fn term(mono: Mono, coefficient: C) -> Self {
        Poly(if coefficient.is_zero() { Vec::new() } else { vec![(mono, coefficient)] })
    }

    pub(crate) fn monomial(mono: Mono) -> Self {
        Poly::term(mono, C::one())
    }

    pub(crate) fn constant(value: C) -> Self {
        Poly::term(Mono::ONE, value)
    }

    pub(crate) fn one() -> Self {
        Poly::constant(C::one())
    }

    /// The sum of any terms. It is quickest when they are in order.
    pub(crate) fn sum(terms: impl IntoIterator<Item = (Mono, C)>) -> Self {
        let mut sum = Poly::ZERO;
        for (mono, coefficient) in terms {
            burn(1);
            if is_spent() {
                return Poly::ZERO;
            }
            match sum.0.last() {
                _ if coefficient.is_zero() => {}
                Some((last, _)) if *last >= mono => {
                    sum.add_product(mono, &coefficient, &Poly::one())
                }
                _ => sum.0.push((mono, coefficient)),
            }
        }
        sum
    }

    pub(crate) fn terms(&self) -> &[(Mono, C)] {
        &self.0
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn leading(&self) -> Option<&(Mono, C)> {
        self.0.last()
    }

    pub(crate) fn coefficient(&self, mono: Mono) -> C {
        self.0.iter().find(|term| term.0 == mono).map_or(C::integer(0), |term| term.1.clone())
    }

    pub(crate) fn as_constant(&self) -> Option<C> {
        self.0.iter().all(|term| term.0 == Mono::ONE).then(|| self.coefficient(Mono::ONE))
    }

    /// `self += factor × mono × other`: the one loop that all arithmetic runs through. Once the
    /// fuel is spent it leaves zero, which ends every loop that reduces a polynomial.
    pub(crate) fn add_product(&mut self, mono: Mono, factor: &C, other: &Self) {
        if factor.is_zero() && !is_spent() {
            return;
        }
        burn(1 + other.0.len() + self.0.len() / 8);
        if is_spent() {
            return self.0.clear();
        }
        let mut merged = Vec::with_capacity(self.0.len() + other.0.len());
        let mut own = std::mem::take(&mut self.0).into_iter();
        let (mut next, is_shifted) = (own.next(), mono != Mono::ONE);
        for (their_mono, their_value) in &other.0 {
            let mono = if is_shifted { mono.times(*their_mono) } else { *their_mono };
            let mut value = factor.mul(their_value);
            while let Some(term) = next.take() {
                match term.0.cmp(&mono) {
                    Ordering::Less => merged.push(term),
                    Ordering::Equal => value = value.add(&term.1),
                    Ordering::Greater => {
                        next = Some(term);
                        break;
                    }
                }
                next = own.next();
            }
            if !value.is_zero() {
                merged.push((mono, value));
            }
        }
        if let Some(term) = next {
            merged.push(term);
            merged.extend(own);
        }
        self.0 = merged;
    }

    /// `self += factor × other`.
    pub(crate) fn add_scaled(&mut self, factor: &C, other: &Self) {
        self.add_product(Mono::ONE, factor, other);
    }

    /// `self += a × b`.
    pub(crate) fn add_mul(&mut self, a: &Self, b: &Self) {
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        for (mono, coefficient) in &short.0 {
            self.add_product(*mono, coefficient, long);
        }
    }

    pub(crate) fn add(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.add_scaled(&C::one(), other);
        sum
    }

    pub(crate) fn sub(&self, other: &Self) -> Self {
        let mut difference = self.clone();
        difference.add_scaled(&C::integer(-1), other);
        difference
    }

    pub(crate) fn mul(&self, other: &Self) -> Self {
        let mut product = Poly::ZERO;
        product.add_mul(self, other);
        product
    }

    pub(crate) fn pow(&self, exponent: usize) -> Self {
        until_spent(0..exponent).fold(Poly::one(), |power, _| power.mul(self))
    }

    pub(crate) fn scaled(&self, factor: &C) -> Self {
        let mut product = Poly::ZERO;
        product.add_scaled(factor, self);
        product
    }

    pub(crate) fn neg(&self) -> Self {
        self.scaled(&C::integer(-1))
    }

    pub(crate) fn shifted(&self, mono: Mono) -> Self {
        burn(self.len());
        if is_spent() {
            return Poly::ZERO;
        }
        Poly(self.0.iter().map(|(own, value)| (own.times(mono), value.clone())).collect())
    }

    /// The multiple whose leading coefficient is 1.
    pub(crate) fn monic(&self) -> Self {
        self.leading().map_or(Poly::ZERO, |(_, leading)| self.scaled(&leading.inv()))
    }

    /// The quotient and remainder when term `pivot` of `divisor` is eliminated. The pivot must lead
    /// in some order of the monomials.
    pub(crate) fn divide_by_term(&self, divisor: &Self, pivot: usize) -> (Self, Self) {
        let (lead, inverse) = (divisor.0[pivot].0, divisor.0[pivot].1.inv());
        let (mut quotient, mut rest) = (Poly::ZERO, self.clone());
        while let Some((mono, value)) = rest.0.iter().rev().find(|term| lead.divides(term.0)) {
            let (mono, value) = (mono.over(lead), value.mul(&inverse));
            rest.add_product(mono, &value.neg(), divisor);
            quotient.add_product(mono, &value, &Poly::one());
        }
        (quotient, rest)
    }

    /// The quotient and remainder. A divisor of zero [gives up](give_up).
    pub(crate) fn divide(&self, divisor: &Self) -> (Self, Self) {
        if divisor.is_zero() {
            return give_up((Poly::ZERO, Poly::ZERO));
        }
        self.divide_by_term(divisor, divisor.len() - 1)
    }

    pub(crate) fn exact_quotient(&self, divisor: &Self) -> Option<Self> {
        let (lead, leading) = divisor.leading()?;
        let (mut quotient, mut rest, inverse) = (Vec::new(), self.clone(), leading.inv());
        while let Some((mono, value)) = rest.leading() {
            if !lead.divides(*mono) {
                return None;
            }
            let (mono, value) = (mono.over(*lead), value.mul(&inverse));
            rest.add_product(mono, &value.neg(), divisor);
            quotient.push((mono, value));
        }
        stop_if_spent()?;
        quotient.reverse();
        Some(Poly(quotient))
    }

    /// The monic polynomial whose square is a multiple of this one.
    pub(crate) fn monic_sqrt(&self) -> Option<Self> {
        let square = self.monic();
        let lead = square.leading()?.0.sqrt()?;
        let mut root = Poly::monomial(lead);
        while let Some((mono, value)) = square.sub(&root.mul(&root)).leading() {
            if !lead.divides(*mono) {
                return None;
            }
            root.add_product(mono.over(lead), &value.div(&C::integer(2)), &Poly::one());
        }
        Some(root)
    }

    /// The derivative by a variable, given as its index and as a monomial.
    pub(crate) fn derivative(&self, variable: usize, unit: Mono) -> Self {
        burn(self.len());
        if is_spent() {
            return Poly::ZERO;
        }
        let mut terms = Vec::new();
        for (mono, value) in &self.0 {
            let exponent = mono.exponent(variable);
            if exponent != 0 {
                terms.push((mono.over(unit), value.mul(&C::integer(exponent.into()))));
            }
        }
        Poly(terms)
    }

    /// The largest monomial that divides every term.
    pub(crate) fn monomial_content(&self) -> Mono {
        self.0.iter().map(|term| term.0).reduce(Mono::gcd).unwrap_or(Mono::ONE)
    }
}
