//! The ways in which boxes can be paired.

/// Which boxes interact through expansions, for `Builder::traversal`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Traversal {
    /// The adaptive FMM, in O(N) time.
    #[default]
    Multilevel,
    /// Boxes of one size, each translated to all that it does not touch, in O(N^(4/3)) time with the
    /// best number of boxes (Gumerov and Duraiswami). Where the kernel is smooth across all the
    /// points there is one box and no near field: their middleman method.
    SingleLevel,
    /// Barnes and Hut's treecode, in O(N log N) time: multipoles are evaluated at the targets.
    Treecode {
        /// A box is opened if its side is more than this times its centre's distance from a leaf of
        /// targets, or if it is within one side of that leaf. It must be in 0.1..=2; 0.5 is usual.
        opening_angle: f64,
    },
}
