//! What the methods' authors report.

use fmm_blackbox::{Cauchy, Eim};
use fmm_kernels::*;

use super::*;

#[fmm_kernel]
fn ripple(r: [f64; 3]) -> f64 {
    (20.0 * norm(r)).cos() / norm(r)
}

#[fmm_kernel]
fn wave(r: [f64; 1], k: f64) -> Complex64 {
    (Complex64::I * k * norm(r)).exp() / (k * norm(r))
}

#[test]
fn eim_needs_lower_ranks_on_finer_levels() {
    let falls = |report: Report| {
        let ranks = Vec::from_iter(report.levels[2..].iter().map(|level| level.coefficients));
        assert!(ranks.len() >= 3 && ranks.is_sorted_by(|above, below| below < above), "{report}");
    };
    let rod = Vec::from_iter(cube::<3>(6000, 1).iter().map(|x| [x[0], 0.05 * x[1], 0.05 * x[2]]));
    let builder = Fmm::builder(Gaussian3d { length: 0.5 }).method(Eim).leaf_size(450);
    falls(meets(builder, |r, q| q * gaussian3d(r, 0.5), 1e-6, &rod, &rod));
    falls(meets(
        Fmm::builder(Ripple).method(Eim).leaf_size(450),
        |r, q| q * ripple(r),
        1e-3,
        &rod,
        &rod,
    ));
}

#[test]
#[ignore = "slow"]
fn cauchy_repeats_the_experiment_of_its_authors() {
    for length in [0.1, 1.0, 10.0, 100.0] {
        let points = Vec::from_iter(cube::<1>(65_536, 1).iter().map(|[x]| [length * x]));
        let reports = [
            meets(
                Fmm::builder(Multiquadric1d::default()).method(Cauchy).leaf_size(400),
                |r, q| q * multiquadric1d(r, 1.0),
                1e-6,
                &points,
                &points,
            ),
            meets(
                Fmm::builder(InverseMultiquadric1d::default()).method(Cauchy).leaf_size(400),
                |r, q| q * inverse_multiquadric1d(r, 1.0),
                1e-3,
                &points,
                &points,
            ),
            meets(
                Fmm::builder(Wave { k: 1.0 }).method(Cauchy).leaf_size(400),
                |r, q: Complex64| q * wave(r, 1.0),
                1e-5,
                &points,
                &points,
            ),
        ];
        assert!(
            reports
                .iter()
                .all(|report| report.levels.len() == 1 + 8 && report.levels[8].m2l == "diagonal")
        );
    }
}
