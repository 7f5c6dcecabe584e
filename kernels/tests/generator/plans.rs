//! Stokes flow and elasticity under the plan that the ready-made kernels do not take.

use fmm_kernels::{
    Kelvin2d, Kelvin3d, KelvinTraction3d, Stokeslet2d, Stokeslet3d, kelvin_traction3d, kelvin2d,
    kelvin3d,
};
use fmm_runtime::prelude::*;

use crate::case::{case, times};
use crate::clouds::Cloud;

#[fmm_kernel(plan = derivatives)]
fn flow(r: [f64; 3], mu: f64) -> [[f64; 3]; 3] {
    let d = norm(r);
    matrix(|i, j| (delta(i, j) / d + r[i] * r[j] / d.powi(3)) / (8.0 * PI * mu))
}

#[fmm_kernel(plan = derivatives)]
fn layers(
    r: [f64; 3],
    #[source] f: [f64; 3],
    #[source] g: [f64; 3],
    #[source] n: [f64; 3],
) -> [f64; 3] {
    let d = norm(r);
    let along = dot(r, f) / d.powi(3) + 6.0 * dot(r, g) * dot(r, n) / d.powi(5);
    vector(|i| f[i] / d + along * r[i])
}

#[fmm_kernel(plan = derivatives)]
fn solid(r: [f64; 3], nu: f64) -> [[f64; 3]; 3] {
    let d = norm(r);
    matrix(|i, j| ((3.0 - 4.0 * nu) * delta(i, j) / d + r[i] * r[j] / d.powi(3)) / (1.0 - nu))
}

#[fmm_kernel(plan = derivatives)]
fn plane_solid(r: [f64; 2], nu: f64) -> [[f64; 2]; 2] {
    matrix(|i, j| (4.0 * nu - 3.0) * delta(i, j) * norm(r).ln() + r[i] * r[j] / dot(r, r))
}

#[fmm_kernel(plan = derivatives)]
fn plane_flow(r: [f64; 2]) -> [[f64; 2]; 2] {
    matrix(|i, j| r[i] * r[j] / dot(r, r) - delta(i, j) * norm(r).ln())
}

#[test]
fn ready_made_kernels_take_the_weighted_plan() {
    let plane = [Stokeslet2d::derivation(), Kelvin2d::derivation()].map(|one| (one, 3));
    let space = [Stokeslet3d::derivation(), Kelvin3d::derivation()].map(|one| (one, 4));
    for (derivation, count) in plane.into_iter().chain(space) {
        assert_eq!(derivation.fmm_count(), count, "{derivation}");
        assert!(derivation.to_string().contains("Plan: weighted"), "{derivation}");
    }
}

#[test]
fn stokeslet_by_derivatives() {
    assert_eq!(Flow::derivation().fmm_count(), 3);
    case(Flow { mu: 0.7 }, |p| times(flow(p.r, 0.7), p.source.0)).meets_all_tolerances();
    case(PlaneFlow, |p| times(plane_flow(p.r), p.source.0)).meets_all_tolerances();
}

#[test]
fn single_and_double_layer_by_derivatives() {
    assert_eq!(Layers::derivation().fmm_count(), 3);
    case(Layers, |p| layers(p.r, p.source.0, p.source.1, p.source.2)).meets_all_tolerances();
}

#[test]
fn kelvin_by_derivatives() {
    assert_eq!(Solid::derivation().fmm_count(), 3);
    let nu = 0.27;
    case(Solid { nu }, move |p| times(solid(p.r, nu), p.source.0)).meets_all_tolerances();
    case(PlaneSolid { nu }, move |p| times(plane_solid(p.r, nu), p.source.0))
        .meets_all_tolerances();
}

#[test]
fn kelvin_up_to_the_incompressible_limit() {
    for (nu, tolerances) in [(0.5 - 1e-9, &[1e-3, 1e-6, 1e-9][..]), (0.5, &[1e-6])] {
        let cases = [
            case(Kelvin3d { mu: 2.0, nu }, move |p| times(kelvin3d(p.r, 2.0, nu), p.source.0)),
            case(Kelvin2d { mu: 2.0, nu }, move |p| times(kelvin2d(p.r, 2.0, nu), p.source.0)),
            case(Solid { nu }, move |p| times(solid(p.r, nu), p.source.0)),
            case(PlaneSolid { nu }, move |p| times(plane_solid(p.r, nu), p.source.0)),
            case(KelvinTraction3d { nu }, move |p| {
                kelvin_traction3d(p.r, nu, p.source.0, p.source.1)
            }),
        ];
        cases.iter().for_each(|case| case.meets(&[Cloud::Clustered], tolerances));
    }
}

/// Operators with parameters in them must not divide by what vanishes at a value in use.
#[test]
fn kelvin_at_round_poisson_ratios() {
    for nu in [-1.0, 0.0, 0.25] {
        let cases = [
            case(Kelvin3d { mu: 2.0, nu }, move |p| times(kelvin3d(p.r, 2.0, nu), p.source.0)),
            case(Solid { nu }, move |p| times(solid(p.r, nu), p.source.0)),
        ];
        cases.iter().for_each(|case| case.meets(&[Cloud::Uniform], &[1e-4]));
    }
}
