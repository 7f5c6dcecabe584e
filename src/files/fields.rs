//! Splits lines into cells.

use std::cmp::Reverse;
use std::ops::Range;

use super::number::is_number;

/// What stands between two cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Tab,
    Semicolon,
    Comma,
    Bar,
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    /// In order of preference, for lines that several of them split equally well.
    const ALL: [Self; 5] = [Self::Tab, Self::Semicolon, Self::Comma, Self::Bar, Self::Blanks];

    /// The first separator with the highest score.
    pub(super) fn best<S: Ord>(score: impl Fn(Self) -> S) -> Self {
        let best = Self::ALL.into_iter().min_by_key(|&s| Reverse(score(s)));
        best.unwrap_or(Self::Blanks)
    }

    /// The separator that finds the most numbers in a line, and then the least other text.
    pub(super) fn of_row(text: &str) -> Self {
        Self::best(|separator| {
            let cells = separator.cells(text);
            (numbers(&cells), Reverse(filled(&cells)))
        })
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Tab => "tabs",
            Self::Semicolon => "semicolons",
            Self::Comma => "commas",
            Self::Bar => "bars",
            Self::Blanks => "spaces",
        }
    }

    /// The cells of a line, without their quotes and padding.
    pub(super) fn cells(self, text: &str) -> Vec<&str> {
        let mut spans = Vec::new();
        self.split(text, &mut spans);
        spans.into_iter().map(|span| &text[span]).collect()
    }

    /// As [`Self::cells`], but gives positions in `text` and reuses the memory of `spans`.
    pub(super) fn split(self, text: &str, spans: &mut Vec<Range<usize>>) {
        spans.clear();
        let [mark, other_mark] = match self {
            Self::Tab => *b"\t\t",
            Self::Semicolon => *b";;",
            Self::Comma => *b",,",
            Self::Bar => *b"||",
            Self::Blanks => *b" \t",
        };
        let bytes = text.as_bytes();
        let is_padding = |b: u8| b == b' ' || (b == b'\t' && self != Self::Tab);
        let mut start = 0;
        while start <= bytes.len() {
            start += bytes[start..].iter().take_while(|&&b| is_padding(b)).count();
            let close = closing_quote(bytes, start);
            let from = close.or_else(|| closing_bracket(text, start)).unwrap_or(start);
            let end = memchr::memchr2(mark, other_mark, &bytes[from..])
                .map_or(bytes.len(), |at| from + at);
            let mut span = trimmed(text, start..end);
            if close.is_some_and(|close| close + 1 == span.end) {
                span = trimmed(text, span.start + 1..span.end - 1);
            }
            if self != Self::Blanks || close.is_some() || !span.is_empty() {
                spans.push(span);
            }
            start = end + 1;
        }
    }
}

fn trimmed(text: &str, span: Range<usize>) -> Range<usize> {
    let rest = text[span.clone()].trim_start();
    let start = span.end - rest.len();
    start..start + rest.trim_end().len()
}

/// Where the quote at `open` closes, if there is one and it does. A doubled quote is text.
pub(super) fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    if bytes.get(open) != Some(&b'"') {
        return None;
    }
    let mut at = open + 1;
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// Where a complex number ends that starts with a bracket at `open`. It may hold blanks or a comma.
fn closing_bracket(text: &str, open: usize) -> Option<usize> {
    const LONGEST: usize = 200;
    let rest = text.as_bytes()[open..].strip_prefix(b"(")?;
    let close = open + 1 + memchr::memchr(b')', &rest[..rest.len().min(LONGEST)])?;
    is_number(&text[open..=close]).then_some(close)
}

/// How many cells are numbers.
pub(super) fn numbers(cells: &[&str]) -> usize {
    cells.iter().filter(|cell| is_number(cell)).count()
}

/// How many cells are not empty.
pub(super) fn filled(cells: &[&str]) -> usize {
    cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// The number of cells that a row has.
#[derive(Clone, Copy)]
pub(super) struct Width {
    /// Up to the last cell that is not empty.
    pub(super) used: usize,
    /// With the empty cells after that.
    all: usize,
}

impl Width {
    pub(super) fn new(
        mut empty: impl DoubleEndedIterator<Item = bool> + ExactSizeIterator,
    ) -> Self {
        let all = empty.len();
        let used = empty.rposition(|empty| !empty).map_or(0, |last| last + 1);
        Self { used, all }
    }

    pub(super) fn of(cells: &[&str]) -> Self {
        Self::new(cells.iter().map(|cell| cell.is_empty()))
    }

    /// Whether the two are the same, apart from empty cells at the end.
    pub(super) fn fits(self, other: Self) -> bool {
        self.used <= other.all && other.used <= self.all
    }
}
