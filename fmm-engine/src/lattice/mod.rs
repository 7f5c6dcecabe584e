//! The lattice of a periodic sum, and the cell into which its points are moved.

mod cell;
mod root;

use std::f64::consts::TAU;

pub(crate) use cell::Cell;
use num_complex::Complex64;

use crate::limits::MAX_COORDINATE;

/// A vector in any dimension, padded with zeros.
pub(crate) type Vector = [f64; 3];

/// A vector with less than this part of its length across the others depends on them.
const DEPENDENT: f64 = 1e-13;

#[inline]
pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(crate) fn norm(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// `a + factor × b`.
#[inline]
pub(crate) fn along(a: Vector, factor: f64, b: Vector) -> Vector {
    [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]]
}

/// The coordinates of a point, padded with zeros.
#[inline]
pub(crate) fn padded(point: &[f64]) -> [f64; 3] {
    [0, 1, 2].map(|axis| point.get(axis).copied().unwrap_or(0.0))
}

/// A vector as a user gives it. The build checks it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GivenVector {
    values: Vector,
    len: usize,
}

impl GivenVector {
    /// Of any length.
    pub fn new(given: &[f64]) -> GivenVector {
        // Adding zero makes the two zeros alike.
        GivenVector { values: padded(given).map(|x| x + 0.0), len: given.len() }
    }

    pub(crate) fn negated(self) -> GivenVector {
        GivenVector { values: self.values.map(|x| -x), ..self }
    }

    fn checked(self, dim: usize, name: &str) -> Result<Vector, String> {
        if self.len != dim {
            return Err(format!(
                "{name} has {} numbers, and the kernel has {dim} dimensions",
                self.len
            ));
        } else if !self.values.iter().all(|x| x.abs() <= MAX_COORDINATE) {
            return Err(format!(
                "{name}, {:?}, is not finite, or beyond {MAX_COORDINATE:e}",
                &self.values[..dim]
            ));
        }
        Ok(self.values)
    }
}

/// Lattice vectors as a user gives them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Periods {
    /// The first three.
    vectors: [GivenVector; 3],
    count: usize,
}

impl Periods {
    /// The build checks them.
    pub fn new<P: AsRef<[f64]>>(given: &[P]) -> Periods {
        let vectors = [0, 1, 2].map(|at| GivenVector::new(given.get(at).map_or(&[], P::as_ref)));
        Periods { vectors, count: given.len() }
    }

    /// The vectors, unless they span no lattice in this dimension.
    fn checked(&self, dim: usize) -> Result<Vec<Vector>, String> {
        if !(1..=dim).contains(&self.count) {
            return Err(format!(
                "there are {} lattice vectors, and a kernel in {dim}D takes 1 to {dim}",
                self.count
            ));
        }
        let name = |index: usize| format!("lattice vector {index}");
        let vectors = (0..self.count).map(|at| self.vectors[at].checked(dim, &name(at)));
        let vectors = vectors.collect::<Result<Vec<_>, _>>()?;
        for (index, (vector, across)) in vectors.iter().zip(orthogonal(&vectors)).enumerate() {
            let fault = if norm(*vector) < 1.0 / MAX_COORDINATE {
                "is zero, or shorter than 1e-100"
            } else if norm(across) < DEPENDENT * norm(*vector) {
                "is linearly dependent on those before it"
            } else {
                continue;
            };
            return Err(format!("{}, {:?}, {fault}", name(index), &vector[..dim]));
        }
        Ok(vectors)
    }
}

/// The part of each vector across those before it (Gram and Schmidt).
fn orthogonal(vectors: &[Vector]) -> Vec<Vector> {
    let mut all: Vec<Vector> = Vec::new();
    for &vector in vectors {
        let less =
            |rest, &other: &Vector| along(rest, -dot(rest, other) / dot(other, other), other);
        all.push(all.iter().chain(&all).fold(vector, less));
    }
    all
}

/// All whole combinations of one to three vectors, each with its Bloch phase.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lattice {
    /// As short as can be, and the shortest first.
    pub basis: Vec<Vector>,
    across: Vec<Vector>,
    /// The shortest wave vector that gives the phases. It is zero where they are all 1.
    pub bloch: Vector,
}

impl Lattice {
    /// The lattice of the points times the matrix `map`.
    pub(crate) fn new(
        dim: usize,
        periods: &Periods,
        bloch: Option<GivenVector>,
        map: [Vector; 3],
    ) -> Result<Lattice, String> {
        let given = periods.checked(dim)?;
        let bloch = bloch.map_or(Ok([0.0; 3]), |own| own.checked(dim, "the Bloch vector"))?;
        let mapped = Vec::from_iter(given.iter().map(|&own| map.map(|row| dot(row, own))));
        let lattice = Lattice::spanned(mapped.clone(), [0.0; 3]);
        let add = |sum, (dual, &own): (Vector, &Vector)| along(sum, dot(bloch, own), dual);
        let whole = duals(&mapped).into_iter().zip(&given).fold([0.0; 3], add);
        let least = along(whole, -1.0, lattice.reciprocal().nearest(whole));
        let is_trivial = norm(least) <= 8.0 * f64::EPSILON * norm(whole);
        Ok(Lattice { bloch: if is_trivial { [0.0; 3] } else { least }, ..lattice })
    }

    /// Shortens each vector by the lattice of the shorter ones, until none changes (Semaev).
    pub(crate) fn spanned(mut basis: Vec<Vector>, bloch: Vector) -> Lattice {
        let as_is =
            |basis: &[Vector]| Lattice { basis: basis.to_vec(), across: orthogonal(basis), bloch };
        loop {
            basis.sort_by(|a, b| norm(*a).total_cmp(&norm(*b)));
            let shortened = (1..basis.len()).find_map(|at| {
                let rest = along(basis[at], -1.0, as_is(&basis[..at]).nearest(basis[at]));
                (norm(rest) < (1.0 - 1e-9) * norm(basis[at])).then_some((at, rest))
            });
            let Some((at, rest)) = shortened else { return as_is(&basis) };
            basis[at] = rest;
        }
    }

    /// The wave vectors, within the lattice's span, of the functions that have its periods.
    pub(crate) fn reciprocal(&self) -> Lattice {
        let basis = duals(&self.basis).into_iter().map(|dual| dual.map(|x| TAU * x));
        Lattice::spanned(basis.collect(), [0.0; 3])
    }

    pub(crate) fn shortest(&self) -> f64 {
        norm(self.basis[0])
    }

    /// The length, area or volume of a cell.
    pub(crate) fn volume(&self) -> f64 {
        self.across.iter().map(|&own| norm(own)).product()
    }

    pub(crate) fn has_phases(&self) -> bool {
        self.bloch != [0.0; 3]
    }

    /// What the image at a lattice vector carries.
    pub(crate) fn phase(&self, shift: Vector) -> Complex64 {
        if self.has_phases() { Complex64::cis(dot(self.bloch, shift)) } else { Complex64::ONE }
    }

    /// About the number of lattice vectors within a radius.
    pub(crate) fn count_within(&self, radius: f64) -> f64 {
        let layers = self.across.iter().map(|&own| (2.0 * radius / norm(own)).max(1.0));
        layers.product::<f64>() * [1.0, 0.79, 0.53][self.basis.len() - 1]
    }

    /// The lattice vectors less than `radius` from a point.
    pub(crate) fn within(&self, centre: Vector, radius: f64) -> Vec<Vector> {
        let mut found = Vec::new();
        self.gather(self.basis.len(), [0.0; 3], (centre, radius), radius * radius, &mut found);
        found
    }

    /// Adds multiples of the first `count` vectors to `shift`. `room` is what the later ones have left of
    /// the squared radius.
    fn gather(
        &self,
        count: usize,
        shift: Vector,
        ball @ (centre, radius): (Vector, f64),
        room: f64,
        found: &mut Vec<Vector>,
    ) {
        let Some(at) = count.checked_sub(1) else {
            return found.extend(is_within(shift, centre, radius).then_some(shift));
        };
        let (across, spacing) = (self.across[at], norm(self.across[at]));
        let middle = dot(along(centre, -1.0, shift), across) / (spacing * spacing);
        let reach = room.max(0.0).sqrt() / spacing + 1e-6;
        for index in (middle - reach).ceil() as i64..=(middle + reach).floor() as i64 {
            let left = room - ((index as f64 - middle) * spacing).powi(2);
            self.gather(at, along(shift, index as f64, self.basis[at]), ball, left, found);
        }
    }

    /// The lattice vector nearest to a point: Babai's guess, or one of its neighbours.
    pub(crate) fn nearest(&self, point: Vector) -> Vector {
        if 4.0 * dot(point, point) <= dot(self.basis[0], self.basis[0]) {
            return [0.0; 3];
        }
        let mut guess = [0.0; 3];
        for (&own, &across) in self.basis.iter().zip(&self.across).rev() {
            let steps = dot(along(point, -1.0, guess), across) / dot(across, across);
            guess = along(guess, steps.round(), own);
        }
        let neighbour = |mut code: usize| {
            self.basis.iter().fold(guess, |shift, &own| {
                let step = [0.0, 1.0, -1.0][code % 3];
                code /= 3;
                along(shift, step, own)
            })
        };
        let square = |shift: Vector| dot(along(point, -1.0, shift), along(point, -1.0, shift));
        let all = (1..3_usize.pow(self.basis.len() as u32)).map(neighbour);
        all.fold(guess, |best, own| if square(own) < square(best) { own } else { best })
    }
}

/// The one test by which [`Lattice::within`] takes a vector.
#[inline]
pub(crate) fn is_within(shift: Vector, centre: Vector, radius: f64) -> bool {
    let apart = along(centre, -1.0, shift);
    dot(apart, apart) < radius * radius
}

/// For each vector, the one in their span whose product is 1 with it and 0 with the others.
fn duals(vectors: &[Vector]) -> Vec<Vector> {
    let dual = |at: usize| {
        let mut order = vectors.to_vec();
        order.swap(at, vectors.len() - 1);
        let across = orthogonal(&order)[vectors.len() - 1];
        across.map(|x| x / dot(across, across))
    };
    (0..vectors.len()).map(dual).collect()
}
