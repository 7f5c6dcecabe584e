//! Kernels at run time: the generator derives one from its text, and the engine runs its [`fmm_ir`] through
//! an interpreter. It serves the command and the bindings, and may change in any release.
//!
//! All arithmetic becomes a `Graph`, and that a program for one small machine, whose accumulator is up to
//! 16 vectors. So the choice of an instruction is paid once for up to 256 pairs.

mod derived;
mod entries;
mod formulas;
mod machine;
mod near;
pub mod source;
mod tape;
mod translations;

pub use derived::{Derived, Error, on_large_stack};
