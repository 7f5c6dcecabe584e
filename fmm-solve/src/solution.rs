//! What the solvers give.

use std::fmt;

use crate::Unknown;
use crate::unknown::unflatten;

/// Strengths that meet the tolerance.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T> {
    /// One for each point, in the caller's order.
    pub strengths: Vec<T>,
    /// A bound on ‖f − A u‖ / ‖f‖: the residual by the FMM, plus twice the FMM's error for these
    /// strengths, which is measured against direct sums at sampled points.
    pub residual: f64,
    /// The relative residual that the solver estimated after each iteration.
    pub history: Vec<f64>,
}

/// The best strengths of a solve that failed.
#[derive(Clone, PartialEq)]
pub struct Iterate {
    pub(crate) numbers: Vec<f64>,
    pub(crate) residual: f64,
    pub(crate) history: Vec<f64>,
}

impl Iterate {
    /// The strengths, where `T` is the system's unknown.
    pub fn strengths<T: Unknown>(&self) -> Vec<T> {
        unflatten(&self.numbers)
    }

    /// Their relative residual, as in [`Solution::residual`].
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// The relative residual that the solver estimated after each iteration.
    pub fn history(&self) -> &[f64] {
        &self.history
    }

    pub(crate) fn accepted<T: Unknown>(self) -> Solution<T> {
        Solution { strengths: self.strengths(), residual: self.residual, history: self.history }
    }
}

impl fmt::Debug for Iterate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iterate")
            .field("residual", &self.residual)
            .field("iterations", &self.history.len())
            .finish_non_exhaustive()
    }
}
