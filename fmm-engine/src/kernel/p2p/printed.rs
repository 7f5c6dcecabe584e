//! The sweeps of printed code.

use fmm_simd::{Lanes, Real, with_token};

use super::Part;
use super::sweep::{Exchange, Places, sweep};
use super::tile::{Layout, Line, Tile};
use crate::emitted::{Code, Row, Spec};

/// A pair's operations form one long chain. Up to this cost, vectors of two registers or more keep
/// the machine busy; dearer kernels have work enough, and too few registers.
const WORTH_BROAD: usize = 20;

const fn is_cheap<C: Code, const R: usize>() -> bool {
    R == 1 && C::SPEC.pair_cost <= WORTH_BROAD
}

pub(super) fn printed<
    C: Code,
    T: Real,
    const R: usize,
    const MUTUAL: bool,
    const MIRRORED: bool,
>(
    part: &Part<'_>,
    tile: &mut Tile<T>,
) -> bool {
    with_token!(part.job.kernel.isa, false, token => {
        if const { is_cheap::<C, R>() } {
            Target::<C, _, R, MUTUAL, MIRRORED>::sweep(T::broad(token), part, tile)
        } else {
            Target::<C, _, R, MUTUAL, MIRRORED>::sweep(T::native(token), part, tile)
        }
    })
}

#[inline(always)]
pub(super) fn splat_all<V: Lanes>(zero: V, from: &[f64], to: &mut [V]) {
    for k in 0..to.len() {
        to[k] = zero.splat(from[k]);
    }
}

/// The constants, and what the current target carries for each input.
struct Target<C: Code, V: Lanes, const R: usize, const MUTUAL: bool, const MIRRORED: bool> {
    zero: V,
    c: C::Constants<V>,
    as_target: [C::Target<V>; R],
    as_source: [C::Source<V>; R],
}

impl<C: Code, V: Lanes, const R: usize, const MUTUAL: bool, const MIRRORED: bool>
    Target<C, V, R, MUTUAL, MIRRORED>
{
    #[inline(always)]
    fn sweep(zero: V, part: &Part<'_>, tile: &mut Tile<V::Real>) -> bool {
        let (as_target, as_source) = ([C::Target::filled(zero); R], [C::Source::filled(zero); R]);
        let mut own = Self { zero, c: C::Constants::filled(zero), as_target, as_source };
        splat_all(zero, &part.job.kernel.constants, own.c.as_mut());
        sweep(zero, own, part, tile)
    }
}

impl<C: Code, V: Lanes, const R: usize, const MUTUAL: bool, const MIRRORED: bool> Exchange<V>
    for Target<C, V, R, MUTUAL, MIRRORED>
{
    const DIM: usize = C::SPEC.dim;
    const LOOKS_AHEAD: bool = is_cheap::<C, R>();
    const MAY_MIRROR: bool = C::SPEC.image_axis.is_some();
    type Sums = [C::Sums<V>; R];

    #[inline(always)]
    fn shape(&self) -> (&'static Spec, Layout) {
        (C::SPEC, const { Layout::new(C::SPEC, V::Real::IS_SINGLE, MUTUAL, R) })
    }

    #[inline(always)]
    fn kind(&self) -> [bool; 2] {
        [MUTUAL, MIRRORED]
    }

    #[inline(always)]
    fn batch(&self) -> usize {
        R
    }

    #[inline(always)]
    fn aim(&mut self, input: usize, as_target: &[f64], as_source: &[f64]) {
        splat_all(self.zero, as_target, self.as_target[input].as_mut());
        if MUTUAL {
            splat_all(self.zero, as_source, self.as_source[input].as_mut());
        }
    }

    #[inline(always)]
    fn begin(&mut self, _: &mut [Line<V::Real>]) -> Self::Sums {
        [C::Sums::filled(self.zero); R]
    }

    #[inline(always)]
    fn add(&mut self, rows: &mut [Line<V::Real>], places: Places<V>, sums: &mut Self::Sums) {
        let (&Target { zero, ref c, ref as_target, ref as_source }, (spec, layout)) =
            (&*self, self.shape());
        let (Places { at, r, square, height, .. }, c) = (places, c.as_ref());
        let shared = &C::geometry::<V, MIRRORED>(c, r, square, height);
        for k in 0..R {
            let (mut source, before) = (C::Source::filled(zero), sums[k]);
            for j in 0..spec.source_len {
                source.as_mut()[j] =
                    zero.read(&rows[layout.sources + k * spec.source_len + j].0[at..]);
            }
            C::contribute::<V, MIRRORED, false>(
                zero,
                c,
                shared,
                &source,
                &as_target[k],
                &mut sums[k],
            );
            if const { C::SPEC.masks_blanks() } {
                let is_blank = zero.read(&rows[layout.live].0[at..]).equal(zero);
                for j in 0..spec.output_len() {
                    sums[k].as_mut()[j] =
                        V::select(is_blank, before.as_ref()[j], sums[k].as_ref()[j]);
                }
            }
            if MUTUAL {
                let (mut target, mut received) = (C::Target::filled(zero), C::Sums::filled(zero));
                let first = layout.received + k * spec.output_len();
                for j in 0..spec.target_len {
                    target.as_mut()[j] =
                        zero.read(&rows[layout.targets + k * spec.target_len + j].0[at..]);
                }
                for j in 0..spec.output_len() {
                    received.as_mut()[j] = zero.read(&rows[first + j].0[at..]);
                }
                C::contribute::<V, false, true>(
                    zero,
                    c,
                    shared,
                    &as_source[k],
                    &target,
                    &mut received,
                );
                for j in 0..spec.output_len() {
                    received.as_ref()[j].write(&mut rows[first + j].0[at..]);
                }
            }
        }
    }

    #[inline(always)]
    fn end(&mut self, _: &mut [Line<V::Real>], sums: Self::Sums, totals: &mut [f64]) {
        for k in 0..R {
            for j in 0..C::SPEC.output_len() {
                if let Some(total) = totals.get_mut(k * C::SPEC.output_len() + j) {
                    *total += sums[k].as_ref()[j].sum();
                }
            }
        }
    }
}
