//! The options of an FMM.

use fmm_engine::engine::{Engine, alone};
use fmm_engine::kernel::{FullSeries, Supplied};
use fmm_engine::lattice::{GivenVector, Periods};
use fmm_engine::options::Options;
use fmm_engine::ranks::{self, Comm};

use crate::{Error, Fmm, Inputs, Kernel, Method, Traversal};

/// The options of an [`Fmm`], from [`Fmm::builder`]. [`Builder::build`] checks them.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<K> {
    kernel: K,
    options: Options,
    full: Option<FullSeries>,
}

impl<K: Kernel> Builder<K> {
    pub(crate) fn new(kernel: K) -> Self {
        Builder { kernel, options: Options::DEFAULT, full: None }
    }

    /// Bounds the error for the strengths that are evaluated, in each item of the kernel's
    /// `outputs(..)`. The default is 1e-6, and the least 1e-13.
    ///
    /// - The relative L2 error over all targets is at most the tolerance.
    /// - A target's scale is the larger of its value and the root sum of squares of its terms. The
    ///   median target is within the tolerance of its scale, and 99% are within ten times that.
    ///
    /// Where the sums cancel down to round-off, [`Report::check`](crate::Report::check) says so.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.tolerance = Some(tolerance);
        self
    }

    /// Fixes the order of every expansion, up to 40. The error is then whatever that order gives,
    /// unless a tolerance is set as well: `build` fails if the order misses it on trial strengths,
    /// and an evaluation that misses it is refined with other orders.
    pub fn order(mut self, order: usize) -> Self {
        self.options.order = Some(order);
        self
    }

    /// Chooses the kind of expansion. The default is [`CompressedTaylor`](crate::CompressedTaylor).
    pub fn method<M: Method>(mut self, _: M) -> Self {
        self.full = self.options.set_method::<K, M>();
        self
    }

    /// Chooses which boxes interact. The default is [`Traversal::Multilevel`].
    pub fn traversal(mut self, traversal: Traversal) -> Self {
        self.options.traversal = traversal;
        self
    }

    /// Splits every box with more sources or targets than this; on a single level, boxes hold about
    /// this many. By default a cost model chooses.
    pub fn leaf_size(mut self, points: usize) -> Self {
        self.options.leaf_size = Some(points);
        self
    }

    /// Whether each evaluation checks its result against direct sums at sampled targets, and refines it
    /// where it falls short of the tolerance. It does by default.
    ///
    /// Without the check, [`Fmm::evaluate`] is one fixed linear map, as iterative solvers want.
    /// That map is fitted to strengths of equal size and to ones that follow the points' spacing,
    /// of random or equal sign.
    pub fn verify(mut self, verify: bool) -> Self {
        self.options.verify = verify;
        self
    }

    /// About how many evaluations will follow. The default is 1, and 0 counts as 1.
    ///
    /// The more there are, the more set-up pays: a few thousand points get a tree in place of direct
    /// sums, and the plan is fitted more closely. It is no limit, and the tolerance holds with any number.
    pub fn evaluations(mut self, count: usize) -> Self {
        self.options.evaluations = count.max(1);
        self
    }

    /// Sums every pair closer than this directly, so that it is among [`Fmm::near_pairs`].
    ///
    /// A kernel whose branches depend on its points' data needs the largest of their bounds here. Bounds
    /// that depend on parameters alone are found by themselves.
    pub fn near_radius(mut self, radius: f64) -> Self {
        self.options.near_radius = Some(radius);
        self
    }

    /// Sums over all periodic images of the sources, given 1 to D lattice vectors. Points may lie in any
    /// image of the cell.
    ///
    /// Where that sum does not converge absolutely, the zero wave vector is left out: tin-foil boundaries, with
    /// a uniform background for a net charge. With fewer vectors than dimensions it is kept, without its
    /// infinite constant.
    pub fn periodic(mut self, vectors: &[K::Point]) -> Self {
        self.options.periods = Some(Periods::new(vectors));
        self
    }

    /// Gives the image at the lattice vector n the phase exp(i k·n). It needs [`Builder::periodic`], and a
    /// kernel whose outputs and strength are complex.
    pub fn bloch(mut self, k: K::Point) -> Self {
        self.options.bloch = Some(GivenVector::new(k.as_ref()));
        self
    }

    /// [`direct`](crate::direct), with this builder's lattice, Bloch vector and near radius. A periodic sum
    /// takes its distant images by series, as exactly as round-off allows.
    ///
    /// # Errors
    /// Those of [`Builder::build`] and [`Fmm::evaluate`].
    pub fn direct(
        &self,
        sources: &[K::Point],
        targets: &[K::Point],
        inputs: impl Inputs<K::Data>,
    ) -> Result<Vec<K::Output>, Error> {
        let engine =
            Engine::exact(Supplied::new(&self.kernel, None), &self.options, [sources, targets])?;
        Fmm::<K>::__from_engine(engine).evaluate(inputs)
    }

    /// Builds the tree and the operators for these points.
    ///
    /// Where direct sums are quicker, they are used instead, unless the order or the leaf size is set.
    ///
    /// # Errors
    /// Bad options, points or parameters, or a tolerance that cannot be met: see [`Error`].
    pub fn build(&self, sources: &[K::Point], targets: &[K::Point]) -> Result<Fmm<K>, Error> {
        alone(|comm| self.__build_on(comm, sources, targets)).map(Fmm::__from_engine)
    }

    /// [`Builder::build`] on the points of all ranks.
    #[doc(hidden)]
    pub fn __build_on(
        &self,
        comm: &Comm,
        sources: &[K::Point],
        targets: &[K::Point],
    ) -> Result<Engine, ranks::Error> {
        Engine::new(comm, Supplied::new(&self.kernel, self.full), &self.options, [sources, targets])
    }
}
