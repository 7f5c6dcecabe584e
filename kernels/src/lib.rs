//! Ready-made kernels, each an attribute that you could have written yourself.
//!
//! In every formula, r is target minus source. Normals point out of the body, and a double layer of
//! constant density on a closed surface gives minus that density inside and zero outside. Parameters
//! default to 1, Poisson's ratio to 0.3, and the radius of a particle to 0.01.
//!
//! ```
//! use fmm_kernels::Laplace3d;
//! use fmm_runtime::prelude::*;
//!
//! let (sources, targets) = ([[0.0, 0.0, 0.0]], [[0.0, 0.0, 2.0]]);
//! let u = Fmm::builder(Laplace3d).build(&sources, &targets)?.evaluate(&[8.0 * PI])?;
//! assert!((u[0] - 1.0).abs() < 1e-6);
//! # Ok::<(), fmm_runtime::Error>(())
//! ```
//!
//! Machine code is generated only for the kernels that a program uses. Each family is also a Cargo
//! feature; turn the default features off to skip deriving the others.

/// Declares each family as a module behind its feature.
macro_rules! families {
    ($($module:ident $feature:literal),*) => {$(
        #[cfg(feature = $feature)]
        mod $module;
        #[cfg(feature = $feature)]
        pub use $module::*;
    )*
        /// The source text of each family, for the `fmm` command.
        #[doc(hidden)]
        pub const __SOURCES: &[&str] = &[$(include_str!(concat!($feature, ".rs"))),*];
    };
}

/// `defaults!(A, B => k: 1.0)` implements `Default` for both kernels.
#[allow(unused_macros)]
macro_rules! defaults {
    ($kernel:ident $(, $more:ident)* => $($field:ident: $value:expr),*) => {
        impl Default for $kernel {
            fn default() -> Self {
                $kernel { $($field: $value),* }
            }
        }
        defaults!($($more),* => $($field: $value),*);
    };
    (=> $($field:ident: $value:expr),*) => {};
}

families!(
    biharmonic "biharmonic",
    brinkman "brinkman",
    gravity "gravity",
    helmholtz "helmholtz",
    kelvin "kelvin",
    laplace "laplace",
    maxwell "maxwell",
    mindlin "mindlin",
    rbf "rbf",
    stokes "stokes",
    yukawa "yukawa"
);
