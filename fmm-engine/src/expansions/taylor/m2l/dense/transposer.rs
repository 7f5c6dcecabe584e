//! How expansions get into the lanes of dense M2L, and out again.

use std::hint::select_unpredictable;

use fmm_simd::{Lanes, MAX_LANES, Real, add_across, load_across};

use super::{Block, Gathered};
use crate::expansions::taylor::ring::Ring;
use crate::tree::{NONE, Pair};

/// The expansions of one task, by box, column and channel.
pub(super) struct Rows<'a, T> {
    pub ring: &'a Ring,
    pub columns: usize,
    /// The padded length of an expansion.
    pub stride: usize,
    /// The padded length of the part of it that is used.
    pub used: usize,
    /// The side of a box, in the unit of length of the weighted channels.
    pub side: f64,
    pub multipoles: &'a [T],
    pub locals: &'a mut [T],
}

impl<T> Rows<'_, T> {
    /// The number of an expansion, among those of all boxes.
    #[inline(always)]
    fn index(&self, row: u32, column: usize, channel: usize) -> usize {
        (row as usize * self.columns + column) * self.ring.base.channels + channel
    }
}

/// One channel of a target box, for [`Transposer::COLUMNS`] inputs from `column` on.
pub(super) struct Expansion<'a> {
    pub boxes: &'a Gathered,
    pub column: usize,
    pub channel: usize,
    /// Where it starts within its box's row.
    pub start: usize,
}

/// The sources of a vector's worth of expansions, at one member of their class.
pub(super) struct Member<'a> {
    pub expansions: &'a [Expansion<'a>],
    pub member: usize,
    /// Their centre minus the target's.
    pub moved: [f64; 3],
}

pub(super) trait Transposer<V: Lanes> {
    /// The inputs that always lie side by side in a vector.
    const COLUMNS: usize;

    fn rows(&self) -> &Rows<'_, V::Real>;

    /// Fills one half of each block with the moments of some sources.
    fn load(&mut self, zero: V, sources: Member<'_>, half: usize, blocks: &mut [Block<V>]);

    /// Adds one half of each block to a vector's worth of targets.
    fn add(&mut self, zero: V, expansions: &[Expansion<'_>], half: usize, blocks: &[Block<V>]);

    /// Completes the local expansions.
    fn finish(self, zero: V);
}

/// Any expansion in any lane, at the price of a transpose for each pair of boxes.
pub(super) struct AcrossBoxes<'a, T> {
    rows: Rows<'a, T>,
    is_weighted: Vec<bool>,
    nothing: Vec<T>,
    recentred: Vec<T>,
}

impl<'a, T: Real> AcrossBoxes<'a, T> {
    pub(super) fn new(rows: Rows<'a, T>) -> Self {
        let (ring, stride) = (rows.ring, rows.stride);
        let is_weighted =
            Vec::from_iter((0..ring.base.channels).map(|channel| ring.base.is_weighted(channel)));
        let recentred =
            vec![T::default(); if is_weighted.contains(&true) { MAX_LANES * stride } else { 0 }];
        AcrossBoxes { rows, is_weighted, nothing: vec![T::default(); stride], recentred }
    }
}

impl<V: Lanes> Transposer<V> for AcrossBoxes<'_, V::Real> {
    const COLUMNS: usize = 1;

    fn rows(&self) -> &Rows<'_, V::Real> {
        &self.rows
    }

    #[inline(always)]
    fn load(&mut self, zero: V, sources: Member<'_>, half: usize, blocks: &mut [Block<V>]) {
        let Member { expansions, member, moved } = sources;
        let (Rows { ring, stride, multipoles, .. }, span) = (&self.rows, blocks.len());
        let mut lanes = [&self.nothing[..span]; MAX_LANES];
        let a_box = self.rows.columns * ring.base.channels * stride;
        for (to, expansion) in lanes.iter_mut().zip(expansions) {
            let source = expansion.boxes.sources[member];
            // On a surface, half the sources are absent at random.
            let row = select_unpredictable(source == NONE, 0, source as usize);
            let own = &multipoles[row * a_box + expansion.start..][..span];
            *to = select_unpredictable(source == NONE, *to, own);
        }
        let mut spare = self.recentred.chunks_exact_mut(span);
        let weighted =
            lanes.iter_mut().zip(expansions).take(if spare.len() > 0 { MAX_LANES } else { 0 });
        for (to, &Expansion { boxes, column, channel, .. }) in weighted {
            if boxes.sources[member] != NONE
                && self.is_weighted[channel]
                && let Some(moved_row) = spare.next()
            {
                let first = self.rows.index(boxes.sources[member], column, 0);
                let row = &multipoles[first * stride..][..ring.base.channels * stride];
                ring.recentre(zero, row, channel, moved, moved_row);
                *to = moved_row;
            }
        }
        // With the lengths known to be equal, the loop needs no checks of bounds.
        for lane in 0..V::WIDTH {
            lanes[lane] = &lanes[lane][..span];
        }
        for at in 0..span / V::WIDTH {
            let values = load_across(zero, &lanes, at * V::WIDTH);
            let blocks = &mut blocks[at * V::WIDTH..][..V::WIDTH];
            for k in 0..V::WIDTH {
                blocks[k][half] = values[k];
            }
        }
    }

    #[inline(always)]
    fn add(&mut self, zero: V, expansions: &[Expansion<'_>], half: usize, blocks: &[Block<V>]) {
        let mut starts = [0; MAX_LANES];
        for (start, &Expansion { boxes, column, channel, .. }) in starts.iter_mut().zip(expansions)
        {
            *start = self.rows.index(boxes.target, column, channel) * self.rows.stride;
        }
        for (at, blocks) in blocks.chunks_exact(V::WIDTH).enumerate() {
            let mut values = [zero; MAX_LANES];
            for k in 0..V::WIDTH {
                values[k] = blocks[k][half];
            }
            add_across(values, self.rows.locals, &starts[..expansions.len()], at * V::WIDTH);
        }
    }

    #[inline(always)]
    fn finish(self, _: V) {}
}

/// Where the inputs fill whole vectors, each box is transposed once for all its pairs.
pub(super) struct AcrossInputs<'a, V: Lanes> {
    rows: Rows<'a, V::Real>,
    /// For each box of the level, its place among the transposed ones, counted from 1.
    places: Vec<u32>,
    /// By place, vector of inputs, channel and coefficient. Place 0 is zero, for absent sources.
    multipoles: Vec<V>,
    /// Likewise, by target.
    locals: Vec<V>,
}

impl<'a, V: Lanes> AcrossInputs<'a, V> {
    #[inline(always)]
    pub(super) fn new(zero: V, rows: Rows<'a, V::Real>, pairs: &[Pair]) -> Self {
        let (channels, stride) = (rows.ring.base.channels, rows.stride);
        let boxes = rows.multipoles.len() / (rows.columns * channels * stride);
        let a_box = rows.columns * channels * rows.used;
        let (mut places, mut sources) = (vec![0; boxes], Vec::new());
        for pair in pairs {
            if places[pair.source as usize] == 0 {
                sources.push(pair.source);
                places[pair.source as usize] = sources.len() as u32;
            }
        }
        let mut multipoles = Vec::with_capacity((sources.len() + 1) * a_box / V::WIDTH);
        multipoles.resize(a_box / V::WIDTH, zero);
        for source in sources {
            for column in (0..rows.columns).step_by(V::WIDTH) {
                for channel in 0..channels {
                    let mut lanes = [rows.multipoles; MAX_LANES];
                    for lane in 0..V::WIDTH {
                        lanes[lane] =
                            &rows.multipoles[rows.index(source, column + lane, channel) * stride..];
                    }
                    for at in (0..rows.used).step_by(V::WIDTH) {
                        multipoles.extend_from_slice(&load_across(zero, &lanes, at)[..V::WIDTH]);
                    }
                }
            }
        }
        let locals = vec![zero; rows.locals.len() / stride * rows.used / V::WIDTH];
        AcrossInputs { rows, places, multipoles, locals }
    }

    /// Where a transposed expansion starts.
    #[inline(always)]
    fn start(&self, place: u32, column: usize, channel: usize) -> usize {
        (self.rows.index(place, column, 0) / V::WIDTH + channel) * self.rows.used
    }
}

impl<V: Lanes> Transposer<V> for AcrossInputs<'_, V> {
    const COLUMNS: usize = V::WIDTH;

    fn rows(&self) -> &Rows<'_, V::Real> {
        &self.rows
    }

    #[inline(always)]
    fn load(&mut self, zero: V, sources: Member<'_>, half: usize, blocks: &mut [Block<V>]) {
        let Member { expansions, member, moved } = sources;
        let Expansion { boxes, column, channel, .. } = expansions[0];
        let place = self.places.get(boxes.sources[member] as usize).copied().unwrap_or(0);
        let own = &self.multipoles[self.start(place, column, channel)..];
        for (block, &moment) in blocks.iter_mut().zip(own) {
            block[half] = moment;
        }
        for (plain, factor) in self.rows.ring.base.gains(channel, moved) {
            let plain = &self.multipoles[self.start(place, column, plain)..];
            for (block, &moment) in blocks.iter_mut().zip(plain) {
                block[half] = block[half].add_product(zero.splat(factor), moment);
            }
        }
    }

    #[inline(always)]
    fn add(&mut self, _: V, expansions: &[Expansion<'_>], half: usize, blocks: &[Block<V>]) {
        let Expansion { boxes, column, channel, .. } = expansions[0];
        let start = self.start(boxes.target, column, channel);
        for (local, block) in self.locals[start..].iter_mut().zip(blocks) {
            *local = *local + block[half];
        }
    }

    #[inline(always)]
    fn finish(self, zero: V) {
        let (channels, stride) = (self.rows.ring.base.channels, self.rows.stride);
        for (index, local) in self.locals.chunks_exact(self.rows.used).enumerate() {
            let mut starts = [0; MAX_LANES];
            for lane in 0..V::WIDTH {
                starts[lane] =
                    ((index / channels * V::WIDTH + lane) * channels + index % channels) * stride;
            }
            for (at, local) in local.chunks_exact(V::WIDTH).enumerate() {
                let mut values = [zero; MAX_LANES];
                values[..V::WIDTH].copy_from_slice(local);
                add_across(values, self.rows.locals, &starts[..V::WIDTH], at * V::WIDTH);
            }
        }
    }
}
