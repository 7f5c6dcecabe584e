//! Kernels of every kind: against plain sums where those converge, and else against kernels that are known.

use std::f64::consts::PI;

use fmm_runtime::Complex64;

use super::reference::{Known, near, volume};
use super::*;

const ORIGIN: Vector = [0.0; 3];
const PLACE: Vector = [0.3, -0.2, 0.1];

fn distance(r: Vector) -> f64 {
    dot(r, r).sqrt()
}

/// The derivative along an axis, by a central difference of order 6.
fn slope(of: &dyn Fn(Vector) -> f64, r: Vector, axis: usize) -> f64 {
    let unit = [0, 1, 2].map(|k| 2e-3 * f64::from(k == axis));
    let step = |n: f64| of(along(r, n, unit)) - of(along(r, -n, unit));
    (45.0 * step(1.0) - 9.0 * step(2.0) + step(3.0)) / (60.0 * 2e-3)
}

#[test]
fn kernels_that_decay_are_their_plain_sums() {
    let gaussian = |length: f64| move |r: Vector| (-dot(r, r) / (length * length)).exp();
    let stretched = |r: Vector| {
        (-3.0 * (r[0] * r[0] + 2.0 * r[1] * r[1] + r[0] * r[1] + r[2] * r[2]).sqrt()).exp()
    };
    let text = "fn own(r: [f64; 3]) -> f64 { (-3.0 * (r[0] * r[0] + 2.0 * r[1] * r[1] + r[0] * r[1] + r[2] * r[2]).sqrt()).exp() }";
    let cases: [(Sum, &dyn Fn(Vector) -> f64); 4] = [
        (Sum::new("gaussian3d", &[0.3], SKEWED), &gaussian(0.3)),
        (Sum::new("gaussian2d", &[1.5], SLAB), &|r| gaussian(1.5)([r[0], r[1], 0.0])),
        (Sum::new("yukawa3d", &[12.0], BRICK), &|r| {
            (-12.0 * distance(r)).exp() / (4.0 * PI * distance(r))
        }),
        (Sum::new(text, &[], SLAB), &stretched),
    ];
    for (sum, plain) in cases {
        let expected: f64 = near(&sum.lattice, ORIGIN, 13.0)
            .into_iter()
            .map(|n| plain(along(PLACE, -1.0, n)))
            .sum();
        close(&sum.direct(&[ORIGIN], &[PLACE], &[vec![1.0]]), &[expected], 1e-11);
        sum.meets(1e-3, 40, &sum.points(3000, 1));
    }
}

#[test]
fn a_power_that_is_integrable_keeps_its_mean() {
    let sum = Sum::new("fn own(r: [f64; 3]) -> f64 { norm(r).powi(-6) }", &[], CUBE);
    // The lattice sum of Lennard-Jones and Ingham.
    close(&sum.direct(&[ORIGIN], &[ORIGIN], &[vec![1.0]]), &[8.40192397482754], 1e-11);
}

#[test]
fn gradients_and_layers_are_derivatives_of_the_periodic_potential() {
    let (potential, moment) = (|r: Vector| Known::Yukawa(0.0).at(BRICK, r)[0], [0.3, -0.5, 0.8]);
    let dipole = |r: Vector| -(0..3).map(|k| moment[k] * slope(&potential, r, k)).sum::<f64>();
    let field = [0, 1, 2].map(|k| slope(&dipole, PLACE, k));
    let text = "#[fmm_kernel(outputs(u, grad(u)))] fn own(r: [f64; 3], #[source] p: [f64; 3]) -> f64 { dot(r, p) / (4.0 * PI * norm(r).powi(3)) }";
    let sum = Sum::new(text, &[], BRICK);
    close(
        &sum.direct(&[ORIGIN], &[PLACE], &[moment.to_vec()]),
        &[&[dipole(PLACE)], &field[..]].concat(),
        1e-8,
    );
    sum.meets(1e-4, 40, &sum.points(1500, 2));
    let text = "fn own(r: [f64; 3], #[source] q: f64, #[source] n: [f64; 3], #[target] m: [f64; 3]) -> f64 {
        q * (dot(n, m) - 3.0 * dot(r, n) * dot(r, m) / dot(r, r)) / (4.0 * PI * norm(r).powi(3)) }";
    let (sum, normal) = (Sum::new(text, &[], BRICK), [0.6, 0.1, -0.7]);
    close(
        &sum.direct(&[ORIGIN], &[PLACE], &[vec![1.0], moment.to_vec(), normal.to_vec()]),
        &[dot(field, normal)],
        1e-8,
    );
    sum.meets(1e-4, 40, &sum.points(1500, 3));
}

#[test]
fn kelvin_is_laplace_and_stokes() {
    let (nu, sum) = (0.3, Sum::new("kelvin3d", &[1.0, 0.3], SKEWED));
    let (laplace, stokes) =
        (Known::Yukawa(0.0).at(SKEWED, PLACE)[0], Known::Stokeslet.at(SKEWED, PLACE));
    let expected = [0, 1, 2]
        .map(|k| (stokes[k] + f64::from(k == 0) * (1.0 - 2.0 * nu) * laplace) / (2.0 * (1.0 - nu)));
    close(&sum.direct(&[ORIGIN], &[PLACE], &[vec![1.0, 0.0, 0.0]]), &expected, 1e-11);
    let sum = Sum::new("stresslet3d", &[], SKEWED);
    sum.meets(1e-4, 40, &sum.points(1500, 4));
}

#[test]
fn a_near_branch_counts_in_every_image_and_in_the_mean() {
    let text = "fn own(r: [f64; 3], a: f64) -> f64 { let d = norm(r); if d < a { (3.0 - (d / a).powi(2)) / (2.0 * a) } else { 1.0 / d } }";
    for a in [0.05, 0.9] {
        let core = |d: f64| if d < a { (3.0 - (d / a).powi(2)) / (2.0 * a) - 1.0 / d } else { 0.0 };
        let cores: f64 =
            near(BRICK, PLACE, a).into_iter().map(|n| core(distance(along(PLACE, -1.0, n)))).sum();
        let expected = 4.0 * PI * Known::Yukawa(0.0).at(BRICK, PLACE)[0]
            + cores
            + 0.4 * PI * a * a / volume(BRICK);
        close(
            &Sum::new(text, &[a], BRICK).direct(&[ORIGIN], &[PLACE], &[vec![1.0]]),
            &[expected],
            1e-10,
        );
    }
    let sum = Sum::new(text, &[0.05], SKEWED);
    sum.meets(1e-5, 40, &sum.points(1500, 5));

    // The mean of a core whose radius is a datum does not separate, and is kept.
    let mut sum = Sum::new(
        &text.replace("a: f64", "#[source] q: f64, #[source] a: f64").replace("if d", "q * if d"),
        &[],
        BRICK,
    );
    sum.options.near_radius = Some(0.5);
    let expected = 4.0 * PI * Known::Yukawa(0.0).at(BRICK, PLACE)[0]
        + (3.0 - dot(PLACE, PLACE) / 0.16) / 0.8
        - 1.0 / distance(PLACE);
    close(&sum.direct(&[ORIGIN], &[PLACE], &[vec![1.0], vec![0.4]]), &[expected], 1e-10);
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn image_kernels_are_periodic_along_their_wall() {
    let text = "fn own(r: [f64; 3], #[image(axis = 2)] s: [f64; 3]) -> f64 { (1.0 / norm(r) - 1.0 / norm(s)) / (4.0 * PI) }";
    let (sum, y, x) = (Sum::new(text, &[], SLAB), [0.0, 0.0, 0.4], PLACE);
    let potential = |y: Vector| Known::Yukawa(0.0).at(SLAB, along(x, -1.0, y))[0];
    close(
        &sum.direct(&[y], &[x], &[vec![1.0]]),
        &[potential(y) - potential([0.0, 0.0, -0.4])],
        1e-11,
    );
    // Far above a sheet of forces the flow is uniform, and on the wall it is at rest.
    let blake = Sum::new("blake3d", &[1.0], SLAB);
    let flow = blake.direct(&[y], &[[0.3, 0.2, 5.0], [0.3, 0.2, 0.0]], &[vec![1.0, 0.0, 1.0]]);
    close(&flow, &[0.4 / volume(SLAB), 0.0, 0.0, 0.0, 0.0, 0.0], 1e-9);
    blake.meets(1e-4, 40, &blake.points(1500, 6));
    // Far below a sheet of loads the displacement is linear in the depth, and the same everywhere along the wall.
    let mindlin = Sum::new("mindlin3d", &[1.0, 0.3], SLAB);
    let deep = [[0.3, 0.2, -5.0], [0.7, -0.1, -5.0], [0.1, 0.4, -6.0]];
    let u = mindlin.direct(&[[0.0, 0.0, -0.4]], &deep, &[vec![1.0, 0.0, 1.0]]);
    close(&u[3..6], &u[..3], 1e-9);
    let strains = [0, 1, 2].map(|k| (u[k] - u[6 + k]) * volume(SLAB));
    close(&strains, &[1.0, 0.0, 0.4 / 1.4], 1e-9);
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn a_bloch_phase_goes_with_points_in_any_image() {
    let (bloch, k) = ([0.5, 0.3, -0.8], Complex64::new(3.0, 2.5));
    let sum = Sum::new("helmholtz3d", &[k.re, k.im], SKEWED).bloch(bloch);
    let (sources, targets, data) = (sum.points(2, 7), sum.points(2, 8), sum.data([2; 2], 9));
    let at = |&x: &Vector| {
        let of_source = |(&y, q): (&Vector, &[f64])| {
            let r = along(x, -1.0, y);
            let image = |n: Vector| {
                (Complex64::I * (dot(bloch, n) + k * distance(along(r, -1.0, n)))).exp()
                    / (4.0 * PI * distance(along(r, -1.0, n)))
            };
            near(SKEWED, r, 13.0).into_iter().map(image).sum::<Complex64>()
                * Complex64::new(q[0], q[1])
        };
        let sum: Complex64 = sources.iter().zip(data[0].chunks(2)).map(of_source).sum();
        [sum.re, sum.im]
    };
    close(
        &sum.direct(&sources, &targets, &data),
        &Vec::from_iter(targets.iter().flat_map(at)),
        1e-11,
    );
    let sum = Sum::new("helmholtz_dipole2d", &[4.0, 0.0], SLAB).bloch(bloch);
    let knot = |(at, x): (usize, Vector)| along([0.5, 0.1, 0.0], 0.97_f64.powi(at as i32 % 200), x);
    sum.meets(1e-7, 20, &Vec::from_iter(sum.points(1500, 10).into_iter().enumerate().map(knot)));
}
