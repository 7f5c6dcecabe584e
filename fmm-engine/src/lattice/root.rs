//! The root box of a periodic tree.
//!
//! M2L is quickest between boxes whole sides apart. So the leaves get a side that divides the lattice vectors,
//! or as many of them as can be, and the cell starts at a leaf's corner.

use super::{Cell, Vector};

/// By how much an evaluation is dearer for each lattice vector that is off the grid of the leaves, and off
/// that of their parents. They are fitted on the benchmark `periodic`.
const OFF_GRID: [f64; 2] = [0.15, 0.03];

impl Cell {
    /// The side near the `wanted` one, and no less than `least`, at which leaves cost least.
    pub(crate) fn leaf_side(&self, wanted: f64, least: f64) -> f64 {
        let (dim, basis) = (self.axes.len() as i32, &self.lattice.basis);
        let cost = |side: f64| {
            let ratio = (side / wanted).powi(dim);
            let is_whole = |x: f64, side: f64| (x / side - (x / side).round()).abs() < 1e-9;
            let off =
                |side| basis.iter().filter(|own| !own.iter().all(|&x| is_whole(x, side))).count();
            let grid = 1.0 + OFF_GRID[0] * off(side) as f64 + OFF_GRID[1] * off(2.0 * side) as f64;
            // A layer of boxes that is half empty costs as much to translate as a full one.
            let layers = self.extents().map(|half| (2.0 * half / side).max(1.0));
            let waste: f64 = layers.iter().map(|own| (own - 1e-9).ceil() / own).product();
            (ratio + waste / ratio) * grid
        };
        let periods = basis.iter().flatten().map(|x| x.abs()).filter(|&x| x > 1e-3 * wanted);
        let sides = periods.flat_map(|period| {
            let doubled = period * (wanted / period).log2().round().max(0.0).exp2();
            let counts = (-3..=3).map(move |more| (doubled / wanted).round() + f64::from(more));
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
            let spare = across - layers[axis];
            match layers[axis] {
                _ if widths[axis] < leaf_side.min(side / 3.0) => third,
                _ if widths[axis] < side / 3.0 => (third / leaf_side).round() * leaf_side,
                // The leaves' parents are then full too.
                count if count % 2.0 == 0.0 => (spare / 4.0).floor() * 2.0 * leaf_side,
                _ => (spare / 2.0).floor() * leaf_side,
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
