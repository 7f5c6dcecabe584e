//! P2P: the cheapest of several forms of one source's contribution.

use fmm_ir::Sums;

use super::arithmetic::{Pair, can_continue, lower, lower_at};
use super::tape::{Input, Level, Op, Reg, Tape};
use crate::algebra::fuel::attempt;
use crate::graph::horner::{self, Tie};
use crate::graph::{Graph, Id};
use crate::limits::work;
use crate::plan::Plan;
use crate::syntax::{Interface, Role};

/// For each output, a constant that is applied after the sum, and what is summed for each species.
pub(super) struct Near {
    scales: Vec<Id>,
    sums: [Vec<Id>; 2],
    /// Whether there are other formulas near zero.
    has_others: bool,
    /// The multiply-adds of a pair, for the dearer species.
    pub cost: usize,
}

/// The real numbers of some outputs.
pub(super) fn reals(interface: &Interface, values: &[Pair]) -> Vec<Reg> {
    let both = values.iter().zip(interface.output_kinds());
    both.flat_map(|(value, complex)| value[..1 + usize::from(complex)].to_vec()).collect()
}

impl Near {
    pub(super) fn cheapest(graph: &mut Graph, interface: &Interface, plan: &Plan) -> Near {
        let mut best = Near::new(graph, interface, plan, None);
        for tie in [Tie::Coordinates, Tie::Functions] {
            let factored = attempt(work::STEP / 2, || Near::new(graph, interface, plan, Some(tie)));
            best = factored.filter(|factored| factored.cost < best.cost).unwrap_or(best);
        }
        best
    }

    /// The form as written, or factored.
    fn new(graph: &mut Graph, interface: &Interface, plan: &Plan, tie: Option<Tie>) -> Near {
        let has_others = plan.near_zero.inner.is_some() || plan.near_zero.at_zero.is_some();
        let terms = plan.near.each_ref().map(|outputs| match tie {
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
            // The other formulas need not share it.
            scales.resize(
                range.end,
                if has_others { Id::ONE } else { horner::common_constant(graph, &all) },
            );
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
            let roots = accumulated(graph, &mut tape, interface, sums, false);
            2 * interface.dim + tape.cost(&roots)
        };
        Near { cost: sums.iter().map(cost).max().unwrap_or(0), scales, sums, has_others }
    }

    /// The running sums, and the multiply-adds of both directions of a pair, which share the geometry.
    pub(super) fn lowered(
        &self,
        graph: &mut Graph,
        tape: &mut Tape,
        interface: &Interface,
    ) -> (Sums, usize) {
        let sums = both_forms(graph, tape, interface, &self.sums);
        let shared = sums.iter().flat_map(|own| tape.geometry_for(own)).map(Reg::at);
        let first = Vec::from_iter(sums[0].iter().copied().chain(shared));
        let again = tape.schedule(&sums[1], Level::Data).into_iter();
        let again = again.filter(|(index, _)| !matches!(tape.op(*index), Op::Input(_))).count();
        (sums, interface.dim * 2 + again + tape.cost(&first))
    }

    /// The degree of each real output, if all are homogeneous in the displacement; otherwise none.
    pub(super) fn degrees(&self, graph: &Graph, interface: &Interface) -> Vec<f64> {
        let of = |(&sum, complex): (&Id, bool)| {
            Some(vec![graph.homogeneity(sum)?; 1 + usize::from(complex)])
        };
        let each = self.sums[0].iter().zip(interface.output_kinds()).map(of);
        each.collect::<Option<Vec<_>>>().filter(|_| !self.has_others).unwrap_or_default().concat()
    }

    /// The value at a complex displacement, for a scalar kernel in one or two dimensions.
    pub(super) fn continuation(
        &self,
        graph: &mut Graph,
        tape: &mut Tape,
        interface: &Interface,
    ) -> Option<Pair> {
        let carried = |role: Role| {
            interface.with_role(role).map(|own| own.shape.components().len()).sum::<usize>()
        };
        let is_scalar =
            self.scales.len() == 1 && carried(Role::Source) == 1 && carried(Role::Target) == 0;
        if !is_scalar
            || interface.dim > 2
            || interface.image_axis().is_some()
            || !can_continue(graph, &self.sums[0])
        {
            return None;
        }
        let mut input = |at: usize| tape.push(Op::Input(Input::Coordinate(at)));
        let coordinate = |axis| (graph.coordinate(axis), [input(2 * axis), input(2 * axis + 1)]);
        let given = Vec::from_iter((0..interface.dim).map(coordinate));
        let value = graph.mul(self.scales[0], self.sums[0][0]);
        let value = lower_at(graph, tape, &[value], &given)[0];
        tape.reserve(&value);
        Some(value)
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

/// The running sums with a source added, and with its mirror image or else with the pair reversed.
pub(super) fn both_forms(
    graph: &mut Graph,
    tape: &mut Tape,
    interface: &Interface,
    sums: &[Vec<Id>; 2],
) -> Sums {
    let has_image = interface.image_axis().is_some();
    let forms = [(0, false), (usize::from(has_image), !has_image)]
        .map(|(species, reversed)| accumulated(graph, tape, interface, &sums[species], reversed));
    forms.iter().for_each(|roots| tape.reserve(roots));
    forms
}

/// Each running sum with the contribution added, at r or else at −r.
fn accumulated(
    graph: &mut Graph,
    tape: &mut Tape,
    interface: &Interface,
    sums: &[Id],
    reversed: bool,
) -> Vec<Reg> {
    let mut given =
        vec![(graph.distance_squared(), [tape.push(Op::Input(Input::Square)), Reg::ZERO])];
    for axis in 0..interface.dim {
        let along = tape.push(Op::Input(Input::Coordinate(axis))).negated_if(reversed);
        given.push((graph.coordinate(axis), [along, Reg::ZERO]));
    }
    let values = reals(interface, &lower_at(graph, tape, sums, &given));
    let add = |(at, value): (usize, Reg)| {
        let sum = tape.push(Op::Input(Input::Sum(at)));
        tape.add(sum, value)
    };
    values.into_iter().enumerate().map(add).collect()
}
