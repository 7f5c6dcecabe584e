//! Pairs within the near radius are summed directly, whether the caller or the kernel's branches set it.

use std::collections::BTreeSet;

use fmm_runtime::Error;

use super::*;

#[fmm_kernel]
fn blob(r: [f64; 2], #[source] q: f64, #[source] a: f64, #[target] b: f64) -> f64 {
    let (d, h) = (norm(r), a.max(b) + a);
    q * if d < h { h.ln() + 0.5 * ((d / h).powi(2) - 1.0) } else { d.ln() }
}

#[test]
fn every_pair_within_the_radius_is_a_near_pair() {
    let points = cluster::<2>(1500, 1);
    for traversal in
        [Traversal::Multilevel, Traversal::SingleLevel, Traversal::Treecode { opening_angle: 1.0 }]
    {
        let builder = Fmm::builder(Logarithm).near_radius(0.02).leaf_size(20).traversal(traversal);
        let (mut fmm, moved) = (builder.build(&points, &points).unwrap(), cube::<2>(1500, 2));
        for (step, points) in [&points, &moved].into_iter().enumerate() {
            fmm.update(points, points).unwrap();
            let near = BTreeSet::from_iter(fmm.near_pairs());
            assert!(step > 0 || near.len() < 1500 * 1500, "{traversal:?} has no far field");
            let is_close = |&(i, j): &(usize, usize)| {
                (points[i][0] - points[j][0]).hypot(points[i][1] - points[j][1]) < 0.02
            };
            let mut close = (0..1500).flat_map(|i| (0..1500).map(move |j| (i, j))).filter(is_close);
            assert!(close.all(|pair| near.contains(&pair)), "{traversal:?}");
        }
    }
}

#[test]
fn bounds_that_depend_on_data() {
    let (points, q) = (cube::<2>(8000, 1), strengths::<f64>(8000, 1));
    let radii = Vec::from_iter(cube::<1>(8000, 2).iter().map(|x| 0.001 + 0.014 * x[0]));
    for (tolerance, is_checked) in [(1e-4, true), (1e-9, false)] {
        let builder = Fmm::builder(Blob).near_radius(0.03).tolerance(tolerance).verify(is_checked);
        let fmm = builder.evaluations(20).build(&points, &points).unwrap();
        let sums = fmm.evaluate((&q, &radii, &radii)).unwrap();
        expands(&fmm);
        let exact = |i: usize| {
            (0..8000)
                .map(|j| blob(vector(|k| points[i][k] - points[j][k]), q[j], radii[j], radii[i]))
                .sum::<f64>()
        };
        let errors = (0..8000).step_by(20).map(|i| [sums[i] - exact(i), sums[i]]);
        let [error, size] =
            errors.fold([0.0; 2], |all: [f64; 2], own| vector(|k| all[k].hypot(own[k])));
        assert!(
            error <= tolerance * size
                && fmm.report().check.is_none_or(|check| check.refinements == 0)
        );
    }
}

#[test]
fn a_radius_that_is_missing_bad_or_too_small_is_an_error() {
    let (points, ones) = (cube::<2>(3, 1), [1.0; 3]);
    let missing = Fmm::builder(Blob).build(&points, &points);
    assert!(matches!(missing, Err(Error::NearRadius { given: None, .. })));
    for radius in [-1.0, f64::NAN, f64::INFINITY] {
        let bad = Fmm::builder(Logarithm).near_radius(radius).build(&points, &points);
        assert!(matches!(bad, Err(Error::NearRadius { given: Some(_), needed: None, .. })));
    }
    let fmm = Fmm::builder(Blob).near_radius(0.75).build(&points, &points).unwrap();
    let (a, b) = ([0.1, 0.25, 0.2], [0.1, 0.1, 0.5]);
    assert_eq!(fmm.evaluate((&ones, &a, &b)), direct(&Blob, &points, &points, (&ones, &a, &b)));
    let small = fmm.evaluate((&ones, &b, &a));
    assert!(matches!(small, Err(Error::NearRadius { needed: Some(1.0), .. })), "{small:?}");
}
