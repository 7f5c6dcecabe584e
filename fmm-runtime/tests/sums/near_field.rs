//! Direct sums, and the short cuts that they take.

use super::*;

/// It is not zero for zero data, and differs between the two directions of a pair.
#[fmm_kernel]
fn affine(r: [f64; 2], #[source] q: f64, #[target] t: f64) -> [f64; 2] {
    [(1.0 + q) * t * (r[0] - dot(r, r)).exp(), q * r[1] / dot(r, r)]
}

#[test]
fn direct_sums_equal_the_plain_function() {
    fn check<K: Plain<D>, const D: usize>(kernel: K) {
        for count in [1, 15, 17, 1500] {
            let (sources, strengths) = (cube::<D>(count, 1), strengths(count, 1));
            for targets in [&sources, &cube(count + 3, 2)] {
                let sums = direct(&kernel, &sources, targets, &strengths).unwrap();
                let error = error(kernel, &sources, targets, &strengths, &sums);
                assert!(error < 1e-14, "{error:e} for {count}");
            }
        }
    }
    check(Laplace);
    check(Helmholtz { k: Complex64::new(3.0, 0.5) });
    check(Gaussian { length: 0.5 });
    check(ThinPlate);
    check(Cauchy);
}

#[test]
fn few_targets_among_many_sources() {
    let (sources, strengths) = (cube::<3>(30_001, 1), strengths::<f64>(30_001, 1));
    let targets = [&sources[8190..8195], &cube(20, 2)].concat();
    let sums = direct(&Laplace, &sources, &targets, &strengths).unwrap();
    assert!(error(Laplace, &sources, &targets, &strengths, &sums) < 1e-13);
}

#[test]
fn leaves_longer_than_a_tile_take_each_pair_once() {
    let points = cube::<3>(5000, 1);
    for tolerance in [1e-3, 1e-6, 1e-12] {
        is_right(Skew, tolerance, 5000, &points, &points);
        is_right(Laplace, tolerance, 2000, &points, &points);
    }
}

#[test]
fn close_pairs_keep_their_digits() {
    for gap in [1e-3, 1e-5, 1e-8, 1e-13] {
        let points = cube::<3>(enough(2500), 1);
        let twins = Vec::from_iter(points.iter().map(|x| [x[0] + gap, x[1] - 0.3 * gap, x[2]]));
        let both = [&points[..], &twins].concat();
        for tolerance in [1e-3, 1e-6] {
            meets(Laplace, tolerance, 100, &both, &both);
            meets(Skew, tolerance, 100, &points, &twins);
        }
    }
}

#[test]
fn strengths_beyond_the_range_of_single_precision() {
    let points = cube::<3>(3000, 1);
    let fmm = meets(Laplace, 1e-4, 100, &points, &points);
    for scale in [1e-200, 1e-42, 1e-11, 1e37, 1e200] {
        let strengths = Vec::from_iter(strengths::<f64>(3000, 1).iter().map(|q| scale * q));
        assert!(
            error(Laplace, &points, &points, &strengths, &fmm.evaluate(&strengths).unwrap())
                <= 1e-4,
            "{scale:e}"
        );
    }
}

#[test]
fn padding_adds_nothing_where_zero_data_would() {
    let (points, q, t) = (cube::<2>(701, 1), strengths::<f64>(701, 1), strengths::<f64>(701, 2));
    let term = |i: usize, j: usize| {
        affine([0, 1].map(|axis| points[i][axis] - points[j][axis]), q[j], t[i])
    };
    for tolerance in [1e-4, 1e-10] {
        let fmm = Fmm::builder(Affine)
            .tolerance(tolerance)
            .leaf_size(200)
            .build(&points, &points)
            .unwrap();
        for (i, sum) in fmm.evaluate((&q, &t)).unwrap().iter().enumerate() {
            for k in 0..2 {
                let exact: f64 = (0..701).filter(|&j| j != i).map(|j| term(i, j)[k]).sum();
                assert!((sum[k] - exact).abs() < 500.0 * tolerance, "{} for {exact}", sum[k]);
            }
        }
    }
}

#[test]
fn single_precision_functions_are_good_to_round_off() {
    use fmm_simd::{Isa, Lanes, Real, with_token};
    #[inline(always)]
    fn values<V: Lanes>(x: V) -> [f64; 5] {
        let (sin, cos) = fmm_simd::math::sin_cos(x);
        let all = [fmm_simd::math::exp(x), fmm_simd::math::ln(x.abs()), sin, cos, x.abs().rsqrt()];
        all.map(|value| value.sum() / V::WIDTH as f64)
    }
    for x in (0..2000).map(|k| f64::from(0.0531 * k as f32 - 55.01)) {
        let exact = [x.exp(), x.abs().ln(), x.sin(), x.cos(), x.abs().sqrt().recip()];
        let found = with_token!(Isa::best(), exact, token => values(f32::broad(token).splat(x)));
        let floors = [0.0, 1.0, 1.0, 1.0, 0.0];
        for ((found, exact), floor) in found.into_iter().zip(exact).zip(floors) {
            assert!(
                (found - exact).abs() <= 3e-7 * exact.abs().max(floor),
                "{found} for {exact} at {x}"
            );
        }
    }
}
