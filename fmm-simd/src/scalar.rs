//! `f64` as a vector of one lane.

use crate::Lanes;

/// Functions that `f64` has under the same name.
macro_rules! forward {
    ($($name:ident($($other:ident)?)),*) => {$(
        #[inline(always)]
        fn $name(self $(, $other: f64)?) -> f64 {
            f64::$name(self $(, $other)?)
        }
    )*};
}

impl Lanes for f64 {
    const WIDTH: usize = 1;
    type Real = f64;
    type Mask = bool;

    #[inline(always)]
    fn splat(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn read(self, from: &[f64]) -> f64 {
        from[0]
    }
    #[inline(always)]
    fn write(self, to: &mut [f64]) {
        to[0] = self;
    }
    #[inline(always)]
    fn load(self, from: &[f64]) -> f64 {
        from[0]
    }
    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        to[0] = self;
    }
    #[inline(always)]
    fn mul_add(self, factor: f64, addend: f64) -> f64 {
        self * factor + addend
    }
    forward!(sqrt(), abs(), copysign(sign), min(other), max(other));

    #[inline(always)]
    fn rsqrt(self) -> f64 {
        1.0 / self.sqrt()
    }
    #[inline(always)]
    fn less(self, other: f64) -> bool {
        self < other
    }
    #[inline(always)]
    fn equal(self, other: f64) -> bool {
        self == other
    }
    #[inline(always)]
    fn select(mask: bool, yes: f64, no: f64) -> f64 {
        if mask { yes } else { no }
    }
    #[inline(always)]
    fn any(mask: bool) -> bool {
        mask
    }
    #[inline(always)]
    fn all(mask: bool) -> bool {
        mask
    }
    #[inline(always)]
    fn bits(mask: bool) -> u32 {
        mask.into()
    }
    #[inline(always)]
    fn lane(&self, _: usize) -> f64 {
        *self
    }
    #[inline(always)]
    fn enter(self, code: impl FnOnce()) {
        code();
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self
    }
    #[inline(always)]
    fn interleave(self, other: f64) -> (f64, f64) {
        (self, other)
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> f64 {
        f64::from_bits(self.to_bits() << bits)
    }
    #[inline(always)]
    fn shift_right(self, bits: u32) -> f64 {
        f64::from_bits(self.to_bits() >> bits)
    }
    #[inline(always)]
    fn and_bits(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits() & other.to_bits())
    }
    #[inline(always)]
    fn xor_bits(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits() ^ other.to_bits())
    }
}
