//! An FMM with the kernel's type erased, on one rank of any number: from the caller's slices to sums
//! in the caller's order.

mod adjoint;
pub mod matrix;
mod periodic;
pub mod rank_report;
pub mod report;
mod split;
mod variables;

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

pub use adjoint::Transposed;
use periodic::Unwrapped;
use variables::Variants;

use crate::check::{Check, Measures};
use crate::emitted::{Code, Inputs, Slice};
use crate::error::Error as Cause;
use crate::expansions::Pass;
use crate::kernel::p2p::{Loops, MANY};
use crate::kernel::{Compiled, Kernel, Supplied};
use crate::options::Options;
use crate::passes::direct::Direct;
use crate::passes::{Clock, Run};
use crate::plan::Plan;
use crate::points::{
    Data, Geometry, Position, Set, Slices, first_not_finite, gather_checked, take_column,
};
use crate::ranks::{Agreed, Comm, Error, Migrations, fingerprint};
use crate::resources::threads;
use crate::tune;
use crate::tune::Summation;

/// Targets that [`Engine::estimate_error`] samples among direct sums.
const SAMPLES: usize = 512;

/// With more pairs of points than this, a call takes far longer than it does to wake a thread.
const MANY_PAIRS: f64 = 1e6;

/// Fewer inputs than this are quicker one by one than in a batch padded to [`MANY`].
const WORTH_A_BATCH: usize = 3;

/// One rank's part of an FMM. Every method that takes a [`Comm`] is collective.
pub struct Engine {
    /// The one of the `variants` that the points are for.
    pub(crate) kernel: Arc<Compiled>,
    variants: Variants,
    pub(crate) summation: Summation,
    /// The number of sources on all ranks, mirror images included.
    pub(crate) sources: f64,
    options: Options,
    /// The latest check, and the number that have fallen short. No result depends on them.
    checks: Mutex<(Option<Check>, usize)>,
    /// The FMM of the transposed kernel, once an adjoint has needed one.
    transposed: Mutex<Option<Arc<Engine>>>,
    /// Only a periodic sum has moved its points.
    unwrapped: Option<Unwrapped>,
}

/// How one call sums its inputs.
#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub near: &'a Loops,
    /// The inputs that `near` takes at a time.
    pub room: usize,
    /// Without it, the sums are one fixed linear map of the inputs.
    pub may_verify: bool,
    pub clock: Option<&'a Clock>,
}

impl Engine {
    /// Builds the FMM on the points of all ranks.
    pub fn new<P: AsRef<[f64]> + Sync>(
        comm: &Comm,
        kernel: Supplied,
        options: &Options,
        [sources, targets]: [&[P]; 2],
    ) -> Agreed<Engine> {
        let spec = kernel.variants.plain.formulas.spec();
        check_alike(comm, spec.derivation, &kernel.parameters, options)?;
        let variants = Variants::new(kernel, options).map_err(Error::Problem)?;
        Engine::on(comm, variants, Geometry::new(spec, sources, targets), options)
    }

    fn on(
        comm: &Comm,
        variants: Variants,
        given: Result<Geometry, Cause>,
        options: &Options,
    ) -> Agreed<Engine> {
        let (kernel, given) = variants.choose(comm, given, options)?;
        Ok(Engine { variants, ..Engine::tuned(comm, kernel, given, options)? })
    }

    pub(crate) fn tuned(
        comm: &Comm,
        kernel: Arc<Compiled>,
        given: Geometry,
        options: &Options,
    ) -> Agreed<Engine> {
        let [sources] = comm.sum([given.source_count() as f64]);
        let (given, unwrapped) =
            periodic::wrap(comm, &kernel, (alike(comm, given), options), None)?;
        let summation = comm.pooled(given.pairs() > MANY_PAIRS, |comm| {
            tune::choose(comm, &kernel, given, options, None)
        });
        let summation = unless_interrupted(&kernel, summation)?;
        let variants = Variants::only(&kernel);
        Ok(Engine {
            kernel,
            variants,
            summation,
            sources,
            options: *options,
            checks: Mutex::default(),
            transposed: Mutex::default(),
            unwrapped,
        })
    }

    /// Moves to new points, unless it fails.
    pub fn update<P>(&mut self, comm: &Comm, sources: &[P], targets: &[P]) -> Agreed<()>
    where
        P: AsRef<[f64]> + Sync,
    {
        self.move_to(comm, Geometry::new(self.kernel.spec, sources, targets))
    }

    fn move_to(&mut self, comm: &Comm, given: Result<Geometry, Cause>) -> Agreed<()> {
        enter(comm, "update", 1)?;
        let (kernel, given) = self.variants.choose(comm, given, &self.options)?;
        let ([sources], given) = (comm.sum([given.source_count() as f64]), alike(comm, given));
        let earlier =
            self.points().0.cell.as_deref().filter(|_| Arc::ptr_eq(&kernel, &self.kernel));
        let (given, unwrapped) = periodic::wrap(comm, &kernel, (given, &self.options), earlier)?;
        comm.ensure_numbers(if matches!(self.summation, Summation::Fast(_)) {
            tune::tree_len(&given)
        } else {
            0
        })?;
        let summation = comm.pooled(given.pairs() > MANY_PAIRS, |comm| match &self.summation {
            Summation::Fast(fast) if Arc::ptr_eq(&kernel, &self.kernel) => fast.moved(comm, given),
            _ => tune::choose(comm, &kernel, given, &self.options, None),
        });
        self.summation = unless_interrupted(&kernel, summation)?;
        (self.kernel, self.sources, self.transposed) = (kernel, sources, Mutex::default());
        self.unwrapped = unwrapped;
        Ok(())
    }

    /// Whether it runs the code for mapped points.
    pub fn is_mapped(&self) -> bool {
        !self.kernel.spec.map.is_empty()
    }

    /// The tolerance that evaluations are checked against, if they are.
    fn verified(&self) -> Option<f64> {
        self.options.promised().filter(|_| self.options.verify)
    }

    /// Changes a plan of Taylor series on one machine, for tests and comparisons.
    pub fn replan(&mut self, change: impl FnOnce(&mut Plan)) {
        if let Summation::Fast(fast) = &mut self.summation {
            fast.replan(&Comm::alone(), change);
        }
    }

    /// Plain direct sums on one machine.
    pub fn without_tree<P: AsRef<[f64]> + Sync>(
        kernel: Supplied,
        sources: &[P],
        targets: &[P],
    ) -> Result<Engine, Cause> {
        let kernel = Compiled::plain(kernel)?;
        let given = Geometry::new(kernel.spec, sources, targets)?;
        Ok(Engine::direct(Arc::new(kernel), given))
    }

    /// Direct sums on one machine, with the lattice of these options if they have one.
    pub fn exact<P: AsRef<[f64]> + Sync>(
        kernel: Supplied,
        options: &Options,
        points: [&[P]; 2],
    ) -> Result<Engine, Cause> {
        let Options { periods, bloch, near_radius, .. } = *options;
        if periods.is_none() && bloch.is_none() {
            return Engine::without_tree(kernel, points[0], points[1]);
        }
        let options = Options {
            periods,
            bloch,
            near_radius,
            is_direct: true,
            verify: false,
            ..Options::DEFAULT
        };
        alone(|comm| Engine::new(comm, kernel, &options, points))
    }

    /// The kernel's name and parameters.
    pub fn describe_kernel(&self) -> String {
        self.kernel.describe()
    }

    /// Evaluates once on one machine, and gives the time in each pass, summed over the threads.
    pub fn time_passes(&self, input: Slices<'_>) -> Result<Vec<(Pass, Duration)>, Cause> {
        let clock = Clock::default();
        let settings = Settings { clock: Some(&clock), ..self.usual() };
        alone(|comm| self.batch(comm, &[input], settings))?;
        Ok(Pass::all().map(|pass| (pass, clock.read(pass))).collect())
    }

    pub(crate) fn direct(kernel: Arc<Compiled>, given: Geometry) -> Engine {
        let sources = given.source_count() as f64;
        let summation = Summation::direct(given);
        let options = Options { verify: false, ..Options::DEFAULT };
        Engine {
            variants: Variants::only(&kernel),
            kernel,
            summation,
            sources,
            options,
            checks: Mutex::default(),
            transposed: Mutex::default(),
            unwrapped: None,
        }
    }

    /// The points that the rank owns, and their ways from and to the caller.
    fn points(&self) -> (&Geometry, &Migrations) {
        match &self.summation {
            Summation::Direct(geometry, migrations, _) => (geometry, migrations),
            Summation::Fast(fast) => {
                (&fast.evaluator.tree().geometry, &fast.evaluator.local.migrations)
            }
        }
    }

    /// The points where the caller has them, if the sum is periodic.
    fn given(&self) -> &Geometry {
        self.unwrapped.as_ref().map_or(self.points().0, |own| &own.given)
    }

    /// Each column of the sums, at the caller's targets and in their order.
    fn results(&self, comm: &Comm, sums: Vec<f64>, columns: usize) -> Agreed<Vec<Vec<f64>>> {
        let mut all = self.points().1.results(comm, self.kernel.spec, sums, columns)?;
        if let Some(unwrapped) = &self.unwrapped {
            all.iter_mut().for_each(|sums| unwrapped.restore(self.kernel.spec, sums));
        }
        Ok(all)
    }

    /// Those of the sources and of the targets, in the caller's order and the kernel's variables.
    fn positions(&self) -> [Vec<Position>; 2] {
        let geometry = self.given();
        [&geometry.sources[0], &geometry.targets]
            .map(|set| set.places().iter().map(|&place| set.positions[place as usize]).collect())
    }

    fn all_pairs<'a>(&'a self, comm: &'a Comm, data: &'a Data) -> Direct<'a> {
        let (geometry, migrations) = self.points();
        let periodic = self.summation.periodic().map(|own| (own, 0));
        Direct { comm, kernel: &self.kernel, geometry, migrations, data, periodic }
    }

    /// The latest check, and the number that have fallen short.
    pub fn checks(&self) -> (Option<Check>, usize) {
        *self.checks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One input at a time, checked unless the user has turned that off.
    pub(crate) fn usual(&self) -> Settings<'_> {
        Settings { near: &self.kernel.near, room: 1, may_verify: true, clock: None }
    }

    /// The sums at the rank's targets, as real numbers. `outputs` is the length of the slice that
    /// they are for, if there is one.
    pub fn evaluate(
        &self,
        comm: &Comm,
        input: Slices<'_>,
        outputs: Option<usize>,
    ) -> Agreed<Vec<f64>> {
        enter(comm, "evaluate", 1)?;
        let expected = self.points().1.targets.departures.len();
        let error = |given| Cause::Length { name: "outputs", role: "target", given, expected };
        let wrong = outputs.filter(|&given| given != expected);
        comm.agree(self.kernel.spec, wrong.map(error).map_or(Ok(()), Err))?;
        Ok(self.batch(comm, &[input], self.usual())?.swap_remove(0))
    }

    /// [`Engine::evaluate`] for each of many inputs. `K` is the kernel that it was built for.
    pub fn evaluate_many<K: Kernel>(
        &self,
        comm: &Comm,
        inputs: &[impl Inputs<K::Data>],
    ) -> Agreed<Vec<Vec<f64>>> {
        let slices = Vec::from_iter(inputs.iter().map(|input| input.__slices()));
        let near = if self.is_mapped() {
            Loops::new::<<K::Code as Code>::Mapped, MANY>()
        } else {
            Loops::new::<K::Code, MANY>()
        };
        self.many(comm, &slices, Some(&near))
    }

    /// The same for a kernel of any type, given its loops for [`MANY`] inputs. Without them, the inputs share
    /// only the far field.
    pub fn many(
        &self,
        comm: &Comm,
        inputs: &[Slices<'_>],
        near: Option<&Loops>,
    ) -> Agreed<Vec<Vec<f64>>> {
        let near = near.unwrap_or(&self.kernel.near);
        enter(comm, "evaluate_many", inputs.len())?;
        let mut results = Vec::new();
        for batch in inputs.chunks(MANY) {
            let settings = if batch.len() < WORTH_A_BATCH {
                self.usual()
            } else {
                Settings { near, room: MANY, ..self.usual() }
            };
            for some in batch.chunks(settings.room) {
                results.extend(self.batch(comm, some, settings)?);
            }
        }
        Ok(results)
    }

    /// The sums for each input, in the caller's order.
    pub(crate) fn batch(
        &self,
        comm: &Comm,
        inputs: &[Slices<'_>],
        settings: Settings<'_>,
    ) -> Agreed<Vec<Vec<f64>>> {
        threads::prepare();
        let is_much = self.points().0.pairs() > MANY_PAIRS;
        unless_interrupted(
            &self.kernel,
            comm.pooled(is_much, |comm| self.run(comm, inputs, settings)),
        )
    }

    fn run(
        &self,
        comm: &Comm,
        inputs: &[Slices<'_>],
        settings: Settings<'_>,
    ) -> Agreed<Vec<Vec<f64>>> {
        let (spec, columns) = (self.kernel.spec, inputs.len());
        let data = self.data(comm, inputs, settings.room)?;
        let mut sums = self.sums(comm, &data, settings)?;
        let may_verify = settings.may_verify && settings.clock.is_none();
        if may_verify && settings.room == 1 {
            self.verify(comm, &data, &mut sums)?;
        } else if may_verify && self.verified().is_some() {
            let len = spec.output_len();
            for column in 0..columns {
                let mut own = take_column(&sums, columns, column, len);
                if self.verify(comm, &data.column(spec, column), &mut own)? {
                    let rows = sums.chunks_mut(columns * len).zip(own.chunks(len));
                    rows.for_each(|(row, own)| row[column * len..][..len].copy_from_slice(own));
                }
            }
        }
        drop(data);
        self.results(comm, sums, columns)
    }

    /// About the most numbers that an evaluation of so many inputs holds.
    fn evaluation_len(&self, columns: usize) -> usize {
        let (spec, geometry) = (self.kernel.spec, self.points().0);
        let inputs =
            geometry.source_count() * spec.source_len + geometry.targets.len() * spec.target_len;
        // The sums are held in the tree's order and in the caller's, but not while the expansions are.
        let sums = columns * geometry.targets.len() * spec.output_len();
        let working = match &self.summation {
            Summation::Direct(..) => 0,
            Summation::Fast(fast) => fast.evaluator.working_len(columns),
        };
        (columns + 1) * inputs + sums + working.max(sums)
    }

    /// The inputs at the points that the rank owns, unless they are bad or reach beyond the near radius.
    fn data(&self, comm: &Comm, inputs: &[Slices<'_>], room: usize) -> Agreed<Data> {
        let (kernel, spec) = (&self.kernel, self.kernel.spec);
        threads::prepare();
        comm.ensure_numbers(self.evaluation_len(room))?;
        let turned = self
            .unwrapped
            .as_ref()
            .map(|own| Vec::from_iter(inputs.iter().map(|input| own.inputs(spec, input))));
        let data = self.points().1.inputs(comm, spec, turned.as_deref().unwrap_or(inputs), room)?;
        if spec.branches.has_bound && kernel.near_radius.is_finite() {
            let mut ranges = data.extremes(spec, spec.branches.data);
            comm.reduce(ranges.as_flattened_mut(), f64::max);
            let ranges = Vec::from_iter(ranges.into_iter().map(|[low, high]| [-low, high]));
            // Without sources or targets there are no pairs.
            if ranges.iter().all(|range| range[0] <= range[1]) {
                kernel.check_bounds(&ranges).map_err(Error::Problem)?;
            }
        }
        Ok(data)
    }

    /// The plan's sums in the geometry's order: one output a target and column.
    fn sums(&self, comm: &Comm, data: &Data, settings: Settings<'_>) -> Agreed<Vec<f64>> {
        let Settings { near, clock, .. } = settings;
        Ok(match &self.summation {
            Summation::Direct(..) => {
                Clock::time(clock, Pass::P2P, || self.all_pairs(comm, data).sums(near))
            }
            Summation::Fast(fast) => {
                // One fixed linear map must serve all inputs.
                let fast = if settings.may_verify {
                    fast.for_inputs(comm, data)?
                } else {
                    fast.for_all(comm)?
                };
                Run { near, clock, ..Run::new(&self.kernel, &fast.evaluator, data) }.evaluate(comm)
            }
        })
    }

    /// Checks the sums for one input, unless that is turned off. Gives whether it replaced them.
    fn verify(&self, comm: &Comm, data: &Data, sums: &mut Vec<f64>) -> Agreed<bool> {
        let Some(tolerance) = self.verified() else { return Ok(false) };
        unless_interrupted(&self.kernel, Ok(()))?;
        // Such sums become an error on their way to the caller.
        if comm.first(first_not_finite(sums).is_some()).is_some() {
            return Ok(false);
        }
        let check = match &self.summation {
            Summation::Direct(..) => {
                let direct = self.all_pairs(comm, data);
                let mut verdict = direct.round_off(sums)?;
                let is_coarse = verdict.grade > 0;
                if is_coarse {
                    *sums = direct.at_grade(verdict.grade).sums(&self.kernel.near);
                    verdict = direct.at_grade(verdict.grade).round_off(sums)?;
                }
                Check::new(&verdict, tolerance, usize::from(is_coarse), true)
            }
            Summation::Fast(fast) => fast.for_inputs(comm, data)?.verify(comm, data, sums)?,
        };
        unless_interrupted(&self.kernel, Ok(()))?;
        let mut checks = self.checks.lock().unwrap_or_else(PoisonError::into_inner);
        *checks = (Some(check), checks.1 + usize::from(!check.is_met));
        Ok(check.refinements > 0)
    }

    /// The least tolerance that all ranks' outputs meet, by direct sums at sampled targets.
    pub fn estimate_error(
        &self,
        comm: &Comm,
        input: Slices<'_>,
        outputs: &dyn Slice,
    ) -> Agreed<f64> {
        unless_interrupted(&self.kernel, self.measure(comm, input, outputs).map(Measures::worst))
    }

    fn measure(&self, comm: &Comm, input: Slices<'_>, outputs: &dyn Slice) -> Agreed<Measures> {
        enter(comm, "estimate_error", 1)?;
        let (spec, migrations) = (self.kernel.spec, self.points().1);
        let data = self.data(comm, &[input], 1)?;
        let (len, leaving) = (spec.output_len(), &migrations.targets.departures);
        let mut given = vec![0.0; leaving.len() * len];
        let turned = self.unwrapped.as_ref().map(|own| own.outputs(spec, outputs));
        let outputs = turned.as_ref().map_or(outputs, |own| own);
        let read = gather_checked(outputs, "outputs", "target", leaving, &mut given, len, 0..len);
        comm.agree(spec, read)?;
        let given = migrations.targets.deliver(comm, given, len);
        if let Summation::Fast(fast) = &self.summation {
            return Ok(fast.estimate(comm, &data, &given)?.estimate);
        }
        Ok(self.all_pairs(comm, &data).judge_evenly(&given, SAMPLES)?.estimate)
    }
}

/// Makes a call on one machine.
pub fn alone<T>(call: impl FnOnce(&Comm) -> Agreed<T>) -> Result<T, Cause> {
    call(&Comm::alone()).map_err(Error::alone)
}

/// Work that was interrupted is incomplete, whatever it says.
fn unless_interrupted<T>(kernel: &Compiled, outcome: Agreed<T>) -> Agreed<T> {
    kernel.interrupt.check().map_err(Error::Problem).and(outcome)
}

/// Either all ranks' targets share their set with the sources, or none's do.
fn alike(comm: &Comm, mut given: Geometry) -> Geometry {
    if comm.first(!given.is_shared()).is_some() && given.is_shared() {
        given.targets = Arc::new(Set::clone(&given.targets));
    }
    given
}

/// Fails unless all ranks make the same call.
fn enter(comm: &Comm, call: &str, inputs: usize) -> Agreed<()> {
    comm.check_same([("call", fingerprint(call)), ("number of inputs", inputs as f64)])
}

/// Fails unless all ranks have the same kernel and options.
fn check_alike(comm: &Comm, derivation: &str, parameters: &[f64], options: &Options) -> Agreed<()> {
    // Adding zero makes the two zeros alike.
    let bits = |x: &f64| (x + 0.0).to_bits();
    let black_box = options.black_box.map(|black_box| format!("{:?}", black_box.method));
    comm.check_same([
        ("kernel", fingerprint(derivation)),
        ("kernel's parameters", fingerprint(Vec::from_iter(parameters.iter().map(bits)))),
        ("tolerance", fingerprint(options.tolerance.as_ref().map(bits))),
        ("order", fingerprint(options.order)),
        ("leaf size", fingerprint(options.leaf_size)),
        ("method", fingerprint((options.compress, black_box))),
        ("choice to verify", fingerprint(options.verify)),
        ("near radius", fingerprint(options.near_radius.as_ref().map(bits))),
        ("number of evaluations", fingerprint(options.evaluations)),
        ("lattice", fingerprint(format!("{:?}", (options.periods, options.bloch)))),
    ])
}
