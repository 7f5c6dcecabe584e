//! An FMM.

use std::sync::{Arc, Mutex};

use fmm_engine::resources::memory;
use fmm_runtime::{Pass, Report};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::errors::of_fmm;
use crate::kernel::{Array, Given, Kernel, points, runs, settings};
use crate::work::Turns;

/// An FMM that nothing moves while it is shared.
pub(crate) type Shared = Arc<fmm_any::Fmm>;

#[pyclass(frozen, module = "anyfmm._native")]
pub(crate) struct Fmm {
    /// It is locked only within a turn.
    fmm: Mutex<Shared>,
    pub turns: Arc<Turns>,
    kernel: fmm_any::Kernel,
}

/// The report's text; the numbers of sources, targets, levels, shortfalls and bytes; and each pass's work.
type Summary = (String, [usize; 5], Vec<(String, u64)>);
type Indices<'py> = Bound<'py, PyArray1<i64>>;

impl Fmm {
    /// Runs `work` in this FMM's turn.
    pub(crate) fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Shared) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        self.turns
            .run(py, || work(&mut self.fmm.lock().unwrap_or_else(|poisoned| poisoned.into_inner())))
    }

    /// Sums that may have been checked, and what that check says if it fell short.
    fn checked<'py>(
        &self,
        py: Python<'py>,
        work: impl FnOnce(&fmm_any::Fmm) -> Result<Vec<Vec<f64>>, fmm_runtime::Error> + Send,
    ) -> PyResult<(Vec<Array<'py>>, Option<String>)> {
        let (results, warning) = self.with(py, |fmm| {
            let (before, results) = (fmm.checks().1, work(fmm).map_err(of_fmm)?);
            let (check, after) = fmm.checks();
            let text = |check: fmm_runtime::Check| {
                if check.is_met {
                    "some inputs' sums cancel down to round-off".to_owned()
                } else {
                    check.to_string()
                }
            };
            Ok((results, check.filter(|_| after > before).map(text)))
        })?;
        Ok((results.into_iter().map(|own| own.into_pyarray(py)).collect(), warning))
    }
}

#[pymethods]
impl Fmm {
    #[new]
    fn new(
        py: Python<'_>,
        kernel: &Kernel,
        parameters: Vec<f64>,
        given: [Given<'_>; 2],
        options: Vec<(String, String)>,
    ) -> PyResult<Fmm> {
        let (bound, turns) = (kernel.bound(parameters)?, Arc::new(Turns::default()));
        let settings = settings(&options, &turns)?;
        let points = points(&bound.kernel, &given)?;
        let fmm = turns.run(py, || bound.build(points, &settings).map_err(of_fmm))?;
        Ok(Fmm { fmm: Mutex::new(Arc::new(fmm)), turns, kernel: bound.kernel })
    }

    fn fixed(&self, py: Python<'_>) -> PyResult<Fmm> {
        let fixed = |fmm: &mut Shared| {
            Ok(fmm.fixed().map_err(of_fmm)?.map_or_else(|| fmm.clone(), Arc::new))
        };
        let fmm = Mutex::new(self.with(py, fixed)?);
        Ok(Fmm { fmm, turns: self.turns.clone(), kernel: self.kernel.clone() })
    }

    fn update(&self, py: Python<'_>, given: [Given<'_>; 2]) -> PyResult<()> {
        let points = points(&self.kernel, &given)?;
        self.with(py, |shared| match Arc::get_mut(shared) {
            Some(fmm) => fmm.update(points).map_err(of_fmm),
            None => {
                let (bound, settings) = shared.origin();
                *shared = Arc::new(bound.build(points, settings).map_err(of_fmm)?);
                Ok(())
            }
        })
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        call: &str,
        inputs: Vec<Vec<Given<'py>>>,
    ) -> PyResult<(Vec<Array<'py>>, Option<String>)> {
        let inputs = inputs.iter().map(|input| runs(input)).collect::<PyResult<Vec<_>>>()?;
        let one = |fmm: &fmm_any::Fmm, input: &[&[f64]]| match call {
            "far" => fmm.evaluate_far(input),
            "adjoint" => fmm.evaluate_adjoint(input),
            _ => fmm.evaluate(input),
        };
        self.checked(py, |fmm| match call {
            "sums" if inputs.len() > 1 => fmm.evaluate_many(&inputs),
            _ => inputs.iter().map(|input| one(fmm, input)).collect(),
        })
    }

    fn estimate_error(
        &self,
        py: Python<'_>,
        input: Vec<Given<'_>>,
        outputs: Given<'_>,
    ) -> PyResult<f64> {
        let (input, outputs) = (runs(&input)?, outputs.as_slice()?);
        self.with(py, |fmm| fmm.estimate_error(&input, outputs).map_err(of_fmm))
    }

    fn near_pairs<'py>(&self, py: Python<'py>) -> PyResult<[Indices<'py>; 2]> {
        let both = self.with(py, |fmm| {
            let Report { targets, .. } = fmm.report();
            let pairs = fmm.report().operations(Pass::P2P);
            memory::ensure_numbers(usize::try_from(pairs).unwrap_or(usize::MAX).saturating_mul(2))
                .map_err(of_fmm)?;
            let pairs = || fmm.near_pairs().take_while(|_| !self.turns.interrupt.is_raised());
            let mut starts = vec![0_i64; targets + 1];
            pairs().for_each(|(target, _)| starts[target + 1] += 1);
            (0..targets).for_each(|target| starts[target + 1] += starts[target]);
            self.turns.interrupt.check().map_err(of_fmm)?;
            let (mut sources, mut next) = (vec![0_i64; starts[targets] as usize], starts.clone());
            for (target, source) in pairs() {
                sources[next[target] as usize] = source as i64;
                next[target] += 1;
            }
            Ok([starts, sources])
        })?;
        Ok(both.map(|own| own.into_pyarray(py)))
    }

    fn report(&self, py: Python<'_>) -> PyResult<Summary> {
        let report = self.with(py, |fmm| Ok(fmm.report()))?;
        let counts =
            [report.sources, report.targets, report.levels.len(), report.shortfalls, report.memory];
        let work = Pass::all().map(|pass| (pass.to_string(), report.operations(pass)));
        Ok((report.to_string(), counts, work.collect()))
    }
}
