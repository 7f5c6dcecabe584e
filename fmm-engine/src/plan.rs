//! A plan: how each pair of boxes interacts, as plain data between the tuner, the lists and the
//! operators.

// The types are described, and their plainest fields need no more.
#![allow(missing_docs)]

use std::ops::Range;

use crate::tree::Offset;

/// In [`LevelPlan::single_from`], a degree above every order.
pub const NEVER_SINGLE: u8 = u8::MAX;

/// The kinds of interaction on one level: M2L at each offset, then M2P and P2L by [`point_kind`].
pub(crate) const KINDS: usize = Offset::COUNT + 2;

/// The kind of M2P and P2L over this many sides of the box.
pub(crate) fn point_kind(gap: i32) -> usize {
    Offset::COUNT + usize::from(gap > 1)
}

/// All choices for one tree.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub route: Route,
    /// From the root down.
    pub levels: Vec<LevelPlan>,
    pub m2l: M2lChoice,
    /// Measured errors are about this many times [`LevelPlan::errors`].
    pub bias: f64,
    /// The cost of all but the direct sums between neighbours, or 0 if only the operators can tell.
    pub cost: f64,
    /// The predicted relative error.
    pub error: f64,
}

impl Plan {
    pub(crate) fn new(route: Route, levels: Vec<LevelPlan>) -> Plan {
        Plan { route, levels, m2l: M2lChoice::Dense, bias: 1.0, cost: 0.0, error: 0.0 }
    }

    pub(crate) fn has_waves(&self) -> bool {
        self.levels.iter().any(|level| !level.waves.is_empty())
    }
}

/// How a plan's expansions reach the targets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// Down the tree, through the V lists.
    Levels,
    /// From each box to all the others of its level that it does not touch.
    AllPairs,
    /// From the root to itself.
    Middleman,
    /// By M2P alone, from the boxes within this opening angle.
    Multipoles(f64),
    /// Down the tree, with a choice for each pair of boxes at any distance.
    Pairwise,
}

impl Route {
    pub(crate) fn has_locals(self) -> bool {
        !matches!(self, Route::Multipoles(_))
    }

    /// Whether only the deepest level has expansions.
    pub(crate) fn is_single_level(self) -> bool {
        matches!(self, Route::AllPairs | Route::Middleman)
    }
}

/// Which Taylor M2L a level may use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum M2lChoice {
    /// The cheaper one; the FFT only where its relative round-off stays below this.
    Cheapest(f64),
    Dense,
    /// The FFT wherever it exists.
    Fft,
}

/// What is done with two well-separated boxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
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

/// How plane waves carry the boxes at one offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Carrier {
    /// 0 between the whole boxes, and 1 between their octants.
    pub part: usize,
    /// Where the transfer function's series ends.
    pub degree: usize,
}

/// The plane waves for one wavenumber of a base kernel, on one level.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct WavePlan {
    /// Those of the grids of directions: for the whole boxes if the level has any, then for their octants.
    pub degrees: Vec<usize>,
    /// For each offset. They count where [`LevelPlan::offsets`] has an order.
    pub offsets: Vec<Option<Carrier>>,
}

/// The choices for one level of the tree.
#[derive(Clone, Debug, PartialEq)]
pub struct LevelPlan {
    pub side: f64,
    /// The order of the stored expansions; none above the first level that needs them.
    pub order: Option<usize>,
    /// M2L, for each offset. Far offsets need lower orders.
    pub offsets: Vec<Reach>,
    /// For each offset, the degree from which M2L may round its terms to `f32`.
    pub single_from: Vec<u8>,
    /// M2P and P2L, for points one box away and for points further away.
    pub points: [Reach; 2],
    /// M2P and P2L stand in for direct sums over more than this many points of a box.
    pub break_even: usize,
    /// If direct sums at its leaves run in `f32`, the distance in sides below which they take more care.
    pub single: Option<f64>,
    /// For [`Route::Pairwise`], the distances between centres, in sides, at which M2L is accurate.
    pub distances: Range<f64>,
    /// For each item and each kind of interaction, the root-mean-square error expected of one pair of
    /// points with data of size 1. Empty if that is not known.
    pub errors: Vec<Vec<f64>>,
    /// For each wave of the base kernels that have plane waves in place of series, from the shortest on.
    pub waves: Vec<WavePlan>,
}

impl LevelPlan {
    /// One order for everything.
    pub(crate) fn uniform(side: f64, order: usize, break_even: usize) -> LevelPlan {
        let reach = Reach::Order(order);
        LevelPlan {
            side,
            order: Some(order),
            offsets: vec![reach; Offset::COUNT],
            single_from: vec![NEVER_SINGLE; Offset::COUNT],
            points: [reach; 2],
            break_even,
            single: None,
            distances: 0.0..0.0,
            errors: Vec::new(),
            waves: Vec::new(),
        }
    }

    /// The plane waves of one wave, if the level has any.
    pub(crate) fn waves_of(&self, rank: usize) -> Option<&WavePlan> {
        self.waves.get(rank).filter(|own| !own.degrees.is_empty())
    }

    pub(crate) fn point_reach(&self, offset: Offset) -> Reach {
        self.points[usize::from(offset.gap() > 1)]
    }
}
