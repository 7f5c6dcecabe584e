//! What periodic sums need of Taylor series, beside the operators of a plan.

use fmm_simd::{Aligned, dispatch, padded};
use num_complex::Complex64;

use super::Taylor;
use super::basis::{Shape, degree};
use super::derivatives::Derivatives;
use super::leaves::Level;
use super::m2l::{Bundle, Bundles};
use super::ring::Ring;
use crate::emitted::take_lane;
use crate::expansions::{Operators, Targets};
use crate::plan::{LevelPlan, Plan, Route};
use crate::points::in_dimensions;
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
        let is_plain = |ring: &Ring| {
            ring.base.couplings.is_empty()
                && ring.form().seeds.iter().any(|own| own.exponents == [0; 3])
        };
        self.rings.iter().all(|ring| is_plain(ring)).then_some(())?;
        let ratios = self.rings.iter().flat_map(|ring| {
            let level = Level { ring: ring.clone(), side: length, order: 0 };
            [[0.53, 0.71, 0.37], [1.19, -0.43, 0.83]].map(|place| level.laplacian_ratio(place))
        });
        let ratios = Vec::from_iter(ratios);
        let first = *ratios.first()?;
        let agree = ratios.iter().all(|own| (own - first).norm() <= 1e-12 * (1.0 + first.norm()));
        agree.then(
            || if first.norm() < 1e-12 { Complex64::ZERO } else { -first / (length * length) },
        )
    }
}

impl Level {
    /// ΔG / G at a place, both in sides.
    fn laplacian_ratio(&self, place: [f64; 3]) -> Complex64 {
        let shape = Shape { cap: None, ..self.ring.shape };
        let derivatives = Derivatives::new(self, shape, 2);
        let mut values = vec![0.0; derivatives.basis.len()];
        dispatch!(self.ring.kernel.isa, zero => {
            let mut table = derivatives.table(zero);
            table.fill(&mut [in_dimensions(shape.dim, |axis| self.side * place[axis])].into_iter());
            take_lane(&mut values, 0, &table.values);
        });
        let (mut value, mut laplacian) = (Complex64::ZERO, Complex64::ZERO);
        for (monomial, own) in derivatives.basis.monomials.iter().zip(values) {
            let own = own * [Complex64::ONE, -Complex64::I][usize::from(monomial[3])];
            if degree(*monomial) == 0 {
                value += own;
            } else if monomial[..3].contains(&2) {
                laplacian += own;
            }
        }
        laplacian / value
    }
}
