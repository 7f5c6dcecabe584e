//! Reads the rows of a delimited text file.

use std::ops::Range;

use num_complex::Complex64;

use super::columns::{self, is_transposed};
use super::error::{Problem, count, quote};
use super::fields::{Separator, comment, next_record};
use super::lines::{Line, Lines};
use super::number::{could_be_grouped, parse_cell};
use super::preamble::{self, Layout, Width};
use super::{Column, Extra, Table};

pub(super) fn read(mut lines: Lines, wanted: &[Column], extra: Extra) -> Result<Table, Problem> {
    let (layout, first_rows) = preamble::read(&mut lines, wanted, extra)?;
    let mut rows = Rows::new(&layout, wanted);
    for line in &first_rows {
        rows.push(line)?;
    }
    let mut line = Line::default();
    while next_record(&mut lines, &mut line)? {
        if comment(&line.text).is_none() {
            rows.push(&line)?;
        }
    }
    rows.finish()
}

/// The rows read so far, and the doubts about the file that they have not yet removed.
struct Rows<'a> {
    layout: &'a Layout,
    wanted: &'a [Column],
    table: Table,
    spans: Vec<Range<usize>>,
    marks: DecimalMarks,
    /// Each row, such as `1,5`, may be one number and not a wanted and an ignored one.
    may_be_one_column: bool,
    /// The first row, `0,1,2`, may be the header that pandas gives unnamed columns.
    may_be_numbered: bool,
}

impl<'a> Rows<'a> {
    fn new(layout: &'a Layout, wanted: &'a [Column]) -> Self {
        let cells = layout.separator.cells(&layout.model.text);
        let is_bare_csv = !layout.has_header && layout.separator == Separator::Comma;
        let counts_up = cells.iter().enumerate().all(|(i, cell)| *cell == i.to_string());
        Self {
            layout,
            wanted,
            table: Table::default(),
            spans: Vec::new(),
            marks: DecimalMarks::default(),
            may_be_one_column: is_bare_csv && cells.len() == 2 && super::row_length(wanted) == 1,
            may_be_numbered: is_bare_csv && cells.len() > 2 && counts_up,
        }
    }

    fn push(&mut self, line: &Line) -> Result<(), Problem> {
        let layout = self.layout;
        // Files that were joined repeat their header.
        if layout.has_header && line.text == layout.model.text {
            return Ok(());
        }
        self.push_cells(line).map_err(|mut message| {
            if !layout.has_header && line.number < layout.model.number {
                message += ", or start the line with # if it is a title";
            }
            Problem::at(line.number, message)
        })?;
        self.may_be_one_column = self.may_be_one_column
            && !line.text.contains(['.', ' '])
            && parse_cell(&line.text).is_some();
        if self.may_be_numbered && self.table.rows > 0 {
            self.may_be_numbered = self.spans.iter().all(|s| line.text[s.clone()].contains('.'));
        }
        self.table.rows += 1;
        Ok(())
    }

    fn push_cells(&mut self, line: &Line) -> Result<(), String> {
        self.split(&line.text)?;
        for (column, source) in self.wanted.iter().zip(&self.layout.sources) {
            let is_whole = column.complex && source.imaginary.is_none();
            let mut value = self.cell(line, source.value, column, is_whole)?;
            if let Some(index) = source.imaginary {
                value.im = self.cell(line, index, column, false)?.re;
            }
            self.table.values.push(value.re);
            if column.complex {
                self.table.values.push(value.im);
            }
        }
        Ok(())
    }

    /// Finds the cells of a row, and checks their number.
    fn split(&mut self, text: &str) -> Result<(), String> {
        let Layout { separator, width, model, has_header, .. } = self.layout;
        let mut split = |separator: Separator| {
            separator.split(text, &mut self.spans);
            Width::new(self.spans.iter().map(Range::is_empty))
        };
        let found = split(*separator);
        // Typed files mix tabs with spaces.
        if width.fits(found)
            || (*separator == Separator::Tab && width.fits(split(Separator::Blanks)))
        {
            return Ok(());
        }
        Err(format!(
            "{} has {} separated by {}, but {}line {} has {}; give every row the same columns",
            quote(text),
            count(found.used, "column"),
            separator.name(),
            if *has_header { "the header on " } else { "" },
            model.number,
            width.used,
        ))
    }

    fn cell(
        &mut self,
        line: &Line,
        index: usize,
        column: &Column,
        complex: bool,
    ) -> Result<Complex64, String> {
        let text = self.spans.get(index).map_or("", |span| &line.text[span.clone()]);
        let cause = match parse_cell(text) {
            Some(z) if !z.is_finite() => "is not finite; correct or remove the row",
            Some(z) if z.im != 0.0 && !complex => "is complex; give a real number",
            Some(z) => return self.marks.note(text, line.number).map(|()| z),
            None if text.is_empty() => "is empty; fill it in or remove the row",
            None if has_grouped_digits(text) => {
                "is not a plain number; write it without thousands separators"
            }
            None => "is not a number; correct or remove the row",
        };
        let shown = if text.is_empty() { "the cell".to_owned() } else { quote(text) };
        Err(format!("{shown} in column {} ({}) {cause}", index + 1, column.name))
    }

    fn finish(mut self) -> Result<Table, Problem> {
        let Layout { separator, width, model, has_header, .. } = self.layout;
        let names = columns::list(self.wanted);
        let first = quote(&model.text);
        self.marks.check(*separator)?;
        let doubt = if self.may_be_one_column {
            format!(
                "{first} may be two columns or one number with a decimal comma; add a header \
                 that names each column ({names})"
            )
        } else if self.may_be_numbered && self.table.rows > 1 {
            format!(
                "{first} may be a point or a header that numbers the columns; put the header \
                 {names} above it or in its place"
            )
        } else if !has_header && is_transposed(self.table.rows, width.used, self.wanted) {
            format!(
                "{} of {} look transposed; put one point ({names}) on each line, or add a header",
                count(self.table.rows, "row"),
                count(width.used, "column"),
            )
        } else {
            self.table.values.shrink_to_fit();
            return Ok(self.table);
        };
        Err(Problem::at(model.number, doubt))
    }
}

fn has_grouped_digits(text: &str) -> bool {
    let is_mark = |c: char| c.is_whitespace() || ".,'\u{2019}".contains(c);
    let groups: Vec<&str> = text.trim_start_matches(['+', '-']).split(is_mark).collect();
    groups.get(1).is_some_and(|group| group.len() == 3)
        && groups.iter().all(|group| group.bytes().all(|b| b.is_ascii_digit()))
}

/// Checks that a file has one decimal mark, and that it is not a thousands separator.
#[derive(Default)]
struct DecimalMarks {
    /// The first mark, and the number that has it.
    first: Option<(char, Line)>,
    /// Some number, such as `0,125` or `1,5`, shows that the mark is a decimal one.
    is_proven: bool,
}

impl DecimalMarks {
    fn note(&mut self, text: &str, number: usize) -> Result<(), String> {
        let Some(mark) = text.bytes().find(|b| matches!(b, b'.' | b',')).map(char::from) else {
            return Ok(());
        };
        let (first_mark, first) =
            self.first.get_or_insert_with(|| (mark, Line { number, text: text.to_owned() }));
        if *first_mark != mark {
            return Err(format!(
                "{} and {} on line {} have different decimal marks; use one mark throughout, \
                 and no thousands separators",
                quote(text),
                quote(&first.text),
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
            Some((mark, first)) if *mark != usual && !self.is_proven => Err(Problem::at(
                first.number,
                format!(
                    "the `{mark}` in {} may be a decimal mark or a thousands separator; write \
                     {} or {}, and the other numbers likewise",
                    quote(&first.text),
                    first.text.replace(*mark, &usual.to_string()),
                    first.text.replace(*mark, ""),
                ),
            )),
            _ => Ok(()),
        }
    }
}
