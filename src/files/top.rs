//! Finds the header and the first row among the top lines of a table, for its [`layout`](super::layout).
//!
//! A line counts as a title only if it stands above a header or cannot be a damaged row.

use super::Request;
use super::fields::{Separator, Width, filled, numbers};
use super::names::{Names, UNITS};
use super::number::{is_label, is_number, starts_like_number};
use super::records::Record;

/// How many lines, and how many comments, are searched for a header.
const SEARCHED: usize = 200;

pub(super) struct Top<'a> {
    pub(super) header: Option<Header<'a>>,
    /// The first line that is clearly a row, or else one with a number.
    pub(super) model: Option<Record<'a>>,
    /// The index of the first record after all titles, and after a header that is no comment.
    pub(super) end: usize,
}

/// A line read as a header.
pub(super) struct Header<'a> {
    pub(super) line: Record<'a>,
    pub(super) separator: Separator,
    pub(super) width: Width,
    pub(super) names: Names,
    /// The positions of the wanted columns that it names.
    named: Vec<usize>,
}

impl<'a> Top<'a> {
    pub(super) fn find(records: &[Record<'a>], request: Request<'_>) -> Top<'a> {
        let wanted = request.wanted.len();
        let mut top = Vec::new();
        for index in (0..records.len()).filter(|&index| !records[index].is_marked).take(SEARCHED) {
            top.push(index);
            if is_row(records[index], wanted) {
                break;
            }
        }
        let lines = || top.iter().map(|&index| records[index]);
        let model = lines().next_back().filter(|&line| is_row(line, wanted));
        let model = model.or_else(|| lines().find(|line| numbers(&line.own_cells()) > 0));
        let under = |index: usize, header| Top { header: Some(header), model, end: index + 1 };

        let header_at = |index: usize| Header::new(records[index], records[index].text(), request);
        let is_full = |&&index: &&usize| {
            header_at(index).named.len() == wanted && numbers(&records[index].own_cells()) == 0
        };
        // A title may mention every name, too.
        if let Some(&index) =
            top.iter().skip_while(|index| !is_full(index)).take_while(is_full).last()
        {
            return under(index, header_at(index));
        }

        let separator = model.map_or(Separator::Comma, |line| separator_of(line.text()));
        let width = model.map(|line| Width::of(&separator.cells(line.text())));
        let is_title = |&&index: &&usize| {
            model.is_none_or(|model| model.number != records[index].number)
                && !may_be_row(records[index], separator, width)
        };
        let titles = Vec::from_iter(top.iter().take_while(is_title).copied());
        for &index in &titles {
            let (line, mut header) = (records[index], header_at(index));
            if header.named.is_empty() {
                header = Header::split(line, line.text(), separator, request);
            }
            if 2 * header.named.len() > wanted
                || width.is_some_and(|width| {
                    Width::of(&separator.cells(line.text())).used == width.used
                })
                || model.is_some() && header.names.select(request).is_ok()
            {
                return under(index, header);
            }
        }

        let above = &records[..top.get(titles.len()).copied().unwrap_or(records.len())];
        let mut comments = above.iter().rev().filter(|line| line.is_marked).take(SEARCHED);
        let last = comments.clone().next();
        let header = comments.find_map(|&line| {
            Header::in_comment(line, request).find(|header| match width {
                Some(width) if width.fits(header.width) => 2 * header.named.len() > wanted,
                // Reading by position would go against what the comment says.
                Some(_) => header.named.len() == wanted && !header.named.is_sorted(),
                None => header.named.len() == wanted,
            })
        });
        // With a word for each column, one known name is enough to raise a doubt.
        let is_partial = |header: &Header<'_>| {
            !header.named.is_empty() && width.is_some_and(|width| width.fits(header.width))
        };
        let header = header.or_else(|| Header::in_comment(*last?, request).find(is_partial));
        Top { header, model, end: titles.last().map_or(0, |last| last + 1) }
    }
}

/// The separator of a row without a header. Tabs that only line up columns count as blanks.
pub(super) fn separator_of(text: &str) -> Separator {
    // A label may hold blanks and numbers.
    let by_tabs = Separator::Tab.cells(text);
    let is_labelled = matches!(by_tabs[..], [label, _, ..] if is_label(label))
        && numbers(&by_tabs) + 1 == by_tabs.len();
    let separator = if is_labelled { Separator::Tab } else { Separator::of_row(text) };
    let cells = separator.cells(text);
    match separator {
        Separator::Tab if filled(&cells) < Width::of(&cells).used => Separator::Blanks,
        _ => separator,
    }
}

fn is_row(line: Record<'_>, wanted: usize) -> bool {
    let cells = line.own_cells();
    let numbers = numbers(&cells);
    let starts_with_number = cells.first().is_some_and(|cell| is_number(cell));
    numbers >= wanted && (starts_with_number || 2 * numbers > filled(&cells))
}

/// Whether a line could be a damaged row of a table with this separator and width.
fn may_be_row(line: Record<'_>, separator: Separator, width: Option<Width>) -> bool {
    let (cells, own_cells) = (separator.cells(line.text()), line.own_cells());
    let numeric = cells.iter().filter(|c| is_number(c) || starts_like_number(c)).count();
    let has_digit = |cell: &&str| cell.contains(|c: char| c.is_ascii_digit());
    starts_like_number(line.text())
        || 2 * numbers(&own_cells) > filled(&own_cells)
        || (separator != Separator::Blanks && numeric > 1)
        || (numeric > 0 && cells.iter().all(has_digit))
        || (numeric > 0 && width.is_some_and(|width| Width::of(&cells).used == width.used))
}

fn is_bracketed(cell: &str) -> bool {
    cell.starts_with(['(', '[']) && cell.ends_with([')', ']']) && !starts_like_number(cell)
}

impl<'a> Header<'a> {
    /// Splits `text`, a part of `line`, at the separator that finds the most wanted names.
    fn new(line: Record<'a>, text: &str, request: Request<'_>) -> Self {
        let split = |separator| Self::split(line, text, separator, request);
        let separator = Separator::best(|separator| split(separator).named.len());
        let is_lined_up = separator == Separator::Tab && text.trim().contains("\t\t");
        split(if is_lined_up { Separator::Blanks } else { separator })
    }

    pub(super) fn split(
        line: Record<'a>,
        text: &str,
        separator: Separator,
        request: Request<'_>,
    ) -> Self {
        let mut cells = separator.cells(text);
        if separator == Separator::Blanks {
            cells.retain(|cell| !is_bracketed(cell));
        }
        let names = Names::new(&cells);
        let named = names.positions(request.wanted);
        Self { line, separator, width: Width::of(&cells), names, named }
    }

    /// The ways in which a comment may name the columns: `# columns: x, y, z, q` and `# x y z q`.
    fn in_comment(line: Record<'a>, request: Request<'_>) -> impl Iterator<Item = Self> {
        let after_label = line.comment().split_once(':').map(|(_, names)| names);
        after_label
            .into_iter()
            .chain([line.comment()])
            .map(move |text| Header::new(line, text, request))
    }

    /// Whether a line under the header holds units or is a ruled line.
    pub(super) fn is_decorated_by(&self, line: Record<'_>) -> bool {
        let is_decoration = |cell: &&str| {
            is_bracketed(cell) || UNITS.contains(cell) || cell.chars().all(|c| "-=_:+".contains(c))
        };
        let cells = self.separator.cells(line.text());
        // A row of single dashes stands for missing values.
        cells.iter().all(is_decoration) && cells.iter().any(|cell| !["", "-"].contains(cell))
    }

    /// The separator of a row under it. A header that was typed or is a comment may have another.
    pub(super) fn separator_of(&self, row: Record<'_>) -> Separator {
        let is_loose =
            matches!(self.separator, Separator::Blanks | Separator::Tab) || self.line.is_marked;
        let cells = row.own_cells();
        let is_better = self.width.fits(Width::of(&cells))
            && numbers(&cells) > numbers(&self.separator.cells(row.text()));
        if is_loose && is_better { Separator::of_row(row.text()) } else { self.separator }
    }
}
