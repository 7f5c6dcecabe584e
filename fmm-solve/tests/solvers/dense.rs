//! Small systems, against dense LU of the kernels' plain functions.

use fmm_kernels::*;
use fmm_runtime::prelude::*;
use fmm_solve::faer::dyn_stack::MemStack;
use fmm_solve::faer::matrix_free::LinOp;
use fmm_solve::faer::{Mat, Par};
use fmm_solve::{Cg, Direct, Gmres, NearBlocks, System, Unknown};

use crate::support::*;

fn fmm<K: Kernel>(kernel: K, points: &[K::Point]) -> Fmm<K> {
    Fmm::builder(kernel).tolerance(1e-12).build(points, points).unwrap()
}

/// Each solver gives the real numbers `exact`, and the factors do so without refinement.
#[track_caller]
fn agree<T: Unknown>(system: &System<'_, T>, values: &[T], exact: &[f64], is_definite: bool) {
    agree_at(1e-10, system, values, exact, is_definite);
}

fn agree_at<T: Unknown>(
    tolerance: f64,
    system: &System<'_, T>,
    values: &[T],
    exact: &[f64],
    is_definite: bool,
) {
    let factors = Direct::new().tolerance(tolerance).factor(system).unwrap();
    assert!(factors.bytes() < 7 * exact.len().pow(2), "nothing was compressed: {factors:?}");
    let blocks = NearBlocks::new(system, 40).unwrap();
    let gmres = Gmres::new().tolerance(tolerance).restart(600);
    let mut found = vec![
        factors.solve_unrefined(&[values, values]).unwrap().remove(1),
        factors.solve(values).unwrap().strengths,
        gmres.solve(system, values).unwrap().strengths,
        gmres.preconditioner(&blocks).solve(system, values).unwrap().strengths,
    ];
    if is_definite {
        let cg = Cg::new().tolerance(tolerance);
        for cg in [cg, cg.preconditioner(&blocks), cg.preconditioner(&factors)] {
            found.push(cg.solve(system, values).unwrap().strengths);
        }
        found.push(gmres.restart(25).solve(system, values).unwrap().strengths);
    }
    let errors = Vec::from_iter(found.iter().map(|found| relative_error(&numbers(found), exact)));
    assert!(errors.iter().all(|&error| error < 1e3 * tolerance), "{errors:?}");
}

#[test]
fn a_first_kind_equation_on_a_curve() {
    let ((x, own), f) = (star(600), uniform(600));
    let exact = real_solve(|i, j| if i == j { own[i] } else { laplace2d(minus(x[i], x[j])) }, &f);
    let fmm = fmm(Laplace2d, &x);
    agree(&System::new(&fmm).unwrap().add_diagonal(&own).unwrap(), &f, &exact, true);
}

#[test]
fn a_radial_basis_function_on_scattered_points() {
    let x = Vec::from_iter(random::<[f64; 2]>(700).iter().map(|x| [10.0 * x[0], 0.2 * x[1]]));
    let f = uniform(700);
    let exact = real_solve(|i, j| bump(minus(x[i], x[j]), 0.1) + 0.5 * delta(i, j), &f);
    let fmm = fmm(Bump { length: 0.1 }, &x);
    agree(&System::new(&fmm).unwrap().shift(0.5).unwrap(), &f, &exact, true);
}

#[test]
fn an_antisymmetric_kernel_with_a_zero_diagonal() {
    let (x, f) = (Vec::from_iter((0..402).map(|i| [f64::from(i)])), uniform(402));
    let exact = real_solve(|i, j| if i == j { 0.0 } else { hilbert(minus(x[i], x[j])) }, &f);
    agree(&System::new(&fmm(Hilbert, &x)).unwrap(), &f, &exact, false);
}

#[test]
fn a_half_space_kernel() {
    let x = Vec::from_iter(star(500).0.iter().map(|x| [x[0], x[1] - 0.7]));
    let entry = |i: usize, j: usize| {
        let image = minus(x[i], [x[j][0], -x[j][1]]);
        if i == j { 9.0 } else { walled(minus(x[i], x[j]), image) }
    };
    let (f, fmm) = (uniform(500), fmm(Walled, &x));
    agree(&System::new(&fmm).unwrap().shift(9.0).unwrap(), &f, &real_solve(entry, &f), false);
}

#[test]
fn a_matrix_kernel_with_sparse_corrections_near_and_far() {
    let (n, own) = (300, [[9.0, 1.0, 0.0], [-2.0, 8.0, 0.5], [0.0, 3.0, 9.0]]);
    let (x, f, link) = (helix(n), random::<[f64; 3]>(n), random::<[[f64; 3]; 3]>(1)[0]);
    let entry = |i: usize, j: usize| {
        let (p, q, a, b) = (i / 3, j / 3, i % 3, j % 3);
        let kernel = || stokeslet3d(minus(x[p], x[q]), 1.0)[a][b];
        match (p, q) {
            _ if p == q => own[a][b],
            _ if q == p + 1 => link[a][b],
            (3, 250) => kernel() + 2.0 * link[a][b],
            _ => kernel(),
        }
    };
    let fmm = fmm(Stokeslet3d { mu: 1.0 }, &x);
    let system = System::new(&fmm).unwrap().add_diagonal(&vec![own; n]).unwrap();
    let system = system.set_entries((1..n).map(|q| (q - 1, q, link))).unwrap();
    let system = system.add_entries([(3, 250, link); 2]).unwrap();
    agree(&system, &f, &real_solve(entry, f.as_flattened()), false);
}

#[test]
fn a_complex_kernel_also_as_an_operator_of_faer() {
    let (n, k, own) = (400, Complex64::new(2.0, 0.1), Complex64::new(12.0, -3.0));
    let (x, f) = (helix(n), random::<Complex64>(n));
    let entry = |i: usize, j: usize| if i == j { own } else { helmholtz3d(minus(x[i], x[j]), k) };
    let (fmm, exact) = (fmm(Helmholtz3d { k }, &x), dense_solve(entry, &f));
    let system = System::new(&fmm).unwrap().add_diagonal(&vec![own; n]).unwrap();
    agree(&system, &f, &numbers(&exact), false);

    let (mut out, stack) = (Mat::<Complex64>::zeros(n, 1), MemStack::new(&mut []));
    system.apply(out.as_mut(), Mat::from_fn(n, 1, |i, _| exact[i]).as_ref(), Par::Seq, stack);
    assert!(relative_error(out.col_as_slice(0), &f) < 1e-11);
    system.conj_apply(
        out.as_mut(),
        Mat::from_fn(n, 1, |i, _| exact[i].conj()).as_ref(),
        Par::Seq,
        stack,
    );
    assert!(relative_error(&Vec::from_iter(out.col(0).iter().map(Complex64::conj)), &f) < 1e-11);
}

#[test]
fn a_double_layer_with_fixed_normals() {
    let (n, step) = (500, 2.0 * PI / 500.0);
    let x = Vec::from_iter(angles(n).map(|t| [2.0 * t.cos(), t.sin()]));
    let normals = Vec::from_iter(angles(n).map(|t| [step * t.cos(), 2.0 * step * t.sin()]));
    let entry = |i: usize, j: usize| {
        if i == j { -0.5 } else { laplace_dipole2d(minus(x[i], x[j]), 1.0, normals[j]) }
    };
    let (f, fmm) = (uniform(n), fmm(LaplaceDipole2d, &x));
    let system = System::with_data(&fmm, &normals).unwrap().shift(-0.5).unwrap();
    agree(&system, &f, &real_solve(entry, &f), false);
}

#[test]
fn tiny_systems() {
    for n in 0..5 {
        let (x, f) = (random::<[f64; 2]>(n), uniform(n));
        let exact = real_solve(|i, j| bump(minus(x[i], x[j]), 0.1), &f);
        let fmm = fmm(Bump { length: 0.1 }, &x);
        let system = System::new(&fmm).unwrap();
        let blocks = NearBlocks::new(&system, 1).unwrap();
        for found in [
            Gmres::new().tolerance(1e-12).solve(&system, &f),
            Cg::new().tolerance(1e-12).preconditioner(&blocks).solve(&system, &f),
            Direct::new().factor(&system).unwrap().solve(&f),
        ] {
            let found = found.unwrap().strengths;
            assert!(found == exact || relative_error(&found, &exact) < 1e-10);
        }
    }
}

#[test]
fn a_closure_under_a_black_box_method() {
    let (x, f) = (random::<[f64; 1]>(500), uniform(500));
    let plain = |[r]: [f64; 1]| (-5.0 * r.abs()).exp();
    let exact = real_solve(|i, j| plain(minus(x[i], x[j])) + f64::from(i == j), &f);
    let builder = Fmm::builder(fmm_blackbox::Closure::new(plain)).method(fmm_blackbox::Eim);
    let fmm = builder.tolerance(1e-12).leaf_size(40).build(&x, &x).unwrap();
    agree(&System::new(&fmm).unwrap().add_diagonal(&[1.0; 500]).unwrap(), &f, &exact, true);
}

#[test]
fn a_periodic_equation_on_a_wavy_line() {
    let wave = |t: f64| [t / (2.0 * PI), 0.1 * t.sin()];
    let (x, f) = (Vec::from_iter(angles(300).map(wave)), uniform(300));
    // A row of charges with the period 1.
    let row = |[x, y]: [f64; 2]| {
        -(2.0 * (2.0 * PI * y).cosh() - 2.0 * (2.0 * PI * x).cos()).ln() / (4.0 * PI)
    };
    let exact = real_solve(|i, j| if i == j { 2.0 } else { row(minus(x[i], x[j])) }, &f);
    let fmm =
        Fmm::builder(Laplace2d).periodic(&[[1.0, 0.0]]).tolerance(1e-10).build(&x, &x).unwrap();
    // A point's own images give it the limit of the row less the nearest charge.
    let system = System::new(&fmm).unwrap().shift(2.0 + (2.0 * PI).ln() / (2.0 * PI)).unwrap();
    agree_at(2e-9, &system, &f, &exact, false);
}
