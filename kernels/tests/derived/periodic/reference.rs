//! Periodic kernels in 3D as integrals of periodic Gaussians, which are theta functions: Ewald's idea.

use std::f64::consts::PI;

use fmm_runtime::Complex64;

use super::{Vector, along, dot};

#[derive(Clone, Copy, Debug)]
pub enum Known {
    /// exp(−k |r|) / (4π |r|), or Laplace's kernel for k = 0.
    Yukawa(f64),
    /// 1 / √(1 + (|r| / length)²).
    InverseMultiquadric(f64),
    Stokeslet,
}

/// The lattice vectors within a distance of a point, from generous ranges of their indices.
pub fn near(basis: &[Vector], centre: Vector, radius: f64) -> Vec<Vector> {
    let mut all = vec![[0.0; 3]];
    for (&vector, dual) in basis.iter().zip(duals(basis)) {
        let (middle, reach) = (dot(centre, dual), radius * dot(dual, dual).sqrt());
        let indices = (middle - reach).ceil() as i32..=(middle + reach).floor() as i32;
        all = all
            .iter()
            .flat_map(|&x| indices.clone().map(move |at| along(x, f64::from(at), vector)))
            .collect();
    }
    all.retain(|&x| dot(along(x, -1.0, centre), along(x, -1.0, centre)) <= radius * radius);
    all
}

fn cross(a: Vector, b: Vector) -> Vector {
    [0, 1, 2].map(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
}

/// A chain lies along x, and a slab across z.
fn completed(basis: &[Vector]) -> [Vector; 3] {
    [0, 1, 2].map(|at| basis.get(at).copied().unwrap_or([0, 1, 2].map(|k| f64::from(k == at))))
}

pub fn volume(basis: &[Vector]) -> f64 {
    let [a, b, c] = completed(basis);
    dot(a, cross(b, c)).abs()
}

pub fn duals(basis: &[Vector]) -> Vec<Vector> {
    let all = completed(basis);
    let dual = |at: usize| {
        let across = cross(all[(at + 1) % 3], all[(at + 2) % 3]);
        across.map(|x| x / dot(across, all[at]))
    };
    (0..basis.len()).map(dual).collect()
}

/// The sums of exp(−t² |r|²) and of r rᵀ times that over all images but one at zero, less their zero wave
/// vectors; and those zero wave vectors, of the first.
fn theta(basis: &[Vector], r: Vector, t: f64) -> (f64, [Vector; 3], f64) {
    let (rank, (mut plain, mut outer)) = (basis.len(), (0.0, [[0.0; 3]; 3]));
    let free = [0, 1, 2].map(|k| if k < rank { 0.0 } else { r[k] });
    let mean = (PI.sqrt() / t).powi(rank as i32) / volume(basis) * (-t * t * dot(free, free)).exp();
    let mut add_wave = |k: Vector, sign: f64| {
        let wave = sign * mean * Complex64::cis(dot(k, r)) * (-dot(k, k) / (4.0 * t * t)).exp();
        let lever = [0, 1, 2].map(|i| Complex64::new(free[i], -k[i] / (2.0 * t * t)));
        plain += wave.re;
        for (i, j) in (0..9).map(|at| (at / 3, at % 3)) {
            outer[i][j] +=
                (wave * (lever[i] * lever[j] + f64::from(i == j && i < rank) / (2.0 * t * t))).re;
        }
    };
    if t < 1.8 / volume(basis).powf(1.0 / rank as f64) {
        let reciprocal =
            Vec::from_iter(duals(basis).into_iter().map(|own| own.map(|x| 2.0 * PI * x)));
        near(&reciprocal, [0.0; 3], 12.5 * t)
            .into_iter()
            .filter(|&k| k != [0.0; 3])
            .for_each(|k| add_wave(k, 1.0));
        return (plain - f64::from(r == [0.0; 3]), outer, mean);
    }
    add_wave([0.0; 3], -1.0);
    for apart in near(basis, r, 6.3 / t)
        .into_iter()
        .map(|n| along(r, -1.0, n))
        .filter(|&own| own != [0.0; 3])
    {
        let bell = (-t * t * dot(apart, apart)).exp();
        plain += bell;
        (0..9).for_each(|at| outer[at / 3][at % 3] += bell * apart[at / 3] * apart[at % 3]);
    }
    (plain, outer, mean)
}

impl Known {
    pub fn name(self) -> (&'static str, Vec<f64>) {
        match self {
            Known::Yukawa(0.0) => ("laplace3d", vec![]),
            Known::Yukawa(k) => ("yukawa3d", vec![k]),
            Known::InverseMultiquadric(length) => ("inverse_multiquadric3d", vec![length]),
            Known::Stokeslet => ("stokeslet3d", vec![1.0]),
        }
    }

    /// The periodic kernel, by rows. Only with three lattice vectors may r be zero.
    pub fn at(self, basis: &[Vector], r: Vector) -> Vec<f64> {
        const STEP: f64 = 0.125;
        let (rank, mut sum) = (basis.len(), [[0.0; 3]; 3]);
        for t in (-290..150).map(|at| (STEP * f64::from(at)).exp()) {
            let ((plain, outer, mean), weight) = (theta(basis, r, t), STEP * t * 2.0 / PI.sqrt());
            for (i, j) in (0..9).map(|at| (at / 3, at % 3)) {
                sum[i][j] += weight
                    * match self {
                        Known::Yukawa(0.0) => plain / (4.0 * PI),
                        Known::Yukawa(k) => {
                            (plain + mean) * (-k * k / (4.0 * t * t)).exp() / (4.0 * PI)
                        }
                        Known::InverseMultiquadric(a) => {
                            a * (plain + f64::from(r == [0.0; 3])) * (-a * a * t * t).exp()
                        }
                        Known::Stokeslet => {
                            (f64::from(i == j) * plain + 2.0 * t * t * outer[i][j]) / (8.0 * PI)
                        }
                    };
            }
        }
        // The zero wave vector of a slab or a chain: first that of 1 / √(|r|² + a²).
        let across: f64 = r[rank..].iter().map(|x| x * x).sum();
        let mean = |a: f64| {
            [-(across + a * a).ln(), -2.0 * PI * (across + a * a).sqrt(), 0.0][rank - 1]
                / volume(basis)
        };
        let outer = |i: usize, j: usize| match rank {
            1 if i > 0 && j > 0 => 2.0 * r[i] * r[j] / across / volume(basis),
            1 => f64::from(i == j) * (mean(0.0) - 2.0 / volume(basis)),
            _ => f64::from(i == j) * [1.0, 1.0, -1.0][i] * mean(0.0),
        };
        match self {
            Known::Yukawa(k) => vec![sum[0][0] + f64::from(k == 0.0) * mean(0.0) / (4.0 * PI)],
            Known::InverseMultiquadric(a) => vec![sum[0][0] + a * mean(a)],
            Known::Stokeslet => {
                let entry = |(i, j): (usize, usize)| {
                    sum[i][j] + (f64::from(i == j) * mean(0.0) + outer(i, j)) / (8.0 * PI)
                };
                (0..9).map(|at| entry((at / 3, at % 3))).collect()
            }
        }
    }

    /// The sums of the sources that have any strength.
    pub fn sums(
        self,
        basis: &[Vector],
        sources: &[Vector],
        strengths: &[f64],
        targets: &[Vector],
    ) -> Vec<f64> {
        let len = strengths.len() / sources.len();
        let at = |&x: &Vector| {
            let mut sums = vec![0.0; len];
            for (&y, strength) in
                sources.iter().zip(strengths.chunks(len)).filter(|own| own.1[0] != 0.0)
            {
                for (sum, row) in sums.iter_mut().zip(self.at(basis, along(x, -1.0, y)).chunks(len))
                {
                    *sum += row.iter().zip(strength).map(|(a, b)| a * b).sum::<f64>();
                }
            }
            sums
        };
        targets.iter().flat_map(at).collect()
    }
}
