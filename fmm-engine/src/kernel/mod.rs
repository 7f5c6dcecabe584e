//! Kernels: the trait that users see, and the tables and code that the attribute puts behind it.

mod branches;
mod compiled;
mod derivation;
mod formulas;
pub mod p2p;
mod supplied;

pub use compiled::Compiled;
pub use derivation::Derivation;
pub use formulas::{BoxPoints, Formulas};
pub use p2p::{MANY, Scratch};
pub use supplied::{Entries, Interrupt, Supplied, Variant};

use crate::emitted::{Code, Forms, Value};

/// Writes a kernel's matrix at a displacement, by rows.
pub type Function = std::sync::Arc<dyn Fn([f64; 3], &mut [f64]) + Send + Sync>;

/// Gives a kernel's translations of full series. Only a program that names one has them compiled.
pub type FullSeries = fn() -> Vec<Forms>;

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
    /// The code of its transpose, or else `Code` again.
    #[doc(hidden)]
    type Transposed: Code;

    /// What the attribute derived: PDEs, base kernels, operators and the plan.
    fn derivation() -> Derivation {
        Derivation::new(<Self::Code as Code>::SPEC)
    }

    /// The parameters as real numbers, in the order of the fields.
    #[doc(hidden)]
    fn __parameters(&self) -> Vec<f64>;

    /// The values of a kernel that has no generated code.
    #[doc(hidden)]
    fn __function(&self) -> Option<Function> {
        None
    }
}
