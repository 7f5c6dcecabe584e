//! A constant double layer on a closed surface gives minus its density inside, and zero outside.

use std::path::Path;
use std::{env, fs};

use fmm_kernels::*;
use fmm_runtime::Inputs;
use fmm_runtime::prelude::*;

/// A quadrature rule, and targets on either side of its surface.
struct Surface<const D: usize> {
    nodes: Vec<[f64; D]>,
    /// Outward, and as long as the node's weight.
    normals: Vec<[f64; D]>,
    inside: Vec<[f64; D]>,
    outside: Vec<[f64; D]>,
    /// The rule's error at the targets, for a density of size 1.
    accuracy: f64,
}

impl<const D: usize> Surface<D> {
    /// Equal weights on the unit circle or sphere.
    fn round(nodes: Vec<[f64; D]>, area: f64, accuracy: f64) -> Self {
        let scaled = |step: usize, factor: f64| {
            Vec::from_iter(nodes.iter().step_by(step).map(|node| node.map(|x| factor * x)))
        };
        let normals = scaled(1, area / nodes.len() as f64);
        Surface { normals, inside: scaled(17, 0.6), outside: scaled(17, 1.6), nodes, accuracy }
    }

    #[track_caller]
    fn assert_jump<K, T>(&self, kernel: K, density: T, parts: fn(T) -> Vec<f64>)
    where
        K: Kernel<Point = [f64; D], Output = T>,
        T: Copy,
        for<'a> (Vec<T>, &'a Vec<[f64; D]>): Inputs<K::Data>,
    {
        let targets = [&self.inside[..], &self.outside].concat();
        let fmm = Fmm::builder(kernel).leaf_size(100).build(&self.nodes, &targets).unwrap();
        assert!(!fmm.report().levels.is_empty());
        let values = fmm.evaluate((vec![density; self.nodes.len()], &self.normals)).unwrap();
        for (index, value) in values.into_iter().enumerate() {
            let share = f64::from(index < self.inside.len());
            for (value, density) in parts(value).into_iter().zip(parts(density)) {
                let error = (value + share * density).abs();
                assert!(error < self.accuracy, "{fmm:?} is off by {error:e} at target {index}");
            }
        }
    }
}

fn assert_jumps(surface: &Surface<3>) {
    surface.assert_jump(LaplaceDipole3d, 0.8, |q| vec![q]);
    surface.assert_jump(Stresslet3d, [0.5, -0.7, 0.4], Vec::from);
    surface.assert_jump(KelvinTraction3d { nu: 0.27 }, [0.5, -0.7, 0.4], Vec::from);
}

#[test]
fn on_a_circle() {
    let node = |i: i32| <[f64; 2]>::from((2.0 * PI * f64::from(i) / 1000.0).sin_cos());
    let circle = Surface::round((0..1000).map(node).collect(), 2.0 * PI, 1e-5);
    circle.assert_jump(LaplaceDipole2d, 0.8, |q| vec![q]);
    circle.assert_jump(Stresslet2d, [0.5, -0.7], Vec::from);
    circle.assert_jump(KelvinTraction2d { nu: 0.27 }, [0.5, -0.7], Vec::from);
}

#[test]
fn on_a_sphere() {
    let spiral = |i: i32| {
        let z = 1.0 - f64::from(2 * i + 1) / 3000.0;
        let (sin, cos) = (f64::from(i) * PI * (3.0 - 5f64.sqrt())).sin_cos();
        [cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt(), z]
    };
    assert_jumps(&Surface::round((0..3000).map(spiral).collect(), 4.0 * PI, 1e-3));
}

/// The first three numbers of each line.
fn triples(name: &str) -> Vec<[f64; 3]> {
    let folder = env::var_os("FMM_TEST_DATA").expect("FMM_TEST_DATA should name a folder");
    let triple = |line: &str| {
        let mut words = line.split_whitespace();
        vector(|_| words.next().unwrap().parse().unwrap())
    };
    fs::read_to_string(Path::new(&folder).join(name)).unwrap().lines().map(triple).collect()
}

/// One node a triangle. Rays along x tell which points of a lattice are inside.
#[test]
#[ignore = "reads Lys1.vert and Lys1.face from the folder FMM_TEST_DATA"]
fn on_lysozyme() {
    let minus = |a: [f64; 3], b: [f64; 3]| -> [f64; 3] { vector(|i| a[i] - b[i]) };
    let vertices = triples("Lys1.vert");
    let corners = |face: [f64; 3]| face.map(|index| vertices[index as usize - 1]);
    let triangles = Vec::from_iter(triples("Lys1.face").into_iter().map(corners));
    let centre = |[a, b, c]: &[[f64; 3]; 3]| vector(|i| (a[i] + b[i] + c[i]) / 3.0);
    let normal = |&[a, b, c]: &[[f64; 3]; 3]| cross(minus(b, a), minus(c, a)).map(|x| x / 2.0);
    let nodes: Vec<[f64; 3]> = triangles.iter().map(centre).collect();

    let is_inside = |&point: &[f64; 3]| {
        let is_hit = |triangle: &&[[f64; 3]; 3]| {
            let [a, b, c] = triangle.map(|corner| minus(corner, point));
            let volume = dot(a, cross(b, c));
            [(a, b), (b, c), (c, a)].iter().all(|&(p, q)| cross(p, q)[0] * volume > 0.0)
        };
        triangles.iter().filter(is_hit).count() % 2 == 1
    };
    let lattice = (0..1000).map(|i| {
        let steps = [i % 10, i / 10 % 10, i / 100].map(|step| 4.1 * (f64::from(step) - 4.5));
        vector(|axis| steps[axis] + [-1.0, 20.0, 19.0][axis])
    });
    let is_clear = |&point: &[f64; 3]| nodes.iter().all(|&node| norm(minus(node, point)) > 3.0);
    let (inside, outside): (Vec<_>, Vec<_>) = lattice.filter(is_clear).partition(is_inside);
    assert!(inside.len() > 20 && outside.len() > 20);
    let normals = triangles.iter().map(normal).collect();
    assert_jumps(&Surface { nodes, normals, inside, outside, accuracy: 1e-2 });
}
