//! `fmm explain`.

use fmm_runtime::Kernel;

use crate::support::Folder;

const KERNELS: &str = r##"
// #[fmm_kernel] fn in_a_comment() {}
const TEXT: &str = "#[fmm_kernel] fn in_a_string() {}";
macro_rules! family { ($name:ident) => { #[fmm_kernel] fn $name(r: [f64; 2]) -> f64 { norm(r) } }; }

mod inner {
    /// Before the attribute.
    #[fmm_runtime::fmm_kernel(outputs(u, grad(u)))]
    pub(crate) fn screened(r: [f64; 3], k: f64) -> f64 {
        (-k * norm(r)).exp() / norm(r)
    }
}

fn main() {
    #[fmm_kernel(dim = 2, unknowns(u: scalar), sources(f: scalar), pde = laplacian(u) + f == 0)]
    struct Poisson;
}
"##;

#[test]
fn a_ready_made_kernel_gives_the_librarys_derivation() {
    let run = Folder::new().run("explain --kernel stokeslet3d").succeeds();
    assert_eq!(
        run.stdout.trim_end(),
        fmm_kernels::Stokeslet3d::derivation().to_string().trim_end()
    );
}

#[test]
fn every_kernel_in_a_file_is_explained() {
    let run = Folder::new().with("k.rs", KERNELS).run("explain k.rs").succeeds();
    let titles = run.stdout.lines().filter_map(|line| Some(line.split_once("D): ")?.0));
    assert_eq!(Vec::from_iter(titles), ["Screened (3", "Poisson (2"]);
}

#[test]
fn emitted_code_is_formatted_rust() {
    let folder = Folder::new().with("k.rs", KERNELS);
    for (arguments, parts) in [
        (
            "k.rs",
            ["/// Before the attribute.\n", "Kernel for Screened {\n", "Kernel for Poisson {\n"],
        ),
        (
            "--kernel brinkman2d",
            ["pub struct Brinkman2d {\n", "Kernel for Brinkman2d {\n", "/// # Derivation\n"],
        ),
    ] {
        let code = folder.run(&format!("explain --emit {arguments}")).succeeds().stdout;
        syn::parse_file(&code).unwrap();
        for part in parts {
            assert!(code.contains(part), "no `{part}` for {arguments}");
        }
    }
}

#[test]
fn an_error_has_its_place_and_spares_the_other_kernels() {
    let source = "#[fmm_kernel]\nfn bad(r: [f64; 2]) -> f64 {\n    mystery(r)\n}\n\n  \
                  #[fmm_kernel]\nenum Neither {}\n\n\
                  #[fmm_kernel]\nfn good(r: [f64; 2]) -> f64 { norm(r).ln() }\n";
    let run = Folder::new().with("k.rs", source).run("explain k.rs");
    assert_eq!(run.code, Some(1));
    assert!(run.stdout.starts_with("Good (2D)"), "{}", run.stdout);
    for part in ["k.rs:3:5: ", "k.rs:6:3: ", "2 of 3 kernels"] {
        assert!(run.stderr.contains(part), "no `{part}` in: {}", run.stderr);
    }
}

#[test]
fn bad_files_are_refused() {
    let kernel = |body: String| format!("#[fmm_kernel] fn k(r: [f64; 1]) -> f64 {{ {body} }}");
    let nested = |depth: usize| "(".repeat(depth) + &")".repeat(depth);
    let cases: [(Vec<u8>, &str); 7] = [
        ("fn main() {}".into(), "found no item under #[fmm_kernel]"),
        ("\nfn main() {".into(), "k.rs:2:11: this is not valid Rust"),
        (b"\xff\xfef\0n\0".into(), "not UTF-8"),
        (" ".repeat(5 << 20).into(), "larger than 4 MiB"),
        (nested(1_000_000).into(), "k.rs:1:257: brackets are nested"),
        (kernel(nested(1_000_000)).into(), "nested"),
        (kernel("-".repeat(1_000_000) + "r[0]").into(), "too long"),
    ];
    for (contents, message) in cases {
        Folder::new().with("k.rs", contents).run("explain k.rs").fails(1, message);
    }
}

#[test]
fn it_takes_a_file_or_a_kernel() {
    let folder = Folder::new();
    folder.run("explain").fails(2, "--kernel");
    folder.run("explain k.rs --kernel laplace3d").fails(2, "cannot be used with");
    folder.run("explain laplace3d").fails(1, "write --kernel laplace3d");
}
