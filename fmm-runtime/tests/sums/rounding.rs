//! M2L in `f32` against M2L in `f64`. The plans are made by hand, since the tuner would hide a fault
//! by falling back to `f64`.

use fmm_engine::plan::{M2lChoice, NEVER_SINGLE};
use fmm_engine::points::length;
use fmm_simd::Isa;

use super::*;

const POINTS: usize = 500;

#[fmm_kernel(plan = weighted)]
fn oseen(r: [f64; 3]) -> [[f64; 3]; 3] {
    matrix(|i, j| delta(i, j) / norm(r) + r[i] * r[j] / norm(r).powi(3))
}

fn single_from<K: Kernel<Point = [f64; D]> + Copy, const D: usize>(
    kernel: &K,
    isa: Isa,
    points: &[[f64; D]],
    degree: u8,
) -> Fmm<K> {
    isa.prefer();
    replanned(Fmm::builder(*kernel).order(9).leaf_size(8), points, |plan| {
        plan.m2l = M2lChoice::Dense;
        plan.levels.iter_mut().for_each(|level| level.single_from.fill(degree));
    })
}

fn apart<T: Value>(rough: &[T], exact: &[T]) -> f64 {
    let [rough, exact] = [rough, exact].map(|values| {
        let mut reals = Vec::new();
        values.iter().for_each(|value| value.push_to(&mut reals));
        reals
    });
    length(rough.iter().zip(&exact).map(|(a, b)| a - b)) / length(exact.iter().copied())
}

fn vector_sets() -> impl Iterator<Item = Isa> {
    Isa::available().into_iter().filter(|isa| isa.width() > 1)
}

#[test]
fn round_off_falls_with_the_degree_from_which_terms_are_rounded() {
    fn check<K, T: Value, const D: usize>(kernel: K)
    where
        K: Kernel<Point = [f64; D], Data = (T,), Output = T> + Copy,
    {
        let (points, input) = (cube::<D>(POINTS, 1), strengths::<T>(POINTS, 1));
        for isa in vector_sets() {
            let [exact, all, most] = [NEVER_SINGLE, 0, 6]
                .map(|degree| single_from(&kernel, isa, &points, degree).evaluate(&input).unwrap());
            let (all, most) = (apart(&all, &exact), apart(&most, &exact));
            assert!(0.0 < most && most < all / 10.0 && all < 3e-7, "{isa:?}: {all:e}, {most:e}");
        }
    }
    check(Laplace);
    check(Biharmonic);
    check(Logarithm);
    check(Helmholtz { k: Complex64::new(1.0, 0.3) });
    check(Skew);
    check(Oseen);
}

#[test]
fn inputs_and_boxes_of_any_size_keep_their_digits() {
    let sized = |size: f64| {
        Vec::from_iter(strengths::<[f64; 3]>(POINTS, 2).iter().map(|f| f.map(|f| f * size)))
    };
    let inputs = [1.0, 1e-200, 1e150, 1e-40, 1e40, 1e-100, 1e-20, 0.0].map(sized);
    for (isa, side) in vector_sets().flat_map(|isa| [1e-50, 1.0, 1e50].map(|side| (isa, side))) {
        let points = Vec::from_iter(cube::<3>(POINTS, 2).iter().map(|x| x.map(|x| x * side)));
        let [exact, rough] =
            [NEVER_SINGLE, 2].map(|degree| single_from(&Oseen, isa, &points, degree));
        let together = rough.evaluate_many(&inputs).unwrap();
        for (input, together) in inputs.iter().zip(&together).take(7) {
            let exact = exact.evaluate(input).unwrap();
            for sums in [together, &rough.evaluate(input).unwrap()] {
                let error = apart(sums, &exact);
                assert!(error < 1e-7, "{isa:?}, side {side:e}, input {:e}: {error:e}", input[0][0]);
            }
        }
        assert_eq!(together[7], inputs[7]);
    }
}
