//! An FMM with the kernel's type erased, on one rank of any number: from the caller's slices to sums
//! in the caller's order.

use std::sync::{Arc, Mutex, PoisonError};

use crate::check::{self, Measures, Reference, Sample, Verdict};
use crate::kernel::Compiled;
use crate::kernel::code::Code;
use crate::kernel::value::Slice;
use crate::near::{Loops, MANY, Precision};
use crate::options::Options;
use crate::passes::{Clock, Run};
use crate::plan::Plan;
use crate::points::{Data, Geometry, Set, Slices, gather_checked, take_column};
use crate::ranks::{Error, Migrations, Team, fingerprint};
use crate::report::Check;
use crate::simd::Isa;
use crate::tune::{self, Scheme};
use crate::{Inputs, Kernel, Pass, direct};

/// Targets that [`Engine::estimate_error`] samples among direct sums.
const SAMPLES: usize = 512;

/// Fewer inputs than this are quicker one by one than in a batch padded to [`MANY`].
const WORTH_A_BATCH: usize = 3;

/// One rank's part of an FMM. Every method that takes a [`Team`] is collective.
pub struct Engine {
    pub(crate) kernel: Arc<Compiled>,
    pub(crate) scheme: Scheme,
    /// The number of sources on all ranks, mirror images included.
    pub(crate) sources: f64,
    /// The tolerance that evaluations are checked against, if they are.
    verified: Option<f64>,
    /// The latest check, and the number that have fallen short. No result depends on them.
    checks: Mutex<(Option<Check>, usize)>,
}

/// How one call sums its inputs.
#[derive(Clone, Copy)]
pub(crate) struct Manner<'a> {
    pub near: &'a Loops,
    /// The inputs that `near` takes at a time.
    pub room: usize,
    /// Without it, the sums are one fixed linear map of the inputs.
    pub may_verify: bool,
    pub clock: Option<&'a Clock>,
}

impl Engine {
    /// Builds the FMM on the points of all ranks.
    pub(crate) fn new<K: Kernel>(
        team: &Team,
        kernel: &K,
        options: &Options,
        [sources, targets]: [&[K::Point]; 2],
    ) -> Result<Engine, Error> {
        check_alike(team, K::Code::SPEC.derivation, &kernel.__parameters(), options)?;
        let kernel =
            options.check().and(Compiled::new(kernel, Isa::best())).map_err(Error::Problem)?;
        let given = team.agree(kernel.spec, Geometry::new(kernel.spec, sources, targets))?;
        Engine::tuned(team, Arc::new(kernel), given, options)
    }

    pub(crate) fn tuned(
        team: &Team,
        kernel: Arc<Compiled>,
        mut given: Geometry,
        options: &Options,
    ) -> Result<Engine, Error> {
        if team.first(!given.is_shared()).is_some() && given.is_shared() {
            given.targets = Arc::new(Set::clone(&given.targets));
        }
        let [sources] = team.sum([given.source_count() as f64]);
        let scheme = tune::choose(team, &kernel, given, options)?;
        let verified = options.promised().filter(|_| options.verify);
        Ok(Engine { kernel, scheme, sources, verified, checks: Mutex::default() })
    }

    /// Series of one order on one machine, with a plan that is changed by hand.
    pub(crate) fn by_hand(
        kernel: Arc<Compiled>,
        given: Geometry,
        options: &Options,
        change: impl FnOnce(&mut Plan),
    ) -> Result<Engine, crate::Error> {
        let mut engine = alone(|team| Engine::tuned(team, kernel, given, options))?;
        if let Scheme::Fast(fast) = &mut engine.scheme {
            fast.replan(&Team::alone(), change);
        }
        Ok(engine)
    }

    /// Plain direct sums.
    pub(crate) fn direct(kernel: Arc<Compiled>, given: Geometry) -> Engine {
        let sources = given.source_count() as f64;
        Engine {
            kernel,
            scheme: Scheme::direct(given),
            sources,
            verified: None,
            checks: Mutex::default(),
        }
    }

    /// The points that the rank owns, and their ways from and to the caller.
    pub(crate) fn points(&self) -> (&Geometry, &Migrations) {
        match &self.scheme {
            Scheme::Direct(geometry, migrations) => (geometry, migrations),
            Scheme::Fast(fast) => {
                (&fast.evaluator.tree().geometry, &fast.evaluator.local.migrations)
            }
        }
    }

    pub(crate) fn checks(&self) -> (Option<Check>, usize) {
        *self.checks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One input at a time, checked unless the user has turned that off.
    pub(crate) fn usual(&self) -> Manner<'_> {
        Manner { near: &self.kernel.near, room: 1, may_verify: true, clock: None }
    }

    /// The sums at the rank's targets, as real numbers. `outputs` is the length of the slice that
    /// they are for, if there is one.
    pub fn evaluate(
        &self,
        team: &Team,
        input: Slices<'_>,
        outputs: Option<usize>,
    ) -> Result<Vec<f64>, Error> {
        enter(team, "evaluate", 1)?;
        let expected = self.points().1.targets.departures.len();
        let error =
            |given| Err(crate::Error::Length { name: "outputs", role: "target", given, expected });
        team.agree(
            self.kernel.spec,
            outputs.filter(|&given| given != expected).map_or(Ok(()), error),
        )?;
        Ok(self.batch(team, &[input], self.usual())?.swap_remove(0))
    }

    /// [`Engine::evaluate`] for each of many inputs. `K` is the kernel that it was built for.
    pub fn evaluate_many<K: Kernel>(
        &self,
        team: &Team,
        inputs: &[impl Inputs<K::Data>],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let slices = Vec::from_iter(inputs.iter().map(|input| input.__slices()));
        self.many(team, &slices, &Loops::new::<K::Code, MANY>())
    }

    fn many(
        &self,
        team: &Team,
        inputs: &[Slices<'_>],
        near: &Loops,
    ) -> Result<Vec<Vec<f64>>, Error> {
        enter(team, "evaluate_many", inputs.len())?;
        let mut results = Vec::new();
        for batch in inputs.chunks(MANY) {
            let manner = if batch.len() < WORTH_A_BATCH {
                self.usual()
            } else {
                Manner { near, room: MANY, ..self.usual() }
            };
            for some in batch.chunks(manner.room) {
                results.extend(self.batch(team, some, manner)?);
            }
        }
        Ok(results)
    }

    /// The sums for each input, in the caller's order.
    pub(crate) fn batch(
        &self,
        team: &Team,
        inputs: &[Slices<'_>],
        manner: Manner<'_>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let (spec, migrations, columns) = (self.kernel.spec, self.points().1, inputs.len());
        let data = migrations.inputs(team, spec, inputs, manner.room)?;
        let mut sums = self.sums(team, &data, manner);
        if manner.may_verify && manner.room == 1 {
            self.verify(team, &data, &mut sums)?;
        } else if manner.may_verify && self.verified.is_some() {
            let len = spec.output_len();
            for column in 0..columns {
                let mut own = take_column(&sums, columns, column, len);
                if self.verify(team, &data.column(spec, column), &mut own)? {
                    let rows = sums.chunks_mut(columns * len).zip(own.chunks(len));
                    rows.for_each(|(row, own)| row[column * len..][..len].copy_from_slice(own));
                }
            }
        }
        drop(data);
        migrations.results(team, spec, sums, columns)
    }

    /// The plan's sums in the geometry's order: one output a target and column.
    pub(crate) fn sums(
        &self,
        team: &Team,
        data: &Data,
        Manner { near, clock, .. }: Manner<'_>,
    ) -> Vec<f64> {
        match &self.scheme {
            Scheme::Direct(geometry, _) => Clock::time(clock, Pass::P2P, || {
                direct::sums(team, &self.kernel, near, geometry, data)
            }),
            Scheme::Fast(fast) => {
                Run { near, clock, ..Run::new(&self.kernel, &fast.evaluator, data) }.evaluate(team)
            }
        }
    }

    pub(crate) fn is_verified(&self) -> bool {
        self.verified.is_some()
    }

    /// Checks the sums for one input, unless that is turned off. Gives whether it replaced them.
    pub(crate) fn verify(
        &self,
        team: &Team,
        data: &Data,
        sums: &mut Vec<f64>,
    ) -> Result<bool, Error> {
        let Some(tolerance) = self.verified else { return Ok(false) };
        // Such sums become an error on their way to the caller.
        if team.first(!sums.iter().fold(true, |all, sum| all & sum.is_finite())).is_some() {
            return Ok(false);
        }
        let check = match &self.scheme {
            Scheme::Direct(..) => Check::new(
                &check::of_direct_sums(team, &self.kernel, self.points(), data, sums)?,
                tolerance,
                0,
                true,
            ),
            Scheme::Fast(fast) => fast.verify(team, data, sums)?,
        };
        let mut checks = self.checks.lock().unwrap_or_else(PoisonError::into_inner);
        *checks = (Some(check), checks.1 + usize::from(!check.is_met));
        Ok(check.refinements > 0)
    }

    /// The least tolerance that all ranks' outputs meet, by direct sums at sampled targets.
    pub fn estimate_error(
        &self,
        team: &Team,
        input: Slices<'_>,
        outputs: &dyn Slice,
    ) -> Result<f64, Error> {
        self.measure(team, input, outputs).map(Measures::worst)
    }

    pub(crate) fn measure(
        &self,
        team: &Team,
        input: Slices<'_>,
        outputs: &dyn Slice,
    ) -> Result<Measures, Error> {
        enter(team, "estimate_error", 1)?;
        let (spec, (geometry, migrations)) = (self.kernel.spec, self.points());
        let data = migrations.inputs(team, spec, &[input], 1)?;
        let (len, leaving) = (spec.output_len(), &migrations.targets.departures);
        let mut given = vec![0.0; leaving.len() * len];
        team.agree(
            spec,
            gather_checked(outputs, "outputs", "target", leaving, &mut given, len, 0..len),
        )?;
        let given = migrations.targets.deliver(team, given, len);
        if let Scheme::Fast(fast) = &self.scheme {
            return Ok(fast.estimate(team, &data, &given)?.estimate);
        }
        let sample = Sample::uniform(team, geometry.targets.len(), SAMPLES);
        let reference =
            Reference::new(team, &self.kernel, self.points(), &data, (sample, Precision::Double))?;
        Ok(Verdict::new(team, spec, &reference, (&given, &check::norms(team, spec, &given)), 1.0)
            .estimate)
    }
}

/// Makes a call on one machine.
pub(crate) fn alone<T>(call: impl FnOnce(&Team) -> Result<T, Error>) -> Result<T, crate::Error> {
    call(&Team::alone()).map_err(Error::alone)
}

/// Fails unless all ranks make the same call.
fn enter(team: &Team, call: &str, inputs: usize) -> Result<(), Error> {
    team.check_same([("call", fingerprint(call)), ("number of inputs", inputs as f64)])
}

/// Fails unless all ranks have the same kernel and options.
fn check_alike(
    team: &Team,
    derivation: &str,
    parameters: &[f64],
    options: &Options,
) -> Result<(), Error> {
    // Adding zero makes the two zeros alike.
    let bits = |x: &f64| (x + 0.0).to_bits();
    let black_box = options.black_box.map(|black_box| format!("{:?}", black_box.method));
    team.check_same([
        ("kernel", fingerprint(derivation)),
        ("kernel's parameters", fingerprint(Vec::from_iter(parameters.iter().map(bits)))),
        ("tolerance", fingerprint(options.tolerance.as_ref().map(bits))),
        ("order", fingerprint(options.order)),
        ("leaf size", fingerprint(options.leaf_size)),
        ("method", fingerprint((options.compress, black_box))),
        ("choice to verify", fingerprint(options.verify)),
    ])
}
