//! The printed translations against the interpreter, on the description that they were printed from.

use fmm_engine::emitted::{Forms, Value};
use fmm_runtime::Pass;
use fmm_runtime::prelude::*;

use crate::clouds::{Cloud, Random};

/// A kernel with its translations printed, or else interpreted from its options and source text.
#[derive(Clone, Copy)]
struct Either<K>(K, Option<[&'static str; 2]>);

impl<K: Kernel> Kernel for Either<K> {
    type Point = K::Point;
    type Data = K::Data;
    type Output = K::Output;
    type Code = K::Code;
    type Mapped = K::Code;

    fn __parameters(&self) -> Vec<f64> {
        self.0.__parameters()
    }

    fn __translations<const IS_FULL: bool>(&self) -> Vec<Forms> {
        let Some(text) = self.1 else { return self.0.__translations::<IS_FULL>() };
        let [options, item] = text.map(|text| text.parse().unwrap());
        let bases = fmm_synth::derive(options, item).unwrap().translations.into_iter();
        bases.map(|forms| fmm_dynamic::translations(forms, IS_FULL)).collect()
    }
}

/// Both give the same sums through every operator, and those are near the direct sums.
#[track_caller]
fn agree<K, T>(kernel: K, text: [&'static str; 2], method: impl fmm_runtime::Method + Copy)
where
    K: Kernel<Point: Value, Data = (T,)> + Copy,
    T: Value,
{
    let (random, dim) = (&mut Random(5), K::Point::LEN);
    let points = Cloud::Clustered.points(1200, dim, random);
    let points = Vec::from_iter(points.chunks(dim).map(K::Point::read));
    let strengths = Vec::from_iter(random.list(1200 * T::LEN).chunks(T::LEN).map(T::read));
    let flat = |sums: Vec<K::Output>| {
        let mut numbers = Vec::new();
        sums.iter().for_each(|sum| sum.push_to(&mut numbers));
        numbers
    };
    let [printed, interpreted] = [None, Some(text)].map(|text| {
        let builder = Fmm::builder(Either(kernel, text)).method(method).order(6).leaf_size(40);
        let mut engine =
            fmm_engine::engine::alone(|comm| builder.__build_on(comm, &points, &points)).unwrap();
        engine.replan(|plan| plan.levels.iter_mut().for_each(|level| level.break_even = 0));
        let fmm = Fmm::<Either<K>>::__from_engine(engine);
        assert!(Pass::all().all(|pass| fmm.report().operations(pass) > 0), "{}", fmm.report());
        flat(fmm.evaluate(&strengths).unwrap())
    });
    let exact = flat(direct(&kernel, &points, &points, &strengths).unwrap());
    let distance = |other: &[f64]| {
        let squares = printed.iter().zip(other).map(|(a, b)| (a - b).powi(2));
        (squares.sum::<f64>() / exact.iter().map(|x| x * x).sum::<f64>()).sqrt()
    };
    assert!(distance(&interpreted) < 1e-13, "they differ by {:e}", distance(&interpreted));
    assert!(distance(&exact) < 3e-3, "the error is {:e}", distance(&exact));
}

macro_rules! kernels {
    ($($test:ident: [$($kernel:expr),*], $method:expr, ($($options:tt)*) $item:item)*) => {$(
        #[test]
        fn $test() {
            #[fmm_kernel($($options)*)]
            $item
            let text = [stringify!($($options)*), stringify!($item)];
            $(agree($kernel, text, $method);)*
        }
    )*};
}

kernels! {
    on_weighted_channels: [Flow], CompressedTaylor, ()
    fn flow(r: [f64; 3]) -> [[f64; 3]; 3] {
        matrix(|i, j| delta(i, j) / norm(r) + r[i] * r[j] / norm(r).powi(3))
    }

    on_a_complex_rule: [Wave { k: Complex64::new(2.0, 0.4) }], CompressedTaylor, ()
    fn wave(r: [f64; 3], k: Complex64) -> Complex64 {
        (Complex64::I * k * norm(r)).exp() / norm(r)
    }

    on_each_axis_that_the_parameters_may_reduce: [Layered { a: 0.6 }, Layered { a: 1.7 }], CompressedTaylor, ()
    fn layered(r: [f64; 2], a: f64) -> f64 {
        (r[0] * r[0] + a * r[1] * r[1]).ln()
    }

    on_products_of_whole_series: [Nested], FullTaylor, ()
    fn nested(r: [f64; 2]) -> f64 {
        (1.0 + norm(r)).ln().sin()
    }

    on_a_line: [Decay { k: 3.0 }], CompressedTaylor, ()
    fn decay(r: [f64; 1], k: f64) -> f64 {
        (-k * norm(r)).exp()
    }

    on_a_system_that_switches_to_a_series: [Plate { k: 2.0 }], CompressedTaylor,
    (dim = 2, unknowns(u: scalar), sources(f: scalar), pde = laplacian(laplacian(u) - k * k * u) == f)
    #[derive(Clone, Copy)]
    struct Plate { k: f64 }
}
