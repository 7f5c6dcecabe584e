//! Decides which column of a file gives which wanted value.

use super::error::{count, quote};
use super::{Column, Extra, row_length};

/// Where a file holds one wanted column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Source {
    /// The index of the value, or of its real part.
    pub(super) value: usize,
    /// The index of the imaginary part, where that has a column of its own.
    pub(super) imaginary: Option<usize>,
}

impl Source {
    fn single(value: usize) -> Self {
        Self { value, imaginary: None }
    }
}

/// The wanted names, for a message.
pub(super) fn list(wanted: &[Column]) -> String {
    let names: Vec<&str> = wanted.iter().map(|c| c.name.as_str()).collect();
    names.join(", ")
}

/// Matches the `width` columns of a file without a header.
///
/// With `pairs`, a complex value may take two columns.
pub(super) fn by_position(
    width: usize,
    wanted: &[Column],
    extra: Extra,
    pairs: bool,
) -> Result<Vec<Source>, String> {
    let paired = if pairs { row_length(wanted) } else { wanted.len() };
    let has_choice = paired > wanted.len();
    if width == wanted.len() || (width > wanted.len() && extra == Extra::Ignore && !has_choice) {
        return Ok((0..wanted.len()).map(Source::single).collect());
    }
    if width == paired {
        let mut next = 0;
        let sources = wanted.iter().map(|column| {
            let value = next;
            next += 1 + usize::from(column.complex);
            Source { value, imaginary: column.complex.then_some(value + 1) }
        });
        return Ok(sources.collect());
    }
    let mut message =
        format!("found {}, expected {} ({})", count(width, "column"), wanted.len(), list(wanted));
    if has_choice {
        message += &format!(", or {paired} with real and imaginary parts apart");
    }
    Err(message)
}

/// Whether a table without a header has a point in each column, not in each row.
///
/// Such a table would pass for a few points with many columns to ignore.
pub(super) fn is_transposed(rows: usize, width: usize, wanted: &[Column]) -> bool {
    const WIDEST_PLAUSIBLE: usize = 16;
    (wanted.len()..width).contains(&rows) && width > WIDEST_PLAUSIBLE.max(row_length(wanted))
}

/// A name reduced to its letters and digits, in lower case: `F_x` is `fx`.
fn key(name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_lowercase).collect()
}

/// The names in a header row.
pub(super) struct Names {
    written: Vec<String>,
    /// Of each name as a whole (`Re(q)`), and without a unit (`x (mm)`).
    keys: Vec<[String; 2]>,
}

impl Names {
    pub(super) fn new(cells: &[&str]) -> Self {
        let keys = |name: &&str| {
            let without_unit = name.rfind(['(', '[']).map_or(*name, |at| &name[..at]);
            [key(name), key(without_unit)]
        };
        Self {
            written: cells.iter().map(|&name| name.to_owned()).collect(),
            keys: cells.iter().map(keys).collect(),
        }
    }

    /// The columns with one of these keys.
    fn find(&self, spellings: &[String]) -> Vec<usize> {
        let matches = |&index: &usize| self.keys[index].iter().any(|k| spellings.contains(k));
        (0..self.keys.len()).filter(matches).collect()
    }

    /// The columns for the value (or real part) and the imaginary part, under the first of a
    /// column's names that the header uses.
    fn candidates(&self, column: &Column) -> (Vec<usize>, Vec<usize>) {
        for name in std::iter::once(&column.name).chain(&column.aliases) {
            let name = key(name);
            let part = |words: [&str; 2]| {
                let spellings = words.map(|w| [format!("{name}{w}"), format!("{w}{name}")]);
                self.find(spellings.as_flattened())
            };
            let mut value = self.find(std::slice::from_ref(&name));
            let mut imaginary = Vec::new();
            if column.complex {
                imaginary = part(["im", "imag"]);
                value.extend(part(["re", "real"]));
                value.sort_unstable();
                value.dedup();
                value.retain(|index| !imaginary.contains(index));
            }
            if !value.is_empty() || !imaginary.is_empty() {
                return (value, imaginary);
            }
        }
        Default::default()
    }

    /// The position of each wanted column that the header names.
    pub(super) fn positions(&self, wanted: &[Column]) -> Vec<usize> {
        let first = |column| self.candidates(column).0.first().copied();
        wanted.iter().filter_map(first).collect()
    }

    fn source(&self, column: &Column) -> Result<Option<Source>, String> {
        let name = &column.name;
        let (value, imaginary) = self.candidates(column);
        let is_real_part = |index: usize| {
            let [whole, without_unit] = &self.keys[index];
            let names = std::iter::once(name).chain(&column.aliases);
            !names.map(|n| key(n)).any(|n| n == *whole || n == *without_unit)
        };
        match (&value[..], &imaginary[..]) {
            ([], []) => Ok(None),
            (&[value], []) if !is_real_part(value) => Ok(Some(Source::single(value))),
            (&[value], &[im]) => Ok(Some(Source { value, imaginary: Some(im) })),
            ([a, b, ..], _) | (_, [a, b, ..]) => Err(format!(
                "columns {} and {} both give {name}; rename or remove one",
                a + 1,
                b + 1
            )),
            _ => Err(format!(
                "the header has only one part of {name}; name two columns {name}_re and \
                 {name}_im, or one column {name}"
            )),
        }
    }

    /// Matches the wanted columns by name, or by position where the names allow nothing else.
    pub(super) fn select(&self, wanted: &[Column], extra: Extra) -> Result<Vec<Source>, String> {
        let named = wanted.iter().map(|column| self.source(column));
        let named = named.collect::<Result<Vec<_>, _>>()?;
        if let Some(sources) = named.iter().copied().collect() {
            return Ok(sources);
        }

        let width = self.written.iter().rposition(|name| !name.is_empty()).map_or(0, |i| i + 1);
        if let Ok(sources) = by_position(width, wanted, extra, false) {
            let agrees = |index: usize| match named[index] {
                Some(source) => source == sources[index],
                None => self.is_placeholder(index, wanted),
            };
            if (0..wanted.len()).all(agrees) {
                return Ok(sources);
            }
        }

        let missing = wanted.iter().zip(&named).filter(|(_, source)| source.is_none());
        let missing: Vec<String> = missing
            .map(|(column, _)| match column.aliases.as_slice() {
                [] => column.name.clone(),
                aliases => format!("{} (or {})", column.name, aliases.join(", ")),
            })
            .collect();
        Err(format!(
            "the header {} has no column {}; name the columns {}, or start this line with # \
             if it is a title",
            quote(&self.written.join(", ")),
            missing.join(", "),
            list(wanted),
        ))
    }

    /// Whether the name at `index` says no more than its position does: `col3`, `x2` for the
    /// second coordinate, `f1` for `fx`, or `value` for the one last column.
    fn is_placeholder(&self, index: usize, wanted: &[Column]) -> bool {
        const COLUMN_WORDS: [&str; 6] = ["c", "col", "column", "field", "v", "var"];
        const VALUE_WORDS: [&str; 9] =
            ["value", "values", "weight", "w", "mass", "density", "f", "u", "rhs"];
        let target = key(&wanted[index].name);
        let is_coordinate = ["x", "y", "z"].contains(&target.as_str());
        let Some((stem, number)) = self.numbered(index) else {
            let is_last = index + 1 == wanted.len() && index + 1 == self.keys.len();
            return is_last && !is_coordinate && VALUE_WORDS.contains(&&*self.keys[index][1]);
        };
        let counts_up = match index.checked_sub(1).and_then(|before| self.numbered(before)) {
            Some((before, n)) if before == stem => number.checked_sub(1) == Some(n),
            _ => number <= 1 || number == index + 1,
        };
        let is_component = !stem.is_empty() && target.starts_with(stem);
        counts_up && (COLUMN_WORDS.contains(&stem) || is_component || is_coordinate && stem == "x")
    }

    /// A name such as `col3` as its stem and its number.
    fn numbered(&self, index: usize) -> Option<(&str, usize)> {
        let name = &self.keys[index][1];
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        Some((stem, name[stem.len()..].parse().ok()?))
    }
}
