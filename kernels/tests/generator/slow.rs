//! Generated kernels against the plain Rust functions that they came from, and against closed forms.

mod batches;
mod case;
mod closed_forms;
mod clouds;
mod double_layers;
mod functions;
mod plans;
mod signatures;
mod systems;
