//! Runs a kernel's body on symbols. Indices are known at this time, and each run takes one way through
//! the near branches, so what remains is a graph of arithmetic.

use std::collections::BTreeMap;
use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{BinOp, Error, Expr, ExprRange, Lit, Member, Path, RangeLimits, Result, UnOp};

use super::branches::Way;
use super::scope::{Moment, Scope};
use super::shape::{self, IN_A_MODULE};
use super::statements::Exit;
use super::value::{Lazy, Outcome, Value};
use crate::algebra::Rational;
use crate::algebra::fuel::{burn, stop_if_spent};
use crate::graph::{Graph, Id};
use crate::limits::MAX_DEPTH;

/// Where something is reported.
pub(super) type At<'t> = &'t dyn ToTokens;

pub(super) fn fail<T>(at: At<'_>, message: impl std::fmt::Display) -> Result<T> {
    Err(Error::new_spanned(at, message))
}

/// Burns fuel, and stops the reading if that was the last of it.
pub(super) fn spend(units: usize) -> Result<()> {
    burn(units);
    check_fuel()
}

/// Stops the reading once the fuel is spent. The attempt then fails, so no one sees this error.
pub(super) fn check_fuel() -> Result<()> {
    stop_if_spent().ok_or_else(|| Error::new(Span::call_site(), "this is too large to read"))
}

pub(super) struct Interpreter<'a> {
    pub graph: Graph,
    /// Whether this is `pde` or `outputs`, where arrays add and derivatives are operators.
    pub in_equation: bool,
    /// The helpers and constants that were taken to be the prelude's, by how they were written.
    pub assumed: BTreeMap<String, Path>,
    /// Constants from outside, which follow the parameters, and whether each is complex.
    pub outside: Vec<(TokenStream, bool)>,
    /// Real numbers in the parameters.
    pub parameters: usize,
    /// Each array from a closure, and the address of the call that made it.
    pub lazies: Vec<(usize, Rc<Lazy<'a>>)>,
    /// Nodes that only a near branch may use, and what to say if the far formula does.
    pub near_only: Vec<(Id, Error)>,
    pub way: Way,
    /// Where an error is in truth a `return`, `break` or `continue` on its way out.
    pub exit: Option<Exit<'a>>,
    pub now: Moment,
    /// Those of the closure that is running late.
    pub moments: Rc<[Moment]>,
    depth: usize,
}

impl<'a> Interpreter<'a> {
    pub(super) fn new(graph: Graph, parameters: usize) -> Self {
        let (in_equation, assumed, outside, lazies, near_only) = Default::default();
        let (way, exit, now, moments, depth) = Default::default();
        Interpreter {
            graph,
            in_equation,
            assumed,
            outside,
            parameters,
            lazies,
            near_only,
            way,
            exit,
            now,
            moments,
            depth,
        }
    }

    /// The value, or the one that it refers to.
    pub(super) fn eval(&mut self, expr: &'a Expr, scope: &Scope<'a>) -> Outcome<'a> {
        let value = self.eval_or_refer(expr, scope)?;
        self.load(value, expr)
    }

    pub(super) fn eval_or_refer(&mut self, expr: &'a Expr, scope: &Scope<'a>) -> Outcome<'a> {
        spend(4)?;
        if self.depth == MAX_DEPTH {
            return fail(
                expr,
                format!(
                    "calls may be nested at most {MAX_DEPTH} deep; name the inner parts with `let`"
                ),
            );
        }
        self.depth += 1;
        let value = match expr {
            Expr::Paren(inner) => self.eval_or_refer(&inner.expr, scope),
            Expr::Group(inner) => self.eval_or_refer(&inner.expr, scope),
            Expr::Binary(binary) => self.chain(binary, scope),
            Expr::Call(call) => self.call(call, scope),
            Expr::MethodCall(call) => self.method_call(call, scope),
            Expr::Path(path) => self.name(&path.path, scope),
            Expr::Closure(closure) => {
                let moments = closure.capture.map(|_| self.moments_to_now());
                Ok(Value::Closure(closure, scope.clone(), moments))
            }
            _ => self.control(expr, scope).unwrap_or_else(|| self.other(expr, scope)),
        };
        self.depth -= 1;
        value
    }

    pub(super) fn eval_all(
        &mut self,
        exprs: impl IntoIterator<Item = &'a Expr>,
        scope: &Scope<'a>,
    ) -> Result<Vec<Value<'a>>> {
        exprs.into_iter().map(|expr| self.eval_or_refer(expr, scope)).collect()
    }

    fn other(&mut self, expr: &'a Expr, scope: &Scope<'a>) -> Outcome<'a> {
        match expr {
            Expr::Lit(literal) => self.literal(&literal.lit),
            Expr::Array(array) => {
                let items = self.eval_all(&array.elems, scope)?;
                let written = items.iter().find(|item| matches!(item, Value::Array(_))).cloned();
                let items = items.into_iter().map(|item| self.like(item, written.as_ref(), expr));
                items.collect::<Result<_>>().map(Value::Array)
            }
            Expr::Tuple(tuple) => Ok(Value::Tuple(self.eval_all(&tuple.elems, scope)?.into())),
            Expr::Repeat(repeat) => Ok(Value::Array(
                vec![self.eval(&repeat.expr, scope)?; shape::length(&repeat.len, scope)?].into(),
            )),
            Expr::Range(range) => self.range(range, scope),
            Expr::Unary(unary) => match (unary.op, self.eval(&unary.expr, scope)?) {
                (UnOp::Deref(_), value) => Ok(value),
                (UnOp::Not(_), Value::Bool(truth)) => Ok(Value::Bool(!truth)),
                (UnOp::Not(_), Value::Condition(holds)) => {
                    Ok(Value::Condition(self.graph.sub(Id::ONE, holds)))
                }
                (UnOp::Neg(_), value) => {
                    self.arithmetic(&BinOp::Mul(Default::default()), Value::index(-1), value, expr)
                }
                _ => fail(&unary.op, "this operator does not apply here; remove it"),
            },
            Expr::Reference(to) if to.mutability.is_some() => self.place(&to.expr, scope),
            // Nothing can change while it is shared, so a copy is as good.
            Expr::Reference(to) => self.eval(&to.expr, scope),
            Expr::Index(index) => {
                match (self.eval(&index.expr, scope)?, self.eval(&index.index, scope)?) {
                    (array, Value::Range(start, end)) => self.slice(&array, start, end, expr),
                    (array, at) => self.item(&array, whole(&at, &index.index)?, expr),
                }
            }
            Expr::Field(field) => match (self.eval(&field.base, scope)?, &field.member) {
                (Value::Tuple(items), Member::Unnamed(at)) if (at.index as usize) < items.len() => {
                    Ok(items[at.index as usize].clone())
                }
                (Value::Scalar(number), Member::Named(part)) if part == "re" || part == "im" => {
                    self.method(part, number, &[], expr)
                }
                (Value::Outside(whole), member) => {
                    Ok(Value::Outside(Rc::new(quote!(#whole.#member))))
                }
                (Value::Array(_) | Value::Lazy(_), member) => {
                    fail(member, "an array has no fields; write an index, as in `r[0]`")
                }
                (value, member) => {
                    fail(member, format!("{} has no such field; remove it", value.describe()))
                }
            },
            Expr::Cast(cast) => {
                let value = self.eval(&cast.expr, scope)?;
                self.cast(value, &cast.ty.to_token_stream().to_string(), expr)
            }
            Expr::Struct(literal) => self.complex_literal(literal, scope),
            Expr::Macro(call) => self.macro_call(&call.mac),
            _ => fail(
                expr,
                "a kernel cannot use this; write it with variables, loops, arithmetic, arrays, tuples and smooth functions",
            ),
        }
    }

    fn range(&mut self, range: &'a ExprRange, scope: &Scope<'a>) -> Outcome<'a> {
        let mut limit = |limit: &'a Option<Box<Expr>>| {
            limit.as_ref().map(|limit| whole(&self.eval(limit, scope)?, limit)).transpose()
        };
        let (start, end) = (limit(&range.start)?, limit(&range.end)?);
        let is_closed = matches!(range.limits, RangeLimits::Closed(_));
        Ok(Value::Range(start.unwrap_or(0), end.map(|end| end.saturating_add(is_closed.into()))))
    }

    pub(super) fn cast(&mut self, value: Value<'a>, to: &str, at: At<'_>) -> Outcome<'a> {
        let bits = |bits: &str| if bits == "size" { Some(64) } else { bits.parse::<u32>().ok() };
        // The whole numbers that the type holds, if it is one of theirs.
        let held = match to.split_at_checked(1).and_then(|(sign, rest)| Some((sign, bits(rest)?))) {
            Some(("u", bits @ 8..=128)) => Some(0..1_i128 << bits.min(64)),
            Some(("i", bits @ 8..=128)) => {
                Some(-1_i128 << (bits.min(64) - 1)..1 << (bits.min(64) - 1))
            }
            _ => None,
        };
        match (value, held) {
            (Value::Bool(truth), Some(_)) => Ok(Value::index(truth.into())),
            (Value::Index(whole, _), Some(held)) if held.contains(&whole.into()) => {
                Ok(Value::index(whole))
            }
            (Value::Index(whole, _), None) if to == "f64" => {
                Ok(Value::real(self.graph.integer(whole)))
            }
            (Value::Bool(truth), None) if to == "f64" => {
                Ok(Value::real(self.graph.integer(truth.into())))
            }
            (value @ Value::Scalar(_), None) if to == "f64" => Ok(value),
            (Value::Outside(constant), _) if syn::parse_str::<syn::Ident>(to).is_ok() => {
                let to = quote::format_ident!("{to}");
                Ok(Value::Outside(Rc::new(quote!((#constant as #to)))))
            }
            _ => fail(
                at,
                "only an index can be cast, to `f64` or to an integer that holds it, as in `i as f64`",
            ),
        }
    }

    fn complex_literal(&mut self, literal: &'a syn::ExprStruct, scope: &Scope<'a>) -> Outcome<'a> {
        let is_complex = literal
            .path
            .segments
            .last()
            .is_some_and(|last| last.ident == "Complex64" || last.ident == "Complex");
        let part = |name: &str| {
            let is_it =
                |own: &&syn::FieldValue| matches!(&own.member, Member::Named(own) if own == name);
            literal.fields.iter().find(is_it).map(|field| &field.expr)
        };
        let (true, Some(re), Some(im)) = (is_complex, part("re"), part("im")) else {
            return fail(&literal.path, "a kernel cannot build structs; write an array or a tuple");
        };
        let parts = self.eval_all([re, im], scope)?;
        let parts = [self.scalar(&parts[0], re)?, self.scalar(&parts[1], im)?];
        self.associated(&quote::format_ident!("new"), true, &parts, literal)
    }

    pub(super) fn macro_call(&mut self, call: &syn::Macro) -> Outcome<'a> {
        let name = call.path.segments.last().map(|last| last.ident.to_string()).unwrap_or_default();
        let advice = match name.as_str() {
            _ if name.starts_with("debug_assert") => return Ok(Value::unit()),
            _ if name.starts_with("assert") => {
                format!("write `debug_{name}!`, which only the plain function runs")
            }
            "vec" => "write an array, `[..]`".to_owned(),
            _ => "remove it, or write its expression out".to_owned(),
        };
        fail(&call.path, format!("a kernel cannot call macros; {advice}"))
    }

    pub(super) fn literal(&mut self, literal: &Lit) -> Outcome<'a> {
        let digits = match literal {
            Lit::Bool(truth) => return Ok(Value::Bool(truth.value)),
            Lit::Int(whole) if !whole.suffix().starts_with('f') => {
                return whole.base10_parse().map(Value::index);
            }
            Lit::Int(whole) => whole.base10_digits(),
            Lit::Float(real) => real.base10_digits(),
            _ => return fail(literal, "write a number"),
        };
        match Rational::parse(digits).filter(|value| value.to_f64().is_finite()) {
            Some(value) => Ok(Value::real(self.graph.number(value))),
            None => fail(
                literal,
                "this number is beyond the range of `f64`; write one that is within it",
            ),
        }
    }
}

/// An index, a count or the limit of a range.
pub(super) fn whole(value: &Value<'_>, at: At<'_>) -> Result<i64> {
    match value {
        Value::Index(whole, _) => Ok(*whole),
        Value::Outside(_) => fail(
            at,
            format!(
                "the attribute must know this number to unroll the body; write it out, or {IN_A_MODULE}"
            ),
        ),
        _ => fail(
            at,
            format!(
                "this is {}; write a whole number that is known at build time",
                value.describe()
            ),
        ),
    }
}
