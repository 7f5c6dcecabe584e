//! From the graph to the tape: complex numbers become pairs, and all the half-integer powers of a
//! base come from one reciprocal root.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Neg;

use super::tape::{Function, Input, Level, Op, Reg, Tape};
use crate::algebra::fuel::is_spent;
use crate::algebra::{Field, Rational};
use crate::graph::{Func, Graph, Id, Node, Place, Symbol};

/// The real and imaginary part.
pub(super) type Pair = [Reg; 2];

const ONE: Pair = [Reg::ONE, Reg::ZERO];

/// The values of the roots.
pub(super) fn lower(graph: &mut Graph, tape: &mut Tape, roots: &[Id]) -> Vec<Pair> {
    lower_at(graph, tape, roots, &[])
}

/// Whether the roots can be lowered at complex coordinates.
pub(super) fn can_continue(graph: &Graph, roots: &[Id]) -> bool {
    use Func::*;
    graph.reachable(roots).into_iter().all(|id| match &graph[id] {
        Node::Call(func, _) if !graph.is_constant(id) => {
            matches!(
                func,
                Exp | Ln | Sin | Cos | Tan | Sinh | Cosh | Tanh | K0 | K1 | H0 | H1 | Widen
            )
        }
        _ => true,
    })
}

/// The values of the roots, where some nodes have given values.
pub(super) fn lower_at(
    graph: &mut Graph,
    tape: &mut Tape,
    roots: &[Id],
    given: &[(Id, Pair)],
) -> Vec<Pair> {
    if is_spent() {
        return vec![ONE; roots.len()];
    }
    let (distance_squared, nodes) = (graph.distance_squared(), graph.reachable(roots));
    let (values, uses, rooted) = Default::default();
    let mut lowering = Lowering { graph, tape, distance_squared, values, uses, rooted };
    for &id in &nodes {
        if let Node::Product(_, factors) = &graph[id] {
            for factor in factors.iter() {
                *lowering.uses.entry(factor.clone()).or_default() += 1;
                lowering.rooted.extend((factor.1.fraction() == Rational::HALF).then_some(factor.0));
            }
        }
    }
    for id in nodes {
        let given = given.iter().find(|(known, _)| *known == id);
        let value = given.map_or_else(|| lowering.node(id), |&(_, value)| value);
        lowering.values.insert(id, value);
    }
    roots.iter().map(|root| lowering.values[root]).collect()
}

struct Lowering<'a> {
    graph: &'a Graph,
    tape: &'a mut Tape,
    distance_squared: Id,
    values: BTreeMap<Id, Pair>,
    /// How many products hold each power.
    uses: BTreeMap<(Id, Rational), usize>,
    /// The bases whose reciprocal root is needed anyway.
    rooted: BTreeSet<Id>,
}

impl Lowering<'_> {
    fn node(&mut self, id: Id) -> Pair {
        match &self.graph[id] {
            Node::Number(value) => self.number(value),
            Node::Symbol(symbol) => self.symbol(*symbol),
            Node::Sum(a, b) => {
                [0, 1].map(|part| self.tape.add(self.values[a][part], self.values[b][part]))
            }
            Node::Product(number, factors) => self.product(number, factors),
            Node::Call(func, arguments) => {
                let values: Vec<Pair> =
                    arguments.iter().map(|argument| self.values[argument]).collect();
                if self.is_complex(arguments[0]) {
                    self.complex_call(*func, values[0])
                } else {
                    self.call(*func, &values)
                }
            }
        }
    }

    /// By its type, or because the coordinates are complex.
    fn is_complex(&self, id: Id) -> bool {
        self.graph.is_complex(id) || self.values[&id][1] != Reg::ZERO
    }

    fn number(&mut self, value: &Rational) -> Pair {
        [self.tape.literal(value.to_f64()), Reg::ZERO]
    }

    fn symbol(&mut self, symbol: Symbol) -> Pair {
        let (input, Place { at, complex }): (fn(usize) -> Input, _) = match symbol {
            Symbol::Pi => return [self.tape.literal(std::f64::consts::PI), Reg::ZERO],
            Symbol::Infinity => return [self.tape.literal(f64::INFINITY), Reg::ZERO],
            Symbol::Undefined => return [self.tape.literal(f64::NAN), Reg::ZERO],
            Symbol::Square => (|_| Input::Square, Place { at: 0, complex: false }),
            Symbol::I => return [Reg::ZERO, Reg::ONE],
            // Splitting by species has replaced the mirrored displacement.
            Symbol::Height | Symbol::Image => (|_| Input::Height, Place { at: 0, complex: false }),
            Symbol::Coordinate(at) => (Input::Coordinate, Place { at, complex: false }),
            Symbol::Parameter(place) => (Input::Parameter, place),
            Symbol::Source(place) => (Input::Source, place),
            Symbol::Target(place) => (Input::Target, place),
            Symbol::Probe(place) => (Input::Probe, place),
        };
        let real = self.tape.push(Op::Input(input(at)));
        [real, if complex { self.tape.push(Op::Input(input(at + 1))) } else { Reg::ZERO }]
    }

    /// Multiplies the constants, then the most widely shared factors first, so that partial products
    /// are shared too.
    fn product(&mut self, number: &Rational, factors: &[(Id, Rational)]) -> Pair {
        let (mut constant, mut others) = (self.number(number), Vec::new());
        for factor in factors {
            let power = self.power(factor.0, &factor.1);
            if self.graph.is_constant(factor.0) {
                constant = self.mul(constant, power);
            } else {
                others.push((Reverse(self.uses[factor]), self.tape.level(power[0].index), power));
            }
        }
        others.push((Reverse(usize::MAX), Level::Constant, constant));
        others.sort_by_key(|&(uses, level, power)| (!power.contains(&Reg::ZERO), uses, level));
        others.into_iter().fold(ONE, |product, (.., power)| self.mul(product, power))
    }

    fn mul(&mut self, [a, b]: Pair, [c, d]: Pair) -> Pair {
        let [ac, bd, ad, bc] = [(a, c), (b, d), (a, d), (b, c)].map(|(x, y)| self.tape.mul(x, y));
        [self.tape.add(ac, bd.neg()), self.tape.add(ad, bc)]
    }

    fn reciprocal(&mut self, [a, b]: Pair) -> Pair {
        if b == Reg::ZERO {
            return [self.tape.reciprocal(a), b];
        }
        let square = self.mul([a, b], [a, b.neg()])[0];
        let inverse = self.tape.reciprocal(square);
        self.mul([a, b.neg()], [inverse, Reg::ZERO])
    }

    fn whole_power(&mut self, base: Pair, count: u64) -> Pair {
        if count < 2 {
            return if count == 0 { ONE } else { base };
        }
        let half = self.whole_power(base, count / 2);
        let square = self.mul(half, half);
        if count % 2 == 1 { self.mul(square, base) } else { square }
    }

    fn power(&mut self, base: Id, exponent: &Rational) -> Pair {
        let (value, is_complex) = (self.values[&base], self.is_complex(base));
        let Some(halves) = exponent.add(exponent).to_integer() else {
            let exponent = self.number(exponent);
            if !is_complex {
                return self.call(Func::Pow, &[value, exponent]);
            }
            let logarithm = self.complex_call(Func::Ln, value);
            let product = self.mul(logarithm, exponent);
            return self.complex_call(Func::Exp, product);
        };
        let is_estimated =
            self.rooted.contains(&base) && !is_complex && !self.graph.is_constant(base);
        let inverse_root = |tape: &mut Tape| tape.call(Function::Rsqrt, &[value[0]]);
        if is_estimated && halves < 0 {
            let inverse_root = inverse_root(self.tape);
            return self.whole_power([inverse_root, Reg::ZERO], halves.unsigned_abs());
        }
        let root = match () {
            _ if halves % 2 == 0 => ONE,
            _ if is_complex => self.tape.call_for(Function::ComplexSqrt, &value),
            _ if is_estimated => {
                let function =
                    if base == self.distance_squared { Function::Distance } else { Function::Root };
                let inverse_root = inverse_root(self.tape);
                [self.tape.call(function, &[value[0], inverse_root]), Reg::ZERO]
            }
            _ => [self.tape.call(Function::Sqrt, &[value[0]]), Reg::ZERO],
        };
        let [value, root] = [value, root].map(|factor| {
            if halves < 0 && factor != ONE { self.reciprocal(factor) } else { factor }
        });
        let whole = self.whole_power(value, halves.unsigned_abs() / 2);
        self.mul(whole, root)
    }

    fn call(&mut self, func: Func, arguments: &[Pair]) -> Pair {
        let (x, reals) =
            (arguments[0][0], Vec::from_iter(arguments.iter().map(|argument| argument[0])));
        let real = match func {
            Func::Widen | Func::Hold | Func::Re => x,
            Func::Im => Reg::ZERO,
            Func::H0 | Func::H1 | Func::DecayRoot => return self.complex_call(func, arguments[0]),
            Func::Choose => {
                let choose = |part: usize| match [arguments[2][part], arguments[3][part]] {
                    [below, above] if below == above => below,
                    [below, above] => {
                        self.tape.call(Function::IfLess, &[x, arguments[1][0], below, above])
                    }
                };
                return [0, 1].map(choose);
            }
            Func::Sin | Func::Cos => {
                self.tape.call_for::<2>(Function::SinCos, &[x])[usize::from(func == Func::Cos)]
            }
            Func::K0 | Func::K1 => {
                self.tape.call_for::<2>(Function::BesselK, &[x])[usize::from(func == Func::K1)]
            }
            _ => self.tape.call(real_function(func), &reals),
        };
        [real, Reg::ZERO]
    }

    /// A function of one part of a complex number.
    fn of_part(&mut self, func: Func, x: Reg) -> Reg {
        match func {
            Func::Sin | Func::Sinh if x == Reg::ZERO => Reg::ZERO,
            _ if x == Reg::ZERO => Reg::ONE,
            _ => self.call(func, &[[x, Reg::ZERO]])[0],
        }
    }

    fn complex_call(&mut self, func: Func, z: Pair) -> Pair {
        let [re, im] = z;
        // f(re) g(im) + i h(re) k(im)
        let mut separable = |[f, g, h, k]: [Func; 4]| {
            let [f, g, h, k] =
                [(f, re), (g, im), (h, re), (k, im)].map(|(func, part)| self.of_part(func, part));
            [self.tape.mul(f, g), self.tape.mul(h, k)]
        };
        match func {
            Func::Exp => separable([Func::Exp, Func::Cos, Func::Exp, Func::Sin]),
            Func::Sin => separable([Func::Sin, Func::Cosh, Func::Cos, Func::Sinh]),
            Func::Sinh => separable([Func::Sinh, Func::Cos, Func::Cosh, Func::Sin]),
            Func::Cosh => separable([Func::Cosh, Func::Cos, Func::Sinh, Func::Sin]),
            Func::Cos => self.complex_call(Func::Cosh, [im.neg(), re]),
            Func::Tan | Func::Tanh => {
                let (circular, hyperbolic) = ([Func::Sin, Func::Cos], [Func::Sinh, Func::Cosh]);
                let parts = if func == Func::Tan { circular } else { hyperbolic };
                let [above, below] = parts.map(|part| self.complex_call(part, z));
                let inverse = self.reciprocal(below);
                self.mul(above, inverse)
            }
            Func::Ln => self.tape.call_for(Function::ComplexLn, &z),
            Func::K0 | Func::K1 | Func::H0 | Func::H1 => {
                let is_bessel = matches!(func, Func::K0 | Func::K1);
                let function = if is_bessel { Function::ComplexBesselK } else { Function::Hankel };
                let [a, b, c, d] = self.tape.call_for(function, &z);
                if matches!(func, Func::K0 | Func::H0) { [a, b] } else { [c, d] }
            }
            Func::DecayRoot => self.tape.call_for(Function::DecayRoot, &z),
            Func::Re => [re, Reg::ZERO],
            Func::Im => [im, Reg::ZERO],
            // The reader lets no other function take a complex argument, but for `Hold` and `Widen`.
            _ => z,
        }
    }
}

/// The runtime's form of a function that has one real result.
fn real_function(func: Func) -> Function {
    macro_rules! alike {
        ($($name:ident)*) => {
            match func {
                $(Func::$name => Function::$name,)*
                _ => unreachable!("{func:?} is lowered otherwise"),
            }
        };
    }
    alike!(Exp Ln ExpM1 Ln1p Tan Sinh Cosh Tanh Asin Acos Atan Asinh Acosh Atanh Cbrt Erf Erfc Atan2 Pow)
}
