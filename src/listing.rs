//! `fmm kernels`, and the kernels' names in `fmm --help`.

use crate::catalogue::{self, Entry, Parameter};
use crate::explain::ready_made;
use crate::files::Column;

const CONVENTIONS: &str = "\
In every formula, r is target minus source, and the result is summed over the sources. Normals n
point out of the body. A complex column q is given as 1+2i, as a real number, or as q_re and q_im.
";

/// The end of `fmm --help`.
pub(crate) fn overview() -> String {
    let mut text =
        "Kernels (`fmm kernels` gives their formulas, parameters and columns):\n".to_owned();
    let names = Vec::from_iter(catalogue::all().iter().map(|entry| entry.name.as_str()));
    let width = names.iter().map(|name| name.len()).max().unwrap_or(0);
    for row in names.chunks(4) {
        let row: String = row.iter().map(|name| format!("  {name:width$}")).collect();
        text += row.trim_end();
        text.push('\n');
    }
    text + "\nExample:\n  fmm eval --kernel laplace3d --sources charges.csv --out potential.csv"
}

/// Every kernel with its documentation, which holds its formula.
pub(crate) fn all() -> String {
    let items = ready_made();
    let describe = |entry: &Entry| describe(entry, &items[&entry.name].documentation());
    catalogue::all().iter().map(describe).fold(CONVENTIONS.to_owned(), |all, one| all + &one)
}

fn describe(entry: &Entry, documentation: &[String]) -> String {
    let prose = documentation.iter().filter(|line| !line.starts_with("```"));
    let mut lines = Vec::from_iter(prose.map(|line| line.replace("[`", "").replace("`]", "")));
    if !entry.parameters.is_empty() {
        let parameters = Vec::from_iter(entry.parameters.iter().map(parameter));
        lines.push(format!("parameters: {}", parameters.join(", ")));
    }
    lines.push(format!("sources:    {}", columns(&entry.source_columns())));
    lines.push(format!("results:    {}", columns(&entry.results)));
    let body: String =
        lines.iter().map(|line| format!("    {line}").trim_end().to_owned() + "\n").collect();
    format!("\n{}\n{body}", entry.name)
}

fn parameter(&Parameter { name, default, complex }: &Parameter) -> String {
    let value = if default.im == 0.0 { default.re.to_string() } else { default.to_string() };
    format!("{name}={value}{}", kind(complex))
}

fn columns(columns: &[Column]) -> String {
    let names = columns.iter().map(|column| format!("{}{}", column.name, kind(column.complex)));
    Vec::from_iter(names).join(", ")
}

fn kind(complex: bool) -> &'static str {
    if complex { " (complex)" } else { "" }
}
