//! The interpreter of [`fmm_ir`]. It gives the engine the same translations as the printed code does,
//! from the same description, so each tests the other. No default path runs it, and it may change in any
//! release.

use std::mem::take;

use fmm_engine::emitted::{self, Frame, Lanes, Layout, erase};
use fmm_ir::{Counter, Entry, Expr, Forms, Home, Index, Loop, Routine, Scalar, Statement};

/// One base kernel's translations of compressed or of full series, as the engine takes them.
pub fn translations(forms: Forms<Routine>, is_full: bool) -> emitted::Forms {
    let forms = if is_full { vec![forms.full] } else { forms.compressed };
    forms.into_iter().map(|form| form.map(|routine| erase(Interpreted(routine)))).collect()
}

struct Interpreted(Routine);

impl emitted::Routine for Interpreted {
    fn run<V: Lanes>(&self, frame: &mut Frame<V>) {
        let (routine, mut counters) = (&self.0, [0; 6]);
        counters[..2].copy_from_slice(&[frame.order, frame.child_order]);
        let (arrays, locals) = (Vec::new(), vec![frame.zero; routine.locals.len()]);
        let mut machine = Machine { routine, frame, arrays, locals, counters, lane: 0, point: 0 };
        for (at, array) in routine.arrays.iter().enumerate() {
            let entries = machine.layout(at).len(machine.integer(array.order));
            let mut memory = machine.home(array.home).map(take).unwrap_or_default();
            emitted::fit(&mut memory, entries, array.width, &machine.frame.zero);
            machine.arrays.push(memory);
        }
        machine.run(&routine.body);
        for (array, memory) in routine.arrays.iter().zip(take(&mut machine.arrays)) {
            machine.home(array.home).map(|home| *home = memory).unwrap_or_default();
        }
    }
}

/// One run of a routine.
struct Machine<'a, V> {
    routine: &'a Routine,
    frame: &'a mut Frame<V>,
    /// The memory of each array. Its last two entries are a zero and a spare.
    arrays: Vec<Vec<V>>,
    locals: Vec<V>,
    counters: [isize; 6],
    /// The current box, and the first of its current vector of points.
    lane: usize,
    point: usize,
}

impl<V: Lanes> Machine<'_, V> {
    /// The frame's memory for an array. Blocks and plain numbers are vectors here, in memory of their own.
    fn home(&mut self, home: Home) -> Option<&mut Vec<V>> {
        match home {
            Home::Input => Some(&mut self.frame.input),
            Home::Output => Some(&mut self.frame.output),
            Home::Scratch(at) => Some(&mut self.frame.scratch[at]),
            Home::Block | Home::Numbers => None,
        }
    }

    fn layout(&self, array: usize) -> Layout {
        let array = &self.routine.arrays[array];
        Layout { indices: array.indices, cap: array.is_capped.then_some(self.frame.cap) }
    }

    /// The numbers in an array's entries.
    fn len(&self, array: usize) -> usize {
        self.arrays[array].len() - 2 * self.routine.arrays[array].width
    }

    fn integer(&self, index: Index) -> isize {
        let terms =
            index.multiples.iter().zip(self.counters).map(|(&times, at)| times as isize * at);
        index.constant as isize + terms.sum::<isize>()
    }

    /// Where an entry starts, if its array has it.
    fn place(&self, Entry { array, index }: &Entry) -> Option<usize> {
        let at = [0, 1, 2].map(|k| index.get(k).map_or(0, |&at| self.integer(at)));
        let [start, len, at] = self.layout(*array).row(&at[..index.len()]);
        let first = start.checked_add(at)?.checked_mul(self.routine.arrays[*array].width)?;
        (at < len && first < self.len(*array)).then_some(first)
    }

    fn scalar(&self, Scalar { number, constants, side_power }: &Scalar) -> f64 {
        let constants = constants.iter().map(|&slot| self.frame.constants[slot]);
        number * constants.product::<f64>() * self.frame.side.powi(*side_power)
    }

    fn value(&self, expr: &Expr) -> V {
        let zero = self.frame.zero;
        let of = |function: fn(isize) -> f64, at: &Index| zero.splat(function(self.integer(*at)));
        match expr {
            Expr::Scalar(scalar) => zero.splat(self.scalar(scalar)),
            Expr::Count(at) => of(emitted::count, at),
            Expr::InverseCount(at) => of(emitted::inverse_count, at),
            Expr::Step(power, false) => of(emitted::step_up, power),
            Expr::Step(power, true) => of(emitted::step_down, power),
            Expr::Halving(degree) => of(emitted::halving, degree),
            Expr::Local(local) => self.locals[*local],
            Expr::Row(row) => zero.load(self.frame.points.row(*row, self.point)),
            Expr::Read(entry, number) => {
                self.place(entry).map_or(zero, |first| self.arrays[entry.array][first + number])
            }
            Expr::Sum(terms) => terms.iter().fold(zero, |sum, term| {
                let sign = zero.splat(if term.is_negative { -1.0 } else { 1.0 });
                sum + term.factors.iter().fold(sign, |product, each| product * self.value(each))
            }),
            Expr::Reciprocal(value) => zero.splat(1.0) / self.value(value),
            Expr::Choose(values) => {
                let [switch, below, above] = values.each_ref().map(|value| self.value(value));
                emitted::choose(switch, below, above)
            }
        }
    }

    fn run(&mut self, body: &[Statement]) {
        body.iter().for_each(|statement| self.step(statement));
    }

    fn step(&mut self, statement: &Statement) {
        let zero = self.frame.zero;
        match statement {
            Statement::Note(_) => {}
            Statement::Let(at, value) | Statement::Set(at, value) => {
                self.locals[*at] = self.value(value)
            }
            Statement::Store(entry, first, values) => {
                let values = Vec::from_iter(values.iter().map(|value| self.value(value)));
                let Some(start) = self.place(entry) else { return };
                self.arrays[entry.array][start + first..][..values.len()].copy_from_slice(&values);
            }
            Statement::Clear(array) => self.arrays[*array].fill(zero),
            Statement::For(Loop { counter, least, most, descends, is_capped }, body) => {
                let cap = if *is_capped { self.frame.cap } else { isize::MAX };
                let (least, end) = (self.integer(*least), cap.min(self.integer(*most) + 1));
                for at in least..end {
                    self.counters[*counter as usize] =
                        if *descends { least + end - 1 - at } else { at };
                    self.run(body);
                }
            }
            Statement::Boxes(body) => {
                for lane in 0..self.frame.points.boxes() {
                    self.lane = lane;
                    self.run(body);
                }
            }
            Statement::Blocks(body) => {
                for point in self.frame.points.blocks(self.lane).flat_map(|at| [at, at + V::WIDTH])
                {
                    self.point = point;
                    self.run(body);
                }
            }
            Statement::Collect(entry, products) => {
                let Some(start) = self.place(entry) else { return };
                for (number, [a, b]) in products {
                    let product = self.value(a) * self.value(b);
                    let sum = &mut self.arrays[entry.array][start + number];
                    *sum = *sum + product;
                }
            }
            Statement::Give(row, value) => {
                self.value(value).store(self.frame.points.row_mut(*row, self.point));
            }
            &Statement::SumLanes(to, from) => {
                let sums = self.arrays[from].clone();
                emitted::sum_lanes(&mut self.arrays[to], self.lane, &sums);
            }
            &Statement::TakeLane(to, from) => {
                let numbers = self.arrays[from].iter().map(|all| zero.splat(all.lane(self.lane)));
                self.arrays[to] = numbers.collect();
            }
            Statement::Multiply(product, factor) => {
                let (shape, factor) =
                    ((self.layout(0), self.routine.arrays[0].width), self.scalar(factor));
                let degree = self.counters[Counter::N as usize];
                emitted::multiply(&mut self.arrays[0], shape, degree, factor, *product);
            }
        }
    }
}
