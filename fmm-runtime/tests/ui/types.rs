//! Rust refuses these too. `#[test]` drops each function before Rust can add its own errors.

use fmm_runtime::fmm_kernel;

#[fmm_kernel]
#[test]
fn caret(r: [f64; 2]) -> f64 { r[0] ^ 2 }

#[fmm_kernel]
#[test]
fn array_arithmetic(r: [f64; 2]) -> f64 { norm(2.0 * r) }

#[fmm_kernel]
#[test]
fn array_for_a_number(r: [f64; 2]) -> f64 { r }

#[fmm_kernel]
#[test]
fn complex_for_a_real(r: [f64; 2]) -> f64 { Complex64::I * r[0] }

#[fmm_kernel]
#[test]
fn no_value(r: [f64; 2]) -> f64 { let _x = r[0]; }

#[fmm_kernel]
#[test]
fn indexes_a_number(r: [f64; 2]) -> f64 { r[0][0] }

#[fmm_kernel]
#[test]
fn real_index(r: [f64; 2]) -> f64 { r[0.0] }

#[fmm_kernel]
#[test]
fn no_field(r: [f64; 2]) -> f64 { r.x }

#[fmm_kernel]
#[test]
fn number_as_condition(r: [f64; 2]) -> f64 { if r[0] { 1.0 } else { 0.0 } }

#[fmm_kernel]
#[test]
fn pattern_too_short(r: [f64; 2]) -> f64 { let (_x,) = (r[0], r[1]); 1.0 }

#[fmm_kernel]
#[test]
fn closure_arguments(r: [f64; 2]) -> f64 { norm::<2>(vector(|i, j| r[i])) }

#[fmm_kernel]
#[test]
fn not_a_closure(r: [f64; 2]) -> f64 { norm::<2>(vector(r)) }

#[fmm_kernel]
#[test]
fn delta_of_numbers(r: [f64; 2]) -> f64 { delta(r[0], 0) }

#[fmm_kernel]
#[test]
fn complex_erf(r: [f64; 2]) -> f64 { erf(Complex64::I * r[0]) }

#[fmm_kernel]
#[test]
fn cross_in_the_plane(r: [f64; 2]) -> f64 { cross(r, r)[0] }

#[fmm_kernel]
#[test]
fn unknown_constructor(r: [f64; 2]) -> f64 { Complex64::unit().re * r[0] }

#[fmm_kernel]
#[test]
fn negates(r: [f64; 2]) -> f64 { !r[0] }

#[fmm_kernel]
#[test]
fn not_a_tuple(r: [f64; 2]) -> (f64, f64) { r[0] }

fn main() {}
