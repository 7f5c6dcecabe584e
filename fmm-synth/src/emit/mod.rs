//! From a plan to Rust. The near field is straight-line vector code. The translations are loops over
//! the order, so that the code stays small at any order.

mod branches;
mod far;
mod guards;
mod lower;
mod near;
mod print;
mod series;
mod tape;
mod translations;

use branches::Branches;
use far::{Emitter, Far};
use near::{Near, NearCode};
use print::{Printer, index};
use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;

use crate::algebra::Algebra;
use crate::plan::Plan;
use crate::syntax::{Argument, Interface, Role, Shape};

/// The code for one plan.
pub(crate) struct Variant {
    /// The items of its `impl Code`.
    items: TokenStream,
    /// What its translations are printed from, by base kernel.
    pub translations: Vec<fmm_ir::Forms<fmm_ir::Routine>>,
}

/// All that the attribute adds to its item. `mapped` is the code in other variables.
pub(crate) fn kernel(
    interface: &Interface,
    plain: &Variant,
    mapped: Option<&Variant>,
    derivation: &str,
) -> TokenStream {
    let Interface { name, runtime, conditions, .. } = interface;
    let (dim, fields) =
        (index(interface.dim), interface.with_role(Role::Parameter).map(|own| &own.name));
    let outside = interface.outside.iter().map(|(constant, complex)| match complex {
        true => quote!(__runtime::Complex64::from(#constant)),
        false => quote!(__fmm::real(#constant)),
    });
    let data = carried(interface).map(|input| rust_type(&input.shape, interface));
    let output = if let [only] = &interface.outputs[..] {
        only.clone()
    } else {
        Shape::Tuple(interface.outputs.clone())
    };
    let (output, guards) = (rust_type(&output, interface), guards::guards(interface));
    let definition =
        definition(interface, derivation).map(|definition| quote!(#(#conditions)* #definition));
    let translations = |variant: &Variant| {
        let forms = variant.translations.iter().map(translations::print);
        quote! {
            use ::core::{cmp::Ord, convert::From, iter::Iterator};
            ::std::vec::Vec::from([#(#forms),*])
        }
    };
    let (items, forms) = (&plain.items, translations(plain));
    let (mapped_items, mapped_code) = mapped.map_or(
        (
            quote!(
                type Mapped = Self;
            ),
            quote!(),
        ),
        |mapped| {
            let (items, forms) = (&mapped.items, translations(mapped));
            let own = quote! {
                type Mapped = __Mapped;

                #[allow(unused, non_camel_case_types)]
                fn __mapped_translations(&self) -> ::std::vec::Vec<__fmm::Forms> {
                    const __IS_FULL: bool = false;
                    #forms
                }
            };
            let code = quote! {
                #[doc(hidden)]
                pub struct __Mapped;

                #[automatically_derived]
                impl __fmm::Code for __Mapped { #items }
            };
            (own, code)
        },
    );
    quote! {
        #definition
        #(#conditions)*
        #[allow(clippy::all, clippy::pedantic)]
        const _: () = {
            use #runtime as __runtime;
            use __runtime::emitted as __fmm;
            use ::core::primitive::{bool, f64, u8, usize};

            const __DERIVATION: &::core::primitive::str = #derivation;

            #guards

            #[automatically_derived]
            impl __runtime::Kernel for #name {
                type Point = [f64; #dim];
                type Data = (#(#data,)*);
                type Output = #output;
                type Code = Self;
                #mapped_items

                fn __parameters(&self) -> ::std::vec::Vec<f64> {
                    let __values = &mut ::std::vec::Vec::new();
                    #(__fmm::Value::push_to(&self.#fields, __values);)*
                    #(__fmm::Value::push_to(&#outside, __values);)*
                    ::core::mem::take(__values)
                }

                #[allow(unused, non_camel_case_types)]
                fn __translations<const __IS_FULL: bool>(&self) -> ::std::vec::Vec<__fmm::Forms> {
                    #forms
                }
            }

            #[automatically_derived]
            impl __fmm::Code for #name { #items }

            #mapped_code
        };
    }
}

/// The arguments that sources and targets carry.
fn carried(interface: &Interface) -> impl Iterator<Item = &Argument> {
    interface.arguments.iter().filter(|own| matches!(own.role, Role::Source | Role::Target))
}

pub(crate) fn variant(algebra: &mut Algebra, interface: &Interface, plan: &Plan) -> Variant {
    let (mut printer, graph) = (Printer::new(), &mut algebra.graph);
    let near = Near::cheapest(graph, interface, plan);
    let NearCode { geometry, unpack, contribute, shared, mutual_cost, vanishes, single } =
        near.code(graph, &mut printer, interface);
    let scales = near.scales(graph, &mut printer.tape, interface);
    let scales = Vec::from_iter(scales.into_iter().map(|scale| index(printer.slot(scale))));
    let degrees = near.degrees(graph, interface);
    let far_constants = printer.constant_count();
    let branches = Branches::new(graph, &mut printer, interface, plan);
    let near_constants = printer.constant_count();
    let map = lower::lower(graph, &mut printer.tape, &plan.map);
    let map = Vec::from_iter(map.into_iter().map(|entry| index(printer.slot(entry[0]))));
    let continuation = near.continuation(graph, &mut printer, interface);
    let mut emitter = Emitter { algebra, printer: &mut printer, interface, plan };
    let base_plans: Vec<Far> =
        plan.base_plans.iter().map(|base_plan| emitter.base_plan(base_plan)).collect();
    let constants = printer.constants();
    let by_base = |part: fn(&Far) -> &TokenStream| {
        let (bases, parts) = ((0..base_plans.len()).map(index), base_plans.iter().map(part));
        quote!(match __base { #(#bases => { #parts })* _ => {} })
    };
    let (weigh, read_out, start) =
        (by_base(|far| &far.weigh), by_base(|far| &far.read_out), by_base(|far| &far.start));

    let text = interface.name.unraw().to_string();
    let inputs = carried(interface).map(|input| {
        let (name, len) = (input.name.unraw().to_string(), index(input.shape.reals()));
        let on_target = input.role == Role::Target;
        quote!(__fmm::Input { name: #name, on_target: #on_target, len: #len })
    });
    let parameters = interface.with_role(Role::Parameter).map(|parameter| {
        let (name, len) = (parameter.name.unraw().to_string(), index(parameter.shape.reals()));
        let is_complex = parameter.shape == parameter.shape.with_scalars(true);
        quote!((#name, #len, #is_complex))
    });
    let [source_len, target_len] = [Role::Source, Role::Target]
        .map(|role| index(interface.with_role(role).map(|own| own.shape.reals()).sum()));
    // Without a far field, every pair that matters takes the whole formula.
    let extra = if base_plans.is_empty() { branches.cost } else { branches.cost.min(1) };
    let [pair_cost, mutual_cost] = [near.cost + extra, mutual_cost + extra].map(index);
    let [dim, output_len, far_constants, near_constants, shared] =
        [interface.dim, scales.len(), far_constants, near_constants, shared].map(index);
    let (vanishes, single) = (vanishes && branches.vanishes, single && branches.single);
    let (Branches { statements: near_zero, bound, table, .. }, keeps_image) =
        (branches, plan.near_zero.takes_limit);
    let items = interface.outputs.iter().map(|item| index(item.reals()));
    let image_axis =
        interface.image_axis().map(index).map_or(quote!(None), |axis| quote!(Some(#axis)));
    let bases = base_plans.iter().map(|far| &far.table);
    let items = quote! {
        const SPEC: &'static __fmm::Spec = &__fmm::Spec {
            name: #text,
            derivation: __DERIVATION,
            dim: #dim,
            parameters: &[#(#parameters),*],
            inputs: &[#(#inputs),*],
            source_len: #source_len,
            target_len: #target_len,
            items: &[#(#items),*],
            scales: &[#(#scales),*],
            image_axis: ::core::option::Option::#image_axis,
            keeps_image: #keeps_image,
            branches: #table,
            map: &[#(#map),*],
            far_constants: #far_constants,
            near_constants: #near_constants,
            pair_cost: #pair_cost,
            mutual_cost: #mutual_cost,
            degrees: &[#(#degrees),*],
            vanishes: #vanishes,
            single: #single,
            bases: &[#(#bases),*],
        };
        type Constants<__V: __fmm::Lanes> = [__V; #near_constants];
        type Shared<__V: __fmm::Lanes> = [__V; #shared];
        type Source<__V: __fmm::Lanes> = [__V; #source_len];
        type Target<__V: __fmm::Lanes> = [__V; #target_len];
        type Sums<__V: __fmm::Lanes> = [__V; #output_len];

        #[cold]
        fn constants(__parameters: &[f64]) -> ::std::vec::Vec<f64> {
            #constants
        }

        #[inline(always)]
        fn geometry<__V: __fmm::Lanes, const __MIRRORED: bool>(__c: &[__V], __r: [__V; 3], __square: __V, __height: __V) -> [__V; #shared] {
            let __zero = __square;
            #geometry
        }

        #[inline(always)]
        fn contribute<__V: __fmm::Lanes, const __MIRRORED: bool, const __REVERSED: bool>(
            __zero: __V,
            __c: &[__V],
            __shared: &[__V; #shared],
            __source: &[__V; #source_len],
            __target: &[__V; #target_len],
            __sums: &mut [__V; #output_len],
        ) {
            #unpack
            #near_zero
            #contribute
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
    };
    Variant { items, translations: base_plans.into_iter().map(|far| far.forms).collect() }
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
