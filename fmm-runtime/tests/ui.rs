//! Each misuse of the attribute is an error at its token that says what to write.
//!
//! `TRYBUILD=overwrite cargo test -p fmm-runtime --test ui -- --ignored` rewrites the expected messages.

use std::fs;
use std::path::Path;
use std::process::Command;

#[test]
#[ignore = "builds the dependencies again"]
fn misuse_is_explained() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}

/// These errors come from rustc, whose wording may change, so only their place and our advice are checked.
#[test]
#[ignore = "builds the dependencies again"]
fn misuse_is_explained_where_a_name_is_not_the_preludes() {
    let (here, temporary) = (env!("CARGO_MANIFEST_DIR"), Path::new(env!("CARGO_TARGET_TMPDIR")));
    let folder = temporary.join("guards");
    let manifest = format!(
        "[package]\nname = 'guards'\nedition = '2024'\n[workspace]\n[dependencies]\nfmm-runtime.path = {here:?}"
    );
    fs::create_dir_all(folder.join("src")).unwrap();
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::write(folder.join("src/main.rs"), include_str!("guards.rs.txt")).unwrap();
    fs::copy(Path::new(here).join("../Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    let output =
        cargo.args(["check", "--offline", "--message-format=short"]).current_dir(folder).output();
    let errors = String::from_utf8(output.unwrap().stderr).unwrap();
    for (place, advice) in [
        (":12:41: error", "UseTheFunctionFromThePreludeOrWriteItsFormulaOut"),
        (":15:33: error", "use that one, or write the number"),
    ] {
        assert!(
            errors.lines().any(|line| line.contains(place) && line.contains(advice)),
            "{errors}"
        );
    }
}
