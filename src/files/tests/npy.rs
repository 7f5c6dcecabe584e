use super::{Extra, assert_refused, parse, parse_with};

/// A version 1.0 file.
pub(super) fn file(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let length = u16::try_from(header.len()).unwrap().to_le_bytes();
    [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), data].concat()
}

fn doubles(descr: &str, shape: &str, values: &[f64]) -> Vec<u8> {
    let data: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    file(descr, false, shape, &data)
}

#[test]
fn types_and_byte_orders() {
    for (descr, data, expected) in [
        ("'<f8'", &(-1.5f64).to_le_bytes()[..], -1.5),
        ("'>f8'", &(-1.5f64).to_be_bytes(), -1.5),
        ("'<f4'", &0.25f32.to_le_bytes(), 0.25),
        ("'>f4'", &0.25f32.to_be_bytes(), 0.25),
        ("'|i1'", &[0xfe], -2.0),
        ("'|u1'", &[0xfe], 254.0),
        ("'>i2'", &(-300i16).to_be_bytes(), -300.0),
        ("'<u4'", &u32::MAX.to_le_bytes(), 4294967295.0),
        ("'<i8'", &(-7i64).to_le_bytes(), -7.0),
        ("'>c8'", &[0x40, 0, 0, 0, 0, 0, 0, 0], 2.0),
    ] {
        let table = parse(&file(descr, false, "(1,)", data), "npy", "x", Extra::Refuse);
        assert_eq!(table.unwrap().values, [expected], "{descr}");
    }
}

#[test]
fn memory_orders_and_further_columns() {
    for (fortran, data) in [(false, [4, 2, 3, 1, 5, 6]), (true, [4, 1, 2, 5, 3, 6])] {
        let bytes = file("'|u1'", fortran, "(2, 3)", &data);
        let table = parse(&bytes, "npy", "x y", Extra::Ignore).unwrap();
        assert_eq!(table.values, [4.0, 2.0, 1.0, 5.0]);
        // From a pipe, which has neither a size nor an extension.
        assert_eq!(parse(&bytes, "", "x y", Extra::Ignore).unwrap(), table);
        let named = parse_with(&bytes, "npy", ("x y", Extra::Refuse), "--columns y,_,x");
        assert_eq!(named.unwrap().0.values, [3.0, 4.0, 6.0, 1.0]);
    }
}

#[test]
fn complex_columns() {
    let read = |descr, shape, values: &[f64]| {
        parse(&doubles(descr, shape, values), "npy", "x q*", Extra::Refuse)
    };
    assert_eq!(read("'<f8'", "(1, 2)", &[1.0, 2.0]).unwrap().values, [1.0, 2.0, 0.0]);
    assert_eq!(read("'<f8'", "(1, 3)", &[1.0, 2.0, 3.0]).unwrap().values, [1.0, 2.0, 3.0]);
    assert_eq!(read("'<c16'", "(1, 2)", &[1.0, 0.0, 2.0, 3.0]).unwrap().values, [1.0, 2.0, 3.0]);
    assert_refused(read("'<c16'", "(1, 2)", &[1.0, 4.0, 2.0, 3.0]), "is 1+4i, but must be real");
}

#[test]
fn an_index_is_not_taken_for_a_coordinate() {
    let bytes = doubles("'<f8'", "(2, 3)", &[0.0, 0.5, 0.25, 1.0, 1.5, 2.5]);
    assert_refused(
        parse(&bytes, "npy", "x y", Extra::Ignore),
        "--columns _,x,y or --columns x,y,_",
    );
}

#[test]
fn empty_arrays() {
    for shape in ["(0,)", "(0, 2)"] {
        assert_eq!(
            parse(&doubles("'<f8'", shape, &[]), "npy", "x y", Extra::Refuse).unwrap().rows,
            0
        );
    }
}

#[test]
fn refusals_give_the_cause() {
    let zeros = |shape, count| doubles("'<f8'", shape, &vec![0.0; count]);
    for (bytes, expected) in [
        (zeros("(1000000000000, 2)", 2), "cut short"),
        (zeros("(18446744073709551615, 18446744073709551615)", 2), "cut short"),
        (zeros("(1000000000000, 0)", 0), "found 0 columns"),
        (zeros("(1, 2)", 4), "more data after the array"),
        (zeros("(2, 50)", 100), "looks transposed"),
        (zeros("(4,)", 4), "found 1 column, expected 2"),
        (zeros("(1, 1, 2)", 2), "3 dimensions"),
        (zeros("(-1, 2)", 2), "header is damaged"),
        (
            doubles("'<f8'", "(2, 2)", &[0.0, 0.0, 0.0, f64::NAN]),
            "y in row 2 (index [1, 1]) is NaN",
        ),
        (doubles("'|O'", "(1,)", &[0.0]), "type `|O`"),
        (doubles("[('x', '<f8')]", "(1,)", &[0.0]), "named fields"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "header is damaged"),
    ] {
        for extra in [Extra::Refuse, Extra::Ignore] {
            assert_refused(parse(&bytes, "npy", "x y", extra), expected);
        }
    }
}
