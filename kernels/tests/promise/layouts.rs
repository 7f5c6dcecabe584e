//! Seeded arrangements of points, in two or three dimensions.

use std::f64::consts::TAU;

pub use fmm_engine::random::Random;
use fmm_runtime::norm;

use crate::subjects::Point;

#[derive(Clone)]
pub struct Layout {
    pub sources: Vec<Point>,
    pub targets: Vec<Point>,
    /// A unit vector for each source: the normal, where the sources lie on a surface.
    pub directions: Vec<Point>,
    /// The volume, area or length that each source stands for.
    pub spacings: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Cube,
    Sphere,
    /// A tight cluster among spread points.
    Cluster,
    /// A refined patch in a cube.
    Patch,
    /// Denser towards the centre, over six decades.
    Cusp,
    /// The boundary of a square or cube, refined towards its corners.
    Corners,
    /// A lattice, seen from a sphere around it.
    Lattice,
    /// A cube of targets beside a cube of sources.
    Beside,
}

pub const SHAPES: [Shape; 8] = {
    use Shape::*;
    [Cube, Sphere, Cluster, Patch, Cusp, Corners, Lattice, Beside]
};

pub fn cube(random: &mut Random, dim: usize) -> Point {
    [0, 1, 2].map(|axis| if axis < dim { random.unit() } else { 0.0 })
}

pub fn direction(random: &mut Random, dim: usize) -> Point {
    let height = if dim == 3 { random.signed() } else { 0.0 };
    let (across, angle) = ((1.0 - height * height).sqrt(), TAU * random.unit());
    [across * angle.cos(), across * angle.sin(), height]
}

impl Layout {
    pub fn new(shape: Shape, dim: usize, count: usize, seed: u64) -> Layout {
        let random = &mut Random::new(seed);
        let (centre, last) = (cube(random, dim).map(|x| 0.8 * x), dim - 1);
        let up = [0, 1, 2].map(|axis| f64::from(axis == last));
        let side = (count as f64).powf(1.0 / dim as f64).round() as usize;
        let mut source = |index: usize| -> (Point, Point, f64) {
            let (x, n) = (cube(random, dim), direction(random, dim));
            let near_centre = |width: f64| [0, 1, 2].map(|axis| centre[axis] + width * x[axis]);
            match shape {
                Shape::Sphere => (n.map(|n| 0.5 * n), n, 1.0),
                Shape::Cluster if index.is_multiple_of(12) => {
                    (near_centre(1e-6), n, 1e-6_f64.powi(dim as i32))
                }
                Shape::Patch if index.is_multiple_of(5) => {
                    (near_centre(1e-2), up, 4.0 * 1e-2_f64.powi(dim as i32))
                }
                Shape::Cusp => {
                    let radius = 1e-6_f64.powf(x[0]);
                    (n.map(|n| radius * n), up, radius.powi(dim as i32))
                }
                Shape::Corners => {
                    // On each face, a fourth power crowds the points towards both ends of each axis.
                    let (axis, is_upper) = (index % dim, index / dim % 2 == 1);
                    let (mut point, mut normal, mut spacing) = ([0.0; 3], [0.0; 3], 1.0);
                    for other in (0..dim).filter(|&other| other != axis) {
                        let u = 2.0 * x[other].min(1.0 - x[other]);
                        point[other] = (0.5 - 0.5 * u.powi(4)).copysign(x[other] - 0.5);
                        spacing *= 4.0 * u.powi(3);
                    }
                    normal[axis] = if is_upper { 1.0 } else { -1.0 };
                    point[axis] = 0.5 * normal[axis];
                    (point, normal, spacing)
                }
                Shape::Lattice => {
                    let along = |axis: usize| (index / side.pow(axis as u32) % side) as f64;
                    ([0, 1, 2].map(|axis| along(axis) / (side - 1) as f64), up, 1.0)
                }
                Shape::Cluster => (x, n, 1.0),
                _ => (x, up, 1.0),
            }
        };
        let count = if shape == Shape::Lattice { side.pow(dim as u32) } else { count };
        let all = Vec::from_iter((0..count).map(&mut source));
        let sources = Vec::from_iter(all.iter().map(|source| source.0));
        let mut target = |_| match shape {
            Shape::Lattice => {
                let n = direction(random, dim);
                [0, 1, 2].map(|axis| if axis < dim { 0.5 + 1.2 * n[axis] / norm(n) } else { 0.0 })
            }
            _ => {
                let x = cube(random, dim);
                [x[0] + 1.1, x[1], x[2]]
            }
        };
        let is_apart = matches!(shape, Shape::Lattice | Shape::Beside);
        Layout {
            targets: if is_apart { (0..count).map(&mut target).collect() } else { sources.clone() },
            sources,
            directions: all.iter().map(|source| source.1).collect(),
            spacings: all.iter().map(|source| source.2 / count as f64).collect(),
        }
    }
}
