//! P2P: direct sums between runs of points.
//!
//! Sources are copied to a tile, and each target [`sweep()`]s over it with the lanes across
//! sources, so small leaves waste no lanes. Where the targets are the sources, one sweep serves both
//! directions of a pair. Where the tolerance allows, it runs in `f32`. A tile whose sums are not
//! finite is done again in `f64`, and then in scalar code, which has the last word.
//!
//! These are the only loops that are compiled for each kernel.

mod matrix;
mod printed;
mod scalar;
mod sweep;
mod tile;

use std::ops::Range;

use fmm_simd::{Isa, MAX_LANES, Real};
pub use matrix::{Strides, Terms, redo, terms};
use printed::printed;
use scalar::Scalar;
pub use scalar::with_zeros;
pub use sweep::{Exchange, Places, Sweep, squared, sweep};
use tile::Piece;
pub use tile::{Layout, Line, Tile};

use super::Compiled;
use crate::emitted::{Code, Species};
use crate::points::{Cloud, Position};

/// Inputs that `evaluate_many` sums at once, sharing each pair's geometry.
pub const MANY: usize = 8;

/// Inputs whose sizes multiply to less than this might underflow in `f32`.
pub(crate) const LEAST_SINGLE_DATA: f64 = 1e-12;

/// The arithmetic of a sweep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    Double,
    /// `f32`, in coordinates about the centre of a box that holds the targets. Pairs within `close`
    /// sides of each other get the rounded-off part of their coordinates back.
    Single {
        centre: Position,
        side: f64,
        close: f64,
    },
}

/// What is summed, and where it goes.
#[derive(Clone, Copy)]
pub(crate) enum Mode<'a> {
    /// The result has one output a target and input.
    OneWay,
    /// The first run is the targets themselves, and every source receives from them in turn.
    Mutual {
        /// All the sources, as targets.
        receivers: Cloud<'a>,
        /// For each run, the place of its first point in the result.
        slots: &'a [u32],
        /// Whether the pairs within the first run are left out.
        skips_own: bool,
    },
    /// Takes mirror images' contributions away again.
    Undo,
}

/// Runs of sources to be summed at some targets.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Near<'a> {
    pub kernel: &'a Compiled,
    pub(crate) mode: Mode<'a>,
    pub(crate) precision: Precision,
    pub species: Species,
    pub sources: Cloud<'a>,
    pub runs: &'a [Range<u32>],
    pub targets: Cloud<'a>,
    /// The number of inputs.
    pub columns: usize,
    /// Points no further apart than this coincide.
    pub(crate) blur: f64,
}

impl<'a> Near<'a> {
    /// One input of real sources, summed exactly. It has no runs yet.
    pub(crate) fn new(kernel: &'a Compiled, sources: Cloud<'a>, targets: Cloud<'a>) -> Near<'a> {
        let (mode, precision, species) = (Mode::OneWay, Precision::Double, Species::Real);
        Near {
            kernel,
            mode,
            precision,
            species,
            sources,
            runs: &[],
            targets,
            columns: 1,
            blur: 0.0,
        }
    }

    /// Adds the sums over all its sources to `out`.
    pub(crate) fn add_all(self, scratch: &mut Scratch, out: &mut [f64]) {
        let all = 0..self.sources.positions.len() as u32;
        self.kernel.near.add(&Near { runs: std::slice::from_ref(&all), ..self }, scratch, out);
    }

    /// The sums over all its sources.
    pub(crate) fn sums(self) -> Vec<f64> {
        let mut out = vec![0.0; self.targets.positions.len() * self.width()];
        self.add_all(&mut Scratch::default(), &mut out);
        out
    }

    /// Real numbers in the result for one point.
    pub(crate) fn width(&self) -> usize {
        self.columns * self.kernel.spec.output_len()
    }

    /// The place of the first target in the result.
    fn home(&self) -> usize {
        match self.mode {
            Mode::Mutual { slots, .. } => slots[0] as usize,
            _ => 0,
        }
    }
}

/// Memory that jobs reuse.
#[derive(Default)]
pub struct Scratch {
    pieces: Vec<Piece>,
    single: Tile<f32>,
    double: Tile<f64>,
}

/// The loops of one kernel.
#[derive(Clone, Copy)]
pub struct Loops {
    /// The inputs that one sweep takes, or 0 if nothing is to be summed.
    batch: usize,
    /// One way, then for the other kind of job: mutual, or mirrored for a half-space kernel.
    double: Option<[Sweep<f64>; 2]>,
    single: Option<[Sweep<f32>; 2]>,
    scalar: Scalar,
    /// The rows that a sweep needs for itself, and the entries that it likes to take at a time.
    spare: usize,
    stride: usize,
    /// Their time over that of printed code.
    pub slowness: f64,
}

impl Loops {
    /// The printed loops for `R` inputs at a time.
    pub fn new<C: Code, const R: usize>() -> Loops {
        let none = Loops {
            batch: R,
            double: None,
            single: None,
            scalar: scalar::opaque,
            spare: 0,
            stride: MAX_LANES,
            slowness: 1.0,
        };
        if const { C::IS_OPAQUE } {
            return none;
        }
        let other: Sweep<f64> = if const { C::SPEC.image_axis.is_some() } {
            printed::<C, f64, R, false, true>
        } else {
            printed::<C, f64, R, true, false>
        };
        let single: Option<[Sweep<f32>; 2]> = if const { C::SPEC.has_single() } {
            Some([printed::<C, f32, R, false, false>, printed::<C, f32, R, true, false>])
        } else {
            None
        };
        let double = Some([printed::<C, f64, R, false, false>, other]);
        Loops { double, single, scalar: scalar::sum, ..none }
    }

    /// Loops whose sweeps serve every kind of job, with the values of this type's fields in order.
    pub fn general(
        batch: usize,
        sweeps: (Sweep<f64>, Option<Sweep<f32>>),
        [spare, stride]: [usize; 2],
        slowness: f64,
    ) -> Loops {
        let (double, single) = (Some([sweeps.0; 2]), sweeps.1.map(|sweep| [sweep; 2]));
        Loops { batch, double, single, scalar: scalar::sum, spare, stride, slowness }
    }

    /// Loops that add nothing, and so leave the far field alone.
    pub(crate) fn muted(self) -> Loops {
        Loops { batch: 0, ..self }
    }

    /// Adds the job's sums to `out`.
    pub(crate) fn add(&self, job: &Near<'_>, scratch: &mut Scratch, out: &mut [f64]) {
        if self.batch == 0 {
            return;
        }
        let Scratch { pieces, single, double } = scratch;
        let is_mutual = matches!(job.mode, Mode::Mutual { .. });
        let kind = usize::from(is_mutual || job.species == Species::Mirrored);
        let is_scalar = matches!(job.kernel.isa, Isa::Portable) || matches!(job.mode, Mode::Undo);
        let singles = self.single.filter(|_| job.precision != Precision::Double);
        let layout = |is_single| Layout {
            spare: self.spare,
            ..Layout::new(job.kernel.spec, is_single, is_mutual, self.batch)
        };
        let mut cursor = tile::Cursor::new(job, layout(singles.is_some()), self.stride);
        while cursor.next(pieces) {
            for first in (0..job.columns).step_by(self.batch) {
                let columns = first..job.columns.min(first + self.batch);
                let part = Part { job, pieces, columns, batch: self.batch, is_mutual };
                let is_done = !is_scalar
                    && (singles.is_some_and(|loops| {
                        self.try_with(loops[kind], single, layout(true), &part, out)
                    }) || self.double.is_some_and(|loops| {
                        self.try_with(loops[kind], double, layout(false), &part, out)
                    }));
                if !is_done {
                    for piece in pieces.iter() {
                        (0..job.targets.positions.len())
                            .for_each(|target| self.plainly(&part, target, piece, out));
                    }
                }
            }
        }
    }

    /// Sums a part in vector code, unless some sum is not finite there.
    fn try_with<T: Real>(
        &self,
        sweep: Sweep<T>,
        tile: &mut Tile<T>,
        layout: Layout,
        part: &Part<'_>,
        out: &mut [f64],
    ) -> bool {
        tile.fill(part, layout);
        let is_done = sweep(part, tile) && tile.finish(part, out);
        if is_done {
            for &(target, entry) in &tile.set_aside {
                self.plainly(part, target as usize, &Piece::of_entry(part.pieces, entry), out);
            }
        }
        is_done
    }

    /// Sums some sources at one target in scalar code, and the reverse if the job is mutual.
    fn plainly(&self, part: &Part<'_>, target: usize, piece: &Piece, out: &mut [f64]) {
        let (job, width) = (part.job, part.job.width());
        let (own, columns) = (job.targets.one(target), &part.columns);
        let sum = |sources, targets, slot: usize, out: &mut [f64]| {
            let pairs = Near { sources, targets, ..*job };
            (self.scalar)(&pairs, columns.clone(), &mut out[slot * width..]);
        };
        let Mode::Mutual { receivers, .. } = job.mode else {
            return sum(job.sources.part(&piece.sources), own, target, out);
        };
        // Among the targets themselves, a pair belongs to its first point.
        let (itself, home) = (job.runs[0].start + target as u32, job.home() + target);
        for (source, slot) in piece.sources.clone().zip(piece.slot as usize..) {
            if source >= itself || !job.runs[0].contains(&source) {
                sum(job.sources.one(source as usize), own, home, out);
                if source != itself {
                    let receiver = receivers.one(source as usize);
                    // Against an image of the sources, the targets have been moved.
                    let giver =
                        Cloud { positions: own.positions, ..job.sources.one(itself as usize) };
                    sum(giver, receiver, slot, out);
                }
            }
        }
    }
}

/// The sources of one tile, and the inputs of one sweep.
pub struct Part<'a> {
    /// What it is a part of.
    pub job: &'a Near<'a>,
    pieces: &'a [Piece],
    /// The inputs.
    pub columns: Range<usize>,
    /// How many the sweep takes. The data have room for that many, with zeros in those that are left.
    pub batch: usize,
    /// Whether every source receives from the targets in turn.
    pub is_mutual: bool,
}
