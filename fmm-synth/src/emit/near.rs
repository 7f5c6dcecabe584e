//! P2P: the cheapest of several forms of one source's contribution.

use proc_macro2::TokenStream;
use quote::quote;

use super::lower::{Pair, lower};
use super::print::{Context, Printer, index};
use super::tape::{Input, Op, Reg, Tape};
use crate::algebra::fuel::attempt;
use crate::graph::horner::{self, Tie};
use crate::graph::{Graph, Id};
use crate::limits::work;
use crate::syntax::{Interface, Role};

/// For each output, a constant that is applied after the sum, and what is summed for each species.
pub(super) struct Near {
    scales: Vec<Id>,
    sums: [Vec<Id>; 2],
    /// The multiply-adds of a pair, for the dearer species.
    pub cost: usize,
}

/// The real numbers of some outputs.
pub(super) fn reals(interface: &Interface, values: &[Pair]) -> Vec<Reg> {
    values
        .iter()
        .zip(interface.output_kinds())
        .flat_map(|(value, complex)| value[..1 + usize::from(complex)].to_vec())
        .collect()
}

impl Near {
    pub(super) fn cheapest(
        graph: &mut Graph,
        interface: &Interface,
        outputs: &[Vec<Id>; 2],
    ) -> Near {
        let mut best = Near::new(graph, interface, outputs, None);
        for tie in [Tie::Coordinates, Tie::Functions] {
            let factored =
                attempt(work::STEP / 2, || Near::new(graph, interface, outputs, Some(tie)));
            best = factored.filter(|factored| factored.cost < best.cost).unwrap_or(best);
        }
        best
    }

    /// The form as written, or factored.
    fn new(
        graph: &mut Graph,
        interface: &Interface,
        outputs: &[Vec<Id>; 2],
        tie: Option<Tie>,
    ) -> Near {
        let terms = outputs.each_ref().map(|outputs| match tie {
            Some(_) => horner::terms(graph, outputs),
            None => outputs
                .iter()
                .map(|&output| Vec::from_iter((output != Id::ZERO).then_some(output)))
                .collect(),
        });
        // One scale for a whole item keeps what its components share.
        let mut scales = Vec::new();
        for item in &interface.outputs {
            let range = scales.len()..scales.len() + item.components().len();
            let all = [terms[0][range.clone()].concat(), terms[1][range.clone()].concat()].concat();
            scales.resize(range.end, horner::common_constant(graph, &all));
        }
        let sums = terms.map(|terms| {
            let sum = |(terms, &scale): (Vec<Id>, &Id)| {
                let terms: Vec<Id> = terms.into_iter().map(|term| graph.div(term, scale)).collect();
                match tie {
                    Some(tie) => horner::factored(graph, &terms, tie),
                    None => graph.sum(terms),
                }
            };
            terms.into_iter().zip(&scales).map(sum).collect::<Vec<Id>>()
        });
        let cost = |sums: &Vec<Id>| {
            let mut tape = Tape::new();
            let roots = accumulated(graph, &mut tape, interface, sums);
            interface.dim + tape.cost(&roots)
        };
        Near { cost: sums.iter().map(cost).max().unwrap_or(0), scales, sums }
    }

    /// The body of `pair`.
    pub(super) fn body(
        &self,
        graph: &mut Graph,
        printer: &mut Printer,
        interface: &Interface,
    ) -> TokenStream {
        let source_len =
            index(interface.with_role(Role::Source).map(|source| source.shape.reals()).sum());
        let mut species = |sums: &[Id]| {
            let roots = accumulated(graph, &mut printer.tape, interface, sums);
            let [geometry, data] = printer.statements(&roots, Context::Vector);
            let values = roots.iter().map(|&root| printer.operand(root, Context::Vector));
            quote! {
                #geometry
                for __k in 0..__all_sums.len() {
                    let __source = &__sources[__k * #source_len..];
                    let (__target, __sums) = (&__targets[__k], &mut __all_sums[__k]);
                    #data
                    *__sums = [#(#values),*];
                }
            }
        };
        let real = species(&self.sums[0]);
        if interface.image_axis().is_none() {
            return real;
        }
        let mirrored = species(&self.sums[1]);
        quote!(if __MIRRORED { #mirrored } else { #real })
    }

    /// The scale of each real output.
    pub(super) fn scales(
        &self,
        graph: &mut Graph,
        tape: &mut Tape,
        interface: &Interface,
    ) -> Vec<Reg> {
        reals(
            interface,
            &Vec::from_iter(
                lower(graph, tape, &self.scales).into_iter().map(|[scale, _]| [scale; 2]),
            ),
        )
    }
}

/// Each running sum with the contribution added.
fn accumulated(graph: &mut Graph, tape: &mut Tape, interface: &Interface, sums: &[Id]) -> Vec<Reg> {
    let values = reals(interface, &lower(graph, tape, sums));
    let add = |(at, value): (usize, Reg)| {
        let sum = tape.push(Op::Input(Input::Sum(at)));
        tape.add(sum, value)
    };
    values.into_iter().enumerate().map(add).collect()
}
