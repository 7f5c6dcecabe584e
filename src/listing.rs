//! `fmm kernels`, and the kernels' names in `fmm --help`.

use fmm_any::Named;
use fmm_any::ready_made::{self, ReadyMade};
use fmm_runtime::Complex64;

use crate::catalogue::Entry;
use crate::files::Column;

const CONVENTIONS: &str = "\
In every formula, r is target minus source, and the result is summed over the sources. Normals n
point out of the body. A complex column q is given as 1+2i, as a real number, or as q_re and q_im.
";

/// The end of `fmm --help`.
pub(crate) fn overview() -> String {
    let mut text =
        "Kernels (`fmm kernels` gives their formulas, parameters and columns):\n".to_owned();
    let names = Vec::from_iter(ready_made::all().iter().map(|entry| entry.name.as_str()));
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
    ready_made::all().iter().map(describe).fold(CONVENTIONS.to_owned(), |all, one| all + &one)
}

fn describe(own: &'static ReadyMade) -> String {
    let (entry, mut lines, mut defaults) =
        (Entry::ready_made(own), own.documentation(), own.defaults.iter().copied());
    let parameters = Vec::from_iter(
        own.kernel.spec().parameters.iter().map(|own| parameter(own, &mut defaults)),
    );
    if !parameters.is_empty() {
        lines.push(format!("parameters: {}", parameters.join(", ")));
    }
    lines.push(format!("sources:    {}", columns(&entry.columns(&[false]))));
    lines.push(format!("results:    {}", columns(&entry.results)));
    let body: String =
        lines.iter().map(|line| format!("    {line}").trim_end().to_owned() + "\n").collect();
    format!("\n{}\n{body}", entry.name)
}

/// Takes the parameter's default from the real numbers of all.
fn parameter(Named { name, shape }: &Named, defaults: &mut impl Iterator<Item = f64>) -> String {
    let (complex, mut parts) = (shape.is_complex, defaults.take(shape.reals()));
    let default = Complex64::new(parts.next().unwrap_or(0.0), parts.next().unwrap_or(0.0));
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
