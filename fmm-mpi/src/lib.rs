//! The fast multipole method of [`fmm_runtime`] on many machines, for any kernel.
//!
//! Each rank passes its own sources, targets and inputs, spread in any way, and gets the sums of
//! all ranks' sources at its own targets. The feature `mpi` links to the system's MPI.
//!
//! ```no_run
//! use fmm_mpi::{Communicator, Error, Fmm};
//! use fmm_kernels::Laplace3d;
//!
//! // With the feature `mpi`, pass `&universe.world()`.
//! fn potentials(world: &impl Communicator, points: &[[f64; 3]], charges: &[f64]) -> Result<Vec<f64>, Error> {
//!     let fmm = Fmm::builder(Laplace3d).tolerance(1e-6).build(world, points, points)?;
//!     fmm.evaluate(charges)
//! }
//! ```

mod builder;
#[cfg(feature = "mpi")]
mod connection;
mod fmm;

pub use builder::Builder;
pub use fmm::Fmm;
pub use fmm_engine::engine::rank_report::Report;
#[doc(inline)]
pub use fmm_engine::ranks::Error;
pub use fmm_runtime::Method;
#[cfg(feature = "mpi")]
pub use mpi;

/// The ranks that share an FMM. With the feature `mpi`, the `mpi` crate's `SimpleCommunicator` and
/// `CartesianCommunicator` are such. Do not write an implementation by hand.
pub trait Communicator {
    /// A channel among the same ranks, whose messages mix with no others.
    #[doc(hidden)]
    fn __connect(&self) -> Box<dyn fmm_engine::ranks::Ranks>;
}
