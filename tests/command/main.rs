//! The `fmm` command as users run it, and the library call behind `fmm compare`.

mod compare;
mod errors;
mod eval;
mod explain;
mod growth;
mod methods;
mod own_kernels;
mod periodic;
mod proteins;
mod snapshots;
mod solve;
mod support;
#[cfg(unix)]
mod system;
