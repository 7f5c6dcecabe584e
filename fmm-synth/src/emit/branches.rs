//! The near field close to a source. Few vectors of pairs hold so close a one, and only those run the
//! whole formula.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;

use super::lower::{lower, lower_at};
use super::near::{added, both_forms};
use super::print::{Context, Printer, index};
use super::tape::{Input, Level, Op, Reg, Routine};
use crate::graph::{Func, Graph, Id, Node, Symbol};
use crate::plan::{Inner, Plan};
use crate::syntax::Interface;

pub(super) struct Branches {
    /// The statements that `contribute` starts with.
    pub statements: TokenStream,
    /// The function `bound`, if a bound depends on data.
    pub bound: Option<TokenStream>,
    /// The kernel's `Branches`.
    pub table: TokenStream,
    /// As for the far formula.
    pub vanishes: bool,
    pub single: bool,
    /// The multiply-adds of a pair within the gate.
    pub cost: usize,
}

impl Branches {
    pub(super) fn new(
        graph: &mut Graph,
        printer: &mut Printer,
        interface: &Interface,
        plan: &Plan,
    ) -> Branches {
        let (statements, table) = (TokenStream::new(), quote!(__fmm::Branches::NONE));
        let mut own =
            Branches { statements, bound: None, table, vanishes: true, single: true, cost: 0 };
        if let Some(sums) = &plan.near_zero.at_zero {
            let forms = both_forms(graph, &mut printer.tape, interface, sums);
            let sums = added(printer, &forms, Level::Geometry);
            own.statements.extend(quote! {
                if const { __V::WIDTH == 1 } && __V::any(__square.equal(__zero)) {
                    let __r = [__x, __y, __z];
                    return #sums;
                }
            });
        }
        if let Some(inner) = &plan.near_zero.inner {
            own.gated(graph, printer, interface, inner, &plan.bounds);
        }
        own
    }

    fn gated(
        &mut self,
        graph: &mut Graph,
        printer: &mut Printer,
        interface: &Interface,
        inner: &Inner,
        bounds: &[Id],
    ) {
        let (fixed, varying): (Vec<Id>, Vec<Id>) =
            bounds.iter().partition(|&&bound| graph.is_constant(bound));
        let tape = &mut printer.tape;
        let given = [(graph.distance_squared(), [tape.push(Op::Input(Input::Square)), Reg::ZERO])];
        let values = lower_at(graph, tape, &[inner.square, inner.gate], &given);
        // The runtime changes this constant, so it must be one of its own.
        let (square, gate) = (values[0][0], tape.call(Routine::Helper("gate", 1), &[values[1][0]]));
        let forms = both_forms(graph, tape, interface, &inner.sums);
        let data = rough_data(graph, &inner.sums.concat());
        self.vanishes = tape.vanishes(&forms.concat()) && data.iter().all(BTreeSet::is_empty);
        (self.single, self.cost) = (tape.takes_single(&forms.concat()), tape.cost(&forms[0]));

        let (first, sums) = (
            printer.statements(&[square], Level::Geometry, Context::Vector),
            added(printer, &forms, Level::Geometry),
        );
        let (square, gate) = (printer.operand(square, Context::Vector), index(printer.slot(gate)));
        self.statements.extend(quote! {
            let __r = [__x, __y, __z];
            #first
            if __V::any(#square.less(__c[#gate])) {
                return #sums;
            }
        });

        let has_bound = !varying.is_empty();
        self.bound = has_bound.then(|| {
            let values = Vec::from_iter(
                lower(graph, &mut printer.tape, &varying).into_iter().map(|pair| pair[0]),
            );
            let statements = printer.statements(&values, Level::Geometry, Context::Scalar);
            let values = values.iter().map(|&value| printer.operand(value, Context::Scalar));
            quote! {
                fn bound(__c: &[f64], __source: &[f64], __target: &[f64]) -> f64 {
                    #statements
                    __fmm::largest(&[#(#values),*])
                }
            }
        });
        let fixed = lower(graph, &mut printer.tape, &fixed)
            .into_iter()
            .map(|pair| index(printer.slot(pair[0])));
        let [sources, targets] = data.map(|places| places.into_iter().map(index));
        self.table = quote! {
            __fmm::Branches {
                gate: ::core::option::Option::Some(#gate),
                bounds: &[#(#fixed),*],
                has_bound: #has_bound,
                data: [&[#(#sources),*], &[#(#targets),*]],
            }
        };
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
