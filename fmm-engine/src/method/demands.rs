//! Every kind of interaction in a tree, with its cost and error in each way to carry it.

use std::array;

use rayon::prelude::*;

use super::Survey;
use super::prices::{Class, Errors, ORDERS};
use super::waves::{self, WaveDemands};
use crate::calibration::model::{self, Model, Scope};
use crate::calibration::{Calibration, Curve};
use crate::tree::Offset;
use crate::tree::census::{Population, Reaching};

/// Those of one level, for the series of some base kernels.
pub(super) struct SeriesDemands {
    pub side: f64,
    pub may_trim: bool,
    pub classes: Vec<Class>,
    /// If the series are measured, their squared relative error at each order, between the furthest boxes.
    pub from_afar: Option<[f64; ORDERS]>,
    /// M2P and P2L, by gap.
    pub points: [(Vec<Reaching>, Errors); 2],
    /// P2M, M2M, L2L and L2P at each order.
    pub upkeep: [f64; ORDERS],
    /// The part of the sources in boxes with children, and the children of such a box.
    pub branching: (f64, f64),
}

/// Those of one level.
pub(super) struct LevelDemands {
    /// With series for all base kernels.
    pub whole: SeriesDemands,
    /// For each of [`Calibration::waves`] that may have plane waves here.
    pub waves: Vec<WaveDemands>,
    /// How many of those have them together, and the series of the other base kernels if there are any.
    pub mixes: Vec<(usize, Option<SeriesDemands>)>,
}

fn from_afar(model: &Model) -> [f64; ORDERS] {
    let far =
        Vec::from_iter(model.curves.iter().filter(|(key, _)| key.1.gap() > 1).map(|own| own.1));
    array::from_fn(|order| {
        let relative = |curve: &Curve| {
            if curve.size > 0.0 { (curve.errors[order] / curve.size).min(1e30) } else { 0.0 }
        };
        let worst = far.iter().map(|items| items.iter().map(relative).fold(0.0, f64::max).powi(2));
        worst.sum::<f64>() / far.len().max(1) as f64
    })
}

/// Measures the kernel on each level.
pub(super) fn measure(survey: &Survey<'_>) -> Vec<LevelDemands> {
    let &Survey { calibration, census, weights, tolerance, .. } = survey;
    let available = waves::available(calibration, census);
    let allowed = |depth: usize, item: usize| 0.3 * tolerance * weights.allowed(depth)[item];
    // The series of the base kernels that are left if so many have plane waves.
    let series = |count: usize, rest: &Calibration| {
        let (next, mut is_wanted) = (&calibration.waves[count..], false);
        let scope = |depth: usize| {
            if depth < census.first_level() {
                return Scope::Nothing;
            }
            let (side, has_plane_waves) = (census.levels[depth].side, available[depth] > count);
            is_wanted = is_wanted || waves::may_want_series(next, side, has_plane_waves, tolerance);
            match (available[depth] >= count, is_wanted) {
                (false, _) => Scope::Nothing,
                (true, false) => Scope::Sizes,
                (true, true) => Scope::Series,
            }
        };
        let scopes = Vec::from_iter((0..census.levels.len()).map(scope));
        let models = model::measure(rest, (census, &scopes), tolerance, &allowed);
        let survey = Survey { calibration: rest, ..*survey };
        let level = |(depth, model): (usize, &Option<Model>)| {
            SeriesDemands::new(&survey, depth, model.as_ref())
        };
        models.par_iter().enumerate().map(level).collect::<Vec<SeriesDemands>>()
    };
    let level = |(depth, whole): (usize, SeriesDemands)| {
        let of_wave = |wave| WaveDemands::new(wave, &census.levels[depth], &whole.classes);
        let waves = calibration.waves[..available[depth]].iter().map(of_wave).collect();
        LevelDemands { whole, waves, mixes: Vec::new() }
    };
    let mut levels: Vec<LevelDemands> =
        series(0, calibration).into_par_iter().enumerate().map(level).collect();
    for &(count, ref rest) in &calibration.rests {
        let mut rests = rest.as_ref().map(|rest| series(count, rest).into_iter());
        for level in &mut levels {
            let rest = rests.as_mut().and_then(Iterator::next);
            level.mixes.extend((count <= level.waves.len()).then_some((count, rest)));
        }
    }
    levels
}

impl SeriesDemands {
    fn new(survey: &Survey<'_>, depth: usize, model: Option<&Model>) -> SeriesDemands {
        let (taylor, census) = (&survey.calibration.taylor, &survey.census.levels[depth]);
        let point_norms = [1, 2].map(|gap| survey.point_norms(depth, gap));
        let Population { boxes, sources, leaf_points, parted, parents, children } =
            census.population;
        let mut demands = SeriesDemands {
            side: census.side,
            may_trim: survey.calibration.may_trim(census.side),
            classes: Vec::new(),
            from_afar: model.filter(|model| model.has_series).map(from_afar),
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
                demands.classes.push(Class { offsets, traffic, boxes, costs, errors });
            }
        }
        demands
    }
}
