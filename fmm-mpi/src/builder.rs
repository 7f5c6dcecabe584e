//! The options of a distributed FMM.

use fmm_runtime::__private::distributed::{Engine, Settings};
use fmm_runtime::{CompressedTaylor, FullTaylor, Kernel};

use crate::{Communicator, Error, Fmm};

/// A kind of expansion that runs on many ranks: [`CompressedTaylor`] or [`FullTaylor`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not run on many ranks",
    note = "fmm-mpi takes `CompressedTaylor` or `FullTaylor`"
)]
pub trait Method: sealed::Sealed {}

impl Method for CompressedTaylor {}
impl Method for FullTaylor {}

mod sealed {
    pub trait Sealed {
        const IS_FULL: bool;
    }

    impl Sealed for super::CompressedTaylor {
        const IS_FULL: bool = false;
    }

    impl Sealed for super::FullTaylor {
        const IS_FULL: bool = true;
    }
}

/// The options of an [`Fmm`], from [`Fmm::builder`]. They and the kernel must be the same on all
/// ranks, which [`Builder::build`] checks.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<K> {
    kernel: K,
    settings: Settings,
}

impl<K: Kernel> Builder<K> {
    pub(crate) fn new(kernel: K) -> Self {
        Builder { kernel, settings: Settings::default() }
    }

    /// Bounds the relative L2 error over the targets of all ranks together. See
    /// [`fmm_runtime::Builder::tolerance`].
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.settings.tolerance = Some(tolerance);
        self
    }

    /// Fixes the order of every expansion. See [`fmm_runtime::Builder::order`].
    pub fn order(mut self, order: usize) -> Self {
        self.settings.order = Some(order);
        self
    }

    /// Chooses the kind of expansion. The default is [`CompressedTaylor`].
    pub fn method<M: Method>(mut self, _method: M) -> Self {
        self.settings.is_full = M::IS_FULL;
        self
    }

    /// Splits every box with more sources or targets than this. By default a cost model chooses.
    pub fn leaf_size(mut self, points: usize) -> Self {
        self.settings.leaf_size = Some(points);
        self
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
        Engine::new(communicator.__connect(), &self.kernel, self.settings, sources, targets)
            .map(Fmm::new)
    }
}
