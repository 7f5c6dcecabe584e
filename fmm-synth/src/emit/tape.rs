//! Straight-line real arithmetic, with equal operations shared. Signs ride on the operands, so
//! negation is free.

use std::collections::BTreeMap;

use crate::algebra::fuel::burn;

/// The result of an operation, or its negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reg {
    pub index: usize,
    pub negated: bool,
}

impl Reg {
    pub(super) const ZERO: Reg = Reg { index: 0, negated: false };
    pub(super) const ONE: Reg = Reg { index: 1, negated: false };

    pub(super) fn negated_if(self, flip: bool) -> Reg {
        Reg { negated: self.negated != flip && self != Reg::ZERO, ..self }
    }

    pub(super) fn neg(self) -> Reg {
        self.negated_if(true)
    }

    fn positive(self) -> Reg {
        Reg { negated: false, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Input {
    Parameter(usize),
    Coordinate(usize),
    /// |r|², which the near field has anyway.
    Square,
    Height,
    Source(usize),
    Target(usize),
    Probe(usize),
    /// The running sum of an output.
    Sum(usize),
}

/// A function of the runtime, and its cost in multiply-adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Routine {
    Rsqrt,
    Sqrt,
    Helper(&'static str, usize),
    Math(&'static str, usize),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Op {
    /// The bits of a number that is not negative.
    Literal(u64),
    Input(Input),
    Add(Reg, Reg),
    Mul(Reg, Reg),
    Div(Reg, Reg),
    Call(Routine, Vec<Reg>),
    /// One of the results of a call that has this many.
    Part(Reg, usize, usize),
}

/// How often a value changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Constant,
    Geometry,
    Data,
}

pub(super) struct Tape {
    ops: Vec<(Op, Level)>,
    known: BTreeMap<Op, usize>,
}

impl Op {
    fn operands(&self) -> Vec<Reg> {
        match self {
            Op::Literal(_) | Op::Input(_) => Vec::new(),
            Op::Add(a, b) | Op::Mul(a, b) | Op::Div(a, b) => vec![*a, *b],
            Op::Call(_, arguments) => arguments.clone(),
            Op::Part(call, ..) => vec![*call],
        }
    }
}

impl Tape {
    pub(super) fn new() -> Tape {
        let mut tape = Tape { ops: Vec::new(), known: BTreeMap::new() };
        tape.literal(0.0);
        tape.literal(1.0);
        tape
    }

    pub(super) fn op(&self, index: usize) -> &Op {
        &self.ops[index].0
    }

    pub(super) fn level(&self, index: usize) -> Level {
        self.ops[index].1
    }

    pub(super) fn push(&mut self, op: Op) -> Reg {
        burn(4);
        let level = match &op {
            Op::Input(Input::Parameter(_)) => Level::Constant,
            Op::Input(Input::Coordinate(_) | Input::Square | Input::Height) => Level::Geometry,
            Op::Input(_) => Level::Data,
            _ => {
                let levels = op.operands().into_iter().map(|operand| self.level(operand.index));
                levels.max().unwrap_or(Level::Constant)
            }
        };
        let index = *self.known.entry(op).or_insert_with_key(|op| {
            self.ops.push((op.clone(), level));
            self.ops.len() - 1
        });
        Reg { index, negated: false }
    }

    pub(super) fn literal(&mut self, value: f64) -> Reg {
        self.push(Op::Literal(value.abs().to_bits())).negated_if(value < 0.0)
    }

    pub(super) fn add(&mut self, a: Reg, b: Reg) -> Reg {
        let (a, b) = (a.min(b), a.max(b));
        if a == Reg::ZERO {
            b
        } else {
            self.push(Op::Add(a.positive(), b.negated_if(a.negated))).negated_if(a.negated)
        }
    }

    pub(super) fn mul(&mut self, a: Reg, b: Reg) -> Reg {
        let product = match (a.min(b).positive(), a.max(b).positive()) {
            (Reg::ZERO, _) => Reg::ZERO,
            (Reg::ONE, other) => other,
            (a, b) => self.push(Op::Mul(a, b)),
        };
        product.negated_if(a.negated != b.negated)
    }

    pub(super) fn reciprocal(&mut self, a: Reg) -> Reg {
        self.push(Op::Div(Reg::ONE, a.positive())).negated_if(a.negated)
    }

    pub(super) fn call(&mut self, routine: Routine, arguments: &[Reg]) -> Reg {
        self.push(Op::Call(routine, arguments.to_vec()))
    }

    /// The results of a call that has several.
    pub(super) fn call_for<const N: usize>(
        &mut self,
        routine: Routine,
        arguments: &[Reg],
    ) -> [Reg; N] {
        let call = self.call(routine, arguments);
        std::array::from_fn(|part| self.push(Op::Part(call, part, N)))
    }

    /// The operations from level `least` up that the roots need, in order. A sum comes with the
    /// product that is fused into it, which is then left out.
    pub(super) fn schedule(&self, roots: &[Reg], least: Level) -> Vec<(usize, Option<Reg>)> {
        let mut uses = vec![0_usize; self.ops.len()];
        roots.iter().for_each(|root| uses[root.index] += 1);
        let is_computed =
            |index: usize| self.level(index) >= least && !matches!(self.op(index), Op::Literal(_));
        for index in (0..self.ops.len()).rev() {
            if uses[index] > 0 && is_computed(index) {
                self.op(index).operands().iter().for_each(|operand| uses[operand.index] += 1);
            }
        }
        let mut schedule = Vec::new();
        for index in (0..self.ops.len()).rev().filter(|&index| is_computed(index)) {
            if uses[index] > 0 {
                let is_product = |at: usize| is_computed(at) && matches!(self.op(at), Op::Mul(..));
                let is_fusable = |term: &Reg| uses[term.index] == 1 && is_product(term.index);
                let fused = match self.op(index) {
                    Op::Add(a, b) => [*b, *a].into_iter().find(is_fusable),
                    _ => None,
                };
                fused.inspect(|product| uses[product.index] = 0);
                schedule.push((index, fused));
            }
        }
        schedule.reverse();
        schedule
    }

    /// The values of the geometry that the roots, and their operations on data, read.
    pub(super) fn geometry_for(&self, roots: &[Reg]) -> Vec<usize> {
        let scheduled = self.schedule(roots, Level::Data);
        let operations = scheduled
            .iter()
            .flat_map(|(index, fused)| [Some(*index), fused.map(|product| product.index)]);
        let operands = operations.flatten().flat_map(|index| self.op(index).operands());
        let indices = operands.map(|operand| operand.index);
        indices.filter(|&index| self.level(index) == Level::Geometry).collect()
    }

    /// Whether the roots are zero where the sources' data and the running sums are.
    pub(super) fn vanishes(&self, roots: &[Reg]) -> bool {
        let mut is_zero: Vec<bool> = Vec::new();
        for (op, _) in &self.ops {
            is_zero.push(match op {
                Op::Literal(0) | Op::Input(Input::Source(_) | Input::Sum(_)) => true,
                Op::Add(a, b) => is_zero[a.index] && is_zero[b.index],
                Op::Mul(a, b) => is_zero[a.index] || is_zero[b.index],
                Op::Div(a, _) => is_zero[a.index],
                Op::Call(Routine::Helper("if_less", _), own) => {
                    own[2..].iter().all(|own| is_zero[own.index])
                }
                _ => false,
            });
        }
        roots.iter().all(|root| is_zero[root.index])
    }

    /// Whether all the functions that the roots call take `f32`.
    pub(super) fn takes_single(&self, roots: &[Reg]) -> bool {
        self.schedule(roots, Level::Geometry).into_iter().all(|(index, _)| match self.op(index) {
            Op::Call(Routine::Math(name, _), _) => matches!(*name, "exp" | "ln" | "sin_cos"),
            Op::Call(Routine::Helper(name, _), _) => *name != "decay_root",
            _ => true,
        })
    }

    /// The time to compute the roots once the constants are known, in multiply-adds.
    pub(super) fn cost(&self, roots: &[Reg]) -> usize {
        let cost = |(index, _): (usize, Option<Reg>)| match self.op(index) {
            Op::Literal(_) | Op::Input(_) | Op::Part(..) => 0,
            Op::Add(..) | Op::Mul(..) => 1,
            Op::Div(..) | Op::Call(Routine::Sqrt, _) => 8,
            Op::Call(Routine::Rsqrt, _) => 6,
            Op::Call(Routine::Helper(_, cost) | Routine::Math(_, cost), _) => *cost,
        };
        self.schedule(roots, Level::Geometry).into_iter().map(cost).sum()
    }
}
