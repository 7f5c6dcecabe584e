//! The cell that holds one image of each point.
//!
//! Any lattice has a brick as a fundamental domain, with staggered images: its edges are the parts of the
//! basis vectors across each other. Along the other directions the cell is as wide as the points are.

use std::ops::Range;

use super::{Lattice, Vector, along, dot, norm, orthogonal};
use crate::limits::MAX_NEAR_IMAGES;

/// Moving a point by a lattice vector, in the caller's arithmetic and then in ours, rounds it by at most this
/// part of the largest coordinate.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Points that have outgrown a cell get one that is this many times as wide as they are.
const ROOM_TO_MOVE: f64 = 1.3;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cell {
    pub lattice: Lattice,
    /// The lattice's basis, in the order that gives the brick.
    steps: Vec<Vector>,
    /// Unit vectors along the brick's edges, and then along the free directions.
    pub axes: Vec<Vector>,
    pub centre: Vector,
    /// Half its width along each of the `axes`.
    pub halves: Vector,
    /// The kernel's near radius.
    pub clearance: f64,
    /// For a kernel with a mirror image, the real sources' coordinate that is furthest from the wall.
    pub height: f64,
    /// Points closer than this coincide. It is 0 if no point has moved or lies on a face.
    pub blur: f64,
    /// The places in a source's data that a Bloch phase multiplies.
    pub phased: Vec<Range<usize>>,
}

impl Cell {
    /// The smallest brick of a lattice, about the origin and with no width in the free directions.
    pub(crate) fn new(
        dim: usize,
        lattice: Lattice,
        clearance: f64,
        phased: &[Range<usize>],
    ) -> Cell {
        let in_order = |order: [usize; 3]| {
            let steps =
                Vec::from_iter(order.iter().filter_map(|&at| lattice.basis.get(at).copied()));
            let mut edges = orthogonal(&steps);
            let halves = [0, 1, 2].map(|at| edges.get(at).map_or(0.0, |&edge| norm(edge) / 2.0));
            while edges.len() < dim {
                let unit = |axis: usize| [0, 1, 2].map(|other| f64::from(other == axis));
                let rest = |axis| orthogonal(&[&edges[..], &[unit(axis)]].concat())[edges.len()];
                let longer = |a: Vector, b: Vector| if norm(b) > norm(a) { b } else { a };
                edges.push((0..dim).map(rest).fold([0.0; 3], longer));
            }
            let axes = edges.iter().map(|&edge| edge.map(|x| x / norm(edge))).collect();
            let (lattice, centre, phased) = (lattice.clone(), [0.0; 3], phased.to_vec());
            Cell { lattice, steps, axes, centre, halves, clearance, height: 0.0, blur: 0.0, phased }
        };
        let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
        let size = |cell: &Cell| cell.extents().iter().sum::<f64>();
        let smaller = |a: Cell, b: Cell| if size(&b) < (1.0 - 1e-9) * size(&a) { b } else { a };
        orders[1..].iter().map(|&order| in_order(order)).fold(in_order(orders[0]), smaller)
    }

    /// The number of lattice vectors.
    pub(crate) fn rank(&self) -> usize {
        self.steps.len()
    }

    /// Half its width along each coordinate axis.
    pub(crate) fn extents(&self) -> Vector {
        let edges = || self.axes.iter().zip(self.halves);
        [0, 1, 2].map(|k| edges().map(|(axis, half)| axis[k].abs() * half).sum())
    }

    /// Its greatest width along a coordinate axis.
    pub(crate) fn width(&self) -> f64 {
        2.0 * self.extents().into_iter().fold(0.0, f64::max)
    }

    /// A displacement along the cell's axes.
    #[inline]
    pub(crate) fn coordinates(&self, r: Vector) -> Vector {
        [0, 1, 2].map(|at| self.axes.get(at).map_or(0.0, |&axis| dot(axis, r)))
    }

    /// The reverse of [`Cell::coordinates`].
    pub(crate) fn displacement(&self, coordinates: Vector) -> Vector {
        self.axes.iter().zip(coordinates).fold([0.0; 3], |sum, (&axis, x)| along(sum, x, axis))
    }

    /// The cell for points with these least and greatest [`Cell::coordinates`]. It stays as it is if it
    /// `has_held` points and can hold these. Otherwise it is placed so that few of them have to move.
    pub(crate) fn holding(&self, [low, high]: [Vector; 2], has_held: bool) -> Result<Cell, String> {
        let (mut cell, mut centre) = (self.clone(), self.coordinates(self.centre));
        let fits = |at: usize, middle: f64, half: f64| {
            (high[at] - middle).max(middle - low[at]) <= half * (1.0 + 1e-12)
        };
        let free = self.rank()..self.axes.len();
        let is_apt = |at: usize| {
            let wanted = (high[at] - low[at]).max(self.lattice.shortest());
            fits(at, centre[at], self.halves[at]) && self.halves[at] < 2.0 * wanted
        };
        if low[0] <= high[0] && !(has_held && free.clone().all(is_apt)) {
            for at in 0..self.axes.len() {
                let (middle, half) = ((low[at] + high[at]) / 2.0, self.halves[at]);
                centre[at] = if free.contains(&at) {
                    let room = if has_held { ROOM_TO_MOVE } else { 1.0 };
                    cell.halves[at] = room * (high[at] - middle).max(middle - low[at]);
                    middle
                } else {
                    let choices = [(middle / half).round() * half, middle];
                    choices.into_iter().find(|&own| fits(at, own, half)).unwrap_or(0.0)
                };
            }
            cell.centre = self.displacement(centre);
        }
        let size = |x: f64| if x.is_finite() { x.abs() } else { 0.0 };
        let largest = norm([0, 1, 2].map(|at| size(low[at]).max(size(high[at]))));
        let rounding = ROUNDING * largest.max(norm(cell.halves));
        let is_clear = |at: usize| fits(at, centre[at], (1.0 - 1e-11) * self.halves[at] - rounding);
        cell.blur = if (0..self.rank()).all(is_clear) { 0.0 } else { rounding };
        cell.checked(largest)
    }

    fn checked(self, largest: f64) -> Result<Cell, String> {
        let (shortest, width) = (self.lattice.shortest(), 2.0 * norm(self.halves));
        if self.lattice.count_within(2.0 * width + self.clearance) > MAX_NEAR_IMAGES {
            let cause = if self.clearance > width {
                format!("the near radius of {:.1e} is too large", self.clearance)
            } else {
                format!("the cell and its points span {width:.1e}, which is too long or flat")
            };
            return Err(format!(
                "{cause} for a shortest lattice vector of {shortest:.1e}: more than {MAX_NEAR_IMAGES} images would be near"
            ));
        }
        if ROUNDING * largest > 1e-4 * shortest {
            return Err(format!(
                "a point lies {largest:.1e} from the origin, where f64 cannot tell its place in a cell of {shortest:.1e}"
            ));
        }
        Ok(self)
    }

    /// Whether it differs from another in its blur alone.
    pub(crate) fn is_like(&self, other: &Cell) -> bool {
        *self == Cell { blur: self.blur, ..other.clone() }
    }

    /// The image of a point in the cell. From afar, the first step may just miss it.
    #[inline]
    pub(crate) fn wrapped(&self, x: Vector) -> Vector {
        let first = self.stepped(x);
        if first == x { x } else { self.stepped(first) }
    }

    #[inline]
    fn stepped(&self, mut x: Vector) -> Vector {
        for at in (0..self.rank()).rev() {
            let widths = dot(along(x, -1.0, self.centre), self.axes[at]) / (2.0 * self.halves[at]);
            if !(-0.5..0.5).contains(&widths) {
                let (count, step) = ((widths + 0.5).floor(), self.steps[at]);
                x = [0, 1, 2].map(|k| (-count).mul_add(step[k], x[k]));
            }
        }
        x
    }
}
