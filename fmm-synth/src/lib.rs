//! The generator behind `#[fmm_kernel]`. It is an implementation detail of `fmm-runtime`, whose
//! version it must match: nothing here is a stable interface.
//!
//! A kernel passes through `syntax` (tokens to an expression graph), `plan` (PDEs, base kernels and
//! the fewest FMMs, by the exact `algebra`), `report` (the derivation as text) and `emit` (Rust).

mod algebra;
mod derive;
mod emit;
mod graph;
mod limits;
mod plan;
mod report;
mod syntax;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, Item, Result};
use syntax::{Source, plain};

/// What was derived for one kernel, or for those of a module in turn.
#[doc(hidden)]
pub struct Derived {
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
    let (derived, errors) = derive_all(options, item)?;
    let joined = errors.into_iter().reduce(|mut all, error| {
        all.combine(error);
        all
    });
    joined.map_or(Ok(derived), Err)
}

/// The attribute itself. After an error it still gives the item and an empty kernel, so that the
/// error is the only one.
#[doc(hidden)]
pub fn expand(options: TokenStream, item: TokenStream) -> TokenStream {
    derive_all(options, item).map_or_else(
        Error::into_compile_error,
        |(Derived { code, .. }, errors)| {
            let errors = errors.into_iter().map(Error::into_compile_error);
            quote!(#(#errors)* #code)
        },
    )
}

/// A kernel with an error gets a stand-in.
fn derive_all(options: TokenStream, item: TokenStream) -> Result<(Derived, Vec<Error>)> {
    let (mut source, mut errors) = (Source::parse(options, item)?, Vec::new());
    let kernels = Vec::from_iter(source.kernels()?.iter().map(|input| {
        let generated = derive::kernel(input).map_err(|error| errors.push(error));
        (input.index, generated.unwrap_or_else(|()| derive::stand_in(input)))
    }));
    plain::write_lengths(&mut source.item, kernels.iter().map(|own| &own.1.hints));
    let (mut texts, mut added, mut translations) = (Vec::new(), TokenStream::new(), Vec::new());
    for (index, own) in kernels {
        let documentation =
            if own.derivation.is_empty() { quote!() } else { emit::documentation(&own.derivation) };
        if let Item::Mod(syn::ItemMod { content: Some((_, items)), .. }) = &mut source.item {
            plain::unmark(&mut items[index], documentation, &own.hints);
            items.push(Item::Verbatim(own.code));
        } else {
            plain::unmark(&mut source.item, documentation, &own.hints);
            added = own.code;
        }
        texts.push(own.derivation);
        translations.extend(own.translations);
    }
    let item = &source.item;
    Ok((
        Derived { derivation: texts.join("\n\n"), code: quote!(#item #added), translations },
        errors,
    ))
}
