//! Kernels: the trait that users see, and the tables and code that the attribute puts behind it.

mod branches;
mod compiled;
mod derivation;
pub(crate) mod p2p;
mod point_data;

pub(crate) use compiled::Compiled;
pub use derivation::Derivation;
pub use p2p::{MANY, Scratch};
pub(crate) use point_data::BoxPoints;

use crate::emitted::{Code, Forms, Value};

/// Writes a kernel's matrix at a displacement, by rows.
pub type Function = std::sync::Arc<dyn Fn([f64; 3], &mut [f64]) + Send + Sync>;

/// Gives a kernel's translations of full series. Only a program that names one has them compiled.
pub type FullSeries<K> = fn(&K) -> Vec<Forms>;

/// A kernel that an `Fmm` can sum. `#[fmm_kernel]` implements this; do not write an
/// implementation by hand.
pub trait Kernel: Sized {
    /// A source or target position: `[f64; D]`.
    type Point: AsRef<[f64]> + Copy + Send + Sync;
    /// What one point carries, as a tuple: `(f64,)` for one real strength. See [`Inputs`](crate::emitted::Inputs).
    type Data;
    /// The result at one target.
    type Output: Value;

    #[doc(hidden)]
    type Code: Code;
    /// The code for mapped points, or else `Code` again.
    #[doc(hidden)]
    type Mapped: Code;

    /// What the attribute derived: PDEs, base kernels, operators and the plan.
    fn derivation() -> Derivation {
        Derivation::new(<Self::Code as Code>::SPEC)
    }

    /// The parameters as real numbers, in the order of the fields.
    #[doc(hidden)]
    fn __parameters(&self) -> Vec<f64>;

    /// For each base kernel, its translations of compressed or of full series.
    #[doc(hidden)]
    fn __translations<const IS_FULL: bool>(&self) -> Vec<Forms> {
        Vec::new()
    }

    /// The translations of compressed series for mapped points.
    #[doc(hidden)]
    fn __mapped_translations(&self) -> Vec<Forms> {
        Vec::new()
    }

    /// The values of a kernel that has no generated code.
    #[doc(hidden)]
    fn __function(&self) -> Option<Function> {
        None
    }
}
