//! M2L as blocked Hankel products, with the lanes across boxes or inputs. It is stable at any order.
//!
//! No matrix is stored: D\[m + n\] is read from a small grid at the sum of two places, and serves a
//! whole batch of boxes. Each offset has its own order.
//!
//! Where the base kernel is even or odd along an axis, reflecting an offset only flips the signs of
//! the derivatives of one parity. So the sources at up to eight mirrored offsets are folded by a
//! Hadamard transform, and then cost a single product. An offset with a zero along such an axis has
//! no derivatives of one parity, and those are skipped. Together this saves a factor of 2 an axis.
//!
//! Terms in which either degree is high are small, and take `f32` where the tuner allows it.
//! Short products are quicker with stored [`matrices`].

pub(super) mod bundles;
mod matrices;
mod products;
mod single;
mod transposer;

use std::ops::Range;

use fmm_simd::{Aligned, padded};
use rayon::prelude::*;

use self::single::Scales;
use super::distant::Grid;
use super::{Demand, sums, tables};
use crate::emitted::Parity;
use crate::expansions::taylor::basis::Basis;
use crate::expansions::taylor::leaves::Level;
use crate::expansions::taylor::ring::Ring;
use crate::plan::{LevelPlan, NEVER_SINGLE};
use crate::tree::{NONE, Offset, Pair};

/// Vectors handled side by side, to share the cost of indices and broadcasts.
const UNROLL: usize = 2;

type Block<V> = [V; UNROLL];

/// Local coefficients summed at once, in registers.
const TILE: usize = 6;

/// Offsets that are mirror images of each other.
struct Class {
    /// The one that is positive along the folded axes.
    offset: Offset,
    order: usize,
    /// The degree from which its terms are in `f32`.
    single_from: usize,
    /// The axes along which it is mirrored, as bits.
    folded: u8,
    /// The symmetric axes along which it is zero, as bits.
    flat: u8,
    /// Its offsets, by which of the folded axes are reversed.
    members: Vec<Offset>,
}

impl Class {
    /// The terms whose later coefficient, local or moment, is one of these.
    fn tiles(&self, groups: &[Vec<Entry>], odd: u8, coefficients: Range<usize>) -> Vec<Tile> {
        let end = |group: usize, end| groups[group].partition_point(|e| (e.index as usize) < end);
        let within = |group| [end(group, coefficients.start), end(group, coefficients.end)];
        let mut tiles = Vec::new();
        for parity in 0..8 {
            let locals = usize::from(8 * (self.folded | self.flat) + parity);
            let group = usize::from(8 * self.flat + ((parity ^ odd) & self.flat));
            let ([split, end], [first, last]) = (within(locals), within(group));
            for (some, moments) in [(0..split, first..last), (split..end, 0..last)] {
                tiles.extend(groups[locals][some].chunks(TILE).map(|locals| Tile {
                    locals: std::array::from_fn(|i| locals[i.min(locals.len() - 1)]),
                    len: locals.len(),
                    fold: usize::from(pack(parity, self.folded)),
                    group,
                    moments: moments.clone(),
                }));
            }
        }
        tiles
    }
}

/// The terms of a class that are summed in one precision.
#[derive(Default)]
struct Part<T> {
    /// The coefficients that it reads and writes.
    len: usize,
    derivatives: Vec<T>,
    tiles: Vec<Tile>,
    /// Its matrix, if that is the quicker way for one input.
    matrix: Option<Aligned<T>>,
}

impl<T> Part<T> {
    fn longest(parts: &[Part<T>]) -> usize {
        parts.iter().map(|part| part.len).max().unwrap_or(0)
    }

    fn is_folded(&self) -> bool {
        self.len > 0 && self.matrix.is_none()
    }

    /// The multiply-adds and additions for one target, if it is folded.
    fn folded_work(&self, class: &Class) -> usize {
        self.tiles.iter().map(|tile| tile.len * tile.moments.len()).sum::<usize>()
            + self.len * class.members.len() * class.folded.count_ones() as usize
    }

    /// The same for these targets, in the way that it takes.
    fn work(&self, class: &Class, gathered: &[Gathered]) -> usize {
        let pairs = gathered.iter().flat_map(|own| own.sources).filter(|&source| source != NONE);
        match self.matrix {
            Some(_) => pairs.count() * self.len * self.len,
            None => gathered.len() * self.folded_work(class),
        }
    }

    fn bytes(parts: &[Part<T>]) -> usize {
        let len = |part: &Part<T>| {
            part.derivatives.len() + part.matrix.as_ref().map_or(0, |own| own.len())
        };
        parts.iter().map(len).sum::<usize>() * size_of::<T>()
    }
}

/// Local coefficients of one parity that are summed together.
struct Tile {
    /// A short tile repeats its last.
    locals: [Entry; TILE],
    /// How many are distinct.
    len: usize,
    /// The fold that they take.
    fold: usize,
    /// The group of moments that reach them.
    group: usize,
    /// Those of the group that are summed.
    moments: Range<usize>,
}

/// A coefficient: its index in an expansion, and its place in the grid.
#[derive(Clone, Copy)]
struct Entry {
    index: u32,
    place: u32,
}

/// A target box, and its source box at each member of a class.
struct Gathered {
    target: u32,
    sources: [u32; 8],
}

pub(in crate::expansions::taylor) struct Dense {
    level: Level,
    classes: Vec<Class>,
    /// For each class, its terms in `f64`.
    doubles: Vec<Part<f64>>,
    /// For each class, its terms in `f32`.
    singles: Vec<Part<f32>>,
    scales: Scales,
    /// For each offset, its class and its place among the members.
    class_of: Vec<(u16, u8)>,
    /// The axes along which the base kernel is odd, as bits.
    odd: u8,
    /// For each coefficient, the axes with an odd exponent, as bits.
    parities: Vec<u8>,
    /// At 8 × axes + parity, the coefficients with that parity along those axes.
    groups: Vec<Vec<Entry>>,
    grid: Grid,
}

/// The bits of `bits` that lie in `mask`, moved together.
fn pack(bits: u8, mask: u8) -> u8 {
    let axes = (0..3).rev().filter(|axis| mask >> axis & 1 == 1);
    axes.fold(0, |packed, axis| packed << 1 | bits >> axis & 1)
}

fn bits(test: impl Fn(usize) -> bool) -> u8 {
    (0..3).fold(0, |bits, axis| bits | u8::from(test(axis)) << axis)
}

/// Sorts the offsets in use into classes, the lowest order first.
fn classes(ring: &Ring, plan: &LevelPlan, used: &[(Offset, usize)]) -> Vec<Class> {
    let symmetric = bits(|axis| axis < ring.shape.dim && ring.base.parity[axis] != Parity::Mixed);
    let mut classes: Vec<Class> = Vec::new();
    for &(offset, order) in used {
        let (steps, planned) = (offset.steps(), plan.single_from[offset.index()]);
        let single_from = usize::from(if ring.has_singles { planned } else { NEVER_SINGLE });
        // A box has sources three steps away on one side only, so there is nothing to fold.
        let folded = symmetric & bits(|axis| matches!(steps[axis].abs(), 1 | 2));
        let mirrored = |reversed: u8| {
            Offset::new([0, 1, 2].map(|axis| match (folded >> axis & 1, reversed >> axis & 1) {
                (0, _) => steps[axis],
                (_, 0) => steps[axis].abs(),
                _ => -steps[axis].abs(),
            }))
        };
        let (offset, flat) = (mirrored(0), symmetric & bits(|axis| steps[axis] == 0));
        if let Some(class) = classes.iter_mut().find(|class| class.offset == offset) {
            class.order = class.order.max(order);
            class.single_from = class.single_from.max(single_from);
        } else {
            let members = (0..8).filter(|reversed| reversed & !folded == 0).map(mirrored).collect();
            classes.push(Class { offset, order, single_from, folded, flat, members });
        }
    }
    classes.sort_by_key(|class| class.order);
    classes
}

impl Dense {
    pub(super) fn new(
        level: &Level,
        plan: &LevelPlan,
        used: &[(Offset, usize)],
        demand: Demand<'_>,
    ) -> Dense {
        let (ring, classes) = (&level.ring, classes(&level.ring, plan, used));
        let mut class_of = vec![(0, 0); Offset::COUNT];
        for (index, class) in (0..).zip(&classes) {
            for (member, offset) in (0..).zip(&class.members) {
                class_of[offset.index()] = (index, member);
            }
        }
        let order = classes.last().map_or(0, |class| class.order);
        let (sums, basis) = (sums(level, order), Basis::new(ring.shape, order));
        let wanted = Vec::from_iter(classes.iter().map(|class| (class.offset, 2 * class.order)));
        let (tables, grid) = (tables(level, &sums, &wanted), Grid::new(&sums.basis));

        let (mut parities, mut groups) = (vec![0; padded(basis.len())], vec![Vec::new(); 64]);
        for (index, monomial) in basis.monomials.iter().enumerate() {
            parities[index] = bits(|axis| monomial[axis] % 2 == 1);
            let entry = Entry { index: index as u32, place: grid.place(monomial) };
            (0..8).for_each(|axes| {
                groups[usize::from(8 * axes + (parities[index] & axes))].push(entry)
            });
        }
        let odd = bits(|axis| ring.base.parity[axis] == Parity::Odd);
        let parts = classes.iter().zip(&tables);
        let in_single = parts.clone().filter(|(class, _)| class.single_from <= class.order);
        let scales = Scales::new(&sums.basis, &basis, &Vec::from_iter(in_single.map(|own| own.1)));
        let split = |(class, table): (&Class, &Vec<f64>)| {
            let exact = class.single_from.min(class.order + 1).checked_sub(1);
            let double = exact.map(|order| Part {
                len: basis.len_to(order),
                derivatives: table[..sums.basis.len_to(2 * order)].to_vec(),
                tiles: class.tiles(&groups, odd, 0..basis.len_to(order)),
                matrix: None,
            });
            let (double, len) = (double.unwrap_or_default(), basis.len_to(class.order));
            let single = (double.len < len).then(|| Part {
                len,
                derivatives: scales.derivatives(table),
                tiles: class.tiles(&groups, odd, double.len..len),
                matrix: None,
            });
            (double, single.unwrap_or_default())
        };
        let ((doubles, singles), level) = (parts.map(split).unzip(), level.clone());
        let mut dense = Dense {
            level,
            classes,
            doubles,
            singles,
            scales,
            class_of,
            odd,
            parities,
            groups,
            grid,
        };
        let matrices = |(class, double, single): (&Class, &Part<f64>, &Part<f32>)| {
            let narrow = dense.matrix_if_quicker(class, single, double.len, demand);
            (dense.matrix_if_quicker(class, double, 0, demand), narrow)
        };
        let all: Vec<_> = (&dense.classes, &dense.doubles, &dense.singles)
            .into_par_iter()
            .map(matrices)
            .collect();
        for (index, both) in all.into_iter().enumerate() {
            (dense.doubles[index].matrix, dense.singles[index].matrix) = both;
        }
        dense
    }

    /// The multiply-adds and additions that it takes for one channel.
    pub(super) fn work(&self, pairs: &[Pair]) -> u64 {
        let class_work = |(index, gathered): (usize, &Vec<Gathered>)| {
            let class = &self.classes[index];
            self.doubles[index].work(class, gathered) + self.singles[index].work(class, gathered)
        };
        self.gather(pairs.iter()).iter().enumerate().map(class_work).sum::<usize>() as u64
    }

    pub(super) fn bytes(&self) -> usize {
        Part::bytes(&self.doubles) + Part::bytes(&self.singles)
    }

    fn gather<'a>(&self, pairs: impl Iterator<Item = &'a Pair>) -> Vec<Vec<Gathered>> {
        let mut classes: Vec<Vec<Gathered>> = self.classes.iter().map(|_| Vec::new()).collect();
        for pair in pairs {
            let (class, member) = self.class_of[pair.offset.index()];
            let gathered = &mut classes[usize::from(class)];
            if gathered.last().is_none_or(|last| last.target != pair.target) {
                gathered.push(Gathered { target: pair.target, sources: [NONE; 8] });
            }
            let last = gathered.len() - 1;
            gathered[last].sources[usize::from(member)] = pair.source;
        }
        classes
    }
}
