//! Each method on each radial basis function, narrow and wide.

use fmm_blackbox::{Cauchy, Chebyshev, Eim};
use fmm_kernels::*;

use super::*;

/// A kernel with a length, and its plain function.
struct Rbf<K, const D: usize>(fn(f64) -> K, fn([f64; D], f64) -> f64);

impl<K: Kernel<Point = [f64; D], Data = (f64,), Output = f64>, const D: usize> Rbf<K, D> {
    #[track_caller]
    fn meets(
        &self,
        method: impl fmm_runtime::Method,
        length: f64,
        tolerance: f64,
        points: &[[f64; D]],
        leaf_size: usize,
    ) {
        let (builder, plain) =
            (Fmm::builder(self.0(length)).method(method).leaf_size(leaf_size), self.1);
        meets(builder, |r, q| q * plain(r, length), tolerance, points, points);
    }
}

/// Each case is a length and a tolerance. The far field in 3D, and Cauchy's in 2D, are slow to set
/// up, so they get the fewest.
macro_rules! tests {
    ($($name:ident: $one:ident $f1:ident, $two:ident $f2:ident, $three:ident $f3:ident, $cauchy:expr, $space:expr;)*) => {$(
        #[test]
        fn $name() {
            let (line, plane) = (Rbf(|length| $one { length }, $f1), Rbf(|length| $two { length }, $f2));
            for (length, tolerance) in [0.04, 2.0].into_iter().flat_map(|length| [1e-3, 1e-6, 1e-9].map(|tolerance| (length, tolerance))) {
                line.meets(Eim, length, tolerance, &cluster(2000, 1), 40);
                line.meets(Chebyshev, length, tolerance, &cluster(2000, 1), 40);
                line.meets(Cauchy, length, tolerance, &cube(600, 1), 60);
                plane.meets(Eim, length, tolerance, &cluster(1500, 1), 200);
                plane.meets(Chebyshev, length, tolerance, &cube(3000, 1), 100);
            }
            let (length, tolerance) = $cauchy;
            plane.meets(Cauchy, length, tolerance, &cube(400, 1), 60);
            // A slab has few offsets between boxes, but needs the whole basis in each.
            let slab = Vec::from_iter(cube::<3>(3000, 1).iter().map(|x| [x[0], 0.2 * x[1], 0.2 * x[2]]));
            let (space, (length, tolerance)) = (Rbf(|length| $three { length }, $f3), $space);
            space.meets(Eim, length, tolerance, &slab, 900);
            space.meets(Chebyshev, length, tolerance, &slab, 900);
        }
    )*};
}

tests! {
    gaussian: Gaussian1d gaussian1d, Gaussian2d gaussian2d, Gaussian3d gaussian3d, (0.3, 1e-9), (1.0, 1e-9);
    multiquadric: Multiquadric1d multiquadric1d, Multiquadric2d multiquadric2d, Multiquadric3d multiquadric3d, (0.04, 1e-6), (0.04, 1e-6);
    inverse_multiquadric: InverseMultiquadric1d inverse_multiquadric1d, InverseMultiquadric2d inverse_multiquadric2d, InverseMultiquadric3d inverse_multiquadric3d, (2.0, 1e-3), (2.0, 1e-9);
    matern_three_halves: MaternThreeHalves1d matern_three_halves1d, MaternThreeHalves2d matern_three_halves2d, MaternThreeHalves3d matern_three_halves3d, (0.1, 1e-3), (0.1, 1e-3);
    matern_five_halves: MaternFiveHalves1d matern_five_halves1d, MaternFiveHalves2d matern_five_halves2d, MaternFiveHalves3d matern_five_halves3d, (2.0, 1e-6), (2.0, 1e-6);
    thin_plate_spline: ThinPlateSpline1d thin_plate_spline1d, ThinPlateSpline2d thin_plate_spline2d, ThinPlateSpline3d thin_plate_spline3d, (1.0, 1e-9), (1.0, 1e-3);
}

/// Not symmetric, with outputs of very different sizes.
#[fmm_kernel(outputs(u, grad(u)))]
fn drift(r: [f64; 2]) -> f64 {
    (r[0] - 0.5 * r[1]).exp() / (1e-4 + dot(r, r))
}

#[test]
fn kernels_without_symmetry_and_with_several_outputs() {
    let (sources, targets) = (cluster::<2>(3000, 1), cube::<2>(2000, 2));
    let term = |r: [f64; 2], q: f64| {
        let (u, below) = (q * drift(r), 1e-4 + dot(r, r));
        (u, [u * (1.0 - 2.0 * r[0] / below), u * (-0.5 - 2.0 * r[1] / below)])
    };
    meets(Fmm::builder(Drift).method(Eim).leaf_size(150), term, 1e-8, &sources, &targets);
    meets(Fmm::builder(Drift).method(Chebyshev).leaf_size(150), term, 1e-5, &sources, &targets);
}

#[test]
fn matrix_valued_and_complex_kernels() {
    let (points, k) = (cluster::<2>(3000, 1), Complex64::new(6.0, 0.5));
    let stokes = |r, f: [f64; 2]| stokeslet2d(r, 1.0).map(|row| dot(row, f));
    meets(
        Fmm::builder(Stokeslet2d { mu: 1.0 }).method(Eim).leaf_size(150),
        stokes,
        1e-9,
        &points,
        &points,
    );
    meets(
        Fmm::builder(Stokeslet2d { mu: 1.0 }).method(Chebyshev).leaf_size(150),
        stokes,
        1e-5,
        &points,
        &points,
    );
    let (points, wave) = (cube::<2>(500, 1), |r, q: Complex64| q * helmholtz2d(r, k));
    meets(Fmm::builder(Helmholtz2d { k }).method(Eim).leaf_size(20), wave, 1e-7, &points, &points);
}

#[test]
fn far_from_the_origin_and_at_extreme_scales() {
    for (scale, shift) in [(1.0, 1e7), (1e-30, 0.0), (1e30, 0.0)] {
        let points = Vec::from_iter(cluster::<1>(1500, 1).iter().map(|[x]| [scale * x + shift]));
        let kernel = Rbf(|length| InverseMultiquadric1d { length }, inverse_multiquadric1d);
        kernel.meets(Eim, 0.01 * scale, 1e-9, &points, 40);
        kernel.meets(Chebyshev, 0.01 * scale, 1e-9, &points, 40);
        kernel.meets(Cauchy, 0.01 * scale, 1e-6, &points, 200);
    }
}

#[test]
fn tiny_sets_and_coincident_points() {
    fn check(method: impl fmm_runtime::Method + Copy) {
        for points in (1..8).map(|count| cube::<1>(count, 1)).chain([vec![[0.5]; 100]]) {
            for traversal in [Traversal::Multilevel, Traversal::SingleLevel] {
                let builder = Fmm::builder(Gaussian1d { length: 0.3 })
                    .method(method)
                    .traversal(traversal)
                    .leaf_size(1);
                let sums = builder
                    .build(&points, &points)
                    .unwrap()
                    .evaluate(strengths::<f64>(points.len()))
                    .unwrap();
                assert!(error(|r, q: f64| q * gaussian1d(r, 0.3), &points, &points, &sums) <= 1e-6);
                assert_eq!(
                    builder.build(&[], &points).unwrap().evaluate([0.0; 0]).unwrap(),
                    vec![0.0; points.len()]
                );
            }
        }
    }
    check(Eim);
    check(Chebyshev);
    check(Cauchy);
}

#[test]
fn many_inputs_and_any_number_of_threads_give_the_same_sums() {
    fn check(method: impl fmm_runtime::Method + Copy + Sync) {
        let points = cluster::<1>(1500, 1);
        let inputs = Vec::from_iter(strengths::<f64>(5 * 1500).chunks(1500).map(<[f64]>::to_vec));
        let build = || {
            Fmm::builder(Multiquadric1d { length: 0.1 })
                .method(method)
                .tolerance(1e-8)
                .leaf_size(200)
                .build(&points, &points)
                .unwrap()
        };
        let on = |threads: usize| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| build().evaluate(&inputs[4]).unwrap())
        };
        let (one, many) = (on(1), build().evaluate_many(&inputs).unwrap());
        assert_eq!(one, on(3));
        assert!(one.iter().zip(&many[4]).all(|(a, b)| (a - b).abs() < 1e-9));
    }
    check(Eim);
    check(Chebyshev);
    check(Cauchy);
}
