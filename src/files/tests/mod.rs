//! Tests of the file formats, from bytes to tables and back.

mod npy;
mod output;
mod pqr;
mod random;
mod text;

use std::path::Path;

use super::{Column, Extra, Table, read_from};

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

/// Reads `bytes` as the file `points.<extension>`. An error comes as its message.
fn parse(bytes: &[u8], extension: &str, names: &str, extra: Extra) -> Result<Table, String> {
    let wanted = columns(names);
    let path = Path::new("points").with_extension(extension);
    let table = read_from(bytes, Some(bytes.len() as u64), extension, &wanted, extra)
        .map_err(|problem| problem.in_file(&path).to_string())?;
    assert_eq!(table.values.len(), table.rows * super::row_length(&wanted));
    assert!(table.values.iter().all(|value| value.is_finite()));
    Ok(table)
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
    let read =
        |path: &Path| super::read(path, &columns("x"), Extra::Refuse).map_err(|e| e.to_string());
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
