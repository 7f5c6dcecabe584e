//! Which instruction sets this machine has, and entering code compiled for one.
//!
//! Debug builds leave AVX-512 out, which saves a third of their time, unless the feature
//! `all-instructions` is on.

/// An instruction set that this machine has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Isa {
    #[cfg(all(target_arch = "x86_64", any(not(debug_assertions), feature = "all-instructions")))]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    /// Plain `f64` arithmetic.
    Portable,
}

#[cfg(test)]
thread_local! {
    /// Overrides [`Isa::best`] on this thread, so that tests reach every instruction set.
    pub(crate) static FORCED: std::cell::Cell<Option<Isa>> = const { std::cell::Cell::new(None) };
}

impl Isa {
    /// Every instruction set of this machine, the fastest first.
    pub(crate) fn available() -> Vec<Isa> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            let level = fearless_simd::Level::new();
            #[cfg(all(
                target_arch = "x86_64",
                any(not(debug_assertions), feature = "all-instructions")
            ))]
            found.extend(level.as_avx512().map(Isa::Avx512));
            found.extend(level.as_avx2().map(Isa::Avx2));
        }
        #[cfg(target_arch = "aarch64")]
        found.extend(fearless_simd::Level::new().as_neon().map(Isa::Neon));
        found.push(Isa::Portable);
        found
    }

    pub(crate) fn best() -> Isa {
        #[cfg(test)]
        if let Some(isa) = FORCED.get() {
            return isa;
        }
        Isa::available()[0]
    }

    /// The lanes in one vector.
    pub(crate) fn width(self) -> usize {
        fn width_of<V: super::Lanes>(_: V) -> usize {
            V::WIDTH
        }
        super::dispatch!(self, zero => width_of(zero))
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            #[cfg(all(
                target_arch = "x86_64",
                any(not(debug_assertions), feature = "all-instructions")
            ))]
            Isa::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => "AVX2",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => "NEON",
            Isa::Portable => "portable",
        }
    }
}

/// `with_token!(isa, portable, token => body)` runs `body`, compiled for `isa` and with `token` bound
/// to the proof of it; or `portable`.
macro_rules! with_token {
    (@enter $token:ident, $body:expr) => {
        fearless_simd::Simd::vectorize(
            $token,
            #[inline(always)]
            || $body,
        )
    };
    ($isa:expr, $portable:expr, $token:ident => $body:expr) => {
        match $isa {
            #[cfg(all(target_arch = "x86_64", any(not(debug_assertions), feature = "all-instructions")))]
            $crate::simd::Isa::Avx512($token) => $crate::simd::with_token!(@enter $token, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx2($token) => $crate::simd::with_token!(@enter $token, $body),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Isa::Neon($token) => $crate::simd::with_token!(@enter $token, $body),
            $crate::simd::Isa::Portable => $portable,
        }
    };
}
pub(crate) use with_token;

/// `dispatch!(isa, zero => body)` runs `body` with `zero` bound to a register of `f64` zeros of `isa`.
macro_rules! dispatch {
    ($isa:expr, $zero:ident => $body:expr) => {
        $crate::simd::with_token!($isa, { let $zero = 0.0_f64; $body }, token => {
            let $zero = $crate::simd::doubles(token);
            $body
        })
    };
}
pub(crate) use dispatch;
