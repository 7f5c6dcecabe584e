//! Generated code compiles without warnings, whatever names are in scope around it.

#![deny(warnings, missing_docs, unreachable_code, unused, unused_qualifications, unused_results)]
#![deny(missing_debug_implementations, trivial_casts, trivial_numeric_casts, rust_2018_idioms)]
#![deny(clippy::pedantic)]

use crate::case::case;

mod renamed {
    pub use fmm_runtime as multipole;
}

#[no_implicit_prelude]
mod shadowed {
    use super::renamed::multipole;

    #[allow(dead_code, non_camel_case_types, non_upper_case_globals)]
    mod names {
        pub struct Vec;
        pub struct Option;
        pub struct Some;
        pub struct None;
        pub struct Kernel;
        pub struct Complex64;
        pub struct usize;
        pub struct bool;
        pub struct u8;
        pub mod core {}
        pub mod std {}
        pub mod math {}
        pub mod diagnostic {}
        pub const c: () = ();
        pub const x: () = ();
        pub const out: () = ();
        pub const sums: () = ();
    }
    #[allow(unused_imports, clippy::wildcard_imports)]
    use self::names::*;

    #[multipole::fmm_kernel(crate = super::renamed::multipole)]
    pub fn r#loop(
        r: [f64; 2],
        r#type: f64,
        strengths: multipole::Complex64,
    ) -> multipole::Complex64 {
        strengths * multipole::bessel_k0(r#type * multipole::norm(r)) / multipole::PI
    }
}

#[test]
fn shadowed_names_raw_identifiers_and_a_renamed_crate() {
    let strengths = fmm_runtime::Complex64::new(0.5, 2.0);
    let kernel = shadowed::Loop { r#type: 2.0, strengths };
    case(kernel, move |p| shadowed::r#loop(p.r, 2.0, strengths) * p.source.0).converges();
}

macro_rules! power_law {
    ($name:ident, $dim:literal, $number:ty, $exponent:expr) => {
        #[fmm_runtime::fmm_kernel]
        fn $name(r: [$number; $dim], scale: $number) -> $number {
            scale * fmm_runtime::dot(r, r).powf($exponent * 0.5)
        }
    };
}

#[test]
fn a_kernel_from_a_macro_inside_a_function() {
    power_law!(riesz, 1, f64, 1.0 - 1.5);
    case(Riesz { scale: 2.0 }, |p| riesz(p.r, 2.0) * p.source.0).without_text().converges();
}
