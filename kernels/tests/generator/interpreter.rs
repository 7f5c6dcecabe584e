//! Printed code against the interpreter, on the description that it was printed from.

use fmm_dynamic::Derived;
use fmm_engine::emitted::{Code, Value};
use fmm_engine::engine::{Engine, alone};
use fmm_engine::kernel::{Supplied, Variant};
use fmm_engine::options::Options;
use fmm_runtime::Pass;
use fmm_runtime::prelude::*;

use crate::clouds::{Cloud, Random};

/// Both give the same sums through every operator, and those are near the direct sums.
#[track_caller]
fn agree<K, T, M: fmm_runtime::Method>(kernel: K, text: &str, _: M)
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
    let mut options = Options::DEFAULT;
    (options.order, options.leaf_size) = (Some(6), Some(40));
    let printed = Variant::printed::<K::Code>(None, options.set_method::<K, M>());
    let mut interpreted = Derived::from_text(text, None).unwrap().variants();
    assert_eq!(interpreted.plain.formulas.spec().derivation, K::Code::SPEC.derivation);
    // The cost of a pair shapes the tree.
    interpreted.plain.near.slowness = printed.plain.near.slowness;
    let [printed, interpreted] = [printed, interpreted].map(|mut variants| {
        variants.mapped = None;
        let own =
            Supplied { variants, parameters: kernel.__parameters(), interrupt: Default::default() };
        let mut engine = alone(|comm| Engine::new(comm, own, &options, [&points[..]; 2])).unwrap();
        engine.replan(|plan| plan.levels.iter_mut().for_each(|level| level.break_even = 0));
        let fmm = Fmm::<K>::__from_engine(engine);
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
            let text = stringify!(#[fmm_kernel($($options)*)] $item);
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
