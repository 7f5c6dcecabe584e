//! Reads the positions and charges of the atoms in a PQR file, and the positions in a PDB file.
//!
//! An atom's record is `ATOM serial name residue [chain] number x y z charge radius`. One that keeps
//! PDB's columns is cut at those. In any other, the last five numbers are found from the end.

use super::account::Account;
use super::columns::{self, Source};
use super::error::{Problem, quote, with_room};
use super::lines::{Line, lines};
use super::names::Names;
use super::number::parse_cell;
use super::{Reading, Request, Table, frames, row_length};

const FIELDS: [&str; 5] = ["x", "y", "z", "charge", "radius"];

/// The starts of other records, which may hold several decimal numbers.
const OTHER_RECORDS: [&str; 13] = [
    "REMARK", "HEADER", "TITLE", "COMPND", "CRYST", "ORIGX", "SCALE", "MTRIX", "TVECT", "SIGATM",
    "TER", "MODEL", "#",
];

/// Where x starts in PDB's columns, and the width of a coordinate and of PDB2PQR's charge.
const X_START: usize = 30;
const WIDTH: usize = 8;

/// Whether a text has atoms' records. Under another suffix, it must also start with a record.
pub(super) fn recognises(all: &str, has_suffix: bool, request: Request<'_>) -> bool {
    let mut texts =
        lines(all, request.hints.skip_rows.unwrap_or(0)).map(|line| line.text.trim_start());
    let is_atom =
        |text: &str| atom_fields(text).is_some_and(|fields| has_suffix || words(fields).len() >= 7);
    let first = texts.clone().find(|text| !text.is_empty() && !text.starts_with('#')).unwrap_or("");
    (has_suffix
        || is_atom(first) && looks_like_atom(first)
        || is_other_record(first)
        || atom(first).is_ok())
        && texts.any(is_atom)
}

pub(super) fn read(all: &str, has_suffix: bool, request: Request<'_>) -> Result<Reading, Problem> {
    let (sources, mut remarks) = (sources(request).map_err(Problem::new)?, Vec::new());
    let atoms = frames::pick(frames_of(all, request)?, request.hints, &mut remarks)?;
    let needs_charges = sources.iter().any(|source| source.value >= 3);
    if needs_charges
        && !has_suffix
        && request.hints.columns.is_none()
        && atoms.iter().all(|line| has_occupancy(line.text))
    {
        let (flag, names) =
            (request.hints.columns_flag(), columns::list(request.wanted).replace(' ', ""));
        let message = format!(
            "this looks like a PDB file, which has occupancies in place of charges; convert it with pdb2pqr, or give {flag} {names},_ if they are charges"
        );
        return Err(Problem::at(atoms[0].number, message));
    }

    let (mut values, mut chains) =
        (with_room(atoms.len() * row_length(request.wanted))?, Vec::new());
    for line in &atoms {
        let fail = |message: String| Problem::at(line.number, message);
        let numbers = match fixed_coordinates(line.text) {
            Some(([x, y, z], _)) if !needs_charges => [x, y, z, 0.0, 0.0],
            _ => atom(line.text).and_then(|atom| atom.checked(&mut chains)).map_err(fail)?,
        };
        for (column, source) in request.wanted.iter().zip(&sources) {
            values.push(numbers[source.value]);
            values.extend(
                column.complex.then(|| source.imaginary.map_or(0.0, |index| numbers[index])),
            );
        }
    }
    let (format, names) = ("atoms' records".to_owned(), FIELDS.map(str::to_owned).into());
    let account = Account { format, names, width: FIELDS.len(), sources, remarks };
    Ok(Reading { table: Table { rows: atoms.len(), values }, account })
}

fn sources(request @ Request { wanted, hints, .. }: Request<'_>) -> Result<Vec<Source>, String> {
    if let Some(names) = hints.columns.as_deref().map(Names::new) {
        return names.check_count(FIELDS.len(), request).and_then(|()| names.select(request));
    }
    let coordinates = wanted.iter().take(3).map(|column| column.name.as_str());
    if wanted.len() > 4 || !coordinates.eq(["x", "y", "z"]) {
        return Err(format!(
            "a PQR file gives x, y, z and a charge, but {} are needed; give a text or .npy file with these columns",
            columns::list(wanted)
        ));
    }
    Ok((0..wanted.len()).map(Source::single).collect())
}

/// The atoms' records, parted by `MODEL`, `ENDMDL` and `END`.
fn frames_of<'a>(all: &'a str, request: Request<'_>) -> Result<Vec<Vec<Line<'a>>>, Problem> {
    let mut frames = vec![Vec::new()];
    for line in lines(all, request.hints.skip_rows.unwrap_or(0)) {
        let (text, last) = (line.text.trim_start(), frames.len() - 1);
        if atom_fields(text).is_some() {
            frames[last].push(line);
        } else if after(text, "MODEL").or(after(text, "END")).is_some() {
            frames.extend((!frames[last].is_empty()).then(Vec::new));
        } else if looks_like_atom(text) && !is_other_record(text) {
            let message = format!(
                "{} has coordinates but is no ATOM or HETATM record; correct or remove it",
                quote(text)
            );
            return Err(Problem::at(line.number, message));
        }
    }
    frames.pop_if(|last| last.is_empty());
    Ok(frames)
}

/// The rest of a line that starts with `record`, in any case.
fn after<'a>(text: &'a str, record: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(record.len())?;
    start.eq_ignore_ascii_case(record).then_some(rest)
}

/// An atom's record without its first word.
fn atom_fields(text: &str) -> Option<&str> {
    after(text.trim_start(), "ATOM").or_else(|| after(text.trim_start(), "HETATM"))
}

fn is_other_record(text: &str) -> bool {
    OTHER_RECORDS.iter().any(|record| after(text, record).is_some())
}

fn looks_like_atom(text: &str) -> bool {
    words(text).into_iter().filter(|word| is_decimal(word)).count() >= 3
}

/// Whether two numbers with two decimals follow the coordinates, in PDB's columns for them.
fn has_occupancy(text: &str) -> bool {
    let is_field = |field: Option<&str>| {
        field.is_some_and(|field| field.find('.') == Some(3) && is_decimal(field.trim()))
    };
    fixed_coordinates(text)
        .is_some_and(|(_, rest)| is_field(rest.get(..6)) && is_field(rest.get(6..12)))
}

/// The coordinates of a record that keeps PDB's columns, and what follows them.
fn fixed_coordinates(text: &str) -> Option<([f64; 3], &str)> {
    let field = |axis: usize| {
        let field = text.get(X_START + axis * WIDTH..X_START + (axis + 1) * WIDTH)?.trim_start();
        real(field).filter(|_| {
            field.contains('.')
                && field.ends_with(|c: char| c.is_ascii_digit())
                && !field.contains(['e', 'E'])
        })
    };
    let (coordinates, labels, rest) =
        ([field(0)?, field(1)?, field(2)?], text.get(..X_START)?, text.get(X_START + 3 * WIDTH..)?);
    // Other widths may put three numbers there by chance, but then cut one, or leave one before them.
    let is_fused = rest.starts_with(|c: char| c == '-' || c.is_ascii_digit())
        && rest.split(' ').next()?.contains('.');
    let is_cut = !(rest.is_empty() || rest.starts_with(' ') || is_fused);
    (labels.ends_with(' ') && !is_cut && !labels.split(' ').any(is_decimal))
        .then_some((coordinates, rest))
}

/// A record's numbers.
struct Atom<'a> {
    numbers: [f64; 5],
    /// The word that is its chain, and one that would be if a number were missing.
    chain: Option<&'a str>,
    may_be_chain: Option<&'a str>,
}

impl<'a> Atom<'a> {
    /// The numbers, unless the chains of earlier records show that they have shifted.
    fn checked(self, chains: &mut Vec<&'a str>) -> Result<[f64; 5], String> {
        let new = self.chain.filter(|chain| chain.len() == 1 && !chains.contains(chain));
        chains.extend(new);
        if self.may_be_chain.is_some_and(|word| chains.contains(&word)) {
            Err(incomplete())
        } else {
            Ok(self.numbers)
        }
    }
}

fn incomplete() -> String {
    "expected an atom's serial number, name, residue name and residue number, then x, y, z, charge and radius; \
     correct or remove the record"
        .to_owned()
}

fn atom(text: &str) -> Result<Atom<'_>, String> {
    let fixed = fixed_coordinates(text);
    let mut words = words(fixed.map_or(atom_fields(text).unwrap_or(""), |(_, rest)| rest));
    // Some writers add the element's symbol, with its ion's charge.
    words.pop_if(|word| {
        word.len() <= 4
            && word.starts_with(|c: char| c.is_ascii_alphabetic())
            && real(word).is_none()
    });
    let number = |index: usize, word: &str| {
        let name = FIELDS[index];
        real(word).filter(|value| value.is_finite()).ok_or_else(|| {
            format!("{} ({name}) is not a finite number; correct or remove the record", quote(word))
        })
    };
    if let Some(([x, y, z], _)) = fixed {
        let [charge, radius] = words[..] else { return Err(incomplete()) };
        return Ok(Atom {
            numbers: [x, y, z, number(3, charge)?, number(4, radius)?],
            chain: None,
            may_be_chain: None,
        });
    }

    let (labels, fields) = words.split_last_chunk::<5>().ok_or_else(incomplete)?;
    // With a number missing, the residue number would pass for x; with one too many, y would.
    let (&last, is_whole) = (labels.last().ok_or_else(incomplete)?, !fields[0].contains('.'));
    let has_residue_number = labels.len() >= 4 && last.contains(|c: char| c.is_ascii_digit());
    if is_decimal(last) || labels.len() > 6 || is_whole && !has_residue_number {
        return Err(incomplete());
    }
    let mut numbers = [0.0; 5];
    for (index, word) in fields.iter().enumerate() {
        numbers[index] = number(index, word)?;
    }
    let (chain, may_be_chain) =
        ((labels.len() == 5).then(|| labels[3]), (labels.len() == 4 && is_whole).then_some(last));
    Ok(Atom { numbers, chain, may_be_chain })
}

fn real(word: &str) -> Option<f64> {
    parse_cell(word).filter(|z| z.im == 0.0 && !word.contains(',')).map(|z| z.re)
}

fn is_decimal(word: &str) -> bool {
    word.contains('.') && real(word).is_some()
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
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let between = digits(rest);
    let decimals = match rest.as_bytes().get(between)? {
        b'-' if rest[between..].contains('.') => between,
        // Both have as many decimals, and the second fills its seven or eight columns. That leaves
        // one way to part them.
        b'.' => {
            let after = digits(&rest[between + 1..]);
            let fills = |decimals: usize| {
                (WIDTH - 1..=WIDTH).contains(&(between + 1))
                    && decimals < between
                    && !rest[decimals..].starts_with('0')
            };
            // Where a third follows, its digits are among those after the second point.
            let is_last = !rest[between + 1 + after..].starts_with('.');
            Some(if is_last { after } else { 3 }).filter(|&decimals| fills(decimals))?
        }
        _ => return None,
    };
    Some(whole.len() + 1 + decimals)
}
