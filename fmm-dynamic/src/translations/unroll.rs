//! Runs a routine's loops for given orders, and writes down its arithmetic. Indices, zeros and the products
//! of numbers that are the same in all lanes are worked out on the way.

use std::collections::HashMap;
use std::mem::take;
use std::ops::Range;

use fmm_engine::emitted::{self, Layout};
use fmm_ir::tape::Function;
use fmm_ir::{Counter, Entry, Expr, Home, Index, Loop, Routine, Scalar, Statement, Term};

use super::{Orders, Step, Unrolled};
use crate::machine::{Graph, Sink, Value};

/// What an expression gives.
#[derive(Clone, Copy, PartialEq)]
enum Known {
    /// A number times one of [`Unrolled::monomials`].
    Factor(f64, usize),
    Vector(Value),
}

const ZERO: Known = Known::Factor(0.0, 0);

/// What the current program has done with a cell.
#[derive(Clone, Copy, Default)]
struct Cell {
    value: Option<Known>,
    is_read: bool,
    is_written: bool,
}

struct Unroller<'a> {
    routine: &'a Routine,
    cap: isize,
    counters: [isize; 6],
    /// The cells of each array. Those of the locals follow, from `first_local` on.
    arrays: Vec<Range<usize>>,
    first_local: usize,
    cells: Vec<Cell>,
    /// Those that the current program has read or written.
    touched: Vec<usize>,
    graph: Graph,
    /// The rows that it reads outside of a block, each with its cell.
    rows: Vec<[usize; 2]>,
    /// Within a block, the rows that it reads and those that it writes, each with its strip.
    block: Option<[Vec<[usize; 2]>; 2]>,
    factors: HashMap<(u64, usize), usize>,
    done: Unrolled,
}

pub(super) fn unroll(routine: &Routine, [order, child_order, cap]: Orders) -> Unrolled {
    let (arrays, first_local, cells, touched, graph, rows, block, factors) = Default::default();
    let (counters, done) = ([order, child_order, 0, 0, 0, 0], Unrolled::default());
    let mut own = Unroller {
        routine,
        cap,
        counters,
        arrays,
        first_local,
        cells,
        touched,
        graph,
        rows,
        block,
        factors,
        done,
    };
    own.done.monomials.push((Vec::new(), 0));
    for (index, array) in routine.arrays.iter().enumerate() {
        let len = own.layout(index).len(own.integer(array.order)) * array.width;
        let cells = own.first_local..own.first_local + len;
        match array.home {
            Home::Input => own.done.input = cells.clone(),
            Home::Output => own.done.output = (cells.clone(), array.width),
            Home::Numbers => own.done.numbers = len,
            Home::Scratch(_) | Home::Block => {}
        }
        own.first_local = cells.end;
        own.arrays.push(cells);
    }
    own.cells = vec![Cell::default(); own.first_local + routine.locals.len()];
    own.run(&routine.body);
    own.end_program(own.done.output.0.clone());
    own.done
}

impl Unroller<'_> {
    fn layout(&self, array: usize) -> Layout {
        let array = &self.routine.arrays[array];
        Layout { indices: array.indices, cap: array.is_capped.then_some(self.cap) }
    }

    fn integer(&self, index: Index) -> isize {
        let terms =
            index.multiples.iter().zip(self.counters).map(|(&times, at)| times as isize * at);
        index.constant as isize + terms.sum::<isize>()
    }

    /// The first cell of an entry, if its array has it.
    fn place(&self, Entry { array, index }: &Entry) -> Option<usize> {
        let at = [0, 1, 2].map(|k| index.get(k).map_or(0, |&at| self.integer(at)));
        let [start, len, at] = self.layout(*array).row(&at[..index.len()]);
        let first = start.checked_add(at)?.checked_mul(self.routine.arrays[*array].width)?;
        (at < len && first < self.arrays[*array].len()).then(|| self.arrays[*array].start + first)
    }

    fn read(&mut self, cell: usize) -> Known {
        match self.cells[cell].value {
            Some(value) => value,
            None if self.block.is_some() => ZERO,
            None => {
                let value = Known::Vector(self.graph.cell(cell));
                self.cells[cell] = Cell { value: Some(value), is_read: true, is_written: false };
                self.touched.push(cell);
                value
            }
        }
    }

    fn write(&mut self, index: usize, value: Known) {
        let cell = &mut self.cells[index];
        self.touched.extend((!cell.is_read && !cell.is_written).then_some(index));
        (cell.value, cell.is_written) = (Some(value), true);
    }

    /// Ends the current program, which stores what it has written to the cells that are `needed` later.
    fn end_program(&mut self, needed: Range<usize>) {
        for index in take(&mut self.touched) {
            let Cell { value, is_read, is_written } = take(&mut self.cells[index]);
            match value.filter(|_| is_written) {
                Some(Known::Factor(..)) if index >= self.first_local => {
                    self.cells[index].value = value
                }
                Some(value) if needed.contains(&index) => {
                    let (value, cell) = (self.vector(value), index as u32);
                    self.graph
                        .sink(value, if is_read { Sink::Replace(cell) } else { Sink::Store(cell) });
                }
                _ => {}
            }
        }
        let rows = self.block.take();
        let first = rows.as_ref().map_or(self.cells.len(), |rows| rows[0].len() + rows[1].len());
        let program = take(&mut self.graph).assemble(first);
        let room = if rows.is_some() { &mut self.done.strips } else { &mut self.done.cells };
        *room = (first + program.registers).max(*room);
        self.done.instructions += program.len();
        match rows {
            Some(rows) => self.done.steps.push(Step::Blocks(program, rows)),
            None => self
                .done
                .steps
                .extend((program.len() > 0).then_some(Step::Run(program, take(&mut self.rows)))),
        }
    }

    /// Ends the current program with all its results in their cells.
    fn settle(&mut self) {
        self.end_program(0..usize::MAX);
    }

    fn monomial(&mut self, mut constants: Vec<usize>, side_power: i32) -> usize {
        constants.sort_unstable();
        let (own, all) = ((constants, side_power), &mut self.done.monomials);
        all.iter().position(|known| *known == own).unwrap_or_else(|| {
            all.push(own);
            all.len() - 1
        })
    }

    /// The place of a factor among the uniform numbers.
    fn uniform(&mut self, number: f64, monomial: usize) -> usize {
        let done = &mut self.done;
        *self.factors.entry((number.to_bits(), monomial)).or_insert_with(|| {
            done.factors.push((number, monomial));
            done.numbers + done.factors.len() - 1
        })
    }

    fn vector(&mut self, known: Known) -> Value {
        match known {
            Known::Factor(0.0, _) => Value::ZERO,
            Known::Factor(number, monomial) => {
                let index = self.uniform(number, monomial);
                self.graph.uniform(index)
            }
            Known::Vector(value) => value,
        }
    }

    /// The cell or, in a block, the strip for a row of the points.
    fn row(&mut self, row: usize, is_written: bool) -> usize {
        let Some(rows) = &mut self.block else {
            self.rows.push([row, self.cells.len()]);
            self.cells.push(Cell::default());
            return self.cells.len() - 1;
        };
        let strip = rows[0].len() + rows[1].len();
        rows[usize::from(is_written)].push([row, strip]);
        strip
    }

    fn value(&mut self, expr: &Expr) -> Known {
        let of =
            |function: fn(isize) -> f64, at: &Index| Known::Factor(function(self.integer(*at)), 0);
        match expr {
            Expr::Scalar(Scalar { number, constants, side_power }) => {
                Known::Factor(*number, self.monomial(constants.clone(), *side_power))
            }
            Expr::Count(at) => of(emitted::count, at),
            Expr::InverseCount(at) => of(emitted::inverse_count, at),
            Expr::Step(power, false) => of(emitted::step_up, power),
            Expr::Step(power, true) => of(emitted::step_down, power),
            Expr::Halving(degree) => of(emitted::halving, degree),
            Expr::Local(local) => self.read(self.first_local + local),
            Expr::Row(row) => {
                let cell = self.row(*row, false);
                Known::Vector(self.graph.cell(cell))
            }
            Expr::Read(entry, number) => {
                match (self.place(entry), self.routine.arrays[entry.array].home) {
                    (None, _) => ZERO,
                    (Some(first), Home::Numbers) => Known::Vector(
                        self.graph.uniform(first - self.arrays[entry.array].start + number),
                    ),
                    (Some(first), _) => self.read(first + number),
                }
            }
            Expr::Sum(terms) => terms.iter().fold(ZERO, |sum, Term { is_negative, factors }| {
                let term = self.product(if *is_negative { -1.0 } else { 1.0 }, factors);
                self.add(sum, term)
            }),
            Expr::Reciprocal(value) => {
                let [one, value] =
                    [Known::Factor(1.0, 0), self.value(value)].map(|own| self.vector(own));
                Known::Vector(self.graph.div(one, value))
            }
            Expr::Choose(values) => {
                let [switch, below, above] = values.each_ref().map(|value| self.value(value));
                let arguments =
                    [switch, Known::Factor(1.0, 0), below, above].map(|own| self.vector(own));
                Known::Vector(self.graph.call(Function::IfLess, &arguments))
            }
        }
    }

    fn add(&mut self, a: Known, b: Known) -> Known {
        match (a, b) {
            (Known::Factor(0.0, _), other) | (other, Known::Factor(0.0, _)) => other,
            (Known::Factor(a, own), Known::Factor(b, other)) if own == other => {
                Known::Factor(a + b, own)
            }
            _ => {
                let [a, b] = [a, b].map(|own| self.vector(own));
                Known::Vector(self.graph.add(a, b))
            }
        }
    }

    fn product(&mut self, mut number: f64, factors: &[Expr]) -> Known {
        let (mut monomial, mut vector) = (0, None);
        for factor in factors {
            match self.value(factor) {
                Known::Factor(0.0, _) => return ZERO,
                Known::Factor(own, other) if monomial == 0 || other == 0 => {
                    (number, monomial) = (number * own, monomial + other)
                }
                Known::Factor(own, other) => {
                    let [a, b] = [monomial, other].map(|at| &self.done.monomials[at]);
                    (number, monomial) =
                        (number * own, self.monomial([&a.0[..], &b.0].concat(), a.1 + b.1));
                }
                Known::Vector(own) => {
                    vector = Some(vector.map_or(own, |before| self.graph.mul(before, own)))
                }
            }
        }
        match vector {
            None => Known::Factor(number, monomial),
            Some(vector) if number.abs() == 1.0 && monomial == 0 => {
                Known::Vector(vector.negated_if(number < 0.0))
            }
            Some(vector) => {
                let factor = self.vector(Known::Factor(number, monomial));
                Known::Vector(self.graph.mul(vector, factor))
            }
        }
    }

    fn run(&mut self, body: &[Statement]) {
        body.iter().for_each(|statement| self.step(statement));
    }

    fn step(&mut self, statement: &Statement) {
        match statement {
            Statement::Note(_) => {}
            Statement::Let(local, value) | Statement::Set(local, value) => {
                let value = self.value(value);
                self.write(self.first_local + local, value);
            }
            Statement::Store(entry, first, values) => {
                let Some(start) = self.place(entry) else { return };
                let values = Vec::from_iter(values.iter().map(|value| self.value(value)));
                (start + first..).zip(values).for_each(|(cell, value)| self.write(cell, value));
            }
            Statement::Clear(array) => {
                self.arrays[*array].clone().for_each(|cell| self.write(cell, ZERO))
            }
            Statement::For(Loop { counter, least, most, descends, is_capped }, body) => {
                let cap = if *is_capped { self.cap } else { isize::MAX };
                let (least, end) = (self.integer(*least), cap.min(self.integer(*most) + 1));
                for at in least..end {
                    self.counters[*counter as usize] =
                        if *descends { least + end - 1 - at } else { at };
                    self.run(body);
                }
            }
            Statement::Boxes(body) => {
                self.settle();
                let outer = take(&mut self.done.steps);
                self.run(body);
                self.settle();
                let inner = std::mem::replace(&mut self.done.steps, outer);
                self.done.steps.push(Step::Boxes(inner));
            }
            Statement::Blocks(body) => {
                self.settle();
                self.block = Some(Default::default());
                self.run(body);
                self.end_program(0..0);
            }
            Statement::Collect(entry, products) => {
                let Some(start) = self.place(entry) else { return };
                // Products with the same factor come together, so that it stays in the accumulator.
                let mut products = Vec::from_iter(products);
                products.sort_by_key(
                    |(_, [_, factor])| if let Expr::Local(local) = factor { *local } else { 0 },
                );
                for (number, factors) in products {
                    let product = self.product(1.0, factors);
                    if product != ZERO {
                        let product = self.vector(product);
                        self.graph.sink(product, Sink::Collect((start + number) as u32));
                    }
                }
            }
            Statement::Give(row, value) => {
                let value = self.value(value);
                let (value, strip) = (self.vector(value), self.row(*row, true));
                self.graph.sink(value, Sink::Store(strip as u32));
            }
            &Statement::SumLanes(to, from) => {
                self.whole(Step::SumLanes([to, from].map(|at| self.arrays[at].clone())))
            }
            &Statement::TakeLane(_, from) => self.whole(Step::TakeLane(self.arrays[from].clone())),
            Statement::Multiply(product, Scalar { number, constants, side_power }) => {
                let monomial = self.monomial(constants.clone(), *side_power);
                let (cells, factor) = (self.arrays[0].clone(), self.uniform(*number, monomial));
                let (shape, degree) = (
                    (self.layout(0), self.routine.arrays[0].width),
                    self.counters[Counter::N as usize],
                );
                self.whole(Step::Multiply { cells, shape, degree, factor, product: *product });
            }
        }
    }

    /// Adds a step that works on whole arrays.
    fn whole(&mut self, step: Step) {
        self.settle();
        self.done.steps.push(step);
    }
}
