use fmm_runtime::prelude::*;

#[fmm_kernel(pde = laplacian(u) + k * k * u == 0)]
fn wrong_pde(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = laplacian(u))]
fn not_an_equation(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = laplacian(u) = 0)]
fn assignment(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = laplacian(v) == 0)]
fn undeclared(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = nabla(u) == 0)]
fn unknown_operator(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(outputs(dz(u)))]
fn no_such_axis(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = u * dx(u) == 0)]
fn product(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(outputs(u.exp()))]
fn function_of_u(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = laplacian(u) == 1)]
fn constant_term(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = u == u)]
fn trivial(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = grad(u) + u == 0)]
fn unlike(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(outputs(div(u)))]
fn divergence_of_a_scalar(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(outputs(grad(u, u)))]
fn two_arguments(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(outputs(dx(dx(dx(dx(dx(u)))))))]
fn fifth_derivative(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(outputs(u, u, u, u, u, u, u, u, dx(u)))]
fn nine_outputs(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(outputs([u, grad(u)]))]
fn ragged(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(unknowns(u: scalar, k: scalar), outputs(u))]
fn name_clash(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(unknowns(u: scalar, p: scalar), outputs(p))]
fn not_returned(r: [f64; 2], k: f64) -> f64 { bessel_k0(k * norm(r)) }

#[fmm_kernel(pde = div(u) == 0)]
fn wrong_for_a_vector(r: [f64; 2]) -> [f64; 2] { r }

fn main() {}
