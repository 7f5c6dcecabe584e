//! Refuses oversized input before a recursive parser sees it.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::{Error, Result};

use crate::limits::{MAX_MODULE_TOKENS, MAX_NESTING, MAX_OPERATORS, MAX_TOKENS};

/// Tokens in one statement that can make the parser recurse without a bracket.
const MAX_OPENERS: usize = 256;

pub(super) fn check(tokens: &TokenStream) -> Result<()> {
    let is_mod = |token| matches!(token, TokenTree::Ident(word) if word == "mod");
    let most = if tokens.clone().into_iter().any(is_mod) { MAX_MODULE_TOKENS } else { MAX_TOKENS };
    walk(tokens.clone(), 0, (0, 0), &mut { most })
}

fn walk(
    tokens: TokenStream,
    nesting: usize,
    outer: (usize, usize),
    left: &mut usize,
) -> Result<()> {
    let (mut operators, mut openers) = outer;
    let (mut follows_operator, mut follows_block) = (true, false);
    for token in tokens {
        let is_too_many = *left == 0;
        *left = left.saturating_sub(1);
        if follows_block && starts_anew(&token) {
            (operators, openers) = outer;
        }
        follows_block =
            matches!(&token, TokenTree::Group(own) if own.delimiter() == Delimiter::Brace);
        match &token {
            TokenTree::Punct(punct) => match punct.as_char() {
                ';' => (operators, openers) = outer,
                ',' => operators = outer.0,
                '#' => {}
                '|' | '=' | '<' | '>' | '&' | '!' | '@' => openers += 1,
                '-' | '*' | '.' if follows_operator => openers += 1,
                _ => operators += 1,
            },
            TokenTree::Ident(word) => {
                let words =
                    ["if", "return", "break", "yield", "become", "box", "match", "while", "for"];
                openers += usize::from(words.iter().any(|keyword| word == keyword));
            }
            TokenTree::Group(_) | TokenTree::Literal(_) => {
                operators += usize::from(!follows_operator)
            }
        }
        follows_operator = matches!(token, TokenTree::Punct(_));
        let problem = match &token {
            _ if is_too_many => format!(
                "a kernel may have at most {MAX_TOKENS} tokens, and a module {MAX_MODULE_TOKENS}; name repeated parts with `let`"
            ),
            _ if operators > MAX_OPERATORS || openers > MAX_OPENERS => {
                "this expression is too long; split it with `let`".to_owned()
            }
            TokenTree::Group(_) if nesting == MAX_NESTING => {
                format!(
                    "brackets may be nested at most {MAX_NESTING} deep; name the inner parts with `let`"
                )
            }
            TokenTree::Group(group) => {
                walk(group.stream(), nesting + 1, (operators, openers), left)?;
                continue;
            }
            _ => continue,
        };
        return Err(Error::new(token.span(), problem));
    }
    Ok(())
}

/// Whether a token after a block begins another statement or item.
fn starts_anew(token: &TokenTree) -> bool {
    match token {
        TokenTree::Ident(word) => word != "else" && word != "as",
        TokenTree::Punct(punct) => punct.as_char() == '#',
        _ => false,
    }
}
