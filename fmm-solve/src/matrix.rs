//! A system with its types erased: a real matrix, known by its products and its entries.
//!
//! Unknown number `point * len + k` is real number k of that point's strength.

use fmm_engine::emitted::Slice;
use fmm_engine::engine::matrix::{Erased, Images};
use fmm_engine::points::Cloud;

use crate::Error;
use crate::correction::Correction;
use crate::dense::Dense;
use crate::vector::{Field, largest, norm};

/// The kernel's matrix plus a correction.
#[derive(Clone)]
pub(crate) struct Matrix<'a> {
    fmm: Erased<'a>,
    pub(crate) positions: Vec<[f64; 3]>,
    /// Real numbers in one strength.
    pub(crate) len: usize,
    pub(crate) field: Field,
    pub(crate) correction: Correction,
    /// The kernel's inputs after the first.
    fixed: Vec<Vec<f64>>,
    /// All that each point carries as a source, with a strength of zero, and as a target.
    carried: [Vec<f64>; 2],
}

/// Some unknowns, with the points that they belong to gathered for the kernel.
pub(crate) struct Selection {
    points: Vec<usize>,
    positions: Vec<[f64; 3]>,
    carried: [Vec<f64>; 2],
    /// Where each unknown is among all the unknowns of these points.
    places: Vec<usize>,
}

impl<'a> Matrix<'a> {
    pub(crate) fn new(
        fmm: Erased<'a>,
        fixed: &[Box<dyn Slice + '_>],
        is_complex: bool,
    ) -> Result<Self, Error> {
        let (spec, [positions, targets]) = (fmm.spec(), fmm.positions());
        let (points, len) = (positions.len(), spec.inputs[0].len);
        if positions != targets {
            return Err(Error::DifferentPoints);
        }
        let is_square = len == spec.items.iter().sum() && !spec.inputs[0].on_target;
        if !is_square || fixed.len() + 1 != spec.inputs.len() {
            return Err(Error::NotLinear { kernel: spec.name });
        }
        let (order, strides) =
            (Vec::from_iter(0..points as u32), [spec.source_len, spec.target_len]);
        let (mut carried, mut offsets) = (strides.map(|len| vec![0.0; points * len]), [len, 0]);
        let mut inputs = Vec::new();
        for (slice, input) in fixed.iter().zip(&spec.inputs[1..]) {
            if slice.count() != points {
                let (name, given) = (input.name, slice.count());
                return Err(Error::Length { name, given, expected: points });
            }
            let (mut numbers, side) = (vec![0.0; points * input.len], usize::from(input.on_target));
            slice.gather(&order, &mut numbers, input.len);
            check_finite(input.name, &numbers, input.len)?;
            let places = carried[side].chunks_exact_mut(strides[side]);
            for (place, datum) in places.zip(numbers.chunks_exact(input.len)) {
                place[offsets[side]..][..input.len].copy_from_slice(datum);
            }
            offsets[side] += input.len;
            inputs.push(numbers);
        }
        let (correction, field) = (Correction::new(points, len), Field::Real);
        Matrix { fmm, positions, len, field, correction, fixed: inputs, carried }.probed(is_complex)
    }

    /// Checks on a few points that the kernel is linear, and finds over which numbers.
    fn probed(mut self, is_complex: bool) -> Result<Self, Error> {
        let points = (0..self.points()).step_by(self.points() / 24 + 1);
        let sample = self.select(&self.unknowns_of(points));
        let [once, scaled] = [1.0, -2.0]
            .map(|strength| self.evaluated(&sample, &sample, (strength, Images::Nearest)));
        let slack = 1e-10 * largest(&once.values);
        if once.values.iter().zip(&scaled.values).any(|(a, b)| (2.0 * a + b).abs() > slack) {
            return Err(Error::NotLinear { kernel: self.fmm.spec().name });
        }
        // A kernel that conjugates its strength is linear over the reals alone.
        let commutes_with_i = |j: usize| {
            let pairs = once.column(j).chunks_exact(2).zip(once.column(j + 1).chunks_exact(2));
            pairs.into_iter().all(|(a, b)| (a[0] - b[1]).abs() + (a[1] + b[0]).abs() <= slack)
        };
        if is_complex && (0..once.columns).step_by(2).all(commutes_with_i) {
            self.field = Field::Complex;
        }
        Ok(self)
    }

    /// Calls `work` with a quicker form of a matrix that is summed directly, if there is one for about
    /// this many products and within this error.
    pub(crate) fn quicker<T>(
        &self,
        products: usize,
        error: f64,
        work: impl FnOnce(&Matrix<'_>) -> T,
    ) -> Option<T> {
        self.fmm.tolerance().filter(|&tolerance| tolerance <= error)?;
        let engine = self.fmm.planned_for(products)?;
        Some(work(&Matrix { fmm: self.fmm.on(&engine), ..self.clone() }))
    }

    pub(crate) fn points(&self) -> usize {
        self.positions.len()
    }

    /// The number of real unknowns.
    pub(crate) fn size(&self) -> usize {
        self.points() * self.len
    }

    pub(crate) fn dim(&self) -> usize {
        self.fmm.spec().dim
    }

    pub(crate) fn unknowns_of(&self, points: impl Iterator<Item = usize>) -> Vec<usize> {
        points.flat_map(|point| point * self.len..(point + 1) * self.len).collect()
    }

    /// Checks a vector that the caller holds in entries of `entry` real numbers.
    pub(crate) fn check(&self, name: &'static str, x: &[f64], entry: usize) -> Result<(), Error> {
        if x.len() != self.size() {
            let (given, expected) = (x.len() / entry, self.size() / entry);
            return Err(Error::Length { name, given, expected });
        }
        check_finite(name, x, self.len)
    }

    /// Adds a real block, given by rows, or puts it in the place of all that the pair has.
    pub(crate) fn correct(
        &mut self,
        index: usize,
        [target, source]: [usize; 2],
        block: &[f64],
        replaces: bool,
    ) -> Result<(), Error> {
        let (points, len) = (self.points(), self.len);
        if target.max(source) >= points {
            return Err(Error::Index { given: target.max(source), points });
        }
        if !largest(block).is_finite() {
            return Err(Error::NonFinite { name: "entries", index: Some(index) });
        }
        if replaces {
            let [row, column] =
                [target, source].map(|at| self.select(&self.unknowns_of(at..at + 1)));
            let own = self.block_of(&row, &column, Images::Nearest)?;
            for (at, sum) in self.correction.block_mut(target, source).iter_mut().enumerate() {
                *sum = -own[(at / len, at % len)];
            }
        }
        crate::vector::add_scaled(self.correction.block_mut(target, source), 1.0, block);
        Ok(())
    }

    pub(crate) fn shift(&mut self, shift: f64) -> Result<(), Error> {
        if !shift.is_finite() {
            return Err(Error::NonFinite { name: "shift", index: None });
        }
        for point in 0..self.points() {
            let diagonal = self.correction.block_mut(point, point).iter_mut().step_by(self.len + 1);
            diagonal.for_each(|entry| *entry += shift);
        }
        Ok(())
    }

    fn inputs<'s>(&'s self, x: &'s [f64]) -> Vec<&'s [f64]> {
        [x].into_iter().chain(self.fixed.iter().map(Vec::as_slice)).collect()
    }

    /// A x, through the FMM as one fixed linear map.
    pub(crate) fn product(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        self.evaluate(x, false)
    }

    /// A x, which the FMM checks and refines if it `may_verify` and was built to.
    pub(crate) fn evaluate(&self, x: &[f64], may_verify: bool) -> Result<Vec<f64>, Error> {
        let mut y = self.fmm.evaluate(&self.inputs(x), may_verify)?;
        self.correction.add_product(x, &mut y);
        Ok(y)
    }

    /// The L2 error in `product`, which is [`Matrix::product`] of `x`, from sampled direct sums.
    pub(crate) fn product_error(&self, x: &[f64], product: &[f64]) -> Result<f64, Error> {
        let mut sums = product.to_vec();
        self.correction.add_product(&crate::vector::divided(x, -1.0), &mut sums);
        let relative = self.fmm.overall_error(&self.inputs(x), &sums)?;
        // Where the exact sums are all zero, the relative error is infinite.
        Ok(relative.min(1.0) * norm(&sums))
    }

    /// Gathers unknowns. Those of one point cost one kernel evaluation if they come in a row.
    pub(crate) fn select(&self, unknowns: &[usize]) -> Selection {
        let (mut points, mut places) = (Vec::new(), Vec::with_capacity(unknowns.len()));
        for unknown in unknowns {
            if points.last() != Some(&(unknown / self.len)) {
                points.push(unknown / self.len);
            }
            places.push((points.len() - 1) * self.len + unknown % self.len);
        }
        let spec = self.fmm.spec();
        let carried = [(0, spec.source_len), (1, spec.target_len)].map(|(side, len)| {
            let datum = |point: &usize| &self.carried[side][point * len..][..len];
            points.iter().flat_map(datum).copied().collect()
        });
        let positions = points.iter().map(|&point| self.positions[point]).collect();
        Selection { points, positions, carried, places }
    }

    /// The kernel's entries, without the correction.
    pub(crate) fn kernel_block(
        &self,
        rows: &Selection,
        columns: &Selection,
    ) -> Result<Dense, Error> {
        self.block_of(rows, columns, Images::All)
    }

    fn block_of(
        &self,
        rows: &Selection,
        columns: &Selection,
        images: Images,
    ) -> Result<Dense, Error> {
        self.fmm.interrupt().check()?;
        let whole = self.evaluated(rows, columns, (1.0, images));
        if let Some(at) = whole.values.iter().position(|entry| !entry.is_finite()) {
            let target = rows.points[at % whole.rows / self.len];
            let source = columns.points[at / whole.rows / self.len];
            return Err(Error::NonFiniteEntry { target, source });
        }
        Ok(if self.len == 1 && whole.values.len() == rows.places.len() * columns.places.len() {
            whole
        } else {
            whole.pick(&rows.places, &columns.places)
        })
    }

    /// The entries for all unknowns of the selected points.
    fn evaluated(&self, rows: &Selection, columns: &Selection, of: (f64, Images)) -> Dense {
        let mut block = Dense::zeros(rows.points.len() * self.len, columns.points.len() * self.len);
        let targets = Cloud::new(&rows.positions, &rows.carried[1]);
        let sources = Cloud::new(&columns.positions, &columns.carried[0]);
        self.fmm.entries(targets, sources, of, &mut block.values);
        block
    }
}

fn check_finite(name: &'static str, numbers: &[f64], len: usize) -> Result<(), Error> {
    let bad = numbers.iter().position(|x| !x.is_finite());
    bad.map_or(Ok(()), |at| Err(Error::NonFinite { name, index: Some(at / len) }))
}
