//! Turns bytes into numbered lines, whatever the encoding and the line ends.

use std::io::{BufRead, BufReader, ErrorKind, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::Problem;

/// The longest line, in bytes. It bounds the memory that a file without line ends can take.
const LONGEST: usize = 1 << 20;

/// A line without its end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'a> {
    /// Counted from 1.
    pub(super) number: usize,
    pub(super) text: &'a str,
}

/// The whole of a file, with LF after each line. `start` is a copy of the first bytes of `input`.
pub(super) fn decode(input: impl Read, start: &[u8], size: Option<u64>) -> Result<String, Problem> {
    let (mut lines, mut all) = (Lines::new(input, start), String::new());
    let size = usize::try_from(size.unwrap_or(0)).unwrap_or(usize::MAX);
    while lines.next_bytes()? {
        lines.count += 1;
        // No byte grows to more than three. Once the first line is known to be text, all the file gets room.
        let room = (3 * lines.bytes.len() + 1).saturating_add(if lines.count == 1 {
            size.saturating_add(1 << 12)
        } else {
            0
        });
        all.try_reserve(room).map_err(|_| Problem::memory(room.saturating_add(2 * all.len())))?;
        match std::str::from_utf8(&lines.bytes) {
            // Joined files have byte-order marks inside; DOS files end in Ctrl-Z.
            Ok(text) => all += text.trim_start_matches('\u{feff}').trim_end_matches('\x1a'),
            // Code pages agree on digits and signs, so the choice shows only in names and titles.
            Err(_) => all += &WINDOWS_1252.decode_without_bom_handling(&lines.bytes).0,
        }
        all.push('\n');
    }
    Ok(all)
}

/// The lines of what [`decode`] gave, after the first `skipped`.
pub(super) fn lines(all: &str, skipped: usize) -> impl Iterator<Item = Line<'_>> + Clone {
    all.split_terminator('\n')
        .enumerate()
        .skip(skipped)
        .map(|(index, text)| Line { number: index + 1, text })
}

/// The lines of a text file, which end in LF, CRLF or CR.
struct Lines<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    bytes: Vec<u8>,
    count: usize,
    after_cr: bool,
}

impl<'a> Lines<'a> {
    fn new(input: impl Read + 'a, start: &[u8]) -> Self {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(unmarked_utf16(start))
            .bom_override(true)
            .utf8_passthru(true)
            .build(input);
        Self {
            input: BufReader::with_capacity(1 << 16, Box::new(decoded)),
            bytes: Vec::new(),
            count: 0,
            after_cr: false,
        }
    }

    fn next_bytes(&mut self) -> Result<bool, Problem> {
        self.bytes.clear();
        loop {
            let buffer = match self.input.fill_buf() {
                Ok([]) => return Ok(!self.bytes.is_empty()),
                Ok(buffer) => buffer,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => return Err(error.into()),
            };
            if std::mem::take(&mut self.after_cr) && buffer[0] == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = memchr::memchr3(b'\n', b'\r', 0, buffer);
            let length = end.unwrap_or(buffer.len());
            let terminator = end.map(|at| buffer[at]);
            self.bytes.extend_from_slice(&buffer[..length]);
            self.input.consume(length + usize::from(end.is_some()));

            if terminator == Some(0) {
                return Err(Problem::at(
                    self.count + 1,
                    "this is binary data, not text; give a text table, or a PQR, XYZ or NumPy file",
                ));
            }
            if self.bytes.len() > LONGEST {
                return Err(Problem::at(
                    self.count + 1,
                    "the line is longer than 1 MiB; put each point on a line of its own",
                ));
            }
            if let Some(terminator) = terminator {
                self.after_cr = terminator == b'\r';
                return Ok(true);
            }
        }
    }
}

/// Recognises UTF-16 without a byte-order mark: most characters have a zero as their high byte.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let mostly_zero = |byte: usize| {
        let zeros = start.chunks_exact(2).filter(|unit| unit[byte] == 0).count();
        zeros > start.len() / 4
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}
