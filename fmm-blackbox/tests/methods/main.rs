//! The black-box methods and the traversals, against sums of the kernels' plain functions.

mod accuracy;
mod closures;
mod moving;
mod papers;
mod refusals;
mod traversals;

use fmm_engine::emitted::Value;
use fmm_engine::random::Random;
use fmm_runtime::prelude::*;
use fmm_runtime::{Builder, Pass, Report};
use rayon::prelude::*;

fn cube<const D: usize>(count: usize, seed: u64) -> Vec<[f64; D]> {
    let mut random = Random::new(seed);
    (0..count).map(|_| std::array::from_fn(|_| random.unit())).collect()
}

/// Denser towards one corner.
fn cluster<const D: usize>(count: usize, seed: u64) -> Vec<[f64; D]> {
    let shrink = |x: [f64; D]| x.map(|along| along * x[0].max(x[D - 1]).powi(3));
    cube(count, seed).into_iter().map(shrink).collect()
}

fn strengths<T: Value>(count: usize) -> Vec<T> {
    let mut random = Random::new(99);
    (0..count).map(|_| T::read(&[(); 4].map(|()| random.signed()))).collect()
}

/// The relative L2 error at about 400 targets. `term` is one source's contribution, and counts
/// at zero distance where it is finite.
fn error<T: Value, U: Value, const D: usize>(
    term: impl Fn([f64; D], T) -> U + Sync,
    sources: &[[f64; D]],
    targets: &[[f64; D]],
    sums: &[U],
) -> f64 {
    let strengths = strengths::<T>(sources.len());
    let squares = |(x, sum): (&[f64; D], &U)| {
        let (mut exact, mut reals) = ([0.0; 4], [0.0; 4]);
        for (y, &strength) in sources.iter().zip(&strengths) {
            term(std::array::from_fn(|axis| x[axis] - y[axis]), strength).write(&mut reals);
            if x != y || reals.iter().all(|real| real.is_finite()) {
                (0..4).for_each(|k| exact[k] += reals[k]);
            }
        }
        sum.write(&mut reals);
        [
            (0..4).map(|k| (reals[k] - exact[k]).powi(2)).sum::<f64>(),
            exact.iter().map(|x| x * x).sum(),
        ]
    };
    let sampled = targets.par_iter().zip(sums).step_by(1 + targets.len() / 400);
    let [error, size] = sampled.map(squares).reduce(|| [0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    (error / size).sqrt()
}

/// Asserts that expansions are in use, and that they meet the tolerance.
#[track_caller]
fn meets<K, T: Value, const D: usize>(
    builder: Builder<K>,
    term: impl Fn([f64; D], T) -> K::Output + Sync,
    tolerance: f64,
    sources: &[[f64; D]],
    targets: &[[f64; D]],
) -> Report
where
    K: Kernel<Point = [f64; D], Data = (T,)>,
{
    let fmm = builder.tolerance(tolerance).build(sources, targets).unwrap();
    let sums = fmm.evaluate(strengths::<T>(sources.len())).unwrap();
    let (report, error) = (fmm.report(), error(term, sources, targets, &sums));
    assert!(error <= tolerance, "error {error:e} at tolerance {tolerance:e}\n{report}");
    assert!(report.operations(Pass::P2M) > 0, "at {tolerance:e}: {report}");
    assert!(report.check.is_some_and(|check| !check.is_direct), "at {tolerance:e}: {report}");
    report
}
