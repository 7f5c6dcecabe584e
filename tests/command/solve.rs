//! `fmm solve`, checked by closed forms and by summing its strengths again.

use crate::support::{Folder, random_rows, relative_error};

#[test]
fn two_points_by_hand() {
    // [[1, 1/2], [1/2, 1]] q = (2, 5/2), as the points are 1/(2π) apart.
    let points = format!("value,x,y,z\n2,0,0,0\n2.5,0,0,{}\n", 0.5 / std::f64::consts::PI);
    let folder = Folder::new().with("p.csv", points);
    for solver in ["gmres", "cg", "direct"] {
        let run = folder
            .run(&format!("solve --kernel laplace3d --points p.csv --shift 1 --solver {solver}"));
        let run = run.succeeds();
        assert_eq!(run.header(), "q");
        assert!(relative_error(&run.values(), &[1.0, 2.0]) < 1e-12);
    }
}

#[test]
fn the_strengths_give_the_values_back() {
    for (kernel, dim, len, shift, solver) in [
        ("laplace2d", 2, 1, 0.0, "gmres"),
        ("biharmonic3d", 3, 1, 0.0, "direct"),
        ("stokeslet3d", 3, 3, 20.0, "cg"),
        ("helmholtz2d", 2, 2, 0.5, "gmres"),
        ("maxwell3d", 3, 6, -3.0, "direct"),
    ] {
        let points = random_rows(800 / len, dim + len);
        let folder = Folder::new().with("p.csv", &points);
        let options = format!("--kernel {kernel} --shift {shift} --solver {solver} --tol 1e-8");
        let run = folder.run(&format!("solve --points p.csv {options}")).succeeds();
        let (mut sources, mut values) = (String::new(), Vec::new());
        for (point, strength) in points.lines().zip(run.stdout.lines().skip(1)) {
            let cells = Vec::from_iter(point.split(','));
            sources += &format!("{},{strength}\n", cells[..dim].join(","));
            values.extend(cells[dim..].iter().map(|cell| cell.parse::<f64>().unwrap()));
        }
        let sums = folder
            .with("s.csv", sources)
            .run(&format!("eval --kernel {kernel} --sources s.csv --tol 1e-13"));
        let sums =
            sums.succeeds().values().into_iter().zip(run.values()).map(|(sum, q)| sum + shift * q);
        assert!(relative_error(&Vec::from_iter(sums), &values) < 1e-8, "{kernel}");
    }
}

#[test]
fn what_cannot_be_solved() {
    let folder = Folder::new().with("p.csv", "0,0,0,1\n0,0,0,2\n1,0,0,-9\n");
    let run = |options: &str| folder.run(&format!("solve --points p.csv --kernel {options}"));
    run("laplace3d --solver direct").fails(1, "singular");
    run("laplace3d").fails(1, "singular");
    run("laplace3d --solver cg").fails(1, "positive definite");
    run("laplace3d --shift nan").fails(2, "--shift must be a finite number");
    run("laplace3d --tol 0").fails(2, "out of range");
    run("laplace3d --out p.csv").fails(2, "would replace");
    run("stresslet3d").fails(2, "cannot be solved for");
    run("stokeslet3d").fails(1, "p.csv");
}
