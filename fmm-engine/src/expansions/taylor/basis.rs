//! Sets of monomials in ξ, numbered by degree, so that a lower order is a prefix of a higher one.

use std::ops::Range;

use crate::emitted::Exponents;

/// The place of the imaginary unit's exponent.
pub(super) const UNIT: usize = 3;

pub(super) fn degree(monomial: Exponents) -> usize {
    usize::from(monomial[0] + monomial[1] + monomial[2])
}

/// The product of two monomials, and whether i² = −1 has negated it.
pub(super) fn times(a: Exponents, b: Exponents) -> (Exponents, bool) {
    let mut product: Exponents = std::array::from_fn(|axis| a[axis] + b[axis]);
    let negated = product[UNIT] > 1;
    product[UNIT] %= 2;
    (product, negated)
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
        let capped = self.cap.map(|(axis, _)| axis);
        let mut free = (0..self.dim).filter(|&axis| Some(axis) != capped);
        [free.next(), free.next(), capped.or(free.next())]
    }

    pub(super) fn parts(self) -> usize {
        1 + usize::from(self.complex)
    }
}

/// The monomials of a [`Shape`] up to some degree.
pub(super) struct Basis {
    pub shape: Shape,
    pub monomials: Vec<Exponents>,
    /// For each degree and exponent of the slowest axis, the monomials that have them.
    pub rows: Vec<Vec<Range<usize>>>,
    /// For each degree, the number of monomials up to it.
    ends: Vec<usize>,
}

impl Basis {
    pub(super) fn new(shape: Shape, order: usize) -> Basis {
        let axes = shape.axes();
        let limit = |axis: Option<usize>, most: usize| if axis.is_some() { most } else { 0 };
        let mut basis = Basis { shape, monomials: Vec::new(), rows: Vec::new(), ends: Vec::new() };
        for degree in 0..=order {
            let slowest =
                limit(axes[2], shape.cap.map_or(degree, |(_, count)| degree.min(count - 1)));
            let rows = (0..=slowest).map(|slow| {
                let start = basis.monomials.len();
                for fast in 0..=limit(axes[1], degree - slow) {
                    let mut monomial = [0; 4];
                    for (axis, exponent) in axes.into_iter().zip([degree - slow - fast, fast, slow])
                    {
                        if let Some(axis) = axis {
                            monomial[axis] = exponent as u8;
                        }
                    }
                    if self::degree(monomial) == degree {
                        basis.monomials.extend(
                            (0..shape.parts() as u8).map(|part| times(monomial, [0, 0, 0, part]).0),
                        );
                    }
                }
                start..basis.monomials.len()
            });
            let rows = rows.collect();
            basis.rows.push(rows);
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

    /// The monomials of one degree.
    pub(super) fn shell(&self, degree: usize) -> Range<usize> {
        degree.checked_sub(1).map_or(0, |below| self.ends[below])..self.ends[degree]
    }

    /// The number of monomials of degree at most `order`.
    pub(super) fn len_to(&self, order: usize) -> usize {
        self.ends[order]
    }

    pub(super) fn index(&self, monomial: Exponents) -> Option<usize> {
        let [_, fast, slow] =
            self.shape.axes().map(|axis| axis.map_or(0, |axis| usize::from(monomial[axis])));
        let row = self.rows.get(degree(monomial))?.get(slow)?;
        let index = row.start + fast * self.shape.parts() + usize::from(monomial[UNIT]);
        (self.monomials.get(index) == Some(&monomial)).then_some(index)
    }
}

/// n!
pub(super) fn factorial(n: usize) -> f64 {
    (1..=n).map(|k| k as f64).product()
}
