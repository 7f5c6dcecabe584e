//! Arithmetic on cells and uniform numbers, before it has an order or registers.

use fmm_ir::tape::Function;

/// A node, or its negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Value {
    pub(super) node: u32,
    pub(super) is_negated: bool,
}

impl Value {
    /// Sums and products with it are left out.
    pub(crate) const ZERO: Value = Value { node: 0, is_negated: false };

    pub(crate) fn negated_if(self, flip: bool) -> Value {
        Value { is_negated: self.is_negated != flip && self.node != 0, ..self }
    }
}

/// Its operands come before it.
pub(super) enum Node {
    Zero,
    Cell(u32),
    Uniform(u32),
    Add([Value; 2]),
    Mul([Value; 2]),
    Div([Value; 2]),
    /// The first, or zero where the second is.
    Mask([Value; 2]),
    /// The first result.
    Call(Function, Box<[Value]>),
    /// A later result of the call that is this many nodes before it.
    Part(u32),
}

impl Node {
    pub(super) fn operands(&self) -> &[Value] {
        match self {
            Node::Add(both) | Node::Mul(both) | Node::Div(both) | Node::Mask(both) => both,
            Node::Call(_, arguments) => arguments,
            _ => &[],
        }
    }
}

/// What is done with a result.
#[derive(Clone, Copy)]
pub(crate) enum Sink {
    /// It goes to a cell that the graph does not read.
    Store(u32),
    /// It goes to a cell, once all that the graph reads has been read.
    Replace(u32),
    /// It is added to a cell that the graph does not read. `one` is a uniform number that is 1.
    Add { cell: u32, one: u32 },
    /// Its vectors are added to this single one.
    Collect(u32),
    /// The program ends if it is below this uniform number in any lane.
    StopBelow(u32),
}

pub(crate) struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) sinks: Vec<(Value, Sink)>,
}

impl Default for Graph {
    fn default() -> Graph {
        Graph { nodes: vec![Node::Zero], sinks: Vec::new() }
    }
}

impl Graph {
    fn push(&mut self, node: Node) -> Value {
        self.nodes.push(node);
        Value { node: self.nodes.len() as u32 - 1, is_negated: false }
    }

    pub(crate) fn cell(&mut self, cell: usize) -> Value {
        self.push(Node::Cell(cell as u32))
    }

    pub(crate) fn uniform(&mut self, index: usize) -> Value {
        self.push(Node::Uniform(index as u32))
    }

    pub(crate) fn add(&mut self, a: Value, b: Value) -> Value {
        match (a, b) {
            (Value::ZERO, other) | (other, Value::ZERO) => other,
            _ => self.push(Node::Add([a, b])),
        }
    }

    pub(crate) fn mul(&mut self, a: Value, b: Value) -> Value {
        if a == Value::ZERO || b == Value::ZERO {
            Value::ZERO
        } else {
            self.push(Node::Mul([a, b]))
        }
    }

    pub(crate) fn div(&mut self, a: Value, b: Value) -> Value {
        self.push(Node::Div([a, b]))
    }

    /// The value, or zero where `mask` is.
    pub(crate) fn masked(&mut self, value: Value, mask: Value) -> Value {
        self.push(Node::Mask([value, mask]))
    }

    /// The first result.
    pub(crate) fn call(&mut self, function: Function, arguments: &[Value]) -> Value {
        let first = self.push(Node::Call(function, arguments.into()));
        self.nodes.extend((1..function.results() as u32).map(Node::Part));
        first
    }

    /// A result of the call whose first result is given.
    pub(crate) fn part(first: Value, part: usize) -> Value {
        Value { node: first.node + part as u32, ..first }
    }

    pub(crate) fn sink(&mut self, value: Value, sink: Sink) {
        self.sinks.push((value, sink));
    }
}
