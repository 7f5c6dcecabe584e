//! A kernel's Rust types as the columns of a file.

use fmm_engine::emitted::Value;
use fmm_runtime::{Complex64, Inputs};

use crate::files::Column;

pub(super) const AXES: [&str; 3] = ["x", "y", "z"];

/// The words that a header may have in place of a formula's letter.
const WORDS: [(&str, &[&str]); 6] = [
    ("m", &["mass"]),
    ("q", &["charge", "strength"]),
    ("f", &["force"]),
    ("g", &["density"]),
    ("n", &["normal"]),
    ("j", &["current"]),
];

/// A real or complex number.
pub(super) trait Scalar: Into<Complex64> {
    const COMPLEX: bool;
    /// A real type keeps the real part.
    fn from_complex(value: Complex64) -> Self;
}

impl Scalar for f64 {
    const COMPLEX: bool = false;
    fn from_complex(value: Complex64) -> Self {
        value.re
    }
}

impl Scalar for Complex64 {
    const COMPLEX: bool = true;
    fn from_complex(value: Complex64) -> Self {
        value
    }
}

/// A type with a column for each of its numbers.
pub(super) trait Columns {
    /// A tuple takes a name for each item, and any other type one name.
    fn columns(names: &[&str]) -> Vec<Column>;
}

fn column(name: &str, complex: bool) -> Vec<Column> {
    let words = WORDS.iter().filter(|(letter, _)| *letter == name).flat_map(|(_, words)| *words);
    let aliases = words.map(|&word| word.to_owned()).collect();
    vec![Column { name: name.to_owned(), aliases, complex }]
}

impl Columns for f64 {
    fn columns(names: &[&str]) -> Vec<Column> {
        column(names[0], false)
    }
}

impl Columns for Complex64 {
    fn columns(names: &[&str]) -> Vec<Column> {
        column(names[0], true)
    }
}

/// `fx, fy` for a vector, and `sxx, sxy, syx, syy` for a matrix.
impl<T: Columns, const N: usize> Columns for [T; N] {
    fn columns(names: &[&str]) -> Vec<Column> {
        along_axes(&T::columns(names), names[0], N)
    }
}

/// A copy of the `inner` columns for each axis, whose letter goes before their own ones.
fn along_axes(inner: &[Column], stem: &str, dim: usize) -> Vec<Column> {
    let copy = |axis: &str, column: &Column| {
        let inner_axes = column.name.len() - stem.len();
        let rename = |name: &String| {
            let (stem, axes) = name.split_at(name.len() - inner_axes);
            format!("{stem}{axis}{axes}")
        };
        let aliases = column.aliases.iter().map(rename).collect();
        Column { name: rename(&column.name), aliases, complex: column.complex }
    };
    AXES[..dim].iter().flat_map(|axis| inner.iter().map(|column| copy(axis, column))).collect()
}

/// What a source carries: a tuple with an item for each slice that `evaluate` takes.
pub(super) trait Carried: Sized {
    /// Those slices, from the real numbers of one source after another.
    fn inputs(data: &[f64]) -> impl Inputs<Self>;
}

macro_rules! tuple {
    ($($T:ident $index:tt),+) => {
        impl<$($T: Columns),+> Columns for ($($T,)+) {
            fn columns(names: &[&str]) -> Vec<Column> {
                [$($T::columns(&names[$index..])),+].concat()
            }
        }

        impl<$($T: Value),+> Carried for ($($T,)+) {
            fn inputs(data: &[f64]) -> impl Inputs<Self> {
                let rows = || data.chunks_exact(Self::LEN).map(Self::read);
                ($(rows().map(|row| row.$index).collect::<Vec<$T>>()),+)
            }
        }
    };
}

tuple!(A 0);
tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);
