//! The user's own item, as it is compiled beside the generated code.

use std::collections::BTreeMap;

use proc_macro2::{Delimiter, Group, Literal, TokenStream, TokenTree};
use quote::quote_spanned;
use syn::parse::Parser;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, ExprCall, FnArg, Ident, Item, PathArguments};

use super::{Interface, Role, Shape, read, signature};
use crate::graph::{Graph, Id};

/// What reading a body has shown about its text.
#[derive(Clone, Default)]
pub(crate) struct Hints {
    /// The lengths of each array from a closure, by the address of the call that makes it.
    pub lengths: Vec<(usize, Vec<usize>)>,
    /// A parameter that looks like the position of the source, and the warning about it.
    pub second_point: Option<(Ident, String)>,
}

/// Takes our markers off a kernel's item. A struct gains the `documentation`.
pub(crate) fn unmark(item: &mut Item, documentation: TokenStream, hints: &Hints) {
    match item {
        Item::Struct(system) => {
            system.attrs.retain(|attribute| !read::is_ours(attribute));
            system.attrs.extend(Attribute::parse_outer.parse2(documentation).unwrap_or_default());
        }
        Item::Fn(function) => {
            function.attrs.retain(|attribute| !read::is_ours(attribute));
            function.attrs.push(syn::parse_quote!(#[allow(dead_code)]));
            for input in &mut function.sig.inputs {
                if let FnArg::Typed(input) = input {
                    input.attrs.retain(|attribute| !signature::is_marker(attribute));
                }
            }
            // A deprecated name is the one way to a warning that stable Rust has.
            if let Some((name, warning)) = &hints.second_point {
                let statement = quote_spanned!(name.span()=> {
                    #[deprecated(note = #warning)]
                    struct SecondPoint;
                    let _ = SecondPoint;
                });
                function.block.stmts.splice(..0, syn::parse2(statement));
            }
        }
        _ => {}
    }
}

/// Writes out the lengths that the generator took arrays to have, since Rust cannot always infer them.
/// The item must be the one that was read.
pub(crate) fn write_lengths<'h>(item: &mut Item, hints: impl Iterator<Item = &'h Hints>) {
    let mut writer = LengthWriter(BTreeMap::new());
    for (address, lengths) in hints.flat_map(|hints| &hints.lengths) {
        let known = writer.0.entry(*address).or_insert_with(|| lengths.clone());
        known.iter_mut().zip(lengths).for_each(|(known, &own)| *known = own.max(*known));
    }
    writer.visit_item_mut(item);
}

struct LengthWriter(BTreeMap<usize, Vec<usize>>);

impl VisitMut for LengthWriter {
    /// In a generic function, they may differ from call to call.
    fn visit_item_fn_mut(&mut self, function: &mut syn::ItemFn) {
        if function.sig.generics.const_params().next().is_none() {
            visit_mut::visit_item_fn_mut(self, function);
        }
    }

    fn visit_expr_call_mut(&mut self, call: &mut ExprCall) {
        if let Some(lengths) = self.0.get(&std::ptr::from_ref(call).addr())
            && let Expr::Path(callee) = &mut *call.func
            && let Some(last) =
                callee.path.segments.last_mut().filter(|last| last.arguments.is_none())
        {
            let lengths = lengths.iter().copied().map(Literal::usize_unsuffixed);
            let closure = (last.ident == "from_fn").then(|| quote::quote!(_));
            last.arguments =
                PathArguments::AngleBracketed(syn::parse_quote!(::<_, #(#lengths,)* #closure>));
        }
        visit_mut::visit_expr_call_mut(self, call);
    }
}

/// A parameter that is taken from the displacement, component by component, was probably meant as the
/// source's position.
pub(super) fn second_point(
    graph: &mut Graph,
    interface: &Interface,
    roots: &[Id],
) -> Option<(Ident, String)> {
    let (used, point) = (graph.reachable(roots), Shape::Real.array(interface.dim));
    let arguments = interface.arguments.iter().enumerate();
    let mut candidates =
        arguments.filter(|(_, own)| own.role == Role::Parameter && own.shape == point);
    let (_, found) = candidates.find(|&(index, _)| {
        interface.symbols(graph, index).into_iter().enumerate().all(|(axis, own)| {
            let along = graph.coordinate(axis);
            [graph.sub(along, own), graph.sub(own, along)].iter().any(|id| used.contains(id))
        })
    })?;
    let (first, name) = (&interface.arguments[0].name, &found.name);
    let warning = format!(
        "`{name}` is one fixed parameter, not the source's position, and `{first}` is already target minus source; remove `{name}`, or put `#[allow(deprecated)]` on the function if this shift is meant"
    );
    Some((name.clone(), warning))
}

/// Puts brackets round each `$expr` of a `macro_rules!` that needs them. The compiler ignores their
/// invisible ones in an attribute's output, and would read `$a * b` with the wrong precedence.
pub(super) fn bracketed(tokens: TokenStream) -> TokenStream {
    let restore = |token| {
        let TokenTree::Group(group) = token else { return token };
        let is_loose = group.delimiter() == Delimiter::None
            && matches!(
                syn::parse2(group.stream()),
                Ok(Expr::Binary(_) | Expr::Unary(_) | Expr::Cast(_) | Expr::Closure(_))
            );
        let delimiter = if is_loose { Delimiter::Parenthesis } else { group.delimiter() };
        let mut restored = Group::new(delimiter, bracketed(group.stream()));
        restored.set_span(group.span());
        restored.into()
    };
    tokens.into_iter().map(restore).collect()
}
