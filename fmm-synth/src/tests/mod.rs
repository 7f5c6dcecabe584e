//! Tests of the generator from source text to its derivation, and of the algebra under it.

mod algebra;
mod bodies;
mod equations;
pub(crate) mod fuel;
mod plans;
mod robustness;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Item, Meta};

use crate::Derived;

/// The ready-made kernels.
const SOURCES: [&str; 10] = [
    include_str!("../../../kernels/src/laplace.rs"),
    include_str!("../../../kernels/src/biharmonic.rs"),
    include_str!("../../../kernels/src/yukawa.rs"),
    include_str!("../../../kernels/src/helmholtz.rs"),
    include_str!("../../../kernels/src/stokes.rs"),
    include_str!("../../../kernels/src/kelvin.rs"),
    include_str!("../../../kernels/src/brinkman.rs"),
    include_str!("../../../kernels/src/maxwell.rs"),
    include_str!("../../../kernels/src/mindlin.rs"),
    include_str!("../../../kernels/src/gravity.rs"),
];

/// A kernel as the attribute receives it.
struct Source {
    /// That of the function or struct.
    name: String,
    options: TokenStream,
    item: TokenStream,
}

fn ready_made() -> Vec<Source> {
    let source = |mut item: Item| {
        let (name, attributes) = match &mut item {
            Item::Fn(function) => (function.sig.ident.to_string(), &mut function.attrs),
            Item::Struct(system) => (system.ident.to_string(), &mut system.attrs),
            _ => return None,
        };
        let own = attributes.drain(..).find(|attribute| attribute.path().is_ident("fmm_kernel"))?;
        let options =
            if let Meta::List(list) = own.meta { list.tokens } else { TokenStream::new() };
        Some(Source { name, options, item: item.into_token_stream() })
    };
    SOURCES
        .iter()
        .flat_map(|text| syn::parse_file(text).unwrap().items)
        .filter_map(source)
        .collect()
}

fn derive(options: &str, item: &str) -> syn::Result<Derived> {
    crate::derive(options.parse().unwrap(), item.parse().unwrap())
}

/// The derivation of a kernel whose plan must expand back to it.
#[track_caller]
fn derivation(options: &str, item: &str) -> String {
    let text = derive(options, item).unwrap().derivation;
    assert!(
        text.lines().last().is_some_and(|line| line.starts_with("The plan expands back")),
        "{text}"
    );
    text
}

#[track_caller]
fn refusal(options: &str, item: &str) -> String {
    match derive(options, item) {
        Ok(derived) => panic!("this was not refused:\n{}", derived.derivation),
        Err(error) => error.to_string(),
    }
}

/// A linear congruential generator.
struct Random(u64);

impl Random {
    fn below(&mut self, end: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % end
    }

    fn within(&mut self, size: usize) -> i64 {
        self.below(2 * size + 1) as i64 - size as i64
    }
}
