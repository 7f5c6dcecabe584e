//! A kernel's code, and its types.

use fmm_any::{Shape, ready_made};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::{Error, TextError, of_fmm};
use crate::work::Turns;

pub(crate) type Given<'py> = PyReadonlyArray1<'py, f64>;
pub(crate) type Array<'py> = Bound<'py, PyArray1<f64>>;

/// A name, the lengths of an array, and whether it is complex.
type Field = (&'static str, &'static [usize], bool);

fn field(name: &'static str, shape: Shape) -> Field {
    (name, shape.lengths, shape.is_complex)
}

pub(crate) fn runs<'a>(arrays: &'a [Given<'_>]) -> PyResult<Vec<&'a [f64]>> {
    arrays.iter().map(|array| Ok(array.as_slice()?)).collect()
}

#[pyclass(frozen, module = "anyfmm._native")]
pub(crate) struct Kernel(fmm_any::Kernel);

impl Kernel {
    pub(crate) fn bound(&self, parameters: Vec<f64>) -> PyResult<fmm_any::Bound> {
        self.0
            .bind(parameters)
            .ok_or_else(|| Error::new_err("the parameters do not fit the kernel"))
    }
}

/// The sources and the targets, unless some lie outside the kernel's half-space.
pub(crate) fn points<'a>(
    kernel: &fmm_any::Kernel,
    [sources, targets]: &'a [Given<'_>; 2],
) -> PyResult<[&'a [f64]; 2]> {
    let points = [sources.as_slice()?, targets.as_slice()?];
    kernel.check_side(points).map(|()| points).map_err(Error::new_err)
}

#[pymethods]
impl Kernel {
    #[staticmethod]
    fn from_text(py: Python<'_>, text: &str) -> PyResult<Kernel> {
        let kernel = py.detach(|| fmm_any::Kernel::from_text(text, None));
        kernel
            .map(Kernel)
            .map_err(|error| TextError::new_err((error.message, error.place.map(|[line, _]| line))))
    }

    #[staticmethod]
    fn names() -> Vec<&'static str> {
        ready_made::all().iter().map(|own| own.name.as_str()).collect()
    }

    #[staticmethod]
    fn ready_made(name: &str) -> PyResult<(Kernel, Vec<f64>, Vec<String>)> {
        let own = ready_made::find(name).map_err(Error::new_err)?;
        Ok((Kernel(own.kernel.clone()), own.defaults.clone(), own.documentation()))
    }

    #[getter]
    fn dim(&self) -> usize {
        self.0.spec().dim
    }

    #[getter]
    fn parameters(&self) -> Vec<Field> {
        self.0.spec().parameters.iter().map(|own| field(own.name, own.shape)).collect()
    }

    #[getter]
    fn inputs(&self) -> Vec<(Field, bool)> {
        self.0.spec().inputs.iter().map(|own| (field(own.name, own.shape), own.on_target)).collect()
    }

    #[getter]
    fn outputs(&self) -> Vec<Field> {
        self.0.spec().outputs.iter().map(|own| field(own.name, own.shape)).collect()
    }

    #[getter]
    fn derivation(&self) -> (&'static str, usize) {
        (self.0.spec().derivation, self.0.spec().bases.iter().map(|base| base.channels).sum())
    }

    #[getter]
    fn is_linear(&self) -> bool {
        self.0.is_linear()
    }

    fn direct<'py>(
        &self,
        py: Python<'py>,
        parameters: Vec<f64>,
        given: [Given<'py>; 2],
        input: Vec<Given<'py>>,
        options: Vec<(String, String)>,
    ) -> PyResult<Array<'py>> {
        let (kernel, points, input, turns) =
            (self.bound(parameters)?, points(&self.0, &given)?, runs(&input)?, Turns::default());
        let settings = settings(&options, &turns)?;
        Ok(turns
            .run(py, || kernel.direct(points, &input, &settings).map_err(of_fmm))?
            .into_pyarray(py))
    }
}

/// The options with these names and texts, for calls in some turns.
pub(crate) fn settings(options: &[(String, String)], turns: &Turns) -> PyResult<fmm_any::Settings> {
    let named = fmm_any::Settings::named(
        options.iter().map(|(name, value)| (name.as_str(), value.as_str())),
    );
    Ok(fmm_any::Settings { interrupt: turns.interrupt.clone(), ..named.map_err(Error::new_err)? })
}
