//! One kernel, from its tokens to its [`fmm_ir`].

use fmm_ir::{Adjoint, Code, Spec, Variants};
use proc_macro2::Span;
use syn::{Error, Result};

use crate::algebra::Algebra;
use crate::algebra::fuel::{attempt, stop_if_spent};
use crate::graph::{Graph, Id, Symbol};
use crate::limits::work;
use crate::lower::{self, kept};
use crate::plan::{self, Change, Inner, NearZero, Plan, SelfTerm, Transposer};
use crate::report;
use crate::syntax::plain::Hints;
use crate::syntax::{Input, Interface, Kernel};

pub(crate) struct Generated {
    pub interface: Interface,
    pub hints: Hints,
    pub kernel: fmm_ir::Kernel,
}

/// A kernel in one set of variables.
struct Version {
    plan: Plan,
    derivation: String,
    code: Code,
    /// Or why it has no adjoint.
    transpose: std::result::Result<Transpose, &'static str>,
}

struct Transpose {
    /// See [`Spec::conjugated`].
    conjugated: [Vec<usize>; 2],
    /// None for a kernel that is its own transpose.
    code: Option<Code>,
}

impl Version {
    fn new(algebra: &mut Algebra, kernel: &Kernel, plan: Plan) -> Result<Version> {
        stop_if_spent().ok_or_else(|| too_large("derive"))?;
        let derivation = report::derivation(algebra, kernel, &plan);
        let code =
            lower::code(algebra, &kernel.interface, &plan).ok_or_else(|| too_large("derive"))?;
        Ok(Version { plan, derivation, code, transpose: Err("it is too large to transpose") })
    }

    /// This has a budget of its own, since the kernel is of use without it.
    fn with_transpose(self, algebra: &mut Algebra, kernel: &Kernel) -> Version {
        let found = attempt(work::ALL, || {
            let transposer = Transposer::new(&mut algebra.graph, &kernel.interface, &self.plan)?;
            let mut code = None;
            if !transposer.is_same(algebra, &self.plan) {
                let plan = transposer.plan(algebra, &self.plan, kernel.plan)?;
                code = lower::code(algebra, &transposer.interface, &plan);
            }
            Ok(Transpose { conjugated: transposer.conjugated, code })
        });
        Version { transpose: found.unwrap_or(self.transpose), ..self }
    }

    fn is_compressed(&self) -> bool {
        self.plan.base_plans.iter().all(|own| own.base.pde.is_some())
    }
}

fn too_large(what: &str) -> Error {
    let advice = "simplify it, or split it into kernels whose results add";
    Error::new(
        Span::call_site(),
        format!("this kernel is too large to {what}, or divides by zero; {advice}"),
    )
}

pub(crate) fn kernel(input: &Input<'_>) -> Result<Generated> {
    let (mut kernel, graph) =
        attempt(work::READ, || input.read()).ok_or_else(|| too_large("read"))??;
    let mut algebra = Algebra::new(graph);
    let of_system = attempt(work::ALL, || {
        let plan =
            if kernel.body.is_none() { plan::for_system(&mut kernel, &mut algebra)? } else { None };
        plan.map(|plan| Version::new(&mut algebra, &kernel, plan)).transpose()
    });
    let (plain, mapped) = match of_system.ok_or_else(|| too_large("derive"))?? {
        Some(version) => (version.with_transpose(&mut algebra, &kernel), None),
        None => of_function(&kernel, algebra.graph)?,
    };
    let Kernel { interface, hints, .. } = kernel;
    Ok(Generated { interface, hints, kernel: joined(Variants { plain, mapped }) })
}

/// The versions' code, with the derivation and the adjoint in its tables.
fn joined(versions: Variants<Version>) -> fmm_ir::Kernel {
    let derivation = versions.mapped.as_ref().unwrap_or(&versions.plain).derivation.clone();
    let Variants { plain, mapped } = versions.as_ref().map(|own| own.transpose.as_ref());
    let (adjoint, transposed) = match (plain, mapped.transpose()) {
        (Err(reason), _) | (_, Err(reason)) => (Adjoint::Refused(reason), None),
        (Ok(Transpose { code: None, .. }), _) | (_, Ok(Some(Transpose { code: None, .. }))) => {
            (Adjoint::Same, None)
        }
        (Ok(plain), Ok(mapped)) => {
            let mapped = mapped.and_then(|own| own.code.clone());
            (Adjoint::Own, plain.code.clone().map(|plain| Variants { plain, mapped }))
        }
    };
    let conjugated = plain.map(|own| own.conjugated.clone().map(kept)).unwrap_or_default();
    let mut forward = versions
        .map(|own| Code { spec: Spec { adjoint, conjugated, ..own.code.spec }, ..own.code });
    forward.plain.spec.derivation = derivation.leak();
    fmm_ir::Kernel { forward, transposed }
}

/// The kernel as it is written, and in other variables if those serve better. Mapping points rounds
/// them, so the runtime needs both.
fn of_function(kernel: &Kernel, graph: Graph) -> Result<(Version, Option<Version>)> {
    let mut algebra = Algebra::new(graph);
    let mapped = attempt(work::ALL, || {
        let change = Change::find(&mut algebra.graph, kernel)?;
        let plan =
            plan::for_function(&change.kernel, change.kernel.body.as_ref()?, &mut algebra).ok()?;
        let version =
            Version::new(&mut algebra, &change.kernel, Plan { map: change.map.concat(), ..plan })
                .ok()?;
        Some((change, version))
    });
    let mapped = mapped.flatten().map(|(change, version)| {
        let version = version.with_transpose(&mut algebra, &change.kernel);
        (change, version)
    });
    let mut algebra = Algebra::new(algebra.graph);
    let plain = attempt(work::ALL, || {
        let body = kernel.body.as_ref().ok_or_else(|| too_large("derive"))?;
        let mut plan = plan::for_function(kernel, body, &mut algebra)?;
        if let Some((change, version)) = &mapped {
            plan.near_zero = undone(&mut algebra.graph, change, &version.plan, &plan);
        }
        if let (Some(option), SelfTerm::Unknown) = (&kernel.limit, plan.near_zero.self_term) {
            let advice = "remove this option, and give the value yourself: `if norm(r) == 0.0 { .. } else { .. }`";
            return Err(Error::new(
                option.span(),
                format!(
                    "the attribute finds no series in |r| from which to take the limit; {advice}"
                ),
            ));
        }
        Version::new(&mut algebra, kernel, plan)
    });
    let plain = plain.ok_or_else(|| too_large("derive"))??.with_transpose(&mut algebra, kernel);
    let mapped =
        mapped.map(|own| own.1).filter(|own| own.is_compressed() || !plain.is_compressed());
    Ok((plain, mapped))
}

/// What was found near zero in the other variables, for the plain ones.
fn undone(graph: &mut Graph, change: &Change, mapped: &Plan, plain: &Plan) -> NearZero {
    let found = &mapped.near_zero;
    let inner = found.inner.as_ref().map(|inner| {
        // Parameters that leave the map undefined leave the formula as it is.
        let (size, infinity) =
            (graph.dot(&mapped.map, &mapped.map), graph.symbol(Symbol::Infinity));
        let (sums, square) = (
            inner.sums.each_ref().map(|own| change.undo(graph, own)),
            change.undo(graph, &[inner.square])[0],
        );
        Inner { sums, square, gate: graph.choose(size, infinity, inner.gate, Id::ZERO) }
    });
    let at_zero = found.at_zero.as_ref().map(|sums| match found.takes_limit {
        true => sums.each_ref().map(|own| change.undo(graph, own)),
        false => plain.near.clone(),
    });
    NearZero { inner, at_zero, ..*found }
}

/// An empty kernel in place of one with an error, as far as its types can be made out.
pub(crate) fn stand_in(input: &Input<'_>) -> Option<Generated> {
    let interface = input.outline()?;
    let zeros = vec![Id::ZERO; interface.output_kinds().len()];
    let plan = Plan { near: [zeros.clone(), zeros], ..Plan::default() };
    let plain = lower::code(&mut Algebra::new(Graph::new(interface.dim)), &interface, &plan)?;
    let kernel = fmm_ir::Kernel { forward: Variants { plain, mapped: None }, transposed: None };
    Some(Generated { interface, hints: Hints::default(), kernel })
}
