//! Any input gives a kernel or an error: never a panic, a stack overflow or a hang.

use proc_macro2::{Group, TokenStream, TokenTree};

use super::{Random, derive, ready_made, refusal};
use crate::limits::{MAX_DEPTH, MAX_NESTING, MAX_OPERATORS, MAX_TOKENS};

fn function(body: &str) -> String {
    format!("fn kernel(r: [f64; 3]) -> f64 {{ let x = norm(r); {body} }}")
}

#[test]
fn oversized_kernels_are_refused() {
    for (body, reason) in [
        (format!("{} x", "let x = x;".repeat(MAX_TOKENS / 5)), "tokens"),
        (format!("{}x{}", "(".repeat(MAX_NESTING), ")".repeat(MAX_NESTING)), "brackets"),
        (format!("x{}", " + x".repeat(MAX_OPERATORS + 1)), "too long"),
        (format!("{}x", "- ".repeat(5000)), "too long"),
        (format!("{}x", "|a| ".repeat(5000)), "too long"),
        (format!("x{}", ".sin()".repeat(MAX_DEPTH)), "calls may be nested"),
        ("let f = |f| f(f); f(f)".to_owned(), "calls may be nested"),
        ("x.powi(1001)".to_owned(), "too high"),
        (format!("let y = 3.0; {} x * y", "let y = y * y;".repeat(64)), "too large"),
        (format!("let f = |x| x; {} f(x)", "let f = |x| f(x) + f(x);".repeat(40)), "too large"),
    ] {
        let message = refusal("", &function(&body));
        assert!(message.contains(reason), "{message}");
    }
}

#[test]
fn an_expression_too_large_for_the_algebra_gets_full_taylor_series() {
    let body = format!("{} x", "let x = (x + r[0]) * (x + r[1]) + 1.0;".repeat(12));
    let text = derive("", &function(&body)).unwrap().derivation;
    assert!(text.contains("1 full Taylor FMM") && text.contains("too large"), "{text}");
}

/// Changes the token that `place` counts down to, in the order of the text.
fn mutate(tokens: TokenStream, place: &mut usize, random: &mut Random) -> TokenStream {
    let mut tokens = Vec::from_iter(tokens);
    for at in 0..tokens.len() {
        *place = place.wrapping_sub(1);
        if *place == usize::MAX {
            let other = random.below(tokens.len());
            match random.below(8) {
                0 => drop(tokens.remove(at)),
                1 => tokens.insert(at, tokens[other].clone()),
                2 => tokens.swap(at, other),
                _ => tokens[at] = of_the_same_kind(&tokens[at], random),
            }
            break;
        }
        if let TokenTree::Group(group) = &tokens[at] {
            tokens[at] =
                Group::new(group.delimiter(), mutate(group.stream(), place, random)).into();
        }
    }
    tokens.into_iter().collect()
}

/// Such a change is more likely to get past the parser.
fn of_the_same_kind(token: &TokenTree, random: &mut Random) -> TokenTree {
    let choices = match token {
        TokenTree::Ident(_) => {
            "r d i j k u p f n mu PI f64 Complex64 norm dot vector matrix ln exp sqrt grad div curl \
             dz source target scalar _ r#fn"
        }
        TokenTree::Literal(_) => "0 1 2 3 200 0.0 1.0 0.5 1e308 1e-400 99999999999999999999 'a'",
        TokenTree::Punct(_) => "+ - * / % , ; = . |",
        TokenTree::Group(_) => "() [] {} (r) (0.0) (r,r) [0] [r;2] (u-u) [f64;1] (f64,)",
    };
    let choices = Vec::from_iter(choices.parse::<TokenStream>().unwrap());
    choices[random.below(choices.len())].clone()
}

fn token_count(tokens: TokenStream) -> usize {
    let of =
        |token| if let TokenTree::Group(group) = token { token_count(group.stream()) } else { 0 };
    tokens.into_iter().map(|token| 1 + of(token)).sum()
}

#[test]
fn mutated_kernels_never_panic() {
    mutate_each(10);
}

#[test]
#[ignore = "takes half a minute"]
fn many_mutated_kernels_never_panic() {
    mutate_each(100);
}

fn mutate_each(times: usize) {
    let (random, mut accepted, mut total) = (&mut Random(1), 0, 0);
    for source in ready_made().into_iter().filter(|source| !source.name.ends_with("3d")) {
        let len = token_count(source.options.clone()) + token_count(source.item.clone());
        for _ in 0..times {
            let mut place = random.below(len);
            let [options, item] = [&source.options, &source.item]
                .map(|tokens| mutate(tokens.clone(), &mut place, random).to_string());
            // A failed test shows its output, which then ends with the kernel at fault.
            println!("#[fmm_kernel({options})] {item}");
            let code = crate::expand(options.parse().unwrap(), item.parse().unwrap()).to_string();
            assert!(syn::parse_file(&code).is_ok());
            accepted += usize::from(!code.contains("compile_error"));
            total += 1;
        }
    }
    assert!(accepted > total / 20 && accepted < total / 2, "{accepted} of {total} were accepted");
}
