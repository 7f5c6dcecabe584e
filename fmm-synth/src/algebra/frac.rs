//! Rational functions of the [`symbols`]: the coefficients of every operator and function.
//!
//! Roots have exponent 0 or 1, so zero has one form. Denominators are not cleared of roots, since
//! that would add singularities.

use std::rc::Rc;

use super::fuel::{burn, give_up, is_spent};
use super::gcd::{gcd, quotient, rational_content, stripped};
use super::{Field, Mono, Poly, Rational, symbols};
use crate::graph::Id;

type P = Poly<Rational>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Frac {
    /// A number times a monomial, whose exponents may be negative.
    Term(Rational, Mono),
    /// A numerator over a monic denominator with no monomial factor, in lowest terms.
    Ratio(Rc<(P, P)>),
}

impl From<Rational> for Frac {
    fn from(value: Rational) -> Frac {
        Frac::Term(value, Mono::ONE)
    }
}

impl From<P> for Frac {
    fn from(poly: P) -> Frac {
        Frac::coprime(reduce_roots(poly), Poly::one())
    }
}

impl Frac {
    pub(crate) const ZERO: Frac = Frac::Term(Rational::ZERO, Mono::ONE);

    /// The symbol for a node, whose square is given if it is a root.
    pub(super) fn symbol(node: Id, square: Option<P>) -> Frac {
        match symbols::variable(node, square) {
            Some(variable) => Frac::Term(Rational::ONE, Mono::power(variable, 1)),
            None => give_up(Frac::one()),
        }
    }

    fn coprime(numerator: P, denominator: P) -> Frac {
        match numerator.terms() {
            [] => Frac::ZERO,
            [(mono, value)] if denominator.len() == 1 => Frac::Term(value.clone(), *mono),
            _ => Frac::Ratio(Rc::new((numerator, denominator))),
        }
    }

    fn new(numerator: P, denominator: P) -> Frac {
        let (mut numerator, mut denominator) = (reduce_roots(numerator), reduce_roots(denominator));
        while let Some((root, _)) = symbols::root_in(denominator.monomial_content(), 1) {
            [numerator, denominator] = [numerator, denominator]
                .map(|poly| reduce_roots(poly.shifted(Mono::power(root, 1))));
        }
        let Some((_, leading)) = denominator.leading() else { return give_up(Frac::one()) };
        let mut scaled = Poly::ZERO;
        let shift = Mono::ONE.over(denominator.monomial_content());
        scaled.add_product(shift, &leading.inv(), &numerator);
        let denominator = stripped(&denominator);
        let common = gcd(&scaled, &denominator);
        if common.len() > 1
            && let (Some(numerator), Some(denominator)) =
                (quotient(&scaled, &common), quotient(&denominator, &common))
        {
            return Frac::coprime(numerator, denominator);
        }
        Frac::coprime(scaled, denominator)
    }

    /// The numerator and the denominator.
    pub(crate) fn parts(&self) -> (P, P) {
        match self {
            Frac::Term(value, mono) => (Poly::term(*mono, value.clone()), Poly::one()),
            Frac::Ratio(parts) => (**parts).clone(),
        }
    }

    /// This as number × monomial × numerator / denominator, the last two with integer coefficients.
    pub(crate) fn factored(&self) -> (Rational, Mono, P, P) {
        let (numerator, denominator) = self.parts();
        let mono = numerator.monomial_content();
        let (above, below) = (rational_content(&numerator), rational_content(&denominator));
        if above.is_zero() {
            return (above, mono, Poly::one(), Poly::one());
        }
        let numerator = numerator.shifted(Mono::ONE.over(mono)).scaled(&above.inv());
        (above.div(&below), mono, numerator, denominator.scaled(&below.inv()))
    }

    pub(crate) fn as_rational(&self) -> Option<&Rational> {
        match self {
            Frac::Term(value, Mono::ONE) => Some(value),
            _ => None,
        }
    }

    /// The common factor whose removal leaves coprime polynomials, the first of them "positive".
    pub(crate) fn content<'a>(values: impl IntoIterator<Item = &'a Frac>) -> Frac {
        let mut values = values.into_iter().filter(|value| !value.is_zero()).map(Frac::factored);
        let Some((first, mut mono, mut above, mut below)) = values.next() else {
            return Frac::one();
        };
        let mut number = first.abs();
        for (own_number, own_mono, numerator, denominator) in values {
            (number, mono, above) =
                (number.gcd(&own_number), mono.gcd(own_mono), gcd(&above, &numerator));
            below = below
                .mul(&quotient(&denominator, &gcd(&below, &denominator)).unwrap_or(denominator));
        }
        let number = if first.is_negative() { number.neg() } else { number };
        let number = number.mul(&rational_content(&below)).div(&rational_content(&above));
        Frac::new(above.shifted(mono).scaled(&number), below)
    }

    /// Whether no parameter divides.
    pub(crate) fn is_polynomial(&self) -> bool {
        let (above, below) = self.parts();
        below.len() == 1 && Mono::ONE.divides(above.monomial_content())
    }

    /// The derivative by a symbol, with the others held fixed.
    pub(super) fn derivative(&self, variable: usize) -> Frac {
        let (above, below) = self.parts();
        let by = |poly: &P| poly.derivative(variable, Mono::power(variable, 1));
        Frac::new(by(&above).mul(&below).sub(&above.mul(&by(&below))), below.mul(&below))
    }

    /// A square root that is a rational function itself.
    pub(super) fn sqrt(&self) -> Option<Frac> {
        let (above, below) = self.parts();
        let product = above.mul(&below);
        let (number, mono) = (product.leading()?.1.sqrt()?, product.monomial_content().sqrt()?);
        Some(Frac::new(stripped(&product).monic_sqrt()?.shifted(mono).scaled(&number), below))
    }
}

/// Replaces the squares of roots.
fn reduce_roots(mut poly: P) -> P {
    let find = |poly: &P| {
        poly.terms().iter().find_map(|term| Some((term.clone(), symbols::root_in(term.0, 2)?)))
    };
    while let Some(((mono, value), (root, square))) = find(&poly) {
        poly.add_product(mono, &value.neg(), &Poly::one());
        poly.add_product(mono.over(Mono::power(root, 2)), &value, &square);
    }
    poly
}

impl Field for Frac {
    fn integer(value: i64) -> Frac {
        Rational::integer(value).into()
    }

    fn is_zero(&self) -> bool {
        matches!(self, Frac::Term(Rational::Small(0, _), _))
    }

    fn add(&self, other: &Frac) -> Frac {
        match (self, other) {
            (Frac::Term(a, mono), Frac::Term(b, same)) if mono == same => {
                let sum = a.add(b);
                if sum.is_zero() { Frac::ZERO } else { Frac::Term(sum, *mono) }
            }
            _ if self.is_zero() => other.clone(),
            _ if other.is_zero() => self.clone(),
            _ => {
                burn(4);
                if is_spent() {
                    return Frac::one();
                }
                let ((a, b), (c, d)) = (self.parts(), other.parts());
                match (b.len(), d.len()) {
                    (1, 1) => Frac::coprime(a.add(&c), b),
                    _ if b == d => Frac::new(a.add(&c), b),
                    _ => Frac::new(a.mul(&d).add(&c.mul(&b)), b.mul(&d)),
                }
            }
        }
    }

    fn mul(&self, other: &Frac) -> Frac {
        match (self, other) {
            _ if self.is_zero() || other.is_zero() => Frac::ZERO,
            (Frac::Term(a, Mono::ONE), Frac::Term(b, mono))
            | (Frac::Term(a, mono), Frac::Term(b, Mono::ONE)) => Frac::Term(a.mul(b), *mono),
            (Frac::Term(a, m), Frac::Term(b, n)) if symbols::root_in(m.times(*n), 2).is_none() => {
                Frac::Term(a.mul(b), m.times(*n))
            }
            (Frac::Term(a, Mono::ONE), Frac::Ratio(parts))
            | (Frac::Ratio(parts), Frac::Term(a, Mono::ONE)) => Frac::Ratio(if a.is_one() {
                parts.clone()
            } else {
                Rc::new((parts.0.scaled(a), parts.1.clone()))
            }),
            _ => {
                burn(4);
                if is_spent() {
                    return Frac::one();
                }
                let ((a, b), (c, d)) = (self.parts(), other.parts());
                let is_whole = b.len() == 1 && d.len() == 1;
                if is_whole { a.mul(&c).into() } else { Frac::new(a.mul(&c), b.mul(&d)) }
            }
        }
    }

    fn neg(&self) -> Frac {
        self.mul(&Frac::integer(-1))
    }

    fn inv(&self) -> Frac {
        match self {
            Frac::Term(value, mono) if symbols::root_in(*mono, 1).is_none() => {
                Frac::Term(value.inv(), Mono::ONE.over(*mono))
            }
            _ => {
                let (above, below) = self.parts();
                Frac::new(below, above)
            }
        }
    }
}
