//! Time-harmonic electromagnetism. The Green's function is derived from the equation.

use fmm_runtime::prelude::*;

/// E = (I + ∇∇ / k²) j exp(i k |r|) / (4π |r|), which solves curl curl E − k² E = j δ.
///
/// The time factor is exp(−iωt), so a current J has j = iωμ J. The field decays, or else radiates:
/// k and −k give the same one.
#[fmm_kernel(
    dim = 3,
    unknowns(e: vector),
    sources(j: vector),
    pde = curl(curl(e)) - k * k * e == j,
)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Maxwell3d {
    /// The wavenumber; not zero.
    pub k: Complex64,
}

defaults!(Maxwell3d => k: Complex64::ONE);
