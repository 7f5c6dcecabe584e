//! Each function that a body may call, in the near field and in Taylor series. An output holds
//! several of them at a similar size, so that none can hide.

use fmm_runtime::prelude::*;

use crate::case::case;

#[fmm_kernel]
fn elementary(r: [f64; 1], a: f64) -> [f64; 4] {
    let x = r[0];
    let (sin, cos) = (3.0 * x).sin_cos();
    [
        sin * cos + x.tan() + x.sinh() * x.cosh() + (2.0 * x).tanh(),
        (x / 2.0).asin() + (x / 3.0).acos() + x.atan() + x.atan2(2.0 + x),
        x.asinh() + (3.0 + x).acosh() + (x / 2.0).atanh() + erf(x) * erfc(a * x),
        x.exp_m1() + x.exp2() + (x * x).ln_1p() + (2.0 + x).log2() + (3.0 - x).log10(),
    ]
}

#[fmm_kernel]
fn powers(r: [f64; 2], a: f64) -> [f64; 3] {
    let [x, y] = r;
    [
        norm(r).powf(a) + dot(r, r).powf(-0.25) + a.powf(x),
        (x - 3.0).cbrt() + x.hypot(y).log(a) + y.mul_add(x, a).to_radians(),
        (1.0 + norm(r)).sqrt() * std::f64::consts::FRAC_2_SQRT_PI + f64::exp(-x * y) * a.abs(),
    ]
}

#[test]
fn real_functions() {
    case(Elementary { a: 0.7 }, |p| elementary(p.r, 0.7).map(|u| u * p.source.0)).converges();
    case(Powers { a: 0.7 }, |p| powers(p.r, 0.7).map(|u| u * p.source.0)).converges();
}

#[fmm_kernel]
fn analytic(r: [f64; 1], c: Complex64) -> [Complex64; 4] {
    let z = c + Complex64::cis(0.3) * r[0] / 2.0;
    [
        z.sqrt() + z.ln() + z.powc(c) + z.powf(1.5) + z.cbrt(),
        z.sin() + z.cos() * z.tan() + z.sinh() + z.cosh() * z.tanh(),
        z.asin() + z.acos() * z.atan() + z.asinh() + z.acosh() * z.atanh(),
        bessel_k0(z) + c.conj() * bessel_k1(z) + c.re * hankel_h0(z) + c.norm() * hankel_h1(z),
    ]
}

#[test]
fn complex_functions_on_their_principal_branches() {
    for c in [Complex64::new(1.2, 0.7), Complex64::new(-1.2, 0.7), Complex64::new(-1.2, -0.7)] {
        case(Analytic { c }, move |p| analytic(p.r, c).map(|u| u * p.source.0)).converges();
    }
}

/// Identities such as √(a²) = a and ln(a b) = ln a + ln b fail for these signs.
#[fmm_kernel]
fn signs(r: [f64; 2], a: f64, b: f64) -> [f64; 3] {
    let square = dot(r, r);
    [
        (a * a * square).sqrt().recip() + (a * b * square).ln(),
        (-(a * a * square).sqrt()).exp() + (a * b * square).powf(1.5),
        (a * (-1.0 - square)).sqrt() + (b * (r[0] - 2.0)).ln(),
    ]
}

#[test]
fn negative_parameters_under_roots_and_logarithms() {
    let (a, b) = (-1.5, -0.5);
    case(Signs { a, b }, move |p| signs(p.r, a, b).map(|u| u * p.source.0)).converges();
}

#[fmm_kernel]
fn multiquadric(r: [f64; 2], length: f64) -> f64 {
    (length * length + dot(r, r)).sqrt()
}

#[test]
fn a_source_at_the_target_counts_only_where_the_kernel_is_finite() {
    let (points, q) = ([[0.0, 0.0], [0.0, 4.0]], [1.0, 10.0]);
    let u = direct(&Multiquadric { length: 3.0 }, &points, &points, q).unwrap();
    assert!((u[0] - 53.0).abs() < 1e-12 && (u[1] - 35.0).abs() < 1e-12, "{u:?}");
    let u = direct(&fmm_kernels::Laplace2d, &points, &points, q).unwrap();
    assert!((u[1] - fmm_kernels::laplace2d(points[1])).abs() < 1e-14, "{u:?}");
}
