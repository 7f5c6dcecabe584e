//! Finds the items under `#[fmm_kernel]` in Rust source.
//!
//! It reads tokens and parses nothing, so that code outside the kernels can neither be refused nor
//! exhaust the stack. The generator bounds the size of each kernel itself.

mod context;

use std::rc::Rc;

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::{Error, Expr, ExprLit, Lit, MetaNameValue, Result};

/// The size of the largest text.
pub const MAX_MEGABYTES: usize = 4;
/// Brackets within brackets, anywhere in a file.
const MAX_NESTING: usize = 256;

/// What the compiler would hand to the attribute.
pub struct Item {
    /// Where the attribute stands.
    pub span: Span,
    /// What stands between its brackets.
    pub options: TokenStream,
    /// The item with its other attributes.
    pub tokens: TokenStream,
    /// All that is within each pair of brackets around it, from the whole text inwards.
    scopes: Vec<Rc<[TokenTree]>>,
}

impl Item {
    /// The name of the function or struct.
    pub fn name(&self) -> Option<String> {
        let is_keyword = |token: &TokenTree| is_word(token, "fn") || is_word(token, "struct");
        let mut tokens = self.tokens.clone().into_iter().skip_while(|token| !is_keyword(token));
        tokens.nth(1).map(|name| name.to_string().trim_start_matches("r#").to_owned())
    }

    /// The lines of its doc comment.
    pub fn documentation(&self) -> Vec<String> {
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

/// The items in `source`, in their order, at any depth but not in a `macro_rules!` definition. A module under
/// the attribute is one item.
pub fn items(source: &str) -> Result<Vec<Item>> {
    find(source, false)
}

/// The same with each such module's kernels in its place.
pub fn kernels(source: &str) -> Result<Vec<Item>> {
    find(source, true)
}

/// `LaplaceDipole3d` as `laplace_dipole3d`. A name in snake case stays as it is.
pub fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && !snake.is_empty() {
            snake.push('_');
        }
        snake.extend(letter.to_lowercase());
    }
    snake
}

fn find(source: &str, opens_modules: bool) -> Result<Vec<Item>> {
    if source.len() > MAX_MEGABYTES << 20 {
        let message = format!(
            "the text is larger than {MAX_MEGABYTES} MiB; move the kernels to a file of their own"
        );
        return Err(Error::new(Span::call_site(), message));
    }
    let tokens = source.parse().map_err(|error: proc_macro2::LexError| {
        Error::new(error.span(), "this is not valid Rust; look for an unmatched bracket or quote")
    })?;
    let mut items = Vec::new();
    search(tokens, &[], opens_modules, &mut items)?;
    Ok(items)
}

fn search(
    tokens: TokenStream,
    outer: &[Rc<[TokenTree]>],
    opens_modules: bool,
    items: &mut Vec<Item>,
) -> Result<()> {
    let tokens = Rc::from_iter(tokens);
    let (scopes, mut rest) = ([outer, std::slice::from_ref(&tokens)].concat(), &tokens[..]);
    while let Some(first) = rest.first() {
        let attributes = rest.chunks(2).map_while(attribute);
        let marker = attributes
            .clone()
            .enumerate()
            .find_map(|(index, inner)| Some((2 * index, options(inner)?)));
        let is_module =
            || rest.iter().take_while(|token| !ends_item(token)).any(|token| is_word(token, "mod"));
        let used = match (marker.filter(|_| !(opens_modules && is_module())), first) {
            (Some((at, options)), _) => {
                let end = rest.iter().position(ends_item).map_or(rest.len(), |last| last + 1);
                let tokens = rest[..at].iter().chain(&rest[at + 2..end]).cloned().collect();
                items.push(Item { span: rest[at].span(), options, tokens, scopes: scopes.clone() });
                end
            }
            (_, TokenTree::Group(group)) if outer.len() == MAX_NESTING => {
                let message = format!("brackets are nested more than {MAX_NESTING} deep");
                return Err(Error::new(group.span_open(), message));
            }
            (_, TokenTree::Group(group)) => {
                search(group.stream(), &scopes, opens_modules, items)?;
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
