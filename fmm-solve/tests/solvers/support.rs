//! Kernels, points, and a dense solver that shares nothing with the library.

use fmm_engine::emitted::Value;
use fmm_runtime::prelude::*;

/// Positive definite, and without a PDE.
#[fmm_kernel]
pub fn bump(r: [f64; 2], length: f64) -> f64 {
    1.0 / (1.0 + dot(r, r) / (length * length)).sqrt()
}

/// Antisymmetric, so that every diagonal block of odd size is singular.
#[fmm_kernel]
pub fn hilbert(r: [f64; 1]) -> f64 {
    1.0 / r[0]
}

/// Laplace's kernel below a wall, with a partial reflection.
#[fmm_kernel]
pub fn walled(r: [f64; 2], #[image(axis = 1)] s: [f64; 2]) -> f64 {
    0.5 * norm(s).ln() - norm(r).ln()
}

/// Numbers in 0..1, the same in every run.
pub fn uniform(n: usize) -> Vec<f64> {
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    let mut next = |_| {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state >> 11) as f64 / (1_u64 << 53) as f64
    };
    (0..n).map(&mut next).collect()
}

pub fn random<T: Value>(n: usize) -> Vec<T> {
    uniform(n * T::LEN).chunks(T::LEN).map(T::read).collect()
}

pub fn angles(n: usize) -> impl Iterator<Item = f64> {
    (0..n).map(move |i| 2.0 * PI * i as f64 / n as f64)
}

/// A star-shaped curve, and the mean of Laplace's kernel over each point's own arc.
pub fn star(n: usize) -> (Vec<[f64; 2]>, Vec<f64>) {
    let point = |t: f64| {
        let (radius, slope) = (0.5 + 0.15 * (5.0 * t).cos(), 0.75 * (5.0 * t).sin());
        let half = radius.hypot(slope) * PI / n as f64;
        ([radius * t.cos(), radius * t.sin()], (1.0 - half.ln()) / (2.0 * PI))
    };
    angles(n).map(point).unzip()
}

pub fn helix(n: usize) -> Vec<[f64; 3]> {
    angles(n).map(|t| [0.3 * t.cos(), 0.3 * t.sin(), t]).collect()
}

pub fn minus<const D: usize>(a: [f64; D], b: [f64; D]) -> [f64; D] {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

pub fn numbers<T: Value>(values: &[T]) -> Vec<f64> {
    let mut numbers = Vec::new();
    values.iter().for_each(|value| value.push_to(&mut numbers));
    numbers
}

pub fn relative_error<T: Value>(values: &[T], exact: &[T]) -> f64 {
    let (values, exact) = (numbers(values), numbers(exact));
    assert_eq!(values.len(), exact.len());
    let error: f64 = values.iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum();
    (error / exact.iter().map(|x| x * x).sum::<f64>()).sqrt()
}

/// Gaussian elimination with partial pivoting.
pub fn dense_solve<S: Copy + Into<Complex64>>(
    entry: impl Fn(usize, usize) -> S,
    b: &[S],
) -> Vec<Complex64> {
    let n = b.len();
    let row =
        |i| Vec::<Complex64>::from_iter((0..n).map(|j| entry(i, j).into()).chain([b[i].into()]));
    let mut rows = Vec::from_iter((0..n).map(row));
    for k in 0..n {
        let pivot = (k..n).max_by(|&i, &j| rows[i][k].norm_sqr().total_cmp(&rows[j][k].norm_sqr()));
        rows.swap(k, pivot.unwrap());
        let (above, below) = rows.split_at_mut(k + 1);
        for row in below {
            let factor = row[k] / above[k][k];
            row[k..].iter_mut().zip(&above[k][k..]).for_each(|(a, b)| *a -= factor * b);
        }
    }
    let mut x = vec![Complex64::ZERO; n];
    for k in (0..n).rev() {
        x[k] = (rows[k][n] - (k + 1..n).map(|j| rows[k][j] * x[j]).sum::<Complex64>()) / rows[k][k];
    }
    x
}

pub fn real_solve(entry: impl Fn(usize, usize) -> f64, b: &[f64]) -> Vec<f64> {
    dense_solve(entry, b).iter().map(|x| x.re).collect()
}
