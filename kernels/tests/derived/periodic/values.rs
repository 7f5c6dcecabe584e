//! Published constants and closed forms, through direct sums and through a tree.

use std::f64::consts::{LN_2, PI};

use fmm_runtime::Complex64;

use super::reference::{Known, duals, near, volume};
use super::*;

const COULOMB: &str = "fn coulomb(r: [f64; 3]) -> f64 { 1.0 / norm(r) }";
const ORIGIN: Vector = [0.0; 3];
const PLACE: Vector = [0.3, -0.2, 0.1];

#[track_caller]
fn gives(sum: &Sum, sources: &[Vector], strengths: &[f64], target: Vector, expected: &[f64]) {
    let data = [strengths.to_vec()];
    close(&sum.direct(sources, &[target], &data)[..expected.len()], expected, 1e-10);
    close(
        &sum.evaluate(&sum.build(1e-10, 1, sources, &[target]), &data)[..expected.len()],
        expected,
        1e-10,
    );
}

#[test]
fn madelung_constants() {
    let (pair, charges) = ([ORIGIN, [1.0, 0.0, 0.0]], [-1.0, 1.0]);
    let sum = Sum::new(COULOMB, &[], &[[0.0, 1.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 0.0]]);
    gives(&sum, &pair, &charges, ORIGIN, &[1.747564594633182]);
    let sum = sum.on(CUBE);
    gives(&sum, &[ORIGIN, [0.5; 3]], &charges, ORIGIN, &[1.762674773070988 / 0.75_f64.sqrt()]);
    gives(&sum, &[ORIGIN], &[1.0], ORIGIN, &[-2.83729747948062]);
    let sum = sum.on(&[[1.0, 1.0, 0.0], [1.0, -1.0, 0.0]]);
    gives(&sum, &pair, &charges, ORIGIN, &[1.615542626712825]);
    gives(&sum.on(&[[2.0, 0.0, 0.0]]), &pair, &charges, ORIGIN, &[2.0 * LN_2]);
    let line = Sum::new("fn line(r: [f64; 1]) -> f64 { 1.0 / norm(r) }", &[], &[[2.0, 0.0, 0.0]]);
    gives(&line, &pair, &charges, ORIGIN, &[2.0 * LN_2]);
}

#[test]
fn a_charged_brick() {
    let laplace = Sum::new("laplace3d", &[], BRICK);
    gives(&laplace, &[ORIGIN], &[1.0], PLACE, &[0.015436413195743]);
    gives(&laplace, &[ORIGIN], &[1.0], ORIGIN, &[-0.20818958943067]);
    gives(&Sum::new("yukawa3d", &[2.0], BRICK), &[ORIGIN], &[1.0], PLACE, &[0.284626651434072]);
    let stokeslet = Sum::new("stokeslet3d", &[1.0], BRICK);
    gives(&stokeslet, &[ORIGIN], &[1.0, 0.0, 0.0], PLACE, &[0.054191216017893, -0.036189238356196]);
    // The references of the other tests agree with these.
    close(&Known::Yukawa(0.0).at(BRICK, PLACE), &[0.015436413195743], 1e-12);
    close(&Known::Yukawa(2.0).at(BRICK, PLACE), &[0.284626651434072], 1e-12);
    close(&Known::Stokeslet.at(BRICK, PLACE)[..2], &[0.054191216017893, -0.036189238356196], 1e-12);
}

#[test]
fn closed_forms_in_one_and_two_dimensions() {
    let ([x, y, _], period) = (PLACE, 0.9);
    let cauchy = Sum::new("fn cauchy(r: [f64; 1]) -> f64 { 1.0 / r[0] }", &[], CHAIN);
    gives(&cauchy, &[ORIGIN], &[1.0], PLACE, &[PI / period / (PI * x / period).tan()]);
    let rod = Sum::new("fn rod(r: [f64; 1]) -> f64 { -norm(r) / 2.0 }", &[], CHAIN);
    gives(&rod, &[ORIGIN], &[1.0], PLACE, &[x * x / (2.0 * period) - x / 2.0 + period / 12.0]);
    // A row of line charges, and of line forces.
    let k = 2.0 * PI / period;
    let gap = (k * y).cosh() - (k * x).cos();
    let (potential, slopes) =
        ((2.0 * gap).ln() / 2.0, [(k * x).sin(), (k * y).sinh()].map(|own| k * own / (2.0 * gap)));
    gives(&Sum::new("laplace2d", &[], CHAIN), &[ORIGIN], &[1.0], PLACE, &[-potential / (2.0 * PI)]);
    let flow = [-potential - y * slopes[1], y * slopes[0]].map(|own| own / (4.0 * PI));
    gives(&Sum::new("stokeslet2d", &[1.0], CHAIN), &[ORIGIN], &[1.0, 0.0], PLACE, &flow);
}

/// The plane waves of a grating of Helmholtz sources, each with what its factor along z is made into.
fn grating(
    basis: &[Vector],
    k: Complex64,
    bloch: Vector,
    r: Vector,
    layers: impl Fn(Complex64) -> Complex64,
) -> [f64; 2] {
    let reciprocal = Vec::from_iter(duals(basis).into_iter().map(|own| own.map(|x| 2.0 * PI * x)));
    let wave = |g: Vector| {
        let g = along(g, 1.0, [0, 1, 2].map(|at| if at < basis.len() { bloch[at] } else { 0.0 }));
        let across = Complex64::I * (dot(g, g) - k * k).sqrt();
        let across = if across.im == 0.0 { Complex64::from(across.re.abs()) } else { across };
        Complex64::I * Complex64::cis(dot(g, r)) * layers(across) / (2.0 * across * volume(basis))
    };
    let sum: Complex64 = near(&reciprocal, ORIGIN, 200.0).into_iter().map(wave).sum();
    [sum.re, sum.im]
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn helmholtz_with_a_bloch_phase_is_its_plane_waves() {
    let (bloch, r) = ([0.5, 0.3, -0.8], [1.3, -0.2, 0.2]);
    let rise = |across: Complex64, height: f64| (Complex64::I * across * height).exp();
    for k in [Complex64::new(2.0, 0.0), Complex64::new(1.0, 0.4)] {
        let plane = Sum::new("helmholtz2d", &[k.re, k.im], CHAIN).bloch(bloch);
        gives(
            &plane,
            &[ORIGIN],
            &[1.0, 0.0],
            r,
            &grating(CHAIN, k, bloch, r, |across| rise(across, 0.2)),
        );
        let space = Sum::new("helmholtz3d", &[k.re, k.im], SLAB).bloch(bloch);
        gives(
            &space,
            &[ORIGIN],
            &[1.0, 0.0],
            r,
            &grating(SLAB, k, bloch, r, |across| rise(across, 0.2)),
        );
    }
    let (k, phase) = (Complex64::new(2.0, 0.0), Complex64::cis(0.7 * bloch[2]));
    let layers = |across: Complex64| {
        let step = rise(across, 0.7);
        rise(across, 0.2) / (1.0 - step / phase) + phase * rise(across, 0.5) / (1.0 - step * phase)
    };
    let (space, expected) = (
        Sum::new("helmholtz3d", &[k.re, k.im], BRICK).bloch(bloch),
        grating(&BRICK[..2], k, bloch, r, layers),
    );
    close(
        &space.evaluate(&space.build(1e-6, 1, &[ORIGIN], &[r]), &[vec![1.0, 0.0]]),
        &expected,
        1e-6,
    );
}

#[test]
fn a_cubic_array_of_spheres_has_hasimotos_mobility() {
    let (radius, sum) = (0.1_f64, Sum::new("rotne_prager3d", &[1.0, 0.1], CUBE));
    let mobility = 1.0 - 2.83729747948062 * radius + 4.0 * PI / 3.0 * radius.powi(3);
    gives(&sum, &[PLACE], &[1.0, 0.0, 0.0], PLACE, &[mobility / (6.0 * PI * radius)]);
}
