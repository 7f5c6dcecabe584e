//! `fmm compare`: the library's comparison of Taylor series, or one of whole methods, on random points.

mod csv;
mod methods;
mod plots;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use clap::builder::RangedU64ValueParser;
use fmm_any::{Bound, Side};
use fmm_engine::resources::memory::ensure_numbers;
use fmm_runtime::{Comparison, Sweep};

use crate::catalogue::{Choice, Entry, OpeningAngle, Points};
use crate::console::{note, print, with_progress};
use crate::failure::Failure;
use crate::files;

/// Enough for every box to have a far field, and few enough for direct sums.
const POINTS: usize = 4000;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The orders of the series, separated by commas
    #[arg(
        long,
        value_name = "P,P,...",
        conflicts_with = "algorithms",
        value_delimiter = ',',
        default_value = "4,6,8,10,12,14,16",
        value_parser = RangedU64ValueParser::<usize>::new().range(..=40)
    )]
    orders: Vec<usize>,
    #[command(flatten)]
    methods: methods::Arguments,
    #[command(flatten)]
    angle: OpeningAngle,
    /// Also write CSV files and SVG plots to this folder, which is created if need be
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (ref entry, kernel) = arguments.choice.kernel()?;
    if let Some(folder) = &arguments.out {
        fs::create_dir_all(folder).map_err(|error| {
            Failure::Run(format!("{}: cannot make this a folder: {error}", folder.display()))
        })?;
        files::check_output(&folder.join(format!("{}.csv", entry.name)))?;
    }
    if arguments.methods.are_given() || arguments.angle.is_given() {
        return arguments.methods.run(entry, &kernel, &arguments.angle, arguments.out.as_deref());
    }
    let orders = BTreeSet::from_iter(arguments.orders.iter().copied());
    let comparison = sweep(&kernel, &random_sources(entry, POINTS)?, &orders)?;
    print(&format!("{comparison}\n"))?;
    match &arguments.out {
        Some(folder) => save(&comparison, folder, &entry.name),
        None => Ok(()),
    }
}

/// Compares one order at a time, so as to show the progress.
fn sweep(
    kernel: &Bound,
    sources: &Points,
    orders: &BTreeSet<usize>,
) -> Result<Comparison, Failure> {
    let compare =
        |orders: &[usize]| kernel.compare([&sources.positions; 2], &sources.input(), orders);
    let mut all = compare(&[])?;
    for (number, &order) in (1..).zip(orders) {
        let what = format!("measuring order {order}, {number} of {}", orders.len());
        let one = with_progress(&what, || compare(&[order]))?;
        all.compressed.measurements.extend(one.compressed.measurements);
        all.full.measurements.extend(one.full.measurements);
        all.differences.extend(one.differences);
    }
    Ok(all)
}

/// The same points in every run: uniform in a unit cube that lies on the right side of a half-space's surface,
/// with data uniform in −1..1.
fn random_sources(entry: &Entry, count: usize) -> Result<Points, Failure> {
    ensure_numbers(count.saturating_mul(files::row_length(&entry.columns(&[false, true]))))?;
    let sign = if matches!(entry.kernel.surface(), Some((_, Side::Above))) { 1.0 } else { -1.0 };
    let mut state = 1_u64;
    let mut uniform = move || {
        // Knuth's linear congruential generator, of which the high bits are good.
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1_u64 << 53) as f64
    };
    let positions = (0..count * entry.dim()).map(|_| sign * uniform()).collect();
    let run = |len: usize| (0..count * len).map(|_| 2.0 * uniform() - 1.0).collect();
    Ok(Points { positions, data: entry.lengths(&[false, true]).into_iter().map(run).collect() })
}

fn save(comparison: &Comparison, folder: &Path, kernel: &str) -> Result<(), Failure> {
    let contents = [
        (".csv", csv::measurements(comparison)),
        ("-growth.csv", csv::growth(comparison)),
        ("-accuracy.svg", plots::accuracy(comparison)?),
        ("-operations.svg", plots::operations(comparison)?),
        ("-time.svg", plots::time(comparison)?),
    ];
    for (ending, text) in contents {
        let path = folder.join(format!("{kernel}{ending}"));
        files::write_text(&path, &text)?;
        note(&format!("wrote {}", path.display()));
    }
    Ok(())
}

/// Both sweeps, with the names that `--method` gives them.
fn methods(comparison: &Comparison) -> [(&'static str, &Sweep); 2] {
    [("compressed", &comparison.compressed), ("full", &comparison.full)]
}
