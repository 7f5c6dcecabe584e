//! One run of preconditioned conjugate gradients. The real form of a Hermitian matrix is symmetric,
//! and has the same iterates, so all the arithmetic is real.

use super::driver::Run;
use crate::Error;
use crate::vector::{add_scaled, dot, norm};

/// The step, among those that were visited, that leaves least of `residual`.
pub(super) fn cycle(run: &mut Run<'_>, residual: &[f64]) -> Result<Vec<f64>, Error> {
    let (mut r, mut step) = (residual.to_vec(), vec![0.0; residual.len()]);
    let (mut best, mut least) = (step.clone(), norm(residual));
    let (mut direction, mut previous) = (step.clone(), f64::INFINITY);
    while least > run.goal && run.has_iterations_left() {
        let mut z = run.preconditioned(&r)?.unwrap_or_else(|| r.clone());
        let energy = dot(&r, &z);
        add_scaled(&mut z, energy / previous, &direction);
        (direction, previous) = (z, energy);
        let product = run.matrix.product(&direction)?;
        let curvature = dot(&direction, &product);
        if !(energy > 0.0 && curvature > 0.0) {
            run.is_indefinite = true;
            break;
        }
        add_scaled(&mut step, energy / curvature, &direction);
        add_scaled(&mut r, -energy / curvature, &product);
        let estimate = norm(&r);
        run.record(estimate);
        if estimate < least {
            least = estimate;
            best.copy_from_slice(&step);
        } else if estimate > 1e12 * least {
            // It is diverging, as on a singular matrix, and would go on to overflow.
            break;
        }
    }
    Ok(best)
}
