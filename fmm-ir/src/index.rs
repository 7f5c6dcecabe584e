//! The integers of a routine.

use std::ops::{Add, Sub};

/// An integer that is known only at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    /// The order of the expansions; for M2M and L2L, the parent's.
    Order,
    /// The order of the children's expansions.
    ChildOrder,
    /// A degree.
    N,
    /// The exponent that varies fastest.
    J,
    /// The exponent that varies slowest.
    L,
    /// A power of a step.
    K,
}

impl Counter {
    /// Each counter and its name, in the order of this type.
    pub const ALL: [(Counter, &str); 6] = [
        (Counter::Order, "order"),
        (Counter::ChildOrder, "child_order"),
        (Counter::N, "n"),
        (Counter::J, "j"),
        (Counter::L, "l"),
        (Counter::K, "k"),
    ];
}

/// A constant plus whole multiples of the counters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Index {
    /// By [`Counter`].
    pub multiples: [i32; 6],
    /// What is added to them.
    pub constant: i32,
}

impl Index {
    /// A constant.
    pub const fn number(constant: i32) -> Index {
        Index { multiples: [0; 6], constant }
    }

    /// One counter.
    pub const fn of(counter: Counter) -> Index {
        let mut index = Index::number(0);
        index.multiples[counter as usize] = 1;
        index
    }
}

impl Add for Index {
    type Output = Index;
    fn add(self, other: Index) -> Index {
        let multiples = std::array::from_fn(|at| self.multiples[at] + other.multiples[at]);
        Index { multiples, constant: self.constant + other.constant }
    }
}

impl Sub for Index {
    type Output = Index;
    fn sub(self, other: Index) -> Index {
        self + Index { multiples: other.multiples.map(|times| -times), constant: -other.constant }
    }
}
