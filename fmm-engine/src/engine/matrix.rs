//! An FMM as a real matrix, with the kernel's type erased: the products and the entries that
//! `fmm-solve` needs. Columns belong to the kernel's first input, and the others are held fixed.

use rayon::prelude::*;

use super::report::Report;
use super::split::add_nearest;
use super::{Engine, Settings, alone};
use crate::emitted::{Code, Flat, Slice, Spec};
use crate::error::Error;
use crate::kernel::p2p::{Near, Scratch, Terms, terms};
use crate::kernel::{Interrupt, Kernel};
use crate::options::Options;
use crate::periodic::{Periodic, multiply};
use crate::points::{Cloud, Geometry, Slices, minus};
use crate::resources::threads;
use crate::tune::Summation;

/// The images of a source that an entry of a periodic matrix has.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Images {
    All,
    Nearest,
}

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
        let Engine { kernel, summation: Summation::Direct(..), options, .. } = self.engine else {
            return None;
        };
        // The other methods cannot foresee the cost of their set-up.
        if evaluations <= options.evaluations || options.black_box.is_some() {
            return None;
        }
        let options = Options { evaluations, verify: false, ..*options };
        let engine = alone(|comm| {
            Engine::tuned(comm, kernel.clone(), self.engine.given().clone(), &options)
        });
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
        if matches!(self.engine.summation, Summation::Direct(.., None)) {
            return Ok(0.0);
        }
        let outputs = Flat(outputs, self.spec().output_len());
        Ok(alone(|comm| self.engine.measure(comm, self.slices(inputs), &outputs))?.overall)
    }

    /// Writes a matrix by columns: one for each source and real number of the first input, which is
    /// set to `strength`, with a row for each target and real output.
    pub fn entries(
        &self,
        targets: Cloud<'_>,
        sources: Cloud<'_>,
        (strength, images): (f64, Images),
        out: &mut [f64],
    ) {
        let (columns, len) = (self.spec().inputs[0].len, self.spec().output_len());
        let mut units = Vec::new();
        for (j, column) in
            (0..sources.positions.len() * columns).map(|at| (at / columns, at % columns))
        {
            units.extend((0..columns).map(|k| if k == column { strength } else { 0.0 }));
            units.extend(&sources.one(j).data[columns..]);
        }
        let job = Near {
            columns,
            ..Near::new(&self.engine.kernel, Cloud::new(sources.positions, &units), targets)
        };
        let height = targets.positions.len() * len;
        match self.engine.summation.periodic() {
            Some(periodic) if height > 0 => self.periodic_entries(periodic, job, images, out),
            _ => (self.terms)(&job, [columns * height, height, len, 1], out),
        }
    }

    /// The same for a periodic sum, one source at a time.
    fn periodic_entries(
        &self,
        periodic: &Periodic,
        job: Near<'_>,
        images: Images,
        out: &mut [f64],
    ) {
        let (spec, columns, len) = (self.spec(), job.columns, self.spec().output_len());
        let cell = self.engine.points().0.cell.as_deref().unwrap_or(&periodic.cell);
        let places = Vec::from_iter(job.targets.positions.iter().map(|&x| cell.wrapped(x)));
        let data = Vec::from_iter(
            (0..places.len()).flat_map(|at| job.targets.one(at).data.repeat(columns)),
        );
        let (targets, grade) = (Cloud::new(&places, &data), periodic.grade(0));
        let near = |job: Near<'_>, clouds: &[Cloud<'_>]| {
            let mut sums = vec![0.0; job.targets.positions.len() * job.width()];
            if spec.image_axis.is_none() {
                (self.terms)(&job, [0, len, job.width(), 1], &mut sums);
            }
            for (&species, &sources) in
                spec.species().iter().zip(clouds).filter(|_| spec.image_axis.is_some())
            {
                Near { species, sources, ..job }.add_all(&mut Scratch::default(), &mut sums);
            }
            sums
        };
        out.par_chunks_mut(columns * places.len() * len).enumerate().for_each(|(source, out)| {
            let (given, y) = (job.sources.one(source), cell.wrapped(job.sources.positions[source]));
            let both =
                [y, [0, 1, 2].map(|k| if spec.image_axis == Some(k) { -y[k] } else { y[k] })];
            let clouds = Vec::from_iter(
                both.chunks(1)
                    .take(spec.species().len())
                    .map(|positions| Cloud { positions, ..given }),
            );
            let own = Near { sources: clouds[0], targets, blur: cell.blur, ..job };
            let mut sums = vec![0.0; out.len()];
            match images {
                Images::All => sums = periodic.sums(&grade, own, &clouds, (1, &near)),
                Images::Nearest => {
                    for (target, sums) in sums.chunks_mut(columns * len).enumerate() {
                        add_nearest(
                            cell,
                            Near { targets: targets.one(target), ..own },
                            &mut Scratch::default(),
                            sums,
                        );
                    }
                }
            }
            for (target, sums) in sums.chunks_mut(columns * len).enumerate() {
                let moved = minus(
                    minus(job.targets.positions[target], places[target]),
                    minus(given.positions[0], y),
                );
                multiply(sums, cell.lattice.phase(moved));
                for (column, sums) in sums.chunks(len).enumerate() {
                    out[(column * places.len() + target) * len..][..len].copy_from_slice(sums);
                }
            }
        });
    }

    fn slices<'s>(&self, inputs: &[&'s [f64]]) -> Slices<'s> {
        let pairs = inputs.iter().zip(self.spec().inputs);
        pairs.map(|(values, input)| Box::new(Flat(values, input.len)) as Box<dyn Slice>).collect()
    }
}
