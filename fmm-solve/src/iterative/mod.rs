//! The iterative solvers and their options.

mod cg;
mod driver;
mod gmres;

use std::fmt;

pub(crate) use driver::{Method, Settings};

use crate::{Error, Solution, System, Unknown};

/// An approximate inverse of a system: [`NearBlocks`](crate::NearBlocks) or a
/// [`Factorization`](crate::Factorization), which may be that of another system of the same size.
pub trait Preconditioner: sealed::Inverse {}

pub(crate) mod sealed {
    /// Acts on real unknowns.
    pub trait Inverse: Sync {
        fn size(&self) -> usize;
        fn times(&self, x: &[f64]) -> Vec<f64>;
    }
}

/// Restarted GMRES (Saad and Schultz), for any regular system.
///
/// It is preconditioned from the right, in Saad's flexible form, so the residuals are those of the
/// system itself.
#[derive(Clone, Copy)]
#[must_use = "a solver does nothing until `solve` is called"]
pub struct Gmres<'a>(Settings<'a>);

/// Conjugate gradients (Hestenes and Stiefel), for symmetric or Hermitian positive definite systems.
#[derive(Clone, Copy)]
#[must_use = "a solver does nothing until `solve` is called"]
pub struct Cg<'a>(Settings<'a>);

impl Gmres<'_> {
    /// Restarts after this many iterations, each of which keeps one vector, or two with a
    /// preconditioner. The default is 200.
    pub fn restart(mut self, iterations: usize) -> Self {
        self.0.method = Method::Gmres { restart: iterations };
        self
    }
}

macro_rules! solver {
    ($name:ident, $method:expr) => {
        impl<'a> $name<'a> {
            /// A tolerance of 1e-6, up to 1,000 iterations, and no preconditioner.
            pub fn new() -> Self {
                $name(Settings::new($method))
            }

            /// Bounds ‖f − A u‖ / ‖f‖. The FMM needs a tighter tolerance than this: ten times at
            /// least, and more where the strengths' fields cancel.
            pub fn tolerance(mut self, tolerance: f64) -> Self {
                self.0.tolerance = tolerance;
                self
            }

            /// Gives up after this many iterations in all.
            pub fn max_iterations(mut self, iterations: usize) -> Self {
                self.0.max_iterations = iterations;
                self
            }

            /// Applies this approximate inverse in each iteration.
            pub fn preconditioner(mut self, preconditioner: &'a dyn Preconditioner) -> Self {
                self.0.preconditioner = Some(preconditioner);
                self
            }

            /// Calls `progress` after each iteration, with its number, from 1, and the estimated
            /// relative residual.
            pub fn progress(mut self, progress: &'a dyn Fn(usize, f64)) -> Self {
                self.0.progress = Some(progress);
                self
            }

            /// The strengths that give these values.
            ///
            /// # Errors
            /// Bad options or values; or a tolerance that was not met, and then [`Error::best`]
            /// has the best iterate.
            pub fn solve<T: Unknown>(
                &self,
                system: &System<'_, T>,
                values: &[T],
            ) -> Result<Solution<T>, Error> {
                let values = system.numbers("values", values)?;
                Ok(self.0.solve(&system.matrix, &values, None)?.accepted())
            }

            /// The same from a first guess, such as an earlier solve's best iterate.
            ///
            /// # Errors
            /// Those of `solve`, or a guess that is not finite or of the wrong length.
            pub fn solve_from<T: Unknown>(
                &self,
                system: &System<'_, T>,
                values: &[T],
                guess: &[T],
            ) -> Result<Solution<T>, Error> {
                let values = system.numbers("values", values)?;
                let guess = system.numbers("guess", guess)?;
                Ok(self.0.solve(&system.matrix, &values, Some(&guess))?.accepted())
            }
        }

        impl Default for $name<'_> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl fmt::Debug for $name<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name))
                    .field("tolerance", &self.0.tolerance)
                    .field("max_iterations", &self.0.max_iterations)
                    .finish_non_exhaustive()
            }
        }
    };
}

solver!(Gmres, Method::Gmres { restart: 200 });
solver!(Cg, Method::Cg);
