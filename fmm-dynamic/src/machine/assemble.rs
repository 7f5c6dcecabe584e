//! From a graph to a program. A value that is used once is computed where it is used, in the accumulator.
//! The others get a cell for as long as they are needed.

use std::collections::BTreeSet;

use fmm_ir::tape::Function;

use super::graph::{Graph, Node, Sink, Value};
use super::{Action, Instruction, Program};

/// The most nodes that are computed as one expression. All its operands are kept until then.
const LARGEST_TREE: u32 = 32;

/// What an instruction can read.
#[derive(Clone, Copy, PartialEq)]
enum Operand {
    Cell(u32),
    Uniform(u32),
}

/// A product: those factors that must be computed, and those that can be read.
#[derive(Default)]
struct Term {
    is_negated: bool,
    computed: Vec<u32>,
    read: Vec<Operand>,
}

impl Term {
    /// Whether one instruction can add it to the accumulator.
    fn is_direct(&self) -> bool {
        self.computed.is_empty() && matches!(self.read[..], [_] | [Operand::Cell(_), _])
    }
}

#[derive(Clone, Copy, Default)]
struct State {
    /// The reads that are still to come.
    uses: u32,
    is_inline: bool,
    /// Its cell, and whether that holds its negative.
    home: Option<(u32, bool)>,
}

struct Assembler<'a> {
    nodes: &'a [Node],
    states: Vec<State>,
    program: Program,
    /// The first cell that is the program's own.
    first: u32,
    free: Vec<u32>,
    /// Cells that are free once the current expression is done.
    spent: Vec<u32>,
    /// A cell that the accumulator equals.
    held: Option<u32>,
}

impl Graph {
    /// The program, whose registers are the cells from `first` on.
    pub(crate) fn assemble(mut self, first: usize) -> Program {
        self.sinks.sort_by_key(|(value, _)| value.node);
        let (program, free, spent, held) = Default::default();
        let (nodes, states, first) = (&self.nodes[..], self.states(), first as u32);
        let mut own = Assembler { nodes, states, program, first, free, spent, held };
        let (mut sinks, mut replaced) = (self.sinks.iter().peekable(), Vec::new());
        for node in 0..nodes.len() {
            let State { uses, is_inline, .. } = own.states[node];
            if !is_inline && (uses > 0 || own.has_used_parts(node)) {
                own.keep(node as u32);
            }
            while let Some(&(value, sink)) = sinks.next_if(|own| own.0.node as usize == node) {
                own.sink(value, sink, &mut replaced);
                own.free.append(&mut own.spent);
            }
        }
        for [from, to] in replaced {
            own.load(Operand::Cell(from));
            own.emit(Action::Store, to, 0);
        }
        without_dead_stores(own.program, first)
    }

    fn states(&self) -> Vec<State> {
        let mut states = vec![State::default(); self.nodes.len()];
        self.sinks.iter().for_each(|(value, _)| states[value.node as usize].uses += 1);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            let results = if let Node::Call(function, _) = node { function.results() } else { 1 };
            if states[index..index + results].iter().any(|state| state.uses > 0) {
                node.operands().iter().for_each(|operand| states[operand.node as usize].uses += 1);
            }
        }
        let mut sizes = vec![0; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate() {
            let size =
                1 + node.operands().iter().map(|operand| sizes[operand.node as usize]).sum::<u32>();
            states[index].is_inline = match node {
                Node::Zero => true,
                Node::Cell(_) | Node::Uniform(_) | Node::Part(_) => false,
                Node::Call(function, _) if function.results() > 1 => false,
                _ => states[index].uses == 1 && size <= LARGEST_TREE,
            };
            sizes[index] = if states[index].is_inline { size } else { 0 };
        }
        states
    }
}

/// A value that the next instructions found in the accumulator need not have been stored.
fn without_dead_stores(mut program: Program, first: u32) -> Program {
    use Action::*;
    let mut live = BTreeSet::<u32>::new();
    program.instructions.reverse();
    program.instructions.retain(|&Instruction { action, a, b }| {
        let read: &[u32] = match action {
            Store => return a < first || live.remove(&a),
            Load | Add | Sub | Mul | Div | Mask | MulAddUniform | ProductUniform
            | AddProductUniform | SubProductUniform => &[a],
            Product | AddProduct | SubProduct | MulAdd | MulSub => &[a, b],
            Give | Take | Collect | Deduct => &[b],
            _ => &[],
        };
        live.extend(read.iter().filter(|&&cell| cell >= first));
        true
    });
    program.instructions.reverse();
    program
}

impl Assembler<'_> {
    fn emit(&mut self, action: Action, a: u32, b: u32) {
        use Action::*;
        self.held = match action {
            Load | Store => Some(a),
            GiveUniform | TakeUniform | Give | Take | Stage | StopBelow => self.held,
            Collect | Deduct | CollectWhole | DeductWhole => self.held,
            _ => None,
        };
        let fused = match action {
            Add => Some(MulAdd),
            Sub => Some(MulSub),
            AddUniform => Some(MulAddUniform),
            _ => None,
        };
        match (self.program.instructions.last_mut(), fused) {
            (Some(last), Some(action)) if last.action == Mul => {
                *last = Instruction { action, a: last.a, b: a }
            }
            _ => self.program.instructions.push(Instruction { action, a, b }),
        }
    }

    /// Stores the accumulator in a free register.
    fn stored(&mut self) -> u32 {
        let cell = self.free.pop().unwrap_or_else(|| {
            self.program.registers += 1;
            self.first + self.program.registers as u32 - 1
        });
        self.emit(Action::Store, cell, 0);
        cell
    }

    /// The same, until the current expression is done.
    fn set_aside(&mut self) -> u32 {
        let cell = self.stored();
        self.spent.push(cell);
        cell
    }

    fn load(&mut self, operand: Operand) {
        match operand {
            Operand::Cell(cell) if self.held == Some(cell) => {}
            Operand::Cell(cell) => self.emit(Action::Load, cell, 0),
            Operand::Uniform(index) => self.emit(Action::LoadUniform, index, 0),
        }
    }

    fn has_used_parts(&self, node: usize) -> bool {
        let Node::Call(function, _) = self.nodes[node] else { return false };
        self.states[node..node + function.results()].iter().any(|state| state.uses > 0)
    }

    /// Computes a node that is read later.
    fn keep(&mut self, node: u32) {
        let is_negated = match self.nodes[node as usize] {
            Node::Cell(_) | Node::Uniform(_) => return,
            // Parts follow their call at once.
            Node::Part(part) => {
                self.emit(Action::Fetch, part, 0);
                false
            }
            _ => self.compute(node),
        };
        self.free.append(&mut self.spent);
        if self.states[node as usize].uses > 0 {
            self.states[node as usize].home = Some((self.stored(), is_negated));
        }
    }

    /// Takes one use of a node that is not inline: where it is, and whether that holds its negative.
    fn operand(&mut self, node: u32) -> (Operand, bool) {
        let state = &mut self.states[node as usize];
        match (&self.nodes[node as usize], state.home) {
            (&Node::Cell(cell), _) => (Operand::Cell(cell), false),
            (&Node::Uniform(index), _) => (Operand::Uniform(index), false),
            (_, home) => {
                let (cell, is_negated) = home.expect("operands come before their node");
                state.uses -= 1;
                self.spent.extend((state.uses == 0).then_some(cell));
                (Operand::Cell(cell), is_negated)
            }
        }
    }

    /// Sets the accumulator to a value, or to its negative, and tells which.
    fn signed(&mut self, value: Value) -> bool {
        if self.states[value.node as usize].is_inline {
            return self.compute(value.node) != value.is_negated;
        }
        let (operand, is_negated) = self.operand(value.node);
        self.load(operand);
        is_negated != value.is_negated
    }

    fn exact(&mut self, value: Value) {
        if self.signed(value) {
            self.emit(Action::Negate, 0, 0);
        }
    }

    /// A cell with a value or its negative, and which.
    fn in_cell(&mut self, value: Value) -> (u32, bool) {
        if self.states[value.node as usize].is_inline {
            let is_negated = self.signed(value);
            return (self.set_aside(), is_negated);
        }
        let (operand, is_negated) = self.operand(value.node);
        let cell = match operand {
            Operand::Cell(cell) => cell,
            Operand::Uniform(_) => {
                self.load(operand);
                self.set_aside()
            }
        };
        (cell, is_negated != value.is_negated)
    }

    /// Sets the accumulator to a node or to its negative, and tells which.
    fn compute(&mut self, node: u32) -> bool {
        match self.nodes[node as usize] {
            Node::Add(both) => {
                let mut terms = Vec::new();
                both.into_iter().for_each(|value| self.terms(value, &mut terms));
                self.sum(terms)
            }
            Node::Mul(both) => {
                let term = self.term(&both);
                self.product(term)
            }
            Node::Div([first, second]) | Node::Mask([first, second]) => {
                let is_quotient = matches!(self.nodes[node as usize], Node::Div(_));
                let ((cell, flips), is_negated) = (self.in_cell(second), self.signed(first));
                self.emit(if is_quotient { Action::Div } else { Action::Mask }, cell, 0);
                is_negated != (flips && is_quotient)
            }
            Node::Call(function, ref arguments) => {
                self.call(function, arguments);
                false
            }
            _ => {
                self.emit(Action::Zero, 0, 0);
                false
            }
        }
    }

    fn call(&mut self, function: Function, arguments: &[Value]) {
        // An argument may make calls of its own, so nothing is staged until all are known.
        let others = Vec::from_iter(arguments[1..].iter().map(|&value| self.in_cell(value)));
        let first = (!others.is_empty()).then(|| self.in_cell(arguments[0]));
        for (place, (cell, is_negated)) in (1..).zip(others).chain(first.map(|own| (0, own))) {
            self.load(Operand::Cell(cell));
            if is_negated {
                self.emit(Action::Negate, 0, 0);
            }
            if place > 0 {
                self.emit(Action::Stage, place, 0);
            }
        }
        if first.is_none() {
            self.exact(arguments[0]);
        }
        let action = if function == Function::Rsqrt { Action::Rsqrt } else { Action::Call };
        self.emit(action, self.program.functions.len() as u32, 0);
        self.program.functions.push(function);
    }

    fn terms(&mut self, value: Value, terms: &mut Vec<Term>) {
        match self.nodes[value.node as usize] {
            Node::Add(both) if self.states[value.node as usize].is_inline => {
                both.into_iter()
                    .for_each(|own| self.terms(own.negated_if(value.is_negated), terms));
            }
            _ => terms.push(self.term(&[value])),
        }
    }

    /// The product of some values, with its cells before its uniform numbers.
    fn term(&mut self, factors: &[Value]) -> Term {
        let (mut term, mut waiting) = (Term::default(), factors.to_vec());
        while let Some(Value { node, is_negated }) = waiting.pop() {
            term.is_negated ^= is_negated;
            match (&self.nodes[node as usize], self.states[node as usize].is_inline) {
                (Node::Mul(both), true) => waiting.extend(both),
                (_, true) => term.computed.push(node),
                (_, false) => {
                    let (operand, is_negated) = self.operand(node);
                    term.is_negated ^= is_negated;
                    term.read.push(operand);
                }
            }
        }
        term.read.sort_by_key(|operand| matches!(operand, Operand::Uniform(_)));
        term
    }

    /// Where a factor is that the accumulator equals.
    fn held_among(&self, term: &Term) -> Option<usize> {
        term.read.iter().position(|&operand| Some(operand) == self.held.map(Operand::Cell))
    }

    fn product(&mut self, mut term: Term) -> bool {
        let last = term.computed.pop();
        for node in std::mem::take(&mut term.computed) {
            term.is_negated ^= self.compute(node);
            term.read.push(Operand::Cell(self.set_aside()));
        }
        match (last, self.held_among(&term), &term.read[..]) {
            (Some(node), ..) => term.is_negated ^= self.compute(node),
            (_, Some(at), _) => drop(term.read.remove(at)),
            (.., &[Operand::Cell(a), second, ..]) => {
                match second {
                    Operand::Cell(b) => self.emit(Action::Product, a, b),
                    Operand::Uniform(u) => self.emit(Action::ProductUniform, a, u),
                }
                term.read.drain(..2);
            }
            _ => self.load(term.read.remove(0)),
        }
        for operand in term.read {
            match operand {
                Operand::Cell(a) => self.emit(Action::Mul, a, 0),
                Operand::Uniform(u) => self.emit(Action::MulUniform, u, 0),
            }
        }
        term.is_negated
    }

    /// Takes from a term a cell that is not its only factor, for an instruction that multiplies as well.
    fn spare_cell(&self, term: &mut Term) -> Option<u32> {
        let is_free = |&at: &usize| !term.computed.is_empty() || Some(at) != self.held_among(term);
        let cells = (0..term.read.len()).filter(|&at| matches!(term.read[at], Operand::Cell(_)));
        let at = cells.rev().find(is_free).filter(|_| term.computed.len() + term.read.len() > 1)?;
        let (Operand::Cell(cell) | Operand::Uniform(cell)) = term.read.remove(at);
        Some(cell)
    }

    fn sum(&mut self, mut terms: Vec<Term>) -> bool {
        // Only the first term can start in the accumulator.
        terms.sort_by_key(|term| {
            (term.is_direct(), self.held_among(term).is_none(), term.read.len() == 1)
        });
        let mut terms = terms.into_iter();
        let mut is_negated = terms.next().is_some_and(|first| self.product(first));
        for mut term in terms {
            let signed = |plus, minus, differs: bool| if differs { minus } else { plus };
            if term.is_direct() {
                let (plus, minus, a, b) = match term.read[..] {
                    [Operand::Cell(a), Operand::Cell(b)] => {
                        (Action::AddProduct, Action::SubProduct, a, b)
                    }
                    [Operand::Cell(a), Operand::Uniform(u)] => {
                        (Action::AddProductUniform, Action::SubProductUniform, a, u)
                    }
                    [Operand::Cell(a), ..] => (Action::Add, Action::Sub, a, 0),
                    [Operand::Uniform(u), ..] => (Action::AddUniform, Action::SubUniform, u, 0),
                    [] => continue,
                };
                self.emit(signed(plus, minus, term.is_negated != is_negated), a, b);
                continue;
            }
            let (before, factor) = (self.set_aside(), self.spare_cell(&mut term));
            let own = self.product(term);
            let differs = std::mem::replace(&mut is_negated, own) != own;
            match factor {
                Some(factor) => {
                    self.emit(signed(Action::MulAdd, Action::MulSub, differs), factor, before)
                }
                None => self.emit(signed(Action::Add, Action::Sub, differs), before, 0),
            }
        }
        is_negated
    }

    /// `replaced` gets each register that is to be copied to a cell at the end, and that cell.
    fn sink(&mut self, value: Value, sink: Sink, replaced: &mut Vec<[u32; 2]>) {
        match sink {
            Sink::Store(cell) => {
                self.exact(value);
                self.emit(Action::Store, cell, 0);
            }
            Sink::Replace(cell) => {
                self.exact(value);
                replaced.push([self.stored(), cell]);
            }
            Sink::StopBelow(limit) => {
                self.exact(value);
                self.emit(Action::StopBelow, limit, 0);
            }
            Sink::Add { cell, one } => {
                let mut term = self.term(&[value]);
                let has_others = term.computed.len() + term.read.len() > 1;
                let factor = match term.read.last() {
                    Some(Operand::Uniform(_)) if has_others => term.read.pop(),
                    _ => self.spare_cell(&mut term).map(Operand::Cell),
                };
                let factor = factor.unwrap_or(Operand::Uniform(one));
                match (self.product(term), factor) {
                    (false, Operand::Uniform(u)) => self.emit(Action::GiveUniform, cell, u),
                    (true, Operand::Uniform(u)) => self.emit(Action::TakeUniform, cell, u),
                    (false, Operand::Cell(b)) => self.emit(Action::Give, cell, b),
                    (true, Operand::Cell(b)) => self.emit(Action::Take, cell, b),
                }
            }
            Sink::Collect(single) => {
                let mut term = self.term(&[value]);
                let factor = self.spare_cell(&mut term);
                match (self.product(term), factor) {
                    (false, Some(b)) => self.emit(Action::Collect, single, b),
                    (true, Some(b)) => self.emit(Action::Deduct, single, b),
                    (false, None) => self.emit(Action::CollectWhole, single, 0),
                    (true, None) => self.emit(Action::DeductWhole, single, 0),
                }
            }
        }
    }
}
