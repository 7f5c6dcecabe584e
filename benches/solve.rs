//! The direct solver's growth in time and memory, and its speed against dense LU, on one thread.
//!
//! `cargo bench -p fmm-bench --bench solve -- [line] [curve] [area] [surface] [dense=N]`

use std::error::Error;
use std::time::Instant;

use fmm_kernels::{Laplace2d, Laplace3d};
use fmm_runtime::prelude::*;
use fmm_solve::faer::dyn_stack::{MemBuffer, MemStack};
use fmm_solve::faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use fmm_solve::faer::{Mat, Par};
use fmm_solve::{Direct, System};

type Outcome<T> = Result<T, Box<dyn Error>>;

const TOLERANCE: f64 = 1e-8;
const CURVE_SIZES: [usize; 4] = [10_000, 20_000, 50_000, 100_000];
const SHEET_SIZES: [usize; 3] = [4_000, 8_000, 16_000];

/// Does `work`, and gives this thread's CPU seconds where Linux tells them, else the wall time.
fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let cpu = || -> Option<f64> {
        let text = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
        Some(text.split(' ').next()?.parse::<f64>().ok()? / 1e9)
    };
    let (start, before, result) = (Instant::now(), cpu(), work());
    let spent =
        before.zip(cpu()).map(|(before, after)| after - before).filter(|&spent| spent > 0.0);
    (result, spent.unwrap_or(start.elapsed().as_secs_f64()))
}

/// Point i of n, with its self term: the mean of the kernel over its own share of the shape.
type Shape<P> = fn(f64, f64) -> (P, f64);

fn segment_mean(length: f64) -> f64 {
    (1.0 - (length / 2.0).ln()) / (2.0 * PI)
}

fn line(i: f64, n: f64) -> ([f64; 2], f64) {
    ([i / n, 0.0], segment_mean(1.0 / n))
}

fn curve(i: f64, n: f64) -> ([f64; 2], f64) {
    let t = 2.0 * PI * i / n;
    let (radius, slope) = (0.5 + 0.15 * (5.0 * t).cos(), 0.75 * (5.0 * t).sin());
    ([radius * t.cos(), radius * t.sin()], segment_mean(radius.hypot(slope) * 2.0 * PI / n))
}

fn golden(i: f64) -> f64 {
    (i * (5.0_f64.sqrt() - 1.0) / 2.0).fract()
}

fn area(i: f64, n: f64) -> ([f64; 2], f64) {
    ([i / n, golden(i)], (0.5 + 0.5 * (PI * n).ln()) / (2.0 * PI))
}

fn surface(i: f64, n: f64) -> ([f64; 3], f64) {
    let (z, t) = (1.0 - (2.0 * i + 1.0) / n, 2.0 * PI * golden(i));
    let ring = (1.0 - z * z).sqrt();
    ([ring * t.cos(), ring * t.sin(), z], n.sqrt() / (4.0 * PI))
}

/// Prints a row for each size and the exponents of growth. Gives the seconds to factor each.
fn growth<K>(name: &str, kernel: K, shape: Shape<K::Point>, sizes: &[usize]) -> Outcome<Vec<f64>>
where
    K: Kernel<Data = (f64,), Output = f64> + Copy,
{
    println!(
        "\n{name}\n       N  factor s  factors MB  peak MB  solve s  residual  refined (steps)"
    );
    let mut rows = Vec::new();
    for &n in sizes {
        let (points, diagonal): (Vec<_>, Vec<_>) =
            (0..n).map(|i| shape(i as f64, n as f64)).unzip();
        let values = Vec::from_iter(points.iter().map(|x| (3.0 * x.as_ref()[0]).cos()));
        let fmm = Fmm::builder(kernel).tolerance(1e-10).build(&points, &points)?;
        let system = System::new(&fmm)?.add_diagonal(&diagonal)?;
        let (factors, seconds) = timed(|| Direct::new().tolerance(TOLERANCE).factor(&system));
        let factors = factors?;
        let (strengths, solving) = timed(|| factors.solve_unrefined(&[&values]));
        let refined = factors.solve(&values)?;
        // By direct sums at about 500 points.
        let residual = |u: &[f64]| -> Outcome<f64> {
            let rows = || (0..n).step_by(n / 500 + 1);
            let sums = direct(&kernel, &points, &Vec::from_iter(rows().map(|i| points[i])), u)?;
            let errors =
                rows().zip(sums).map(|(i, sum)| (sum + diagonal[i] * u[i] - values[i]).powi(2));
            Ok((errors.sum::<f64>() / rows().map(|i| values[i].powi(2)).sum::<f64>()).sqrt())
        };
        let [kept, peak] = [factors.bytes(), factors.peak_bytes()].map(|bytes| bytes as f64 / 1e6);
        println!(
            "{n:8}  {seconds:8.2}  {kept:10.1}  {peak:7.1}  {solving:7.3}  {:8.1e}  {:7.1e} ({})",
            residual(&strengths?[0])?,
            residual(&refined.strengths)?,
            refined.history.len()
        );
        rows.push([n as f64, seconds, kept, peak]);
    }
    let (first, last) = (rows[0], rows[rows.len() - 1]);
    let [time, kept, peak] =
        [1, 2, 3].map(|k| (last[k] / first[k]).ln() / (last[0] / first[0]).ln());
    println!("growth: time N^{time:.2}, factors N^{kept:.2}, peak memory N^{peak:.2}");
    Ok(rows.iter().map(|row| row[1]).collect())
}

/// The seconds that faer's LU takes on the curve's matrix, without forming it.
fn dense_lu(n: usize) -> f64 {
    let points = Vec::from_iter((0..n).map(|i| curve(i as f64, n as f64)));
    let mut matrix = Mat::from_fn(n, n, |i, j| {
        let ((x, own), (y, _)) = (points[i], points[j]);
        if i == j { own } else { fmm_kernels::laplace2d([x[0] - y[0], x[1] - y[1]]) }
    });
    let (mut order, mut inverse) = (vec![0_usize; n], vec![0; n]);
    let scratch = lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut buffer);
    timed(|| {
        lu_in_place(matrix.as_mut(), &mut order, &mut inverse, Par::Seq, stack, Default::default())
    })
    .1
}

fn main() -> Outcome<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let mut words = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    if words.is_empty() {
        words = ["line", "curve", "dense=10000"].map(String::from).into();
    }
    let mut fast = Vec::new();
    for word in &words {
        match word.as_str() {
            "line" => fast.push((word, growth(word, Laplace2d, line, &CURVE_SIZES)?[1])),
            "curve" => fast.push((word, growth(word, Laplace2d, curve, &CURVE_SIZES)?[1])),
            "area" => drop(growth(word, Laplace2d, area, &SHEET_SIZES.map(|n| 2 * n))?),
            "surface" => drop(growth(word, Laplace3d, surface, &SHEET_SIZES)?),
            _ => {
                let size = word.strip_prefix("dense=").and_then(|size| size.parse().ok());
                let n: usize =
                    size.ok_or("the cases are line, curve, area, surface and dense=N")?;
                let (seconds, compared) = (dense_lu(n), CURVE_SIZES[1]);
                let scaled = seconds * (compared as f64 / n as f64).powi(3);
                println!("\ndense LU: {seconds:.1} s at N = {n}");
                if n != compared {
                    println!("scaled by N^3: {scaled:.1} s at N = {compared}");
                }
                for (name, fast) in &fast {
                    println!("{name} at N = {compared}: {:.0} times as fast", scaled / fast);
                }
            }
        }
    }
    Ok(())
}
