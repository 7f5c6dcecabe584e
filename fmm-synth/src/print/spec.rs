//! A kernel's tables as a Rust constant.

use fmm_ir::{Adjoint, Base, Branches, Coupling, Input, Named, Parity, Shape, Spec, Species};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};

use super::tape::{float, index};

/// A value that can be written as a constant expression.
pub(super) trait Constant {
    fn tokens(&self) -> TokenStream;
}

impl Constant for usize {
    fn tokens(&self) -> TokenStream {
        index(*self).into_token_stream()
    }
}

impl Constant for f64 {
    fn tokens(&self) -> TokenStream {
        float(*self)
    }
}

impl Constant for bool {
    fn tokens(&self) -> TokenStream {
        self.into_token_stream()
    }
}

impl Constant for &str {
    fn tokens(&self) -> TokenStream {
        self.into_token_stream()
    }
}

impl<T: Constant> Constant for Option<T> {
    fn tokens(&self) -> TokenStream {
        match self.as_ref().map(T::tokens) {
            Some(value) => quote!(::core::option::Option::Some(#value)),
            None => quote!(::core::option::Option::None),
        }
    }
}

impl<T: Constant> Constant for &[T] {
    fn tokens(&self) -> TokenStream {
        let items = self.iter().map(T::tokens);
        quote!(&[#(#items),*])
    }
}

impl<T: Constant, const N: usize> Constant for [T; N] {
    fn tokens(&self) -> TokenStream {
        let items = self.iter().map(T::tokens);
        quote!([#(#items),*])
    }
}

impl Constant for Adjoint {
    fn tokens(&self) -> TokenStream {
        match self {
            Adjoint::Refused(reason) => quote!(__fmm::ir::Adjoint::Refused(#reason)),
            Adjoint::Same => quote!(__fmm::ir::Adjoint::Same),
            Adjoint::Own => quote!(__fmm::ir::Adjoint::Own),
        }
    }
}

macro_rules! enums {
    ($($name:ident),*) => {$(
        impl Constant for $name {
            fn tokens(&self) -> TokenStream {
                let variant = format_ident!("{}", format!("{self:?}"));
                quote!(__fmm::ir::$name::#variant)
            }
        }
    )*};
}

macro_rules! structs {
    ($($name:ident { $($field:ident)* })*) => {$(
        impl Constant for $name {
            fn tokens(&self) -> TokenStream {
                let $name { $($field),* } = self;
                $(let $field = $field.tokens();)*
                quote!(__fmm::ir::$name { $($field: #$field),* })
            }
        }
    )*};
}

enums!(Parity, Species);

structs! {
    Shape { lengths is_complex }
    Named { name shape }
    Input { name on_target len shape }
    Branches { gate bounds has_bound data }
    Coupling { weighted plain axis }
    Base { complex parity species channels weights probes degrees couplings starts }
    Spec {
        name derivation dim parameters inputs outputs source_len target_len items scales image_axis
        keeps_image branches map far_constants near_constants pair_cost mutual_cost degrees vanishes single
        bases adjoint conjugated
    }
}
