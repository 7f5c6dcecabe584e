//! The generator behind `#[fmm_kernel]`. It is an implementation detail of `fmm-runtime`, whose
//! version it must match: nothing here is a stable interface.
//!
//! A kernel passes through `syntax` (tokens to an expression graph), `plan` (PDEs, base kernels and
//! the fewest FMMs, by the exact `algebra`), `report` (the derivation as text) and `emit` (Rust).

mod algebra;
mod emit;
mod graph;
mod limits;
mod plan;
mod report;
mod syntax;
#[cfg(test)]
mod tests;

use algebra::Algebra;
use algebra::fuel::attempt;
use graph::{Graph, Id};
use limits::work;
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Error, Result};
use syntax::Input;

/// What was derived for one kernel.
#[doc(hidden)]
pub struct Derived {
    /// The kernel's type name.
    pub name: String,
    /// The text of its derivation.
    pub derivation: String,
    /// The item, and all that the attribute adds.
    pub code: TokenStream,
    /// What the translations in that code were printed from, by base kernel.
    pub translations: Vec<fmm_ir::Forms<fmm_ir::Routine>>,
}

/// Derives a kernel from the attribute's options and the item that it stands on.
#[doc(hidden)]
pub fn derive(options: TokenStream, item: TokenStream) -> Result<Derived> {
    derive_input(&Input::parse(options, item)?)
}

/// The attribute itself. After an error it still gives the item and an empty kernel, so that the
/// error is the only one.
#[doc(hidden)]
pub fn expand(options: TokenStream, item: TokenStream) -> TokenStream {
    let input = match Input::parse(options, item) {
        Ok(input) => input,
        Err(error) => return error.into_compile_error(),
    };
    derive_input(&input).map(|derived| derived.code).unwrap_or_else(|error| {
        let stand_in = input.outline().map(|interface| {
            let zeros = vec![Id::ZERO; interface.output_kinds().len()];
            let plan = plan::Plan { near: [zeros.clone(), zeros], ..Default::default() };
            emit::kernel(&mut Algebra::new(Graph::new(interface.dim)), &interface, &plan, "").0
        });
        let (error, item) = (error.into_compile_error(), input.plain_item(TokenStream::new()));
        quote!(#error #item #stand_in)
    })
}

fn derive_input(input: &Input) -> Result<Derived> {
    let too_large = |what: &str| {
        Error::new(
            Span::call_site(),
            format!(
                "this kernel is too large to {what}, or divides by zero; simplify it, or split it into kernels whose results add"
            ),
        )
    };
    let (mut kernel, graph) =
        attempt(work::READ, || input.read()).ok_or_else(|| too_large("read"))??;
    let derived = attempt(work::ALL, || {
        let mut algebra = Algebra::new(graph);
        let plan = plan::plan(&mut kernel, &mut algebra)?;
        let derivation = report::derivation(&mut algebra, &kernel, &plan);
        let (added, translations) =
            emit::kernel(&mut algebra, &kernel.interface, &plan, &derivation);
        let item = input.plain_item(emit::documentation(&derivation));
        let (name, code) = (kernel.interface.name.to_string(), quote!(#item #added));
        Ok(Derived { name, derivation, code, translations })
    });
    derived.ok_or_else(|| too_large("derive"))?
}
