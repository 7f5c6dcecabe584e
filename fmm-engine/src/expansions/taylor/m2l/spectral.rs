//! M2L by FFT, in O(p^(d−1) log p) for a compressed series.
//!
//! M2L is a correlation along the axes that the PDE leaves long. They are transformed; the reduced
//! axis and the imaginary unit remain as a small Hankel block for each frequency. The products run
//! over one vector of frequencies at a time for all pairs of a task, so that its part of the table
//! stays in cache.
//!
//! Derivatives grow like factorials, so moments are scaled by t^degree, t = 0.4 p, and derivatives
//! by its inverse. Round-off still doubles with each order, which is why [`super::dense`] exists.

use fmm_simd::{Lanes, MAX_WIDTH, dispatch, padded, transpose};

use super::fft::{Complex, Fft};
use super::{sums, tables};
use crate::expansions::taylor::basis::{Basis, Exponents, UNIT, degree};
use crate::expansions::taylor::leaves::Level;
use crate::tree::{Offset, Pair};

/// The largest table that one level may hold.
const MAX_BYTES: usize = 256_000_000;

/// A coefficient's place in the grid of its block, and its scale.
struct Entry {
    index: usize,
    place: usize,
    scale: f64,
}

/// The coefficients of each block, and the points along an axis that they reach.
type Blocks<'a> = (&'a [Vec<Entry>], usize);

/// For each target, the place of each of its sources and their offset.
type Links = [Vec<(usize, Offset)>];

pub(in crate::expansions::taylor) struct Spectral {
    level: Level,
    /// The order of the translation, the same at every offset.
    order: usize,
    fft: Fft,
    frequencies: Vec<usize>,
    offsets: Vec<Offset>,
    /// For each offset, its place in `offsets`.
    slot_of: Vec<usize>,
    /// A label for each block. A pair of blocks reads the table at the sum of their labels.
    labels: Vec<usize>,
    /// The coefficients of each block.
    blocks: Vec<Vec<Entry>>,
    /// By vector of frequencies, offset, label, part and lane.
    table: Vec<f64>,
}

impl Spectral {
    /// Lays the transform out, if the ring allows one; the tables come later.
    pub(super) fn new(level: &Level, used: &[(Offset, usize)]) -> Option<Spectral> {
        let (ring, order) = (&level.ring, used.iter().map(|&(_, order)| order).max()?);
        let axes = ring.shape.dim - usize::from(ring.shape.cap.is_some());
        let thickness = ring.shape.cap.map_or(1, |(_, count)| count);
        let parts = ring.shape.parts();
        let labels: Vec<usize> = (0..thickness * parts)
            .map(|block| block / parts * (2 * parts - 1) + block % parts)
            .collect();
        if axes == 0 || ![1, 2, 4, 8].contains(&labels.len()) {
            return None;
        }
        let fft = Fft::new(2 * order + 1, axes);
        let offsets: Vec<Offset> = used.iter().map(|&(offset, _)| offset).collect();
        let mut slot_of = vec![0; Offset::COUNT];
        offsets.iter().enumerate().for_each(|(slot, offset)| slot_of[offset.index()] = slot);
        let (level, frequencies, (blocks, table)) =
            (level.clone(), fft.frequencies(), Default::default());
        Some(Spectral { level, order, fft, frequencies, offsets, slot_of, labels, blocks, table })
    }

    fn table_labels(&self) -> usize {
        2 * self.labels[self.labels.len() - 1] + 1
    }

    pub(super) fn fits(&self) -> bool {
        let entries = self.frequencies.len() * self.offsets.len() * self.table_labels();
        entries * size_of::<Complex<f64>>() <= MAX_BYTES
    }

    /// About its relative round-off.
    pub(super) fn round_off(&self) -> f64 {
        f64::EPSILON * 2.2_f64.powi(self.order as i32 - 8)
    }

    /// The estimated time, in multiply-adds, with this many pairs at each offset.
    pub(super) fn cost(&self, counts: &[u64]) -> f64 {
        let counts = self.offsets.iter().map(|offset| counts[offset.index()] as f64);
        let (pairs, boxes) = (counts.clone().sum::<f64>(), counts.fold(0.0, f64::max));
        let transform = 3.0 * (self.labels.len() as u64 * self.fft.work(self.order + 1)) as f64;
        // Each task transforms its own sources, some five for each target. Products wait for memory.
        let one_channel = 8.0 * boxes * transform + 2.7 * pairs * self.product_work() as f64;
        one_channel * self.level.ring.base.channels as f64
    }

    fn product_work(&self) -> u64 {
        (4 * self.labels.len().pow(2) * self.frequencies.len()) as u64
    }

    /// The arithmetic that [`Spectral::apply`] takes for one channel.
    pub(super) fn work(&self, pairs: &[Pair]) -> u64 {
        let boxes = distinct(pairs.iter().map(|pair| pair.source)).len()
            + distinct(pairs.iter().map(|pair| pair.target)).len();
        (boxes * self.labels.len()) as u64 * self.fft.work(self.order + 1)
            + pairs.len() as u64 * self.product_work()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.table.as_slice())
    }

    /// The monomials of a basis by label, scaled by `ratio`^degree.
    fn sort(&self, basis: &Basis, labels: &[usize], ratio: f64) -> Vec<Vec<Entry>> {
        let capped = basis.shape.cap.map(|(axis, _)| axis);
        let label_of = |monomial: &Exponents| {
            capped.map_or(0, |axis| usize::from(monomial[axis])) * (2 * basis.shape.parts() - 1)
                + usize::from(monomial[UNIT])
        };
        let entry = |(index, monomial): (usize, &Exponents)| {
            let long = (0..basis.shape.dim).filter(|&axis| Some(axis) != capped);
            let place =
                long.fold(0, |place, axis| place * self.fft.size + usize::from(monomial[axis]));
            Entry { index, place, scale: ratio.powi(degree(*monomial) as i32) }
        };
        let block = |label: usize| {
            // Re(i² D) is −Re D.
            let is_square = basis.shape.complex && label % 3 == 2;
            let monomials = basis.monomials.iter().enumerate();
            let own = monomials
                .filter(|(_, monomial)| label_of(monomial) + 2 * usize::from(is_square) == label);
            let sign = if is_square { -1.0 } else { 1.0 };
            own.map(entry).map(|entry| Entry { scale: sign * entry.scale, ..entry }).collect()
        };
        labels.iter().map(|&label| block(label)).collect()
    }

    pub(super) fn with_tables(mut self) -> Spectral {
        let (ring, ratio) = (self.level.ring.clone(), (0.4 * self.order as f64).max(1.0));
        self.blocks = self.sort(&Basis::new(ring.shape, self.order), &self.labels, ratio);
        let sums = sums(&self.level, self.order);
        let wanted: Vec<_> = self.offsets.iter().map(|&offset| (offset, 2 * self.order)).collect();
        let derivatives = tables(&self.level, &sums, &wanted);
        let rows: Vec<&[f64]> = derivatives.iter().map(Vec::as_slice).collect();
        let blocks = self.sort(&sums.basis, &Vec::from_iter(0..self.table_labels()), 1.0 / ratio);
        self.table = dispatch!(ring.kernel.isa, zero => self.tabulate(zero, &rows, &blocks));
        self
    }

    /// The conjugate spectra of the derivatives, weighted so that a second forward transform of
    /// half the frequencies inverts the first.
    #[inline(always)]
    fn tabulate<V: Lanes>(&self, zero: V, rows: &[&[f64]], blocks: &[Vec<Entry>]) -> Vec<f64> {
        let spectra = self.forward(zero, rows, (blocks, 2 * self.order + 1));
        let mut table = vec![0.0; spectra.len() * 2 * V::WIDTH];
        let a_vector = rows.len() * blocks.len();
        let both = spectra.chunks(a_vector).zip(table.chunks_mut(a_vector * 2 * V::WIDTH));
        for (places, (spectra, table)) in self.frequencies.chunks(V::WIDTH).zip(both) {
            let mut weights = [0.0; MAX_WIDTH];
            for (weight, place) in weights.iter_mut().zip(places) {
                let is_own_twin = (2 * (place % self.fft.size)).is_multiple_of(self.fft.size);
                *weight = if is_own_twin { 1.0 } else { 2.0 } / self.fft.len() as f64;
            }
            for (&(re, im), table) in spectra.iter().zip(table.chunks_mut(2 * V::WIDTH)) {
                (re * zero.load(&weights)).store(table);
                (-im * zero.load(&weights)).store(&mut table[V::WIDTH..]);
            }
        }
        table
    }

    /// The spectra of some rows, by vector of frequencies, row and block.
    #[inline(always)]
    fn forward<V: Lanes>(&self, zero: V, rows: &[&[f64]], shape: Blocks<'_>) -> Vec<Complex<V>> {
        let ((blocks, extent), vectors) = (shape, self.frequencies.len().div_ceil(V::WIDTH));
        let mut spectra = vec![(zero, zero); vectors * rows.len() * blocks.len()];
        let mut grid = vec![(zero, zero); self.fft.len()];
        for (batch, some) in rows.chunks(V::WIDTH).enumerate() {
            for (block, entries) in blocks.iter().enumerate() {
                grid.fill((zero, zero));
                for entry in entries {
                    let mut lanes = [0.0; MAX_WIDTH];
                    for (lane, row) in lanes.iter_mut().zip(some) {
                        *lane = row[entry.index];
                    }
                    grid[entry.place].0 = zero.load(&lanes) * zero.splat(entry.scale);
                }
                self.fft.transform(&mut grid, extent, false);
                for (vector, places) in self.frequencies.chunks(V::WIDTH).enumerate() {
                    let (mut re, mut im) = ([zero; MAX_WIDTH], [zero; MAX_WIDTH]);
                    for (k, &place) in places.iter().enumerate() {
                        (re[k], im[k]) = grid[place];
                    }
                    let (re, im) = (transpose(re), transpose(im));
                    for lane in 0..some.len() {
                        let row = vector * rows.len() + batch * V::WIDTH + lane;
                        spectra[row * blocks.len() + block] = (re[lane], im[lane]);
                    }
                }
            }
        }
        spectra
    }

    /// Transforms spectra back, and adds them to the rows at `starts`.
    #[inline(always)]
    fn backward<V: Lanes>(&self, zero: V, from: &[Complex<V>], starts: &[usize], to: &mut [f64]) {
        let mut grid = vec![(zero, zero); self.fft.len()];
        for (batch, some) in starts.chunks(V::WIDTH).enumerate() {
            for (block, entries) in self.blocks.iter().enumerate() {
                grid.fill((zero, zero));
                for (vector, places) in self.frequencies.chunks(V::WIDTH).enumerate() {
                    let (mut re, mut im) = ([zero; MAX_WIDTH], [zero; MAX_WIDTH]);
                    for lane in 0..some.len() {
                        let row = vector * starts.len() + batch * V::WIDTH + lane;
                        (re[lane], im[lane]) = from[row * self.blocks.len() + block];
                    }
                    let (re, im) = (transpose(re), transpose(im));
                    for (k, &place) in places.iter().enumerate() {
                        grid[place] = (re[k], im[k]);
                    }
                }
                self.fft.transform(&mut grid, self.order + 1, true);
                for entry in entries {
                    let lanes = (grid[entry.place].0 * zero.splat(entry.scale)).to_array();
                    for (start, value) in some.iter().zip(lanes) {
                        to[start + entry.index] += value;
                    }
                }
            }
        }
    }

    pub(super) fn apply(&self, pairs: &[Pair], columns: usize, from: &[f64], locals: &mut [f64]) {
        let ring = &self.level.ring;
        let sources = distinct(pairs.iter().map(|pair| pair.source));
        let by_target: Vec<&[Pair]> = pairs.chunk_by(|a, b| a.target == b.target).collect();
        let link =
            |pair: &Pair| (sources.partition_point(|&source| source < pair.source), pair.offset);
        let links: Vec<Vec<(usize, Offset)>> =
            by_target.iter().map(|pairs| pairs.iter().map(link).collect()).collect();
        let (channels, stride) = (ring.base.channels, padded(ring.len(self.level.order)));
        for column in (0..columns).filter(|_| !pairs.is_empty()) {
            let first = |row: u32| (row as usize * columns + column) * channels;
            let starts_of = |row: u32| (first(row)..).take(channels).map(|at| at * stride);
            let rows = sources.iter().flat_map(|&source| starts_of(source));
            let rows = Vec::from_iter(rows.map(|start| &from[start..]));
            let starts: Vec<usize> =
                by_target.iter().flat_map(|pairs| starts_of(pairs[0].target)).collect();
            dispatch!(ring.kernel.isa, zero => {
                let spectra = self.forward(zero, &rows, (&self.blocks, self.order + 1));
                let products = match self.labels.len() {
                    1 => self.multiply::<_, 1>(&links, &spectra),
                    2 => self.multiply::<_, 2>(&links, &spectra),
                    4 => self.multiply::<_, 4>(&links, &spectra),
                    _ => self.multiply::<_, 8>(&links, &spectra),
                };
                self.backward(zero, &products, &starts, locals);
            });
        }
    }

    #[inline(always)]
    fn multiply<V: Lanes, const B: usize>(
        &self,
        links: &Links,
        spectra: &[Complex<V>],
    ) -> Vec<Complex<V>> {
        let (Level { ring, side, .. }, zero) = (&self.level, spectra[0].0.splat(0.0));
        let (channels, vectors) = (ring.base.channels, self.frequencies.len().div_ceil(V::WIDTH));
        let per_offset = self.table_labels() * 2 * V::WIDTH;
        let mut products = Vec::with_capacity(vectors * links.len() * channels * B);
        let tables = self.table.chunks(self.offsets.len() * per_offset);
        for (spectra, table) in spectra.chunks(spectra.len() / vectors).zip(tables) {
            for links in links {
                for channel in 0..channels {
                    let mut sums = [(zero, zero); B];
                    for &(source, offset) in links {
                        let spectra = &spectra[source * channels * B..][..channels * B];
                        let mut moments = [(zero, zero); B];
                        moments.copy_from_slice(&spectra[channel * B..][..B]);
                        for (plain, factor) in ring.base.gains(channel, offset.vector(-side)) {
                            let factor = zero.splat(factor);
                            for n in 0..B {
                                let (re, im) = spectra[plain * B + n];
                                moments[n].0 = moments[n].0.add_product(factor, re);
                                moments[n].1 = moments[n].1.add_product(factor, im);
                            }
                        }
                        let table =
                            &table[self.slot_of[offset.index()] * per_offset..][..per_offset];
                        for m in 0..B {
                            for n in 0..B {
                                let at = (self.labels[m] + self.labels[n]) * 2 * V::WIDTH;
                                let (entry, (a, b)) = (&table[at..][..2 * V::WIDTH], moments[n]);
                                let (re, im) = (zero.load(entry), zero.load(&entry[V::WIDTH..]));
                                sums[m].0 = sums[m].0.sub_product(im, b).add_product(re, a);
                                sums[m].1 = sums[m].1.add_product(im, a).add_product(re, b);
                            }
                        }
                    }
                    products.extend_from_slice(&sums);
                }
            }
        }
        products
    }
}

fn distinct(boxes: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut boxes: Vec<u32> = boxes.collect();
    boxes.sort_unstable();
    boxes.dedup();
    boxes
}
