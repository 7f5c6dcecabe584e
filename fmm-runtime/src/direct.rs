//! The sum over all pairs.

use std::sync::Arc;

use rayon::prelude::*;

use crate::engine::{Engine, Scheme};
use crate::kernel::Compiled;
use crate::near::{Care, Near, NearFn};
use crate::points::{Cloud, Data, Geometry};
use crate::simd::Isa;
use crate::{Error, Fmm, Inputs, Kernel};

/// Targets in one task.
const TARGETS: usize = 32;
/// Sources summed at a time. They stay in cache, and short sums keep round-off low.
const SOURCES: usize = 2048;

/// Sums the kernel over all pairs, in O(N M) time, on vector instructions and all threads.
///
/// # Errors
/// Bad points, parameters or inputs, or a result that is not finite: see [`Error`].
pub fn direct<K: Kernel>(
    kernel: &K,
    sources: &[K::Point],
    targets: &[K::Point],
    inputs: impl Inputs<K::Data>,
) -> Result<Vec<K::Output>, Error> {
    let kernel = Compiled::new(kernel, Isa::best())?;
    let geometry = Geometry::new(kernel.spec, sources, targets)?;
    Fmm::<K>::new(Engine::new(Arc::new(kernel), Scheme::Direct(geometry))).evaluate(inputs)
}

/// The sums of all sources at `targets`: one output a target and column.
pub(crate) fn sum_all(
    kernel: &Compiled,
    near: NearFn,
    geometry: &Geometry,
    data: &Data,
    targets: Cloud<'_>,
) -> Vec<f64> {
    let width = data.columns * kernel.spec.output_len();
    let mut out = vec![0.0; targets.positions.len() * width];
    out.par_chunks_mut(TARGETS * width).enumerate().for_each(|(task, out)| {
        let first = (task * TARGETS) as u32;
        let targets = targets.part(&(first..first + (out.len() / width) as u32));
        for &species in kernel.spec.species() {
            let sources = data.sources(kernel.spec, geometry, species);
            let count = sources.positions.len();
            for start in (0..count).step_by(SOURCES) {
                let run = start as u32..count.min(start + SOURCES) as u32;
                let runs = std::slice::from_ref(&run);
                near(
                    &Near {
                        kernel,
                        care: Care::Exact,
                        species,
                        sources,
                        runs,
                        targets,
                        columns: data.columns,
                    },
                    out,
                );
            }
        }
    });
    out
}
