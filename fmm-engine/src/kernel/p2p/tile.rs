//! Some hundreds of sources, copied so that each of their numbers has a row of its own.
//!
//! An entry that must not count is blanked: it moves away from all targets and loses its data. That
//! pads the last vector, and takes out a target's own entry and any that coincide with it.

use std::ops::Range;

use fmm_simd::{MAX_LANES, Real};

use super::{Mode, Near, Part, Precision};
use crate::emitted::Spec;
use crate::points::{Cloud, Position, minus};

/// An odd number of vectors keeps the rows from competing for the same cache sets.
pub(super) const CAPACITY: usize = 43 * MAX_LANES;
/// A tile should stay in the first-level cache, unless that makes the sweeps too short.
const CACHED_BYTES: usize = 26_000;

/// The rows of a tile. The first are the coordinates; each field is where others start.
#[derive(Clone, Copy, Default)]
pub(super) struct Layout {
    /// What rounding to `f32` took from the coordinates.
    pub lows: usize,
    /// 1, or 0 for a blank, if zero data do not silence a source.
    pub live: usize,
    pub sources: usize,
    /// In a mutual job, what the sources carry as targets.
    pub targets: usize,
    /// In a mutual job, what they have received.
    pub received: usize,
    pub end: usize,
}

impl Layout {
    pub(super) const fn new(spec: &Spec, is_single: bool, is_mutual: bool, batch: usize) -> Layout {
        let live = spec.dim + spec.dim * is_single as usize;
        let sources = live + spec.masks_blanks() as usize;
        let targets = sources + batch * spec.source_len;
        let received = targets + batch * spec.target_len * is_mutual as usize;
        let end = received + batch * spec.output_len() * is_mutual as usize;
        Layout { lows: spec.dim, live, sources, targets, received, end }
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
    pub(super) fn new(job: &'a Near<'a>, layout: Layout) -> Cursor<'a> {
        let lows = layout.live - layout.lows;
        let bytes = (layout.end - lows) * if lows > 0 { 4 } else { 8 };
        let most = (CACHED_BYTES / bytes).clamp(20 * MAX_LANES, CAPACITY);
        let run = usize::from(matches!(job.mode, Mode::Mutual { skips_own: true, .. }));
        let total: usize = job.runs[run..].iter().map(|run| run.len()).sum();
        let len = total.div_ceil(total.div_ceil(most).max(1)).next_multiple_of(MAX_LANES);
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

/// A sweep may read up to two vectors beyond the entries, and does not use them.
#[derive(Clone)]
#[repr(align(64))]
pub(super) struct Line<T>(pub [T; CAPACITY + 2 * MAX_LANES]);

#[derive(Default)]
pub(super) struct Tile<T> {
    pub rows: Vec<Line<T>>,
    layout: Layout,
    pub len: usize,
    /// Coordinates are relative to this.
    pub origin: Position,
    /// Squared distances below which coordinates are refined, and below which a pair is set aside.
    pub limits: [f64; 2],
    /// Where blanks lie.
    away: Position,
    /// In a mutual job, the targets whose own entries come first in this tile.
    pub own: Range<usize>,
    /// For each target, its sums without their scales.
    pub sums: Vec<f64>,
    /// Pairs of a target and an entry that are left to scalar code.
    pub set_aside: Vec<(u32, u32)>,
    /// Entries that are blank for one target only, and their values.
    hidden: (Vec<usize>, Vec<T>),
}

impl<T: Real> Tile<T> {
    pub(super) fn fill(&mut self, part: &Part<'_>, layout: Layout) {
        let (job, spec) = (part.job, part.job.kernel.spec);
        if self.rows.len() < layout.end {
            self.rows.resize(layout.end, Line([T::default(); _]));
        }
        (self.layout, self.len, self.own) = (layout, 0, 0..0);
        (self.origin, self.limits) = match job.precision {
            // Two `f32` hold a coordinate to about 1e-15 sides.
            Precision::Single { centre, side, close } if T::IS_SINGLE => {
                (centre, [close.max(1e-7), 1e-7].map(|sides| (sides * side).powi(2)))
            }
            _ => ([0.0; 3], [f64::MIN_POSITIVE; 2]),
        };
        self.away = minus(clear_of(part, self.limits[0].sqrt()), self.origin);
        for piece in part.pieces {
            let (sources, entries) =
                (job.sources.part(&piece.sources), self.len..self.len + piece.sources.len());
            self.copy_positions(sources.positions, entries.clone());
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
        self.blank(self.len..self.len.next_multiple_of(MAX_LANES));
        self.sums.clear();
        self.sums.resize(job.targets.positions.len() * part.columns.len() * spec.output_len(), 0.0);
        self.set_aside.clear();
        self.restore_none();
    }

    fn copy_positions(&mut self, positions: &[Position], entries: Range<usize>) {
        let (highs, lows) = self.rows.split_at_mut(self.layout.lows);
        for (axis, row) in highs.iter_mut().enumerate().take(3) {
            let (origin, highs) =
                (self.origin[axis], row.0[entries.clone()].iter_mut().zip(positions));
            if T::IS_SINGLE {
                for ((high, y), low) in highs.zip(&mut lows[axis].0[entries.clone()]) {
                    [*high, *low] = T::split(y[axis] - origin);
                }
            } else {
                highs.for_each(|(high, y)| *high = T::narrow(y[axis]));
            }
        }
    }

    /// Copies each point's numbers from `first` on to some rows.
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

    #[inline]
    fn blank(&mut self, entries: Range<usize>) {
        for (index, row) in self.rows[..self.layout.end].iter_mut().enumerate() {
            let value = if index < self.layout.lows { self.away[index] } else { 0.0 };
            row.0[entries.clone()].fill(T::narrow(value));
        }
    }

    /// Takes a target's own entry out for good, with what it has received from the targets before it.
    /// Its self term is left to scalar code.
    #[inline]
    pub(super) fn retire(&mut self, target: usize, width: usize, is_singular: bool) {
        let entry = target - self.own.start;
        let received = &self.rows[self.layout.received..];
        for (sum, row) in self.sums[target * width..][..width].iter_mut().zip(received) {
            *sum += row.0[entry].widen();
        }
        self.blank(entry..entry + 1);
        self.set_aside.extend((!is_singular).then_some((target as u32, entry as u32)));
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
            self.blank(entry..entry + 1);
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

    pub(super) fn is_finite(&self, part: &Part<'_>) -> bool {
        fn all_finite<T: Real>(values: &[T]) -> bool {
            values.iter().fold(true, |all, value| all & value.is_finite())
        }
        all_finite(&self.sums) && self.received(part).all(all_finite)
    }

    /// Adds all sums to the result.
    pub(super) fn drain(&self, part: &Part<'_>, out: &mut [f64]) {
        let (kernel, width) = (part.job.kernel, part.job.width());
        let len = kernel.spec.output_len();
        let (first, used) = (part.columns.start * len, part.columns.len() * len);
        let scale = |k: usize| kernel.constants[kernel.spec.scales[k % len]];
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

/// A point well beyond `reach` of all targets, and about as far from them as the sources are.
fn clear_of(part: &Part<'_>, reach: f64) -> Position {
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
    std::array::from_fn(|axis| targets[0][axis] + (extent + reach) * [2.3, 1.7, 1.9][axis])
}
