#![allow(unused)]

use fmm_runtime::prelude::*;

fn helper(x: f64) -> f64 { x }

#[fmm_kernel]
fn calls_a_macro(r: [f64; 2]) -> f64 { dbg!(r[0]) }

#[fmm_kernel]
fn prints(r: [f64; 2]) -> f64 { println!(); r[0] }

#[fmm_kernel]
fn configures(r: [f64; 2]) -> f64 { #[cfg(all())] let x = r[0]; x }

#[fmm_kernel]
fn outer_function(r: [f64; 2]) -> f64 { helper(r[0]) }

#[fmm_kernel]
fn absolute_value(r: [f64; 2]) -> f64 { r[0].abs() }

#[fmm_kernel]
fn rounds(r: [f64; 2]) -> f64 { r[0].floor() }

#[fmm_kernel]
fn remainder(r: [f64; 2]) -> f64 { r[0] % 1.0 }

#[fmm_kernel]
fn casts(r: [f64; 2]) -> f64 { r[0] as f32 as f64 }

#[fmm_kernel]
fn index_out_of_range(r: [f64; 2]) -> f64 { dot(r, vector(|i| r[i + 1])) }

#[fmm_kernel]
fn index_divides_by_zero(r: [f64; 2]) -> f64 { dot(r, vector(|i| r[1 / i])) }

#[fmm_kernel]
fn divides_by_zero(r: [f64; 2]) -> f64 { r[0] / (r[1] - r[1]) }

#[fmm_kernel]
fn negative_root(r: [f64; 2]) -> f64 { r[0] * f64::sqrt(-1.0) }

#[fmm_kernel]
fn high_power(r: [f64; 2]) -> f64 { r[0].powi(2000) }

#[fmm_kernel]
fn huge_number(r: [f64; 2]) -> f64 { r[0] * 1e-999 }

#[fmm_kernel]
fn text(r: [f64; 2]) -> f64 { let _ = "r"; r[0] }

#[fmm_kernel]
fn unclear_length(r: [f64; 2]) -> f64 { let v = vector(|_| r[0]); norm(v) * dot(v, [1.0; 3]) }

#[fmm_kernel]
fn deep(r: [f64; 2]) -> f64 { ((((((((((((((((((((((((((((((((((((((((((((((((r[0])))))))))))))))))))))))))))))))))))))))))))))))) }

#[fmm_kernel]
fn not_polynomial(r: [f64; 2], #[source] n: [f64; 2]) -> f64 { dot(r, n) / norm(n) }

#[fmm_kernel]
fn mixes_displacements(r: [f64; 2], #[image(axis = 1)] s: [f64; 2]) -> f64 { (norm(r) + norm(s)).ln() }

#[fmm_kernel]
fn too_large(r: [f64; 2]) -> f64 { let x = 3.0_f64.powi(999); r[0] * x.powi(999) }

fn main() {}
