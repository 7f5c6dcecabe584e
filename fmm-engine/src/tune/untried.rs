//! A plan without a trial.
//!
//! A trial takes about as long as an evaluation. Where each of a few evaluations will be checked anyway,
//! and nothing about the kernel or the points is unusual, the calibration alone gives the plan. If that
//! falls short, it costs a refinement, and never accuracy.

use std::sync::Arc;

use super::search::{Fitted, Search};
use super::trial::{self, Scale};
use super::{Tuner, flatness};
use crate::check::Sample;
use crate::forecast::Importance;
use crate::kernel::p2p::Near;
use crate::method::FarField;
use crate::passes::evaluator::Evaluator;
use crate::plan::Route;
use crate::points::{Cloud, length};
use crate::ranks::{Agreed, Comm, LocalTree};
use crate::tree::Tree;

/// From this many evaluations on, a trial costs less than the refinements that it may save.
const WORTH_A_TRIAL: usize = 8;
/// Below this tolerance round-off may show, which only a trial finds.
const TIGHTEST: f64 = 1e-10;
/// The norm of a result is taken at this many targets, from this many sources, for this many inputs.
const TARGETS: usize = 48;
const SOURCES: usize = 1024;
const DRAWS: usize = 6;
/// The points that show where in their boxes all lie.
const PLACES: usize = 2000;
/// Points with more than this many times the usual exposure crowd the faces or corners of their boxes.
const CROWDED: f64 = 2.0;

/// A periodic plan aims this many times lower. The errors of a box's images add up, and a refinement costs more.
const PERIODIC: f64 = 1.7;

impl Tuner {
    /// Such a plan, unless a trial is called for.
    pub(super) fn untried(
        &self,
        comm: &Comm,
        method: &dyn FarField,
        (local, route): (&Arc<LocalTree>, Route),
        goal: f64,
    ) -> Agreed<Option<Fitted>> {
        let (request, tree) = (&self.request, &local.tree);
        let (options, kernel, tolerance) = (request.options, request.kernel(), request.tolerance);
        let is_checked = options.verify && options.evaluations < WORTH_A_TRIAL;
        let is_modelled =
            route == Route::Levels && method.foresees_costs() && options.order.is_none();
        // A report makes up for the trial, which a rank could not do by itself.
        let is_even = comm.size == 1 && self.grading.is_none() && tree.geometry.is_mutual();
        // The norm of a smooth kernel's sums hangs on a few moments of the strengths.
        if !(is_checked && is_modelled && is_even && kernel.is_singular)
            || tolerance < TIGHTEST
            || self.drops_mean() && !self.is_for_neutral
            || self.profile.oscillates && !request.has_plain_waves()
            || request.calibration.is_lopsided()
            || self.decays(comm)
            || flatness::vanishing_items(kernel, tree).contains(&true)
        {
            return Ok(None);
        }
        let (exposures, norms) = (self.exposures(tree), self.norms(comm, tree));
        if exposures.iter().skip(2).any(|&exposure| exposure > CROWDED)
            || !norms.iter().all(|norm| norm.is_normal())
        {
            return Ok(None);
        }
        let weights = Importance::even((&self.census, &self.profile), &exposures, &norms);
        let survey = self.survey(&weights, route, tolerance, request.calibration.pair_cost);
        let room = |own: &Evaluator| if own.plan.has_waves() { own.working_len(1) } else { 0 };
        let search =
            Search::new(comm, self, local, method, &survey).with_near_in_f32(true).with_room(&room);
        let found =
            search.first(goal, tolerance, request.limit(), &mut |own| Ok(own.plan.error))?;
        Ok(found.ok().map(|found| Fitted { error: None, ..found }))
    }

    /// The mean exposure of the points on each level.
    fn exposures(&self, tree: &Tree) -> Vec<f64> {
        // A level with few points counts as usual.
        let (mut sums, points) = (vec![[20.0; 2]; tree.levels.len()], &tree.geometry.targets);
        for point in Sample::uniform(&Comm::alone(), points.len(), PLACES).targets {
            let x = points.positions[point as usize];
            for id in tree.lineage(tree.leaf_of(point)) {
                let (sums, side) = (&mut sums[id.0 as usize], tree.levels[id.0 as usize].side);
                let exposure = self.request.exposure.at(x, tree.node(id).centre, 2.0 / side);
                *sums = [sums[0] + exposure, sums[1] + 1.0];
            }
        }
        sums.into_iter().map(|[sum, count]| sum / count).collect()
    }

    /// About the norm of each item for a trial's random strengths. A target takes the sources of its own
    /// leaf, and a few that stand for all the others.
    fn norms(&self, comm: &Comm, tree: &Tree) -> Vec<f64> {
        let (kernel, points) = (&**self.request.kernel(), &tree.geometry.targets);
        let (spec, all, len) =
            (kernel.spec, Cloud::new(&points.positions, &[]), kernel.spec.output_len());
        // A periodic sum finds the nearest image of each, for each target.
        let sources = if self.periodic.is_some() { SOURCES / 4 } else { SOURCES };
        let samples = [TARGETS, sources].map(|size| Sample::uniform(comm, points.len(), size));
        let [targets, sources] =
            samples.each_ref().map(|sample| all.pick(&sample.targets).positions);
        // By target, the sums of each draw.
        let mut sums = vec![Vec::new(); targets.len()];
        for seed in (0..DRAWS as u64).map(|draw| 100 * draw) {
            let from = kernel.tame(false, trial::values(sources.len(), 1, spec.source_len, seed));
            let to = kernel.tame(true, trial::values(targets.len(), 1, spec.target_len, seed + 50));
            let (sources, targets) = (Cloud::new(&sources, &from), Cloud::new(&targets, &to));
            let far = match &self.periodic {
                Some(periodic) => periodic.rough_sums(Near::new(kernel, sources, targets)),
                None => Near::new(kernel, sources, targets).sums(),
            };
            for (at, (sums, &target)) in sums.iter_mut().zip(&samples[0].targets).enumerate() {
                sums.extend(
                    far[at * len..][..len].iter().map(|x| x * samples[1].weights[0].sqrt()),
                );
                let own = all.part(&tree.node(tree.leaf_of(target)).sources[0]).positions;
                let own = &own[..own.len().min(sources.positions.len())];
                sums.extend(
                    Near::new(kernel, Cloud { positions: own, ..sources }, targets.one(at)).sums(),
                );
            }
        }
        let factor = (samples[0].weights[0] / DRAWS as f64).sqrt()
            / if self.periodic.is_some() { PERIODIC } else { 1.0 };
        let norm = |item: std::ops::Range<usize>| {
            let size = |sums: &Vec<f64>| {
                factor * length(sums.chunks(len).flat_map(|sum| &sum[item.clone()]).copied())
            };
            Scale::new(&Vec::from_iter(sums.iter().map(size)), None).norm
        };
        spec.item_ranges().map(norm).collect()
    }
}
