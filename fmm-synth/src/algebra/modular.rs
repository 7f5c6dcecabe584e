//! Arithmetic modulo a prime, with the symbols at fixed pseudo-random values.

use num_traits::ToPrimitive;

use super::{Field, Frac, Mono, Poly, Rational, symbols};

/// 3 generates its multiplicative group, whose order is a multiple of 4, so −1 has a root.
const PRIME: u64 = 998_244_353;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Residue(u64);

impl Field for Residue {
    fn integer(value: i64) -> Residue {
        Residue(value.rem_euclid(PRIME as i64) as u64)
    }

    fn is_zero(&self) -> bool {
        self.0 == 0
    }

    fn add(&self, other: &Residue) -> Residue {
        Residue((self.0 + other.0) % PRIME)
    }

    fn mul(&self, other: &Residue) -> Residue {
        Residue(self.0 * other.0 % PRIME)
    }

    fn neg(&self) -> Residue {
        Residue((PRIME - self.0) % PRIME)
    }

    fn inv(&self) -> Residue {
        let (mut a, mut b, mut x, mut y) = (self.0 as i64, PRIME as i64, 1, 0);
        while b != 0 {
            (a, b, x, y) = (b, a % b, y, x - a / b * y);
        }
        Residue::integer(x)
    }
}

/// A value for each symbol. Roots other than i have none.
pub(super) struct Sample(Vec<Option<Residue>>);

impl Sample {
    pub(super) fn new() -> Sample {
        let value = |(symbol, index): (symbols::Symbol, i64)| match symbol.square {
            None => Some(Residue(3).pow(index.pow(3) * 7_654_321 + 123_456_789)),
            Some(square) => {
                (square == Poly::one().neg()).then(|| Residue(3).pow((PRIME as i64 - 1) / 4))
            }
        };
        Sample(symbols::all().into_iter().zip(1..).map(value).collect())
    }

    pub(super) fn of(&self, value: &Frac) -> Option<Residue> {
        match value {
            Frac::Term(number, mono) => self.term(number, *mono),
            Frac::Ratio(parts) => divide(self.poly(&parts.0)?, self.poly(&parts.1)?),
        }
    }

    fn poly(&self, poly: &Poly<Rational>) -> Option<Residue> {
        poly.terms()
            .iter()
            .try_fold(Residue(0), |sum, (mono, number)| Some(sum.add(&self.term(number, *mono)?)))
    }

    fn term(&self, number: &Rational, mono: Mono) -> Option<Residue> {
        let mut value = residue(number)?;
        for (variable, exponent) in mono.factors() {
            value = value.mul(&self.0[variable]?.pow(exponent.into()));
        }
        Some(value)
    }
}

/// Whether two polynomials certainly have no common factor that holds `variable`. With values for
/// the other variables, such a factor would remain one, as long as a keeps its degree.
pub(super) fn are_coprime_in(variable: usize, a: &Poly<Rational>, b: &Poly<Rational>) -> bool {
    let power = |mono: &Mono| Mono::power(variable, mono.exponent(variable));
    let image = |poly: &Poly<Rational>| {
        let term = |(mono, number): &(Mono, Rational)| {
            let mut value = residue(number)?;
            for (other, exponent) in mono.over(power(mono)).factors() {
                let at = Residue::integer((other as i64 + 2).pow(7) * 7_654_321 + 123_456_789);
                value = value.mul(&at.pow(exponent.into()));
            }
            Some((power(mono), value))
        };
        poly.terms().iter().map(term).collect::<Option<Vec<_>>>().map(Poly::sum)
    };
    let top = a.terms().iter().map(|term| power(&term.0)).max();
    let (Some(mut a), Some(mut b)) = (image(a), image(b)) else { return false };
    if a.leading().map(|term| term.0) != top {
        return false;
    }
    while !b.is_zero() {
        a = a.divide(&b).1;
        (a, b) = (b, a);
    }
    a.as_constant().is_some()
}

/// A bound on the degree of the greatest common divisor of two polynomials in one variable.
pub(super) fn common_degree(a: &Poly<Frac>, b: &Poly<Frac>) -> Option<usize> {
    let sample = Sample::new();
    let image = |poly: &Poly<Frac>| {
        let terms = poly.terms().iter().map(|(mono, value)| Some((*mono, sample.of(value)?)));
        Some(Poly::sum(terms.collect::<Option<Vec<_>>>()?))
            .filter(|image| image.len() == poly.len())
    };
    let (mut a, mut b) = (image(a)?, image(b)?);
    while !b.is_zero() {
        a = a.divide(&b).1;
        (a, b) = (b, a);
    }
    Some(a.leading()?.0.degree())
}

fn residue(number: &Rational) -> Option<Residue> {
    let (above, below) = match number {
        Rational::Small(above, below) => (*above, *below),
        Rational::Big(big) => ((big.numer() % PRIME).to_i64()?, (big.denom() % PRIME).to_i64()?),
    };
    divide(Residue::integer(above), Residue::integer(below))
}

fn divide(above: Residue, below: Residue) -> Option<Residue> {
    match below.0 {
        0 => None,
        1 => Some(above),
        _ => Some(above.div(&below)),
    }
}
