//! A [`System`] as faer's matrix-free operator.

use faer::dyn_stack::{MemStack, StackReq};
use faer::matrix_free::LinOp;
use faer::traits::ComplexField;
use faer::{Conj, MatMut, MatRef, Par};
use fmm_engine::emitted::Value;

use crate::unknown::{flatten, is_complex};
use crate::{System, Unknown};

/// Rows and columns run over the components of one point after another, and work runs on rayon's
/// current pool. faer has no way to report an error, so where [`System::evaluate`] would give one,
/// the column is NaN. As in faer, matrices of the wrong shape are a panic.
impl<S: Value + ComplexField, T: Unknown<Scalar = S>> LinOp<S> for System<'_, T> {
    fn apply_scratch(&self, _: usize, _: Par) -> StackReq {
        StackReq::EMPTY
    }

    fn nrows(&self) -> usize {
        self.matrix.size() / T::Scalar::LEN
    }

    fn ncols(&self) -> usize {
        self.nrows()
    }

    fn apply(
        &self,
        out: MatMut<'_, T::Scalar>,
        rhs: MatRef<'_, T::Scalar>,
        _: Par,
        _: &mut MemStack,
    ) {
        self.multiply(out, rhs, Conj::No);
    }

    fn conj_apply(
        &self,
        out: MatMut<'_, T::Scalar>,
        rhs: MatRef<'_, T::Scalar>,
        _: Par,
        _: &mut MemStack,
    ) {
        self.multiply(out, rhs, Conj::Yes);
    }
}

impl<T: Unknown> System<'_, T> {
    fn multiply(&self, mut out: MatMut<'_, T::Scalar>, rhs: MatRef<'_, T::Scalar>, conj: Conj) {
        let shape = (self.matrix.size() / T::Scalar::LEN, rhs.ncols());
        assert_eq!([out.shape(), rhs.shape()], [shape; 2], "the shapes must fit the system");
        // conj(A) x = conj(A conj(x)).
        let conjugated = |mut numbers: Vec<f64>| {
            if conj == Conj::Yes && is_complex::<T>() {
                numbers.iter_mut().skip(1).step_by(2).for_each(|part| *part = -*part);
            }
            numbers
        };
        for j in 0..rhs.ncols() {
            let x = conjugated(flatten(&Vec::from_iter(rhs.col(j).iter().copied())));
            let y = conjugated(self.matrix.product(&x).unwrap_or_else(|_| vec![f64::NAN; x.len()]));
            for (i, number) in y.chunks_exact(T::Scalar::LEN).enumerate() {
                out[(i, j)] = T::Scalar::read(number);
            }
        }
    }
}
