//! Errors that name the file, the line and the cause.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// Why a file could not be read or written, and what to do about it.
#[derive(Debug)]
pub(crate) struct FileError {
    path: PathBuf,
    problem: Problem,
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.problem.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.problem.message)
    }
}

impl std::error::Error for FileError {}

/// A [`FileError`] without the file's name.
#[derive(Debug)]
pub(super) struct Problem {
    line: Option<usize>,
    message: String,
}

impl Problem {
    /// A problem with the file as a whole.
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    /// A problem on one line, counted from 1.
    pub(super) fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }

    /// Reading on takes this many further bytes, which are not to be had.
    pub(super) fn memory(bytes: usize) -> Self {
        Self::new(format!(
            "there is not enough memory to read it: the next step needs about {} MB more",
            bytes.div_ceil(1_000_000)
        ))
    }

    pub(super) fn in_file(self, path: &Path) -> FileError {
        FileError { path: path.to_owned(), problem: self }
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self::new(match error.kind() {
            io::ErrorKind::NotFound => "no such file; check the path".to_owned(),
            _ => format!("cannot read it: {error}"),
        })
    }
}

/// An empty list with room for `len` items.
pub(super) fn with_room<T>(len: usize) -> Result<Vec<T>, Problem> {
    let mut list = Vec::new();
    list.try_reserve_exact(len).map_err(|_| Problem::memory(len.saturating_mul(size_of::<T>())))?;
    Ok(list)
}

/// Text from a file as a message shows it: quoted, short and without control characters.
pub(super) fn quote(text: &str) -> String {
    const LIMIT: usize = 60;
    let mut shown = String::from("`");
    for (index, c) in text.chars().enumerate() {
        match c {
            _ if index == LIMIT => {
                shown.push_str("...");
                break;
            }
            '"' | '\'' | '\\' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    shown + "`"
}

/// "1 column", "2 columns".
pub(super) fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}
