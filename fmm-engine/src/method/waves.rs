//! Plane waves in a plan: the levels that may have them, and their cheapest degrees for a given error.
//!
//! They weigh cost against error as the orders of series do. Their errors are known relative to the kernel's size,
//! which is the error of leaving an interaction out.

use std::array;

use super::prices::{Choice, Class, Lagrangian};
use crate::calibration::Calibration;
use crate::expansions::waves::{Accuracy, FINENESSES, Wave};
use crate::plan::{Carrier, Reach, WavePlan};
use crate::tree::Offset;
use crate::tree::census::{Census, LevelCensus};

/// Series are not even measured in boxes that are more radians across than the first number. Nor are they from the
/// second on, if plane waves reach [`AMPLE`] times the tolerance there.
const SERIES_PHASES: [f64; 2] = [20.0, 5.0];
const AMPLE: f64 = 0.03;

/// Whether no order serves boxes of this side.
pub(crate) fn is_too_wide_for_series(wave: &Wave, side: f64) -> bool {
    wave.phase(side) > SERIES_PHASES[0]
}

/// The numbers that a box's plane waves take to reach the furthest boxes, unless series may well be shorter.
pub(crate) fn least_row_len(wave: &Wave, side: f64, tolerance: f64) -> Option<usize> {
    let gauge = (wave.phase(side) > SERIES_PHASES[1]).then(|| wave.gauge(side))?;
    let fineness = gauge
        .at(Offset::new([3, 2, 0]), 0)
        .iter()
        .position(|own| own.squared_error.sqrt() <= tolerance);
    Some(wave.row_len(gauge.degrees[fineness.unwrap_or(0)]))
}

/// For each level, how many of the waves may be plane waves.
pub(super) fn available(calibration: &Calibration, census: &Census) -> Vec<usize> {
    let (waves, mut pays) = (&calibration.waves, false);
    let count = |(depth, level): (usize, &LevelCensus)| {
        let served = waves.iter().take_while(|wave| wave.serves(level.side)).count();
        let count = calibration
            .rests
            .iter()
            .map(|rest| rest.0)
            .rfind(|&count| count <= served)
            .unwrap_or(0);
        let direct = level.most_pairs_a_box() * calibration.pair_cost;
        pays |= count > 0 && waves[0].pair_cost(waves[0].least_degree(level.side)) < direct;
        if pays && depth >= census.first_level() { count } else { 0 }
    };
    census.levels.iter().enumerate().map(count).collect()
}

/// Whether series may be the best choice in boxes of this side, for the base kernel of the first of some waves.
pub(super) fn may_want_series(
    waves: &[Wave],
    side: f64,
    has_plane_waves: bool,
    tolerance: f64,
) -> bool {
    let Some(first) = waves.first() else { return true };
    let is_ample = |wave: &Wave| {
        let errors =
            |part: usize| wave.gauge(side / (1 + part) as f64).at(Offset::new([2, 0, 0]), part);
        (0..2).flat_map(errors).any(|own| own.squared_error.sqrt() < AMPLE * tolerance)
    };
    let mut own = waves.iter().filter(|wave| wave.index == first.index);
    let mut is_outdone =
        || has_plane_waves && first.phase(side) > SERIES_PHASES[1] && own.all(is_ample);
    !is_too_wide_for_series(first, side) && !is_outdone()
}

/// What the plane waves of the levels above carry, and so what a level must pass on.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    /// The squared relative error of the result if all of it were lost.
    pub weight: f64,
    /// The same, times each transfer function's [`Accuracy::gain`].
    amplified: f64,
    /// Whether they have any expansions.
    pub exists: bool,
}

/// One class of offsets on one part's grid, at each fineness of that.
struct Way {
    costs: [f64; FINENESSES],
    /// The most accurate degree that the grid allows.
    best: [(usize, Accuracy); FINENESSES],
}

/// Whole boxes, or their octants.
struct Part {
    degrees: [usize; FINENESSES],
    upkeep: [f64; FINENESSES],
    /// By class. Only the nearest gain from octants.
    ways: Vec<Option<Way>>,
}

/// What one base kernel's plane waves cost on one level, and how much they err.
pub(super) struct WaveDemands {
    parts: [Part; 2],
    /// For each fineness, the squared relative error of a signature that is interpolated from the grid.
    unresolved: [f64; FINENESSES],
}

/// The best of them for one level.
pub(super) struct Chosen {
    pub plan: WavePlan,
    /// By class, with its squared error relative to the kernel's size.
    pub classes: Vec<(Choice, f64)>,
    /// What belongs to no class.
    pub upkeep: Choice,
    pub load: Load,
}

impl WaveDemands {
    pub(super) fn new(wave: &Wave, census: &LevelCensus, classes: &[Class]) -> WaveDemands {
        let (population, gauges) =
            (&census.population, [1.0, 0.5].map(|part| wave.gauge(part * census.side)));
        // All the target's octants take those of the source that hold points.
        let octants = (1 << wave.dim()) as f64;
        let filled = if population.parents > 0 {
            population.children as f64 / population.parents as f64
        } else {
            octants
        };
        let of_part = |part: usize| {
            let (gauge, degrees) = (&gauges[part], gauges[part].degrees);
            let (products, tables) = [(1.0, 1.0), (octants * filled, 1.5 * octants)][part];
            let way = |class: &Class| {
                let accuracies = gauge.at(class.offsets[0], part);
                let mut best = (degrees[0], accuracies[0]);
                let best = array::from_fn(|at| {
                    if accuracies[at].squared_error < best.1.squared_error {
                        best = (degrees[at], accuracies[at]);
                    }
                    best
                });
                let cost = |degree| {
                    class.boxes * products * wave.pair_cost(degree)
                        + tables * wave.table_cost(degree)
                };
                Way { costs: degrees.map(cost), best }
            };
            let ways = classes
                .iter()
                .map(|class| (part == 0 || class.offsets[0].gap() == 1).then(|| way(class)));
            Part {
                degrees,
                upkeep: degrees.map(|degree| wave.upkeep(degree, part, population)),
                ways: ways.collect(),
            }
        };
        WaveDemands { parts: [0, 1].map(of_part), unresolved: gauges[0].unresolved() }
    }

    /// `without` has the best choice for each class if plane waves do not carry it, unless it is summed directly
    /// in any case.
    pub(super) fn choose(
        &self,
        classes: &[Class],
        without: &[Option<Choice>],
        load: Load,
        lagrangian: Lagrangian,
    ) -> Chosen {
        let carried = |part: usize, fineness: usize, at: usize| {
            let (way, class) = (self.parts[part].ways[at].as_ref()?, &classes[at]);
            let squared_error =
                class.errors.scaled(way.best[fineness].1.squared_error, lagrangian)?;
            let reach = Reach::Order(lagrangian.lowest);
            Some(Choice {
                reach,
                cost: way.costs[fineness],
                squared_error: class.traffic.pairs * squared_error,
            })
        };
        let score =
            |choice: Option<Choice>| choice.map_or(f64::INFINITY, |own| lagrangian.score(&own));
        let uncarried =
            Vec::from_iter(without.iter().map(|own| own.map_or(0.0, |own| lagrangian.score(&own))));
        let scores: [[Vec<f64>; FINENESSES]; 2] = array::from_fn(|part| {
            let best = |fineness, at: usize| score(carried(part, fineness, at)).min(uncarried[at]);
            array::from_fn(|fineness| (0..classes.len()).map(|at| best(fineness, at)).collect())
        });
        let upkeep = |finenesses: &[usize]| Choice {
            reach: Reach::Skip,
            cost: self.parts.iter().zip(finenesses).map(|(part, &own)| part.upkeep[own]).sum(),
            squared_error: finenesses
                .first()
                .map_or(0.0, |&own| load.amplified * self.unresolved[own]),
        };

        let mut best =
            (if load.exists { f64::INFINITY } else { uncarried.iter().sum() }, Vec::new());
        for whole in 0..FINENESSES {
            let mut offer = |finenesses: &[usize], other: &[f64]| {
                let classes: f64 = scores[0][whole].iter().zip(other).map(|(a, b)| a.min(*b)).sum();
                let total = lagrangian.score(&upkeep(finenesses)) + classes;
                if total < best.0 || load.exists && best.1.is_empty() {
                    best = (total, finenesses.to_vec());
                }
            };
            offer(&[whole], &uncarried);
            (0..FINENESSES).for_each(|octants| offer(&[whole, octants], &scores[1][octants]));
        }

        let finenesses = best.1;
        let degrees =
            self.parts.iter().zip(&finenesses).map(|(part, &own)| part.degrees[own]).collect();
        let mut chosen = Chosen {
            plan: WavePlan { degrees, offsets: vec![None; Offset::COUNT] },
            classes: Vec::new(),
            upkeep: upkeep(&finenesses),
            load: Load { exists: !finenesses.is_empty(), ..load },
        };
        for (at, class) in classes.iter().enumerate() {
            let parts = finenesses
                .iter()
                .enumerate()
                .map(|(part, &own)| (scores[part][own][at], part, own));
            let best = parts.filter(|own| own.0 < uncarried[at]).min_by(|a, b| a.0.total_cmp(&b.0));
            let way = best.and_then(|(_, part, own)| {
                Some((carried(part, own, at)?, part, self.parts[part].ways[at].as_ref()?.best[own]))
            });
            let Some((choice, part, (degree, accuracy))) = way else {
                chosen.classes.push((without[at].unwrap_or(Choice::NOTHING), 1.0));
                continue;
            };
            chosen.classes.push((choice, accuracy.squared_error));
            class
                .offsets
                .iter()
                .for_each(|own| chosen.plan.offsets[own.index()] = Some(Carrier { part, degree }));
            let weight = class.traffic.pairs * class.errors.if_skipped();
            chosen.load.weight += weight;
            chosen.load.amplified += weight * accuracy.gain;
        }
        chosen
    }
}
