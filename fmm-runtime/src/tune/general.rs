//! Tuning by trial alone, for black-box methods and for every traversal but the multilevel one.
//!
//! A method is told what error each level may make. That allowance moves until a [`Trial`] passes.
//! The plan's own operation counts then show whether the leaves should be larger or smaller.

use std::sync::Arc;

use super::probe::Prober;
use super::shape::{self, LEAST_SET_UP};
use super::trial::Trial;
use super::{ACCEPTED, AIM, DEFAULT_TOLERANCE, PATIENCE, likely_error, may_round, promise};
use crate::builder::Options;
use crate::engine::Scheme;
use crate::expansions::{BlackBox, Need, Task};
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;
use crate::plan::Plan;
use crate::points::Geometry;
use crate::schedule::{Reach, Stage};
use crate::taylor::{M2lChoice, Taylor};
use crate::translations::Translations;
use crate::traversal::Route;
use crate::tree::census::Census;
use crate::tree::{Bounds, Offset, Tree, lists, treecode};
use crate::{Error, Pass, Traversal};

/// Plans tried on one tree, and trees tried.
const ATTEMPTS: usize = 7;
const TREES: usize = 3;
/// No interaction may be worse than this many allowances, relative to the kernel's size on its level.
const SLACK: f64 = 30.0;
/// The time of a far-field operation, in the multiply-adds of [`Compiled::pair_cost`].
const FAR_COST: f64 = 1.5;
/// A treecode's leaves only share walks of the tree, so they are small.
const TREECODE_OCCUPANCY: f64 = 32.0;
/// The most boxes of a single level.
const MOST_BOXES: f64 = 30_000.0;

/// Why a tree has no plan: the limit that was hit, and the least error seen.
type Failure = (String, f64);

struct Tuner<'a> {
    kernel: &'a Arc<Compiled>,
    options: &'a Options,
    prober: Prober<'a>,
    tolerance: f64,
    /// The relative error that the method is asked for.
    allowance: f64,
    /// Whether the near field may run in `f32`.
    may_round: bool,
}

/// Refuses a method that cannot serve this kernel with these options.
pub(crate) fn check(kernel: &Arc<Compiled>, options: &Options) -> Result<(), Error> {
    let refuse = |reason: String| Error::Method { kernel: kernel.describe(), reason };
    let Some(black_box) = options.black_box else {
        if kernel.function.is_some() {
            return Err(refuse(
                "a closure has no Taylor series; choose `.method(Eim)` or `.method(Chebyshev)`"
                    .to_owned(),
            ));
        }
        return options.order.map_or(Ok(()), |order| Taylor::check_order(kernel.spec, order));
    };
    if let Some(given) = options.order.filter(|&order| order > MAX_ORDER) {
        return Err(Error::Order { given, lowest: 0 });
    }
    let values = black_box.values(kernel);
    values
        .check()
        .map_err(|reason| refuse(format!("{reason}, which only the Taylor methods allow")))?;
    black_box.method.check(&values, options.traversal, options.order).map_err(refuse)
}

pub(super) fn choose(
    kernel: &Arc<Compiled>,
    mut geometry: Geometry,
    options: &Options,
) -> Result<Scheme, Error> {
    let direct = geometry.pairs() * kernel.pair_cost(false, false);
    if options.order.is_none() && options.leaf_size.is_none() && direct < 10.0 * LEAST_SET_UP {
        return Ok(Scheme::Direct(geometry));
    }
    let (taylor, tolerance) =
        (Taylor::new(kernel, options.compress), options.tolerance.unwrap_or(DEFAULT_TOLERANCE));
    let mut prober = Prober::new(kernel, &taylor, kernel.pair_cost(geometry.is_mutual(), false));
    prober.expect_single(&geometry, tolerance);
    // Taylor series of smooth kernels need far lower orders than most, so they start low.
    let first = if options.black_box.is_some() { AIM * tolerance } else { tolerance.max(1e-4) };
    let mut tuner = Tuner {
        kernel,
        options,
        prober,
        tolerance,
        allowance: first,
        may_round: options.order.is_none() && may_round(geometry.targets.len()),
    };

    let dim = kernel.spec.dim;
    let may_be_smooth = !kernel.is_singular && kernel.spec.image_axis.is_none();
    if options.traversal == Traversal::SingleLevel
        && may_be_smooth
        && options.leaf_size.is_none()
        && options.order.is_none()
    {
        let root = Bounds::of(&geometry).root(dim, 1.0);
        let tree = Tree::uniform(geometry, dim, root, 0);
        if let Ok(plan) = tuner.search(&tree, Route::Middleman)? {
            return Ok(Scheme::Fast(tree, plan));
        }
        (geometry, tuner.allowance) = (tree.geometry, first);
    }

    let route = match options.traversal {
        Traversal::Multilevel => Route::Levels,
        Traversal::SingleLevel => Route::AllPairs,
        Traversal::Treecode { .. } => Route::Multipoles,
    };
    let (mut occupancy, mut trees) = (tuner.first_occupancy(route, &geometry), 1);
    let mut proven = None;
    loop {
        let tree = match (route, options.leaf_size) {
            (Route::AllPairs, size) => {
                single_level(geometry, dim, size.map_or(occupancy, |size| size as f64))
            }
            (_, Some(size)) => shape::plain_tree(geometry, dim, size),
            (_, None) => shape::fitted_tree(geometry, dim, occupancy, |_| occupancy),
        };
        let plan = match tuner.search(&tree, route)? {
            Ok(plan) => plan,
            Err(_) if proven.is_some() => {
                (geometry, occupancy, trees) =
                    (tree.geometry, proven.take().unwrap_or(occupancy), TREES);
                continue;
            }
            Err(_) if direct <= PATIENCE && options.order.is_none() => {
                return Ok(Scheme::Direct(tree.geometry));
            }
            Err((reason, error)) => {
                return Err(Error::Unreachable { tolerance, reachable: promise(error), reason });
            }
        };
        let operations = plan.operations(&tree);
        let near = operations[Pass::P2P as usize] as f64 * tuner.prober.pair_cost;
        let between_boxes =
            [Pass::M2M, Pass::M2L, Pass::L2L].map(|pass| operations[pass as usize] as f64);
        let ratio = FAR_COST * between_boxes.iter().sum::<f64>() / near.max(1.0);
        // The near field grows as the occupancy; translations fall as it does, or as its square.
        let change = if route == Route::AllPairs { (2.0 * ratio).cbrt() } else { ratio.sqrt() };
        let better = (occupancy * change.clamp(0.2, 8.0)).max(shape::LEAST_OCCUPANCY);
        let is_fixed = options.leaf_size.is_some() || route == Route::Multipoles || trees == TREES;
        if is_fixed || (0.65..1.55).contains(&(better / occupancy)) {
            return Ok(Scheme::Fast(tree, plan));
        }
        (geometry, proven, occupancy, trees) = (tree.geometry, Some(occupancy), better, trees + 1);
    }
}

/// Boxes of one size that hold about `occupancy` points each, but at least four along an axis.
fn single_level(geometry: Geometry, dim: usize, occupancy: f64) -> Tree {
    let points = geometry.targets.len().max(geometry.sources[0].len()) as f64;
    let (bounds, wanted) = (Bounds::of(&geometry), (points / occupancy).min(MOST_BOXES));
    let boxes = |tree: &Tree, up: usize| {
        tree.levels[tree.levels.len().saturating_sub(1 + up)].nodes.len() as f64
    };
    let mut tree = Tree::uniform(geometry, dim, bounds.root(dim, 1.0), 2);
    let mut depth = 2;
    while boxes(&tree, 0) < wanted && depth < 24 {
        depth += 1;
        tree = Tree::uniform(tree.geometry, dim, bounds.root(dim, 1.0), depth);
    }
    let excess = (boxes(&tree, 0) / wanted).ln() / (boxes(&tree, 0) / boxes(&tree, 1)).ln();
    let enlarge = if depth > 2 && excess > 0.0 { excess.min(1.0).exp2() } else { 1.0 };
    Tree::uniform(tree.geometry, dim, bounds.root(dim, enlarge), depth)
}

impl Tuner<'_> {
    fn first_occupancy(&self, route: Route, geometry: &Geometry) -> f64 {
        let dim = self.kernel.spec.dim;
        let box_cost = match self.options.black_box {
            Some(black_box) => black_box.method.box_cost(dim, self.tolerance),
            None => shape::box_cost(self.prober.taylor, dim, false, |_| {
                Some(self.order(self.tolerance))
            }),
        };
        let multilevel =
            shape::best_occupancy(shape::near_cost(dim, self.prober.pair_cost), box_cost);
        match route {
            Route::Multipoles => TREECODE_OCCUPANCY,
            // A pair of boxes without a table costs about a fifth of a whole V list with them.
            Route::AllPairs => (0.4 * multilevel.powi(2) * geometry.sources[0].len() as f64).cbrt(),
            _ => multilevel,
        }
    }

    /// The order of Taylor series for a kernel that is singular at zero.
    fn order(&self, error: f64) -> usize {
        let order = ((0.03 / error).ln() / 2.0_f64.ln()).ceil().max(2.0) as usize;
        self.options.order.unwrap_or(order.clamp(Taylor::lowest_order(self.kernel.spec), MAX_ORDER))
    }

    /// A plan that passes the trial, found by the secant rule on the logarithms of allowance and error.
    fn search(&mut self, tree: &Tree, route: Route) -> Result<Result<Plan, Failure>, Error> {
        let trial =
            Trial::new(self.kernel, tree, self.options.order.map_or(self.tolerance, likely_error))?;
        let census = if route == Route::Levels || route == Route::Multipoles {
            Census::new(tree)
        } else {
            Census::empty(tree.levels.len())
        };
        let (mut passed, mut last, mut least) =
            (None::<(Plan, f64)>, None::<(f64, f64)>, f64::INFINITY);
        let mut reason = "tighter expansions no longer lower the error, because of round-off, because the sums cancel or because the kernel is not smooth away from r = 0".to_owned();
        for attempt in 0..ATTEMPTS {
            let mut plan = match self.plan(tree, &census, &trial, route) {
                Ok(plan) => plan,
                Err(limit) => {
                    reason = limit;
                    break;
                }
            };
            if self.options.order.is_some() && self.options.tolerance.is_none() {
                return Ok(Ok(plan));
            }
            let mut error = trial.error(&plan);
            if error > ACCEPTED * self.tolerance
                && plan.stages.iter().any(|stage| stage.single.is_some())
            {
                // Where the sums cancel, round-off in `f32` shows.
                plan.stages.iter_mut().for_each(|stage| stage.single = None);
                let exact = trial.error(&plan);
                (self.may_round, error) =
                    (exact > (0.8 * error).max(ACCEPTED * self.tolerance), exact);
            }
            (plan.error, least) = (Some(error), least.min(error));
            if error <= ACCEPTED * self.tolerance {
                let is_wasteful = attempt == 0 && error > 0.0 && error < 0.03 * self.tolerance;
                passed = Some((plan, self.allowance));
                if !is_wasteful || self.options.order.is_some() {
                    break;
                }
            } else if self.options.order.is_some() {
                reason = "the order is fixed; raise it, or leave it to the tolerance".to_owned();
                break;
            } else if passed.is_some() || !error.is_finite() || attempt > 2 && error > 2.0 * least {
                break;
            }
            let slope = last.map_or(1.0, |(allowance, before)| {
                (error / before).ln() / (self.allowance / allowance).ln()
            });
            if route == Route::Middleman && (slope < 0.1 || error > 1e3) {
                break;
            }
            last = Some((self.allowance, error));
            let step = (AIM * self.tolerance / error).powf(1.0 / slope.clamp(0.5, 3.0));
            self.allowance *= if step < 1.0 { step.clamp(3e-3, 0.5) } else { step.min(10.0) };
        }
        let Some((plan, allowance)) = passed else { return Ok(Err((reason, least))) };
        self.allowance = allowance;
        Ok(Ok(plan))
    }

    fn plan(
        &self,
        tree: &Tree,
        census: &Census,
        trial: &Trial<'_>,
        route: Route,
    ) -> Result<Plan, String> {
        let deepest = tree.levels.len() - 1;
        let expands = |depth: usize| match route {
            Route::Levels | Route::Multipoles => depth >= 2,
            Route::AllPairs | Route::Middleman => depth == deepest,
        };
        let stage = |(depth, level): (usize, &crate::tree::Level)| {
            let stage = Stage::uniform(level.side, self.order(self.allowance), 0);
            let offsets = if route == Route::Levels {
                stage.offsets
            } else {
                vec![Reach::Skip; Offset::COUNT]
            };
            let single = self.prober.single(level.side, self.tolerance).filter(|_| self.may_round);
            Stage { order: stage.order.filter(|_| expands(depth)), offsets, single, ..stage }
        };
        let mut stages = Vec::from_iter(tree.levels.iter().enumerate().map(stage));
        let families = match self.options.black_box {
            Some(black_box) => {
                vec![self.black_box(black_box, tree, census, trial, &stages, route)?]
            }
            None if self.prober.taylor.longest(self.order(self.allowance)) > 6000 => {
                return Err("its Taylor series would pass 6,000 coefficients".to_owned());
            }
            None => self.prober.taylor.families(&stages, census, M2lChoice::Dense),
        };
        for (depth, stage) in stages.iter_mut().enumerate() {
            stage.order = families.iter().filter_map(|family| family.order(depth)).max();
            let a_point: u64 =
                families.iter().map(|family| family.work(depth, Pass::M2P).a_point).sum();
            stage.break_even = (FAR_COST * a_point as f64 / self.prober.pair_cost) as usize;
            if !expands(depth) || families.iter().any(|family| !family.reaches_points()) {
                stage.points = [Reach::Descend; 2];
            }
        }
        let lists = match self.options.traversal {
            Traversal::Treecode { opening_angle } => treecode::build(tree, &stages, opening_angle),
            _ => lists::build(tree, &stages),
        };
        Ok(Plan { stages, lists, families, route, error: None })
    }

    /// With strengths of random sign, squared errors add up over the pairs of points. Each level gets
    /// an equal part of the whole.
    fn black_box(
        &self,
        black_box: BlackBox,
        tree: &Tree,
        census: &Census,
        trial: &Trial<'_>,
        stages: &[Stage],
        route: Route,
    ) -> Result<Box<dyn Translations>, String> {
        let (spec, norms) = (self.kernel.spec, trial.typical_norms());
        let (all, parts) =
            (tree.geometry.pairs(), stages.iter().filter(|stage| stage.order.is_some()).count());
        let need = |(depth, stage): (usize, &Stage)| {
            let pairs = if depth >= 2 && matches!(route, Route::Levels | Route::Multipoles) {
                census.levels[depth].pairs()
            } else {
                all
            };
            let items = spec.items.iter().zip(&norms).zip(self.prober.sizes_within(stage.side));
            let allowed = items.flat_map(|((&len, norm), size)| {
                let share = norm / (parts.clamp(1, 8) as f64 * pairs.max(1.0)).sqrt();
                let allowed = self.allowance * share.min(SLACK * size.max(norm / all.sqrt()));
                std::iter::repeat_n((allowed / (len as f64).sqrt()).max(1e-290), len)
            });
            let in_use = |offset: &Offset| {
                route == Route::Levels && census.levels[depth].offsets[0][offset.index()].boxes > 0
            };
            Need {
                side: stage.side,
                boxes: if stage.order.is_some() { tree.levels[depth].nodes.len() } else { 0 },
                allowed: allowed.collect(),
                offsets: Offset::all().filter(in_use).collect(),
            }
        };
        let levels = stages.iter().enumerate().map(need).collect();
        let task =
            Task { levels, order: self.options.order, is_middleman: route == Route::Middleman };
        black_box.method.build(&black_box.values(self.kernel), &task)
    }
}
