//! The single-level FMM and the treecode.

use fmm_blackbox::{Cauchy, Chebyshev, Eim};
use fmm_kernels::*;

use super::*;

const TREECODE: Traversal = Traversal::Treecode { opening_angle: 0.5 };

#[test]
fn each_traversal_works_with_each_method() {
    let builder = || Fmm::builder(Multiquadric2d { length: 0.02 });
    let builders = [builder(), builder().method(Eim), builder().method(Chebyshev)];
    let (sources, others) = (cluster::<2>(3000, 1), cube::<2>(2000, 2));
    for (builder, traversal) in builders.iter().flat_map(|builder| {
        [Traversal::SingleLevel, TREECODE].map(|traversal| (builder, traversal))
    }) {
        for (targets, tolerance) in [(&sources, 1e-3), (&others, 1e-6), (&sources, 1e-9)] {
            let report = meets(
                builder.clone().traversal(traversal).leaf_size(80),
                |r, q| q * multiquadric2d(r, 0.02),
                tolerance,
                &sources,
                targets,
            );
            assert_eq!(report.operations(Pass::M2M) == 0, traversal == Traversal::SingleLevel);
            assert_eq!(report.operations(Pass::L2P) == 0, traversal == TREECODE);
        }
    }
    let (points, builder) =
        (cube::<1>(1000, 1), Fmm::builder(Multiquadric1d { length: 0.02 }).method(Cauchy));
    meets(
        builder.traversal(Traversal::SingleLevel).leaf_size(80),
        |r, q| q * multiquadric1d(r, 0.02),
        1e-8,
        &points,
        &points,
    );
}

#[test]
#[ignore = "slow"]
fn compressed_series_of_systems_take_any_traversal() {
    let (points, k) = (cube::<2>(3000, 1), Complex64::new(3.0, 0.2));
    let below = Vec::from_iter(cube::<3>(2500, 1).iter().map(|x| [x[0], 0.3 * x[1], -0.3 * x[2]]));
    for traversal in [Traversal::SingleLevel, TREECODE] {
        let stokes = Fmm::builder(Stokeslet2d { mu: 1.0 }).traversal(traversal).leaf_size(50);
        meets(
            stokes,
            |r, f: [f64; 2]| stokeslet2d(r, 1.0).map(|row| dot(row, f)),
            1e-7,
            &points,
            &points,
        );
        let helmholtz = Fmm::builder(Helmholtz2d { k }).traversal(traversal).leaf_size(20);
        meets(
            helmholtz,
            |r, q: Complex64| q * helmholtz2d(r, k),
            1e-5,
            &points[..800],
            &points[..200],
        );

        let forces = strengths::<[f64; 3]>(below.len());
        let fmm = Fmm::builder(Mindlin3d::default())
            .traversal(traversal)
            .tolerance(1e-3)
            .leaf_size(60)
            .build(&below, &below)
            .unwrap();
        assert!(!fmm.report().levels.is_empty());
        assert!(fmm.estimate_error(&forces, &fmm.evaluate(&forces).unwrap()).unwrap() <= 1e-3);
    }
}

#[test]
fn a_smooth_kernel_takes_one_box_and_no_near_field() {
    let (points, builder) = (cube::<2>(14_000, 1), || {
        Fmm::builder(Gaussian2d { length: 0.7 }).traversal(Traversal::SingleLevel)
    });
    for builder in [builder(), builder().method(Eim), builder().method(Chebyshev)] {
        let report = meets(builder, |r, q| q * gaussian2d(r, 0.7), 1e-8, &points, &points);
        assert_eq!((report.levels.len(), report.operations(Pass::P2P)), (1, 0));
    }
    let rough = Fmm::builder(MaternThreeHalves2d::default())
        .method(Chebyshev)
        .traversal(Traversal::SingleLevel);
    assert!(
        meets(rough, |r, q| q * matern_three_halves2d(r, 1.0), 1e-8, &points, &points).levels.len()
            > 1
    );
}

#[test]
fn a_smaller_opening_angle_is_more_accurate() {
    let points = cube::<2>(4000, 1);
    let errors = [0.6, 0.3, 0.15].map(|opening_angle| {
        let builder = Fmm::builder(Laplace2d)
            .order(3)
            .leaf_size(8)
            .traversal(Traversal::Treecode { opening_angle });
        let sums =
            builder.build(&points, &points).unwrap().evaluate(strengths::<f64>(4000)).unwrap();
        error(|r, q: f64| q * laplace2d(r), &points, &points, &sums)
    });
    assert!(errors.is_sorted_by(|wide, narrow| *narrow < wide / 4.0), "{errors:?}");
}

#[test]
fn operations_grow_as_each_traversal_should() {
    let counts = [5000, 30_000, 180_000];
    let a_point = |traversal: Traversal| {
        counts.map(|count| {
            let points = cube::<2>(count, 1);
            let report = Fmm::builder(Laplace2d)
                .order(6)
                .traversal(traversal)
                .build(&points, &points)
                .unwrap()
                .report();
            // A pair of points takes some fifteen operations.
            let work = Pass::all()
                .map(|pass| report.operations(pass) * if pass == Pass::P2P { 15 } else { 1 });
            work.sum::<u64>() as f64 / count as f64
        })
    };
    let exponent = |work: [f64; 3]| 1.0 + (work[2] / work[0]).ln() / 36.0_f64.ln();
    let [multilevel, single, treecode] =
        [Traversal::Multilevel, Traversal::SingleLevel, TREECODE].map(a_point);
    assert!((exponent(multilevel) - 1.0).abs() < 0.05, "{multilevel:?}");
    assert!((exponent(single) - 4.0 / 3.0).abs() < 0.06, "{single:?}");
    // For N log N, the work a point grows by the same amount for each factor in N.
    let steps = [treecode[1] - treecode[0], treecode[2] - treecode[1]];
    assert!(
        steps[0] > 0.1 * treecode[0] && (0.6..1.5).contains(&(steps[1] / steps[0])),
        "{treecode:?}"
    );
}
