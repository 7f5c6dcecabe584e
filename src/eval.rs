//! `fmm eval`: from point files to sums.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use fmm_engine::resources::memory;
use fmm_runtime::{Pass, Report};

use crate::catalogue::{Algorithm, Choice, Entry, Method, OpeningAngle, Side, Sources, Walk};
use crate::console::{note, with_progress};
use crate::failure::Failure;
use crate::files::{self, Column, Extra, Hints, Request, Table, TargetHints};

pub(crate) const EXAMPLES: &str = "\
Point files are NumPy arrays, PQR, XYZ or delimited text, with a row for each point; - is standard input.
A header names the columns in any order; without one they come in the order that `fmm kernels` gives.

Examples:
  fmm eval --kernel laplace3d --sources protein.pqr --out potential.csv
  fmm eval --kernel helmholtz3d --param k=2 --sources sources.npy --targets grid.npy --check";

/// Up to this many pairs of points, `--check` takes direct sums at every target.
const CHECKED_PAIRS: usize = 500_000_000;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The sources: coordinates, then the data that the kernel needs
    #[arg(long, value_name = "FILE")]
    sources: PathBuf,
    /// The targets' coordinates [default: the sources]
    #[arg(long, value_name = "FILE")]
    targets: Option<PathBuf>,
    /// The relative error allowed, over all targets and at most of them singly, down to 1e-13
    #[arg(long, default_value = "1e-6", allow_hyphen_values = true)]
    tol: f64,
    /// Write the results to this .npy or .csv file [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Measure the error against direct sums, and fail if it is above the tolerance
    #[arg(long)]
    check: bool,
    /// Do not check and refine the result, so that it is one fixed linear map of the strengths
    #[arg(long)]
    no_verify: bool,
    /// The kind of expansion
    #[arg(long, value_enum, default_value_t = Method::Compressed)]
    method: Method,
    /// Which boxes interact
    #[arg(long, value_enum, default_value_t = Walk::Multilevel)]
    traversal: Walk,
    #[command(flatten)]
    angle: OpeningAngle,
    #[command(flatten)]
    hints: Hints,
    #[command(flatten)]
    target_hints: TargetHints,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let &Arguments { tol, method, traversal, .. } = arguments;
    let traversal = arguments.angle.traversals(&[traversal])?[0];
    let algorithm = Algorithm { method, traversal, verify: !arguments.no_verify };
    let (entry, kernel) = (arguments.choice.entry, arguments.choice.kernel()?);
    // Without points this takes no time, and refuses a bad tolerance, parameter or method.
    kernel.build(&[], &[], tol, algorithm)?;
    check_output(arguments.out.as_ref(), arguments.targets.iter().chain([&arguments.sources]))?;
    if arguments
        .targets
        .iter()
        .chain([&arguments.sources])
        .filter(|path| files::is_standard_input(path))
        .count()
        > 1
    {
        return Err(Failure::Usage(
            "standard input can give only one file; leave --targets out to use the sources"
                .to_owned(),
        ));
    }

    let sources = read_sources(entry, &arguments.sources, &arguments.hints)?;
    let hints = arguments.hints.for_targets(&arguments.target_hints);
    // The sources' file has shown which of its columns are the coordinates.
    let own_targets =
        arguments.targets.as_ref().filter(|&path| *path != arguments.sources || hints.has_own());
    let targets = own_targets.map(|path| read_targets(entry, path, &hints)).transpose()?;
    let targets = targets.as_ref().unwrap_or(&sources.positions);

    let start = Instant::now();
    let fmm = with_progress("building the tree and the operators", || {
        kernel.build(&sources.positions, targets, tol, algorithm)
    })?;
    let built = start.elapsed();
    let values = with_progress("summing", || fmm.evaluate(&sources.data))?;
    let summed = start.elapsed() - built;
    let report = fmm.report();
    note(&summary(&report, tol));
    note(&format!("built in {built:.1?}, summed in {summed:.1?}"));
    match report.check {
        Some(check) if !check.is_met => note(&format!("warning: {check}")),
        Some(check) if !report.levels.is_empty() => note(&format!("verified: {check}")),
        _ => {}
    }

    if arguments.check {
        let is_direct = report.check.map_or(report.levels.is_empty(), |check| check.is_direct);
        let (error, place) = with_progress("checking against direct sums", || {
            let sampled = || fmm.estimate_error(&sources.data, &values);
            if report.sources.saturating_mul(report.targets) > CHECKED_PAIRS {
                return sampled().map(|error| (error, "sampled"));
            }
            let overall =
                relative_error(&values, &kernel.direct(&sources, targets)?, entry.item_lengths());
            // Only a sample knows the scales of single targets.
            let sampled = if is_direct { 0.0 } else { sampled()? };
            Ok(if sampled > overall.max(tol) { (sampled, "sampled") } else { (overall, "all") })
        })?;
        note(&format!("relative error against direct sums at {place} targets: {error:.2e}"));
        // Direct sums differ from each other by round-off alone, of which a warning has told.
        if !is_direct && (error > tol || error.is_nan()) {
            let remedy = if algorithm.verify {
                "the sources' fields nearly cancel; raise --tol, or leave --check out to get the best result there is"
            } else {
                "these strengths need refinement; leave --no-verify out"
            };
            return Err(Failure::Run(format!(
                "the error is above the tolerance {tol:e}, so no results are written: {remedy}"
            )));
        }
    }
    let table = Table { rows: report.targets, values };
    write(arguments.out.as_deref(), &entry.results, &table)
}

/// Results on a terminal show their own progress.
pub(crate) fn write(out: Option<&Path>, columns: &[Column], table: &Table) -> Result<(), Failure> {
    let write = || Ok(files::write(out, columns, table)?);
    match out.filter(|path| path.extension().is_some()) {
        Some(path) => with_progress(&format!("writing {}", path.display()), write),
        None => write(),
    }
}

/// Refuses an output that cannot be written, or that is one of the inputs.
pub(crate) fn check_output<'a>(
    out: Option<&PathBuf>,
    inputs: impl Iterator<Item = &'a PathBuf>,
) -> Result<(), Failure> {
    let Some(out) = out else { return Ok(()) };
    let file = |path: &PathBuf| fs::canonicalize(path).ok().filter(|path| path.is_file());
    let mut inputs = inputs.filter_map(file);
    if file(out).is_some_and(|out| inputs.any(|input| input == out)) {
        return Err(Failure::Usage(format!(
            "{}: the results would replace these points; give --out another name",
            out.display()
        )));
    }
    Ok(files::check_output(out)?)
}

fn read_sources(entry: &Entry, path: &Path, hints: &Hints) -> Result<Sources, Failure> {
    let columns = entry.source_columns();
    let table =
        read_points(entry, path, Request { wanted: &columns, extra: Extra::Refuse, hints })?;
    split(&table, entry.dim(), files::row_length(&columns))
}

/// The coordinates of a table's rows, and the rest.
pub(crate) fn split(table: &Table, dim: usize, row_length: usize) -> Result<Sources, Failure> {
    memory::ensure_numbers(table.values.len())?;
    let part = |columns: Range<usize>| {
        let mut part = Vec::with_capacity(table.rows * columns.len());
        table.values.chunks_exact(row_length).for_each(|row| part.extend(&row[columns.clone()]));
        part
    };
    Ok(Sources { positions: part(0..dim), data: part(dim..row_length) })
}

fn read_targets(entry: &Entry, path: &Path, hints: &Hints) -> Result<Vec<f64>, Failure> {
    Ok(read_points(
        entry,
        path,
        Request { wanted: &entry.coordinates, extra: Extra::Ignore, hints },
    )?
    .values)
}

/// Reads columns that start with the coordinates, and refuses points outside the kernel's domain.
pub(crate) fn read_points(
    entry: &Entry,
    path: &Path,
    request: Request<'_>,
) -> Result<Table, Failure> {
    let (name, columns) = (files::shown(path).display(), request.wanted);
    let (table, account) =
        with_progress(&format!("reading {name}"), || files::read(path, request))?;
    note(&account);
    if let Some((axis, side)) = entry.surface() {
        let (sign, wrong, right) =
            if side == Side::Below { (1.0, "above", '≤') } else { (-1.0, "below", '≥') };
        let heights = table.values.chunks_exact(files::row_length(columns)).map(|row| row[axis]);
        if let Some((number, height)) =
            (1_usize..).zip(heights).find(|&(_, height)| sign * height > 0.0)
        {
            let (kernel, axis) = (&entry.name, &columns[axis].name);
            return Err(Failure::Run(format!(
                "{name}: point {number} of {} is {wrong} the surface, at {axis} = {height:?}; \
                 {kernel} holds in the half-space {axis} {right} 0",
                table.rows
            )));
        }
    }
    Ok(table)
}

fn summary(report: &Report, tolerance: f64) -> String {
    let Report { kernel, sources, targets, instructions, levels, .. } = report;
    let algorithm = match levels.iter().map(|level| (level.coefficients, level.order)).max() {
        None => "direct sums".to_owned(),
        Some((0, _))
            if report.operations(Pass::P2P) < (*sources as u64).saturating_mul(*targets as u64) =>
        {
            format!(
                "{} levels, no expansions: the far field is negligible and is dropped",
                levels.len()
            )
        }
        Some((0, _)) => format!("{} levels, no expansions: all pairs are near", levels.len()),
        Some((coefficients, Some(order))) => {
            format!("{} levels, order up to {order} ({coefficients} coefficients)", levels.len())
        }
        Some((coefficients, None)) => {
            format!("{} levels, up to {coefficients} coefficients", levels.len())
        }
    };
    format!(
        "{kernel}: {sources} sources, {targets} targets, tolerance {tolerance:e}\n\
         {algorithm}, {instructions} instructions, threads: {}",
        rayon::current_num_threads()
    )
}

/// The largest relative L2 error of any item, where each row holds items of these `lengths`.
fn relative_error(values: &[f64], exact: &[f64], lengths: &[usize]) -> f64 {
    let width = lengths.iter().sum();
    let (mut start, mut largest) = (0, 0.0_f64);
    for length in lengths {
        // `hypot` neither overflows nor underflows where a sum of squares would.
        let (mut error, mut norm) = (0.0_f64, 0.0_f64);
        for (values, exact) in values.chunks_exact(width).zip(exact.chunks_exact(width)) {
            for index in start..start + length {
                error = error.hypot(values[index] - exact[index]);
                norm = norm.hypot(exact[index]);
            }
        }
        if error > 0.0 {
            largest = largest.max(error / norm);
        }
        start += length;
    }
    largest
}

#[cfg(test)]
mod tests {
    use super::relative_error;

    #[test]
    fn a_small_item_is_not_hidden_by_a_large_one() {
        let exact = [1e200, 0.0, 3e-200, 0.0, 1e200, 4e-200];
        let values = [1e200, 0.0, 3e-200, 0.0, 1e200, 5e-200];
        assert!((relative_error(&values, &exact, &[2, 1]) - 0.2).abs() < 1e-15);
        assert_eq!(relative_error(&[0.0], &[0.0], &[1]), 0.0);
    }
}
