//! The polynomials in ξ modulo a base kernel's PDE, and multiplication in them.
//!
//! The exponents of the free axes are the indices of an array. Those of the reduced axis are few, so
//! they lie side by side in an entry, each with its real and perhaps its imaginary part. Then
//! multiplying by an operator is a stencil, whose [`Tap`]s the exact algebra gives.

use fmm_ir::{Expr, Index, Rule, Scalar, axis_roles};

use super::Constants;
use super::builder::read;
use crate::algebra::{Field, Mono, Op};
use crate::report;

/// One term of a stencil: number `to` of an entry gains `factor` times number `from` of the entry whose
/// indices are less by `shift`.
#[derive(Clone)]
pub(super) struct Tap {
    pub to: usize,
    pub from: usize,
    pub shift: Vec<i32>,
    pub factor: Scalar,
}

/// A factor and a value.
type Product = (Scalar, Expr);

impl Tap {
    /// The same tap between later polynomials of the two entries.
    pub(super) fn moved(&self, to: usize, from: usize) -> Tap {
        Tap { to: self.to + to, from: self.from + from, ..self.clone() }
    }

    /// The number that it adds to, and what it adds, at the entry with this index.
    pub fn term(&self, is_transposed: bool, array: usize, index: &[Index]) -> (usize, Product) {
        let (to, from, sign) =
            if is_transposed { (self.from, self.to, 1) } else { (self.to, self.from, -1) };
        let shifted = index.iter().zip(&self.shift).map(|(&at, by)| at + Index::number(sign * by));
        (to, (self.factor.clone(), read(array, &Vec::from_iter(shifted), from)))
    }
}

#[derive(Clone)]
pub(super) struct Ring {
    pub dim: usize,
    /// The PDE, the place of the term that it is solved for, and what the engine is told of that.
    solved: Option<(Op, usize, Rule)>,
    /// 2 if the rule has complex coefficients, else 1.
    pub rule_parts: usize,
}

impl Ring {
    /// All polynomials.
    pub(super) fn full(dim: usize) -> Ring {
        Ring { dim, solved: None, rule_parts: 1 }
    }

    /// The rings that the parameters may call for. Rewriting is stable if the PDE is solved for the pure
    /// power with the largest coefficient. Of those that are multiples of each other, that is known now.
    pub(super) fn compressed(constants: &mut Constants<'_>, pde: Option<&Op>) -> Vec<Ring> {
        let dim = constants.algebra.dim();
        let Some(pde) = pde else { return vec![Ring::full(dim)] };
        let ratio = |a: usize, b: usize| {
            pde.terms()[a].1.div(&pde.terms()[b].1).as_rational().map(|ratio| ratio.to_f64().abs())
        };
        let is_beaten = |own: usize| {
            // Solved along a drift, the series would hold a mode that grows with it.
            let rank = |at: usize| (!drifts(pde, at), at);
            let beats =
                |ratio: f64, other: usize| ratio > 1.0 || ratio == 1.0 && rank(other) > rank(own);
            pde.pure_powers().any(|other| ratio(other, own).is_some_and(|r| beats(r, other)))
        };
        let pivots = Vec::from_iter(pde.pure_powers().filter(|&pivot| !is_beaten(pivot)));
        let never_fails = |&pivot: &usize| {
            pde.coefficients().all(|value| value.div(&pde.terms()[pivot].1).is_polynomial())
        };
        let fallback = (!pivots.iter().any(never_fails)).then(|| Ring::full(dim));
        let rings = pivots.into_iter().map(|pivot| Ring::solved(constants, pde, pivot));
        rings.chain(fallback).collect()
    }

    fn solved(constants: &mut Constants<'_>, pde: &Op, pivot: usize) -> Ring {
        let (mono, leading) = &pde.terms()[pivot];
        let values = Vec::from_iter(
            pde.coefficients().map(|value| constants.of_fraction(&value.div(leading))),
        );
        let rule = Rule {
            axis: (0..3).find(|&axis| mono.exponent(axis) > 0).unwrap_or(0),
            order: pde.degree(),
            is_homogeneous: pde.is_homogeneous(),
            leading: constants.slots(leading),
            constants: values
                .iter()
                .flatten()
                .flatten()
                .flat_map(|s| s.constants.clone())
                .collect(),
        };
        let rule_parts = 1 + usize::from(values.iter().any(|[_, im]| im.is_some()));
        Ring { dim: constants.algebra.dim(), solved: Some((pde.clone(), pivot, rule)), rule_parts }
    }

    pub(super) fn rule(&self) -> Option<&Rule> {
        self.solved.as_ref().map(|solved| &solved.2)
    }

    /// The exponents that the reduced axis keeps.
    pub(super) fn planes(&self) -> usize {
        self.rule().map_or(1, |rule| rule.order)
    }

    /// The axes that the rule leaves alone. The first has no index of its own.
    pub(super) fn free_axes(&self) -> Vec<usize> {
        let reduced = self.rule().map(|rule| rule.axis);
        self.axes().into_iter().filter(|&axis| Some(axis) != reduced).collect()
    }

    /// The free axes, then the reduced one.
    pub(super) fn axes(&self) -> Vec<usize> {
        axis_roles(self.dim, self.rule().map(|rule| rule.axis)).into_iter().flatten().collect()
    }

    /// The indices of an expansion.
    pub(super) fn indices(&self) -> usize {
        self.free_axes().len().max(1)
    }

    /// The stencil of multiplication by `op` × i^`turns` × side^`lengths`, from entries with `parts[0]`
    /// parts to entries with `parts[1]`.
    pub(super) fn taps(
        &self,
        constants: &mut Constants<'_>,
        (op, turns, lengths): (&Op, usize, i32),
        parts: [usize; 2],
    ) -> Vec<Tap> {
        let (free, reduced) = (self.free_axes(), self.rule().map(|rule| rule.axis));
        let mut taps = Vec::new();
        for plane in 0..self.planes() {
            let product = match &self.solved {
                Some((pde, pivot, rule)) => {
                    op.mul(&Op::axis(rule.axis).pow(plane)).divide_by_term(pde, *pivot).1
                }
                None => op.clone(),
            };
            for (mono, value) in product.terms() {
                let degrees = mono.degree() as i32 - plane as i32;
                let exponents = free.iter().skip(1).map(|&axis| mono.exponent(axis));
                let shift = Vec::from_iter([degrees].into_iter().chain(exponents));
                let first = reduced.map_or(0, |axis| mono.exponent(axis) as usize) * parts[1];
                for (part, scalar) in constants.of_fraction(value).into_iter().enumerate() {
                    let Some(scalar) = scalar else { continue };
                    taps.extend((0..parts[0]).map(|own| {
                        let turns = turns + part + own;
                        let number = if turns % 4 < 2 { scalar.number } else { -scalar.number };
                        let side_power = lengths - degrees;
                        let factor = Scalar { number, side_power, ..scalar.clone() };
                        let (to, from) = (first + turns % 2, plane * parts[0] + own);
                        Tap { to, from, shift: shift.clone(), factor }
                    }));
                }
            }
        }
        taps
    }

    /// The stencil of multiplication by the derivative along an axis, with lengths in sides.
    pub fn axis_taps(&self, constants: &mut Constants<'_>, axis: usize, parts: usize) -> Vec<Tap> {
        self.taps(constants, (&Op::axis(axis), 0, 1), [parts; 2])
    }

    /// The rule and the layout of an expansion, as sentences.
    pub(super) fn describe(&self, constants: &mut Constants<'_>) -> Vec<String> {
        let name = |axis: usize| ["∂x", "∂y", "∂z"][axis];
        let exponents = self.free_axes().into_iter().skip(1).zip(["j", "l"]);
        let exponents = String::from_iter(
            exponents.map(|(axis, index)| format!(" and exponent {index} in {}", name(axis))),
        );
        let index = ["n", "n, j", "n, j, l"][self.indices() - 1];
        let layout = format!("Entry [{index}] has the terms of degree n{exponents}.");
        let Some((pde, pivot, rule)) = &self.solved else {
            return vec!["Full series.".to_owned(), layout];
        };
        let power =
            Op::monomial((0..rule.order).fold(Mono::ONE, |m, _| m.times(Mono::axis(rule.axis))));
        let sides = [power.clone(), power.divide_by_term(pde, *pivot).1];
        let [left, right] = sides.map(|side| report::expanded(constants.algebra, &side));
        let planes = format!(
            "In it, each polynomial has its terms with the exponents 0 to {} in {} in turn.",
            rule.order - 1,
            name(rule.axis)
        );
        vec![format!("Series compressed by {left} = {right}."), layout, planes]
    }
}

/// Whether a PDE has a term that is one order below a pure power, along the same axis.
fn drifts(pde: &Op, pure: usize) -> bool {
    let own = pde.terms()[pure].0;
    pde.terms().iter().any(|(mono, _)| mono.degree() + 1 == own.degree() && mono.divides(own))
}
