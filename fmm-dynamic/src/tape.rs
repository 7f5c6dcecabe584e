//! From a kernel's tape to graphs.

use std::collections::BTreeMap;

use fmm_ir::Code;
use fmm_ir::tape::{Function, Input, Level, Op, Reg, Tape};

use crate::machine::{Graph, Value};

/// The uniform numbers of a kernel's programs: its constants, and then its literals.
pub(crate) struct Uniforms {
    slots: BTreeMap<Reg, usize>,
    /// With zeros in place of the constants.
    pub literals: Vec<f64>,
}

impl Uniforms {
    pub(crate) fn new(code: &Code) -> Uniforms {
        let mut slots = BTreeMap::from_iter(code.constants.iter().copied().zip(0..));
        let mut literals = vec![0.0; code.constants.len()];
        for (index, (op, _)) in code.tape.ops.iter().enumerate() {
            if let Op::Literal(bits) = *op {
                slots.insert(Reg::at(index), literals.len());
                literals.push(f64::from_bits(bits));
            }
        }
        Uniforms { slots, literals }
    }

    /// The place of the literal 1.
    pub(crate) fn one(&self) -> u32 {
        self.slots[&Reg::ONE] as u32
    }
}

/// Copies formulas to one graph. They share their geometry, and each has data of its own.
pub(crate) struct Copier<'a> {
    pub graph: Graph,
    tape: &'a Tape,
    uniforms: &'a Uniforms,
    /// Values below this level are uniform numbers.
    pub least: Level,
    /// Whether the program never runs at zero distance, as in vector code.
    pub is_apart: bool,
    values: Vec<Option<Value>>,
}

impl<'a> Copier<'a> {
    pub(crate) fn new(tape: &'a Tape, uniforms: &'a Uniforms) -> Copier<'a> {
        let (graph, values) = (Graph::default(), vec![None; tape.ops.len()]);
        Copier { graph, tape, uniforms, least: Level::Geometry, is_apart: false, values }
    }

    /// The roots, with any running sums at zero.
    pub(crate) fn copy(
        &mut self,
        roots: &[Reg],
        input: &dyn Fn(&mut Graph, Input) -> Value,
    ) -> Vec<Value> {
        let mut is_needed = vec![false; self.values.len()];
        roots.iter().for_each(|root| is_needed[root.index] = true);
        for (index, (op, level)) in self.tape.ops.iter().enumerate().rev() {
            if is_needed[index] && *level >= self.least {
                op.operands().iter().for_each(|operand| is_needed[operand.index] = true);
            }
        }
        for (index, (op, level)) in self.tape.ops.iter().enumerate() {
            if is_needed[index] && (self.values[index].is_none() || *level == Level::Data) {
                self.values[index] = Some(self.value(index, op, input));
            }
        }
        roots.iter().map(|&root| self.known(root)).collect()
    }

    fn known(&self, reg: Reg) -> Value {
        self.values[reg.index].unwrap_or(Value::ZERO).negated_if(reg.negated)
    }

    fn value(
        &mut self,
        index: usize,
        op: &Op,
        input: &dyn Fn(&mut Graph, Input) -> Value,
    ) -> Value {
        if *op == Op::Literal(0) {
            return Value::ZERO;
        } else if matches!(op, Op::Literal(_)) || self.tape.level(index) < self.least {
            return self.graph.uniform(self.uniforms.slots[&Reg::at(index)]);
        }
        let (own, graph) =
            (Vec::from_iter(op.operands().into_iter().map(|reg| self.known(reg))), &mut self.graph);
        match *op {
            Op::Literal(_) | Op::Input(Input::Sum(_)) => Value::ZERO,
            Op::Input(own) => input(graph, own),
            Op::Add(..) => graph.add(own[0], own[1]),
            Op::Mul(..) => graph.mul(own[0], own[1]),
            Op::Div(..) => graph.div(own[0], own[1]),
            Op::Call(Function::Distance, _) if self.is_apart => graph.mul(own[0], own[1]),
            Op::Call(function, _) => graph.call(function, &own),
            Op::Part(_, part) => Graph::part(own[0], part),
        }
    }
}
