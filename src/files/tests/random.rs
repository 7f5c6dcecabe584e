//! Properties over seeded random files.

use super::{Extra, Table, columns, npy, parse, parse_with, read_file};
use crate::files::write;

/// A linear congruential generator, of which only the high bits are used.
struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        self.0 >> 32
    }

    fn below(&mut self, limit: usize) -> usize {
        self.next() as usize % limit
    }

    fn flip(&mut self) -> bool {
        self.below(2) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// An integer, a short fraction or any finite number.
    fn value(&mut self) -> f64 {
        match self.below(3) {
            0 => self.below(2000) as f64 - 1000.0,
            1 => self.below(2000) as f64 / 100.0 - 10.0,
            _ => Some(f64::from_bits((self.next() << 32) | self.next()))
                .filter(|value| value.is_finite())
                .unwrap_or(0.0),
        }
    }

    fn table(&mut self, width: usize) -> Table {
        let rows = 1 + self.below(6);
        Table { rows, values: (0..rows * width).map(|_| self.value()).collect() }
    }
}

/// Saves a table of x, y, z and q in a random dialect.
fn save(table: &Table, random: &mut Random) -> Vec<u8> {
    let separator = random.pick(&[",", ", ", ";", " ; ", "\t", " ", "   ", "|"]);
    let quote = random.pick(&["", "", "\""]);
    let decimal_comma = random.flip() && (!separator.contains(',') || !quote.is_empty());
    let exponent = random.pick(&["e", "E", "D"]);
    let row = |cells: Vec<String>| {
        Vec::from_iter(cells.iter().map(|cell| format!("{quote}{cell}{quote}"))).join(separator)
    };

    let mut lines = Vec::new();
    let mut order = [0, 1, 2, 3];
    if random.flip() {
        lines.push(random.pick(&["Point charges", "# 1 2 3 4", "Größe, in Å", ""]).to_owned());
    }
    // The name of a first column, which R leaves out, and how its cells start.
    let mut labels = random.pick(&[None, None, Some((Some("name"), "p"))]);
    if random.flip() {
        for last in 1..4 {
            order.swap(last, random.below(last + 1));
        }
        let names = random.pick(&[
            ["x", "y", "z", "q"],
            ["X", "Y", "Z", "Charge"],
            ["x/m", "y/m", "z/m", "q/C"],
            ["rx", "ry", "rz", "q_e"],
        ]);
        let mark = random.pick(&["", "", "# "]);
        let hashed = mark.is_empty().then_some((Some("id"), "#"));
        labels = random.pick(&[
            labels,
            Some((Some("index"), "")),
            mark.is_empty().then_some((None, "row")),
            hashed,
        ]);
        let first = labels.and_then(|(name, _)| name);
        lines.push(
            mark.to_owned()
                + &row(first
                    .into_iter()
                    .chain(order.map(|i| names[i]))
                    .map(String::from)
                    .collect()),
        );
    } else if random.below(4) == 0 && lines.is_empty() {
        lines.push(table.rows.to_string());
    }
    for (index, values) in table.values.chunks(4).enumerate() {
        let cells = order.map(|i| {
            let text = format!("{:?}", values[i]).replace('e', exponent);
            if decimal_comma { text.replace('.', ",") } else { text }
        });
        lines.push(row(labels
            .map(|(_, start)| format!("{start}{index}"))
            .into_iter()
            .chain(cells)
            .collect()));
        if random.below(4) == 0 {
            lines.push(random.pick(&["", "  ", "# note", separator]).to_owned());
        }
    }

    let end = random.pick(&["\n", "\r\n", "\r"]);
    let text = [random.pick(&["", "\u{feff}"]), &lines.join(end), random.pick(&["", end])].concat();
    match random.below(4) {
        0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    }
}

#[test]
fn any_dialect_reads_back_exactly() {
    let mut random = Random(1);
    for _ in 0..2000 {
        let table = random.table(4);
        let bytes = save(&table, &mut random);
        let extra = random.pick(&[Extra::Refuse, Extra::Ignore]);
        let shown = String::from_utf8_lossy(&bytes).replace('\0', "");
        assert_eq!(parse(&bytes, "txt", "x y z q", extra), Ok(table), "{shown:?}");
    }
}

#[test]
fn written_files_read_back_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let mut random = Random(2);
    for _ in 0..40 {
        let (names, width) = random.pick(&[("u", 1), ("u*", 2), ("x y u", 3), ("p ux* uy*", 5)]);
        let path = folder.path().join(random.pick(&["out.csv", "out.npy"]));
        let table = random.table(width);
        write(Some(&path), &columns(names), &table).unwrap();
        assert_eq!(read_file(&path, names).unwrap(), table);
    }
}

#[test]
fn one_changed_character_never_drops_a_row() {
    let mut random = Random(3);
    for _ in 0..2000 {
        let separator = random.pick(&[",", ";", " ", "\t"]);
        let mut bytes = "1.5 -2 3e1 4\n5 6.25 7 8\n".replace(' ', separator).into_bytes();
        let at = random.below(bytes.len());
        bytes[at] = random.pick(b"aOe?-.,;| \t\"'()\xff");
        if let Ok(table) = parse(&bytes, "csv", "x y z q", Extra::Refuse) {
            assert_eq!(table.rows, 2, "{:?}", String::from_utf8_lossy(&bytes));
        }
    }
}

/// `FMM_FUZZ` sets the number of files, for a longer run.
#[test]
fn damaged_files_never_panic() {
    const ATOMS: &str =
        "ATOM 1 N GLY A 1 1.000-200.0003000.000 0.5 1.5\nHETATM2 O W 2 1 2 3 4 5 O\n";
    let mut random = Random(4);
    const FIXED: &str =
        "ATOM      1  N   ALA     1    10000.5020000.25  30.000  1.000010.0000\nEND\n";
    const FRAME: &str = "2\nProperties=species:S:1:pos:R:3:charge:R:1\nO 0 0 2 1\nH (1+2j) 1 1 1\n";
    const PIECES: [&str; 10] =
        ["999999999999999999", "\n", "é", "\"", "(", " # ", "0,1,2,3\n", "END\n", "2\n", "."];
    for _ in 0..std::env::var("FMM_FUZZ").map_or(5000, |count| count.parse().unwrap()) {
        let (mut bytes, extension) = match random.below(7) {
            0 => (
                npy::file(
                    "'<i2'",
                    random.flip(),
                    random.pick(&["(2, 4)", "(0, 4)", "(8,)"]),
                    &[1; 16][..random.pick(&[0, 16, 16])],
                ),
                "npy",
            ),
            1 => (random.pick(&[ATOMS, FIXED]).repeat(1 + random.below(2)).into(), "pqr"),
            2 => (FRAME.repeat(1 + random.below(2)).into(), "xyz"),
            3 => ((0..=random.below(80)).map(|_| random.next() as u8).collect(), "csv"),
            _ => (save(&random.table(4), &mut random), "csv"),
        };
        for _ in 0..random.below(5) {
            let (at, any) = (random.below(bytes.len()), random.next() as u8);
            let likely = random.pick(b"09\"#,;\t \n.-+ij([\xa0");
            match random.below(4) {
                0 => drop(bytes.splice(at..at, random.pick(&PIECES).bytes())),
                1 if bytes.len() > 9 => {
                    drop(bytes.drain(at..bytes.len().min(at + random.below(9))))
                }
                _ => bytes[at] = random.pick(&[any, likely]),
            }
        }
        if random.below(4) == 0 {
            bytes.truncate(random.below(bytes.len()));
        }
        let wanted = (
            random.pick(&["x", "x q*", "x y z", "x y z q", "x y z q*"]),
            random.pick(&[Extra::Refuse, Extra::Ignore]),
        );
        let flags = random.pick(&[
            "",
            "",
            "",
            "--frame 2",
            "--skip-rows 1",
            "--columns q,z,y,x",
            "--columns _,x,y,z,q",
            "--comment é",
        ]);
        let _ = parse_with(&bytes, random.pick(&[extension, ""]), wanted, flags);
    }
}
