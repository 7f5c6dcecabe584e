//! A method that needs only the kernel's values, as a far field. It is told what error each level may
//! make, and each level gets an equal part of the squared error.

use super::occupancy::{best_occupancy, near_cost};
use super::{FarField, Goal, Nominal, SLACK, Survey};
use crate::emitted::Species;
use crate::expansions::black_box::{Expansions, Limited, Need, Task, Values};
use crate::expansions::{Operators, Pass};
use crate::passes::evaluator::FAR_COST;
use crate::plan::{KINDS, LevelPlan, Plan, Reach, Route};
use crate::tree::Offset;
use crate::tree::census::LevelCensus;
use crate::tree::filling::Filling;

pub(super) struct FromValues {
    pub method: &'static dyn Expansions,
    pub values: Values,
    pub order: Option<usize>,
}

impl FarField for FromValues {
    fn occupancy(&self, size: &Nominal, _: Option<&Filling>) -> f64 {
        let (dim, pair_cost) = (self.values.spec().dim, size.calibration.pair_cost);
        best_occupancy(near_cost(dim, pair_cost), self.method.box_cost(dim, size.tolerance))
    }

    fn planner<'a>(&'a self, survey: &'a Survey<'a>) -> Box<dyn Fn(Goal) -> Plan + 'a> {
        Box::new(move |goal| {
            let mut plan = survey.uniform(goal, 0, 0);
            let parts =
                plan.levels.iter().filter(|level| level.order.is_some()).count().clamp(1, 8);
            let whole = survey.weights.allowed(0);
            for (depth, level) in plan.levels.iter_mut().enumerate() {
                let own =
                    survey.weights.allowed(if survey.route.is_single_level() { 0 } else { depth });
                let sizes = survey.calibration.sizes_within(level.side);
                let allowed = |item: usize| {
                    let most = SLACK * sizes[item].max(whole[item]);
                    let error = goal.error * most.min(own[item] / (parts as f64).sqrt());
                    vec![error.min(1e290); KINDS]
                };
                level.errors = (0..sizes.len()).map(allowed).collect();
            }
            plan
        })
    }

    fn operators(&self, survey: &Survey<'_>, plan: &mut Plan) -> Limited<Vec<Operators>> {
        let need = |(level, census): (&LevelPlan, &LevelCensus)| {
            let items = self.values.spec().items.iter().zip(&level.errors);
            let allowed = items.flat_map(|(&len, errors)| {
                std::iter::repeat_n((errors[0] / (len as f64).sqrt()).max(1e-290), len)
            });
            let in_use = |offset: &Offset| {
                plan.route == Route::Levels && census.offsets[0][offset.index()].boxes > 0
            };
            Need {
                side: level.side,
                boxes: if level.order.is_some() { census.most_boxes_a_rank } else { 0 },
                allowed: allowed.collect(),
                offsets: Offset::all().filter(in_use).collect(),
            }
        };
        let levels = plan.levels.iter().zip(&survey.census.levels).map(need).collect();
        let task = Task { levels, order: self.order, is_middleman: plan.route == Route::Middleman };
        let levels = self.method.build(&self.values, &task)?;
        for (level, own) in plan.levels.iter_mut().zip(&levels) {
            let a_point = own.as_ref().map_or(0, |own| own.work(Pass::M2P).a_point) as f64;
            level.order = own.as_ref().and_then(|own| own.outline().order);
            level.break_even = (FAR_COST * a_point / survey.calibration.pair_cost) as usize;
            if own.is_some() && a_point == 0.0 {
                level.points = [Reach::Descend; 2];
            }
        }
        Ok(vec![Operators { species: &[Species::Real], levels: levels.into() }])
    }
}
