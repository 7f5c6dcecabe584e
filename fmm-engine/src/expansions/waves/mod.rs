//! Plane waves, for base kernels with the PDE Δ + k² in boxes too wide for Taylor series (Rokhlin's diagonal
//! form, in the wideband scheme of Cheng and others).
//!
//! A multipole expansion is a polynomial M(ξ). Its *signature* is M(i k s) at each direction s of a [`grid`].
//! A local expansion holds the amplitudes of the waves exp(i k s·x), with the grid's weights in them.
//!
//! | Operator | Is | In |
//! |---|---|---|
//! | P2M, L2P | sums of phases, times the source or target operators | [`leaves`] |
//! | M2M, L2L | a change of grid and a phase | [`shift`], [`resampling`] |
//! | M2L | a product with a transfer function | [`transfer`] |
//!
//! The transfer function is a series that ends in round-off before it has converged for the nearest boxes.
//! Their octants are further apart for their size, so a level may keep signatures for those too. Whole boxes
//! are *part* 0 of its rows, and octants part 1.

mod accuracy;
mod costs;
mod grid;
mod leaves;
mod operators;
mod products;
mod resampling;
mod series_below;
mod shift;
mod transfer;
mod wavenumbers;

use std::f64::consts::TAU;

pub(crate) use accuracy::{Accuracy, FINENESSES};
use num_complex::Complex64;
pub(crate) use operators::{numbers, operators};
pub(crate) use wavenumbers::{MOST_WAVES, wavenumbers};

use super::taylor::Level;
use crate::limits::MAX_WAVELENGTHS;

/// Across fewer radians than this, their transfer functions cancel to no digit at all.
const LEAST_PHASE: f64 = 0.7;
/// A box across which a wave grows or decays by e to this power is beyond them too.
const MOST_DAMPING: f64 = 40.0;

/// A base kernel that depends on the distance alone and solves Δ + k², or one such term of a base kernel.
#[derive(Clone)]
pub(crate) struct Wave {
    /// The base kernel's place among all.
    pub index: usize,
    /// Its series, at an order that holds the source and target operators.
    series: Level,
    k: Complex64,
    /// The wavenumbers of its other terms.
    others: Vec<Complex64>,
}

impl Wave {
    /// The terms of a base kernel with these [`wavenumbers`].
    pub(crate) fn all(index: usize, series: &Level, wavenumbers: &[Complex64]) -> Vec<Wave> {
        let wave = |&k: &Complex64| {
            let others = wavenumbers.iter().copied().filter(|&other| other != k).collect();
            Wave { index, series: series.clone(), k, others }
        };
        wavenumbers.iter().map(wave).collect()
    }

    /// The size of the largest wavenumber in its base kernel.
    pub(crate) fn largest(&self) -> f64 {
        self.others.iter().fold(self.k.norm(), |most, other| most.max(other.norm()))
    }

    pub(crate) fn dim(&self) -> usize {
        self.series.dim()
    }

    /// The radians across a length.
    pub(crate) fn phase(&self, length: f64) -> f64 {
        self.k.norm() * length
    }

    /// The wavelengths across a length, as far as the wave gets, and the most that are allowed.
    pub(crate) fn wavelengths(&self, length: f64) -> [f64; 2] {
        let reached = length.min(2.0 * MOST_DAMPING / self.k.im.abs());
        [self.k.re * reached / TAU, MAX_WAVELENGTHS[self.series.dim() - 2]]
    }

    /// Whether boxes of this side can have plane waves.
    pub(crate) fn serves(&self, side: f64) -> bool {
        let [wavelengths, most] = self.wavelengths(side);
        self.largest() * side > LEAST_PHASE
            && self.k.im.abs() * side < MOST_DAMPING
            && wavelengths <= most
    }
}
