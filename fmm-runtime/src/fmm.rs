//! The typed face of the [`Engine`].

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use crate::engine::{Engine, Slices};
use crate::kernel::value::Value;
use crate::near::{Loops, MANY};
use crate::passes::Clock;
use crate::{Builder, Error, Inputs, Kernel, Pass, Report};

/// A fast multipole method for one kernel on fixed sources and targets. Build it once, and
/// evaluate it for any number of inputs, from any number of threads.
///
/// Work runs on rayon's current pool, and results do not depend on the number of its threads.
pub struct Fmm<K> {
    pub(crate) engine: Engine,
    kernel: PhantomData<fn() -> K>,
}

impl<K: Kernel> Fmm<K> {
    /// Starts an FMM for this kernel, with a tolerance of 1e-6.
    pub fn builder(kernel: K) -> Builder<K> {
        Builder::new(kernel)
    }

    pub(crate) fn new(engine: Engine) -> Self {
        Fmm { engine, kernel: PhantomData }
    }

    /// The sum over all sources at each target, in the caller's order.
    ///
    /// A source at zero distance from a target counts where the kernel is finite there, and adds
    /// nothing where it is not.
    ///
    /// # Errors
    /// An input of the wrong length, or an input or result that is not finite.
    pub fn evaluate(&self, inputs: impl Inputs<K::Data>) -> Result<Vec<K::Output>, Error> {
        let values = self.engine.evaluate(inputs.__slices(), None)?;
        Ok(outputs(&values).collect())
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
        self.engine.check_outputs(outputs.len())?;
        let values = self.engine.evaluate(inputs.__slices(), None)?;
        outputs.iter_mut().zip(self::outputs(&values)).for_each(|(output, value)| *output = value);
        Ok(())
    }

    /// [`Fmm::evaluate`] for each of many inputs. It is quicker than one call for each, as up to
    /// eight at a time share the work that depends on the points alone.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`], for any of the inputs.
    pub fn evaluate_many<I: Inputs<K::Data>>(
        &self,
        inputs: impl IntoIterator<Item = I>,
    ) -> Result<Vec<Vec<K::Output>>, Error> {
        let (mut inputs, mut results) = (inputs.into_iter().fuse(), Vec::new());
        loop {
            let batch: Vec<I> = inputs.by_ref().take(MANY).collect();
            if batch.is_empty() {
                return Ok(results);
            }
            let slices: Vec<Slices<'_>> = batch.iter().map(I::__slices).collect();
            for values in self.engine.evaluate_many(&slices, &Loops::new::<K::Code, MANY>())? {
                results.push(outputs(&values).collect());
            }
        }
    }

    /// The relative L2 error of `outputs` against direct sums at about 500 sampled targets, or at
    /// all of them if there are no more. With several output items, it is the largest of theirs.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`], or `outputs` that are not finite or of the wrong length.
    pub fn estimate_error(
        &self,
        inputs: impl Inputs<K::Data>,
        outputs: &[K::Output],
    ) -> Result<f64, Error> {
        self.engine.estimate_error(inputs.__slices(), &outputs)
    }

    /// The tree, the order on each level, the memory and the operation counts.
    pub fn report(&self) -> Report {
        self.engine.report()
    }

    /// Evaluates once, and gives the time in each pass, summed over the threads.
    #[doc(hidden)]
    pub fn __time_passes(
        &self,
        inputs: impl Inputs<K::Data>,
    ) -> Result<Vec<(Pass, Duration)>, Error> {
        let clock = Clock::default();
        self.engine.evaluate(inputs.__slices(), Some(&clock))?;
        Ok(Pass::ALL.iter().map(|&pass| (pass, clock.read(pass))).collect())
    }
}

fn outputs<T: Value>(values: &[f64]) -> impl Iterator<Item = T> {
    values.chunks_exact(T::LEN).map(T::read)
}

impl<K> fmt::Debug for Fmm<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fmm")
            .field("kernel", &self.engine.kernel.describe())
            .finish_non_exhaustive()
    }
}
