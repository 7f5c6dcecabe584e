//! The command among other programs: pipes, existing files, and limits on memory and threads.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::support::{Folder, Run, random_rows};

const EVAL: &str = "fmm eval --kernel laplace3d";

/// Runs a script in which `fmm` is the command.
fn shell(folder: &Folder, script: &str) -> Run {
    let script = format!("fmm() {{ \"$FMM\" \"$@\"; }}; {script}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).env("FMM", env!("CARGO_BIN_EXE_fmm")).env("RAYON_NUM_THREADS", "2");
    shell.current_dir(folder.path(".")).output().unwrap().into()
}

fn charges() -> Folder {
    Folder::new().with("s.csv", "x,y,z,q\n0,0,0,1\n0,0,2,3\n")
}

#[test]
fn standard_input_and_what_was_read() {
    let folder = charges().with("t.csv", "0,0.0,0.0,1.0\n1,0.0,0.0,4.0\n");
    let expected = shell(&folder, &format!("{EVAL} --sources s.csv")).succeeds().stdout;
    let run = shell(
        &folder,
        &format!("printf '2\\nions\\nNa 0 0 0 1\\nAl 0 0 2 3\\n' | {EVAL} --sources -"),
    )
    .succeeds();
    assert_eq!(run.stdout, expected);
    assert!(
        run.stderr.starts_with("standard input: 2 rows of an XYZ file; x = column 2,"),
        "{}",
        run.stderr
    );
    shell(&folder, &format!("{EVAL} --sources - --targets - < s.csv")).fails(2, "only one file");

    assert_eq!(
        folder
            .run("eval --kernel laplace3d --sources t.csv --targets t.csv")
            .succeeds()
            .values()
            .len(),
        2
    );
    let both = format!("{EVAL} --sources s.csv --targets t.csv");
    shell(&folder, &both).fails(1, "t.csv, line 1: found 4 columns, and column 1 may be an index or x; name them, as in --target-columns _,x,y,z");
    let values = shell(&folder, &format!("{both} --target-columns _,x,y,z")).succeeds().values();
    assert!((values[0] - 1.0 / std::f64::consts::PI).abs() < 1e-15);
}

#[test]
fn a_complex_parameter_is_printed_as_it_is_typed() {
    for k in ["2+0.5i", "-1.5-1e-7i", "3"] {
        let run = charges()
            .run(&format!("eval --kernel helmholtz3d --param k={k} --sources s.csv"))
            .succeeds();
        assert!(run.stderr.contains(&format!("{{ k: {k} }}")), "{}", run.stderr);
    }
}

#[test]
fn results_onto_existing_files() {
    let folder = charges().with("u.csv", "old").with("many.csv", random_rows(500, 4));
    let expected = shell(&folder, &format!("{EVAL} --sources s.csv")).stdout;
    let set_mode =
        |mode| fs::set_permissions(folder.path("u.csv"), fs::Permissions::from_mode(mode)).unwrap();
    symlink("u.csv", folder.path("latest")).unwrap();

    set_mode(0o440);
    shell(&folder, &format!("{EVAL} --sources s.csv --out latest")).fails(1, "read-only");
    set_mode(0o640);
    shell(&folder, &format!("ulimit -f 1; {EVAL} --sources many.csv --out latest"))
        .fails(1, "cannot write it");
    assert_eq!(
        (folder.read("u.csv"), fs::read_dir(folder.path(".")).unwrap().count()),
        ("old".to_owned(), 4)
    );
    shell(&folder, &format!("{EVAL} --sources s.csv --out latest")).succeeds();
    assert!(folder.path("latest").is_symlink() && folder.read("u.csv") == expected);
    assert_eq!(fs::metadata(folder.path("u.csv")).unwrap().permissions().mode() & 0o777, 0o640);

    let piped =
        shell(&folder, &format!("mkfifo pipe; cat pipe & {EVAL} --sources s.csv --out pipe; wait"));
    assert_eq!(piped.stdout, expected);
    shell(&folder, &format!("{EVAL} --sources s.csv --out /dev/null")).succeeds();
}

/// No system can give a thread so large a stack.
#[test]
fn it_carries_on_without_threads() {
    let folder = Folder::new().with("s.csv", random_rows(30_000, 4));
    let command = format!("{EVAL} --sources s.csv");
    let (usual, alone) = (
        shell(&folder, &command),
        shell(&folder, &format!("export RUST_MIN_STACK=1000000000000000; {command}")),
    );
    assert!(
        usual.stderr.contains("threads: 2") && alone.stderr.contains("threads: 1"),
        "{}",
        alone.stderr
    );
    assert_eq!(alone.succeeds().stdout, usual.stdout);
}

#[cfg(target_os = "linux")]
#[test]
fn a_memory_cap_gives_the_result_or_the_size_needed() {
    let folder = Folder::new().with("s.csv", random_rows(60_000, 6));
    let run = |megabytes: usize, arguments: &str| {
        shell(&folder, &format!("ulimit -v {}; fmm {arguments}", megabytes << 10))
    };
    let least =
        (1..).map(|step| 10 * step).find(|&cap| run(cap, "--version").code == Some(0)).unwrap();
    let (mut refused, mut summed) = (0, 0);
    for cap in [10, 20, 30, 45, 60, 400].map(|room| least + room) {
        let run = run(cap, "eval --kernel stokeslet3d --sources s.csv --out u.npy");
        if run.code == Some(0) {
            summed += 1;
        } else {
            run.fails(1, "");
            refused += usize::from(
                run.stderr.contains("not enough memory") && run.stderr.contains(" MB "),
            );
        }
    }
    assert!(refused > 0 && summed > 0, "{refused} were refused, and {summed} summed");
}
