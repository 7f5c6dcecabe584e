//! All that is found for one accuracy: the lattice sum, and the orders and tables that carry it.

use std::sync::Arc;

use num_complex::Complex64;

use super::background::Background;
use super::far::Far;
use super::lattice_sum::{LatticeSum, Problem};
use super::orders::Pairing;
use super::{FINEST, Periodic};
use crate::expansions::Operators;
use crate::lattice::norm;
use crate::tree::{Layer, Top};

/// The series of direct sums are measured at their least distance, along the diagonal and with the points pushed
/// outwards. They err at least this many times more there than a whole sum does.
const NEAREST: f64 = 1.5;

/// Those of the far images are measured in the very corners. Of that error, one part in this many is common to
/// all sources.
const CORNERS: f64 = 10.0;

/// The far images at one accuracy. Errors are by item, and for one pair with data of size 1.
pub(crate) struct Grade {
    /// Relative to the kernel's typical size.
    pub accuracy: f64,
    /// About the error of a direct sum.
    pub errors: Vec<f64>,
    /// No image matters beyond this distance.
    pub(super) reach: f64,
    /// For the tree of an FMM, and for that of direct sums; unless no far image matters.
    pub far: Option<Arc<Far>>,
    pub(super) own_far: Option<Arc<Far>>,
    pub background: Option<Background>,
    /// By level of the tree of direct sums, the order of M2P, where that is accurate.
    pub(super) orders: Vec<Option<usize>>,
    pub(super) operators: Vec<Operators>,
}

/// The search for one.
struct Search<'a> {
    periodic: &'a Periodic,
    problem: Problem<'a>,
    accuracy: f64,
    /// By item, the typical size of the periodic kernel.
    scales: Vec<f64>,
}

impl Grade {
    /// It fails, with the end of a sentence about the kernel, where it would err by more than `most`.
    pub(super) fn new(periodic: &Periodic, accuracy: f64, most: f64) -> Result<Grade, String> {
        let Periodic { kernel, taylor, cell, trend, .. } = periodic;
        let (half, items) = (norm(cell.halves) / 2.0, 0..kernel.spec.items.len());
        let typical = Vec::from_iter(items.clone().map(|item| trend.typical_distance(item, half)));
        let scales = Vec::from_iter(items.clone().map(|item| trend.size(item, typical[item])));
        let length = typical.iter().copied().fold(half, f64::min).max(2.0 * kernel.near_radius);
        let wavenumber = taylor.squared_wavenumber(length).map(Complex64::sqrt);
        let nearest = periodic.tops().map(|top| top.layers[0].apart).fold(0.0, f64::max);
        let problem = Problem {
            kernel,
            cell,
            nearest,
            probe: &Periodic::probe(kernel, cell),
            trend,
            wavenumber,
        };
        let mut search = Search { periodic, problem, accuracy, scales: scales.clone() };

        // The images may cancel, and leave far less than one of them gives. That of a kernel which decays is small
        // at the tests for another reason.
        let mut sum = search.solve()?;
        for item in items.clone().filter(|&item| typical[item] == half) {
            search.scales[item] = scales[item].min(sum.sizes[item]);
        }
        let cancelling = search.relative(&scales);
        if cancelling > 30.0 && search.relative(&sum.errors) > 10.0 * search.common() {
            sum = search.solve().unwrap_or(sum);
        }
        let mut errors = search.allowed(accuracy);
        let orders = Vec::from_iter(periodic.tops().map(|top| search.order(top, &mut errors)));
        search.check([&sum.errors, &errors], most)?;
        errors.iter_mut().zip(&sum.errors).for_each(|(error, own)| *error = error.max(*own));

        let digits =
            (cancelling / search.common()).ln() + (sum.images.len() as f64 + 1.0).ln() / 2.0;
        let far = |(top, order): (&Arc<Top>, &Option<usize>)| {
            let series = ((*order)?, &search.degrees(digits) as _);
            Some(Arc::new(Far::new(taylor, top, series, (&sum.images, [nearest, search.reach()]))))
        };
        let fars = Vec::from_iter(periodic.tops().zip(&orders).map(far));
        let (own_far, far) =
            (fars[0].clone(), periodic.tree.as_ref().and(fars[fars.len() - 1].clone()));
        let (orders, operators) =
            periodic.direct_levels(&search.allowed(NEAREST * accuracy), orders[0], search.reach());
        Ok(Grade {
            accuracy,
            errors,
            reach: search.reach(),
            far,
            own_far,
            background: sum.background,
            orders,
            operators,
        })
    }

    /// What the lengths of the messages between ranks depend on.
    pub(crate) fn lengths(&self) -> [Option<usize>; 2] {
        [self.far.as_ref().map(|far| far.order), self.background.as_ref().map(Background::len)]
    }
}

impl Search<'_> {
    /// The largest part that some values are of their items' scales.
    fn relative(&self, values: &[f64]) -> f64 {
        values.iter().zip(&self.scales).map(|(value, scale)| value / scale).fold(0.0, f64::max)
    }

    /// The accuracy of what all sources have in common. Its errors grow with their number, and not with its root.
    fn common(&self) -> f64 {
        (self.accuracy / self.periodic.sources.sqrt()).max(FINEST / 4.0)
    }

    /// This part of each item's scale. The last grade serves targets far out in a kernel's tail too.
    fn allowed(&self, part: f64) -> Vec<f64> {
        let faint = |item| {
            self.periodic.trend.size(item, 2.0 * norm(self.periodic.cell.halves)).max(1e-280)
        };
        let of_item = |(item, &scale): (usize, &f64)| {
            if self.accuracy == FINEST { scale.min(faint(item)) } else { scale }
        };
        self.scales.iter().enumerate().map(|own| part * of_item(own)).collect()
    }

    fn reach(&self) -> f64 {
        let Periodic { cell, trend, .. } = self.periodic;
        trend.reach(&self.allowed(self.common()), |r| {
            cell.lattice.count_within(r + norm(cell.halves))
        })
    }

    fn solve(&self) -> Result<LatticeSum, String> {
        let allowed = Vec::from_iter(self.scales.iter().map(|scale| self.common() * scale));
        self.problem
            .solve(&allowed, &self.scales, self.reach())
            .map_err(|failure| failure.reason(&self.problem))
    }

    /// The order of a top's far images, if any matter. It raises the errors to theirs.
    fn order(&self, top: &Top, errors: &mut [f64]) -> Option<usize> {
        let Periodic { kernel, taylor, cell, sources, .. } = self.periodic;
        let (allowed, reach) =
            (self.allowed(self.accuracy / (sources.sqrt() / CORNERS).max(3.0)), self.reach());
        let measure = |&Layer { side, reach, apart, .. }: &Layer| {
            let pairing = Pairing { side, reach, distance: apart, is_two_sided: true };
            let measured = pairing.order(kernel, taylor, cell, &allowed);
            errors.iter_mut().zip(measured.errors).for_each(|(error, own)| *error = error.max(own));
            measured.order
        };
        top.layers
            .iter()
            .filter(|layer| layer.apart - 2.0 * norm(layer.reach) < reach)
            .map(measure)
            .max()
    }

    /// Fails if the errors of the lattice sum, or those of the series, are above a part of the scales.
    fn check(&self, errors: [&[f64]; 2], most: f64) -> Result<(), String> {
        let (error, cause) = match errors.map(|own| self.relative(own)) {
            [sum, series] if sum.max(series) <= most => return Ok(()),
            [sum, series] if sum <= most => (
                series,
                "it varies too much across the cell, which may be too many wavelengths wide",
            ),
            [sum, _] if self.problem.has_waves() => {
                (sum, "its wavenumber is near Wood's anomaly, or round-off shows")
            }
            [sum, _] => (
                sum,
                "its images cancel, as those of a kernel that grows fast do, and round-off shows",
            ),
        };
        Err(format!("has a lattice sum that errs by {error:.0e}, more than {most:e}: {cause}"))
    }

    /// Gives the highest derivative that matters to so many natural digits, between boxes of a radius at a distance.
    /// Term n of a series is at most (diameter / distance)^n of the kernel, and for a wave (k diameter)^n / n! more.
    fn degrees(&self, digits: f64) -> impl Fn(f64, f64) -> usize {
        const MOST: i32 = 80;
        let Periodic { kernel, cell, trend, .. } = self.periodic;
        let operators = kernel
            .spec
            .bases
            .iter()
            .map(|base| base.degrees[0] + base.degrees[1])
            .max()
            .unwrap_or(0);
        let least = operators + trend.growth(norm(cell.halves)).max(0.0).ceil() as usize;
        let (k, smallest) =
            (self.problem.wavenumber.map_or(trend.wavenumber, |k| k.re), (-digits).exp());
        move |radius, distance| {
            let mut term = 1.0;
            let matters = |&n: &i32| {
                term *= 2.0 * radius * (k / f64::from(n) + 1.0 / distance);
                term > smallest
            };
            least + (1..MOST).take_while(matters).count()
        }
    }
}
