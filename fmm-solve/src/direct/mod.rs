//! The fast direct solver: strong recursive skeletonization (Minden, Ho, Damle and Ying).
//!
//! A box acts on its far field through a few of its unknowns, its skeleton, whose strengths play the
//! part of a treecode's box weights. [`skeleton`] finds them. [`step`] changes variables so that the
//! other unknowns touch the near field alone, and eliminates them. That leaves fill-in among the
//! box's neighbours, which [`remainder`] keeps, and which is compressed with the far field when
//! their turn comes. [`factor`] does this level by level, and factors what is left densely.

mod factor;
mod interpolation;
mod remainder;
mod skeleton;
mod step;

use std::fmt;

use factor::Factors;

use crate::dense::Dense;
use crate::error::check_tolerance;
use crate::iterative::sealed::Inverse;
use crate::iterative::{Method, Preconditioner, Settings};
use crate::unknown::unflatten;
use crate::{Error, Solution, System, Unknown};

/// The most iterations that refine a solution.
const REFINEMENTS: usize = 100;

/// The options of the fast direct solver.
#[derive(Clone, Copy, Debug)]
#[must_use = "a solver does nothing until `factor` is called"]
pub struct Direct {
    tolerance: f64,
    memory_limit: usize,
}

impl Direct {
    /// A tolerance of 1e-6, and a memory limit of 8 GB.
    pub fn new() -> Self {
        let memory_limit = usize::try_from(8_000_000_000_u64).unwrap_or(usize::MAX);
        Direct { tolerance: 1e-6, memory_limit }
    }

    /// The relative accuracy to which far fields and fill-in are compressed, and the residual that
    /// [`Factorization::solve`] reaches. A preconditioner can do with 1e-3 or so.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Gives up when the factors and the fill-in outgrow this many bytes.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = bytes;
        self
    }

    /// Factors the system, from the kernel's values alone. Work runs on rayon's current pool, and
    /// the result does not depend on the number of its threads.
    ///
    /// # Errors
    /// A bad tolerance, a singular matrix, a kernel that is not finite, or too little memory.
    pub fn factor<'a, T: Unknown>(
        &self,
        system: &'a System<'a, T>,
    ) -> Result<Factorization<'a, T>, Error> {
        check_tolerance(self.tolerance)?;
        let factors = Factors::new(&system.matrix, self)?;
        Ok(Factorization { system, factors, tolerance: self.tolerance })
    }
}

impl Default for Direct {
    fn default() -> Self {
        Self::new()
    }
}

/// A factored [`System`], for any number of right-hand sides, or as a [`Preconditioner`].
pub struct Factorization<'a, T> {
    system: &'a System<'a, T>,
    factors: Factors,
    tolerance: f64,
}

impl<T: Unknown> Factorization<'_, T> {
    /// The strengths that give these values, with a residual within the tolerance. The factors'
    /// answer is checked through the FMM and direct sums, and refined by GMRES where it falls short.
    ///
    /// # Errors
    /// Bad values; or a tolerance that was not met, as when the matrix is singular to within it, and
    /// then [`Error::best`] has the best iterate.
    pub fn solve(&self, values: &[T]) -> Result<Solution<T>, Error> {
        let values = self.system.numbers("values", values)?;
        let gmres = Settings::new(Method::Gmres { restart: REFINEMENTS / 2 });
        let (tolerance, preconditioner) = (self.tolerance, Some(self as _));
        let settings = Settings { tolerance, max_iterations: REFINEMENTS, preconditioner, ..gmres };
        Ok(settings.solve(&self.system.matrix, &values, Some(&self.times(&values)))?.accepted())
    }

    /// The factors' own answer for each right-hand side, all in one pass, with no check and no
    /// refinement. It is exact for a matrix within about the tolerance of A, so its residual is
    /// about the tolerance times ‖A‖ ‖u‖.
    ///
    /// # Errors
    /// Values that are not finite or of the wrong length, or strengths that overflow.
    pub fn solve_unrefined<V: AsRef<[T]>>(&self, many: &[V]) -> Result<Vec<Vec<T>>, Error> {
        let mut x = Dense::zeros(self.size(), many.len());
        for (j, values) in many.iter().enumerate() {
            x.column_mut(j).copy_from_slice(&self.system.numbers("values", values.as_ref())?);
        }
        self.factors.solve(&mut x);
        if !x.largest().is_finite() {
            return Err(Error::Overflow);
        }
        Ok((0..many.len()).map(|j| unflatten(x.column(j))).collect())
    }

    /// The memory that the factors take.
    pub fn bytes(&self) -> usize {
        self.factors.bytes
    }

    /// The most memory that the factors and the fill-in took together, while it was being factored.
    pub fn peak_bytes(&self) -> usize {
        self.factors.peak_bytes
    }
}

impl<T: Unknown> Preconditioner for Factorization<'_, T> {}

impl<T: Unknown> Inverse for Factorization<'_, T> {
    fn size(&self) -> usize {
        self.system.matrix.size()
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut x = Dense::of_column(x);
        self.factors.solve(&mut x);
        x.values
    }
}

impl<T> fmt::Debug for Factorization<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Factorization")
            .field("tolerance", &self.tolerance)
            .field("bytes", &self.factors.bytes)
            .field("dense_unknowns", &self.factors.last.len())
            .finish_non_exhaustive()
    }
}
