//! What can go wrong, and what to do about it.

use std::fmt;

use crate::Iterate;

/// The least tolerance that round-off in `f64` leaves room for.
const MIN_TOLERANCE: f64 = 1e-14;

/// Why a system could not be set up or solved. Indices count from 0, in the caller's order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// The FMM refused its inputs, or its sums are not finite.
    Fmm(fmm_runtime::Error),
    /// The tolerance is not in `1e-14..1`.
    #[non_exhaustive]
    Tolerance {
        /// The tolerance asked for.
        given: f64,
    },
    /// An option that counts something is 0.
    #[non_exhaustive]
    Zero {
        /// The option's name.
        name: &'static str,
    },
    /// The FMM's targets are not its sources.
    DifferentPoints,
    /// The kernel is not a square linear map of its first input.
    #[non_exhaustive]
    NotLinear {
        /// The kernel's name.
        kernel: &'static str,
    },
    /// A slice, or a preconditioner, does not fit the system.
    #[non_exhaustive]
    Length {
        /// What does not fit.
        name: &'static str,
        /// Its length.
        given: usize,
        /// The length that it needs.
        expected: usize,
    },
    /// An argument holds NaN or infinity.
    #[non_exhaustive]
    NonFinite {
        /// The argument.
        name: &'static str,
        /// Which entry, if it has several.
        index: Option<usize>,
    },
    /// A correction names a point that there is not.
    #[non_exhaustive]
    Index {
        /// The index.
        given: usize,
        /// The number of points.
        points: usize,
    },
    /// The kernel is NaN or infinite between two different points.
    #[non_exhaustive]
    NonFiniteEntry {
        /// The row.
        target: usize,
        /// The column.
        source: usize,
    },
    /// The strengths are too large for `f64`.
    Overflow,
    /// The matrix is singular to working precision.
    Singular,
    /// The factorisation needs more memory than [`Direct::memory_limit`](crate::Direct::memory_limit).
    #[non_exhaustive]
    Memory {
        /// The limit, in bytes.
        limit: usize,
    },
    /// The iterations ran out, or stopped making progress.
    #[non_exhaustive]
    NotConverged {
        /// The tolerance asked for.
        tolerance: f64,
        /// The iterate with the least residual.
        best: Iterate,
    },
    /// [`Cg`](crate::Cg) found that the matrix or the preconditioner is not positive definite.
    #[non_exhaustive]
    NotPositiveDefinite {
        /// The iterate with the least residual.
        best: Iterate,
    },
    /// The FMM's own error, for the strengths that were found, leaves no room for the tolerance.
    #[non_exhaustive]
    Inaccurate {
        /// The tolerance asked for.
        tolerance: f64,
        /// The FMM's error, relative to the right-hand side.
        error: f64,
        /// The strengths that were found.
        best: Iterate,
    },
}

impl Error {
    /// The best strengths that were found, if the solver got as far as iterating.
    pub fn best(&self) -> Option<&Iterate> {
        match self {
            Error::NotConverged { best, .. }
            | Error::NotPositiveDefinite { best }
            | Error::Inaccurate { best, .. } => Some(best),
            _ => None,
        }
    }
}

pub(crate) fn check_tolerance(given: f64) -> Result<(), Error> {
    if (MIN_TOLERANCE..1.0).contains(&given) { Ok(()) } else { Err(Error::Tolerance { given }) }
}

impl From<fmm_runtime::Error> for Error {
    fn from(error: fmm_runtime::Error) -> Self {
        Error::Fmm(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Fmm(error) => error.fmt(f),
            Error::Tolerance { given } => write!(
                f,
                "tolerance {given:e} is out of range: it must be below 1, and round-off in f64 allows no less than {MIN_TOLERANCE:e}"
            ),
            Error::Zero { name } => write!(f, "`{name}` must be at least 1"),
            Error::DifferentPoints => {
                write!(f, "a system needs an FMM whose targets are its sources, in the same order")
            }
            Error::NotLinear { kernel } => write!(
                f,
                "{kernel} gives no linear system: its first input must be a source's strength, as long as its output and proportional to it"
            ),
            Error::Length { name, given, expected } => {
                write!(f, "`{name}` has length {given}, but the system needs {expected}")
            }
            Error::NonFinite { name, index: None } => write!(f, "`{name}` is NaN or infinite"),
            Error::NonFinite { name, index: Some(index) } => {
                write!(f, "`{name}` is NaN or infinite at index {index}")
            }
            Error::Index { given, points } => {
                write!(f, "a correction names point {given}, but there are only {points} points")
            }
            Error::NonFiniteEntry { target, source } => write!(
                f,
                "the kernel is NaN or infinite between target {target} and source {source}"
            ),
            Error::Overflow => write!(f, "the strengths overflow f64; scale the values down"),
            Error::Singular => write!(
                f,
                "the matrix is singular to working precision: points may be repeated, or the kernel too flat for their spacing; a larger diagonal shift makes it regular"
            ),
            Error::Memory { limit } => write!(
                f,
                "the factorisation needs more than its limit of {:.3} GB; a looser tolerance needs less, and an iterative solver least",
                *limit as f64 / 1e9
            ),
            Error::NotConverged { tolerance, best } => write!(
                f,
                "no convergence: after {} iterations the relative residual is {:.1e}, above the tolerance {tolerance:e}; the matrix may be singular or ill-conditioned",
                best.history.len(),
                best.residual
            ),
            Error::NotPositiveDefinite { .. } => write!(
                f,
                "conjugate gradients need a positive definite matrix and preconditioner, and these are not; use GMRES, or a larger diagonal shift"
            ),
            Error::Inaccurate { tolerance, error, .. } => write!(
                f,
                "the residual cannot be brought below {tolerance:e}: for these strengths the FMM's own error is {error:.1e} of the values; it needs a tighter tolerance, or the matrix a larger diagonal shift"
            ),
        }
    }
}

impl std::error::Error for Error {}
