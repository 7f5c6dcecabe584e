//! The constant-coefficient PDE of lowest order that a function satisfies: the first linear relation
//! among its derivatives.

use crate::algebra::fuel::{attempt, stop_if_spent};
use crate::algebra::operator::Ring;
use crate::algebra::{Algebra, Function, Jet, Op, linear};
use crate::limits::{MAX_SEARCH_ORDER, work};

/// The PDE, or else the order up to which there is none. `hints` are tried where the search ends.
pub(super) fn lowest_pde(
    algebra: &mut Algebra,
    function: &Function,
    hints: &[Op],
) -> Result<Op, usize> {
    let mut jet = Jet::new(function.clone());
    let usable = hints.iter().filter(|hint| hint.pure_powers().next().is_some());
    let hint =
        usable.filter(|hint| annihilates(algebra, hint, &mut jet)).min_by_key(|hint| hint.degree());
    let (ring, mut searched) = (Ring { dim: algebra.dim(), pde: None }, 0);
    let found = attempt(work::SEARCH, || {
        (1..=hint.map_or(MAX_SEARCH_ORDER, |hint| hint.degree() - 1)).find_map(|order| {
            let monomials = ring.monomials(order);
            let derivatives = jet.all(algebra, &monomials);
            let relations =
                linear::null_space(&algebra.flatten(derivatives), ring.monomials(order - 1).len());
            stop_if_spent()?;
            searched = order;
            let pdes = relations.into_iter().map(|relation| {
                Op::sum(relation.into_iter().map(|(at, value)| (monomials[at], value)))
            });
            pdes.filter(|pde| pde.pure_powers().next().is_some()).map(|pde| pde.primitive()).next()
        })
    });
    found.flatten().or(hint.cloned()).ok_or(searched)
}

pub(super) fn annihilates(algebra: &mut Algebra, pde: &Op, jet: &mut Jet) -> bool {
    let residual = jet.apply(algebra, pde);
    algebra.vanishes(residual)
}
