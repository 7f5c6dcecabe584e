//! Each misuse of the attribute is an error at its token that says what to write.
//!
//! `TRYBUILD=overwrite cargo test -p fmm-macros --test ui -- --ignored` rewrites the expected messages.

#[test]
#[ignore = "builds the dependencies again"]
fn misuse_is_explained() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
