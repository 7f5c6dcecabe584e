//! The kernel's values one by one rather than summed, with the lanes across displacements.

use fmm_simd::{Lanes, MAX_WIDTH, doubles, with_token};

use super::{Near, scalar};
use crate::emitted::{Code, Row, Species};
use crate::kernel::Compiled;
use crate::points::{Cloud, Position};

/// Fills `out`, which is zero, with a matrix for each displacement: the outputs for each unit datum.
pub(crate) fn table<C: Code>(kernel: &Compiled, displacements: &[Position], out: &mut [f64]) {
    let is_done = if const { C::IS_OPAQUE || C::SPEC.image_axis.is_some() || C::SPEC.target_len > 0 }
    {
        false
    } else {
        with_token!(kernel.isa, false, token => {
            vectors::<C, _>(doubles(token), kernel, displacements, out);
            true
        })
    };
    redo(kernel, kernel.near.scalar, is_done, displacements, out);
}

/// Takes in scalar code the matrices that vector code has not left finite.
fn redo(
    kernel: &Compiled,
    sum: scalar::Scalar,
    is_done: bool,
    displacements: &[Position],
    out: &mut [f64],
) {
    let (rows, columns) = (kernel.spec.output_len(), kernel.spec.source_len);
    if is_done && out.iter().fold(true, |all, x| all & x.is_finite()) {
        return;
    }
    let units = Vec::from_iter((0..columns * columns).map(|at| f64::from(at % (columns + 1) == 0)));
    let (source, mut sums) = (
        Cloud { positions: &[[0.0; 3]], data: &units, stride: units.len() },
        vec![0.0; rows * columns],
    );
    for (r, matrix) in displacements.iter().zip(out.chunks_exact_mut(rows * columns)) {
        if !is_done || matrix.iter().any(|x| !x.is_finite()) {
            let target = Cloud { positions: std::slice::from_ref(r), data: &[], stride: 0 };
            sums.fill(0.0);
            sum(
                &Near::exact(kernel, Species::Real, source, &[], target),
                source,
                target,
                0..columns,
                &mut sums,
            );
            (0..rows * columns)
                .for_each(|at| matrix[at] = sums[at % columns * rows + at / columns]);
        }
    }
}

#[inline(always)]
fn vectors<C: Code, V: Lanes>(
    zero: V,
    kernel: &Compiled,
    displacements: &[Position],
    out: &mut [f64],
) {
    let (spec, mut c) = (C::SPEC, C::Constants::filled(zero));
    for k in 0..spec.near_constants {
        c.as_mut()[k] = zero.splat(kernel.constants[k]);
    }
    let len = spec.output_len() * spec.source_len;
    for (displacements, out) in displacements.chunks(V::WIDTH).zip(out.chunks_mut(V::WIDTH * len)) {
        let (mut r, mut square) = ([zero; 3], zero);
        for axis in 0..spec.dim {
            let mut lanes = [displacements[0][axis]; MAX_WIDTH];
            for (lane, r) in lanes.iter_mut().zip(displacements) {
                *lane = r[axis];
            }
            r[axis] = zero.load(&lanes);
            square = r[axis].mul_add(r[axis], square);
        }
        let shared = C::geometry::<V, false>(c.as_ref(), r, square, zero);
        for column in 0..spec.source_len {
            let (mut source, mut sums) = (C::Source::filled(zero), C::Sums::filled(zero));
            source.as_mut()[column] = zero.splat(1.0);
            C::contribute::<V, false, false>(
                zero,
                c.as_ref(),
                &shared,
                &source,
                &C::Target::filled(zero),
                &mut sums,
            );
            for row in 0..spec.output_len() {
                let values = (sums.as_ref()[row] * c.as_ref()[spec.scales[row]]).to_array();
                for (matrix, value) in out.chunks_exact_mut(len).zip(values) {
                    matrix[row * spec.source_len + column] = value;
                }
            }
        }
    }
}
