//! A kernel's formulas outside the sweeps: single pairs, weights and probes.

use std::any::Any;
use std::ops::Range;
use std::sync::OnceLock;

use fmm_engine::emitted::{Column, PointRows, largest};
use fmm_engine::kernel::p2p::{squared, with_zeros};
use fmm_engine::kernel::{BoxPoints, Formulas};
use fmm_engine::points::{Position, minus};
use fmm_ir::tape::{Input, Level, Reg};
use fmm_ir::{Code, Spec, Species};

use crate::machine::{Cells, Graph, Program, STAGED, Sink};
use crate::near::Sweeps;
use crate::tape::{Copier, Uniforms};

/// A formula's first cells hold the coordinates, of which a complex displacement has four.
pub(crate) const SQUARE: usize = 4;
pub(crate) const HEIGHT: usize = 5;
/// Here follow what a source carries, or else the probes or the parameters; and then what a target carries.
pub(crate) const DATA: usize = 6;
/// The points that are weighed at a time.
const STRIP: usize = 16;

/// A program whose inputs and results are cells.
pub(crate) struct Formula {
    pub program: Program,
    pub results: Range<usize>,
}

impl Formula {
    pub(crate) fn cells(&self) -> usize {
        self.results.end + self.program.registers
    }

    /// Runs for one point, and gives `read` the results. The data are those from [`DATA`] on.
    pub(crate) fn once<T>(
        &self,
        c: &[f64],
        (r, height): (&[f64], f64),
        data: [&[f64]; 2],
        read: impl FnOnce(bool, &[f64]) -> T,
    ) -> T {
        with_zeros(self.cells(), |cells| {
            cells.iter_mut().zip(r).for_each(|(cell, x)| *cell = *x);
            (cells[SQUARE], cells[HEIGHT]) = (r.iter().map(|x| x * x).sum(), height);
            cells[DATA..]
                .iter_mut()
                .zip(data.into_iter().flatten())
                .for_each(|(cell, x)| *cell = *x);
            let has_stopped =
                self.program.run::<f64, 1>(0.0, c, Cells::new(cells), &mut [0.0; STAGED]);
            read(has_stopped, &cells[self.results.clone()])
        })
    }

    /// Runs for a strip of points at a time. `fill` and `read` are given some points and their cells.
    fn by_strips<T>(
        &self,
        c: &[f64],
        (count, with): (usize, &mut T),
        fill: impl Fn(&mut T, Range<usize>, &mut [[f64; STRIP]]),
        mut read: impl FnMut(&mut T, Range<usize>, &[[f64; STRIP]]),
    ) {
        let (mut cells, staged) = (vec![[0.0; STRIP]; self.cells()], &mut [0.0; STAGED * STRIP]);
        for first in (0..count).step_by(STRIP) {
            let points = first..count.min(first + STRIP);
            fill(with, points.clone(), &mut cells);
            self.program.run::<f64, STRIP>(0.0, c, Cells::new(cells.as_flattened_mut()), staged);
            read(with, points, &cells[self.results.clone()]);
        }
    }
}

/// The formulas for a source, or for its mirror image.
pub(crate) struct Pair {
    pub far: Formula,
    /// One that stops within the gate, and the one to use there.
    pub gated: Option<[Formula; 2]>,
    at_zero: Option<Formula>,
}

struct Base {
    weights: [Formula; 2],
    outputs: Formula,
    starts: Formula,
}

/// A kernel in one set of variables, but for its translations.
pub(crate) struct Interpreted {
    pub spec: &'static Spec,
    pub code: Code,
    pub uniforms: Uniforms,
    /// For one input at a time, and for many.
    pub sweeps: [OnceLock<Sweeps>; 2],
    constants: Formula,
    pub pairs: Vec<Pair>,
    bounds: Formula,
    pub continuation: Option<Formula>,
    bases: Vec<Base>,
}

impl Interpreted {
    pub(crate) fn new(code: Code) -> Interpreted {
        let (spec, uniforms) = (&*Box::leak(Box::new(code.spec)), Uniforms::new(&code));
        // `len` numbers come before the target's.
        let general = |roots: &[Reg], len: usize, least: Level, gate: Option<usize>| {
            let input = |graph: &mut Graph, input: Input| match input {
                Input::Coordinate(axis) => graph.cell(axis),
                Input::Square => graph.cell(SQUARE),
                Input::Height => graph.cell(HEIGHT),
                Input::Target(at) => graph.cell(DATA + len + at),
                Input::Source(at) | Input::Probe(at) | Input::Parameter(at) | Input::Sum(at) => {
                    graph.cell(DATA + at)
                }
            };
            let (mut copier, first) =
                (Copier::new(&code.tape, &uniforms), DATA + len + spec.target_len);
            copier.least = least;
            for (value, cell) in copier.copy(roots, &input).into_iter().zip(first as u32..) {
                copier.graph.sink(
                    value,
                    gate.map_or(Sink::Store(cell), |gate| Sink::StopBelow(gate as u32)),
                );
            }
            Formula {
                program: copier.graph.assemble(first + roots.len()),
                results: first..first + roots.len(),
            }
        };
        let formula = |roots: &[Reg]| general(roots, spec.source_len, Level::Geometry, None);
        let pair = |species: usize| Pair {
            far: formula(&code.far[species]),
            gated: code.gated.as_ref().map(|own| {
                [
                    general(&[own.square], spec.source_len, Level::Geometry, spec.branches.gate),
                    formula(&own.sums[species]),
                ]
            }),
            at_zero: code.at_zero.as_ref().map(|sums| formula(&sums[species])),
        };
        let base = |(own, table): (&fmm_ir::BaseCode, &fmm_ir::Base)| Base {
            weights: own.weights.each_ref().map(|roots| formula(roots)),
            outputs: general(&own.outputs, table.probes, Level::Geometry, None),
            starts: formula(&own.starts),
        };
        let parameters = spec.parameters.iter().map(|own| own.shape.reals()).sum();
        Interpreted {
            constants: general(&code.constants, parameters, Level::Constant, None),
            pairs: (0..spec.species().len()).map(pair).collect(),
            bounds: formula(&code.bounds),
            continuation: code.continuation.map(|parts| formula(&parts)),
            bases: code.bases.iter().zip(spec.bases).map(base).collect(),
            sweeps: Default::default(),
            spec,
            uniforms,
            code,
        }
    }

    /// The engine gives back what it was given.
    pub(crate) fn of(formulas: &dyn Formulas) -> &Interpreted {
        (formulas as &dyn Any).downcast_ref().expect("these loops belong to an interpreted kernel")
    }
}

impl Formulas for Interpreted {
    fn spec(&self) -> &'static Spec {
        self.spec
    }

    fn constants(&self, parameters: &[f64]) -> Vec<f64> {
        let literals = &self.uniforms.literals;
        let joined = |_, own: &[f64]| [own, &literals[own.len()..]].concat();
        self.constants.once(literals, (&[], 0.0), [parameters, &[]], joined)
    }

    fn pair(
        &self,
        c: &[f64],
        species: Species,
        (r, height): (Position, f64),
        data: [&[f64]; 2],
        sums: &mut [f64],
    ) {
        let (own, place) = (&self.pairs[species as usize], (&r[..], height));
        let formula = match (&own.at_zero, &own.gated) {
            (Some(at_zero), _) if squared(r, 3) == 0.0 => at_zero,
            (_, Some([gate, whole])) if gate.once(c, place, data, |is_within, _| is_within) => {
                whole
            }
            _ => &own.far,
        };
        formula.once(c, place, data, |_, results| sums.copy_from_slice(results));
    }

    fn weigh(
        &self,
        c: &[f64],
        (base, species): (usize, Species),
        (y, height): (Position, f64),
        source: &[f64],
        out: &mut Column<'_>,
    ) {
        self.bases[base].weights[species as usize].once(
            c,
            (&y, height),
            [source, &[]],
            |_, own| write(own, out),
        );
    }

    fn weigh_all(&self, c: &[f64], species: Species, own: BoxPoints<'_>, to: &mut PointRows) {
        let fill = |_: &mut PointRows, points: Range<usize>, cells: &mut [[f64; STRIP]]| {
            for (lane, point) in points.enumerate() {
                let datum = place(own, point, self.spec.source_len, lane, cells);
                cells[DATA..].iter_mut().zip(datum).for_each(|(cell, x)| cell[lane] = *x);
                cells[HEIGHT][lane] = self.spec.height(species, own.cloud.positions[point]);
            }
        };
        let read = |to: &mut PointRows, points: Range<usize>, weights: &[[f64; STRIP]]| {
            for (row, weights) in (3..).zip(weights) {
                let to = &mut to.row_mut(row, own.first + points.start)[..points.len()];
                to.iter_mut().zip(weights).for_each(|(to, weight)| *to = *weight);
            }
        };
        let formula = &self.bases[own.base].weights[species as usize];
        formula.by_strips(c, (own.cloud.positions.len(), to), fill, read);
    }

    fn read_out(
        &self,
        c: &[f64],
        own: BoxPoints<'_>,
        probes: &mut PointRows,
        out: &mut [f64],
        stride: usize,
    ) {
        let count = self.spec.bases[own.base].probes;
        let fill = |probes: &mut PointRows, points: Range<usize>, cells: &mut [[f64; STRIP]]| {
            for (cell, row) in cells[DATA..][..count].iter_mut().zip(3..) {
                let from = probes.row(row, own.first + points.start);
                cell.iter_mut().zip(from).for_each(|(cell, probe)| *cell = *probe);
            }
            for (lane, point) in points.enumerate() {
                let datum = place(own, point, self.spec.target_len, lane, cells);
                cells[DATA + count..].iter_mut().zip(datum).for_each(|(cell, x)| cell[lane] = *x);
            }
        };
        let read = |_: &mut PointRows, points: Range<usize>, terms: &[[f64; STRIP]]| {
            for (k, terms) in terms.iter().enumerate() {
                points.clone().zip(terms).for_each(|(point, term)| out[point * stride + k] += term);
            }
        };
        self.bases[own.base].outputs.by_strips(c, (own.cloud.positions.len(), probes), fill, read);
    }

    fn start(&self, c: &[f64], base: usize, r: Position, out: &mut Column<'_>) {
        self.bases[base].starts.once(c, (&r, 0.0), [&[]; 2], |_, own| write(own, out));
    }

    fn bound(&self, c: &[f64], source: &[f64], target: &[f64]) -> f64 {
        self.bounds.once(c, (&[], 0.0), [source, target], |_, own| largest(own))
    }
}

fn write(values: &[f64], out: &mut Column<'_>) {
    values.iter().enumerate().for_each(|(at, &value)| out[at] = value);
}

/// Writes a point's coordinates about the centre to one lane, and gives the `len` numbers that it carries.
#[inline(always)]
fn place<'a>(
    own: BoxPoints<'a>,
    point: usize,
    len: usize,
    lane: usize,
    cells: &mut [[f64; STRIP]],
) -> &'a [f64] {
    let r = minus(own.cloud.positions[point], own.centre);
    cells.iter_mut().zip(r).for_each(|(cell, x)| cell[lane] = x);
    own.cloud.datum(point, own.column, len)
}
