//! Generated kernels against the interpreter, and against closed forms. `slow.rs` and `ready_made.rs` have
//! the many kernels that take minutes to compile.

// The other tests of the generator use the rest of these.
#[allow(dead_code)]
mod case;
mod clouds;
#[allow(dead_code)]
mod from_text;
mod hygiene;
mod identities;
mod interpreter;
