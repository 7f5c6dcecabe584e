//! `anyfmm._native`, which `python/anyfmm/_native.pyi` describes. Every array is a contiguous run of `f64`;
//! the Python package checks shapes and converts types.

mod errors;
mod fmm;
mod kernel;
mod solve;
mod work;

use pyo3::prelude::*;

/// The native part of anyfmm. It may change in any release.
#[pymodule(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<kernel::Kernel>()?;
    module.add_class::<fmm::Fmm>()?;
    module.add_class::<solve::System>()?;
    module.add_class::<solve::Preconditioner>()
}
