//! Reads point files and writes results. `docs/files.md` describes the formats.

mod columns;
mod error;
mod fields;
mod lines;
mod npy;
mod number;
mod output;
mod pqr;
mod preamble;
#[cfg(test)]
mod tests;
mod text;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub(crate) use error::FileError;
use error::Problem;
use lines::Lines;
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

/// Reads the `wanted` columns, in that order, from a `.npy`, `.pqr` or delimited text file.
///
/// Every value in the result is finite.
pub(crate) fn read(path: &Path, wanted: &[Column], extra: Extra) -> Result<Table, FileError> {
    let open_and_read = || {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(Problem::new("this is a folder; name a file in it"));
        }
        let size = metadata.is_file().then_some(metadata.len());
        read_from(file, size, &extension(path), wanted, extra)
    };
    open_and_read().map_err(|problem| problem.in_file(path))
}

/// Picks the reader from the first bytes and the extension. A pipe has no known `size`.
fn read_from(
    mut input: impl Read,
    size: Option<u64>,
    extension: &str,
    wanted: &[Column],
    extra: Extra,
) -> Result<Table, Problem> {
    let mut start = Vec::new();
    input.by_ref().take(256).read_to_end(&mut start)?;
    let mut input = io::Cursor::new(&start).chain(input);

    if start.starts_with(npy::MAGIC) {
        if let Some(size) = size {
            return npy::read(input, size, wanted, extra);
        }
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes)?;
        return npy::read(&bytes[..], bytes.len() as u64, wanted, extra);
    }
    if let Some(message) = foreign_format(&start) {
        return Err(Problem::new(message));
    }
    match extension {
        "npy" => Err(Problem::new(
            "this is not a NumPy array file; write it with numpy.save, or rename it to .csv \
             if it is text",
        )),
        "pqr" => pqr::read(Lines::new(input, &start), wanted),
        _ => text::read(Lines::new(input, &start), wanted, extra),
    }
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
