//! Sets of monomials in ξ, numbered by degree, so that a lower order is a prefix of a higher one.

use crate::emitted::Layout;

/// Exponents of ξ₁, ξ₂, ξ₃ and the imaginary unit.
pub(super) type Exponents = [u8; 4];

/// The place of the imaginary unit's exponent.
pub(super) const UNIT: usize = 3;

pub(super) fn degree(monomial: Exponents) -> usize {
    usize::from(monomial[0] + monomial[1] + monomial[2])
}

/// Which monomials belong, at any order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    pub dim: usize,
    /// An axis, and the number of exponents that it takes.
    pub cap: Option<(usize, usize)>,
    /// Whether each monomial has an imaginary twin.
    pub complex: bool,
}

impl Shape {
    /// The axes, from the one whose exponent is implied by the degree, to the one whose exponent
    /// varies fastest, to the one whose exponent varies slowest. A capped axis is the slowest.
    pub(super) fn axes(self) -> [Option<usize>; 3] {
        fmm_ir::axis_roles(self.dim, self.cap.map(|(axis, _)| axis))
    }

    /// That of an expansion in a printed routine, where the capped axis has no index.
    pub(super) fn layout(self) -> Layout {
        Layout { indices: (self.dim - usize::from(self.cap.is_some())).max(1), cap: None }
    }

    pub(super) fn parts(self) -> usize {
        1 + usize::from(self.complex)
    }
}

/// The monomials of a [`Shape`] up to some degree.
pub(super) struct Basis {
    pub shape: Shape,
    pub monomials: Vec<Exponents>,
    /// For each degree, the number of monomials up to it.
    ends: Vec<usize>,
}

impl Basis {
    pub(super) fn new(shape: Shape, order: usize) -> Basis {
        let axes = shape.axes();
        let limit = |axis: Option<usize>, most: usize| if axis.is_some() { most } else { 0 };
        let mut basis = Basis { shape, monomials: Vec::new(), ends: Vec::new() };
        for degree in 0..=order {
            let slowest =
                limit(axes[2], shape.cap.map_or(degree, |(_, count)| degree.min(count - 1)));
            for slow in 0..=slowest {
                for fast in 0..=limit(axes[1], degree - slow) {
                    let mut monomial = [0; 4];
                    for (axis, exponent) in axes.into_iter().zip([degree - slow - fast, fast, slow])
                    {
                        if let Some(axis) = axis {
                            monomial[axis] = exponent as u8;
                        }
                    }
                    if self::degree(monomial) == degree {
                        let [x, y, z, _] = monomial;
                        basis.monomials.extend((0..shape.parts() as u8).map(|i| [x, y, z, i]));
                    }
                }
            }
            basis.ends.push(basis.monomials.len());
        }
        basis
    }

    pub(super) fn len(&self) -> usize {
        self.monomials.len()
    }

    pub(super) fn order(&self) -> usize {
        self.ends.len() - 1
    }

    /// The number of monomials of degree at most `order`.
    pub(super) fn len_to(&self, order: usize) -> usize {
        self.ends[order]
    }
}

/// n!
pub(super) fn factorial(n: usize) -> f64 {
    (1..=n).map(|k| k as f64).product()
}
