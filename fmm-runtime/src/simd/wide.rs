//! [`Lanes`] for the native vector of any instruction set, through `fearless_simd`.

use std::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;

/// The widest vector of `f64` that the instruction set `S` has.
#[derive(Clone, Copy)]
pub(crate) struct Wide<S: Simd>(S::f64s);

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub(crate) fn zero(simd: S) -> Self {
        Self(S::f64s::splat(simd, 0.0))
    }
}

macro_rules! operator {
    ($($name:ident $method:ident),*) => {$(
        impl<S: Simd> $name for Wide<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self($name::<S::f64s>::$method(self.0, other.0))
            }
        }
    )*};
}
operator!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Neg for Wide<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn rsqrt14(avx512: Avx512, x: std::arch::x86_64::__m512d) -> std::arch::x86_64::__m512d {
        std::arch::x86_64::_mm512_rsqrt14_pd(x)
    }
);

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn rsqrt12(avx2: Avx2, x: std::arch::x86_64::__m256d) -> std::arch::x86_64::__m256d {
        use std::arch::x86_64::*;
        // One more unit in the last place makes an overflow NaN, whose estimate would be a silent 0.
        let narrow = _mm_add_epi32(_mm_castps_si128(_mm256_cvtpd_ps(x)), _mm_set1_epi32(1));
        _mm256_cvtps_pd(_mm_rsqrt_ps(_mm_castsi128_ps(narrow)))
    }
);

impl<S: Simd> super::Lanes for Wide<S> {
    const WIDTH: usize = S::f64s::LEN;
    const ESTIMATE_BITS: u32 = match Self::WIDTH {
        8 => 14,
        4 => 11,
        _ => 0,
    };
    type Mask = S::mask64s;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(S::f64s::splat(self.0.token(), value))
    }
    #[inline(always)]
    fn load(self, from: &[f64]) -> Self {
        Self(S::f64s::from_slice(self.0.token(), &from[..Self::WIDTH]))
    }
    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        self.0.store_slice(&mut to[..Self::WIDTH]);
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0.mul_add(factor.0, addend.0))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }
    #[inline(always)]
    fn rsqrt_estimate(self) -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        if Self::WIDTH == 8
            && let Some(avx512) = self.0.token().level().as_avx512()
        {
            use fearless_simd::f64x8;
            let x = f64x8::from_slice(avx512, self.0.as_slice());
            let estimate: f64x8<_> = rsqrt14(avx512, x.into()).simd_into(avx512);
            return Some(self.load(estimate.as_slice()));
        }
        #[cfg(target_arch = "x86_64")]
        if Self::WIDTH == 4
            && let Some(avx2) = self.0.token().level().as_avx2()
        {
            use fearless_simd::f64x4;
            let x = f64x4::from_slice(avx2, self.0.as_slice());
            let estimate: f64x4<_> = rsqrt12(avx2, x.into()).simd_into(avx2);
            return Some(self.load(estimate.as_slice()));
        }
        None
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.abs())
    }
    #[inline(always)]
    fn copysign(self, sign: Self) -> Self {
        Self(self.0.copysign(sign.0))
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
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
        Self(mask.select(yes.0, no.0))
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
    fn sum(self) -> f64 {
        self.0.reduce_sum()
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> (Self, Self) {
        let (low, high) = self.0.interleave(other.0);
        (Self(low), Self(high))
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(S::f64s::from_bits(self.0.to_bits() << bits))
    }
    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(S::f64s::from_bits(self.0.to_bits() >> bits))
    }
    #[inline(always)]
    fn and_bits(self, other: Self) -> Self {
        Self(S::f64s::from_bits(self.0.to_bits() & other.0.to_bits()))
    }
    #[inline(always)]
    fn xor_bits(self, other: Self) -> Self {
        Self(S::f64s::from_bits(self.0.to_bits() ^ other.0.to_bits()))
    }
}
