//! The error of the kernel's series on every level of a tree, at every offset.
//!
//! Mirrored offsets share a measurement where the kernel is symmetric. A level on which the kernel
//! looks as it does on a level above, up to a factor, shares all of that level's.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::{Calibration, Curve};
use crate::emitted::Species;
use crate::limits::MAX_ORDER;
use crate::tree::Offset;
use crate::tree::census::{Census, LevelCensus};

/// Errors this far below the tolerance, relative to the kernel's size, need not be measured.
const NEGLIGIBLE: f64 = 0.05;

/// A second or so, in multiply-adds. A level may always take this long to measure.
const PATIENCE: f64 = 3e10;

/// What is to be measured on a level.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    Nothing,
    /// The kernel alone. Every order then seems to err by as much.
    Sizes,
    Series,
}

/// What was measured for one level.
pub(crate) struct Model {
    pub has_series: bool,
    /// For each item, the kernel's size within one box.
    pub sizes: Vec<f64>,
    /// For each species and canonical offset, a curve an item.
    pub curves: BTreeMap<(usize, Offset), Vec<Curve>>,
}

fn far_offsets(dim: usize) -> impl Iterator<Item = Offset> {
    Offset::all().filter(move |offset| {
        offset.gap() > 0 && offset.steps()[dim..].iter().all(|&step| step == 0)
    })
}

/// What the models of a small tree cost, in multiply-adds.
pub(crate) fn cost(calibration: &Calibration) -> f64 {
    let is_measured = |&offset: &Offset| calibration.taylor.canonical(offset) == offset;
    let offsets = far_offsets(calibration.kernel.spec.dim).filter(is_measured).count();
    // Two levels, as a rule.
    2.0 * offsets as f64 * calibration.curve_cost(0)
}

/// A first look at a level.
struct LevelSample {
    has_series: bool,
    sizes: Vec<f64>,
    reference: Vec<Curve>,
    wanted: BTreeSet<(usize, Offset)>,
    useful: usize,
}

impl LevelSample {
    fn new(calibration: &Calibration, census: &LevelCensus, has_series: bool) -> LevelSample {
        let (spec, side) = (calibration.kernel.spec, census.side);
        // M2P and P2L reach in any direction. A mirror image lies on one side only, and its kernel
        // may be singular on the other.
        let in_use = |species: usize, offset: Offset| {
            species == 0 || census.offsets[species][offset.index()].boxes > 0
        };
        let mut wanted = BTreeSet::new();
        for species in 0..spec.species().len() {
            let offsets = far_offsets(spec.dim).filter(|&offset| in_use(species, offset));
            wanted.extend(offsets.map(|offset| (species, calibration.taylor.canonical(offset))));
        }
        let direct = census.most_pairs_a_box() * calibration.pair_cost;
        let nearest = Offset::new([2, 0, 0]);
        let pays = |&order: &usize| calibration.taylor.pair_cost(order, nearest, true) < direct;
        let (useful, exact) = (
            (0..=MAX_ORDER).take_while(pays).count(),
            vec![if has_series { 0.0 } else { f64::INFINITY }; spec.items.len()],
        );
        let reference =
            calibration.curves_in_reach(side, (Species::Real, nearest.steps()), &exact, 0);
        // Measuring must not take longer than the direct sums that it might save.
        let saving = (census.pairs() * calibration.pair_cost).max(PATIENCE);
        let useful = useful.min(calibration.affordable_order(saving / wanted.len() as f64));
        LevelSample { has_series, sizes: calibration.sizes_within(side), reference, wanted, useful }
    }

    /// For each item, the factor by which this level is like `other`, if it is.
    fn likeness(&self, other: &LevelSample) -> Option<Vec<f64>> {
        let factor = |(own, other): (&Curve, &Curve)| {
            let factor = own.size / other.size;
            let is_close =
                |order: usize| (own.errors[order] / other.errors[order] / factor - 1.0).abs() < 0.1;
            [2, 6, 10, 14].into_iter().all(is_close).then_some(factor)
        };
        (self.has_series && other.has_series).then_some(())?;
        self.reference.iter().zip(&other.reference).map(factor).collect()
    }
}

/// A model for each level with anything in its scope. `allowed` gives, by level and item, about the
/// error that a pair of points may have.
pub(crate) fn measure(
    calibration: &Calibration,
    (census, scopes): (&Census, &[Scope]),
    tolerance: f64,
    allowed: &(dyn Fn(usize, usize) -> f64 + Sync),
) -> Vec<Option<Model>> {
    let sample = |depth: usize| {
        (scopes[depth] != Scope::Nothing).then(|| {
            LevelSample::new(calibration, &census.levels[depth], scopes[depth] == Scope::Series)
        })
    };
    let mut samples: Vec<Option<LevelSample>> =
        (0..census.levels.len()).into_par_iter().map(sample).collect();

    // Each level is measured itself, or scaled from the last that is.
    let mut origins: Vec<(usize, Vec<f64>)> = Vec::new();
    for depth in 0..samples.len() {
        let last = origins.last().map_or(0, |&(origin, _)| origin);
        let (above, rest) = samples.split_at_mut(depth);
        let both = above.get_mut(last).and_then(Option::as_mut).zip(rest[0].as_ref());
        let alike = both.and_then(|(origin, own)| {
            let factors = own.likeness(origin)?;
            origin.wanted.extend(&own.wanted);
            origin.useful = origin.useful.max(own.useful);
            Some((last, factors))
        });
        origins.push(alike.unwrap_or((depth, vec![1.0; calibration.kernel.spec.items.len()])));
    }

    let measure_level = |(depth, sample): (usize, &Option<LevelSample>)| {
        let Some(sample) = sample.as_ref().filter(|_| origins[depth].0 == depth) else {
            return BTreeMap::new();
        };
        let enough = |(item, size): (usize, &f64)| match sample.has_series {
            true => (NEGLIGIBLE * tolerance * size).min(allowed(depth, item)),
            false => f64::INFINITY,
        };
        let enough: Vec<f64> = sample.sizes.iter().enumerate().map(enough).collect();
        let curves = |&(species, offset): &(usize, Offset)| {
            let kind = calibration.kernel.spec.species()[species];
            let (side, useful) = (census.levels[depth].side, sample.useful);
            (
                (species, offset),
                calibration.curves_in_reach(side, (kind, offset.steps()), &enough, useful),
            )
        };
        sample.wanted.par_iter().map(curves).collect()
    };
    let measured: Vec<BTreeMap<(usize, Offset), Vec<Curve>>> =
        samples.par_iter().enumerate().map(measure_level).collect();

    let model = |(sample, (origin, factors)): (Option<LevelSample>, (usize, Vec<f64>))| {
        let scale = |(&Curve { size, errors }, factor): (&Curve, &f64)| Curve {
            size: size * factor,
            errors: errors.map(|error| error * factor),
        };
        let scaled = |curves: &[Curve]| curves.iter().zip(&factors).map(scale).collect();
        let curves = measured[origin].iter().map(|(&key, curves)| (key, scaled(curves)));
        let LevelSample { has_series, sizes, .. } = sample?;
        Some(Model { has_series, sizes, curves: curves.collect() })
    };
    samples.into_iter().zip(origins).map(model).collect()
}
