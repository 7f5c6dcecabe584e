//! The sum over all pairs.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::engine::{Engine, Scheme};
use crate::kernel::Compiled;
use crate::near::{Loops, Near, Scratch};
use crate::points::{CHUNK, Cloud, Data, Geometry};
use crate::simd::Isa;
use crate::{Error, Fmm, Inputs, Kernel};

/// Up to this many targets, the threads share out the sources.
const FEW_TARGETS: usize = 1024;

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
    let (count, width) = (targets.positions.len(), data.columns * kernel.spec.output_len());
    let add = |scratch: &mut Scratch, run: Range<u32>, targets: Cloud<'_>, out: &mut [f64]| {
        for &species in kernel.spec.species() {
            let sources = data.sources(kernel.spec, geometry, species);
            // One rank of many need not hold as many mirror images as sources.
            let held = sources.positions.len() as u32;
            let run = run.start.min(held)..run.end.min(held);
            let job = Near::exact(kernel, species, sources, std::slice::from_ref(&run), targets);
            near.add(&Near { columns: data.columns, ..job }, scratch, out);
        }
    };
    let sources = geometry.sources.iter().map(|set| set.len()).max().unwrap_or(0);
    let mut out = vec![0.0; count * width];
    // A task copies its sources, which many targets make up for. So few targets stay together, and
    // the tasks share out the sources instead.
    if count <= FEW_TARGETS && sources > 2 * CHUNK {
        let step = sources.div_ceil(256).max(CHUNK);
        let part = |scratch: &mut Scratch, first: usize| {
            let mut sums = vec![0.0; count * width];
            add(scratch, first as u32..sources.min(first + step) as u32, targets, &mut sums);
            sums
        };
        let parts: Vec<Vec<f64>> =
            (0..sources).into_par_iter().step_by(step).map_init(Scratch::default, part).collect();
        for sums in parts {
            out.iter_mut().zip(sums).for_each(|(out, sum)| *out += sum);
        }
        return out;
    }
    let chunk = (count / 8).clamp(32, 256);
    let tasks = out.par_chunks_mut(chunk * width).enumerate();
    tasks.for_each_init(Scratch::default, |scratch, (task, out)| {
        let first = (task * chunk) as u32;
        add(
            scratch,
            0..sources as u32,
            targets.part(&(first..first + (out.len() / width) as u32)),
            out,
        );
    });
    out
}
