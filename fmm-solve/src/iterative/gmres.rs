//! One cycle of flexible GMRES. A real system runs the same code, and its small least-squares
//! problem stays real.

use fmm_runtime::Complex64;

use super::driver::Run;
use crate::Error;
use crate::vector::{divided, norm};

/// A column that is this small after orthogonalisation, against its length before, is round-off.
const NEGLIGIBLE: f64 = 1e-15;

/// Givens's rotation that takes (a, b) to (|(a, b)|, 0).
struct Rotation(Complex64, Complex64);

impl Rotation {
    fn apply(&self, pair: &mut [Complex64]) {
        let (&Rotation(c, s), a, b) = (self, pair[0], pair[1]);
        (pair[0], pair[1]) = (c.conj() * a + s.conj() * b, c * b - s * a);
    }
}

/// The step that leaves least of `residual`, within up to `restart` directions.
pub(super) fn cycle(
    run: &mut Run<'_>,
    residual: &[f64],
    restart: usize,
) -> Result<Vec<f64>, Error> {
    let (field, length) = (run.matrix.field, norm(residual));
    let (mut basis, mut directions) = (vec![divided(residual, length)], Vec::new());
    // The Hessenberg matrix by columns and the right-hand side, both rotated to triangular form.
    let (mut triangle, mut rhs) = (Vec::<Vec<Complex64>>::new(), vec![Complex64::from(length)]);
    let mut rotations: Vec<Rotation> = Vec::new();
    for j in 0..restart {
        let direction = run.preconditioned(&basis[j])?;
        let mut w = run.matrix.product(direction.as_ref().unwrap_or(&basis[j]))?;
        let (before, mut column) = (norm(&w), Vec::with_capacity(j + 2));
        for v in &basis {
            let overlap = field.dot(v, &w);
            field.add_scaled(&mut w, -overlap, v);
            column.push(overlap);
        }
        let after = norm(&w);
        column.push(after.into());
        rotations.iter().enumerate().for_each(|(i, rotation)| rotation.apply(&mut column[i..]));
        let pivot = column[j].norm().hypot(after);
        if pivot <= NEGLIGIBLE * before || !pivot.is_finite() {
            run.record(rhs[j].norm());
            break;
        }
        let rotation = Rotation(column[j] / pivot, column[j + 1] / pivot);
        rhs.push(Complex64::ZERO);
        rotation.apply(&mut column[j..]);
        rotation.apply(&mut rhs[j..]);
        rotations.push(rotation);
        triangle.push(column);
        directions.extend(direction);
        let estimate = rhs[j + 1].norm();
        run.record(estimate);
        if estimate <= run.goal || after <= NEGLIGIBLE * before || !run.has_iterations_left() {
            break;
        }
        basis.push(divided(&w, after));
    }

    let directions = if directions.is_empty() { &basis } else { &directions };
    let mut step = vec![0.0; residual.len()];
    for (j, column) in triangle.iter().enumerate().rev() {
        let weight = rhs[j] / column[j].re;
        rhs[..j].iter_mut().zip(column).for_each(|(rhs, entry)| *rhs -= weight * entry);
        field.add_scaled(&mut step, weight, &directions[j]);
    }
    Ok(step)
}
