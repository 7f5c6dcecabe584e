//! Direct sums at sampled targets, with the root sum of squares of their terms.
//!
//! The sources are dealt at random into a few groups. The groups' sums add up to the whole, and the
//! sum of their squared deviations from their mean estimates the sum of the squares of the terms. So
//! the second costs nothing beyond the first.

use std::ops::Range;

use rayon::prelude::*;

use super::Sample;
use super::verdict::{quantile, ratio};
use crate::emitted::Spec;
use crate::forecast::totals;
use crate::kernel::p2p::{Near, Precision, Scratch};
use crate::passes::direct::{Direct, everyone};
use crate::points::{CHUNK, Cloud, Picked, Position, length};
use crate::ranks::{Agreed, Comm, Error};

/// With this many, a root sum of squares is known to 18%.
const GROUPS: usize = 16;
/// A periodic reference may err by this part of the tolerance.
const UNSEEN: f64 = 0.15;

/// The most tasks that share out the sources.
const TASKS: usize = 16;

/// All but the sample are for the sampled targets of all ranks.
pub(crate) struct Reference {
    pub sample: Sample,
    /// How many targets each stands for.
    pub weights: Vec<f64>,
    /// One output a target and column.
    pub exact: Vec<f64>,
    /// Likewise, the root sum of squares of the terms.
    pub terms: Vec<f64>,
    /// Likewise, about its own error where it is periodic, and else 0.
    pub floors: Vec<f64>,
    /// The rank of the grade that the periodic images needed.
    pub grade: usize,
}

impl Direct<'_> {
    /// The reference for a sample, unless one of its sums is not finite.
    pub(crate) fn reference(self, sample: Sample, precision: Precision) -> Agreed<Reference> {
        let reference = self.reference_at_grade(sample, precision)?;
        let Some((periodic, rank)) = self.periodic.filter(|own| own.1 < own.0.finest()) else {
            return Ok(reference);
        };
        // The sums may cancel, or be faint, and then need the images more exactly.
        let [excess] = self.comm.decide(|| {
            [reference.coarseness(self.kernel.spec) / (UNSEEN * periodic.tolerance.unwrap_or(0.0))]
        });
        if excess > 1.0 {
            return self
                .at_grade(periodic.finer(rank, excess))
                .reference(reference.sample, Precision::Double);
        }
        Ok(reference)
    }

    /// For each of some targets, column and output, the error of periodic sums.
    fn floors(self, targets: Cloud<'_>) -> Vec<f64> {
        let (spec, columns) = (self.kernel.spec, self.data.columns);
        let mut floors = vec![0.0; targets.positions.len() * columns * spec.output_len()];
        let Some(grade) = self.periodic.map(|(periodic, rank)| periodic.grade(rank)) else {
            return floors;
        };
        for column in 0..columns {
            let [squares, net] = totals(self.comm, self.kernel, self.sources()[0], column);
            let rows = floors.chunks_mut(spec.output_len()).skip(column).step_by(columns);
            for (target, row) in rows.enumerate() {
                let datum = targets.datum(target, column, spec.target_len);
                let carried = if datum.is_empty() {
                    1.0
                } else {
                    length(datum.iter().copied()) / (datum.len() as f64).sqrt()
                };
                for (item, range) in spec.item_ranges().enumerate() {
                    let error = grade.errors[item] * squares.max(net);
                    row[range.clone()].fill(carried * error / (range.len() as f64).sqrt());
                }
            }
        }
        floors
    }

    fn reference_at_grade(self, sample: Sample, precision: Precision) -> Agreed<Reference> {
        let (Direct { comm, geometry, migrations, data, .. }, spec) = (self, self.kernel.spec);
        let (targets, own) = everyone(comm, self.targets().pick(&sample.targets).cloud());
        let sources = self.sources();
        let job = Near::new(self.kernel, sources[0], targets.cloud());
        let job = Near { precision, columns: data.columns, ..job };
        let mut groups = self.with_images(job, &sources, (GROUPS, &sums_by_group));
        self.kernel.interrupt.check().map_err(Error::Problem)?;
        comm.add_up(&mut groups);

        let (len, width) = (groups.len() / GROUPS, data.columns * spec.output_len());
        let of = |at: usize| groups[at..].iter().step_by(len);
        let exact: Vec<f64> = (0..len).map(|at| of(at).sum()).collect();
        let terms = |at: usize| {
            let mean = exact[at] / GROUPS as f64;
            length(of(at).map(|sum| sum - mean)) / (1.0 - 1.0 / GROUPS as f64).sqrt()
        };
        let terms = (0..len).map(terms).collect();
        let sampled = (sample.targets.as_slice(), geometry.targets.len());
        migrations.check_finite(comm, spec, sampled, &exact[own.start * width..own.end * width])?;
        let (floors, grade) = (self.floors(targets.cloud()), self.periodic.map_or(0, |own| own.1));
        Ok(Reference {
            weights: comm.gather(&sample.weights).0,
            sample,
            exact,
            terms,
            floors,
            grade,
        })
    }
}

impl Reference {
    /// The largest part that the floors are of the sums: over all targets, or at any but a very few.
    fn coarseness(&self, spec: &Spec) -> f64 {
        let starts = (0..self.exact.len() / self.weights.len().max(1)).step_by(spec.output_len());
        let items = starts.flat_map(|start| {
            spec.item_ranges().map(move |item| start + item.start..start + item.end)
        });
        let of_item = |item: Range<usize>| {
            let [floors, exact, terms] =
                [&self.floors, &self.exact, &self.terms].map(|own| self.sizes(own, item.clone()));
            let relative =
                |at: usize| (ratio(floors[at], exact[at].max(terms[at])), self.weights[at]);
            let mut each = Vec::from_iter((0..floors.len()).map(relative));
            each.sort_by(|a, b| a.0.total_cmp(&b.0));
            let [floor, norm] = [&floors, &exact].map(|own| length(self.contributions(own)));
            ratio(floor, norm).max(quantile(&each, 0.5)).max(quantile(&each, 0.996) / 10.0)
        };
        items.map(of_item).fold(0.0, f64::max)
    }

    /// The errors of all ranks' sums, given this rank's at its sampled targets.
    pub(crate) fn errors(&self, comm: &Comm, sums: &[f64]) -> Vec<f64> {
        comm.gather(sums).0.iter().zip(&self.exact).map(|(sum, exact)| sum - exact).collect()
    }

    /// For each sampled target, the size of some of its values.
    pub(crate) fn sizes(&self, values: &[f64], outputs: Range<usize>) -> Vec<f64> {
        let rows = values.chunks((values.len() / self.weights.len().max(1)).max(1));
        rows.map(|row| length(row[outputs.clone()].iter().copied())).collect()
    }

    /// Each sampled target's part in the L2 norm over all targets, given the sizes.
    pub(crate) fn contributions(&self, sizes: &[f64]) -> impl Iterator<Item = f64> + Clone {
        sizes.iter().zip(&self.weights).map(|(size, weight)| size * weight.sqrt())
    }
}

/// A source's group. It depends on nothing that differs between ranks, or between a source and its
/// mirror image.
#[inline]
fn group(mut position: Position, datum: f64, image_axis: Option<usize>) -> usize {
    if let Some(axis) = image_axis {
        position[axis] = position[axis].abs();
    }
    let mix = |hash: u64, x: f64| {
        let hash = (hash ^ x.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        hash ^ hash >> 32
    };
    let hash = position.into_iter().fold(mix(0, datum), mix);
    (hash.wrapping_mul(0xbf58_476d_1ce4_e5b9) >> (64 - GROUPS.ilog2())) as usize
}

/// For each group, the sums of its sources of all species at a job's targets.
fn sums_by_group(job: Near<'_>, clouds: &[Cloud<'_>]) -> Vec<f64> {
    let (spec, len) = (job.kernel.spec, job.targets.positions.len() * job.width());
    let mut chunks = Vec::new();
    for (&species, sources) in spec.species().iter().zip(clouds).filter(|_| len > 0) {
        let count = sources.positions.len() as u32;
        let runs = (0..count).step_by(CHUNK).map(|first| first..count.min(first + CHUNK as u32));
        chunks.extend(runs.map(|run| (species, sources.part(&run))));
    }
    let stride = job.sources.stride;
    let empty = Picked { positions: Vec::new(), data: Vec::new(), stride };
    let tasks = chunks.par_chunks(chunks.len().div_ceil(TASKS).max(1));
    let room = || (vec![empty.clone(); GROUPS], Scratch::default());
    let parts = tasks.map_init(room, |(groups, scratch), chunks| {
        let mut sums = vec![0.0; GROUPS * len];
        for &(species, sources) in chunks.iter().take_while(|_| !job.kernel.interrupt.is_raised()) {
            for (&y, datum) in sources.positions.iter().zip(sources.data.chunks_exact(stride)) {
                let group = &mut groups[group(y, datum[0], spec.image_axis)];
                group.positions.push(y);
                datum.iter().for_each(|&x| group.data.push(x));
            }
            for (group, out) in groups.iter_mut().zip(sums.chunks_mut(len)) {
                Near { species, sources: group.cloud(), ..job }.add_all(scratch, out);
                group.positions.clear();
                group.data.clear();
            }
        }
        sums
    });
    let mut totals = vec![0.0; GROUPS * len];
    for sums in parts.collect::<Vec<_>>() {
        totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
    }
    totals
}
