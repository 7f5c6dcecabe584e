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

/// The most images of a periodic cell that may lie within twice its diameter.
pub(crate) const MAX_NEAR_IMAGES: f64 = 400_000.0;

/// The most weighted images in a lattice sum.
pub(crate) const MAX_FAR_IMAGES: f64 = 4e6;

/// A periodic kernel grows more slowly than this power of the distance.
pub(crate) const MAX_GROWTH: f64 = 3.0;

/// The most wavelengths across all points, in 2D and in 3D.
pub(crate) const MAX_WAVELENGTHS: [f64; 2] = [10_000.0, 300.0];
