//! The kernel's matrix: the terms of a direct sum one by one, with the lanes across targets. The solvers
//! and the black-box methods both read it.

use fmm_simd::{Lanes, MAX_WIDTH, dispatch};

use super::Near;
use super::printed::splat_all;
use super::sweep::squared;
use crate::emitted::{Code, Row, Species};
use crate::points::Cloud;

/// How far apart the terms of two sources lie, and those of two inputs, targets and outputs.
pub type Strides = [usize; 4];

/// [`terms`] for one kernel.
pub type Terms = fn(&Near<'_>, Strides, &mut [f64]);

/// Writes what each source gives at each target, with its mirror image. Targets carry one input.
pub fn terms<C: Code>(job: &Near<'_>, strides: Strides, out: &mut [f64]) {
    if const { C::IS_OPAQUE } {
        out.fill(f64::NAN);
    } else {
        dispatch!(job.kernel.isa, zero => vectors::<C, _>(zero, job, strides, out));
    }
    redo(job, strides, out);
}

/// Takes in scalar code, with its rule for self terms, the pairs that vector code has not left finite.
pub fn redo(job: &Near<'_>, strides: Strides, out: &mut [f64]) {
    if out.iter().fold(true, |all, term| all & term.is_finite()) {
        return;
    }
    let (spec, sum, mut sums) = (job.kernel.spec, job.kernel.near.scalar, vec![0.0; job.width()]);
    let (len, count) = (spec.output_len(), job.targets.positions.len());
    for (j, i) in (0..job.sources.positions.len()).flat_map(|j| (0..count).map(move |i| (j, i))) {
        let first = j * strides[0] + i * strides[2];
        let place = |at: usize| first + at / len * strides[1] + at % len * strides[3];
        if (0..sums.len()).all(|at| out[place(at)].is_finite()) {
            continue;
        }
        let (mut image, data) =
            ([job.sources.positions[j]], job.targets.one(i).data.repeat(job.columns));
        let targets = Cloud::new(&job.targets.positions[i..=i], &data);
        let pair = Near { sources: job.sources.one(j), targets, ..*job };
        sums.fill(0.0);
        sum(&pair, 0..job.columns, &mut sums);
        if let Some(axis) = spec.image_axis {
            image[0][axis] *= -1.0;
            let sources = Cloud { positions: &image, ..pair.sources };
            sum(&Near { species: Species::Mirrored, sources, ..pair }, 0..job.columns, &mut sums);
        }
        sums.iter().enumerate().for_each(|(at, &term)| out[place(at)] = term);
    }
}

#[inline(always)]
fn vectors<C: Code, V: Lanes>(zero: V, job: &Near<'_>, strides: Strides, out: &mut [f64]) {
    let (spec, count, mut c) = (C::SPEC, job.targets.positions.len(), C::Constants::filled(zero));
    splat_all(zero, &job.kernel.constants, c.as_mut());
    let (c, mut source, mut target) =
        (c.as_ref(), C::Source::filled(zero), C::Target::filled(zero));
    for first in (0..count).step_by(V::WIDTH) {
        let (mut x, last) = ([zero; 3], count - 1);
        let lanes: [usize; MAX_WIDTH] = std::array::from_fn(|lane| last.min(first + lane));
        for axis in 0..spec.dim {
            x[axis] = zero.load(&lanes.map(|i| job.targets.positions[i][axis]));
        }
        for k in 0..spec.target_len {
            target.as_mut()[k] = zero.load(&lanes.map(|i| job.targets.datum(i, 0, k + 1)[k]));
        }
        for (j, &y) in job.sources.positions.iter().enumerate() {
            let mut r = [x[0] - zero.splat(y[0]), x[1] - zero.splat(y[1]), x[2] - zero.splat(y[2])];
            let (square, height) = (squared(r, spec.dim), zero.splat(spec.height(job.species, y)));
            let (shared, mut image) = (C::geometry::<V, false>(c, r, square, height), None);
            if let Some(axis) = const { C::SPEC.image_axis } {
                r[axis] = x[axis] + height;
                image = Some(C::geometry::<V, true>(c, r, squared(r, spec.dim), height));
            }
            // Self terms are left to scalar code.
            let start = V::select(square.equal(zero), zero.splat(f64::NAN), zero);
            for column in 0..job.columns {
                let mut sums = C::Sums::filled(start);
                splat_all(zero, job.sources.datum(j, column, spec.source_len), source.as_mut());
                C::contribute::<V, false, false>(zero, c, &shared, &source, &target, &mut sums);
                if let Some(image) = &image {
                    C::contribute::<V, true, false>(zero, c, image, &source, &target, &mut sums);
                }
                for k in 0..spec.output_len() {
                    let terms = (sums.as_ref()[k] * c[spec.scales[k]]).to_array();
                    let out = &mut out[j * strides[0] + column * strides[1] + k * strides[3]..];
                    (0..V::WIDTH).for_each(|lane| out[lanes[lane] * strides[2]] = terms[lane]);
                }
            }
        }
    }
}
