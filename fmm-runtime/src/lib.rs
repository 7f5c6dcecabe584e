//! A fast multipole method for any kernel that you write under `#[fmm_kernel]`.
//!
//! [`Fmm`] sums a kernel over all pairs of sources and targets in O(N) time, to a tolerance, on
//! vector instructions and all threads. [`direct`] is the plain sum.

mod builder;
mod fmm;
mod helpers;

pub use std::f64::consts::PI;

pub use builder::Builder;
pub use fmm::{Fmm, direct};
pub use fmm_engine::check::Check;
pub use fmm_engine::compare::{Comparison, Cost, Measurement, Operator, Sweep, compare};
/// What the code from `#[fmm_kernel]` names. It may change in any release.
#[doc(hidden)]
pub use fmm_engine::emitted;
pub use fmm_engine::emitted::Inputs;
pub use fmm_engine::engine::report::{LevelReport, Report};
pub use fmm_engine::error::Error;
pub use fmm_engine::expansions::Pass;
pub use fmm_engine::kernel::{Derivation, Kernel};
pub use fmm_engine::options::{CompressedTaylor, FullTaylor, Method};
pub use fmm_engine::traversal::Traversal;
pub use fmm_macros::fmm_kernel;
pub use fmm_simd::special::{Argument, bessel_k0, bessel_k1, erf, erfc, hankel_h0, hankel_h1};
pub use helpers::{cross, delta, dot, matrix, norm, vector};
pub use num_complex::Complex64;

#[cfg(doctest)]
#[doc = include_str!("../../fmm-macros/src/attribute.md")]
struct AttributeExamples;

/// All that writing and running a kernel takes.
pub mod prelude {
    pub use crate::{
        Complex64, CompressedTaylor, Fmm, FullTaylor, Kernel, PI, Traversal, bessel_k0, bessel_k1,
        cross, delta, direct, dot, erf, erfc, fmm_kernel, hankel_h0, hankel_h1, matrix, norm,
        vector,
    };
}
