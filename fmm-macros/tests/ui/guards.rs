//! The attribute sees only names. The build stops where one is not what it was taken for.

use fmm_runtime::fmm_kernel;

const PI: f64 = 3.0;

fn norm(r: [f64; 3]) -> f64 {
    r[0] + r[1] + r[2]
}

#[fmm_kernel]
fn own_norm(r: [f64; 3]) -> f64 { 1.0 / norm(r) }

#[fmm_kernel]
fn own_pi(r: [f64; 1]) -> f64 { PI / r[0] }

fn main() {}
