//! The tolerance holds for any kernel, points, inputs, instruction set and number of threads.

use fmm_simd::Isa;

use super::*;

#[test]
fn laplace_meets_every_tolerance_and_is_not_far_below_it() {
    let points = cube::<3>(30_000, 1);
    for tolerance in [1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12] {
        let (fmm, error) =
            run(Laplace, |fmm| fmm.tolerance(tolerance).leaf_size(600), &points, &points);
        expands(&fmm);
        assert!(error <= tolerance && error > tolerance / 300.0, "{error:e} for {tolerance:e}");
    }
}

fn on_all_points<K: Plain<D>, const D: usize>(kernel: K, tolerances: &[f64]) {
    let graded = if D == 3 { knot::<D> } else { cluster::<D> };
    for points in [cube::<D>, sphere::<D>, graded].into_iter().step_by(if D == 1 { 2 } else { 1 }) {
        let (sources, targets) = (points(enough(8000), 1), points(enough(6000), 2));
        for &tolerance in tolerances {
            meets(kernel, tolerance, 150, &sources, &sources);
            meets(kernel, tolerance, 150, &sources, &targets);
        }
    }
}

#[test]
fn kernels_in_three_dimensions_meet_the_tolerance() {
    on_all_points(Laplace, &[1e-3, 1e-6]);
    on_all_points(Yukawa { k: 3.0 }, &[1e-5]);
    on_all_points(Biharmonic, &[1e-5]);
    on_all_points(Helmholtz { k: 2.0.into() }, &[1e-4]);
}

#[test]
fn kernels_in_one_and_two_dimensions_meet_the_tolerance() {
    on_all_points(Logarithm, &[1e-2, 1e-7, 1e-12]);
    on_all_points(ThinPlate, &[1e-4, 1e-10]);
    on_all_points(Gaussian { length: 0.3 }, &[1e-4, 1e-9]);
    on_all_points(Cauchy, &[1e-3, 1e-11]);
}

#[test]
fn the_tuner_picks_a_tree_that_meets_the_tolerance() {
    for points in [cube::<3>(40_000, 1), cluster::<3>(40_000, 1)] {
        let (fmm, error) = run(Laplace, |fmm| fmm, &points, &points);
        expands(&fmm);
        assert!(error <= 1e-6, "{error:e}");
    }
}

#[test]
fn strengths_of_equal_sign_meet_the_tolerance() {
    let (points, ones) = (sphere::<3>(8000, 1), vec![1.0; 8000]);
    let sums = meets(Laplace, 1e-6, 100, &points, &points).evaluate(&ones).unwrap();
    assert!(error(Laplace, &points, &points, &ones, &sums) <= 1e-6);
}

#[test]
fn full_series_meet_the_tolerance() {
    let points = cube::<3>(6000, 1);
    let options = |fmm: Builder<Yukawa>| fmm.method(FullTaylor).tolerance(1e-4).leaf_size(200);
    let (fmm, error) = run(Yukawa { k: 1.0 }, options, &points, &points);
    expands(&fmm);
    assert!(error <= 1e-4, "{error:e}");
}

#[test]
fn expansions_follow_the_level_where_the_kernel_has_a_scale() {
    let points = cube::<3>(20_000, 1);
    let report = meets(Helmholtz { k: 20.0.into() }, 1e-3, 60, &points, &points).report();
    let (wide, narrow) = (&report.levels[2], &report.levels[3]);
    assert!(wide.m2l == "plane waves" && narrow.order.is_some(), "{report}");
    assert!(wide.coefficients > narrow.coefficients, "{report}");
}

#[test]
#[ignore = "slow"]
fn every_instruction_set_meets_the_tolerance() {
    let points = knot::<3>(12_000, 1);
    for isa in Isa::available() {
        isa.prefer();
        for tolerance in [1e-3, 1e-6, 1e-9] {
            assert_eq!(
                meets(Laplace, tolerance, 100, &points, &points).report().instructions,
                isa.name()
            );
        }
        let fmm = meets(Laplace, 1e-5, 100, &points, &points);
        let inputs = Vec::from_iter((0..8).map(|seed| strengths::<f64>(points.len(), seed)));
        for (input, sums) in inputs.iter().zip(fmm.evaluate_many(&inputs).unwrap()) {
            assert!(error(Laplace, &points, &points, input, &sums) <= 1e-5);
        }
        meets(Helmholtz { k: 2.0.into() }, 1e-4, 100, &points, &points[..3000]);
        let (fmm, error) = run(Logarithm, |fmm| fmm.order(30), &cube(3000, 1), &cube(3000, 2));
        assert!(error < 1e-11, "{error:e}\n{}", fmm.report());
    }
    Isa::available()[0].prefer();
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let (points, strengths) = (cluster::<3>(30_000, 1), strengths::<f64>(30_000, 1));
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Fmm::builder(Laplace).build(&points, &points)?.evaluate(&strengths))
            .unwrap()
    };
    let one = on(1);
    assert!(one == on(2) && one == on(5));
}

#[test]
fn the_error_estimate_is_near_the_error() {
    let (points, strengths) = (cube::<3>(8000, 1), strengths::<f64>(8000, 0));
    let (fmm, error) = run(Laplace, |fmm| fmm.order(5), &points, &points);
    let mut sums = vec![f64::NAN; points.len()];
    fmm.evaluate_into(&strengths, &mut sums).unwrap();
    let estimate = fmm.estimate_error(&strengths, &sums).unwrap();
    assert!((0.5..2.0).contains(&(estimate / error)), "{estimate:e} for {error:e}");
}

#[test]
fn random_problems_meet_the_tolerance() {
    let (mut random, mut expanded) = (Random::new(7), 0);
    for seed in 0..40 {
        let mut draw = |most: f64| most.powf(random.unit());
        let shape = [cube::<2>, sphere::<2>, cluster::<2>][seed as usize % 3];
        let (stretch, shift) = (draw(1e4), draw(1e3) - 1.0);
        let sources: Vec<_> =
            shape(draw(3000.0) as usize, seed).iter().map(|x| [stretch * x[0], x[1]]).collect();
        let targets: Vec<_> = cube::<2>(draw(3000.0) as usize, seed + 50)
            .iter()
            .map(|x| [x[0] + shift, x[1]])
            .collect();
        let targets = if seed % 2 == 0 { &sources } else { &targets };
        let fmm = is_right(Logarithm, 1e-2 / draw(1e9), draw(100.0) as usize, &sources, targets);
        expanded += usize::from(fmm.report().operations(Pass::P2M) > 0);
    }
    assert!(expanded >= 15, "{expanded} of 40");
}
