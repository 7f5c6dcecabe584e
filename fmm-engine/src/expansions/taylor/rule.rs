//! The PDE as a rewriting rule: ξ_axis^order = Σ coefficient × monomial.

use num_complex::Complex64;

use super::basis::{UNIT, degree, times};
use crate::emitted::{Exponents, Term};

pub(super) struct Rule {
    pub axis: usize,
    pub order: usize,
    /// The right-hand side, in which `axis` has exponents below `order`.
    pub terms: Vec<(Exponents, f64)>,
}

impl Rule {
    /// Solves the PDE for the pure power of highest order that has the largest coefficient, which
    /// keeps rewriting stable. With these parameters there may be no such power.
    pub(super) fn new(pde: &[Term], constants: &[f64], dim: usize) -> Option<Rule> {
        let terms: Vec<(Exponents, f64)> = pde
            .iter()
            .map(|term| (term.0, constants[term.1]))
            .filter(|(_, value)| *value != 0.0)
            .collect();
        let order =
            terms.iter().map(|(monomial, _)| degree(*monomial)).max().filter(|&order| order > 0)?;
        let leading = |axis: usize| -> Complex64 {
            let pure = terms.iter().filter(|(monomial, _)| usize::from(monomial[axis]) == order);
            pure.map(|(monomial, value)| Complex64::I.powu(monomial[UNIT].into()) * value).sum()
        };
        let axis = (0..dim).max_by(|&a, &b| leading(a).norm().total_cmp(&leading(b).norm()))?;
        let factor = -leading(axis).finv();
        let mut rule = Rule { axis, order, terms: Vec::new() };
        for &(monomial, value) in
            terms.iter().filter(|(monomial, _)| usize::from(monomial[axis]) < order)
        {
            for (part, factor) in
                [(0, factor.re), (1, factor.im)].into_iter().filter(|(_, factor)| *factor != 0.0)
            {
                let (monomial, negated) = times(monomial, [0, 0, 0, part]);
                rule.terms.push((monomial, if negated { -value * factor } else { value * factor }));
            }
        }
        (factor.is_finite() && rule.terms.iter().all(|(_, value)| value.is_finite()))
            .then_some(rule)
    }

    /// Whether rewriting keeps the degree.
    pub(super) fn is_homogeneous(&self) -> bool {
        self.terms.iter().all(|(monomial, _)| degree(*monomial) == self.order)
    }

    /// The coefficient of a term when lengths are measured in boxes of this side.
    pub(super) fn coefficient(&self, term: usize, side: f64) -> f64 {
        let (monomial, value) = self.terms[term];
        value * side.powi((self.order - degree(monomial)) as i32)
    }

    /// What `monomial`, which the rule rewrites, gives through one term, and whether it is negated.
    pub(super) fn apply(&self, term: usize, mut monomial: Exponents) -> (Exponents, bool) {
        monomial[self.axis] -= self.order as u8;
        times(monomial, self.terms[term].0)
    }
}
