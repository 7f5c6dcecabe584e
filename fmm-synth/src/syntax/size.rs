//! Refuses oversized input before a recursive parser sees it.

use proc_macro2::{TokenStream, TokenTree};
use syn::{Error, Result};

use crate::limits::{MAX_NESTING, MAX_OPERATORS, MAX_TOKENS};

/// Tokens in one statement that can make the parser recurse without a bracket.
const MAX_OPENERS: usize = 256;

pub(super) fn check(tokens: &TokenStream) -> Result<()> {
    walk(tokens.clone(), 0, (0, 0), &mut 0)
}

fn walk(
    tokens: TokenStream,
    nesting: usize,
    outer: (usize, usize),
    count: &mut usize,
) -> Result<()> {
    let (mut operators, mut openers) = outer;
    let mut follows_operator = true;
    for token in tokens {
        *count += 1;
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
            _ if *count > MAX_TOKENS => format!(
                "a kernel may have at most {MAX_TOKENS} tokens; name repeated parts with `let`"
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
                walk(group.stream(), nesting + 1, (operators, openers), count)?;
                continue;
            }
            _ => continue,
        };
        return Err(Error::new(token.span(), problem));
    }
    Ok(())
}
