//! M2L's routine: the Taylor series of the base kernel about a point, from its [`Series`].
//!
//! A short polynomial has its few coefficients in locals, so that a product with it is a stencil. For
//! 1/|r| that gives the recurrence of Lindsay and Krasny. The other series are stored side by side and
//! built degree by degree, on a set of monomials that is closed downwards.

use std::collections::BTreeMap;

use fmm_ir::{Counter, Expr, Home, Index, Routine, Seed, SeriesProduct, Statement, Term};

use super::Constants;
use super::builder::*;
use super::symbolic::{Atom, Names, Value};
use crate::algebra::Mono;
use crate::algebra::fuel::{burn, is_spent};
use crate::lower::series::{Product, Register, Series};

/// A polynomial with more coefficients than one of degree 3 in space is stored.
const MOST_TAPS: usize = 20;

type Exponents = [i32; 3];
type Coefficients = BTreeMap<Exponents, Value>;

/// What is known of one series.
#[derive(Clone, Default)]
struct Known {
    /// All coefficients of a short polynomial, else the constant term alone.
    coefficients: Coefficients,
    is_short: bool,
    /// Where its real and imaginary part are stored.
    parts: [Option<usize>; 2],
}

impl Known {
    fn constant(&self) -> Value {
        self.coefficients.get(&[0; 3]).cloned().unwrap_or_default()
    }

    fn is_complex(&self) -> bool {
        self.parts[1].is_some() || self.coefficients.values().any(|v| !v.parts()[1].is_zero())
    }
}

/// A factor times a stored series, at exponents that are less by some.
type Stencil = BTreeMap<(usize, Exponents), Value>;

struct Lowering<'a, 'c> {
    builder: &'a mut Builder,
    constants: &'a mut Constants<'c>,
    /// The axes in the order of the indices.
    axes: &'a [usize],
    known: Vec<Known>,
    width: usize,
    /// What is computed once for the point, and once for each degree.
    for_point: Names,
    for_degree: Names,
    counts: BTreeMap<Option<i32>, Value>,
}

/// The routine, what it gives for each seed, and the width of its output. `starts` has, for each
/// register, the rows of the real and imaginary part of its start value or its switch.
pub(super) fn derivatives(
    constants: &mut Constants<'_>,
    axes: &[usize],
    (series, starts): (&Series, &[[Option<usize>; 2]]),
    seeds: &[(Mono, usize)],
) -> (Routine, Vec<Seed>, usize) {
    let summary = "M2L: the Taylor coefficients of the base kernel about r, with lengths in sides.";
    let (mut found, mut width) = (Vec::new(), 0);
    let mut routine = Builder::default().write(summary, |builder| {
        let (for_point, for_degree) = (Names::new("a"), Names::new("b"));
        let (known, counts) = (Vec::new(), BTreeMap::new());
        let mut lowering =
            Lowering { builder, constants, axes, known, width, for_point, for_degree, counts };
        for (register, &start) in series.registers.iter().zip(starts) {
            let known = lowering.at_point(register, start);
            lowering.known.push(known);
            if is_spent() {
                return Body::new();
            }
        }
        let mut steps = Vec::new();
        for (at, register) in series.registers.iter().enumerate() {
            steps.extend(
                (!lowering.known[at].is_short).then(|| lowering.step(at, register, starts[at])),
            );
        }
        let seed = |&(mono, at): &(Mono, usize)| Seed {
            exponents: mono.exponents(),
            parts: lowering.stored(at),
        };
        found = seeds.iter().map(seed).collect();
        width = lowering.width.max(1);
        lowering.body(steps)
    });
    let (name, indices) = ("series".to_owned(), axes.len());
    let (home, order) = (Home::Output, ORDER);
    routine.arrays.push(fmm_ir::Array { name, home, indices, width, order, is_capped: true });
    (routine, found, width)
}

/// The only array.
const SERIES: usize = 0;

impl Lowering<'_, '_> {
    fn row(&mut self, row: usize, name: String) -> Value {
        self.for_point.bind(self.builder, Some(name), Expr::Row(row))
    }

    fn factor(&mut self, product: &Product) -> Value {
        Value::constant(self.constants.of_node(product.constant))
    }

    /// All that can be known of a series before the recurrences run.
    fn at_point(&mut self, register: &Register, start: [Option<usize>; 2]) -> Known {
        let alone = |value: Value| Coefficients::from([([0; 3], value)]);
        let (mut is_short, mut is_complex) = (true, false);
        let mut coefficients = match register {
            Register::One => alone(Value::number(1.0)),
            &Register::Coordinate(axis) => {
                let mut own = alone(self.row(axis, ["x", "y", "z"][axis].to_owned()));
                let along = [0, 1, 2].map(|other| i32::from(other == axis));
                own.insert(along, Value::atom(Atom::Side));
                own
            }
            &Register::Euler(of) => {
                (is_short, is_complex) = (self.known[of].is_short, self.known[of].is_complex());
                let scaled = |(at, value): (&Exponents, &Value)| {
                    (*at, value.scaled(at.iter().sum::<i32>().into()))
                };
                self.known[of].coefficients.iter().map(scaled).collect()
            }
            Register::Sum(products) => {
                let mut total = Coefficients::new();
                for product in products {
                    let factor = self.factor(product);
                    let [a, b] = [product.sparse, product.dense].map(|at| &self.known[at]);
                    is_short &= a.is_short && b.is_short;
                    is_complex |= a.is_complex() || b.is_complex() || !factor.parts()[1].is_zero();
                    burn(a.coefficients.len() * b.coefficients.len());
                    let with_all = |own| b.coefficients.iter().map(move |other| (own, other));
                    for ((i, x), (j, y)) in a.coefficients.iter().flat_map(with_all) {
                        let sum = total.entry([0, 1, 2].map(|axis| i[axis] + j[axis])).or_default();
                        *sum = factor.times(x).times(y).plus(sum);
                    }
                }
                total
            }
            Register::Solve { .. } => {
                (is_short, is_complex) = (false, start[1].is_some());
                let part =
                    |row: Option<usize>| row.map(|row| self.row(3 + row, format!("start{row}")));
                alone(Value::complex(start.map(part).map(Option::unwrap_or_default)))
            }
            &Register::Choose { below, above, .. } => {
                (is_short, is_complex) =
                    (false, self.known[below].is_complex() || self.known[above].is_complex());
                let [below, above] = [below, above].map(|at| self.known[at].constant().parts());
                let part = |part: usize| {
                    let value = choose(start, below[part].expr(), above[part].expr());
                    (part == 0 || is_complex)
                        .then(|| self.for_point.bind(self.builder, None, value))
                };
                alone(Value::complex([0, 1].map(part).map(Option::unwrap_or_default)))
            }
        };
        coefficients.retain(|_, value| !value.is_zero());
        is_short &= coefficients.len() <= MOST_TAPS;
        coefficients.retain(|at, _| is_short || *at == [0; 3]);
        coefficients
            .values_mut()
            .for_each(|value| *value = self.for_point.name(self.builder, value, false));
        let parts = if is_short { [None; 2] } else { self.allocate(is_complex) };
        Known { coefficients, is_short, parts }
    }

    fn allocate(&mut self, is_complex: bool) -> [Option<usize>; 2] {
        let first = self.width;
        self.width += 1 + usize::from(is_complex);
        [Some(first), is_complex.then_some(first + 1)]
    }

    /// Where a series is stored. A short one is stored only once this is asked.
    fn stored(&mut self, at: usize) -> [Option<usize>; 2] {
        if self.known[at].parts[0].is_none() {
            self.known[at].parts = self.allocate(self.known[at].is_complex());
        }
        self.known[at].parts
    }

    /// n less this many, or else 1/n.
    fn count(&mut self, less: Option<i32>) -> Value {
        let (name, value) = match less {
            Some(less) => (format!("n_less_{less}"), Expr::Count(N - Index::number(less))),
            None => ("over_n".to_owned(), Expr::InverseCount(N)),
        };
        let known = self.counts.entry(less);
        known.or_insert_with(|| self.for_degree.bind(self.builder, Some(name), value)).clone()
    }

    /// The indices of the monomial with these exponents.
    fn place(&self, exponents: Exponents) -> Vec<Index> {
        let own = self.axes[1..].iter().map(|&axis| exponents[axis]);
        [exponents.iter().sum()].into_iter().chain(own).map(Index::number).collect()
    }

    /// Adds `factor` × `sparse` × `dense` to the sums for series `to`, or with `is_euler` the terms of
    /// `factor` × `sparse` × θ `dense` that are known.
    fn multiply(
        &mut self,
        (to, stencil, whole): (usize, &mut Stencil, &mut Body),
        factor: &Value,
        [sparse, dense]: [usize; 2],
        is_euler: bool,
    ) {
        let swaps = !self.known[sparse].is_short && self.known[dense].is_short;
        let [short, other] = if swaps { [dense, sparse] } else { [sparse, dense] };
        let others = self.stored(other);
        if self.known[short].is_short {
            for (exponents, value) in self.known[short].coefficients.clone() {
                let less = exponents.iter().sum();
                let weight = match (is_euler, less) {
                    (false, _) => Value::number(1.0),
                    (true, 0) => continue,
                    (true, _) => self.count(Some(less)),
                };
                let tap = stencil.entry((other, exponents)).or_default();
                *tap = factor.times(&value).times(&weight).plus(tap);
            }
            return;
        }
        for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let (Some(sparse), Some(dense)) = (self.known[short].parts[a], others[b]) else {
                continue;
            };
            let turned =
                (0..a + b).fold(factor.clone(), |value, _| value.times(&Value::atom(Atom::I)));
            for (part, sum) in turned.parts().iter().zip(self.known[to].parts) {
                let Some(sum) = sum else { continue };
                let product = SeriesProduct { sum, sparse, dense, is_euler };
                whole.extend(part.terms().map(|(scalar, _)| Statement::Multiply(product, scalar)));
            }
        }
    }

    /// The products of whole series that degree n of a stored series takes, and what is then done at
    /// each entry.
    fn step(
        &mut self,
        at: usize,
        register: &Register,
        start: [Option<usize>; 2],
    ) -> (Body, Statement) {
        let (own, parts) = (index(self.axes.len()), self.known[at].parts);
        let store = |all| Statement::Store(entry(SERIES, &own), parts[0].unwrap_or(0), all);
        let (mut stencil, mut whole) = (Stencil::new(), Vec::new());
        let mut divisor = Value::number(1.0);
        let products: &[Product] = match register {
            Register::Sum(products) | Register::Solve { rate: products, .. } => products,
            _ => &[],
        };
        for product in products {
            let factor = self.factor(product);
            let factors = [product.sparse, product.dense];
            self.multiply((at, &mut stencil, &mut whole), &factor, factors, false);
        }
        match *register {
            Register::Euler(of) => drop(stencil.insert((of, [0; 3]), self.count(Some(0)))),
            Register::Solve { scale, .. } => {
                // Degree n of scale × θv has v's unknown term, and known ones that move to the right.
                let sums = (at, &mut stencil, &mut whole);
                self.multiply(sums, &Value::number(-1.0), [scale, at], true);
                divisor = self.reciprocal(&self.known[scale].constant()).times(&self.count(None));
                divisor = self.for_degree.name(self.builder, &divisor, false);
            }
            Register::Choose { below, above, .. } => {
                let sides = [below, above].map(|side| self.stored(side));
                let value = |part: usize| {
                    let [below, above] = sides.map(|side| {
                        side[part].map_or(sum(Vec::new()), |at| read(SERIES, &own, at))
                    });
                    choose(start, below, above)
                };
                return (whole, store((0..parts.iter().flatten().count()).map(value).collect()));
            }
            _ => {}
        }
        if !whole.is_empty() {
            stencil.insert((at, [0; 3]), Value::number(1.0));
        }
        (whole, store(self.apply(stencil, &divisor, parts[1].is_some())))
    }

    fn reciprocal(&mut self, value: &Value) -> Value {
        let [re, im] = value.parts();
        if *value == Value::number(1.0) {
            return re;
        }
        let conjugate =
            if im.is_zero() { Value::number(1.0) } else { Value::complex([re, im.scaled(-1.0)]) };
        let inverse = Expr::Reciprocal(Box::new(value.times(&conjugate).parts()[0].expr()));
        conjugate.times(&self.for_point.bind(self.builder, None, inverse))
    }

    /// The real and perhaps the imaginary part of a stencil, times a factor, at the current entry.
    fn apply(&mut self, stencil: Stencil, factor: &Value, is_complex: bool) -> Vec<Expr> {
        let mut groups: [Vec<(Expr, Vec<Term>)>; 2] = Default::default();
        for ((from, exponents), tap) in stencil {
            let tap = self.for_degree.name(self.builder, &tap.times(factor), true);
            let places = index(self.axes.len()).into_iter().zip(self.place(exponents));
            let shifted = Vec::from_iter(places.map(|(own, by)| own - by));
            for (part, stored) in self.known[from].parts.into_iter().enumerate() {
                let Some(stored) = stored else { continue };
                let turned = if part == 0 { tap.clone() } else { tap.times(&Value::atom(Atom::I)) };
                for (groups, part) in groups.iter_mut().zip(turned.parts()) {
                    let Some((scalar, _)) = part.terms().next() else { continue };
                    let size = part.scaled(scalar.number.signum()).expr();
                    let factors = vec![read(SERIES, &shifted, stored)];
                    let term = Term { is_negative: scalar.number < 0.0, factors };
                    match groups.iter_mut().find(|group| group.0 == size) {
                        Some(group) => group.1.push(term),
                        None => groups.push((size, vec![term])),
                    }
                }
            }
        }
        let terms = |(size, terms): (Expr, Vec<Term>)| match size == Expr::Scalar(number(1.0)) {
            true => terms,
            false => vec![times(size, terms)],
        };
        let parts = groups.into_iter().take(1 + usize::from(is_complex));
        parts.map(|groups| sum(groups.into_iter().flat_map(terms).collect())).collect()
    }

    fn body(mut self, steps: Vec<(Body, Statement)>) -> Body {
        let mut body = std::mem::take(&mut self.for_point.statements);
        let stored = || self.known.iter().filter_map(|known| Some((known, known.parts[0]?)));
        if steps.iter().any(|step| !step.0.is_empty()) || stored().any(|(known, _)| known.is_short)
        {
            body.push(Statement::Clear(SERIES));
        }
        for (known, first) in stored() {
            let mut coefficients = known.coefficients.clone();
            coefficients.entry([0; 3]).or_default();
            for (exponents, value) in coefficients {
                let values = value.parts().into_iter().take(known.parts.iter().flatten().count());
                let values = values.map(|part| part.expr()).collect();
                body.push(Statement::Store(entry(SERIES, &self.place(exponents)), first, values));
            }
        }
        // Series share their loops over the entries, until one needs a whole degree of another.
        let mut degree = std::mem::take(&mut self.for_degree.statements);
        for run in steps.chunk_by(|_, next| next.0.is_empty()) {
            let mut loops = exponent_loops(self.axes.len(), N);
            loops.first_mut().into_iter().for_each(|each| each.is_capped = true);
            degree.extend_from_slice(&run[0].0);
            degree.extend(nest(loops, run.iter().map(|step| step.1.clone()).collect()));
        }
        let is_capped = self.axes.len() == 1;
        let degrees = fmm_ir::Loop { is_capped, ..upwards(Counter::N, Index::number(1), ORDER) };
        body.push(Statement::For(degrees, degree));
        body
    }
}

fn choose(switch: [Option<usize>; 2], below: Expr, above: Expr) -> Expr {
    let switch = switch[0].map_or(sum(Vec::new()), |row| Expr::Row(3 + row));
    Expr::Choose(Box::new([switch, below, above]))
}
