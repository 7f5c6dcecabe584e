//! The elimination of one box's redundant unknowns.
//!
//! Write r for those, s for its skeleton, o for s and the near boxes, and T for the interpolation.
//! Taking the columns s times T from the columns r, and likewise the rows, cuts r off from the far
//! field. It leaves X_rr, X_ro and X_or, and eliminating r adds −X_or X_rr⁻¹ X_ro to the block oo.

use super::interpolation::Interpolation;
use super::remainder::Remainder;
use super::skeleton::FarField;
use crate::Error;
use crate::dense::{Dense, Lu, gather, scatter};
use crate::vector::largest;

/// Fill-in may be this many times the entries that it comes from. Pivots that give more are put off
/// to the next level, so that an indefinite matrix loses no accuracy.
const GROWTH: f64 = 30.0;

/// How often pivots are put off before the whole box is.
const ATTEMPTS: u32 = 6;

/// One factor of the matrix.
pub(super) struct Step {
    redundant: Vec<usize>,
    /// The skeleton, and then the near boxes' unknowns.
    others: Vec<usize>,
    /// T.
    weights: Dense,
    /// X_rr.
    pivots: Lu,
    /// X_or.
    lower: Dense,
    /// X_rr⁻¹ X_ro.
    upper: Dense,
}

/// A step, and what it does to the remainder.
pub(super) struct Elimination {
    pub step: Step,
    /// The skeleton's places in the box.
    pub kept: Vec<usize>,
    /// The fill-in on the skeleton and the near boxes.
    pub update: Dense,
}

impl Elimination {
    /// `boxes` is the box and then its near ones. Gives nothing if too little can be eliminated.
    pub(super) fn new(
        remainder: &Remainder<'_>,
        boxes: &[usize],
        far: &FarField<'_>,
        tolerance: f64,
    ) -> Result<Option<Elimination>, Error> {
        let (own, size) = (&boxes[..1], remainder.len(boxes[0]));
        let is_worthwhile = |split: &Interpolation| split.redundant.len() > size / 8;
        let floor = f64::EPSILON * remainder.block(own, own)?.largest();
        let mut split = far.skeleton(tolerance, floor)?;
        if !is_worthwhile(&split) {
            return Ok(None);
        }
        let (columns, rows) = (remainder.block(boxes, own)?, remainder.block(own, boxes)?);
        let (unknowns, scale) = (remainder.unknowns(boxes), columns.largest().max(rows.largest()));
        for attempt in 0..ATTEMPTS {
            let Interpolation { skeleton: s, redundant: r, weights } = &split;
            let o = Vec::from_iter(s.iter().copied().chain(size..unknowns.len()));
            let (t, t_transposed) = (weights.view(), weights.view().transpose());
            let (mut lower, mut upper, mut pivots) =
                (columns.pick(&o, r), rows.pick(r, &o), rows.pick(r, r));
            lower.subtract_product(columns.pick(&o, s).view(), t);
            upper.subtract_product(t_transposed, rows.pick(s, &o).view());
            pivots.subtract_product(rows.pick(r, s).view(), t);
            pivots.subtract_product(t_transposed, lower.view().subrows(0, s.len()));
            let vanishes = |j| largest(pivots.column(j)).max(largest(lower.column(j))) <= floor;
            if (0..r.len()).any(vanishes) {
                return Err(Error::Singular);
            }
            let pivots = Lu::new(pivots);
            let (upper, mut update) = (pivots.solve(&upper), Dense::zeros(o.len(), o.len()));
            update.subtract_product(lower.view(), upper.view());
            if update.largest() <= GROWTH * scale && pivots.pivots().all(|pivot| pivot > 0.0) {
                let [redundant, others] =
                    [r, &o].map(|places| places.iter().map(|&at| unknowns[at]).collect());
                let step = Step { redundant, others, weights: split.weights, pivots, lower, upper };
                return Ok(Some(Elimination { step, kept: split.skeleton, update }));
            }
            let mut weakest = Vec::from_iter(pivots.pivots().enumerate());
            weakest.sort_by(|a, b| a.1.total_cmp(&b.1));
            split.promote(&Vec::from_iter(
                weakest.iter().take(3_usize.pow(attempt)).map(|pair| pair.0),
            ));
            if !is_worthwhile(&split) {
                break;
            }
        }
        Ok(None)
    }
}

impl Step {
    fn skeleton(&self) -> &[usize] {
        &self.others[..self.weights.rows]
    }

    /// Applies the row operations to right-hand sides.
    pub(super) fn forward(&self, x: &mut Dense) {
        let (mut redundant, mut others) = (gather(x, &self.redundant), gather(x, &self.others));
        let skeleton = others.view().subrows(0, self.weights.rows);
        redundant.subtract_product(self.weights.view().transpose(), skeleton);
        let redundant = self.pivots.solve(&redundant);
        others.subtract_product(self.lower.view(), redundant.view());
        scatter(x, &self.redundant, &redundant);
        scatter(x, &self.others, &others);
    }

    /// Substitutes back, and undoes the column operations.
    pub(super) fn backward(&self, x: &mut Dense) {
        let (mut redundant, mut skeleton) =
            (gather(x, &self.redundant), gather(x, self.skeleton()));
        redundant.subtract_product(self.upper.view(), gather(x, &self.others).view());
        skeleton.subtract_product(self.weights.view(), redundant.view());
        scatter(x, &self.redundant, &redundant);
        scatter(x, self.skeleton(), &skeleton);
    }

    pub(super) fn bytes(&self) -> usize {
        let indices = (self.redundant.len() + self.others.len()) * size_of::<usize>();
        let blocks = self.weights.bytes() + self.lower.bytes() + self.upper.bytes();
        indices + blocks + self.pivots.bytes()
    }
}
