//! P2M and L2P: the phase of each point in each direction, and products of those with weights or amplitudes.
//!
//! With a real wavenumber, opposite directions have conjugate phases, and only half are found.

use std::iter::repeat_n;

use fmm_simd::math::{exp, sin_cos};
use fmm_simd::{Aligned, Doubles, MAX_WIDTH, dispatch, padded};
use num_complex::Complex64;

use super::Wave;
use super::grid::Grid;
use super::products::{Product, SLACK, add_product};
use super::resampling::{Resampling, Sampling};
use crate::emitted::PointRows;
use crate::expansions::taylor::Level;
use crate::expansions::{Sources, Targets, Work};
use crate::points::{Position, minus};

/// The phases of so many points in so many directions are found at once.
const BLOCK: usize = 32;

/// One channel of a source or target operator, on the grid.
struct Symbol {
    /// The weight or the probe.
    end: usize,
    channel: usize,
    values: Aligned,
}

/// The leaves' operators on one grid.
pub(super) struct Leaves {
    series: Level,
    k: Complex64,
    pub grid: Grid,
    /// The source operators, then the target operators, where they are not zero.
    symbols: [Vec<Symbol>; 2],
}

/// exp(i k x) and exp(−i k x).
#[inline(always)]
fn both_ways<V: Doubles, const IS_DAMPED: bool>(k: Complex64, x: V) -> [[V; 2]; 2] {
    let (sin, cos) = sin_cos(x * x.splat(k.re));
    if !IS_DAMPED {
        return [[cos, sin], [cos, -sin]];
    }
    let falling = exp(x * x.splat(-k.im));
    let rising = x.splat(1.0) / falling;
    [[falling * cos, falling * sin], [rising * cos, -rising * sin]]
}

#[inline(always)]
fn times<V: Doubles>(a: [V; 2], b: [V; 2]) -> [V; 2] {
    [(a[0] * b[0]).sub_product(a[1], b[1]), (a[0] * b[1]).add_product(a[1], b[0])]
}

/// Some points or directions, by coordinate.
type Vectors<'a> = [&'a [f64]; 3];

/// Up to a block of them, from one on.
fn block_of(all: &[Vec<f64>; 3], first: usize, end: usize) -> Vectors<'_> {
    all.each_ref().map(|own| &own[first..end.min(first + BLOCK)])
}

/// exp(i k u·v) in each octant, by plane, then u, then v. The vectors v are padded.
#[inline(always)]
fn fill<V: Doubles, const IS_DAMPED: bool>(
    zero: V,
    (k, dim): (Complex64, usize),
    [us, vs]: [Vectors<'_>; 2],
    to: &mut [f64],
) {
    const PLANE: usize = BLOCK * BLOCK;
    for row in 0..us[0].len() {
        for lane in (0..vs[0].len()).step_by(V::WIDTH) {
            let x =
                both_ways::<V, IS_DAMPED>(k, zero.splat(us[0][row]) * zero.read(&vs[0][lane..]));
            let y =
                both_ways::<V, IS_DAMPED>(k, zero.splat(us[1][row]) * zero.read(&vs[1][lane..]));
            let mut flat =
                [times(x[0], y[0]), times(x[1], y[0]), times(x[0], y[1]), times(x[1], y[1])];
            let to = &mut to[row * BLOCK + lane..][..15 * PLANE + V::WIDTH];
            if dim == 3 {
                let z = both_ways::<V, IS_DAMPED>(
                    k,
                    zero.splat(us[2][row]) * zero.read(&vs[2][lane..]),
                );
                for octant in 0..4 {
                    if IS_DAMPED {
                        let [re, im] = times(flat[octant], z[1]);
                        re.write(&mut to[(2 * octant + 8) * PLANE..]);
                        im.write(&mut to[(2 * octant + 9) * PLANE..]);
                    }
                    flat[octant] = times(flat[octant], z[0]);
                }
            }
            for plane in 0..8 {
                flat[plane / 2][plane % 2].write(&mut to[plane * PLANE..]);
            }
        }
    }
}

/// Room that one task keeps from box to box.
pub(super) struct Scratch {
    rows: PointRows,
    phases: Aligned,
    signatures: Vec<f64>,
}

impl Scratch {
    pub(super) fn new() -> Scratch {
        Scratch {
            rows: PointRows::default(),
            phases: Aligned::zeros(16 * BLOCK * BLOCK),
            signatures: Vec::new(),
        }
    }
}

/// Some of a box's points minus a centre, by coordinate, padded with zeros.
fn offsets(positions: &[Position], points: &[usize], centre: Position) -> [Vec<f64>; 3] {
    [0, 1, 2].map(|axis| {
        let mut own = Vec::from_iter(points.iter().map(|&at| minus(positions[at], centre)[axis]));
        own.resize(padded(own.len()), 0.0);
        own
    })
}

impl Leaves {
    pub(super) fn new(wave: &Wave, side: f64, grid: Grid) -> Leaves {
        let series = wave.series.resized(side, wave.series.order);
        let (sampling, channels) = (Sampling::new(&series, wave.k, &grid), series.base().channels);
        let symbols = series.operators_at_centre().map(|mut rows| {
            let each = rows.chunks_exact_mut(sampling.len()).enumerate();
            let symbol = |(at, own): (usize, &mut [f64])| {
                let mut values = Aligned::zeros(grid.size.len() + SLACK);
                sampling.up(own, &mut values);
                Symbol { end: at / channels, channel: at % channels, values }
            };
            each.filter(|(_, own)| own.iter().any(|&x| x != 0.0)).map(symbol).collect()
        });
        Leaves { series, k: wave.k, grid, symbols }
    }

    /// The planes of a signature whose phases are found.
    fn planes(&self) -> usize {
        self.grid.size.octants() << usize::from(self.k.im != 0.0)
    }

    fn fill(&self, k: Complex64, vectors: [Vectors<'_>; 2], to: &mut [f64]) {
        let wave = (k, self.grid.size.dim);
        dispatch!(self.series.isa(), zero => match k.im == 0.0 {
            true => fill::<_, false>(zero, wave, vectors, to),
            false => fill::<_, true>(zero, wave, vectors, to),
        });
    }

    /// Calls `join` on each plane of a signature that has phases and on the opposite one that has none, with the
    /// sign that conjugation gives them.
    fn with_opposites(&self, signature: &mut [f64], join: impl Fn(&mut f64, &mut f64, f64)) {
        let stride = self.grid.size.stride();
        let (found, others) = signature.split_at_mut(self.planes() * stride);
        for (found, other) in found.chunks_mut(2 * stride).zip(others.rchunks_mut(2 * stride)) {
            for ((found, other), sign) in
                found.chunks_mut(stride).zip(other.chunks_mut(stride)).zip([1.0, -1.0])
            {
                found.iter_mut().zip(other).for_each(|(found, other)| join(found, other, sign));
            }
        }
    }

    /// Adds some of a box's sources to the signatures of each input, which are `apart` in `to`.
    pub(super) fn p2m(
        &self,
        (sources, points): (&Sources<'_>, &[usize]),
        columns: usize,
        (to, apart): (&mut [f64], usize),
        scratch: &mut Scratch,
    ) {
        let (series, size, Scratch { rows, phases, signatures }) =
            (&self.series, self.grid.size, scratch);
        let (weights, positions) = (series.base().weights, sources.cloud.positions);
        rows.reset(&mut repeat_n(positions.len(), columns), weights, MAX_WIDTH);
        (0..columns).for_each(|column| series.weigh((sources, column), column, rows));
        let of_end = |end: usize| rows.row(3 + end % weights, rows.start(end / weights));
        let (ends, offsets) = (columns * weights, offsets(positions, points, sources.centre));
        let strengths =
            Vec::from_iter((0..ends).map(of_end).flat_map(|all| points.iter().map(|&at| all[at])));
        signatures.clear();
        signatures.resize(ends * size.len(), 0.0);
        for direction in (0..size.stride()).step_by(BLOCK) {
            let directions = block_of(&self.grid.directions, direction, size.stride());
            for point in (0..points.len()).step_by(BLOCK) {
                let some = block_of(&offsets, point, points.len());
                self.fill(-self.k, [some, directions], phases);
                let (left, shape) = (
                    (&strengths[point..], points.len()),
                    [ends, some[0].len(), directions[0].len()],
                );
                for (plane, phases) in phases.chunks(BLOCK * BLOCK).take(self.planes()).enumerate()
                {
                    let sums = &mut signatures[plane * size.stride() + direction..];
                    Product { left, right: (phases, BLOCK), shape }
                        .add(series.isa(), (sums, size.len()));
                }
            }
        }
        for signature in signatures.chunks_mut(size.len()) {
            self.with_opposites(signature, |found, other, sign| *other = sign * *found);
        }
        for column in 0..columns {
            for Symbol { end, channel, values } in &self.symbols[0] {
                let from = &signatures[(column * weights + end) * size.len()..];
                add_product(
                    series.isa(),
                    size,
                    (values, 0),
                    from,
                    &mut to[column * apart + channel * size.len()..],
                );
            }
        }
    }

    /// Adds what the waves of each input, which are `apart` in `from`, give at some of a box's targets.
    pub(super) fn l2p(
        &self,
        (targets, points): (&Targets<'_>, &[usize]),
        (columns, out): (usize, &mut [f64]),
        (from, apart): (&[f64], usize),
        scratch: &mut Scratch,
    ) {
        let (series, size, Scratch { rows, phases, signatures }) =
            (&self.series, self.grid.size, scratch);
        let (probes, positions) = (series.base().probes, targets.cloud.positions);
        let (ends, offsets) = (columns * probes, offsets(positions, points, targets.centre));
        signatures.clear();
        signatures.resize(ends * size.len(), 0.0);
        for column in 0..columns {
            for Symbol { end, channel, values } in &self.symbols[1] {
                let to = &mut signatures[(column * probes + end) * size.len()..];
                add_product(
                    series.isa(),
                    size,
                    (values, 0),
                    &from[column * apart + channel * size.len()..],
                    to,
                );
            }
        }
        for signature in signatures.chunks_mut(size.len()) {
            self.with_opposites(signature, |found, other, sign| *found += sign * *other);
            // A probe is the real part of the amplitudes times the phases.
            let imaginary =
                signature.chunks_mut(size.stride()).take(self.planes()).skip(1).step_by(2);
            imaginary.for_each(|plane| plane.iter_mut().for_each(|x| *x = -*x));
        }
        let (width, mut sums) = (offsets[0].len(), vec![0.0; ends * offsets[0].len()]);
        for direction in (0..size.count()).step_by(BLOCK) {
            let directions = block_of(&self.grid.directions, direction, size.count());
            for point in (0..width).step_by(BLOCK) {
                let some = block_of(&offsets, point, width);
                self.fill(self.k, [directions, some], phases);
                let shape = [ends, directions[0].len(), some[0].len()];
                for (plane, phases) in phases.chunks(BLOCK * BLOCK).take(self.planes()).enumerate()
                {
                    let left = (&signatures[plane * size.stride() + direction..], size.len());
                    Product { left, right: (phases, BLOCK), shape }
                        .add(series.isa(), (&mut sums[point..], width));
                }
            }
        }
        rows.reset(&mut repeat_n(positions.len(), columns), probes, MAX_WIDTH);
        for (end, sums) in sums.chunks(width).enumerate() {
            let all = rows.row_mut(3 + end % probes, rows.start(end / probes));
            points.iter().zip(sums).for_each(|(&at, &sum)| all[at] = sum);
        }
        (0..columns)
            .for_each(|column| series.read_out((targets, column), column, rows, (columns, out)));
    }

    /// That of P2M for the role 0, and of L2P for 1.
    pub(super) fn work(&self, role: usize) -> Work {
        let (base, size) = (self.series.base(), self.grid.size);
        let a_point = self.planes() * size.stride() * (3 + [base.weights, base.probes][role]);
        Work { a_box: (2 * self.symbols[role].len() * size.len()) as u64, a_point: a_point as u64 }
    }

    pub(super) fn bytes(&self) -> usize {
        self.symbols.iter().flatten().map(|symbol| size_of_val(&*symbol.values)).sum()
    }
}
