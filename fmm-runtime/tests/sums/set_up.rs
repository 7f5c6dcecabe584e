//! The work that a set-up chooses, by its counts, where an ordinary choice would be slow.

use super::*;

/// Wendland's function, which is zero from |r| = h on.
#[fmm_kernel]
fn compact(r: [f64; 3], h: f64) -> f64 {
    let q = norm(r) / h;
    (0.5 * ((1.0 - q) + ((1.0 - q) * (1.0 - q)).sqrt())).powi(4) * (4.0 * q + 1.0)
}
plain!(Compact 3 f64 compact h;);

#[test]
fn a_small_set_gets_a_tree_if_it_is_evaluated_often() {
    let points = cube::<3>(5000, 1);
    assert!(Fmm::builder(Laplace).build(&points, &points).unwrap().report().levels.is_empty());
    let (fmm, error) = run(Laplace, |fmm| fmm.evaluations(100).verify(false), &points, &points);
    expands(&fmm);
    assert!(error <= 1e-6 && fmm.report().operations(Pass::P2P) < 5000 * 5000 / 2);
}

#[test]
fn a_plan_without_a_trial_would_pass_one_and_needs_no_refinement() {
    fn check<K: Plain<D>, const D: usize>(kernel: K, points: &[[f64; D]], tolerance: f64) {
        let fmm = meets(kernel, tolerance, 60, points, points);
        let report = fmm.report();
        assert_eq!(report.check.unwrap().refinements, 0, "{report}");
        assert!(report.measured_error.is_some_and(|error| error < 1.5 * tolerance), "{report}");
    }
    check(Laplace, &cube(6000, 1), 1e-5);
    check(Laplace, &sphere(6000, 2), 1e-3);
    check(Biharmonic, &cube(6000, 3), 1e-4);
    check(Logarithm, &cube(6000, 4), 1e-9);
}

#[test]
fn a_kernel_of_short_reach_sums_only_its_neighbours() {
    let points = cube::<3>(20_000, 1);
    for h in [1e-4, 0.01, 0.08] {
        let (fmm, error) = run(Compact { h }, |fmm| fmm, &points, &points);
        let report = fmm.report();
        assert!(error <= 1e-6 && report.check.unwrap().refinements == 0, "{report}");
        assert!(report.operations(Pass::P2P) < 20_000 * 2000, "{report}");
    }
}

#[test]
fn a_homogeneous_kernel_rounds_alike_in_any_unit_of_length() {
    let (points, input) = (cube::<3>(3000, 1), strengths::<f64>(3000, 1));
    for unit in [-120, 0, 90].map(|exponent| 2.0_f64.powi(exponent)) {
        let points = Vec::from_iter(points.iter().map(|x| x.map(|x| x * unit)));
        let mut is_single = false;
        let builder = Fmm::builder(Laplace).tolerance(1e-5).leaf_size(40).verify(false);
        let fmm = replanned(builder, &points, |plan| {
            is_single = plan.levels.iter().any(|level| level.single.is_some());
        });
        let error = error(Laplace, &points, &points, &input, &fmm.evaluate(&input).unwrap());
        assert!(is_single && error <= 1e-5, "{error:e} in units of {unit:e}");
        expands(&fmm);
    }
}

#[test]
fn a_heap_of_coincident_points_gets_its_self_terms() {
    let mut points = cube::<2>(3000, 1);
    points[..1500].fill([0.3, 0.6]);
    for targets in [&points[..], &points[1000..]] {
        meets(Logarithm, 1e-6, 30, &points, targets);
        let options = |fmm: Builder<Gaussian>| fmm.leaf_size(30).verify(false);
        let (fmm, error) = run(Gaussian { length: 0.3 }, options, &points, targets);
        assert!(error <= 1e-6, "{error:e}");
        expands(&fmm);
    }
}
