//! The stated limits of the runtime.

/// The highest expansion order. Beyond it round-off outgrows the gain.
pub(crate) const MAX_ORDER: usize = 40;
/// Direct sums in `f64` are themselves little better than this.
pub(crate) const MIN_TOLERANCE: f64 = 1e-13;
/// Keeps squared distances, and their products, finite.
pub(crate) const MAX_COORDINATE: f64 = 1e100;
/// Points are indexed by `u32`.
pub(crate) const MAX_POINTS: usize = u32::MAX as usize / 2;
/// Boxes stop splitting here, or earlier where `f64` cannot hold their centres exactly.
pub(crate) const MAX_DEPTH: usize = 200;
