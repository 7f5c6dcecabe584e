//! Periodic sums and high frequencies. The kernels are derived at run time, which takes no time to build.

mod periodic;
mod waves;

use fmm_dynamic::Derived;
use fmm_engine::emitted::{Flat, Slice};
use fmm_engine::engine::report::Report;
use fmm_engine::engine::{Engine, alone};
use fmm_engine::kernel::Supplied;
use fmm_engine::lattice::{GivenVector, Periods};
use fmm_engine::options::Options;
use fmm_engine::points::Slices;
use fmm_engine::random::Random;
use fmm_runtime::{Error, Pass};

type Vector = [f64; 3];

/// A kernel with its parameters, on a lattice unless its options have none.
struct Sum {
    kernel: Derived,
    parameters: Vec<f64>,
    lattice: Vec<Vector>,
    options: Options,
}

impl Sum {
    /// `kernel` is the name of a ready-made one, or the text of a function.
    fn new(kernel: &str, parameters: &[f64], lattice: &[Vector]) -> Sum {
        let defines = |text: &&&str| {
            text.contains(&format!("fn {kernel}(")) || text.contains(&format!("struct {kernel} "))
        };
        let derived = match fmm_kernels::__SOURCES.iter().find(defines) {
            Some(text) => Derived::from_text(text, Some(kernel)),
            None if kernel.starts_with('#') => Derived::from_text(kernel, None),
            None => Derived::from_text(&format!("#[fmm_kernel] {kernel}"), None),
        };
        let sum = Sum {
            kernel: derived.unwrap(),
            parameters: parameters.to_vec(),
            lattice: Vec::new(),
            options: Options::DEFAULT,
        };
        sum.on(lattice)
    }

    fn on(mut self, lattice: &[Vector]) -> Sum {
        self.options.periods = Some(Periods::new(&self.cut(lattice)));
        Sum { lattice: lattice.to_vec(), ..self }
    }

    fn bloch(mut self, k: Vector) -> Sum {
        self.options.bloch = Some(GivenVector::new(&k[..self.kernel.spec().dim]));
        self
    }

    fn cut<'a>(&self, points: &'a [Vector]) -> Vec<&'a [f64]> {
        points.iter().map(|x| &x[..self.kernel.spec().dim]).collect()
    }

    fn supplied(&self) -> Supplied {
        Supplied {
            variants: self.kernel.variants(),
            parameters: self.parameters.clone(),
            interrupt: Default::default(),
        }
    }

    fn slices<'a>(&self, data: &'a [Vec<f64>]) -> Slices<'a> {
        let inputs = self.kernel.spec().inputs.iter().zip(data);
        inputs.map(|(input, data)| Box::new(Flat(data, input.len)) as Box<dyn Slice>).collect()
    }

    fn try_build(
        &self,
        options: Options,
        sources: &[Vector],
        targets: &[Vector],
    ) -> Result<Engine, Error> {
        alone(|comm| {
            Engine::new(comm, self.supplied(), &options, [&self.cut(sources), &self.cut(targets)])
        })
    }

    /// With leaves of this size, so that there is a tree.
    fn build(
        &self,
        tolerance: f64,
        leaf_size: usize,
        sources: &[Vector],
        targets: &[Vector],
    ) -> Engine {
        let mut options = self.options;
        (options.tolerance, options.leaf_size) = (Some(tolerance), Some(leaf_size));
        self.try_build(options, sources, targets).unwrap()
    }

    fn evaluate(&self, engine: &Engine, data: &[Vec<f64>]) -> Vec<f64> {
        alone(|comm| engine.evaluate(comm, self.slices(data), None)).unwrap()
    }

    fn direct(&self, sources: &[Vector], targets: &[Vector], data: &[Vec<f64>]) -> Vec<f64> {
        let engine =
            Engine::exact(self.supplied(), &self.options, [&self.cut(sources), &self.cut(targets)]);
        self.evaluate(&engine.unwrap(), data)
    }

    /// Random data for so many sources and targets. The first input is uneven, and has a net charge.
    fn data(&self, counts: [usize; 2], seed: u64) -> Vec<Vec<f64>> {
        let mut random = Random::new(seed);
        let inputs = self.kernel.spec().inputs.iter().enumerate();
        let draw = |(at, input): (usize, &fmm_engine::emitted::Input)| {
            let datum = |_| {
                if at == 0 {
                    (0.3 + random.signed()) * 30.0_f64.powf(-random.unit())
                } else {
                    random.signed()
                }
            };
            (0..counts[usize::from(input.on_target)] * input.len).map(datum).collect()
        };
        inputs.map(draw).collect()
    }

    /// Random points in three images of the cell along each vector, and from 0 to 0.6 in the other directions.
    fn points(&self, count: usize, seed: u64) -> Vec<Vector> {
        let (mut random, free) = (Random::new(seed), self.lattice.len()..self.kernel.spec().dim);
        let point = |_| {
            let start =
                [0, 1, 2].map(|axis| if free.contains(&axis) { 0.6 * random.unit() } else { 0.0 });
            self.lattice.iter().fold(start, |x, &vector| along(x, 1.5 * random.signed(), vector))
        };
        (0..count).map(point).collect()
    }

    /// Asserts that an FMM with expansions agrees with direct sums at some of the points, item by item.
    #[track_caller]
    fn meets(&self, tolerance: f64, leaf_size: usize, points: &[Vector]) -> Report {
        let (spec, data) = (self.kernel.spec(), self.data([points.len(); 2], 1));
        let engine = self.build(tolerance, leaf_size, points, points);
        let sums = self.evaluate(&engine, &data);
        expands(&engine);
        let inputs = spec.inputs.iter().zip(&data);
        let some = Vec::from_iter(inputs.map(|(input, all)| {
            if input.on_target { all[..100 * input.len].to_vec() } else { all.clone() }
        }));
        let exact = self.direct(points, &points[..100], &some);
        for item in spec.item_ranges() {
            let of = |all: &[f64]| {
                Vec::from_iter(
                    all.chunks(spec.output_len())
                        .take(100)
                        .flat_map(|own| own[item.clone()].to_vec()),
                )
            };
            close(&of(&sums), &of(&exact), tolerance);
        }
        Report::new(&engine)
    }
}

fn along(x: Vector, factor: f64, step: Vector) -> Vector {
    [0, 1, 2].map(|k| x[k] + factor * step[k])
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[track_caller]
fn close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let errors = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2));
    let error = (errors.sum::<f64>() / expected.iter().map(|x| x * x).sum::<f64>()).sqrt();
    let shown = found.len().min(4);
    assert!(
        error <= tolerance,
        "error {error:e} above {tolerance:e}: {:?} for {:?}",
        &found[..shown],
        &expected[..shown]
    );
}

/// Asserts that expansions carry some of the sum, and that the check has passed them.
#[track_caller]
fn expands(engine: &Engine) {
    let report = Report::new(engine);
    assert!(report.operations(Pass::M2L) > 0, "{report}");
    assert!(report.check.is_none_or(|check| check.is_met && !check.is_direct), "{report}");
}
