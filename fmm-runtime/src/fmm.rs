//! Evaluation: the typed face of the [`Engine`].

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use fmm_engine::emitted::{Adjoint, Code, WithStrength, outputs};
use fmm_engine::engine::matrix::Erased;
use fmm_engine::engine::{Engine, Transposed, alone};
use fmm_engine::kernel::{MANY, Supplied};

use crate::{Builder, Error, Inputs, Kernel, Pass, Report};

/// A fast multipole method for one kernel on some sources and targets. Build it once, and
/// evaluate it for any number of inputs, from any number of threads. [`Fmm::update`] moves the points.
///
/// Work runs on rayon's current pool, and results do not depend on the number of its threads.
pub struct Fmm<K> {
    engine: Engine,
    kernel: PhantomData<fn() -> K>,
}

impl<K: Kernel> Fmm<K> {
    /// Starts an FMM for this kernel, with a tolerance of 1e-6.
    pub fn builder(kernel: K) -> Builder<K> {
        Builder::new(kernel)
    }

    /// `engine` was built for `K`.
    #[doc(hidden)]
    pub fn __from_engine(engine: Engine) -> Self {
        Fmm { engine, kernel: PhantomData }
    }

    /// Moves to new points, of any number and anywhere, with the same kernel and options.
    ///
    /// Only the tree is built again, as long as the plan and its tables suit the points. Once the points
    /// have spread, gathered or multiplied too far for that, it makes a new plan.
    ///
    /// # Errors
    /// Those of [`Builder::build`]. An error leaves the FMM as it was.
    pub fn update(&mut self, sources: &[K::Point], targets: &[K::Point]) -> Result<(), Error> {
        alone(|comm| self.engine.update(comm, sources, targets))
    }

    /// The sum over all sources at each target, in the caller's order.
    ///
    /// The result is checked, and refined until it meets the [tolerance](Builder::tolerance), unless
    /// [`Builder::verify`] has turned that off. It depends on the inputs alone, not on earlier evaluations.
    ///
    /// A source at zero distance from a target counts where the kernel is finite there, and adds
    /// nothing where it is not.
    ///
    /// # Errors
    /// An input of the wrong length, or an input or result that is not finite.
    pub fn evaluate(&self, inputs: impl Inputs<K::Data>) -> Result<Vec<K::Output>, Error> {
        let values = alone(|comm| self.engine.evaluate(comm, inputs.__slices(), None))?;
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
        let values =
            alone(|comm| self.engine.evaluate(comm, inputs.__slices(), Some(outputs.len())))?;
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
            for values in alone(|comm| self.engine.evaluate_many::<K>(comm, &batch))? {
                results.push(outputs(&values).collect());
            }
        }
    }

    /// The conjugate transpose of [`Fmm::evaluate`] in the first input: ⟨A x, y⟩ = ⟨x, Aᴴ y⟩. The first slice
    /// has one output a target, the others are those of `evaluate`, and the result has one strength a source.
    ///
    /// It meets the tolerance as `evaluate` does. Unless the kernel is symmetric and the targets are the
    /// sources, the first call builds a second FMM. Terms without the first input are left out, and a real
    /// strength gets the real part.
    ///
    /// # Errors
    /// Those of [`Builder::build`] and [`Fmm::evaluate`], or a kernel that is not linear in its first input.
    pub fn evaluate_adjoint(
        &self,
        inputs: impl Inputs<<K::Data as WithStrength>::With<K::Output>>,
    ) -> Result<Vec<<K::Data as WithStrength>::Strength>, Error>
    where
        K::Data: WithStrength,
    {
        let code = || match const { matches!(K::Code::SPEC.adjoint, Adjoint::Own) } {
            true => Some(Transposed::new::<K::Transposed>()),
            false => None,
        };
        Ok(outputs(&self.engine.evaluate_adjoint(inputs.__slices(), &code)?).collect())
    }

    /// Every `(target, source)` that [`Fmm::evaluate_far`] leaves out, once, with the pairs of one
    /// target in a row. A source that lies on a target is always among them.
    ///
    /// These are the pairs in neighbouring leaves, so [`Builder::leaf_size`](crate::Builder::leaf_size)
    /// sets their reach. Where direct sums were chosen over a tree, all pairs are near. The
    /// middleman of [`Traversal::SingleLevel`](crate::Traversal::SingleLevel) has none at all.
    pub fn near_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.engine.near_pairs()
    }

    /// [`Fmm::evaluate`] without the pairs in [`Fmm::near_pairs`]. The tolerance is still relative
    /// to the whole sum.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`].
    pub fn evaluate_far(&self, inputs: impl Inputs<K::Data>) -> Result<Vec<K::Output>, Error> {
        let values = alone(|comm| self.engine.evaluate_far(comm, inputs.__slices()))?;
        Ok(outputs(&values).collect())
    }

    /// The least [tolerance](Builder::tolerance) that `outputs` meet: their relative L2 error, unless
    /// single targets are further off. It comes from direct sums at up to some 1,000 targets, which are
    /// chosen by where error is likely. With several output items, it is the largest of theirs.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`], or `outputs` that are not finite or of the wrong length.
    pub fn estimate_error(
        &self,
        inputs: impl Inputs<K::Data>,
        outputs: &[K::Output],
    ) -> Result<f64, Error> {
        alone(|comm| self.engine.estimate_error(comm, inputs.__slices(), &outputs))
    }

    /// The tree, the order on each level, the memory, the operation counts and the latest check.
    pub fn report(&self) -> Report {
        Report::new(&self.engine)
    }

    /// Evaluates once, and gives the time in each pass, summed over the threads.
    #[doc(hidden)]
    pub fn __time_passes(
        &self,
        inputs: impl Inputs<K::Data>,
    ) -> Result<Vec<(Pass, Duration)>, Error> {
        self.engine.time_passes(inputs.__slices())
    }

    /// The FMM as a real matrix.
    #[doc(hidden)]
    pub fn __erased(&self) -> Erased<'_> {
        Erased::new::<K>(&self.engine)
    }
}

/// Sums the kernel over all pairs, in O(N M) time, on vector instructions and all threads.
///
/// # Errors
/// Bad points, parameters or inputs, or a result that is not finite: see [`Error`].
pub fn direct<K: Kernel>(
    kernel: &K,
    sources: &[K::Point],
    targets: &[K::Point],
    inputs: impl Inputs<K::Data>,
) -> Result<Vec<K::Output>, Error> {
    Fmm::<K>::__from_engine(Engine::without_tree(
        Supplied::without_series(kernel),
        sources,
        targets,
    )?)
    .evaluate(inputs)
}

impl<K> fmt::Debug for Fmm<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fmm")
            .field("kernel", &self.engine.describe_kernel())
            .finish_non_exhaustive()
    }
}
