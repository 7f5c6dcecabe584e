//! Which instruction sets this machine has, and entering code compiled for one.
//!
//! Debug builds leave AVX-512 out, which saves a third of their time, unless the feature
//! `all-instructions` is on.

use std::cell::Cell;

/// An instruction set that this machine has.
#[derive(Clone, Copy, Debug)]
pub enum Isa {
    /// 512-bit vectors.
    #[cfg(all(target_arch = "x86_64", any(not(debug_assertions), feature = "all-instructions")))]
    Avx512(fearless_simd::Avx512),
    /// 256-bit vectors, with fused multiply-adds.
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    /// 128-bit vectors.
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    /// Plain `f64` arithmetic.
    Portable,
}

thread_local! {
    static PREFERRED: Cell<Option<Isa>> = const { Cell::new(None) };
}

impl Isa {
    /// Every instruction set of this machine, the fastest first.
    pub fn available() -> Vec<Isa> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            let level = fearless_simd::Level::new();
            #[cfg(any(not(debug_assertions), feature = "all-instructions"))]
            found.extend(level.as_avx512().map(Isa::Avx512));
            found.extend(level.as_avx2().map(Isa::Avx2));
        }
        #[cfg(target_arch = "aarch64")]
        found.extend(fearless_simd::Level::new().as_neon().map(Isa::Neon));
        found.push(Isa::Portable);
        found
    }

    /// The one to use: the fastest, unless [`Isa::prefer`] has named another.
    pub fn best() -> Isa {
        PREFERRED.get().unwrap_or_else(|| Isa::available()[0])
    }

    /// Makes this the best on the calling thread, so that tests reach every instruction set.
    pub fn prefer(self) {
        PREFERRED.set(Some(self));
    }

    /// The lanes in one vector of `f64`.
    pub fn width(self) -> usize {
        crate::dispatch!(self, zero => crate::Lanes::width(zero))
    }

    /// Its usual name.
    pub fn name(self) -> &'static str {
        match self.width() {
            8 => "AVX-512",
            4 => "AVX2",
            2 => "NEON",
            _ => "portable",
        }
    }
}

// A `cfg` inside a macro would be read in the crate that calls it, so each list of variants has a macro.
#[cfg(all(target_arch = "x86_64", any(not(debug_assertions), feature = "all-instructions")))]
#[doc(hidden)]
#[macro_export]
macro_rules! with_variants {
    ($($rest:tt)*) => { $crate::with_token!(@among [Avx512, Avx2] $($rest)*) };
}
#[cfg(all(target_arch = "x86_64", debug_assertions, not(feature = "all-instructions")))]
#[doc(hidden)]
#[macro_export]
macro_rules! with_variants {
    ($($rest:tt)*) => { $crate::with_token!(@among [Avx2] $($rest)*) };
}
#[cfg(target_arch = "aarch64")]
#[doc(hidden)]
#[macro_export]
macro_rules! with_variants {
    ($($rest:tt)*) => { $crate::with_token!(@among [Neon] $($rest)*) };
}
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
#[doc(hidden)]
#[macro_export]
macro_rules! with_variants {
    ($($rest:tt)*) => { $crate::with_token!(@among [] $($rest)*) };
}

/// `with_token!(isa, portable, token => body)` runs `body`, compiled for `isa` and with `token` bound
/// to the proof of it; or `portable`.
#[macro_export]
macro_rules! with_token {
    (@among [$($variant:ident),*] $isa:expr, $portable:expr, $token:ident => $body:expr) => {
        match $isa {
            $($crate::Isa::$variant($token) => $crate::Simd::vectorize($token, #[inline(always)] || $body),)*
            $crate::Isa::Portable => $portable,
        }
    };
    ($($rest:tt)*) => { $crate::with_variants!($($rest)*) };
}

/// `dispatch!(isa, zero => body)` runs `body` with `zero` bound to a register of `f64` zeros of `isa`.
#[macro_export]
macro_rules! dispatch {
    ($isa:expr, $zero:ident => $body:expr) => {
        $crate::with_token!($isa, { let $zero = 0.0_f64; $body }, token => {
            let $zero = $crate::doubles(token);
            $body
        })
    };
}
