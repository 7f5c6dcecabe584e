//! Direct sums one pair at a time, with the whole range of `f64`, and the rule for self terms.

use std::ops::Range;

use super::{Loops, Mode, Near};
use crate::emitted::Species;
use crate::kernel::Compiled;
use crate::points::{Cloud, minus};
use crate::random::Random;

/// Adds the sums of all a job's sources at its one target to the outputs, for some of the inputs.
pub(super) type Scalar = fn(&Near<'_>, Range<usize>, &mut [f64]);

/// Calls `work` with some zeros, which are on the stack unless they are many.
#[inline(always)]
pub fn with_zeros<T>(len: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    let (mut few, mut many) = ([0.0; 32], Vec::new());
    work(few.get_mut(..len).unwrap_or_else(|| {
        many.resize(len, 0.0);
        &mut many
    }))
}

pub(super) fn sum(job: &Near<'_>, columns: Range<usize>, out: &mut [f64]) {
    with_zeros(2 * job.kernel.spec.output_len(), |room| sum_in(room, job, columns, out));
}

/// `room` holds the contributions of a source and of its mirror image.
fn sum_in(room: &mut [f64], job: &Near<'_>, columns: Range<usize>, out: &mut [f64]) {
    let (spec, x, sources) = (job.kernel.spec, job.targets.positions[0], job.sources);
    let (sums, image) = room.split_at_mut(spec.output_len());
    let mirrored = job.species == Species::Mirrored;
    let sign = if matches!(job.mode, Mode::Undo) { -1.0 } else { 1.0 };
    for (source, &y) in sources.positions.iter().enumerate() {
        let (mut r, height) = (minus(x, y), spec.height(job.species, y));
        let mut unmirrored = r;
        if let Some(axis) = spec.image_axis {
            unmirrored[axis] = x[axis] - height;
        }
        let is_own =
            sign > 0.0 && unmirrored.iter().map(|r| r * r).sum::<f64>() <= job.blur * job.blur;
        if is_own {
            r = minus(r, unmirrored);
        }
        // A self term counts where it is finite, and as a rule its mirror image only with it.
        if is_own && (mirrored && !spec.keeps_image || job.kernel.is_singular) {
            continue;
        }
        for column in columns.clone() {
            let target = job.targets.datum(0, column, spec.target_len);
            let data = [sources.datum(source, column, spec.source_len), target];
            job.kernel.term(job.species, (r, height), data, sums);
            if is_own
                && !spec.keeps_image
                && let Some(axis) = spec.image_axis
            {
                let mut r = [0.0; 3];
                r[axis] = 2.0 * height;
                job.kernel.term(Species::Mirrored, (r, height), data, image);
                sums.iter_mut().zip(&*image).for_each(|(sum, image)| *sum += image);
            }
            let out = &mut out[column * spec.output_len()..];
            for item in spec.item_ranges() {
                let sums = &sums[item.clone()];
                if !is_own || sums.iter().all(|x| x.is_finite()) {
                    out[item].iter_mut().zip(sums).for_each(|(out, sum)| *out += sign * sum);
                }
            }
        }
    }
}

/// [`sum`] for a kernel that is a closure.
pub(super) fn opaque(job: &Near<'_>, columns: Range<usize>, out: &mut [f64]) {
    let len = job.kernel.spec.output_len() * job.kernel.spec.source_len;
    with_zeros(len, |matrix| opaque_in(matrix, job, columns, out));
}

fn opaque_in(matrix: &mut [f64], job: &Near<'_>, columns: Range<usize>, out: &mut [f64]) {
    let Some(function) = &job.kernel.function else { return };
    let (len, source_len) = (job.kernel.spec.output_len(), job.kernel.spec.source_len);
    for (source, &y) in job.sources.positions.iter().enumerate() {
        let r = minus(job.targets.positions[0], y);
        function(r, matrix);
        if r.iter().all(|r| r * r == 0.0) && !matrix.iter().all(|x| x.is_finite()) {
            continue;
        }
        for column in columns.clone() {
            let data = job.sources.datum(source, column, source_len);
            for (out, row) in out[column * len..].iter_mut().zip(matrix.chunks_exact(source_len)) {
                *out += row.iter().zip(data).map(|(entry, datum)| entry * datum).sum::<f64>();
            }
        }
    }
}

impl Loops {
    /// Whether no item of the kernel is finite at zero distance.
    pub(crate) fn is_singular(&self, kernel: &Compiled) -> bool {
        // A finite self term leaves its mark, or else is zero and as good as left out.
        let spec = kernel.spec;
        let mut random = Random::new(3);
        let data =
            Vec::from_iter((0..spec.source_len + spec.target_len).map(|_| 0.5 + random.unit()));
        let ((source, target), mut out) =
            (data.split_at(spec.source_len), vec![0.0; spec.output_len()]);
        let job = Near::new(kernel, Cloud::at_origin(source), Cloud::at_origin(target));
        (self.scalar)(&job, 0..1, &mut out);
        spec.image_axis.is_none() && out.iter().all(|&sum| sum == 0.0)
    }
}
