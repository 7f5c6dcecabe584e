//! The typed face of a [`Matrix`].

use std::fmt;
use std::marker::PhantomData;

use fmm_engine::emitted::Flat;
use fmm_engine::engine::matrix::Erased;
use fmm_runtime::{Fmm, Inputs, Kernel};

use crate::matrix::Matrix;
use crate::unknown::{flatten, is_complex, real_form, unflatten};
use crate::{Error, Unknown, WithData};

/// The matrix A of an [`Fmm`] whose targets are its sources, with any corrections. `T` is the type
/// of one strength, and of one value.
///
/// A kernel that is singular at zero distance has zeros on its diagonal until they are corrected.
/// A system is also a [`faer::matrix_free::LinOp`].
#[derive(Clone)]
pub struct System<'a, T> {
    pub(crate) matrix: Matrix<'a>,
    unknown: PhantomData<T>,
}

impl<'a, T: Unknown> System<'a, T> {
    /// The system of a kernel whose only input is the strength.
    ///
    /// # Errors
    /// Targets that differ from the sources, or a kernel that is not linear in its strength.
    pub fn new<K: Kernel<Data = (T,), Output = T>>(fmm: &'a Fmm<K>) -> Result<Self, Error> {
        Matrix::new(fmm.__erased(), &[], is_complex::<T>()).map(System::of)
    }

    /// The system of a kernel with more inputs, such as normals. The first is the unknown, and
    /// `fixed` holds the others, as [`Fmm::evaluate`] would take them.
    ///
    /// # Errors
    /// Those of [`System::new`], or inputs that are not finite or of the wrong length.
    pub fn with_data<K: Kernel<Data: WithData<T>, Output = T>>(
        fmm: &'a Fmm<K>,
        fixed: impl Inputs<<K::Data as WithData<T>>::Fixed>,
    ) -> Result<Self, Error> {
        Matrix::new(fmm.__erased(), &fixed.__slices(), is_complex::<T>()).map(System::of)
    }

    fn of(matrix: Matrix<'a>) -> Self {
        System { matrix, unknown: PhantomData }
    }

    /// Adds `shift` times the identity.
    ///
    /// # Errors
    /// A shift that is not finite.
    pub fn shift(mut self, shift: f64) -> Result<Self, Error> {
        self.matrix.shift(shift)?;
        Ok(self)
    }

    /// Adds one block for each point to the diagonal.
    ///
    /// # Errors
    /// A slice of the wrong length, or a block that is not finite.
    pub fn add_diagonal(self, blocks: &[T::Block]) -> Result<Self, Error> {
        let (given, expected) = (blocks.len(), self.matrix.points());
        if given != expected {
            return Err(Error::Length { name: "blocks", given, expected });
        }
        self.add_entries(blocks.iter().enumerate().map(|(point, &block)| (point, point, block)))
    }

    /// Adds a sparse matrix, given as `(target, source, block)`. Repeated pairs add up.
    ///
    /// # Errors
    /// An index out of range, or a block that is not finite.
    pub fn add_entries(
        self,
        entries: impl IntoIterator<Item = (usize, usize, T::Block)>,
    ) -> Result<Self, Error> {
        self.corrected(entries, false)
    }

    /// Sets entries, given as `(target, source, block)`, in place of the kernel's values and of
    /// earlier corrections. This is where singular and nearly singular integrals go.
    ///
    /// # Errors
    /// An index out of range, or a block or a kernel value that is not finite.
    pub fn set_entries(
        self,
        entries: impl IntoIterator<Item = (usize, usize, T::Block)>,
    ) -> Result<Self, Error> {
        self.corrected(entries, true)
    }

    fn corrected(
        mut self,
        entries: impl IntoIterator<Item = (usize, usize, T::Block)>,
        replaces: bool,
    ) -> Result<Self, Error> {
        for (index, (target, source, block)) in entries.into_iter().enumerate() {
            self.matrix.correct(index, [target, source], &real_form::<T>(&block), replaces)?;
        }
        Ok(self)
    }

    /// A u, through [`Fmm::evaluate`] with its check. The solvers and the `LinOp` never check a product,
    /// so that they see one fixed linear map.
    ///
    /// # Errors
    /// Strengths that are not finite or of the wrong length, or sums that are not finite.
    pub fn evaluate(&self, strengths: &[T]) -> Result<Vec<T>, Error> {
        let product = self.matrix.evaluate(&self.numbers("strengths", strengths)?, true)?;
        Ok(unflatten(&product))
    }

    /// The real numbers of a vector, checked to fit this system.
    pub(crate) fn numbers(&self, name: &'static str, values: &[T]) -> Result<Vec<f64>, Error> {
        let numbers = flatten(values);
        self.matrix.check(name, &numbers, T::LEN).map(|()| numbers)
    }
}

impl<'a> System<'a, f64> {
    /// For the command and the bindings: any kernel, with each real number of a strength as an unknown.
    #[doc(hidden)]
    pub fn __flat(fmm: Erased<'a>, fixed: &[&[f64]]) -> Result<Self, Error> {
        let inputs = fmm.spec().inputs;
        let fixed =
            fixed.iter().zip(&inputs[1..]).map(|(own, input)| Box::new(Flat(own, input.len)) as _);
        Matrix::new(fmm, &Vec::from_iter(fixed), inputs[0].shape.is_complex).map(System::of)
    }

    /// Adds the real block of a target and a source, given by rows, or sets it. Errors name the `index`.
    #[doc(hidden)]
    pub fn __correct(
        &mut self,
        index: usize,
        pair: [usize; 2],
        block: &[f64],
        replaces: bool,
    ) -> Result<(), Error> {
        self.matrix.correct(index, pair, block, replaces)
    }
}

impl<T> fmt::Debug for System<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("System").field("points", &self.matrix.points()).finish_non_exhaustive()
    }
}
