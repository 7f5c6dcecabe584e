use super::{Extra, Table, assert_refused, parse};

fn read(text: &str, names: &str, extra: Extra) -> Result<Table, String> {
    parse(text.as_bytes(), "csv", names, extra)
}

#[track_caller]
fn assert_reads(text: &str, names: &str, extra: Extra, expected: &[f64]) {
    let values = read(text, names, extra).map(|table| table.values);
    assert_eq!(values, Ok(expected.to_vec()), "{text:?}");
}

#[test]
fn dialects_give_the_same_table() {
    for text in [
        "1.5,2,-3\n4,0.001,6\n",
        "1.5, 2, -3,\r\n\r\n,,,\r\n4, 1e-3, 6,",
        "\u{feff}1.5 2 -3\r  4\t1.0D-3   +6.\r\x1a",
        "1,5;2;-3\n4;0,001;6\n",
        "1.5;2;-3\n4;0.001;6\n",
        "1,5 2 -3\n4 0,001 6\n",
        "1,5\t2\t\u{2212}3\n4 0,001 6\n",
        "\t1.5\t\t2\t-3\n\t4\t0.001\t6\n",
        "\"1,5\",\"2\",\"-3\"\n\"4\",\"0,001\",\"6\"\n",
        "'x','y','q'\n'1.5','2','-3'\n'4','0.001',\u{a0}6\n",
        "Charge,Y,X\n-3,2,1.5\n6,0.001,4\n",
        ",x,y,q\n0,1.5,2,-3\n1,4,0.001,6\n",
        "x,y,q,note\n1.5,2,-3,\"a, \"\"b\"\"\nc\"\n4,0.001,6,\n",
        "name\tx\ty\tq\nfirst one\t1.5\t2\t-3\n\t4\t0.001\t6\n",
        "x\t\ty\tq\n1.5\t2\t-3\n4\t\t0.001\t6\n",
        "x,\ty,\tq\n1.5,\t2,\t-3\n4,\t0.001,\t6\n",
        "x [m] y [m] q (e)\n1.5 2 -3\n4 0.001 6\n",
        "x (m),y (m),q (e)\n1.5,2,-3\n4,0.001,6\n",
        "x,y,q\nm,m,C\n1.5,2,-3\n4,0.001,6\n",
        "| x | y | q |\n|---|---|---|\n| 1.5 | 2 | -3 |\n| 4 | 0.001 | 6 |\n",
        "sep=;\n2024 survey;;\nPoints;2\nx;y;q\n1,5;2;-3\n4;0,001;6\n",
        "Table of x y and q\nx y q\n1.5 2 -3\n4 0.001 6\n",
        "Charges of run 12\n1.5,2,-3\n4,0.001,6\n",
        "# made by a script\n1.5 2 -3 # first\n% 7 8 9\n// note\n! note\n4 0.001 6\n",
        "# q x y\n-3,1.5,2\n6,4,0.001\n",
        "# columns: q, x, y\n# more\n-3 1.5 2\n6 4 0.001\n",
        "# each line has x y and q\n1.5 2 -3\n4 0.001 6\n",
        "x,y,q\n1.5,2,-3\n\u{feff}x,y,q\n4,0.001,6\n",
        "V1,V2,V3\n1.5,2,-3\n4,0.001,6\n",
        "x1,x2,q\n1.5,2,-3\n4,0.001,6\n",
        "x,y,value\n1.5,2,-3\n4,0.001,6\n",
        "(1.5+0j) (2+0j) (-3+0j)\n(4+0j) (0.001+0j) (6+0j)\n",
    ] {
        assert_reads(text, "x y q", Extra::Refuse, &[1.5, 2.0, -3.0, 4.0, 0.001, 6.0]);
    }
}

#[test]
fn a_legacy_code_page_does_no_harm() {
    let table = parse(b"Ladungen f\xfcr A\nx (\xc5);q\n1,5;\xa02\n", "txt", "x q", Extra::Refuse);
    assert_eq!(table.unwrap().values, [1.5, 2.0]);
}

#[test]
fn complex_columns() {
    for text in [
        "1,2,-3",
        "1 2-3i",
        "1, 2 - 3i",
        "1 (2-3j)",
        "q_im,x,q_re\n-3,1,2",
        "x,Re(q),Im(q)\n1,2,-3",
        "x,charge (real),charge (imag)\n1,2,-3",
        "x;q\n1;2,0-3,0i",
    ] {
        assert_reads(text, "x q*", Extra::Refuse, &[1.0, 2.0, -3.0]);
    }
    assert_reads("1,2", "x q*", Extra::Refuse, &[1.0, 2.0, 0.0]);
    assert_refused(read("x,q_re,other\n1,2,3", "x q*", Extra::Refuse), "only one part of q");
    assert_refused(read("1,2,3,4", "x q*", Extra::Ignore), "or 3 with real and imaginary");
}

#[test]
fn further_columns() {
    assert_reads("4 2 3 a\n1 5 6 b", "x y", Extra::Ignore, &[4.0, 2.0, 1.0, 5.0]);
    assert_reads("x,y,q\n1,2,nan", "x y", Extra::Refuse, &[1.0, 2.0]);
    assert_reads("1,5\n2.5,3", "x", Extra::Ignore, &[1.0, 2.5]);
    assert_reads("x\n1,5\n2", "x", Extra::Ignore, &[1.5, 2.0]);
    assert_refused(read("2,5\n1,25", "x", Extra::Ignore), "decimal comma");
    assert_refused(read("1 2 3", "x y", Extra::Refuse), "found 3 columns, expected 2 (x, y)");
    let wide = format!("{}\n", "1.5 ".repeat(50)).repeat(2);
    assert_refused(read(&wide, "x y", Extra::Ignore), "transposed");
}

#[test]
fn a_header_alone_gives_no_rows() {
    for text in ["x,y,q", "Title\nq x y\n\n", "# x y q\n"] {
        assert_reads(text, "x y q", Extra::Refuse, &[]);
    }
}

#[test]
fn damaged_first_rows_are_not_titles() {
    for first in [
        "abc,2,3",
        "1,2",
        "1",
        "1,,3",
        ",2,3",
        "1.0x,2.0x,3.0x",
        "O.5,2",
        "N/A,N/A,N/A",
        "?,?,?",
        "nan,nan,nan",
        "#N/A,2,3",
        "#DIV/0!,2,3",
        "#####,2,3",
        "a;2;3",
        "\"1,2,3",
        "-,-,-",
    ] {
        let read = |text: String| read(&text, "x y q", Extra::Refuse);
        assert_refused(read(format!("{first}\n4,5,6\n7,8,9\n")), "points.csv, line 1:");
        assert_refused(read(format!("x,y,q\n{first}\n4,5,6\n")), "points.csv, line 2:");
        assert_refused(read(format!("4,5,6\n\n{first}\n")), "points.csv, line 3:");
    }
}

#[test]
fn refusals_give_the_line_and_the_cause() {
    for (text, expected) in [
        ("", "the file is empty"),
        ("hello\n", "line 1: found no numbers"),
        ("1,2,3\r\n4,NaN,6", "line 2: `NaN` in column 2 (y) is not finite"),
        ("1,2,3\r4,5,1e999", "line 2: `1e999` in column 3 (q) is not finite"),
        ("1,2,3+i", "is complex"),
        ("x,y,q\n1,2,", "line 2: the cell in column 3 (q) is empty"),
        ("x,y,q,r\n1,2,3", "but the header on line 1 has 4"),
        ("x\ty\tq\tr\n1\t\t3\t4", "column 2 (y) is empty"),
        ("x,y,q\n1,5,2,5,3,5", "has 6 columns"),
        ("x,y,radius\n1,2,3", "no column q (or charge, strength)"),
        ("# id x y\n1 2 3", "no column q"),
        ("r,theta,q\n1,2,3", "name the columns x, y, q"),
        ("y,x,value\n1,2,3", "no column q"),
        ("x2,x1,q\n1,2,3", "no column x, y"),
        ("x,y,q,X\n1,2,3,4", "columns 1 and 4 both give x"),
        ("0,1,2\n0.5,1.5,2.5", "a header that numbers the columns"),
        ("1,234\t5\t6", "give --decimal comma, or write 1234"),
        ("1.234;5;6", "give --decimal point, or write 1234"),
        ("1,5;2;3\n1.234;5;6", "line 2: `1.234` and `1,5` on line 1"),
        ("x;y;q\n1.234,5;2;3", "thousands separators"),
        ("x,y,q,n\n1,2,3,\"\n4,5,6,\"\n", "line 2: a quote is opened"),
    ] {
        assert_refused(read(text, "x y q", Extra::Refuse), expected);
    }
}
