//! Kernels of any signature, behind one scalar strength a source.

use fmm_engine::emitted::Value;
use fmm_kernels::*;
use fmm_runtime::prelude::*;
use fmm_runtime::{Error, Inputs};

pub type Point = [f64; 3];

/// A kernel whose source has a strength and a unit vector.
pub trait Subject: Kernel<Point: Value> + Copy + Sync + std::fmt::Debug {
    /// What a source of strength 1 gives, padded with zeros.
    fn term(&self, r: Point, direction: Point) -> [f64; 3];
    fn inputs(strengths: &[f64], directions: &[Point]) -> impl Inputs<Self::Data>;

    fn dim() -> usize {
        <Self::Point as Value>::LEN
    }

    fn points(points: &[Point]) -> Vec<Self::Point> {
        points.iter().map(|x| Value::read(x)).collect()
    }

    fn sums(
        fmm: &Fmm<Self>,
        strengths: &[f64],
        directions: &[Point],
    ) -> Result<Vec<Self::Output>, Error> {
        fmm.evaluate(Self::inputs(strengths, directions))
    }
}

pub fn padded(value: impl Value) -> [f64; 3] {
    let mut numbers = [0.0; 3];
    value.write(&mut numbers);
    numbers
}

macro_rules! scalar {
    ($($kernel:ident $function:ident $($field:ident)?;)*) => {$(
        impl Subject for $kernel {
            fn term(&self, r: Point, _: Point) -> [f64; 3] {
                padded($function(Value::read(&r) $(, self.$field)?))
            }
            fn inputs(strengths: &[f64], _: &[Point]) -> impl Inputs<Self::Data> {
                strengths.to_vec()
            }
        }
    )*};
}
scalar! {
    Laplace3d laplace3d;
    Yukawa3d yukawa3d k;
    Gaussian3d gaussian3d length;
    MaternThreeHalves3d matern_three_halves3d length;
    Multiquadric2d multiquadric2d length;
}

fn scaled(strengths: &[f64], directions: &[Point]) -> Vec<Point> {
    strengths.iter().zip(directions).map(|(q, n)| n.map(|n| q * n)).collect()
}

impl Subject for LaplaceDipole2d {
    fn term(&self, r: Point, n: Point) -> [f64; 3] {
        padded(laplace_dipole2d([r[0], r[1]], 1.0, [n[0], n[1]]))
    }
    fn inputs(strengths: &[f64], directions: &[Point]) -> impl Inputs<Self::Data> {
        (strengths.to_vec(), Self::points(directions))
    }
}

impl Subject for StokesPressure3d {
    fn term(&self, r: Point, f: Point) -> [f64; 3] {
        padded(stokes_pressure3d(r, f))
    }
    fn inputs(strengths: &[f64], directions: &[Point]) -> impl Inputs<Self::Data> {
        scaled(strengths, directions)
    }
}

impl Subject for Stokeslet3d {
    fn term(&self, r: Point, f: Point) -> [f64; 3] {
        stokeslet3d(r, self.mu).map(|row| dot(row, f))
    }
    fn inputs(strengths: &[f64], directions: &[Point]) -> impl Inputs<Self::Data> {
        scaled(strengths, directions)
    }
}

impl Subject for Helmholtz3d {
    fn term(&self, r: Point, n: Point) -> [f64; 3] {
        padded(helmholtz3d(r, self.k) * Complex64::new(n[2], n[0]))
    }
    fn inputs(strengths: &[f64], directions: &[Point]) -> impl Inputs<Self::Data> {
        Vec::from_iter(scaled(strengths, directions).iter().map(|n| Complex64::new(n[2], n[0])))
    }
}
