//! The attribute sees names, not what they stand for. These checks stop the build where a `norm` or
//! a `PI` in the body is not the one that the derivation took it for.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Path;

use crate::syntax::Interface;

pub(super) fn guards(interface: &Interface) -> TokenStream {
    let checks = interface.assumed.iter().filter_map(guard);
    quote! {
        #[allow(dead_code)]
        fn __guards() {
            // The name is the advice: a `diagnostic` attribute would depend on the names in scope.
            trait UseTheFunctionFromThePreludeOrWriteItsFormulaOut<__T> {}
            impl<__T> UseTheFunctionFromThePreludeOrWriteItsFormulaOut<__T> for __T {}
            fn __same<__T, __U: UseTheFunctionFromThePreludeOrWriteItsFormulaOut<__T>>(__helper: __T, _: __U) -> __T {
                __helper
            }
            #(#checks)*
        }
    }
}

fn guard(path: &Path) -> Option<TokenStream> {
    let last = path.segments.last()?;
    let name = proc_macro2::Ident::new(&last.ident.to_string(), proc_macro2::Span::call_site());
    let (word, number) = (name.to_string(), quote!(0.0f64));
    let arguments = match word.as_str() {
        _ if !last.arguments.is_none() => return None,
        "EULER_GAMMA" => return Some(constant(path, quote!(0.577_215_664_901_532_9))),
        _ if word.starts_with(char::is_uppercase) => {
            return Some(constant(path, quote!(::core::f64::consts::#name)));
        }
        "norm" => quote!([#number; 3]),
        "dot" | "cross" => quote!([#number; 3], [#number; 3]),
        "delta" => quote!(0, 0),
        _ => number,
    };
    let own = quote!(__runtime::#name);
    Some(quote!(let _ = __same(#own, #path)(#arguments);))
}

fn constant(path: &Path, value: TokenStream) -> TokenStream {
    let message = "the attribute takes this name for the constant in `std::f64::consts`; use that one, or write the number";
    quote_spanned!(path.segments[0].ident.span()=> const _: () = ::core::assert!(#path.to_bits() == ::core::primitive::f64::to_bits(#value), #message);)
}
