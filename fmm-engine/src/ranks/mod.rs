//! The ranks that share an FMM. One machine is the case of one rank, and nothing here knows how
//! several are connected.
//!
//! The tree does not depend on the number of ranks. `partition` cuts its leaves along the Morton
//! curve, and `migration` moves points and their data to the owners. Each rank keeps the `known_boxes`
//! that it has heard of, and makes from them the locally essential tree of Warren and
//! Salmon: its `local_tree`. The lists and passes run on that tree, and a `halo` brings in the
//! points and multipoles that they name.
//!
//! Every function that takes a [`Comm`] is collective: all ranks call it, in the same order.

mod comm;
mod error;
mod halo;
mod known_boxes;
mod local_tree;
mod migration;
mod partition;
#[cfg(test)]
mod tests;
mod wire;

pub use comm::{Comm, Ranks};
pub use error::Error;
pub(crate) use error::{Agreed, fingerprint};
pub(crate) use halo::{Halo, Totals};
pub(crate) use local_tree::LocalTree;
pub(crate) use migration::Migrations;
pub(crate) use partition::Weights;
pub(crate) use wire::census;
