//! A compiled kernel's twin, derived again from the text of these tests and interpreted. It must give the same
//! direct sums and entries, meet tolerances, and have an adjoint where it is linear.

use std::fs;
use std::sync::OnceLock;

use fmm_dynamic::source::{self, snake_case};
use fmm_dynamic::{Derived, on_large_stack};
use fmm_engine::emitted::{Adjoint, Flat, Slice, Spec};
use fmm_engine::engine::matrix::Erased;
use fmm_engine::engine::matrix::Images;
use fmm_engine::engine::report::Report;
use fmm_engine::engine::{Engine, alone};
use fmm_engine::kernel::Supplied;
use fmm_engine::options::Options;
use fmm_engine::points::{Cloud, Slices, length};
use fmm_runtime::Pass;

use crate::clouds::Random;

fn texts() -> &'static [String] {
    static TEXTS: OnceLock<Vec<String>> = OnceLock::new();
    TEXTS.get_or_init(|| {
        let folders =
            ["src", "tests/generator"].map(|own| format!("{}/{own}", env!("CARGO_MANIFEST_DIR")));
        let files = folders.into_iter().flat_map(|folder| fs::read_dir(folder).unwrap());
        files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect()
    })
}

pub struct Twin {
    derived: Derived,
    parameters: Vec<f64>,
}

/// Sources and targets, and a run of numbers for each input.
pub struct Sums<'a> {
    pub points: [&'a [f64]; 2],
    pub input: Vec<Vec<f64>>,
}

impl Twin {
    /// Of several kernels with the same name, it takes the one with the same derivation.
    pub fn of(spec: &Spec, parameters: &[f64]) -> Twin {
        let (name, find) = (snake_case(spec.name), |text: &String| source::kernels(text).unwrap());
        let derived = on_large_stack(|| {
            let items = texts()
                .iter()
                .filter(|text| text.contains(&name) || text.contains(spec.name))
                .flat_map(find);
            let items = Vec::from_iter(
                items.filter(|item| item.name().is_some_and(|own| snake_case(&own) == name)),
            );
            let mut all = items.iter().map(|item| {
                Derived::from_item(item).unwrap_or_else(|error| panic!("{name}: {error}"))
            });
            all.find(|own| items.len() == 1 || own.spec().derivation == spec.derivation)
        });
        let derived =
            derived.unwrap().unwrap_or_else(|| panic!("the text of {name} was not found"));
        // The compiled kernel has its constants from outside among its parameters.
        let count = spec.parameters.iter().map(|own| own.shape.reals()).sum();
        Twin { derived, parameters: parameters[..count].to_vec() }
    }

    fn engine(&self, points: [&[f64]; 2], options: Option<Options>) -> Engine {
        let (variants, parameters) = (self.derived.variants(), self.parameters.clone());
        let kernel = Supplied { variants, parameters, interrupt: Default::default() };
        let [sources, targets] =
            points.map(|own| Vec::from_iter(own.chunks(self.derived.spec().dim)));
        match options {
            Some(options) => {
                alone(|comm| Engine::new(comm, kernel, &options, [&sources, &targets])).unwrap()
            }
            None => Engine::without_tree(kernel, &sources, &targets).unwrap(),
        }
    }

    /// The first run has entries of this length.
    fn slices<'a>(&self, input: &'a [Vec<f64>], first_len: usize) -> Slices<'a> {
        let lens = self.derived.spec().inputs.iter().skip(1).map(|own| own.len);
        let both = input.iter().zip([first_len].into_iter().chain(lens));
        both.map(|(run, len)| Box::new(Flat(run, len)) as Box<dyn Slice>).collect()
    }

    fn evaluate(&self, engine: &Engine, input: &[Vec<f64>]) -> Vec<f64> {
        alone(|comm| {
            engine.evaluate(comm, self.slices(input, self.derived.spec().inputs[0].len), None)
        })
        .unwrap()
    }

    pub fn direct(&self, sums: &Sums<'_>) -> Vec<f64> {
        self.evaluate(&self.engine(sums.points, None), &sums.input)
    }

    /// The sums of an FMM, once alone and once as the last of three inputs, and whether it used M2L. Its adjoint
    /// and its entries are checked against direct sums.
    pub fn fast(&self, sums: &Sums<'_>, tolerance: f64, leaf_size: usize) -> ([Vec<f64>; 2], bool) {
        let (spec, mut options) = (self.derived.spec(), Options::DEFAULT);
        (options.tolerance, options.leaf_size) = (Some(tolerance), Some(leaf_size));
        let engine = self.engine(sums.points, Some(options));
        let halved =
            Vec::from_iter(sums.input.iter().map(|run| run.iter().map(|x| 0.5 * x).collect()));
        let inputs =
            [&halved, &halved, &sums.input].map(|input| self.slices(input, spec.inputs[0].len));
        let many =
            alone(|comm| engine.many(comm, &inputs, Some(&self.derived.many(engine.is_mapped()))))
                .unwrap();
        if !matches!(spec.adjoint, Adjoint::Refused(_)) {
            self.check_adjoint(&engine, sums, tolerance);
        }
        (
            [self.evaluate(&engine, &sums.input), many[2].clone()],
            Report::new(&engine).operations(Pass::M2L) > 0,
        )
    }

    /// Against the transpose of some columns of the real matrix, which are the entries of single sources.
    fn check_adjoint(&self, engine: &Engine, sums: &Sums<'_>, tolerance: f64) {
        let (spec, mut input) = (self.derived.spec(), sums.input.clone());
        input[0] = Random(7).list(sums.points[1].len() / spec.dim * spec.output_len());
        let adjoint = engine
            .evaluate_adjoint(self.slices(&input, spec.output_len()), &|| self.derived.transposed())
            .unwrap();

        let matrix = Erased::with_terms(engine, Derived::ENTRIES.terms);
        let ([sources, targets], len) = (matrix.positions(), spec.inputs[0].len);
        let carried = |on_target: bool, point: usize| {
            let own =
                sums.input.iter().zip(spec.inputs).filter(move |own| own.1.on_target == on_target);
            own.flat_map(move |(run, own)| &run[point * own.len..][..own.len]).copied()
        };
        let on_targets = Vec::from_iter((0..targets.len()).flat_map(|point| carried(true, point)));
        let (mut wrong, mut exact) = (Vec::new(), Vec::new());
        for source in (0..sources.len()).step_by(7) {
            let [with, without] = [1.0, 0.0].map(|strength| {
                let (data, mut columns) =
                    (Vec::from_iter(carried(false, source)), vec![0.0; len * input[0].len()]);
                matrix.entries(
                    Cloud::new(&targets, &on_targets),
                    Cloud::new(&sources[source..=source], &data),
                    (strength, Images::All),
                    &mut columns,
                );
                columns
            });
            for (k, (with, without)) in
                with.chunks(input[0].len()).zip(without.chunks(input[0].len())).enumerate()
            {
                let sum: f64 =
                    with.iter().zip(without).zip(&input[0]).map(|((a, b), y)| (a - b) * y).sum();
                wrong.push(adjoint[source * len + k] - sum);
                exact.push(sum);
            }
        }
        let [wrong, size] = [wrong, exact].map(|own| length(own.iter().copied()));
        // A seventh of the sources may hold more than their share of the error.
        assert!(
            wrong <= 5.0 * tolerance * size,
            "the adjoint of {} is off by {:e}",
            spec.name,
            wrong / size
        );
    }
}
