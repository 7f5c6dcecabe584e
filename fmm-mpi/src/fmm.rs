//! The typed face of the distributed engine.

use std::fmt;
use std::marker::PhantomData;

use fmm_engine::emitted::outputs;
use fmm_engine::engine::Engine;
use fmm_engine::ranks::Comm;
use fmm_runtime::{Inputs, Kernel};

use crate::{Builder, Error, Report};

/// One rank's part of a fast multipole method on the points of all ranks.
///
/// Every method but [`Fmm::report`] is collective: all ranks call it, in the same order. An error
/// is the same on all of them, and leaves the FMM usable. Work runs on rayon's current pool, and only
/// the calling thread communicates.
pub struct Fmm<K> {
    comm: Comm,
    engine: Engine,
    kernel: PhantomData<fn() -> K>,
}

impl<K: Kernel> Fmm<K> {
    /// Starts an FMM for this kernel, with a tolerance of 1e-6.
    pub fn builder(kernel: K) -> Builder<K> {
        Builder::new(kernel)
    }

    pub(crate) fn new(comm: Comm, engine: Engine) -> Self {
        Fmm { comm, engine, kernel: PhantomData }
    }

    /// Moves to new points, of any number on each rank. See [`fmm_runtime::Fmm::update`].
    ///
    /// # Errors
    /// Those of [`Builder::build`]. An error leaves the FMM as it was, on all ranks.
    pub fn update(&mut self, sources: &[K::Point], targets: &[K::Point]) -> Result<(), Error> {
        self.engine.update(&self.comm, sources, targets)
    }

    /// The sum over the sources of all ranks at each of this rank's targets, in the caller's order.
    /// The inputs are those of the points that this rank passed to `build`, or last to `update`.
    ///
    /// # Errors
    /// On any rank, an input of the wrong length, or an input or result that is not finite.
    pub fn evaluate(&self, inputs: impl Inputs<K::Data>) -> Result<Vec<K::Output>, Error> {
        Ok(outputs(&self.engine.evaluate(&self.comm, inputs.__slices(), None)?).collect())
    }

    /// [`Fmm::evaluate`] into a slice with one entry a target, which an error leaves as it was.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`], or `outputs` of the wrong length.
    pub fn evaluate_into(
        &self,
        inputs: impl Inputs<K::Data>,
        outputs: &mut [K::Output],
    ) -> Result<(), Error> {
        let values = self.engine.evaluate(&self.comm, inputs.__slices(), Some(outputs.len()))?;
        outputs.iter_mut().zip(self::outputs(&values)).for_each(|(output, value)| *output = value);
        Ok(())
    }

    /// [`Fmm::evaluate`] for each of many inputs. Up to eight at a time share their messages, and
    /// the work that depends on the points alone.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`], or ranks with different numbers of inputs.
    pub fn evaluate_many<I: Inputs<K::Data>>(
        &self,
        inputs: impl IntoIterator<Item = I>,
    ) -> Result<Vec<Vec<K::Output>>, Error> {
        let results = self.engine.evaluate_many::<K>(&self.comm, &Vec::from_iter(inputs))?;
        Ok(results.into_iter().map(|values| outputs(&values).collect()).collect())
    }

    /// The least tolerance that all ranks' `outputs` meet together, by direct sums at some 1,000
    /// targets sampled among them. All ranks get the same value.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`], or `outputs` that are not finite or of the wrong length.
    pub fn estimate_error(
        &self,
        inputs: impl Inputs<K::Data>,
        outputs: &[K::Output],
    ) -> Result<f64, Error> {
        self.engine.estimate_error(&self.comm, inputs.__slices(), &outputs)
    }

    /// This rank's points, ghosts, work, bytes sent and latest check. It involves no other rank.
    pub fn report(&self) -> Report {
        self.engine.rank_report(&self.comm)
    }
}

impl<K> fmt::Debug for Fmm<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fmm")
            .field("report", &self.engine.rank_report(&self.comm))
            .finish_non_exhaustive()
    }
}
