//! Generated kernels against the plain Rust functions that they came from, and against closed forms.

mod adjoints;
mod advice;
mod batches;
mod branches;
mod case;
mod closed_forms;
mod clouds;
mod double_layers;
mod from_text;
mod functions;
mod near_zero;
mod ordinary_rust;
mod plans;
mod signatures;
mod systems;
mod variables;
