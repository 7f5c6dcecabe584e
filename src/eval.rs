//! `fmm eval`: from point files to sums.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use fmm_runtime::{Pass, Report};

use crate::catalogue::{Algorithm, Choice, Entry, Lattice, Method, OpeningAngle, Points, Walk};
use crate::console::{note, with_progress};
use crate::failure::Failure;
use crate::files::{self, Column, Extra, Hints, Request, Table, TargetHints};

pub(crate) const EXAMPLES: &str = "\
Point files are NumPy arrays, PQR, XYZ or delimited text, with a row for each point; - is standard input.
A header names the columns in any order; without one they come in the order that `fmm kernels` gives.

Examples:
  fmm eval --kernel laplace3d --sources protein.pqr --out potential.csv
  fmm eval --kernel helmholtz3d --param k=2 --sources sources.npy --targets grid.npy --check
  fmm eval --kernel laplace3d --sources crystal.xyz --cell 4,0,0 --cell 0,4,0 --cell 0,0,5.2
  fmm eval --kernel mine.rs:screened --param k=2 --sources charges.csv";

/// Up to this many pairs of points, `--check` takes direct sums at every target.
const CHECKED_PAIRS: usize = 500_000_000;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The sources: coordinates, then the data that the kernel needs
    #[arg(long, value_name = "FILE")]
    sources: PathBuf,
    /// The targets: coordinates, then any data that the kernel needs of them [default: the sources]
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
    /// Sum closer pairs directly; a kernel whose branches depend on data needs their largest bound here
    #[arg(long, value_name = "DISTANCE", allow_hyphen_values = true)]
    near_radius: Option<f64>,
    #[command(flatten)]
    lattice: Lattice,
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
    let &Arguments { tol, method, traversal, near_radius, .. } = arguments;
    let traversal = arguments.angle.traversals(&[traversal])?[0];
    let algorithm = Algorithm { method, traversal, verify: !arguments.no_verify, near_radius };
    let ((ref entry, kernel), settings) =
        (arguments.choice.kernel()?, arguments.lattice.in_settings(algorithm.settings(tol)));
    // Without points this takes no time, and refuses a bad tolerance, parameter or method.
    kernel.build([&[]; 2], &settings)?;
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

    let (sources, targets) = arguments.read(entry)?;
    let points = [&sources, targets.as_ref().unwrap_or(&sources)].map(|own| &own.positions[..]);
    let mut runs = [sources.data.iter(), targets.as_ref().map_or([].iter(), |own| own.data.iter())];
    let run = |own: &fmm_engine::emitted::Input| {
        runs[usize::from(own.on_target && targets.is_some())].next()
    };
    let input =
        Vec::from_iter(entry.kernel.spec().inputs.iter().filter_map(run).map(Vec::as_slice));

    let start = Instant::now();
    let fmm =
        with_progress("building the tree and the operators", || kernel.build(points, &settings))?;
    let built = start.elapsed();
    let values = with_progress("summing", || fmm.evaluate(&input))?;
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
            let sampled = || fmm.estimate_error(&input, &values);
            if report.sources.saturating_mul(report.targets) > CHECKED_PAIRS {
                return sampled().map(|error| (error, "sampled"));
            }
            let exact = kernel.direct(points, &input, &settings)?;
            let overall = relative_error(&values, &exact, entry.kernel.spec().items);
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

impl Arguments {
    /// The sources, and the targets if they have a file of their own. Otherwise the sources carry all inputs.
    fn read(&self, entry: &Entry) -> Result<(Points, Option<Points>), Failure> {
        let read = |path: &Path, roles: &[bool], extra: Extra, hints: &Hints| {
            let table =
                read_points(entry, path, Request { wanted: &entry.columns(roles), extra, hints })?;
            Points::split(&table, entry.dim(), &entry.lengths(roles))
        };
        let hints = self.hints.for_targets(&self.target_hints);
        // The sources' file shows which of its columns are the coordinates.
        let own = self.targets.as_ref().filter(|&path| *path != self.sources || hints.has_own());
        let roles = if own.is_some() { &[false][..] } else { &[false, true] };
        let sources = read(&self.sources, roles, Extra::Refuse, &self.hints)?;
        Ok((sources, own.map(|path| read(path, &[true], Extra::Ignore, &hints)).transpose()?))
    }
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
    match entry.kernel.first_outside(&table.values, files::row_length(columns)) {
        Some((index, place)) => {
            Err(Failure::Run(format!("{name}: point {} of {} is {place}", index + 1, table.rows)))
        }
        None => Ok(table),
    }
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
