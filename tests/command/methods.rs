//! `--method` and `--traversal`.

use crate::support::{Folder, random_rows, relative_error};

#[test]
fn methods_and_traversals_give_the_same_sums() {
    let folder = Folder::new().with("s.csv", random_rows(15_000, 2));
    let run = |options: &str| {
        let common = "eval --kernel matern_five_halves1d --param length=0.1 --sources s.csv";
        folder.run(&format!("{common} --tol 1e-7 {options}")).succeeds()
    };
    let checked = run("--method eim --check");
    for options in [
        "--method chebyshev --traversal single-level",
        "--method cauchy",
        "--traversal treecode --opening-angle 0.4",
    ] {
        let other = run(options);
        assert!(other.stderr.contains("coefficients"), "{}", other.stderr);
        assert!(relative_error(&other.values(), &checked.values()) < 2e-7);
    }
}

#[test]
fn what_does_not_fit_is_refused_before_any_file_is_read() {
    let run = |options: &str| Folder::new().run(&format!("eval --sources none.csv {options}"));
    run("--kernel gaussian3d --method cauchy").fails(2, "one or two dimensions");
    run("--kernel stresslet3d --method eim").fails(2, "not linear");
    run("--kernel laplace3d --opening-angle 0.5").fails(2, "--traversal treecode");
    run("--kernel laplace3d --traversal treecode --opening-angle -1").fails(2, "from 0.1 to 2");
}

#[test]
fn compare_times_each_combination_or_says_why_not() {
    let folder = Folder::new();
    let options = "--method eim,cauchy --traversal multilevel,treecode --tol 1e-4 --count 20000";
    let run = folder.run(&format!("compare --kernel multiquadric1d {options} --out .")).succeeds();
    assert!(run.stdout.contains("cannot be evaluated at points"), "{}", run.stdout);
    let csv = folder.read("multiquadric1d-methods.csv");
    let rows = Vec::from_iter(csv.lines().skip(1).map(|row| Vec::from_iter(row.split(','))));
    let names = Vec::from_iter(rows.iter().map(|row| row[..2].join(" ")));
    assert_eq!(names, ["eim multilevel", "eim treecode", "cauchy multilevel"]);
    assert!(rows.iter().all(|row| (1e-16..1e-4).contains(&row[3].parse().unwrap())), "{csv}");
    folder.run("compare --kernel laplace2d --orders 4 --method eim").fails(2, "cannot be used");
}
