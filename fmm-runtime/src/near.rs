//! P2P: direct sums between runs of points, with the lanes across targets.
//!
//! This is the one loop that is compiled for each kernel.

use std::ops::Range;

use crate::kernel::Compiled;
use crate::kernel::code::{Code, Row};
use crate::kernel::spec::Species;
use crate::points::{Cloud, Position, minus};
use crate::simd::{Lanes, MAX_WIDTH, dispatch};

/// Inputs that `evaluate_many` sums at once, sharing each pair's geometry.
pub(crate) const MANY: usize = 8;

/// A kernel that costs more than this a pair gains too little from a rougher reciprocal root to
/// pay for compiling the variants.
const WORTH_VARIANTS: usize = 64;

/// The steps of [`rsqrt`](crate::kernel::code::rsqrt) that reach round-off.
const EXACT: u8 = 3;

/// How a run of pairs is summed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Care {
    /// No pair coincides, and the machine's estimate of the reciprocal root is enough.
    Rough,
    /// No pair coincides, and twice its bits are enough.
    Refined,
    /// No pair coincides, and three times its bits are enough.
    Fine,
    /// Exact, and pairs may coincide.
    Exact,
    /// Takes the mirror images' contributions away again.
    Undo,
}

/// Runs of sources to be summed at some targets.
#[derive(Clone, Copy)]
pub(crate) struct Near<'a> {
    pub kernel: &'a Compiled,
    pub care: Care,
    pub species: Species,
    pub sources: Cloud<'a>,
    pub runs: &'a [Range<u32>],
    pub targets: Cloud<'a>,
    /// The number of inputs. The result has one output a target and input.
    pub columns: usize,
}

pub(crate) type NearFn = fn(&Near<'_>, &mut [f64]);

/// Adds the job's sums to `out`, for `R` inputs at a time.
pub(crate) fn sum<C: Code, const R: usize>(job: &Near<'_>, out: &mut [f64]) {
    if const { C::SPEC.image_axis.is_some() } && job.care == Care::Undo {
        return undo::<C>(job, out);
    }
    for first in (0..job.columns).step_by(R) {
        dispatch!(job.kernel.isa, zero => variant::<C, _, R>(zero, job, first, out));
    }
}

#[inline(always)]
fn variant<C: Code, V: Lanes, const R: usize>(
    zero: V,
    job: &Near<'_>,
    first: usize,
    out: &mut [f64],
) {
    let all = 0..job.targets.positions.len();
    if V::WIDTH == 1 {
        return plainly::<C, R>(job, all, first, out);
    }
    if const { C::SPEC.image_axis.is_some() } && job.species == Species::Mirrored {
        return blocks::<C, V, R, EXACT, true>(zero, job, all, first, out);
    }
    if const { V::ESTIMATE_BITS > 0 && C::SPEC.pair_cost <= WORTH_VARIANTS } {
        match job.care {
            Care::Rough => return blocks::<C, V, R, 0, false>(zero, job, all, first, out),
            Care::Refined => return blocks::<C, V, R, 1, false>(zero, job, all, first, out),
            Care::Fine => return blocks::<C, V, R, 2, false>(zero, job, all, first, out),
            _ => {}
        }
    }
    blocks::<C, V, R, EXACT, false>(zero, job, all, first, out);
}

/// In scalar code, whose roots have the whole range of `f64`.
#[inline(never)]
fn plainly<C: Code, const R: usize>(
    job: &Near<'_>,
    targets: Range<usize>,
    first: usize,
    out: &mut [f64],
) {
    if const { C::SPEC.image_axis.is_some() } && job.species == Species::Mirrored {
        blocks::<C, f64, R, EXACT, true>(0.0, job, targets, first, out);
    } else {
        blocks::<C, f64, R, EXACT, false>(0.0, job, targets, first, out);
    }
}

/// Sums at some of the targets, for the inputs from `first`.
#[inline(always)]
fn blocks<C: Code, V: Lanes, const R: usize, const STEPS: u8, const MIRRORED: bool>(
    zero: V,
    job: &Near<'_>,
    targets: Range<usize>,
    first: usize,
    out: &mut [f64],
) {
    let spec = C::SPEC;
    let c = &job.kernel.constants[..spec.near_constants];
    let columns = R.min(job.columns - first);
    for start in targets.clone().step_by(V::WIDTH) {
        // Spare lanes repeat the last target.
        let live = V::WIDTH.min(targets.end - start);
        let mut lanes = [0.0; MAX_WIDTH];
        let mut x = [zero; 3];
        for axis in 0..spec.dim {
            for lane in 0..V::WIDTH {
                lanes[lane] = job.targets.positions[start + lane.min(live - 1)][axis];
            }
            x[axis] = zero.load(&lanes);
        }
        let mut target = [C::Target::<V>::filled(zero); R];
        for column in 0..R {
            for k in 0..spec.target_len {
                for lane in 0..live {
                    lanes[lane] =
                        job.targets.datum(start + lane, first + column, spec.target_len)[k];
                }
                target[column].as_mut()[k] = zero.load(&lanes);
            }
        }

        let mut sums = [C::Sums::<V>::filled(zero); R];
        let mut coincident = zero;
        for run in job.runs {
            let sources = job.sources.part(run);
            for (y, data) in sources.positions.iter().zip(sources.data.chunks_exact(sources.stride))
            {
                let data = &data[first * spec.source_len..][..R * spec.source_len];
                let mut r = [zero; 3];
                for axis in 0..spec.dim {
                    r[axis] = x[axis] - zero.splat(y[axis]);
                }
                let axis = spec.image_axis.unwrap_or(0);
                let height = if MIRRORED { -y[axis] } else { y[axis] };
                let before = sums;
                C::pair::<V, STEPS, MIRRORED>(c, r, height, data, &target, &mut sums);
                if STEPS == EXACT {
                    if MIRRORED {
                        r[axis] = x[axis] - zero.splat(height);
                    }
                    let mut square = r[0] * r[0];
                    for axis in 1..spec.dim {
                        square = r[axis].mul_add(r[axis], square);
                    }
                    let same = square.equal(zero);
                    if V::any(same) {
                        coincident = zero.splat(1.0);
                        for column in 0..R {
                            for k in 0..spec.output_len() {
                                let sum = &mut sums[column].as_mut()[k];
                                *sum = V::select(same, before[column].as_ref()[k], *sum);
                            }
                        }
                    }
                }
            }
        }

        if V::ESTIMATE_BITS > 0 {
            let mut finite = zero;
            for column in 0..R {
                for k in 0..spec.output_len() {
                    finite = sums[column].as_ref()[k].mul_add(zero, finite);
                }
            }
            if !V::all(finite.equal(zero)) {
                plainly::<C, R>(job, start..start + live, first, out);
                continue;
            }
        }
        for column in 0..R {
            for k in 0..spec.output_len() {
                let sum = (sums[column].as_ref()[k] * zero.splat(c[spec.scales[k]])).to_array();
                for lane in 0..if column < columns { live } else { 0 } {
                    out[((start + lane) * job.columns + first + column) * spec.output_len() + k] +=
                        sum[lane];
                }
            }
        }
        if !MIRRORED && V::any(zero.less(coincident)) {
            self_terms::<C>(job, start..start + live, first..first + columns, out);
        }
    }
}

/// Adds the pairs at zero distance, where the kernel is finite. A source's mirror image counts
/// only with it.
#[inline(never)]
fn self_terms<C: Code>(
    job: &Near<'_>,
    targets: Range<usize>,
    columns: Range<usize>,
    out: &mut [f64],
) {
    let spec = C::SPEC;
    // Most kernels are singular, and one evaluation shows it.
    let is_finite = |values: &[f64]| values.iter().all(|x| x.is_finite());
    let mut any_finite = false;
    if let Some(source) = job.runs.iter().find(|run| !run.is_empty()) {
        let sums = one_pair::<C, false>(
            job,
            [0.0; 3],
            0.0,
            source.start as usize,
            targets.start,
            columns.start,
        );
        any_finite = sums.as_ref().iter().any(|x| x.is_finite());
    }
    if !any_finite {
        return;
    }
    for target in targets {
        let x = job.targets.positions[target];
        for source in job.runs.iter().flat_map(|run| run.start as usize..run.end as usize) {
            let y = job.sources.positions[source];
            if minus(x, y).iter().any(|r| r * r != 0.0) {
                continue;
            }
            for column in columns.clone() {
                let height = job.kernel.height(Species::Real, y);
                let mut sums = one_pair::<C, false>(job, [0.0; 3], height, source, target, column);
                if let Some(axis) = const { C::SPEC.image_axis } {
                    let mut r = [0.0; 3];
                    r[axis] = 2.0 * height;
                    let image = one_pair::<C, true>(job, r, height, source, target, column);
                    sums.as_mut()
                        .iter_mut()
                        .zip(image.as_ref())
                        .for_each(|(sum, image)| *sum += image);
                }
                let out = &mut out[(target * job.columns + column) * spec.output_len()..];
                let mut start = 0;
                for &len in spec.items {
                    let item = &sums.as_ref()[start..start + len];
                    if is_finite(item) {
                        out[start..].iter_mut().zip(item).for_each(|(out, sum)| *out += sum);
                    }
                    start += len;
                }
            }
        }
    }
}

fn undo<C: Code>(job: &Near<'_>, out: &mut [f64]) {
    for (slot, out) in out.chunks_exact_mut(C::SPEC.output_len()).enumerate() {
        let (target, column) = (slot / job.columns, slot % job.columns);
        for source in job.runs.iter().flat_map(|run| run.start as usize..run.end as usize) {
            let y = job.sources.positions[source];
            let r = minus(job.targets.positions[target], y);
            let image = one_pair::<C, true>(
                job,
                r,
                job.kernel.height(Species::Mirrored, y),
                source,
                target,
                column,
            );
            out.iter_mut().zip(image.as_ref()).for_each(|(out, image)| *out -= image);
        }
    }
}

#[inline(never)]
fn one_pair<C: Code, const MIRRORED: bool>(
    job: &Near<'_>,
    r: Position,
    height: f64,
    source: usize,
    target: usize,
    column: usize,
) -> C::Sums<f64> {
    let (spec, c) = (C::SPEC, &job.kernel.constants);
    let mut carried = [C::Target::<f64>::filled(0.0)];
    carried[0].as_mut().copy_from_slice(job.targets.datum(target, column, spec.target_len));
    let data = job.sources.datum(source, column, spec.source_len);
    let mut sums = [C::Sums::<f64>::filled(0.0)];
    C::pair::<f64, EXACT, MIRRORED>(c, r, height, data, &carried, &mut sums);
    sums[0].as_mut().iter_mut().zip(spec.scales).for_each(|(sum, &scale)| *sum *= c[scale]);
    sums[0]
}
