//! The options of a distributed FMM.

use fmm_engine::ranks::Comm;
use fmm_runtime::Kernel;

use crate::{Communicator, Error, Fmm, Method};

/// The options of an [`Fmm`], from [`Fmm::builder`]. They and the kernel must be the same on all
/// ranks, which [`Builder::build`] checks.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<K> {
    options: fmm_runtime::Builder<K>,
}

impl<K: Kernel> Builder<K> {
    pub(crate) fn new(kernel: K) -> Self {
        Builder { options: fmm_runtime::Fmm::builder(kernel) }
    }

    /// Bounds the error over the targets of all ranks together. See
    /// [`fmm_runtime::Builder::tolerance`].
    pub fn tolerance(self, tolerance: f64) -> Self {
        Builder { options: self.options.tolerance(tolerance) }
    }

    /// Fixes the order of every expansion. See [`fmm_runtime::Builder::order`].
    pub fn order(self, order: usize) -> Self {
        Builder { options: self.options.order(order) }
    }

    /// Chooses the kind of expansion. The default is [`fmm_runtime::CompressedTaylor`].
    pub fn method<M: Method>(self, method: M) -> Self {
        Builder { options: self.options.method(method) }
    }

    /// Splits every box with more sources or targets than this. By default a cost model chooses.
    pub fn leaf_size(self, points: usize) -> Self {
        Builder { options: self.options.leaf_size(points) }
    }

    /// Whether each evaluation checks its result. See [`fmm_runtime::Builder::verify`].
    pub fn verify(self, verify: bool) -> Self {
        Builder { options: self.options.verify(verify) }
    }

    /// About how many evaluations will follow. See [`fmm_runtime::Builder::evaluations`].
    pub fn evaluations(self, count: usize) -> Self {
        Builder { options: self.options.evaluations(count) }
    }

    /// Sums every pair closer than this directly. See [`fmm_runtime::Builder::near_radius`].
    pub fn near_radius(self, radius: f64) -> Self {
        Builder { options: self.options.near_radius(radius) }
    }

    /// Sums over all periodic images of the sources. See [`fmm_runtime::Builder::periodic`].
    pub fn periodic(self, vectors: &[K::Point]) -> Self {
        Builder { options: self.options.periodic(vectors) }
    }

    /// Gives each image a Bloch phase. See [`fmm_runtime::Builder::bloch`].
    pub fn bloch(self, k: K::Point) -> Self {
        Builder { options: self.options.bloch(k) }
    }

    /// Builds one FMM on the points of all ranks, each of which must call this. A rank may have no
    /// sources or no targets.
    ///
    /// # Errors
    /// Those of [`fmm_runtime::Builder::build`] on any rank, or ranks that differ in the kernel or
    /// the options. All ranks get the same [`Error`].
    pub fn build(
        &self,
        communicator: &impl Communicator,
        sources: &[K::Point],
        targets: &[K::Point],
    ) -> Result<Fmm<K>, Error> {
        let comm = Comm::new(communicator.__connect());
        let engine = self.options.__build_on(&comm, sources, targets)?;
        Ok(Fmm::new(comm, engine))
    }
}
