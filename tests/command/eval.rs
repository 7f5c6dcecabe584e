//! `fmm eval` and `fmm kernels`, on good input.

use std::collections::BTreeSet;
use std::f64::consts::PI;
use std::process::Stdio;

use fmm_runtime::Complex64;

use crate::support::{Folder, Run, random_rows, relative_error, uniform};

/// The result of one source at the origin, at r = (1, 2, −2), where |r| = 3.
#[track_caller]
fn assert_one_pair(kernel: &str, source: &str, header: &str, expected: &[f64]) {
    let folder = Folder::new().with("s.csv", source).with("t.csv", "1,2,-2,99\n");
    let run = folder
        .run(&format!("eval --kernel {kernel} --sources s.csv --targets t.csv --tol 1e-12"))
        .succeeds();
    assert_eq!(run.header(), header);
    assert!(relative_error(&run.values(), expected) < 1e-12, "{} is not {expected:?}", run.stdout);
}

#[test]
fn columns_and_parameters_reach_the_kernel() {
    assert_one_pair("laplace3d", "Charge,Z,Y,X\n5,0,0,0\n", "u", &[5.0 / (12.0 * PI)]);
    assert_one_pair("yukawa3d", "0 0 0 1\n", "u", &[(-3.0_f64).exp() / (12.0 * PI)]);

    let (k, q) = (Complex64::new(2.0, 0.5), Complex64::new(1.0, -3.0));
    let u = q * (Complex64::I * k * 3.0).exp() / (12.0 * PI);
    assert_one_pair("helmholtz3d --param k=2+0.5i", "0,0,0,1,-3\n", "u_re,u_im", &[u.re, u.im]);

    // f is along x, g along y and n along z.
    let source = "normal_x,normal_y,normal_z,gx,gy,gz,force_x,force_y,force_z,x,y,z\n0,0,1,0,1,0,1,0,0,0,0,0\n";
    let (single, double) = (1.0 / (16.0 * PI), 3.0 * 2.0 * -2.0 / (4.0 * PI * 243.0));
    let along = single / 27.0 + double;
    let u = [single / 3.0 + along, 2.0 * along, -2.0 * along];
    assert_one_pair("stokeslet_stresslet3d --param mu=2", source, "ux,uy,uz", &u);

    let u = [2.0 / 3.0 + 1.0 / 27.0, 2.0 / 27.0, -2.0 / 27.0].map(|u| u / (16.0 * PI * 4.0 * 0.75));
    assert_one_pair("kelvin3d --param nu=0.25 --param mu=4", "0,0,0,1,0,0\n", "ux,uy,uz", &u);
}

#[test]
fn both_methods_meet_the_tolerance() {
    const SOURCES: usize = 20_000;
    let text = random_rows(SOURCES, 3);
    let numbers = Vec::from_iter(
        text.lines().flat_map(|row| row.split(',')).map(|cell| cell.parse::<f64>().unwrap()),
    );
    let (points, _) = numbers.as_chunks::<3>();
    let potential = |target: &[f64; 3]| {
        let others = points.iter().filter(|source| *source != target);
        others
            .map(|[x, y, q]| -q * (x - target[0]).hypot(y - target[1]).ln() / (2.0 * PI))
            .sum::<f64>()
    };
    let exact = Vec::from_iter(points[..200].iter().map(potential));

    let folder = Folder::new().with("s.csv", &text);
    let sizes: [fn(usize) -> usize; 2] = [|p| 2 * p + 1, |p| (p + 1) * (p + 2) / 2];
    for (method, size) in ["compressed", "full"].into_iter().zip(sizes) {
        let run = folder
            .run(&format!(
                "eval --kernel laplace2d --sources s.csv --tol 1e-8 --check --method {method}"
            ))
            .succeeds();
        assert_eq!(run.values().len(), SOURCES);
        assert!(relative_error(&run.values()[..200], &exact) < 1e-8);
        assert!(run.stderr.contains("against direct sums at all targets"), "{}", run.stderr);
        let is_reported =
            |p| run.stderr.contains(&format!("order up to {p} ({} coefficients)", size(p)));
        assert!((2..=40).any(is_reported), "{}", run.stderr);
    }
}

/// As a unit test of the command, this would compile all the kernels a second time.
#[test]
fn every_ready_made_kernel_is_listed() {
    let listing = Folder::new().run("kernels").succeeds().stdout;
    let listed = listing.lines().filter(|line| !line.is_empty() && !line.contains(' '));
    let plain = |name: &str| name.replace('_', "").to_lowercase();
    let lines = fmm_kernels::__SOURCES.iter().flat_map(|source| source.lines());
    let written = lines.filter_map(|line| {
        let rest = line.strip_prefix("pub fn ").or(line.strip_prefix("pub struct "))?;
        rest.split(['(', ' ', ';']).next()
    });
    assert_eq!(BTreeSet::from_iter(listed.map(plain)), BTreeSet::from_iter(written.map(plain)));
}

#[test]
fn every_kernel_takes_and_gives_the_columns_that_are_listed() {
    let listing = Folder::new().run("kernels").succeeds().stdout;
    let help = Folder::new().run("--help").succeeds().stdout;
    assert!(listing.contains("\nstokeslet3d\n    u = (f / |r| + r (r·f) / |r|³) / (8π μ)"));

    let (mut name, mut settings, mut sources, mut count) = ("", String::new(), String::new(), 0);
    for line in listing.lines() {
        let plain = |list: &str| list.trim().replace(" (complex)", "");
        if !line.is_empty() && !line.starts_with(' ') {
            (name, settings) = (line, String::new());
        } else if let Some(list) = line.strip_prefix("    parameters:") {
            settings = format!("--param {}", plain(list).replace(", ", " --param "));
        } else if let Some(list) = line.strip_prefix("    sources:") {
            // The numbers are negative, and Blake's fluid lies above its wall.
            let rows = random_rows(40, list.split(',').count());
            let rows = if name == "blake3d" { rows.replace('-', "") } else { rows };
            sources = format!("{}\n{rows}", plain(list));
        } else if let Some(list) = line.strip_prefix("    results:") {
            let folder = Folder::new().with("s.csv", &sources);
            let command = format!("eval --kernel {name} --sources s.csv --check");
            let run = folder.run(&command).succeeds();
            let header =
                list.trim().split(", ").map(|column| match column.strip_suffix(" (complex)") {
                    Some(column) => format!("{column}_re,{column}_im"),
                    None => column.to_owned(),
                });
            assert_eq!(run.header(), Vec::from_iter(header).join(","));
            assert_eq!(run.values().len(), 40 * run.header().split(',').count());
            assert!(run.values().iter().all(|value| value.is_normal()), "{name}");
            assert_eq!(folder.run(&format!("{command} {settings}")).stdout, run.stdout, "{name}");
            assert!(help.contains(name));
            count += 1;
        }
    }
    assert!(count >= 30);
}

#[test]
fn a_file_holds_what_standard_output_would() {
    let folder = Folder::new().with("s.csv", random_rows(10, 6));
    let command = "eval --kernel stokeslet3d --sources s.csv";
    let printed = folder.run(command).succeeds();
    for name in ["u.csv", "u.npy"] {
        assert_eq!(folder.run(&format!("{command} --out {name}")).succeeds().stdout, "");
    }
    assert_eq!(folder.read("u.csv"), printed.stdout);
    let bytes = Vec::from_iter(printed.values().iter().flat_map(|value| value.to_le_bytes()));
    assert!(std::fs::read(folder.path("u.npy")).unwrap().ends_with(&bytes));
}

#[test]
fn no_sources_give_zeros_and_no_targets_give_no_rows() {
    let folder = Folder::new().with("none.csv", "x,y,z,q\n").with("one.csv", "1,2,3,4\n");
    let run =
        |files: &str| folder.run(&format!("eval --kernel laplace3d --check {files}")).succeeds();
    assert_eq!(run("--sources none.csv --targets one.csv").values(), [0.0]);
    assert_eq!(run("--sources one.csv --targets none.csv").stdout, "u\n");
}

#[test]
fn closed_pipes_are_not_errors() {
    let folder = Folder::new().with("s.csv", random_rows(10, 4));
    for arguments in
        ["eval --kernel laplace3d --sources s.csv", "kernels", "explain --kernel laplace3d"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(arguments);
        command.stdout(Stdio::from(writer.try_clone().unwrap())).stderr(Stdio::from(writer));
        Run::from(command.output().unwrap()).succeeds();
    }
}

/// Targets beside the sources lie far out in a narrow Gaussian's tail.
#[test]
fn a_dropped_far_field_is_named_and_its_misses_are_found() {
    let mut unit = crate::support::uniform();
    let mut rows = |shift: f64| -> String {
        (0..15_000).map(|_| format!("{},{},{},1\n", unit() + shift, unit(), unit())).collect()
    };
    let folder = Folder::new().with("s.csv", rows(0.0)).with("t.csv", rows(1.1));
    let command =
        "eval --kernel gaussian3d --param length=0.02 --sources s.csv --targets t.csv --check";
    let summary = folder.run(command).succeeds().stderr;
    assert!(summary.contains("negligible") && summary.contains("refinement"), "{summary}");
    folder.run(&format!("{command} --no-verify")).fails(1, "need refinement");
}

#[test]
fn hundreds_of_wavelengths_and_too_many() {
    // Direct sums of so many points would take too long.
    let mut next = uniform();
    let mut row = |_| {
        let (sin, cos) = (7.0 * PI * next()).sin_cos();
        format!("{cos},{sin},{},{}\n", next().powi(5), next())
    };
    let folder = Folder::new().with("s.csv", String::from_iter((0..150_000).map(&mut row)));
    let run = |k: &str| {
        folder.run(&format!(
            "eval --kernel helmholtz2d --param k={k} --sources s.csv --tol 1e-4 --check"
        ))
    };
    assert_eq!(run("1000").succeeds().values().len(), 300_000);
    run("1e5").fails(1, "the limit in 2D is 10000");
}
