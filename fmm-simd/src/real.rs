//! The two kinds of number that a lane can hold.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};

use crate::{Lanes, Wide};

/// `f64` or `f32`.
pub trait Real: Copy + Default + Send + Sync + 'static {
    /// Whether it is `f32`.
    const IS_SINGLE: bool;

    /// The nearest value.
    fn narrow(value: f64) -> Self;
    /// The same value.
    fn widen(self) -> f64;
    /// Converts as many values as `to` has.
    fn copy_from(to: &mut [Self], from: &[f64]);
    /// The reverse of [`Real::copy_from`].
    fn copy_to(from: &[Self], to: &mut [f64]);
    /// Whether it is neither NaN nor infinite.
    fn is_finite(self) -> bool;
    /// Zeros that fill one register.
    fn native<S: Simd>(simd: S) -> impl Lanes<Real = Self>;
    /// Zeros that fill 512 bits, in as many registers as that takes.
    fn broad<S: Simd>(simd: S) -> impl Lanes<Real = Self>;
    /// Replaces whole registers' worth of values by estimates of `1 / sqrt(x)`, if the machine has an
    /// instruction for it, and gives the number of correct bits.
    fn estimate_rsqrt<S: Simd>(simd: S, values: &mut [Self]) -> Option<u32>;

    /// The nearest value, and what it leaves out.
    #[inline(always)]
    fn split(value: f64) -> [Self; 2] {
        let high = Self::narrow(value);
        [high, Self::narrow(value - high.widen())]
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn doubles_512(avx512: Avx512, x: __m512d) -> __m512d {
            _mm512_rsqrt14_pd(x)
        }
    );
    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn singles_512(avx512: Avx512, x: __m512) -> __m512 {
            _mm512_rsqrt14_ps(x)
        }
    );
    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn doubles_256(avx2: Avx2, x: __m256d) -> __m256d {
            // One more unit in the last place makes an overflow NaN, whose estimate would be a silent 0.
            let narrow = _mm_add_epi32(_mm_castps_si128(_mm256_cvtpd_ps(x)), _mm_set1_epi32(1));
            _mm256_cvtps_pd(_mm_rsqrt_ps(_mm_castsi128_ps(narrow)))
        }
    );
    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn singles_256(avx2: Avx2, x: __m256) -> __m256 {
            _mm256_rsqrt_ps(x)
        }
    );
}

macro_rules! real {
    ($real:ident, $native:ident, $broad:ident, $half:ident, $avx512:ident, $avx2:ident) => {
        impl Real for $real {
            const IS_SINGLE: bool = size_of::<$real>() == 4;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as $real
            }
            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn copy_from(to: &mut [Self], from: &[f64]) {
                real!(@copy $real, to, from, narrow);
            }
            #[inline(always)]
            fn copy_to(from: &[Self], to: &mut [f64]) {
                real!(@copy $real, to, from, widen);
            }
            #[inline(always)]
            fn is_finite(self) -> bool {
                self.abs() < $real::INFINITY
            }
            #[inline(always)]
            fn native<S: Simd>(simd: S) -> impl Lanes<Real = Self> {
                Wide::<S, S::$native>::zero(simd)
            }
            #[inline(always)]
            fn broad<S: Simd>(simd: S) -> impl Lanes<Real = Self> {
                Wide::<S, $broad<S>>::zero(simd)
            }
            #[inline(always)]
            #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
            fn estimate_rsqrt<S: Simd>(simd: S, values: &mut [Self]) -> Option<u32> {
                real!(@each simd, values, as_avx512, $broad, $avx512, 512, 14);
                real!(@each simd, values, as_avx2, $half, $avx2, 256, 11);
                None
            }
        }
    };
    (@copy f64, $to:ident, $from:ident, $convert:ident) => {
        $to.copy_from_slice($from)
    };
    (@copy f32, $to:ident, $from:ident, $convert:ident) => {
        $to.iter_mut().zip($from).for_each(|(to, &from)| *to = <f32 as Real>::$convert(from))
    };
    (@each $simd:ident, $values:ident, $level:ident, $vector:ident, $kernel:ident, $size:literal, $bits:literal) => {
        #[cfg(target_arch = "x86_64")]
        if const { 8 * S::u8s::LEN == $size } && let Some(token) = $simd.level().$level() {
            use fearless_simd::$vector;
            let lanes = $size / 8 / size_of::<Self>();
            for register in 0..$values.len() / lanes {
                let values = &mut $values[register * lanes..][..lanes];
                let estimate = x86::$kernel(token, $vector::from_slice(token, values).into());
                $vector::simd_from(token, estimate).store_slice(values);
            }
            return Some($bits);
        }
    };
}
real!(f64, f64s, f64x8, f64x4, doubles_512, doubles_256);
real!(f32, f32s, f32x16, f32x8, singles_512, singles_256);
