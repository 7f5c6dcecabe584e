#![allow(unused, non_snake_case)]

use fmm_runtime::prelude::*;

#[fmm_kernel]
enum NotAFunction {}

#[fmm_kernel]
fn Capital(r: [f64; 2]) -> f64 { r[0] }

#[fmm_kernel]
fn generic<const D: usize>(r: [f64; D]) -> f64 { r[0] }

#[fmm_kernel]
async fn asynchronous(r: [f64; 2]) -> f64 { r[0] }

struct Owner;

impl Owner {
    #[fmm_kernel]
    fn method(&self, r: [f64; 2]) -> f64 { r[0] }
}

#[fmm_kernel]
fn no_arguments() -> f64 { 1.0 }

#[fmm_kernel]
fn distance_first(r: f64) -> f64 { r }

#[fmm_kernel]
fn four_dimensions(r: [f64; 4]) -> f64 { r[0] }

#[fmm_kernel]
fn pattern([x, y]: [f64; 2]) -> f64 { x }

#[fmm_kernel]
fn no_result(r: [f64; 2]) {}

#[fmm_kernel]
fn whole_parameter(r: [f64; 2], n: i32) -> f64 { r[0] }

const N: usize = 2;

#[fmm_kernel]
fn named_length(r: [f64; 2], a: [f64; N]) -> f64 { r[0] }

#[fmm_kernel]
fn large_parameter(r: [f64; 2], a: [[f64; 12]; 12]) -> f64 { r[0] }

#[fmm_kernel]
fn two_roles(r: [f64; 2], #[source] #[target] q: f64) -> f64 { q }

#[fmm_kernel]
fn marker_with_arguments(r: [f64; 2], #[source(normal)] q: f64) -> f64 { q }

#[fmm_kernel]
fn eight_inputs(
    r: [f64; 2],
    #[source] a: f64, #[source] b: f64, #[source] c: f64, #[source] d: f64,
    #[target] e: f64, #[target] f: f64, #[target] g: f64, #[target] h: f64,
) -> f64 { a }

#[fmm_kernel]
fn no_axis(r: [f64; 2], #[image] s: [f64; 2]) -> f64 { s[0] }

#[fmm_kernel]
fn axis_out_of_range(r: [f64; 2], #[image(axis = 2)] s: [f64; 2]) -> f64 { s[0] }

#[fmm_kernel]
fn image_of_another_type(r: [f64; 2], #[image(axis = 1)] s: f64) -> f64 { s }

#[fmm_kernel]
fn two_images(r: [f64; 2], #[image(axis = 0)] s: [f64; 2], #[image(axis = 1)] t: [f64; 2]) -> f64 { s[0] }

#[fmm_kernel]
fn unlike_strengths(r: [f64; 2]) -> ([[f64; 2]; 2], f64) { ([r, r], r[0]) }

fn main() {}
