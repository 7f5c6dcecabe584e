//! The other calls of a periodic FMM.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use super::reference::near;
use super::*;

#[test]
fn points_cross_the_faces_and_leave_the_slab() {
    for lattice in [SKEWED, SLAB] {
        let sum = Sum::new("laplace3d", &[], lattice);
        let (mut points, data) = (sum.points(1500, 1), sum.data([1500; 2], 2));
        let mut engine = sum.build(1e-5, 30, &points, &points);
        for step in [0.01, 0.3] {
            points = points
                .iter()
                .zip(sum.points(1500, 3))
                .map(|(&x, speed)| along(x, step, speed))
                .collect();
            alone(|comm| engine.update(comm, &points, &points)).unwrap();
            close(
                &sum.evaluate(&engine, &data)[..50],
                &sum.direct(&points, &points[..50], &data),
                1e-5,
            );
            expands(&engine);
        }
    }
}

#[test]
fn near_pairs_and_the_far_sums_make_the_whole() {
    let mut sum = Sum::new("laplace3d", &[], SKEWED);
    sum.options.near_radius = Some(0.1);
    let (sources, targets, data) =
        (sum.points(3000, 4), sum.points(100, 5), sum.data([3000; 2], 6));
    let engine = sum.build(1e-2, 10, &sources, &targets);
    let pairs = BTreeSet::from_iter(engine.near_pairs());
    assert_eq!(pairs.len(), engine.near_pairs().count());
    assert!(pairs.len() < sources.len() * targets.len(), "{}", Report::new(&engine));
    let mut sums = alone(|comm| engine.evaluate_far(comm, sum.slices(&data))).unwrap();
    for (target, source) in (0..targets.len()).flat_map(|i| (0..sources.len()).map(move |j| (i, j)))
    {
        let r = along(targets[target], -1.0, sources[source]);
        let is_listed = pairs.contains(&(target, source));
        let images = near(SKEWED, r, if is_listed { 1.0 } else { 0.1 });
        let least =
            images.into_iter().map(|n| dot(along(r, -1.0, n), along(r, -1.0, n))).reduce(f64::min);
        assert_eq!(least.is_some(), is_listed);
        sums[target] += least.map_or(0.0, |square| data[0][source] / (4.0 * PI * square.sqrt()));
    }
    close(&sums, &sum.direct(&sources, &targets, &data), 1e-2);
}

#[test]
fn the_estimate_sees_an_error_and_many_inputs_are_each_their_own() {
    let sum = Sum::new("stokeslet2d", &[1.0], SLAB);
    let (points, inputs) = (sum.points(1500, 7), [8, 9, 10].map(|seed| sum.data([1500; 2], seed)));
    let engine = sum.build(1e-7, 30, &points, &points);
    let slices = Vec::from_iter(inputs.iter().map(|data| sum.slices(data)));
    let all = alone(|comm| engine.many(comm, &slices, Some(&sum.kernel.many(false)))).unwrap();
    expands(&engine);
    inputs
        .iter()
        .zip(&all)
        .for_each(|(data, sums)| close(sums, &sum.direct(&points, &points, data), 1e-7));
    let estimate = |factor: f64| {
        let outputs = Vec::from_iter(all[0].iter().map(|x| x * factor));
        alone(|comm| engine.estimate_error(comm, sum.slices(&inputs[0]), &Flat(&outputs, 2)))
            .unwrap()
    };
    assert!(estimate(1.0) < 1e-7);
    assert!((0.8e-3..1.3e-3).contains(&estimate(1.001)));
}

#[test]
fn the_adjoint_is_the_conjugate_transpose() {
    let field = "#[fmm_kernel(outputs(u, grad(u)))] fn own(r: [f64; 2], #[source] p: [f64; 2]) -> f64 { dot(r, p) / dot(r, r) }";
    let sums = [
        Sum::new("helmholtz2d", &[2.0, 0.0], SLAB).bloch([0.5, 0.3, 0.0]),
        Sum::new("helmholtz_dipole2d", &[2.0, 0.0], CHAIN).bloch([0.5, 0.3, 0.0]),
        Sum::new(field, &[], SLAB),
    ];
    for sum in sums {
        let (sources, targets, len) =
            (sum.points(500, 11), sum.points(400, 12), sum.kernel.spec().output_len());
        let (data, mut random) = (sum.data([500, 400], 13), Random::new(14));
        let outputs = Vec::from_iter((0..400 * len).map(|_| 0.5 + random.signed()));
        let engine = sum.build(1e-9, 20, &sources, &targets);
        let mut slices = sum.slices(&data);
        slices[0] = Box::new(Flat(&outputs, len));
        let back = engine.evaluate_adjoint(slices, &|| sum.kernel.transposed()).unwrap();
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        close(
            &[product(&back, &data[0])],
            &[product(&sum.evaluate(&engine, &data), &outputs)],
            1e-7,
        );
        expands(&engine);
    }
}

#[test]
fn empty_sets_give_zeros_and_nothing() {
    let sum = Sum::new("laplace3d", &[], SLAB);
    let points = sum.points(3, 15);
    assert_eq!(sum.direct(&[], &points, &[vec![]]), [0.0; 3]);
    assert_eq!(sum.evaluate(&sum.build(1e-3, 1, &points, &[]), &[vec![1.0; 3]]), []);
    assert_eq!(sum.evaluate(&sum.build(1e-3, 1, &[], &[]), &[vec![]]), []);
}
