//! What periodic sums need of Taylor series, beside the operators of a plan.

use fmm_simd::{Aligned, padded};
use num_complex::Complex64;

use super::{PLACES, Taylor};

use super::leaves::Level;
use super::m2l::{Bundle, Bundles};

use crate::expansions::{Operators, Targets};
use crate::plan::{LevelPlan, Plan, Route};

use crate::tree::census::Census;

/// The side of some boxes, and the order of their expansions.
pub(crate) type Size = (f64, usize);

impl Taylor {
    /// For each base kernel, the tables of some bundles between boxes of this size.
    pub(crate) fn bundles(&self, (side, order): Size, bundles: &[Bundle]) -> Vec<Bundles> {
        let level = |ring| Level { ring, side, order };
        self.rings.iter().map(|ring| Bundles::new(&level(ring.clone()), bundles)).collect()
    }

    /// All operators but M2L, for these levels.
    pub(crate) fn without_m2l(&self, levels: impl Iterator<Item = Size>) -> Vec<Operators> {
        let levels = Vec::from_iter(levels.map(|(side, order)| LevelPlan::uniform(side, order, 0)));
        self.operators(&Plan::new(Route::Levels, levels.clone()), &Census::empty(levels.len()))
    }

    /// M2P of one base kernel, at any size.
    pub(crate) fn m2p(
        &self,
        base: usize,
        (side, order): Size,
        boxes: &[Targets<'_>],
        columns: usize,
        from: &[f64],
        out: &mut [f64],
    ) {
        Level { ring: self.rings[base].clone(), side, order }.m2p(boxes, columns, from, out);
    }

    /// The length of one box's row, for one base kernel and one input.
    pub(crate) fn row_len(&self, base: usize, order: usize) -> usize {
        self.rings[base].row_len(order)
    }

    /// Some rows of expansions, from the first order to the second.
    pub(crate) fn resized(&self, base: usize, rows: &[f64], orders: [usize; 2]) -> Aligned {
        let [given, wanted] = orders.map(|order| self.rings[base].len(order));
        let (mut resized, len) =
            (Aligned::zeros(rows.len() / padded(given) * padded(wanted)), given.min(wanted));
        for (to, from) in
            resized.chunks_exact_mut(padded(wanted)).zip(rows.chunks_exact(padded(given)))
        {
            to[..len].copy_from_slice(&from[..len]);
        }
        resized
    }

    /// The k² for which Δ + k² is the PDE of every base kernel, if there is one. `length` is a distance at
    /// which they neither overflow nor vanish.
    pub(crate) fn squared_wavenumber(&self, length: f64) -> Option<Complex64> {
        self.levels(length, 0).all(|level| level.is_plain()).then_some(())?;
        let jets =
            self.levels(length, 0).flat_map(|level| PLACES.map(|place| level.laplacians(place, 1)));
        let ratios = jets.map(|jet| jet[1].value / jet[0].value);
        let ratios = Vec::from_iter(ratios);
        let first = *ratios.first()?;
        let agree = ratios.iter().all(|own| (own - first).norm() <= 1e-12 * (1.0 + first.norm()));
        agree.then(
            || if first.norm() < 1e-12 { Complex64::ZERO } else { -first / (length * length) },
        )
    }
}
