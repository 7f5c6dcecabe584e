//! A kernel beside its reference, with the types erased so that the checks are compiled once.

use std::cell::OnceCell;

use fmm_engine::emitted::{Code, Spec, Value};
use fmm_runtime::prelude::*;
use fmm_runtime::{Error, Inputs, Pass, Report};

use crate::clouds::{Cloud, Random};
use crate::from_text::{Sums, Twin};

/// The reference is summed at about this many targets.
const SAMPLES: usize = 120;

/// How a sum is done.
#[derive(Clone, Copy, Debug)]
enum Way {
    Direct,
    Tolerance(f64),
    /// Expansions of this order for all boxes that are apart, whatever they cost.
    Order(usize),
}

/// What a reference sees of one source and one target.
pub struct Pair<K: Kernel> {
    /// Target minus source.
    pub r: K::Point,
    /// The target's position.
    pub x: K::Point,
    /// The source's position.
    pub y: K::Point,
    /// The inputs at the source's index.
    pub source: K::Data,
    /// The inputs at the target's index.
    pub target: K::Data,
}

/// What one point carries.
pub trait Record: Value {
    fn columns(records: Vec<Self>) -> impl Inputs<Self>;
}

impl<A: Value> Record for (A,) {
    fn columns(records: Vec<Self>) -> impl Inputs<Self> {
        Vec::from_iter(records.into_iter().map(|record| record.0))
    }
}

impl<A: Value, B: Value> Record for (A, B) {
    fn columns(records: Vec<Self>) -> impl Inputs<Self> {
        <(Vec<A>, Vec<B>)>::from_iter(records)
    }
}

impl<A: Value, B: Value, C: Value> Record for (A, B, C) {
    fn columns(records: Vec<Self>) -> impl Inputs<Self> {
        <(Vec<A>, Vec<B>, Vec<C>)>::from_iter(records)
    }
}

/// Sources, targets and one record an index, as real numbers.
struct Problem {
    name: String,
    sources: Vec<f64>,
    targets: Vec<f64>,
    records: Vec<f64>,
    leaf_size: usize,
    /// Direct sums at all targets, which agree with the reference at the sampled ones. The error of an
    /// FMM gathers at a few targets, so a sample would misjudge it.
    expected: Vec<f64>,
}

/// Takes r, x, y and the two records, and writes one contribution.
type Reference = dyn Fn([&[f64]; 5], &mut [f64]);
/// Gives the sums, and the report of the FMM if there is one.
type Sum = dyn Fn(&Problem, Way) -> Result<(Vec<f64>, Option<Report>), Error>;

pub struct Case {
    spec: &'static Spec,
    reference: Box<Reference>,
    sum: Box<Sum>,
    parameters: Vec<f64>,
    twin: OnceCell<Option<Twin>>,
}

/// A kernel, and one source's contribution by other means.
pub fn case<K>(kernel: K, reference: impl Fn(Pair<K>) -> K::Output + 'static) -> Case
where
    K: Kernel<Point: Value, Data: Record> + Copy + 'static,
{
    let reference = move |[r, x, y, source, target]: [&[f64]; 5], out: &mut [f64]| {
        let (r, x, y) = (Value::read(r), Value::read(x), Value::read(y));
        reference(Pair { r, x, y, source: Value::read(source), target: Value::read(target) })
            .write(out)
    };
    let sum = move |problem: &Problem, way: Way| {
        let (sources, targets) = (typed(&problem.sources), typed(&problem.targets));
        let inputs = K::Data::columns(typed(&problem.records));
        let builder = Fmm::builder(kernel).leaf_size(problem.leaf_size);
        let fmm = match way {
            Way::Direct => return Ok((flat(&direct(&kernel, &sources, &targets, inputs)?), None)),
            Way::Tolerance(tolerance) => builder.tolerance(tolerance).build(&sources, &targets)?,
            Way::Order(order) => builder.order(order).build(&sources, &targets)?,
        };
        Ok((flat(&fmm.evaluate(inputs)?), Some(fmm.report())))
    };
    let (parameters, twin) = (kernel.__parameters(), OnceCell::new());
    Case {
        spec: K::Code::SPEC,
        reference: Box::new(reference),
        sum: Box::new(sum),
        parameters,
        twin,
    }
}

fn typed<T: Value>(numbers: &[f64]) -> Vec<T> {
    numbers.chunks(T::LEN).map(T::read).collect()
}

fn flat<T: Value>(values: &[T]) -> Vec<f64> {
    let mut numbers = Vec::new();
    values.iter().for_each(|value| value.push_to(&mut numbers));
    numbers
}

/// The step between sampled targets. It is odd, so that they come from every part of a cloud.
fn stride(count: usize) -> usize {
    (count / SAMPLES) | 1
}

impl Case {
    /// Direct sums to round-off, and three tolerances on uniform, clustered and distant points.
    #[track_caller]
    pub fn meets_all_tolerances(&self) {
        self.meets(&[Cloud::Uniform, Cloud::Clustered], &[1e-3, 1e-6, 1e-9]);
        self.meets(&[Cloud::Distant], &[1e-3, 1e-9]);
        self.twin_meets();
    }

    /// A high order on uniform points, which shows any wrong term, and a tolerance on clusters.
    #[track_caller]
    pub fn converges(&self) {
        let dim = self.spec.dim;
        let (order, bound) = if dim == 3 { (14, 3e-5) } else { (30, 1e-9) };
        let problem = self.problem(Cloud::Uniform, 150 * dim);
        assert!(self.check(&problem, Way::Order(order), bound), "no M2L was used");
        self.meets(&[Cloud::Clustered], &[1e-6]);
        self.twin_meets();
    }

    /// Each tolerance is met on each cloud by an FMM that uses M2L. Where the points are so few that
    /// direct sums between all boxes are cheaper, there are more.
    #[track_caller]
    pub fn meets(&self, clouds: &[Cloud], tolerances: &[f64]) {
        for &cloud in clouds {
            let mut count = [400, 1000, 5000][self.spec.dim - 1];
            let (mut problem, most) = (self.problem(cloud, count), 4 * count);
            for &tolerance in tolerances {
                while !self.check(&problem, Way::Tolerance(tolerance), tolerance) {
                    assert!(count < most, "no M2L was used: {cloud:?}, {tolerance:e}");
                    count *= 2;
                    problem = self.problem(cloud, count);
                }
            }
        }
    }

    #[track_caller]
    fn problem(&self, cloud: Cloud, count: usize) -> Problem {
        let (random, dim) = (&mut Random(1), self.spec.dim);
        let (sources, targets) =
            (cloud.points(count, dim, random), cloud.points(count, dim, random));
        self.with_reference(format!("{count} {cloud:?} points"), sources, targets, random)
    }

    /// Asserts that the error is within the bound, and tells whether M2L was used.
    #[track_caller]
    fn check(&self, problem: &Problem, way: Way, bound: f64) -> bool {
        let case = format!("{}, {}, {way:?}", self.spec.name, problem.name);
        let (sums, report) = (self.sum)(problem, way).expect(&case);
        let error = self.error(&sums, &problem.expected);
        assert!(error <= bound, "{case}: the error is {error:e}");
        let Some(report) = report else { return false };
        assert!(report.check.is_none_or(|check| !check.is_direct), "{case}: {report}");
        report.operations(Pass::M2L) > 0
    }

    /// Single pairs agree with the reference at distances from `10^least` to `10^most`.
    #[track_caller]
    pub fn agrees_at_distances(&self, least: i32, most: i32) {
        let (random, dim) = (&mut Random(2), self.spec.dim);
        for step in 8 * least..=8 * most {
            let (direction, distance) = (random.list(dim), 10f64.powf(f64::from(step) / 8.0));
            let scale = distance / direction.iter().map(|x| x * x).sum::<f64>().sqrt();
            let target = direction.iter().map(|x| x * scale).collect();
            self.with_reference(format!("|r| = {distance:e}"), vec![0.0; dim], target, random);
        }
    }

    /// Adds random data to the points, and asserts that direct sums agree with the reference.
    #[track_caller]
    fn with_reference(
        &self,
        name: String,
        sources: Vec<f64>,
        targets: Vec<f64>,
        random: &mut Random,
    ) -> Problem {
        let (dim, width) = (self.spec.dim, self.spec.items.iter().sum());
        let (count, len) = (sources.len() / dim, self.spec.source_len + self.spec.target_len);
        let records = random.list(count * len);
        let sum_at = |(x, target): (&[f64], &[f64])| {
            let (mut sum, mut term, mut r) = (vec![0.0; width], vec![0.0; width], [0.0; 3]);
            for (y, source) in sources.chunks(dim).zip(records.chunks(len)) {
                (0..dim).for_each(|axis| r[axis] = x[axis] - y[axis]);
                (self.reference)([&r, x, y, source, target], &mut term);
                sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
            }
            sum
        };
        let sampled = targets.chunks(dim).zip(records.chunks(len)).step_by(stride(count));
        let reference = Vec::from_iter(sampled.flat_map(sum_at));
        let mut problem = Problem {
            name,
            sources,
            targets,
            records,
            leaf_size: count.div_ceil(20),
            expected: Vec::new(),
        };
        let case = format!("{}, {}, direct sums", self.spec.name, problem.name);
        problem.expected = (self.sum)(&problem, Way::Direct).expect(&case).0;
        let sampled = problem.expected.chunks(width).step_by(stride(count)).flatten().copied();
        let error = self.error(&Vec::from_iter(sampled), &reference);
        assert!(error <= 1e-12, "{case}: the error is {error:e}");
        if let Some(twin) = self.twin() {
            let error = self.error(&twin.direct(&self.sums(&problem)), &problem.expected);
            assert!(error <= 2e-12, "{case}, interpreted: the error is {error:e}");
        }
        problem
    }

    /// For a kernel that a macro writes, which is not in the text of the tests.
    #[allow(dead_code)]
    pub fn without_text(self) -> Case {
        Case { twin: OnceCell::from(None), ..self }
    }

    fn twin(&self) -> Option<&Twin> {
        self.twin.get_or_init(|| Some(Twin::of(self.spec, &self.parameters))).as_ref()
    }

    fn sums<'a>(&self, problem: &'a Problem) -> Sums<'a> {
        let (len, mut start) = (self.spec.source_len + self.spec.target_len, 0);
        let run = |input: &fmm_engine::emitted::Input| {
            start += input.len;
            problem
                .records
                .chunks(len)
                .flat_map(|record| &record[start - input.len..start])
                .copied()
                .collect()
        };
        Sums {
            points: [&problem.sources, &problem.targets],
            input: self.spec.inputs.iter().map(run).collect(),
        }
    }

    /// The interpreted kernel meets a tolerance with M2L, in `f32` and on shared points too.
    #[track_caller]
    fn twin_meets(&self) {
        let Some(twin) = self.twin() else { return };
        let mut problem = self.problem(Cloud::Uniform, [300, 600, 2000][self.spec.dim - 1]);
        for tolerance in [1e-6, 1e-3] {
            let (both, has_m2l) = twin.fast(&self.sums(&problem), tolerance, problem.leaf_size / 2);
            let errors = both.map(|sums| self.error(&sums, &problem.expected));
            assert!(
                errors.iter().all(|&error| error <= tolerance),
                "{}, interpreted: {errors:?}",
                self.spec.name
            );
            assert!(
                has_m2l || tolerance < 1e-3,
                "{}, interpreted: no M2L was used",
                self.spec.name
            );
            problem.targets = problem.sources.clone();
            problem.expected = (self.sum)(&problem, Way::Direct).unwrap().0;
        }
    }

    /// The largest relative L2 error of any output item, or NaN.
    fn error(&self, sums: &[f64], expected: &[f64]) -> f64 {
        assert_eq!(sums.len(), expected.len());
        let (mut start, width) = (0, self.spec.items.iter().sum());
        let of_item = |len: &usize| {
            let (mut wrong, mut size) = (0.0, 0.0);
            for (sums, expected) in sums.chunks(width).zip(expected.chunks(width)) {
                for at in start..start + len {
                    wrong += (sums[at] - expected[at]).powi(2);
                    size += expected[at].powi(2);
                }
            }
            start += len;
            (wrong / size).sqrt().abs()
        };
        self.spec.items.iter().map(of_item).max_by(f64::total_cmp).unwrap()
    }
}

/// A Green's matrix times a strength.
pub fn times<const M: usize, const N: usize>(green: [[f64; N]; M], f: [f64; N]) -> [f64; M] {
    green.map(|row| dot(row, f))
}

/// Target minus the source mirrored in the last axis.
pub fn image<const D: usize>(x: [f64; D], y: [f64; D]) -> [f64; D] {
    vector(|i| if i == D - 1 { x[i] + y[i] } else { x[i] - y[i] })
}

/// What one source at the origin gives at `r`. Only the near field is compiled for this.
pub fn single<K>(kernel: K, r: K::Point, data: K::Data) -> K::Output
where
    K: Kernel<Point: Value, Data: Record>,
{
    let origin = Value::read(&[0.0; 3]);
    direct(&kernel, &[origin], &[r], K::Data::columns(vec![data])).unwrap()[0]
}

/// Asserts that the relative L2 difference is within the bound.
#[track_caller]
pub fn assert_close<T: Value>(found: T, expected: T, bound: f64) {
    let [found, expected] = [found, expected].map(|value| flat(&[value]));
    let size = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::hypot);
    let error = size(&mut found.iter().zip(&expected).map(|(a, b)| a - b));
    assert!(error <= bound * size(&mut expected.iter().copied()), "{found:?}, not {expected:?}");
}
