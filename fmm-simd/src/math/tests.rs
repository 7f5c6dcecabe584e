//! Every function on every instruction set, against `std`, `num_complex` and [`crate::special`].

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, PI};

use num_complex::Complex64;

use crate::{Isa, Lanes, MAX_WIDTH, dispatch, math, special};

const COUNT: usize = 1000;

/// A function of two vectors with up to four results, run over a list of arguments.
type Vectorised = fn(Isa, &[(f64, f64)]) -> Vec<[f64; 4]>;

/// `vectorised!(|a, b| [results])` is a [`Vectorised`].
macro_rules! vectorised {
    (|$a:pat_param, $b:pat_param| $results:expr) => {{
        #[inline(always)]
        fn run<V: Lanes>(zero: V, points: &[(f64, f64)]) -> Vec<[f64; 4]> {
            let mut found = vec![[0.0; 4]; points.len()];
            for (points, found) in points.chunks(V::WIDTH).zip(found.chunks_mut(V::WIDTH)) {
                let (mut first, mut second) = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
                for lane in 0..V::WIDTH {
                    (first[lane], second[lane]) = points[lane % points.len()];
                }
                let ($a, $b) = (zero.load(&first), zero.load(&second));
                for (k, result) in $results.into_iter().enumerate() {
                    for (row, value) in found.iter_mut().zip(result.to_array()) {
                        row[k] = value;
                    }
                }
            }
            found
        }
        (|isa, points| dispatch!(isa, zero => run(zero, points))) as Vectorised
    }};
}

/// Seeded uniform values, from Knuth's MMIX linear congruential generator.
fn uniform(seed: u64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    let mut state = seed;
    (0..COUNT).map(move |_| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        low + (high - low) * ((state >> 11) as f64 / (1_u64 << 53) as f64)
    })
}

/// Special values and the ends of ranges, with both signs.
fn edges() -> Vec<f64> {
    let special = [0.0, 5e-324, f64::MIN_POSITIVE, f64::MAX, f64::INFINITY];
    let switches = [0.5, 1.0, 2.0, 4.0, 16.0, 708.0, 1.6e6];
    let limits = [1e-310, 27.2, 709.78, 709.79, 710.4, 745.1, 745.2, 1e22];
    (special.into_iter().chain(limits).chain([f64::NAN]))
        .chain(switches.into_iter().flat_map(|x: f64| [x.next_down(), x, x.next_up()]))
        .flat_map(|x| [x, -x])
        .collect()
}

/// Sweeps at several scales, then each edge both filling a vector and among ordinary values.
fn reals(seed: u64) -> Vec<f64> {
    let mut points = Vec::new();
    for scale in [1.0, 2.0, 6.0, 30.0, 760.0, 1.6e6] {
        points.extend(uniform(seed, 0.0, scale));
        points.extend(uniform(seed + 1, -scale, scale));
    }
    points.extend(uniform(seed, -40.0, 10.0).map(f64::exp2));
    points.extend(uniform(seed, -1074.0, 1024.0).map(f64::exp2));
    for x in edges() {
        points.extend([x; MAX_WIDTH]);
        points.extend([0.3, x, 1.001, 5.0, 0.999, 20.0, x, 3.0]);
    }
    points
}

/// Sweeps of the plane, then every pair of edges, each filling a vector.
fn pairs() -> Vec<(f64, f64)> {
    let mut points = Vec::new();
    for scale in [1e-120, 1.0, 16.0, 1e3] {
        points.extend(uniform(1, -scale, scale).zip(uniform(2, -scale, scale)));
    }
    points.extend(reals(3).into_iter().zip(uniform(5, -16.0, 16.0)));
    for a in edges() {
        points.extend(edges().into_iter().flat_map(|b| [(a, b); MAX_WIDTH]));
    }
    points
}

fn on_real_axis(values: impl IntoIterator<Item = f64>) -> Vec<(f64, f64)> {
    values.into_iter().map(|x| (x, 0.0)).collect()
}

/// The error in units in the last place of `scale`. Special values must match exactly.
fn ulps(found: f64, expected: f64, scale: f64) -> f64 {
    if found.to_bits() == expected.to_bits() || (found.is_nan() && expected.is_nan()) {
        0.0
    } else if !found.is_finite() || !expected.is_finite() || found == expected {
        f64::INFINITY
    } else {
        (found - expected).abs() / (scale.abs() - scale.abs().next_down())
    }
}

/// The error relative to `|expected|` in units of `f64::EPSILON`. Values that are not finite match
/// each other.
fn complex_error(re: f64, im: f64, expected: Complex64) -> f64 {
    let found = Complex64::new(re, im);
    match (found.is_finite(), expected.is_finite()) {
        (true, true) => {
            (found - expected).norm() / expected.norm().max(f64::MIN_POSITIVE) / f64::EPSILON
        }
        (false, false) => 0.0,
        _ => f64::INFINITY,
    }
}

/// Asserts that `error(a, b, results)` is at most `limit` at each point, on each instruction set.
fn check(
    name: &str,
    function: Vectorised,
    points: &[(f64, f64)],
    limit: f64,
    error: impl Fn(f64, f64, [f64; 4]) -> f64,
) {
    for isa in Isa::available() {
        let mut worst = 0.0_f64;
        for (&(a, b), found) in points.iter().zip(function(isa, points)) {
            let (error, isa) = (error(a, b, found), isa.name());
            assert!(error <= limit, "{name}({a:e}, {b:e}) on {isa} is {found:?}: error {error}");
            worst = worst.max(error);
        }
        println!("{name} on {}: error {worst:.2}", isa.name());
    }
}

/// `name: |x| vectorised, reference, limit in ulps;` is a test of a real function.
macro_rules! real_functions {
    ($($name:ident: |$x:ident| $value:expr, $reference:expr, $limit:expr;)*) => {$(
        #[test]
        fn $name() {
            let (function, points) = (vectorised!(|$x, _| [$value]), on_real_axis(reals(1)));
            check(stringify!($name), function, &points, $limit, |x, _, found| {
                let expected = $reference(x);
                ulps(found[0], expected, expected)
            });
        }
    )*};
}

real_functions! {
    exp: |x| math::exp(x), f64::exp, 2.0;
    exp_m1: |x| math::exp_m1(x), f64::exp_m1, 4.0;
    ln: |x| math::ln(x), f64::ln, 4.0;
    ln_1p: |x| math::ln_1p(x), f64::ln_1p, 4.0;
    sin: |x| math::sin_cos(x).0, f64::sin, 3.0;
    cos: |x| math::sin_cos(x).1, f64::cos, 3.0;
    tan: |x| math::tan(x), f64::tan, 5.0;
    asin: |x| math::asin(x), f64::asin, 5.0;
    acos: |x| math::acos(x), f64::acos, 5.0;
    atan: |x| math::atan(x), f64::atan, 4.0;
    sinh: |x| math::sinh(x), f64::sinh, 5.0;
    cosh: |x| math::cosh(x), f64::cosh, 3.0;
    tanh: |x| math::tanh(x), f64::tanh, 5.0;
    asinh: |x| math::asinh(x), f64::asinh, 0.0;
    acosh: |x| math::acosh(x), f64::acosh, 0.0;
    atanh: |x| math::atanh(x), libm::atanh, 5.0;
    cbrt: |x| math::cbrt(x), f64::cbrt, 0.0;
    erf: |x| math::erf(x), special::erf, 3.0;
    erfc: |x| math::erfc(x), special::erfc, 10.0;
}

#[test]
fn sin_cos_keep_relative_accuracy_at_their_zeros() {
    let turns = (1..COUNT).map(|n| n as f64).chain(uniform(1, 0.0, 1e6));
    let points = on_real_axis(turns.map(|n| n.round() * FRAC_PI_2));
    let function = vectorised!(|x, _| <[V; 2]>::from(math::sin_cos(x)));
    check("sin_cos", function, &points, 3.0, |x, _, [sin, cos, ..]| {
        ulps(sin, x.sin(), x.sin()).max(ulps(cos, x.cos(), x.cos()))
    });
}

#[test]
fn atan2() {
    let function = vectorised!(|y, x| [math::atan2(y, x)]);
    check("atan2", function, &pairs(), 4.0, |y, x, found| ulps(found[0], y.atan2(x), y.atan2(x)));
}

#[test]
fn pow() {
    let function = vectorised!(|x, y| [math::pow(x, y)]);
    check("pow", function, &pairs(), 2.0, |x, y, found| {
        ulps(found[0], x.powf(y), x.powf(y)) / (2.0 + y.abs().min(16.0))
    });
}

#[test]
fn complex_ln() {
    let function = vectorised!(|re, im| <[V; 2]>::from(math::complex_ln(re, im)));
    check("complex_ln", function, &pairs(), 4.0, |re, im, found| {
        let w = Complex64::new(re, im).ln();
        ulps(found[0], w.re, w.re.abs().max(1.0)).max(ulps(found[1], w.im, w.im))
    });
}

#[test]
fn complex_sqrt() {
    let function = vectorised!(|re, im| <[V; 2]>::from(math::complex_sqrt(re, im)));
    check("complex_sqrt", function, &pairs(), 4.0, |re, im, found| {
        let w = Complex64::new(re, im).sqrt();
        ulps(found[0], w.re, w.norm()).max(ulps(found[1], w.im, w.norm()))
    });
}

// The limits on Bessel functions include the error of the reference.

#[test]
fn bessel_k() {
    let function = vectorised!(|x, _| <[V; 2]>::from(math::bessel_k(x)));
    let points = on_real_axis(reals(1));
    check("bessel_k", function, &points, 40.0, |x, _, [k0, k1, ..]| {
        let error = complex_error(k0, 0.0, special::bessel_k0(x).into());
        error.max(complex_error(k1, 0.0, special::bessel_k1(x).into()))
    });
}

fn hankel_error(re: f64, im: f64, found: [f64; 4]) -> f64 {
    let z = Complex64::new(re, im);
    let error = complex_error(found[0], found[1], special::hankel_h0(z));
    error.max(complex_error(found[2], found[3], special::hankel_h1(z)))
}

#[test]
fn hankel() {
    let function = vectorised!(|re, im| math::hankel(re, im));
    let axis = on_real_axis(reals(1).into_iter().map(f64::abs));
    check("hankel, real", function, &axis, 7.0, hankel_error);
    check("hankel", function, &pairs(), 40.0, hankel_error);
}

fn bessel_k_error(re: f64, im: f64, found: [f64; 4]) -> f64 {
    let z = Complex64::new(re, im);
    let error = complex_error(found[0], found[1], special::bessel_k0(z));
    error.max(complex_error(found[2], found[3], special::bessel_k1(z)))
}

#[test]
fn complex_bessel_k() {
    let function = vectorised!(|re, im| math::complex_bessel_k(re, im));
    let real = on_real_axis(reals(1).into_iter().map(f64::abs));
    let mut imaginary: Vec<_> = reals(1).into_iter().map(|y| (0.0, y)).collect();
    let mut plane = pairs();
    // The reference gives up on the imaginary axis beyond 1e9.
    imaginary.retain(|&(_, im)| im.abs() < 1e9);
    plane.retain(|&(re, im)| re != 0.0 || im.abs() < 1e9);
    check("K, real", function, &real, 40.0, bessel_k_error);
    check("K, imaginary", function, &imaginary, 40.0, bessel_k_error);
    check("K", function, &plane, 40.0, bessel_k_error);
    // Whole vectors of these stay in vector code, on both sides of the switch at |z| = 2.
    let polar = uniform(1, -8.0, 7.0).zip(uniform(2, -FRAC_PI_2, FRAC_PI_2));
    let right = Vec::from_iter(
        polar.map(|(size, angle)| (size.exp2() * angle.cos(), size.exp2() * angle.sin())),
    );
    check("K, right half plane", function, &right, 60.0, bessel_k_error);
    let upper = Vec::from_iter(right.iter().map(|&(re, im)| (im, re)));
    check(
        "H, upper half plane",
        vectorised!(|re, im| math::hankel(re, im)),
        &upper,
        60.0,
        hankel_error,
    );
}

/// `J1 Y0 - J0 Y1 = 2 / (πx)`.
#[test]
fn hankel_wronskian() {
    let function = vectorised!(|re, im| math::hankel(re, im));
    let points = on_real_axis(uniform(1, -20.0, 30.0).map(f64::exp2));
    check("Wronskian", function, &points, 10.0, |x, _, found| {
        let [j0, y0, j1, y1] = found;
        complex_error(j1 * y0 - j0 * y1, 0.0, (FRAC_2_PI / x).into())
    });
}

/// `K0(-x) = K0(x) - iπ I0(x)`, `K1(-x) = -K1(x) - iπ I1(x)` and `I0 K1 + I1 K0 = 1/x`.
#[test]
fn modified_wronskian_above_the_cut() {
    let function = vectorised!(|re, im| {
        let ((k0, k1), across) = (math::bessel_k(-re), math::complex_bessel_k(re, im));
        [across[1] * k1 + across[3] * k0]
    });
    for zero in [0.0, -0.0] {
        let points: Vec<_> = uniform(1, -30.0, 0.0).map(|re| (re, zero)).collect();
        check("modified Wronskian", function, &points, 40.0, |re, _, found| {
            complex_error(found[0], 0.0, (PI / re).into())
        });
    }
}

/// `H0(-x) = -conj H0(x)` and `H1(-x) = conj H1(x)`.
#[test]
fn hankel_above_the_cut() {
    let function = vectorised!(|re, im| math::hankel(re, im));
    for zero in [0.0, -0.0] {
        let points = [-1e-200, -0.3, -2.0, -50.0].map(|re| (re, zero));
        check("reflection", function, &points, 40.0, |re, _, h| {
            hankel_error(-re, 0.0, [-h[0], h[1], h[2], -h[3]])
        });
    }
}

/// The scalar path would change the last bits of the other lanes.
#[test]
fn a_self_pair_leaves_other_lanes_unchanged() {
    let hankel = vectorised!(|re, im| math::hankel(re, im));
    let k = vectorised!(|re, im| math::complex_bessel_k(re, im));
    for (function, re, im) in [(hankel, 1.0, 0.0), (k, 1.0, 0.0), (k, 0.0, -1.0)] {
        for (isa, masked) in Isa::available().into_iter().flat_map(|i| [(i, 0.0), (i, f64::NAN)]) {
            let mut points = [1.0, 0.2, 0.9, 1.7, 3.1, 4.4, 9.0, 31.0].map(|r| (re * r, im * r));
            let before = function(isa, &points);
            points[0] = (masked, masked);
            let after = function(isa, &points);
            assert_eq!(before[1..], after[1..]);
            assert!(after[0].chunks(2).all(|z| !(z[0] + z[1]).is_finite()));
        }
    }
}

#[test]
fn scalar_functions_at_their_limits() {
    assert_eq!(special::bessel_k0(0.0), f64::INFINITY);
    assert_eq!(special::bessel_k1(f64::INFINITY), 0.0);
    assert!(special::bessel_k0(-1.0).is_nan() && special::bessel_k1(f64::NAN).is_nan());
    assert!(special::hankel_h0(0.0).is_infinite() && special::hankel_h1(0.0).is_infinite());
    assert!(special::bessel_k0(Complex64::new(-800.0, 1.0)).is_infinite());
    assert!(special::hankel_h0(Complex64::new(1.0, f64::NAN)).is_nan());
}
