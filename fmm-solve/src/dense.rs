//! Dense real blocks. This is all that is instantiated of faer: products and LU, in `f64`.

use std::ops::{Index, IndexMut};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, MatMut, MatRef, Par};

use crate::vector::{add_scaled, largest};

/// A matrix, stored by columns.
#[derive(Clone, Default)]
pub(crate) struct Dense {
    pub rows: usize,
    pub columns: usize,
    pub values: Vec<f64>,
}

impl Dense {
    pub(crate) fn zeros(rows: usize, columns: usize) -> Dense {
        Dense { rows, columns, values: vec![0.0; rows * columns] }
    }

    pub(crate) fn of_column(column: &[f64]) -> Dense {
        Dense { rows: column.len(), columns: 1, values: column.to_vec() }
    }

    pub(crate) fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.rows..][..self.rows]
    }

    pub(crate) fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[j * self.rows..][..self.rows]
    }

    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.rows, self.columns)
    }

    pub(crate) fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.values, self.rows, self.columns)
    }

    pub(crate) fn pick(&self, rows: &[usize], columns: &[usize]) -> Dense {
        let mut values = Vec::with_capacity(rows.len() * columns.len());
        for &j in columns {
            let column = self.column(j);
            values.extend(rows.iter().map(|&i| column[i]));
        }
        Dense { rows: rows.len(), columns: columns.len(), values }
    }

    pub(crate) fn pick_columns(&self, columns: &[usize]) -> Dense {
        let values = Vec::from_iter(columns.iter().map(|&j| self.column(j))).concat();
        Dense { rows: self.rows, columns: columns.len(), values }
    }

    pub(crate) fn transposed(&self) -> Dense {
        let mut values = Vec::with_capacity(self.values.len());
        for i in 0..self.rows {
            values.extend((0..self.columns).map(|j| self[(i, j)]));
        }
        Dense { rows: self.columns, columns: self.rows, values }
    }

    /// Adds `block` with its first entry at `(row, column)`.
    pub(crate) fn add_at(&mut self, row: usize, column: usize, block: &Dense) {
        for j in 0..block.columns {
            add_scaled(&mut self.column_mut(column + j)[row..], 1.0, block.column(j));
        }
    }

    /// Likewise for a block of `len` × `len` that is given by rows.
    pub(crate) fn add_by_rows(&mut self, row: usize, column: usize, len: usize, block: &[f64]) {
        for (at, entry) in block.iter().enumerate() {
            self[(row + at / len, column + at % len)] += entry;
        }
    }

    /// Adds the part of `block` whose first entry is at `(row, column)`.
    pub(crate) fn add_from(&mut self, block: &Dense, row: usize, column: usize) {
        for j in 0..self.columns {
            add_scaled(self.column_mut(j), 1.0, &block.column(column + j)[row..]);
        }
    }

    /// self −= a b.
    pub(crate) fn subtract_product(&mut self, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
        matmul(self.view_mut(), Accum::Add, a, b, -1.0, Par::Seq);
    }

    pub(crate) fn largest(&self) -> f64 {
        largest(&self.values)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Dense>() + size_of_val(self.values.as_slice())
    }
}

impl Index<(usize, usize)> for Dense {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.values[j * self.rows + i]
    }
}

impl IndexMut<(usize, usize)> for Dense {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.values[j * self.rows + i]
    }
}

/// Overwrites `rhs` with U⁻¹ rhs, where U is the upper triangle of `upper`.
pub(crate) fn solve_upper(upper: MatRef<'_, f64>, rhs: &mut Dense) {
    solve_upper_triangular_in_place(upper, rhs.view_mut(), Par::Seq);
}

/// An LU factorisation with partial pivoting. That of a singular matrix solves to NaN or infinity.
pub(crate) struct Lu {
    factors: Dense,
    order: Vec<usize>,
}

impl Lu {
    pub(crate) fn new(mut factors: Dense) -> Lu {
        let n = factors.rows;
        let (mut order, mut inverse) = (vec![0_usize; n], vec![0; n]);
        let scratch = lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default());
        let mut buffer = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut buffer);
        let matrix = factors.view_mut();
        lu_in_place(matrix, &mut order, &mut inverse, Par::Seq, stack, Default::default());
        Lu { factors, order }
    }

    /// The magnitude of each column's pivot. Those after one of zero may be NaN.
    pub(crate) fn pivots(&self) -> impl Iterator<Item = f64> {
        (0..self.order.len()).map(|j| self.factors[(j, j)].abs())
    }

    pub(crate) fn solve(&self, rhs: &Dense) -> Dense {
        let mut x = rhs.pick(&self.order, &Vec::from_iter(0..rhs.columns));
        solve_unit_lower_triangular_in_place(self.factors.view(), x.view_mut(), Par::Seq);
        solve_upper(self.factors.view(), &mut x);
        x
    }

    pub(crate) fn bytes(&self) -> usize {
        self.factors.bytes() + size_of_val(self.order.as_slice())
    }
}

/// Some rows of a matrix of right-hand sides.
pub(crate) fn gather(x: &Dense, rows: &[usize]) -> Dense {
    x.pick(rows, &Vec::from_iter(0..x.columns))
}

/// The reverse of [`gather`].
pub(crate) fn scatter(x: &mut Dense, rows: &[usize], part: &Dense) {
    for j in 0..x.columns {
        let column = x.column_mut(j);
        rows.iter().zip(part.column(j)).for_each(|(&row, &value)| column[row] = value);
    }
}
