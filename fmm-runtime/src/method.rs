//! The kinds of expansion that [`Builder::method`](crate::Builder::method) takes.

/// A kind of expansion. Only this library's types implement it.
pub trait Method: sealed::Sealed {}

/// Taylor series reduced by the kernel's PDE, with O(p^(d−1)) coefficients: the default. A kernel
/// without a PDE gets full series.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CompressedTaylor;

/// Taylor series with all O(p^d) coefficients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FullTaylor;

impl Method for CompressedTaylor {}
impl Method for FullTaylor {}

mod sealed {
    pub trait Sealed {
        fn compresses(&self) -> bool;
    }

    impl Sealed for super::CompressedTaylor {
        fn compresses(&self) -> bool {
            true
        }
    }

    impl Sealed for super::FullTaylor {
        fn compresses(&self) -> bool {
            false
        }
    }
}
