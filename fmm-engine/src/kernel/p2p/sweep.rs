//! The hot loop: each target against a tile of sources.

use fmm_simd::{Lanes, Real, with_token};

use super::tile::{CAPACITY, Layout, Line, Tile};
use super::{Mode, Part};
use crate::emitted::{Code, Row};

/// Fills a tile's sums, unless its blanks are in the way.
pub(super) type Sweep<T> = fn(&Part<'_>, &mut Tile<T>) -> bool;

/// A pair's operations form one long chain. Up to this cost, vectors of two registers or more keep
/// the machine busy; dearer kernels have work enough, and too few registers.
const WORTH_BROAD: usize = 20;

const fn is_cheap<C: Code, const R: usize>() -> bool {
    R == 1 && C::SPEC.pair_cost <= WORTH_BROAD
}

pub(super) fn sweep<C: Code, T: Real, const R: usize, const MUTUAL: bool, const MIRRORED: bool>(
    part: &Part<'_>,
    tile: &mut Tile<T>,
) -> bool {
    with_token!(part.job.kernel.isa, false, token => {
        if const { is_cheap::<C, R>() } {
            targets::<C, _, R, MUTUAL, MIRRORED>(T::broad(token), part, tile)
        } else {
            targets::<C, _, R, MUTUAL, MIRRORED>(T::native(token), part, tile)
        }
    })
}

#[inline(always)]
pub(super) fn splat_all<V: Lanes>(zero: V, from: &[f64], to: &mut [V]) {
    for k in 0..to.len() {
        to[k] = zero.splat(from[k]);
    }
}

#[inline(always)]
pub(super) fn squared<V: Lanes>(r: [V; 3], dim: usize) -> V {
    let mut square = r[0] * r[0];
    for axis in 1..dim {
        square = r[axis].mul_add(r[axis], square);
    }
    square
}

#[inline(always)]
fn targets<C: Code, V: Lanes, const R: usize, const MUTUAL: bool, const MIRRORED: bool>(
    zero: V,
    part: &Part<'_>,
    tile: &mut Tile<V::Real>,
) -> bool {
    let (spec, job, is_single) = (C::SPEC, part.job, V::Real::IS_SINGLE);
    let layout = const { Layout::new(C::SPEC, V::Real::IS_SINGLE, MUTUAL, R) };
    let mut c = C::Constants::filled(zero);
    splat_all(zero, &job.kernel.constants, c.as_mut());
    let c = c.as_ref();
    let (close, too_close) = (zero.splat(tile.limits[0]), zero.splat(tile.limits[1]));
    let blocks = tile.len.div_ceil(V::WIDTH).min(CAPACITY / V::WIDTH);
    let width = part.columns.len() * spec.output_len();

    for (index, position) in job.targets.positions.iter().enumerate() {
        let mut block = 0;
        if MUTUAL && tile.own.contains(&index) {
            tile.retire(index, width, layout, job.kernel.is_singular);
            block = (index + 1 - tile.own.start) / V::WIDTH;
        } else if MUTUAL && !tile.own.is_empty() && index >= tile.own.end {
            break;
        }
        let (mut x, mut x_low) = ([zero; 3], [zero; 3]);
        for axis in 0..spec.dim {
            let [high, low] = V::Real::split((position[axis] - tile.origin[axis]) * tile.zoom);
            (x[axis], x_low[axis]) = (zero.splat(high.widen()), zero.splat(low.widen()));
        }
        let (mut as_target, mut as_source) =
            ([C::Target::filled(zero); R], [C::Source::filled(zero); R]);
        for k in 0..R {
            let column = part.columns.start + k;
            let datum = job.targets.datum(index, column, spec.target_len);
            splat_all(zero, datum, as_target[k].as_mut());
            if MUTUAL && let Mode::Mutual { .. } = job.mode {
                let itself = job.runs[0].start as usize + index;
                let datum = job.sources.datum(itself, column, spec.source_len);
                splat_all(zero, datum, as_source[k].as_mut());
            }
        }
        let roles = (as_target, as_source);

        loop {
            // Sums that outlived a call would be kept in memory, rather than in registers.
            let mut sums = [C::Sums::filled(zero); R];
            let rows = &mut tile.rows[..layout.end];
            let mut in_the_way = 0;
            // For a cheap kernel, distances taken one vector ahead shorten the chain.
            let mut ahead =
                squared(displacement(x, rows, block.min(blocks) * V::WIDTH, spec.dim), spec.dim);
            while block < blocks {
                let at = block * V::WIDTH;
                let mut r = displacement(x, rows, at, spec.dim);
                let mut square = if const { is_cheap::<C, R>() } {
                    let next = squared(displacement(x, rows, at + V::WIDTH, spec.dim), spec.dim);
                    std::mem::replace(&mut ahead, next)
                } else {
                    squared(r, spec.dim)
                };
                let (mut height, mut apart) = (zero, square);
                if let Some(axis) = const { C::SPEC.image_axis } {
                    height = zero.read(&rows[axis].0[at..]);
                    if MIRRORED {
                        let mut unmirrored = r;
                        (height, unmirrored[axis]) = (-height, x[axis] + height);
                        apart = squared(unmirrored, spec.dim);
                    }
                }
                if V::any(apart.less(close)) {
                    if is_single {
                        for axis in 0..spec.dim {
                            r[axis] = r[axis]
                                + (x_low[axis] - zero.read(&rows[layout.lows + axis].0[at..]));
                        }
                        square = squared(r, spec.dim);
                        apart = square;
                    }
                    in_the_way = V::bits(apart.less(too_close));
                    if !is_single && job.kernel.is_singular && V::all(apart.equal(zero)) {
                        (in_the_way, block) = (0, block + 1);
                        continue;
                    }
                    if in_the_way != 0 {
                        break;
                    }
                }

                let shared = C::geometry::<V, MIRRORED>(c, r, square, height);
                exchange::<C, V, R, MUTUAL, MIRRORED>(
                    zero, c, &shared, rows, at, &roles, &mut sums,
                );
                block += 1;
            }
            let totals = &mut tile.sums[index * width..][..width];
            for k in 0..R {
                for j in 0..spec.output_len() {
                    if let Some(total) = totals.get_mut(k * spec.output_len() + j) {
                        *total += sums[k].as_ref()[j].sum();
                    }
                }
            }
            if in_the_way == 0 {
                break;
            }
            if !tile.hide(index, block * V::WIDTH, in_the_way) {
                return false;
            }
        }
        tile.restore();
    }
    true
}

#[inline(always)]
fn displacement<V: Lanes>(mut x: [V; 3], rows: &[Line<V::Real>], at: usize, dim: usize) -> [V; 3] {
    for axis in 0..dim {
        x[axis] = x[axis] - x[axis].read(&rows[axis].0[at..]);
    }
    x
}

/// What a target carries for each input: as a target, and in a mutual job as a source.
type Roles<C, V, const R: usize> = ([<C as Code>::Target<V>; R], [<C as Code>::Source<V>; R]);

/// Adds one vector of sources to a target's sums, and in a mutual job the target to theirs.
#[inline(always)]
fn exchange<C: Code, V: Lanes, const R: usize, const MUTUAL: bool, const MIRRORED: bool>(
    zero: V,
    c: &[V],
    shared: &C::Shared<V>,
    rows: &mut [Line<V::Real>],
    at: usize,
    (as_target, as_source): &Roles<C, V, R>,
    sums: &mut [C::Sums<V>; R],
) {
    let (spec, layout) = (C::SPEC, const { Layout::new(C::SPEC, V::Real::IS_SINGLE, MUTUAL, R) });
    for k in 0..R {
        let (mut source, before) = (C::Source::filled(zero), sums[k]);
        for j in 0..spec.source_len {
            source.as_mut()[j] = zero.read(&rows[layout.sources + k * spec.source_len + j].0[at..]);
        }
        C::contribute::<V, MIRRORED, false>(zero, c, shared, &source, &as_target[k], &mut sums[k]);
        if const { C::SPEC.masks_blanks() } {
            let is_blank = zero.read(&rows[layout.live].0[at..]).equal(zero);
            for j in 0..spec.output_len() {
                sums[k].as_mut()[j] = V::select(is_blank, before.as_ref()[j], sums[k].as_ref()[j]);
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
            C::contribute::<V, false, true>(zero, c, shared, &as_source[k], &target, &mut received);
            for j in 0..spec.output_len() {
                received.as_ref()[j].write(&mut rows[first + j].0[at..]);
            }
        }
    }
}
