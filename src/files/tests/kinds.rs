//! Files as pandas, R, NumPy and molecular tools save them, and the flags that settle a doubt.

use super::{Extra, parse_with};

type Wanted = (&'static str, Extra);

const SOURCES: Wanted = ("x y z q", Extra::Refuse);
const COMPLEX: Wanted = ("x y z q*", Extra::Refuse);
const TARGETS: Wanted = ("x y z", Extra::Ignore);

const TWO: [f64; 8] = [0.5, 0.25, 2.0, 1.5, -1.5, 0.75, 4.0, 2.5];
const PLACES: [f64; 6] = [0.5, 0.25, 2.0, -1.5, 0.75, 4.0];

/// Under any name, and through a pipe.
#[track_caller]
fn assert_reads(text: &str, wanted: Wanted, flags: &str, expected: &[f64]) {
    for extension in ["txt", "xyz", "pqr", "npy", ""] {
        let values =
            parse_with(text.as_bytes(), extension, wanted, flags).map(|(table, _)| table.values);
        assert_eq!(values, Ok(expected.to_vec()), "{text:?} as .{extension}");
    }
}

/// It is refused at this line with advice that has the `flag`, and read right with that.
#[track_caller]
fn assert_settled(text: &str, wanted: Wanted, (line, flag): (usize, &str), expected: &[f64]) {
    let message = parse_with(text.as_bytes(), "txt", wanted, "").expect_err(text);
    let name = flag.split(' ').next().unwrap();
    assert!(
        message.starts_with(&format!("points.txt, line {line}:")) && message.contains(name),
        "{message}"
    );
    assert_reads(text, wanted, flag, expected);
}

#[test]
fn labels_indices_counts_and_units() {
    let (a, b) = ("0.5,0.25,2.0,1.5", "-1.5,0.75,4.0,2.5");
    for text in [
        format!("id,x,y,z,q\nA,{a}\n#2,{b}\n"),
        format!("id,x,y,z,q\n%1,{a}\n# old,{b}\n!B,{b}\n"),
        format!("#1,{a}\nB,{b}\n"),
        format!("x,y,z,q\n#1,{a}\n#2,{b}\n"),
        format!("x,y,z,q\n31,{a}\n7,{b}\n"),
        format!("0,1,2,3\n0,{a}\n1,{b}\n"),
        format!("2024-05-01,{a}\n2024-05-02,{b}\n"),
        format!("#,x,y,z,q\n1,{a}\n2,{b}\n"),
        format!("x,y,z,q\n{a}\n#{a}\n{b}\n"),
        format!("0,1,2,3\n{a}\n{b}\n"),
        format!(",0,1,2,3\n0,{a}\n1,{b}\n"),
        format!("0,1,2,q\n{a}\n{b}\n"),
        format!("\"\",\"V1\",\"V2\",\"V3\",\"V4\"\n\"1\",{a}\n\"2\",{b}\n"),
        format!("\"x\",\"y\",\"z\",\"q\"\n\"7\",{a}\n\"3\",{b}\n"),
        format!("\"V1\",\"V2\",\"V3\",\"V4\"\n\"1\",{a}\n\"2\",{b}\n"),
        format!("V1,V2,V3,V4\n1,{a}\n2,{b}\n"),
        format!("x,y,z,q\nfirst,{a}\nsecond,{b}\n"),
        format!("2\n{a}\n{b}\n"),
        format!("2,4\n{a}\n{b}\n"),
        format!("2\nname,x,y,z,q\nA,{a}\nB,{b}\n"),
        format!("2\nA,{a}\nB,{b}\n"),
        format!("x/m,y/m,z/m,q/C\n{a}\n{b}\n"),
        format!("x_nm,y_nm,z_nm,charge_e\n{a}\n{b}\n"),
        format!("pos_x,pos_y,pos_z,q,q/m\n{a},7\n{b},8\n"),
    ] {
        for separator in [",", "\t", ";", " "]
            .into_iter()
            .filter(|&own| own != " " || !text.starts_with([',', '#']))
        {
            let text = text.replace(',', separator);
            assert_reads(&text, SOURCES, "", &TWO);
            assert_reads(&text, TARGETS, "", &PLACES);
        }
    }
    assert_reads("id,x,y,z,q\nwell # 2,0.5,0.25,2,1.5\n", SOURCES, "", &TWO[..4]);
    assert_reads("# q rx ry rz\n1.5 0.5 0.25 2\n", SOURCES, "", &TWO[..4]);
    assert_reads("well 7\t1\t2\t3\n", TARGETS, "", &[1.0, 2.0, 3.0]);
    assert_reads("0\n0.5\n1\n", ("x", Extra::Ignore), "", &[0.0, 0.5, 1.0]);
}

#[test]
fn complex_numbers() {
    for text in [
        "x,y,z,q,q_imaginary\n0,0,3,1,5",
        "x,y,z,qr,qi\n0,0,3,1,5",
        "x,y,z,Im,Re\n0,0,3,5,1",
        "x,y,z,charge,imag\n0,0,3,1,5",
        "V1,V2,V3,V4,V5\n0,0,3,1,5",
        " (    0.0000+    0.0000j)  (    0.0000+    0.0000j)  (    3.0000+    0.0000j)  (    1.0000+    5.0000j)",
        "0.0 0.0 3.0 (1.0, 5.0)",
        "0.0,0.0,3.0,1.0 + 5.0im",
    ] {
        assert_reads(text, COMPLEX, "", &[0.0, 0.0, 3.0, 1.0, 5.0]);
    }
}

#[test]
fn each_doubt_names_the_flag_that_settles_it() {
    let half = [0.5, 0.5, 0.5, 1.5];
    for text in ["0,1,2,3\n0.5,0.5,0.5,1.5\n", "0\t1\t2\t3\n0.5\t0.5\t0.5\t15e-1\n"] {
        assert_settled(text, SOURCES, (1, "--skip-rows 1"), &half);
        assert_settled(text, SOURCES, (1, "--skip-rows 0"), &[[0.0, 1.0, 2.0, 3.0], half].concat());
    }
    assert_settled("0,1\n0.5,0.5\n", ("x y", Extra::Ignore), (1, "--skip-rows 1"), &[0.5, 0.5]);
    assert_settled("2\n0.5\n1.5\n", ("x", Extra::Ignore), (1, "--skip-rows 1"), &[0.5, 1.5]);
    assert_settled("3\n0.5 0.5 0.5 1.5\n", SOURCES, (1, "--skip-rows 1"), &half);
    for text in [
        "0,0.5,0.25,2\n1,-1.5,0.75,4\n",
        "8 0.5 0.25 2.0\n1 -1.5 0.75 4.0\n",
        "1.0 .5 .25 2\n2.0 -1.5 .75 4\n",
    ] {
        assert_settled(text, TARGETS, (1, "--columns _,x,y,z"), &PLACES);
    }
    assert_settled(
        "0 0. 0. 3. 1.\n1 0. 0. 4. 2.\n",
        COMPLEX,
        (1, "--columns _,x,y,z,q"),
        &[0., 0., 3., 1., 0., 0., 0., 4., 2., 0.],
    );
    assert_settled("# q a b c\n1.5 0.5 0.5 0.5\n", SOURCES, (1, "--columns q,x,y,z"), &half);
    assert_settled("a,b,c,d\n1.5,0.5,0.5,0.5\n", SOURCES, (1, "--columns q,x,y,z"), &half);
    assert_settled("x,y,z\n0.5,0.5,0.5,1.5\n", SOURCES, (1, "--columns x,y,z,q"), &half);
    assert_settled(
        "x (m),y (mm),z (m),q\n0.5,0.5,0.5,1.5\n",
        SOURCES,
        (1, "--columns x,y,z,q"),
        &half,
    );
    assert_settled(
        "x,y,z,q,q.1\n0,0,3,1,5",
        COMPLEX,
        (1, "--columns x,y,z,q,q_im"),
        &[0.0, 0.0, 3.0, 1.0, 5.0],
    );
    assert_settled("1,500\t2\t3\n", TARGETS, (1, "--decimal comma"), &[1.5, 2.0, 3.0]);
    let struck = "id,x,y,z\n1,0.5,0.25,2\n#2,-1.5,0.75,4\n";
    assert_settled(struck, TARGETS, (3, "--comment none"), &PLACES);
    assert_settled(struck, TARGETS, (3, "--comment #"), &PLACES[..3]);
}

#[test]
fn xyz_files() {
    let atoms = "O 0.5 0.25 2.0 1.5\nH -1.5 0.75 4.0 2.5\n";
    for comment in [
        "water",
        "",
        "1.0 2.0 3.0",
        "i = 1, E = -17.2",
        "\"x y z",
        "Properties=species:S:1:pos:R:3:initial_charges:R:1",
    ] {
        let frame = format!("  2\n{comment}\n{atoms}");
        assert_reads(&frame, SOURCES, "", &TWO);
        assert_reads(&frame, TARGETS, "", &PLACES);
        assert_settled(
            &format!("{}\n{frame}", frame.replace(".5", ".1")),
            SOURCES,
            (8, "--frame 2"),
            &TWO,
        );
    }
    let numbered = parse_with(b"1\nwater\n8 0.5 0.25 2\n", "xyz", TARGETS, "");
    assert_eq!(numbered.unwrap().0.values, PLACES[..3]);
    for (text, expected) in [
        (format!("3\nwater\n{atoms}"), "line 1: this counts 3 atoms, but 2 follow"),
        (format!("1\nwater\n{atoms}"), "line 4: `H -1.5 0.75 4.0 2.5` follows the last atom"),
        ("1\nwater\nO 0 0 2\n".to_owned(), "add the kernel's data"),
        (format!("2\nProperties=species:S:1:pos:R:3:energy:R:1\n{atoms}"), "no column q"),
    ] {
        let message = parse_with(text.as_bytes(), "xyz", SOURCES, "").unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn pqr_files() {
    let labels = "ATOM      1  N   ALA     1    ";
    for (record, expected) in [
        (
            format!("{labels}10000.5020000.25  30.000  0.3000 1.8000"),
            [10000.5, 20000.25, 30.0, 0.3],
        ),
        (
            format!("{labels}9999.99910000.50-1000.25 -0.3000 1.8000"),
            [9999.999, 10000.5, -1000.25, -0.3],
        ),
        (format!("{labels}   0.000   1.000   2.000  1.000010.0000"), [0.0, 1.0, 2.0, 1.0]),
        (format!("{labels}   0.000   1.000   2.000-10.0000 2.0000"), [0.0, 1.0, 2.0, -10.0]),
        (format!("{labels}   0.000   1.000   2.00025 1.0 2.0"), [0.0, 1.0, 2.00025, 1.0]),
        (
            "ATOM 1 N ALA 1 10000.5020000.25 3.000 1.000010.0000".to_owned(),
            [10000.5, 20000.25, 3.0, 1.0],
        ),
        ("ATOM 1 C MOL A 1 0 1.234 5.678 1 2".to_owned(), [0.0, 1.234, 5.678, 1.0]),
        ("ATOM 1 C MOL 1 0 1.234 5.678 1 2".to_owned(), [0.0, 1.234, 5.678, 1.0]),
        ("ATOM # # ### # 1.500 2.500 3.500 0.5000 1.500".to_owned(), [1.5, 2.5, 3.5, 0.5]),
    ] {
        assert_reads(&record, SOURCES, "", &expected);
        assert_reads(&format!("REMARK x y z q\n{record}\nTER\nEND\n"), TARGETS, "", &expected[..3]);
    }
    let [first, second] =
        ["ATOM 1 N ALA 1 0.5 0.25 2.0 1.5 1.0", "ATOM 1 N ALA 1 -1.5 0.75 4.0 2.5 1.0"];
    for parting in ["END", "ENDMDL", "MODEL 2"] {
        let text = format!("{first}\n{parting}\n{second}\nEND\n");
        assert_settled(&text, SOURCES, (3, "--frame 2"), &TWO[4..]);
        assert_settled(&text, SOURCES, (3, "--frame all"), &TWO);
    }
    let pdb = format!("{labels}   0.500   0.250   2.000  1.00 20.00           N\n");
    assert_reads(&pdb, TARGETS, "", &PLACES[..3]);
    assert_settled(&pdb, SOURCES, (1, "--columns x,y,z,q,_"), &[0.5, 0.25, 2.0, 1.0]);
}

#[test]
fn the_account_tells_of_every_column_and_line() {
    let text = "Run 7\nid,Z,y,x,charge,im,note\nm,m,m,m,C,C,-\n# old\nA,1,2,3,4,5,\n# older\n";
    assert_eq!(
        parse_with(text.as_bytes(), "csv", COMPLEX, "").unwrap().1,
        "1 row of text, separated by commas; x = column 4, y = column 3, z = column 2 `Z`, \
         q = column 5 `charge` + i column 6 `im`; ignored column 1 `id`, column 7 `note`; skipped the title on line 1; \
         skipped the line of units or dashes on line 3; skipped 2 comments, the first on line 4"
    );
}
