//! The solvers against dense LU of the plain functions, direct sums and closed forms.

mod dense;
mod errors;
mod examples;
mod large;
mod split;
mod support;
