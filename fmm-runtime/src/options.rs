//! What a user may choose, without the kernel's type.

use crate::limits::MIN_TOLERANCE;
use crate::method::expansions::BlackBox;
use crate::{Error, Traversal};

const DEFAULT_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub tolerance: Option<f64>,
    pub order: Option<usize>,
    pub leaf_size: Option<usize>,
    pub compress: bool,
    pub black_box: Option<BlackBox>,
    pub traversal: Traversal,
    pub verify: bool,
}

impl Options {
    pub(crate) const DEFAULT: Options = Options {
        tolerance: None,
        order: None,
        leaf_size: None,
        compress: true,
        black_box: None,
        traversal: Traversal::Multilevel,
        verify: true,
    };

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
