//! The SIMD layer: one trait for a vector of numbers, and run-time dispatch.
//!
//! Every hot loop is written once against [`Lanes`], marked `#[inline(always)]`, and entered
//! through [`dispatch!`], which compiles it for each instruction set. A closure does not inherit
//! the instruction set, so vector code uses plain loops rather than iterator adapters or `from_fn`.

mod across;
mod aligned;
mod isa;
pub mod math;
mod real;
mod scalar;
pub mod special;
mod twin;
mod wide;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub use across::{add_across, load_across, transpose};
pub use aligned::Aligned;
#[doc(hidden)]
pub use fearless_simd::Simd;
pub use isa::Isa;
pub use real::Real;
pub use twin::Twin;
pub use wide::{Wide, doubles, eight_singles, singles};

/// Lanes in the widest register of `f64`. Rows of coefficients are padded to a multiple of this.
pub const MAX_WIDTH: usize = 8;
/// Lanes in the widest register of `f32`.
pub const MAX_LANES: usize = 2 * MAX_WIDTH;

/// A vector of `f64` or `f32`. Holding one proves that the machine has its instructions, which is why
/// the constructors take `self`. A plain `f64` is the vector of one lane.
pub trait Lanes:
    Copy
    + 'static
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
    /// `1 / sqrt(self)` to round-off. At 0 and at infinity it may be NaN instead.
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

    /// One lane.
    fn lane(&self, lane: usize) -> f64;
    /// Runs `code`, which must be inlined, compiled for this vector's instructions.
    fn enter(self, code: impl FnOnce());

    /// [`Lanes::WIDTH`], where the type has no name.
    #[inline(always)]
    fn width(self) -> usize {
        Self::WIDTH
    }

    /// `self + a × b`.
    #[inline(always)]
    fn add_product(self, a: Self, b: Self) -> Self {
        a.mul_add(b, self)
    }

    /// `self − a × b`.
    #[inline(always)]
    fn sub_product(self, a: Self, b: Self) -> Self {
        (-a).mul_add(b, self)
    }

    /// This vector twice.
    #[inline(always)]
    fn twin(self) -> Twin<Self> {
        Twin(self, self)
    }

    /// `self` plus the products of both halves.
    #[inline(always)]
    fn add_dot(self, a: Twin<Self>, b: Twin<Self>) -> Self {
        a.1.mul_add(b.1, a.0.mul_add(b.0, self))
    }

    /// Transposes the first `WIDTH` vectors, if the machine has a quicker way than
    /// [`Lanes::interleave`], and tells whether it has.
    #[inline(always)]
    fn transpose_at_once(_: &mut [Self]) -> bool {
        false
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    fn to_array(self) -> [f64; MAX_WIDTH] {
        let mut lanes = [0.0; MAX_WIDTH];
        self.store(&mut lanes);
        lanes
    }
}

/// A vector of `f64`.
pub trait Doubles: Lanes<Real = f64> {}

impl<V: Lanes<Real = f64>> Doubles for V {}

/// The length of a row of `len` numbers, padded for any vector.
#[inline]
pub fn padded(len: usize) -> usize {
    len.next_multiple_of(MAX_WIDTH)
}
