//! Tests of the file formats, from bytes to tables and back.

mod kinds;
mod npy;
mod output;
mod pqr;
mod random;
mod text;

use std::path::Path;

use clap::Parser;

use super::{Column, Extra, Hints, Request, Table, read_from};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    hints: Hints,
}

/// Columns from their names. A `*` marks a complex one, and `q` has its usual aliases.
fn columns(names: &str) -> Vec<Column> {
    let column = |word: &str| {
        let name = word.trim_end_matches('*');
        let aliases: &[&str] = if name == "q" { &["charge", "strength"] } else { &[] };
        Column {
            name: name.to_owned(),
            aliases: aliases.iter().map(|&alias| alias.to_owned()).collect(),
            complex: word.ends_with('*'),
        }
    };
    names.split(' ').map(column).collect()
}

/// Reads `bytes` as the file `points.<extension>`, with these flags. Gives the table and its account, or
/// the message of an error.
fn parse_with(
    bytes: &[u8],
    extension: &str,
    (names, extra): (&str, Extra),
    flags: &str,
) -> Result<(Table, String), String> {
    let (wanted, path) = (columns(names), Path::new("points").with_extension(extension));
    let hints = match flags {
        "" => Hints::default(),
        _ => Flags::parse_from(["fmm"].into_iter().chain(flags.split(' '))).hints,
    };
    // Without an extension it is a pipe.
    let size = (!extension.is_empty()).then_some(bytes.len() as u64);
    let super::Reading { table, account } =
        read_from(bytes, size, extension, Request { wanted: &wanted, extra, hints: &hints })
            .map_err(|problem| problem.in_file(&path).to_string())?;
    assert_eq!(table.values.len(), table.rows * super::row_length(&wanted));
    assert!(table.values.iter().all(|value| value.is_finite()));
    let account = account.tell(table.rows, &wanted);
    Ok((table, account))
}

fn parse(bytes: &[u8], extension: &str, names: &str, extra: Extra) -> Result<Table, String> {
    parse_with(bytes, extension, (names, extra), "").map(|(table, _)| table)
}

fn read_file(path: &Path, names: &str) -> Result<Table, String> {
    let request =
        Request { wanted: &columns(names), extra: Extra::Refuse, hints: &Hints::default() };
    super::read(path, request).map(|(table, _)| table).map_err(|error| error.to_string())
}

#[track_caller]
fn assert_refused(result: Result<Table, String>, expected: &str) {
    match result {
        Ok(table) => panic!("expected `{expected}`, but read {table:?}"),
        Err(message) => assert!(message.contains(expected), "no `{expected}` in: {message}"),
    }
}

#[test]
fn missing_files_and_folders_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let read = |path: &Path| read_file(path, "x");
    assert_refused(read(&folder.path().join("absent.csv")), "absent.csv: no such file");
    assert!(read(folder.path()).is_err());
}

#[test]
fn other_formats_are_recognised() {
    for (bytes, expected) in [
        (&b"PK\x03\x04"[..], "zip archive"),
        (b"\x1f\x8b\x08", "gunzip"),
        (b"\xff\xfe\0\0x\0\0\0", "UTF-32"),
        (b"1\n2\n\0\0\0\0", "line 3: this is binary"),
        (&vec![b'1'; 2 << 20], "line 1: the line is longer"),
    ] {
        assert_refused(parse(bytes, "csv", "x", Extra::Refuse), expected);
    }
}
