//! Factoring an operator into terms Δ − λ.

use super::{Field, Frac, Mono, Op, Rational, linear, modular, symbols};

/// The operator as a polynomial in Δ, written in the first variable, if it is one.
pub(crate) fn in_laplacian(op: &Op, dim: usize) -> Option<Op> {
    in_powers_of(op, &Op::laplacian(dim))
}

/// The same for another operator in the place of Δ.
pub(crate) fn in_powers_of(op: &Op, base: &Op) -> Option<Op> {
    let (mut rest, mut terms, mut power) = (op.clone(), Vec::new(), Mono::ONE);
    while !rest.is_zero() {
        let (quotient, remainder) = rest.divide(base);
        terms.push((power, remainder.as_constant()?));
        (rest, power) = (quotient, power.times(Mono::axis(0)));
    }
    Some(Op::sum(terms))
}

/// The reverse of [`in_powers_of`].
pub(crate) fn of_powers(poly: &Op, base: &Op) -> Op {
    poly.terms()
        .iter()
        .fold(Op::ZERO, |sum, (mono, value)| sum.add(&base.pow(mono.degree()).scaled(value)))
}

/// The operator with terms of order 2 and 1 in which `op` is a polynomial, if there is one.
pub(crate) fn second_order_base(op: &Op) -> Option<Op> {
    let (monic, count) = (op.monic(), op.degree() / 2);
    let axis = (0..3).find(|&axis| {
        count > 0
            && monic.leading().is_some_and(|term| term.0.exponent(axis) as usize == op.degree())
    })?;
    // Its terms follow one by one from the highest terms of its power.
    let mut base = Op::axis(axis).pow(2);
    let lead = base.pow(count - 1).leading()?.0;
    while let Some((mono, value)) =
        monic.sub(&base.pow(count)).leading().filter(|term| term.0.degree() + 1 >= 2 * count)
    {
        let mono =
            lead.divides(*mono).then(|| mono.over(lead)).filter(|mono| mono.degree() <= 2)?;
        base.add_product(mono, &value.div(&Frac::integer(count as i64)), &Op::one());
    }
    in_powers_of(op, &base).map(|_| base.primitive())
}

/// The polynomial in Δ of the lowest degree that `op` divides, if there is one.
pub(crate) fn multiple_in_laplacian(op: &Op, dim: usize) -> Option<Op> {
    let times_laplacian = |rest: &Op| Some(rest.mul(&Op::laplacian(dim)).divide(op).1);
    let remainders = Vec::from_iter(
        std::iter::successors(Some(Op::one()), times_laplacian).take(op.degree() + 1),
    );
    let relation = linear::null_space(&remainders, 0).into_iter().next()?;
    Some(
        relation
            .into_iter()
            .fold(Op::ZERO, |sum, (power, value)| sum.add(&Op::axis(0).pow(power).scaled(&value))),
    )
}

/// The monic greatest common divisor of two polynomials in one variable.
pub(crate) fn gcd(a: &Op, b: &Op) -> Op {
    // Remainders swell most where they end in nothing, so the degree is first found modulo a prime.
    let least = modular::common_degree(a, b);
    match () {
        _ if b.is_zero() => a.monic(),
        _ if least == Some(0) => Op::one(),
        _ => gcd(&b.primitive(), &a.divide(b).1),
    }
}

/// Their least common multiple.
pub(crate) fn lcm(a: &Op, b: &Op) -> Op {
    a.mul(&b.divide(&gcd(a, b)).0)
}

/// Monic factors of a polynomial in one variable, each with its multiplicity, from the lowest degree
/// up. They are linear wherever a root that is rational in the parameters is found.
pub(crate) fn factors(poly: &Op) -> Vec<(Op, usize)> {
    let (mut waiting, mut found) = (vec![poly.monic()], Vec::new());
    while let Some(poly) = waiting.pop() {
        match proper_factor(&poly) {
            Some(factor) => waiting.extend([poly.divide(&factor).0, factor]),
            None if poly.degree() > 0 => found.push(poly),
            None => {}
        }
    }
    found.sort_by_key(|factor| (factor.degree(), factor.len(), factor.clone()));
    found.chunk_by(|a, b| a == b).map(|equal| (equal[0].clone(), equal.len())).collect()
}

/// The coefficients b and c of a monic t² + b t + c, as −b/2 and b²/4 − c.
pub(crate) fn centre_and_discriminant(poly: &Op) -> (Frac, Frac) {
    let centre = poly.coefficient(Mono::axis(0)).div(&Frac::integer(-2));
    let discriminant = centre.mul(&centre).sub(&poly.coefficient(Mono::ONE));
    (centre, discriminant)
}

fn proper_factor(poly: &Op) -> Option<Op> {
    let linear = |root: Frac| Op::axis(0).sub(&Op::constant(root));
    match poly.degree() {
        0 | 1 => None,
        _ if poly.lowest_degree() > 0 => Some(Op::axis(0)),
        2 => {
            let (centre, discriminant) = centre_and_discriminant(poly);
            let root = if discriminant.is_zero() { discriminant } else { discriminant.sqrt()? };
            Some(linear(centre.add(&root)))
        }
        _ => {
            // A derivative keeps the factors that are repeated, or free of its variable.
            let terms = || poly.terms().iter();
            let by_symbol =
                |at| Op::sum(terms().map(|(mono, value)| (*mono, value.derivative(at))));
            let by_symbols = (0..symbols::all().len()).map(by_symbol);
            let derivatives = [poly.by_axis(0)].into_iter().chain(by_symbols);
            // The greater the common degree, the fewer steps Euclid's algorithm takes.
            let mut derivatives = Vec::from_iter(derivatives);
            derivatives.sort_by_cached_key(|own| {
                modular::common_degree(poly, own).map(|least| own.degree().saturating_sub(least))
            });
            let mut common = derivatives.iter().map(|derivative| gcd(poly, derivative));
            common
                .find(|factor| (1..poly.degree()).contains(&factor.degree()))
                .or_else(|| small_root(poly).map(linear))
        }
    }
}

/// A root that is a simple multiple of a monomial in the parameters.
fn small_root(poly: &Op) -> Option<Frac> {
    let linear = poly.coefficient(Mono::axis(0));
    let unit = match linear.div(&poly.coefficient(Mono::ONE)) {
        Frac::Term(_, mono) => Frac::Term(Rational::ONE, mono).inv(),
        Frac::Ratio(_) => return None,
    };
    let numbers = [1, 2, 3, 4, 9]
        .into_iter()
        .flat_map(|below| (-100..=100).map(move |above| Rational::new(above, below)));
    numbers.map(|number| unit.mul(&number.into())).find(|root| value_at(poly, root).is_zero())
}

pub(crate) fn value_at(poly: &Op, at: &Frac) -> Frac {
    poly.terms()
        .iter()
        .fold(Frac::ZERO, |sum, (mono, value)| sum.add(&value.mul(&at.pow(mono.degree() as i64))))
}
