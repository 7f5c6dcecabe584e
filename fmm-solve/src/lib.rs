//! Solves K u = f for the strengths u, where K is the matrix of an [`Fmm`](fmm_runtime::Fmm) whose
//! targets are its sources.
//!
//! A [`System`] adds a shift or a sparse correction to that matrix. [`Gmres`] and [`Cg`] iterate on
//! it, and [`Direct`] factors it once for any number of right-hand sides. Each checks its residual
//! against direct sums before it gives a [`Solution`].
//!
//! ```
//! use fmm_runtime::prelude::*;
//! use fmm_solve::{Direct, Gmres, System};
//!
//! #[fmm_kernel]
//! fn cauchy(r: [f64; 1], length: f64) -> f64 {
//!     1.0 / (1.0 + dot(r, r) / (length * length))
//! }
//!
//! let points = Vec::from_iter((0..500).map(|i| [f64::from(i) / 500.0]));
//! let values = Vec::from_iter(points.iter().map(|[x]| (6.0 * x).sin()));
//! let fmm = Fmm::builder(Cauchy { length: 0.01 }).tolerance(1e-10).build(&points, &points)?;
//! let system = System::new(&fmm)?.shift(0.01)?;
//!
//! let iterated = Gmres::new().tolerance(1e-8).solve(&system, &values)?;
//! let factored = Direct::new().tolerance(1e-8).factor(&system)?.solve(&values)?;
//! assert!((iterated.strengths[250] - factored.strengths[250]).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blocks;
mod correction;
mod dense;
mod direct;
mod error;
mod iterative;
mod matrix;
mod operator;
mod solution;
mod system;
mod tree;
mod unknown;
mod vector;

pub use blocks::NearBlocks;
pub use direct::{Direct, Factorization};
pub use error::Error;
/// The version of faer whose `LinOp` a [`System`] implements.
pub use faer;
pub use iterative::{Cg, Gmres, Preconditioner};
pub use solution::{Iterate, Solution};
pub use system::System;
pub use unknown::{Unknown, WithData};
