//! Calibration: what is measured of a kernel, whatever the points and strengths.
//!
//! [`Calibration`] finds the error of the kernel's series between two boxes, on a few points in each,
//! and keeps what it has found. [`model`] asks it about every level of a tree. A [`Profile`] has the
//! size of the kernel itself, at every distance.

pub(crate) mod model;
mod profile;
mod waves;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use profile::Profile;

use crate::emitted::Species;
use crate::expansions::taylor::Taylor;
use crate::expansions::waves::Wave;
use crate::expansions::{Sources, Targets};
use crate::kernel::Compiled;
use crate::kernel::p2p::{LEAST_SINGLE_DATA, Near, Precision};
use crate::limits::MAX_ORDER;
use crate::points::{Cloud, Position, length};
use crate::random::Random;

/// Points in each box.
const POINTS: usize = 32;
/// Orders measured at once, evenly spaced; the others are interpolated.
const RUNGS: usize = 8;
/// The highest order of each round of measurements.
const ROUNDS: [usize; 3] = [14, 28, 40];

/// Some megabytes. Points that keep moving would otherwise gather measurements without end.
const MOST_ROUNDS: usize = 10_000;

/// The higher the order, the more of the error comes from the very corners, which so few points miss.
/// By dimension, the logarithm of that shortfall grows at each of these rates, from its order on. It
/// belongs to the points: a term of any kernel's series grows as their radius to its degree. To fit it,
/// compare the curves with those for a few thousand `POINTS`.
const CORNERS: [&[(usize, f64)]; 3] = [&[], &[(5, 0.04)], &[(5, 0.13), (14, 0.15)]];
/// Relative errors this small are round-off, which does not gather in the corners.
const ROUND_OFF: f64 = 1e-14;
/// Above this order the corners still err where the points show only round-off, so the trend goes on.
const HIDDEN_CORNERS: usize = 20;

/// Root-mean-square values for one pair of points with data of size 1, for one output item.
#[derive(Clone)]
pub(crate) struct Curve {
    /// The kernel itself.
    pub size: f64,
    /// The error at each order.
    pub errors: [f64; MAX_ORDER + 1],
}

pub(crate) struct Calibration {
    pub kernel: Arc<Compiled>,
    pub taylor: Taylor,
    /// The waves of the base kernels that may have plane waves, from the base kernel with the shortest on.
    pub waves: Vec<Wave>,
    /// For each number of them that may have those together, the calibration of any other base kernels.
    pub rests: Vec<(usize, Option<Calibration>)>,
    /// Whether it is one of those.
    is_rest: bool,
    /// The time of one pair in the near field, in multiply-adds.
    pub pair_cost: f64,
    /// [`Profile::reach`], where that is known.
    pub reach: f64,
    /// [`Profile::lopsided_from`], where that is known.
    pub lopsided_from: f64,
    /// Sources, then targets, in the box of side 1 about the origin.
    points: [Vec<Position>; 2],
    source_data: Vec<f64>,
    /// Each target's data, once for every rung.
    target_data: Vec<f64>,
    /// The errors of each round of measurements so far, by order and item.
    rounds: Arc<Mutex<Rounds>>,
}

type Rounds = HashMap<Round, Vec<Vec<f64>>>;

/// The bits of a side, a species, the steps between the boxes, and the highest order.
type Round = (u64, usize, [i32; 3], usize);

/// Halton's sequence: the digits of `index`, mirrored about the point.
fn halton(index: usize, base: usize) -> f64 {
    if index == 0 {
        0.0
    } else {
        ((index % base) as f64 + halton(index / base, base)) / base as f64
    }
}

impl Calibration {
    pub(crate) fn new(kernel: &Arc<Compiled>, compress: bool) -> Calibration {
        Calibration::of(kernel, Taylor::new(kernel, compress))
    }

    fn of(kernel: &Arc<Compiled>, taylor: Taylor) -> Calibration {
        let spec = kernel.spec;
        // So few points would miss the corners, where the error is, unless they are pushed outwards.
        let coordinate = |index, axis: usize| {
            let even = 2.0 * halton(index, [2, 3, 5][axis]) - 1.0;
            if axis < spec.dim { 0.5 * even.abs().powf(0.8).copysign(even) } else { 0.0 }
        };
        let point = |index: usize| [0, 1, 2].map(|axis| coordinate(index, axis));
        let points = [1, 1 + POINTS].map(|first| (first..first + POINTS).map(point).collect());
        let mut random = Random::new(1);
        let mut draw = |len: usize| -> Vec<f64> { (0..len).map(|_| random.about_one()).collect() };
        let source_data = kernel.tame(false, draw(POINTS * spec.source_len));
        let target_data = kernel
            .tame(true, (0..POINTS).flat_map(|_| draw(spec.target_len).repeat(RUNGS)).collect());
        Calibration {
            kernel: kernel.clone(),
            taylor,
            waves: Vec::new(),
            rests: Vec::new(),
            is_rest: false,
            pair_cost: kernel.pair_cost(false, false),
            reach: f64::INFINITY,
            lopsided_from: f64::INFINITY,
            points,
            source_data,
            target_data,
            rounds: Arc::default(),
        }
    }

    pub(crate) fn is_lopsided(&self) -> bool {
        self.lopsided_from.is_finite()
    }

    /// Whether M2L between boxes of this side may take fewer coefficients than they hold. Where a lopsided
    /// kernel's series mix degrees, those left out would cancel large parts of the others.
    pub(crate) fn may_trim(&self, side: f64) -> bool {
        3.0 * side < self.lopsided_from || !self.taylor.mixes_degrees()
    }

    /// Takes over what an earlier calibration of the same series has measured.
    pub(crate) fn inherit(&mut self, earlier: &Calibration) {
        if earlier.rounds.lock().is_ok_and(|rounds| rounds.len() < MOST_ROUNDS) {
            self.rounds = earlier.rounds.clone();
        }
        let is_alike = self.waves.len() == earlier.waves.len();
        for ((_, own), (_, earlier)) in
            self.rests.iter_mut().zip(&earlier.rests).filter(|_| is_alike)
        {
            own.iter_mut().zip(earlier).for_each(|(own, earlier)| own.inherit(earlier));
        }
    }

    /// For each item, the kernel's size within one box.
    pub(crate) fn sizes_within(&self, side: f64) -> Vec<f64> {
        if side > self.reach {
            // So few points would all be out of each other's reach.
            let thinning = (self.reach / side).powf(self.kernel.spec.dim as f64 / 2.0);
            return self.sizes_within(self.reach).iter().map(|size| size * thinning).collect();
        }
        let exact = Boxes::new(self, side, Species::Real, [0; 3]).sums();
        // The median ignores the chance of a close pair.
        let median = |item: Range<usize>| {
            let size = |sum: &[f64]| length(sum[item.clone()].iter().copied());
            let mut sizes = Vec::from_iter(exact.chunks(self.kernel.spec.output_len()).map(size));
            sizes.sort_by(f64::total_cmp);
            sizes[POINTS / 2] / (POINTS as f64).sqrt()
        };
        self.kernel.spec.item_ranges().map(median).collect()
    }

    /// The time of a round of [`Calibration::curves`], in multiply-adds.
    pub(crate) fn curve_cost(&self, round: usize) -> f64 {
        (2 * POINTS * (RUNGS - 1)) as f64 * self.taylor.point_cost(ROUNDS[round])
    }

    /// The highest order that curves tell, if each may take this long to measure.
    pub(crate) fn affordable_order(&self, cost: f64) -> usize {
        let rounds = (1..ROUNDS.len()).take_while(|&round| self.curve_cost(round) <= cost).count();
        (ROUNDS[rounds] + ROUNDS[rounds] / 2).min(MAX_ORDER)
    }

    /// [`Calibration::curves`], but without series for boxes that are out of each other's reach.
    pub(crate) fn curves_in_reach(
        &self,
        side: f64,
        (species, steps): (Species, [i32; 3]),
        enough: &[f64],
        useful: usize,
    ) -> Vec<Curve> {
        let gap = side * length(steps.iter().map(|step| f64::from(step.abs() - 1).max(0.0)));
        let any = vec![f64::INFINITY; enough.len()];
        self.curves(side, species, steps, if gap >= self.reach { &any } else { enough }, useful)
    }

    /// A curve for each item, between boxes that are `steps` sides apart. Orders are measured until
    /// the errors are below `enough`, or up to about `useful`, and extrapolated from there.
    pub(crate) fn curves(
        &self,
        side: f64,
        species: Species,
        steps: [i32; 3],
        enough: &[f64],
        useful: usize,
    ) -> Vec<Curve> {
        let boxes = Boxes::new(self, side, species, steps);
        let exact = if self.is_rest { boxes.sums_of_series() } else { boxes.sums() };
        let flat = |size: f64| Curve { size, errors: [size; MAX_ORDER + 1] };
        let mut curves = Vec::from_iter(self.norms(&exact).into_iter().map(flat));
        for top in ROUNDS {
            if curves.iter().zip(enough).all(|(curve, &enough)| curve.size <= enough * 1e-3) {
                break;
            }
            let step = top / (RUNGS - 1);
            let rungs: Vec<usize> = (0..RUNGS).rev().map(|rung| top - rung * step).collect();
            let round = (side.to_bits(), species as usize, steps, top);
            let rounds = || self.rounds.lock().unwrap_or_else(PoisonError::into_inner);
            let known = rounds().get(&round).cloned();
            let mut measured = known.unwrap_or_else(|| boxes.errors(&rungs, &exact));
            rounds().insert(round, measured.clone());
            for (item, curve) in curves.iter().enumerate() {
                self.add_corners(&rungs, curve.size, item, &mut measured);
            }
            for (item, curve) in curves.iter_mut().enumerate() {
                let known =
                    ROUNDS.iter().rev().find(|&&below| below < top).map_or(0, |below| below + 1);
                for order in known..=MAX_ORDER {
                    let (low, high) = match (order - rungs[0]) / step {
                        rung if rung + 1 < RUNGS => (rung, rung + 1),
                        _ => (RUNGS - 3, RUNGS - 1),
                    };
                    let along = (order - rungs[low]) as f64 / (rungs[high] - rungs[low]) as f64;
                    curve.errors[order] =
                        geometric(measured[low][item], measured[high][item], along);
                }
            }
            let trusted = (top + top / 2).min(MAX_ORDER);
            let is_enough = |(curve, &enough): (&Curve, &f64)| curve.errors[trusted] <= enough;
            // Untrimmed, an offset takes the order of the most demanding one, at which it may err more.
            if self.may_trim(side)
                && (useful <= trusted || curves.iter().zip(enough).all(is_enough))
            {
                break;
            }
        }
        curves
    }

    /// Raises the errors of one item, measured at some orders, by what the points miss.
    fn add_corners(&self, orders: &[usize], size: f64, item: usize, errors: &mut [Vec<f64>]) {
        for (rung, &order) in orders.iter().enumerate() {
            let bend = |&(from, rate): &(usize, f64)| rate * order.saturating_sub(from) as f64;
            let missed = CORNERS[self.kernel.spec.dim - 1].iter().map(bend).sum::<f64>().exp_m1();
            let measured = errors[rung][item];
            let mut error = measured + missed * (measured - ROUND_OFF * size).max(0.0);
            if order > HIDDEN_CORNERS && measured < 10.0 * ROUND_OFF * size {
                error = error.max(geometric(errors[rung - 2][item], errors[rung - 1][item], 2.0));
            }
            errors[rung][item] = error;
        }
    }

    /// The cost of a pair in the near field of points with this extent, in `f32` if that is likely.
    pub(crate) fn likely_pair_cost(&self, extent: f64, is_mutual: bool, tolerance: f64) -> f64 {
        // Leaves are rarely far from a sixteenth of the whole.
        self.kernel.pair_cost(is_mutual, self.allows_single(extent / 16.0, tolerance))
    }

    /// [`LevelPlan::single`](crate::plan::LevelPlan::single) for a level with leaves of this side.
    pub(crate) fn single(&self, side: f64, tolerance: f64) -> Option<f64> {
        // Rounded coordinates are off by some 2e-8 sides, and a close pair may dominate the result.
        // Even at a loose tolerance, its error must not stand out where the sums cancel: no sample
        // would show it.
        self.allows_single(side, tolerance).then_some((3e-7 / tolerance).clamp(0.04, 0.2))
    }

    /// Whether leaves of this side may be summed in `f32`. At a jump, rounding would put some pair on the
    /// wrong side.
    fn allows_single(&self, side: f64, tolerance: f64) -> bool {
        // The closest pairs are left to scalar code anyway.
        let mut radii =
            self.kernel.radii().into_iter().filter(|radius| (1e-7..8.0).contains(&(radius / side)));
        self.rounds_well(side, tolerance)
            && radii
                .all(|radius| !self.kernel.jumps_at(radius) && self.rounds_well(radius, tolerance))
    }

    /// Whether direct sums between boxes of this side stay well below the tolerance in `f32`, and
    /// well within its range.
    fn rounds_well(&self, side: f64, tolerance: f64) -> bool {
        let allowed = tolerance / 4.0;
        // The long sums of a real leaf gather about this much round-off with any kernel.
        if !self.kernel.spec.has_single() || allowed < f64::from(f32::EPSILON) {
            return false;
        }
        let tiny = LEAST_SINGLE_DATA.powf(1.0 / self.kernel.spec.inputs.len() as f64);
        let measure = |(steps, size): (f64, f64)| {
            let mut boxes = Boxes::new(self, side, Species::Real, [1, 0, 0]);
            boxes.positions[0].iter_mut().for_each(|y| y[0] -= steps * side);
            let single = Precision::Single { centre: boxes.centres[1], side, close: 0.5 };
            // One sum over all sources may happen to cancel at all targets; several do not.
            let [rough, exact] = [single, Precision::Double].map(|precision| {
                let quarters = (0..4).map(|k| k * POINTS as u32 / 4..(k + 1) * POINTS as u32 / 4);
                Vec::from_iter(quarters.flat_map(|run| boxes.some_sums(precision, size, run)))
            });
            let errors =
                Vec::from_iter(rough.iter().zip(&exact).map(|(rough, exact)| rough - exact));
            [self.norms(&errors), self.norms(&exact)]
        };
        // The sources of larger leaves lie further off. What underflows there must not matter here.
        let [plain, small, distant] = [(0.0, 1.0), (0.0, tiny), (30.0, tiny)].map(measure);
        (0..self.kernel.spec.items.len()).all(|item| {
            plain[0][item] <= allowed * plain[1][item]
                && small[0][item] <= 2.0 * allowed * small[1][item]
                && distant[0][item] <= 4.0 * allowed * small[1][item].max(distant[1][item])
        })
    }

    /// For each item, the root-mean-square part of one source in some sums.
    fn norms(&self, sums: &[f64]) -> Vec<f64> {
        let spec = self.kernel.spec;
        let norm = |item: Range<usize>| {
            length(sums.chunks(spec.output_len()).flat_map(|sum| &sum[item.clone()]).copied())
        };
        spec.item_ranges().map(|item| norm(item) / POINTS as f64).collect()
    }
}

/// The value at `along` of the geometric sequence that is `first` at 0 and `second` at 1. Past
/// that it never grows.
fn geometric(first: f64, second: f64, along: f64) -> f64 {
    match second / first {
        _ if along == 0.0 => first,
        ratio if along > 1.0 && ratio >= 1.0 => second,
        ratio if ratio > 0.0 && ratio.is_finite() => first * ratio.powf(along),
        _ => first.max(second),
    }
}

/// The points of two boxes. They lie opposite each other about the origin, as a box and a mirror
/// image do.
struct Boxes<'a> {
    calibration: &'a Calibration,
    side: f64,
    species: Species,
    centres: [Position; 2],
    positions: [Vec<Position>; 2],
}

impl<'a> Boxes<'a> {
    fn new(calibration: &'a Calibration, side: f64, species: Species, steps: [i32; 3]) -> Self {
        let centres = [-0.5, 0.5].map(|half| steps.map(|step| f64::from(step) * half * side));
        let at = |role: usize, x: &Position| [0, 1, 2].map(|k| centres[role][k] + side * x[k]);
        let place = |role: usize| calibration.points[role].iter().map(|x| at(role, x)).collect();
        Boxes { calibration, side, species, centres, positions: [place(0), place(1)] }
    }

    fn clouds(&self) -> [Cloud<'_>; 2] {
        let Calibration { source_data, target_data, .. } = self.calibration;
        [Cloud::new(&self.positions[0], source_data), Cloud::new(&self.positions[1], target_data)]
    }

    fn sums(&self) -> Vec<f64> {
        self.some_sums(Precision::Double, 1.0, 0..POINTS as u32)
    }

    /// The direct sums over a run of the sources, with all data multiplied by `size`.
    fn some_sums(&self, precision: Precision, size: f64, run: Range<u32>) -> Vec<f64> {
        let (kernel, [sources, targets]) = (&*self.calibration.kernel, self.clouds());
        let [from, to] = [sources, targets].map(|all| all.data.iter().map(|x| size * x));
        let (from, to) =
            (kernel.tame(false, Vec::from_iter(from)), kernel.tame(true, Vec::from_iter(to)));
        let (sources, targets) = (Cloud { data: &from, ..sources }, Cloud { data: &to, ..targets });
        let job = Near::new(kernel, sources.part(&run), targets);
        Near { precision, species: self.species, ..job }.sums()
    }

    fn ends(&self) -> (Sources<'_>, Targets<'_>) {
        let [sources, targets] = self.clouds();
        (
            Sources { row: 0, centre: self.centres[0], species: self.species, cloud: sources },
            Targets { row: 0, centre: self.centres[1], cloud: targets, out: 0 },
        )
    }

    /// The part of the sums that belongs to the calibration's base kernels.
    fn sums_of_series(&self) -> Vec<f64> {
        let (sources, targets) = self.ends();
        self.calibration.taylor.exact(self.side, (&sources, &targets))
    }

    /// For each order and item, the error of M2L: that of the multipoles with that of the local series.
    fn errors(&self, orders: &[usize], exact: &[f64]) -> Vec<Vec<f64>> {
        let (len, (sources, targets)) = (self.calibration.kernel.spec.output_len(), self.ends());
        let both = self.calibration.taylor.truncated(self.side, orders, (&sources, &targets));
        let at_rung = |rung: usize| {
            let [multipole, local] = both.each_ref().map(|sums| {
                let own = sums.chunks(len).skip(rung).step_by(orders.len()).flatten();
                self.calibration
                    .norms(&own.zip(exact).map(|(sum, exact)| sum - exact).collect::<Vec<f64>>())
            });
            multipole.iter().zip(local).map(|(multipole, local)| multipole.hypot(local)).collect()
        };
        (0..orders.len()).map(at_rung).collect()
    }
}
