//! The crates, and the modules of the engine, import in one direction.

use std::fs;
use std::path::Path;

fn read(path: impl AsRef<Path>) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path);
    match fs::read_dir(&path) {
        Ok(entries) => entries.map(|entry| read(entry.unwrap().path())).collect(),
        Err(_) if path.ends_with("tests.rs") => String::new(),
        Err(_) => fs::read_to_string(path).unwrap_or_default(),
    }
}

#[test]
fn each_crate_depends_only_on_those_before_it() {
    let order = [
        "fmm-ir",
        "fmm-simd",
        "fmm-synth",
        "fmm-macros",
        "fmm-engine",
        "fmm-runtime",
        "fmm-blackbox",
        "fmm-mpi",
        "fmm-solve",
        "fmm-dynamic",
        "fmm-any",
        "fmm-c",
        "fmm-python",
    ];
    for (at, name) in order.iter().enumerate() {
        let manifest = read(format!("{name}/Cargo.toml"));
        assert!(manifest.contains(name));
        let tables = manifest.split("\n[").filter(|table| table.starts_with("dependencies]"));
        for line in tables.flat_map(str::lines) {
            assert!(!order[at..].iter().any(|later| line.starts_with(later)), "{name}: {line}");
        }
    }
}

#[test]
fn each_module_of_the_engine_imports_only_from_those_before_it() {
    let root = read("fmm-engine/src/lib.rs");
    let declared =
        root.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    let order = Vec::from_iter(declared.map(|name| name.trim_end_matches(';')));
    assert!(order.len() > 10);
    for (at, name) in order.iter().enumerate() {
        let source =
            read(format!("fmm-engine/src/{name}")) + &read(format!("fmm-engine/src/{name}.rs"));
        assert!(!source.is_empty(), "{name}");
        for line in source.lines().filter(|line| !line.trim_start().starts_with("//")) {
            let Some((_, path)) = line.split_once("crate::") else { continue };
            let heads = if path.starts_with('{') { usize::MAX } else { 1 };
            let mut words = path.split(|c: char| !c.is_alphanumeric() && c != '_').take(heads);
            assert!(!words.any(|word| order[at + 1..].contains(&word)), "{name}: {line}");
        }
    }
}
