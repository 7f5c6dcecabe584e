//! One FMM on many ranks, for the crate `fmm-mpi`. Nothing here knows how ranks are connected.
//!
//! The tree is the one that a single machine would build from all the points. [`partition`] cuts
//! its leaves along the Morton curve, and [`migration`] moves points and their data to the owners.
//! Each rank keeps an [`atlas`] of the boxes that it has heard of, and makes from it the locally
//! essential tree of Warren and Salmon: its [`share`]. The ordinary lists and passes run on that
//! tree, and a [`halo`] brings in the points and multipoles that they name.
//!
//! Every function that takes a [`Team`](team::Team) is collective: all ranks call it, in the same order.

mod atlas;
pub(crate) mod balance;
pub(crate) mod direct;
mod engine;
mod error;
pub(crate) mod halo;
pub(crate) mod migration;
mod partition;
mod report;
pub(crate) mod share;
pub(crate) mod sums;
pub(crate) mod team;

pub(crate) use engine::Scheme;
pub use engine::{Engine, Settings};
pub use error::Error;
pub use report::Report;
pub use team::Transport;
