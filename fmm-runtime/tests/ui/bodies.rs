#![allow(unused)]

use fmm_runtime::prelude::*;

const SCALE: f64 = 2.0;

fn helper(x: f64) -> f64 { x }

#[fmm_kernel]
fn loops(r: [f64; 2]) -> f64 { let x = r[0]; for _ in 0..2 {} x }

#[fmm_kernel]
fn assigns(r: [f64; 2]) -> f64 { let mut x = r[0]; x = x * x; x }

#[fmm_kernel]
fn adds_to(r: [f64; 2]) -> f64 { let mut x = r[0]; x += r[1]; x }

#[fmm_kernel]
fn matches(r: [f64; 2]) -> f64 { match 0 { 0 => r[0], _ => r[1] } }

#[fmm_kernel]
fn returns(r: [f64; 2]) -> f64 { return r[0]; }

#[fmm_kernel]
fn compares(r: [f64; 2]) -> f64 { if norm(r) == 0.0 { 0.0 } else { norm(r).ln() } }

#[fmm_kernel]
fn no_else(r: [f64; 2]) -> f64 { if 0 == 1 {} r[0] }

#[fmm_kernel]
fn calls_a_macro(r: [f64; 2]) -> f64 { dbg!(r[0]) }

#[fmm_kernel]
fn prints(r: [f64; 2]) -> f64 { println!(); r[0] }

#[fmm_kernel]
fn holds_an_item(r: [f64; 2]) -> f64 { const A: f64 = 2.0; A * r[0] }

#[fmm_kernel]
fn declares(r: [f64; 2]) -> f64 { let x; x = r[0]; x }

#[fmm_kernel]
fn configures(r: [f64; 2]) -> f64 { #[cfg(all())] let x = r[0]; x }

#[fmm_kernel]
fn unused_value(r: [f64; 2]) -> f64 { norm(r); r[0] }

#[fmm_kernel]
fn borrows(r: [f64; 2]) -> f64 { r[0] * &r[1] }

#[fmm_kernel]
fn builds_a_struct(r: [f64; 2]) -> f64 { Complex64 { re: r[0], im: 0.0 }.re }

#[fmm_kernel]
fn outer_constant(r: [f64; 2]) -> f64 { SCALE * r[0] }

#[fmm_kernel]
fn outer_function(r: [f64; 2]) -> f64 { helper(r[0]) }

#[fmm_kernel]
fn calls_an_expression(r: [f64; 2]) -> f64 { (|x: f64| x)(r[0]) }

#[fmm_kernel]
fn iterates(r: [f64; 2]) -> f64 { r.iter().sum() }

#[fmm_kernel]
fn absolute_value(r: [f64; 2]) -> f64 { r[0].abs() }

#[fmm_kernel]
fn rounds(r: [f64; 2]) -> f64 { r[0].floor() }

#[fmm_kernel]
fn real_part(r: [f64; 2]) -> f64 { (Complex64::I * r[0]).exp().re }

#[fmm_kernel]
fn remainder(r: [f64; 2]) -> f64 { r[0] % 1.0 }

#[fmm_kernel]
fn casts(r: [f64; 2]) -> f64 { r[0] as f32 as f64 }

#[fmm_kernel]
fn shifts(r: [f64; 2]) -> f64 { r[1 >> 1] }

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
fn const_block(r: [f64; 2]) -> f64 { r[0] * const { 2.0 } }

#[fmm_kernel]
fn binds_by_reference(r: [f64; 2]) -> f64 { let ref x = r[0]; *x }

#[fmm_kernel]
fn matrix_generics(r: [f64; 2]) -> f64 { matrix::<f64, 2, 2>(|i, _| r[i])[0][0] }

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
