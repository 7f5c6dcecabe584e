//! What the attribute emits for a few kernels, against the files in `tests/snapshots`.
//!
//! `FMM_SNAPSHOTS=overwrite cargo test --test command snapshots` writes those anew. Read the difference.

use std::path::Path;
use std::{env, fs};

use crate::support::Folder;

fn emitted(kernel: &str) -> String {
    Folder::new().run(&format!("explain --emit --kernel {kernel}")).succeeds().stdout
}

#[test]
fn emitted_code_is_as_it_was_last_read() {
    for kernel in ["laplace3d", "helmholtz2d", "biharmonic2d"] {
        let path =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/snapshots/{kernel}.txt"));
        let code = emitted(kernel);
        if env::var_os("FMM_SNAPSHOTS").is_some_and(|value| value == "overwrite") {
            fs::write(&path, &code).unwrap();
        }
        let stored = fs::read_to_string(&path).unwrap();
        for (number, (line, stored)) in (1..).zip(code.lines().zip(stored.lines())) {
            assert_eq!(line, stored, "{}:{number}", path.display());
        }
        assert_eq!(code.lines().count(), stored.lines().count(), "{}", path.display());
    }
}

#[test]
fn each_pde_gets_translations_of_its_own() {
    let codes = ["laplace3d", "helmholtz3d", "biharmonic3d"].map(emitted);
    for name in ["p2m", "m2m", "m2l", "l2l", "l2p"] {
        let [a, b, c] = codes.each_ref().map(|code| {
            let (_, rest) = code.split_once(&format!("fn {name}<")).expect(name);
            rest.split("#[inline(always)]").next().unwrap()
        });
        assert!(a != b && b != c && a != c, "{name}");
    }
}
