//! Tests that need no MPI: each rank is a thread.

mod accuracy;
#[path = "../common/mod.rs"]
mod common;
mod errors;
mod partition;
mod periodic;
mod strengths;
mod waves;
mod world;
