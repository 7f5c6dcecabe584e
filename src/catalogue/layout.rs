//! A kernel's types as the columns of a file.

use fmm_any::Shape;

use crate::files::Column;

pub(super) const AXES: [&str; 3] = ["x", "y", "z"];

/// The words that a header may have in place of a formula's letter.
const WORDS: [(&str, &[&str]); 6] = [
    ("m", &["mass"]),
    ("q", &["charge", "strength"]),
    ("f", &["force"]),
    ("g", &["density"]),
    ("n", &["normal"]),
    ("j", &["current"]),
];

/// A column for each number: `fx, fy` for a vector, and `sxx, sxy, syx, syy` for a matrix. An index that does not
/// run over the axes counts from 0.
pub(super) fn columns(name: &str, shape: Shape, dim: usize) -> Vec<Column> {
    let suffixes = shape.lengths.iter().fold(vec![String::new()], |before, &len| {
        let own = |at: usize| if len == dim { AXES[at].to_owned() } else { format!("_{at}") };
        before.iter().flat_map(|before| (0..len).map(move |at| before.clone() + &own(at))).collect()
    });
    let words = || WORDS.iter().filter(|(letter, _)| *letter == name).flat_map(|(_, words)| *words);
    let column = |suffix: &String| Column {
        name: format!("{name}{suffix}"),
        aliases: words().map(|word| format!("{word}{suffix}")).collect(),
        complex: shape.is_complex,
    };
    suffixes.iter().map(column).collect()
}
