//! Closed triangle meshes: spheres, Wavefront OBJ files, and MSMS's pairs of `.vert` and `.face`.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use fmm_runtime::prelude::*;
use rayon::prelude::*;

use super::{Outcome, Vector, minus};

/// A target is close to a triangle within this many of its longest edges.
const CLOSE: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Triangle(pub [Vector; 3]);

impl Triangle {
    /// The point with these barycentric coordinates.
    pub fn at(&self, weights: Vector) -> Vector {
        vector(|i| dot(weights, self.0.map(|corner| corner[i])))
    }

    pub fn centroid(&self) -> Vector {
        self.at([1.0 / 3.0; 3])
    }

    /// The outward normal times the area.
    pub fn area_vector(&self) -> Vector {
        let [a, b, c] = self.0;
        cross(minus(b, a), minus(c, a)).map(|part| part / 2.0)
    }

    pub fn area(&self) -> f64 {
        norm(self.area_vector())
    }

    pub fn normal(&self) -> Vector {
        self.area_vector().map(|part| part / self.area())
    }

    /// The length of the longest edge, and the corner where it starts.
    pub fn longest_edge(&self) -> (f64, usize) {
        let edges = [0, 1, 2].map(|k| (norm(minus(self.0[(k + 1) % 3], self.0[k])), k));
        edges.into_iter().fold(edges[0], |a, b| if b.0 > a.0 { b } else { a })
    }
}

pub struct Mesh {
    pub vertices: Vec<Vector>,
    /// Anticlockwise from outside.
    pub faces: Vec<[usize; 3]>,
}

impl Mesh {
    /// The unit sphere in 8 × 4^`level` triangles, from an octahedron.
    pub fn sphere(level: u32) -> Mesh {
        let vertices = (0..6).map(|k| vector(|i| delta(i, k % 3) * [1.0, -1.0][k / 3])).collect();
        let upper = [[0, 1, 2], [1, 3, 2], [3, 4, 2], [4, 0, 2]];
        let faces = upper.iter().flat_map(|&[a, b, top]| [[a, b, top], [b, a, 5]]).collect();
        (0..level).fold(Mesh { vertices, faces }, |Mesh { mut vertices, faces }, _| {
            let mut middles = HashMap::new();
            let mut middle = |a: usize, b: usize| {
                *middles.entry((a.min(b), a.max(b))).or_insert_with(|| {
                    let sum: Vector = vector(|i| vertices[a][i] + vertices[b][i]);
                    vertices.push(sum.map(|part| part / norm(sum)));
                    vertices.len() - 1
                })
            };
            let quarters = faces.iter().flat_map(|&[a, b, c]| {
                let (ab, bc, ca) = (middle(a, b), middle(b, c), middle(c, a));
                [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
            });
            let faces = quarters.collect();
            Mesh { vertices, faces }
        })
    }

    /// The file that the command line names, or else ever finer spheres.
    pub fn from_arguments() -> Outcome<Vec<Mesh>> {
        match Vec::from_iter(std::env::args_os().skip(1)).as_slice() {
            [] => Ok((2..=5).map(Mesh::sphere).collect()),
            [path] => Ok(vec![Mesh::read(path.as_ref())?]),
            _ => Err("give one mesh file, or none for spheres".into()),
        }
    }

    pub fn read(path: &Path) -> Outcome<Mesh> {
        let mut mesh = Mesh { vertices: Vec::new(), faces: Vec::new() };
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "obj" => each_line(path, |words| match words {
                ["v", rest @ ..] => mesh.push_vertex(rest),
                ["f", rest @ ..] => mesh.push_polygon(rest),
                _ => Ok(()),
            })?,
            "vert" | "face" => {
                // MSMS's line of counts has four numbers, the last two with decimal points.
                let is_counts = |words: &[&str]| matches!(words, [count, _, density, _] if !count.contains('.') && density.contains('.'));
                each_line(&path.with_extension("vert"), |words| {
                    if is_counts(words) { Ok(()) } else { mesh.push_vertex(words) }
                })?;
                each_line(&path.with_extension("face"), |words| {
                    if is_counts(words) {
                        Ok(())
                    } else {
                        mesh.push_polygon(&words[..words.len().min(3)])
                    }
                })?;
            }
            _ => {
                return Err(
                    format!("{}: a mesh is an .obj, .vert or .face file", path.display()).into()
                );
            }
        }
        Ok(mesh.closed().map_err(|error| format!("{}: {error}", path.display()))?)
    }

    fn push_vertex(&mut self, words: &[&str]) -> Result<(), String> {
        let number = |i: usize| words.get(i)?.parse().ok().filter(|x: &f64| x.is_finite());
        let [Some(x), Some(y), Some(z)] = [0, 1, 2].map(number) else {
            return Err("a vertex needs three finite coordinates".into());
        };
        self.vertices.push([x, y, z]);
        Ok(())
    }

    /// Corners count from 1, or back from the end if negative. A polygon becomes a fan.
    fn push_polygon(&mut self, words: &[&str]) -> Result<(), String> {
        let count = self.vertices.len();
        let corner = |word: &&str| {
            let number: isize = word.split('/').next()?.parse().ok()?;
            let index = if number < 0 {
                count.checked_add_signed(number)
            } else {
                number.unsigned_abs().checked_sub(1)
            };
            index.filter(|&index| index < count)
        };
        let corners: Option<Vec<usize>> = words.iter().map(corner).collect();
        let corners = corners.filter(|corners| corners.len() >= 3);
        let corners = corners.ok_or(format!("a face needs three of the {count} vertices"))?;
        self.faces.extend(corners[1..].windows(2).map(|edge| [corners[0], edge[0], edge[1]]));
        Ok(())
    }

    /// Checks that the surface is closed, drops triangles without area, and turns it outwards.
    fn closed(mut self) -> Result<Mesh, &'static str> {
        let triangles = self.triangles();
        let sum = |term: &dyn Fn(&Triangle) -> f64| triangles.iter().map(term).sum::<f64>();
        let (area, gap): (f64, Vector) =
            (sum(&Triangle::area), vector(|i| sum(&|t| t.area_vector()[i])));
        if area == 0.0 {
            return Err("there are no triangles");
        } else if !area.is_finite() {
            return Err("the coordinates are too large");
        } else if norm(gap) > 1e-6 * area {
            return Err("the surface is not closed, or its faces do not all turn the same way");
        }
        if sum(&|triangle| dot(triangle.centroid(), triangle.area_vector())) < 0.0 {
            self.faces.iter_mut().for_each(|face| face.reverse());
        }
        let has_area =
            |triangle: &Triangle| triangle.area() > 1e-12 * triangle.longest_edge().0.powi(2);
        let faces = self.faces.iter().zip(&triangles).filter(|(_, triangle)| has_area(triangle));
        Ok(Mesh { faces: faces.map(|(&face, _)| face).collect(), ..self })
    }

    pub fn triangles(&self) -> Vec<Triangle> {
        self.faces.iter().map(|face| Triangle(face.map(|corner| self.vertices[corner]))).collect()
    }

    pub fn centroids(&self) -> Vec<Vector> {
        self.triangles().iter().map(Triangle::centroid).collect()
    }

    /// The mean of the vertices, and the distance to the farthest.
    pub fn ball(&self) -> (Vector, f64) {
        let count = self.vertices.len() as f64;
        let centre = vector(|i| self.vertices.iter().map(|x| x[i] / count).sum());
        (centre, self.vertices.iter().map(|&x| norm(minus(x, centre))).fold(0.0, f64::max))
    }

    /// `(target, source, work(target, source))` for each centroid that is close to each triangle.
    pub fn map_close_pairs<T: Send>(
        &self,
        work: impl Fn(usize, usize) -> T + Sync,
    ) -> Vec<(usize, usize, T)> {
        let (centroids, work) = (&self.centroids(), &work);
        let mut by_x = Vec::from_iter(0..centroids.len());
        by_x.sort_by(|&a, &b| centroids[a][0].total_cmp(&centroids[b][0]));
        let pairs =
            self.triangles().into_par_iter().enumerate().flat_map_iter(|(source, triangle)| {
                let (y, reach) = (centroids[source], CLOSE * triangle.longest_edge().0);
                let [first, end] = [-reach, reach]
                    .map(|step| by_x.partition_point(|&i| centroids[i][0] < y[0] + step));
                let close =
                    by_x[first..end].iter().filter(move |&&i| norm(minus(centroids[i], y)) < reach);
                close.map(move |&target| (target, source, work(target, source)))
            });
        pairs.collect()
    }
}

/// Gives `take` the words of each line that has any before a `#`.
fn each_line(path: &Path, mut take: impl FnMut(&[&str]) -> Result<(), String>) -> Outcome<()> {
    let bytes = fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
    for (number, line) in (1..).zip(String::from_utf8_lossy(&bytes).lines()) {
        let words = Vec::from_iter(line.split('#').next().unwrap_or_default().split_whitespace());
        if !words.is_empty() {
            take(&words).map_err(|error| format!("{}:{number}: {error}", path.display()))?;
        }
    }
    Ok(())
}
