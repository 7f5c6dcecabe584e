//! The top of a periodic tree: the levels on which distant images are summed once and for all.
//!
//! For a cube that is the root alone. A long or flat cell has many images near its root, so the top goes on
//! down until a box has few. It has every box that meets the cell, whatever the points.

use std::ops::Range;

use fmm_simd::Aligned;

use super::Node;
use crate::lattice::{Cell, norm};
use crate::points::{Position, in_dimensions};

/// An image of a box is far from another box at this many times the radius of their points.
const SEPARATION: f64 = 4.004;

/// The top ends where a box has no more near images than this.
const FEW_IMAGES: f64 = 500.0;

/// The boxes of one level that meet the cell.
pub(crate) struct Layer {
    pub side: f64,
    /// Along each axis, in sides from the root's corner.
    spans: [Range<i32>; 3],
    /// Along each axis, the furthest that a point lies from its box's centre.
    pub reach: Position,
    /// Images are near where the centres are closer than this.
    pub apart: f64,
}

pub(crate) struct Top {
    pub cell: Cell,
    /// Its centre and side.
    pub root: (Position, f64),
    /// From the root down.
    pub layers: Vec<Layer>,
}

impl Layer {
    pub(crate) fn new(cell: &Cell, (centre, root): (Position, f64), depth: usize) -> Layer {
        let (side, extents) = (root / f64::from(1 << depth), cell.extents());
        let (mut spans, mut reach) = ([0..1, 0..1, 0..1], [0.0; 3]);
        for axis in 0..cell.axes.len() {
            let middle = cell.centre[axis] - centre[axis] + root / 2.0;
            let half = extents[axis] + 1e-11 * root + 16.0 * f64::EPSILON * norm(cell.centre);
            let ends = [middle - half, middle + half].map(|end| end / side);
            let [first, last] = ends.map(|end| (end.floor() as i32).clamp(0, (1 << depth) - 1));
            let furthest = ends.map(|end| (end - f64::from(first) - 0.5).abs());
            spans[axis] = first..last + 1;
            reach[axis] = side * if first < last { 0.5 } else { furthest[0].max(furthest[1]) };
        }
        // The brick may be tilted, and then lies within a smaller ball than the box around it.
        let off_centre = norm([0, 1, 2].map(|axis| cell.centre[axis] - centre[axis]));
        let whole = if depth == 0 { norm(cell.halves) + off_centre } else { f64::INFINITY };
        let radius = norm(reach).min(whole);
        let reach = reach.map(|own| own * radius / norm(reach));
        Layer { side, spans, reach, apart: SEPARATION * radius + cell.clearance }
    }

    /// The place of each box, in sides from the root's corner. A box's number is its index here.
    pub(crate) fn places(&self) -> Vec<[i32; 3]> {
        let [xs, ys, zs] = &self.spans;
        let plane = |z| ys.clone().flat_map(move |y| xs.clone().map(move |x| [x, y, z]));
        zs.clone().flat_map(plane).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.spans.iter().map(|span| span.len()).product()
    }

    /// The number of the box at a place, or of the nearest.
    pub(crate) fn number(&self, place: [i32; 3]) -> usize {
        self.spans.iter().zip(place).rev().fold(0, |number, (span, at)| {
            number * span.len() + (at.clamp(span.start, span.end - 1) - span.start) as usize
        })
    }
}

impl Top {
    pub(crate) fn new(cell: &Cell, root: (Position, f64)) -> Top {
        let mut layers = vec![Layer::new(cell, root, 0)];
        while let Some(last) = layers.last()
            && cell.lattice.count_within(last.apart) > FEW_IMAGES
            && last.side > 4.0 * cell.clearance.max(cell.lattice.shortest() / 2.0)
        {
            layers.push(Layer::new(cell, root, layers.len()));
        }
        // What is far from a box must be far from its children.
        for depth in (1..layers.len()).rev() {
            let Layer { side, spans, apart, .. } = &layers[depth];
            let steps = spans.iter().filter(|span| span.len() > 1).count() as f64;
            let needed = apart + 1.001 * side * steps.sqrt();
            layers[depth - 1].apart = layers[depth - 1].apart.max(needed);
        }
        Top { cell: cell.clone(), root, layers }
    }

    /// The level at which it ends. A periodic tree has no leaf above that.
    pub(crate) fn depth(&self) -> usize {
        self.layers.len() - 1
    }

    pub(crate) fn last(&self) -> &Layer {
        &self.layers[self.depth()]
    }

    /// The number of the last level's box that holds a position.
    pub(crate) fn box_at(&self, x: Position) -> usize {
        let ((centre, root), last) = (self.root, self.last());
        last.number([0, 1, 2].map(|k| ((x[k] - centre[k] + root / 2.0) / last.side).floor() as i32))
    }

    /// From a row for each of some boxes of the last level, a row for each of all of them.
    pub(crate) fn spread(&self, nodes: &[Node], rows: &[f64]) -> Aligned {
        let len = rows.len() / nodes.len();
        let mut all = Aligned::zeros(self.last().len() * len);
        for (node, row) in nodes.iter().zip(rows.chunks(len)) {
            all[self.box_at(node.centre) * len..][..len].copy_from_slice(row);
        }
        all
    }

    /// The centres of the last level's boxes.
    pub(crate) fn centres(&self) -> Vec<Position> {
        let ((centre, root), side) = (self.root, self.last().side);
        let at = |place: [i32; 3]| {
            let along = |k: usize| centre[k] + ((f64::from(place[k]) + 0.5) * side - root / 2.0);
            in_dimensions(self.cell.axes.len(), along)
        };
        self.last().places().into_iter().map(at).collect()
    }

    /// The images that the top leaves out, between two boxes of its last level. `apart` is the target's centre
    /// minus the source's. The source box itself is not among them.
    pub(crate) fn near_images(&self, apart: Position) -> impl Iterator<Item = Position> + use<> {
        self.cell
            .lattice
            .within(apart, self.last().apart)
            .into_iter()
            .filter(|&own| own != [0.0; 3])
    }
}
