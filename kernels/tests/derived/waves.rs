//! High frequencies, against direct sums.

use std::f64::consts::{PI, TAU};

use fmm_runtime::Complex64;

use super::*;

const ELASTIC: &str = "#[fmm_kernel(dim = DIM, unknowns(u: vector), sources(f: vector),
    pde = laplacian(u) + stiffer * grad(div(u)) + k * k * u + f == 0)] struct Elastic { k: f64, stiffer: f64 }";

fn free(kernel: &str, parameters: &[f64]) -> Sum {
    let sum = Sum::new(kernel, parameters, &[]);
    Sum { options: Options::DEFAULT, ..sum }
}

/// Random points on an ellipse or an ellipsoid of length 1.
fn shell(dim: usize, count: usize, seed: u64) -> Vec<Vector> {
    let mut random = Random::new(seed);
    let point = |_| {
        let (z, angle) = (if dim == 3 { random.signed() } else { 0.0 }, PI * random.signed());
        let radius = (1.0 - z * z).sqrt();
        [0.5 * radius * angle.cos(), 0.45 * radius * angle.sin(), 0.4 * z]
    };
    (0..count).map(point).collect()
}

/// The levels that have plane waves, and those that have series.
fn levels(report: &Report) -> [usize; 2] {
    let waves = report.levels.iter().filter(|level| level.m2l == "plane waves").count();
    [waves, report.levels.iter().filter(|level| level.order.is_some()).count()]
}

impl Sum {
    /// [`Sum::meets`], with plane waves.
    #[track_caller]
    fn radiates(&self, tolerance: f64, leaf_size: usize, points: &[Vector]) -> Report {
        let report = self.meets(tolerance, leaf_size, points);
        assert!(levels(&report)[0] > 0, "{report}");
        report
    }

    #[track_caller]
    fn radiates_from_a_shell(&self, tolerance: f64) -> Report {
        let dim = self.kernel.spec().dim;
        self.radiates(tolerance, 50, &shell(dim, [3000, 9000][dim - 2], 1))
    }
}

#[test]
fn each_tolerance_in_both_dimensions() {
    for tolerance in [1e-3, 1e-6, 1e-9] {
        free("helmholtz3d", &[TAU * 6.5, 0.0]).radiates_from_a_shell(tolerance);
        let report = free("helmholtz2d", &[TAU * 700.0, 0.0]).radiates_from_a_shell(tolerance);
        assert!(levels(&report)[0] >= 4, "{report}");
    }
}

#[test]
fn negative_damped_and_growing_waves() {
    for k in [[-32.0, 0.0], [32.0, 8.0], [-32.0, 15.0], [32.0, -3.0]] {
        free("helmholtz3d", &k).radiates_from_a_shell(1e-4);
    }
    for k in [[-400.0, 0.0], [400.0, 10.0], [400.0, -2.0]] {
        free("helmholtz2d", &k).radiates_from_a_shell(1e-8);
    }
}

#[test]
fn layers_and_systems() {
    free("helmholtz_dipole3d", &[32.0, 0.0]).radiates_from_a_shell(1e-6);
    free("helmholtz_dipole2d", &[300.0, 0.0]).radiates_from_a_shell(1e-9);
    free("Maxwell3d", &[32.0, 0.5]).radiates_from_a_shell(1e-6);
}

#[test]
fn elastic_waves_have_two_wavenumbers() {
    free(&ELASTIC.replace("DIM", "3"), &[36.0, 2.0]).radiates_from_a_shell(1e-4);
    for stiffer in [0.3, 3.0, 50.0] {
        let report = free(&ELASTIC.replace("DIM", "2"), &[150.0, stiffer]).radiates(
            1e-6,
            12,
            &shell(2, 4000, 2),
        );
        assert!(levels(&report)[1] > 0, "{report}");
    }
}

#[test]
fn kernels_of_ones_own() {
    let wave = |r: &str| format!("(Complex64::I * k * norm({r})).exp() / norm({r})");
    let kernels = [
        // A real standing wave, and one that is smooth at its source.
        "fn own(r: [f64; 3], k: f64) -> f64 { (k * norm(r)).cos() / norm(r) }".to_owned(),
        "fn own(r: [f64; 3], k: f64) -> f64 { (k * norm(r)).sin() / norm(r) }".to_owned(),
        format!(
            "#[fmm_kernel(outputs(u, grad(u)))] fn own(r: [f64; 3], k: f64) -> Complex64 {{ {} }}",
            wave("r")
        ),
        format!(
            "fn own(r: [f64; 3], k: f64, #[image(axis = 2)] s: [f64; 3]) -> Complex64 {{ {} - {} }}",
            wave("r"),
            wave("s")
        ),
        // Two base kernels, of which one has no waves.
        format!(
            "fn own(r: [f64; 3], k: f64) -> (Complex64, f64) {{ ({}, 1.0 / norm(r)) }}",
            wave("r")
        ),
    ];
    let above =
        Vec::from_iter(shell(3, 9000, 3).into_iter().map(|x| along(x, 0.41, [0.0, 0.0, 1.0])));
    for kernel in kernels {
        free(&kernel, &[32.0]).radiates(1e-4, 50, &above);
    }
}

#[test]
fn what_only_looks_like_a_wave_gets_none() {
    let kernel = "fn own(r: [f64; 2], k: f64) -> Complex64 { (Complex64::I * k * norm(r)).exp() / norm(r).sqrt() }";
    let report = free(kernel, &[40.0]).meets(1e-4, 30, &shell(2, 3000, 4));
    assert_eq!(levels(&report)[0], 0, "{report}");
}

#[test]
fn a_cluster_has_series_below_the_plane_waves() {
    for (name, dim, k) in [("helmholtz3d", 3, 45.0), ("helmholtz_dipole2d", 2, 500.0)] {
        let (mut points, mut random) = (shell(dim, 5000, 5), Random::new(6));
        for x in points.iter_mut().step_by(2) {
            *x = along([0.2, 0.1, 0.0], 1e-3_f64.powf(random.unit()) / 4.0, *x);
        }
        let report = free(name, &[k, 0.0]).radiates(1e-6, 40, &points);
        assert!(levels(&report)[1] > 2, "{report}");
    }
}

#[test]
fn random_sizes_and_shapes_with_targets_of_their_own() {
    for seed in 0..10 {
        let (mut random, dim) = (Random::new(seed), 2 + seed as usize % 2);
        let k = [400.0, 40.0][dim - 2] * (0.5 + random.unit());
        let (tolerance, unit) =
            (1e-3 * 1e-5_f64.powf(random.unit()), 1e6_f64.powf(random.signed()));
        let sum = free(&format!("helmholtz{dim}d"), &[k / unit, 2.0 * random.unit() / unit]);
        let scaled =
            |all: Vec<Vector>| Vec::from_iter(all.into_iter().map(|x| x.map(|x| x * unit)));
        // Points on a diagonal lie in the corners of their boxes.
        let diagonal = Vec::from_iter((0..2000).map(|_| [0.4 * random.signed(); 3]));
        let (sources, targets) =
            (scaled([sum.points(1000, seed), diagonal].concat()), scaled(shell(dim, 1500, seed)));
        let (engine, data) =
            (sum.build(tolerance, 60, &sources, &targets), sum.data([3000, 1500], seed));
        close(&sum.evaluate(&engine, &data), &sum.direct(&sources, &targets, &data), tolerance);
        expands(&engine);
        assert!(levels(&Report::new(&engine))[0] > 0, "{}", Report::new(&engine));
    }
}

#[test]
fn the_fixed_map_agrees_with_the_plain_function() {
    let (k, points) = (Complex64::new(32.0, 0.0), shell(3, 9000, 7));
    let mut sum = free("helmholtz3d", &[k.re, k.im]);
    sum.options.verify = false;
    let (engine, data) = (sum.build(1e-6, 40, &points, &points), sum.data([9000; 2], 8));
    let at = |x: &Vector| {
        let others = points.iter().zip(data[0].chunks(2)).filter(|own| own.0 != x);
        let term = |(&y, q): (_, &[f64])| {
            fmm_kernels::helmholtz3d(along(*x, -1.0, y), k) * Complex64::new(q[0], q[1])
        };
        let u: Complex64 = others.map(term).sum();
        [u.re, u.im]
    };
    close(
        &sum.evaluate(&engine, &data)[..400],
        &Vec::from_iter(points[..200].iter().flat_map(at)),
        1e-6,
    );
    assert!(levels(&Report::new(&engine))[0] > 0);
}

#[test]
fn moving_points_many_inputs_adjoints_and_threads() {
    let (sum, mut points) = (free("helmholtz_dipole2d", &[300.0, 1.0]), shell(2, 3000, 9));
    let inputs = [10, 11, 12].map(|seed| sum.data([3000; 2], seed));
    let mut engine = sum.build(1e-7, 30, &points, &points);
    for step in [0.003, 0.5] {
        points = points
            .iter()
            .zip(shell(2, 3000, 13))
            .map(|(&x, speed)| along(x, step, speed))
            .collect();
        alone(|comm| engine.update(comm, &points, &points)).unwrap();
        let slices = Vec::from_iter(inputs.iter().map(|data| sum.slices(data)));
        let all = alone(|comm| engine.many(comm, &slices, Some(&sum.kernel.many(false)))).unwrap();
        for (data, sums) in inputs.iter().zip(&all) {
            close(&sums[..400], &sum.direct(&points, &points[..200], data), 1e-7);
        }
        assert!(levels(&Report::new(&engine))[0] > 0);
    }

    let on_threads = |count: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap();
        pool.install(|| sum.evaluate(&engine, &inputs[0]))
    };
    let (sums, outputs) = (on_threads(1), &inputs[1][0]);
    assert_eq!(sums, on_threads(3));
    let mut slices = sum.slices(&inputs[0]);
    slices[0] = Box::new(Flat(outputs, 2));
    let back = engine.evaluate_adjoint(slices, &|| sum.kernel.transposed()).unwrap();
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    close(&[product(&back, &inputs[0][0])], &[product(&sums, outputs)], 1e-6);
}

#[test]
fn sizes_past_the_limits() {
    let refusal = |sum: Sum, count: usize| {
        let points = sum.points(count, 14);
        sum.try_build(sum.options, &points, &points).err().unwrap().to_string()
    };
    let message = refusal(free("helmholtz2d", &[TAU * 20_000.0, 0.0]), 300_000);
    assert!(
        message.contains("12000 wavelengths across the points; the limit in 2D is 10000"),
        "{message}"
    );
    let message =
        refusal(Sum::new("helmholtz2d", &[300.0, 1.0], &[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]), 10);
    assert!(message.contains("too many wavelengths"), "{message}");
    // Few points are summed directly at any frequency.
    let (sum, points) = (free("helmholtz3d", &[1e7, 0.0]), shell(3, 2000, 15));
    let (engine, data) = (sum.build(1e-6, 40, &points, &points), sum.data([2000; 2], 16));
    close(&sum.evaluate(&engine, &data), &sum.direct(&points, &points, &data), 1e-6);
}
