//! A fast multipole method for any kernel that you write under `#[fmm_kernel]`.
//!
//! [`Fmm`] sums a kernel over all pairs of sources and targets in O(N) time, to a tolerance, on
//! vector instructions and all threads. [`direct`] is the plain sum.

// Lets the unit tests use the attribute.
#[cfg(test)]
extern crate self as fmm_runtime;

mod builder;
mod calibration;
mod check;
mod compare;
mod direct;
mod engine;
mod erased;
mod error;
mod evaluator;
mod fmm;
mod forecast;
mod helpers;
mod images;
mod kernel;
mod limits;
mod math;
mod method;
mod near;
mod options;
mod passes;
mod plan;
mod points;
mod random;
mod rank_report;
mod ranks;
mod report;
mod simd;
mod special;
mod split;
mod taylor;
#[cfg(test)]
mod tests;
mod translations;
mod traversal;
mod tree;
mod tune;

pub use std::f64::consts::PI;

pub use builder::Builder;
pub use compare::{Comparison, Cost, Measurement, Operator, Sweep, compare};
pub use direct::direct;
pub use error::Error;
pub use fmm::Fmm;
pub use fmm_macros::fmm_kernel;
pub use helpers::{cross, delta, dot, matrix, norm, vector};
pub use kernel::{Derivation, Inputs, Kernel};
pub use method::{CompressedTaylor, FullTaylor, Method};
pub use num_complex::Complex64;
pub use report::{Check, LevelReport, Report};
pub use special::{Argument, bessel_k0, bessel_k1, erf, erfc, hankel_h0, hankel_h1};
pub use translations::Pass;
pub use traversal::Traversal;

/// All that writing and running a kernel takes.
pub mod prelude {
    pub use crate::{
        Complex64, CompressedTaylor, Fmm, FullTaylor, Kernel, PI, Traversal, direct, fmm_kernel,
    };
    pub use crate::{bessel_k0, bessel_k1, erf, erfc, hankel_h0, hankel_h1};
    pub use crate::{cross, delta, dot, matrix, norm, vector};
}

/// What generated code needs. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::compare::Rig;
    pub use crate::erased::{Erased, Sites};
    pub use crate::kernel::code::{Code, Row, choose, decay_root, distance, root};
    pub use crate::kernel::spec::{
        Base, Coupling, Input, Link, Number, Parity, Product, Series, Spec, Species, Term,
    };
    pub use crate::kernel::value::{Slice, Value};
    pub use crate::simd::Lanes;

    /// What `fmm-mpi` needs.
    pub mod ranks {
        pub use crate::engine::Engine;
        pub use crate::rank_report::Report;
        pub use crate::ranks::{Error, Ranks, Team};
    }

    /// What a method in another crate needs.
    pub mod method {
        pub use crate::kernel::Function;
        pub use crate::method::Sealed;
        pub use crate::method::expansions::{Expansions, Need, Task, Values, Vectorised};
        pub use crate::near::Scratch;
        pub use crate::points::{Cloud, Position, minus};
        pub use crate::random::Random;
        pub use crate::translations::{ApplyM2l, Kin, Pair, Sources, Targets, Translations, Work};
        pub use crate::tree::Offset;
    }

    /// Functions of a vector.
    pub mod math {
        pub use crate::math::*;
    }
}
