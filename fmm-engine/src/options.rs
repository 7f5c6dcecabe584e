//! What a user may choose, without the kernel's type.

use crate::emitted::Code;
use crate::error::Error;
use crate::expansions::black_box::{BlackBox, Expansions};
use crate::kernel::{Entries, FullSeries, Kernel};
use crate::lattice::{GivenVector, Periods};
use crate::limits::MIN_TOLERANCE;
use crate::traversal::Traversal;

const DEFAULT_TOLERANCE: f64 = 1e-6;

/// The options of `fmm_runtime::Builder`, which describes each.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Options {
    pub tolerance: Option<f64>,
    pub order: Option<usize>,
    pub leaf_size: Option<usize>,
    pub(crate) compress: bool,
    pub(crate) black_box: Option<BlackBox>,
    pub traversal: Traversal,
    pub verify: bool,
    pub evaluations: usize,
    pub near_radius: Option<f64>,
    pub periods: Option<Periods>,
    pub bloch: Option<GivenVector>,
    /// Whether the sums are to be direct, and as exact as can be.
    pub is_direct: bool,
}

impl Options {
    /// Nothing is set.
    pub const DEFAULT: Options = Options {
        tolerance: None,
        order: None,
        leaf_size: None,
        compress: true,
        black_box: None,
        traversal: Traversal::Multilevel,
        verify: true,
        evaluations: 1,
        near_radius: None,
        periods: None,
        bloch: None,
        is_direct: false,
    };

    /// Chooses the kind of expansion, and with it the code of the kernel that it needs.
    pub fn set_method<K: Kernel, M: Method>(&mut self) -> Option<FullSeries> {
        let entries =
            if const { M::EXPANSIONS.is_some() } { Some(Entries::new::<K::Code>()) } else { None };
        self.set_method_with::<M>(entries);
        if const { M::COMPRESSES } { None } else { Some(K::Code::translations::<true>) }
    }

    /// The same for a kernel of any type. A black-box method needs its entries.
    pub fn set_method_with<M: Method>(&mut self, entries: Option<Entries>) {
        self.compress = M::COMPRESSES;
        self.black_box =
            M::EXPANSIONS.zip(entries).map(|(method, entries)| BlackBox { method, entries });
    }

    /// The tolerance that is promised. A fixed order by itself promises none.
    pub(crate) fn promised(&self) -> Option<f64> {
        self.tolerance.or(self.order.is_none().then_some(DEFAULT_TOLERANCE))
    }

    /// Whether direct sums may stand in for a tree because they are quicker.
    pub(crate) fn may_skip_tree(&self) -> bool {
        self.order.is_none() && self.leaf_size.is_none()
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        match *self {
            Options { tolerance: Some(given), .. } if !(MIN_TOLERANCE..1.0).contains(&given) => {
                Err(Error::Tolerance { given })
            }
            Options { near_radius: given @ Some(radius), .. }
                if !(0.0..f64::INFINITY).contains(&radius) =>
            {
                Err(Error::NearRadius { given, needed: None })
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

/// A kind of expansion. Only the types here and in `fmm-blackbox` implement it.
pub trait Method: Sealed {}

/// Taylor series reduced by the kernel's PDE, with O(p^(d−1)) coefficients: the default. A kernel
/// without a PDE gets full series.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CompressedTaylor;

/// Taylor series with all O(p^d) coefficients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FullTaylor;

impl Method for CompressedTaylor {}
impl Method for FullTaylor {}

/// What the builder needs to know of a method.
pub trait Sealed {
    /// Whether Taylor series are reduced by the PDE.
    const COMPRESSES: bool = true;
    /// The operators, unless they are Taylor series.
    const EXPANSIONS: Option<&'static dyn Expansions> = None;
}

impl Sealed for CompressedTaylor {}

impl Sealed for FullTaylor {
    const COMPRESSES: bool = false;
}
