//! The `#[fmm_kernel]` attribute. Use it through `fmm-runtime`, which documents it.

use proc_macro::TokenStream;

#[allow(missing_docs)]
#[proc_macro_attribute]
pub fn fmm_kernel(options: TokenStream, item: TokenStream) -> TokenStream {
    fmm_synth::expand(options.into(), item.into()).into()
}
