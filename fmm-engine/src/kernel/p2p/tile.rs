//! Some hundreds of sources, copied so that each of their numbers has a row of its own.
//!
//! An entry that must not count is blanked: it moves away from all targets and loses its data. That
//! pads the last vector, and takes out a target's own entry and any that coincide with it.

use std::ops::Range;

use fmm_simd::{MAX_LANES, Real, dispatch};

use super::{Mode, Near, Part, Precision};
use crate::emitted::Spec;
use crate::points::{Cloud, Position, minus};

/// An odd number of vectors keeps the rows from competing for the same cache sets.
pub(super) const CAPACITY: usize = 43 * MAX_LANES;
/// A tile should stay in the first-level cache, unless that makes the sweeps too short.
const CACHED_BYTES: usize = 26_000;

/// Boxes with these sides need no other unit of length.
const ORDINARY_SIDES: Range<f64> = 1e-3..1e2;
/// Where blanks lie, in widths of the set of targets.
const AWAY: Position = [2.3, 1.7, 1.9];

/// The rows of a tile. The first are the coordinates; each field is where others start.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    /// What rounding to `f32` took from the coordinates.
    pub lows: usize,
    /// 1, or 0 for a blank, if zero data do not silence a source.
    pub live: usize,
    /// What the sources carry, for one input after another.
    pub sources: usize,
    /// In a mutual job, what the sources carry as targets.
    pub targets: usize,
    /// In a mutual job, what they have received.
    pub received: usize,
    /// Where those end.
    pub end: usize,
    /// The number of rows after that, which a sweep may use as it likes.
    pub spare: usize,
}

impl Layout {
    /// For `batch` inputs at a time, with no spare rows.
    pub const fn new(spec: &Spec, is_single: bool, is_mutual: bool, batch: usize) -> Layout {
        let live = spec.dim + spec.dim * is_single as usize;
        let sources = live + spec.masks_blanks() as usize;
        let targets = sources + batch * spec.source_len;
        let received = targets + batch * spec.target_len * is_mutual as usize;
        let end = received + batch * spec.output_len() * is_mutual as usize;
        Layout { lows: spec.dim, live, sources, targets, received, end, spare: 0 }
    }
}

/// The part of one run that lies in a tile.
pub(super) struct Piece {
    pub sources: Range<u32>,
    /// In a mutual job, the place of the first in the result.
    pub slot: u32,
}

impl Piece {
    /// The source at one entry of a tile.
    pub(super) fn of_entry(pieces: &[Piece], mut entry: u32) -> Piece {
        for Piece { sources, slot } in pieces {
            if entry < sources.len() as u32 {
                let source = sources.start + entry;
                return Piece { sources: source..source + 1, slot: slot + entry };
            }
            entry -= sources.len() as u32;
        }
        Piece { sources: 0..0, slot: 0 }
    }
}

/// Cuts a job's runs into tiles of about equal length.
pub(super) struct Cursor<'a> {
    job: &'a Near<'a>,
    len: u32,
    run: usize,
    taken: u32,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(job: &'a Near<'a>, layout: Layout, stride: usize) -> Cursor<'a> {
        let lows = layout.live - layout.lows;
        let bytes = (layout.end - lows) * if lows > 0 { 4 } else { 8 };
        let most = (CACHED_BYTES / bytes).clamp(20 * MAX_LANES, CAPACITY);
        let most = most.next_multiple_of(stride).min(CAPACITY / stride * stride);
        let run = usize::from(matches!(job.mode, Mode::Mutual { skips_own: true, .. }));
        let total: usize = job.runs[run..].iter().map(|run| run.len()).sum();
        let len = total.div_ceil(total.div_ceil(most).max(1)).next_multiple_of(stride);
        Cursor { job, len: len as u32, run, taken: 0 }
    }

    /// Lists the next tile's pieces, if there is one.
    pub(super) fn next(&mut self, pieces: &mut Vec<Piece>) -> bool {
        pieces.clear();
        let mut room = self.len;
        while room > 0
            && let Some(run) = self.job.runs.get(self.run)
        {
            let start = run.start + self.taken;
            let end = run.end.min(start + room);
            let slot = match self.job.mode {
                Mode::Mutual { slots, .. } => slots[self.run] + self.taken,
                _ => 0,
            };
            pieces.extend((start < end).then_some(Piece { sources: start..end, slot }));
            room -= end - start;
            (self.run, self.taken) =
                if end == run.end { (self.run + 1, 0) } else { (self.run, end - run.start) };
        }
        !pieces.is_empty() && !self.job.targets.positions.is_empty()
    }
}

/// One row of a tile. A sweep may read up to two vectors beyond the entries, and does not use them.
#[derive(Clone)]
#[repr(align(64))]
pub struct Line<T>(pub [T; CAPACITY + 2 * MAX_LANES]);

/// The sources that a sweep reads, and its sums.
#[derive(Default)]
pub struct Tile<T> {
    pub(super) rows: Vec<Line<T>>,
    layout: Layout,
    pub(super) len: usize,
    /// Coordinates are relative to this.
    pub(super) origin: Position,
    /// They are then multiplied by this power of two, which keeps a homogeneous kernel within `f32`.
    pub(super) zoom: f64,
    /// Squared distances below which coordinates are refined, and below which a pair is set aside.
    pub(super) limits: [f64; 2],
    /// Where blanks lie.
    away: Position,
    /// In a mutual job, the targets whose own entries come first in this tile.
    pub(super) own: Range<usize>,
    /// For each target, its sums without their scales.
    pub(super) sums: Vec<f64>,
    /// Pairs of a target and an entry that are left to scalar code.
    pub(super) set_aside: Vec<(u32, u32)>,
    /// Entries that are blank for one target only, and their values.
    hidden: (Vec<usize>, Vec<T>),
}

impl<T: Real> Tile<T> {
    /// Its rows.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub(super) fn fill(&mut self, part: &Part<'_>, layout: Layout) {
        dispatch!(part.job.kernel.isa, _zero => self.fill_inline(part, layout));
    }

    #[inline(always)]
    fn fill_inline(&mut self, part: &Part<'_>, layout: Layout) {
        let (job, spec) = (part.job, part.job.kernel.spec);
        if self.rows.len() < layout.end + layout.spare {
            self.rows.resize(layout.end + layout.spare, Line([T::default(); _]));
        }
        (self.layout, self.len, self.own) = (layout, 0, 0..0);
        match job.precision {
            Precision::Single { centre, side, close } if T::IS_SINGLE => {
                let is_ordinary = ORDINARY_SIDES.contains(&side) || spec.degrees.is_empty();
                let zoom = if is_ordinary { 1.0 } else { (-side.log2().round()).exp2() };
                (self.origin, self.zoom) = (centre, zoom);
                // Two `f32` hold a coordinate to about 1e-15 sides.
                self.limits = [close.max(1e-7), 1e-7].map(|sides| (sides * side * zoom).powi(2));
                self.away = AWAY.map(|sides| sides * side * zoom);
            }
            _ => {
                (self.origin, self.zoom, self.limits) = ([0.0; 3], 1.0, [f64::MIN_POSITIVE; 2]);
                self.away = clear_of(part);
            }
        }
        self.limits = self.limits.map(|limit| limit.max((1.1 * job.blur * self.zoom).powi(2)));
        for piece in part.pieces {
            // Whole vectors are quicker to copy. What lands beyond the entries is overwritten.
            let (start, entries) = (piece.sources.start, self.len..self.len + piece.sources.len());
            let end = start + entries.len().next_multiple_of(MAX_LANES) as u32;
            let sources = job.sources.part(&(start..end.min(job.sources.positions.len() as u32)));
            match spec.dim {
                1 => self.copy_positions::<1>(sources.positions, entries.start),
                2 => self.copy_positions::<2>(sources.positions, entries.start),
                _ => self.copy_positions::<3>(sources.positions, entries.start),
            }
            let first = part.columns.start * spec.source_len;
            self.copy_data(sources, first, layout.sources..layout.targets, entries.start);
            if let Mode::Mutual { receivers, .. } = job.mode {
                let receivers = receivers.part(&piece.sources);
                let first = part.columns.start * spec.target_len;
                self.copy_data(receivers, first, layout.targets..layout.received, entries.start);
                if job.runs[0].contains(&piece.sources.start) {
                    let first = (piece.sources.start - job.runs[0].start) as usize;
                    self.own = first..first + entries.len();
                }
            }
            self.len = entries.end;
        }
        for (rows, value) in
            [(layout.live..layout.sources, 1.0), (layout.received..layout.end, 0.0)]
        {
            self.rows[rows].iter_mut().for_each(|row| row.0[..self.len].fill(T::narrow(value)));
        }
        for (index, row) in self.rows[..layout.end].iter_mut().enumerate() {
            let value = if index < layout.lows { self.away[index] } else { 0.0 };
            row.0[self.len..][..MAX_LANES].fill(T::narrow(value));
        }
        self.sums.clear();
        self.sums.resize(job.targets.positions.len() * part.columns.len() * spec.output_len(), 0.0);
        self.set_aside.clear();
        self.restore_none();
    }

    #[inline(always)]
    fn copy_positions<const DIM: usize>(&mut self, positions: &[Position], entry: usize) {
        let (origin, zoom) = (self.origin, self.zoom);
        let Some((highs, rest)) = self.rows.split_first_chunk_mut::<DIM>() else { return };
        // One check here leaves the loops without any.
        assert!(entry < CAPACITY && positions.len() <= CAPACITY + MAX_LANES - entry);
        if T::IS_SINGLE
            && let Some(lows) = rest.first_chunk_mut::<DIM>()
        {
            for (at, y) in positions.iter().enumerate() {
                for axis in 0..DIM {
                    [highs[axis].0[entry + at], lows[axis].0[entry + at]] =
                        T::split((y[axis] - origin[axis]) * zoom);
                }
            }
        } else {
            for (at, y) in positions.iter().enumerate() {
                (0..DIM).for_each(|axis| highs[axis].0[entry + at] = T::narrow(y[axis]));
            }
        }
    }

    /// Copies each point's numbers from `first` on to some rows.
    #[inline(always)]
    fn copy_data(&mut self, points: Cloud<'_>, first: usize, rows: Range<usize>, entry: usize) {
        for (row, k) in self.rows[rows].iter_mut().zip(first..) {
            let to = &mut row.0[entry..entry + points.positions.len()];
            if points.stride == 1 {
                to.iter_mut().zip(points.data).for_each(|(to, &value)| *to = T::narrow(value));
            } else {
                let from = points.data.chunks_exact(points.stride);
                to.iter_mut().zip(from).for_each(|(to, values)| *to = T::narrow(values[k]));
            }
        }
    }

    /// Where `layout` is a constant, this is a few stores.
    #[inline(always)]
    fn blank(&mut self, entry: usize, layout: Layout) {
        let (rows, away) = (&mut self.rows[..layout.end], self.away);
        (0..layout.lows).for_each(|axis| rows[axis].0[entry] = T::narrow(away[axis]));
        (layout.live..layout.received).for_each(|row| rows[row].0[entry] = T::default());
    }

    /// Takes a target's own entry out for good, with what it has received from the targets before it.
    /// Its self term is left to scalar code.
    #[inline(always)]
    pub(super) fn retire(
        &mut self,
        target: usize,
        width: usize,
        layout: Layout,
        is_singular: bool,
    ) {
        let entry = target - self.own.start;
        let received = &self.rows[layout.received..layout.end];
        for (sum, row) in self.sums[target * width..][..width].iter_mut().zip(received) {
            *sum += row.0[entry].widen();
        }
        self.blank(entry, layout);
        if !is_singular {
            self.set_aside.push((target as u32, entry as u32));
        }
    }

    /// Blanks the entries from `first` that these bits mark, until [`Tile::restore`]. It fails if one
    /// is blank already, and so not as far away as it should be.
    #[cold]
    pub(super) fn hide(&mut self, target: usize, first: usize, mut lanes: u32) -> bool {
        let retired = (target + 1).clamp(self.own.start, self.own.end) - self.own.start;
        while lanes != 0 {
            let entry = first + lanes.trailing_zeros() as usize;
            lanes &= lanes - 1;
            if !(retired..self.len).contains(&entry)
                || self.hidden.0.last().is_some_and(|&last| last >= entry)
            {
                return false;
            }
            self.hidden.0.push(entry);
            self.hidden.1.extend(self.rows[..self.layout.end].iter().map(|row| row.0[entry]));
            self.set_aside.push((target as u32, entry as u32));
            self.blank(entry, self.layout);
        }
        true
    }

    #[inline]
    pub(super) fn restore(&mut self) {
        if !self.hidden.0.is_empty() {
            for (&entry, values) in
                self.hidden.0.iter().zip(self.hidden.1.chunks_exact(self.layout.end))
            {
                self.rows.iter_mut().zip(values).for_each(|(row, &value)| row.0[entry] = value);
            }
            self.restore_none();
        }
    }

    fn restore_none(&mut self) {
        self.hidden.0.clear();
        self.hidden.1.clear();
    }

    /// What the sources that are not targets of this job have received, for the inputs in use.
    fn received(&self, part: &Part<'_>) -> impl Iterator<Item = &[T]> {
        let rows = self.rows[self.layout.received..self.layout.end].iter();
        let used = part.columns.len() * part.job.kernel.spec.output_len();
        rows.take(used).map(|row| &row.0[self.own.len()..self.len])
    }

    /// Adds all sums to the result, unless one is not finite.
    pub(super) fn finish(&self, part: &Part<'_>, out: &mut [f64]) -> bool {
        dispatch!(part.job.kernel.isa, _zero => {
            let is_finite = self.is_finite(part);
            if is_finite {
                self.drain(part, out);
            }
            is_finite
        })
    }

    #[inline(always)]
    fn is_finite(&self, part: &Part<'_>) -> bool {
        #[inline(always)]
        fn all_finite<T: Real>(values: &[T]) -> bool {
            values.iter().fold(true, |all, value| all & value.is_finite())
        }
        all_finite(&self.sums) && self.received(part).all(all_finite)
    }

    #[inline(always)]
    fn drain(&self, part: &Part<'_>, out: &mut [f64]) {
        let (kernel, width) = (part.job.kernel, part.job.width());
        let len = kernel.spec.output_len();
        let (first, used) = (part.columns.start * len, part.columns.len() * len);
        let scale = |k: usize| match kernel.constants[kernel.spec.scales[k % len]] {
            scale if self.zoom == 1.0 => scale,
            scale => scale * self.zoom.powf(-kernel.spec.degrees[k % len]),
        };
        for k in 0..used {
            let (scale, sums) = (scale(k), self.sums.chunks_exact(used));
            let out = out[part.job.home() * width..].chunks_exact_mut(width);
            out.zip(sums).for_each(|(out, sums)| out[first + k] += scale * sums[k]);
        }
        for (k, mut row) in self.received(part).enumerate() {
            let scale = scale(k);
            for piece in &part.pieces[usize::from(!self.own.is_empty())..] {
                let sums;
                (sums, row) = row.split_at(piece.sources.len());
                let out = &mut out[piece.slot as usize * width..];
                if width == 1 {
                    out.iter_mut().zip(sums).for_each(|(out, sum)| *out += scale * sum.widen());
                } else {
                    let out = out.chunks_exact_mut(width).zip(sums);
                    out.for_each(|(out, sum)| out[first + k] += scale * sum.widen());
                }
            }
        }
    }
}

/// A point well clear of all targets, and about as far from them as the sources are.
fn clear_of(part: &Part<'_>) -> Position {
    let targets = part.job.targets.positions;
    let size = |r: Position| {
        r.iter().fold(0.0, |most: f64, r| if r.abs() > most { r.abs() } else { most })
    };
    let ends = [part.pieces[0].sources.start, part.pieces[part.pieces.len() - 1].sources.end - 1];
    let sources = ends.iter().map(|&source| &part.job.sources.positions[source as usize]);
    let distances = targets.iter().chain(sources).map(|&x| size(minus(x, targets[0])));
    let mut extent = distances.fold(0.0, |most, size| if size > most { size } else { most });
    if extent == 0.0 {
        extent = 1.0 + size(targets[0]);
    }
    std::array::from_fn(|axis| targets[0][axis] + (extent + f64::MIN_POSITIVE.sqrt()) * AWAY[axis])
}
