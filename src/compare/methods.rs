//! Whole FMMs by method, traversal and tolerance.

use std::path::Path;
use std::time::Instant;

use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;
use fmm_any::Bound;
use fmm_runtime::Error;

use crate::catalogue::{Algorithm, Entry, Method, OpeningAngle, Points, Walk};
use crate::console::{note, print, with_progress};
use crate::failure::Failure;
use crate::files;

#[derive(clap::Args)]
#[group(id = "algorithms")]
pub(super) struct Arguments {
    /// Time whole FMMs with these methods, separated by commas [default: compressed]
    #[arg(long, value_enum, value_delimiter = ',')]
    method: Vec<Method>,
    /// Time whole FMMs with these traversals, separated by commas [default: multilevel]
    #[arg(long, value_enum, value_delimiter = ',')]
    traversal: Vec<Walk>,
    /// Their tolerances, separated by commas [default: 1e-3,1e-6]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true)]
    tol: Vec<f64>,
    /// Their number of points [default: 50000]
    #[arg(long, value_parser = RangedU64ValueParser::<usize>::new().range(1..=20_000_000))]
    count: Option<usize>,
}

/// One FMM's figures.
struct Measured {
    error: f64,
    coefficients: usize,
    /// To build, and to evaluate.
    seconds: [f64; 2],
    megabytes: f64,
}

fn measure(
    kernel: &Bound,
    sources: &Points,
    tolerance: f64,
    algorithm: Algorithm,
) -> Result<Measured, Error> {
    let start = Instant::now();
    let fmm = kernel.build([&sources.positions; 2], &algorithm.settings(tolerance))?;
    let built = start.elapsed();
    let sums = fmm.evaluate(&sources.input())?;
    let (seconds, report) =
        ([built, start.elapsed() - built].map(|time| time.as_secs_f64()), fmm.report());
    Ok(Measured {
        error: fmm.estimate_error(&sources.input(), &sums)?,
        coefficients: report.levels.iter().map(|level| level.coefficients).max().unwrap_or(0),
        seconds,
        megabytes: (report.memory + report.working_memory) as f64 / 1e6,
    })
}

fn name(value: impl ValueEnum) -> String {
    value.to_possible_value().map_or_else(String::new, |value| value.get_name().to_owned())
}

fn or_else<'a, T>(given: &'a [T], default: &'a [T]) -> &'a [T] {
    if given.is_empty() { default } else { given }
}

impl Arguments {
    pub(super) fn are_given(&self) -> bool {
        self.method.len() + self.traversal.len() + self.tol.len() > 0 || self.count.is_some()
    }

    /// Prints a row for each combination as it is measured. One that is refused has the reason instead.
    pub(super) fn run(
        &self,
        entry: &Entry,
        kernel: &Bound,
        angle: &OpeningAngle,
        out: Option<&Path>,
    ) -> Result<(), Failure> {
        let (walks, tolerances) =
            (or_else(&self.traversal, &[Walk::Multilevel]), or_else(&self.tol, &[1e-3, 1e-6]));
        let (traversals, count) = (angle.traversals(walks)?, self.count.unwrap_or(50_000));
        for (&tolerance, &traversal) in tolerances
            .iter()
            .flat_map(|tolerance| traversals.iter().map(move |traversal| (tolerance, traversal)))
        {
            kernel.build(
                [&[]; 2],
                &Algorithm { traversal, ..Algorithm::DEFAULT }.settings(tolerance),
            )?;
        }
        let sources = super::random_sources(entry, count)?;
        print(&format!(
            "{}: {count} points, threads: {}\n\n",
            entry.name,
            rayon::current_num_threads()
        ))?;
        print(
            "method      traversal     tolerance    error  coefficients  build, s  evaluate, s      MB\n",
        )?;
        let (mut csv, mut any) = ("method,traversal,tolerance,error,coefficients,build_seconds,evaluate_seconds,megabytes\n".to_owned(), false);
        for &method in or_else(&self.method, &[Method::Compressed]) {
            for (&walk, &traversal) in walks.iter().zip(&traversals) {
                for &tolerance in tolerances {
                    let (algorithm, method, walk) = (
                        Algorithm { method, traversal, ..Algorithm::DEFAULT },
                        name(method),
                        name(walk),
                    );
                    let what = format!("measuring {method}, {walk}, at {tolerance:e}");
                    let figures = match with_progress(&what, || {
                        measure(kernel, &sources, tolerance, algorithm)
                    }) {
                        Ok(Measured {
                            error,
                            coefficients,
                            seconds: [build, evaluate],
                            megabytes,
                        }) => {
                            csv += &format!(
                                "{method},{walk},{tolerance:e},{error:.3e},{coefficients},{build:.3e},{evaluate:.3e},{megabytes:.3}\n"
                            );
                            any = true;
                            format!(
                                "{error:>7.1e}  {coefficients:>12}  {build:>8.3}  {evaluate:>11.3}  {megabytes:>6.1}"
                            )
                        }
                        Err(refusal) => refusal.to_string(),
                    };
                    print(&format!("{method:<10}  {walk:<12}  {tolerance:>9.1e}  {figures}\n"))?;
                }
            }
        }
        if !any {
            return Err(Failure::Run("every combination was refused".to_owned()));
        }
        if let Some(path) = out.map(|folder| folder.join(format!("{}-methods.csv", entry.name))) {
            files::write_text(&path, &csv)?;
            note(&format!("wrote {}", path.display()));
        }
        Ok(())
    }
}
