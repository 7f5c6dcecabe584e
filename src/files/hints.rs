//! The flags that settle what a file leaves open.

/// The character before a number's decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Decimal {
    /// As in 1.5
    Point,
    /// As in 1,5
    Comma,
}

impl Decimal {
    pub(super) fn mark(self) -> char {
        if self == Decimal::Point { '.' } else { ',' }
    }
}

/// The frames to take from a file that has several.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    /// Counted from 1.
    One(usize),
    All,
}

impl Frame {
    fn parse(text: &str) -> Result<Frame, &'static str> {
        match text.parse() {
            Ok(number @ 1..) => Ok(Frame::One(number)),
            _ if text == "all" => Ok(Frame::All),
            _ => Err("write a number from 1 on, or `all`"),
        }
    }
}

/// How to read a file.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Where a file leaves a doubt")]
pub(crate) struct Hints {
    /// A name for each column, as in id,x,y,z,q; they replace a header, and unknown ones are ignored
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub(super) columns: Option<Vec<String>>,
    /// Skip this many lines at the top; 0 says that the first line is no count and no row of column numbers
    #[arg(long, value_name = "N")]
    pub(super) skip_rows: Option<usize>,
    /// The decimal mark
    #[arg(long, value_enum, value_name = "MARK")]
    pub(super) decimal: Option<Decimal>,
    /// The characters that start a comment line, or `none`; by default #, %, ! and //
    #[arg(long, value_name = "MARKS")]
    pub(super) comment: Option<String>,
    /// The frame of a PQR or XYZ file with several: a number from 1 on, or `all` to join them
    #[arg(long, value_name = "N", value_parser = Frame::parse)]
    pub(super) frame: Option<Frame>,
    /// What the names of the first two flags start with.
    #[arg(skip)]
    pub(super) prefix: &'static str,
}

/// The flags that the targets' file has for itself.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct TargetHints {
    /// As --columns, for the targets' file
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "targets")]
    target_columns: Option<Vec<String>>,
    /// As --skip-rows, for the targets' file
    #[arg(long, value_name = "N", requires = "targets")]
    target_skip_rows: Option<usize>,
}

impl Hints {
    pub(crate) fn for_targets(&self, own: &TargetHints) -> Hints {
        let (columns, skip_rows) = (own.target_columns.clone(), own.target_skip_rows);
        Hints { columns, skip_rows, prefix: "target-", ..self.clone() }
    }

    /// Whether one of the flags is given that each file has for itself.
    pub(crate) fn has_own(&self) -> bool {
        self.columns.is_some() || self.skip_rows.is_some()
    }

    pub(super) fn columns_flag(&self) -> String {
        format!("--{}columns", self.prefix)
    }

    pub(super) fn skip_flag(&self) -> String {
        format!("--{}skip-rows", self.prefix)
    }
}
