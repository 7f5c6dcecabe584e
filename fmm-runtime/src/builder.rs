//! The options of an FMM.

use crate::engine::Engine;
use crate::expansions::BlackBox;
use crate::kernel::Compiled;
use crate::limits::MIN_TOLERANCE;
use crate::points::Geometry;
use crate::simd::Isa;
use crate::{Error, Fmm, Kernel, Method, Traversal};

/// The options of an [`Fmm`], from [`Fmm::builder`]. [`Builder::build`] checks them.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<K> {
    kernel: K,
    options: Options,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub tolerance: Option<f64>,
    pub order: Option<usize>,
    pub leaf_size: Option<usize>,
    pub compress: bool,
    pub black_box: Option<BlackBox>,
    pub traversal: Traversal,
}

impl Options {
    pub(crate) const DEFAULT: Options = Options {
        tolerance: None,
        order: None,
        leaf_size: None,
        compress: true,
        black_box: None,
        traversal: Traversal::Multilevel,
    };

    pub(crate) fn check(&self) -> Result<(), Error> {
        match *self {
            Options { tolerance: Some(given), .. } if !(MIN_TOLERANCE..1.0).contains(&given) => {
                Err(Error::Tolerance { given })
            }
            Options { leaf_size: Some(0), .. } => Err(Error::LeafSize),
            Options { traversal: Traversal::Treecode { opening_angle: given }, .. }
                if !(0.1..=2.0).contains(&given) =>
            {
                Err(Error::OpeningAngle { given })
            }
            _ => Ok(()),
        }
    }
}

impl<K: Kernel> Builder<K> {
    pub(crate) fn new(kernel: K) -> Self {
        Builder { kernel, options: Options::DEFAULT }
    }

    /// Bounds the relative L2 error over all targets, for strengths of random or equal sign. It
    /// holds for each item of the kernel's `outputs(..)`. The default is 1e-6, and the least 1e-13.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.tolerance = Some(tolerance);
        self
    }

    /// Fixes the order of every expansion, up to 40. The error is then whatever that order gives,
    /// unless a tolerance is set as well: `build` fails if the order misses it.
    pub fn order(mut self, order: usize) -> Self {
        self.options.order = Some(order);
        self
    }

    /// Chooses the kind of expansion. The default is [`CompressedTaylor`](crate::CompressedTaylor).
    pub fn method<M: Method>(mut self, _: M) -> Self {
        self.options.compress = M::COMPRESSES;
        self.options.black_box = if const { M::EXPANSIONS.is_some() } {
            M::EXPANSIONS.map(BlackBox::new::<K::Code>)
        } else {
            None
        };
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

    /// Builds the tree and the operators for these points.
    ///
    /// Where direct sums are quicker, they are used instead, unless the order or the leaf size is set.
    ///
    /// # Errors
    /// Bad options, points or parameters, or a tolerance that cannot be met: see [`Error`].
    pub fn build(&self, sources: &[K::Point], targets: &[K::Point]) -> Result<Fmm<K>, Error> {
        self.options.check()?;
        let kernel = Compiled::new(&self.kernel, Isa::best())?;
        let geometry = Geometry::new(kernel.spec, sources, targets)?;
        Engine::tuned(kernel, geometry, &self.options).map(Fmm::new)
    }
}
