//! Reads point files and writes results. `docs/files.md` describes the formats.
//!
//! Text goes from bytes to [`lines`], and on to [`pqr`], [`xyz`] or a table's [`records`]. A table's
//! [`layout`] is decided once, and [`rows`] reads the numbers by it.

mod account;
mod columns;
mod error;
mod fields;
mod frames;
mod hints;
mod layout;
mod lines;
mod names;
mod npy;
mod number;
mod output;
mod pqr;
mod records;
mod rows;
#[cfg(test)]
mod tests;
mod top;
mod xyz;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use account::Account;
pub(crate) use error::FileError;
use error::Problem;
pub(crate) use hints::{Hints, TargetHints};
use layout::Layout;
pub(crate) use number::parse_complex;
pub(crate) use output::{check_output, write, write_text};

/// One quantity that each row holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Column {
    /// Its name in headers and messages.
    pub(crate) name: String,
    /// Other names that a header may give it.
    pub(crate) aliases: Vec<String>,
    /// Whether it takes two values in a [`Table`]: the real part, then the imaginary part.
    pub(crate) complex: bool,
}

/// Whether a file without a header may have more columns after the wanted ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extra {
    Refuse,
    Ignore,
}

/// Rows of numbers.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Table {
    pub(crate) rows: usize,
    /// Row after row; a complex column takes two values.
    pub(crate) values: Vec<f64>,
}

/// What to take from a file, and how.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) wanted: &'a [Column],
    pub(crate) extra: Extra,
    pub(crate) hints: &'a Hints,
}

struct Reading {
    table: Table,
    account: Account,
}

pub(crate) fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call an input file.
pub(crate) fn shown(path: &Path) -> &Path {
    if is_standard_input(path) { Path::new("standard input") } else { path }
}

/// Reads the wanted columns, in their order. Every value is finite. The text says what was read.
pub(crate) fn read(path: &Path, request: Request<'_>) -> Result<(Table, String), FileError> {
    let open_and_read = || {
        if is_standard_input(path) {
            return read_from(io::stdin().lock(), None, "", request);
        } else if path.is_dir() {
            return Err(Problem::new("this is a folder; name a file in it"));
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        read_from(file, metadata.is_file().then_some(metadata.len()), &extension(path), request)
    };
    let Reading { table, account } =
        open_and_read().map_err(|problem| problem.in_file(shown(path)))?;
    let account =
        format!("{}: {}", shown(path).display(), account.tell(table.rows, request.wanted));
    Ok((table, account))
}

/// Picks the reader from the content, and from the extension where that leaves a doubt. A pipe has no
/// known `size`.
fn read_from(
    mut input: impl Read,
    size: Option<u64>,
    extension: &str,
    request: Request<'_>,
) -> Result<Reading, Problem> {
    let mut start = Vec::new();
    input.by_ref().take(256).read_to_end(&mut start)?;
    let mut input = io::Cursor::new(&start).chain(input);

    if start.starts_with(npy::MAGIC) {
        if let Some(size) = size {
            return npy::read(input, size, request);
        }
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes)?;
        return npy::read(&bytes[..], bytes.len() as u64, request);
    }
    if let Some(message) = foreign_format(&start) {
        return Err(Problem::new(message));
    }
    let (text, is_pqr) = (lines::decode(input, &start, size)?, extension == "pqr");
    let mut reading = if pqr::recognises(&text, is_pqr, request) {
        pqr::read(&text, is_pqr, request)?
    } else if xyz::recognises(&text, ["xyz", "extxyz"].contains(&extension), request) {
        xyz::read(&text, request)?
    } else {
        rows::read(Layout::decide(records::records(&text, request.hints)?, request)?, request)?
    };
    let skipped = request.hints.skip_rows.filter(|&lines| lines > 0);
    reading
        .account
        .remarks
        .extend(skipped.map(|lines| format!("skipped {} as told", error::count(lines, "line"))));
    Ok(reading)
}

/// Advice for the formats that are most easily taken for a point file.
fn foreign_format(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [b'P', b'K', 3, 4, ..] => {
            "this is a zip archive, such as .xlsx or .npz; save the sheet as CSV, or the array \
             with numpy.save"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "this is an Excel workbook; save the sheet as CSV",
        [0x1f, 0x8b, ..] => "this file is compressed; unpack it with gunzip",
        [0x89, b'H', b'D', b'F', ..] => "this is an HDF5 file; save the array as .npy or CSV",
        [b'P', b'A', b'R', b'1', ..] | [b'A', b'R', b'R', b'O', b'W', b'1', ..] => {
            "this is a Parquet or Arrow file; save the table as CSV"
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "this is UTF-32 text; save it as UTF-8",
        _ => return None,
    })
}

/// The extension in lower case, or nothing.
fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

/// The number of values in a row of a [`Table`].
pub(crate) fn row_length(columns: &[Column]) -> usize {
    columns.iter().map(|c| 1 + usize::from(c.complex)).sum()
}
