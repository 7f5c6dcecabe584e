//! Where a file holds the wanted columns, and how they are matched without [names](super::names).

use super::error::count;
use super::{Column, Extra, Request, row_length};

/// Where a file holds one wanted column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Source {
    /// The index of the value, or of its real part.
    pub(super) value: usize,
    /// The index of the imaginary part, where that has a column of its own.
    pub(super) imaginary: Option<usize>,
}

impl Source {
    pub(super) fn single(value: usize) -> Self {
        Self { value, imaginary: None }
    }

    pub(super) fn uses(self, index: usize) -> bool {
        self.value == index || self.imaginary == Some(index)
    }

    pub(super) fn moved(self, place: impl Fn(usize) -> usize) -> Self {
        Self { value: place(self.value), imaginary: self.imaginary.map(place) }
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
    Request { wanted, extra, .. }: Request<'_>,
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

/// Whether numbers count up one by one, or are many whole ones of which no two are equal.
pub(super) fn look_like_an_index(values: impl Iterator<Item = f64>) -> bool {
    const MANY: usize = 8;
    let whole = values.map(|value| (value.fract() == 0.0 && value >= 0.0).then_some(value));
    let Some(mut values) = whole.collect::<Option<Vec<f64>>>() else { return false };
    let counts_up = values.len() > 1 && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    values.sort_unstable_by(f64::total_cmp);
    counts_up || values.len() >= MANY && values.windows(2).all(|pair| pair[0] < pair[1])
}

/// What to say of a table that is wider than needed, and whose first numbers look like an index.
pub(super) fn index_doubt(place: usize, width: usize, request: Request<'_>) -> String {
    let names = |skipped: usize| {
        let wanted = request.wanted.iter().map(|column| column.name.as_str());
        let all = std::iter::repeat_n("_", skipped).chain(wanted).chain(std::iter::repeat("_"));
        format!(
            "{} {}",
            request.hints.columns_flag(),
            Vec::from_iter(all.take(width.min(64))).join(",")
        )
    };
    format!(
        "found {}, and column {} may be an index or {}; name them, as in {} or {}",
        count(width, "column"),
        place + 1,
        request.wanted[0].name,
        names(place + 1),
        names(place)
    )
}
