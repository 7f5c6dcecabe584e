//! The symbols that coefficients are made of: parameters, π, i, roots and other constants.
//!
//! The table belongs to the thread, so that arithmetic on [`Frac`](super::Frac) needs no context.

use std::cell::RefCell;

use super::fuel::stop_if_spent;
use super::{Mono, Poly, Rational};
use crate::graph::Id;

#[derive(Clone)]
pub(crate) struct Symbol {
    /// Its value.
    pub node: Id,
    /// Its square, in earlier symbols, if it is a root.
    pub square: Option<Poly<Rational>>,
}

thread_local! {
    static TABLE: RefCell<Vec<Symbol>> = const { RefCell::new(Vec::new()) };
}

/// Forgets the symbols of the previous kernel.
pub(super) fn clear() {
    TABLE.with_borrow_mut(Vec::clear);
}

/// The variable that stands for a node, unless there are too many.
pub(super) fn variable(node: Id, square: Option<Poly<Rational>>) -> Option<usize> {
    stop_if_spent()?;
    TABLE.with_borrow_mut(|table| {
        table.iter().position(|symbol| symbol.node == node).or_else(|| {
            if table.len() == Mono::VARIABLES {
                return None;
            }
            table.push(Symbol { node, square });
            Some(table.len() - 1)
        })
    })
}

pub(crate) fn all() -> Vec<Symbol> {
    TABLE.with_borrow(Vec::clone)
}

/// The last root whose exponent in `mono` is at least `least`, and its square.
pub(super) fn root_in(mono: Mono, least: i32) -> Option<(usize, Poly<Rational>)> {
    TABLE.with_borrow(|table| {
        let mut variable = table.len();
        while variable > 0 {
            variable -= 1;
            if let Some(square) = &table[variable].square
                && mono.exponent(variable) >= least
            {
                return Some((variable, square.clone()));
            }
        }
        None
    })
}
