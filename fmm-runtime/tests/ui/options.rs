use fmm_runtime::prelude::*;

#[fmm_kernel(order = 4)]
fn unknown_option(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(plan = weighted, plan = derivatives)]
fn twice(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(pde = laplacian(u) == 0, pde = dx(laplacian(u)) == 0)]
fn two_equations(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(pde)]
fn no_value(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(outputs = u)]
fn no_brackets(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(plan = weighted outputs(u))]
fn no_comma(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(outputs())]
fn empty_list(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(plan = fastest)]
fn unknown_plan(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(dim = 4)]
fn four_dimensions(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(crate = "fmm_runtime")]
fn quoted_crate(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(unknowns(u: tensor))]
fn unknown_rank(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(unknowns(u, p))]
fn no_rank(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(sources(f: vector))]
fn sources_on_a_function(r: [f64; 2]) -> f64 { norm(r).ln() }

#[fmm_kernel(unknowns(u: vector))]
fn wrong_rank(r: [f64; 2]) -> f64 { norm(r).ln() }

fn main() {}
