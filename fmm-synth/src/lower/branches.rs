//! The near field close to a source. Few vectors of pairs hold so close a one, and only those run the
//! whole formula.

use std::collections::BTreeSet;

use fmm_ir::{Gated, Sums};

use super::arithmetic::{lower, lower_at};
use super::kept;
use super::near::both_forms;
use super::tape::{Function, Input, Op, Reg, Tape};
use crate::graph::{Func, Graph, Id, Node, Symbol};
use crate::plan::{Inner, Plan};
use crate::syntax::Interface;

/// The parts of a kernel's [`fmm_ir::Code`] and tables that are about short distances.
pub(super) struct Branches {
    pub at_zero: Option<Sums>,
    pub gated: Option<Gated>,
    pub bounds: Vec<Reg>,
    pub table: fmm_ir::Branches,
    /// As for the far formula.
    pub vanishes: bool,
    pub single: bool,
    /// The multiply-adds of a pair within the gate.
    pub cost: usize,
}

impl Branches {
    pub(super) fn new(
        graph: &mut Graph,
        tape: &mut Tape,
        interface: &Interface,
        plan: &Plan,
    ) -> Branches {
        let at_zero = plan.near_zero.at_zero.as_ref();
        let at_zero = at_zero.map(|sums| both_forms(graph, tape, interface, sums));
        let Some(Inner { sums: whole, square, gate }) = &plan.near_zero.inner else {
            let (gated, bounds, table) = (None, Vec::new(), fmm_ir::Branches::NONE);
            return Branches {
                at_zero,
                gated,
                bounds,
                table,
                vanishes: true,
                single: true,
                cost: 0,
            };
        };
        let given = [(graph.distance_squared(), [tape.push(Op::Input(Input::Square)), Reg::ZERO])];
        let values = lower_at(graph, tape, &[*square, *gate], &given);
        // The runtime changes this constant, so it must be one of its own.
        let (square, gate) = (values[0][0], tape.call(Function::Gate, &[values[1][0]]));
        let (sums, data) =
            (both_forms(graph, tape, interface, whole), rough_data(graph, &whole.concat()));

        let both: (Vec<Id>, Vec<Id>) = plan.bounds.iter().partition(|&&own| graph.is_constant(own));
        let [fixed, bounds] = [both.0, both.1]
            .map(|own| Vec::from_iter(lower(graph, tape, &own).into_iter().map(|pair| pair[0])));
        tape.reserve(&[&bounds[..], &[square]].concat());
        Branches {
            vanishes: tape.vanishes(&sums.concat()) && data.iter().all(BTreeSet::is_empty),
            single: tape.takes_single(&sums.concat()),
            cost: tape.cost(&sums[0]),
            table: fmm_ir::Branches {
                gate: Some(tape.slot(gate)),
                bounds: kept(fixed.into_iter().map(|bound| tape.slot(bound))),
                has_bound: !bounds.is_empty(),
                data: data.map(kept),
            },
            at_zero,
            gated: Some(Gated { square, sums }),
            bounds,
        }
    }
}

/// The places of the sources' and the targets' numbers in which a formula is not polynomial.
fn rough_data(graph: &Graph, roots: &[Id]) -> [BTreeSet<usize>; 2] {
    let rough = |id: Id| match &graph[id] {
        Node::Call(Func::Choose, arguments) => arguments[..2].to_vec(),
        Node::Call(_, arguments) => arguments.clone(),
        Node::Product(_, factors) => factors
            .iter()
            .filter(|own| own.1.to_integer().is_none_or(|count| count < 0))
            .map(|own| own.0)
            .collect(),
        _ => Vec::new(),
    };
    let mut places = [BTreeSet::new(), BTreeSet::new()];
    for id in graph.reachable(&Vec::from_iter(graph.reachable(roots).into_iter().flat_map(rough))) {
        match graph[id] {
            Node::Symbol(Symbol::Source(place)) => places[0].insert(place.at),
            Node::Symbol(Symbol::Target(place)) => places[1].insert(place.at),
            _ => false,
        };
    }
    places
}
