//! M2L as blocked Hankel products, with the lanes across boxes. It is stable at any order.
//!
//! No matrix is stored: D\[m + n\] is read from a small grid at the sum of two places, and serves a
//! whole batch of boxes. Each offset has its own order.
//!
//! Where the base kernel is even or odd along an axis, reflecting an offset only flips the signs of
//! the derivatives of one parity. So the sources at up to eight mirrored offsets are folded by a
//! Hadamard transform, and then cost a single product. An offset with a zero along such an axis has
//! no derivatives of one parity, and those are skipped. Together this saves a factor of 2 an axis.

use super::distant::Grid;
use super::{sums, tables};
use crate::kernel::spec::Parity;

use crate::simd::{Lanes, MAX_WIDTH, add_across, dispatch, load_across, padded};
use crate::taylor::basis::Basis;
use crate::taylor::ring::Ring;
use crate::taylor::{Block, UNROLL};
use crate::translations::Pair;
use crate::tree::{NONE, Offset};

/// Local coefficients summed at once, in registers.
const TILE: usize = 6;

const SIGNS: [f64; 2] = [1.0, -1.0];

/// The time to load, transpose and fold one coefficient of one source, in multiply-adds.
const GATHER_COST: f64 = 6.0;

/// Offsets that are mirror images of each other.
struct Class {
    /// The one that is positive along the folded axes.
    offset: Offset,
    order: usize,

    /// The axes along which it is mirrored, as bits.
    folded: u8,
    /// The symmetric axes along which it is zero, as bits.
    flat: u8,
    /// Its offsets, by which of the folded axes are reversed.
    members: Vec<Offset>,
    derivatives: Vec<f64>,
    tiles: Vec<Tile>,
}

/// Local coefficients of one parity that are summed together.
struct Tile {
    /// A short tile repeats its last.
    locals: [Entry; TILE],
    /// How many are distinct.
    len: usize,
    /// The fold that they take.
    fold: usize,
    /// The group of moments that reach them, and how many of those do.
    moments: (usize, usize),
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

pub(in crate::taylor) struct Dense {
    side: f64,
    /// The order of the stored expansions.
    order: usize,
    classes: Vec<Class>,
    /// For each offset, its class and its place among the members.
    class_of: Vec<(u16, u8)>,
    /// The axes along which the base kernel is odd, as bits.
    odd: u8,
    /// For each coefficient, the axes with an odd exponent, as bits.
    parities: Vec<u8>,
    /// At 8 × axes + parity, the coefficients with that parity along those axes.
    groups: Vec<Vec<Entry>>,
    /// The place in the grid of each derivative, and of its product with i² if that is read.
    places: Vec<(u32, Option<u32>)>,
    grid_len: usize,
}

/// The bits of `bits` that lie in `mask`, moved together.
fn pack(bits: u8, mask: u8) -> u8 {
    (0..3)
        .rev()
        .filter(|axis| mask >> axis & 1 == 1)
        .fold(0, |packed, axis| packed << 1 | bits >> axis & 1)
}

fn bits(test: impl Fn(usize) -> bool) -> u8 {
    (0..3).fold(0, |bits, axis| bits | u8::from(test(axis)) << axis)
}

impl Dense {
    /// Sorts the offsets in use into classes; the tables come later.
    pub(super) fn new(ring: &Ring, side: f64, order: usize, used: &[(Offset, usize)]) -> Dense {
        let parity = ring.base.parity;
        let symmetric = bits(|axis| axis < ring.shape.dim && parity[axis] != Parity::Mixed);
        let mut classes: Vec<Class> = Vec::new();
        for &(offset, order) in used {
            let steps = offset.steps();
            // A box has sources three steps away on one side only, so there is nothing to fold.
            let folded = symmetric & bits(|axis| matches!(steps[axis].abs(), 1 | 2));
            let mirrored = |reversed: u8| {
                Offset::new(std::array::from_fn(|axis| {
                    match (folded >> axis & 1, reversed >> axis & 1) {
                        (0, _) => steps[axis],
                        (_, 0) => steps[axis].abs(),
                        _ => -steps[axis].abs(),
                    }
                }))
            };
            match classes.iter_mut().find(|class| class.offset == mirrored(0)) {
                Some(class) => class.order = class.order.max(order),
                None => classes.push(Class {
                    offset: mirrored(0),
                    order,

                    tiles: Vec::new(),
                    folded,
                    flat: symmetric & bits(|axis| steps[axis] == 0),
                    members: (0..8)
                        .filter(|reversed| reversed & !folded == 0)
                        .map(mirrored)
                        .collect(),
                    derivatives: Vec::new(),
                }),
            }
        }
        classes.sort_by_key(|class| class.order);
        let mut class_of = vec![(0, 0); Offset::COUNT];
        for (index, class) in (0..).zip(&classes) {
            for (member, offset) in (0..).zip(&class.members) {
                class_of[offset.index()] = (index, member);
            }
        }
        let odd = bits(|axis| parity[axis] == Parity::Odd);
        Dense {
            side,
            order,
            classes,
            class_of,
            odd,
            parities: Vec::new(),
            groups: Vec::new(),
            places: Vec::new(),
            grid_len: 0,
        }
    }

    pub(super) fn with_tables(mut self, ring: &Ring) -> Dense {
        let Some(order) = self.classes.last().map(|class| class.order) else { return self };
        let sums = sums(ring, order);
        let wanted: Vec<_> =
            self.classes.iter().map(|class| (class.offset, 2 * class.order)).collect();
        for (class, table) in self.classes.iter_mut().zip(tables(ring, &sums, self.side, &wanted)) {
            class.derivatives = table;
        }

        let grid = Grid::new(&sums.basis);
        let basis = Basis::new(ring.shape, order);
        self.parities =
            basis.monomials.iter().map(|monomial| bits(|axis| monomial[axis] % 2 == 1)).collect();
        self.groups = vec![Vec::new(); 64];
        for (index, (monomial, parity)) in (0..).zip(basis.monomials.iter().zip(&self.parities)) {
            for axes in 0..8 {
                self.groups[usize::from(8 * axes + (parity & axes))]
                    .push(Entry { index, place: grid.place(monomial) });
            }
        }
        self.parities.resize(padded(basis.len()), 0);
        (self.places, self.grid_len) = (grid.places, grid.len);
        let tiles: Vec<_> = self.classes.iter().map(|class| self.tiles(class, &basis)).collect();
        self.classes.iter_mut().zip(tiles).for_each(|(class, tiles)| class.tiles = tiles);
        self
    }

    fn tiles(&self, class: &Class, basis: &Basis) -> Vec<Tile> {
        let up_to = |group: usize, order: usize| {
            self.groups[group].partition_point(|entry| (entry.index as usize) < basis.len_to(order))
        };
        let mut tiles = Vec::new();
        for parity in 0..8 {
            let locals = usize::from(8 * (class.folded | class.flat) + parity);
            let moments = usize::from(8 * class.flat + ((parity ^ self.odd) & class.flat));
            for locals in self.groups[locals][..up_to(locals, class.order)].chunks(TILE) {
                tiles.push(Tile {
                    locals: std::array::from_fn(|i| locals[i.min(locals.len() - 1)]),
                    len: locals.len(),
                    fold: usize::from(pack(parity, class.folded)),
                    moments: (moments, up_to(moments, class.order)),
                });
            }
        }
        tiles
    }

    /// The estimated time for one channel, in multiply-adds, with this many pairs at each offset.
    pub(super) fn cost(&self, ring: &Ring, counts: &[u64]) -> f64 {
        let class_cost = |class: &Class| {
            let products =
                class.members.iter().map(|offset| counts[offset.index()]).max().unwrap_or(0);
            let len = ring.len(class.order) as f64;
            products as f64
                * len
                * (len / f64::from(1 << class.flat.count_ones())
                    + GATHER_COST * (class.members.len() + 1) as f64)
        };
        self.classes.iter().map(class_cost).sum()
    }

    /// The multiply-adds and additions that [`Dense::apply`] takes for one channel.
    pub(super) fn work(&self, ring: &Ring, pairs: &[Pair]) -> u64 {
        let class_work = |(class, gathered): (&Class, Vec<Gathered>)| {
            let len = ring.len(class.order);
            let products = class.tiles.iter().map(|tile| tile.len * tile.moments.1);
            (gathered.len()
                * (products.sum::<usize>()
                    + len * class.members.len() * class.folded.count_ones() as usize))
                as u64
        };
        self.classes.iter().zip(self.gather(pairs)).map(class_work).sum()
    }

    pub(super) fn bytes(&self) -> usize {
        self.classes.iter().map(|class| size_of_val(class.derivatives.as_slice())).sum()
    }

    fn gather(&self, pairs: &[Pair]) -> Vec<Vec<Gathered>> {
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

    pub(super) fn apply(
        &self,
        ring: &Ring,
        pairs: &[Pair],
        columns: usize,
        multipoles: &[f64],
        locals: &mut [f64],
    ) {
        let gathered = self.gather(pairs);
        dispatch!(ring.kernel.isa, zero => self.run(zero, ring, &gathered, columns, multipoles, locals));
    }

    #[inline(always)]
    fn run<V: Lanes>(
        &self,
        zero: V,
        ring: &Ring,
        gathered: &[Vec<Gathered>],
        columns: usize,
        multipoles: &[f64],
        locals: &mut [f64],
    ) {
        let (channels, stride, batch) =
            (ring.base.channels, padded(ring.len(self.order)), UNROLL * V::WIDTH);
        let per_box = columns * channels;
        let weighted: Vec<bool> = (0..channels).map(|channel| ring.is_weighted(channel)).collect();
        let most = self
            .classes
            .iter()
            .map(|class| class.members.len() * padded(ring.len(class.order)))
            .max()
            .unwrap_or(0);
        let nothing = vec![0.0; stride];
        let mut grid = vec![0.0; self.grid_len];
        let mut folds = vec![[zero; UNROLL]; most];
        let mut sums = vec![[zero; UNROLL]; stride];
        let mut recentred = vec![0.0; if weighted.contains(&true) { V::WIDTH * stride } else { 0 }];
        let mut lanes: Vec<(&Gathered, usize, usize)> = Vec::new();

        for (class, gathered) in self.classes.iter().zip(gathered) {
            if gathered.is_empty() {
                continue;
            }
            for (&(place, square), &value) in self.places.iter().zip(&class.derivatives) {
                grid[place as usize] = value;
                if let Some(square) = square {
                    grid[square as usize] = -value;
                }
            }
            let len = ring.len(class.order);
            let span = len.next_multiple_of(V::WIDTH);
            let members = class.members.len();
            let fold_of: [u8; 8] = std::array::from_fn(|parity| pack(parity as u8, class.folded));
            let moved: Vec<[f64; 3]> =
                class.members.iter().map(|offset| offset.vector(-self.side)).collect();
            lanes.clear();
            for gathered in gathered {
                for column in 0..columns {
                    lanes.extend((0..channels).map(|channel| (gathered, column, channel)));
                }
            }

            for lanes in lanes.chunks(batch) {
                let mut starts = [0; UNROLL * MAX_WIDTH];
                for (start, &(gathered, column, channel)) in starts.iter_mut().zip(lanes) {
                    *start =
                        (gathered.target as usize * per_box + column * channels + channel) * stride;
                }
                for (member, folds) in folds.chunks_exact_mut(span).take(members).enumerate() {
                    for (half, lanes) in lanes.chunks(V::WIDTH).enumerate() {
                        let mut rows = [&nothing[..span]; MAX_WIDTH];
                        let mut spare = recentred.chunks_exact_mut(span);
                        for (to, &(gathered, column, channel)) in rows.iter_mut().zip(lanes) {
                            if gathered.sources[member] == NONE {
                                continue;
                            }
                            let first =
                                gathered.sources[member] as usize * per_box + column * channels;
                            let row = &multipoles[first * stride..][..channels * stride];
                            *to = &row[channel * stride..][..span];
                            if weighted[channel]
                                && let Some(moved_row) = spare.next()
                            {
                                ring.recentre(zero, row, channel, moved[member], moved_row);
                                *to = moved_row;
                            }
                        }
                        across(zero, &rows, half, folds);
                    }
                }
                match members {
                    1 => {}
                    2 => self.fold::<V, 2>(zero, len, span, &fold_of, &mut folds),
                    4 => self.fold::<V, 4>(zero, len, span, &fold_of, &mut folds),
                    _ => self.fold::<V, 8>(zero, len, span, &fold_of, &mut folds),
                }
                sums[len..span].fill([zero; UNROLL]);
                for tile in &class.tiles {
                    let folds = &folds[tile.fold * span..][..span];
                    let moments = &self.groups[tile.moments.0][..tile.moments.1];
                    let (locals, sums) = (&tile.locals, &mut sums);
                    if lanes.len() <= V::WIDTH {
                        multiply::<V, TILE, 1>(zero, &grid, locals, moments, folds, sums);
                    } else if tile.len <= 4 {
                        multiply::<V, 4, UNROLL>(zero, &grid, locals, moments, folds, sums);
                    } else {
                        multiply::<V, TILE, UNROLL>(zero, &grid, locals, moments, folds, sums);
                    }
                }
                for (half, starts) in starts[..lanes.len()].chunks(V::WIDTH).enumerate() {
                    for at in (0..span).step_by(V::WIDTH) {
                        let mut block = [zero; MAX_WIDTH];
                        for k in 0..V::WIDTH {
                            block[k] = sums[at + k][half];
                        }
                        add_across(block, locals, starts, at);
                    }
                }
            }
        }
    }

    /// Folds the moments of the `N` members in place. Fold number `f` is what the local coefficients
    /// with parity `f` along the folded axes take.
    #[inline(always)]
    fn fold<V: Lanes, const N: usize>(
        &self,
        zero: V,
        len: usize,
        span: usize,
        fold_of: &[u8; 8],
        folds: &mut [Block<V>],
    ) {
        let mut rows = folds.chunks_exact_mut(span);
        let rows: [&mut [Block<V>]; N] =
            std::array::from_fn(|_| &mut rows.next().unwrap_or_default()[..len]);
        for (at, parity) in self.parities[..len].iter().enumerate() {
            // A reversed member's odd moments change sign.
            let own = usize::from(fold_of[usize::from((parity ^ self.odd) & 7)]);
            for half in 0..UNROLL {
                let mut values = [zero; N];
                for member in 0..N {
                    values[member] = rows[member][at][half];
                }
                for stage in 0..N.ilog2() {
                    let sign = zero.splat(SIGNS[own >> stage & 1]);
                    for low in 0..N {
                        let high = low | 1 << stage;
                        if low != high {
                            (values[low], values[high]) = (
                                sign.mul_add(values[high], values[low]),
                                (-sign).mul_add(values[high], values[low]),
                            );
                        }
                    }
                }
                for fold in 0..N {
                    rows[fold][at][half] = values[fold];
                }
            }
        }
    }
}

/// Transposes `WIDTH` rows of moments into one half of each block.
#[inline(always)]
fn across<V: Lanes>(zero: V, rows: &[&[f64]; MAX_WIDTH], half: usize, blocks: &mut [Block<V>]) {
    let mut short = *rows;
    for lane in 0..V::WIDTH {
        short[lane] = &rows[lane][..blocks.len()];
    }
    for at in 0..blocks.len() / V::WIDTH {
        let values = load_across(zero, &short, at * V::WIDTH);
        let blocks = &mut blocks[at * V::WIDTH..][..V::WIDTH];
        for k in 0..V::WIDTH {
            blocks[k][half % UNROLL] = values[k];
        }
    }
}

/// The sums for the first `T` local coefficients, in the first `U` vectors of a block.
#[inline(always)]
fn multiply<V: Lanes, const T: usize, const U: usize>(
    zero: V,
    grid: &[f64],
    tile: &[Entry; TILE],
    moments: &[Entry],
    folds: &[Block<V>],
    sums: &mut [Block<V>],
) {
    let mut places = [0; T];
    let mut furthest = 0;
    for i in 0..T {
        places[i] = tile[i].place as usize;
        furthest = furthest.max(places[i]);
    }
    let mut rows = [grid; T];
    for i in 0..T {
        rows[i] = &grid[places[i]..][..grid.len() - furthest];
    }
    let mut totals = [[zero; UNROLL]; T];
    for moment in moments {
        let fold = &folds[moment.index as usize];
        for i in 0..T {
            let derivative = zero.splat(rows[i][moment.place as usize]);
            for u in 0..U {
                totals[i][u] = derivative.mul_add(fold[u], totals[i][u]);
            }
        }
    }
    for i in 0..T {
        sums[tile[i].index as usize] = totals[i];
    }
}
