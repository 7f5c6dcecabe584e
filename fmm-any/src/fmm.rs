//! The calls of `fmm_runtime::Fmm`, which describes them, on runs of real numbers. An input is one run for each
//! of [`Spec::inputs`](crate::Spec::inputs).

use fmm_engine::compare::compare_supplied;
use fmm_engine::emitted::{Flat, Slice};
use fmm_engine::engine::matrix::Erased;
use fmm_engine::engine::{Engine, alone};
use fmm_engine::points::Slices;
use fmm_runtime::{Check, Comparison, Error, Report};

use crate::{Bound, Interrupt, Settings, Spec};

/// About how many products an iterative solver takes.
const PRODUCTS: usize = 100;

/// `with_points!(dim, points => body)` runs `body` with both sets of points as slices of arrays.
macro_rules! with_points {
    ($dim:expr, $points:ident => $body:expr) => {
        match $dim {
            1 => with_points!(@1, $points => $body),
            2 => with_points!(@2, $points => $body),
            _ => with_points!(@3, $points => $body),
        }
    };
    (@$dim:literal, $points:ident => $body:expr) => {{
        let $points = $points.map(|own| own.as_chunks::<$dim>().0);
        $body
    }};
}

/// The slices of one input. Those that are missing are empty, which the engine refuses.
fn slices<'a>(spec: &Spec, input: &[&'a [f64]], first_len: usize) -> Slices<'a> {
    let slice = |at: usize| {
        let len = if at == 0 { first_len } else { spec.inputs[at].len };
        Box::new(Flat(input.get(at).copied().unwrap_or_default(), len)) as Box<dyn Slice>
    };
    (0..spec.inputs.len()).map(slice).collect()
}

/// An FMM on some sources and targets.
pub struct Fmm {
    engine: Engine,
    bound: Bound,
    settings: Settings,
}

#[allow(missing_docs)]
impl Bound {
    fn spec(&self) -> &'static Spec {
        self.kernel.spec()
    }

    fn slices<'a>(&self, input: &[&'a [f64]]) -> Slices<'a> {
        slices(self.spec(), input, self.spec().inputs[0].len)
    }

    pub fn build(&self, points: [&[f64]; 2], settings: &Settings) -> Result<Fmm, Error> {
        let (kernel, options) =
            (self.supplied(&settings.interrupt), settings.options(&self.kernel));
        let engine = with_points!(self.spec().dim, points => alone(|comm| Engine::new(comm, kernel, &options, points)))?;
        Ok(Fmm { engine, bound: self.clone(), settings: settings.clone() })
    }

    pub fn direct(
        &self,
        points: [&[f64]; 2],
        input: &[&[f64]],
        settings: &Settings,
    ) -> Result<Vec<f64>, Error> {
        let kernel = self.supplied(&settings.interrupt);
        let engine = with_points!(self.spec().dim, points => Engine::exact(kernel, &settings.options, points))?;
        alone(|comm| engine.evaluate(comm, self.slices(input), None))
    }

    pub fn compare(
        &self,
        points: [&[f64]; 2],
        input: &[&[f64]],
        orders: &[usize],
    ) -> Result<Comparison, Error> {
        let (kernel, input) = (self.supplied(&Interrupt::default()), self.slices(input));
        with_points!(self.spec().dim, points => compare_supplied(kernel, points, input, orders))
    }
}

#[allow(missing_docs)]
impl Fmm {
    /// What it was built from.
    pub fn origin(&self) -> (&Bound, &Settings) {
        (&self.bound, &self.settings)
    }

    pub fn update(&mut self, points: [&[f64]; 2]) -> Result<(), Error> {
        with_points!(self.bound.spec().dim, points => alone(|comm| self.engine.update(comm, points[0], points[1])))
    }

    /// The same sums as one fixed linear map for many products, unless they are one already. It cannot be moved.
    pub fn fixed(&self) -> Result<Option<Fmm>, Error> {
        let with =
            |engine| Fmm { engine, bound: self.bound.clone(), settings: self.settings.clone() };
        self.settings.options.verify.then(|| self.engine.fixed(PRODUCTS).map(with)).transpose()
    }

    pub fn evaluate(&self, input: &[&[f64]]) -> Result<Vec<f64>, Error> {
        alone(|comm| self.engine.evaluate(comm, self.bound.slices(input), None))
    }

    pub fn evaluate_many(&self, inputs: &[Vec<&[f64]>]) -> Result<Vec<Vec<f64>>, Error> {
        let inputs = Vec::from_iter(inputs.iter().map(|input| self.bound.slices(input)));
        let near = self.bound.kernel.backend.many(self.engine.is_mapped());
        alone(|comm| self.engine.many(comm, &inputs, near.as_ref()))
    }

    pub fn evaluate_adjoint(&self, input: &[&[f64]]) -> Result<Vec<f64>, Error> {
        let (spec, backend) = (self.bound.spec(), &self.bound.kernel.backend);
        self.engine
            .evaluate_adjoint(slices(spec, input, spec.output_len()), &|| backend.transposed())
    }

    pub fn evaluate_far(&self, input: &[&[f64]]) -> Result<Vec<f64>, Error> {
        alone(|comm| self.engine.evaluate_far(comm, self.bound.slices(input)))
    }

    pub fn near_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.engine.near_pairs()
    }

    pub fn estimate_error(&self, input: &[&[f64]], outputs: &[f64]) -> Result<f64, Error> {
        let outputs = Flat(outputs, self.bound.spec().output_len());
        alone(|comm| self.engine.estimate_error(comm, self.bound.slices(input), &outputs))
    }

    /// The latest check, and the number that have fallen short.
    pub fn checks(&self) -> (Option<Check>, usize) {
        self.engine.checks()
    }

    /// Without `measured_error`, which may take a trial.
    pub fn report(&self) -> Report {
        self.erased().report()
    }

    /// The FMM as a real matrix, for the solvers.
    pub fn erased(&self) -> Erased<'_> {
        Erased::with_terms(
            &self.engine,
            self.bound.kernel.backend.entries(self.engine.is_mapped()).terms,
        )
    }
}
