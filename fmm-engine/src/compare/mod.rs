//! Compressed against full Taylor series, over a sweep of orders.

mod timer;

use std::fmt;
use std::sync::Arc;

pub use timer::OperatorTimer;

use crate::emitted::{Code, Inputs};
use crate::engine::{Engine, alone};
use crate::error::Error;
use crate::expansions::taylor::Taylor;
use crate::kernel::{Compiled, Kernel, Supplied};
use crate::method;
use crate::options::Options;
use crate::plan::M2lChoice;
use crate::points::{Geometry, Slices, length};

/// An operator whose cost [`compare`] measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operator {
    /// P2M, for one source.
    P2M,
    /// M2M, for one box.
    M2M,
    /// M2L by matrix products, for one pair of boxes.
    DenseM2L,
    /// M2L by FFT, for one pair of boxes, with its share of the transforms.
    FftM2L,
    /// L2L, for one box.
    L2L,
    /// L2P, for one target.
    L2P,
    /// M2P, for one target and box.
    M2P,
    /// P2L, for one source and box.
    P2L,
}

impl Operator {
    /// Every operator, in the order of this type.
    pub fn all() -> impl Iterator<Item = Operator> {
        use Operator::*;
        [P2M, M2M, DenseM2L, FftM2L, L2L, L2P, M2P, P2L].into_iter()
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Operator::DenseM2L => f.pad("M2L dense"),
            Operator::FftM2L => f.pad("M2L FFT"),
            _ => f.pad(&format!("{self:?}")),
        }
    }
}

/// What one use of an operator takes, for all the kernel's scalar FMMs together.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// Which operator.
    pub operator: Operator,
    /// Real multiply-adds, as the generator and M2L count them.
    pub operations: f64,
    /// The time on one thread: the best of a few runs.
    pub seconds: f64,
}

/// One kind of series at one order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// The order.
    pub order: usize,
    /// The coefficients in one scalar expansion, real or complex; the most of any base kernel.
    pub coefficients: usize,
    /// The FMM's relative L2 error against direct sums, over all targets.
    pub error: f64,
    /// The operators' costs. The FFT is left out where there is none, or its table would pass 256 MB.
    pub costs: Vec<Cost>,
}

impl Measurement {
    /// The cost of one operator, if it was measured.
    pub fn cost(&self, operator: Operator) -> Option<Cost> {
        self.costs.iter().copied().find(|cost| cost.operator == operator)
    }
}

/// One kind of series at each order.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sweep {
    /// One for each order.
    pub measurements: Vec<Measurement>,
}

impl Sweep {
    /// The k for which an operator's operations grow most like (p + 1)^k, given two orders or more.
    pub fn growth(&self, operator: Operator) -> Option<f64> {
        self.exponent(|measurement| Some(measurement.cost(operator)?.operations))
    }

    /// Likewise for the number of coefficients.
    pub fn storage_growth(&self) -> Option<f64> {
        self.exponent(|measurement| Some(measurement.coefficients as f64))
    }

    /// The slope of a least-squares line through the logarithms.
    fn exponent(&self, value: impl Fn(&Measurement) -> Option<f64>) -> Option<f64> {
        let point = |at: &Measurement| {
            Some(((at.order as f64 + 1.0).ln(), value(at).filter(|&value| value > 0.0)?.ln()))
        };
        let points: Vec<(f64, f64)> = self.measurements.iter().filter_map(point).collect();
        let mean = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
        let spread: f64 = points.iter().map(|(x, _)| (x - mean).powi(2)).sum();
        (spread > 1e-12).then(|| points.iter().map(|(x, y)| (x - mean) * y).sum::<f64>() / spread)
    }
}

/// The result of [`compare`]. Print it for tables.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The kernel's name and parameters.
    pub kernel: String,
    /// Series reduced by the PDE. Without a PDE they are the full ones.
    pub compressed: Sweep,
    /// Series with every coefficient.
    pub full: Sweep,
    /// For each order, the L2 difference between the two FMMs' results, relative to the direct sums.
    pub differences: Vec<f64>,
}

/// Compares compressed with full Taylor series at each of `orders`.
///
/// Both run an FMM on the same tree and interaction lists, for the errors; the direct sums for them
/// take O(N M) time, so a few thousand points are best. Then each operator is counted and timed on
/// its own, on boxes an eighth as wide as the points.
///
/// # Errors
/// Bad points, parameters, inputs or orders, or a result that is not finite: see [`Error`].
pub fn compare<K: Kernel>(
    kernel: &K,
    sources: &[K::Point],
    targets: &[K::Point],
    inputs: impl Inputs<K::Data>,
    orders: &[usize],
) -> Result<Comparison, Error> {
    let kernel = Supplied::new(kernel, Some(K::Code::translations::<true>));
    compare_supplied(kernel, [sources, targets], inputs.__slices(), orders)
}

/// [`compare`] for a kernel of any type, which must have its full series.
pub fn compare_supplied<P: AsRef<[f64]> + Sync>(
    kernel: Supplied,
    [sources, targets]: [&[P]; 2],
    input: Slices<'_>,
    orders: &[usize],
) -> Result<Comparison, Error> {
    let kernel = Compiled::plain(kernel)?;
    let geometry = Geometry::new(kernel.spec, sources, targets)?;
    sweep(&Arc::new(kernel), &geometry, &[input], orders)
}

fn sweep(
    kernel: &Arc<Compiled>,
    geometry: &Geometry,
    input: &[Slices<'_>],
    orders: &[usize],
) -> Result<Comparison, Error> {
    method::chosen(kernel, &Options::DEFAULT)?;
    orders.iter().try_for_each(|&order| Taylor::check_order(kernel.spec, order))?;
    let sums = |engine: &Engine| {
        Ok(alone(|comm| engine.batch(comm, input, engine.usual()))?.swap_remove(0))
    };
    let exact = sums(&Engine::direct(kernel.clone(), geometry.clone()))?;
    let norm = length(exact.iter().copied());
    let distance = |a: &[f64], b: &[f64]| match length(a.iter().zip(b).map(|(a, b)| a - b)) {
        0.0 => 0.0,
        distance => distance / norm,
    };
    let (compressed, full) = Default::default();
    let mut comparison =
        Comparison { kernel: kernel.describe(), compressed, full, differences: Vec::new() };
    for &order in orders {
        let mut results = Vec::new();
        for (compress, sweep) in [(true, &mut comparison.compressed), (false, &mut comparison.full)]
        {
            let options = Options { order: Some(order), compress, ..Options::DEFAULT };
            let mut side = 1.0;
            let mut engine =
                alone(|comm| Engine::tuned(comm, kernel.clone(), geometry.clone(), &options))?;
            engine.replan(|plan| (plan.m2l, side) = (M2lChoice::Dense, plan.levels[0].side / 8.0));
            let result = sums(&engine)?;
            let mut timer = OperatorTimer::for_compiled(kernel, compress, order, side);
            let costs = Operator::all().filter_map(|operator| timer.measure(operator)).collect();
            let (coefficients, error) = (timer.coefficients(), distance(&result, &exact));
            sweep.measurements.push(Measurement { order, coefficients, error, costs });
            results.push(result);
        }
        comparison.differences.push(distance(&results[0], &results[1]));
    }
    Ok(comparison)
}

impl Comparison {
    /// A row for each kind of series, with a cell for each order and then the exponent of growth.
    fn write_rows(
        &self,
        f: &mut fmt::Formatter<'_>,
        title: &str,
        cell: impl Fn(&Measurement) -> Option<String>,
        growth: impl Fn(&Sweep) -> Option<f64>,
    ) -> fmt::Result {
        for (title, kind, sweep) in
            [(title, "compressed", &self.compressed), ("", "full", &self.full)]
        {
            let cells = sweep.measurements.iter().map(|at| cell(at).unwrap_or("-".to_owned()));
            let growth = growth(sweep).map(|exponent| format!("p^{exponent:.1}"));
            write_row(f, title, kind, cells.chain(growth))?;
        }
        Ok(())
    }
}

fn write_row(
    f: &mut fmt::Formatter<'_>,
    title: &str,
    kind: &str,
    mut cells: impl Iterator<Item = String>,
) -> fmt::Result {
    write!(f, "\n{title:<13}{kind:<10}")?;
    cells.try_for_each(|cell| write!(f, " {cell:>8}"))
}

/// A whole number, or three digits and an exponent where that is too wide for a cell.
fn amount(value: f64) -> String {
    if value < 1e7 { format!("{value:.0}") } else { format!("{value:.2e}") }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: compressed and full Taylor series", self.kernel)?;
        let orders = self.full.measurements.iter().map(|at| at.order.to_string());
        let growth = self.full.storage_growth().map(|_| "growth".to_owned());
        write_row(f, "order p", "", orders.chain(growth))?;
        let coefficients = |at: &Measurement| Some(at.coefficients.to_string());
        self.write_rows(f, "coefficients", coefficients, Sweep::storage_growth)?;
        self.write_rows(f, "error", |at| Some(format!("{:.1e}", at.error)), |_| None)?;
        write_row(
            f,
            "difference",
            "",
            self.differences.iter().map(|value| format!("{value:.1e}")),
        )?;

        write!(f, "\n\nMultiply-adds for one use")?;
        for operator in Operator::all() {
            let cell = |at: &Measurement| Some(amount(at.cost(operator)?.operations));
            self.write_rows(f, &operator.to_string(), cell, |sweep| sweep.growth(operator))?;
        }
        write!(f, "\n\nNanoseconds for one use")?;
        for operator in Operator::all() {
            let cell = |at: &Measurement| Some(amount(at.cost(operator)?.seconds * 1e9));
            self.write_rows(f, &operator.to_string(), cell, |_| None)?;
        }
        Ok(())
    }
}
