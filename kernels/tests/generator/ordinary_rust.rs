//! A body means to the generator what it means to the compiler, in whatever style it is written.

#![allow(clippy::needless_range_loop, clippy::needless_return, clippy::needless_late_init)]

use std::array;

use fmm_runtime::prelude::*;

use crate::case::{assert_close, case, single, times};

const POINTS: [[f64; 3]; 2] = [[0.3, -0.7, 0.45], [-2.0, 0.1, 1.3]];

/// Each function becomes a kernel, and a test of that kernel against the function.
macro_rules! scalar_kernels {
    ($($name:ident($r:ident) $body:block)*) => {$(
        mod $name {
            use super::*;

            #[fmm_kernel]
            fn kernel_of($r: [f64; 3]) -> f64 $body

            #[test]
            fn agrees() {
                POINTS.into_iter().for_each(|r| assert_close(single(KernelOf, r, (1.0,)), kernel_of(r), 1e-14));
            }
        }
    )*};
}

const SCALE: f64 = 8.854e-12;
const TERMS: i32 = 3;
const WEIGHTS: [f64; 3] = [0.5, -1.5, 2.0];
const PHASE: Complex64 = Complex64::new(0.6, 0.8);

scalar_kernels! {
    loops_and_assignment(r) {
        let (mut sum, mut term, mut n) = (0.0, 1.0, 1);
        while n <= 3 {
            term *= norm(r) / n as f64;
            sum += term;
            n += 1;
        }
        'rows: for i in (0..3).rev() {
            for j in 0..=i {
                if j == 1 {
                    continue 'rows;
                }
                sum -= r[i] * r[j];
            }
        }
        let last = loop {
            n -= 1;
            if n < 2 {
                break r[n];
            }
        };
        sum * last
    }

    iterators(r) {
        let square: f64 = r.iter().map(|x| x * x).sum();
        let weighted = r.iter().zip(&WEIGHTS).enumerate().fold(0.0, |sum, (i, (&x, w))| sum + x * w * (i + 1) as f64);
        let others: f64 = (0..r.len()).filter(|&i| i != 1).map(|i| r[i]).product();
        let pairs = (0..3).flat_map(|i| (0..i).map(move |j| r[i] - r[j])).skip(1).sum::<f64>();
        let plane = r[..2].iter().copied().map(f64::exp).sum::<f64>() + r.map(|x| 2.0 * x)[2];
        (weighted + others + pairs + plane * r.first().unwrap() - r.last().unwrap()) / square
    }

    references(r) {
        fn double(v: &mut [f64; 3]) {
            for x in v.iter_mut() {
                *x *= 2.0;
            }
        }
        let (mut v, mut total) = (r, 0.0);
        double(&mut v);
        v.iter_mut().enumerate().for_each(|(i, x)| *x += r[(i + 1) % 3]);
        let mut add = |x: f64| total += x;
        add(v[0]);
        let [mut a, mut b, _] = v;
        (a, b) = (b, a + b);
        total + a / b
    }

    arrays_see_variables_as_they_were(r) {
        let mut scale = 2.0;
        let v: [f64; 3] = array::from_fn(|i| scale * r[i]);
        let mut w = vector(|i| scale * v[i]);
        let old = move |x: f64| scale * x;
        scale += 1.0;
        w = vector(|i| w[i] * scale + w[(i + 1) % 3]);
        w[1] -= old(r[0]);
        dot(v, w)
    }

    returns_matches_and_items(r) {
        const SIDES: usize = 2 + 1;
        type Point = [f64; SIDES];
        fn square<const N: usize>(v: [f64; N]) -> f64 {
            (0..N).map(|i| v[i] * v[i]).sum()
        }
        let sign = |i: usize| match (i, SIDES) {
            (0 | 2, 3) => return 1.0,
            (n, _) if n < 2 => -0.5,
            _ => unreachable!(),
        };
        let v: Point = vector(|i| sign(i) * r[i]);
        let root;
        root = square(r).sqrt();
        debug_assert!(root > 0.0);
        return (v[0] + v[1] + v[2]) / root;
    }

    constants_from_outside(r) {
        let turned = Complex64::from(PHASE) * Complex64 { re: r[0], im: r[1] };
        turned.re * dot(WEIGHTS, r) * TERMS as f64 / (SCALE * norm(r).powi(TERMS))
    }

    parts_of_complex_numbers(r) {
        let z = Complex64::new(r[0], r[1]);
        (z.ln() / z.conj()).im + z.sqrt().re + (Complex64::I * z).exp().norm() + z.sin().arg() + z.norm_sqr()
    }

    lengths_that_rust_cannot_infer(r) {
        let e = vector(|i| r[i] / WEIGHTS[i]);
        let t = matrix(|i, j| e[i] * r[j] + delta(i, j));
        let pair = [r[0], r[2]];
        norm(vector(|i| r[i] + 1.0)) + dot(t[1], r) + vector(|i| 2.0 * pair[i])[1]
    }
}

#[fmm_kernel]
fn filled(r: [f64; 3], k: f64) -> [[f64; 3]; 3] {
    let d = norm(r);
    let strength = if k > 0.0 && k != 2.0 { k.max(1.0) } else { -k };
    let mut g = [[0.0; 3]; 3];
    for i in 0..3 {
        for j in 0..3 {
            g[i][j] = strength * r[i] * r[j] / d.powi(3);
        }
        g[i][i] += strength / d;
    }
    g
}

#[test]
fn a_matrix_filled_in_loops_gets_the_usual_plan() {
    assert!(Filled::derivation().to_string().contains("4 harmonic FMMs"));
    for k in [-3.0, 0.5, 2.0, 4.0] {
        assert_close(
            single(Filled { k }, POINTS[0], (WEIGHTS,)),
            times(filled(POINTS[0], k), WEIGHTS),
            1e-14,
        );
    }
}

#[fmm_kernel]
fn goursat(r: [f64; 2], #[source] w: Complex64) -> Complex64 {
    let z = Complex64::new(r[0], r[1]);
    w / z + w.conj() * z / (z.conj() * z.conj())
}

#[test]
fn conjugates_of_the_displacement_and_of_data() {
    case(Goursat, |p| goursat(p.r, p.source.0)).converges();
}

#[fmm_kernel]
mod physics {
    use fmm_runtime::prelude::*;

    const DIM: usize = 3;
    pub const MU0: f64 = 4e-7 * PI;
    type Vector = [f64; DIM];

    fn green(r: Vector) -> f64 {
        1.0 / norm(r)
    }

    #[fmm_kernel]
    pub fn free(r: Vector) -> f64 {
        green(r) / (4.0 * PI)
    }

    #[fmm_kernel]
    pub fn wall(r: Vector, #[image(axis = 2)] s: Vector) -> f64 {
        free(r) - free(s)
    }

    #[fmm_kernel(dim = 3, unknowns(a: vector), sources(j: vector), pde = laplacian(a) + MU0 * super::SCALE * j == 0, outputs(curl(a)))]
    pub struct Ampere;

    #[cfg(any())]
    #[fmm_kernel]
    pub fn left_out(r: Vector) -> f64 {
        green(r)
    }
}

#[test]
fn the_kernels_of_a_module_share_its_items() {
    let ([x, y], j) = (POINTS, WEIGHTS);
    let (r, s) = (vector(|i| x[i] - y[i]), crate::case::image(x, y));
    assert_close(direct(&physics::Wall, &[y], &[x], [1.0]).unwrap()[0], physics::wall(r, s), 1e-14);
    let field = cross(j, x).map(|own| physics::MU0 * SCALE * own * physics::free(x) / dot(x, x));
    assert_close(single(physics::Ampere, x, (j,)), field, 1e-14);
}

#[fmm_kernel]
#[allow(deprecated)]
fn two_points(x: [f64; 2], y: [f64; 2]) -> f64 {
    norm([x[0] - y[0], x[1] - y[1]]).ln()
}

#[test]
fn a_second_point_gets_a_warning() {
    assert!(TwoPoints::derivation().to_string().contains("Warning: `y` is one fixed parameter"));
}
