//! From the options to a tree and a plan, for every method and any number of ranks.
//!
//! Nothing here knows any kernel. Three steps have plain data between them:
//!
//! 1. A [`Calibration`] measures the kernel, and [`shape`] picks the tree from that.
//! 2. The method makes a [`Plan`](crate::plan::Plan) for the tree and for guessed strengths.
//! 3. A [`trial`] checks the plan against direct sums, and the [`search`] moves the goal until it passes.
//!
//! [`refine`] runs the same search when the strengths of an evaluation call for it. That lets an
//! [`untried`] plan do without the third step. [`moving`] points take only a new tree.
//!
//! Costs are in multiply-adds of one lane. Nothing is timed, so the same problem gets the same plan.
//! Ranks on unlike processors would not all decide alike, so rank 0 decides.

mod balance;
mod flatness;
mod moving;
mod outlook;
mod pairwise;
mod periodic;
mod refine;
mod search;
mod shape;
mod trial;
mod untried;
mod waves;

use std::sync::{Arc, OnceLock};

use search::{Failure, Fitted, Search};
use shape::Problem;
use trial::{Scope, Trial};

use crate::calibration::{Calibration, Profile, model};
use crate::expansions::Pass;
use crate::forecast::{Exposure, Forecast, Strengths};
use crate::kernel::Compiled;
use crate::kernel::p2p::Precision;
use crate::method::{FarField, Nominal, nominal_error};
use crate::options::Options;
use crate::passes::evaluator::{Evaluator, FAR_COST};
use crate::periodic::Periodic;
use crate::plan::{Plan, Route};
use crate::points::{Data, Geometry};
use crate::ranks::{Agreed, Comm, Error, LocalTree, Migrations, Weights};
use crate::traversal::Traversal;
use crate::tree::census::Census;
use crate::tree::filling::Filling;
use crate::{method, ranks};

/// The error to aim for, and the most that a trial may show, as parts of the tolerance. The rest
/// is left for inputs that are less lucky than the trial's.
const AIM: f64 = 0.3;
const ACCEPTED: f64 = 0.5;
/// A trial may show this many times more where each evaluation will be checked too.
const LENIENCY: f64 = 1.3;
/// No FMM is tuned and built for less than this, and none that must try its costs for less than ten
/// times it.
const LEAST_SET_UP: f64 = 2e8;
/// What an evaluation on a tree costs however few the points are.
const LEAST_EVALUATION: f64 = 1e7;
/// Some ten seconds on one core. More than this, and than [`OVERRUN`] times what an FMM should cost,
/// is not spent on one evaluation.
const PATIENCE: f64 = 2.5e11;
const OVERRUN: f64 = 30.0;
/// Above this [`Filling::unevenness`], the spacing counts as varying.
const GRADED: f64 = 0.6;
/// From this tolerance on, a check may sum in `f32`, with more care within this part of the root's
/// side.
const ROUGH: f64 = 1e-4;
const CLOSE: f64 = 0.03;
/// It may do so only across fewer radians than this.
const ROUGH_PHASE: f64 = 30.0;
/// The most trees that are tried for a method that cannot foresee its costs.
const TREES: usize = 3;

/// What such a method takes to find one byte of its tables: the set-up over the memory in the
/// benchmark `methods`.
const TABLE_COST: f64 = 300.0;

/// How the sums are taken.
pub(crate) enum Summation {
    Direct(Geometry, Migrations, Option<Arc<Periodic>>),
    Fast(Box<Fast>),
}

impl Summation {
    /// Direct sums, with the points where the caller has them.
    pub(crate) fn direct(given: Geometry) -> Summation {
        let migrations = Migrations::none(&given);
        Summation::Direct(given, migrations, None)
    }

    /// The cell and its images, if the sum is periodic.
    pub(crate) fn periodic(&self) -> Option<&Periodic> {
        match self {
            Summation::Direct(.., periodic) => periodic.as_deref(),
            Summation::Fast(fast) => fast.tuner.periodic.as_deref(),
        }
    }
}

/// A plan that is ready to run, and all that it takes to make another.
pub(crate) struct Fast {
    pub tuner: Tuner,
    pub evaluator: Evaluator,
    /// The error in the trial, once there has been one.
    trial_error: OnceLock<f64>,
    /// That of one evaluation.
    cost: f64,
    /// Where the plan was made for other points.
    origin: Option<Arc<moving::Origin>>,
    /// What the caller's points were weighed by when they were shared out among the ranks.
    work: Option<Arc<Weights>>,
    /// A periodic plan on the same tree for inputs with a net strength, once there has been one.
    charged: OnceLock<Option<Box<Fast>>>,
}

/// What does not depend on the tree.
#[derive(Clone)]
struct Request {
    calibration: Arc<Calibration>,
    options: Options,
    /// The promised tolerance, or else about the error of the fixed order.
    tolerance: f64,
    exposure: Exposure,
    /// The numbers of sources, mirror images included, and of targets, on all ranks.
    counts: [f64; 2],
    /// The cost of direct sums.
    direct: f64,
    /// What an evaluation should cost.
    nominal: f64,
}

impl Request {
    fn kernel(&self) -> &Arc<Compiled> {
        &self.calibration.kernel
    }

    /// The most that one evaluation may cost.
    fn budget(&self) -> f64 {
        PATIENCE.max(OVERRUN * self.nominal)
    }

    /// Whether saving this part of each evaluation is worth finding a black box's tables again.
    fn repays(&self, comm: &Comm, evaluator: &Evaluator, saved: f64) -> bool {
        let saving = saved * self.options.evaluations as f64 * evaluator.cost(comm, self.kernel());
        comm.decide(|| [f64::from(saving > TABLE_COST * evaluator.table_bytes() as f64)]) == [1.0]
    }

    /// The most that one evaluation on a tree may cost.
    fn limit(&self) -> f64 {
        if self.options.may_skip_tree() { self.budget().min(self.direct) } else { self.budget() }
    }
}

/// What is known of the kernel on one tree, whatever the strengths.
#[derive(Clone)]
pub(crate) struct Tuner {
    request: Request,
    census: Census,
    profile: Profile,
    /// Where the points' spacing varies, their [`Filling::dimension`].
    grading: Option<f64>,
    /// [`Filling::unevenness`].
    unevenness: f64,
    periodic: Option<Arc<Periodic>>,
    /// Whether its plans serve only inputs with little net strength, and leave others to [`Fast::charged`].
    is_for_neutral: bool,
}

impl Tuner {
    fn new(comm: &Comm, request: &Request, local: &LocalTree) -> Agreed<Tuner> {
        let levels = &local.tree.levels;
        let profile = Profile::new(request.kernel(), levels[levels.len() - 1].side, levels[0].side);
        let (cell, sources) = (local.tree.geometry.cell.as_deref(), request.counts[0]);
        let periodic = cell.map(|cell| {
            periodic::images(
                comm,
                request.kernel(),
                (cell, Some(local.shape.root)),
                &request.options,
                sources,
            )
        });
        let mut tuner = Tuner::with_profile(comm, request.clone(), local, profile);
        tuner.request.allow_for_waves(&tuner.census);

        let tuner = Tuner { periodic: periodic.transpose()?, ..tuner };
        Ok(Tuner {
            is_for_neutral: tuner.drops_mean()
                && request.options.verify
                && request.options.order.is_none(),
            ..tuner
        })
    }

    fn with_profile(comm: &Comm, request: Request, local: &LocalTree, profile: Profile) -> Tuner {
        let filling = Filling::of(&local.tree, &|sums| comm.add_up(sums));
        let [unevenness] = comm.decide(|| [filling.unevenness]);
        let grading = (unevenness > GRADED).then_some(filling.dimension);
        Tuner {
            request,
            census: ranks::census(comm, &local.tree),
            profile,
            grading,
            unevenness,
            periodic: None,
            is_for_neutral: false,
        }
    }

    fn strengths(&self, comm: &Comm, local: &LocalTree, input: (&Data, usize)) -> Strengths {
        let Request { options, exposure, .. } = self.request;
        let exposure = if options.black_box.is_some() { exposure.even() } else { exposure };
        Strengths::new(comm, self.request.kernel(), local, &exposure, input)
    }

    /// A forecast for each item.
    fn forecasts(
        &self,
        local: &LocalTree,
        strengths: &Strengths,
        plan: Option<&Plan>,
    ) -> Vec<Forecast> {
        let nominal = AIM * self.request.tolerance;
        let of_item =
            |item| Forecast::new(&local.tree, (&self.profile, item), strengths, plan, nominal);
        (0..self.request.kernel().spec.items.len()).map(of_item).collect()
    }

    /// The precision of direct sums that may check results with ordinary strengths. The round-off of
    /// `f32` can only raise a false alarm.
    fn rough_precision(&self, local: &LocalTree) -> Precision {
        let (Request { calibration, tolerance, .. }, (centre, side)) =
            (&self.request, local.shape.root);
        let is_ordinary =
            self.periodic.is_none() && self.grading.is_none() && local.tree.geometry.is_shared();
        // Rounded coordinates would shift the phases of short waves.
        let is_rough = is_ordinary
            && *tolerance >= ROUGH
            && calibration.waves.iter().all(|wave| wave.phase(side) < ROUGH_PHASE);
        match is_rough && calibration.single(side / 16.0, *tolerance).is_some() {
            true => Precision::Single { centre, side, close: CLOSE },
            false => Precision::Double,
        }
    }

    /// Whether the kernel falls by many decades across the points.
    fn decays(&self, comm: &Comm) -> bool {
        let decays = || self.profile.decays_within(self.census.levels[0].side);
        comm.decide(|| [f64::from(decays())]) == [1.0]
    }

    /// Whether direct sums cannot stand in for a plan.
    fn needs_plan(&self) -> bool {
        self.request.options.order.is_some() || self.request.direct > self.request.budget()
    }

    /// A plan that passes the trial on this tree. Rather than none, one that serves less.
    fn fit(
        &self,
        comm: &Comm,
        method: &dyn FarField,
        tree: (&Arc<LocalTree>, Route),
        first_goal: f64,
    ) -> Agreed<Result<Fitted, crate::error::Error>> {
        if let Some(found) = self.untried(comm, method, tree, first_goal)? {
            return Ok(Ok(found));
        }
        self.ensure_signatures(comm)?;
        let found = self.fit_for(Scope::Full, comm, method, tree, first_goal)?;
        if found.is_err() && self.needs_plan() && tree.1 != Route::Middleman {
            return self.fit_for(Scope::Overall, comm, method, tree, first_goal);
        }
        Ok(found)
    }

    fn fit_for(
        &self,
        scope: Scope,
        comm: &Comm,
        method: &dyn FarField,
        (local, route): (&Arc<LocalTree>, Route),
        first_goal: f64,
    ) -> Agreed<Result<Fitted, crate::error::Error>> {
        let Request { options, tolerance, .. } = self.request;
        let is_checked = options.promised().is_some();
        let trial = Trial::new(comm, self, local, scope)?;
        let survey =
            self.survey(&trial.importance, route, tolerance, self.request.calibration.pair_cost);
        let search = Search::new(comm, self, local, method, &survey);
        let mut measure = |evaluator: &Evaluator| {
            Ok(if is_checked { trial.error(comm, self.request.kernel(), evaluator) } else { 0.0 })
        };
        let room = |evaluator: &Evaluator| evaluator.working_len(trial.columns());
        let search =
            search.with_near_in_f32(!trial.is_flat).with_room(&room).at_grade(trial.grade());

        // Between distant sets, a kernel that decays may have no series on the levels that part them.
        let (limit, modest) = (self.request.limit(), OVERRUN / 4.0 * self.request.nominal);
        let is_tuned = route == Route::Levels && method.foresees_costs() && options.order.is_none();
        if scope == Scope::Full && is_tuned && modest < limit && self.decays(comm) {
            if let Ok(found) = search.first(first_goal, tolerance, modest, &mut measure)? {
                return Ok(Ok(found));
            }
            if let Some(evaluator) = self.pairwise(comm, local, tolerance, None, limit)
                && let error = measure(&evaluator)?
                && error <= ACCEPTED * tolerance
            {
                return Ok(Ok(Fitted { evaluator, error: Some(error), goal: first_goal }));
            }
        }
        let found = search.first(first_goal, tolerance, limit, &mut measure)?;
        match found {
            Ok(found) => Ok(Ok(found)),
            Err(_) if self.request.calibration.is_lopsided() && options.order.is_none() => {
                let reason = "the kernel falls by too many decades in some directions and not in others, as it does under a strong drift";
                Ok(Err(Failure::Limit(reason.to_owned(), f64::INFINITY).into_error(tolerance)))
            }
            Err(Failure::TooSlow) if scope == Scope::Overall => {
                search.too_slow(&mut measure).map(Err)
            }
            Err(failure) => Ok(Err(failure.into_error(tolerance))),
        }
    }
}

/// Either all ranks' targets share their set with the sources, or none's do. Points that have moved
/// bring their `earlier` calibration.
pub(crate) fn choose(
    comm: &Comm,
    kernel: &Arc<Compiled>,
    given: Geometry,
    options: &Options,
    earlier: Option<&Calibration>,
) -> Agreed<Summation> {
    let method = method::chosen(kernel, options).map_err(Error::Problem)?;
    let [real, targets] = comm.sum([given.sources[0].len() as f64, given.targets.len() as f64]);
    let sources = real * given.sources.len() as f64;
    let images = given.cell.as_deref().map_or(1.0, |cell| periodic::direct_pairs(cell, sources));
    let [direct] = comm.decide(|| [images * sources * targets * kernel.pair_cost(false, false)]);
    let least = if method.foresees_costs() { LEAST_SET_UP } else { 10.0 * LEAST_SET_UP };
    let evaluations = options.evaluations as f64;
    if direct == 0.0 || options.is_direct || options.may_skip_tree() && evaluations * direct < least
    {
        return periodic::direct(comm, kernel, given, options, sources);
    }

    let tolerance = options.promised().or(options.order.map(nominal_error)).unwrap_or_default();
    let (bounds, is_mutual) = (shape::bounds(comm, &given), given.is_mutual());
    let mut calibration = Calibration::new(kernel, options.compress);
    if kernel.spec.degrees.is_empty() && kernel.spec.image_axis.is_none() && bounds.extent() > 0.0 {
        // A homogeneous kernel reaches everywhere.
        [calibration.reach, calibration.lopsided_from] = comm.decide(|| {
            let profile = Profile::new(kernel, bounds.extent() / 256.0, bounds.extent() / 4.0);
            [profile.reach(), profile.lopsided_from()]
        });
    }

    let is_short = calibration.reach < bounds.extent() / 4.0;
    [calibration.pair_cost] = comm.decide(|| match options.order {
        Some(_) => [kernel.pair_cost(is_mutual, false)],
        None => [calibration.likely_pair_cost(bounds.extent(), is_mutual, tolerance)],
    });
    if waves::may_serve(kernel, &given, options) {
        calibration.find_waves(comm, bounds.extent());
    }
    earlier.into_iter().for_each(|earlier| calibration.inherit(earlier));
    let size = Nominal::new(calibration, real.max(targets) as usize, is_mutual, tolerance);
    let [nominal, set_up] = comm.decide(|| {
        let evaluation = (sources + targets) * size.point_cost;
        let trial = direct / images / targets * trial::PAIRS_A_SOURCE;
        // The plan's tables and its runs in the trial take about as long as two evaluations.
        let models = if is_short { 0.0 } else { model::cost(&size.calibration) };
        [evaluation, LEAST_SET_UP + models + trial + 2.0 * evaluation]
    });
    let pays = evaluations * (direct - nominal - LEAST_EVALUATION) >= set_up;
    if options.may_skip_tree() && method.foresees_costs() && !pays {
        return periodic::direct(comm, kernel, given, options, sources);
    }
    let request = Request {
        calibration: size.calibration.clone(),
        options: *options,
        tolerance,
        // With the tolerance in a fixed order's place, one that an error suggests would get another
        // sample, and might fail in turn.
        exposure: Exposure::new(kernel.spec.dim, options.order.map_or(tolerance, nominal_error)),
        counts: [sources, targets],
        direct,
        nominal,
    };
    request.check_wavelengths(bounds.extent())?;
    comm.ensure_numbers(tree_len(&given))?;
    let (request, method, is_moving) = (&request, method.as_ref(), earlier.is_some());
    Problem { comm, request, method, given, bounds, size, is_moving }.solve()
}

/// About the numbers that it takes to sort points into a tree and to make its lists and tables: the peak
/// of `build`, in the benchmark `scaling`.
pub(crate) fn tree_len(given: &Geometry) -> usize {
    let targets = if given.is_shared() { 0 } else { given.targets.len() };
    12 * (given.source_count() + targets) + 2_000_000
}

impl Problem<'_> {
    fn solve(mut self) -> Agreed<Summation> {
        let (comm, request, options) = (self.comm, self.request, &self.request.options);
        let first_goal = self.method.first_goal(AIM * request.tolerance);
        let kernel = request.kernel();
        let may_be_smooth =
            !kernel.is_singular && kernel.spec.image_axis.is_none() && kernel.near_radius == 0.0;
        if options.traversal == Traversal::SingleLevel && may_be_smooth && options.may_skip_tree() {
            let local = self.tree(Route::Middleman, 0.0)?;
            let tuner = Tuner::new(comm, request, &local)?;
            if let Ok(found) =
                tuner.fit(comm, self.method, (&local, Route::Middleman), first_goal)?
            {
                return self.finish(tuner, found);
            }
        }

        let route = match options.traversal {
            Traversal::Multilevel => Route::Levels,
            Traversal::SingleLevel => Route::AllPairs,
            Traversal::Treecode { opening_angle } => Route::Multipoles(opening_angle),
        };
        let is_fixed =
            self.method.foresees_costs() || options.leaf_size.is_some() || !route.has_locals();
        let (mut occupancy, mut proven) = (self.first_occupancy(route), None::<(Tuner, Fitted)>);
        for trees in 1.. {
            let local = self.tree(route, occupancy)?;
            let tuner = Tuner::new(comm, request, &local)?;
            let goal = proven.as_ref().map_or(first_goal, |(_, found)| found.goal);
            let found = match tuner.fit(comm, self.method, (&local, route), goal) {
                // Plane waves may need far more memory than direct sums that are soon done.
                Err(Error::Rank { cause: cause @ crate::error::Error::Memory { .. }, .. })
                    if !request.calibration.waves.is_empty()
                        && request.direct <= request.budget() =>
                {
                    Err(cause)
                }
                found => found?,
            };
            let found = match (found, proven) {
                (Ok(found), _) => found,
                (Err(_), Some((tuner, found))) => return self.finish(tuner, found),
                (Err(_), None) if !tuner.needs_plan() => {
                    let geometry = local.tree.geometry.clone();
                    return Ok(Summation::Direct(
                        geometry,
                        local.migrations.clone(),
                        tuner.periodic,
                    ));
                }
                (Err(error), None) => return Err(Error::Problem(error)),
            };
            let better = (!is_fixed && trees < TREES)
                .then(|| self.better_occupancy(&found.evaluator, occupancy))
                .filter(|better| {
                    let saved = 1.0 - 2.0 / (better / occupancy + occupancy / better);
                    saved > 0.09 && request.repays(comm, &found.evaluator, saved)
                });
            let Some(better) = better else { return self.finish(tuner, found) };
            (occupancy, proven) = (better, Some((tuner, found)));
        }
        unreachable!("the last tree is kept")
    }

    /// The number of points in a leaf at which an evaluator's counts would be in balance.
    fn better_occupancy(&self, evaluator: &Evaluator, occupancy: f64) -> f64 {
        let counts = self.comm.sum(evaluator.operations().map(|count| count as f64));
        let near = counts[Pass::P2P as usize] * self.request.calibration.pair_cost;
        let between_boxes = [Pass::M2M, Pass::M2L, Pass::L2L].map(|pass| counts[pass as usize]);
        let ratio = FAR_COST * between_boxes.iter().sum::<f64>() / near.max(1.0);
        // The near field grows as the occupancy; translations fall as it does, or as its square.
        let is_single_level = evaluator.plan.route == Route::AllPairs;
        let change = if is_single_level { (2.0 * ratio).cbrt() } else { ratio.sqrt() };
        (occupancy * change.clamp(0.2, 8.0)).max(method::LEAST_OCCUPANCY)
    }

    fn finish(
        &self,
        tuner: Tuner,
        Fitted { mut evaluator, error, goal }: Fitted,
    ) -> Agreed<Summation> {
        let (comm, kernel) = (self.comm, self.request.kernel());
        let work = balance::work(comm, kernel, &evaluator).map(Arc::new);
        if let Some(work) = &work {
            let (shape, work) = (evaluator.local.shape, Some(&**work));
            let local = Arc::new(LocalTree::new(comm, kernel.spec, &self.given, shape, work)?);
            evaluator = match evaluator.plan.route {
                Route::Pairwise => tuner
                    .pairwise(comm, &local, self.request.tolerance, None, f64::INFINITY)
                    .unwrap_or(evaluator),
                _ => {
                    let far = evaluator.far();
                    Evaluator::new(comm, local, evaluator.plan, evaluator.sets, far)
                }
            };
        }
        Ok(Summation::Fast(Box::new(Fast::new(
            comm,
            tuner,
            Fitted { evaluator, error, goal },
            work,
        ))))
    }
}

impl Fast {
    fn new(
        comm: &Comm,
        tuner: Tuner,
        Fitted { evaluator, error, .. }: Fitted,
        work: Option<Arc<Weights>>,
    ) -> Fast {
        let (cost, trial_error) = (
            evaluator.cost(comm, tuner.request.kernel()),
            error.map_or_else(OnceLock::new, OnceLock::from),
        );
        Fast { tuner, evaluator, trial_error, cost, origin: None, work, charged: OnceLock::new() }
    }

    /// The error on trial inputs, if there is a tolerance. An untried plan is tried now.
    pub(crate) fn trial_error(&self) -> Option<f64> {
        self.tuner.request.options.promised()?;
        // No lock is held meanwhile, as this thread may take up other tasks of the pool.
        if self.trial_error.get().is_none() {
            let (comm, kernel) = (&Comm::alone(), self.tuner.request.kernel());
            let trial = Trial::new(comm, &self.tuner, &self.evaluator.local, Scope::Full).ok()?;
            comm.ensure_numbers(self.evaluator.working_len(trial.columns())).ok()?;
            let error = trial.error(comm, kernel, &self.evaluator);
            self.trial_error.get_or_init(|| error);
        }
        self.trial_error.get().copied()
    }

    /// Changes a plan of Taylor series by hand.
    pub(crate) fn replan(&mut self, comm: &Comm, change: impl FnOnce(&mut Plan)) {
        let mut plan = self.evaluator.plan.clone();
        change(&mut plan);
        let Tuner { request, census, .. } = &self.tuner;
        let sets = request.calibration.operators(&plan, census);
        self.evaluator =
            Evaluator::new(comm, self.evaluator.local.clone(), plan, sets, self.evaluator.far());
    }
}
