//! Reads the positions and charges of the atoms in a PQR file.
//!
//! An atom's record is `ATOM serial name residue [chain] number x y z charge radius`. Writers
//! disagree on the widths, so the last five numbers are found from the end of the line.

use super::error::{Problem, quote};
use super::lines::{Line, Lines};
use super::number::parse_cell;
use super::{Column, Table, columns};

/// The starts of other records that hold several decimal numbers.
const NUMERIC_RECORDS: [&str; 12] = [
    "REMARK", "HEADER", "TITLE", "COMPND", "CRYST", "ORIGX", "SCALE", "MTRIX", "TVECT", "SIGATM",
    "TER", "#",
];

pub(super) fn read(mut lines: Lines, wanted: &[Column]) -> Result<Table, Problem> {
    let coordinates = wanted.iter().take(3).map(|column| column.name.as_str());
    if wanted.len() > 4 || !coordinates.eq(["x", "y", "z"]) {
        return Err(Problem::new(format!(
            "a PQR file gives x, y, z and a charge, but {} are needed; give a text or .npy file \
             with these columns",
            columns::list(wanted)
        )));
    }

    let mut table = Table::default();
    let mut line = Line::default();
    let mut models = 0;
    while lines.next_into(&mut line)? {
        let text = line.text.trim_start();
        let fail = |message: String| Problem::at(line.number, message);
        if let Some(fields) = after(text, "ATOM").or_else(|| after(text, "HETATM")) {
            for (column, value) in wanted.iter().zip(atom(fields).map_err(fail)?) {
                table.values.push(value);
                if column.complex {
                    table.values.push(0.0);
                }
            }
            table.rows += 1;
        } else if after(text, "MODEL").is_some() {
            models += 1;
            if models > 1 && table.rows > 0 {
                return Err(fail("a second MODEL starts here; keep one model in the file".into()));
            }
        } else if looks_like_atom(text) {
            return Err(fail(format!(
                "{} has coordinates but is no ATOM or HETATM record; correct or remove it",
                quote(text)
            )));
        }
    }
    if table.rows == 0 {
        return Err(Problem::new(
            "found no ATOM or HETATM records; if this is a plain table, rename it to .csv",
        ));
    }
    Ok(table)
}

/// The rest of a line that starts with `record`, in any case.
fn after<'a>(text: &'a str, record: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(record.len())?;
    start.eq_ignore_ascii_case(record).then_some(rest)
}

fn looks_like_atom(text: &str) -> bool {
    let is_decimal = |word: &&str| word.contains('.') && real(word).is_some();
    words(text).into_iter().filter(is_decimal).count() >= 3
        && NUMERIC_RECORDS.iter().all(|record| after(text, record).is_none())
}

/// The coordinates and the charge in a record, given without its first word.
fn atom(fields: &str) -> Result<[f64; 4], String> {
    let incomplete = || {
        "expected an atom's serial number, name, residue name and residue number, then x, y, z, \
         charge and radius; correct or remove the record"
            .to_owned()
    };
    let mut words = words(fields);
    // Some writers add the element's symbol.
    words.pop_if(|word| word.len() <= 2 && word.bytes().all(|b| b.is_ascii_alphabetic()));
    let (labels, numbers) = words.split_last_chunk::<5>().ok_or_else(incomplete)?;

    // With a number missing, the residue number would pass for x; with one too many, y would.
    let is_residue_number =
        |word: &&str| word.contains(|c: char| c.is_ascii_digit()) && !word.contains('.');
    let is_formatted = |word: &str| word.split_once('.').is_some_and(|(_, d)| d.len() >= 3);
    let [x, y, z, ..] = *numbers;
    let is_shifted = !x.contains('.') && (labels.len() < 4 || is_formatted(y) && is_formatted(z));
    if is_shifted || !labels.last().is_some_and(is_residue_number) {
        return Err(incomplete());
    }

    let mut values = [0.0; 5];
    for (index, name) in ["x", "y", "z", "charge", "radius"].into_iter().enumerate() {
        let word = numbers[index];
        values[index] = real(word).filter(|value| value.is_finite()).ok_or_else(|| {
            format!("{} ({name}) is not a finite number; correct or remove the record", quote(word))
        })?;
    }
    let [x, y, z, charge, _radius] = values;
    Ok([x, y, z, charge])
}

fn real(word: &str) -> Option<f64> {
    parse_cell(word).filter(|z| z.im == 0.0 && !word.contains(',')).map(|z| z.re)
}

/// The words of a line, with numbers that fill their columns taken apart.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::with_capacity(12);
    for mut word in text.split_whitespace() {
        while let Some(length) = fused_number(word) {
            words.push(&word[..length]);
            word = &word[length..];
        }
        words.push(word);
    }
    words
}

/// The length of the first number in `-39.303-102.796` or `12.3451234.567`.
fn fused_number(word: &str) -> Option<usize> {
    let (whole, rest) = word.split_once('.')?;
    let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
    let decimals = match rest.as_bytes().get(digits)? {
        b'-' if rest[digits..].contains('.') => digits,
        // A coordinate has three decimals, and four digits before them fill its eight places.
        b'.' if digits == 3 + 4 => 3,
        _ => return None,
    };
    Some(whole.len() + 1 + decimals)
}
