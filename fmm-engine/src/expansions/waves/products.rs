//! The vector loops over signatures and small matrices.

use fmm_simd::{Doubles, Isa, MAX_WIDTH, dispatch};

use super::grid::Size;

/// A product reads and writes whole vectors, and so up to this many numbers past its last.
pub(super) const SLACK: usize = MAX_WIDTH;

/// A matrix, with the distance from each row to the next.
pub(super) type Rows<'a> = (&'a [f64], usize);

/// The product of two matrices.
#[derive(Clone, Copy)]
pub(super) struct Product<'a> {
    pub left: Rows<'a>,
    pub right: Rows<'a>,
    /// The rows of the left, those of the right, and the right's columns.
    pub shape: [usize; 3],
}

impl Product<'_> {
    /// Overwrites a matrix. The rows need no padding: what spills from one into the next is written first.
    pub(super) fn store(self, isa: Isa, to: (&mut [f64], usize)) {
        self.write(isa, to, false);
    }

    /// Adds to a matrix with padded rows.
    pub(super) fn add(self, isa: Isa, to: (&mut [f64], usize)) {
        self.write(isa, to, true);
    }

    fn write(self, isa: Isa, mut to: (&mut [f64], usize), adds: bool) {
        dispatch!(isa, zero => self.run(zero, &mut to, adds));
    }

    #[inline(always)]
    fn run<V: Doubles>(self, zero: V, to: &mut (&mut [f64], usize), adds: bool) {
        let [rows, _, columns] = self.shape;
        let mut end = columns.div_ceil(V::WIDTH);
        while end > 0 {
            let vectors = if rows <= 2 && end >= 4 { 4 } else { end.min(2) };
            end -= vectors;
            for row in (0..rows).step_by(4) {
                let corner = [row, end * V::WIDTH];
                match vectors {
                    4 => self.tile::<V, 2, 4>(zero, corner, to, adds),
                    2 => self.tile::<V, 4, 2>(zero, corner, to, adds),
                    _ => self.tile::<V, 4, 1>(zero, corner, to, adds),
                }
            }
        }
    }

    #[inline(always)]
    fn tile<V: Doubles, const ROWS: usize, const VECTORS: usize>(
        self,
        zero: V,
        [first, column]: [usize; 2],
        (to, stride): &mut (&mut [f64], usize),
        adds: bool,
    ) {
        let [rows, inner, _] = self.shape;
        let (mut sums, mut left) = ([[zero; VECTORS]; ROWS], [self.left.0; ROWS]);
        for row in 0..ROWS {
            left[row] = &self.left.0[(first + row).min(rows - 1) * self.left.1..][..inner];
        }
        for at in 0..inner {
            let right = &self.right.0[at * self.right.1 + column..][..VECTORS * V::WIDTH];
            for vector in 0..VECTORS {
                let right = zero.read(&right[vector * V::WIDTH..]);
                for row in 0..ROWS {
                    sums[row][vector] =
                        sums[row][vector].add_product(zero.splat(left[row][at]), right);
                }
            }
        }
        for row in 0..ROWS {
            if first + row < rows {
                let to = &mut to[(first + row) * *stride + column..][..VECTORS * V::WIDTH];
                for vector in 0..VECTORS {
                    let (sum, to) = (sums[row][vector], &mut to[vector * V::WIDTH..]);
                    (if adds { sum + zero.read(to) } else { sum }).write(to);
                }
            }
        }
    }
}

/// The columns in one panel of a [`Banded`] matrix.
const PANEL: usize = 32;

/// A matrix whose columns may each have entries in only a few rows.
pub(super) struct Banded {
    columns: usize,
    /// For some columns at a time, the first row with entries, and the rows from there.
    panels: Vec<(usize, Vec<f64>)>,
}

impl Banded {
    /// From rows, columns and values. Those at one place add up, and each column has one.
    pub(super) fn new(
        entries: impl Iterator<Item = (usize, usize, f64)> + Clone,
        columns: usize,
    ) -> Banded {
        let mut panels = vec![(usize::MAX, Vec::new()); columns.div_ceil(PANEL)];
        for (row, column, _) in entries.clone() {
            panels[column / PANEL].0 = panels[column / PANEL].0.min(row);
        }
        for (row, column, value) in entries {
            let (first, values) = &mut panels[column / PANEL];
            values.resize(values.len().max((row + 1 - *first) * PANEL), 0.0);
            values[(row - *first) * PANEL + column % PANEL] += value;
        }
        Banded { columns, panels }
    }

    /// Overwrites `to` with some rows times this matrix.
    pub(super) fn after(&self, isa: Isa, (left, stride): Rows<'_>, rows: usize, to: &mut [f64]) {
        for (panel, (first, values)) in self.panels.iter().enumerate().rev() {
            let shape = [rows, values.len() / PANEL, PANEL.min(self.columns - panel * PANEL)];
            let product =
                Product { left: (&left[*first..], stride), right: (values, PANEL), shape };
            product.store(isa, (&mut to[panel * PANEL..], self.columns));
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.panels.iter().map(|panel| size_of_val(&panel.1[..])).sum()
    }
}

/// Turns the parts of a signature that are even or odd along each axis into its octants. Twice gives the
/// number of octants times the signature (the transform of Walsh and Hadamard).
pub(super) fn mix_octants(isa: Isa, size: Size, signature: &mut [f64]) {
    #[inline(always)]
    fn run<V: Doubles, const OCTANTS: usize>(zero: V, len: usize, signature: &mut [f64]) {
        for at in (0..len).step_by(V::WIDTH) {
            let mut own = [zero; OCTANTS];
            for octant in 0..OCTANTS {
                own[octant] = zero.read(&signature[octant * len + at..]);
            }
            for axis in 0..OCTANTS.ilog2() {
                for low in 0..OCTANTS {
                    let high = (low | 1 << axis) % OCTANTS;
                    if high > low {
                        (own[low], own[high]) = (own[low] + own[high], own[low] - own[high]);
                    }
                }
            }
            for octant in 0..OCTANTS {
                own[octant].write(&mut signature[octant * len + at..]);
            }
        }
    }
    dispatch!(isa, zero => match size.dim {
        2 => run::<_, 4>(zero, 2 * size.stride(), signature),
        _ => run::<_, 8>(zero, 2 * size.stride(), signature),
    });
}

/// `sum + a × b` for complex numbers.
#[inline(always)]
pub(super) fn add_complex<V: Doubles>(sum: [V; 2], a: [V; 2], b: [V; 2]) -> [V; 2] {
    [
        sum[0].add_product(a[0], b[0]).sub_product(a[1], b[1]),
        sum[1].add_product(a[0], b[1]).add_product(a[1], b[0]),
    ]
}

/// The complex numbers from one place in a plane of real parts.
#[inline(always)]
pub(super) fn read_complex<V: Doubles>(zero: V, from: &[f64], at: usize, stride: usize) -> [V; 2] {
    [zero.read(&from[at..]), zero.read(&from[at + stride..])]
}

/// Adds the product of two signatures to a third. The factor is mirrored along the axes in `mirror`.
pub(super) fn add_product(
    isa: Isa,
    size: Size,
    (factor, mirror): (&[f64], usize),
    from: &[f64],
    to: &mut [f64],
) {
    #[inline(always)]
    fn run<V: Doubles>(zero: V, stride: usize, factor: &[f64], from: &[f64], to: &mut [f64]) {
        for at in (0..stride).step_by(V::WIDTH) {
            let (a, b) =
                (read_complex(zero, factor, at, stride), read_complex(zero, from, at, stride));
            let [re, im] = add_complex(read_complex(zero, to, at, stride), a, b);
            re.write(&mut to[at..]);
            im.write(&mut to[at + stride..]);
        }
    }
    let stride = size.stride();
    for octant in 0..size.octants() {
        let [own, mirrored] = [octant, octant ^ mirror].map(|octant| 2 * stride * octant);
        dispatch!(isa, zero => run(zero, stride, &factor[mirrored..], &from[own..], &mut to[own..]));
    }
}

/// Adds one run of numbers to another.
pub(super) fn add(from: &[f64], to: &mut [f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += from);
}
