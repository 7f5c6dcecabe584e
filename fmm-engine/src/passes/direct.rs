//! The sum over all pairs.

use std::ops::Range;

use rayon::prelude::*;

use crate::kernel::Compiled;
use crate::kernel::p2p::{Loops, Near, Scratch};
use crate::periodic::{NearSums, Periodic};
use crate::points::{CHUNK, Cloud, Data, Geometry, Picked};
use crate::ranks::{Comm, Migrations};

/// Up to this many targets, the threads share out the sources.
const FEW_TARGETS: usize = 1024;

/// One rank's part in the sums of some inputs over all pairs.
#[derive(Clone, Copy)]
pub(crate) struct Direct<'a> {
    pub comm: &'a Comm,
    pub kernel: &'a Compiled,
    pub geometry: &'a Geometry,
    pub migrations: &'a Migrations,
    pub data: &'a Data,
    /// For a periodic sum, its images and the rank of their grade.
    pub periodic: Option<(&'a Periodic, usize)>,
}

impl<'a> Direct<'a> {
    /// The rank's own sources of each species.
    pub(crate) fn sources(self) -> Vec<Cloud<'a>> {
        let sets = self.geometry.sources.iter().zip(&self.data.sources);
        let stride = self.data.room * self.kernel.spec.source_len;
        sets.map(|(set, data)| Cloud { positions: &set.positions, data, stride }).collect()
    }

    pub(crate) fn targets(self) -> Cloud<'a> {
        self.data.targets(self.kernel.spec, &self.geometry.targets.positions)
    }

    /// With the periodic images at another grade.
    pub(crate) fn at_grade(self, rank: usize) -> Direct<'a> {
        Direct { periodic: self.periodic.map(|own| (own.0, rank)), ..self }
    }

    /// What `near` gives for some sources of each species at a job's targets, with all their periodic images.
    pub(crate) fn with_images(
        self,
        job: Near<'_>,
        clouds: &[Cloud<'_>],
        near: (usize, NearSums<'_>),
    ) -> Vec<f64> {
        let job = Near { blur: self.geometry.blur(), ..job };
        match self.periodic {
            Some((periodic, rank)) => periodic.sums(&periodic.grade(rank), job, clouds, near),
            None => near.1(job, clouds),
        }
    }

    /// The sums of all ranks' sources at this rank's targets. The smaller set is copied to all ranks.
    pub(crate) fn sums(self, near: &Loops) -> Vec<f64> {
        let (comm, own) = (self.comm, self.sources());
        let job =
            Near { columns: self.data.columns, ..Near::new(self.kernel, own[0], self.targets()) };
        let near: NearSums<'_> = &|job, clouds| all_pairs(near, job, clouds);
        if comm.size == 1 {
            return self.with_images(job, &own, (1, near));
        }
        let [sources, targets] =
            comm.sum([own[0], job.targets].map(|cloud| cloud.positions.len() as f64));
        if targets <= sources {
            let (all, places) = everyone(comm, job.targets);
            let mut sums = self.with_images(Near { targets: all.cloud(), ..job }, &own, (1, near));
            comm.add_up(&mut sums);
            return sums[places.start * job.width()..places.end * job.width()].to_vec();
        }
        let all = Vec::from_iter(own.into_iter().map(|cloud| everyone(comm, cloud).0));
        self.with_images(job, &Vec::from_iter(all.iter().map(Picked::cloud)), (1, near))
    }
}

/// The points of all ranks in turn, and which of them are this rank's.
pub(crate) fn everyone(comm: &Comm, own: Cloud<'_>) -> (Picked, Range<usize>) {
    let (positions, place) = comm.gather(own.positions.as_flattened());
    let (positions, data) = (positions.as_chunks().0.to_vec(), comm.gather(own.data).0);
    (Picked { positions, data, stride: own.stride }, place.start / 3..place.end / 3)
}

/// The sums of the sources of each species at a job's targets: one output a target and column.
fn all_pairs(near: &Loops, job: Near<'_>, clouds: &[Cloud<'_>]) -> Vec<f64> {
    let (targets, count, width) = (job.targets, job.targets.positions.len(), job.width());
    let add = |scratch: &mut Scratch, run: Range<u32>, targets: Cloud<'_>, out: &mut [f64]| {
        if job.kernel.interrupt.is_raised() {
            return out.fill(f64::NAN);
        }
        for (&species, &sources) in job.kernel.spec.species().iter().zip(clouds) {
            // One rank of many need not hold as many mirror images as sources.
            let held = sources.positions.len() as u32;
            let run = run.start.min(held)..run.end.min(held);
            let runs = std::slice::from_ref(&run);
            near.add(&Near { species, sources, runs, targets, ..job }, scratch, out);
        }
    };
    let sources = clouds.iter().map(|cloud| cloud.positions.len()).max().unwrap_or(0);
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
