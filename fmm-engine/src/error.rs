//! What can go wrong, and what to do about it.

use std::fmt;

use crate::limits::{MAX_COORDINATE, MAX_ORDER, MAX_POINTS, MIN_TOLERANCE};

/// Why an FMM could not be built or evaluated. Indices count from 0, in the caller's order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// The tolerance is not in `1e-13..1`.
    #[non_exhaustive]
    Tolerance {
        /// The tolerance asked for.
        given: f64,
    },
    /// The order is above 40, or too low to carry the kernel's derivatives.
    #[non_exhaustive]
    Order {
        /// The order asked for.
        given: usize,
        /// The lowest order that this kernel can use.
        lowest: usize,
    },
    /// The leaf size is 0.
    LeafSize,
    /// The treecode's opening angle is not in `0.1..=2`.
    #[non_exhaustive]
    OpeningAngle {
        /// The angle asked for.
        given: f64,
    },
    /// The near radius is negative or not finite. Or the kernel branches at a distance that depends on
    /// data, and the radius is missing or too small for them.
    #[non_exhaustive]
    NearRadius {
        /// The radius, if there is one.
        given: Option<f64>,
        /// What the data need, if they were the cause. It is NaN if they leave a bound undefined.
        needed: Option<f64>,
    },
    /// The method cannot serve this kernel, or not with these options.
    #[non_exhaustive]
    Method {
        /// The kernel and its parameters' values.
        kernel: String,
        /// Why not.
        reason: String,
    },
    /// A parameter is not finite, or the kernel is not finite with it.
    #[non_exhaustive]
    Parameters {
        /// The kernel and its parameters' values.
        kernel: String,
    },
    /// There are more points than a 32-bit index can count.
    #[non_exhaustive]
    TooManyPoints {
        /// How many were given.
        given: usize,
    },
    /// The next step needs more memory than the process may have.
    #[non_exhaustive]
    Memory {
        /// An estimate in bytes, beyond what the process holds already.
        needed: usize,
    },
    /// A coordinate is NaN, infinite or beyond 1e100.
    #[non_exhaustive]
    Coordinate {
        /// `"source"` or `"target"`.
        role: &'static str,
        /// Which point.
        index: usize,
        /// The coordinate.
        value: f64,
    },
    /// A slice does not have one entry a point.
    #[non_exhaustive]
    Length {
        /// The argument's name in the kernel, or `"outputs"`.
        name: &'static str,
        /// `"source"` or `"target"`.
        role: &'static str,
        /// The slice's length.
        given: usize,
        /// The number of points.
        expected: usize,
    },
    /// An input holds NaN or infinity.
    #[non_exhaustive]
    NonFiniteInput {
        /// The argument's name in the kernel, or `"outputs"`.
        name: &'static str,
        /// Which entry.
        index: usize,
    },
    /// The sum at a target is NaN or infinite.
    #[non_exhaustive]
    NonFiniteResult {
        /// Which target.
        target: usize,
    },
    /// The tolerance cannot be met on these points at the cost of an FMM.
    #[non_exhaustive]
    Unreachable {
        /// The tolerance asked for.
        tolerance: f64,
        /// The tightest tolerance that was seen to hold, if any.
        reachable: Option<f64>,
        /// The limit that was hit.
        reason: String,
    },
    /// The kernel has no adjoint in its first input.
    #[non_exhaustive]
    Adjoint {
        /// The kernel and its parameters' values.
        kernel: String,
        /// Why not.
        reason: &'static str,
    },
    /// The lattice or the Bloch vector is bad, or the kernel has no periodic sum on it.
    #[non_exhaustive]
    Periodic {
        /// The cause.
        reason: String,
    },
    /// A language binding has stopped the call, as on Ctrl-C. The Rust interface never gives it.
    #[doc(hidden)]
    Interrupted,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Tolerance { given } => write!(
                f,
                "tolerance {given:e} is out of range: it must be below 1, and round-off in f64 allows no less than {MIN_TOLERANCE:e}"
            ),
            Error::Order { given, lowest } => write!(
                f,
                "order {given} is out of range: this kernel takes {lowest} to {MAX_ORDER}"
            ),
            Error::LeafSize => write!(f, "the leaf size must be at least 1"),
            Error::OpeningAngle { given } => {
                write!(f, "the opening angle {given} is out of range: it must be from 0.1 to 2")
            }
            Error::NearRadius { given: None, .. } => write!(
                f,
                "the kernel branches at a distance that depends on its points' data: give the builder the largest such distance, as `.near_radius(x)`"
            ),
            Error::NearRadius { given: Some(given), needed: None } => {
                write!(
                    f,
                    "the near radius {given:e} is out of range: it must be finite, and not negative"
                )
            }
            Error::NearRadius { needed: Some(needed), .. } if !needed.is_finite() => write!(
                f,
                "with these data the kernel branches at no finite distance: check the signs of those that its bounds depend on"
            ),
            Error::NearRadius { given: Some(given), needed: Some(needed) } => write!(
                f,
                "with these data the kernel branches at a distance of {needed:e}, beyond the near radius of {given:e}: build with a `.near_radius` of at least that"
            ),
            Error::Method { kernel, reason } => {
                write!(f, "this method cannot serve {kernel}: {reason}")
            }
            Error::Parameters { kernel } => write!(
                f,
                "{kernel} is not finite: a parameter is NaN or infinite, or leads to a division by zero or the root of a negative number"
            ),
            Error::TooManyPoints { given } => {
                write!(f, "{given} points are more than the limit of {MAX_POINTS}")
            }
            Error::Memory { needed } => write!(
                f,
                "there is not enough memory: the next step needs about {} MB more; fewer points or a looser tolerance need less",
                needed.div_ceil(1_000_000)
            ),
            Error::Coordinate { role, index, value } => write!(
                f,
                "{role} {index} has the coordinate {value:e}: coordinates must be finite and at most {MAX_COORDINATE:e} in size"
            ),
            Error::Length { name, role, given, expected } => write!(
                f,
                "`{name}` has length {given}, but needs one entry for each of the {expected} {role}s"
            ),
            Error::NonFiniteInput { name, index } => {
                write!(f, "`{name}` is NaN or infinite at index {index}")
            }
            Error::NonFiniteResult { target } => write!(
                f,
                "the sum at target {target} is NaN or infinite: with these parameters the kernel is singular, undefined or overflows between it and a source"
            ),
            Error::Adjoint { kernel, reason } => write!(f, "{kernel} has no adjoint: {reason}"),
            Error::Periodic { reason } => write!(f, "the sum cannot be periodic: {reason}"),
            Error::Interrupted => write!(f, "the work was interrupted"),
            Error::Unreachable { tolerance, reachable, reason } => {
                write!(f, "tolerance {tolerance:e} cannot be met: {reason}; ")?;
                if let Some(reachable) = reachable {
                    write!(f, "{reachable:.1e} can be, and ")?;
                }
                write!(f, "`direct` sums any kernel exactly")
            }
        }
    }
}

impl std::error::Error for Error {}
