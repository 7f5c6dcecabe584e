use std::f64::consts::PI;
use std::path::PathBuf;

use super::{Extra, Table, assert_refused, parse, read_file};

fn read(text: &str, names: &str) -> Result<Table, String> {
    parse(text.as_bytes(), "pqr", names, Extra::Refuse)
}

#[test]
fn record_layouts() {
    for (record, expected) in [
        ("ATOM      1  N   GLY     1       1.000   2.000   3.000 -0.5000 1.5000", [1.0, 2.0, 3.0]),
        ("HETATM10570  O   HOH B 356       1.000   2.000   3.000 -0.5000 1.5000", [1.0, 2.0, 3.0]),
        ("ATOM      1  N   GLY A1000A      1.000   2.000   3.000 -0.50 1.50   N", [1.0, 2.0, 3.0]),
        ("ATOM      1  O   STP    77       1.000-200.000-300.000   -0.50 3.96", [1.0, -2e2, -3e2]),
        ("ATOM      1  O   STP    77    1000.0002000.0003000.000   -0.50 3.96", [1e3, 2e3, 3e3]),
        ("atom 1 I ION 1 1 2 3 -5.0e-1 2", [1.0, 2.0, 3.0]),
    ] {
        let text = format!("REMARK 1.0 2.0 3.0\r\n{record}\r\nTER\r\nEND");
        let [x, y, z] = expected;
        assert_eq!(read(&text, "x y z").unwrap().values, expected);
        assert_eq!(read(&text, "x y z q").unwrap().values, [x, y, z, -0.5]);
        assert_eq!(read(&text, "x y z q*").unwrap().values, [x, y, z, -0.5, 0.0]);
    }
}

#[test]
fn refusals_give_the_line_and_the_cause() {
    let atom = "ATOM 1 N GLY 1 6 1.000 2.000 3.000 0.5 1.5";
    for (record, expected) in [
        ("ATOM 2 N GLY 1 1.000 2.000 3.000 0.5", "line 3: expected an atom's"),
        ("ATOM 2 N DC5 1 1.0 2.0 3.0 0.5", "line 3: expected an atom's"),
        ("ATOM 2 N GLY 1 7 1.000 2.000 3.000 0.5", "line 3: expected an atom's"),
        (
            "ATOM      2  N   GLY 2   7       1.000   2.000   3.000  0.5000",
            "line 3: expected an atom's",
        ),
        ("ATOM 2 N GLY 1 1.000 2.000 3.000 0.5 1.5 9.0", "line 3: expected an atom's"),
        ("ATOM 2 N GLY 1 1.000 2.000 3.000 nan 1.5", "line 3: `nan` (charge)"),
        ("ATM 2 N GLY 1 1.000 2.000 3.000 0.5 1.5", "is no ATOM or HETATM record"),
    ] {
        assert_refused(read(&format!("MODEL 1\n{atom}\n{record}\n"), "x y z q"), expected);
    }
    assert_refused(read("END\n", "x y z q"), "found no numbers");
    assert_refused(read(atom, "x y q"), "x, y, q are needed");
    assert_refused(read(atom, "x y z fx fy fz"), "gives x, y, z and a charge");
}

#[test]
#[ignore = "needs the folder FMM_TEST_DATA"]
fn published_molecules() {
    let folder = PathBuf::from(std::env::var_os("FMM_TEST_DATA").expect("set FMM_TEST_DATA"));
    for (name, rows, expected) in [
        ("achbp.pqr", 16_090, -6.349873095842e-02),
        ("fas2.pqr", 906, 4.838650615570e-02),
        ("barstar_chain.pqr", 1_403, 3.541092682912e-02),
        ("1d30_crlf.pqr", 796, -1.194986918348e-01),
        ("lys1_charges.pqr", 1_323, 1.183549570984e-01),
        ("1afs_chain_hetatm.pqr", 10_524, 6.305614865407e-02),
        ("3vi4_pockets_runtogether.pqr", 7_305, 0.0),
    ] {
        let path = folder.join(name);
        let table = read_file(&path, "x y z q").unwrap();
        assert_eq!(table.rows, rows, "{name}");
        let (first, others) = table.values.split_at(4);
        let term = |atom: &[f64]| {
            let square: f64 = (0..3).map(|i| (atom[i] - first[i]).powi(2)).sum();
            if square > 0.0 { atom[3] / (4.0 * PI * square.sqrt()) } else { 0.0 }
        };
        let potential: f64 = others.chunks(4).map(term).sum();
        assert!((potential - expected).abs() < 1e-12, "{name}: {potential}");
    }
}
