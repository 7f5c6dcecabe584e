//! One kernel, from its tokens to its code.

use proc_macro2::{Span, TokenStream};
use syn::{Error, Result};

use crate::algebra::Algebra;
use crate::algebra::fuel::attempt;
use crate::emit::{self, Variant};
use crate::graph::{Graph, Id, Symbol};
use crate::limits::work;
use crate::plan::{self, Change, Inner, NearZero, Plan, SelfTerm};
use crate::report;
use crate::syntax::plain::Hints;
use crate::syntax::{Input, Kernel};

#[derive(Default)]
pub(crate) struct Generated {
    pub derivation: String,
    /// All that the attribute adds.
    pub code: TokenStream,
    pub translations: Vec<fmm_ir::Forms<fmm_ir::Routine>>,
    pub hints: Hints,
}

/// A kernel in one set of variables.
struct Version {
    plan: Plan,
    derivation: String,
    code: Variant,
}

impl Version {
    fn new(algebra: &mut Algebra, kernel: &Kernel, plan: Plan) -> Version {
        let (derivation, code) = (
            report::derivation(algebra, kernel, &plan),
            emit::variant(algebra, &kernel.interface, &plan),
        );
        Version { plan, derivation, code }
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
        Ok::<_, Error>(plan.map(|plan| Version::new(&mut algebra, &kernel, plan)))
    });
    let (plain, mapped) = match of_system.ok_or_else(|| too_large("derive"))?? {
        Some(version) => (version, None),
        None => of_function(&kernel, algebra.graph)?,
    };
    let derivation = mapped.as_ref().unwrap_or(&plain).derivation.clone();
    let code = emit::kernel(
        &kernel.interface,
        &plain.code,
        mapped.as_ref().map(|own| &own.code),
        &derivation,
    );
    Ok(Generated { derivation, code, translations: plain.code.translations, hints: kernel.hints })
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
            Version::new(&mut algebra, &change.kernel, Plan { map: change.map.concat(), ..plan });
        Some((change, version))
    });
    let (mut algebra, mapped) = (Algebra::new(algebra.graph), mapped.flatten());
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
        Ok(Version::new(&mut algebra, kernel, plan))
    });
    let plain = plain.ok_or_else(|| too_large("derive"))??;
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
pub(crate) fn stand_in(input: &Input<'_>) -> Generated {
    let code = input.outline().map(|interface| {
        let zeros = vec![Id::ZERO; interface.output_kinds().len()];
        let plan = Plan { near: [zeros.clone(), zeros], ..Plan::default() };
        let variant =
            emit::variant(&mut Algebra::new(Graph::new(interface.dim)), &interface, &plan);
        emit::kernel(&interface, &variant, None, "")
    });
    Generated { code: code.unwrap_or_default(), ..Generated::default() }
}
