//! Laws of the algebra, on random values.

use num_rational::BigRational;

use super::Random;
use crate::algebra::operator::product;
use crate::algebra::{Field, Frac, Matrix, Mono, Op, Poly, Rational, groebner, linear, roots};

/// Small, or near the end of a machine word.
fn rational(random: &mut Random) -> Rational {
    let mut part =
        || [0, 0, i64::MAX - 9, i64::MIN + 9, 1 << 32][random.below(5)] + random.within(9);
    let (above, below) = (part(), part());
    Rational::new(above, if below == 0 { 1 } else { below })
}

/// A polynomial in three parameters that is not zero.
fn polynomial(random: &mut Random) -> Poly<Rational> {
    let term = |_| {
        let powers = (0..3).map(|variable| Mono::power(variable, random.below(2) as i32));
        (powers.fold(Mono::ONE, Mono::times), Rational::integer(random.within(4)))
    };
    Some(Poly::sum((0..3).map(term))).filter(|poly| !poly.is_zero()).unwrap_or_else(Poly::one)
}

/// A polynomial over a linear one, like the coefficients of elasticity.
fn fraction(random: &mut Random) -> Frac {
    let slopes = (0..2).map(|at| (Mono::power(at, 1), Rational::integer(random.within(2))));
    let below = Poly::sum(slopes).add(&Poly::one());
    Frac::from(polynomial(random)).div(&below.into())
}

/// An operator in 2D with whole coefficients.
fn operator(random: &mut Random, degree: usize) -> Op {
    let monomials = (0..=degree).flat_map(|degree| Mono::shell(2, degree));
    Op::sum(monomials.map(|mono| (mono, Frac::integer(random.within(3)))))
}

/// Equality is of representations, so these also show that each value has only one.
fn assert_field_laws<F: Field + std::fmt::Debug>(rounds: usize, draw: fn(&mut Random) -> F) {
    let random = &mut Random(1);
    for _ in 0..rounds {
        let [a, b, c] = [(); 3].map(|()| draw(random));
        assert_eq!(a.add(&b), b.add(&a));
        assert_eq!(a.mul(&b), b.mul(&a));
        assert_eq!(a.add(&b).add(&c), a.add(&b.add(&c)));
        assert_eq!(a.mul(&b).mul(&c), a.mul(&b.mul(&c)));
        assert_eq!(a.add(&b).mul(&c), a.mul(&c).add(&b.mul(&c)));
        assert_eq!(a.add(&b).sub(&b), a);
        assert!(b.is_zero() || a.mul(&b).div(&b) == a);
    }
}

#[test]
fn rationals_are_a_field() {
    assert_field_laws(2000, rational);
}

#[test]
fn rational_functions_are_a_field() {
    assert_field_laws(100, fraction);
}

#[test]
fn words_and_big_numbers_agree() {
    let big = |value: &Rational| match value {
        Rational::Small(above, below) => BigRational::new((*above).into(), (*below).into()),
        Rational::Big(value) => (**value).clone(),
    };
    let random = &mut Random(2);
    for _ in 0..2000 {
        let (a, b) = (rational(random), rational(random));
        assert_eq!(big(&a.sub(&b)), big(&a) - big(&b));
        assert_eq!(big(&a.mul(&b)), big(&a) * big(&b));
        assert_eq!(a.cmp(&b), big(&a).cmp(&big(&b)));
    }
}

#[test]
fn operators_are_a_ring_with_division() {
    let random = &mut Random(3);
    for _ in 0..200 {
        let [a, b, c] = [3, 2, 1].map(|degree| operator(random, degree));
        assert_eq!(a.mul(&b), b.mul(&a));
        assert_eq!(a.mul(&b).mul(&c), a.mul(&b.mul(&c)));
        assert_eq!(a.add(&b).mul(&c), a.mul(&c).add(&b.mul(&c)));
        assert_eq!(a.mul(&b).by_axis(1), a.by_axis(1).mul(&b).add(&a.mul(&b.by_axis(1))));
        let Some((lead, _)) = b.leading() else { continue };
        let (quotient, rest) = a.divide(&b);
        assert_eq!(quotient.mul(&b).add(&rest), a);
        assert!(rest.terms().iter().all(|term| !lead.divides(term.0)));
        assert_eq!(a.mul(&b).exact_quotient(&b), Some(a));
    }
}

#[test]
fn the_greatest_common_divisor_is_found() {
    let random = &mut Random(4);
    for _ in 0..200 {
        let [a, b, common] = [(); 3].map(|()| Frac::from(polynomial(random)));
        // These two are coprime.
        let coprime = [a.clone(), a.mul(&b).add(&Frac::one())];
        let content = Frac::content(&coprime.map(|value| value.mul(&common)));
        assert!(content == common || content == common.neg(), "{content:?} is not {common:?}");
    }
}

#[test]
fn products_of_linear_factors_come_apart() {
    let random = &mut Random(5);
    for _ in 0..50 {
        let linear = |_| Op::axis(0).sub(&Op::constant(Frac::integer(random.within(3))));
        let mut given = Vec::from_iter((0..4).map(linear));
        let factors = roots::factors(&given.iter().fold(Op::one(), |all, one| all.mul(one)));
        let mut found =
            Vec::from_iter(factors.into_iter().flat_map(|(one, count)| vec![one; count]));
        given.sort();
        found.sort();
        assert_eq!(found, given);
    }
}

#[test]
fn a_planted_linear_relation_is_found() {
    let random = &mut Random(6);
    for _ in 0..20 {
        let mut vectors = Vec::from_iter((0..3).map(|_| operator(random, 3)));
        let mut planted = Op::ZERO;
        vectors.iter().for_each(|vector| planted.add_scaled(&rational(random).into(), vector));
        vectors.push(planted);
        let relations = linear::null_space(&vectors, 0);
        assert_eq!(relations.len(), 1);
        let mut sum = Op::ZERO;
        relations[0].iter().for_each(|(at, value)| sum.add_scaled(value, &vectors[*at]));
        assert!(sum.is_zero() && !relations[0].is_empty());
    }
}

/// By Cramer's rule, the scalar PDE of a generic square system is its determinant.
#[test]
fn elimination_gives_the_determinant() {
    let random = &mut Random(7);
    let full = |random: &mut Random, axis| Op::axis(axis).pow(2).add(&operator(random, 1));
    for _ in 0..30 {
        let [a, b, c, d] = [0, 0, 1, 1].map(|axis| full(random, axis));
        // The eliminated column has no common factor.
        if groebner::eliminate(&[vec![b.clone()], vec![d.clone()]], &[0]).len() == 1 {
            continue;
        }
        let determinant = a.mul(&d).sub(&b.mul(&c));
        let found = groebner::eliminate(&[vec![a, b], vec![c, d]], &[0]);
        assert_eq!(found, [[determinant.monic(), Op::ZERO]]);
    }
}

/// Buchberger's criterion, and each element as a combination of the generators.
#[test]
fn a_groebner_basis_generates_the_same_ideal() {
    let random = &mut Random(8);
    for _ in 0..20 {
        let generators: Matrix = vec![vec![operator(random, 2)], vec![operator(random, 2)]];
        let basis = groebner::eliminate(&generators, &[0]).concat();
        let lead = |op: &Op| op.leading().unwrap().0;
        let reduces_to_zero = |mut op: Op| {
            while let Some(by) =
                basis.iter().find(|by| !op.is_zero() && lead(by).divides(lead(&op)))
            {
                op = op.divide(by).1;
            }
            op.is_zero()
        };
        assert!(generators.concat().into_iter().all(reduces_to_zero));
        for (a, b) in basis.iter().flat_map(|a| basis.iter().map(move |b| (a, b))) {
            let [a, b] = [a, b].map(|op| op.shifted(lead(a).lcm(lead(b)).over(lead(op))));
            assert!(reduces_to_zero(a.sub(&b)));
        }
        // Further columns record how each element arose.
        let tracked = [0, 1].map(|row| {
            let unit = |column| if row == column { Op::one() } else { Op::ZERO };
            vec![generators[row][0].clone(), unit(0), unit(1)]
        });
        let rows = groebner::eliminate(&tracked, &[0, 1, 2]);
        for row in &rows {
            assert_eq!(product(&[row[1..].to_vec()], &generators, 1), [&row[..1]]);
        }
        assert!(
            basis
                .iter()
                .all(|op| rows.iter().any(|row| !row[0].is_zero() && lead(&row[0]) == lead(op)))
        );
    }
}
