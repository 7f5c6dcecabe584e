//! PVFMM and DMK, through programs that `FMM_PVFMM` and `FMM_DMK` name. docs/performance.md says what
//! those take and give.

use std::path::Path;
use std::process::Command;

use fmm_engine::emitted::{Value, outputs};
use fmm_kernels::{Laplace3d, Stokeslet3d};
use fmm_runtime::{Kernel, direct};

use crate::case::{CHECKED, Case, Figures, relative_error};
use crate::points::strengths;
use crate::{Fallible, ROWS, header, label};

/// For each of the rows, PVFMM's order and DMK's tolerance, each with its leaf size and the part of its
/// root box that the points fill. They come from a sweep. DMK is left out where it is far the slower.
const SETTINGS: [[&str; 2]; 12] = [
    ["4 600 1", "1e-3 200 1"],
    ["6 600 1", "1e-5 200 1"],
    ["10 1200 0.75", ""],
    ["4 300 1", "1e-3 180 1"],
    ["6 600 1", "1e-5 500 1"],
    ["10 1000 1", ""],
    ["6 1200 0.75", "1e-3 200 1"],
    ["10 1200 1", "1e-6 300 0.75"],
    ["12 1200 1", ""],
    ["6 800 1", "1e-3 150 1"],
    ["10 2400 1", "1e-6 600 1"],
    ["12 3000 1", ""],
];

pub fn compare() -> Fallible<()> {
    let [Ok(pvfmm), Ok(dmk)] = ["FMM_PVFMM", "FMM_DMK"].map(std::env::var) else {
        println!("\nFMM_PVFMM and FMM_DMK do not both name a program, so these are left out.");
        return Ok(());
    };
    header(
        "Kernel | Points | Tolerance | Ours | PVFMM | DMK | Lead in evaluation | In set-up + one",
    );
    for ((kernel, spread, tolerance), settings) in ROWS.into_iter().zip(SETTINGS) {
        let case = Case::new(kernel, spread, tolerance);
        let (mut cells, mut best) = (Vec::new(), [f64::INFINITY; 2]);
        let ours = case.measure()?;
        for (program, settings) in [&pvfmm, &dmk].into_iter().zip(settings) {
            if settings.is_empty() {
                cells.push(String::new());
                continue;
            }
            let theirs = match kernel {
                "laplace3d" => measure(Laplace3d, case, program, settings)?,
                _ => measure(Stokeslet3d::default(), case, program, settings)?,
            };
            best = [0, 1].map(|k| best[k].min(times(&theirs)[k]));
            cells.push(cell(&theirs));
        }
        let [alone, both] = [0, 1].map(|k| best[k] / times(&ours)[k]);
        println!(
            "| {} | {} | {} | {alone:.1} | {both:.1} |",
            label(case),
            cell(&ours),
            cells.join(" | ")
        );
    }
    Ok(())
}

/// An evaluation, and the set-up with one.
fn times(figures: &Figures) -> [f64; 2] {
    [figures.get("evaluation"), figures.get("set-up") + figures.get("evaluation")]
}

fn cell(figures: &Figures) -> String {
    let [set_up, evaluation, error, memory] =
        ["set-up", "evaluation", "error", "memory"].map(|name| figures.get(name));
    format!("{set_up:.3} + {evaluation:.3} ({error:.0e}, {:.0})", memory / 1e6)
}

fn measure<K, T: Value>(
    kernel: K,
    case: Case<'_>,
    program: &str,
    settings: &str,
) -> Fallible<Figures>
where
    K: Kernel<Point = [f64; 3], Data = (T,), Output = T>,
{
    let (points, input) = (case.spread.points(case.count), strengths::<T>(case.count, 0));
    let [from, to] =
        ["sources", "sums"].map(|name| Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
    let mut reals = Vec::new();
    points.iter().copied().zip(input.iter().copied()).for_each(|row| row.push_to(&mut reals));
    std::fs::write(&from, Vec::from_iter(reals.into_iter().flat_map(f64::to_ne_bytes)))?;
    let figures = Figures::of(
        Command::new(program).arg(case.kernel).args([&from, &to]).args(settings.split(' ')),
    )?;
    let reals =
        Vec::from_iter(std::fs::read(&to)?.as_chunks().0.iter().copied().map(f64::from_ne_bytes));
    let sums = Vec::from_iter(outputs::<T>(&reals).take(CHECKED));
    let exact = direct(&kernel, &points, &points[..CHECKED], &input)?;
    Ok(figures.with("error", relative_error(&sums, &exact)))
}
