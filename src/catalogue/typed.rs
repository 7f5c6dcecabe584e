//! The library's typed calls, on plain numbers. This is all the code that is compiled once for each
//! kernel, so it does nothing but convert.

use fmm_blackbox::{Cauchy, Chebyshev, Eim};
use fmm_engine::emitted::Value;
use fmm_engine::engine::matrix::Erased;
use fmm_engine::resources::memory::ensure_numbers;
use fmm_runtime::{Comparison, Error, Fmm, FullTaylor, Inputs, Kernel, Report};

use super::layout::Carried;
use super::{Algorithm, Method};

/// Real numbers, for one source after another.
pub(crate) struct Sources {
    pub(crate) positions: Vec<f64>,
    pub(crate) data: Vec<f64>,
}

/// A kernel with its parameters set. Points and results are real numbers, one point after another.
pub(crate) trait Summation {
    fn build(
        &self,
        sources: &[f64],
        targets: &[f64],
        tolerance: f64,
        algorithm: Algorithm,
    ) -> Result<Box<dyn Built>, Error>;
    fn direct(&self, sources: &Sources, targets: &[f64]) -> Result<Vec<f64>, Error>;
    /// The sources are also the targets.
    fn compare(&self, sources: &Sources, orders: &[usize]) -> Result<Comparison, Error>;
}

/// An FMM on fixed points.
pub(crate) trait Built {
    fn evaluate(&self, data: &[f64]) -> Result<Vec<f64>, Error>;
    fn estimate_error(&self, data: &[f64], results: &[f64]) -> Result<f64, Error>;
    fn report(&self) -> Report;
    fn erased(&self) -> Erased<'_>;
}

impl<K: Kernel<Point: Value, Data: Carried> + Copy + 'static> Summation for K {
    fn build(
        &self,
        sources: &[f64],
        targets: &[f64],
        tolerance: f64,
        algorithm: Algorithm,
    ) -> Result<Box<dyn Built>, Error> {
        let builder = Fmm::builder(*self)
            .tolerance(tolerance)
            .traversal(algorithm.traversal)
            .verify(algorithm.verify);
        let builder = match algorithm.method {
            Method::Compressed => builder,
            Method::Full => builder.method(FullTaylor),
            Method::Eim => builder.method(Eim),
            Method::Chebyshev => builder.method(Chebyshev),
            Method::Cauchy => builder.method(Cauchy),
        };
        Ok(Box::new(builder.build(&typed(sources)?, &typed(targets)?)?))
    }

    fn direct(&self, sources: &Sources, targets: &[f64]) -> Result<Vec<f64>, Error> {
        let inputs = inputs::<K>(&sources.data)?;
        plain(fmm_runtime::direct(self, &typed(&sources.positions)?, &typed(targets)?, inputs)?)
    }

    fn compare(&self, sources: &Sources, orders: &[usize]) -> Result<Comparison, Error> {
        let points = typed(&sources.positions)?;
        fmm_runtime::compare(self, &points, &points, inputs::<K>(&sources.data)?, orders)
    }
}

impl<K: Kernel<Data: Carried>> Built for Fmm<K> {
    fn evaluate(&self, data: &[f64]) -> Result<Vec<f64>, Error> {
        plain(Fmm::evaluate(self, inputs::<K>(data)?)?)
    }

    fn estimate_error(&self, data: &[f64], results: &[f64]) -> Result<f64, Error> {
        Fmm::estimate_error(self, inputs::<K>(data)?, &typed(results)?)
    }

    fn report(&self) -> Report {
        self.__erased().report()
    }

    fn erased(&self) -> Erased<'_> {
        self.__erased()
    }
}

fn inputs<K: Kernel<Data: Carried>>(data: &[f64]) -> Result<impl Inputs<K::Data>, Error> {
    ensure_numbers(data.len()).map(|()| K::Data::inputs(data))
}

fn typed<T: Value>(numbers: &[f64]) -> Result<Vec<T>, Error> {
    ensure_numbers(numbers.len()).map(|()| numbers.chunks_exact(T::LEN).map(T::read).collect())
}

fn plain<T: Value>(values: Vec<T>) -> Result<Vec<f64>, Error> {
    ensure_numbers(values.len() * T::LEN)?;
    let mut numbers = Vec::with_capacity(values.len() * T::LEN);
    values.iter().for_each(|value| value.push_to(&mut numbers));
    Ok(numbers)
}
