//! What a kernel takes from the text around it. A compiler would give it the values of constants from
//! outside. Here they come with it into one module, as do the functions and aliases that it names.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Group, Literal, TokenStream, TokenTree};
use quote::quote;

use super::{Item, attribute, ends_item, is_word};

/// Those of `f64` that are finite.
const LIMITS: [(&str, f64); 3] =
    [("EPSILON", f64::EPSILON), ("MIN_POSITIVE", f64::MIN_POSITIVE), ("MAX", f64::MAX)];

/// For each name, the tokens of its definitions.
type Definitions = BTreeMap<String, Vec<Vec<TokenTree>>>;

impl Item {
    /// A module with this kernel first, and then all that it needs.
    pub(crate) fn with_context(&self) -> TokenStream {
        let (mut everywhere, mut modules) =
            (Definitions::new(), BTreeSet::from(["crate", "self", "super"].map(String::from)));
        define_within(&self.scopes[0], &mut everywhere, &mut modules);
        // A constant in another module is taken where its name is not ambiguous.
        everywhere.retain(
            |_, own| matches!(&own[..], [only] if only.iter().any(|token| is_word(token, "const"))),
        );
        let mut known = everywhere.clone();
        for scope in &self.scopes {
            let mut own = Definitions::new();
            define(scope, &mut own);
            known.extend(own);
        }
        known.retain(|name, _| Some(name.trim_start_matches("r#")) != self.name().as_deref());

        let Item { options, tokens, .. } = self;
        let (mut waiting, mut items) = (vec![quote!(#[fmm_kernel(#options)] #tokens)], Vec::new());
        while let Some(tokens) = waiting.pop() {
            let mut names = Vec::new();
            items.push(unqualified(tokens, (&everywhere, &modules), &mut names));
            let needed = names.iter().filter_map(|name| known.remove(name)).flatten();
            waiting.extend(needed.map(TokenStream::from_iter));
        }
        quote!(mod context { #(#items)* })
    }
}

/// Adds the constants, functions and aliases that stand among these tokens, with their attributes.
fn define(tokens: &[TokenTree], to: &mut Definitions) {
    let mut at = 0;
    while at < tokens.len() {
        let start = at;
        at += 2 * tokens[at..].chunks(2).map_while(attribute).count();
        // A visibility, and the `const` of a `const fn`.
        let is_before = |pair: &&[TokenTree]| {
            is_word(&pair[0], "pub")
                || matches!(pair[0], TokenTree::Group(_)) && !ends_item(&pair[0])
                || is_word(&pair[0], "const") && is_word(&pair[1], "fn")
        };
        at += tokens[at..].windows(2).take_while(is_before).count();
        match &tokens[at..] {
            [word, TokenTree::Ident(name), ..]
                if ["const", "fn", "type"].iter().any(|own| is_word(word, own)) =>
            {
                let is_last = |token: &TokenTree| {
                    ends_item(token)
                        && (is_word(word, "fn") || matches!(token, TokenTree::Punct(_)))
                };
                at = tokens[at..]
                    .iter()
                    .position(is_last)
                    .map_or(tokens.len(), |last| at + last + 1);
                to.entry(name.to_string()).or_default().push(tokens[start..at].to_vec());
            }
            _ => at += 1,
        }
    }
}

/// The same for the modules among them too, whose names it notes.
fn define_within(tokens: &[TokenTree], to: &mut Definitions, modules: &mut BTreeSet<String>) {
    define(tokens, to);
    for three in tokens.windows(3) {
        if let [word, TokenTree::Ident(name), TokenTree::Group(body)] = three
            && is_word(word, "mod")
        {
            modules.insert(name.to_string());
            define_within(&Vec::from_iter(body.stream()), to, modules);
        }
    }
}

/// The tokens with plain names in place of the paths to the text's own constants, and with numbers in place of
/// the [`LIMITS`]. `names` gets the plain names among them.
fn unqualified(
    tokens: TokenStream,
    own: (&Definitions, &BTreeSet<String>),
    names: &mut Vec<String>,
) -> TokenStream {
    let mut done: Vec<TokenTree> = Vec::new();
    for token in tokens {
        let token = match token {
            TokenTree::Group(group) => {
                let mut inner =
                    Group::new(group.delimiter(), unqualified(group.stream(), own, names));
                inner.set_span(group.span());
                inner.into()
            }
            TokenTree::Ident(ident) => {
                let (name, path) = (ident.to_string(), path_before(&done));
                let limit = LIMITS.iter().find(|limit| {
                    limit.0 == name && path.first().is_some_and(|last| last == "f64")
                });
                let is_own = path.iter().all(|step| own.1.contains(step))
                    && (path.is_empty() || own.0.contains_key(&name));
                if is_own || limit.is_some() {
                    done.truncate(done.len() - 3 * path.len());
                }
                names.extend(is_own.then_some(name));
                limit.map_or(ident.into(), |limit| Literal::f64_suffixed(limit.1).into())
            }
            other => other,
        };
        done.push(token);
    }
    done.into_iter().collect()
}

/// The names in the `a::b::` that some tokens end with, from the last.
fn path_before(tokens: &[TokenTree]) -> Vec<String> {
    let step = |three: &[TokenTree]| match three {
        [TokenTree::Ident(name), TokenTree::Punct(a), TokenTree::Punct(b)]
            if [a.as_char(), b.as_char()] == [':'; 2] =>
        {
            Some(name.to_string())
        }
        _ => None,
    };
    tokens.rchunks(3).map_while(step).take(super::MAX_NESTING).collect()
}
