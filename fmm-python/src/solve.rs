//! The solvers, on the real numbers of the strengths.

use std::sync::Arc;

use fmm_solve::{Cg, Direct, Factorization, Gmres, NearBlocks, Solution};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use self_cell::self_cell;

use crate::errors::{Error, of_solver};
use crate::fmm::{Fmm, Shared};
use crate::kernel::{Array, Given, runs};
use crate::work::Turns;

type Flat<'a> = fmm_solve::System<'a, f64>;
type Factors<'a> = Factorization<'a, f64>;

self_cell!(
    struct OwnedSystem {
        owner: Shared,
        #[covariant]
        dependent: Flat,
    }
);

self_cell!(
    struct OwnedFactors {
        owner: Arc<OwnedSystem>,
        #[covariant]
        dependent: Factors,
    }
);

/// Strengths, their residual, and the residual of each iteration.
type Solved<'py> = (Array<'py>, f64, Vec<f64>);
/// Targets, sources and their real blocks; and whether those take the place of the kernel's values.
type Correction<'py> = (PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>, Given<'py>, bool);

fn solved(py: Python<'_>, solution: Solution<f64>) -> Solved<'_> {
    (solution.strengths.into_pyarray(py), solution.residual, solution.history)
}

#[pyclass(frozen, module = "anyfmm._native")]
pub(crate) struct System {
    system: Arc<OwnedSystem>,
    turns: Arc<Turns>,
}

enum Inverse {
    Factors(OwnedFactors),
    Blocks(NearBlocks),
}

#[pyclass(frozen, module = "anyfmm._native")]
pub(crate) struct Preconditioner {
    inverse: Inverse,
    turns: Arc<Turns>,
}

#[pymethods]
impl System {
    #[new]
    fn new(
        py: Python<'_>,
        fmm: &Fmm,
        fixed: Vec<Given<'_>>,
        corrections: Vec<Correction<'_>>,
        shift: f64,
    ) -> PyResult<System> {
        let slices = corrections
            .iter()
            .map(|own| Ok((own.0.as_slice()?, own.1.as_slice()?, own.2.as_slice()?, own.3)));
        let (fixed, corrections) = (runs(&fixed)?, slices.collect::<PyResult<Vec<_>>>()?);
        let system = fmm.with(py, |shared| {
            let system = OwnedSystem::try_new(shared.clone(), |fmm| {
                let (mut system, len) =
                    (Flat::__flat(fmm.erased(), &fixed)?, fmm.erased().spec().output_len());
                for &(targets, sources, blocks, replaces) in &corrections {
                    let entries = targets.iter().zip(sources).zip(blocks.chunks_exact(len * len));
                    for (index, ((&target, &source), block)) in entries.enumerate() {
                        system.__correct(
                            index,
                            [target as usize, source as usize],
                            block,
                            replaces,
                        )?;
                    }
                }
                system.shift(shift)
            });
            system.map_err(of_solver)
        })?;
        Ok(System { system: Arc::new(system), turns: fmm.turns.clone() })
    }

    fn evaluate<'py>(&self, py: Python<'py>, strengths: Given<'py>) -> PyResult<Array<'py>> {
        let strengths = strengths.as_slice()?;
        Ok(self
            .turns
            .run(py, || self.system.borrow_dependent().evaluate(strengths).map_err(of_solver))?
            .into_pyarray(py))
    }

    /// `limits` are a tolerance, the most iterations, and GMRES's restart. Without that it takes conjugate gradients.
    fn iterate<'py>(
        &self,
        py: Python<'py>,
        values: Given<'py>,
        guess: Option<Given<'py>>,
        limits: (f64, usize, Option<usize>),
        preconditioner: Option<&Preconditioner>,
    ) -> PyResult<Solved<'py>> {
        let (values, guess) =
            (values.as_slice()?, guess.as_ref().map(Given::as_slice).transpose()?);
        let (system, (tolerance, iterations, restart)) = (self.system.borrow_dependent(), limits);
        macro_rules! solve {
            ($solver:expr) => {{
                let solver = $solver.tolerance(tolerance).max_iterations(iterations);
                let solver = match preconditioner.map(|own| &own.inverse) {
                    Some(Inverse::Factors(own)) => solver.preconditioner(own.borrow_dependent()),
                    Some(Inverse::Blocks(own)) => solver.preconditioner(own),
                    None => solver,
                };
                guess.map_or_else(
                    || solver.solve(system, values),
                    |guess| solver.solve_from(system, values, guess),
                )
            }};
        }
        let solve = || match restart {
            Some(restart) => solve!(Gmres::new().restart(restart)),
            None => solve!(Cg::new()),
        };
        Ok(solved(py, self.turns.run(py, || solve().map_err(of_solver))?))
    }

    fn factor(
        &self,
        py: Python<'_>,
        tolerance: f64,
        memory_limit: usize,
    ) -> PyResult<Preconditioner> {
        let solver = Direct::new().tolerance(tolerance).memory_limit(memory_limit);
        let factor = || {
            OwnedFactors::try_new(self.system.clone(), |own| solver.factor(own.borrow_dependent()))
        };
        let factors = self.turns.run(py, || factor().map_err(of_solver))?;
        Ok(Preconditioner { inverse: Inverse::Factors(factors), turns: self.turns.clone() })
    }

    fn near_blocks(&self, py: Python<'_>, points: usize) -> PyResult<Preconditioner> {
        let blocks = self.turns.run(py, || {
            NearBlocks::new(self.system.borrow_dependent(), points).map_err(of_solver)
        })?;
        Ok(Preconditioner { inverse: Inverse::Blocks(blocks), turns: self.turns.clone() })
    }
}

#[pymethods]
impl Preconditioner {
    fn solve<'py>(&self, py: Python<'py>, values: Given<'py>) -> PyResult<Solved<'py>> {
        let (Inverse::Factors(factors), values) = (&self.inverse, values.as_slice()?) else {
            return Err(Error::new_err("only a factorisation solves by itself"));
        };
        Ok(solved(
            py,
            self.turns.run(py, || factors.borrow_dependent().solve(values).map_err(of_solver))?,
        ))
    }
}
