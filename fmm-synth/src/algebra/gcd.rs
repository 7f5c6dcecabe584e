//! Greatest common divisors of polynomials in the parameters, by primitive remainder sequences.
//!
//! Exponents may be negative, so monomials count as units.

use super::modular::are_coprime_in;
use super::{Field, Mono, Poly, Rational};

type P = Poly<Rational>;

/// The associate that is monic and has no monomial factor.
pub(super) fn stripped(poly: &P) -> P {
    poly.shifted(Mono::ONE.over(poly.monomial_content())).monic()
}

/// `poly / divisor` for a [`stripped`] divisor, if that is a polynomial.
pub(super) fn quotient(poly: &P, divisor: &P) -> Option<P> {
    let content = poly.monomial_content();
    Some(poly.shifted(Mono::ONE.over(content)).exact_quotient(divisor)?.shifted(content))
}

/// The [`stripped`] greatest common divisor.
pub(super) fn gcd(a: &P, b: &P) -> P {
    if a.len() == 1 || b.len() == 1 {
        return Poly::one();
    }
    let (a, b) = (stripped(a), stripped(b));
    let (mut a, mut b) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    let Some((variable, _)) = b.leading().and_then(|(mono, _)| mono.factors().pop()) else {
        return a;
    };
    if a.exact_quotient(&b).is_some() {
        return b;
    }
    let common = gcd(&make_primitive(&mut a, variable), &make_primitive(&mut b, variable));
    // Remainders grow fastest when they end in nothing, which is also the usual case.
    if are_coprime_in(variable, &a, &b) {
        return common;
    }
    loop {
        let (degree, leading) = top(&b, variable);
        if degree == 0 {
            return common;
        }
        loop {
            let (own_degree, own_leading) = top(&a, variable);
            if a.is_zero() {
                return stripped(&b.mul(&common));
            }
            if own_degree < degree {
                break;
            }
            a = a
                .mul(&leading)
                .sub(&b.mul(&own_leading).shifted(Mono::power(variable, own_degree - degree)));
        }
        a = stripped(&a);
        make_primitive(&mut a, variable);
        (a, b) = (b, a);
    }
}

fn coefficient(poly: &P, variable: usize, exponent: i32) -> P {
    let terms = poly.terms().iter().filter(|term| term.0.exponent(variable) == exponent);
    Poly::sum(
        terms.map(|(mono, value)| (mono.over(Mono::power(variable, exponent)), value.clone())),
    )
}

/// The degree in one variable, and the coefficient there.
fn top(poly: &P, variable: usize) -> (i32, P) {
    let degree = poly.terms().iter().map(|term| term.0.exponent(variable)).max().unwrap_or(0);
    (degree, coefficient(poly, variable, degree))
}

/// Divides out, and returns, the factor that is free of `variable`.
fn make_primitive(poly: &mut P, variable: usize) -> P {
    let parts = (0..=top(poly, variable).0).map(|exponent| coefficient(poly, variable, exponent));
    let content =
        parts.filter(|part| !part.is_zero()).fold(Poly::ZERO, |content, part| gcd(&content, &part));
    if let Some(primitive) = quotient(poly, &content) {
        *poly = primitive;
    }
    content
}

/// The rational number that leaves coprime integer coefficients and a positive leading one.
pub(super) fn rational_content(poly: &P) -> Rational {
    let content = poly.terms().iter().fold(Rational::ZERO, |content, term| term.1.gcd(&content));
    if poly.leading().is_some_and(|term| term.1.is_negative()) { content.neg() } else { content }
}
