//! Finds the items under `#[fmm_kernel]` in Rust source.
//!
//! It reads tokens and parses nothing, so that code outside the kernels can neither be refused nor
//! exhaust the stack. The generator bounds the size of each kernel itself.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::{Error, Expr, ExprLit, Lit, MetaNameValue, Result};

/// Brackets within brackets, anywhere in a file.
const MAX_NESTING: usize = 256;

/// What the compiler would hand to the attribute.
pub(crate) struct Item {
    /// Where the attribute stands.
    pub(super) span: Span,
    pub(super) options: TokenStream,
    /// The item with its other attributes.
    pub(super) tokens: TokenStream,
}

impl Item {
    /// The name of the function or struct.
    pub(super) fn name(&self) -> Option<String> {
        let is_keyword = |token: &TokenTree| is_word(token, "fn") || is_word(token, "struct");
        let mut tokens = self.tokens.clone().into_iter().skip_while(|token| !is_keyword(token));
        tokens.nth(1).map(|name| name.to_string())
    }

    /// The lines of its doc comment.
    pub(crate) fn documentation(&self) -> Vec<String> {
        let line = |attribute: TokenStream| match syn::parse2(attribute).ok()? {
            MetaNameValue {
                path, value: Expr::Lit(ExprLit { lit: Lit::Str(text), .. }), ..
            } if path.is_ident("doc") => Some(text.value().trim().to_owned()),
            _ => None,
        };
        let tokens = Vec::from_iter(self.tokens.clone());
        tokens.chunks(2).map_while(attribute).filter_map(line).collect()
    }
}

/// The kernels in `source`, in their order, at any depth but not in a `macro_rules!` definition.
pub(super) fn kernels(source: &str) -> Result<Vec<Item>> {
    let tokens = source.parse().map_err(|error: proc_macro2::LexError| {
        Error::new(error.span(), "this is not valid Rust; look for an unmatched bracket or quote")
    })?;
    let mut items = Vec::new();
    search(tokens, 0, &mut items)?;
    Ok(items)
}

fn search(tokens: TokenStream, nesting: usize, items: &mut Vec<Item>) -> Result<()> {
    let tokens = Vec::from_iter(tokens);
    let mut rest = tokens.as_slice();
    while let Some(first) = rest.first() {
        let attributes = rest.chunks(2).map_while(attribute);
        let marker = attributes
            .clone()
            .enumerate()
            .find_map(|(index, inner)| Some((2 * index, options(inner)?)));
        let used = match (marker, first) {
            (Some((at, options)), _) => {
                let end = rest.iter().position(ends_item).map_or(rest.len(), |last| last + 1);
                let tokens = rest[..at].iter().chain(&rest[at + 2..end]).cloned().collect();
                items.push(Item { span: rest[at].span(), options, tokens });
                end
            }
            (_, TokenTree::Group(group)) if nesting == MAX_NESTING => {
                let message = format!("brackets are nested more than {MAX_NESTING} deep");
                return Err(Error::new(group.span_open(), message));
            }
            (_, TokenTree::Group(group)) => {
                search(group.stream(), nesting + 1, items)?;
                1
            }
            // The word, `!`, the name and the rules.
            _ if is_word(first, "macro_rules") => rest.len().min(4),
            _ => (2 * attributes.count()).max(1),
        };
        rest = &rest[used..];
    }
    Ok(())
}

/// What stands between the brackets, if these two tokens are an outer attribute.
fn attribute(tokens: &[TokenTree]) -> Option<TokenStream> {
    match tokens {
        [TokenTree::Punct(hash), TokenTree::Group(group)]
            if hash.as_char() == '#' && group.delimiter() == Delimiter::Bracket =>
        {
            Some(group.stream())
        }
        _ => None,
    }
}

/// The options of an attribute whose path ends in `fmm_kernel`.
fn options(attribute: TokenStream) -> Option<TokenStream> {
    match Vec::from_iter(attribute).as_slice() {
        [.., name] if is_word(name, "fmm_kernel") => Some(TokenStream::new()),
        [.., name, TokenTree::Group(options)] if is_word(name, "fmm_kernel") => {
            Some(options.stream())
        }
        _ => None,
    }
}

fn ends_item(token: &TokenTree) -> bool {
    match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
        TokenTree::Punct(punct) => punct.as_char() == ';',
        _ => false,
    }
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}
