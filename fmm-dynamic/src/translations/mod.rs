//! The Taylor translations. A routine is unrolled once for each order that it meets, and then runs as
//! straight-line programs.

mod unroll;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use fmm_engine::emitted::{self, Frame, Lanes, Layout, PointRows};
use fmm_ir::{Routine, SeriesProduct};

use crate::machine::{Cells, Program, STAGED};

/// The most vectors of points at a time. With more, their powers would not fit the first-level cache.
const STRIP: usize = 8;
/// A routine forgets its other orders rather than keep more instructions than this, of 12 bytes each.
const MOST_KEPT: usize = 4_000_000;

/// The order, the children's order and the cap of a [`Frame`].
type Orders = [isize; 3];
/// What has been unrolled so far.
type Kept = Mutex<BTreeMap<Orders, Arc<Unrolled>>>;

/// One routine, for any orders. Clones share what has been unrolled.
#[derive(Clone)]
pub(crate) struct Translation(Arc<(Routine, Kept)>);

/// A routine for some orders. Its arrays, locals and rows of points lie in one list of cells.
#[derive(Default)]
struct Unrolled {
    steps: Vec<Step>,
    /// The cells of the input, and those of the output with the width of its entries.
    input: Range<usize>,
    output: (Range<usize>, usize),
    /// The cells that it needs, and the strips that a block does.
    cells: usize,
    strips: usize,
    /// The uniform numbers: first this many for an array of plain numbers, and then the factors.
    numbers: usize,
    /// Each is a number times one of the monomials.
    factors: Vec<(f64, usize)>,
    /// Each is a product of some of the kernel's constants and a power of the side.
    monomials: Vec<(Vec<usize>, i32)>,
    instructions: usize,
}

enum Step {
    /// With the rows of the points that it reads, each with its cell.
    Run(Program, Vec<[usize; 2]>),
    Boxes(Vec<Step>),
    /// With the rows that it reads and those that it writes, each with its strip.
    Blocks(Program, [Vec<[usize; 2]>; 2]),
    SumLanes([Range<usize>; 2]),
    TakeLane(Range<usize>),
    /// `factor` is a uniform number.
    Multiply {
        cells: Range<usize>,
        shape: (Layout, usize),
        degree: isize,
        factor: usize,
        product: SeriesProduct,
    },
}

impl Translation {
    pub(crate) fn new(routine: Routine) -> Translation {
        Translation(Arc::new((routine, Mutex::default())))
    }

    fn unrolled(&self, orders: Orders) -> Arc<Unrolled> {
        let mut kept = self.0.1.lock().unwrap_or_else(PoisonError::into_inner);
        if !kept.contains_key(&orders)
            && kept.values().map(|own| own.instructions).sum::<usize>() > MOST_KEPT
        {
            kept.clear();
        }
        kept.entry(orders).or_insert_with(|| Arc::new(unroll::unroll(&self.0.0, orders))).clone()
    }
}

impl emitted::Routine for Translation {
    #[inline(always)]
    fn run<V: Lanes>(&self, frame: &mut Frame<V>) {
        let own = self.unrolled([frame.order, frame.child_order, frame.cap]);
        let Frame { zero, ref constants, side, ref mut points, ref mut numbers, .. } = *frame;
        own.set_uniforms(constants, side, numbers);
        let [cells, strips, staged] = &mut frame.scratch;
        emitted::fit(cells, own.cells, 1, &zero);
        emitted::fit(strips, own.strips, STRIP, &zero);
        emitted::fit(staged, STAGED, STRIP, &zero);
        let given = own.input.len().min(frame.input.len());
        cells[own.input.clone()][..given].copy_from_slice(&frame.input[..given]);
        let mut run = Run { zero, cells, strips, uniforms: numbers, points, staged };
        for step in &own.steps {
            match step {
                Step::Boxes(steps) => {
                    for lane in 0..run.points.boxes() {
                        for step in steps {
                            run.step(step, lane);
                        }
                    }
                }
                _ => run.step(step, 0),
            }
        }
        if let (ref output, width @ 1..) = own.output {
            emitted::fit(&mut frame.output, output.len() / width, width, &zero);
            frame.output[..output.len()].copy_from_slice(&cells[output.clone()]);
        }
    }
}

impl Unrolled {
    fn set_uniforms(&self, constants: &[f64], side: f64, uniforms: &mut Vec<f64>) {
        let value = |(slots, power): &(Vec<usize>, i32)| {
            slots.iter().fold(side.powi(*power), |product, &slot| product * constants[slot])
        };
        let monomials = Vec::from_iter(self.monomials.iter().map(value));
        uniforms.resize(self.numbers, 0.0);
        uniforms
            .extend(self.factors.iter().map(|&(number, monomial)| number * monomials[monomial]));
    }
}

/// The memory of one run.
struct Run<'a, V> {
    zero: V,
    cells: &'a mut [V],
    strips: &'a mut [V],
    uniforms: &'a mut [f64],
    points: &'a mut PointRows,
    staged: &'a mut [V],
}

impl<V: Lanes> Run<'_, V> {
    /// `lane` is that of the current box.
    #[inline(always)]
    fn step(&mut self, step: &Step, lane: usize) {
        match step {
            Step::Run(program, rows) => {
                for &[row, cell] in rows {
                    self.cells[cell] = self.zero.load(self.points.row(row, 0));
                }
                program.run::<V, 1>(self.zero, self.uniforms, Cells::new(self.cells), self.staged);
            }
            Step::Boxes(_) => unreachable!("boxes do not nest"),
            Step::Blocks(program, rows) => {
                let points = &mut (self.points.start(lane)..self.points.start(lane + 1));
                self.blocks::<STRIP>(program, rows, points);
                self.blocks::<4>(program, rows, points);
                self.blocks::<2>(program, rows, points);
            }
            Step::SumLanes(both) => {
                let [to, from] =
                    self.cells.get_disjoint_mut(both.clone()).expect("arrays lie apart");
                emitted::sum_lanes(to, lane, from);
            }
            Step::TakeLane(from) => {
                emitted::take_lane(self.uniforms, lane, &self.cells[from.clone()])
            }
            &Step::Multiply { ref cells, shape, degree, factor, product } => {
                emitted::multiply(
                    &mut self.cells[cells.clone()],
                    shape,
                    degree,
                    self.uniforms[factor],
                    product,
                );
            }
        }
    }

    /// Takes strips of `N` vectors from the points, for as long as they last.
    #[inline(always)]
    fn blocks<const N: usize>(
        &mut self,
        program: &Program,
        [read, written]: &[Vec<[usize; 2]>; 2],
        points: &mut Range<usize>,
    ) {
        while points.len() >= N * V::WIDTH {
            for &[row, strip] in read {
                let (from, to) =
                    (self.points.row(row, points.start), &mut self.strips[strip * N..][..N]);
                for k in 0..N {
                    to[k] = self.zero.load(&from[k * V::WIDTH..]);
                }
            }
            let cells = Cells { strips: self.strips, singles: self.cells };
            program.run::<V, N>(self.zero, self.uniforms, cells, self.staged);
            for &[row, strip] in written {
                let (from, to) =
                    (&self.strips[strip * N..][..N], self.points.row_mut(row, points.start));
                for k in 0..N {
                    from[k].store(&mut to[k * V::WIDTH..]);
                }
            }
            points.start += N * V::WIDTH;
        }
    }
}
