//! Decides, once and from the whole file, which lines of a table are rows and which column gives what.
//!
//! Where a file has two likely readings, it is refused with the flag that settles it. Whatever is left
//! out goes into the [`Account`].

use super::Request;
use super::account::Account;
use super::columns::{self, Source, is_transposed};
use super::error::{Problem, count, quote};
use super::fields::{Separator, Width};
use super::names::Names;
use super::number::{has_decimals, is_label, is_number, is_whole, parse_cell};
use super::records::Record;
use super::top::{Header, Top, separator_of};

/// Above so many numbers with decimals and none without, a row `0,1,2` is no point.
const TELLING: usize = 24;

pub(super) struct Layout<'a> {
    pub(super) separator: Separator,
    pub(super) width: Width,
    /// The header, or else the row that the width comes from.
    pub(super) model: Record<'a>,
    pub(super) has_header: bool,
    pub(super) rows: Vec<Record<'a>>,
    pub(super) account: Account,
}

impl<'a> Layout<'a> {
    pub(super) fn decide(
        mut records: Vec<Record<'a>>,
        request: Request<'_>,
    ) -> Result<Self, Problem> {
        let Top { mut header, model, end } = Top::find(&records, request);
        let Some(model) = header.as_ref().map(|header| header.line).or(model) else {
            return Err(no_rows(&records, request));
        };
        let above = Vec::from_iter(records.drain(..end));
        let separator =
            header.as_ref().map_or_else(|| separator_of(model.text()), |header| header.separator);
        let mut layout = Layout::new(records, model, separator, "");
        layout.skip("title", above.iter().filter(|line| line.number != model.number));

        if header.is_none() && request.hints.skip_rows.is_none() {
            layout.drop_count(request)?;
            header = layout.numbered_header(request)?;
        }
        let names = header.map(|header| layout.put_under(header));
        layout.account.format = format!("text, separated by {}", layout.separator.name());
        layout.match_columns(names, request)?;
        layout.sort_out_comments(request)?;
        layout.check_readings(request)?;
        Ok(layout)
    }

    /// The layout of rows that are known to be such. `names` are what their format calls the columns.
    pub(super) fn of_rows(
        rows: Vec<Record<'a>>,
        names: Names,
        format: &str,
        request: Request<'_>,
    ) -> Result<Self, Problem> {
        let model = rows[0];
        let mut layout = Layout::new(rows, model, Separator::Blanks, format);
        if request.hints.columns.is_none() && names.len() != layout.width.used {
            let (found, flag) = (count(layout.width.used, "column"), request.hints.columns_flag());
            let message =
                format!("found {found}, but the file names {}; name them with {flag}", names.len());
            return Err(Problem::at(model.number, message));
        }
        layout.match_columns(Some(names), request)?;
        Ok(layout)
    }

    fn new(rows: Vec<Record<'a>>, model: Record<'a>, separator: Separator, format: &str) -> Self {
        let (width, format) = (Width::of(&separator.cells(model.text())), format.to_owned());
        let account = Account {
            format,
            names: Vec::new(),
            width: 0,
            sources: Vec::new(),
            remarks: Vec::new(),
        };
        Layout { separator, width, model, has_header: false, rows, account }
    }

    /// The lines that do not start as comments do.
    fn plain(&self) -> impl Iterator<Item = Record<'a>> + Clone {
        self.rows.iter().copied().filter(|line| !line.is_marked)
    }

    fn cells(&self, row: Record<'a>) -> Vec<&'a str> {
        self.separator.cells(row.text())
    }

    fn column(&self, index: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.plain().map(move |row| self.cells(row).get(index).copied().unwrap_or(""))
    }

    fn skip<'b>(&mut self, kind: &str, lines: impl Iterator<Item = &'b Record<'b>> + Clone) {
        let mut numbers = lines.map(|line| line.number);
        let Some(first) = numbers.next() else { return };
        self.account.remarks.push(match numbers.count() {
            0 => format!("skipped the {kind} on line {first}"),
            more => format!("skipped {}, the first on line {first}", count(more + 1, kind)),
        });
    }

    fn drop_rows(&mut self, kind: &str, is_dropped: impl Fn(&Self, Record<'a>) -> bool) {
        let dropped =
            Vec::from_iter(self.rows.iter().copied().filter(|&line| is_dropped(self, line)));
        self.skip(kind, dropped.iter());
        let mut dropped = dropped.iter().peekable();
        self.rows.retain(|line| dropped.next_if(|own| own.number == line.number).is_none());
    }

    /// Drops a first line that counts the rows, and perhaps the columns.
    fn drop_count(&mut self, request: Request<'_>) -> Result<(), Problem> {
        let (Some(first), Some(next)) = (self.plain().next(), self.plain().nth(1)) else {
            return Ok(());
        };
        let (cells, width) = (first.own_cells(), Width::of(&next.own_cells()));
        let sizes = [self.plain().count() - 1, width.used].map(|size| size.to_string());
        let used = Width::of(&cells).used;
        if used > 2 || cells.iter().zip(&sizes).take(used).any(|(cell, size)| cell != size) {
            return Ok(());
        } else if used < width.used {
            (self.model, self.width, self.separator) = (next, width, separator_of(next.text()));
            self.drop_rows("count", |_, line| line.number == first.number);
        } else if self.column(0).skip(1).all(has_decimals) {
            return Err(point_or("the number of points", first, request));
        }
        Ok(())
    }

    /// A first row such as `0,1,2` or `,0,1,2`, if it is the header that pandas gives unnamed columns.
    fn numbered_header(&mut self, request: Request<'_>) -> Result<Option<Header<'a>>, Problem> {
        let (Some(first), Some(next)) = (self.plain().next(), self.plain().nth(1)) else {
            return Ok(None);
        };
        // A missing name must not pass for a tab that only lines up the columns.
        let separator = separator_of(next.text());
        let (cells, below) = (separator.cells(first.text()), separator.cells(next.text()));
        let places = Vec::from_iter((0..cells.len()).filter(|&index| is_number(cells[index])));
        let counts_up =
            places.iter().enumerate().all(|(number, &index)| cells[index] == number.to_string());
        let is_short = places.len() > 1 && Width::of(&cells).used + 1 == Width::of(&below).used;
        if places.is_empty()
            || !counts_up
            || !(is_short || Width::of(&cells).fits(Width::of(&below)))
        {
            return Ok(None);
        }
        let has_names =
            cells.iter().zip(&below).any(|(cell, below)| !is_number(cell) && is_number(below));
        let values = || places.iter().flat_map(|&index| self.column(index).skip(1));
        let is_mixed = |&index: &usize| {
            [true, false]
                .iter()
                .all(|&kind| self.column(index).skip(1).any(|cell| has_decimals(cell) == kind))
        };
        // Whoever writes 2.0 would have written 0.0.
        let is_proven = values().all(has_decimals)
            && (values().nth(TELLING).is_some() && places.len() > 1 || values().any(is_whole));
        if !(has_names && places.len() > 1 || is_proven || is_short) {
            // pandas spells all of a column alike, and so short a row is a likely point.
            let is_typed = has_names || places.len() <= 2 && places.iter().any(is_mixed);
            return if is_typed {
                Ok(None)
            } else {
                Err(point_or("a header that numbers the columns", first, request))
            };
        }
        self.rows.retain(|line| line.number != first.number);
        Ok(Some(Header::split(first, first.text(), separator, request)))
    }

    /// Takes the separator and the width from a header, and gives its names.
    fn put_under(&mut self, header: Header<'a>) -> Names {
        let first = self.plain().find(|&line| !header.is_decorated_by(line));
        let start = first.map_or(usize::MAX, |line| line.number);
        // Every row may have a label that starts as a comment does.
        let is_labelled = |line: &Record<'_>| {
            line.is_marked
                && !line.comment().starts_with([' ', '\t'])
                && line.number > header.line.number
        };
        let first = first.or_else(|| self.rows.iter().copied().find(is_labelled));
        self.drop_rows("line of units or dashes", |_, line| !line.is_marked && line.number < start);
        // Files that were joined repeat their header.
        let is_repeated =
            |line: Record<'_>| line.number != header.line.number && line.whole == header.line.whole;
        self.drop_rows("repeated header", |_, line| is_repeated(line));
        self.rows.retain(|line| line.number != header.line.number);
        self.separator = first.map_or(header.separator, |row| header.separator_of(row));
        (self.model, self.width, self.has_header) = (header.line, header.width, true);

        let row = first.map(|row| Width::of(&self.cells(row)));
        match row.filter(|row| !row.fits(header.width) && row.used == header.width.used + 1) {
            Some(row) if self.has_row_names() => {
                self.width = row;
                header.names.after_row_names()
            }
            _ => header.names,
        }
    }

    /// Whether each row starts with a name, for which R and pandas leave no room in the header.
    fn has_row_names(&self) -> bool {
        let is_quoted = |row: Record<'_>| {
            let rest =
                row.whole.trim_start().strip_prefix('"').and_then(|rest| rest.split_once('"'));
            rest.is_some_and(|(_, rest)| !rest.chars().take(3).any(|c| c == '"'))
        };
        let counts_from = |first: usize| {
            self.column(0).zip(first..).all(|(cell, number)| cell == number.to_string())
        };
        let is_counted = self.plain().nth(1).is_some()
            && (counts_from(0) || counts_from(1))
            && self.separator != Separator::Comma;
        self.column(0).all(is_label)
            || self.plain().all(is_quoted)
            || is_counted
            || self.is_spelled_apart(&Vec::from_iter(0..=self.width.used))
    }

    fn match_columns(&mut self, names: Option<Names>, request: Request<'_>) -> Result<(), Problem> {
        let given = request.hints.columns.as_deref().map(Names::new);
        let first = self.plain().next();
        if let (Some(given), Some(first)) = (&given, first) {
            if self.has_header && !self.width.fits(Width::of(&self.cells(first))) {
                (self.model, self.has_header, self.separator) =
                    (first, false, separator_of(first.text()));
                self.width = Width::of(&self.cells(first));
            }
            given
                .check_count(self.width.used, request)
                .map_err(|message| Problem::at(self.model.number, message))?;
        }
        let names = given.or(names);
        let sources = match names.as_ref().filter(|names| !names.are_numbers()) {
            Some(names) => names.select(request),
            None => self.by_position(request),
        };
        self.account.sources =
            sources.map_err(|message| Problem::at(self.model.number, message))?;
        self.account.names = names.map(Names::into_written).unwrap_or_default();
        self.account.width = self.width.used;
        Ok(())
    }

    /// Matches the columns of a table without names. Those that hold only labels do not count.
    fn by_position(&self, request: Request<'_>) -> Result<Vec<Source>, String> {
        let (wanted, has_rows) = (request.wanted, self.plain().next().is_some());
        let is_text = |&index: &usize| has_rows && self.column(index).all(is_label);
        // No more than a few, so that a very wide table is not read once for each.
        let labels = Vec::from_iter((0..self.width.used.min(64)).filter(is_text));
        if labels.contains(&0)
            && ["v", "f"].iter().all(|&kind| self.column(0).any(|cell| cell == kind))
        {
            return Err("this is an OBJ mesh; save its vertices alone".to_owned());
        }
        let places = Vec::from_iter((0..self.width.used).filter(|index| !labels.contains(index)));
        if has_rows && places.len() > wanted.len() && self.may_start_with_index(&places, request) {
            return Err(columns::index_doubt(places[0], self.width.used, request));
        }
        let sources = columns::by_position(places.len(), request, true).map_err(|message| {
            format!("{message}; put one point on each line, and name the columns in a header or with {}", request.hints.columns_flag())
        })?;
        Ok(sources.into_iter().map(|source| source.moved(|index| places[index])).collect())
    }

    /// Whether the first of these columns alone is written without decimals, as pandas writes an index.
    fn is_spelled_apart(&self, places: &[usize]) -> bool {
        let is_apart = |row| {
            let cells = self.cells(row);
            let cell = |index: usize| cells.get(index).copied().unwrap_or("");
            is_whole(cell(places[0]))
                && !has_decimals(cell(places[0]))
                && places[1..].iter().all(|&index| has_decimals(cell(index)))
        };
        self.plain().all(is_apart)
    }

    /// A table that is just as wide as its complex numbers in two parts gets the benefit of a doubt.
    fn may_start_with_index(&self, places: &[usize], request: Request<'_>) -> bool {
        let values = self.column(places[0]).map(|cell| parse_cell(cell).map_or(f64::NAN, |z| z.re));
        self.is_spelled_apart(places)
            || places.len() != super::row_length(request.wanted)
                && columns::look_like_an_index(values)
    }

    /// Drops the comments. A row whose label starts with a comment's mark, as `#2` does, is none.
    fn sort_out_comments(&mut self, request: Request<'_>) -> Result<(), Problem> {
        let has_labels = request.hints.comment.is_none()
            && !self.account.sources.iter().any(|source| source.uses(0));
        let is_row = |layout: &Self, line: Record<'a>| {
            let cells = layout.cells(line);
            let has_number =
                |source: &Source| cells.get(source.value).is_some_and(|cell| is_number(cell));
            has_labels
                && !line.comment().starts_with([' ', '\t'])
                && layout.width.fits(Width::of(&cells))
                && layout.account.sources.iter().all(has_number)
        };
        self.drop_rows("comment", |layout, line| line.is_marked && !is_row(layout, line));
        // Among plain numbers, such a label may as well be a row that was struck out.
        match self.rows.iter().find(|line| line.is_marked) {
            Some(line) if self.plain().next().is_some() && self.column(0).all(is_number) => {
                Err(Problem::at(
                    line.number,
                    format!(
                        "{} may be a comment or a row with that label; give --comment none for a row, or --comment '{}'",
                        quote(line.whole),
                        line.whole
                            .trim_start_matches([' ', '\t', '"'])
                            .chars()
                            .next()
                            .unwrap_or('#')
                    ),
                ))
            }
            _ => Ok(()),
        }
    }

    /// Refuses a table without names that may as well be read in another way.
    fn check_readings(&self, request: Request<'_>) -> Result<(), Problem> {
        let (names, flag) = (columns::list(request.wanted), request.hints.columns_flag());
        let is_one_number =
            |row: Record<'_>| !row.text().contains(['.', ' ']) && parse_cell(row.text()).is_some();
        let doubt = if !self.account.names.is_empty() {
            return Ok(());
        } else if self.separator == Separator::Comma
            && (self.width.used, super::row_length(request.wanted)) == (2, 1)
            && self.plain().all(is_one_number)
        {
            format!(
                "{} may be two columns or one number with a decimal comma; give {flag} {names},_ for two, or add the header {names} for one",
                quote(self.model.whole)
            )
        } else if is_transposed(self.rows.len(), self.width.used, request.wanted) {
            format!(
                "{} of {} look transposed; put one point ({names}) on each line, or name the columns with {flag}",
                count(self.rows.len(), "row"),
                count(self.width.used, "column"),
            )
        } else {
            return Ok(());
        };
        Err(Problem::at(self.model.number, doubt))
    }
}

fn point_or(other: &str, line: Record<'_>, request: Request<'_>) -> Problem {
    let (text, flag, number) = (quote(line.whole), request.hints.skip_flag(), line.number);
    Problem::at(
        number,
        format!(
            "{text} may be a point or {other}; give {flag} 0 for a point, or else {flag} {number}"
        ),
    )
}

fn no_rows(records: &[Record<'_>], request: Request<'_>) -> Problem {
    let expected = format!("expected rows of {}", columns::list(request.wanted));
    match (records.iter().find(|line| !line.is_marked), records.first()) {
        (Some(line), _) => Problem::at(
            line.number,
            format!("found no numbers, only text such as {}; {expected}", quote(line.whole)),
        ),
        (_, Some(line)) => Problem::at(
            line.number,
            format!("found only comments; {expected}, or --comment none if these are rows"),
        ),
        _ => Problem::new(format!("the file is empty; {expected}")),
    }
}
