//! M2L from the periodic images of a box. M2L is linear in its table of derivatives, so any number of images
//! cost one product, with the sum of their tables.
//!
//! A weighted channel changes with the centre, and so from image to image. It also takes the plain channels
//! times the tables' first moments.

use fmm_simd::{Doubles, Lanes, MAX_WIDTH, add_across, dispatch, load_across, padded};
use num_complex::Complex64;
use rayon::prelude::*;

use super::super::distant::Grid;
use super::super::sums;
use super::products::multiply;
use super::{Entry, TILE, UNROLL, bits};
use crate::emitted::{Parity, take_lane};
use crate::expansions::taylor::basis::Basis;
use crate::expansions::taylor::derivatives::Derivatives;
use crate::expansions::taylor::leaves::Level;
use crate::points::Position;

/// The images in one task.
const TASK: usize = 512;

/// One image of a box of sources.
#[derive(Clone, Copy)]
pub(crate) struct Image {
    /// The target's centre minus its own.
    pub apart: Position,
    /// It is real unless the expansions are complex.
    pub weight: Complex64,
    /// The highest derivative that matters at its distance.
    pub degree: usize,
}

/// The images that one product carries. It is quickest with their degrees sorted.
pub(crate) struct Bundle {
    pub order: usize,
    pub images: Vec<Image>,
    /// Each image also stands for its reflections in these sets of axes, as bits. Its weight counts them.
    pub mirrors: Vec<u8>,
}

/// A bundle between two boxes, each given by its row.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub target: u32,
    pub source: u32,
    pub bundle: u32,
}

/// The derivatives of one bundle.
struct Summed {
    order: usize,
    /// By how much the weights are moved before the product.
    moved: Position,
    /// Their sum; then for each axis their moment, if they have one.
    tables: Vec<Vec<f64>>,
}

/// Some bundles on one level, for one base kernel.
pub(crate) struct Bundles {
    level: Level,
    grid: Grid,
    entries: Vec<Entry>,
    all: Vec<Summed>,
}

/// Adds `factor` times the derivatives in `from` to `to`. A complex derivative D is Re D, then Re i D.
fn add_times(to: &mut [f64], factor: Complex64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, x)| *to += factor.re * x);
    if factor.im != 0.0 {
        for (to, from) in to.chunks_exact_mut(2).zip(from.chunks_exact(2)) {
            (to[0], to[1]) = (to[0] + factor.im * from[1], to[1] - factor.im * from[0]);
        }
    }
}

/// The sum of the tables of some images up to a degree, and its first `moments` moments.
#[inline(always)]
fn sum_images<V: Doubles>(
    zero: V,
    derivatives: &Derivatives,
    (images, degree): (&[Image], usize),
    moments: usize,
) -> Vec<Vec<f64>> {
    let (mut table, len) = (derivatives.table(zero), derivatives.basis.len_to(degree));
    let parts = 1 + usize::from(images.iter().any(|image| image.weight.im != 0.0));
    let mut sums = vec![vec![zero; len]; parts * (1 + moments)];
    for some in images.chunks(V::WIDTH) {
        table.order = some.iter().map(|image| image.degree).max().unwrap_or(0).min(degree);
        table.fill(&mut some.iter().map(|image| image.apart));
        let values = &table.values[..derivatives.basis.len_to(table.order)];
        for (at, sums) in sums.iter_mut().enumerate() {
            let mut weights = [0.0; MAX_WIDTH];
            for (weight, image) in weights.iter_mut().zip(some) {
                let lever = (at / parts).checked_sub(1).map_or(1.0, |axis| -image.apart[axis]);
                *weight = lever * [image.weight.re, image.weight.im][at % parts];
            }
            let weights = zero.load(&weights);
            for (sum, &value) in sums.iter_mut().zip(values) {
                *sum = sum.add_product(weights, value);
            }
        }
    }
    let (mut tables, mut lanes) = (vec![vec![0.0; len]; 1 + moments], vec![0.0; len]);
    for (at, sums) in sums.iter().enumerate() {
        for (lane, sum) in lanes.iter_mut().zip(sums) {
            *lane = sum.sum();
        }
        add_times(&mut tables[at / parts], [Complex64::ONE, Complex64::I][at % parts], &lanes);
    }
    tables
}

impl Bundles {
    pub(in crate::expansions::taylor) fn new(level: &Level, bundles: &[Bundle]) -> Bundles {
        let (ring, order) = (&level.ring, bundles.iter().map(|own| own.order).max().unwrap_or(0));
        let (derivatives, basis) = (sums(level, order), Basis::new(ring.shape, order));
        let (kernel, grid) = (&ring.kernel, Grid::new(&derivatives.basis));
        let entry = |(index, monomial)| Entry { index, place: grid.place(monomial) };
        let moments = if ring.base.couplings.is_empty() { 0 } else { ring.shape.dim };
        let len = |own: &Bundle| derivatives.basis.len_to(2 * own.order);

        let of_many = |own: &Bundle| {
            let tasks = own.images.par_chunks(TASK).filter(|_| !kernel.interrupt.is_raised());
            let parts: Vec<Vec<Vec<f64>>> = tasks
                .map(|images| {
                    let most = images.iter().map(|image| image.degree).max().unwrap_or(0);
                    let (images, mut tables) = ((images, most.min(2 * own.order)), Vec::new());
                    dispatch!(kernel.isa, zero => tables = sum_images(zero, &derivatives, images, moments));
                    tables
                })
                .collect();
            let mut tables = vec![vec![0.0; len(own)]; 1 + moments];
            for (to, from) in parts.iter().flat_map(|part| part.iter().enumerate()) {
                add_times(&mut tables[to], Complex64::ONE, from);
            }
            let odd = bits(|axis| ring.base.parity[axis] == Parity::Odd);
            for (kind, table) in tables.iter_mut().enumerate().filter(|_| !own.mirrors.is_empty()) {
                for (entry, monomial) in table.iter_mut().zip(&derivatives.basis.monomials) {
                    let signs = odd ^ bits(|axis| (monomial[axis] % 2 == 1) != (axis + 1 == kind));
                    if own.mirrors.iter().any(|axes| (axes & signs).count_ones() % 2 == 1) {
                        *entry = 0.0;
                    }
                }
            }
            Summed { order: own.order, moved: [0.0; 3], tables }
        };
        // Bundles of one image share the lanes.
        let of_single = |some: &[&Bundle]| {
            let mut all = Vec::new();
            dispatch!(kernel.isa, zero => {
                let mut table = derivatives.table(zero);
                for some in some.chunks(zero.width()) {
                    table.order = 2 * some.iter().map(|own| own.order).max().unwrap_or(0);
                    table.fill(&mut some.iter().map(|own| own.images[0].apart));
                    for (lane, own) in some.iter().enumerate() {
                        let (mut values, mut sum) = (vec![0.0; len(own)], vec![0.0; len(own)]);
                        take_lane(&mut values, lane, &table.values);
                        add_times(&mut sum, own.images[0].weight, &values);
                        let moved = own.images[0].apart.map(|r| -r);
                        all.push(Summed { order: own.order, moved, tables: vec![sum] });
                    }
                }
            });
            all
        };
        let (mut single, many): (Vec<usize>, Vec<usize>) = (0..bundles.len())
            .partition(|&at| bundles[at].images.len() == 1 && bundles[at].mirrors.is_empty());
        single.sort_by_key(|&at| bundles[at].order);
        let listed = Vec::from_iter(single.iter().map(|&at| &bundles[at]));
        let mut summed: Vec<Summed> =
            listed.par_chunks(TASK / 4).flat_map_iter(of_single).collect();
        summed.par_extend(many.par_iter().map(|&at| of_many(&bundles[at])));
        let mut all = Vec::from_iter(single.into_iter().chain(many).zip(summed));
        all.sort_by_key(|own| own.0);
        let (entries, all) =
            ((0..).zip(&basis.monomials).map(entry).collect(), all.into_iter().map(|own| own.1));
        Bundles { level: level.clone(), entries, all: all.collect(), grid }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.all.iter().flat_map(|own| &own.tables).map(|table| size_of_val(&table[..])).sum()
    }

    /// The multiply-adds of one link, for one input.
    pub(crate) fn work(&self, bundle: u32) -> u64 {
        let (ring, own) = (&self.level.ring, &self.all[bundle as usize]);
        let moments = if own.tables.len() > 1 { ring.base.couplings.len() } else { 0 };
        ((ring.base.channels + moments) * ring.len(own.order).pow(2)) as u64
    }

    /// Adds what the links carry to their targets' local expansions. Those of one bundle come in a row.
    pub(crate) fn apply(&self, links: &[Link], columns: usize, from: &[f64], to: &mut [f64]) {
        dispatch!(self.level.ring.kernel.isa, zero => self.run(zero, links, columns, from, to));
    }

    #[inline(always)]
    fn run<V: Doubles>(
        &self,
        zero: V,
        links: &[Link],
        columns: usize,
        from: &[f64],
        to: &mut [f64],
    ) {
        let ring = &self.level.ring;
        let (channels, stride) = (ring.base.channels, padded(ring.len(self.level.order)));
        let (mut grid, mut spare) = (vec![0.0; self.grid.len], vec![0.0; V::WIDTH * stride]);
        let (mut moments, mut sums) = (vec![[zero; UNROLL]; stride], vec![[zero; UNROLL]; stride]);
        // For each lane: where its source's channels start, which of them it takes, and where its sums go.
        let (mut lanes, mut starts) = (Vec::new(), Vec::new());
        for links in links.chunk_by(|a, b| a.bundle == b.bundle) {
            let Summed { order, moved, tables } = &self.all[links[0].bundle as usize];
            let entries = &self.entries[..ring.len(*order)];
            let span = entries.len().next_multiple_of(V::WIDTH);
            for (kind, table) in tables.iter().enumerate() {
                self.grid.spread(table, &mut grid);
                lanes.clear();
                starts.clear();
                for (link, column) in
                    links.iter().flat_map(|own| (0..columns).map(move |at| (own, at)))
                {
                    let start = |row: u32| (row as usize * columns + column) * channels * stride;
                    let plain = (0..channels).filter(|_| kind == 0).map(|own| (own, own));
                    let coupled = ring.base.couplings.iter().filter(|own| own.axis + 1 == kind);
                    for (given, taken) in plain.chain(coupled.map(|own| (own.plain, own.weighted)))
                    {
                        lanes.push((start(link.source), given));
                        starts.push(start(link.target) + taken * stride);
                    }
                }
                let batch = UNROLL * V::WIDTH;
                for (lanes, starts) in lanes.chunks(batch).zip(starts.chunks(batch)) {
                    for (half, lanes) in lanes.chunks(V::WIDTH).enumerate() {
                        let mut rows = [&from[..span]; MAX_WIDTH];
                        let each = rows.iter_mut().zip(lanes).zip(spare.chunks_exact_mut(stride));
                        for ((row, &(start, channel)), spare) in each {
                            let all = &from[start..][..channels * stride];
                            *row = &all[channel * stride..];
                            if ring.base.is_weighted(channel) {
                                ring.recentre(zero, all, channel, *moved, &mut spare[..span]);
                                *row = spare;
                            }
                        }
                        for at in (0..span).step_by(V::WIDTH) {
                            let values = load_across(zero, &rows, at);
                            for k in 0..V::WIDTH {
                                moments[at + k][half % UNROLL] = values[k];
                            }
                        }
                    }
                    sums[entries.len()..span].fill([zero; UNROLL]);
                    for some in entries.chunks(TILE) {
                        let tile = std::array::from_fn(|at| some[at.min(some.len() - 1)]);
                        if lanes.len() <= V::WIDTH {
                            multiply::<V, TILE, 1>(
                                zero, &grid, &tile, entries, &moments, &mut sums,
                            );
                        } else {
                            multiply::<V, TILE, UNROLL>(
                                zero, &grid, &tile, entries, &moments, &mut sums,
                            );
                        }
                    }
                    for (half, starts) in starts.chunks(V::WIDTH).enumerate() {
                        for at in (0..span).step_by(V::WIDTH) {
                            let mut values = [zero; MAX_WIDTH];
                            for k in 0..V::WIDTH {
                                values[k] = sums[at + k][half % UNROLL];
                            }
                            add_across(values, to, starts, at);
                        }
                    }
                }
            }
        }
    }
}
