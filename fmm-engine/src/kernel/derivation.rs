//! The generator's account of a kernel.

use std::fmt;

use crate::emitted::Spec;

/// What `#[fmm_kernel]` derived for a kernel. Print it to read the PDEs, the base kernels, the
/// operators and the plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Derivation {
    text: &'static str,
    fmm_count: usize,
}

impl Derivation {
    pub(crate) fn new(spec: &Spec) -> Self {
        let fmm_count = spec.bases.iter().map(|base| base.channels).sum();
        Derivation { text: spec.derivation, fmm_count }
    }

    /// How many scalar FMMs one evaluation takes. They share the tree and the near field.
    pub fn fmm_count(&self) -> usize {
        self.fmm_count
    }
}

impl fmt::Display for Derivation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.text)
    }
}
