//! Expressions and operators as a person would write them.

use std::collections::BTreeMap;

use crate::algebra::fuel::is_spent;
use crate::algebra::{Algebra, Field, Frac, Mono, Op, Rational, roots};
use crate::graph::{Func, Graph, Id, Node, Symbol};

/// Longer parts of a formula are cut short.
const MAX_LEN: usize = 600;

fn in_digits(number: impl ToString, digits: &str) -> String {
    let small = |digit: char| digits.chars().nth(digit.to_digit(10)? as usize);
    number.to_string().chars().filter_map(small).collect()
}

pub(crate) fn subscript(number: usize) -> String {
    in_digits(number, "₀₁₂₃₄₅₆₇₈₉")
}

fn raised(base: &str, exponent: i64) -> String {
    if exponent == 1 {
        base.to_owned()
    } else {
        format!("{base}{}", in_digits(exponent, "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    }
}

/// Whether the text has one of these characters outside all brackets.
fn has_outer(text: &str, marks: &[char]) -> bool {
    let mut depth = 0;
    text.chars().any(|mark| {
        depth += i32::from(mark == '(') - i32::from(mark == ')');
        depth == 0 && marks.contains(&mark)
    })
}

/// The text in brackets, if it is a sum.
pub(super) fn as_factor(text: &str) -> String {
    if has_outer(text.trim_start_matches('−'), &['+', '−']) {
        format!("({text})")
    } else {
        text.to_owned()
    }
}

fn as_base(text: &str) -> String {
    if has_outer(text, &[' ', '/', '−', '²', '³']) {
        format!("({text})")
    } else {
        text.to_owned()
    }
}

pub(super) fn sum(terms: impl IntoIterator<Item = String>) -> String {
    let joined = terms.into_iter().reduce(|sum, term| match term.strip_prefix('−') {
        Some(rest) => format!("{sum} − {rest}"),
        None => format!("{sum} + {term}"),
    });
    joined.unwrap_or_else(|| "0".to_owned())
}

/// `factor × rest`, without a factor of 1.
pub(super) fn times(factor: &str, rest: &str) -> String {
    match (factor, rest) {
        (_, "1") => factor.to_owned(),
        ("1", _) => rest.to_owned(),
        ("−1", _) => format!("−{}", as_factor(rest)),
        _ => format!("{} {}", as_factor(factor), as_factor(rest)),
    }
}

pub(super) fn expression(graph: &mut Graph, root: Id) -> String {
    let distance_squared = graph.distance_squared();
    if is_spent() {
        return String::new();
    }
    let mut texts: BTreeMap<Id, String> = BTreeMap::new();
    for id in graph.reachable(&[root]) {
        let text = match &graph[id] {
            _ if id == distance_squared => "|r|²".to_owned(),
            _ if graph.names.contains_key(&id)
                && !matches!(graph[id], Node::Symbol(Symbol::Coordinate(_))) =>
            {
                graph.names[&id].clone()
            }
            Node::Number(value) => {
                value.to_string().replacen('-', "−", usize::from(value.is_negative()))
            }
            Node::Symbol(Symbol::Pi) => "π".to_owned(),
            Node::Symbol(Symbol::I) => "i".to_owned(),
            Node::Symbol(Symbol::Coordinate(axis)) => ["x", "y", "z"][*axis].to_owned(),
            Node::Symbol(_) => "height".to_owned(),
            Node::Sum(a, b) => {
                let mut terms = [texts[a].clone(), texts[b].clone()];
                terms.sort_by_key(|term| term.starts_with('−'));
                sum(terms)
            }
            Node::Product(number, factors) => {
                let mut factors = factors.clone();
                factors.sort_by_key(|factor| {
                    (
                        !graph.is_constant(factor.0),
                        !matches!(graph[factor.0], Node::Symbol(Symbol::Pi | Symbol::I)),
                    )
                });
                let powers =
                    factors.iter().map(|(base, exponent)| match *base == distance_squared {
                        true => {
                            (exponent.is_negative(), power("|r|", &exponent.add(exponent).abs()))
                        }
                        false => (exponent.is_negative(), power(&texts[base], &exponent.abs())),
                    });
                quotient(number, powers.collect())
            }
            Node::Call(Func::Widen | Func::Hold, arguments) => texts[&arguments[0]].clone(),
            Node::Call(func, arguments) => format!(
                "{}({})",
                func.name(),
                Vec::from_iter(arguments.iter().map(|argument| &*texts[argument])).join(", ")
            ),
        };
        texts.insert(id, if text.len() > MAX_LEN { "(…)".to_owned() } else { text });
    }
    texts.remove(&root).unwrap_or_default()
}

fn power(base: &str, exponent: &Rational) -> String {
    match exponent.to_integer() {
        Some(1) => base.to_owned(),
        Some(count) => raised(&as_base(base), count),
        None if *exponent == Rational::HALF => format!("√{}", as_base(base)),
        None => format!("{}^({exponent})", as_base(base)),
    }
}

/// A number times factors, each marked with whether it divides.
fn quotient(number: &Rational, factors: Vec<(bool, String)>) -> String {
    let size = number.abs().to_string();
    let (above, below) = size.split_once('/').unwrap_or((&size, "1"));
    let side = |start: &str, divides: bool| {
        let own = factors.iter().filter(|factor| factor.0 == divides);
        own.fold(start.to_owned(), |product, factor| times(&product, &factor.1))
    };
    let (above, below) = (side(above, false), side(below, true));
    let text = if below == "1" {
        above
    } else {
        format!(
            "{}/{}",
            as_factor(&above),
            if has_outer(&below, &[' ']) { format!("({below})") } else { below }
        )
    };
    times(if number.is_negative() { "−1" } else { "1" }, &text)
}

pub(super) fn constant(algebra: &mut Algebra, value: &Frac) -> String {
    let node = algebra.constant_node(value);
    expression(&mut algebra.graph, node)
}

/// The terms of a polynomial from the highest degree down, with `name` for its monomials.
fn terms(algebra: &mut Algebra, poly: &Op, name: impl Fn(Mono) -> String) -> Vec<String> {
    let mut terms = poly.terms().to_vec();
    terms.sort_by_key(|term| std::cmp::Reverse(term.0.degree()));
    let name = |mono: Mono| if mono == Mono::ONE { "1".to_owned() } else { name(mono) };
    terms.iter().map(|(mono, value)| times(&constant(algebra, value), &name(*mono))).collect()
}

fn derivative(mono: Mono) -> String {
    let powers = ["∂x", "∂y", "∂z"].into_iter().zip(mono.exponents()).filter(|power| power.1 > 0);
    powers.map(|(name, exponent)| raised(name, exponent.into())).collect()
}

/// An operator, term by term.
pub(crate) fn expanded(algebra: &mut Algebra, op: &Op) -> String {
    sum(terms(algebra, op, derivative))
}

/// An operator, with Δ factored out where that shortens it.
pub(super) fn operator(algebra: &mut Algebra, op: &Op) -> String {
    let dim = algebra.dim();
    if let Some(poly) = roots::in_laplacian(op, dim).filter(|poly| dim > 1 && poly.degree() > 0) {
        let mut rest = poly.clone();
        let factors = Vec::from_iter(roots::factors(&poly).into_iter().map(|(factor, count)| {
            let factor = factor.primitive();
            rest = rest.divide(&factor.pow(count)).0;
            (sum(terms(algebra, &factor, |mono| raised("Δ", mono.degree() as i64))), count)
        }));
        let product = match &factors[..] {
            [(only, 1)] => only.clone(),
            _ => factors
                .iter()
                .map(|(factor, count)| raised(&as_base(factor), *count as i64))
                .collect(),
        };
        return times(&constant(algebra, &rest.coefficient(Mono::ONE)), &product);
    }
    let (quotient, rest) = op.shortest_division(&Op::laplacian(dim));
    if dim == 1 || quotient.is_zero() || quotient.len() + rest.len() == op.len() {
        return expanded(algebra, op);
    }
    let multiple = times(&operator(algebra, &quotient), "Δ");
    sum([multiple].into_iter().chain(terms(algebra, &rest, derivative)))
}

/// `pde` applied to `name`, as an equation.
pub(crate) fn equation(algebra: &mut Algebra, pde: &Op, name: &str) -> String {
    format!("{} = 0", times(&operator(algebra, pde), name))
}
