//! An FMM as a real matrix, with the kernel's type erased: the products and the entries that
//! `fmm-solve` needs. Columns belong to the kernel's first input, and the others are held fixed.

use super::report::Report;
use super::{Engine, Settings, alone};
use crate::emitted::{Code, Flat, Slice, Spec};
use crate::error::Error;
use crate::kernel::p2p::{Near, Terms, terms};
use crate::kernel::{Interrupt, Kernel};
use crate::options::Options;
use crate::points::{Cloud, Geometry, Slices};
use crate::resources::threads;
use crate::tune::Summation;

/// A borrowed `Fmm` of any kernel. All numbers are in the caller's order.
#[derive(Clone, Copy)]
pub struct Erased<'a> {
    engine: &'a Engine,
    terms: Terms,
}

impl Engine {
    /// The same sums on one machine as one fixed linear map, for about this many products. A plan that counted on
    /// the check would not do for that.
    pub fn fixed(&self, evaluations: usize) -> Result<Engine, Error> {
        let ([sources, targets], evaluations) =
            (self.positions(), evaluations.max(self.options.evaluations));
        let options = Options { evaluations, verify: false, ..self.options };
        let given = Geometry::new(self.kernel.spec, &sources, &targets)?;
        alone(|comm| Engine::tuned(comm, self.kernel.clone(), given, &options))
    }
}

impl<'a> Erased<'a> {
    /// `K` is the kernel that the engine was built for.
    pub fn new<K: Kernel>(engine: &'a Engine) -> Self {
        let mapped = terms::<<K::Code as Code>::Mapped>;
        Erased::with_terms(engine, if engine.is_mapped() { mapped } else { terms::<K::Code> })
    }

    /// For a kernel of any type, given the terms of the variant that the engine runs.
    pub fn with_terms(engine: &'a Engine, terms: Terms) -> Self {
        threads::prepare();
        Erased { engine, terms }
    }

    /// What stops its sums.
    pub fn interrupt(&self) -> &Interrupt {
        &self.engine.kernel.interrupt
    }

    /// The same matrix for this many products, if it is summed directly and a tree would then pay.
    pub fn planned_for(&self, evaluations: usize) -> Option<Engine> {
        let Engine { kernel, summation: Summation::Direct(given, _), options, .. } = self.engine
        else {
            return None;
        };
        // The other methods cannot foresee the cost of their set-up.
        if evaluations <= options.evaluations || options.black_box.is_some() {
            return None;
        }
        let options = Options { evaluations, verify: false, ..*options };
        let engine = alone(|comm| Engine::tuned(comm, kernel.clone(), given.clone(), &options));
        engine.ok().filter(|engine| matches!(engine.summation, Summation::Fast(_)))
    }

    /// This kernel's matrix on another of its engines.
    pub fn on<'b>(&self, engine: &'b Engine) -> Erased<'b> {
        Erased { engine, terms: self.terms }
    }

    /// The tolerance, unless the order is fixed in its place.
    pub fn tolerance(&self) -> Option<f64> {
        self.engine.options.promised()
    }

    /// The report without its `measured_error`, which may take a trial.
    pub fn report(&self) -> Report {
        Report::without_trial(self.engine)
    }

    /// The kernel's tables.
    pub fn spec(&self) -> &'static Spec {
        self.engine.kernel.spec
    }

    /// The positions of the sources, and of the targets, as [`Erased::entries`] takes them.
    pub fn positions(&self) -> [Vec<[f64; 3]>; 2] {
        self.engine.positions()
    }

    /// `Fmm::evaluate`, with the real numbers of each input. Unless it `may_verify`, it is one fixed
    /// linear map, however the FMM was built.
    pub fn evaluate(&self, inputs: &[&[f64]], may_verify: bool) -> Result<Vec<f64>, Error> {
        let settings = Settings { may_verify, ..self.engine.usual() };
        Ok(alone(|comm| self.engine.batch(comm, &[self.slices(inputs)], settings))?.swap_remove(0))
    }

    /// The relative L2 error of `outputs`, as `Fmm::estimate_error` finds it. Direct sums are what
    /// the matrix means, and have none.
    pub fn overall_error(&self, inputs: &[&[f64]], outputs: &[f64]) -> Result<f64, Error> {
        if matches!(self.engine.summation, Summation::Direct(..)) {
            return Ok(0.0);
        }
        let outputs = Flat(outputs, self.spec().output_len());
        Ok(alone(|comm| self.engine.measure(comm, self.slices(inputs), &outputs))?.overall)
    }

    /// Writes a matrix by columns: one for each source and real number of the first input, which is
    /// set to `strength`, with a row for each target and real output.
    pub fn entries(&self, targets: Cloud<'_>, sources: Cloud<'_>, strength: f64, out: &mut [f64]) {
        let (columns, len) = (self.spec().inputs[0].len, self.spec().output_len());
        let mut units = Vec::new();
        for (j, column) in
            (0..sources.positions.len() * columns).map(|at| (at / columns, at % columns))
        {
            units.extend((0..columns).map(|k| if k == column { strength } else { 0.0 }));
            units.extend(&sources.one(j).data[columns..]);
        }
        let job = Near::new(&self.engine.kernel, Cloud::new(sources.positions, &units), targets);
        let height = targets.positions.len() * len;
        (self.terms)(&Near { columns, ..job }, [columns * height, height, len, 1], out);
    }

    fn slices<'s>(&self, inputs: &[&'s [f64]]) -> Slices<'s> {
        let pairs = inputs.iter().zip(self.spec().inputs);
        pairs.map(|(values, input)| Box::new(Flat(values, input.len)) as Box<dyn Slice>).collect()
    }
}
