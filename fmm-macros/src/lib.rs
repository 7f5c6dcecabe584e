//! The `#[fmm_kernel]` attribute. Use it through `fmm-runtime`, which re-exports it.

use proc_macro::TokenStream;

/// Makes a kernel for `Fmm` from a function, or from a system of PDEs on a struct.
///
/// At compile time it finds the kernel's PDEs, base kernels and the fewest scalar FMMs, and emits
/// the code. `Kernel::derivation()` and the type's documentation show what was derived.
/// `docs/attribute.md` in the repository is the full reference.
///
/// # On a function
///
/// The function stays callable, and gains a type of the same name in UpperCamelCase.
///
/// ```
/// use fmm_runtime::prelude::*;
///
/// #[fmm_kernel]
/// fn yukawa(r: [f64; 3], k: f64) -> f64 {
///     let d = norm(r);
///     (-k * d).exp() / (4.0 * PI * d)
/// }
///
/// let (sources, targets) = ([[0.0, 0.0, 0.0]], [[0.0, 0.0, 1.0]]);
/// let fmm = Fmm::builder(Yukawa { k: 2.0 }).tolerance(1e-6).build(&sources, &targets)?;
/// let u = fmm.evaluate(&[3.0])?;
/// assert!((u[0] - 3.0 * yukawa([0.0, 0.0, 1.0], 2.0)).abs() < 1e-8);
/// assert!(Yukawa::derivation().to_string().contains("(Δ − k²) G = 0"));
/// # Ok::<(), fmm_runtime::Error>(())
/// ```
///
/// | In the signature | Meaning |
/// |---|---|
/// | first argument, `[f64; D]` with D = 1, 2 or 3 | target minus source |
/// | a plain argument | a parameter: a public field of the type |
/// | `#[source] name: T`, `#[target] name: T` | data on each point; the body is polynomial in it |
/// | `#[image(axis = 2)] s: [f64; D]` | target minus the source mirrored in that axis's zero plane |
/// | return type, with `#[source]` arguments | one source's contribution |
/// | return type, without them | a Green's function, which multiplies a strength |
///
/// The body may use `let`, arithmetic, arrays, tuples, closures, `if` on indices, the prelude's
/// functions, `std::f64::consts`, and the smooth methods of `f64` and `Complex64`.
///
/// # On a struct
///
/// The fields are the parameters. The kernel is the response to a point source that decays or
/// radiates at infinity. The system's scalar PDE must factor into terms Δ − λ.
///
/// ```
/// use fmm_runtime::prelude::*;
///
/// #[fmm_kernel(
///     dim = 3,
///     unknowns(u: vector, p: scalar),
///     sources(f: vector),
///     pde = [mu * laplacian(u) - grad(p) + f == 0, div(u) == 0],
/// )]
/// struct Stokes {
///     mu: f64,
/// }
///
/// let force = [4.0 * PI, 0.0, 0.0];
/// let (u, p) = direct(&Stokes { mu: 1.0 }, &[[0.0; 3]], &[[2.0, 0.0, 0.0]], [force])?[0];
/// assert!((u[0] - 0.5).abs() < 1e-12 && (p - 0.25).abs() < 1e-12);
/// # Ok::<(), fmm_runtime::Error>(())
/// ```
///
/// # Options
///
/// | Option | Meaning |
/// |---|---|
/// | `pde = laplacian(u) == 0`, or a list | the equations; on a function they are checked, and found if left out |
/// | `outputs(u, grad(u))` | what is returned; by default the function's value, or all unknowns |
/// | `plan = derivatives`, `plan = weighted` | whether coordinates may weigh sources and targets; by default the cheaper |
/// | `dim`, `unknowns(..)`, `sources(..)` | a system's dimension and fields, each a `scalar`, `vector` or `matrix` |
/// | `crate = path` | where `fmm_runtime` is, when it is renamed or re-exported |
#[proc_macro_attribute]
pub fn fmm_kernel(options: TokenStream, item: TokenStream) -> TokenStream {
    fmm_synth::expand(options.into(), item.into()).into()
}
