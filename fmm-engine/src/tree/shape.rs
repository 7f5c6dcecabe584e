//! What determines a tree, beside its points.

use crate::limits::MAX_DEPTH;
use crate::points::Position;

/// The root box, and the rule by which boxes are split.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    /// Its centre and side.
    pub root: (Position, f64),
    pub splitting: Splitting,
    /// No box lies below this level.
    pub deepest: usize,
    /// No leaf lies above this one.
    pub shallowest: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Splitting {
    /// Boxes with more sources or targets than this.
    Above(usize),
    /// Those, and a box beside a crowded one, unless it is nearly empty. Each of its points would
    /// otherwise meet that one's many descendants by itself.
    Graded(usize),
    /// All boxes above this depth.
    Uniform(usize),
}

impl Splitting {
    pub(crate) fn is_adaptive(self) -> bool {
        !matches!(self, Splitting::Uniform(_))
    }

    /// Every box with more points than this is split.
    pub(crate) fn leaf_size(self) -> usize {
        match self {
            Splitting::Above(size) | Splitting::Graded(size) => size,
            Splitting::Uniform(_) => usize::MAX,
        }
    }

    /// No box with as few points as this is split.
    pub(crate) fn never_split(self) -> usize {
        match self {
            Splitting::Above(size) => size,
            Splitting::Graded(size) => size / 8,
            Splitting::Uniform(_) => 0,
        }
    }

    /// Whether a box with this many points has its neighbours split.
    pub(crate) fn is_crowded(self, load: usize) -> bool {
        matches!(self, Splitting::Graded(size) if load / 16 > size)
    }
}

impl Shape {
    pub(crate) fn new(root: (Position, f64), splitting: Splitting) -> Shape {
        Shape { root, splitting, deepest: MAX_DEPTH, shallowest: 0 }
    }

    /// All boxes above this depth are split: none below the last on which all centres are exact.
    pub(crate) fn least_depth(self) -> usize {
        let (Splitting::Uniform(depth), (centre, side)) = (self.splitting, self.root) else {
            return self.shallowest;
        };
        let reach = centre.iter().fold(side, |most, c| most.max(c.abs() + side));
        // The side has some nine significant bits.
        depth.min(self.deepest).min((side / (4096.0 * f64::EPSILON * reach)).log2() as usize)
    }
}
