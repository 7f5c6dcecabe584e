//! The cheapest orders for a given error.
//!
//! Squared errors add up over the pairs of points, each with the weight that its strengths give it.
//! So each kind of interaction takes the order that minimises cost + λ × error², and one λ for all
//! of them is found by bisection. Leaving an interaction out, and summing it directly, compete on
//! the same terms.

use std::array;

use rayon::prelude::*;

use super::prices::{Choice, Class, Errors, Lagrangian, ORDERS};
use super::{Goal, Survey};
use crate::calibration::model::Model;
use crate::expansions::taylor::Taylor;
use crate::plan::{KINDS, LevelPlan, NEVER_SINGLE, Plan, Reach, Route, point_kind};
use crate::tree::Offset;
use crate::tree::census::{Population, Reaching};

struct LevelDemands {
    side: f64,
    may_trim: bool,
    classes: Vec<Class>,
    /// M2P and P2L, by gap.
    points: [(Vec<Reaching>, Errors); 2],
    /// P2M, M2M, L2L and L2P at each order.
    upkeep: [f64; ORDERS],
    /// The part of the sources in boxes with children, and the children of such a box.
    branching: (f64, f64),
}

/// Every kind of interaction in a tree, with its cost and error at each order.
pub(super) struct Demands {
    levels: Vec<LevelDemands>,
    pair_cost: f64,
    point_costs: [f64; ORDERS],
    lowest: usize,
    items: usize,
}

impl LevelDemands {
    fn new(survey: &Survey<'_>, depth: usize, model: Option<&Model>) -> LevelDemands {
        let (taylor, census) = (&survey.calibration.taylor, &survey.census.levels[depth]);
        let point_norms = [1, 2].map(|gap| survey.point_norms(depth, gap));
        let Population { boxes, sources, leaf_points, parted, parents, children } =
            census.population;
        let mut demands = LevelDemands {
            side: census.side,
            may_trim: survey.calibration.may_trim(census.side),
            classes: Vec::new(),
            points: census.points.clone().map(|traffic| (traffic, Errors::NONE)),
            upkeep: array::from_fn(|order| {
                leaf_points as f64 * taylor.leaf_cost(order)
                    + boxes as f64 * taylor.shift_cost(order)
            }),
            branching: (
                parted as f64 / sources.max(1) as f64,
                children as f64 / parents.max(1) as f64,
            ),
        };
        let Some(model) = model else { return demands };
        // All the images of one box that another takes are a single product.
        let off_grid: f64 =
            census.offsets.iter().flatten().map(|traffic| traffic.off_grid as f64).sum();
        let unmerged = (boxes as f64).powi(2) / (boxes as f64).powi(2).max(off_grid).max(1.0);
        let mut members = vec![Vec::new(); Offset::COUNT];
        Offset::all().for_each(|offset| members[taylor.canonical(offset).index()].push(offset));
        for (canonical, offsets) in Offset::all().zip(members).filter(|own| !own.1.is_empty()) {
            let traffic =
                |kind: usize| offsets.iter().map(move |at| census.offsets[kind][at.index()]);
            let both = || traffic(0).chain(traffic(1));
            let pairs: f64 = both().map(|traffic| traffic.points as f64).sum();
            let boxes: f64 = both().map(|traffic| traffic.boxes as f64).sum();
            let kinds = offsets.iter().map(|offset| offset.index());
            let (mut errors, norms) = (Errors::NONE, survey.weights.norms(depth, kinds, pairs));
            for species in 0..2 {
                let Some(curves) = model.curves.get(&(species, canonical)) else { continue };
                let own: f64 = traffic(species).map(|traffic| traffic.points as f64).sum();
                if own > 0.0 {
                    errors.add(own / pairs, curves, &model.sizes, &norms);
                }
                let gap = |offset: Offset| usize::from(offset.gap() > 1);
                let (own, keys) = (gap(canonical), model.curves.keys());
                let alike = keys.filter(|key| key.0 == species && gap(key.1) == own).count() as f64;
                demands.points[own].1.add(1.0 / alike, curves, &model.sizes, &point_norms[own]);
            }
            if boxes > 0.0 {
                let points = both().map(|traffic| traffic.targets as f64).sum();
                let traffic = Reaching { pairs, points };
                let off_grid: f64 = both().map(|traffic| traffic.off_grid as f64).sum();
                let cost = |p, single| {
                    (boxes - off_grid) * taylor.pair_cost(p, canonical, single)
                        + taylor.table_cost(p)
                        + off_grid * unmerged * taylor.off_grid_cost(p)
                };
                let costs = array::from_fn(|order| [cost(order, false), cost(order, true)]);
                demands.classes.push(Class { offsets, traffic, costs, errors });
            }
        }
        demands
    }
}

impl Demands {
    pub(super) fn new(survey: &Survey<'_>, models: &[Option<Model>]) -> Demands {
        let calibration = survey.calibration;
        let level = |depth: usize| LevelDemands::new(survey, depth, models[depth].as_ref());
        Demands {
            levels: (0..models.len()).into_par_iter().map(level).collect(),
            pair_cost: survey.pair_cost,
            point_costs: array::from_fn(|order| calibration.taylor.point_cost(order)),
            lowest: Taylor::lowest_order(calibration.kernel.spec),
            items: calibration.kernel.spec.items.len(),
        }
    }

    pub(super) fn plan(&self, goal: Goal) -> Plan {
        // λ is the cost that the whole of the allowed squared error is worth: 10^exponent.
        let (Goal { ceiling, trims, .. }, lowest) = (goal, self.lowest);
        let lambda = |exponent: f64| 10.0_f64.powf(exponent) / goal.error.powi(2);
        let at =
            |exponent| self.priced(Lagrangian { lambda: lambda(exponent), ceiling, lowest, trims });
        let (mut low, mut high) = (0.0, 20.0);
        for _ in 0..9 {
            let middle = (low + high) / 2.0;
            if at(middle).error <= goal.error { high = middle } else { low = middle }
        }
        at(high)
    }

    fn priced(&self, lagrangian: Lagrangian) -> Plan {
        let mut plan = Plan::new(Route::Levels, Vec::new());
        let mut descended = Reaching::default();
        for level in &self.levels {
            let lagrangian = Lagrangian { trims: lagrangian.trims && level.may_trim, ..lagrangian };
            let chosen = self.choose(level, lagrangian, &mut descended, &mut plan);
            plan.levels.push(chosen);
        }
        plan.error = plan.error.sqrt();
        plan
    }

    /// The order that a level needs in order to pass on the expansions of those above. A box k
    /// levels down is 2^k times smaller at the same distance, so its series converge faster.
    fn inherited(&self, above: &[LevelPlan]) -> Option<usize> {
        let needed = |(up, level): (usize, &LevelPlan)| {
            let reaches = level.offsets.iter().chain(&level.points);
            let excess = reaches.filter_map(|reach| reach.order()).max()? - self.lowest;
            Some(self.lowest + (excess as f64 / (1.0 + 0.3 * (up + 1) as f64)).ceil() as usize)
        };
        above.iter().rev().enumerate().filter_map(needed).max()
    }

    /// The best plan for one level. `descended` is what the level above could not carry, and becomes
    /// what this one cannot.
    fn choose(
        &self,
        level: &LevelDemands,
        lagrangian: Lagrangian,
        descended: &mut Reaching,
        plan: &mut Plan,
    ) -> LevelPlan {
        let mut traffic: Vec<Reaching> = level.classes.iter().map(|class| class.traffic).collect();
        let best = |class @ Class { errors, traffic, .. }: &Class| {
            let at = |order: usize| (class.likely_cost(order), traffic.pairs);
            lagrangian.best(errors, traffic.pairs, self.pair_cost, at)
        };
        let mut choices = Vec::from_iter(level.classes.iter().map(best));
        for (gap, (own, errors)) in level.points.iter().enumerate() {
            let all = || own.iter().chain((gap == 1).then_some(&*descended));
            let total = all().fold(Reaching::default(), Reaching::join);
            traffic.push(total);
            choices.push(lagrangian.best(errors, total.pairs, self.pair_cost, |order| {
                all().fold((0.0, 0.0), |(cost, carried), some| {
                    let direct = some.pairs * self.pair_cost;
                    let expanded = some.points * self.point_costs[order];
                    let pairs = if expanded < direct { some.pairs } else { 0.0 };
                    (cost + direct.min(expanded), carried + pairs)
                })
            }));
        }

        let upkeep = |cap: usize| cap.checked_sub(1).map_or(0.0, |order| level.upkeep[order]);
        let score = |cap: usize| {
            upkeep(cap) + choices.iter().map(|choices| lagrangian.score(&choices[cap])).sum::<f64>()
        };
        let caps = self.inherited(&plan.levels).map_or(0, |order| order + 1)..=ORDERS;
        let best = caps.map(|cap| (score(cap), cap)).min_by(|a, b| a.0.total_cmp(&b.0));
        let cap = best.map_or(0, |(_, cap)| cap);

        let (parted, children) = level.branching;
        *descended = Reaching::default();
        plan.cost += upkeep(cap);
        for (choices, traffic) in choices.iter().zip(traffic) {
            let Choice { reach, cost, squared_error } = choices[cap];
            let passed = if reach == Reach::Descend { parted } else { 0.0 };
            let (pairs, points) = (passed * traffic.pairs, passed * children * traffic.points);
            *descended = descended.join(&Reaching { pairs, points });
            plan.cost += (1.0 - passed) * cost;
            plan.error += squared_error;
        }

        let mut offsets = vec![Reach::Skip; Offset::COUNT];
        let mut single_from = vec![NEVER_SINGLE; Offset::COUNT];
        for (class, choices) in level.classes.iter().zip(&choices) {
            let reach = choices[cap].reach;
            let (degree, squared_error) = reach
                .order()
                .map_or((NEVER_SINGLE, 0.0), |order| class.rounding(order, lagrangian));
            plan.error += squared_error;
            for offset in &class.offsets {
                (offsets[offset.index()], single_from[offset.index()]) = (reach, degree);
            }
        }
        let points = [0, 1].map(|gap| choices[level.classes.len() + gap][cap].reach);
        let break_even = points
            .map(|reach| (self.point_costs[reach.order().unwrap_or(0)] / self.pair_cost) as usize);
        let errors = (0..self.items).map(|item| {
            let mut errors = vec![0.0; KINDS];
            for class in &level.classes {
                let error = class.errors.of(item, offsets[class.offsets[0].index()]);
                class.offsets.iter().for_each(|offset| errors[offset.index()] = error);
            }
            for gap in 0..2 {
                errors[point_kind(1 + gap as i32)] = level.points[gap].1.of(item, points[gap]);
            }
            errors
        });
        let errors = errors.collect();
        let (order, break_even) = (cap.checked_sub(1), break_even[0].max(break_even[1]));
        let plain = LevelPlan::uniform(level.side, 0, 0);
        LevelPlan { order, offsets, single_from, points, break_even, errors, ..plain }
    }
}
