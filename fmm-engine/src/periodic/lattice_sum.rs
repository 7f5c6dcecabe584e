//! The sum over all far images, as weighted images and a background, checked against itself.
//!
//! Nothing here knows a kernel's transform. So each sum is taken with two windows, at a few displacements, and
//! must come out the same and periodic. Otherwise the windows widen.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::background::{Background, Samples};
use super::probe::{Probe, Trend};
use super::quadrature::Power;
use super::shells::{Shells, TooMany, Weighted};
use super::zero_mode::ZeroMode;
use crate::kernel::Compiled;
use crate::lattice::{Cell, along, norm};
use crate::limits::MAX_FAR_IMAGES;
use crate::points::{Position, length, minus};

/// The displacements that are tested, along the cell's axes and in its widths.
const TESTS: [Position; 2] = [[0.83, -0.71, 0.77], [0.31, 0.43, 0.23]];

/// The most attempts, where no wave calls for wider windows.
const ATTEMPTS: usize = 6;

/// Each attempt but the second widens the windows by this.
const WIDENING: f64 = 1.3;

/// Of two sums that agree, the later is taken to err this many times less than they differ.
const GAIN: f64 = 8.0;

/// What the powers in a tail's partial sums are taken to be.
#[derive(Clone, Copy, PartialEq)]
enum Tail {
    /// Every second one, from this many below the highest: an even kernel, or an odd one.
    Alternate(usize),
    Every,
}

pub(super) struct LatticeSum {
    pub images: Vec<Weighted>,
    pub background: Option<Background>,
    /// By item, its error for data of size 1.
    pub errors: Vec<f64>,
    /// By item, the size of the periodic kernel at the test displacements.
    pub sizes: Vec<f64>,
}

/// A kernel on a lattice.
pub(super) struct Problem<'a> {
    pub kernel: &'a Arc<Compiled>,
    pub cell: &'a Cell,
    /// The least distance of a far image.
    pub nearest: f64,
    pub probe: &'a Probe<'a>,
    pub trend: &'a Trend,
    /// k, where the kernel's PDE is Δ + k².
    pub wavenumber: Option<Complex64>,
}

/// The outputs at each test, and their round-off.
type Tested = [Vec<f64>; 2];

impl Problem<'_> {
    /// Whether the sum has no zero wave vector to deal with.
    pub(super) fn has_waves(&self) -> bool {
        self.trend.wavenumber > 0.0 || self.cell.lattice.has_phases()
    }

    /// The [`TESTS`], and then the second of them less each lattice vector.
    fn tests(&self) -> Vec<Position> {
        let cell = self.cell;
        let place = |widths: Position| {
            let mut r = cell.displacement([0, 1, 2].map(|k| 2.0 * cell.halves[k] * widths[k]));
            self.kernel
                .spec
                .image_axis
                .into_iter()
                .for_each(|axis| r[axis] = -self.probe.height / 2.0);
            r
        };
        let moved =
            cell.lattice.basis.iter().map(|&own| along(place(TESTS[1]), -1.0, self.towards(own)));
        TESTS.map(place).into_iter().chain(moved).collect()
    }

    /// A lattice vector or its negative, whichever points more towards the second test.
    fn towards(&self, vector: Position) -> Position {
        let cell = self.cell;
        let own = cell.coordinates(vector);
        let product: f64 = (0..3).map(|k| own[k] * cell.halves[k] * TESTS[1][k]).sum();
        vector.map(|x| x * product.signum())
    }

    /// The sums of some images at some tests, with Neumaier's compensation.
    fn sums(&self, images: &[Weighted], tests: &[Position]) -> Tested {
        let len = self.kernel.spec.output_len();
        let add = |[sum, lost, size]: &mut [f64; 3], term: f64| {
            let next = *sum + term;
            *lost +=
                if sum.abs() >= term.abs() { (*sum - next) + term } else { (term - next) + *sum };
            (*sum, *size) = (next, *size + term.abs());
        };
        let of_some = |images: &[Weighted]| {
            let (mut sums, mut terms) = (vec![[0.0; 3]; tests.len() * len], vec![0.0; len]);
            for (&r, sums) in tests.iter().zip(sums.chunks_mut(len)) {
                for &(shift, weight) in images {
                    self.probe.at(minus(r, shift), &mut terms);
                    super::multiply(&mut terms, weight);
                    sums.iter_mut().zip(&terms).for_each(|(sum, &term)| add(sum, term));
                }
            }
            sums
        };
        let tasks = images.par_chunks(2048).filter(|_| !self.kernel.interrupt.is_raised());
        let (parts, mut totals) =
            (tasks.map(of_some).collect::<Vec<_>>(), vec![[0.0; 3]; tests.len() * len]);
        for (at, [sum, lost, size]) in
            parts.into_iter().flat_map(|part| part.into_iter().enumerate())
        {
            add(&mut totals[at], sum);
            totals[at] = [totals[at][0], totals[at][1] + lost, totals[at][2] + size - sum.abs()];
        }
        let round_off = totals.iter().map(|own| f64::EPSILON * own[2]).collect();
        [totals.iter().map(|own| own[0] + own[1]).collect(), round_off]
    }

    /// For each item, the largest size that it has among some outputs.
    fn by_item(&self, values: &[f64]) -> Vec<f64> {
        let spec = self.kernel.spec;
        let largest = |item: std::ops::Range<usize>| {
            values
                .chunks(spec.output_len())
                .map(|own| length(own[item.clone()].iter().copied()))
                .fold(0.0, f64::max)
        };
        spec.item_ranges().map(largest).collect()
    }

    /// What the sums at the tests lack of being periodic.
    fn defects(&self, sums: &[f64]) -> Vec<f64> {
        let (len, lattice) = (self.kernel.spec.output_len(), &self.cell.lattice);
        let defect = |(&vector, moved): (&Position, &[f64])| {
            let mut moved = moved.to_vec();
            super::multiply(&mut moved, lattice.phase(self.towards(vector)));
            moved.into_iter().zip(&sums[len..2 * len]).map(|(a, b)| a - b)
        };
        lattice.basis.iter().zip(sums[TESTS.len() * len..].chunks(len)).flat_map(defect).collect()
    }

    /// The powers in the partial sums of a tail, and the distance from which they hold.
    fn powers(&self, tail: Tail, count: usize) -> (Vec<Power>, f64) {
        let outer = Vec::from_iter(self.trend.asymptotes.iter().filter_map(|own| own[1]));
        let Some(leading) = outer.iter().max_by(|a, b| a.exponent.total_cmp(&b.exponent)) else {
            return (Vec::new(), 0.0);
        };
        let (first, step) = if let Tail::Alternate(first) = tail { (first, 2) } else { (0, 1) };
        // A polynomial times a logarithm loses the logarithm in its higher derivatives.
        let power = |less: usize| {
            let has_logarithm = outer.iter().any(|own| own.has_logarithm)
                && (step == 1 || less as f64 <= leading.exponent);
            (leading.exponent + self.cell.rank() as f64 - less as f64, has_logarithm)
        };
        let onset = outer.iter().filter_map(|own| own.onset).fold(0.0, f64::max);
        ((first..first + count).step_by(step).map(power).collect(), onset)
    }

    /// The images and the background of one attempt.
    fn attempt(
        &self,
        zero: &ZeroMode<'_>,
        tail: Tail,
        [digits, reach]: [f64; 2],
    ) -> Result<(Vec<Weighted>, Option<Background>), Failure> {
        let (cell, attempt, nearest) = (self.cell, zero.attempt, self.nearest);
        let (digits, widening) = (
            digits + 2.0 * attempt.min(2) as f64 - 2.0,
            WIDENING.powi(attempt.saturating_sub(1) as i32),
        );
        let (diameter, is_full) = (2.0 * norm(cell.halves), cell.rank() == cell.axes.len());
        let start = nearest.max(2.0 * diameter + 8.0 * cell.clearance);
        let mut shells =
            Shells::new(&cell.lattice, [nearest, reach + diameter], start, [digits, widening]);
        let wavenumber = self.wavenumber.map_or(self.trend.wavenumber, |k| k.re);
        shells.coarsen(if self.has_waves() {
            wavenumber + norm(cell.lattice.bloch)
        } else {
            0.0
        })?;
        let mut background = None;
        if shells.finish_if_few()? {
        } else if self.has_waves() {
            // The gap of any other kernel is found by widening.
            let k = self.wavenumber.unwrap_or(wavenumber.into());
            let gap = shells.gap(k);
            match self.wavenumber {
                Some(_) if gap <= 1e-10 * k.norm() => return Err(Failure::Anomaly(0.0)),
                Some(_) if is_full => shells.finish_with_modes(k)?,
                Some(_) => shells.finish_across(gap).map_err(|TooMany| Failure::Anomaly(gap))?,
                None if wavenumber == 0.0 => shells.finish_across(gap)?,
                None => shells.finish_across(wavenumber.min(2.0 / diameter + gap))?,
            }
        } else if is_full {
            background =
                Some(zero.of_full_lattice(&shells.finish_smoothly()?, reach).ok_or(Failure::Mean)?);
        } else {
            let (powers, onset) = self.powers(tail, (0.25 * digits) as usize + 2 * attempt);
            shells.finish_with_tail(&powers, 2.0 * onset)?;
            background = zero.of_open_lattice();
        }
        Ok((shells.images, background))
    }

    /// The sum whose items err by about what is `allowed`, or else the best that was found. `scales` are their
    /// typical sizes, and no image matters beyond `reach`.
    pub(super) fn solve(
        &self,
        allowed: &[f64],
        scales: &[f64],
        reach: f64,
    ) -> Result<LatticeSum, Failure> {
        let (cell, nearest, items) = (self.cell, self.nearest, 0..allowed.len());
        let near = cell
            .lattice
            .within([0.0; 3], nearest)
            .into_iter()
            .map(|own| (own, cell.lattice.phase(own)));
        let tests = self.tests();
        let near = self.sums(&Vec::from_iter(near), &tests);
        // The images in a window may add up to far more than the result.
        let bulk = |item: usize| {
            let each = [0.5, 1.0, 2.0].map(|far| {
                self.trend.size(item, far * nearest) * cell.lattice.count_within(far * nearest)
            });
            (0.01 * each.into_iter().fold(0.0, f64::max)).max(scales[item])
        };
        let digits = items
            .clone()
            .map(|item| (bulk(item) / allowed[item]).ln())
            .fold(8.0, f64::max)
            .min(38.0);
        let samples = Samples::new(self.probe, cell);
        let has_tail = !self.has_waves() && cell.rank() < cell.axes.len();
        let tails = [Tail::Every, Tail::Alternate(1), Tail::Alternate(0)];
        let (mut best, mut failure) = (None::<(f64, LatticeSum)>, Failure::Unsettled);
        for &tail in tails[..if has_tail { 3 } else { 1 }].iter().rev() {
            let mut before: Option<Vec<f64>> = None;
            let may_widen = self.has_waves() && self.wavenumber.is_none();
            for attempt in 0..if may_widen { 50 } else { ATTEMPTS } {
                let zero = ZeroMode {
                    kernel: self.kernel,
                    cell,
                    samples: &samples,
                    trend: self.trend,
                    allowed,
                    attempt,
                };
                let (images, background) = match self.attempt(&zero, tail, [digits, reach]) {
                    Ok(found) if !self.kernel.interrupt.is_raised() => found,
                    stopped => {
                        failure = stopped.err().unwrap_or(failure);
                        break;
                    }
                };
                // The first sum is only for the second to be held against.
                let tests = &tests[..if attempt == 0 { 1 } else { tests.len() }];
                let [mut sums, mut round_off] = self.sums(&images, tests);
                let added = tests
                    .iter()
                    .flat_map(|&r| background.iter().flat_map(move |own| own.at(self.probe, r)));
                sums.iter_mut().zip(added).for_each(|(sum, added)| *sum += added);
                for at in 0..sums.len() {
                    (sums[at], round_off[at]) =
                        (sums[at] + near[0][at], round_off[at] + near[1][at]);
                }
                let Some(earlier) = before.replace(sums.clone()) else { continue };
                let changes = Vec::from_iter(sums.iter().zip(earlier).map(|(a, b)| a - b));
                let [changes, defects, round_off, sizes] =
                    [&changes, &self.defects(&sums), &round_off, &sums]
                        .map(|own| self.by_item(own));
                let is_settled = |item: usize| {
                    changes[item].max(defects[item])
                        <= GAIN * allowed[item].max(2.0 * round_off[item])
                };
                let is_settled = items.clone().all(is_settled);
                let error = |item: usize| {
                    (changes[item] / if is_settled { GAIN } else { 1.0 })
                        .max(defects[item] / 2.0)
                        .max(round_off[item])
                };
                let errors = Vec::from_iter(items.clone().map(error));
                let worst =
                    items.clone().map(|item| errors[item] / scales[item]).fold(0.0, f64::max);
                let sum = LatticeSum { images, background, errors, sizes };
                let is_good = items.clone().all(|item| {
                    sum.errors[item] <= (GAIN * allowed[item]).max(1e-12 * scales[item])
                });
                if is_settled && (is_good || !has_tail) {
                    return Ok(sum);
                }
                if best.as_ref().is_none_or(|own| worst < own.0) {
                    best = Some((worst, sum));
                }
                if is_settled {
                    break;
                }
            }
        }
        best.filter(|own| own.0 < 0.01).map(|own| own.1).ok_or(failure)
    }
}

/// Why there is no lattice sum.
#[derive(Clone, Copy)]
pub(super) enum Failure {
    /// The wavenumber is this near to the length of a wave vector of the lattice.
    Anomaly(f64),
    TooMany,
    /// The kernel's mean does not separate into the data of its source and of its target.
    Mean,
    Unsettled,
}

impl From<TooMany> for Failure {
    fn from(_: TooMany) -> Failure {
        Failure::TooMany
    }
}

impl Failure {
    /// The cause, as the end of a sentence about the kernel.
    pub(super) fn reason(self, problem: &Problem<'_>) -> String {
        const WOOD: &str = "the length of a reciprocal lattice vector plus the Bloch vector";
        match self {
            Failure::Anomaly(0.0) => format!("has no sum at Wood's anomaly: its wavenumber is {WOOD}"),
            Failure::Anomaly(gap) => format!(
                "is too near to Wood's anomaly: its wavenumber is within {gap:.1e} of {WOOD}, and the sum would take more than {MAX_FAR_IMAGES} images"
            ),
            _ if problem.has_waves() => format!(
                "has a sum that does not settle within {MAX_FAR_IMAGES} images: the cell is too many wavelengths wide, or a wavenumber is at or near Wood's anomaly, {WOOD}"
            ),
            Failure::Mean => "has a mean over its near branches that is no sum of products of a source's and a target's data".to_owned(),
            _ => "has a sum that does not settle: it grows too fast, or is not smooth far from r = 0".to_owned(),
        }
    }
}
