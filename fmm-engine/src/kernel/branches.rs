//! How far a kernel's near branches reach. No expansion may be used within that distance, since the
//! expansions are those of the far formula.

use super::Compiled;
use super::p2p::Near;
use crate::emitted::gate;
use crate::error::Error;
use crate::points::{Cloud, in_dimensions, length};

/// A bound may pass the near radius by this part of it, for round-off in the caller's own arithmetic.
const SLACK: f64 = 1e-9;

impl Compiled {
    /// Takes the caller's near radius, which is needed where a bound depends on data.
    pub(crate) fn within(mut self, near_radius: Option<f64>) -> Result<Compiled, Error> {
        if self.spec.branches.has_bound && near_radius.is_none() {
            return Err(Error::NearRadius { given: None, needed: None });
        }
        self.set_near_radius(near_radius.unwrap_or(0.0));
        Ok(self)
    }

    pub(super) fn set_near_radius(&mut self, given: f64) {
        let branches = &self.spec.branches;
        self.near_radius = self.fixed_radii().fold(given, f64::max);
        if let Some(slot) = branches.gate.filter(|_| branches.has_bound) {
            self.constants[slot] = self.own_gate.max(gate(self.near_radius.powi(2)));
        }
        // Such data are lengths as a rule. This finds the size at which they would fill most of the radius.
        let unit = if self.near_radius.is_normal() { self.near_radius } else { 1.0 };
        let sizes = (-200..=200).map(|half| unit * (f64::from(half) / 2.0).exp2());
        let fitting = sizes
            .map(|size| (self.radius_at(size), size))
            .filter(|own| own.0 > 0.0 && own.0 < unit);
        self.usual_datum = if branches.has_bound {
            fitting.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(unit, |own| own.1)
        } else {
            unit
        };
    }

    fn fixed_radii(&self) -> impl Iterator<Item = f64> {
        self.spec.branches.bounds.iter().map(|&slot| self.constants[slot].max(0.0).sqrt())
    }

    /// The largest bound where all data have this value.
    fn radius_at(&self, datum: f64) -> f64 {
        let [source, target] =
            [self.spec.source_len, self.spec.target_len].map(|len| vec![datum; len]);
        self.formulas.bound(&self.constants, &source, &target).sqrt()
    }

    /// The distances at which the near field changes its formula, for guessed data.
    pub(crate) fn radii(&self) -> Vec<f64> {
        let others = [self.own_gate.sqrt(), self.radius_at(self.usual_datum)];
        self.fixed_radii().chain(others).filter(|radius| (1e-150..1e150).contains(radius)).collect()
    }

    /// Makes guessed data of some points fit the near radius.
    pub(crate) fn tame(&self, on_target: bool, mut data: Vec<f64>) -> Vec<f64> {
        let len = if on_target { self.spec.target_len } else { self.spec.source_len };
        for &place in self.spec.branches.data[usize::from(on_target)] {
            data.iter_mut().skip(place).step_by(len).for_each(|datum| *datum = self.usual_datum);
        }
        data
    }

    /// Whether the kernel jumps at a distance, by more than `f32` would show.
    pub(crate) fn jumps_at(&self, radius: f64) -> bool {
        let (spec, direction) =
            (self.spec, in_dimensions(self.spec.dim, |axis| [0.53, 0.71, 0.37][axis]));
        let at = |part: f64| direction.map(|x| x * part * radius / length(direction.into_iter()));
        let data = |on_target: bool, len: usize| {
            self.tame(on_target, (0..len).map(|k| 1.0 / (k + 1) as f64).collect())
        };
        let (source, target) =
            (data(false, spec.source_len), data(true, spec.target_len).repeat(3));
        let places = [0.5, 1.0 - 1e-9, 1.0 + 1e-9].map(at);
        let sums = Near::new(self, Cloud::at_origin(&source), Cloud::new(&places, &target)).sums();
        spec.item_ranges().any(|item| {
            let [middle, inside, outside] =
                [0, 1, 2].map(|k| sums[k * spec.output_len()..][item.clone()].iter().copied());
            let jump = length(inside.clone().zip(outside).map(|(a, b)| a - b));
            jump > 1e-7 * (length(middle) + length(inside))
        })
    }

    /// Fails unless the bounds are within the near radius for all data in these ranges: the least and
    /// the greatest of each number in [`Branches::data`](crate::emitted::Branches::data).
    pub(crate) fn check_bounds(&self, ranges: &[[f64; 2]]) -> Result<(), Error> {
        let (spec, places) = (self.spec, self.spec.branches.data);
        let radius = |ends: &[usize]| {
            let (mut data, mut values) =
                ([vec![0.0; spec.source_len], vec![0.0; spec.target_len]], ranges.iter().zip(ends));
            for (data, places) in data.iter_mut().zip(places) {
                places
                    .iter()
                    .zip(&mut values)
                    .for_each(|(&place, (range, &end))| data[place] = range[end]);
            }
            self.formulas.bound(&self.constants, &data[0], &data[1]).sqrt()
        };
        // A bound is monotone in each number as a rule, so it is largest at the corner that this finds.
        let (mut ends, mut needed) = (vec![1; ranges.len()], radius(&vec![1; ranges.len()]));
        for index in 0..ranges.len() {
            ends[index] = 0;
            match radius(&ends) {
                other if other > needed || other.is_nan() => needed = other,
                _ => ends[index] = 1,
            }
        }
        match needed <= self.near_radius * (1.0 + SLACK) {
            true => Ok(()),
            false => Err(Error::NearRadius { given: Some(self.near_radius), needed: Some(needed) }),
        }
    }
}
