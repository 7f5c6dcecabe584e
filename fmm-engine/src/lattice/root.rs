//! The root box of a periodic tree.
//!
//! M2L is quickest between boxes whole sides apart. So the leaves get a side that divides the lattice vectors,
//! or as many of them as can be, and the cell starts at a leaf's corner.

use super::{Cell, Vector, norm};

/// The time of M2L over that for two leaves on the grid: for each level further up, off the grid, and for all
/// images of one box at another. They are fitted on the passes in the benchmark `periodic`.
const A_LEVEL: f64 = 1.5;
const OFF_GRID: f64 = 9.0;
const MERGED: f64 = 50.0;

/// The mean length of a step in a V list along one axis, in sides.
const STEP: f64 = 1.6;

impl Cell {
    /// The time of all M2L on a tree whose leaves have this side, in pairs of leaves on the grid.
    fn translation_cost(&self, side: f64) -> f64 {
        let (dim, basis) = (self.axes.len() as i32, &self.lattice.basis);
        let of_level = |up: i32| {
            let side = side * f64::from(up).exp2();
            // A layer of boxes that is half empty costs as much as a full one.
            let boxes: f64 = self
                .extents()
                .iter()
                .map(|half| (2.0 * half / side - 1e-9).ceil().max(1.0))
                .product();
            let is_off =
                |own: &&Vector| own.iter().any(|x| (x / side - (x / side).round()).abs() > 1e-9);
            let within: f64 = basis
                .iter()
                .filter(is_off)
                .map(|&own| (1.0 - STEP * side / norm(own)).max(0.0))
                .product();
            let all = boxes * (6.0_f64.powi(dim) - 3.0_f64.powi(dim)) * A_LEVEL.powi(up);
            within * all + ((1.0 - within) * all * OFF_GRID).min(MERGED * boxes * boxes)
        };
        (0..4).map(of_level).sum()
    }

    /// The side, no less than `least`, at which leaves cost least. In free space it would be the `wanted` one.
    pub(crate) fn leaf_side(&self, wanted: f64, least: f64) -> f64 {
        let (dim, basis) = (self.axes.len() as i32, &self.lattice.basis);
        let leaves: f64 =
            self.extents().iter().map(|half| (2.0 * half / wanted).max(1.0)).product();
        // There the near field takes as long as M2L.
        let balanced = leaves * (6.0_f64.powi(dim) - 3.0_f64.powi(dim));
        let cost = |side: f64| (side / wanted).powi(dim) + self.translation_cost(side) / balanced;
        let periods = basis.iter().flatten().map(|x| x.abs()).filter(|&x| x > 1e-3 * wanted);
        let sides = periods.flat_map(|period| {
            let doubled = period * (wanted / period).log2().round().max(0.0).exp2();
            let counts = (-5..=4).map(move |more| (doubled / wanted).round() + f64::from(more));
            counts.filter(|&count| count >= 1.0).map(move |count| doubled / count)
        });
        let best = sides.filter(|&side| side >= least).min_by(|a, b| cost(*a).total_cmp(&cost(*b)));
        best.unwrap_or(wanted.max(least))
    }

    /// The centre and side of a root in which boxes of about `leaf_side` occur. The centres of boxes are exact
    /// down to `depth`, and the side has all the digits that this leaves.
    pub(crate) fn root(&self, leaf_side: f64, depth: usize) -> (Vector, f64) {
        let (dim, widths) = (self.axes.len(), self.extents().map(|half| 2.0 * half));
        let layers = widths.map(|width| (width / leaf_side - 1e-9).ceil());
        let across = layers.iter().fold(1.0, |most: f64, &own| most.max(own)).log2().ceil().exp2();
        let side = across * leaf_side;
        let margin = |axis: usize| {
            // A third of the way along, a flat set stays a sixth of a side from every centre.
            let third = side / 3.0 - widths[axis] / 2.0;

            match widths[axis] {
                width if width < leaf_side.min(side / 3.0) => third,
                // With one box across, the points are best in its middle.
                width if across == 1.0 => (side - width) / 2.0,
                // From the corner on, each level has the fewest boxes.
                _ => 0.0,
            }
        };
        let lows = [0, 1, 2].map(|axis| self.centre[axis] - widths[axis] / 2.0 - margin(axis));
        let reach = lows.iter().fold(side, |most, low| most.max(low.abs() + side));
        let finest = (reach.log2().ceil() + depth as f64 - 51.0).exp2();
        let grain = finest.min((side.log2().floor() - 8.0).exp2());
        let corner = lows.map(|low| (low / grain).floor() * grain);
        let lost = (0..dim).map(|axis| lows[axis] - corner[axis]).fold(0.0, f64::max);
        let side = ((side + lost) / grain).ceil() * grain;
        ([0, 1, 2].map(|axis| if axis < dim { corner[axis] + side / 2.0 } else { 0.0 }), side)
    }
}
