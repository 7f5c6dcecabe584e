//! From each rank's slices to the sums at its own targets.

use std::sync::Arc;

use super::error::fingerprint;
use super::halo::Halo;
use super::migration::Migrations;
use super::share::Share;
use super::team::Team;
use super::{Error, Report, Transport, balance, direct, sums};
use crate::builder::Options;
use crate::engine::{SAMPLES, Slices, WORTH_A_BATCH};
use crate::kernel::Compiled;
use crate::kernel::value::Slice;
use crate::near::{Loops, MANY};
use crate::passes::Run;
use crate::plan::Plan;
use crate::points::{Data, Geometry, Set, gather_checked};
use crate::sample::{Sample, length};
use crate::simd::Isa;
use crate::taylor::Taylor;
use crate::{Inputs, Kernel, tune};

/// The options of a distributed FMM. They mean what those of [`Builder`](crate::Builder) do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// The tolerance, if one is set.
    pub tolerance: Option<f64>,
    /// The order, if it is fixed.
    pub order: Option<usize>,
    /// The leaf size, if it is fixed.
    pub leaf_size: Option<usize>,
    /// Whether Taylor series keep all their coefficients.
    pub is_full: bool,
}

/// How the sums are taken.
pub(crate) enum Scheme {
    Direct(Geometry, Migrations),
    Fast(Box<(Share, Plan, Halo)>),
}

/// One rank's part of a distributed FMM. All its methods but `report` are collective, and those that
/// take a kernel type need the one that it was built for.
pub struct Engine {
    team: Team,
    kernel: Arc<Compiled>,
    scheme: Scheme,
    work: f64,
}

impl Engine {
    /// Builds the FMM on the points of all ranks.
    pub fn new<K: Kernel>(
        transport: Box<dyn Transport>,
        kernel: &K,
        settings: Settings,
        sources: &[K::Point],
        targets: &[K::Point],
    ) -> Result<Engine, Error> {
        let team = Team::new(transport);
        let compiled = Compiled::new(kernel, Isa::best());
        let identity = K::derivation().to_string();
        let (compiled, options) =
            checked(&team, &identity, &kernel.__parameters(), compiled, settings)?;
        let given = team.agree(compiled.spec, Geometry::new(compiled.spec, sources, targets))?;
        Engine::tuned(team, Arc::new(compiled), given, &options, !settings.is_full)
    }

    fn tuned(
        team: Team,
        kernel: Arc<Compiled>,
        mut given: Geometry,
        options: &Options,
        compress: bool,
    ) -> Result<Engine, Error> {
        let is_shared = Arc::ptr_eq(&given.targets, &given.sources[0]);
        if team.first(!is_shared).is_some() && is_shared {
            given.targets = Arc::new(Set::clone(&given.targets));
        }
        let [sources] = team.sum([(given.sources.len() * given.sources[0].len()) as f64]);
        let taylor = Taylor::new(&kernel, compress);
        let scheme = tune::distributed::choose(&team, &kernel, &taylor, given, options)?;
        let work = match &scheme {
            Scheme::Direct(own, _) => {
                own.targets.len() as f64 * sources * kernel.pair_cost(false, false)
            }
            Scheme::Fast(fast) => {
                balance::work(&kernel, &taylor, &fast.0, &fast.1).iter().flatten().sum()
            }
        };
        Ok(Engine { team, kernel, scheme, work })
    }

    fn parts(&self) -> (&Geometry, &Migrations) {
        match &self.scheme {
            Scheme::Direct(geometry, migrations) => (geometry, migrations),
            Scheme::Fast(fast) => (&fast.0.tree.geometry, &fast.0.migrations),
        }
    }

    /// Fails unless all ranks make the same call.
    fn enter(&self, call: &str, inputs: usize) -> Result<(), Error> {
        self.team.check_same([("call", fingerprint(call)), ("number of inputs", inputs as f64)])
    }

    /// The sums at the rank's targets, as real numbers. `outputs` is the length of the slice that
    /// they are for, if there is one.
    pub fn evaluate<K: Kernel>(
        &self,
        input: impl Inputs<K::Data>,
        outputs: Option<usize>,
    ) -> Result<Vec<f64>, Error> {
        self.one(input.__slices(), outputs)
    }

    fn one(&self, input: Slices<'_>, outputs: Option<usize>) -> Result<Vec<f64>, Error> {
        self.enter("evaluate", 1)?;
        let expected = self.parts().1.targets.departures.len();
        let wrong = outputs.filter(|&given| given != expected);
        let error =
            |given| Err(crate::Error::Length { name: "outputs", role: "target", given, expected });
        self.team.agree(self.kernel.spec, wrong.map_or(Ok(()), error))?;
        self.batch(&[input], &self.kernel.near, 1)
    }

    /// [`Engine::evaluate`] for each of many inputs.
    pub fn evaluate_many<K: Kernel>(
        &self,
        inputs: &[impl Inputs<K::Data>],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let slices = Vec::from_iter(inputs.iter().map(|input| input.__slices()));
        self.many(&slices, &Loops::new::<K::Code, MANY>())
    }

    fn many(&self, inputs: &[Slices<'_>], near: &Loops) -> Result<Vec<Vec<f64>>, Error> {
        self.enter("evaluate_many", inputs.len())?;
        let (len, mut results) = (self.kernel.spec.output_len(), Vec::new());
        for batch in inputs.chunks(MANY) {
            if batch.len() < WORTH_A_BATCH {
                for input in batch.chunks(1) {
                    results.push(self.batch(input, &self.kernel.near, 1)?);
                }
                continue;
            }
            let sums = self.batch(batch, near, MANY)?;
            let column = |first: usize| {
                sums.chunks(len).skip(first).step_by(batch.len()).flatten().copied().collect()
            };
            results.extend((0..batch.len()).map(column));
        }
        Ok(results)
    }

    /// The inputs of the points that the rank owns.
    fn data(&self, inputs: &[Slices<'_>], room: usize) -> Result<Data, Error> {
        let (spec, migrations) = (self.kernel.spec, self.parts().1);
        let data =
            self.team.agree(spec, Data::gather(spec, &migrations.departures(), inputs, room))?;
        Ok(migrations.deliver(&self.team, spec, data))
    }

    /// The sums in the caller's order: one output a target and input.
    fn batch(&self, inputs: &[Slices<'_>], near: &Loops, room: usize) -> Result<Vec<f64>, Error> {
        let (team, kernel, (geometry, migrations)) = (&self.team, &*self.kernel, self.parts());
        let data = self.data(inputs, room)?;
        let sums = match &self.scheme {
            Scheme::Direct(..) => direct::sums(team, kernel, near, geometry, &data),
            Scheme::Fast(fast) => {
                let (Share { tree, .. }, plan, halo) = &**fast;
                let targets = data.targets(kernel.spec, &geometry.targets.positions);
                let run = Run {
                    kernel,
                    near,
                    tree,
                    plan,
                    data: &data,
                    targets,
                    subset: None,
                    clock: None,
                    ghosts: None,
                };
                sums::evaluate(team, halo, &run)
            }
        };
        drop(data);
        migrations.results(team, kernel.spec, sums, inputs.len() * kernel.spec.output_len())
    }

    /// The relative error of all ranks' outputs against direct sums at sampled targets.
    pub fn estimate_error<K: Kernel>(
        &self,
        input: impl Inputs<K::Data>,
        outputs: &[K::Output],
    ) -> Result<f64, Error> {
        self.error(input.__slices(), &outputs)
    }

    fn error(&self, input: Slices<'_>, outputs: &dyn Slice) -> Result<f64, Error> {
        self.enter("estimate_error", 1)?;
        let (team, kernel, (geometry, migrations)) = (&self.team, &*self.kernel, self.parts());
        let (spec, len, leaving) =
            (kernel.spec, kernel.spec.output_len(), &migrations.targets.departures);
        let data = self.data(&[input], 1)?;
        let mut given = vec![0.0; leaving.len() * len];
        team.agree(
            spec,
            gather_checked(outputs, "outputs", "target", leaving, &mut given, len, 0..len),
        )?;
        let mut given = migrations.targets.deliver(team, given, len);
        let sample = match &self.scheme {
            Scheme::Direct(..) => Sample::uniform(geometry.targets.len(), SAMPLES),
            Scheme::Fast(fast) => {
                Sample::by_risk(&fast.0.tree, SAMPLES, fast.1.error.unwrap_or(1e-6))
            }
        };
        let sample = direct::thinned(team, sample, SAMPLES);
        let chosen = sample.pick(spec, geometry, &data);
        let exact = direct::at_few(team, kernel, &kernel.near, geometry, &data, chosen.cloud());
        migrations.check_finite(team, spec, &sample.targets, &exact)?;
        let relative = |norms: [f64; 2]| {
            let [error, norm] = norms.map(|own| length(team.gather(&[own]).0.into_iter()));
            if error == 0.0 { 0.0 } else { error / norm }
        };
        Ok(sample.norms(spec, &mut given, &exact).into_iter().map(relative).fold(0.0, f64::max))
    }

    /// This rank's part.
    pub fn report(&self) -> Report {
        let geometry = self.parts().0;
        let mut report = Report {
            sources: geometry.sources.iter().map(|set| set.len()).sum(),
            targets: geometry.targets.len(),
            ghost_sources: 0,
            ghost_multipoles: 0,
            work: self.work,
            orders: Vec::new(),
            measured_error: None,
            bytes_sent: self.team.bytes_sent(),
        };
        if let Scheme::Fast(fast) = &self.scheme {
            let (_, plan, halo) = &**fast;
            report.ghost_sources = halo.ghosts.iter().map(|ghosts| ghosts.positions.len()).sum();
            report.ghost_multipoles = halo.multipoles();
            report.orders = plan.stages.iter().map(|stage| stage.order).collect();
            report.measured_error = plan.error;
        }
        report
    }
}

/// The kernel and the options, if they are the same on all ranks, and valid.
fn checked(
    team: &Team,
    identity: &str,
    parameters: &[f64],
    kernel: Result<Compiled, crate::Error>,
    Settings { tolerance, order, leaf_size, is_full }: Settings,
) -> Result<(Compiled, Options), Error> {
    // Adding zero makes the two zeros alike.
    let bits = |x: &f64| (x + 0.0).to_bits();
    team.check_same([
        ("kernel", fingerprint(identity)),
        ("kernel's parameters", fingerprint(Vec::from_iter(parameters.iter().map(bits)))),
        ("tolerance", fingerprint(tolerance.as_ref().map(bits))),
        ("order", fingerprint(order)),
        ("leaf size", fingerprint(leaf_size)),
        ("method", fingerprint(is_full)),
    ])?;
    let options = Options { tolerance, order, leaf_size, ..Options::DEFAULT };
    options.check().and(kernel).map(|kernel| (kernel, options)).map_err(Error::Problem)
}
