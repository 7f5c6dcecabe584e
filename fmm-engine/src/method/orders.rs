//! The cheapest orders for a given error.
//!
//! Squared errors add up over the pairs of points, each with the weight that its strengths give it.
//! So each kind of interaction takes the order that minimises cost + λ × error², and one λ for all
//! of them is found by bisection. Leaving an interaction out, and summing it directly, compete on
//! the same terms.
//!
//! The levels are planned from the top down. Each takes the cheapest mix of plane waves and series that the levels
//! above allow: once a base kernel has series, it has them all the way down.

use std::array;

use super::demands::{self, LevelDemands, SeriesDemands};
use super::prices::{Choice, Class, Errors, Lagrangian, ORDERS};
use super::waves::Load;
use super::{Goal, Survey};
use crate::expansions::taylor::Taylor;
use crate::plan::{KINDS, LevelPlan, NEVER_SINGLE, Plan, Reach, Route, point_kind};
use crate::tree::census::Reaching;

/// Makes plans for one tree.
pub(super) struct Planner {
    levels: Vec<LevelDemands>,
    pair_cost: f64,
    point_costs: [f64; ORDERS],
    lowest: usize,
    items: usize,
    waves: usize,
}

/// What the levels above leave to one level.
#[derive(Clone, Default)]
struct Legacy {
    /// What the last could not carry.
    descended: Reaching,
    /// For each, the highest order of what its series carry.
    orders: Vec<Option<usize>>,
    /// For each base kernel that has no series yet, what its plane waves carry.
    loads: Vec<Load>,
    /// Those of the plan so far.
    cost: f64,
    squared_error: f64,
}

/// One level's plan while it is being made.
struct Draft {
    plan: LevelPlan,
    legacy: Legacy,
    /// By class of offsets, and then for M2P and P2L by gap.
    choices: Vec<Choice>,
    /// What belongs to none of those.
    upkeep: Choice,
}

impl Planner {
    pub(super) fn new(survey: &Survey<'_>) -> Planner {
        let calibration = survey.calibration;
        Planner {
            levels: demands::measure(survey),
            pair_cost: survey.pair_cost,
            point_costs: array::from_fn(|order| calibration.taylor.point_cost(order)),
            lowest: Taylor::lowest_order(calibration.kernel.spec),
            items: calibration.kernel.spec.items.len(),
            waves: calibration.waves.len(),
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
        let mut legacy = Legacy { loads: vec![Load::default(); self.waves], ..Legacy::default() };
        let mut plans = Vec::new();
        for level in &self.levels {
            let lagrangian =
                Lagrangian { trims: lagrangian.trims && level.whole.may_trim, ..lagrangian };
            let mixes = level.mixes.iter().map(|(count, rest)| (*count, rest.as_ref()));
            let mixes = [(0, Some(&level.whole))].into_iter().chain(mixes);
            let drafts = mixes.filter_map(|mix| self.draft(level, mix, &legacy, lagrangian));
            let score = |draft: &Draft| {
                draft
                    .choices
                    .iter()
                    .chain([&draft.upkeep])
                    .map(|own| lagrangian.score(own))
                    .sum::<f64>()
            };
            let best = drafts.min_by(|a, b| score(a).total_cmp(&score(b)));
            let best = best.expect("series are measured wherever plane waves do not serve");
            legacy = self.settle(&level.whole, &best);
            plans.push(best.plan);
        }
        Plan {
            cost: legacy.cost,
            error: legacy.squared_error.sqrt(),
            ..Plan::new(Route::Levels, plans)
        }
    }

    /// The order that a level needs in order to pass on the expansions of those above. A box k
    /// levels down is 2^k times smaller at the same distance, so its series converge faster.
    fn inherited(&self, above: &[Option<usize>]) -> Option<usize> {
        let needed = |(up, order): (usize, &Option<usize>)| {
            let excess = (*order)? - self.lowest;
            Some(self.lowest + (excess as f64 / (1.0 + 0.3 * (up + 1) as f64)).ceil() as usize)
        };
        above.iter().rev().enumerate().filter_map(needed).max()
    }

    /// The best plan for one level with plane waves for so many base kernels, and these series for the others,
    /// unless the levels above rule that out.
    fn draft(
        &self,
        level: &LevelDemands,
        (count, series): (usize, Option<&SeriesDemands>),
        legacy: &Legacy,
        lagrangian: Lagrangian,
    ) -> Option<Draft> {
        let (whole, classes) = (&level.whole, &level.whole.classes);
        let loads = Vec::from_iter(legacy.loads.get(count..)?.iter().filter(|load| load.exists));
        let handed_over = match loads.iter().map(|load| load.weight).reduce(f64::max) {
            Some(weight) => Some(series?.from_afar?.map(|error| weight * error)),
            None => None,
        };
        let mut plan = LevelPlan { order: None, ..LevelPlan::uniform(whole.side, 0, 0) };
        plan.errors = vec![vec![0.0; KINDS]; self.items];
        let choices = vec![Choice::NOTHING; classes.len() + 2];
        let mut draft = Draft { plan, legacy: legacy.clone(), choices, upkeep: Choice::NOTHING };

        let unexpanded = |errors, traffic: Reaching| {
            lagrangian.unexpanded(errors, traffic.pairs, self.pair_cost)
        };
        for (rank, wave) in level.waves[..count].iter().enumerate() {
            let without = |(class, so_far): (&Class, &Choice)| {
                (so_far.reach != Reach::Descend).then(|| {
                    lagrangian.unexpanded(&class.errors, class.traffic.pairs, self.pair_cost)
                })
            };
            let without = Vec::from_iter(classes.iter().zip(&draft.choices).map(without));
            let chosen = wave.choose(classes, &without, legacy.loads[rank], lagrangian);
            for (at, (choice, relative)) in chosen.classes.into_iter().enumerate() {
                draft.add(at, &classes[at], choice, |item| {
                    relative.sqrt() * classes[at].errors.of(item, Reach::Skip)
                });
            }
            (draft.upkeep, draft.legacy.loads[rank]) =
                (draft.upkeep.and(chosen.upkeep), chosen.load);
            draft.plan.waves.push(chosen.plan);
        }
        for gap in (0..2).filter(|_| count > 0) {
            let traffic =
                whole.point_traffic(gap, legacy).fold(Reaching::default(), Reaching::join);
            draft.choices[classes.len() + gap] = unexpanded(&whole.points[gap].1, traffic);
        }
        match series {
            Some(series) => self.add_series(&mut draft, series, handed_over, lagrangian),
            None => draft.legacy.orders.push(None),
        }
        if draft.plan.order.is_some() {
            draft.legacy.loads.truncate(count);
        }
        self.write(whole, &mut draft);
        Some(draft)
    }

    /// Chooses the orders. `handed_over` is the squared error that each gives to what plane waves carry above.
    fn add_series(
        &self,
        draft: &mut Draft,
        series: &SeriesDemands,
        handed_over: Option<[f64; ORDERS]>,
        lagrangian: Lagrangian,
    ) {
        let best = |(class @ Class { errors, traffic, .. }, so_far): (&Class, &Choice)| {
            let at = |order: usize| (class.likely_cost(order), traffic.pairs);
            match so_far.reach {
                Reach::Descend => [Choice::NOTHING; ORDERS + 1],
                _ => lagrangian.best(errors, traffic.pairs, self.pair_cost, at),
            }
        };
        let mut choices = Vec::from_iter(series.classes.iter().zip(&draft.choices).map(best));
        // Plane waves have no M2P or P2L.
        for gap in (0..2).filter(|_| draft.plan.waves.is_empty()) {
            let all = || series.point_traffic(gap, &draft.legacy);
            let total = all().fold(Reaching::default(), Reaching::join);
            choices.push(lagrangian.best(
                &series.points[gap].1,
                total.pairs,
                self.pair_cost,
                |order| {
                    all().fold((0.0, 0.0), |(cost, carried), some| {
                        let direct = some.pairs * self.pair_cost;
                        let expanded = some.points * self.point_costs[order];
                        let pairs = if expanded < direct { some.pairs } else { 0.0 };
                        (cost + direct.min(expanded), carried + pairs)
                    })
                },
            ));
        }

        let upkeep = |cap: usize| {
            cap.checked_sub(1).map_or(Choice::NOTHING, |order| Choice {
                cost: series.upkeep[order],
                squared_error: handed_over.map_or(0.0, |errors| errors[order]),
                ..Choice::NOTHING
            })
        };
        let score = |cap: usize| {
            lagrangian.score(&upkeep(cap))
                + choices.iter().map(|choices| lagrangian.score(&choices[cap])).sum::<f64>()
        };
        let least = self.inherited(&draft.legacy.orders).max(handed_over.map(|_| self.lowest));
        let caps = least.map_or(0, |order| order + 1)..=ORDERS;
        let best = caps.map(|cap| (score(cap), cap)).min_by(|a, b| a.0.total_cmp(&b.0));
        let cap = best.map_or(0, |(_, cap)| cap);

        (draft.plan.order, draft.upkeep) = (cap.checked_sub(1), draft.upkeep.and(upkeep(cap)));
        let carried = choices.iter().filter_map(|choices| choices[cap].reach.order()).max();
        draft.legacy.orders.push(if handed_over.is_some() { draft.plan.order } else { carried });
        for (at, choices) in choices.iter().enumerate() {
            let choice @ Choice { reach, .. } = choices[cap];
            let Some(class) = series.classes.get(at) else {
                draft.choices[at] = choice;
                continue;
            };
            let (degree, squared_error) = reach
                .order()
                .map_or((NEVER_SINGLE, 0.0), |order| class.rounding(order, lagrangian));
            draft.upkeep.squared_error += squared_error;
            class.offsets.iter().for_each(|offset| draft.plan.single_from[offset.index()] = degree);
            draft.add(at, class, choice, |item| class.errors.of(item, reach));
        }
    }

    /// Puts the choices into the level's plan.
    fn write(&self, whole: &SeriesDemands, Draft { plan, choices, .. }: &mut Draft) {
        plan.offsets.fill(Reach::Skip);
        for (class, choice) in whole.classes.iter().zip(&*choices) {
            class.offsets.iter().for_each(|offset| plan.offsets[offset.index()] = choice.reach);
        }
        for gap in 0..2 {
            let (reach, errors): (_, &Errors) =
                (choices[whole.classes.len() + gap].reach, &whole.points[gap].1);
            let break_even = self.point_costs[reach.order().unwrap_or(0)] / self.pair_cost;
            (plan.points[gap], plan.break_even) = (reach, plan.break_even.max(break_even as usize));
            for (item, own) in plan.errors.iter_mut().enumerate() {
                own[point_kind(1 + gap as i32)] = errors.of(item, reach);
            }
        }
    }

    /// What a level leaves to the next.
    fn settle(
        &self,
        whole: &SeriesDemands,
        Draft { legacy, choices, upkeep, .. }: &Draft,
    ) -> Legacy {
        let points = (0..2)
            .map(|gap| whole.point_traffic(gap, legacy).fold(Reaching::default(), Reaching::join));
        let traffic = whole.classes.iter().map(|class| class.traffic).chain(points);
        let (mut next, (parted, children)) =
            (Legacy { descended: Reaching::default(), ..legacy.clone() }, whole.branching);
        for (choice, traffic) in choices.iter().zip(traffic).chain([(upkeep, Reaching::default())])
        {
            let passed = if choice.reach == Reach::Descend { parted } else { 0.0 };
            let (pairs, points) = (passed * traffic.pairs, passed * children * traffic.points);
            next.descended = next.descended.join(&Reaching { pairs, points });
            next.cost += (1.0 - passed) * choice.cost;
            next.squared_error += choice.squared_error;
        }
        next
    }
}

impl SeriesDemands {
    /// M2P and P2L over a gap. The wider one also takes what the level above could not carry.
    fn point_traffic<'a>(
        &'a self,
        gap: usize,
        legacy: &'a Legacy,
    ) -> impl Iterator<Item = &'a Reaching> {
        self.points[gap].0.iter().chain((gap == 1).then_some(&legacy.descended))
    }
}

impl Draft {
    /// Adds what some base kernels do with one class, and their error in each item.
    fn add(&mut self, at: usize, class: &Class, choice: Choice, error: impl Fn(usize) -> f64) {
        self.choices[at] = self.choices[at].and(choice);
        let is_exact = self.choices[at].reach == Reach::Descend;
        for (item, errors) in self.plan.errors.iter_mut().enumerate() {
            let own =
                if is_exact { 0.0 } else { errors[class.offsets[0].index()].hypot(error(item)) };
            class.offsets.iter().for_each(|offset| errors[offset.index()] = own);
        }
    }
}
