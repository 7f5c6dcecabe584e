//! The hot loop: each target against a tile of sources.

use std::ops::Range;

use fmm_simd::{Lanes, Real};

use super::Part;
use super::tile::{CAPACITY, Layout, Line, Tile};
use crate::emitted::Spec;

/// Fills a tile's sums, unless its blanks are in the way.
pub type Sweep<T> = fn(&Part<'_>, &mut Tile<T>) -> bool;

/// A target and one vector of sources.
#[derive(Clone, Copy)]
pub struct Places<V> {
    /// The first source's entry in the tile.
    pub at: usize,
    /// The vector's place in its strip.
    pub slot: usize,
    /// Target minus source.
    pub r: [V; 3],
    /// |r|².
    pub square: V,
    /// The real sources' coordinates along the image axis.
    pub height: V,
}

/// A kernel's arithmetic in a [`sweep`]. Mark each method `#[inline(always)]`.
pub trait Exchange<V: Lanes> {
    /// The dimension.
    const DIM: usize;
    /// Whether distances are taken one vector ahead, which shortens the chain of a cheap kernel.
    const LOOKS_AHEAD: bool;
    /// Whether the kernel may have a mirror image.
    const MAY_MIRROR: bool;
    /// The most vectors in a strip, if their work is put off until [`Exchange::flush`].
    const STRIP: Option<usize> = None;
    /// A target's sums over some vectors.
    type Sums;

    /// The kernel's tables, and the tile's rows.
    fn shape(&self) -> (&'static Spec, Layout);
    /// Whether the job is mutual, and whether its sources are mirror images.
    fn kind(&self) -> [bool; 2];
    /// The number of inputs.
    fn batch(&self) -> usize;
    /// Takes what a new target carries for one input: as a target, and in a mutual job as a source.
    fn aim(&mut self, input: usize, as_target: &[f64], as_source: &[f64]);
    /// Sums of nothing.
    fn begin(&mut self, rows: &mut [Line<V::Real>]) -> Self::Sums;
    /// Adds some sources to the target's sums, and in a mutual job the target to theirs.
    fn add(&mut self, rows: &mut [Line<V::Real>], places: Places<V>, sums: &mut Self::Sums);
    /// Ends a strip, whose vectors these are.
    #[inline(always)]
    fn flush(&mut self, _rows: &mut [Line<V::Real>], _blocks: Range<usize>) {}
    /// Adds the sums to the totals of as many inputs as there are.
    fn end(&mut self, rows: &mut [Line<V::Real>], sums: Self::Sums, totals: &mut [f64]);
}

/// |r|².
#[inline(always)]
pub fn squared<V: Lanes>(r: [V; 3], dim: usize) -> V {
    let mut square = r[0] * r[0];
    for axis in 1..dim {
        square = r[axis].mul_add(r[axis], square);
    }
    square
}

/// The body of a [`Sweep`].
#[inline(always)]
pub fn sweep<V: Lanes, E: Exchange<V>>(
    zero: V,
    mut kernel: E,
    part: &Part<'_>,
    tile: &mut Tile<V::Real>,
) -> bool {
    let (job, is_single) = (part.job, V::Real::IS_SINGLE);
    let ((spec, layout), [is_mutual, is_mirrored]) = (kernel.shape(), kernel.kind());
    let (close, too_close) = (zero.splat(tile.limits[0]), zero.splat(tile.limits[1]));
    let blocks = tile.len.div_ceil(V::WIDTH).min(CAPACITY / V::WIDTH);
    let width = part.columns.len() * spec.output_len();

    for (index, position) in job.targets.positions.iter().enumerate() {
        let mut block = 0;
        if is_mutual && tile.own.contains(&index) {
            tile.retire(index, width, layout, job.kernel.is_singular);
            block = (index + 1 - tile.own.start) / V::WIDTH;
        } else if is_mutual && !tile.own.is_empty() && index >= tile.own.end {
            break;
        }
        let (mut x, mut x_low) = ([zero; 3], [zero; 3]);
        for axis in 0..E::DIM {
            let [high, low] = V::Real::split((position[axis] - tile.origin[axis]) * tile.zoom);
            (x[axis], x_low[axis]) = (zero.splat(high.widen()), zero.splat(low.widen()));
        }
        for input in 0..kernel.batch() {
            let column = part.columns.start + input;
            let as_source = match is_mutual {
                true => {
                    job.sources.datum(job.runs[0].start as usize + index, column, spec.source_len)
                }
                false => &[],
            };
            kernel.aim(input, job.targets.datum(index, column, spec.target_len), as_source);
        }

        loop {
            // Sums that outlived a call would be kept in memory, rather than in registers.
            let rows = &mut tile.rows[..layout.end + layout.spare];
            let (mut sums, mut in_the_way) = (kernel.begin(rows), 0);
            let mut ahead =
                squared(displacement(x, rows, block.min(blocks) * V::WIDTH, E::DIM), E::DIM);
            'strips: while block < blocks {
                // With no call in the inner loop, its values stay in registers.
                let (first, end) =
                    (block, E::STRIP.map_or(blocks, |most| blocks.min(block + most)));
                while block < end {
                    let at = block * V::WIDTH;
                    let mut r = displacement(x, rows, at, E::DIM);
                    let mut square = if E::LOOKS_AHEAD {
                        let next = squared(displacement(x, rows, at + V::WIDTH, E::DIM), E::DIM);
                        std::mem::replace(&mut ahead, next)
                    } else {
                        squared(r, E::DIM)
                    };
                    let (mut height, mut apart) = (zero, square);
                    if let Some(own) = spec.image_axis.filter(|_| E::MAY_MIRROR) {
                        height = zero.read(&rows[own].0[at..]);
                        if is_mirrored {
                            let mut unmirrored = r;
                            for axis in 0..E::DIM {
                                unmirrored[axis] =
                                    if axis == own { x[axis] + height } else { r[axis] };
                            }
                            (height, apart) = (-height, squared(unmirrored, E::DIM));
                        }
                    }
                    if V::any(apart.less(close)) {
                        if is_single {
                            for axis in 0..E::DIM {
                                r[axis] = r[axis]
                                    + (x_low[axis] - zero.read(&rows[layout.lows + axis].0[at..]));
                            }
                            square = squared(r, E::DIM);
                            apart = square;
                        }
                        in_the_way = V::bits(apart.less(too_close));
                        if !is_single && job.kernel.is_singular && V::all(apart.equal(zero)) {
                            kernel.flush(rows, first..block);
                            (in_the_way, block) = (0, block + 1);
                            continue 'strips;
                        }
                        if in_the_way != 0 {
                            kernel.flush(rows, first..block);
                            break 'strips;
                        }
                    }

                    kernel.add(
                        rows,
                        Places { at, slot: block - first, r, square, height },
                        &mut sums,
                    );
                    block += 1;
                }
                kernel.flush(rows, first..end);
            }
            kernel.end(rows, sums, &mut tile.sums[index * width..][..width]);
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
