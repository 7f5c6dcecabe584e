//! A few whole FMMs on the machine's own vector instructions, small enough to run under emulation.

use fmm_engine::emitted::Value;
use fmm_engine::random::Random;
use fmm_runtime::Pass;
use fmm_runtime::prelude::*;

const POINTS: usize = 12_000;

#[fmm_kernel]
fn stokeslet(r: [f64; 3], #[source] f: [f64; 3]) -> [f64; 3] {
    let d = norm(r);
    vector(|i| f[i] / d + r[i] * dot(r, f) / d.powi(3))
}

#[fmm_kernel]
fn soft_core(r: [f64; 3], a: f64) -> f64 {
    1.0 / norm(r).max(a)
}

#[fmm_kernel]
fn wave(r: [f64; 2], k: f64) -> Complex64 {
    hankel_h0(k * norm(r))
}

fn numbers<T: Value>(values: &[T]) -> Vec<f64> {
    let mut numbers = Vec::new();
    values.iter().for_each(|value| value.push_to(&mut numbers));
    numbers
}

/// Holds the FMM, unchecked, against sums of the plain function, for strengths over two decades.
fn meets<K, T: Value, const D: usize>(
    kernel: K,
    tolerances: [f64; 2],
    plain: impl Fn([f64; D], T) -> T,
) where
    K: Kernel<Point = [f64; D], Data = (T,), Output = T> + Copy,
{
    let mut random = Random::new(1);
    let points = Vec::from_iter((0..POINTS).map(|_| [(); D].map(|()| random.unit())));
    let mut draw = |_| random.signed() * 100_f64.powf(random.unit());
    let strengths =
        Vec::from_iter((0..POINTS).map(|_| T::read(&Vec::from_iter((0..T::LEN).map(&mut draw)))));
    let exact = |x: &[f64; D]| {
        let terms = points
            .iter()
            .zip(&strengths)
            .map(|(y, &q)| numbers(&[plain(vector(|k| x[k] - y[k]), q)]));
        let finite = terms.filter(|term| term.iter().all(|part| part.is_finite()));
        finite
            .fold(vec![0.0; T::LEN], |sum, term| sum.iter().zip(term).map(|(a, b)| a + b).collect())
    };
    let exact = Vec::from_iter(points[..60].iter().flat_map(exact));
    for tolerance in tolerances {
        let fmm = Fmm::builder(kernel)
            .tolerance(tolerance)
            .leaf_size(60)
            .verify(false)
            .build(&points, &points)
            .unwrap();
        let (sums, report) = (numbers(&fmm.evaluate(&strengths).unwrap()), fmm.report());
        assert!(report.operations(Pass::M2L) > 0, "{report}");
        assert_eq!(report.instructions == "NEON", cfg!(target_arch = "aarch64"));
        let error = exact.iter().zip(sums).fold(0.0, |all: f64, (a, b)| all.hypot(a - b));
        let size = exact.iter().fold(0.0, |all: f64, a| all.hypot(*a));
        assert!(error <= tolerance * size, "{:e}\n{report}", error / size);
    }
}

#[test]
fn stokes_flow() {
    meets(Stokeslet, [1e-3, 1e-5], stokeslet);
}

#[test]
fn a_near_branch() {
    meets(SoftCore { a: 0.05 }, [1e-4, 1e-8], |r, q: f64| q * soft_core(r, 0.05));
}

#[test]
fn waves_in_the_plane() {
    meets(Wave { k: 8.0 }, [1e-4, 1e-10], |r, q: Complex64| q * wave(r, 8.0));
}
