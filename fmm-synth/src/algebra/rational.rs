//! Rational numbers, in machine words while they fit.

use std::cmp::Ordering;
use std::fmt;
use std::rc::Rc;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::Field;
use super::fuel::{burn, give_up, is_spent};
use crate::limits::MAX_NUMBER_BITS;

/// A number in lowest terms, with a positive denominator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Rational {
    Small(i64, i64),
    Big(Rc<BigRational>),
}

impl Rational {
    pub(crate) const ZERO: Rational = Rational::Small(0, 1);
    pub(crate) const ONE: Rational = Rational::Small(1, 1);
    pub(crate) const HALF: Rational = Rational::Small(1, 2);

    pub(crate) fn new(numerator: i64, denominator: i64) -> Rational {
        Rational::integer(numerator).div(&Rational::integer(denominator))
    }

    /// The exact value of a literal such as `2.5e-3`, if it is within the range of `f64`.
    pub(crate) fn parse(text: &str) -> Option<Rational> {
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let exponent = i64::from(exponent.parse::<i16>().ok()?) - fraction.len() as i64;
        if exponent.abs() > 400 || digits.len() > 400 {
            return None;
        }
        let digits: BigInt = format!("{whole}{fraction}").parse().ok()?;
        Some(Rational::from_big(digits.into()).mul(&Rational::integer(10).pow(exponent)))
    }

    fn reduced(numerator: i128, denominator: i128) -> Rational {
        let (mut a, mut b) = (denominator, if numerator < 0 { -numerator } else { numerator });
        while a != 1 && b != 0 {
            (a, b) = (b, a % b);
        }
        let (n, d) =
            if a == 1 { (numerator, denominator) } else { (numerator / a, denominator / a) };
        const MOST: i128 = i64::MAX as i128;
        if n.abs() <= MOST && d <= MOST {
            Rational::Small(n as i64, d as i64)
        } else {
            Rational::Big(Rc::new(BigRational::new_raw(n.into(), d.into())))
        }
    }

    fn from_big(value: BigRational) -> Rational {
        let bits = value.numer().bits() + value.denom().bits();
        if bits > MAX_NUMBER_BITS {
            return give_up(Rational::ONE);
        }
        burn(bits as usize / 2);
        if is_spent() {
            return Rational::ONE;
        }
        match (value.numer().to_i64(), value.denom().to_i64()) {
            (Some(n), Some(d)) if n != i64::MIN => Rational::Small(n, d),
            _ => Rational::Big(Rc::new(value)),
        }
    }

    pub(super) fn to_big(&self) -> BigRational {
        match self {
            Rational::Small(n, d) => BigRational::new_raw((*n).into(), (*d).into()),
            Rational::Big(value) => (**value).clone(),
        }
    }

    pub(crate) fn to_f64(&self) -> f64 {
        self.to_big().to_f64().unwrap_or(f64::NAN)
    }

    pub(crate) fn to_integer(&self) -> Option<i64> {
        match self {
            Rational::Small(n, 1) => Some(*n),
            _ => None,
        }
    }

    pub(crate) fn is_one(&self) -> bool {
        matches!(self, Rational::Small(1, 1))
    }

    pub(crate) fn is_negative(&self) -> bool {
        *self < Rational::ZERO
    }

    pub(crate) fn abs(&self) -> Rational {
        if self.is_negative() { self.neg() } else { self.clone() }
    }

    /// What is left above the next lower integer.
    pub(crate) fn fraction(&self) -> Rational {
        match self {
            Rational::Small(n, d) => Rational::Small(n.rem_euclid(*d), *d),
            Rational::Big(value) => Rational::from_big(&**value - value.floor()),
        }
    }

    /// The largest number of which both are whole multiples.
    pub(crate) fn gcd(&self, other: &Rational) -> Rational {
        if other.is_zero() {
            return self.abs();
        }
        other.div(&Rational::from_big(self.div(other).to_big().denom().clone().into())).abs()
    }

    pub(crate) fn sqrt(&self) -> Option<Rational> {
        let value = self.abs().to_big();
        let root = Rational::from_big(BigRational::new(value.numer().sqrt(), value.denom().sqrt()));
        (root.mul(&root) == *self).then_some(root)
    }
}

impl Field for Rational {
    fn integer(value: i64) -> Rational {
        Rational::reduced(value as i128, 1)
    }

    fn is_zero(&self) -> bool {
        matches!(self, Rational::Small(0, _))
    }

    fn add(&self, other: &Rational) -> Rational {
        match (self, other) {
            (&Rational::Small(a, b), &Rational::Small(c, d)) => Rational::reduced(
                a as i128 * d as i128 + c as i128 * b as i128,
                b as i128 * d as i128,
            ),
            _ => Rational::from_big(self.to_big() + other.to_big()),
        }
    }

    fn mul(&self, other: &Rational) -> Rational {
        match (self, other) {
            (&Rational::Small(a, b), &Rational::Small(c, d)) => {
                Rational::reduced(a as i128 * c as i128, b as i128 * d as i128)
            }
            _ => Rational::from_big(self.to_big() * other.to_big()),
        }
    }

    fn neg(&self) -> Rational {
        match self {
            Rational::Small(n, d) => Rational::Small(-n, *d),
            Rational::Big(value) => Rational::from_big(-&**value),
        }
    }

    fn inv(&self) -> Rational {
        match self {
            Rational::Small(0, _) => give_up(Rational::ONE),
            Rational::Small(n, d) => Rational::Small(d * n.signum(), n.abs()),
            Rational::Big(value) => Rational::from_big(value.recip()),
        }
    }
}

impl Ord for Rational {
    fn cmp(&self, other: &Rational) -> Ordering {
        match (self, other) {
            (&Rational::Small(a, b), &Rational::Small(c, d)) => {
                (a as i128 * d as i128).cmp(&(c as i128 * b as i128))
            }
            _ => self.to_big().cmp(&other.to_big()),
        }
    }
}

impl PartialOrd for Rational {
    fn partial_cmp(&self, other: &Rational) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Rational {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Rational::Small(n, 1) if n.abs() < 1_000_000_000 => write!(f, "{n}"),
            Rational::Small(n, d) if n.abs() < 10_000 && *d < 100 => write!(f, "{n}/{d}"),
            _ => write!(f, "{:?}", self.to_f64()),
        }
    }
}
