//! Periodic sums: all that does not depend on the points. docs/periodic.md has the method and the conventions.
//!
//! The images of a cell are near or far. The near ones are in the tree's lists. The [`far`] ones are a few M2L
//! whose tables are [`lattice_sum`]s, and a [`background`]. Those two are accurate by construction, to a
//! [`Grade`]. What stands in for [`direct`] sums shares them, and nothing else, with the FMM that it checks.

mod background;
mod contact;
mod direct;
mod far;
mod features;
mod lattice_sum;
mod orders;
mod probe;
mod quadrature;
mod shells;
mod window;
mod zero_mode;

use std::sync::{Arc, OnceLock};

use background::Background;
pub(crate) use direct::NearSums;
use far::Far;
use lattice_sum::Problem;
use num_complex::Complex64;
use orders::Pairing;
use probe::{Probe, Trend};

use crate::expansions::Operators;
use crate::expansions::taylor::Taylor;
use crate::kernel::Compiled;
use crate::kernel::p2p::Near;
use crate::lattice::{along, norm};
use crate::limits::MAX_GROWTH;
use crate::plan::Plan;
use crate::points::{Cloud, Position, minus};
use crate::random::Random;
use crate::tree::Top;

/// The accuracy of the first grade, as a part of the tolerance; that of each further one, as a part of the one
/// before; and that of the last.
const FIRST: f64 = 0.03;
const FINER: f64 = 1e-3;
const FINEST: f64 = 1e-15;

const GRADES: usize = 6;

/// Multiplies some outputs by a factor. They are complex unless that is real.
pub(crate) fn multiply(values: &mut [f64], factor: Complex64) {
    if factor.im == 0.0 {
        return values.iter_mut().for_each(|x| *x *= factor.re);
    }
    for own in values.chunks_exact_mut(2) {
        let product = Complex64::new(own[0], own[1]) * factor;
        (own[0], own[1]) = (product.re, product.im);
    }
}

/// One kernel on one cell.
pub(crate) struct Periodic {
    pub kernel: Arc<Compiled>,
    pub taylor: Taylor,
    pub top: Top,
    /// The tolerance, unless the sums are to be as exact as can be.
    pub tolerance: Option<f64>,
    /// The number of sources. Errors that all have in common grow with it.
    sources: f64,
    trend: Trend,
    /// Finer grades are found when an input needs them. One that cannot be had is the grade before it.
    grades: [OnceLock<Arc<Grade>>; GRADES],
}

/// The far images at one accuracy. Errors are by item, and for one pair with data of size 1.
pub(crate) struct Grade {
    /// Relative to the kernel's typical size.
    pub accuracy: f64,
    /// The error of the series and the cut-off in [`direct`] sums. It is random from source to source.
    pub series_errors: Vec<f64>,
    /// That of the far images, which all sources may have in common.
    pub far_errors: Vec<f64>,
    /// No image matters beyond this distance.
    reach: f64,
    /// Unless no far image matters.
    pub far: Option<Far>,
    pub background: Option<Background>,
    /// By level of the tree of [`direct`] sums, the order of M2P, where that is accurate.
    orders: Vec<Option<usize>>,
    operators: Vec<Operators>,
}

impl Grade {
    /// What the lengths of the messages between ranks depend on.
    pub(crate) fn lengths(&self) -> [Option<usize>; 2] {
        [self.far.as_ref().map(|far| far.order), self.background.as_ref().map(Background::len)]
    }
}

/// The order that a box needs to pass on an expansion of its parent, which is twice as wide.
fn inherited(order: usize, lowest: usize) -> usize {
    lowest + ((order - lowest) as f64 / 1.3).ceil() as usize
}

impl Periodic {
    /// It fails unless the sum has a meaning, and can be had to the tolerance.
    pub(crate) fn new(
        kernel: &Arc<Compiled>,
        top: Top,
        (compress, tolerance): (bool, Option<f64>),
        sources: f64,
    ) -> Result<Periodic, String> {
        let trend = Trend::new(&Periodic::probe(kernel, &top), norm(top.cell.halves));
        let (kernel, taylor) = (kernel.clone(), Taylor::new(kernel, compress));
        let own =
            Periodic { kernel, taylor, top, tolerance, sources, trend, grades: Default::default() };
        let growth = own.trend.growth(own.top.layers[0].apart / 2.0);
        if growth > MAX_GROWTH - 0.1 {
            return Err(own.refusal(&format!(
                "grows too fast: it must be finite, and grow more slowly than the distance to the power {MAX_GROWTH}"
            )));
        }
        let first = Arc::new(own.find_grade(0)?);
        own.grades[0].get_or_init(|| first);
        Ok(own)
    }

    fn probe<'a>(kernel: &'a Compiled, top: &Top) -> Probe<'a> {
        Probe::new(kernel, &top.cell, &mut Random::new(11))
    }

    fn refusal(&self, reason: &str) -> String {
        format!("{} {reason}", self.kernel.describe())
    }

    fn accuracy(&self, rank: usize) -> f64 {
        self.tolerance.map_or(0.0, |own| FIRST * own * FINER.powi(rank as i32)).max(FINEST)
    }

    /// The grade of a rank, from 0.
    pub(crate) fn grade(&self, rank: usize) -> Arc<Grade> {
        let rank = rank.min(self.finest());
        // No lock is held meanwhile, as this thread may take up other tasks of the pool.
        if let Some(known) = self.grades[rank].get() {
            return known.clone();
        }
        let found = self.find_grade(rank).map_or_else(|_| self.grade(rank - 1), Arc::new);
        if self.kernel.interrupt.is_raised() {
            found
        } else {
            self.grades[rank].get_or_init(|| found).clone()
        }
    }

    /// The rank of the last grade.
    pub(crate) fn finest(&self) -> usize {
        (0..GRADES).find(|&rank| self.accuracy(rank) == FINEST).unwrap_or(GRADES - 1)
    }

    /// The rank of the first grade that errs this many times less than another.
    pub(crate) fn finer(&self, rank: usize, factor: f64) -> usize {
        (rank + (factor.ln() / -FINER.ln()).ceil().clamp(1.0, GRADES as f64) as usize)
            .min(self.finest())
    }

    fn find_grade(&self, rank: usize) -> Result<Grade, String> {
        let Periodic { kernel, taylor, top, trend, .. } = self;
        let (accuracy, radius, items) =
            (self.accuracy(rank), norm(top.cell.halves), 0..kernel.spec.items.len());
        let typical =
            Vec::from_iter(items.clone().map(|item| trend.typical_distance(item, radius / 2.0)));
        let mut scales = Vec::from_iter(items.clone().map(|item| trend.size(item, typical[item])));
        let least = typical.iter().copied().fold(radius, f64::min);
        let wavenumber =
            taylor.squared_wavenumber(least.max(2.0 * kernel.near_radius)).map(Complex64::sqrt);
        let probe = Periodic::probe(kernel, top);
        let problem = Problem { kernel, top, probe: &probe, trend, wavenumber };
        let times =
            |scales: &[f64], factor: f64| Vec::from_iter(scales.iter().map(|scale| factor * scale));
        // The last grade serves targets far out in a kernel's tail too.
        let faintest = |scales: &[f64]| {
            let of_item =
                |item: usize| scales[item].min(trend.size(item, 2.0 * radius).max(1e-280));
            if accuracy == FINEST { items.clone().map(of_item).collect() } else { scales.to_vec() }
        };
        let common = (accuracy / self.sources.sqrt()).max(FINEST / 10.0);
        let reach_for = |scales: &[f64]| {
            trend.reach(&times(&faintest(scales), common), |r| {
                top.cell.lattice.count_within(r + radius)
            })
        };
        let solve = |scales: &[f64]| {
            let sum = problem.solve(&times(scales, common), scales, reach_for(scales));
            sum.map_err(|failure| self.refusal(&failure.reason(&problem)))
        };
        let mut sum = solve(&scales)?;
        // The images may cancel, and leave far less than one of them gives.
        let given = scales.clone();
        items
            .clone()
            .filter(|&item| typical[item] == radius / 2.0)
            .for_each(|item| scales[item] = scales[item].min(sum.sizes[item]));
        if items.clone().any(|item| {
            scales[item] < given[item] / 30.0 && sum.errors[item] > 10.0 * common * scales[item]
        }) {
            sum = solve(&scales).unwrap_or(sum);
        }
        let (reach, mut far_errors) = (reach_for(&scales), sum.errors.clone());

        let is_far = |layer: &crate::tree::Layer| layer.apart - 2.0 * norm(layer.reach) < reach;
        let allowed = times(&faintest(&scales), accuracy / (self.sources.sqrt() / 10.0).max(3.0));
        let measure = |layer: &crate::tree::Layer| {
            Pairing {
                side: layer.side,
                reach: layer.reach,
                distance: layer.apart,
                is_two_sided: true,
            }
            .order(kernel, taylor, &top.cell, &allowed)
        };
        let (mut order, mut series_errors) = (None, times(&faintest(&scales), accuracy));
        for measured in top.layers.iter().filter(|layer| is_far(layer)).map(measure) {
            order = order.max(Some(measured.order));
            for item in items.clone() {
                // Of what the corners err by, a small part is common to all sources.
                far_errors[item] = far_errors[item].max(measured.errors[item] / 10.0);
                series_errors[item] = series_errors[item].max(measured.errors[item]);
            }
        }
        let worst = |errors: &[f64]| {
            items.clone().map(|item| errors[item] / scales[item]).fold(0.0, f64::max)
        };
        let tolerance = self.tolerance.unwrap_or(1e-6);
        if rank == 0 && worst(&sum.errors).max(worst(&series_errors)) > tolerance {
            let (error, cause) = match worst(&sum.errors) {
                error if error <= tolerance => (
                    worst(&series_errors),
                    "it varies too much across the cell, which may be too many wavelengths wide",
                ),
                error if problem.has_waves() => {
                    (error, "its wavenumber is near Wood's anomaly, or round-off shows")
                }
                error => (
                    error,
                    "its images cancel, as those of a kernel that grows fast do, and round-off shows",
                ),
            };
            return Err(self.refusal(&format!(
                "has a lattice sum that errs by {error:.0e}, more than {tolerance:e}: {cause}"
            )));
        }

        let operators = kernel
            .spec
            .bases
            .iter()
            .map(|base| base.degrees[0] + base.degrees[1])
            .max()
            .unwrap_or(0);
        let digits = (worst(&given) / common).ln() + (sum.images.len() as f64 + 1.0).ln() / 2.0;
        let k = wavenumber.map_or(trend.wavenumber, |k| k.re);
        let growth = trend.growth(radius).max(0.0).ceil() as usize;
        // Term n of a series is at most (diameter / distance)^n of the kernel; with a wave, also (k diameter)^n / n!.
        let degree = |radius: f64, distance: f64| {
            let (mut term, mut n) = (1.0, 0);
            while k > 0.0 && term > (-digits).exp() && n < 80 {
                n += 1;
                term *= 2.0 * radius * (k / f64::from(n) + 1.0 / distance);
            }
            let plain = (digits / (distance / (2.0 * radius)).ln()).clamp(0.0, 80.0) as usize;
            operators + growth + plain.max(n as usize)
        };
        let far = order.map(|order| Far::new(taylor, top, (order, &degree), (&sum.images, reach)));
        let (orders, operators) =
            self.direct_levels(&times(&faintest(&scales), accuracy / 2.0), order, reach);
        Ok(Grade {
            accuracy,
            series_errors,
            far_errors,
            reach,
            far,
            background: sum.background,
            orders,
            operators,
        })
    }

    /// Sums with about the size of a job's periodic ones: those of each source's nearest image, less their mean
    /// over the targets unless the sum keeps it.
    pub(crate) fn rough_sums(&self, job: Near<'_>) -> Vec<f64> {
        let (cell, spec) = (&self.top.cell, self.kernel.spec);
        let at = |target: usize| {
            let x = job.targets.positions[target];
            let image = |&y: &Position| {
                minus(x, minus(cell.wrapped(along(cell.centre, 1.0, minus(x, y))), cell.centre))
            };
            let positions = Vec::from_iter(
                job.sources.positions.iter().map(|y| if *y == x { x } else { image(y) }),
            );
            Near {
                sources: Cloud { positions: &positions, ..job.sources },
                targets: job.targets.one(target),
                ..job
            }
            .sums()
        };
        let (count, mut sums) = (
            job.targets.positions.len(),
            Vec::from_iter((0..job.targets.positions.len()).flat_map(at)),
        );
        let dropped = spec
            .item_ranges()
            .enumerate()
            .filter(|own| !self.trend.is_integrable(own.0, cell.rank()));
        for output in dropped.flat_map(|own| own.1) {
            let mean = sums[output..].iter().step_by(spec.output_len()).sum::<f64>() / count as f64;
            sums[output..].iter_mut().step_by(spec.output_len()).for_each(|sum| *sum -= mean);
        }
        sums
    }

    /// Raises a plan's orders, so that its expansions carry the far images too.
    pub(crate) fn raise(&self, grade: &Grade, plan: &mut Plan) {
        let Some(far) = &grade.far else { return };
        let (mut order, lowest) = (far.order, Taylor::lowest_order(self.kernel.spec));
        let mut radius = norm(self.top.last().reach);
        for (depth, level) in plan.levels.iter_mut().enumerate().skip(self.top.depth()) {
            // The boxes below a large root may be no smaller than its points are.
            let own = level.side * (self.kernel.spec.dim as f64).sqrt() / 2.0;
            if depth > self.top.depth() && own < 0.7 * radius {
                (order, radius) = (inherited(order, lowest), own);
            }
            level.order = level.order.max(Some(order));
        }
    }
}
