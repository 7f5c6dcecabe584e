//! What the solvers share: cycles that each improve the iterate, and the decision to stop.
//!
//! No recurrence is trusted. After each cycle the residual is computed afresh, and before a result
//! is given the FMM's error for it is measured against direct sums, and counted in.

use super::sealed::Inverse;
use super::{cg, gmres};
use crate::error::check_tolerance;
use crate::matrix::Matrix;
use crate::vector::{add_scaled, divided, largest, norm};
use crate::{Error, Iterate};

/// The FMM's error is known from a sample, so it counts this many times.
const MARGIN: f64 = 2.0;

/// The products that a solve is expected to take, without and with a preconditioner.
const PRODUCTS: [usize; 2] = [40, 8];

/// A cycle that leaves more than this part of the residual has stalled.
const STALLED: f64 = 0.999;

#[derive(Clone, Copy)]
pub(crate) enum Method {
    Gmres { restart: usize },
    Cg,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub method: Method,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub preconditioner: Option<&'a dyn Inverse>,
    pub progress: Option<&'a dyn Fn(usize, f64)>,
}

/// One solve, with a right-hand side of norm 1.
pub(super) struct Run<'a> {
    settings: &'a Settings<'a>,
    pub matrix: &'a Matrix<'a>,
    /// The residual at which a cycle ends.
    pub goal: f64,
    history: Vec<f64>,
    pub is_indefinite: bool,
}

impl Run<'_> {
    pub(super) fn has_iterations_left(&self) -> bool {
        self.history.len() < self.settings.max_iterations
    }

    pub(super) fn record(&mut self, residual: f64) {
        self.history.push(residual);
        if let Some(progress) = self.settings.progress {
            progress(self.history.len(), residual);
        }
    }

    /// The preconditioner times `x`, if there is one.
    pub(super) fn preconditioned(&self, x: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        match self.settings.preconditioner.map(|inverse| inverse.times(x)) {
            Some(z) if !largest(&z).is_finite() => Err(Error::Overflow),
            z => Ok(z),
        }
    }
}

/// An iterate, with its product and residual.
struct State {
    x: Vec<f64>,
    product: Vec<f64>,
    residual: Vec<f64>,
    norm: f64,
}

impl State {
    fn new(x: Vec<f64>, product: Vec<f64>, b: &[f64]) -> State {
        let mut residual = b.to_vec();
        add_scaled(&mut residual, -1.0, &product);
        State { x, product, norm: norm(&residual), residual }
    }

    /// Moves to `x` if its residual is less.
    fn improve(&mut self, matrix: &Matrix<'_>, x: Vec<f64>, b: &[f64]) -> Result<(), Error> {
        if largest(&x).is_finite() {
            let product = matrix.product(&x)?;
            let next = State::new(x, product, b);
            if next.norm < self.norm {
                *self = next;
            }
        }
        Ok(())
    }
}

impl<'a> Settings<'a> {
    pub(crate) fn new(method: Method) -> Self {
        let (tolerance, max_iterations) = (1e-6, 1000);
        Settings { method, tolerance, max_iterations, preconditioner: None, progress: None }
    }

    fn check(&self, matrix: &Matrix<'_>) -> Result<(), Error> {
        check_tolerance(self.tolerance)?;
        if let Method::Gmres { restart: 0 } = self.method {
            return Err(Error::Zero { name: "restart" });
        }
        match self.preconditioner.map(Inverse::size) {
            Some(given) if given != matrix.size() => {
                Err(Error::Length { name: "preconditioner", given, expected: matrix.size() })
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn solve(
        &self,
        matrix: &Matrix<'_>,
        values: &[f64],
        guess: Option<&[f64]>,
    ) -> Result<Iterate, Error> {
        self.check(matrix)?;
        let products =
            PRODUCTS[usize::from(self.preconditioner.is_some())].min(self.max_iterations);
        let iterate = |matrix: &Matrix<'_>| self.iterate(matrix, values, guess);
        // A tree that was not asked for must not be the reason for a failure.
        let quick = matrix.quicker(products, self.tolerance / 10.0, iterate);
        quick.filter(Result::is_ok).unwrap_or_else(|| iterate(matrix))
    }

    fn iterate(
        &self,
        matrix: &Matrix<'_>,
        values: &[f64],
        guess: Option<&[f64]>,
    ) -> Result<Iterate, Error> {
        let (tolerance, scale, zeros) = (self.tolerance, norm(values), vec![0.0; values.len()]);
        if scale == 0.0 {
            return Ok(Iterate { numbers: zeros, residual: 0.0, history: Vec::new() });
        } else if scale.is_infinite() {
            return Err(Error::Overflow);
        }
        let b = divided(values, scale);
        let mut state = State::new(zeros.clone(), zeros, &b);
        if let Some(guess) = guess {
            state.improve(matrix, divided(guess, scale), &b)?;
        }
        let goal = 0.9 * tolerance;
        let mut run =
            Run { settings: self, matrix, goal, history: Vec::new(), is_indefinite: false };
        let mut is_stuck = false;
        let error = loop {
            is_stuck |= run.is_indefinite || !run.has_iterations_left();
            if is_stuck || state.norm <= run.goal {
                let error = matrix.product_error(&state.x, &state.product)?;
                let room = tolerance - MARGIN * error;
                if is_stuck || state.norm <= room || room <= 0.0 {
                    break error;
                }
                run.goal = 0.5 * room;
            }
            let mut x = match self.method {
                Method::Gmres { restart } => gmres::cycle(&mut run, &state.residual, restart)?,
                Method::Cg => cg::cycle(&mut run, &state.residual)?,
            };
            add_scaled(&mut x, 1.0, &state.x);
            let before = state.norm;
            state.improve(matrix, x, &b)?;
            is_stuck = state.norm > STALLED * before && state.norm > run.goal;
        };

        let numbers = Vec::from_iter(state.x.iter().map(|x| x * scale));
        let best = Iterate { numbers, residual: state.norm + MARGIN * error, history: run.history };
        if !largest(&best.numbers).is_finite() {
            Err(Error::Overflow)
        } else if best.residual <= tolerance {
            Ok(best)
        } else if run.is_indefinite {
            Err(Error::NotPositiveDefinite { best })
        } else if state.norm <= 10.0 * error {
            Err(Error::Inaccurate { tolerance, error, best })
        } else {
            Err(Error::NotConverged { tolerance, best })
        }
    }
}
