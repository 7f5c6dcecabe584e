//! The engine behind `fmm-runtime`, with the kernel's type erased.
//!
//! It serves the crates of this project, which pin its exact version, and may change in any release.
//! Programs use `fmm-runtime`.
//!
//! | To | Use |
//! |---|---|
//! | supply a kernel | [`kernel::Kernel`], with the items of [`emitted`] |
//! | supply a method | [`expansions::black_box::Expansions`] and [`expansions::Translations`] |
//! | connect ranks | [`ranks::Ranks`] |
//! | build and evaluate | [`engine::Engine`], with [`options::Options`] |
//! | solve | [`engine::matrix::Erased`] |
//!
//! Each module imports only from those that are declared before it.

mod gauss;
mod limits;

pub mod error;
pub mod random;
pub mod resources;
pub mod traversal;

// A kernel.
pub mod emitted;

pub mod lattice;

pub mod points;

pub mod kernel;

// The way of the data: from points to a tree, to lists, to passes.
pub mod tree;

pub mod plan;

mod lists;

pub mod ranks;

pub mod expansions;

mod periodic;

mod passes;

// The choice of a tree and a plan, and the check of the result.
pub mod options;

mod calibration;

mod forecast;

pub mod check;

mod method;

mod tune;

// All of it together.
pub mod engine;

pub mod compare;
