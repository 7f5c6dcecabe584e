//! The library's errors as the package's exceptions.

use pyo3::exceptions::PyMemoryError;
use pyo3::{PyErr, import_exception};

import_exception!(anyfmm._errors, Error);
import_exception!(anyfmm._errors, IterateError);
import_exception!(anyfmm._errors, TextError);

pub(crate) fn of_fmm(error: fmm_runtime::Error) -> PyErr {
    let message = fmm_any::message(&error, "`near_radius=`");
    match error {
        fmm_runtime::Error::Memory { .. } => PyMemoryError::new_err(message),
        _ => Error::new_err(message),
    }
}

pub(crate) fn of_solver(error: fmm_solve::Error) -> PyErr {
    match (error.best(), &error) {
        (Some(best), _) => IterateError::new_err((
            error.to_string(),
            (best.strengths::<f64>(), best.residual(), best.history().to_vec()),
        )),
        (_, fmm_solve::Error::Fmm(error)) => of_fmm(error.clone()),
        (_, fmm_solve::Error::Memory { .. }) => PyMemoryError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    }
}
