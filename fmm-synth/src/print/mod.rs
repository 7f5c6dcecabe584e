//! From [`fmm_ir`] to Rust.

mod code;
mod guards;
mod near;
mod spec;
mod tape;
mod translations;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use tape::index;

use crate::syntax::{Interface, Role, Shape};

/// All that the attribute adds to its item.
pub(crate) fn kernel(interface: &Interface, derived: &fmm_ir::Kernel) -> TokenStream {
    let derivation = derived.forward.plain.spec.derivation;
    let Interface { name, runtime, conditions, .. } = interface;
    let (dim, fields) =
        (index(interface.dim), interface.with_role(Role::Parameter).map(|own| &own.name));
    let outside = interface.outside.iter().map(|(constant, complex)| match complex {
        true => quote!(__runtime::Complex64::from(#constant)),
        false => quote!(__fmm::real(#constant)),
    });
    let data = interface.carried().map(|input| rust_type(&input.shape, interface));
    let output = if let [only] = &interface.outputs[..] {
        only.clone()
    } else {
        Shape::Tuple(interface.outputs.clone())
    };
    let (output, guards) = (rust_type(&output, interface), guards::guards(interface));
    let definition =
        definition(interface, derivation).map(|definition| quote!(#(#conditions)* #definition));
    let (forward, transposed) =
        (code::variants(name, "", &derived.forward), format_ident!("__Transposed"));
    let own = derived.transposed.as_ref().map(|own| {
        let code = code::variants(&transposed, "Transposed", own);
        quote!(#[doc(hidden)] pub struct #transposed; #code)
    });
    let transposed = if own.is_some() { quote!(#transposed) } else { quote!(Self) };
    quote! {
        #definition
        #(#conditions)*
        #[allow(clippy::all, clippy::pedantic)]
        const _: () = {
            use #runtime as __runtime;
            use __runtime::emitted as __fmm;
            use ::core::primitive::{bool, f64, u8, usize};

            #guards

            #[automatically_derived]
            impl __runtime::Kernel for #name {
                type Point = [f64; #dim];
                type Data = (#(#data,)*);
                type Output = #output;
                type Code = Self;
                type Transposed = #transposed;

                fn __parameters(&self) -> ::std::vec::Vec<f64> {
                    let __values = &mut ::std::vec::Vec::new();
                    #(__fmm::Value::push_to(&self.#fields, __values);)*
                    #(__fmm::Value::push_to(&#outside, __values);)*
                    ::core::mem::take(__values)
                }
            }

            #forward
            #own
        };
    }
}

/// The derivation as documentation.
pub(crate) fn documentation(derivation: &str) -> TokenStream {
    let lines = ["", "# Derivation", "", "```text"]
        .into_iter()
        .chain(derivation.lines())
        .chain(["```"])
        .map(|line| format!(" {line}").trim_end().to_owned());
    quote!(#(#[doc = #lines])*)
}

/// The type of the function form.
fn definition(interface: &Interface, derivation: &str) -> Option<TokenStream> {
    let (function, visibility) = interface.function.as_ref()?;
    let (name, summary, details) = (
        &interface.name,
        format!(" The kernel of the function [`{}()`].", function.unraw()),
        documentation(derivation),
    );
    let fields = Vec::from_iter(interface.with_role(Role::Parameter).map(|parameter| {
        let (name, ty, doc) = (
            &parameter.name,
            rust_type(&parameter.shape, interface),
            format!(" The parameter `{}`.", parameter.name.unraw()),
        );
        quote!(#[doc = #doc] pub #name: #ty)
    }));
    let body = if fields.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
    Some(quote! {
        #[doc = #summary]
        #details
        #[derive(::core::clone::Clone, ::core::marker::Copy, ::core::fmt::Debug, ::core::cmp::PartialEq)]
        #[allow(dead_code)]
        #visibility struct #name #body
    })
}

fn rust_type(shape: &Shape, interface: &Interface) -> TokenStream {
    let runtime = &interface.runtime;
    match shape {
        Shape::Real => quote!(::core::primitive::f64),
        Shape::Complex => quote!(#runtime::Complex64),
        Shape::Array(item, len) => {
            let (item, len) = (rust_type(item, interface), index(*len));
            quote!([#item; #len])
        }
        Shape::Tuple(items) => {
            let items = items.iter().map(|item| rust_type(item, interface));
            quote!((#(#items,)*))
        }
    }
}
