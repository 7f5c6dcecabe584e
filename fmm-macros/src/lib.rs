//! The `#[fmm_kernel]` attribute. Use it through `fmm-runtime`, which re-exports it.

use proc_macro::TokenStream;

#[doc = include_str!("attribute.md")]
#[proc_macro_attribute]
pub fn fmm_kernel(options: TokenStream, item: TokenStream) -> TokenStream {
    fmm_synth::expand(options.into(), item.into()).into()
}
