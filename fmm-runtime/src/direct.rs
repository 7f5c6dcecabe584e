//! The sum over all pairs.

use std::sync::Arc;

use rayon::prelude::*;

use crate::engine::{Engine, Scheme};
use crate::kernel::Compiled;
use crate::near::{Loops, Near, Scratch};
use crate::points::{Cloud, Data, Geometry};
use crate::simd::Isa;
use crate::{Error, Fmm, Inputs, Kernel};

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
    near: &Loops,
    geometry: &Geometry,
    data: &Data,
    targets: Cloud<'_>,
) -> Vec<f64> {
    let width = data.columns * kernel.spec.output_len();
    let mut out = vec![0.0; targets.positions.len() * width];
    // A task copies all the sources, which many targets make up for.
    let chunk = (targets.positions.len() / 8).clamp(32, 256);
    let tasks = out.par_chunks_mut(chunk * width).enumerate();
    tasks.for_each_init(Scratch::default, |scratch, (task, out)| {
        let first = (task * chunk) as u32;
        let targets = targets.part(&(first..first + (out.len() / width) as u32));
        for &species in kernel.spec.species() {
            let sources = data.sources(kernel.spec, geometry, species);
            let all = 0..sources.positions.len() as u32;
            let job = Near::exact(kernel, species, sources, std::slice::from_ref(&all), targets);
            near.add(&Near { columns: data.columns, ..job }, scratch, out);
        }
    });
    out
}
