//! M2L at any offset, without tables: the derivatives are found as they are needed, with the lanes
//! across source boxes.

use fmm_simd::{Doubles, MAX_WIDTH, Real, dispatch, load_across, padded};

use super::sums;
use crate::expansions::taylor::basis::{Basis, Exponents, UNIT};
use crate::expansions::taylor::derivatives::Derivatives;
use crate::expansions::taylor::leaves::Level;
use crate::points::Position;

/// Places in a grid where the place of a product of monomials is the sum of theirs.
pub(super) struct Grid {
    strides: [u32; 4],
    /// The place of each derivative, and of its product with i² if that is read.
    pub places: Vec<(u32, Option<u32>)>,
    pub len: usize,
}

impl Grid {
    pub(super) fn new(derivatives: &Basis) -> Grid {
        let (mut grid, mut len) = (Grid { strides: [0; 4], places: Vec::new(), len: 0 }, 1);
        for axis in [UNIT].into_iter().chain(derivatives.shape.axes().into_iter().flatten()) {
            let exponents = derivatives.monomials.iter().map(|monomial| u32::from(monomial[axis]));
            let most = exponents.max().unwrap_or(0);
            grid.strides[axis] = len;
            len *= if axis == UNIT { 2 * most + 1 } else { most + 1 };
        }
        let has_square = |monomial: &Exponents| derivatives.shape.complex && monomial[UNIT] == 0;
        let both = |m: &Exponents| (grid.place(m), has_square(m).then(|| grid.place(m) + 2));
        let places = derivatives.monomials.iter().map(both);
        Grid { places: places.collect(), len: len as usize, ..grid }
    }

    /// Writes some derivatives to their places.
    pub(super) fn spread<T: Real>(&self, derivatives: &[T], grid: &mut [T]) {
        for (&(place, square), &value) in self.places.iter().zip(derivatives) {
            grid[place as usize] = value;
            if let Some(square) = square {
                grid[square as usize] = Real::narrow(-value.widen());
            }
        }
    }

    pub(super) fn place(&self, monomial: &Exponents) -> u32 {
        (0..4).map(|axis| u32::from(monomial[axis]) * self.strides[axis]).sum()
    }
}

pub(in crate::expansions::taylor) struct Distant {
    level: Level,
    sums: Derivatives,
    grid: Grid,
    /// The place of each coefficient.
    places: Vec<u32>,
}

impl Distant {
    pub fn new(level: &Level) -> Distant {
        let (sums, basis) = (sums(level, level.order), Basis::new(level.ring.shape, level.order));
        let grid = Grid::new(&sums.basis);
        let places = basis.monomials.iter().map(|monomial| grid.place(monomial)).collect();
        Distant { level: level.clone(), sums, grid, places }
    }

    /// The multiply-adds for one pair of boxes.
    pub fn work(&self) -> u64 {
        Derivatives::work(&self.level.ring, self.sums.basis.shape, self.sums.basis.order())
            + (self.level.ring.base.channels * self.places.len().pow(2)) as u64
    }

    pub fn apply(&self, sources: &[(usize, Position)], from: &[f64], local: &mut [f64]) {
        dispatch!(self.level.ring.kernel.isa, zero => self.run(zero, sources, from, local));
    }

    #[inline(always)]
    fn run<V: Doubles>(
        &self,
        zero: V,
        sources: &[(usize, Position)],
        from: &[f64],
        to: &mut [f64],
    ) {
        let (ring, stride, per_box) = (&self.level.ring, padded(self.places.len()), to.len());
        let (channels, mut table) = (ring.base.channels, self.sums.table(zero));
        let (mut grid, mut moments) = (vec![zero; self.grid.len], vec![zero; stride]);
        let (mut totals, mut rows) = (vec![zero; per_box], vec![0.0; MAX_WIDTH * stride]);
        for sources in sources.chunks(V::WIDTH) {
            table.fill(&mut sources.iter().map(|&(_, offset)| offset));
            for (&entry, &(place, square)) in table.values.iter().zip(&self.grid.places) {
                grid[place as usize] = entry;
                if let Some(square) = square {
                    grid[square as usize] = -grid[place as usize];
                }
            }
            for (expansion, totals) in totals.chunks_exact_mut(stride).enumerate() {
                rows.fill(0.0);
                for (&(source, offset), to) in sources.iter().zip(rows.chunks_exact_mut(stride)) {
                    let first = source * per_box + expansion / channels * channels * stride;
                    let row = &from[first..][..channels * stride];
                    ring.recentre(zero, row, expansion % channels, offset.map(|r| -r), to);
                }
                let rows = Vec::from_iter(rows.chunks_exact(stride));
                for at in (0..stride).step_by(V::WIDTH) {
                    moments[at..][..V::WIDTH]
                        .copy_from_slice(&load_across(zero, &rows, at)[..V::WIDTH]);
                }
                for (total, &place) in totals.iter_mut().zip(&self.places) {
                    // Several running sums hide the latency of the multiply-add.
                    let (grid, mut sums) = (&grid[place as usize..], [zero; 4]);
                    for (moments, places) in moments.chunks_exact(4).zip(self.places.chunks(4)) {
                        for k in 0..4 {
                            sums[k] = grid[*places.get(k).unwrap_or(&0) as usize]
                                .mul_add(moments[k], sums[k]);
                        }
                    }
                    *total = *total + (sums[0] + sums[1]) + (sums[2] + sums[3]);
                }
            }
        }
        for (local, total) in to.iter_mut().zip(totals) {
            *local += total.sum();
        }
    }
}
