//! The zero wave vector of a windowed lattice sum, which the [`Background`] takes away.
//!
//! With a window χ and cells of volume V, it is Z(r) = ∫ χ(|m − r|) K(m) dm / V. That is a quadratic for the
//! kernels of Laplace and Stokes, and close to a polynomial for any. Its derivatives need K only where χ
//! varies. Its constant needs K down to zero; or, for a kernel whose mean is kept, out to infinity.

use std::sync::Arc;

use rayon::prelude::*;

use super::background::{Background, Monomials, Samples};
use super::contact::contact_term;
use super::probe::{Asymptote, Trend};
use super::quadrature::{Power, Radii, by_term, finite_part, on_interval, sphere};
use super::wall;
use super::window::Window;
use crate::gauss::gauss;
use crate::kernel::Compiled;
use crate::lattice::{Cell, norm};
use crate::points::{Position, length};

/// The degrees that are tried in turn.
const DEGREES: [usize; 5] = [4, 8, 12, 18, 26];

/// The nodes in a radial panel.
const NODES: usize = 12;

/// How often a panel may be halved at a branch of the kernel.
const HALVINGS: usize = 44;

pub(super) struct ZeroMode<'a> {
    pub kernel: &'a Arc<Compiled>,
    pub cell: &'a Cell,
    pub samples: &'a Samples<'a>,
    pub trend: &'a Trend,
    /// By item, the error that is of no account.
    pub allowed: &'a [f64],
    /// Each further attempt takes more directions and powers.
    pub attempt: usize,
}

/// A number for each sample and output.
type Values = Vec<f64>;

fn add(sum: &mut [f64], factor: f64, other: &[f64]) {
    sum.iter_mut().zip(other).for_each(|(sum, x)| *sum += factor * x);
}

impl ZeroMode<'_> {
    fn directions(&self, degree: usize) -> Vec<(Position, f64)> {
        sphere(self.cell.rank(), degree + 4 + 2 * self.attempt.pow(2))
    }

    /// The kernel times the area of a sphere over V, in some direction along the cell's axes.
    fn density(&self, distance: f64, direction: Position, out: &mut [f64]) {
        self.samples.at(self.cell.displacement(direction.map(|x| distance * x)), out);
        let factor = distance.powi(self.cell.rank() as i32 - 1) / self.cell.lattice.volume();
        out.iter_mut().for_each(|x| *x *= factor);
    }

    /// Whether no item of some values exceeds this many times what is allowed, or its floor.
    fn is_small(&self, values: &[f64], factor: f64, floors: &[f64]) -> bool {
        let spec = self.kernel.spec;
        let sizes = |item: usize, of: &[f64]| {
            let range = spec.item_ranges().nth(item).unwrap_or_default();
            of.chunks(spec.output_len())
                .map(|own| length(own[range.clone()].iter().copied()))
                .fold(0.0, f64::max)
        };
        (0..spec.items.len()).all(|item| {
            sizes(item, values) <= (factor * self.allowed[item]).max(sizes(item, floors))
        })
    }

    /// The nodes and weights over the distances at which a window varies, as seen from anywhere in the cell.
    fn across(&self, window: &Window) -> ([f64; 2], Vec<(f64, f64)>) {
        let diameter = 2.0 * norm(self.cell.halves);
        let ends = [window.ends[0] - diameter, window.ends[1] + diameter];
        let (count, rule) = (((ends[1] - ends[0]) / (1.2 * window.sigma())).ceil(), gauss(NODES));
        let end = |at: usize| ends[0] + (ends[1] - ends[0]) * at as f64 / count;
        (
            ends,
            (0..count as usize).flat_map(|at| on_interval(&rule, [end(at), end(at + 1)])).collect(),
        )
    }

    /// For each monomial up to a degree, the coefficient of Z, without what lies within the window. Then the
    /// integral of (1 − χ) K across the window, and the round-off of these.
    fn expansion(&self, window: &Window, monomials: &Monomials) -> (Vec<Values>, [Values; 2]) {
        let (degree, len, unit) =
            (monomials.degree, self.samples.len(), 2.0 * norm(self.cell.halves));
        // |m − r|² = |m|² + |r|² − 2 r·m. A term has a power of the second part, and one of the third.
        let terms = Vec::from_iter(
            (0..=degree / 2).flat_map(|a| (0..=degree - 2 * a).map(move |b| (a, b))),
        );
        let radial = |&(distance, weight): &(f64, f64)| {
            let series = window.series(distance, unit, degree);
            let of_term = |&(a, b): &(usize, usize)| {
                (1..=b).fold(weight * series[a + b], |product, k| {
                    product * (a + k) as f64 * -2.0 * distance / unit
                })
            };
            let outside = weight * window.at(2.0 * window.middle() - distance);
            Vec::from_iter(terms.iter().map(of_term).chain([outside]))
        };
        let (nodes, directions) = (self.across(window).1, self.directions(degree));
        let factors = Vec::from_iter(nodes.iter().map(radial));
        let along = |&(direction, weight): &(Position, f64)| {
            let (mut sums, mut values) = (vec![vec![0.0; len]; terms.len() + 2], vec![0.0; len]);
            for (node, factors) in nodes.iter().zip(&factors) {
                self.density(node.0, direction, &mut values);
                sums.iter_mut()
                    .zip(factors)
                    .for_each(|(sum, factor)| add(sum, weight * factor, &values));
                values.iter_mut().for_each(|x| *x = x.abs());
                add(&mut sums[terms.len() + 1], f64::EPSILON * weight * factors[0], &values);
            }
            sums
        };
        let sums: Vec<Vec<Values>> = directions.par_iter().map(along).collect();
        let powers = monomials.at(&Vec::from_iter(directions.iter().map(|own| own.0)));
        let total = |term: usize, weights: &[f64], to: &mut [f64]| {
            sums.iter().zip(weights).for_each(|(own, &weight)| add(to, weight, &own[term]));
        };
        // Horner's rule in |r|².
        let mut polynomial = vec![vec![0.0; len]; monomials.all.len()];
        for a in (0..=degree / 2).rev() {
            let lower =
                std::mem::replace(&mut polynomial, vec![vec![0.0; len]; monomials.all.len()]);
            let first = terms.iter().position(|&own| own == (a, 0)).unwrap_or(0);
            for (number, &own) in monomials.all.iter().enumerate() {
                let squares = [[2, 0, 0], [0, 2, 0], [0, 0, 2]].into_iter().take(self.cell.rank());
                for product in squares.filter_map(|square| monomials.product(own, square)) {
                    add(&mut polynomial[product], 1.0, &lower[number]);
                }
                let b: usize = own.iter().sum();
                if 2 * a + b <= degree {
                    total(first + b, &powers[number * directions.len()..], &mut polynomial[number]);
                }
            }
        }
        let mut others = [vec![0.0; len], vec![0.0; len]];
        (0..2)
            .for_each(|at| total(terms.len() + at, &vec![1.0; directions.len()], &mut others[at]));
        (polynomial, others)
    }

    /// The integral of K / V between two distances.
    fn shell(&self, ends: [f64; 2], rules: &Rules) -> Values {
        let (mut sum, mut values) = (vec![0.0; self.samples.len()], vec![0.0; self.samples.len()]);
        for (distance, weight) in on_interval(&rules.0, ends) {
            for &(direction, area) in &rules.1 {
                self.density(distance, direction, &mut values);
                add(&mut sum, weight * area, &values);
            }
        }
        sum
    }

    /// The same in halves, wherever those change it. The kernel may branch in between.
    fn refined(&self, ends: [f64; 2], whole: Values, rules: &Rules, halvings: usize) -> Values {
        let middle = (ends[0] + ends[1]) / 2.0;
        let halves =
            [[ends[0], middle], [middle, ends[1]]].map(|ends| (ends, self.shell(ends, rules)));
        let sum = |a: &[f64], b: &[f64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a + b));
        let (both, mut change) = (sum(&halves[0].1, &halves[1].1), whole);
        add(&mut change, -1.0, &both);
        let floors = Vec::from_iter(both.iter().map(|x| 1e-13 * x));
        if halvings == 0
            || self.is_small(&change, 0.03, &floors)
            || !length(change.into_iter()).is_finite()
        {
            return both;
        }
        let [a, b] = halves.map(|(ends, own)| self.refined(ends, own, rules, halvings - 1));
        sum(&a, &b)
    }

    /// The same over an octave, in parts between the kernel's known branches.
    fn octave(&self, ends: [f64; 2], rules: &Rules) -> Values {
        let ([low, high], kernel) = ([ends[0].min(ends[1]), ends[0].max(ends[1])], self.kernel);
        let mut cuts =
            Vec::from_iter(kernel.radii().into_iter().filter(|&own| low < own && own < high));
        let bound = |own: &super::probe::Probe<'_>| {
            kernel.formulas.bound(&kernel.constants, &own.source, &own.target).sqrt()
        };
        cuts.extend(
            self.samples
                .all
                .iter()
                .map(bound)
                .filter(|&own| low < own && own < high)
                .chain([low, high]),
        );
        cuts.sort_by(f64::total_cmp);
        let mut sum = vec![0.0; self.samples.len()];
        for ends in cuts.windows(2).map(|own| [own[0], own[1]]) {
            let whole = self.shell(ends, rules);
            let may_branch = kernel.spec.branches.has_bound && low < kernel.near_radius;
            let halvings = if may_branch { HALVINGS } else { 4 * self.attempt.saturating_sub(1) };
            add(
                &mut sum,
                1.0,
                &if halvings > 0 { self.refined(ends, whole, rules, halvings) } else { whole },
            );
        }
        sum
    }

    /// The finite part of the integral of K / V from a distance to zero or to infinity, where the items behave so.
    fn to_the_end(
        &self,
        mut distance: f64,
        grow: bool,
        asymptotes: &[Asymptote],
        last: f64,
    ) -> Values {
        let (rules, ratio) = ((gauss(NODES), self.directions(0)), if grow { 2.0 } else { 0.5 });
        let is_pure = asymptotes.iter().all(|own| own.onset.is_none()) && self.attempt < 2;
        let (count, mut powers) =
            (if is_pure { 1 } else { 5 + 2 * self.attempt }, Vec::<Power>::new());
        for own in asymptotes {
            for step in (0..count).map(|step| if grow { -(step as f64) } else { step as f64 }) {
                let exponent = own.exponent + self.cell.rank() as f64 + step;
                match powers.iter_mut().find(|known| (known.0 - exponent).abs() < 1e-6) {
                    Some(known) => known.1 |= own.has_logarithm,
                    None => powers.push((exponent, own.has_logarithm)),
                }
            }
        }
        let mut ends = vec![distance];
        while if grow { distance < last } else { distance > last } {
            distance *= ratio;
            ends.push(distance);
        }
        let mut factors = vec![1.0; ends.len() - 1];
        let weights =
            finite_part(&powers, &Radii { logarithm: [(2.0 * distance).ln(), 0.0], grow });
        factors.extend(&by_term(weights)[1..]);
        ends.extend(
            (1..=factors.len() + 1 - ends.len()).map(|at| distance * ratio.powi(at as i32)),
        );
        let parts: Vec<Values> =
            ends.par_windows(2).map(|own| self.octave([own[0], own[1]], &rules)).collect();
        let mut sum = vec![0.0; self.samples.len()];
        parts.iter().zip(factors).for_each(|(part, factor)| add(&mut sum, factor, part));
        sum
    }

    fn is_integrable(&self, item: usize) -> bool {
        self.trend.is_integrable(item, self.cell.rank())
    }

    /// The asymptotes at one end, of the items that are integrable or of those that are not.
    fn asymptotes(&self, end: usize, are_integrable: bool) -> Vec<Asymptote> {
        let items =
            (0..self.allowed.len()).filter(|&item| self.is_integrable(item) == are_integrable);
        items.filter_map(|item| self.trend.asymptotes[item][end]).collect()
    }

    /// The integral from zero, with the kernel's near branches; or else with its far formula in their place.
    fn within(&self, distance: f64, has_branches: bool) -> Values {
        if !has_branches {
            let outer =
                self.asymptotes(1, false).into_iter().map(|own| Asymptote { onset: None, ..own });
            return ZeroMode { attempt: 0, ..*self }.to_the_end(
                distance,
                false,
                &Vec::from_iter(outer),
                distance,
            );
        }
        let (inner, margin) = (self.asymptotes(0, false), 4.0_f64.powi(1 + self.attempt as i32));
        let onsets = inner.iter().filter_map(|own| own.onset).chain(self.kernel.radii());
        let mut last = onsets.map(|own| own / margin).fold(distance, f64::min);
        if inner.len() < (0..self.allowed.len()).filter(|&item| !self.is_integrable(item)).count() {
            // Some item is flat at zero, and does not show where it sets in.
            last = last.min(1e-12 * distance);
        }
        let mut sum = self.to_the_end(distance, false, &inner, last);
        let order = -(self.cell.rank() as f64);
        if inner.iter().map(|own| own.exponent).fold(f64::INFINITY, f64::min) == order {
            let terms = self.samples.all.iter().flat_map(|own| contact_term(own, 1e-12 * distance));
            add(&mut sum, 1.0 / self.cell.lattice.volume(), &Vec::from_iter(terms));
        }
        sum
    }

    /// The monomials whose degrees matter, with the factorials in their coefficients.
    fn background(
        &self,
        monomials: &Monomials,
        polynomial: &[Values],
        floors: &[f64],
    ) -> (Background, usize) {
        let widths = self.cell.halves.map(|half| half / norm(self.cell.halves));
        let matters = |&degree: &usize| {
            let mut most = vec![0.0; self.samples.len()];
            let all = monomials.all.iter().zip(polynomial);
            for (own, values) in all.filter(|own| own.0.iter().sum::<usize>() == degree) {
                let power: f64 = (0..3).map(|k| widths[k].powi(own[k] as i32)).product();
                most.iter_mut().zip(values).for_each(|(sum, x)| *sum += power * x.abs());
            }
            !self.is_small(&most, 1.0, floors)
        };
        let degree = (1..=monomials.degree).rev().find(matters).unwrap_or(0);
        let scaled = monomials.all.iter().zip(polynomial).map(|(own, values)| {
            let factor: f64 =
                own.iter().flat_map(|&exponent| 1..=exponent).map(|k| k as f64).product();
            Vec::from_iter(values.iter().map(|x| -factor * x))
        });
        let kept = (Monomials::new(monomials.dim, degree), &Vec::from_iter(scaled)[..]);
        (Background::new(self.kernel, self.cell, self.samples, kept), degree)
    }

    /// The background of a full lattice, whose images have this smooth window. `reach` is the distance beyond which
    /// none matters. There is none where a near branch has a mean that the data cannot be taken out of.
    pub(super) fn of_full_lattice(&self, window: &Window, reach: f64) -> Option<Background> {
        let spec = self.kernel.spec;
        let expand = |degree: usize| {
            let monomials = Monomials::new(self.cell.rank(), degree);
            let (polynomial, [outside, round_off]) = self.expansion(window, &monomials);
            let floors = Vec::from_iter(round_off.iter().map(|x| 4.0 * x));
            let is_enough = self.background(&monomials, &polynomial, &floors).1 + 2 <= degree;
            (is_enough || degree == DEGREES[DEGREES.len() - 1])
                .then_some((monomials, polynomial, outside, floors))
        };
        let (monomials, mut polynomial, mut outside, floors) =
            DEGREES.into_iter().find_map(expand)?;
        let (ends, items) = (self.across(window).0, 0..spec.items.len());
        if items.clone().any(|item| self.is_integrable(item)) {
            let outer = self.asymptotes(1, true);
            let onset = outer.iter().filter_map(|own| own.onset).fold(0.0, f64::max);
            let is_power =
                outer.len() == items.clone().filter(|&item| self.is_integrable(item)).count();
            let last = if is_power { 16.0 * onset } else { reach.min(1e15 * ends[1]) };
            add(&mut outside, 1.0, &self.to_the_end(ends[1], true, &outer, last));
        }
        let is_kept =
            Vec::from_iter(items.flat_map(|item| vec![self.is_integrable(item); spec.items[item]]));
        let across = polynomial[0].clone();
        let is_plain_beyond =
            |own: &Asymptote| own.onset.is_none_or(|onset| onset <= 4.0 * self.kernel.near_radius);
        let may_leave_out =
            self.kernel.near_radius > 0.0 && self.asymptotes(1, false).iter().all(is_plain_beyond);
        [true, false].into_iter().filter(|&has_branches| has_branches || may_leave_out).find_map(
            |has_branches| {
                let mut inside = across.clone();
                if is_kept.contains(&false) {
                    add(&mut inside, 1.0, &self.within(ends[0], has_branches));
                }
                let constant =
                    |at: usize| if is_kept[at % is_kept.len()] { -outside[at] } else { inside[at] };
                polynomial[0] = (0..inside.len()).map(constant).collect();
                let (background, test) =
                    (self.background(&monomials, &polynomial, &floors).0, self.samples.all.last()?);
                let mut misfit = background.at(test, [0.0; 3]);
                add(&mut misfit, 1.0, &polynomial[0][polynomial[0].len() - is_kept.len()..]);
                self.is_small(&misfit, 10.0, &Vec::from_iter(floors.iter().map(|x| 100.0 * x)))
                    .then_some(background)
            },
        )
    }

    /// The background of a lattice with free directions, if it has one.
    ///
    /// Its shells are centred on the source's cell, and should be on the target. That shows only where the
    /// kernel grows, in the terms of Z that are the same for a window of any size.
    pub(super) fn of_open_lattice(&self) -> Option<Background> {
        let growth = self
            .asymptotes(1, false)
            .iter()
            .map(|own| own.exponent)
            .fold(f64::NEG_INFINITY, f64::max);
        let degree = Some(growth + self.cell.rank() as f64)
            .filter(|&own| own >= 1.0 && own.fract() == 0.0)? as usize;
        let (distant, monomials) =
            (1e14 * norm(self.cell.halves), Monomials::new(self.cell.rank(), degree));
        let (mut polynomial, [_, round_off]) =
            self.expansion(&Window::smooth(distant, 40.0 / distant, 40.0), &monomials);
        let lower =
            monomials.all.iter().take_while(|own| own.iter().sum::<usize>() < degree).count();
        polynomial[..lower].iter_mut().for_each(|values| values.fill(0.0));
        let floors =
            Vec::from_iter(round_off.iter().map(|x| 1e3 * x * 1e-14_f64.powi(degree as i32)));
        let (background, found) = self.background(&monomials, &polynomial, &floors);
        match self.kernel.spec.image_axis {
            Some(axis) if found == 1 && self.cell.rank() + 1 == self.cell.axes.len() => {
                let polynomial = wall::completed(self.samples, self.cell, axis, polynomial);
                Some(
                    self.background(&Monomials::new(self.cell.axes.len(), 1), &polynomial, &floors)
                        .0,
                )
            }
            _ => (found > 0).then_some(background),
        }
    }
}

/// The rules along the distance, and over the directions.
type Rules = (Vec<(f64, f64)>, Vec<(Position, f64)>);
