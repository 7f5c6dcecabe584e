//! The lines of a table that are not empty: rows, headers, titles and comments.

use super::error::{Problem, with_room};
use super::fields::{Separator, closing_quote, filled, numbers};
use super::hints::Hints;
use super::lines::{Line, lines};

const MOST_LINES_IN_A_ROW: usize = 100;

/// A line, or several where a quoted cell spans them.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub(super) number: usize,
    pub(super) whole: &'a str,
    /// The bytes of a trailing `# comment`.
    trailing: u32,
    /// Whether it starts as a comment does.
    pub(super) is_marked: bool,
}

impl<'a> Record<'a> {
    /// A line that is known to be a row.
    pub(super) fn row(Line { number, text }: Line<'a>) -> Self {
        Record { number, whole: text, trailing: 0, is_marked: false }
    }

    /// Without a trailing comment.
    pub(super) fn text(self) -> &'a str {
        &self.whole[..self.whole.len() - self.trailing as usize]
    }

    /// What follows the marks of a comment.
    pub(super) fn comment(self) -> &'a str {
        let text = unquoted(self.whole);
        text.chars().next().map_or(text, |mark| text.trim_start_matches([mark, '#', '%', '!']))
    }

    /// Its cells under the separator that suits it best.
    pub(super) fn own_cells(self) -> Vec<&'a str> {
        Separator::of_row(self.text()).cells(self.text())
    }
}

pub(super) fn records<'a>(all: &'a str, hints: &Hints) -> Result<Vec<Record<'a>>, Problem> {
    let marks = hints.comment.as_deref().map(|marks| if marks == "none" { "" } else { marks });
    let is_marked = |text: &str| match marks {
        Some(marks) => text.starts_with(|c| marks.contains(c)),
        None => text.starts_with(['#', '%', '!']) || text.starts_with("//"),
    };
    let may_trail = marks.is_none_or(|marks| marks.contains('#'));
    let is_filler = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"' | '|');

    let mut records = with_room(memchr::memchr_iter(b'\n', all.as_bytes()).count())?;
    let mut lines = lines(all, hints.skip_rows.unwrap_or(0));
    while let Some(line) = lines.find(|line| !line.text.chars().all(is_filler)) {
        let start = unquoted(line.text);
        if is_marked(start) && !starts_with_failed_cell(start) {
            records.push(Record { is_marked: true, ..Record::row(line) });
        } else if memchr::memchr2(b'"', b'#', line.text.as_bytes()).is_none() {
            records.push(Record::row(line));
        } else {
            let (whole, end) = complete(all, line, &mut lines)?;
            let trailing = if may_trail { (whole.len() - end) as u32 } else { 0 };
            records.push(Record { whole, trailing, ..Record::row(line) });
        }
    }
    Ok(records)
}

/// A spreadsheet that saves a comment with a comma in it adds quotes.
fn unquoted(text: &str) -> &str {
    let text = text.trim_start();
    text.strip_prefix('"').unwrap_or(text)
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

/// A line with those that its quotes span, and where its cells end.
fn complete<'a>(
    all: &'a str,
    first: Line<'a>,
    rest: &mut impl Iterator<Item = Line<'a>>,
) -> Result<(&'a str, usize), Problem> {
    let offset = |line: Line<'_>| line.text.as_ptr().addr() - all.as_ptr().addr();
    let mut whole = first.text;
    for _ in 0..MOST_LINES_IN_A_ROW {
        if let Some(end) = end_of_cells(whole.as_bytes()) {
            return Ok((whole, end));
        }
        // A stray quote must not swallow the rows below it.
        let Some(next) = rest.next().filter(|&next| numbers(&Record::row(next).own_cells()) <= 1)
        else {
            break;
        };
        whole = &all[offset(first)..offset(next) + next.text.len()];
    }
    Err(Problem::at(first.number, "a quote is opened and not closed; close or remove it"))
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
