//! What cannot work gets an error, and following its advice gives a kernel that compiles.

#![allow(dead_code)]

use fmm_runtime::prelude::*;

const TERMS: usize = 3;
type Plane = [f64; 2];

fn helper(x: f64) -> f64 {
    x * x
}

/// Each case has the options and the item, a part of the message, and the mended item.
macro_rules! cases {
    ($($name:ident: ($($options:tt)*) { $($item:tt)* } => $advice:literal, { $($mended:tt)* })*) => {$(
        mod $name {
            #[allow(unused_imports)]
            use super::*;

            $($mended)*

            #[test]
            fn is_advised() {
                let [options, item] = [stringify!($($options)*), stringify!($($item)*)];
                let outcome = fmm_synth::derive(options.parse().unwrap(), item.parse().unwrap());
                let message = outcome.err().expect("this is refused").to_string();
                assert!(message.contains($advice), "{message}");
            }
        }
    )*};
}

cases! {
    function_outside: () { fn k(r: [f64; 2]) -> f64 { helper(r[0]) } }
    => "put it and the kernel in one `mod`, with `#[fmm_kernel]` on the `mod` too", {
        #[fmm_kernel]
        mod own {
            fn helper(x: f64) -> f64 { x * x }
            #[fmm_kernel]
            fn k(r: [f64; 2]) -> f64 { helper(r[0]) }
        }
    }

    alias_outside: () { fn k(r: Plane) -> f64 { r[0] } } => "for an alias, put it and the kernel in one `mod`", {
        #[fmm_kernel]
        mod own {
            type Plane = [f64; 2];
            #[fmm_kernel]
            fn k(r: Plane) -> f64 { r[0] }
        }
    }

    count_outside: () { fn k(r: [f64; 2]) -> f64 { (0..TERMS).map(|_| r[0]).sum() } } => "write it out, or put it", {
        #[fmm_kernel]
        fn k(r: [f64; 2]) -> f64 { (0..3).map(|_| r[0]).sum() }
    }

    data_in_the_far_formula: () { fn k(r: [f64; 3], #[source] m: f64, #[source] h: f64) -> f64 { m / (dot(r, r) + h * h).sqrt() } }
    => "fit only in a near branch, as in `if norm(r) < h", {
        #[fmm_kernel]
        fn k(r: [f64; 3], #[source] m: f64, #[source] h: f64) -> f64 {
            if norm(r) < 9.0 * h { m / (dot(r, r) + h * h).sqrt() } else { m / norm(r) }
        }
    }

    data_to_normalise: () { fn k(r: [f64; 2], #[source] n: [f64; 2]) -> f64 { dot(r, n) / norm(n) } }
    => "pass this value as data of its own", {
        #[fmm_kernel]
        fn k(r: [f64; 2], #[source] n: [f64; 2], #[source] inverse_length: f64) -> f64 { dot(r, n) * inverse_length }
    }

    branch_on_a_coordinate: () { fn k(r: [f64; 2], a: f64) -> f64 { if r[0] < a { 0.0 } else { norm(r) } } }
    => "as in `norm(r) < a`", {
        #[fmm_kernel]
        fn k(r: [f64; 2], a: f64) -> f64 { if norm(r) < a { 0.0 } else { norm(r) } }
    }

    parameter_switches_the_formula: () { fn k(r: [f64; 3], n: f64) -> f64 { if n > 0.0 { n / norm(r) } else { 1.0 / norm(r) } } }
    => "let the condition pick its coefficients", {
        #[fmm_kernel]
        fn k(r: [f64; 3], n: f64) -> f64 { (if n > 0.0 { n } else { 1.0 }) / norm(r) }
    }

    parameter_returns: () { fn k(r: [f64; 3], n: f64) -> f64 { if n == 0.0 { return 0.0; } n / norm(r) } }
    => "write `let x = if .. { a } else { b };`", {
        #[fmm_kernel]
        fn k(r: [f64; 3], n: f64) -> f64 { let x = if n == 0.0 { 0.0 } else { n }; x / norm(r) }
    }

    assignment_in_from_fn: () { fn k(r: [f64; 2]) -> [f64; 2] { let mut x = 1.0; vector(|i| { x *= r[i]; x }) } }
    => "fill arrays in a `for` loop", {
        #[fmm_kernel]
        fn k(r: [f64; 2]) -> [f64; 2] { let (mut x, mut v) = (1.0, [0.0; 2]); for (v, r) in v.iter_mut().zip(r) { x *= r; *v = x; } v }
    }

    assertion: () { fn k(r: [f64; 2], a: f64) -> f64 { assert!(a > 0.0); r[0] / a } } => "write `debug_assert!`", {
        #[fmm_kernel]
        fn k(r: [f64; 2], a: f64) -> f64 { debug_assert!(a > 0.0); r[0] / a }
    }

    part_of_a_hankel_function: () { fn k(r: [f64; 2]) -> f64 { hankel_h0(norm(r)).im } }
    => "return the complex value, and take `im` of the sums", {
        #[fmm_kernel]
        fn k(r: [f64; 2]) -> Complex64 { hankel_h0(norm(r)) }
    }

    limit_without_a_series: (self_term = limit) { fn k(r: [f64; 2]) -> f64 { r[0].sin() / r[0] } }
    => "give the value yourself: `if norm(r) == 0.0", {
        #[fmm_kernel]
        fn k(r: [f64; 2]) -> f64 { if norm(r) == 0.0 { 1.0 } else { r[0].sin() / r[0] } }
    }

    too_many_equations: (dim = 3, unknowns(b: vector), sources(j: vector), pde = [curl(b) == j, div(b) == 0]) { struct K; }
    => "`unknowns(a: vector), pde = laplacian(a) + j == 0, outputs(curl(a))` for a vector potential", {
        #[fmm_kernel(dim = 3, sources(j: vector), unknowns(a: vector), pde = laplacian(a) + j == 0, outputs(curl(a)))]
        struct K;
    }

    too_few_equations: (dim = 3, unknowns(b: vector), sources(j: vector), pde = curl(b) == j) { struct K; } => "vector potential", {}

    oseen: (dim = 3, unknowns(u: vector, p: scalar), sources(f: vector), pde = [laplacian(u) - dx(u) - grad(p) + f == 0, div(u) == 0]) { struct K; }
    => "knows no closed form for its Green's function", {}

    waves_in_time: (dim = 2, unknowns(u: scalar), sources(q: scalar), pde = dx(dx(u)) - dy(dy(u)) == q) { struct K; } => "elliptic", {}
}
