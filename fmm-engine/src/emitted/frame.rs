//! How the engine calls a translation: it fills a [`Frame`], and runs a [`Routine`] on it.

use std::any::Any;
use std::ops::{Index, IndexMut};

use fmm_simd::{Isa, Lanes, Twin, dispatch};

/// All that a translation reads and writes. `V` has a box or a point in each lane.
pub struct Frame<V> {
    /// Zero in every lane.
    pub zero: V,
    /// Those of [`Code::constants`](super::Code::constants).
    pub constants: Vec<f64>,
    /// The side of a box; for M2M and L2L, of a child.
    pub side: f64,
    /// The order; for M2M and L2L, the parent's.
    pub order: isize,
    /// The order of the children.
    pub child_order: isize,
    /// For M2L's derivatives, what the last exponent stays below.
    pub cap: isize,
    /// The points of P2M, L2P and M2L.
    pub points: PointRows,
    /// The array at [`fmm_ir::Home::Input`].
    pub input: Vec<V>,
    /// That at [`fmm_ir::Home::Output`].
    pub output: Vec<V>,
    /// Those at [`fmm_ir::Home::Scratch`].
    pub scratch: [Vec<V>; 3],
    /// That at [`fmm_ir::Home::Block`].
    pub block: Vec<Twin<V>>,
    /// That at [`fmm_ir::Home::Numbers`].
    pub numbers: Vec<f64>,
}

impl<V> Frame<V> {
    pub(crate) fn new(zero: V, constants: &[f64], side: f64, order: usize) -> Frame<V> {
        Frame {
            zero,
            constants: constants.to_vec(),
            side,
            order: order as isize,
            child_order: 0,
            cap: 0,
            points: PointRows::default(),
            input: Vec::new(),
            output: Vec::new(),
            scratch: Default::default(),
            block: Vec::new(),
            numbers: Vec::new(),
        }
    }
}

/// Rows with a number for each point of some boxes: three coordinates, then weights, probes or start
/// values. Each box is padded with zeros to whole blocks.
#[derive(Default)]
pub struct PointRows {
    values: Vec<f64>,
    /// Where each box starts, and where the last ends.
    starts: Vec<usize>,
    stride: usize,
    block: usize,
}

type Counts<'a> = dyn Iterator<Item = usize> + 'a;

impl PointRows {
    /// Zeros for boxes with these numbers of points, in the coordinates and `rows` more rows.
    pub(crate) fn reset(&mut self, counts: &mut Counts<'_>, rows: usize, block: usize) {
        (self.stride, self.block) = (0, block);
        self.starts.clear();
        for count in counts.chain([0]) {
            self.starts.push(self.stride);
            self.stride += count.next_multiple_of(block);
        }
        self.values.clear();
        self.values.resize((3 + rows.max(1)) * self.stride, 0.0);
    }

    /// The number of boxes.
    #[inline(always)]
    pub fn boxes(&self) -> usize {
        self.starts.len() - 1
    }

    /// The first point of a box.
    #[inline(always)]
    pub fn start(&self, lane: usize) -> usize {
        self.starts[lane]
    }

    /// The first point of each block of a box.
    #[inline(always)]
    pub fn blocks(&self, lane: usize) -> impl Iterator<Item = usize> + use<> {
        (self.starts[lane]..self.starts[lane + 1]).step_by(self.block)
    }

    /// A row, from this point on.
    #[inline(always)]
    pub fn row(&self, row: usize, point: usize) -> &[f64] {
        &self.values[row * self.stride + point..]
    }

    /// Likewise.
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize, point: usize) -> &mut [f64] {
        &mut self.values[row * self.stride + point..]
    }

    /// The coordinates of the first `count` points of a box.
    #[inline(always)]
    pub(crate) fn coordinates_mut(&mut self, lane: usize, count: usize) -> [&mut [f64]; 3] {
        let (xs, rest) = self.values[self.starts[lane]..].split_at_mut(self.stride);
        let (ys, zs) = rest.split_at_mut(self.stride);
        [&mut xs[..count], &mut ys[..count], &mut zs[..count]]
    }

    /// What a point has after its coordinates.
    #[inline(always)]
    pub(crate) fn column(&mut self, point: usize) -> Column<'_> {
        Column { stride: self.stride, values: self.row_mut(3, point) }
    }
}

/// The weights, probes or start values of one point.
pub struct Column<'a> {
    values: &'a mut [f64],
    stride: usize,
}

impl Column<'_> {
    /// Values that lie side by side.
    pub fn of(values: &mut [f64]) -> Column<'_> {
        Column { values, stride: 1 }
    }
}

impl Index<usize> for Column<'_> {
    type Output = f64;
    #[inline(always)]
    fn index(&self, row: usize) -> &f64 {
        &self.values[row * self.stride]
    }
}

impl IndexMut<usize> for Column<'_> {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut f64 {
        &mut self.values[row * self.stride]
    }
}

/// A translation, for any vectors: printed code, or an interpreter with an [`fmm_ir::Routine`].
pub trait Routine: Send + Sync + 'static {
    /// Mark it `#[inline(always)]`, so that it is compiled for each instruction set.
    fn run<V: Lanes>(&self, frame: &mut Frame<V>);
}

/// A [`Routine`], to be called with the [`Frame`] for the vectors of an instruction set.
pub type Erased = Box<dyn Fn(Isa, &mut dyn Any) + Send + Sync>;

/// The forms of one base kernel that are to choose from.
pub type Forms = Vec<fmm_ir::Form<Erased>>;

/// Compiles a routine for each instruction set.
pub fn erase(routine: impl Routine) -> Erased {
    #[inline(always)]
    fn typed<V: Lanes>(_: V, frame: &mut dyn Any) -> &mut Frame<V> {
        frame.downcast_mut().expect("the frame is for this instruction set")
    }
    Box::new(move |isa, frame| dispatch!(isa, zero => routine.run(typed(zero, frame))))
}

/// `routine!(P2M = p2m)` declares a [`Routine`] that is the function `p2m`.
#[doc(hidden)]
#[macro_export]
macro_rules! routine {
    ($name:ident = $function:ident) => {
        struct $name;
        impl $crate::emitted::Routine for $name {
            #[inline(always)]
            fn run<V: $crate::emitted::Lanes>(&self, frame: &mut $crate::emitted::Frame<V>) {
                $function(frame)
            }
        }
    };
}

/// Lets the block bind these names, even where the user has constants with the same ones.
#[doc(hidden)]
#[macro_export]
macro_rules! hide_constants {
    ($($name:ident)*) => { use ::core::mem::{$(drop as $name),*}; };
}

/// h^k / k!, and h^k, for each k that an order reaches.
const fn powers(h: f64, has_factorial: bool) -> [f64; 64] {
    let (mut powers, mut k) = ([1.0; 64], 1);
    while k < 64 {
        powers[k] = powers[k - 1] * h / if has_factorial { k as f64 } else { 1.0 };
        k += 1;
    }
    powers
}

/// h^k / k! for h = ½.
#[inline(always)]
pub fn step_up(k: isize) -> f64 {
    (const { &powers(0.5, true) })[k as usize % 64]
}

/// Likewise for h = −½.
#[inline(always)]
pub fn step_down(k: isize) -> f64 {
    (const { &powers(-0.5, true) })[k as usize % 64]
}

/// 2^−n.
#[inline(always)]
pub fn halving(n: isize) -> f64 {
    (const { &powers(0.5, false) })[n as usize % 64]
}

/// n.
#[inline(always)]
pub fn count(n: isize) -> f64 {
    n as f64
}

/// 1/n.
#[inline(always)]
pub fn inverse_count(n: isize) -> f64 {
    1.0 / n as f64
}
