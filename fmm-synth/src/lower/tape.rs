//! Writes a kernel's tape, with equal operations shared, and lists the constants that it needs.

use std::collections::BTreeMap;
use std::ops::Deref;

pub(super) use fmm_ir::tape::{Function, Input, Level, Op, Reg};

use crate::algebra::fuel::burn;

pub(super) struct Tape {
    written: fmm_ir::tape::Tape,
    known: BTreeMap<Op, usize>,
    constants: Vec<Reg>,
    slots: BTreeMap<Reg, usize>,
}

impl Deref for Tape {
    type Target = fmm_ir::tape::Tape;
    fn deref(&self) -> &Self::Target {
        &self.written
    }
}

impl Tape {
    pub(super) fn new() -> Tape {
        let (written, known, constants, slots) = Default::default();
        let mut tape = Tape { written, known, constants, slots };
        tape.literal(0.0);
        tape.literal(1.0);
        tape
    }

    /// The operations, and the constants.
    pub(super) fn finish(self) -> (fmm_ir::tape::Tape, Vec<Reg>) {
        (self.written, self.constants)
    }

    /// The place of a constant among the kernel's.
    pub(super) fn slot(&mut self, constant: Reg) -> usize {
        *self.slots.entry(constant).or_insert_with(|| {
            self.constants.push(constant);
            self.constants.len() - 1
        })
    }

    pub(super) fn constant_count(&self) -> usize {
        self.constants.len()
    }

    /// Gives a place to each constant that the roots read.
    pub(super) fn reserve(&mut self, roots: &[Reg]) {
        let scheduled = self.schedule(roots, Level::Geometry).into_iter();
        let all = scheduled.flat_map(|(at, fused)| [Some(at), fused.map(|product| product.index)]);
        let operands = Vec::from_iter(all.flatten().flat_map(|at| self.op(at).operands()));
        for read in operands.iter().chain(roots) {
            let (op, level) = &self.ops[read.index];
            if *level == Level::Constant && !matches!(op, Op::Literal(_)) {
                self.slot(read.positive());
            }
        }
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
            self.written.ops.push((op.clone(), level));
            self.written.ops.len() - 1
        });
        Reg::at(index)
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

    pub(super) fn call(&mut self, function: Function, arguments: &[Reg]) -> Reg {
        self.push(Op::Call(function, arguments.to_vec()))
    }

    /// The results of a call that has several.
    pub(super) fn call_for<const N: usize>(
        &mut self,
        function: Function,
        arguments: &[Reg],
    ) -> [Reg; N] {
        let call = self.call(function, arguments);
        std::array::from_fn(|part| self.push(Op::Part(call, part)))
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
                Op::Call(Function::IfLess, own) => own[2..].iter().all(|own| is_zero[own.index]),
                _ => false,
            });
        }
        roots.iter().all(|root| is_zero[root.index])
    }

    /// Whether all the functions that the roots call take `f32`.
    pub(super) fn takes_single(&self, roots: &[Reg]) -> bool {
        self.schedule(roots, Level::Geometry).into_iter().all(|(index, _)| match self.op(index) {
            Op::Call(function, _) => function.takes_single(),
            _ => true,
        })
    }

    /// The time to compute the roots once the constants are known, in multiply-adds.
    pub(super) fn cost(&self, roots: &[Reg]) -> usize {
        let cost = |(index, _): (usize, Option<Reg>)| match self.op(index) {
            Op::Literal(_) | Op::Input(_) | Op::Part(..) => 0,
            Op::Add(..) | Op::Mul(..) => 1,
            Op::Div(..) => 8,
            Op::Call(function, _) => function.cost(),
        };
        self.schedule(roots, Level::Geometry).into_iter().map(cost).sum()
    }
}
