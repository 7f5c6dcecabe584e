//! Systems that need the FMM, with residuals by direct sums.

use std::cell::RefCell;

use fmm_kernels::*;
use fmm_runtime::prelude::*;
use fmm_solve::{Cg, Direct, Gmres, NearBlocks, Solution, System, Unknown};

use crate::support::*;

/// The residual by direct sums is within the stated one, and that within the tolerance.
#[track_caller]
fn check<K, T>(kernel: K, x: &[K::Point], own: &[f64], f: &[T], found: &Solution<T>, tolerance: f64)
where
    K: Kernel<Data = (T,), Output = T>,
    T: Unknown,
{
    let (mut sums, u) =
        (numbers(&direct(&kernel, x, x, &found.strengths).unwrap()), numbers(&found.strengths));
    (0..u.len()).for_each(|i| sums[i] += own[i * own.len() / u.len()] * u[i]);
    let residual = relative_error(&sums, &numbers(f));
    assert!(residual <= found.residual + 1e-13, "{residual:e} > {:e}", found.residual);
    assert!(found.residual <= tolerance);
}

#[test]
fn a_solver_takes_a_tree_for_a_small_set_if_that_is_accurate_enough() {
    let ((x, own), f) = (star(2500), uniform(2500));
    let found = [1e-10, 1e-3].map(|tolerance| {
        let fmm = Fmm::builder(Laplace2d).tolerance(tolerance).build(&x, &x).unwrap();
        assert!(fmm.report().levels.is_empty());
        let system = System::new(&fmm).unwrap().add_diagonal(&own).unwrap();
        Gmres::new().tolerance(1e-4).solve(&system, &f).unwrap()
    });
    found.iter().for_each(|found| check(Laplace2d, &x, &own, &f, found, 1e-4));
    // The second has direct sums, so any difference is the tree's.
    assert_ne!(found[0].strengths, found[1].strengths);
}

#[test]
fn loose_factors_cut_the_iterations_on_a_first_kind_equation_tenfold() {
    let ((x, own), f) = (star(8000), uniform(8000));
    let fmm = Fmm::builder(Laplace2d).tolerance(1e-11).build(&x, &x).unwrap();
    assert!(fmm.report().levels.len() > 2);
    let system = System::new(&fmm).unwrap().add_diagonal(&own).unwrap();
    let loose = Direct::new().tolerance(1e-4).factor(&system).unwrap();
    let blocks = NearBlocks::new(&system, 64).unwrap();
    let seen = RefCell::new(Vec::new());
    let progress = |iteration, residual| seen.borrow_mut().push((iteration, residual));
    let gmres = Gmres::new().tolerance(1e-8);
    let found = [
        gmres.progress(&progress).solve(&system, &f),
        gmres.preconditioner(&blocks).solve(&system, &f),
        gmres.preconditioner(&loose).solve(&system, &f),
        Cg::new().tolerance(1e-8).preconditioner(&loose).solve(&system, &f),
        Direct::new().tolerance(1e-8).factor(&system).unwrap().solve(&f),
    ]
    .map(Result::unwrap);
    found.iter().for_each(|found| check(Laplace2d, &x, &own, &f, found, 1e-8));
    assert_eq!(seen.take(), Vec::from_iter((1..).zip(found[0].history.clone())));
    let counts = found.map(|found| found.history.len());
    println!("iterations: {counts:?}");
    assert!(counts[1] < counts[0] && 10 * counts[2] <= counts[0] && counts[4] <= 2, "{counts:?}");
}

#[test]
fn a_matrix_kernel_and_a_complex_one() {
    let (x, own) = (helix(4000), [150.0]);
    let (kernel, f) = (Stokeslet3d { mu: 1.0 }, random::<[f64; 3]>(4000));
    let fmm = Fmm::builder(kernel).tolerance(1e-8).leaf_size(100).build(&x, &x).unwrap();
    let system = System::new(&fmm).unwrap().shift(own[0]).unwrap();
    for found in [Cg::new().solve(&system, &f), Direct::new().factor(&system).unwrap().solve(&f)] {
        check(kernel, &x, &own, &f, &found.unwrap(), 1e-6);
    }
    let (kernel, f) = (Helmholtz3d { k: Complex64::ONE }, random::<Complex64>(4000));
    let fmm = Fmm::builder(kernel).tolerance(1e-8).leaf_size(100).build(&x, &x).unwrap();
    let system = System::new(&fmm).unwrap().shift(own[0]).unwrap();
    for found in [Gmres::new().solve(&system, &f), Direct::new().factor(&system).unwrap().solve(&f)]
    {
        check(kernel, &x, &own, &f, &found.unwrap(), 1e-6);
    }
}

#[test]
fn clustered_and_repeated_points_in_an_area_on_any_number_of_threads() {
    let squeeze = |(i, x): (usize, &[f64; 2])| x.map(|x| x * [1.0, 1.0, 1e-9, 0.0][i % 4]);
    let x = Vec::from_iter(random::<[f64; 2]>(3000).iter().enumerate().map(squeeze));
    let (kernel, f) = (Bump { length: 0.1 }, uniform(3000));
    let fmm = Fmm::builder(kernel).tolerance(1e-11).build(&x, &x).unwrap();
    let system = System::new(&fmm).unwrap().shift(0.1).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Direct::new().factor(&system).unwrap().solve(&f).unwrap())
    });
    check(kernel, &x, &[0.1], &f, &one, 1e-6);
    assert!(one == three && one.history.len() <= 4, "{:?}", one.history);
}

#[test]
fn memory_grows_linearly_on_a_curve_at_any_scale() {
    let bytes = [(2000, 1.0), (8000, 1.0), (2000, 1e30), (2000, 1e-30)].map(|(n, scale)| {
        let x = Vec::from_iter(star(n).0.iter().map(|x| x.map(|x| x * scale)));
        let fmm = Fmm::builder(Bump { length: scale / n as f64 }).build(&x, &x).unwrap();
        Direct::new().factor(&System::new(&fmm).unwrap()).unwrap().bytes() as f64
    });
    assert!(bytes[1] < 4.0_f64.powf(1.2) * bytes[0], "{bytes:?}");
    assert!(bytes[2].max(bytes[3]) < 1.1 * bytes[0], "{bytes:?}");
}
