//! Periodic sums beside those in free space, on one thread. Prints a Markdown table.
//!
//! Arguments keep the rows that have all of them among their kernel, tolerance and cell. With `report`, each FMM's
//! report and passes are printed too.

use std::time::Instant;

use fmm_engine::emitted::Value;
use fmm_engine::random::Random;
use fmm_kernels::{Laplace3d, Stokeslet3d, Yukawa3d};
use fmm_runtime::prelude::*;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

const POINTS: usize = 200_000;

/// Each time is the best of this many, with the cells taken in turn.
const ROUNDS: usize = 5;

const CUBE: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// A name, the edges of the cell that the points fill, and how many of those are lattice vectors.
const CELLS: [(&str, [[f64; 3]; 3], usize); 8] = [
    ("free", CUBE, 0),
    ("cube", CUBE, 3),
    ("brick", [[1.0, 0.0, 0.0], [0.0, 1.3, 0.0], [0.0, 0.0, 0.7]], 3),
    ("skewed", [[1.0, 0.0, 0.0], [0.3, 1.1, 0.0], [-0.2, 0.4, 0.8]], 3),
    ("tilted", [[0.0, 0.8, 0.8], [0.8, 0.0, 0.8], [0.8, 0.8, 0.0]], 3),
    ("long", [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 20.0]], 3),
    ("slab", CUBE, 2),
    ("chain", CUBE, 1),
];

fn main() -> Fallible<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    let words = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    println!(
        "| Kernel | Tolerance | Cell | Error | Set-up, s | Evaluation, s | Ratio | With set-up |"
    );
    println!("|{}", "---|".repeat(8));
    for tolerance in [1e-3, 1e-6, 1e-9] {
        rows("laplace3d", Laplace3d, tolerance, &words)?;
        rows("stokeslet3d", Stokeslet3d::default(), tolerance, &words)?;
    }
    rows("laplace3d/equal", Laplace3d, 1e-6, &words)?;
    rows("yukawa3d", Yukawa3d { k: 2.0 }, 1e-6, &words)
}

fn rows<K, T>(name: &str, kernel: K, tolerance: f64, words: &[String]) -> Fallible<()>
where
    K: Kernel<Point = [f64; 3], Data = (T,)> + Copy,
    T: Value,
{
    let is_wanted = |cell: &str| {
        let own = [name, &format!("{tolerance:e}"), cell, "report"].map(str::to_owned);
        words.iter().all(|word| word.split(',').any(|word| own.iter().any(|own| own == word)))
    };
    let (cells, mut random) =
        (Vec::from_iter(CELLS.iter().filter(|cell| is_wanted(cell.0))), Random::new(1));
    let places = Vec::from_iter((0..POINTS).map(|_| [(); 3].map(|()| random.unit())));
    let strengths = Vec::from_iter((0..POINTS).map(|_| {
        T::read(&[(); 3].map(|()| if name.ends_with("equal") { 1.0 } else { random.signed() }))
    }));
    let mut figures = vec![[f64::INFINITY; 3]; cells.len()];
    for round in 0..ROUNDS {
        for (&&(_, edges, rank), [error, set_up, evaluation]) in cells.iter().zip(&mut figures) {
            let points = Vec::from_iter(
                places.iter().map(|&u| [0, 1, 2].map(|k| dot(u, edges.map(|edge| edge[k])))),
            );
            let builder = Fmm::builder(kernel).tolerance(tolerance);
            let builder = if rank > 0 { builder.periodic(&edges[..rank]) } else { builder };
            let start = Instant::now();
            let fmm = builder.build(&points, &points)?;
            let built = start.elapsed();
            let sums = fmm.evaluate(&strengths)?;
            *set_up = set_up.min(built.as_secs_f64());
            *evaluation = evaluation.min((start.elapsed() - built).as_secs_f64());
            if round == 0 && !words.iter().any(|word| word == "report") {
                *error = fmm.estimate_error(&strengths, &sums)?;
            } else if round == 0 {
                eprintln!("{}\n{:.1?}", fmm.report(), fmm.__time_passes(&strengths)?);
            }
        }
    }
    for (cell, [error, set_up, evaluation]) in cells.iter().zip(&figures) {
        let ratios =
            [evaluation / figures[0][2], (set_up + evaluation) / (figures[0][1] + figures[0][2])];
        println!(
            "| {name} | {tolerance:e} | {} | {error:.1e} | {set_up:.3} | {evaluation:.3} | {:.2} | {:.2} |",
            cell.0, ratios[0], ratios[1]
        );
    }
    Ok(())
}
