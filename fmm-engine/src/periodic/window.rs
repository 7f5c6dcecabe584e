//! Smooth steps from 1 down to 0, whose slopes have next to nothing above some wavenumber.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use fmm_simd::special::erfc;

use super::quadrature::on_interval;
use crate::gauss::gauss;

/// The intervals of the table of a narrow window.
const INTERVALS: usize = 2048;

/// A function χ of the distance.
#[derive(Clone)]
pub(super) struct Window {
    /// It is 1 up to the first of these, and 0 from the second on.
    pub ends: [f64; 2],
    /// The natural logarithm of its accuracy, negated.
    digits: f64,
    /// For a narrow window, its slope's integral at even steps of the angle whose sine is the place.
    table: Option<Arc<[f64]>>,
}

/// The slope of a narrow window by that angle, and the slope's own derivative.
fn bump(digits: f64, sin: f64, cos: f64) -> [f64; 2] {
    let value = (digits * (cos - 1.0)).exp();
    [value * cos, -value * sin * (digits * cos + 1.0)]
}

/// The integral over an interval, from the values and derivatives at its ends.
fn between(width: f64, from: [f64; 2], to: [f64; 2]) -> f64 {
    width / 2.0 * (from[0] + to[0]) + width * width / 12.0 * (from[1] - to[1])
}

fn angle(step: usize) -> f64 {
    PI * step as f64 / INTERVALS as f64 - FRAC_PI_2
}

impl Window {
    /// The integral of the exponential of a semicircle (Barnett, Magland and af Klinteberg).
    pub(super) fn narrow(start: f64, bandwidth: f64, digits: f64) -> Window {
        let (digits, mut sum) = (digits + 2.0, 0.0);
        let at = |step: usize| bump(digits, angle(step).sin(), angle(step).cos());
        let slopes = Vec::from_iter((0..=INTERVALS).map(at));
        // Each entry has the sum, then the slope and its derivative.
        let entries = slopes.iter().enumerate().flat_map(|(step, &own)| {
            sum += between(PI / INTERVALS as f64, slopes[step.saturating_sub(1)], own);
            [sum, own[0], own[1]]
        });
        let table = Some(entries.collect());
        Window { ends: [start, start + 2.0 * digits / bandwidth], digits, table }
    }

    /// An error function. It is twice as wide, but has derivatives of every order.
    pub(super) fn smooth(start: f64, bandwidth: f64, digits: f64) -> Window {
        Window { ends: [start, start + 4.0 * digits / bandwidth], digits, table: None }
    }

    pub(super) fn scaled(&self, factor: f64) -> Window {
        Window { ends: self.ends.map(|end| factor * end), ..self.clone() }
    }

    pub(super) fn middle(&self) -> f64 {
        (self.ends[0] + self.ends[1]) / 2.0
    }

    fn half(&self) -> f64 {
        (self.ends[1] - self.ends[0]) / 2.0
    }

    /// The length over which a smooth window changes.
    pub(super) fn sigma(&self) -> f64 {
        self.half() / self.digits.sqrt()
    }

    pub(super) fn at(&self, distance: f64) -> f64 {
        let Some(table) = &self.table else {
            return erfc((distance - self.middle()) / self.sigma()) / 2.0;
        };
        let place = (self.middle() - distance) / self.half();
        if place.abs() >= 1.0 {
            return f64::from(place > 0.0);
        }
        let own = place.asin();
        let step = ((own + FRAC_PI_2) / PI * INTERVALS as f64).round() as usize;
        let (known, slope) =
            (&table[3 * step..], bump(self.digits, place, (1.0 - place * place).sqrt()));
        (known[0] + between(own - angle(step), [known[1], known[2]], slope)) / table[3 * INTERVALS]
    }

    /// The first two derivatives of a narrow window.
    pub(super) fn slopes(&self, distance: f64) -> [f64; 2] {
        let place = (distance - self.middle()) / self.half();
        let Some(table) = self.table.as_ref().filter(|_| place.abs() < 1.0) else {
            return [0.0; 2];
        };
        let root = (1.0 - place * place).sqrt();
        let first = -(self.digits * (root - 1.0)).exp() / (table[3 * INTERVALS] * self.half());
        // At the very ends the second is singular, but the window is negligible there.
        [first, -first * self.digits * place / (root.max(0.05) * self.half())]
    }

    /// The mean and variance of ln 2X, where X is a distance weighed by a narrow window's slope.
    pub(super) fn logarithm(&self) -> [f64; 2] {
        let (mut sums, rule) = ([0.0; 3], gauss(96));
        for (angle, weight) in on_interval(&rule, [-FRAC_PI_2, FRAC_PI_2]) {
            let weight = weight * bump(self.digits, angle.sin(), angle.cos())[0];
            let own = (self.half() * angle.sin() / self.middle()).ln_1p();
            (0..3).for_each(|power| sums[power] += weight * own.powi(power as i32));
        }
        let mean = sums[1] / sums[0];
        [mean + (2.0 * self.middle()).ln(), sums[2] / sums[0] - mean * mean]
    }

    /// The Taylor coefficients of a smooth window about a distance, in the square of the distance over `unit`.
    pub(super) fn series(&self, distance: f64, unit: f64, degree: usize) -> Vec<f64> {
        // The argument x of the error function, by the binomial series.
        let (mut x, mut term) =
            (vec![(distance - self.middle()) / self.sigma()], distance / self.sigma());
        for n in (0..degree).map(|n| n as f64) {
            term *= (0.5 - n) / (n + 1.0) * (unit / distance).powi(2);
            x.push(term);
        }
        // Term n of the function whose derivative is a′ b.
        let integral = |a: &[f64], b: &[f64], n: usize| {
            (1..=n).map(|k| k as f64 * a[k] * b[n - k]).sum::<f64>() / n as f64
        };
        let square =
            Vec::from_iter((0..=degree).map(|n| (0..=n).map(|k| x[k] * x[n - k]).sum::<f64>()));
        let mut bell = vec![(-square[0]).exp()];
        (1..=degree).for_each(|n| bell.push(-integral(&square, &bell, n)));
        let higher = (1..=degree).map(|n| -integral(&x, &bell, n) / PI.sqrt());
        [self.at(distance)].into_iter().chain(higher).collect()
    }
}
