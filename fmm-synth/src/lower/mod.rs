//! From a plan to [`fmm_ir`]. The near field is straight-line arithmetic. The translations are loops over
//! the order, so that they stay small at any order.

mod arithmetic;
mod branches;
mod far;
mod near;
mod series;
mod tape;
mod translations;

use branches::Branches;
use far::Far;
use fmm_ir::{Adjoint, Code, Input, Named, Spec};
use near::Near;
use syn::ext::IdentExt;
use tape::Tape;

use crate::algebra::Algebra;
use crate::algebra::fuel::stop_if_spent;
use crate::plan::Plan;
use crate::syntax::{Argument, Interface, Role, Shape};

/// A slice for a kernel's tables, which are static. It is never freed.
pub(crate) fn kept<T>(items: impl IntoIterator<Item = T>) -> &'static [T] {
    Box::leak(items.into_iter().collect())
}

/// The code for one plan, with no derivation and no adjoint yet. There is none once the fuel is spent.
pub(crate) fn code(algebra: &mut Algebra, interface: &Interface, plan: &Plan) -> Option<Code> {
    stop_if_spent()?;
    let (mut tape, graph) = (Tape::new(), &mut algebra.graph);
    let near = Near::cheapest(graph, interface, plan);
    let (far, mutual_cost) = near.lowered(graph, &mut tape, interface);
    let scales = near.scales(graph, &mut tape, interface);
    let scales = kept(scales.into_iter().map(|scale| tape.slot(scale)));
    let (degrees, far_constants) = (kept(near.degrees(graph, interface)), tape.constant_count());
    let branches = Branches::new(graph, &mut tape, interface, plan);
    let near_constants = tape.constant_count();
    let map = arithmetic::lower(graph, &mut tape, &plan.map);
    let map = kept(map.into_iter().map(|entry| tape.slot(entry[0])));
    let continuation = near.continuation(graph, &mut tape, interface);
    let mut far_field = Far { algebra, tape: &mut tape, interface, plan };
    let (tables, bases): (Vec<_>, Vec<_>) = plan
        .base_plans
        .iter()
        .map(|base_plan| far_field.base_plan(base_plan))
        .collect::<Option<_>>()?;

    // Without a far field, every pair that matters takes the whole formula.
    let extra = if bases.is_empty() { branches.cost } else { branches.cost.min(1) };
    let spec = Spec {
        scales,
        keeps_image: plan.near_zero.takes_limit,
        branches: branches.table,
        map,
        far_constants,
        near_constants,
        pair_cost: near.cost + extra,
        mutual_cost: mutual_cost + extra,
        degrees,
        vanishes: branches.vanishes && tape.vanishes(&far.concat()),
        single: branches.single && tape.takes_single(&far.concat()),
        bases: kept(tables),
        ..signature(interface)
    };
    let (Branches { gated, at_zero, bounds, .. }, (tape, constants)) = (branches, tape.finish());
    Some(Code { spec, tape, constants, far, gated, at_zero, bounds, continuation, bases })
}

/// The tables that follow from the types alone.
fn signature(interface: &Interface) -> Spec {
    let name = |name: &syn::Ident| &*name.unraw().to_string().leak();
    let parameter = |own: &Argument| Named { name: name(&own.name), shape: as_array(&own.shape) };
    let input = |own: &Argument| Input {
        name: name(&own.name),
        on_target: own.role == Role::Target,
        len: own.shape.reals(),
        shape: as_array(&own.shape),
    };
    let output = |(at, shape): (usize, &Shape)| Named {
        name: interface.labels.get(at).map_or("u", |label| label.clone().leak()),
        shape: as_array(shape),
    };
    let reals = |role: Role| interface.with_role(role).map(|own| own.shape.reals()).sum();
    Spec {
        name: name(&interface.name),
        dim: interface.dim,
        parameters: kept(interface.with_role(Role::Parameter).map(parameter)),
        inputs: kept(interface.carried().map(input)),
        outputs: kept(interface.outputs.iter().enumerate().map(output)),
        source_len: reals(Role::Source),
        target_len: reals(Role::Target),
        items: kept(interface.outputs.iter().map(Shape::reals)),
        image_axis: interface.image_axis(),
        adjoint: Adjoint::Refused("it is a transpose itself"),
        ..Spec::EMPTY
    }
}

/// A tuple is a list of its numbers.
fn as_array(shape: &Shape) -> fmm_ir::Shape {
    let (mut lengths, mut inner) = (Vec::new(), shape);
    while let Shape::Array(item, len) = inner {
        lengths.push(*len);
        inner = item;
    }
    let is_complex = *inner == inner.with_scalars(true);
    if let Shape::Tuple(_) = inner {
        lengths.push(inner.reals() / (1 + usize::from(is_complex)));
    }
    fmm_ir::Shape { lengths: kept(lengths), is_complex }
}
