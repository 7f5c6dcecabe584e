//! The Taylor operators: their sizes, their convergence, and compressed against full.

use fmm_engine::compare::OperatorTimer;
use fmm_engine::expansions::{Edge, Sources, Targets};
use fmm_engine::plan::M2lChoice;
use fmm_engine::points::Cloud;

use super::*;

fn at_order<K: Plain<D>, const D: usize>(
    kernel: K,
    order: usize,
    compress: bool,
    choice: M2lChoice,
) -> Fmm<K> {
    let builder = Fmm::builder(kernel).order(order).leaf_size(8);
    let builder = if compress { builder } else { builder.method(FullTaylor) };
    replanned(builder, &cluster::<D>(600, 1), |plan| {
        plan.m2l = choice;
        plan.levels.iter_mut().for_each(|level| level.break_even = 0);
    })
}

fn difference<K: Plain<D>, const D: usize>(a: &Fmm<K>, b: &Fmm<K>) -> f64 {
    let [a, b] = [a, b].map(|fmm| fmm.evaluate(strengths::<K::Number>(600, 1)).unwrap());
    let apart: f64 = a.iter().zip(&b).map(|(&a, &b)| (a.into() - b.into()).norm_sqr()).sum();
    (apart / a.iter().map(|&a| a.into().norm_sqr()).sum::<f64>()).sqrt()
}

#[test]
fn coefficient_counts() {
    fn counts<K: Plain<D>, const D: usize>(
        kernel: K,
        method: impl fmm_runtime::Method + Copy,
    ) -> [usize; 4] {
        let points = cube::<D>(200, 1);
        [4, 8, 12, 16].map(|order| {
            let fmm = Fmm::builder(kernel).method(method).order(order).build(&points, &points);
            fmm.unwrap().report().levels[2].coefficients
        })
    }
    assert_eq!(counts(Logarithm, CompressedTaylor), [9, 17, 25, 33]);
    assert_eq!(counts(Logarithm, FullTaylor), [15, 45, 91, 153]);
    assert_eq!(counts(ThinPlate, CompressedTaylor), [14, 30, 46, 62]);
    assert_eq!(counts(Laplace, CompressedTaylor), [25, 81, 169, 289]);
    assert_eq!(counts(Helmholtz { k: Complex64::ONE }, CompressedTaylor), [25, 81, 169, 289]);
    assert_eq!(counts(Laplace, FullTaylor), [35, 165, 455, 969]);
    assert_eq!(counts(Biharmonic, CompressedTaylor), [34, 130, 290, 514]);
}

#[test]
fn compressed_equals_full_for_homogeneous_pdes() {
    fn check<K: Plain<D>, const D: usize>(kernel: K) {
        let [compressed, full] =
            [true, false].map(|compress| at_order(kernel, 7, compress, M2lChoice::Dense));
        assert!(Pass::all().all(|pass| compressed.report().operations(pass) > 0));
        assert!(difference(&compressed, &full) < 1e-13);
        assert!(difference(&compressed, &at_order(kernel, 8, true, M2lChoice::Dense)) > 1e-9);
    }
    check(Laplace);
    check(Biharmonic);
    check(Logarithm);
    check(ThinPlate);
}

#[test]
fn m2l_by_fft_equals_dense() {
    fn check<K: Plain<D>, const D: usize>(kernel: K, compress: bool) {
        let [fft, dense] =
            [M2lChoice::Fft, M2lChoice::Dense].map(|choice| at_order(kernel, 6, compress, choice));
        assert_eq!(fft.report().levels[2].m2l, "FFT");
        assert!(difference(&fft, &dense) < 1e-12);
    }
    check(Laplace, true);
    check(Laplace, false);
    check(Biharmonic, true);
    check(Helmholtz { k: Complex64::new(1.0, 0.3) }, true);
    check(Logarithm, true);
    check(Skew, true);
}

#[test]
fn errors_fall_geometrically_with_the_order() {
    let points = cube::<3>(3000, 1);
    let errors =
        [4, 8, 12, 16, 20].map(|order| run(Laplace, |fmm| fmm.order(order), &points, &points).1);
    assert!(errors[0] < 3e-3 && errors.is_sorted_by(|a, b| *b < a / 6.0), "{errors:?}");
}

/// P2M, M2M and M2P of Helmholtz sources in a box of this side, at a fixed target.
fn through_m2m(order: usize, side: f64, compress: bool) -> Complex64 {
    let kernel = Helmholtz { k: 2.0.into() };
    let timer = match compress {
        true => OperatorTimer::new(&kernel, CompressedTaylor, order, side).unwrap(),
        false => OperatorTimer::new(&kernel, FullTaylor, order, side).unwrap(),
    };
    let [above, own] = [0, 1].map(|level| timer.operators(level).unwrap());
    let positions = Vec::from_iter(cube::<3>(5, 1).iter().map(|x| x.map(|x| side * x)));
    let cloud = Cloud { positions: &positions, data: &strengths::<f64>(10, 1), stride: 2 };
    let (mut child, mut parent, mut out) =
        (vec![0.0; own.outline().len], vec![0.0; above.outline().len], [0.0; 2]);
    let species = fmm_engine::emitted::Species::Real;
    own.p2m(&[Sources { row: 0, centre: [side / 2.0; 3], species, cloud }], 1, &mut child);
    own.m2m(&[Edge { child: 0, parent: 0, octant: 7 }], 1, &child, &mut parent);
    let cloud = Cloud { positions: &[[1.0, 0.7, 1.3]], data: &[], stride: 0 };
    above.m2p(&[Targets { row: 0, centre: [0.0; 3], cloud, out: 0 }], 1, &parent, &mut out);
    Complex64::new(out[0], out[1])
}

#[test]
fn compressed_m2m_for_helmholtz_differs_from_full_at_the_next_order() {
    for order in [2, 3, 4, 5] {
        let apart =
            |side: f64| (through_m2m(order, side, true) - through_m2m(order, side, false)).norm();
        let rate = (apart(0.04) / apart(0.02)).log2();
        assert!((rate - (order + 1) as f64).abs() < 0.25, "rate {rate} at order {order}");
    }
}
