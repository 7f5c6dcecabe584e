//! `--kernel FILE.rs[:name]`, checked by closed forms and direct sums.

use crate::support::{Folder, random_rows, relative_error};

const KERNELS: &str = "
const SCALE: f64 = 2.0;

#[fmm_kernel]
fn screened(r: [f64; 2], lambda: f64) -> f64 {
    SCALE * (-lambda * norm(r)).exp() / norm(r)
}

#[fmm_kernel]
fn flux(r: [f64; 2], #[source] mass: f64, #[target] n: [f64; 2], wind: [f64; 2]) -> f64 {
    mass * (dot(r, n) + dot(r, wind)) / dot(r, r)
}

#[fmm_kernel]
fn blob(r: [f64; 2], #[source] q: f64, #[source] a: f64) -> f64 {
    let d = norm(r);
    if d < a { q / a } else { q / d }
}
";

fn folder() -> Folder {
    Folder::new().with("k.rs", KERNELS)
}

#[test]
fn a_far_field_meets_the_tolerance() {
    let text = random_rows(20_000, 3);
    let cells = text.lines().flat_map(|row| row.split(','));
    let numbers = Vec::from_iter(cells.map(|cell| cell.parse::<f64>().unwrap()));
    let (points, _) = numbers.as_chunks::<3>();
    let potential = |target: &[f64; 3]| {
        let terms = points.iter().filter(|source| *source != target).map(|[x, y, q]| {
            let d = (x - target[0]).hypot(y - target[1]);
            2.0 * q * (-3.0 * d).exp() / d
        });
        terms.sum::<f64>()
    };
    let exact = Vec::from_iter(points[..200].iter().map(potential));
    let folder = folder().with("s.csv", format!("x,y,q\n{text}"));
    let run = folder.run("eval --kernel k.rs:screened --param lambda=3 --sources s.csv").succeeds();
    assert!(run.stderr.contains("order up to"), "{}", run.stderr);
    assert!(relative_error(&run.values()[..200], &exact) < 1e-6);
}

#[test]
fn targets_carry_data_and_parameters_may_be_arrays() {
    let folder =
        folder().with("s.csv", "mass,x,y\n5,0,0\n").with("t.csv", "nx,ny,x,y\n0,1,3,4\n1,0,0,2\n");
    let command = "eval --kernel k.rs:flux --sources s.csv --targets t.csv --param wind=2";
    let run = folder.run(&format!("{command},0")).succeeds();
    assert!(relative_error(&run.values(), &[2.0, 0.0]) < 1e-12, "{}", run.stdout);
    folder.run(command).fails(2, "takes 2 numbers");
}

#[test]
fn a_branch_on_data_needs_its_radius() {
    let folder = folder().with("s.csv", "x,y,q,a\n0,0,3,2\n").with("t.csv", "1,0\n0,4\n");
    let command = "eval --kernel k.rs:blob --sources s.csv --targets t.csv";
    let run = folder.run(&format!("{command} --near-radius 2")).succeeds();
    assert!(relative_error(&run.values(), &[1.5, 0.75]) < 1e-12, "{}", run.stdout);
    folder.run(command).fails(2, "--near-radius");
}

#[test]
fn a_system_is_solved_with_the_only_kernel_of_a_file() {
    // [[1, 1/2], [1/2, 1]] q = (2, 5/2).
    let kernel = "#[fmm_kernel] fn cauchy(r: [f64; 1]) -> f64 { 1.0 / (1.0 + dot(r, r)) }";
    let folder = Folder::new().with("one.rs", kernel).with("p.csv", "0,2\n1,2.5\n");
    for solver in ["gmres", "cg", "direct"] {
        let run = folder.run(&format!("solve --kernel one.rs --points p.csv --solver {solver}"));
        assert!(relative_error(&run.succeeds().values(), &[1.0, 2.0]) < 1e-9);
    }
}

#[test]
fn mistakes_are_named() {
    let bad = "#[fmm_kernel]\nfn bad(r: [f64; 2]) -> f64 {\n    norm(s)\n}\n";
    let folder = folder().with("s.csv", "0,0,1\n").with("bad.rs", bad).with("none.rs", "fn f() {}");
    let run = |kernel: &str| folder.run(&format!("eval --sources s.csv --kernel {kernel}"));
    run("k.rs").fails(2, "--kernel k.rs:NAME");
    run("k.rs:screend").fails(2, "screened");
    run("k.rs:screened").fails(2, "add --param lambda=VALUE");
    run("k.rs:screened --param lambda=1i").fails(2, "must be real");
    run("bad.rs").fails(1, "bad.rs:3:10: ");
    run("none.rs").fails(1, "#[fmm_kernel]");
    run("absent.rs").fails(1, "absent.rs: no such file");
}
