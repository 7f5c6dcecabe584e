//! [`Lanes`] for the vectors of any instruction set, through `fearless_simd`.

use std::marker::PhantomData;
use std::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;

use crate::{Lanes, Real};

/// The vector `F` of the instruction set `S`.
#[derive(Clone, Copy)]
pub struct Wide<S, F>(F, PhantomData<S>);

impl<S: Simd, F: SimdFloat<S, Element: Real>> Wide<S, F> {
    /// Zeros.
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::new(F::splat(simd, Real::narrow(0.0)))
    }

    #[inline(always)]
    fn new(vector: F) -> Self {
        Wide(vector, PhantomData)
    }

    /// `1 / sqrt(self)` from the machine's estimate, if it has one.
    #[inline(always)]
    fn refined_rsqrt(self) -> Self {
        let mut y = self;
        let Some(bits) = Real::estimate_rsqrt(self.0.token(), y.0.as_mut_slice()) else {
            return self.splat(1.0) / self.sqrt();
        };
        // With e = 1 − x y², the root is y (1 − e)^(−1/2) = y (1 + e/2 + 3e²/8 + 5e³/16 + ...).
        let e = (self * y).mul_add(-y, y.splat(1.0));
        let mut series = y.splat(0.5);
        if !F::Element::IS_SINGLE {
            let mut tail = y.splat(0.3125);
            if bits < 14 {
                tail = e.mul_add(y.splat(35.0 / 128.0), tail);
            }
            series = e.mul_add(e.mul_add(tail, y.splat(0.375)), series);
        }
        (y * e).mul_add(series, y)
    }
}

/// One register of `f64` zeros.
#[inline(always)]
pub fn doubles<S: Simd>(simd: S) -> Wide<S, S::f64s> {
    Wide::zero(simd)
}

/// One register of `f32` zeros.
#[inline(always)]
pub fn singles<S: Simd>(simd: S) -> Wide<S, S::f32s> {
    Wide::zero(simd)
}

/// Eight `f32` zeros.
#[inline(always)]
pub fn eight_singles<S: Simd>(simd: S) -> Wide<S, fearless_simd::f32x8<S>> {
    Wide::zero(simd)
}

macro_rules! operator {
    ($($name:ident $method:ident),*) => {$(
        impl<S: Simd, F: SimdFloat<S, Element: Real>> $name for Wide<S, F> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new($name::<F>::$method(self.0, other.0))
            }
        }
    )*};
}
operator!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd, F: SimdFloat<S, Element: Real>> Neg for Wide<S, F> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.0)
    }
}

/// Functions of vectors that `fearless_simd` has under the same name.
macro_rules! forward {
    ($($name:ident($($other:ident),*)),*) => {$(
        #[inline(always)]
        fn $name(self $(, $other: Self)*) -> Self {
            Self::new(self.0.$name($($other.0),*))
        }
    )*};
}

impl<S: Simd, F: SimdFloat<S, Element: Real>> Lanes for Wide<S, F> {
    const WIDTH: usize = F::LEN;
    type Real = F::Element;
    type Mask = F::Mask;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self::new(F::splat(self.0.token(), Real::narrow(value)))
    }
    #[inline(always)]
    fn read(self, from: &[F::Element]) -> Self {
        Self::new(F::from_slice(self.0.token(), &from[..Self::WIDTH]))
    }
    #[inline(always)]
    fn write(self, to: &mut [F::Element]) {
        self.0.store_slice(&mut to[..Self::WIDTH]);
    }
    #[inline(always)]
    fn load(self, from: &[f64]) -> Self {
        let (mut vector, from) = (self.0, &from[..Self::WIDTH]);
        Real::copy_from(vector.as_mut_slice(), from);
        Self::new(vector)
    }
    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        Real::copy_to(self.0.as_slice(), &mut to[..Self::WIDTH]);
    }
    forward!(mul_add(factor, addend), sqrt(), abs(), copysign(sign), min(other), max(other));

    #[inline(always)]
    fn rsqrt(self) -> Self {
        // AVX2 has no estimate in `f64`, and the detour through `f32` is no quicker than the divider.
        // But they are different units, so a second register takes the detour.
        if const { F::Element::IS_SINGLE || S::f64s::LEN != 4 } {
            return self.refined_rsqrt();
        }
        let (mut lanes, register) = (self.to_array(), doubles(self.0.token()));
        (register.splat(1.0) / register.load(&lanes).sqrt()).store(&mut lanes);
        if F::LEN > 4 {
            let x = register.load(&lanes[4..]);
            let mut y = x.refined_rsqrt();
            // Beyond the range of `f32` the detour gives nothing finite.
            if !Wide::<S, S::f64s>::all(y.abs().less(x.splat(f64::INFINITY))) {
                y = x.splat(1.0) / x.sqrt();
            }
            y.store(&mut lanes[4..]);
        }
        self.load(&lanes)
    }
    #[inline(always)]
    fn less(self, other: Self) -> Self::Mask {
        self.0.simd_lt(other.0)
    }
    #[inline(always)]
    fn equal(self, other: Self) -> Self::Mask {
        self.0.simd_eq(other.0)
    }
    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self::new(mask.select(yes.0, no.0))
    }
    #[inline(always)]
    fn any(mask: Self::Mask) -> bool {
        mask.any_true()
    }
    #[inline(always)]
    fn all(mask: Self::Mask) -> bool {
        mask.all_true()
    }
    #[inline(always)]
    fn bits(mask: Self::Mask) -> u32 {
        mask.to_bitmask() as u32
    }
    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.0.as_slice()[lane].widen()
    }
    #[inline(always)]
    fn enter(self, code: impl FnOnce()) {
        self.0.token().vectorize(code);
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self.0.reduce_sum().widen()
    }
    #[inline(always)]
    #[cfg(target_arch = "x86_64")]
    fn transpose_at_once(rows: &mut [Self]) -> bool {
        use fearless_simd::{f32x8, u8x32};
        let simd = rows[0].0.token();
        let Some(avx2) = simd.level().as_avx2().filter(|_| F::ByteVector::LEN == 32) else {
            return false;
        };
        let mut registers = [f32x8::splat(avx2, 0.0).into(); 8];
        for k in 0..F::LEN {
            let bytes = u8x32::from_slice(avx2, rows[k].0.to_bytes().as_slice());
            registers[k] = f32x8::from_bytes(bytes).into();
        }
        let columns = super::across::transpose_256(avx2, registers, F::Element::IS_SINGLE);
        for k in 0..F::LEN {
            let bytes = f32x8::simd_from(avx2, columns[k]).to_bytes();
            rows[k].0 = F::from_bytes(F::ByteVector::from_slice(simd, bytes.as_slice()));
        }
        true
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> (Self, Self) {
        let (low, high) = self.0.interleave(other.0);
        (Self::new(low), Self::new(high))
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self::new(F::from_bits(self.0.to_bits() << bits))
    }
    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self::new(F::from_bits(self.0.to_bits() >> bits))
    }
    #[inline(always)]
    fn and_bits(self, other: Self) -> Self {
        Self::new(F::from_bits(self.0.to_bits() & other.0.to_bits()))
    }
    #[inline(always)]
    fn xor_bits(self, other: Self) -> Self {
        Self::new(F::from_bits(self.0.to_bits() ^ other.0.to_bits()))
    }
}
