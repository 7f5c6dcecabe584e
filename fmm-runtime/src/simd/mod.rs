//! The SIMD layer: one trait for a vector of numbers, and run-time dispatch.
//!
//! Every hot loop is written once against [`Lanes`], marked `#[inline(always)]`, and entered
//! through [`dispatch!`], which compiles it for each instruction set. A closure does not inherit
//! the instruction set, so vector code uses plain loops rather than iterator adapters or `from_fn`.

mod aligned;
mod isa;
mod real;
mod scalar;
mod wide;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) use aligned::Aligned;
#[cfg(test)]
pub(crate) use isa::FORCED;
pub(crate) use isa::{Isa, dispatch, with_token};
pub use real::Real;
pub(crate) use wide::{Wide, doubles};

/// Lanes in the widest register of `f64`. Rows of coefficients are padded to a multiple of this.
pub(crate) const MAX_WIDTH: usize = 8;

/// A vector of `f64`, or in the near field of `f32`. Holding one proves that the machine has its instructions, which is why the
/// constructors take `self`. A plain `f64` is the vector of one lane.
pub trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The number of lanes: a power of two up to 16.
    const WIDTH: usize;
    /// What a lane holds.
    type Real: Real;
    /// One truth value a lane.
    type Mask: Copy;

    /// A vector with `value` in every lane.
    fn splat(self, value: f64) -> Self;
    /// The first `WIDTH` values of `from`.
    fn load(self, from: &[f64]) -> Self;
    /// Overwrites the first `WIDTH` values of `to`.
    fn store(self, to: &mut [f64]);
    /// [`Lanes::load`] from the lanes' own type.
    fn read(self, from: &[Self::Real]) -> Self;
    /// [`Lanes::store`] to the lanes' own type.
    fn write(self, to: &mut [Self::Real]);
    /// `self * factor + addend`, fused only where the machine does that quickly.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// The correctly rounded square root.
    fn sqrt(self) -> Self;
    /// `1 / sqrt(self)` to round-off. Beyond the range of `f32` it may be infinite or NaN instead.
    fn rsqrt(self) -> Self;
    /// The absolute value.
    fn abs(self) -> Self;
    /// The magnitude of `self` with the sign of `sign`.
    fn copysign(self, sign: Self) -> Self;
    /// The smaller value; unspecified for NaN.
    fn min(self, other: Self) -> Self;
    /// The larger value; unspecified for NaN.
    fn max(self, other: Self) -> Self;
    /// Lanes where `self < other`.
    fn less(self, other: Self) -> Self::Mask;
    /// Lanes where `self == other`.
    fn equal(self, other: Self) -> Self::Mask;
    /// `yes` in the lanes of `mask`, `no` in the others.
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// Whether any lane is set.
    fn any(mask: Self::Mask) -> bool;
    /// Whether every lane is set.
    fn all(mask: Self::Mask) -> bool;
    /// Bit l is set where lane l is.
    fn bits(mask: Self::Mask) -> u32;
    /// The sum of the lanes.
    fn sum(self) -> f64;
    /// The lanes of `self` and `other` in turn: the first half, then the second.
    fn interleave(self, other: Self) -> (Self, Self);
    /// Shifts each lane's bits towards the sign bit.
    fn shift_left(self, bits: u32) -> Self;
    /// Shifts each lane's bits away from the sign bit, filling with zeros.
    fn shift_right(self, bits: u32) -> Self;
    /// The bits set in both.
    fn and_bits(self, other: Self) -> Self;
    /// The bits set in exactly one.
    fn xor_bits(self, other: Self) -> Self;

    /// The transpose of four vectors of four lanes, where the machine has a quicker way than
    /// [`Lanes::interleave`].
    #[inline(always)]
    fn transpose_four(_: [Self; 4]) -> Option<[Self; 4]> {
        None
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    fn to_array(self) -> [f64; MAX_WIDTH] {
        let mut lanes = [0.0; MAX_WIDTH];
        self.store(&mut lanes);
        lanes
    }
}

/// Transposes the first `V::WIDTH` vectors as a square matrix.
#[inline(always)]
pub(crate) fn transpose<V: Lanes>(mut rows: [V; MAX_WIDTH]) -> [V; MAX_WIDTH] {
    if let Some(four) = V::transpose_four([rows[0], rows[1], rows[2], rows[3]]) {
        [rows[0], rows[1], rows[2], rows[3]] = four;
        return rows;
    }
    for _ in 0..V::WIDTH.ilog2() {
        let before = rows;
        for i in 0..V::WIDTH / 2 {
            (rows[2 * i], rows[2 * i + 1]) = before[i].interleave(before[i + V::WIDTH / 2]);
        }
    }
    rows
}

/// The length of a row of `len` numbers, padded for any vector.
pub(crate) fn padded(len: usize) -> usize {
    len.next_multiple_of(MAX_WIDTH)
}

/// Entries `at..at + WIDTH` of `WIDTH` rows, as one vector an entry with a lane for each row.
#[inline(always)]
pub(crate) fn load_across<V: Lanes>(zero: V, rows: &[&[f64]], at: usize) -> [V; MAX_WIDTH] {
    let mut block = [zero; MAX_WIDTH];
    for lane in 0..V::WIDTH {
        block[lane] = zero.load(&rows[lane][at..]);
    }
    transpose(block)
}

/// The reverse of [`load_across`]: adds lane `l` of the block to `to[starts[l] + at..]`.
#[inline(always)]
pub(crate) fn add_across<V: Lanes>(
    block: [V; MAX_WIDTH],
    to: &mut [f64],
    starts: &[usize],
    at: usize,
) {
    let block = transpose(block);
    for lane in 0..V::WIDTH {
        if let Some(start) = starts.get(lane) {
            let to = &mut to[start + at..];
            (block[lane].load(to) + block[lane]).store(to);
        }
    }
}
