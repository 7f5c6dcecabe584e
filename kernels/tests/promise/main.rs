//! The tolerance's promise, for the strengths that users bring, judged at all targets against sums of
//! the kernels' plain functions.

mod judge;
mod kinds;
mod layouts;
mod strengths;
mod subjects;
mod sweep;
