//! One measurement of this library. Each runs in a process of its own, for its peak memory.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};
use std::time::Instant;

use fmm_blackbox::{Cauchy, Chebyshev, Eim};
use fmm_engine::emitted::Value;
use fmm_kernels::{
    Gaussian1d, Gaussian2d, Gaussian3d, Helmholtz3d, InverseMultiquadric2d, InverseMultiquadric3d,
    Kelvin3d, Laplace2d, Laplace3d, MaternThreeHalves3d, RotnePrager3d, Stokeslet3d, Yukawa3d,
};
use fmm_runtime::prelude::*;

use crate::Fallible;
use crate::kernels::*;
use crate::points::{Spread, stirred, strengths};

/// Targets at which the error is measured.
pub const CHECKED: usize = 2000;

/// Named numbers, printed as one `name value` a line.
pub struct Figures(BTreeMap<String, f64>);

impl Figures {
    pub fn of(command: &mut Command) -> Fallible<Figures> {
        let output = command.stderr(Stdio::inherit()).output()?;
        if !output.status.success() {
            return Err(format!("{command:?} failed").into());
        }
        let entry = |line: &str| {
            let (name, value) = line.rsplit_once(' ')?;
            Some((name.to_owned(), value.parse().ok()?))
        };
        Ok(Figures(String::from_utf8(output.stdout)?.lines().filter_map(entry).collect()))
    }

    pub fn with(mut self, name: &str, value: f64) -> Figures {
        self.0.insert(name.to_owned(), value);
        self
    }

    /// NaN for a figure that was not measured.
    pub fn get(&self, name: &str) -> f64 {
        self.0.get(name).copied().unwrap_or(f64::NAN)
    }
}

#[derive(Clone, Copy)]
pub struct Case<'a> {
    /// Its name, then any of `/eim`, `/chebyshev`, `/cauchy`, `/full`, `/single-level`,
    /// `/treecode`, `/unchecked`, `/often` for 100 evaluations, and `/growth=FACTOR` for points that move.
    pub kernel: &'a str,
    pub spread: Spread,
    pub count: usize,
    pub tolerance: f64,
    pub threads: usize,
    /// Above 1, `evaluate_many` is timed too.
    pub inputs: usize,
}

impl<'a> Case<'a> {
    pub fn new(kernel: &'a str, spread: Spread, tolerance: f64) -> Case<'a> {
        Case { kernel, spread, count: 200_000, tolerance, threads: 1, inputs: 1 }
    }

    pub fn parse(arguments: &'a [String]) -> Fallible<Case<'a>> {
        let [kernel, spread, count, tolerance, threads, inputs] = arguments else {
            return Err("a case is KERNEL POINTS COUNT TOLERANCE THREADS INPUTS".into());
        };
        let spread = Spread::ALL.into_iter().find(|known| known.name() == spread);
        Ok(Case {
            kernel,
            spread: spread.ok_or("the points are cube, sphere, plummer, huge or heap")?,
            count: count.parse()?,
            tolerance: tolerance.parse()?,
            threads: threads.parse()?,
            inputs: inputs.parse()?,
        })
    }

    pub fn measure(self) -> Fallible<Figures> {
        let numbers = [self.count as f64, self.tolerance, self.threads as f64, self.inputs as f64];
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["quiet-case", self.kernel, self.spread.name()]);
        Figures::of(command.args(numbers.map(|number| number.to_string())))
    }

    /// Measures the cases in turn, several times, and keeps the least of each figure.
    pub fn in_turn(cases: &[Case<'_>], rounds: usize) -> Fallible<Vec<Figures>> {
        let mut all = cases.iter().map(|case| case.measure()).collect::<Fallible<Vec<_>>>()?;
        for _ in 1..rounds {
            for (best, case) in all.iter_mut().zip(cases) {
                let again = case.measure()?;
                best.0.iter_mut().for_each(|(name, value)| *value = value.min(again.get(name)));
            }
        }
        Ok(all)
    }

    /// Measures at the loosest of some tolerances whose measured error is at most `error`.
    pub fn at_error(self, error: f64) -> Fallible<Figures> {
        let mut tolerance = 4.0 * error;
        loop {
            let figures = Case { tolerance, ..self }.measure()?;
            if figures.get("error") <= error {
                return Ok(figures);
            }
            tolerance /= 2.0;
        }
    }

    /// Measures in this process, and prints the figures.
    pub fn run(self, with_report: bool) -> Fallible<()> {
        rayon::ThreadPoolBuilder::new().num_threads(self.threads).build_global()?;
        // The narrow length is that of ferreus-bbfmm's inverse multiquadric.
        let (wide, narrow) = (3.0_f64.sqrt().recip(), 1.0 / 6.5);
        match self.kernel.split('/').next().unwrap_or_default() {
            "gaussian1d" => self.run_with(Gaussian1d { length: 0.01 }, with_report),
            "gaussian2d" => self.run_with(Gaussian2d { length: 0.05 }, with_report),
            "gaussian3d" => self.run_with(Gaussian3d { length: wide }, with_report),
            "inverse_multiquadric2d" => {
                self.run_with(InverseMultiquadric2d { length: narrow }, with_report)
            }
            "inverse_multiquadric3d" => {
                self.run_with(InverseMultiquadric3d { length: narrow }, with_report)
            }
            "matern3d" => self.run_with(MaternThreeHalves3d { length: narrow }, with_report),
            "wendland3d" => self.run_with(Wendland3d { h: 0.03 }, with_report),
            "plate2d" => self.run_with(Plate { g: 3.0, k: 1.0 }, with_report),
            "complex_plate2d" => self.run_with(Plate { g: 1.0, k: 1.0 }, with_report),
            "soft_core3d" => self.run_with(SoftCore3d { a: 0.01 }, with_report),
            "far_spheres3d" => self.run_with(FarSpheres3d { a: 1e-5 }, with_report),
            "rotne_prager3d" => self.run_with(RotnePrager3d { mu: 1.0, a: 0.005 }, with_report),
            "anisotropic3d" => self.run_with(Anisotropic3d { k: [100.0, 1.0, 1.0] }, with_report),
            "short_yukawa3d" => self.run_with(Yukawa3d { k: 50.0 }, with_report),
            name if name.starts_with("plume3d=") => self.run_with(
                Plume3d { v: [name["plume3d=".len()..].parse()?, 0.0, 0.0] },
                with_report,
            ),
            "ripple3d" => self.run_with(Ripple3d, with_report),
            "laplace3d" => self.run_with(Laplace3d, with_report),
            "laplace2d" => self.run_with(Laplace2d, with_report),
            "yukawa3d" => self.run_with(Yukawa3d { k: 2.0 }, with_report),
            "helmholtz3d" => self.run_with(Helmholtz3d { k: 2.0.into() }, with_report),
            "stokeslet3d" => self.run_with(Stokeslet3d::default(), with_report),
            "kelvin3d" => self.run_with(Kelvin3d::default(), with_report),
            other => Err(format!("no benchmark for the kernel {other}").into()),
        }
    }

    fn run_with<K, T, const D: usize>(self, kernel: K, with_report: bool) -> Fallible<()>
    where
        K: Kernel<Point = [f64; D], Data = (T,)> + Copy,
        T: Value,
    {
        let (points, input) = (self.spread.points(self.count), strengths::<T>(self.count, 0));
        let mut builder = Fmm::builder(kernel).tolerance(self.tolerance);
        for option in self.kernel.split('/').skip(1) {
            builder = match option {
                "eim" => builder.method(Eim),
                "chebyshev" => builder.method(Chebyshev),
                "cauchy" => builder.method(Cauchy),
                "full" => builder.method(FullTaylor),
                "single-level" => builder.traversal(Traversal::SingleLevel),
                "treecode" => builder.traversal(Traversal::Treecode { opening_angle: 0.5 }),
                "unchecked" => builder.verify(false),
                "often" => builder.evaluations(100),
                _ if option.starts_with("growth=") => builder,
                other => return Err(format!("no method or traversal {other}").into()),
            };
        }
        if let Some((_, growth)) = self.kernel.split_once("/growth=") {
            return time_steps(
                builder.build(&points, &points)?,
                kernel,
                points,
                &input,
                growth.parse()?,
            );
        }
        let build = || builder.build(&points, &points);
        // Other tenants of a shared machine slow it for seconds at a time.
        let patience = 2.0 * (self.count as f64 / 200_000.0).min(1.0);
        let fmm = best_time("set-up", 0.5 * patience, build)?;
        let result = best_time("evaluation", patience, || fmm.evaluate(&input))?;
        if let Some(bytes) = peak_memory() {
            println!("memory {bytes}");
        }
        let checked = CHECKED.min(self.count);
        let exact = direct(&kernel, &points, &points[..checked], &input)?;
        println!("error {:e}", relative_error(&result[..checked], &exact));
        if self.count <= 30_000 {
            best_time("direct", patience, || direct(&kernel, &points, &points, &input))?;
        }
        if self.inputs > 1 {
            let seeds = 0..self.inputs as u64;
            let inputs: Vec<Vec<T>> = seeds.map(|seed| strengths(self.count, seed)).collect();
            // Both take about as long, and take turns, so that a quiet moment favours neither.
            let mut best = [f64::INFINITY; 2];
            for _ in 0..8 {
                let start = Instant::now();
                inputs.iter().try_for_each(|input| fmm.evaluate(input).map(drop))?;
                let between = Instant::now();
                fmm.evaluate_many(&inputs)?;
                let times = [(between - start) / self.inputs as u32, between.elapsed()];
                best = [0, 1].map(|k| best[k].min(times[k].as_secs_f64()));
            }
            println!("one {}\nmany {}", best[0], best[1]);
        }
        let report = fmm.report();
        let (first, mut times) = (Instant::now(), fmm.__time_passes(&input)?);
        while first.elapsed().as_secs_f64() < 0.5 * patience {
            let again = fmm.__time_passes(&input)?;
            times.iter_mut().zip(again).for_each(|(best, again)| best.1 = best.1.min(again.1));
        }
        for (pass, time) in times {
            println!("{pass} {}\n{pass} work {}", time.as_secs_f64(), report.operations(pass));
        }
        if with_report {
            println!("{report}");
        }
        Ok(())
    }
}

/// Prints the mean times of 40 steps, and the largest error of any.
fn time_steps<K, T: Value, const D: usize>(
    mut fmm: Fmm<K>,
    kernel: K,
    mut points: Vec<[f64; D]>,
    input: &[T],
    growth: f64,
) -> Fallible<()>
where
    K: Kernel<Point = [f64; D], Data = (T,)>,
{
    let (mut update, mut evaluation, mut error) = (0.0, 0.0, 0.0_f64);
    for step in 0..40 {
        points.iter_mut().for_each(|x| *x = stirred(*x, step, growth));
        let start = Instant::now();
        fmm.update(&points, &points)?;
        let between = Instant::now();
        let result = fmm.evaluate(input)?;
        update += (between - start).as_secs_f64() / 40.0;
        evaluation += between.elapsed().as_secs_f64() / 40.0;
        let exact = direct(&kernel, &points, &points[..CHECKED / 4], input)?;
        error = error.max(relative_error(&result[..CHECKED / 4], &exact));
    }
    println!("update {update}\nevaluation {evaluation}\nerror {error:e}");
    Ok(())
}

/// Prints the best time of as many runs as start within `patience` seconds.
fn best_time<T, E>(name: &str, patience: f64, work: impl Fn() -> Result<T, E>) -> Result<T, E> {
    let (first, mut best) = (Instant::now(), f64::INFINITY);
    loop {
        let start = Instant::now();
        let result = work()?;
        best = best.min(start.elapsed().as_secs_f64());
        if first.elapsed().as_secs_f64() > patience {
            println!("{name} {best}");
            return Ok(result);
        }
    }
}

pub fn relative_error<T: Value>(values: &[T], exact: &[T]) -> f64 {
    let [values, exact] = [values, exact].map(|outputs| {
        let mut reals = Vec::new();
        outputs.iter().for_each(|output| output.push_to(&mut reals));
        reals
    });
    let error: f64 = values.iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum();
    (error / exact.iter().map(|x| x * x).sum::<f64>()).sqrt()
}

/// The most bytes that this process has held, where Linux tells it.
fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}
