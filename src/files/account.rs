//! Tells the user what was read from a file.

use super::Column;
use super::columns::Source;
use super::error::{count, quote};

/// The most ignored columns that are listed.
const LISTED: usize = 8;

pub(super) struct Account {
    /// Such as "an XYZ file".
    pub(super) format: String,
    /// The file's names for its columns, if it has any.
    pub(super) names: Vec<String>,
    pub(super) width: usize,
    /// One for each wanted column.
    pub(super) sources: Vec<Source>,
    /// What was done with lines that are no rows.
    pub(super) remarks: Vec<String>,
}

impl Account {
    pub(super) fn tell(&self, rows: usize, wanted: &[Column]) -> String {
        let origin = |(column, source): (&Column, &Source)| {
            let imaginary =
                source.imaginary.map(|index| format!(" + i {}", self.column(index, "")));
            format!(
                "{} = {}{}",
                column.name,
                self.column(source.value, &column.name),
                imaginary.unwrap_or_default()
            )
        };
        let origins = Vec::from_iter(wanted.iter().zip(&self.sources).map(origin));
        let mut parts =
            vec![format!("{} of {}", count(rows, "row"), self.format), origins.join(", ")];

        let is_used = |index: usize| self.sources.iter().any(|source| source.uses(index));
        let unused = (0..self.width).filter(|&index| !is_used(index)).take(LISTED + 1);
        let mut ignored = Vec::from_iter(unused.map(|index| self.column(index, "")));
        if let Some(last) = ignored.get_mut(LISTED) {
            *last = format!("and others up to column {}", self.width);
        }
        parts.extend((!ignored.is_empty()).then(|| format!("ignored {}", ignored.join(", "))));
        [parts, self.remarks.clone()].concat().join("; ")
    }

    /// A column's place, and its name unless that is the `expected` one.
    fn column(&self, index: usize, expected: &str) -> String {
        let name = self.names.get(index).filter(|name| !name.is_empty() && *name != expected);
        format!(
            "column {}{}",
            index + 1,
            name.map(|name| format!(" {}", quote(name))).unwrap_or_default()
        )
    }
}
