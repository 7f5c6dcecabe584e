//! Points that move, with every method and traversal.

use fmm_blackbox::{Chebyshev, Eim};
use fmm_kernels::Laplace2d;

use super::*;

#[test]
fn tables_serve_points_that_drift_and_gather() {
    let builder = Fmm::builder(Laplace2d).tolerance(1e-5).leaf_size(30);
    let builders = [
        builder.clone().method(Eim).verify(false),
        builder.clone().method(Chebyshev).traversal(Traversal::SingleLevel),
        builder.traversal(Traversal::Treecode { opening_angle: 0.6 }),
    ];
    let cloud = cube::<2>(2500, 1);
    let drifted = Vec::from_iter(cloud.iter().map(|x| x.map(|x| 0.99 * x + 2.0)));
    for builder in builders {
        let mut fmm = builder.build(&cloud, &cloud).unwrap();
        let side = fmm.report().levels[0].side;
        for (points, is_kept) in [(&drifted, true), (&cluster(2000, 2), false)] {
            fmm.update(points, points).unwrap();
            let sums = fmm.evaluate(strengths::<f64>(points.len())).unwrap();
            let error = error(|r, q: f64| -q * norm(r).ln() / (2.0 * PI), points, points, &sums);
            let report = fmm.report();
            assert!(error <= 1e-5 && report.operations(Pass::P2M) > 0, "{error:e}\n{report}");
            assert!(!is_kept || report.levels[0].side == side, "{report}");
        }
    }
}
