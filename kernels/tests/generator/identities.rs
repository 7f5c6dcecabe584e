//! The ready-made formulas are what their documentation says.

use fmm_kernels::*;
use fmm_runtime::prelude::*;

use crate::case::times;

const MU: f64 = 0.7;
const LAMBDA: f64 = 1.5;
const NU: f64 = LAMBDA / (2.0 * (LAMBDA + MU));
const STEP: f64 = 1e-5;

fn moved<const D: usize>(x: [f64; D], step: f64, along: [f64; D]) -> [f64; D] {
    vector(|i| x[i] + step * along[i])
}

/// The derivative by the source along n, by central differences.
fn by_source<const D: usize>(
    green: impl Fn([f64; D]) -> Complex64,
    r: [f64; D],
    n: [f64; D],
) -> Complex64 {
    (green(moved(r, -STEP, n)) - green(moved(r, STEP, n))) / (2.0 * STEP)
}

#[test]
fn dipoles_are_derivatives_by_the_source() {
    let (k, one) = (Complex64::new(2.0, 0.3), Complex64::ONE);
    let (r, n, s, m) = ([0.3, -0.7], [0.6, 0.8], [0.3, -0.7, 0.4], [0.6, 0.0, -0.8]);
    let pairs = [
        (laplace_dipole2d(r, 1.0, n).into(), by_source(|r| laplace2d(r).into(), r, n)),
        (laplace_dipole3d(s, 1.0, m).into(), by_source(|r| laplace3d(r).into(), s, m)),
        (helmholtz_dipole2d(r, k, one, n), by_source(|r| helmholtz2d(r, k), r, n)),
        (helmholtz_dipole3d(s, k, one, m), by_source(|r| helmholtz3d(r, k), s, m)),
    ];
    for (dipole, difference) in pairs {
        assert!((difference - dipole).norm() < 1e-8 * difference.norm(), "{dipole} {difference}");
    }
}

#[track_caller]
fn assert_close<const D: usize>(a: [f64; D], b: [f64; D]) {
    assert!(norm(moved(a, -1.0, b)) < 1e-14 * norm(b), "{a:?} is not {b:?}");
}

#[test]
fn both_layers_are_the_sum_of_each() {
    let (r, f, g, n) = ([0.3, -0.7], [1.0, 2.0], [-0.5, 0.9], [0.6, 0.8]);
    let sum = moved(times(stokeslet2d(r, MU), f), 1.0, stresslet2d(r, g, n));
    assert_close(stokeslet_stresslet2d(r, MU, f, g, n), sum);
    let (r, f, g, n) = ([0.3, -0.7, 0.4], [1.0, 2.0, 3.0], [-0.5, 0.9, 0.2], [0.6, 0.0, -0.8]);
    let sum = moved(times(stokeslet3d(r, MU), f), 1.0, stresslet3d(r, g, n));
    assert_close(stokeslet_stresslet3d(r, MU, f, g, n), sum);
}

/// Component i is g·σ·n, for the stress at the source from a unit force along i at the target.
#[test]
fn the_traction_kernel_is_the_stress_by_reciprocity() {
    let (r, g, n) = ([0.3, -0.7], [-0.5, 0.9], [0.6, 0.8]);
    let stress = |i| kelvin_stress2d(r.map(|x: f64| -x), NU, vector(|j| delta(i, j)));
    assert_close(kelvin_traction2d(r, NU, g, n), vector(|i| dot(g, times(stress(i), n))));
    let (r, g, n) = ([0.3, -0.7, 0.4], [-0.5, 0.9, 0.2], [0.6, 0.0, -0.8]);
    let stress = |i| kelvin_stress3d(r.map(|x: f64| -x), NU, vector(|j| delta(i, j)));
    assert_close(kelvin_traction3d(r, NU, g, n), vector(|i| dot(g, times(stress(i), n))));
}

const BURIED: [f64; 3] = [-0.4, 0.6, -1.1];

/// The displacement at `x` from a force at [`BURIED`].
fn mindlin(x: [f64; 3], force: [f64; 3]) -> [f64; 3] {
    direct(&Mindlin3d { mu: MU, nu: NU }, &[BURIED], &[x], [force]).unwrap()[0]
}

#[test]
fn mindlin_gives_the_values_from_sympy() {
    let columns = [
        [0.1103038457499267, -0.01495422599766599, 0.01648827317540511],
        [-0.01495422599766599, 0.1143094419993015, -0.01884374077189155],
        [0.01178894467088763, -0.01347307962387158, 0.1403389243773327],
    ];
    for (j, column) in columns.into_iter().enumerate() {
        assert_close(mindlin([0.3, -0.2, -0.5], vector(|i| delta(i, j))), column);
    }
}

#[test]
fn mindlins_surface_is_free_of_traction() {
    let traction = |x: [f64; 3]| {
        // Entry [j][i] is ∂ⱼ uᵢ.
        let slope: [[f64; 3]; 3] = vector(|j| {
            let at = |step| mindlin(moved(x, step, vector(|i| delta(i, j))), [1.0, -2.0, 1.5]);
            moved(at(STEP), -1.0, at(-STEP)).map(|change| change / (2.0 * STEP))
        });
        let dilation = slope[0][0] + slope[1][1] + slope[2][2];
        norm::<3>(vector(|i| LAMBDA * delta(i, 2) * dilation + MU * (slope[2][i] + slope[i][2])))
    };
    for [x, y] in [[0.3, -0.2], [-0.4, 0.6], [2.0, 1.0]] {
        let (surface, below) = (traction([x, y, 0.0]), traction([x, y, -0.5]));
        assert!(surface < 1e-7 * below, "{surface:e} on the surface and {below:e} below it");
    }
}
