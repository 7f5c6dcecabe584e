//! The struct form: Green's functions from equations alone, against their closed forms.

use fmm_kernels::*;
use fmm_runtime::Error;
use fmm_runtime::prelude::*;

use crate::case::{Case, case, times};
use crate::closed_forms::{brinkman_velocity2d, brinkman_velocity3d, dyadic};
use crate::clouds::Cloud;

const MU: f64 = 0.7;
const LAMBDA: f64 = 1.5;
const NU: f64 = LAMBDA / (2.0 * (LAMBDA + MU));

#[fmm_kernel(
    dim = 2,
    unknowns(u: vector, p: scalar),
    sources(f: vector),
    pde = [mu * laplacian(u) - grad(p) + f == 0, div(u) == 0],
)]
#[derive(Clone, Copy)]
struct PlaneFlow {
    mu: f64,
}

#[fmm_kernel(
    dim = 3,
    unknowns(u: vector, p: scalar),
    sources(f: vector),
    pde = [mu * laplacian(u) - grad(p) + f == 0, div(u) == 0],
)]
#[derive(Clone, Copy)]
struct Flow {
    mu: f64,
}

#[test]
fn stokes_equations_give_the_stokeslet_and_its_pressure() {
    let plane = case(PlaneFlow { mu: MU }, |p| {
        (times(stokeslet2d(p.r, MU), p.source.0), stokes_pressure2d(p.r, p.source.0))
    });
    let space = case(Flow { mu: MU }, |p| {
        (times(stokeslet3d(p.r, MU), p.source.0), stokes_pressure3d(p.r, p.source.0))
    });
    for case in [plane, space] {
        case.agrees_at_distances(-6, 6);
        case.converges();
    }
}

#[fmm_kernel(
    dim = 2,
    unknowns(u: vector, stress: matrix),
    sources(f: vector),
    pde = [
        stress == matrix(|i, j| lambda * delta(i, j) * div(u) + mu * (grad(u)[i][j] + grad(u)[j][i])),
        div(stress) + f == 0,
    ],
)]
#[derive(Clone, Copy)]
struct PlaneStrain {
    lambda: f64,
    mu: f64,
}

#[fmm_kernel(
    dim = 3,
    unknowns(u: vector),
    sources(f: vector),
    pde = mu * laplacian(u) + (lambda + mu) * grad(div(u)) + f == 0,
    outputs(u, matrix(|i, j| lambda * delta(i, j) * div(u) + mu * (grad(u)[i][j] + grad(u)[j][i]))),
)]
#[derive(Clone, Copy)]
struct Navier {
    lambda: f64,
    mu: f64,
}

#[test]
fn navier_equations_give_kelvins_displacement_and_stress() {
    let plane = case(PlaneStrain { lambda: LAMBDA, mu: MU }, |p| {
        (times(kelvin2d(p.r, MU, NU), p.source.0), kelvin_stress2d(p.r, NU, p.source.0))
    });
    let space = case(Navier { lambda: LAMBDA, mu: MU }, |p| {
        (times(kelvin3d(p.r, MU, NU), p.source.0), kelvin_stress3d(p.r, NU, p.source.0))
    });
    for case in [plane, space] {
        case.agrees_at_distances(-6, 6);
        case.converges();
    }
}

fn brinkman(k: f64) -> [Case; 2] {
    [
        case(Brinkman2d { mu: MU, k }, move |p| {
            (brinkman_velocity2d(p.r, MU, k, p.source.0), stokes_pressure2d(p.r, p.source.0))
        }),
        case(Brinkman3d { mu: MU, k }, move |p| {
            (brinkman_velocity3d(p.r, MU, k, p.source.0), stokes_pressure3d(p.r, p.source.0))
        }),
    ]
}

#[test]
fn brinkman_is_accurate_at_every_distance() {
    brinkman(1.7).iter().for_each(|case| case.agrees_at_distances(-9, 3));
}

#[test]
fn brinkman_converges_near_the_limits_of_stokes_and_darcy() {
    for k in [1e-6, 20.0] {
        brinkman(k).iter().for_each(Case::converges);
    }
}

#[test]
fn maxwell_decays_or_radiates_for_either_sign_of_k() {
    for k in [Complex64::new(2.0, 0.0), Complex64::new(2.0, 0.5), Complex64::new(0.0, 2.0)] {
        for sign in [1.0, -1.0] {
            case(Maxwell3d { k: sign * k }, move |p| dyadic(p.r, k, p.source.0))
                .agrees_at_distances(-6, 1);
        }
    }
}

#[test]
fn roots_that_coincide_are_an_error() {
    let outcome = Fmm::builder(Brinkman3d { mu: 1.0, k: 0.0 }).build(&[[0.0; 3]], &[[1.0; 3]]);
    assert!(matches!(outcome, Err(Error::Parameters { .. })), "{outcome:?}");
}

#[fmm_kernel(
    dim = 3,
    unknowns(u: vector, heat: scalar),
    sources(f: vector, q: scalar),
    pde = [
        mu * laplacian(u) + (lambda + mu) * grad(div(u)) - beta * grad(heat) + f == 0,
        laplacian(heat) + q == 0,
    ],
)]
#[derive(Clone, Copy)]
struct Thermoelastic {
    lambda: f64,
    mu: f64,
    beta: f64,
}

#[test]
fn thermoelasticity_couples_two_sources() {
    let beta = 3.0;
    case(Thermoelastic { lambda: LAMBDA, mu: MU, beta }, move |p| {
        let (f, q) = p.source;
        let swelling = beta * q / (8.0 * PI * (LAMBDA + 2.0 * MU) * norm(p.r));
        let u = times(kelvin3d(p.r, MU, NU), f);
        (vector(|i| u[i] + swelling * p.r[i]), q * laplace3d(p.r))
    })
    .converges();
}

#[fmm_kernel(
    dim = 3,
    unknowns(u: vector),
    sources(f: vector),
    pde = mu * laplacian(u) + (lambda + mu) * grad(div(u)) + omega * omega * u + f == 0,
)]
#[derive(Clone, Copy)]
struct ElasticWaves {
    lambda: f64,
    mu: f64,
    omega: f64,
}

#[test]
fn elastic_waves_radiate_at_two_speeds() {
    let (omega, stiffness) = (2.0, LAMBDA + 2.0 * MU);
    let [shear, pressure] = [MU, stiffness].map(|modulus| Complex64::from(omega / modulus.sqrt()));
    let case = case(ElasticWaves { lambda: LAMBDA, mu: MU, omega }, move |p| {
        let f = p.source.0;
        let (s, l) = (dyadic(p.r, shear, f), dyadic(p.r, pressure, f));
        vector(|i| s[i] / MU - (l[i] - helmholtz3d(p.r, pressure) * f[i]) / stiffness)
    });
    case.agrees_at_distances(-1, 1);
    case.meets(&[Cloud::Uniform], &[1e-6]);
}

#[fmm_kernel(dim = 2, unknowns(w: scalar), sources(q: scalar), pde = laplacian(laplacian(w)) + bed * w == q)]
#[derive(Clone, Copy)]
struct FloatingPlate {
    bed: f64,
}

#[fmm_kernel(dim = 1, unknowns(w: scalar), sources(q: scalar), pde = dx(dx(dx(dx(w)))) + bed * w == q)]
#[derive(Clone, Copy)]
struct Rail {
    bed: f64,
}

#[test]
fn conjugate_roots_give_a_real_solution() {
    let plate = case(FloatingPlate { bed: 81.0 }, |p| {
        let kei = bessel_k0(Complex64::from_polar(3.0 * norm(p.r), PI / 4.0)).im;
        -p.source.0 * kei / (18.0 * PI)
    });
    plate.converges();
}

#[test]
fn conjugate_roots_in_one_dimension() {
    let rail = case(Rail { bed: 64.0 }, |p| {
        let x = 2.0 * norm(p.r);
        p.source.0 * (-x).exp() * (x.cos() + x.sin()) / 64.0
    });
    rail.converges();
}

#[fmm_kernel(
    dim = 3,
    unknowns(u: scalar, v: scalar),
    sources(q: scalar),
    pde = [k * k * u - laplacian(u) == v, k * k * v - laplacian(v) == q],
)]
#[derive(Clone, Copy)]
struct DecayChain {
    k: f64,
}

#[test]
fn a_repeated_root_gives_the_matern_function() {
    let k = 1.7;
    let case = case(DecayChain { k }, move |p| {
        let v = p.source.0 * yukawa3d(p.r, k);
        (v * norm(p.r) / (2.0 * k), v)
    });
    case.agrees_at_distances(-6, 1);
    case.converges();
}

#[fmm_kernel(dim = 2, unknowns(u: scalar), sources(q: scalar), pde = laplacian(u) + k * k * u + q == 0)]
#[derive(Clone, Copy)]
struct Membrane {
    k: f64,
}

#[test]
fn a_real_wavenumber_of_either_sign_radiates() {
    for k in [3.0, -3.0] {
        case(Membrane { k }, |p| p.source.0 * helmholtz2d(p.r, 3.0.into())).converges();
    }
}

#[fmm_kernel(
    dim = 3,
    unknowns(e: vector, h: vector),
    sources(j: vector),
    pde = [curl(e) == Complex64::I * k * h, curl(h) + Complex64::I * k * e == j],
    outputs(h),
)]
#[derive(Clone, Copy)]
struct MagneticField {
    k: f64,
}

#[test]
fn first_order_equations_with_complex_coefficients() {
    case(MagneticField { k: 2.0 }, |p| {
        let d = norm(p.r);
        let slope = helmholtz3d(p.r, 2.0.into()) * (2.0 * Complex64::I - 1.0 / d) / d;
        cross(p.r, p.source.0).map(|turn| slope * turn)
    })
    .agrees_at_distances(-6, 1);
}

#[fmm_kernel(dim = 2, unknowns(u: scalar), sources(d: vector), pde = laplacian(u) == div(d))]
#[derive(Clone, Copy)]
struct Polarised;

#[test]
fn a_source_under_a_derivative_is_a_dipole() {
    case(Polarised, |p| laplace_dipole2d(p.r, 1.0, p.source.0)).converges();
}
