//! Writes results, so that a file is either complete or as it was before.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::error::{FileError, Problem};
use super::{Column, Table, extension, npy, row_length};

/// Refuses a path that [`write()`] would refuse, so that a run can stop before doing any work.
pub(crate) fn check_output(path: &Path) -> Result<(), FileError> {
    let check = || {
        if let (Destination::File(file), _) = resolve(path)? {
            temporary_beside(&file).map_err(cannot_write)?;
        }
        Ok(())
    };
    check().map_err(|problem: Problem| problem.in_file(path))
}

/// Writes `table` to a `.npy` or `.csv` file, or without a path as CSV to standard output.
///
/// # Panics
///
/// If the number of values does not match the rows and columns.
pub(crate) fn write(
    path: Option<&Path>,
    columns: &[Column],
    table: &Table,
) -> Result<(), FileError> {
    assert_eq!(table.values.len(), table.rows * row_length(columns));
    let name = path.unwrap_or(Path::new("standard output"));
    let (destination, format) = match path {
        Some(path) => resolve(path).map_err(|problem| problem.in_file(name))?,
        None => (Destination::Stdout, Format::Csv),
    };
    let fill = |out: &mut dyn Write| {
        let mut out = BufWriter::with_capacity(1 << 16, out);
        match format {
            Format::Csv => write_csv(&mut out, columns, table)?,
            Format::Npy => npy::write(&mut out, columns, table)?,
        }
        out.flush()
    };
    deliver(destination, fill).map_err(|problem| problem.in_file(name))
}

/// Replaces a file with `text`.
pub(crate) fn write_text(path: &Path, text: &str) -> Result<(), FileError> {
    let destination = destination(path).map_err(|problem| problem.in_file(path))?;
    deliver(destination, |out| out.write_all(text.as_bytes()))
        .map_err(|problem| problem.in_file(path))
}

fn deliver(
    destination: Destination,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Problem> {
    let result = match destination {
        Destination::Stdout => fill(&mut io::stdout().lock()),
        Destination::Stream(path) => {
            OpenOptions::new().append(true).open(path).and_then(|mut out| fill(&mut out))
        }
        Destination::File(path) => replace(&path, fill),
    };
    match result {
        // The reader has all that it wants, as with `| head`.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.map_err(cannot_write),
    }
}

#[derive(Clone, Copy)]
enum Format {
    Csv,
    Npy,
}

enum Destination {
    Stdout,
    /// A device, a pipe or an open descriptor, which is written in place.
    Stream(PathBuf),
    /// A regular file or a new one, which is replaced as a whole.
    File(PathBuf),
}

fn resolve(path: &Path) -> Result<(Destination, Format), Problem> {
    let destination = destination(path)?;
    let suffix = match (extension(path), &destination) {
        // A link may be named otherwise than its file.
        (own, Destination::File(file)) if own != "npy" && own != "csv" => extension(file),
        (own, _) => own,
    };
    let format = match (suffix.as_str(), &destination) {
        ("npy", _) => Format::Npy,
        ("csv", _) | (_, Destination::Stdout | Destination::Stream(_)) => Format::Csv,
        _ => {
            return Err(Problem::new("unknown output format; end the name in .npy or .csv"));
        }
    };
    Ok((destination, format))
}

/// Follows symbolic links, so that the file is replaced and the link stays.
fn destination(path: &Path) -> Result<Destination, Problem> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if path == Path::new("-") || path == Path::new("/dev/stdout") {
            return Ok(Destination::Stdout);
        }
        // These links lead to files that the shell has open, which must stay the same files.
        if path.starts_with("/dev/fd") || path.starts_with("/proc") {
            fs::metadata(&path).map_err(cannot_write)?;
            return Ok(Destination::Stream(path));
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return classify(path),
        }
    }
    Err(Problem::new("its symbolic links form a loop; choose another name"))
}

fn classify(path: PathBuf) -> Result<Destination, Problem> {
    let folder = folder_of(&path);
    if !folder.is_dir() {
        let folder = folder.display();
        return Err(Problem::new(format!("there is no folder {folder}; create it first")));
    }
    let is_folder = || Problem::new("this names a folder; name a .npy or .csv file in it");
    match fs::metadata(&path) {
        _ if path.to_string_lossy().ends_with(std::path::is_separator) => Err(is_folder()),
        Ok(found) if found.is_dir() => Err(is_folder()),
        Ok(found) if !found.is_file() => Ok(Destination::Stream(path)),
        Ok(found) if found.permissions().readonly() || is_forbidden(&path) => {
            Err(Problem::new("the file is read-only; choose another name or make it writable"))
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(cannot_write(error)),
        _ => Ok(Destination::File(path)),
    }
}

/// Whether this user may not write to a file, which a rename would replace all the same.
fn is_forbidden(path: &Path) -> bool {
    OpenOptions::new()
        .write(true)
        .open(path)
        .is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

fn cannot_write(error: io::Error) -> Problem {
    Problem::new(format!("cannot write it: {error}"))
}

/// A file in the same folder as `path`, with the permissions of any new file.
fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let create = |name: &Path| fs::File::create_new(name);
    tempfile::Builder::new().prefix(".fmm-").make_in(folder_of(path), create)
}

/// Fills a temporary file and renames it to `path`.
pub(super) fn replace(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut file = temporary_beside(path)?;
    if let Ok(existing) = fs::metadata(path) {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away, but any member of its group may keep that.
            let _ = fchown(file.as_file(), Some(existing.uid()), Some(existing.gid()))
                .or_else(|_| fchown(file.as_file(), None, Some(existing.gid())));
        }
        file.as_file().set_permissions(existing.permissions())?;
    }
    fill(file.as_file_mut())?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}

fn write_csv(out: &mut impl Write, columns: &[Column], table: &Table) -> io::Result<()> {
    let names = columns.iter().map(|Column { name, complex, .. }| match complex {
        true => format!("{},{}", escape(&format!("{name}_re")), escape(&format!("{name}_im"))),
        false => escape(name),
    });
    writeln!(out, "{}", names.collect::<Vec<_>>().join(","))?;
    let mut digits = ryu::Buffer::new();
    for row in table.values.chunks(row_length(columns).max(1)) {
        for (index, &value) in row.iter().enumerate() {
            out.write_all(digits.format(value).as_bytes())?;
            out.write_all(if index + 1 == row.len() { b"\n" } else { b"," })?;
        }
    }
    Ok(())
}

fn escape(name: &str) -> String {
    if name.contains([',', '"', '\n']) {
        format!("\"{}\"", name.replace('"', "\"\""))
    } else {
        name.to_owned()
    }
}
