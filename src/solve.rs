//! `fmm solve`: from values at points to the strengths that give them.

use std::path::PathBuf;
use std::time::Instant;

use fmm_any::{Bound, Fmm, ready_made};
use fmm_solve::{Cg, Direct, Error, Gmres, Preconditioner, Solution, System};

use crate::catalogue::{Algorithm, Choice, Entry, Lattice, Points};
use crate::console::{note, with_progress};
use crate::eval::{check_output, read_points, write};
use crate::failure::Failure;
use crate::files::{self, Column, Extra, Hints, Request, Table};

pub(crate) const EXAMPLES: &str = "\
Finds the strengths q for which (K + shift I) q equals the values, where K is the sum that `fmm eval`
takes. A row of --points has a point's coordinates, then its value, under the kernel's name for a
result.

Examples:
  fmm solve --kernel biharmonic3d --points samples.csv --solver direct --out strengths.csv
  fmm solve --kernel stokeslet3d --points velocities.npy --shift 10 --solver cg";

/// The tightest tolerance of an FMM, and of a factorisation here.
const TIGHTEST: f64 = 1e-13;

/// The iterations that are tried without a preconditioner.
const PLAIN_ITERATIONS: usize = 300;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Solver {
    /// Restarted GMRES, for any regular matrix
    Gmres,
    /// Conjugate gradients, for a positive definite matrix
    Cg,
    /// The fast direct solver
    Direct,
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The points: coordinates, then the values to fit
    #[arg(long, value_name = "FILE")]
    points: PathBuf,
    /// How the system is solved
    #[arg(long, value_enum, default_value_t = Solver::Gmres)]
    solver: Solver,
    /// Add this to the matrix's diagonal
    #[arg(long, default_value = "0", allow_hyphen_values = true)]
    shift: f64,
    /// The relative L2 residual allowed, down to 1e-13
    #[arg(long, default_value = "1e-6", allow_hyphen_values = true)]
    tol: f64,
    /// Write the strengths to this .npy or .csv file [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    lattice: Lattice,
    #[command(flatten)]
    hints: Hints,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (ref entry, kernel) = arguments.choice.kernel()?;
    if !entry.is_square() {
        let square = ready_made::all().iter().filter(|own| Entry::ready_made(own).is_square());
        return Err(Failure::Usage(format!(
            "{} cannot be solved for: that takes one strength at each point, as long as its result, \
             as in {}",
            entry.name,
            Vec::from_iter(square.map(|entry| entry.name.as_str())).join(", ")
        )));
    } else if !arguments.shift.is_finite() {
        return Err(Failure::Usage("--shift must be a finite number".to_owned()));
    }
    // Without points this takes no time, and refuses a bad tolerance or parameter.
    kernel.build(
        [&[]; 2],
        &arguments.lattice.in_settings(Algorithm::DEFAULT.settings(arguments.tol)),
    )?;
    check_output(arguments.out.as_ref(), [&arguments.points].into_iter())?;

    let columns = [entry.coordinates.clone(), value_columns(entry)].concat();
    let request = Request { wanted: &columns, extra: Extra::Refuse, hints: &arguments.hints };
    let table = read_points(entry, &arguments.points, request)?;
    let points = Points::split(&table, entry.dim(), &[files::row_length(&entry.results)])?;

    let start = Instant::now();
    let solution = arguments.solve(&kernel, &points.positions, &points.data[0])?;
    note(&format!(
        "{}: {} points, shift {}, tolerance {:e}\n\
         relative residual {:.2e} after {} iterations, solved in {:.1?}",
        entry.name,
        table.rows,
        arguments.shift,
        arguments.tol,
        solution.residual,
        solution.history.len(),
        start.elapsed()
    ));
    let table = Table { rows: table.rows, values: solution.strengths };
    write(arguments.out.as_deref(), &entry.inputs[0], &table)
}

/// The kernel's results. A header may also call `ux` either `value_x` or `fx`.
fn value_columns(entry: &Entry) -> Vec<Column> {
    let stem = entry.results[0]
        .name
        .trim_end_matches(['x', 'y', 'z'])
        .len()
        .min(entry.kernel.spec().outputs[0].name.len());
    let columns = entry.results.iter().map(|column| Column {
        aliases: ["value", "f"]
            .map(|name| format!("{name}{}", column.name.get(stem..).unwrap_or_default()))
            .into(),
        ..column.clone()
    });
    columns.collect()
}

impl Arguments {
    /// Solves with an FMM a thousand times tighter than the tolerance, and then with the tightest
    /// if the strengths' fields cancel too much for that one.
    fn solve(
        &self,
        kernel: &Bound,
        positions: &[f64],
        values: &[f64],
    ) -> Result<Solution<f64>, Failure> {
        let attempt = |tolerance: f64| -> Result<_, Failure> {
            let fmm = with_progress("building the tree and the operators", || {
                build_nearest(kernel, &self.lattice, positions, tolerance)
            })?;
            let system = System::__flat(fmm.erased(), &[])?;
            Ok(with_progress("solving", || self.solve_system(&system.shift(self.shift)?, values)))
        };
        let first = (1e-3 * self.tol).max(TIGHTEST);
        match attempt(first)? {
            Err(Error::Inaccurate { .. }) if first > TIGHTEST => {
                note("the strengths' fields nearly cancel: starting again with a tighter FMM");
                Ok(attempt(TIGHTEST)??)
            }
            outcome => Ok(outcome?),
        }
    }

    /// Goes on to ever better factorisations while the iterations do not converge.
    fn solve_system(
        &self,
        system: &System<'_, f64>,
        values: &[f64],
    ) -> Result<Solution<f64>, Error> {
        let iterate = |factors: Option<&dyn Preconditioner>| {
            let (gmres, cg) = (Gmres::new().tolerance(self.tol), Cg::new().tolerance(self.tol));
            match (self.solver, factors) {
                (Solver::Cg, None) => cg.max_iterations(PLAIN_ITERATIONS).solve(system, values),
                (Solver::Cg, Some(factors)) => {
                    cg.max_iterations(100).preconditioner(factors).solve(system, values)
                }
                (_, None) => gmres
                    .max_iterations(PLAIN_ITERATIONS)
                    .restart(PLAIN_ITERATIONS)
                    .solve(system, values),
                (_, Some(factors)) => {
                    gmres.max_iterations(100).preconditioner(factors).solve(system, values)
                }
            }
        };
        if self.solver != Solver::Direct {
            match iterate(None) {
                Err(Error::NotConverged { best, .. }) => note(&format!(
                    "the residual is {:.1e} after {} iterations: factoring a preconditioner",
                    best.residual(),
                    best.history().len()
                )),
                outcome => return outcome,
            }
        }
        let mut tolerance = self.tol;
        loop {
            let factors = Direct::new().tolerance(tolerance).factor(system);
            match factors.and_then(|factors| iterate(Some(&factors))) {
                // Loose factors of an ill-conditioned matrix can be indefinite where it is not.
                Err(Error::NotConverged { .. } | Error::NotPositiveDefinite { .. })
                    if tolerance > TIGHTEST =>
                {
                    tolerance = (1e-4 * tolerance).max(TIGHTEST);
                    note(&format!("factoring again, to {tolerance:.0e}"));
                }
                outcome => return outcome,
            }
        }
    }
}

/// An FMM with this tolerance, or else with the tightest that can be met.
fn build_nearest(
    kernel: &Bound,
    lattice: &Lattice,
    points: &[f64],
    tolerance: f64,
) -> Result<Fmm, fmm_runtime::Error> {
    let build = |tolerance| {
        kernel.build([points; 2], &lattice.in_settings(Algorithm::DEFAULT.settings(tolerance)))
    };
    match build(tolerance) {
        Err(fmm_runtime::Error::Unreachable { reachable: Some(reachable), .. }) => build(reachable),
        outcome => outcome,
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Fmm(error) => error.into(),
            Error::Inaccurate { tolerance, error, .. } => Failure::Run(format!(
                "the residual cannot be brought below {tolerance:e}: the strengths' fields cancel so \
                 nearly that the sums' error is {error:.1e} of the values; raise --shift or --tol"
            )),
            _ => Failure::Run(error.to_string()),
        }
    }
}
