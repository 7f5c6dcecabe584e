//! The types that can be solved for, as runs of real numbers.

use fmm_engine::emitted::Value;
use fmm_runtime::Complex64;

/// What one point's strength and value can be: `f64`, `Complex64`, or an array of either.
pub trait Unknown: Value + sealed::Sealed {
    /// One entry of the matrix: a number, or `[[S; N]; N]` by rows for the unknown `[S; N]`.
    type Block: Value;
    /// `f64` or `Complex64`.
    type Scalar: Value;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! unknown {
    ($($scalar:ty),*) => {$(
        impl sealed::Sealed for $scalar {}
        impl Unknown for $scalar {
            type Block = $scalar;
            type Scalar = $scalar;
        }

        impl<const N: usize> sealed::Sealed for [$scalar; N] {}
        impl<const N: usize> Unknown for [$scalar; N] {
            type Block = [[$scalar; N]; N];
            type Scalar = $scalar;
        }
    )*};
}

unknown!(f64, Complex64);

/// A kernel's inputs, as the unknown `T` followed by data that stay fixed, such as normals.
pub trait WithData<T> {
    /// The inputs after the first, as a tuple.
    type Fixed;
}

macro_rules! with_data {
    ($(($($name:ident),+)),*) => {$(
        impl<T, $($name),+> WithData<T> for (T, $($name),+) {
            type Fixed = ($($name,)+);
        }
    )*};
}

with_data!((A), (A, B), (A, B, C), (A, B, C, D), (A, B, C, D, E), (A, B, C, D, E, F));
with_data!((A, B, C, D, E, F, G));

pub(crate) fn is_complex<T: Unknown>() -> bool {
    T::Scalar::LEN == 2
}

pub(crate) fn flatten<T: Value>(values: &[T]) -> Vec<f64> {
    let mut numbers = Vec::with_capacity(values.len() * T::LEN);
    values.iter().for_each(|value| value.push_to(&mut numbers));
    numbers
}

pub(crate) fn unflatten<T: Value>(numbers: &[f64]) -> Vec<T> {
    numbers.chunks_exact(T::LEN).map(T::read).collect()
}

/// The real matrix, by rows, that acts on an unknown's real numbers as `block` does on the unknown.
pub(crate) fn real_form<T: Unknown>(block: &T::Block) -> Vec<f64> {
    let numbers = flatten(std::slice::from_ref(block));
    if !is_complex::<T>() {
        return numbers;
    }
    let rows = numbers.chunks_exact(T::LEN).flat_map(|row| {
        let real = row.chunks_exact(2).flat_map(|z| [z[0], -z[1]]);
        real.chain(row.chunks_exact(2).flat_map(|z| [z[1], z[0]]))
    });
    rows.collect()
}
