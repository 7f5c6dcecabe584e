//! Reads the rows of a table whose [`Layout`] is decided.

use std::ops::Range;

use num_complex::Complex64;

use super::error::{Problem, count, quote, with_room};
use super::fields::{Separator, Width};
use super::hints::Decimal;
use super::layout::Layout;
use super::lines::Line;
use super::number::{could_be_grouped, decimal_mark, parse_cell};
use super::records::Record;
use super::{Column, Reading, Request, Table, row_length};

pub(super) fn read(layout: Layout<'_>, request: Request<'_>) -> Result<Reading, Problem> {
    let mut values = with_room(layout.rows.len() * row_length(request.wanted))?;
    let marks = DecimalMarks { given: request.hints.decimal, first: None, is_proven: false };
    let mut reader = Reader { layout: &layout, request, spans: Vec::new(), marks };
    for (index, &row) in layout.rows.iter().enumerate() {
        reader.push(row, &mut values).map_err(|mut message| {
            if index == 0 && !layout.has_header && row.number < layout.model.number {
                message += &format!(
                    ", or give {} {} if it is a title",
                    request.hints.skip_flag(),
                    row.number
                );
            }
            Problem::at(row.number, message)
        })?;
    }
    reader.marks.check(layout.separator)?;
    Ok(Reading { table: Table { rows: layout.rows.len(), values }, account: layout.account })
}

struct Reader<'a> {
    layout: &'a Layout<'a>,
    request: Request<'a>,
    /// The cells of the current row.
    spans: Vec<Range<usize>>,
    marks: DecimalMarks<'a>,
}

impl<'a> Reader<'a> {
    fn push(&mut self, row: Record<'a>, values: &mut Vec<f64>) -> Result<(), String> {
        self.split(row)?;
        for (column, source) in self.request.wanted.iter().zip(&self.layout.account.sources) {
            let is_whole = column.complex && source.imaginary.is_none();
            let mut value = self.cell(row, source.value, column, is_whole)?;
            if let Some(index) = source.imaginary {
                value.im = self.cell(row, index, column, false)?.re;
            }
            values.push(value.re);
            values.extend(column.complex.then_some(value.im));
        }
        Ok(())
    }

    /// Finds the cells of a row, and checks their number.
    fn split(&mut self, row: Record<'_>) -> Result<(), String> {
        let &Layout { separator, width, model, has_header, .. } = self.layout;
        let mut split = |separator: Separator, text: &str| {
            separator.split(text, &mut self.spans);
            Width::new(self.spans.iter().map(Range::is_empty))
        };
        let found = split(separator, row.text());
        // A label may hold what looks like a comment, and typed files mix tabs with spaces.
        if width.fits(found)
            || separator != Separator::Blanks && width.fits(split(separator, row.whole))
            || separator == Separator::Tab && width.fits(split(Separator::Blanks, row.text()))
        {
            return Ok(());
        }
        let (whose, advice) = match has_header {
            true => (
                "the header on ",
                format!(", or name them with {}", self.request.hints.columns_flag()),
            ),
            false => ("", String::new()),
        };
        Err(format!(
            "{} has {} separated by {}, but {whose}line {} has {}; give every row the same columns{advice}",
            quote(row.text()),
            count(found.used, "column"),
            separator.name(),
            model.number,
            width.used,
        ))
    }

    fn cell(
        &mut self,
        row: Record<'a>,
        index: usize,
        column: &Column,
        complex: bool,
    ) -> Result<Complex64, String> {
        let text = self.spans.get(index).map_or("", |span| &row.whole[span.clone()]);
        let cause = match parse_cell(text) {
            Some(z) if !z.is_finite() => "is not finite; correct or remove the row",
            Some(z) if z.im != 0.0 && !complex => "is complex; give a real number",
            Some(z) => return self.marks.note(Line { number: row.number, text }).map(|()| z),
            None if text.is_empty() => "is empty; fill it in or remove the row",
            None if has_grouped_digits(text) => {
                "is not a plain number; write it without thousands separators"
            }
            None => "is not a number; correct or remove the row",
        };
        let shown = if text.is_empty() { "the cell".to_owned() } else { quote(text) };
        Err(format!("{shown} in column {} ({}) {cause}", index + 1, column.name))
    }
}

fn has_grouped_digits(text: &str) -> bool {
    let is_mark = |c: char| c.is_whitespace() || ".,'\u{2019}".contains(c);
    let groups: Vec<&str> = text.trim_start_matches(['+', '-']).split(is_mark).collect();
    groups.get(1).is_some_and(|group| group.len() == 3)
        && groups.iter().all(|group| group.bytes().all(|b| b.is_ascii_digit()))
}

/// Checks that a file has one decimal mark, and that it is not a thousands separator.
struct DecimalMarks<'a> {
    given: Option<Decimal>,
    /// The first mark, and the number that has it.
    first: Option<(char, Line<'a>)>,
    /// Some number, such as `0,125` or `1,5`, shows that the mark is a decimal one.
    is_proven: bool,
}

impl<'a> DecimalMarks<'a> {
    fn note(&mut self, number @ Line { text, .. }: Line<'a>) -> Result<(), String> {
        let Some(mark) = decimal_mark(text) else { return Ok(()) };
        if self.given.is_some_and(|given| given.mark() != mark) {
            return Err(format!(
                "{} goes against --decimal; write it without thousands separators",
                quote(text)
            ));
        }
        let (first_mark, first) = self.first.get_or_insert((mark, number));
        if *first_mark != mark {
            return Err(format!(
                "{} and {} on line {} have different decimal marks; use one mark throughout, \
                 and no thousands separators",
                quote(text),
                quote(first.text),
                first.number,
            ));
        }
        self.is_proven = self.is_proven || !could_be_grouped(text, mark);
        Ok(())
    }

    /// Semicolons go with decimal commas, and the other separators with points. The opposite
    /// pairing needs proof.
    fn check(&self, separator: Separator) -> Result<(), Problem> {
        let usual = if separator == Separator::Semicolon { ',' } else { '.' };
        match &self.first {
            Some((mark, first)) if *mark != usual && !self.is_proven && self.given.is_none() => {
                Err(Problem::at(
                    first.number,
                    format!(
                        "the `{mark}` in {} may be a decimal mark or a thousands separator; give --decimal {}, or \
                     write {} and the other numbers likewise",
                        quote(first.text),
                        if *mark == '.' { "point" } else { "comma" },
                        first.text.replace(*mark, ""),
                    ),
                ))
            }
            _ => Ok(()),
        }
    }
}
