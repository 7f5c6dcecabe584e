//! Kernels that are not ready-made, one for each thing that a signature or an option can say.

use fmm_runtime::prelude::*;

use crate::case::{case, image};

#[track_caller]
fn assert_derives<K: Kernel>(summary: &str) {
    let derivation = K::derivation().to_string();
    assert!(derivation.lines().next().unwrap().contains(summary), "{derivation}");
}

#[fmm_kernel]
fn hilbert(r: [f64; 1]) -> f64 {
    1.0 / (PI * r[0])
}

#[fmm_kernel(outputs(u, dx(u)))]
fn cable(r: [f64; 1], k: f64) -> f64 {
    (-k * norm(r)).exp() / (2.0 * k)
}

#[test]
fn an_odd_kernel_on_the_line() {
    case(Hilbert, |p| hilbert(p.r) * p.source.0).meets_all_tolerances();
}

#[test]
fn one_dimension_with_a_pde() {
    case(Cable { k: 3.0 }, |p| {
        let u = cable(p.r, 3.0) * p.source.0;
        (u, -3.0 * p.r[0].signum() * u)
    })
    .meets_all_tolerances();
}

#[fmm_kernel]
fn cauchy(r: [f64; 2]) -> Complex64 {
    Complex64::new(r[0], r[1]).inv()
}

#[test]
fn a_complex_first_order_pde() {
    assert_derives::<Cauchy>("1 compressed FMM");
    case(Cauchy, |p| cauchy(p.r) * p.source.0).meets_all_tolerances();
}

#[fmm_kernel]
fn plume(r: [f64; 2], wind: [f64; 2]) -> f64 {
    (dot(wind, r) / 2.0).exp() * bessel_k0(norm(wind) * norm(r) / 2.0)
}

#[test]
fn drift() {
    assert_derives::<Plume>("1 compressed FMM");
    for wind in [[3.0, -1.0], [0.0, 2.0]] {
        case(Plume { wind }, move |p| plume(p.r, wind) * p.source.0).converges();
    }
}

#[fmm_kernel(outputs(u, grad(u), grad(grad(u))))]
fn crystal(r: [f64; 3], c: [f64; 3]) -> f64 {
    (c[0] * r[0] * r[0] + c[1] * r[1] * r[1] + c[2] * r[2] * r[2]).sqrt().recip()
}

#[test]
fn anisotropy_with_gradient_and_hessian() {
    assert_derives::<Crystal>("1 harmonic FMM");
    let c = [1.0, 1.2, 0.9];
    case(Crystal { c }, move |p| {
        let (g, q) = (crystal(p.r, c), p.source.0);
        let s: [f64; 3] = vector(|i| c[i] * p.r[i]);
        let hessian = |i: usize, j: usize| 3.0 * s[i] * s[j] * g * g - delta(i, j) * c[i];
        (q * g, s.map(|s| -q * s * g.powi(3)), matrix(|i, j| q * g.powi(3) * hessian(i, j)))
    })
    .converges();
}

#[fmm_kernel(pde = laplacian(u) + k * k * u == 0, outputs(grad(u)))]
fn ripple(r: [f64; 2], k: f64) -> Complex64 {
    hankel_h0(k * norm(r))
}

#[test]
fn a_given_pde_with_hankel_functions() {
    let k = 4.0;
    case(Ripple { k }, move |p| {
        p.r.map(|x| -k * x / norm(p.r) * hankel_h1(k * norm(p.r)) * p.source.0)
    })
    .converges();
}

#[fmm_kernel]
fn smeared_charge(r: [f64; 3], width: f64) -> f64 {
    erf(norm(r) / width) / norm(r)
}

#[fmm_kernel]
fn blob(r: [f64; 2], core: f64) -> [f64; 2] {
    let [x, y] = r;
    let swirl = -(-dot(r, r) / (core * core)).exp_m1() / dot(r, r);
    [-y * swirl, x * swirl]
}

#[test]
fn no_pde() {
    assert_derives::<SmearedCharge>("1 full Taylor FMM");
    case(SmearedCharge { width: 0.3 }, |p| smeared_charge(p.r, 0.3) * p.source.0).converges();
    case(Blob { core: 0.2 }, |p| blob(p.r, 0.2).map(|u| u * p.source.0)).converges();
}

#[fmm_kernel]
fn hypersingular(r: [f64; 3], #[target] m: [f64; 3], #[source] n: [f64; 3]) -> f64 {
    (dot(m, n) - 3.0 * dot(r, m) * dot(r, n) / dot(r, r)) / norm(r).powi(3)
}

#[fmm_kernel]
fn flux(r: [f64; 2], k: f64, #[target] n: [f64; 2]) -> f64 {
    -k * bessel_k1(k * norm(r)) * dot(r, n) / norm(r)
}

#[test]
fn target_data() {
    assert_derives::<Hypersingular>("1 harmonic FMM");
    case(Hypersingular, |p| hypersingular(p.r, p.target.0, p.source.1)).converges();
    case(Flux { k: 2.0 }, |p| flux(p.r, 2.0, p.target.1) * p.source.0).converges();
}

#[fmm_kernel(outputs(u, grad(u)))]
fn grounded(r: [f64; 2], #[image(axis = 1)] s: [f64; 2], reflection: f64) -> f64 {
    norm(r).ln() + reflection * norm(s).ln()
}

#[test]
fn an_image_shares_its_fmm_with_the_source() {
    assert_derives::<Grounded>("1 harmonic FMM");
    case(Grounded { reflection: -0.6 }, |p| {
        let (r, s, q) = (p.r, image(p.x, p.y), p.source.0);
        (q * grounded(r, s, -0.6), vector(|i| q * (r[i] / dot(r, r) - 0.6 * s[i] / dot(s, s))))
    })
    .meets_all_tolerances();
}

#[fmm_kernel]
fn moving_charge(r: [f64; 3], #[source] q: f64, #[source] v: [f64; 3]) -> (f64, [f64; 3]) {
    let (d, turn) = (norm(r), cross(v, r));
    (q / d, std::array::from_fn(|i| q * turn[i] / d.powi(3)))
}

#[fmm_kernel]
fn mixed(r: [f64; 2], k: f64, #[source] pair: (f64, Complex64)) -> (f64, Complex64) {
    let (q, z) = pair;
    (q * q * norm(r).ln(), z * bessel_k0(k * norm(r)) + q * r[0] / dot(r, r))
}

#[test]
fn tuples_and_products_of_source_data() {
    case(MovingCharge, |p| moving_charge(p.r, p.source.0, p.source.1)).converges();
    case(Mixed { k: 2.0 }, |p| mixed(p.r, 2.0, p.source.0)).converges();
}

#[fmm_kernel]
fn wide(r: [f64; 2]) -> [[f64; 3]; 2] {
    let square = dot(r, r);
    matrix(|i, j| if j == 2 { r[i] / square } else { (i + 2 * j) as f64 * square.ln() })
}

#[test]
fn a_matrix_that_is_not_square() {
    case(Wide, |p| crate::case::times(wide(p.r), p.source.0)).converges();
}
