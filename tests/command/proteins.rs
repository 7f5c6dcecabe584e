//! Published PQR files, against direct sums by NumPy. `FMM_TEST_DATA` names their folder.

use std::path::PathBuf;

use crate::support::{Folder, Run, norm, relative_error};

/// Each file, its atoms, the potential at the first of them, and the L2 norm of all.
const PROTEINS: [(&str, usize, f64, f64); 6] = [
    ("achbp.pqr", 16_090, -6.349873095842e-02, 1.512312294279e+01),
    ("fas2.pqr", 906, 4.838650615570e-02, 1.178983249965e+00),
    ("barstar_chain.pqr", 1_403, 3.541092682912e-02, 1.478765942841e+00),
    ("1d30_crlf.pqr", 796, -1.194986918348e-01, 3.258632379731e+00),
    ("lys1_charges.pqr", 1_323, 1.183549570984e-01, 1.478287431942e+00),
    ("1afs_chain_hetatm.pqr", 10_524, 6.305614865407e-02, 3.418424611322e+00),
];

fn path(name: &str) -> PathBuf {
    let data = PathBuf::from(std::env::var_os("FMM_TEST_DATA").expect("FMM_TEST_DATA is set"));
    data.join(name).canonicalize().unwrap()
}

/// The potentials, after asserting that they agree with the table.
fn potentials((name, atoms, first, length): (&str, usize, f64, f64), tolerance: f64) -> Vec<f64> {
    let folder = Folder::new();
    let mut command =
        folder.command(&format!("eval --kernel laplace3d --check --tol {tolerance:e} --sources"));
    let run = Run::from(command.arg(path(name)).output().unwrap()).succeeds();
    let (u, is_tuned) =
        (run.values(), run.stderr.contains("order up to") && run.stderr.contains("verified"));
    assert!(is_tuned || atoms < 16_000 || tolerance < 1e-9, "{}", run.stderr);
    assert!(!run.stderr.contains("again directly"), "{}", run.stderr);

    // The table has 13 digits. One value may be off by ten times its share of the error.
    let allowed = (tolerance + 5e-13) * length;
    assert_eq!(u.len(), atoms, "{name}");
    assert!((norm(&u) - length).abs() <= allowed, "{name} at {tolerance:e}: norm {}", norm(&u));
    assert!(
        (u[0] - first).abs() <= 10.0 * allowed / (atoms as f64).sqrt(),
        "{name} at {tolerance:e}: {}",
        u[0]
    );
    u
}

#[test]
#[ignore = "needs FMM_TEST_DATA"]
fn every_file_gives_its_potentials() {
    for protein in PROTEINS {
        potentials(protein, 1e-6);
    }
}

#[test]
#[ignore = "needs FMM_TEST_DATA"]
fn achbp_meets_each_tolerance() {
    let best = potentials(PROTEINS[0], 1e-12);
    for tolerance in [1e-3, 1e-6, 1e-9] {
        assert!(relative_error(&potentials(PROTEINS[0], tolerance), &best) <= tolerance);
    }
}

/// This file has no charges, so its points are the targets. Its coordinates run together, but lie in
/// fixed columns.
#[test]
#[ignore = "needs FMM_TEST_DATA"]
fn pockets_lie_where_their_columns_say() {
    let path = path("3vi4_pockets_runtogether.pqr");
    let potential = |line: &str| {
        let coordinates = [30, 38, 46].map(|at| line[at..at + 8].trim().parse::<f64>().unwrap());
        1.0 / (4.0 * std::f64::consts::PI * norm(&coordinates))
    };
    let text = std::fs::read_to_string(&path).unwrap();
    let expected =
        Vec::from_iter(text.lines().filter(|line| line.starts_with("ATOM")).map(potential));
    let folder = Folder::new().with("s.csv", "x,y,z,q\n0,0,0,1\n");
    let mut command = folder.command("eval --kernel laplace3d --sources s.csv --targets");
    let u = Run::from(command.arg(path).output().unwrap()).succeeds().values();
    assert!(u.len() == 7305 && relative_error(&u, &expected) < 1e-13);
}
