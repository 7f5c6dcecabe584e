//! Works out from the top of a text file where its rows start and how they are laid out.
//!
//! A line is dropped as a title only if it stands above a header or cannot be a damaged row.

use super::columns::{self, Names, Source};
use super::error::{Problem, quote};
use super::fields::{Separator, comment, filled, next_record, numbers};
use super::lines::{Line, Lines};
use super::number::{is_number, starts_like_number};
use super::{Column, Extra};

/// How many lines, and how many comments, are searched for a header.
const SEARCHED: usize = 200;

/// How the rows of a text file are laid out.
pub(super) struct Layout {
    pub(super) separator: Separator,
    pub(super) width: Width,
    /// One for each wanted column.
    pub(super) sources: Vec<Source>,
    /// The header, or else the row that the width comes from.
    pub(super) model: Line,
    pub(super) has_header: bool,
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

    fn of(cells: &[&str]) -> Self {
        Self::new(cells.iter().map(|cell| cell.is_empty()))
    }

    /// Whether the two are the same, apart from empty cells at the end.
    pub(super) fn fits(self, other: Self) -> bool {
        self.used <= other.all && other.used <= self.all
    }
}

/// Reads up to the first row. Returns the layout, and the rows that were read to find it.
pub(super) fn read(
    lines: &mut Lines,
    wanted: &[Column],
    extra: Extra,
) -> Result<(Layout, Vec<Line>), Problem> {
    let (mut top, comments) = read_top(lines, wanted)?;
    let header_at = |index: usize| Header::new(&top[index], &top[index].text, wanted);
    let is_full = |index| header_at(index).named.len() == wanted.len() && !has_number(&top[index]);

    if let Some(first) = (0..top.len()).find(|&index| is_full(index)) {
        // A title may mention every name, too.
        let index = (first..top.len()).take_while(|&index| is_full(index)).last().unwrap_or(first);
        return header_at(index).layout(top.split_off(index + 1), wanted, extra);
    }

    let model = top.last().filter(|line| is_row(line, wanted));
    let model = model.or_else(|| top.iter().find(|line| has_number(line))).cloned();
    let separator = model.as_ref().map_or(Separator::Comma, |line| separator_of(&line.text));
    let width = model.as_ref().map(|line| Width::of(&separator.cells(&line.text)));
    let is_first_row = |line: &Line| {
        model.as_ref().is_some_and(|model| model.number == line.number)
            || may_be_row(line, separator, width)
    };
    let first_row = top.iter().position(is_first_row).unwrap_or(top.len());

    let is_header = |&index: &usize| {
        let cells = separator.cells(&top[index].text);
        2 * header_at(index).named.len() > wanted.len()
            || width.is_some_and(|width| Width::of(&cells).used == width.used)
    };
    if let Some(index) = (0..first_row).find(is_header) {
        let mut header = header_at(index);
        if header.named.is_empty() {
            header = Header::split(&top[index], &top[index].text, separator, wanted);
        }
        return header.layout(top.split_off(index + 1), wanted, extra);
    }

    let rows = top.split_off(first_row);
    if let Some(header) = comments.iter().rev().find_map(|c| commented_header(c, width, wanted)) {
        return header.layout(rows, wanted, extra);
    }
    let (Some(model), Some(width)) = (model, width) else {
        let expected = format!("expected rows of {}", columns::list(wanted));
        return Err(match top.first().or(rows.first()) {
            Some(line) => Problem::at(
                line.number,
                format!("found no numbers, only text such as {}; {expected}", quote(&line.text)),
            ),
            None => Problem::new(format!("the file is empty; {expected}")),
        });
    };
    let sources = columns::by_position(width.used, wanted, extra, true).map_err(|message| {
        let advice = "put one point on each line, with these columns or under a header naming them";
        Problem::at(model.number, format!("{message}; {advice}"))
    })?;
    Ok((Layout { separator, width, sources, model, has_header: false }, rows))
}

/// The lines up to the first that is clearly a row, and the last comments among them.
fn read_top(lines: &mut Lines, wanted: &[Column]) -> Result<(Vec<Line>, Vec<Line>), Problem> {
    let (mut top, mut comments) = (Vec::new(), Vec::new());
    let mut line = Line::default();
    while top.len() < SEARCHED && next_record(lines, &mut line)? {
        if comment(&line.text).is_some() {
            if comments.len() == SEARCHED {
                comments.remove(0);
            }
            comments.push(line.clone());
            continue;
        }
        top.push(line.clone());
        if is_row(&line, wanted) {
            break;
        }
    }
    Ok((top, comments))
}

/// The separator of a row without a header. Tabs that only line up columns count as blanks.
fn separator_of(text: &str) -> Separator {
    let separator = Separator::of_row(text);
    let cells = separator.cells(text);
    match separator {
        Separator::Tab if filled(&cells) < Width::of(&cells).used => Separator::Blanks,
        _ => separator,
    }
}

fn has_number(line: &Line) -> bool {
    numbers(&Separator::of_row(&line.text).cells(&line.text)) > 0
}

fn is_row(line: &Line, wanted: &[Column]) -> bool {
    let cells = Separator::of_row(&line.text).cells(&line.text);
    let numbers = numbers(&cells);
    let starts_with_number = cells.first().is_some_and(|cell| is_number(cell));
    numbers >= wanted.len() && (starts_with_number || 2 * numbers > filled(&cells))
}

/// Whether a line could be a damaged row of a table with this separator and width.
fn may_be_row(line: &Line, separator: Separator, width: Option<Width>) -> bool {
    let cells = separator.cells(&line.text);
    let numeric = cells.iter().filter(|c| is_number(c) || starts_like_number(c)).count();
    let has_digit = |cell: &&str| cell.contains(|c: char| c.is_ascii_digit());
    let own_cells = Separator::of_row(&line.text).cells(&line.text);
    starts_like_number(&line.text)
        || 2 * numbers(&own_cells) > filled(&own_cells)
        || (separator != Separator::Blanks && numeric > 1)
        || (numeric > 0 && cells.iter().all(has_digit))
        || (numeric > 0 && width.is_some_and(|width| Width::of(&cells).used == width.used))
}

/// A comment that names the columns, such as `# x y z q` or `# columns: x, y, z, q`.
fn commented_header(line: &Line, width: Option<Width>, wanted: &[Column]) -> Option<Header> {
    let text = comment(&line.text)?;
    let after_label = text.split_once(':').map(|(_, names)| names);
    let is_header = |header: &Header| {
        let names_all = header.named.len() == wanted.len();
        match width {
            Some(width) if width.fits(header.width) => 2 * header.named.len() > wanted.len(),
            // Reading by position would go against what the comment says.
            Some(_) => names_all && !header.named.is_sorted(),
            None => names_all,
        }
    };
    let headers = after_label.into_iter().chain([text]);
    headers.map(|text| Header::new(line, text, wanted)).find(is_header)
}

/// Whether a cell under a header is a unit or part of a ruled line.
fn is_decoration(cell: &str) -> bool {
    const UNITS: [&str; 14] =
        ["m", "km", "cm", "mm", "um", "µm", "nm", "Å", "angstrom", "bohr", "e", "C", "N", "kg"];
    is_bracketed(cell) || UNITS.contains(&cell) || cell.chars().all(|c| "-=_:+".contains(c))
}

fn is_bracketed(cell: &str) -> bool {
    cell.starts_with(['(', '[']) && cell.ends_with([')', ']']) && !starts_like_number(cell)
}

/// A line read as a header.
struct Header {
    line: Line,
    separator: Separator,
    width: Width,
    names: Names,
    /// The positions of the wanted columns that it names.
    named: Vec<usize>,
}

impl Header {
    /// Splits `text`, a part of `line`, at the separator that finds the most wanted names.
    fn new(line: &Line, text: &str, wanted: &[Column]) -> Self {
        let split = |separator| Self::split(line, text, separator, wanted);
        let separator = Separator::best(|separator| split(separator).named.len());
        let is_lined_up = separator == Separator::Tab && text.trim().contains("\t\t");
        split(if is_lined_up { Separator::Blanks } else { separator })
    }

    fn split(line: &Line, text: &str, separator: Separator, wanted: &[Column]) -> Self {
        let mut cells = separator.cells(text);
        if separator == Separator::Blanks {
            cells.retain(|cell| !is_bracketed(cell));
        }
        let names = Names::new(&cells);
        let named = names.positions(wanted);
        Self { line: line.clone(), separator, width: Width::of(&cells), names, named }
    }

    /// The layout of the `rows` under this header.
    fn layout(
        self,
        mut rows: Vec<Line>,
        wanted: &[Column],
        extra: Extra,
    ) -> Result<(Layout, Vec<Line>), Problem> {
        let sources = self.names.select(wanted, extra);
        let sources = sources.map_err(|message| Problem::at(self.line.number, message))?;
        let is_decorative = |line: &&Line| {
            let cells = self.separator.cells(&line.text);
            // A row of single dashes stands for missing values.
            cells.iter().all(|c| is_decoration(c)) && cells.iter().any(|c| !["", "-"].contains(c))
        };
        rows.drain(..rows.iter().take_while(is_decorative).count());

        // A header that was typed or is a comment may have another separator than the rows.
        let mut separator = self.separator;
        let is_loose = matches!(separator, Separator::Blanks | Separator::Tab)
            || comment(&self.line.text).is_some();
        if let Some(row) = rows.first().filter(|_| is_loose) {
            let own = Separator::of_row(&row.text);
            let cells = own.cells(&row.text);
            if self.width.fits(Width::of(&cells))
                && numbers(&cells) > numbers(&separator.cells(&row.text))
            {
                separator = own;
            }
        }
        let (width, model) = (self.width, self.line);
        Ok((Layout { separator, width, sources, model, has_header: true }, rows))
    }
}
