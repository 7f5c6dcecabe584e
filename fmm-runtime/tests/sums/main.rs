//! Tests of whole FMMs, against sums of the kernels' plain functions.

mod accuracy;
mod arguments;
mod hard_inputs;
mod lists;
mod moving;
mod near_field;
mod near_radius;
mod rounding;
mod series;
mod set_up;

use fmm_engine::emitted::Value;
use fmm_engine::engine::{Engine, alone};
use fmm_engine::plan::Plan;
use fmm_engine::random::Random;
use fmm_runtime::prelude::*;
use fmm_runtime::{Builder, Pass};

#[fmm_kernel]
fn laplace(r: [f64; 3]) -> f64 {
    1.0 / (4.0 * PI * norm(r))
}

#[fmm_kernel]
fn logarithm(r: [f64; 2]) -> f64 {
    -norm(r).ln() / (2.0 * PI)
}

#[fmm_kernel]
fn yukawa(r: [f64; 3], k: f64) -> f64 {
    (-k * norm(r)).exp() / norm(r)
}

#[fmm_kernel]
fn helmholtz(r: [f64; 3], k: Complex64) -> Complex64 {
    (Complex64::I * k * norm(r)).exp() / norm(r)
}

#[fmm_kernel]
fn biharmonic(r: [f64; 3]) -> f64 {
    norm(r)
}

#[fmm_kernel]
fn thin_plate(r: [f64; 2]) -> f64 {
    dot(r, r) * norm(r).ln()
}

#[fmm_kernel]
fn gaussian(r: [f64; 2], length: f64) -> f64 {
    (-dot(r, r) / (length * length)).exp()
}

#[fmm_kernel]
fn cauchy(r: [f64; 1]) -> f64 {
    1.0 / r[0]
}

/// Odd and anisotropic, without a mirror symmetry.
#[fmm_kernel]
fn skew(r: [f64; 3]) -> f64 {
    (r[0] + 0.5 * r[2])
        / (r[0] * r[0] + 2.0 * r[1] * r[1] + r[2] * r[2] + 0.5 * r[0] * r[1]).powf(1.5)
}

/// A kernel with one real or complex strength, and its plain function.
trait Plain<const D: usize>:
    Kernel<Point = [f64; D], Data = (Self::Number,), Output = Self::Number> + Copy + Sync
{
    type Number: Value + Into<Complex64> + PartialEq + std::fmt::Debug;
    fn at(&self, r: [f64; D]) -> Self::Number;
}

macro_rules! plain {
    ($($kernel:ident $dim:literal $number:ident $function:ident $($field:ident)?;)*) => {$(
        impl Plain<$dim> for $kernel {
            type Number = $number;
            fn at(&self, r: [f64; $dim]) -> $number {
                $function(r $(, self.$field)?)
            }
        }
    )*};
}
use plain;
plain! {
    Laplace 3 f64 laplace;
    Logarithm 2 f64 logarithm;
    Yukawa 3 f64 yukawa k;
    Helmholtz 3 Complex64 helmholtz k;
    Biharmonic 3 f64 biharmonic;
    ThinPlate 2 f64 thin_plate;
    Gaussian 2 f64 gaussian length;
    Cauchy 1 f64 cauchy;
    Skew 3 f64 skew;
}

fn cube<const D: usize>(count: usize, seed: u64) -> Vec<[f64; D]> {
    let mut random = Random::new(seed);
    (0..count).map(|_| std::array::from_fn(|_| random.unit())).collect()
}

fn sphere<const D: usize>(count: usize, seed: u64) -> Vec<[f64; D]> {
    let centred = cube::<D>(count, seed).into_iter().map(|x| x.map(|x| x - 0.5));
    centred.map(|x| x.map(|along| along / norm(x))).collect()
}

/// Denser towards the origin, over six decades of distance.
fn cluster<const D: usize>(count: usize, seed: u64) -> Vec<[f64; D]> {
    down_to(1e-6, count, seed)
}

/// Likewise over two decades, so that some thousands of points fill enough boxes for expansions to pay.
fn knot<const D: usize>(count: usize, seed: u64) -> Vec<[f64; D]> {
    down_to(1e-2, count, seed)
}

fn down_to<const D: usize>(least: f64, count: usize, seed: u64) -> Vec<[f64; D]> {
    let mut random = Random::new(seed + 1);
    let shrink = |x: [f64; D]| {
        let radius = least.powf(random.unit());
        x.map(|x| x * radius)
    };
    sphere(count, seed).into_iter().map(shrink).collect()
}

fn strengths<T: Value>(count: usize, seed: u64) -> Vec<T> {
    let mut random = Random::new(seed + 100);
    (0..count).map(|_| T::read(&[(); 4].map(|()| random.signed()))).collect()
}

/// The relative L2 error of `sums` against the plain function, at up to about 1,000 targets.
fn error<K: Plain<D>, const D: usize>(
    kernel: K,
    sources: &[[f64; D]],
    targets: &[[f64; D]],
    strengths: &[K::Number],
    sums: &[K::Number],
) -> f64 {
    use rayon::prelude::*;
    assert_eq!(sums.len(), targets.len());
    let compare = |(x, &sum): (&[f64; D], &K::Number)| {
        let term = |(y, &strength): (&[f64; D], &K::Number)| {
            let value: Complex64 = kernel.at(std::array::from_fn(|axis| x[axis] - y[axis])).into();
            if x == y && !value.is_finite() { Complex64::ZERO } else { value * strength.into() }
        };
        let exact: Complex64 = sources.iter().zip(strengths).map(term).sum();
        ((sum.into() - exact).norm(), exact.norm())
    };
    let sampled = targets.par_iter().zip(sums).step_by(1 + targets.len() / 1024);
    let (errors, sizes): (Vec<f64>, Vec<f64>) = sampled.map(compare).unzip();
    let [error, size] =
        [errors, sizes].map(|values| fmm_engine::points::length(values.into_iter()));
    if error == 0.0 { 0.0 } else { error / size }
}

/// Builds and evaluates with random strengths, and gives the error.
#[track_caller]
fn run<K: Plain<D>, const D: usize>(
    kernel: K,
    options: impl FnOnce(Builder<K>) -> Builder<K>,
    sources: &[[f64; D]],
    targets: &[[f64; D]],
) -> (Fmm<K>, f64) {
    let fmm = options(Fmm::builder(kernel)).build(sources, targets).unwrap();
    let strengths = strengths(sources.len(), 0);
    let error = error(kernel, sources, targets, &strengths, &fmm.evaluate(&strengths).unwrap());
    (fmm, error)
}

/// Asserts that the tolerance is met with expansions, on a tree with leaves of this size.
#[track_caller]
fn meets<K: Plain<D>, const D: usize>(
    kernel: K,
    tolerance: f64,
    leaf_size: usize,
    sources: &[[f64; D]],
    targets: &[[f64; D]],
) -> Fmm<K> {
    let fmm = is_right(kernel, tolerance, leaf_size, sources, targets);
    expands(&fmm);
    fmm
}

/// [`meets`], where the points are too few or the kernel too narrow for a far field.
#[track_caller]
fn is_right<K: Plain<D>, const D: usize>(
    kernel: K,
    tolerance: f64,
    leaf_size: usize,
    sources: &[[f64; D]],
    targets: &[[f64; D]],
) -> Fmm<K> {
    let (fmm, error) =
        run(kernel, |fmm| fmm.tolerance(tolerance).leaf_size(leaf_size), sources, targets);
    assert!(error <= tolerance, "error {error:e} at tolerance {tolerance:e}\n{}", fmm.report());
    fmm
}

/// Asserts that expansions carry some of the sum, and that no check has replaced them by direct sums.
#[track_caller]
fn expands<K: Kernel>(fmm: &Fmm<K>) {
    let report = fmm.report();
    assert!(report.operations(Pass::M2L) > 0, "{report}");
    assert!(report.check.is_none_or(|check| !check.is_direct), "{report}");
}

/// With the widest vectors, direct sums are so quick that expansions need more points to pay.
fn enough(points: usize) -> usize {
    if fmm_simd::Isa::best().width() > 4 { 5 * points / 2 } else { points }
}

/// An FMM whose plan is changed by hand.
fn replanned<K: Kernel>(
    builder: Builder<K>,
    points: &[K::Point],
    change: impl FnOnce(&mut Plan),
) -> Fmm<K> {
    let mut engine: Engine = alone(|comm| builder.__build_on(comm, points, points)).unwrap();
    engine.replan(change);
    Fmm::__from_engine(engine)
}
