//! The generator behind `#[fmm_kernel]`. It is an implementation detail of `fmm-runtime`, whose
//! version it must match: nothing here is a stable interface.
//!
//! A kernel passes through `syntax` (tokens to an expression graph), `plan` (PDEs, base kernels and
//! the fewest FMMs, by the exact `algebra`), `report` (the derivation as text), `lower` (`fmm-ir`) and
//! `print` (Rust).

mod algebra;
mod derive;
mod graph;
mod limits;
mod lower;
mod plan;
mod print;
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

/// Derives one kernel for use at run time: the item, or else the first kernel in a module.
#[doc(hidden)]
pub fn describe(options: TokenStream, item: TokenStream) -> Result<fmm_ir::Kernel> {
    let source = Source::parse(options, item)?;
    let generated = derive::kernel(&source.kernels()?[0])?;
    match generated.interface.outside.first() {
        Some((constant, _)) => Err(Error::new_spanned(
            constant,
            "without a compiler, this has no value; define it as a `const` beside the kernel and use its plain name",
        )),
        None => Ok(generated.kernel),
    }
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
        (input.index, generated.ok().or_else(|| derive::stand_in(input)))
    }));
    plain::write_lengths(
        &mut source.item,
        kernels.iter().flat_map(|own| &own.1).map(|own| &own.hints),
    );
    let (mut texts, mut added) = (Vec::new(), TokenStream::new());
    for (index, own) in kernels {
        let (derivation, code, hints) = own.map_or_else(Default::default, |own| {
            (
                own.kernel.forward.plain.spec.derivation,
                print::kernel(&own.interface, &own.kernel),
                own.hints,
            )
        });
        let documentation =
            if derivation.is_empty() { quote!() } else { print::documentation(derivation) };
        if let Item::Mod(syn::ItemMod { content: Some((_, items)), .. }) = &mut source.item {
            plain::unmark(&mut items[index], documentation, &hints);
            items.push(Item::Verbatim(code));
        } else {
            plain::unmark(&mut source.item, documentation, &hints);
            added = code;
        }
        texts.push(derivation);
    }
    let item = &source.item;
    Ok((Derived { derivation: texts.join("\n\n"), code: quote!(#item #added) }, errors))
}
