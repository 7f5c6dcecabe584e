//! What cannot be solved is an error that names the cause.

use std::fmt::Debug;

use fmm_kernels::{Laplace2d, LaplaceDipole2d};
use fmm_runtime::prelude::*;
use fmm_solve::{Cg, Direct, Error, Gmres, NearBlocks, System};

use crate::support::*;

#[track_caller]
fn fails<T: Debug>(outcome: Result<T, Error>, message: &str) -> Error {
    let error = outcome.unwrap_err();
    assert!(error.to_string().contains(message), "no `{message}` in: {error}");
    error
}

fn fmm<K: Kernel>(kernel: K, points: &[K::Point]) -> Fmm<K> {
    Fmm::builder(kernel).tolerance(1e-10).build(points, points).unwrap()
}

#[test]
fn bad_arguments() {
    let (x, mut f) = (star(10).0, uniform(10));
    let (fmm, dipoles, small) =
        (fmm(Laplace2d, &x), fmm(LaplaceDipole2d, &x), fmm(Laplace2d, &x[..4]));
    let system = System::new(&fmm).unwrap();
    fails(
        System::new(&Fmm::builder(Laplace2d).build(&x, &x[1..]).unwrap()),
        "targets are its sources",
    );
    fails(System::with_data(&dipoles, &x[1..]), "`n` has length 9");
    fails(System::with_data(&dipoles, [[f64::NAN; 2]; 10]), "`n` is NaN or infinite at index 0");
    fails(system.clone().shift(f64::NAN), "`shift` is NaN");
    fails(system.clone().add_diagonal(&[1.0]), "has length 1, but the system needs 10");
    fails(system.clone().add_entries([(0, 10, 1.0)]), "names point 10");
    fails(system.clone().set_entries([(0, 0, 1.0), (0, 1, f64::INFINITY)]), "at index 1");
    for tolerance in [0.0, -1.0, 1e-20, 1.0, f64::NAN] {
        fails(Gmres::new().tolerance(tolerance).solve(&system, &f), "out of range");
        fails(Direct::new().tolerance(tolerance).factor(&system), "out of range");
    }
    fails(Gmres::new().restart(0).solve(&system, &f), "`restart` must be at least 1");
    fails(NearBlocks::new(&system, 0), "`points` must be at least 1");
    fails(Direct::new().memory_limit(100).factor(&system), "more than its limit");
    let other = NearBlocks::new(&System::new(&small).unwrap(), 2).unwrap();
    fails(Cg::new().preconditioner(&other).solve(&system, &f), "`preconditioner` has length 4");
    fails(Cg::new().solve(&system, &f[1..]), "`values` has length 9");
    f[7] = f64::NAN;
    fails(
        Direct::new().factor(&system).unwrap().solve(&f),
        "`values` is NaN or infinite at index 7",
    );
}

#[test]
fn a_kernel_that_is_not_linear() {
    #[fmm_kernel]
    fn squared(r: [f64; 1], #[source] q: f64) -> f64 {
        q * q / r[0]
    }
    fails(System::new(&fmm(Squared, &[[0.0], [1.0]])), "Squared gives no linear system");
}

#[test]
fn singular_matrices() {
    for n in [20, 1000] {
        let (mut x, f) = (star(n).0, uniform(n));
        fails(
            Direct::new().factor(&System::new(&fmm(Bump { length: 1e3 }, &x)).unwrap()),
            "singular",
        );
        x[n / 2] = x[3];
        let repeated = fmm(Bump { length: 1e-3 }, &x);
        let system = System::new(&repeated).unwrap();
        fails(Direct::new().factor(&system), "singular");
        assert!(Gmres::new().max_iterations(60).solve(&system, &f).unwrap_err().best().is_some());
        let zero = fmm(Laplace2d, &vec![[1.0, 1.0]; n]);
        fails(Direct::new().factor(&System::new(&zero).unwrap()), "singular");
        fails(Gmres::new().solve(&System::new(&zero).unwrap(), &f), "no convergence");
    }
    // Antisymmetric and of odd size, which shows only after all levels.
    let odd = fmm(Hilbert, &Vec::from_iter((0..801).map(|i| [f64::from(i)])));
    let system = System::new(&odd).unwrap();
    fails(
        Direct::new().factor(&system).and_then(|factors| factors.solve(&uniform(801))),
        "singular",
    );
}

#[test]
fn the_best_iterate_is_kept_and_can_be_resumed() {
    let ((x, own), f) = (star(300), uniform(300));
    let fmm = fmm(Laplace2d, &x);
    let system = System::new(&fmm).unwrap().add_diagonal(&own).unwrap();
    let error = fails(Gmres::new().max_iterations(12).solve(&system, &f), "after 12 iterations");
    let (best, u) = (error.best().unwrap(), error.best().unwrap().strengths());
    let residual = relative_error(&system.evaluate(&u).unwrap(), &f);
    assert!(residual < 0.1 && (residual / best.residual() - 1.0).abs() < 1e-6);
    let resumed = Gmres::new().solve_from(&system, &f, &u).unwrap();
    assert!(resumed.history[0] <= residual);

    let huge = Vec::from_iter(f.iter().map(|f| f * 1e250));
    assert!(
        (Cg::new().solve(&system, &huge).unwrap().strengths[0] / 1e250 - resumed.strengths[0])
            .abs()
            < 1e-4
    );
    assert_eq!(Cg::new().solve(&system, &[0.0; 300]).unwrap().strengths, [0.0; 300]);
    fails(Cg::new().solve(&System::new(&fmm).unwrap(), &f), "positive definite");
}

#[test]
fn an_fmm_that_is_too_loose_is_found_out() {
    let (x, f) = (star(2000).0, uniform(2000));
    let fmm = Fmm::builder(Laplace2d).order(4).build(&x, &x).unwrap();
    let system = System::new(&fmm).unwrap().shift(5.0).unwrap();
    fails(Gmres::new().tolerance(1e-10).solve(&system, &f), "the FMM's own error");
}
