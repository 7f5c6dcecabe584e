//! Splits lines into cells, and tells comments and empty rows from the rest.

use std::cmp::Reverse;
use std::ops::Range;

use super::error::Problem;
use super::lines::{Line, Lines};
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
            let from = close.unwrap_or(start);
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
fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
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

/// How many cells are numbers.
pub(super) fn numbers(cells: &[&str]) -> usize {
    cells.iter().filter(|cell| is_number(cell)).count()
}

/// How many cells are not empty.
pub(super) fn filled(cells: &[&str]) -> usize {
    cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// The text of a comment line, after its marker.
pub(super) fn comment(text: &str) -> Option<&str> {
    // A spreadsheet that saves a comment with a comma in it adds quotes.
    let text = text.trim_start();
    let text = text.strip_prefix('"').unwrap_or(text);
    let marked = text.starts_with(['#', '%', '!']) || text.starts_with("//");
    (marked && !starts_with_failed_cell(text))
        .then(|| text.trim_start_matches(['#', '%', '!', '/']))
}

/// Whether a line starts with what a spreadsheet shows in place of a number.
fn starts_with_failed_cell(text: &str) -> bool {
    let cell = text.split([',', ';', '\t', ' ', '|', '"']).next().unwrap_or(text);
    let Some(word) = cell.strip_prefix('#') else {
        return false;
    };
    let is_error = word.starts_with(|c: char| c.is_uppercase())
        && !word.contains(|c: char| c.is_lowercase())
        && (word.ends_with(['!', '?']) || ["N/A", "NV", "N/D"].contains(&word));
    let is_overflow = word.len() >= 3 && word.bytes().all(|b| b == b'#') && {
        let cells = Separator::of_row(text).cells(text);
        numbers(&cells) > 0 && numbers(&cells) + 1 == filled(&cells)
    };
    is_error || is_overflow
}

/// Puts the next comment or row that is not empty into `line`. Returns false at the end.
///
/// A row loses its trailing `# comment`, and spans several lines where a quoted cell does.
pub(super) fn next_record(lines: &mut Lines, line: &mut Line) -> Result<bool, Problem> {
    let is_filler = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"' | '|');
    while lines.next_into(line)? {
        if line.text.chars().all(is_filler) {
            continue;
        }
        let is_plain = memchr::memchr2(b'"', b'#', line.text.as_bytes()).is_none();
        if !is_plain && comment(&line.text).is_none() {
            complete(lines, line)?;
        }
        return Ok(true);
    }
    Ok(false)
}

fn complete(lines: &mut Lines, line: &mut Line) -> Result<(), Problem> {
    const MOST_LINES_IN_A_ROW: usize = 100;
    let mut next = Line::default();
    for _ in 0..MOST_LINES_IN_A_ROW {
        if let Some(end) = end_of_cells(line.text.as_bytes()) {
            line.text.truncate(end);
            return Ok(());
        }
        // A stray quote must not swallow the rows below it.
        if !lines.next_into(&mut next)?
            || numbers(&Separator::of_row(&next.text).cells(&next.text)) > 1
        {
            break;
        }
        line.text.push('\n');
        line.text.push_str(&next.text);
    }
    Err(Problem::at(line.number, "a quote is opened and not closed; close or remove it"))
}

/// Where a trailing comment starts or the line ends; `None` if it ends inside quotes.
fn end_of_cells(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    while at < bytes.len() {
        let before = if at == 0 { b',' } else { bytes[at - 1] };
        match (before, bytes[at], bytes.get(at + 1)) {
            (b',' | b';' | b'|' | b' ' | b'\t', b'"', _) => at = closing_quote(bytes, at)?,
            (b' ' | b'\t', b'#', Some(b' ')) => return Some(at - 1),
            _ => {}
        }
        at += 1;
    }
    Some(at)
}
