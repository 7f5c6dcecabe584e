//! Single entries of an interpreted kernel's matrix, for the solvers and the black-box methods.

use fmm_engine::kernel::Entries;
use fmm_engine::kernel::p2p::{Near, Strides, redo, squared};
use fmm_ir::Species;
use fmm_simd::{Lanes, MAX_WIDTH, dispatch};

use crate::formulas::{DATA, Formula, HEIGHT, Interpreted, SQUARE};
use crate::machine::{Cells, STAGED};

/// The vectors of targets for which entries are found at a time.
const TARGETS: usize = 4;

/// The entries of any interpreted kernel.
pub(crate) const ENTRIES: Entries = Entries {
    terms: |job, strides, out| {
        dispatch!(job.kernel.isa, zero => terms(zero, job, strides, out));
        redo(job, strides, out);
    },
    continuation: |formulas, c, r| {
        let own = Interpreted::of(formulas);
        let strength = &[1.0, 0.0][..own.spec.source_len.min(2)];
        Some(
            own.continuation
                .as_ref()?
                .once(c, (&r, 0.0), [strength, &[]], |_, parts| [parts[0], parts[1]]),
        )
    },
};

/// The engine's `terms`, with the lanes across targets. Self terms are NaN.
#[inline(always)]
fn terms<V: Lanes>(zero: V, job: &Near<'_>, strides: Strides, out: &mut [f64]) {
    let (own, c) = (Interpreted::of(job.kernel.formulas.as_ref()), &job.kernel.constants[..]);
    let (spec, count, staged) =
        (own.spec, job.targets.positions.len(), &mut [zero; STAGED * TARGETS]);
    let all = own.pairs.iter().flat_map(|pair| pair.gated.iter().flatten().chain([&pair.far]));
    let mut cells = vec![[zero; TARGETS]; all.map(Formula::cells).max().unwrap_or(0)];
    let mut sums = vec![[zero; TARGETS]; spec.output_len()];
    for first in (0..count).step_by(TARGETS * V::WIDTH) {
        let mut x = [[zero; 3]; TARGETS];
        for v in 0..TARGETS {
            let lanes: [usize; MAX_WIDTH] =
                std::array::from_fn(|lane| (first + v * V::WIDTH + lane).min(count - 1));
            for axis in 0..spec.dim {
                x[v][axis] = zero.load(&lanes.map(|i| job.targets.positions[i][axis]));
            }
            for k in 0..spec.target_len {
                cells[DATA + spec.source_len + k][v] =
                    zero.load(&lanes.map(|i| job.targets.datum(i, 0, k + 1)[k]));
            }
        }
        for (j, &source) in job.sources.positions.iter().enumerate() {
            cells[HEIGHT] = [zero.splat(spec.height(Species::Real, source)); TARGETS];
            for column in 0..job.columns {
                for (k, &datum) in job.sources.datum(j, column, spec.source_len).iter().enumerate()
                {
                    cells[DATA + k] = [zero.splat(datum); TARGETS];
                }
                for (species, pair) in own.pairs.iter().enumerate() {
                    let mut y = source;
                    spec.image_axis.filter(|_| species == 1).inspect(|&axis| y[axis] = -y[axis]);
                    for v in 0..TARGETS {
                        let r = [
                            x[v][0] - zero.splat(y[0]),
                            x[v][1] - zero.splat(y[1]),
                            x[v][2] - zero.splat(y[2]),
                        ];
                        [cells[0][v], cells[1][v], cells[2][v]] = r;
                        cells[SQUARE][v] = squared(r, 3);
                        let start =
                            V::select(cells[SQUARE][v].equal(zero), zero.splat(f64::NAN), zero);
                        sums.iter_mut().filter(|_| species == 0).for_each(|sum| sum[v] = start);
                    }
                    let mut run = |own: &Formula| {
                        own.program.run::<V, TARGETS>(
                            zero,
                            c,
                            Cells::new(cells.as_flattened_mut()),
                            staged,
                        )
                    };
                    let formula = pair
                        .gated
                        .as_ref()
                        .filter(|own| run(&own[0]))
                        .map_or(&pair.far, |own| &own[1]);
                    run(formula);
                    for (k, sum) in sums.iter_mut().enumerate() {
                        for v in 0..TARGETS {
                            sum[v] = sum[v].add_product(
                                cells[formula.results.start + k][v],
                                zero.splat(c[spec.scales[k]]),
                            );
                        }
                    }
                }
                for (k, sum) in sums.iter().enumerate() {
                    let out = &mut out[j * strides[0] + column * strides[1] + k * strides[3]..];
                    for v in 0..TARGETS {
                        let (terms, start) = (sum[v].to_array(), first + v * V::WIDTH);
                        (start..count.min(start + V::WIDTH))
                            .zip(terms)
                            .for_each(|(i, term)| out[i * strides[2]] = term);
                    }
                }
            }
        }
    }
}
