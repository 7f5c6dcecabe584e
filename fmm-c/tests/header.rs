//! The committed header is the one that cbindgen writes. `FMM_SNAPSHOTS=overwrite` writes it again.

use std::{env, fs};

#[test]
fn the_header_is_up_to_date() {
    let mut written = Vec::new();
    let builder =
        cbindgen::Builder::new().with_config(cbindgen::Config::from_file("cbindgen.toml").unwrap());
    builder.with_src("src/lib.rs").generate().unwrap().write(&mut written);
    if env::var("FMM_SNAPSHOTS").is_ok_and(|value| value == "overwrite") {
        fs::write("anyfmm.h", &written).unwrap();
    }
    assert_eq!(fs::read_to_string("anyfmm.h").unwrap(), String::from_utf8(written).unwrap());
}
