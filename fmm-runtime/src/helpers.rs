//! Vector algebra for kernel bodies.

use std::array;
use std::iter::Sum;
use std::ops::{Mul, Sub};

/// The Euclidean length.
pub fn norm<const N: usize>(r: [f64; N]) -> f64 {
    r.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// Σ aᵢ bᵢ, for any mix of real and complex elements. Nothing is conjugated.
pub fn dot<A: Mul<B, Output: Sum>, B, const N: usize>(a: [A; N], b: [B; N]) -> A::Output {
    a.into_iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The cross product, for any mix of real and complex elements. Nothing is conjugated.
pub fn cross<A, B, C>(a: [A; 3], b: [B; 3]) -> [C; 3]
where
    A: Copy + Mul<B, Output = C>,
    B: Copy,
    C: Sub<Output = C>,
{
    [(1, 2), (2, 0), (0, 1)].map(|(j, k)| a[j] * b[k] - a[k] * b[j])
}

/// Kronecker's delta: 1 where `i == j`, else 0.
pub fn delta(i: usize, j: usize) -> f64 {
    f64::from(i == j)
}

/// The array with `entry(i)` at `[i]`.
pub fn vector<T, const N: usize>(entry: impl FnMut(usize) -> T) -> [T; N] {
    array::from_fn(entry)
}

/// The matrix with `entry(i, j)` at `[i][j]`.
pub fn matrix<T, const M: usize, const N: usize>(
    mut entry: impl FnMut(usize, usize) -> T,
) -> [[T; N]; M] {
    array::from_fn(|i| array::from_fn(|j| entry(i, j)))
}
