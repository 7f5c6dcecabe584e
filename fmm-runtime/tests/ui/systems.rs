#![allow(unused)]

use fmm_runtime::prelude::*;

#[fmm_kernel(unknowns(u: scalar), sources(q: scalar), pde = laplacian(u) == q)]
struct NoDimension;

#[fmm_kernel(dim = 2, unknowns(u: scalar), pde = laplacian(u) == 0)]
struct NoSources;

#[fmm_kernel(dim = 2, unknowns(u: scalar), sources(q: scalar), pde = laplacian(u) == q)]
struct Generic<T> { k: T }

#[fmm_kernel(dim = 2, unknowns(u: scalar), sources(q: scalar), pde = laplacian(u) == q)]
struct Unnamed(f64);

#[fmm_kernel(
    dim = 2,
    unknowns(a: scalar, b: scalar, c: scalar, d: scalar, e: scalar, f: scalar, g: scalar, h: scalar, i: scalar),
    sources(q: scalar),
    pde = laplacian(a) == q,
)]
struct NineUnknowns;

#[fmm_kernel(dim = 2, unknowns(u: vector, p: scalar), sources(f: vector), pde = laplacian(u) - grad(p) + f == 0)]
struct Underdetermined;

#[fmm_kernel(dim = 2, unknowns(u: scalar), sources(q: scalar), pde = [dx(u) == q, dy(u) == 0])]
struct Overdetermined;

#[fmm_kernel(dim = 2, unknowns(u: vector, p: scalar), sources(f: vector), pde = [laplacian(u) - speed * dx(u) - grad(p) + f == 0, div(u) == 0])]
struct Oseen { speed: f64 }

#[fmm_kernel(dim = 2, unknowns(u: scalar), sources(q: scalar), pde = u == q)]
struct Local;

#[fmm_kernel(dim = 2, unknowns(u: scalar), sources(q: scalar), pde = laplacian(u) == 0)]
struct UnusedSource;

fn main() {}
