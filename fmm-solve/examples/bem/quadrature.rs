//! Integrals over a triangle of functions that are singular at or near it.

use fmm_runtime::prelude::*;

use super::mesh::Triangle;
use super::{Vector, minus};

/// The barycentric coordinates of a rule of degree 2, whose weights are equal.
pub const THREE_POINTS: [Vector; 3] = {
    let (a, b) = (2.0 / 3.0, 1.0 / 6.0);
    [[a, b, b], [b, a, b], [b, b, a]]
};

/// Gauss's rule of three points on 0..1: nodes and weights.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// The most bisections towards a target.
const DEPTH: usize = 18;

/// Gives `add` the nodes and weights for a function like 1/|x − y|. `is_own` says that x is inside
/// the triangle.
pub fn integrate(triangle: Triangle, x: Vector, is_own: bool, add: &mut impl FnMut(Vector, f64)) {
    if is_own { polar(triangle, x, add) } else { bisected(triangle, x, DEPTH, add) }
}

/// Halves the longest edge until each piece is small for its distance.
fn bisected(triangle: Triangle, x: Vector, depth: usize, add: &mut impl FnMut(Vector, f64)) {
    let (length, k) = triangle.longest_edge();
    if depth == 0 || length < norm(minus(x, triangle.centroid())) {
        // Radon's rule of degree 5.
        let (area, root) = (triangle.area(), 15.0_f64.sqrt());
        add(triangle.centroid(), area * 9.0 / 40.0);
        for root in [-root, root] {
            let (a, weight) = ((6.0 + root) / 21.0, area * (155.0 + root) / 1200.0);
            (0..3).for_each(|k| {
                add(triangle.at(vector(|i| a + (1.0 - 3.0 * a) * delta(i, k))), weight)
            });
        }
        return;
    }
    let [a, b, c] = [k, k + 1, k + 2].map(|k| triangle.0[k % 3]);
    let middle = vector(|i| (a[i] + b[i]) / 2.0);
    bisected(Triangle([a, middle, c]), x, depth - 1, add);
    bisected(Triangle([middle, b, c]), x, depth - 1, add);
}

/// Rays from x to each edge, whose spreading cancels the singularity. A ray ends at `height sinh(v)`
/// from the foot of the perpendicular, which keeps the integrand smooth in v even on a sliver.
fn polar(triangle: Triangle, x: Vector, add: &mut impl FnMut(Vector, f64)) {
    for k in 0..3 {
        let [a, b] = [k, k + 1].map(|k| minus(triangle.0[k % 3], x));
        let along = minus(b, a).map(|part| part / norm(minus(b, a)));
        let foot: Vector = vector(|i| a[i] - dot(a, along) * along[i]);
        let height = norm(foot);
        let [from, to] = [a, b].map(|end| (dot(end, along) / height).asinh());
        let panels = (to - from).ceil();
        let width = (to - from) / panels;
        for (panel, (node, weight)) in
            (0..panels as u32).flat_map(|panel| GAUSS.map(|rule| (panel, rule)))
        {
            let v = from + (f64::from(panel) + node) * width;
            for (reach, radial) in GAUSS {
                let y = vector(|i| x[i] + reach * (foot[i] + height * v.sinh() * along[i]));
                add(y, weight * width * radial * reach * height * height * v.cosh());
            }
        }
    }
}
