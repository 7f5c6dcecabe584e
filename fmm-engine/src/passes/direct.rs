//! The sum over all pairs.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::kernel::Compiled;
use crate::kernel::p2p::{Loops, Near, Scratch};
use crate::points::{CHUNK, Cloud, Data, Geometry, Picked, Set};
use crate::ranks::Comm;

/// Up to this many targets, the threads share out the sources.
const FEW_TARGETS: usize = 1024;

/// The sums of all ranks' sources at this rank's targets. The smaller set is copied to all ranks.
pub(crate) fn sums(
    comm: &Comm,
    kernel: &Compiled,
    near: &Loops,
    geometry: &Geometry,
    data: &Data,
) -> Vec<f64> {
    let targets = data.targets(kernel.spec, &geometry.targets.positions);
    if comm.size == 1 {
        return of_own_sources(kernel, near, geometry, data, targets);
    }
    let [source_count, target_count] =
        comm.sum([geometry.sources[0].len() as f64, geometry.targets.len() as f64]);
    if target_count <= source_count {
        let (all, own) = everyone(comm, targets);
        let mut sums = of_own_sources(kernel, near, geometry, data, all.cloud());
        comm.add_up(&mut sums);
        let width = data.columns * kernel.spec.output_len();
        return sums[own.start * width..own.end * width].to_vec();
    }
    let mut all = Geometry { targets: geometry.targets.clone(), sources: Vec::new() };
    let mut carried = Data { sources: Vec::new(), targets: Vec::new(), ..*data };
    for &species in kernel.spec.species() {
        let Picked { positions, data, .. } =
            everyone(comm, data.sources(kernel.spec, geometry, species)).0;
        all.sources.push(Arc::new(Set { order: (0..positions.len() as u32).collect(), positions }));
        carried.sources.push(data);
    }
    of_own_sources(kernel, near, &all, &carried, targets)
}

/// The points of all ranks in turn, and which of them are this rank's.
pub(crate) fn everyone(comm: &Comm, own: Cloud<'_>) -> (Picked, Range<usize>) {
    let (positions, place) = comm.gather(own.positions.as_flattened());
    let (positions, data) = (positions.as_chunks().0.to_vec(), comm.gather(own.data).0);
    (Picked { positions, data, stride: own.stride }, place.start / 3..place.end / 3)
}

/// The sums of this rank's sources at `targets`: one output a target and column.
fn of_own_sources(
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
            let (job, runs) = (Near::new(kernel, sources, targets), std::slice::from_ref(&run));
            near.add(&Near { species, runs, columns: data.columns, ..job }, scratch, out);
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
        let own = targets.part(&(first..first + (out.len() / width) as u32));
        add(scratch, 0..sources as u32, own, out);
    });
    out
}
