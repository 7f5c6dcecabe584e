//! NumPy's `.npy` format, for plain numeric arrays of one or two dimensions.
//!
//! Every size in a header is checked against the length of the file before memory is taken.

use std::io::{self, BufReader, Read, Write};

use num_complex::Complex64;

use super::account::Account;
use super::columns::{self, Source, is_transposed};
use super::error::{Problem, quote, with_room};
use super::names::Names;
use super::{Column, Reading, Request, Table, row_length};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// Reads an array from `input`, which holds `size` bytes.
pub(super) fn read(input: impl Read, size: u64, request: Request<'_>) -> Result<Reading, Problem> {
    let (wanted, mut input) = (request.wanted, BufReader::with_capacity(1 << 16, input).take(size));
    let header = Header::read(&mut input)?;
    let (rows, mut width) = header.dimensions(input.limit())?;
    let names = request.hints.columns.clone().unwrap_or_default();
    if header.shape == [0] {
        width = names.len().max(wanted.len());
    }
    let sources = header.sources(rows, width, request)?;

    // For each column of the file that is read: its place in a row of the table, whether it
    // takes two values there, and its name.
    let mut places = vec![None; names.len().max(row_length(wanted))];
    let mut length = 0;
    for (column, source) in wanted.iter().zip(&sources) {
        let is_whole = column.complex && source.imaginary.is_none();
        places[source.value] = Some((length, is_whole, &column.name));
        if let Some(index) = source.imaginary {
            places[index] = Some((length + 1, false, &column.name));
        }
        length += 1 + usize::from(column.complex);
    }

    let mut values = with_room(rows.saturating_mul(length))?;
    values.resize(rows * length, 0.0);
    let mut buffer = [0; 16];
    let bytes = &mut buffer[..header.element.size];
    let (outer, inner) = if header.by_columns && rows > 0 { (width, rows) } else { (rows, width) };
    for i in 0..outer {
        for j in 0..inner {
            input.read_exact(bytes)?;
            let (row, index) = if header.by_columns { (j, i) } else { (i, j) };
            let Some(&Some((place, is_whole, name))) = places.get(index) else {
                continue;
            };
            let z = header.element.decode(bytes);
            if !z.is_finite() || (z.im != 0.0 && !is_whole) {
                return Err(bad_value(z, row, index, name));
            }
            values[row * length + place] = z.re;
            if is_whole {
                values[row * length + place + 1] = z.im;
            }
        }
    }
    if names.is_empty()
        && width > row_length(wanted)
        && columns::look_like_an_index(values.iter().step_by(length).copied())
    {
        return Err(Problem::new(columns::index_doubt(0, width, request)));
    }
    let account =
        Account { format: "a NumPy array".to_owned(), names, width, sources, remarks: Vec::new() };
    Ok(Reading { table: Table { rows, values }, account })
}

fn bad_value(z: Complex64, row: usize, index: usize, name: &str) -> Problem {
    let shown = if z.im == 0.0 { z.re.to_string() } else { z.to_string() };
    let kind = if z.is_finite() { "real" } else { "finite" };
    Problem::new(format!(
        "{name} in row {} (index [{row}, {index}]) is {shown}, but must be {kind}; correct or \
         remove the row",
        row + 1
    ))
}

/// Writes float64, or complex128 if any column is complex.
pub(super) fn write(out: &mut impl Write, columns: &[Column], table: &Table) -> io::Result<()> {
    let is_complex = columns.iter().any(|column| column.complex);
    let descr = if is_complex { "<c16" } else { "<f8" };
    let shape = match columns.len() {
        1 => format!("({},)", table.rows),
        width => format!("({}, {width})", table.rows),
    };
    let dictionary = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}, }}");
    // Version 1.0, with the data starting at byte 128. Any two sizes fit before that.
    const HEADER_LENGTH: u8 = 118;
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0, HEADER_LENGTH, 0])?;
    writeln!(out, "{dictionary:0$}", usize::from(HEADER_LENGTH) - 1)?;

    let mut values = table.values.iter();
    for _ in 0..table.rows {
        for column in columns {
            for value in values.by_ref().take(1 + usize::from(column.complex)) {
                out.write_all(&value.to_le_bytes())?;
            }
            if is_complex && !column.complex {
                out.write_all(&0f64.to_le_bytes())?;
            }
        }
    }
    Ok(())
}

struct Header {
    element: Element,
    /// Fortran order.
    by_columns: bool,
    shape: Vec<u64>,
}

impl Header {
    fn read(input: &mut impl Read) -> Result<Self, Problem> {
        const LONGEST: u32 = 1 << 20;
        let damaged =
            || Problem::new("the .npy header is damaged; save the array again with numpy.save");
        let mut fill = |bytes: &mut [u8]| {
            input.read_exact(bytes).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => damaged(),
                _ => error.into(),
            })
        };
        let (mut start, mut length) = ([0; 8], [0; 4]);
        fill(&mut start)?;
        match start[MAGIC.len()] {
            1 => fill(&mut length[..2])?,
            2 | 3 => fill(&mut length)?,
            _ => return Err(damaged()),
        }
        let length = u32::from_le_bytes(length);
        if length > LONGEST {
            return Err(damaged());
        }
        let mut text = vec![0; length as usize];
        fill(&mut text)?;

        let text = String::from_utf8_lossy(&text).replace('"', "'");
        let text: String = text.split_whitespace().collect();
        let entry = |key: &str| text.split_once(&format!("'{key}':")).map(|(_, rest)| rest);
        if entry("descr").is_some_and(|descr| descr.starts_with('[')) {
            return Err(Problem::new(
                "the array has named fields; save a plain one, such as \
                 numpy.lib.recfunctions.structured_to_unstructured(a)",
            ));
        }
        let descr = entry("descr").and_then(|d| d.strip_prefix('\'')?.split_once('\''));
        let (descr, _) = descr.ok_or_else(damaged)?;
        let element = Element::parse(descr).ok_or_else(|| {
            Problem::new(format!(
                "the array has type {}; save a.astype(float) or a.astype(complex)",
                quote(descr)
            ))
        })?;
        let by_columns = match entry("fortran_order") {
            Some(value) if value.starts_with("True") => true,
            Some(value) if value.starts_with("False") => false,
            _ => return Err(damaged()),
        };
        let shape = entry("shape").and_then(|shape| {
            let (sizes, _) = shape.strip_prefix('(')?.split_once(')')?;
            // Python 2 writes long integers as `3L`.
            sizes.split_terminator(',').map(|n| n.trim_end_matches('L').parse().ok()).collect()
        });
        Ok(Self { element, by_columns, shape: shape.ok_or_else(damaged)? })
    }

    /// The numbers of rows and columns, provided that they account for the `available` bytes.
    fn dimensions(&self, available: u64) -> Result<(usize, usize), Problem> {
        let (rows, width) = match self.shape[..] {
            [rows] => (rows, 1),
            [rows, width] => (rows, width),
            _ => {
                return Err(Problem::new(format!(
                    "the array has {} dimensions; reshape it to one row for each point",
                    self.shape.len()
                )));
            }
        };
        let needed = rows.checked_mul(width).and_then(|n| n.checked_mul(self.element.size as u64));
        let cause = match (needed, usize::try_from(rows), usize::try_from(width)) {
            (Some(needed), Ok(rows), Ok(width)) if needed == available => return Ok((rows, width)),
            (Some(needed), ..) if needed < available => "there is more data after the array",
            _ => "the file is cut short",
        };
        Err(Problem::new(format!(
            "{cause}: the header gives the shape {}, and {available} bytes follow it; save one \
             array again with numpy.save",
            self.shape_text()
        )))
    }

    fn sources(
        &self,
        rows: usize,
        width: usize,
        request: Request<'_>,
    ) -> Result<Vec<Source>, Problem> {
        let Request { wanted, hints, .. } = request;
        if hints.skip_rows.is_some_and(|rows| rows > 0) {
            return Err(Problem::new(format!(
                "an array has no lines to skip; leave {} out",
                hints.skip_flag()
            )));
        } else if let Some(names) = hints.columns.as_deref().map(Names::new) {
            return names
                .check_count(width, request)
                .and_then(|()| names.select(request))
                .map_err(Problem::new);
        }
        let pairs = self.element.kind != Kind::Complex;
        let matched = |width| columns::by_position(width, request, pairs);
        let shape = self.shape_text();
        let message = match matched(width) {
            Ok(sources) if !is_transposed(rows, width, wanted) => return Ok(sources),
            Err(message)
                if self.shape.len() == 1 || rows > row_length(wanted) || matched(rows).is_err() =>
            {
                format!(
                    "the array has shape {shape}: {message}; save one row for each point, or name the columns with {}",
                    hints.columns_flag()
                )
            }
            _ => format!(
                "the array has shape {shape} and looks transposed; save a.T, so that each row \
                 holds {}",
                columns::list(wanted)
            ),
        };
        Err(Problem::new(message))
    }

    fn shape_text(&self) -> String {
        let sizes: Vec<String> = self.shape.iter().map(u64::to_string).collect();
        format!("({}{})", sizes.join(", "), if sizes.len() == 1 { "," } else { "" })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Float,
    Complex,
    Signed,
    Unsigned,
}

/// The type of an array's elements.
struct Element {
    kind: Kind,
    /// In bytes.
    size: usize,
    big_endian: bool,
}

impl Element {
    /// Parses a type string such as `<f8`.
    fn parse(descr: &str) -> Option<Self> {
        let (order, rest) = descr.split_at_checked(1)?;
        let (kind, size) = rest.split_at_checked(1)?;
        let size = size.parse().ok()?;
        let big_endian = match order {
            "<" => false,
            ">" => true,
            "=" | "|" => cfg!(target_endian = "big"),
            _ => return None,
        };
        let kind = match (kind, size) {
            ("f", 4 | 8) => Kind::Float,
            ("c", 8 | 16) => Kind::Complex,
            ("i", 1 | 2 | 4 | 8) => Kind::Signed,
            ("u", 1 | 2 | 4 | 8) => Kind::Unsigned,
            _ => return None,
        };
        Some(Self { kind, size, big_endian })
    }

    fn decode(&self, bytes: &[u8]) -> Complex64 {
        match self.kind {
            Kind::Float => self.float(bytes).into(),
            Kind::Complex => {
                let (re, im) = bytes.split_at(self.size / 2);
                Complex64::new(self.float(re), self.float(im))
            }
            Kind::Signed => {
                let unused = 64 - 8 * self.size;
                (((self.bits(bytes) << unused).cast_signed() >> unused) as f64).into()
            }
            Kind::Unsigned => (self.bits(bytes) as f64).into(),
        }
    }

    fn float(&self, bytes: &[u8]) -> f64 {
        match bytes.len() {
            4 => f32::from_bits(self.bits(bytes) as u32).into(),
            _ => f64::from_bits(self.bits(bytes)),
        }
    }

    fn bits(&self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| (bits << 8) | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
    }
}
