//! Kinds of strengths on which a plan for guessed ones fails.

use fmm_kernels::*;
use fmm_runtime::prelude::*;
use fmm_runtime::{Builder, Check, Pass};

use crate::judge::{Errors, exact};
use crate::layouts::{Layout, Random, Shape, cube};
use crate::strengths::{Kind, strengths};
use crate::subjects::Subject;

const POINTS: usize = 4000;

struct Case<K> {
    kernel: K,
    layout: Layout,
    strengths: Vec<f64>,
}

impl<K: Subject> Case<K> {
    fn new(kernel: K, shape: Shape, kind: Kind) -> Case<K> {
        Case::on(kernel, Layout::new(shape, K::dim(), POINTS, 1), kind)
    }

    fn on(kernel: K, layout: Layout, kind: Kind) -> Case<K> {
        Case { kernel, strengths: strengths(kind, kernel, &layout, 2), layout }
    }

    fn build(&self, builder: Builder<K>) -> Fmm<K> {
        builder
            .leaf_size(40)
            .build(&K::points(&self.layout.sources), &K::points(&self.layout.targets))
            .unwrap()
    }

    fn builder(&self, tolerance: f64) -> Builder<K> {
        Fmm::builder(self.kernel).tolerance(tolerance)
    }

    fn sums(&self, fmm: &Fmm<K>) -> Vec<K::Output> {
        K::sums(fmm, &self.strengths, &self.layout.directions).unwrap()
    }

    fn errors(&self, sums: &[K::Output]) -> Errors {
        Errors::new(
            sums,
            &exact(self.kernel, &self.layout, std::array::from_ref(&self.strengths))[0],
        )
    }

    /// Asserts the promise, and that direct sums did not stand in for the tree.
    #[track_caller]
    fn meets(&self, tolerance: f64) -> Check {
        let fmm = self.build(self.builder(tolerance));
        let (errors, report) = (self.errors(&self.sums(&fmm)), fmm.report());
        let check = report.check.unwrap();
        assert!(errors.worst() <= tolerance, "{errors:?} at {tolerance:e}\n{report}");
        assert!(check.is_met && !check.is_direct && report.shortfalls == 0, "{report}");
        check
    }

    /// Asserts the promise for the fixed linear map, with expansions.
    #[track_caller]
    fn meets_unchecked(&self, tolerance: f64) {
        let fmm = self.build(self.builder(tolerance).verify(false));
        let (errors, report) = (self.errors(&self.sums(&fmm)), fmm.report());
        assert!(errors.worst() <= tolerance, "{errors:?} at {tolerance:e}\n{report}");
        assert!(report.operations(Pass::M2L) > 0 && report.check.is_none(), "{report}");
    }

    /// Asserts that the fixed linear map misses the tolerance, that the estimate says so, and that the
    /// check mends it.
    #[track_caller]
    fn is_found_and_mended(&self, tolerance: f64) {
        let fmm = self.build(self.builder(tolerance).verify(false));
        let sums = self.sums(&fmm);
        let inputs = K::inputs(&self.strengths, &self.layout.directions);
        let (estimate, error) =
            (fmm.estimate_error(inputs, &sums).unwrap(), self.errors(&sums).worst());
        assert!(error > tolerance && estimate > tolerance, "{estimate:e} for {error:e}");
        assert!(
            error > 0.1 || (0.5..2.0).contains(&(estimate / error)),
            "{estimate:e} for {error:e}"
        );
        assert!(self.meets(tolerance).refinements > 0);
    }
}

#[test]
fn a_double_layer_on_panels_refined_at_the_corners() {
    for tolerance in [1e-3, 1e-6, 1e-9] {
        let case = Case::new(LaplaceDipole2d, Shape::Corners, Kind::Spacing);
        case.meets(tolerance);
        case.meets_unchecked(tolerance);
    }
}

#[test]
fn masses_that_follow_the_volume() {
    for shape in [Shape::Patch, Shape::Cluster, Shape::Cusp] {
        Case::new(StokesPressure3d, shape, Kind::Spacing).meets_unchecked(1e-3);
        Case::new(Laplace3d, shape, Kind::Spacing).meets_unchecked(1e-5);
    }
}

#[test]
fn a_tight_cluster_does_not_hide_the_other_targets() {
    let case = Case::new(Laplace3d, Shape::Cluster, Kind::Random);
    case.meets_unchecked(1e-3);
    case.meets_unchecked(1e-5);

    // An error that the norm over all targets cannot show.
    let fmm = case.build(case.builder(1e-5));
    let mut sums = case.sums(&fmm);
    sums.iter_mut().filter(|sum| sum.abs() < 1e3).for_each(|sum| *sum *= 1.001);
    assert!(case.errors(&sums).overall < 1e-5);
    assert!(fmm.estimate_error(&case.strengths, &sums).unwrap() > 1e-4);
}

#[test]
fn charges_over_six_decades_of_distance() {
    for seed in 0..4 {
        Case::on(Laplace3d, Layout::new(Shape::Cusp, 3, POINTS, seed), Kind::Random).meets(1e-5);
    }
}

#[test]
fn a_screened_kernel_with_no_strength_near_the_targets() {
    let mut layout = Layout::new(Shape::Cube, 3, POINTS, 1);
    layout.targets.iter_mut().for_each(|x| x[0] = 0.8 + 0.2 * x[0]);
    Case::on(Yukawa3d { k: 30.0 }, layout, Kind::OneSide).is_found_and_mended(1e-3);
}

#[test]
fn targets_far_out_in_a_tail() {
    Case::new(Gaussian3d { length: 0.02 }, Shape::Beside, Kind::Equal).is_found_and_mended(1e-6);
}

/// No series converges between the largest boxes that part the cubes, and direct sums take minutes.
#[test]
fn a_screened_kernel_between_two_large_cubes() {
    let mut layout = Layout::new(Shape::Beside, 3, 100_000, 1);
    layout.targets.iter_mut().for_each(|x| x[0] += 0.4);
    let mut case = Case::on(Yukawa3d { k: 30.0 }, layout, Kind::Equal);
    let fmm = case.builder(1e-3).build(&case.layout.sources, &case.layout.targets).unwrap();
    let sums = case.sums(&fmm);
    case.layout.targets.truncate(200);
    let (errors, report) = (case.errors(&sums[..200]), fmm.report());
    assert!(errors.worst() <= 1e-3, "{errors:?}\n{report}");
    assert!(report.operations(Pass::M2L) > 0 && !report.check.unwrap().is_direct, "{report}");
}

/// Boxes are many lengths wide, where M2L at trimmed orders errs far more than its series do.
#[test]
fn a_narrow_covariance_on_a_wider_grid() {
    let mut layout = Layout::new(Shape::Cube, 3, 30_000, 1);
    layout.targets.iter_mut().for_each(|x| *x = x.map(|x| 1.6 * x - 0.3));
    let mut case = Case::on(MaternThreeHalves3d { length: 0.05 }, layout, Kind::Random);
    let builder = case.builder(1e-4).verify(false).leaf_size(300);
    let fmm = builder.build(&case.layout.sources, &case.layout.targets).unwrap();
    let sums = case.sums(&fmm);
    case.layout.targets.truncate(500);
    assert!(case.errors(&sums[..500]).overall <= 1e-4 && fmm.report().operations(Pass::M2L) > 0);
}

#[test]
fn coefficients_that_fit_noisy_data() {
    Case::new(Multiquadric2d { length: 0.1 }, Shape::Cube, Kind::Fitted).is_found_and_mended(1e-5);
}

#[test]
fn salt_seen_from_outside() {
    let mut case = Case::new(Laplace3d, Shape::Lattice, Kind::Equal);
    for (q, y) in case.strengths.iter_mut().zip(&case.layout.sources) {
        *q = 1.0 - 2.0 * ((15.0 * (y[0] + y[1] + y[2])).round() % 2.0);
    }
    case.is_found_and_mended(1e-4);
}

/// The near field in `f32` must not err at the few targets that lie closest to a pair.
#[test]
fn tight_neutral_pairs() {
    let mut layout = Layout::new(Shape::Cube, 2, POINTS, 1);
    for at in (0..POINTS).step_by(2) {
        layout.sources[at + 1] = layout.sources[at].map(|y| y * (1.0 + 1e-6));
        layout.targets[at + 1] =
            layout.sources[at].map(|y| y * (1.0 + if at == 2 { 3e-4 } else { 0.1 }));
        layout.targets[at] = layout.targets[at + 1].map(|x| 0.7 * x);
    }
    let case = Case::on(LaplaceDipole2d, layout, Kind::Alternating);
    case.meets(1e-2);
    case.meets(1e-3);
}

#[test]
fn one_giant_in_the_corner_of_a_large_box() {
    let mut case = Case::new(Laplace3d, Shape::Beside, Kind::Random);
    let side = case.build(case.builder(1e-6)).report().levels[2].side;
    for corner in [[1.0, 1.0, 1.0], [1.0, 0.0, 1.0]] {
        let mut random = Random::new(5);
        case.layout.sources[0] =
            corner.map(|steps| (steps * side - 1e-3 * cube(&mut random, 3)[0]).abs());
        case.strengths[0] = 1e9;
        case.meets(1e-6);
    }
}

/// Outside a ring that shields an opposite charge, the field is zero but for round-off.
#[test]
fn sums_that_cancel_to_round_off_are_reported() {
    let ring = |radius: f64| {
        let angles = (0..2000).map(|k| std::f64::consts::TAU * f64::from(k) / 2000.0);
        Vec::from_iter(angles.map(|angle| [radius * angle.cos(), radius * angle.sin()]))
    };
    let normals = ring(1.0);
    for leaf_size in [None, Some(40)] {
        let builder = leaf_size.into_iter().fold(Fmm::builder(LaplaceDipole2d), Builder::leaf_size);
        let fmm = builder.build(&normals, &ring(1.5)).unwrap();
        let sums = fmm.evaluate((vec![1.0; 2000], &normals)).unwrap();
        assert!(sums.iter().all(|sum| sum.abs() < 1e-12));
        let check = fmm.report().check.unwrap();
        assert!(!check.is_met && check.round_off > 1e-6 && check.to_string().contains("round-off"));

        let random = &mut Random::new(1);
        fmm.evaluate((Vec::from_iter((0..2000).map(|_| random.signed())), &normals)).unwrap();
        assert!(fmm.report().check.unwrap().is_met && fmm.report().shortfalls == 1);
    }
}

#[test]
fn a_result_depends_on_its_input_alone() {
    let hard = Case::new(Multiquadric2d { length: 0.1 }, Shape::Cube, Kind::Fitted);
    let easy = Case::new(hard.kernel, Shape::Cube, Kind::Random);
    let fresh = [&easy, &hard].map(|case| case.sums(&case.build(case.builder(1e-5))));
    let fmm = hard.build(hard.builder(1e-5));
    let on_threads = std::thread::scope(|scope| {
        [&hard, &easy, &hard]
            .map(|case| scope.spawn(|| case.sums(&fmm)))
            .map(|thread| thread.join().unwrap())
    });
    assert!(on_threads.iter().eq([&fresh[1], &fresh[0], &fresh[1]]));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    assert!(pool.install(|| hard.sums(&fmm)) == fresh[1] && easy.sums(&fmm) == fresh[0]);
}

#[test]
fn each_of_many_inputs_is_refined_by_itself() {
    let hard = Case::new(Multiquadric2d { length: 0.1 }, Shape::Cube, Kind::Fitted);
    let easy = Case::new(hard.kernel, Shape::Cube, Kind::Decades);
    let (fmm, cases) = (hard.build(hard.builder(1e-5)), [&easy, &hard, &easy, &hard]);
    let all = fmm.evaluate_many(cases.map(|case| &case.strengths)).unwrap();
    assert!(cases.iter().zip(&all).all(|(case, sums)| case.errors(sums).worst() <= 1e-5));
}

#[test]
fn the_far_field_alone_is_refined_too() {
    let case = Case::new(Multiquadric2d { length: 0.1 }, Shape::Cube, Kind::Fitted);
    let (fmm, points) = (case.build(case.builder(1e-5)), &case.layout.sources);
    let mut sums = fmm.evaluate_far(&case.strengths).unwrap();
    for (i, j) in fmm.near_pairs() {
        let r = [0, 1, 2].map(|axis| points[i][axis] - points[j][axis]);
        sums[i] += case.strengths[j] * case.kernel.term(r, [0.0; 3])[0];
    }
    assert!(case.errors(&sums).worst() <= 1e-5 && fmm.report().check.unwrap().refinements > 0);
}

#[test]
fn without_the_check_an_fmm_is_linear() {
    let a = Case::new(Multiquadric2d { length: 0.1 }, Shape::Cube, Kind::Fitted);
    let b = Case::new(a.kernel, Shape::Cube, Kind::Random);
    let fmm = a.build(a.builder(1e-7).verify(false));
    let both = Vec::from_iter(a.strengths.iter().zip(&b.strengths).map(|(a, b)| a + b));
    let (both, [first, second]) =
        (fmm.evaluate(both).unwrap(), [&a, &b].map(|case| case.sums(&fmm)));
    let apart = (0..POINTS).map(|i| (both[i] - first[i] - second[i]).abs()).fold(0.0, f64::max);
    let error = a.errors(&first).overall * first.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    assert!(apart < 0.3 * error, "{apart:e} beside an error of {error:e}");
}
