//! M2L: a product at each direction.
//!
//! G(t + d) is the mean over the directions s of T(s) exp(i k s·d), with T(s) = Σ mₗ iˡ zₗ(k |t|) Pₗ(s·t / |t|).
//! In 3D the Pₗ are Legendre's polynomials and mₗ = 2l + 1; in 2D they are Chebyshev's, and mₗ = 2 after m₀ = 1.
//! The zₗ follow by Bessel's recurrence from z₀ = G and z₁ = −G′ / k, whichever solution G is.

use std::collections::BTreeMap;

use fmm_simd::{Aligned, Doubles, Isa, dispatch};
use num_complex::Complex64;
use rayon::prelude::*;

use super::Wave;
use super::grid::{Grid, Size, parity_sign};
use super::operators::Layout;
use super::products::{add_complex, read_complex};

use crate::expansions::ApplyM2l;
use crate::plan::Carrier;
use crate::points::{Position, length};
use crate::tree::{Offset, Pair};

/// So many signatures take their products together, so many directions at a time. Their tables and sources then
/// stay in the cache.
const BATCH: usize = 64;
const CHUNK: usize = 128;

/// mₗ.
pub(super) fn multiplicity(dim: usize, degree: usize) -> f64 {
    if dim == 3 { (2 * degree + 1) as f64 } else { 1.0 + f64::from(degree > 0) }
}

impl Wave {
    /// The zₗ at a distance, from l = 0 on.
    pub(super) fn radial(&self, distance: f64) -> impl Iterator<Item = Complex64> {
        let mut jets =
            self.series.resized(distance, 0).laplacians([1.0, 0.0, 0.0], self.others.len() + 1);
        let x = self.k * distance;
        // Each factor of the PDE removes another term.
        for square in self.others.iter().map(|other| (other * distance).powu(2)) {
            let apply = |own: Complex64, laplacian: Complex64| {
                (laplacian + square * own) / (square - x * x)
            };
            for m in 0..jets.len() - 1 {
                jets[m].value = apply(jets[m].value, jets[m + 1].value);
                jets[m].gradient[0] = apply(jets[m].gradient[0], jets[m + 1].gradient[0]);
            }
        }
        let jet = jets[0];
        let (inverse, dim) = (x.inv(), self.series.dim());
        (1..).scan([jet.value, -jet.gradient[0] * inverse], move |pair, degree| {
            let [own, next] = *pair;
            *pair = [next, (2 * degree + dim - 2) as f64 * inverse * next - own];
            Some(own)
        })
    }

    /// T times the grid's weights, for a displacement with no negative coordinate.
    fn transfer(&self, grid: &Grid, t: Position, degree: usize) -> Aligned {
        let (dim, distance) = (grid.size.dim, length(t.into_iter()));
        let term = |(l, z): (usize, Complex64)| {
            let own = multiplicity(dim, l) * Complex64::I.powu(l as u32 % 4) * z;
            let [kept, turned] = [l, 2 * l + dim - 2].map(|own| own as f64 / (l + dim - 2) as f64);
            if l == 0 { [own.re, own.im, 0.0, 1.0] } else { [own.re, own.im, kept, turned] }
        };
        let mut terms = Vec::from_iter((0..=degree).zip(self.radial(distance)).map(term));
        terms.resize(terms.len().next_multiple_of(2), [0.0; 4]);
        let (mut table, axis) = (Aligned::zeros(grid.size.len()), t.map(|x| x / distance));
        dispatch!(self.series.isa(), zero => sum_series(zero, grid, axis, terms.as_chunks().0, &mut table));
        table
    }
}

/// Each term has its coefficient, and two factors of the recurrence. That runs on the differences of the Pₗ and on
/// 1 − |s·axis|, after Reinsch, since Pₗ is steep near ±1. Opposite directions share it.
#[inline(always)]
fn sum_series<V: Doubles>(
    zero: V,
    grid: &Grid,
    axis: Position,
    terms: &[[[f64; 4]; 2]],
    table: &mut [f64],
) {
    let (stride, octants) = (grid.size.stride(), grid.size.octants());
    for octant in 0..octants / 2 {
        for at in (0..stride).step_by(V::WIDTH) {
            let (mut ahead, mut behind) = (zero, zero);
            for k in 0..3 {
                let s = zero.read(&grid.directions[k][at..]);
                let t = zero.splat(parity_sign(octant & 1 << k) * axis[k]);
                (ahead, behind) =
                    (ahead.add_product(s - t, s - t), behind.add_product(s + t, s + t));
            }
            let (gap, sign) =
                (ahead.min(behind) * zero.splat(0.5), zero.splat(1.0).copysign(behind - ahead));
            let (mut value, mut change, mut sums) =
                (zero.read(&grid.weights[at..]), zero, [[zero; 2]; 2]);
            for pair in terms {
                for parity in 0..2 {
                    let [re, im, kept, turned] = pair[parity];
                    sums[parity][0] = sums[parity][0].add_product(value, zero.splat(re));
                    sums[parity][1] = sums[parity][1].add_product(value, zero.splat(im));
                    change =
                        (change * zero.splat(kept)).sub_product(gap * zero.splat(turned), value);
                    value = value + change;
                }
            }
            for plane in 0..2 {
                let (even, odd) = (sums[0][plane], sign * sums[1][plane]);
                (even + odd).write(&mut table[(2 * octant + plane) * stride + at..]);
                (even - odd)
                    .write(&mut table[(2 * (octants - 1 - octant) + plane) * stride + at..]);
            }
        }
    }
}

/// The way from one box or octant to another.
#[derive(Clone, Copy)]
struct Link {
    /// The target's octant and the source's.
    slots: [usize; 2],
    table: usize,
    /// The axes along which the table is mirrored.
    mirror: usize,
}

/// One product that a signature receives.
struct Term<'a> {
    source: &'a [f64],
    table: &'a [f64],
    mirror: usize,
}

/// M2L on one level.
pub(super) struct Transfers {
    isa: Isa,

    layout: Layout,
    tables: Vec<Aligned>,
    /// For each offset, its part and its links.
    links: Vec<(usize, Vec<Link>)>,
}

impl Transfers {
    /// For boxes of this side, with a carrier at each offset in use.
    pub(super) fn new(
        wave: &Wave,
        side: f64,
        grids: &[Grid],
        carriers: &[Option<Carrier>],
    ) -> Transfers {
        let layout = Layout::new(wave, grids.iter().map(|grid| grid.size));
        let (mut known, mut wanted) = (BTreeMap::new(), Vec::new());
        let of_offset = |(offset, &carrier): (Offset, &Option<Carrier>)| {
            let Some(carrier @ Carrier { part, .. }) = carrier else { return (0, Vec::new()) };
            let (count, side) = (layout.slots(part), side / (1 + part) as f64);
            let link = |slots: [usize; 2]| {
                let within =
                    |axis: usize| (slots[0] >> axis & 1) as i32 - (slots[1] >> axis & 1) as i32;
                let steps = [0, 1, 2].map(|axis| (offset.steps()[axis] << part) + within(axis));
                let table = *known.entry((carrier, steps.map(i32::abs))).or_insert_with(|| {
                    wanted.push((carrier, steps.map(|own| f64::from(own.abs()) * side)));
                    wanted.len() - 1
                });
                let mirror = (0..3).map(|axis| usize::from(steps[axis] < 0) << axis).sum();
                Link { slots, table, mirror }
            };
            (part, (0..count * count).map(|at| [at / count, at % count]).map(link).collect())
        };
        let links = Offset::all().zip(carriers).map(of_offset).collect();
        let table = |&(Carrier { part, degree }, t): &(Carrier, Position)| {
            wave.transfer(&grids[part], t, degree)
        };
        let tables = wanted.par_iter().map(table).collect();
        Transfers { isa: wave.series.isa(), layout, tables, links }
    }

    pub(super) fn prepare<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        let (layout, len) = (&self.layout, self.layout.len());
        // For each row, whether each octant has anything to give.
        let holds = |row: &[f64]| {
            let octants = row[layout.whole_len()..]
                .chunks(layout.channels * layout.sizes[layout.sizes.len() - 1].len());
            Vec::from_iter(octants.map(|own| own.iter().any(|&x| x != 0.0)))
        };
        let holds = Vec::from_iter(multipoles.chunks_exact(len).map(holds));
        Box::new(move |pairs, locals| {
            let targets = Vec::from_iter(pairs.chunk_by(|a, b| a.target == b.target));
            for (part, &size) in layout.sizes.iter().enumerate() {
                for targets in targets.chunks(BATCH / layout.slots(part)) {
                    for column in 0..columns {
                        let from = |pair: &Pair| pair.source as usize * columns + column;
                        let source = |pair: &Pair, slot: usize| {
                            (part == 0 || holds[from(pair)][slot])
                                .then(|| &multipoles[from(pair) * len..])
                        };
                        let of_target = |pairs: &&[Pair]| {
                            self.terms(
                                part,
                                pairs,
                                (pairs[0].target as usize * columns + column) * len,
                                &source,
                            )
                        };
                        let sums = Vec::from_iter(targets.iter().flat_map(of_target));
                        dispatch!(self.isa, zero => add_terms(zero, size, &sums, locals));
                    }
                }
            }
        })
    }

    /// Where each signature of one part of a target's row starts, and what it receives. `source` gives the row of
    /// a pair's source, unless its octant is empty.
    fn terms<'a>(
        &'a self,
        part: usize,
        pairs: &[Pair],
        row: usize,
        source: &dyn Fn(&Pair, usize) -> Option<&'a [f64]>,
    ) -> Vec<(usize, Vec<Term<'a>>)> {
        let (layout, channels) = (&self.layout, self.layout.channels);
        let empty =
            |at: usize| (row + layout.start(part, at / channels, at % channels), Vec::new());
        let mut sums = Vec::from_iter((0..layout.slots(part) * channels).map(empty));
        for pair in pairs.iter().filter(|pair| self.links[pair.offset.index()].0 == part) {
            for &Link { slots, table, mirror } in &self.links[pair.offset.index()].1 {
                let Some(from) = source(pair, slots[1]) else { continue };
                for channel in 0..channels {
                    let (source, table) =
                        (&from[layout.start(part, slots[1], channel)..], &self.tables[table]);
                    sums[slots[0] * channels + channel].1.push(Term { source, table, mirror });
                }
            }
        }
        sums.retain(|own| !own.1.is_empty());
        sums
    }

    /// The multiply-adds for one input, if no octant is empty.
    pub(super) fn work(&self, pairs: &[Pair]) -> u64 {
        let of_pair = |pair: &Pair| {
            let (part, links) = &self.links[pair.offset.index()];
            (2 * links.len() * self.layout.channels * self.layout.sizes[*part].len()) as u64
        };
        pairs.iter().map(of_pair).sum()
    }

    pub(super) fn bytes(&self) -> usize {
        self.tables.iter().map(|table| size_of_val(&**table)).sum()
    }
}

#[inline(always)]
fn add_terms<V: Doubles>(zero: V, size: Size, sums: &[(usize, Vec<Term<'_>>)], locals: &mut [f64]) {
    let stride = size.stride();
    for octant in 0..size.octants() {
        for first in (0..stride).step_by(CHUNK) {
            for (start, terms) in sums {
                let (mut at, end, to) = (first, stride.min(first + CHUNK), &mut locals[*start..]);
                while at + 4 * V::WIDTH <= end {
                    add_run::<V, 4>(zero, [stride, octant, at], terms, to);
                    at += 4 * V::WIDTH;
                }
                for at in (at..end).step_by(V::WIDTH) {
                    add_run::<V, 1>(zero, [stride, octant, at], terms, to);
                }
            }
        }
    }
}

/// Adds all terms to a few vectors of one signature.
#[inline(always)]
fn add_run<V: Doubles, const VECTORS: usize>(
    zero: V,
    [stride, octant, at]: [usize; 3],
    terms: &[Term<'_>],
    to: &mut [f64],
) {
    let (own, len, mut sums) = (2 * octant * stride + at, VECTORS * V::WIDTH, [[zero; 2]; VECTORS]);
    for term in terms {
        let mirrored = 2 * (octant ^ term.mirror) * stride + at;
        let source = [&term.source[own..][..len], &term.source[own + stride..][..len]];
        let table = [&term.table[mirrored..][..len], &term.table[mirrored + stride..][..len]];
        for vector in 0..VECTORS {
            let at = vector * V::WIDTH;
            let from = [zero.read(&source[0][at..]), zero.read(&source[1][at..])];
            sums[vector] = add_complex(
                sums[vector],
                from,
                [zero.read(&table[0][at..]), zero.read(&table[1][at..])],
            );
        }
    }
    for vector in 0..VECTORS {
        let at = own + vector * V::WIDTH;
        let [re, im] = read_complex(zero, to, at, stride);
        (re + sums[vector][0]).write(&mut to[at..]);
        (im + sums[vector][1]).write(&mut to[at + stride..]);
    }
}
