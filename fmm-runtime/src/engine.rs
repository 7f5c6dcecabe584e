//! An FMM with the kernel's type erased: from the caller's slices to sums in the caller's order.

use std::sync::Arc;

use rayon::prelude::*;

use crate::builder::Options;
use crate::direct::sum_all;
use crate::kernel::Compiled;
use crate::kernel::value::Slice;
use crate::near::{Loops, MANY};
use crate::passes::{Clock, Run};
use crate::plan::Plan;
use crate::points::{CHUNK, Data, Geometry, gather_checked};
use crate::sample::Sample;
use crate::tree::Tree;
use crate::{Error, Pass, Report, tune};

/// One input: a slice for each of the kernel's arguments.
pub(crate) type Slices<'a> = Vec<Box<dyn Slice + 'a>>;

/// Targets that [`Engine::estimate_error`] samples.
pub(crate) const SAMPLES: usize = 512;

/// Fewer inputs than this are quicker one by one than in a batch padded to [`MANY`].
pub(crate) const WORTH_A_BATCH: usize = 3;

/// How the sums are taken.
pub(crate) enum Scheme {
    Direct(Geometry),
    Fast(Tree, Plan),
}

pub(crate) struct Engine {
    pub kernel: Arc<Compiled>,
    pub scheme: Scheme,
    /// Where each of the caller's targets is in the geometry.
    places: Vec<u32>,
}

impl Engine {
    pub(crate) fn new(kernel: Arc<Compiled>, scheme: Scheme) -> Engine {
        let mut engine = Engine { kernel, scheme, places: Vec::new() };
        engine.places = engine.geometry().targets.places();
        engine
    }

    pub(crate) fn tuned(
        kernel: Compiled,
        geometry: Geometry,
        options: &Options,
    ) -> Result<Engine, Error> {
        let kernel = Arc::new(kernel);
        let scheme = tune::choose(&kernel, geometry, options)?;
        Ok(Engine::new(kernel, scheme))
    }

    pub(crate) fn geometry(&self) -> &Geometry {
        match &self.scheme {
            Scheme::Direct(geometry) | Scheme::Fast(Tree { geometry, .. }, _) => geometry,
        }
    }

    pub(crate) fn check_outputs(&self, given: usize) -> Result<(), Error> {
        let expected = self.places.len();
        if given == expected {
            Ok(())
        } else {
            Err(Error::Length { name: "outputs", role: "target", given, expected })
        }
    }

    pub(crate) fn evaluate(
        &self,
        input: Slices<'_>,
        clock: Option<&Clock>,
    ) -> Result<Vec<f64>, Error> {
        Ok(self.batch(&[input], &self.kernel.near, 1, clock)?.swap_remove(0))
    }

    /// Up to [`MANY`] inputs; `near` takes that many at a time.
    pub(crate) fn evaluate_many(
        &self,
        inputs: &[Slices<'_>],
        near: &Loops,
    ) -> Result<Vec<Vec<f64>>, Error> {
        if inputs.len() >= WORTH_A_BATCH {
            return self.batch(inputs, near, MANY, None);
        }
        inputs
            .chunks(1)
            .map(|input| Ok(self.batch(input, &self.kernel.near, 1, None)?.swap_remove(0)))
            .collect()
    }

    fn batch(
        &self,
        inputs: &[Slices<'_>],
        near: &Loops,
        room: usize,
        clock: Option<&Clock>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let data = Data::gather(self.kernel.spec, self.geometry(), inputs, room)?;
        let sums = self.sums(&data, near, clock);
        drop(data);
        self.unsorted(&sums, inputs.len())
    }

    /// The sums in the geometry's order: one output a target and column.
    pub(crate) fn sums(&self, data: &Data, near: &Loops, clock: Option<&Clock>) -> Vec<f64> {
        let kernel = &*self.kernel;
        let targets = data.targets(kernel.spec, &self.geometry().targets.positions);
        match &self.scheme {
            Scheme::Direct(geometry) => {
                Clock::time(clock, Pass::P2P, || sum_all(kernel, near, geometry, data, targets))
            }
            Scheme::Fast(tree, plan) => {
                Run { kernel, near, tree, plan, data, targets, subset: None, clock, ghosts: None }
                    .evaluate()
            }
        }
    }

    /// Each column of the sums in the caller's order, checked to be finite.
    pub(crate) fn unsorted(&self, sums: &[f64], columns: usize) -> Result<Vec<Vec<f64>>, Error> {
        let len = self.kernel.spec.output_len();
        let mut all = Vec::from_iter((0..columns).map(|_| vec![0.0; self.places.len() * len]));
        // A task takes all columns of a few targets, whose scattered sums then stay in the cache.
        let chunk = CHUNK.div_ceil(columns);
        let mut tasks =
            Vec::from_iter(self.places.chunks(chunk).map(|places| (places, Vec::new())));
        for values in &mut all {
            tasks
                .iter_mut()
                .zip(values.chunks_mut(chunk * len))
                .for_each(|(task, some)| task.1.push(some));
        }
        let first_bad = tasks.into_par_iter().enumerate().filter_map(|(task, (places, values))| {
            let fill = |(column, values): (usize, &mut [f64])| {
                for (value, &place) in values.chunks_exact_mut(len).zip(places) {
                    let sum = &sums[(place as usize * columns + column) * len..];
                    value.iter_mut().zip(sum).for_each(|(value, sum)| *value = *sum);
                }
                values.iter().position(|x| !x.is_finite()).map(|at| task * chunk + at / len)
            };
            values.into_iter().enumerate().filter_map(fill).min()
        });
        match first_bad.min() {
            Some(target) => Err(Error::NonFiniteResult { target }),
            None => Ok(all),
        }
    }

    pub(crate) fn estimate_error(
        &self,
        input: Slices<'_>,
        outputs: &dyn Slice,
    ) -> Result<f64, Error> {
        let (spec, geometry) = (self.kernel.spec, self.geometry());
        let data = Data::gather(spec, geometry, &[input], 1)?;
        let len = spec.output_len();
        let mut given = vec![0.0; geometry.targets.len() * len];
        gather_checked(outputs, "outputs", "target", &geometry.targets, &mut given, len, 0..len)?;
        let sample = match &self.scheme {
            Scheme::Direct(_) => Sample::uniform(geometry.targets.len(), SAMPLES),
            Scheme::Fast(tree, plan) => Sample::by_risk(tree, SAMPLES, plan.error.unwrap_or(1e-6)),
        };
        let chosen = sample.pick(spec, geometry, &data);
        let exact = sum_all(&self.kernel, &self.kernel.near, geometry, &data, chosen.cloud());
        sample.check_finite(geometry, &exact)?;
        let norms = sample.norms(spec, &mut given, &exact).into_iter();
        let relative = norms.map(|[error, norm]| if error == 0.0 { 0.0 } else { error / norm });
        Ok(relative.fold(0.0, f64::max))
    }

    pub(crate) fn report(&self) -> Report {
        Report::new(self, size_of_val(self.places.as_slice()))
    }
}
