//! Runs a kernel's body on symbols. Indices and conditions are known at this time, so what remains is
//! a graph of arithmetic.

use std::collections::BTreeMap;

use quote::ToTokens;
use syn::{BinOp, Block, Error, Expr, ExprBinary, Lit, Member, Pat, Path, Result, Stmt, UnOp};

use super::shape;
use super::value::{Outcome, Scalar, Scope, Value};
use crate::algebra::fuel::burn;
use crate::algebra::{Field, Rational};
use crate::graph::{Graph, Id};
use crate::limits::MAX_DEPTH;

/// Where something is reported.
pub(super) type At<'t> = &'t dyn ToTokens;

pub(super) fn fail<T>(at: At<'_>, message: impl std::fmt::Display) -> Result<T> {
    Err(Error::new_spanned(at, message))
}

pub(super) struct Interpreter<'g> {
    pub graph: &'g mut Graph,
    /// Whether this is `pde` or `outputs`, where arrays add and derivatives are operators.
    pub in_equation: bool,
    /// The helpers and constants that were taken to be the prelude's, by how they were written.
    pub assumed: BTreeMap<String, Path>,
    depth: usize,
}

impl<'g> Interpreter<'g> {
    pub(super) fn new(graph: &'g mut Graph, in_equation: bool) -> Self {
        Interpreter { graph, in_equation, assumed: BTreeMap::new(), depth: 0 }
    }

    pub(super) fn block<'a>(&mut self, block: &'a Block, scope: &Scope<'a>) -> Outcome<'a> {
        let mut scope = scope.clone();
        for (index, statement) in block.stmts.iter().enumerate() {
            match statement {
                Stmt::Local(local) => {
                    let Some(init) = local.init.as_ref().filter(|init| init.diverge.is_none())
                    else {
                        return fail(local, "write `let name = value;`");
                    };
                    if let Some(attribute) =
                        local.attrs.iter().find(|own| own.path().is_ident("cfg"))
                    {
                        let message = "`cfg` cannot be followed inside a kernel; put it on the whole function";
                        return fail(attribute, message);
                    }
                    let value = self.eval(&init.expr, &scope)?;
                    self.bind(&local.pat, value, &mut scope)?;
                }
                Stmt::Expr(last, None) if index + 1 == block.stmts.len() => {
                    return self.eval(last, &scope);
                }
                Stmt::Expr(other, _) => {
                    self.eval(other, &scope)?;
                    return fail(
                        other,
                        "this value is not used; name it with `let`, or make it the last expression, without `;`",
                    );
                }
                Stmt::Item(item) => {
                    return fail(item, "a kernel cannot hold items; name values with `let`");
                }
                Stmt::Macro(call) => {
                    return fail(
                        &call.mac.path,
                        "a kernel cannot call macros; write the expression out",
                    );
                }
            }
        }
        fail(block, "this block has no value; end it with an expression, without `;`")
    }

    pub(super) fn bind<'a>(
        &mut self,
        pattern: &Pat,
        value: Value<'a>,
        scope: &mut Scope<'a>,
    ) -> Result<()> {
        let (patterns, items) = match (pattern, value) {
            (Pat::Wild(_), _) => return Ok(()),
            (Pat::Paren(inner), value) => return self.bind(&inner.pat, value, scope),
            (Pat::Ident(name), value) if name.subpat.is_none() && name.by_ref.is_none() => {
                scope.bind(&name.ident, value);
                return Ok(());
            }
            (Pat::Type(typed), value) => {
                let value = self.ascribe(value, &typed.ty, typed)?;
                return self.bind(&typed.pat, value, scope);
            }
            (Pat::Tuple(tuple), Value::Tuple(items)) => (&tuple.elems, items),
            (Pat::Slice(slice), value) => {
                let has_rest = slice.elems.iter().any(|pattern| matches!(pattern, Pat::Rest(_)));
                (
                    &slice.elems,
                    self.items(&value, (!has_rest).then_some(slice.elems.len()), pattern)?,
                )
            }
            _ => {
                return fail(
                    pattern,
                    "write a name, `_`, or an array or tuple pattern that matches the value",
                );
            }
        };
        let rest = patterns.iter().position(|pattern| matches!(pattern, Pat::Rest(_)));
        if if rest.is_some() {
            patterns.len() > items.len() + 1
        } else {
            patterns.len() != items.len()
        } {
            return fail(
                pattern,
                format!("the value has {} items; write a name for each", items.len()),
            );
        }
        for (index, pattern) in patterns.iter().enumerate().filter(|own| Some(own.0) != rest) {
            let is_after = rest.is_some_and(|rest| index > rest);
            let from = if is_after { items.len() + index - patterns.len() } else { index };
            self.bind(pattern, items[from].clone(), scope)?;
        }
        Ok(())
    }

    pub(super) fn eval<'a>(&mut self, expr: &'a Expr, scope: &Scope<'a>) -> Outcome<'a> {
        burn(4);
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
            Expr::Paren(inner) => self.eval(&inner.expr, scope),
            Expr::Group(inner) => self.eval(&inner.expr, scope),
            Expr::Block(inner) => self.block(&inner.block, scope),
            Expr::Binary(binary) => self.chain(binary, scope),
            Expr::Call(call) => self.call(call, scope),
            Expr::MethodCall(call) => self.method_call(call, scope),
            Expr::Path(path) => self.name(&path.path, scope),
            Expr::Closure(closure) => Ok(Value::Closure(closure, scope.clone())),
            _ => self.other(expr, scope),
        };
        self.depth -= 1;
        value
    }

    pub(super) fn eval_all<'a>(
        &mut self,
        exprs: impl IntoIterator<Item = &'a Expr>,
        scope: &Scope<'a>,
    ) -> Result<Vec<Value<'a>>> {
        exprs.into_iter().map(|expr| self.eval(expr, scope)).collect()
    }

    fn other<'a>(&mut self, expr: &'a Expr, scope: &Scope<'a>) -> Outcome<'a> {
        match expr {
            Expr::Lit(literal) => self.literal(&literal.lit),
            Expr::Array(array) => Ok(Value::Array(self.eval_all(&array.elems, scope)?.into())),
            Expr::Tuple(tuple) => Ok(Value::Tuple(self.eval_all(&tuple.elems, scope)?.into())),
            Expr::Repeat(repeat) => Ok(Value::Array(
                vec![self.eval(&repeat.expr, scope)?; shape::length(&repeat.len)?].into(),
            )),
            Expr::Unary(unary) => match (unary.op, self.eval(&unary.expr, scope)?) {
                (UnOp::Not(_), Value::Bool(truth)) => Ok(Value::Bool(!truth)),
                (UnOp::Neg(_), value) => {
                    self.arithmetic(&BinOp::Mul(Default::default()), Value::Index(-1), value, expr)
                }
                _ => fail(&unary.op, "this operator does not apply here; remove it"),
            },
            Expr::Index(index) => {
                match (self.eval(&index.expr, scope)?, self.eval(&index.index, scope)?) {
                    (array, Value::Index(at)) => self.item(&array, at, expr),
                    _ => fail(
                        &index.index,
                        "an index is a whole number, or an argument of the closure in `vector` or `matrix`",
                    ),
                }
            }
            Expr::Field(field) => match (self.eval(&field.base, scope)?, &field.member) {
                (Value::Tuple(items), Member::Unnamed(at)) if (at.index as usize) < items.len() => {
                    Ok(items[at.index as usize].clone())
                }
                (Value::Scalar(number), Member::Named(part)) if part == "re" || part == "im" => {
                    self.method(part, number, &[], expr)
                }
                (Value::Array(_) | Value::Lazy(_), member) => {
                    fail(member, "an array has no fields; write an index, as in `r[0]`")
                }
                (value, member) => {
                    fail(member, format!("{} has no such field; remove it", value.describe()))
                }
            },
            Expr::If(branch) => match (self.eval(&branch.cond, scope)?, &branch.else_branch) {
                (Value::Bool(true), Some(_)) => self.block(&branch.then_branch, scope),
                (Value::Bool(false), Some((_, otherwise))) => self.eval(otherwise, scope),
                (Value::Bool(_), None) => {
                    fail(&branch.if_token, "this `if` gives a value; add an `else`")
                }
                _ => fail(&branch.cond, "write a comparison of indices, such as `i == j`"),
            },
            Expr::Cast(cast) => match (
                self.eval(&cast.expr, scope)?,
                cast.ty.to_token_stream().to_string().as_str(),
            ) {
                (Value::Index(value), "f64") => Ok(Value::real(self.graph.integer(value))),
                (Value::Bool(truth), "u8" | "i32" | "usize") => Ok(Value::Index(truth.into())),
                (value @ Value::Scalar(_), "f64")
                | (value @ Value::Index(0..=127), "usize" | "i32" | "u32" | "i64" | "isize") => {
                    Ok(value)
                }
                _ => fail(expr, "only an index can be cast, as in `i as f64`"),
            },
            Expr::ForLoop(syn::ExprForLoop { for_token: keyword, .. }) => fail(keyword, NO_LOOPS),
            Expr::While(syn::ExprWhile { while_token: keyword, .. }) => fail(keyword, NO_LOOPS),
            Expr::Loop(syn::ExprLoop { loop_token: keyword, .. }) => fail(keyword, NO_LOOPS),
            Expr::Match(choice) => fail(
                &choice.match_token,
                "a kernel cannot use `match`; write `if i == 0 { .. } else { .. }`",
            ),
            Expr::Return(exit) => fail(
                &exit.return_token,
                "a kernel cannot use `return`; end the body with its value",
            ),
            Expr::Assign(assign) => fail(&assign.eq_token, NO_ASSIGNMENT),
            Expr::Macro(call) => {
                fail(&call.mac.path, "a kernel cannot call macros; write the expression out")
            }
            Expr::Reference(reference) => {
                fail(&reference.and_token, "arrays are passed by value; remove the `&`")
            }
            Expr::Struct(literal) => fail(
                &literal.path,
                "a kernel cannot build structs; write `Complex64::new(re, im)`, an array or a tuple",
            ),
            _ => fail(
                expr,
                "a kernel cannot use this; write it with `let`, arithmetic, arrays, tuples and smooth functions",
            ),
        }
    }

    fn literal<'a>(&mut self, literal: &Lit) -> Outcome<'a> {
        let digits = match literal {
            Lit::Bool(truth) => return Ok(Value::Bool(truth.value)),
            Lit::Int(whole) if !whole.suffix().starts_with('f') => {
                return whole.base10_parse().map(Value::Index);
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

    /// A run of binary operators, from the left, without recursion.
    fn chain<'a>(&mut self, last: &'a ExprBinary, scope: &Scope<'a>) -> Outcome<'a> {
        let mut steps = vec![last];
        while let Expr::Binary(earlier) = &*steps[steps.len() - 1].left {
            steps.push(earlier);
        }
        let mut value = self.eval(&steps[steps.len() - 1].left, scope)?;
        for step in steps.into_iter().rev() {
            if !matches!(
                (&step.op, &value),
                (BinOp::And(_), Value::Bool(false)) | (BinOp::Or(_), Value::Bool(true))
            ) {
                let right = self.eval(&step.right, scope)?;
                value = self.arithmetic(&step.op, value, right, &step.op)?;
            }
        }
        Ok(value)
    }

    pub(super) fn arithmetic<'a>(
        &mut self,
        op: &BinOp,
        left: Value<'a>,
        right: Value<'a>,
        at: At<'_>,
    ) -> Outcome<'a> {
        burn(2);
        let is_sum = matches!(op, BinOp::Add(_) | BinOp::Sub(_));
        let pairs: Vec<(Value<'a>, Value<'a>)> = match (&left, &right) {
            (Value::Bool(_), Value::Bool(_)) if matches!(op, BinOp::And(_) | BinOp::Or(_)) => {
                return Ok(right);
            }
            (&Value::Index(a), &Value::Index(b))
                if !(self.in_equation && matches!(op, BinOp::Div(_))) =>
            {
                return on_indices(op, a, b, at);
            }
            (Value::Scalar(_) | Value::Index(_), Value::Scalar(_) | Value::Index(_)) => {
                let (a, b) = (self.scalar(&left, at)?, self.scalar(&right, at)?);
                return Ok(Value::Scalar(Scalar {
                    node: self.on_numbers(op, a.node, b.node, at)?,
                    complex: a.complex || b.complex,
                }));
            }
            _ if !self.in_equation => {
                return fail(
                    at,
                    format!(
                        "this combines {} with {}; work on one number at a time, with `vector(|i| ..)`",
                        left.describe(),
                        right.describe()
                    ),
                );
            }
            (Value::Lazy(_), _) | (_, Value::Lazy(_)) => {
                let [left, right] = [left, right].map(|value| self.forced(value, at));
                return self.arithmetic(op, left?, right?, at);
            }
            (Value::Array(a), Value::Array(b)) if is_sum && a.len() == b.len() => {
                a.iter().cloned().zip(b.iter().cloned()).collect()
            }
            (Value::Array(items), other)
                if is_zero(other) || (!is_sum && !matches!(other, Value::Array(_))) =>
            {
                items.iter().map(|item| (item.clone(), other.clone())).collect()
            }
            (other, Value::Array(items))
                if is_zero(other)
                    || (matches!(op, BinOp::Mul(_)) && !matches!(other, Value::Array(_))) =>
            {
                items.iter().map(|item| (other.clone(), item.clone())).collect()
            }
            _ => {
                return fail(
                    at,
                    format!(
                        "this combines {} with {}; add like to like, and multiply vectors with `dot`",
                        left.describe(),
                        right.describe()
                    ),
                );
            }
        };
        Ok(Value::Array(
            pairs.into_iter().map(|(a, b)| self.arithmetic(op, a, b, at)).collect::<Result<_>>()?,
        ))
    }

    fn on_numbers(&mut self, op: &BinOp, a: Id, b: Id, at: At<'_>) -> Result<Id> {
        match op {
            BinOp::Add(_) => Ok(self.graph.add(a, b)),
            BinOp::Sub(_) => Ok(self.graph.sub(a, b)),
            BinOp::Mul(_) => Ok(self.graph.mul(a, b)),
            BinOp::Div(_) => {
                let inverse = self.power(b, &Rational::integer(-1), at)?;
                Ok(self.graph.mul(a, inverse))
            }
            BinOp::BitXor(_) => {
                fail(at, "`^` is not a power in Rust; write `.powi(n)` or `.powf(x)`")
            }
            BinOp::Eq(_)
            | BinOp::Ne(_)
            | BinOp::Lt(_)
            | BinOp::Le(_)
            | BinOp::Gt(_)
            | BinOp::Ge(_) => fail(
                at,
                "a kernel is one smooth formula, so only indices can be compared; remove the condition (a source at zero distance is left out where the kernel is not finite)",
            ),
            BinOp::AddAssign(_)
            | BinOp::SubAssign(_)
            | BinOp::MulAssign(_)
            | BinOp::DivAssign(_) => fail(at, NO_ASSIGNMENT),
            _ => fail(at, "this operator is not smooth; write `+`, `-`, `*` or `/`"),
        }
    }
}

const NO_LOOPS: &str = "a kernel cannot loop; write `vector(|i| ..)`, `matrix(|i, j| ..)` or `dot`";
const NO_ASSIGNMENT: &str = "a kernel cannot assign; name the new value with `let`";

fn is_zero(value: &Value<'_>) -> bool {
    matches!(value, Value::Index(0) | Value::Scalar(Scalar { node: Id::ZERO, .. }))
}

fn on_indices<'a>(op: &BinOp, a: i64, b: i64, at: At<'_>) -> Outcome<'a> {
    let number = match op {
        BinOp::Eq(_) => return Ok(Value::Bool(a == b)),
        BinOp::Ne(_) => return Ok(Value::Bool(a != b)),
        BinOp::Lt(_) => return Ok(Value::Bool(a < b)),
        BinOp::Le(_) => return Ok(Value::Bool(a <= b)),
        BinOp::Gt(_) => return Ok(Value::Bool(a > b)),
        BinOp::Ge(_) => return Ok(Value::Bool(a >= b)),
        BinOp::Add(_) => a.checked_add(b),
        BinOp::Sub(_) => a.checked_sub(b),
        BinOp::Mul(_) => a.checked_mul(b),
        BinOp::Div(_) => a.checked_div(b),
        BinOp::Rem(_) => a.checked_rem(b),
        _ => {
            return fail(
                at,
                "indices take `+`, `-`, `*`, `/`, `%` and comparisons; write one of those",
            );
        }
    };
    number
        .map(Value::Index)
        .map_or_else(|| fail(at, "this overflows or divides by zero; correct the indices"), Ok)
}
