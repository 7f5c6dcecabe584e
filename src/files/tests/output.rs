use std::{fs, io};

use super::{Table, columns, read_file};
use crate::files::output::replace;
use crate::files::{check_output, write};

fn sample() -> Table {
    Table { rows: 2, values: vec![0.1, 1e-300, -2.0, 1e22, 1.0 / 3.0, 0.0] }
}

#[test]
fn csv_has_a_header_and_short_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.CSV");
    write(Some(&path), &columns("p u*"), &sample()).unwrap();
    let expected = "p,u_re,u_im\n0.1,1e-300,-2.0\n1e22,0.3333333333333333,0.0\n";
    assert_eq!(fs::read_to_string(path).unwrap(), expected);
}

#[test]
fn npy_has_the_shape_and_type_of_the_columns() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.npy");
    for (names, rows, descr, shape) in [
        ("u", 6, "<f8", "(6,)"),
        ("u*", 3, "<c16", "(3,)"),
        ("a b c", 2, "<f8", "(2, 3)"),
        ("p u*", 2, "<c16", "(2, 2)"),
    ] {
        let table = Table { rows, ..sample() };
        write(Some(&path), &columns(names), &table).unwrap();
        let bytes = fs::read(&path).unwrap();
        let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}, }}");
        assert!(bytes[10..].starts_with(header.as_bytes()), "{names}");
        assert_eq!(bytes[127], b'\n');
        assert_eq!(read_file(&path, names).unwrap(), table);
    }
}

#[test]
fn bad_paths_are_refused_early() {
    let folder = tempfile::tempdir().unwrap();
    for (name, expected) in [
        ("out.txt", ".npy or .csv"),
        ("out", ".npy or .csv"),
        ("absent/out.csv", "there is no folder"),
        ("out.csv/", "names a folder"),
    ] {
        let message = check_output(&folder.path().join(name)).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    check_output(&folder.path().join("out.npy")).unwrap();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_failed_write_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    fs::write(&path, "old").unwrap();
    let result = replace(&path, |out| {
        out.write_all(b"half")?;
        Err(io::ErrorKind::StorageFull.into())
    });
    assert!(result.is_err());
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (link, file) = (folder.path().join("link.csv"), folder.path().join("file.csv"));
    symlink("file.csv", &link).unwrap();
    write(Some(&link), &columns("a b c"), &sample()).unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    write(Some(&link), &columns("d e f"), &sample()).unwrap();
    assert!(link.is_symlink());
    assert!(fs::read_to_string(&file).unwrap().starts_with("d,e,f\n"));
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
}

#[cfg(target_os = "linux")]
#[test]
fn descriptors_are_written_in_place() {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    let write_to = |descriptor: i32| {
        let path = format!("/dev/fd/{descriptor}");
        write(Some(path.as_ref()), &columns("a b c"), &sample()).unwrap();
    };
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(b"before\n").unwrap();
    write_to(file.as_raw_fd());
    assert!(fs::read_to_string(file.path()).unwrap().starts_with("before\na,b,c\n"));
}
