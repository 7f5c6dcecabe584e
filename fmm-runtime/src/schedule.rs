//! How each pair of boxes interacts: plain data between the tuner, the lists and the operators.

use crate::tree::Offset;

/// In [`Stage::rounded`], a degree above every order.
pub(crate) const NEVER_ROUNDED: u8 = u8::MAX;

/// What is done with two well-separated boxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Nothing: the kernel is negligible there.
    Skip,
    /// An expansion of this order carries the interaction.
    Order(usize),
    /// No expansion does, or none pays: the source box's children are tried, then direct sums.
    Descend,
}

impl Reach {
    pub(crate) fn order(self) -> Option<usize> {
        match self {
            Reach::Order(order) => Some(order),
            Reach::Skip | Reach::Descend => None,
        }
    }
}

/// The choices for one level of the tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stage {
    pub side: f64,
    /// The order of the stored expansions; none above the first level that needs them.
    pub order: Option<usize>,
    /// M2L, for each offset. Far offsets need lower orders.
    pub offsets: Vec<Reach>,
    /// For each offset, the degree from which M2L may round its terms to `f32`.
    pub rounded: Vec<u8>,
    /// M2P and P2L, for points one box away and for points further away.
    pub points: [Reach; 2],
    /// M2P and P2L stand in for direct sums over more than this many points of a box.
    pub break_even: usize,
    /// If direct sums at its leaves run in `f32`, the distance in sides below which they take more care.
    pub single: Option<f64>,
}

impl Stage {
    /// One order for everything.
    pub(crate) fn uniform(side: f64, order: usize, break_even: usize) -> Stage {
        let reach = Reach::Order(order);
        Stage {
            side,
            order: Some(order),
            offsets: vec![reach; Offset::COUNT],
            rounded: vec![NEVER_ROUNDED; Offset::COUNT],
            points: [reach; 2],
            break_even,
            single: None,
        }
    }

    pub(crate) fn point_reach(&self, offset: Offset) -> Reach {
        self.points[usize::from(offset.gap() > 1)]
    }
}
