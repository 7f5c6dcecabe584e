//! `fmm eval` on bad input: the message, the exit code, and what is left behind.

use std::f64::consts::TAU;

use crate::support::Folder;

const EARLIER: &str = "earlier results\n";

#[test]
fn bad_arguments_are_refused_before_any_file_is_read() {
    for (arguments, message) in [
        ("--kernel lapalce3d", "did you mean `laplace3d`?"),
        ("--kernel StokesPressure2D", "did you mean `stokes_pressure2d`?"),
        ("--kernel gravity", "no such kernel (`fmm kernels` lists them)"),
        ("--kernel stokeslet3d --param nu=1", "no parameter `nu`; did you mean `mu`?"),
        ("--kernel kelvin3d --param poisson=1", "no parameter `poisson` (it has mu, nu)"),
        ("--kernel laplace3d --param k=1", "(it has none)"),
        ("--kernel yukawa3d --param k", "write NAME=VALUE"),
        ("--kernel yukawa3d --param k=nan", "finite number"),
        ("--kernel yukawa3d --param k=2i", "`k` of yukawa3d must be real"),
        ("--kernel yukawa3d --param k=1 --param k=2", "`k` is set twice"),
        ("--kernel kelvin3d --param mu=1,nu=0.2", "a --param of its own"),
        ("--kernel stokeslet3d --param mu=0", "mu: 0.0"),
        ("--kernel laplace3d --tol 0", "out of range"),
        ("--kernel laplace3d --tol -1e-6", "out of range"),
        ("--kernel laplace3d --tol nan", "out of range"),
        ("--kernel laplace3d --method fast", "compressed, full"),
        ("", "--kernel <NAME>"),
    ] {
        Folder::new().run(&format!("eval --sources missing.csv {arguments}")).fails(2, message);
    }
    Folder::new().run("").fails(2, "Usage:");
}

#[test]
fn a_bad_output_path_is_refused_before_any_file_is_read() {
    let folder = Folder::new().with("s.csv", "0,0,0,1\n");
    let run = |files: &str| folder.run(&format!("eval --kernel laplace3d {files}"));
    run("--sources missing.csv --out nowhere/u.csv").fails(1, "there is no folder nowhere");
    run("--sources missing.csv --out u.xlsx").fails(1, "end the name in .npy or .csv");
    run("--sources s.csv --out ./s.csv").fails(2, "would replace these points");
    assert_eq!(folder.read("s.csv"), "0,0,0,1\n");
}

#[test]
fn a_failed_run_leaves_the_output_as_it_was() {
    let folder = Folder::new()
        .with("u.csv", EARLIER)
        .with("word.csv", "x,y,z,q\n0,0,0,1\n1,oops,0,1\n")
        .with("narrow.csv", "0,0,0,1\n")
        .with("far.csv", "0,0,0,1\n1e200,0,0,1\n")
        .with("overflow.csv", "0,0,0,1e308\n1e-9,0,0,1e308\n")
        .with("below.csv", "0,0,-1,1,0,0\n1,0,0,1,0,0\n")
        .with("above.csv", "0,0,-1,1,0,0\n0,0,0.5,1,0,0\n");
    for (arguments, message) in [
        ("laplace3d --sources missing.csv", "missing.csv: no such file"),
        ("laplace3d --sources word.csv", "word.csv, line 3"),
        ("stokeslet3d --sources narrow.csv", "x, y, z, fx, fy, fz"),
        ("laplace3d --sources far.csv", "source 1 has the coordinate 1e200"),
        ("laplace3d --sources overflow.csv", "NaN or infinite"),
        ("blake3d --sources below.csv", "below.csv: point 1 of 2 is below the surface"),
        ("mindlin3d --sources above.csv", "above.csv: point 2 of 2 is above the surface"),
        ("mindlin3d --sources below.csv --targets above.csv", "above.csv: point 2 of 2"),
    ] {
        folder.run(&format!("eval --out u.csv --kernel {arguments}")).fails(1, message);
        assert_eq!(folder.read("u.csv"), EARLIER);
    }
    assert_eq!(std::fs::read_dir(folder.path(".")).unwrap().count(), 7);
}

/// Outside a ring that shields an opposite charge there is no field, so any error is large.
#[test]
fn a_missed_tolerance_fails_the_check() {
    const POINTS: u32 = 20_000;
    let ring = |radius: f64| -> String {
        let angles = (0..POINTS).map(|index| TAU * f64::from(index) / f64::from(POINTS));
        angles
            .map(|angle| format!("{},{},1\n", radius * angle.cos(), radius * angle.sin()))
            .collect()
    };
    let folder = Folder::new()
        .with("s.csv", ring(2.0) + &format!("0,0,-{POINTS}\n"))
        .with("t.csv", ring(2.5))
        .with("u.csv", EARLIER);
    let command = "eval --kernel laplace2d --sources s.csv --targets t.csv --tol 1e-3 --out u.csv";
    folder.run(&format!("{command} --check --no-verify")).fails(1, "above the tolerance 1e-3");
    assert_eq!(folder.read("u.csv"), EARLIER);
    let run = folder.run(command).succeeds();
    assert!(run.stderr.contains("warning:") && run.stderr.contains("round-off"), "{}", run.stderr);
    assert_ne!(folder.read("u.csv"), EARLIER);
}
