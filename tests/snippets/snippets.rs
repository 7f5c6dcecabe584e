//! The Rust snippets of the README and of docs/, each as a function that is compiled and not run, and
//! programs that were written against earlier releases. It also checks the layout of the crates.

#![allow(unused, clippy::ptr_arg)]

mod layout;
mod released;

use fmm_kernels::{Laplace2d, Laplace3d, LaplaceDipole3d, Stokeslet3d};
use fmm_runtime::prelude::*;

type Points<const D: usize> = Vec<[f64; D]>;

include!(concat!(env!("OUT_DIR"), "/snippets.rs"));
