//! Runs the command in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Folder {
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The command with these arguments, which are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fmm"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Run {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Run { code: output.status.code(), stdout, stderr }
    }
}

impl Run {
    #[track_caller]
    pub fn succeeds(self) -> Run {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts the exit code and a part of the message, and that there is no result.
    #[track_caller]
    pub fn fails(&self, code: i32, message: &str) {
        assert!(self.stderr.contains(message), "no `{message}` in: {}", self.stderr);
        assert_eq!((self.code, self.stdout.as_str()), (Some(code), ""), "{}", self.stderr);
    }

    pub fn header(&self) -> &str {
        self.stdout.lines().next().unwrap()
    }

    /// The numbers under the header, row after row.
    pub fn values(&self) -> Vec<f64> {
        let cells = self.stdout.lines().skip(1).flat_map(|row| row.split(','));
        cells.map(|cell| cell.parse().unwrap()).collect()
    }
}

/// Numbers in 0..1, the same in every run.
pub fn uniform() -> impl FnMut() -> f64 {
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    move || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state >> 11) as f64 / (1_u64 << 53) as f64
    }
}

/// CSV without a header, of numbers in −1..0.
pub fn random_rows(rows: usize, columns: usize) -> String {
    let mut next = uniform();
    let mut row = |_| Vec::from_iter((0..columns).map(|_| (-next()).to_string())).join(",") + "\n";
    (0..rows).map(&mut row).collect()
}

pub fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

pub fn relative_error(values: &[f64], exact: &[f64]) -> f64 {
    assert_eq!(values.len(), exact.len());
    norm(&Vec::from_iter(values.iter().zip(exact).map(|(a, b)| a - b))) / norm(exact)
}
