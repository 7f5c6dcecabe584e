//! The near field as two functions on vectors. The geometry is apart, to be shared by many inputs and by
//! both directions of a pair.

use std::collections::BTreeSet;

use fmm_ir::tape::{Level, Reg};
use fmm_ir::{Code, Gated, Sums};
use proc_macro2::TokenStream;
use quote::quote;

use super::tape::{Context, Printer, index};

/// The items of `impl Code` for one pair.
pub(super) fn items(code: &Code, printer: &Printer<'_>) -> TokenStream {
    let (spec, tape) = (&code.spec, &code.tape);
    let read = code.far.each_ref().map(|own| BTreeSet::from_iter(tape.geometry_for(own)));
    let shared = Vec::from_iter((&read[0] | &read[1]).into_iter().map(Reg::at));
    // The formulas near zero start again from the pair's place.
    let keeps_place = code.gated.is_some() || code.at_zero.is_some();
    let place = keeps_place.then(|| quote!(__x, __y, __z, __square, __height));

    let geometry = |wanted: &dyn Fn(&Reg) -> bool| {
        let roots =
            Vec::from_iter(shared.iter().map(|reg| if wanted(reg) { *reg } else { Reg::ZERO }));
        let statements = printer.statements(&roots, Level::Geometry, Context::Vector);
        let values = roots.iter().map(|&root| printer.operand(root, Context::Vector));
        let unpack = keeps_place.then(|| quote!(let [__x, __y, __z] = __r;));
        quote!(#statements #unpack [#(#values,)* #place])
    };
    let geometry = if spec.image_axis.is_some() {
        let [real, mirrored] =
            read.each_ref().map(|read| geometry(&|reg| read.contains(&reg.index)));
        quote!(if __MIRRORED { #mirrored } else { #real })
    } else {
        geometry(&|_| true)
    };

    let names = shared.iter().map(|&reg| printer.operand(reg, Context::Vector));
    let at_zero = code.at_zero.as_ref().map(|sums| {
        let sums = added(printer, sums, Level::Geometry);
        quote! {
            if const { __V::WIDTH == 1 } && __V::any(__square.equal(__zero)) {
                let __r = [__x, __y, __z];
                return #sums;
            }
        }
    });
    let gated =
        code.gated.as_ref().zip(spec.branches.gate).map(|(Gated { square, sums }, gate)| {
            let [first, square] = printer.values(&[*square], Level::Geometry, Context::Vector);
            let (gate, sums) = (index(gate), added(printer, sums, Level::Geometry));
            quote! {
                let __r = [__x, __y, __z];
                #first
                if __V::any((#square).less(__c[#gate])) {
                    return #sums;
                }
            }
        });
    let far = added(printer, &code.far, Level::Data);
    let count = index(shared.len() + if keeps_place { 5 } else { 0 });
    let [constants, source_len, target_len, output_len] =
        [spec.near_constants, spec.source_len, spec.target_len, spec.output_len()].map(index);
    quote! {
        type Constants<__V: __fmm::Lanes> = [__V; #constants];
        type Shared<__V: __fmm::Lanes> = [__V; #count];
        type Source<__V: __fmm::Lanes> = [__V; #source_len];
        type Target<__V: __fmm::Lanes> = [__V; #target_len];
        type Sums<__V: __fmm::Lanes> = [__V; #output_len];

        #[inline(always)]
        fn geometry<__V: __fmm::Lanes, const __MIRRORED: bool>(__c: &[__V], __r: [__V; 3], __square: __V, __height: __V) -> [__V; #count] {
            let __zero = __square;
            #geometry
        }

        #[inline(always)]
        fn contribute<__V: __fmm::Lanes, const __MIRRORED: bool, const __REVERSED: bool>(
            __zero: __V,
            __c: &[__V],
            __shared: &[__V; #count],
            __source: &[__V; #source_len],
            __target: &[__V; #target_len],
            __sums: &mut [__V; #output_len],
        ) {
            let [#(#names,)* #place] = *__shared;
            #at_zero
            #gated
            #far
        }
    }
}

/// Statements from level `least` up that set the running sums to one of their two forms.
fn added(printer: &Printer<'_>, forms: &Sums, least: Level) -> TokenStream {
    let [first, second] = forms.each_ref().map(|roots| {
        let [statements, values] = printer.values(roots, least, Context::Vector);
        quote!(#statements *__sums = [#values];)
    });
    quote!(if __MIRRORED || __REVERSED { #second } else { #first })
}
