//! The `fmm` command.

#[allow(dead_code, unused_imports)]
mod files;

fn main() {}
