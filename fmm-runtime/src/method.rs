//! The kinds of expansion that [`Builder::method`](crate::Builder::method) takes.

use crate::expansions::Expansions;

/// A kind of expansion. Only the types here and in `fmm-blackbox` implement it.
pub trait Method: Sealed {}

/// Taylor series reduced by the kernel's PDE, with O(p^(d−1)) coefficients: the default. A kernel
/// without a PDE gets full series.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CompressedTaylor;

/// Taylor series with all O(p^d) coefficients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FullTaylor;

impl Method for CompressedTaylor {}
impl Method for FullTaylor {}

/// What the builder needs to know of a method.
pub trait Sealed {
    /// Whether Taylor series are reduced by the PDE.
    const COMPRESSES: bool = true;
    /// The operators, unless they are Taylor series.
    const EXPANSIONS: Option<&'static dyn Expansions> = None;
}

impl Sealed for CompressedTaylor {}

impl Sealed for FullTaylor {
    const COMPRESSES: bool = false;
}
