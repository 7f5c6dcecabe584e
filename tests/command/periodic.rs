//! `--cell` and `--bloch`.

use std::f64::consts::PI;

use crate::support::{Folder, relative_error};

const CUBE: &str = "--cell 1,0,0 --cell 0,1,0 --cell 0,0,1";

#[test]
fn caesium_chloride_has_its_madelung_constant() {
    let folder = Folder::new().with("s.csv", "0,0,0,1\n2.5,-0.5,0.5,-1\n");
    let run =
        folder.run(&format!("eval --kernel laplace3d --sources s.csv {CUBE} --tol 1e-10 --check"));
    let u = 1.762674773070988 / 0.75_f64.sqrt() / (4.0 * PI);
    assert!(relative_error(&run.succeeds().values(), &[-u, u]) < 1e-10);
}

#[test]
fn a_chain_with_a_bloch_phase_is_two_logarithms() {
    let folder = Folder::new().with("s.csv", "0,0,0,1,0\n");
    let options = "--param k=1 --cell 1,0,0 --bloch -0.5,0,0 --tol 1e-8";
    let run = folder.run(&format!("eval --kernel helmholtz3d --sources s.csv {options}"));
    let half = |angle: f64| -(1.0 - fmm_runtime::Complex64::cis(angle)).ln() / (4.0 * PI);
    let u = half(0.5) + half(1.5);
    assert!(relative_error(&run.succeeds().values(), &[u.re, u.im]) < 1e-8);
}

#[test]
fn a_solve_sees_the_images() {
    let folder = Folder::new().with("p.csv", "0,0,0,1\n");
    let run = folder.run(&format!("solve --kernel laplace3d --points p.csv --shift 1 {CUBE}"));
    let q = 1.0 / (1.0 - 2.83729747948062 / (4.0 * PI));
    assert!(relative_error(&run.succeeds().values(), &[q]) < 1e-6);
}

#[test]
fn bad_cells() {
    let folder = Folder::new().with("s.csv", "0,0,0,1\n");
    let run =
        |options: &str| folder.run(&format!("eval --kernel laplace3d --sources s.csv {options}"));
    run("--cell 1,0,0 --cell 2,0,0").fails(2, "linearly dependent");
    run("--cell 1,0").fails(2, "has 2 numbers");
    run("--cell 1,0,x").fails(2, "--cell");
}
