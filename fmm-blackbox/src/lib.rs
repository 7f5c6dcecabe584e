//! Methods for kernels without a PDE, such as those of RBF interpolation and Gaussian processes.
//!
//! Each is a `.method(..)` of [`Fmm::builder`](fmm_runtime::Fmm::builder), with the same tree, near
//! field, tolerance and errors as the Taylor methods. [`Eim`] is the one to try first.
//!
//! ```
//! use fmm_blackbox::Eim;
//! use fmm_runtime::prelude::*;
//!
//! #[fmm_kernel]
//! fn rational(r: [f64; 2], length: f64) -> f64 {
//!     1.0 / (1.0 + dot(r, r) / (length * length))
//! }
//!
//! let point = |k: u32| [2.0_f64, 3.0].map(|n| (f64::from(k) * n.sqrt()).fract());
//! let points: Vec<[f64; 2]> = (0..20_000).map(point).collect();
//! let weights = vec![1.0; points.len()];
//!
//! let fmm = Fmm::builder(Rational { length: 0.1 }).method(Eim).build(&points, &points)?;
//! assert!(fmm.estimate_error(&weights, &fmm.evaluate(&weights)?)? < 1e-6);
//! # Ok::<(), fmm_runtime::Error>(())
//! ```
//!
//! They serve kernels that are linear in what the sources carry, as every Green's function is, and
//! that have no `#[target]` or `#[image]` argument.

mod cauchy;
mod closure;
mod matrix;
mod nodal;

pub use closure::{Closure, Entry};
use fmm_engine::expansions::black_box::Expansions;
use fmm_engine::options::Sealed;
use fmm_runtime::Method;

/// Casenave's empirical interpolation: on each level, a greedy search finds the points at which the
/// kernel itself interpolates best between a box and its far field. Its own error estimate sets each
/// level's rank, so it takes no `.order(..)`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Eim;

/// Fong and Darve's black-box FMM: interpolation on a grid of Chebyshev nodes, of one order on all
/// levels, with compressed M2L. `.order(p)` gives p + 1 nodes along each axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Chebyshev;

/// The Cauchy FMM of Létourneau, Cecka and Darve, whose M2M, M2L and L2L are diagonal. It serves
/// scalar kernels in 1D and 2D that the attribute can continue to complex arguments, and takes no
/// `.order(..)`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cauchy;

macro_rules! methods {
    ($($method:ident),*) => {$(
        impl Method for $method {}

        impl Sealed for $method {
            const EXPANSIONS: Option<&'static dyn Expansions> = Some(&$method);
        }
    )*};
}
methods!(Eim, Chebyshev, Cauchy);

/// The most memory that a method's tables, or its expansions, may take.
const MOST_BYTES: usize = 4_000_000_000;

/// Fails unless this many further bytes can be had.
fn room_for(bytes: usize) -> Result<(), String> {
    let reason = |_| {
        format!(
            "there is not enough memory for its tables, which need {} MB more at least",
            bytes.div_ceil(1_000_000)
        )
    };
    fmm_engine::resources::memory::ensure(bytes).map_err(reason)
}
