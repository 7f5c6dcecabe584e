//! One [`Code`] as an implementation of the engine's trait of that name.

use fmm_ir::tape::Level;
use fmm_ir::{BaseCode, Code, Variants};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::spec::Constant;
use super::tape::{Context, Printer, index};
use super::{near, translations};

/// The code of the type `name`, and of another type for its mapped variant.
pub(super) fn variants(name: &Ident, hidden: &str, code: &Variants<Code>) -> TokenStream {
    let Some(mapped) = &code.mapped else { return implementation(name, quote!(Self), &code.plain) };
    let other = format_ident!("__Mapped{hidden}");
    let plain = implementation(name, quote!(#other), &code.plain);
    let mapped = implementation(&other, quote!(Self), mapped);
    quote! {
        #plain

        #[doc(hidden)]
        pub struct #other;

        #mapped
    }
}

fn implementation(name: &Ident, mapped: TokenStream, code: &Code) -> TokenStream {
    let printer = &Printer::new(code);
    let (spec, near) = (code.spec.tokens(), near::items(code, printer));
    let [statements, constants] =
        printer.values(&code.constants, Level::Constant, Context::Constants);
    let by_base = |part: &dyn Fn(&BaseCode) -> TokenStream| {
        let (bases, parts) = ((0..code.bases.len()).map(index), code.bases.iter().map(part));
        quote!(match __base { #(#bases => { #parts })* _ => {} })
    };
    let weigh = by_base(&|base| {
        let [real, mirrored] = base.weights.each_ref().map(|own| printer.store(own, quote!(=)));
        match code.spec.image_axis {
            Some(_) => quote!(if __mirrored { #mirrored } else { #real }),
            None => real,
        }
    });
    let read_out = by_base(&|base| printer.store(&base.outputs, quote!(+=)));
    let start = by_base(&|base| printer.store(&base.starts, quote!(=)));
    let continuation = code.continuation.map(|parts| {
        let [statements, parts] = printer.values(&parts, Level::Geometry, Context::Scalar);
        quote! {
            #[inline]
            fn continuation(__c: &[f64], __r: [f64; 4], __source: &[f64]) -> ::core::option::Option<[f64; 2]> {
                #statements
                ::core::option::Option::Some([#parts])
            }
        }
    });
    let bound = code.spec.branches.has_bound.then(|| {
        let [statements, bounds] = printer.values(&code.bounds, Level::Geometry, Context::Scalar);
        quote! {
            fn bound(__c: &[f64], __source: &[f64], __target: &[f64]) -> f64 {
                #statements
                __fmm::largest(&[#bounds])
            }
        }
    });
    let forms = code.bases.iter().map(|base| translations::print(&base.forms));
    quote! {
        #[automatically_derived]
        impl __fmm::Code for #name {
            const SPEC: &'static __fmm::Spec = &#spec;
            type Mapped = #mapped;
            #near

            #[cold]
            fn constants(__parameters: &[f64]) -> ::std::vec::Vec<f64> {
                #statements
                ::std::vec![#constants]
            }

            #[inline]
            fn weigh(__base: usize, __mirrored: bool, __c: &[f64], __r: [f64; 3], __height: f64, __source: &[f64], __out: &mut __fmm::Column<'_>) {
                #weigh
            }

            #[inline]
            fn read_out(__base: usize, __c: &[f64], __r: [f64; 3], __probes: &__fmm::Column<'_>, __target: &[f64], __out: &mut [f64]) {
                #read_out
            }

            #[inline]
            fn start(__base: usize, __c: &[f64], __r: [f64; 3], __out: &mut __fmm::Column<'_>) {
                #start
            }

            #continuation
            #bound

            #[allow(unused, non_camel_case_types)]
            fn translations<const __IS_FULL: bool>() -> ::std::vec::Vec<__fmm::Forms> {
                use ::core::{cmp::Ord, convert::From, iter::Iterator};
                ::std::vec::Vec::from([#(#forms),*])
            }
        }
    }
}
