//! Turns each Rust snippet into a function. A line `<!-- given name: Type, .. -->` just above a snippet
//! declares the variables that it uses.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let mut pages = vec![PathBuf::from("../../README.md")];
    for entry in fs::read_dir("../../docs")? {
        pages.extend(Some(entry?.path()).filter(|path| path.extension() == Some("md".as_ref())));
    }
    println!("cargo::rerun-if-changed=../../README.md\ncargo::rerun-if-changed=../../docs");
    let mut functions = String::new();
    for page in pages {
        let text = fs::read_to_string(&page)?.replace('\r', "");
        let name = page.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        for (number, (start, fence)) in text.match_indices("```rust\n").enumerate() {
            let above = text[..start].lines().last().unwrap_or_default();
            let given = above.strip_prefix("<!-- given").and_then(|rest| rest.strip_suffix("-->"));
            let code = text[start + fence.len()..].split("```").next().unwrap_or_default();
            if code.contains("fmm_mpi") {
                functions += "#[cfg(feature = \"mpi\")]\n";
            }
            functions += &format!(
                "fn {name}_{number}({}) -> Result<(), Box<dyn std::error::Error>> {{\n{code}Ok(())\n}}\n",
                given.unwrap_or_default()
            );
        }
    }
    assert!(!functions.is_empty(), "no snippet was found");
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("snippets.rs"), functions)
}
