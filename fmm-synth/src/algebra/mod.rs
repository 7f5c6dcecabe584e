//! Exact algebra with symbolic parameters.
//!
//! Cargo builds this unoptimised in users' crates, so the inner loops are plain and the common cases
//! (small numbers, single terms) allocate nothing.

mod convert;
mod flatten;
mod frac;
pub(crate) mod fuel;
mod function;
mod gcd;
pub(crate) mod groebner;
pub(crate) mod laurent;
pub(crate) mod linear;
mod modular;
mod mono;
pub(crate) mod operator;
mod poly;
mod rational;
pub(crate) mod roots;
pub(crate) mod symbols;

pub(crate) use frac::Frac;
pub(crate) use function::{Algebra, Atom, CoreId, Function, Jet};
pub(crate) use mono::Mono;
pub(crate) use operator::{Matrix, Op};
pub(crate) use poly::Poly;
pub(crate) use rational::Rational;

/// Exact numbers that can be divided.
pub(crate) trait Field: Clone + Ord {
    fn integer(value: i64) -> Self;
    fn is_zero(&self) -> bool;
    fn add(&self, other: &Self) -> Self;
    fn mul(&self, other: &Self) -> Self;
    fn neg(&self) -> Self;
    /// The reciprocal. That of zero [gives up](fuel::give_up).
    fn inv(&self) -> Self;

    fn one() -> Self {
        Self::integer(1)
    }

    fn sub(&self, other: &Self) -> Self {
        self.add(&other.neg())
    }

    fn div(&self, other: &Self) -> Self {
        self.mul(&other.inv())
    }

    fn pow(&self, exponent: i64) -> Self {
        let mut square = if exponent < 0 { self.inv() } else { self.clone() };
        let (mut result, mut rest) = (Self::one(), exponent.unsigned_abs());
        while rest > 0 {
            if rest & 1 == 1 {
                result = result.mul(&square);
            }
            rest >>= 1;
            if rest > 0 {
                square = square.mul(&square);
            }
        }
        result
    }
}
