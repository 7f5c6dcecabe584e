//! Patterns, assignment and mutable references.

use std::rc::Rc;

use syn::{BinOp, Expr, Ident, Member, Pat, RangeLimits, Result, UnOp};

use super::interpret::{At, Interpreter, fail, spend, whole};
use super::scope::{Meaning, Moment, Scope, Variable};
use super::value::{Outcome, Value};

impl<'a> Interpreter<'a> {
    pub(super) fn define(&mut self, name: &Ident, value: Value<'a>, scope: &mut Scope<'a>) {
        self.now += 1;
        scope.bind(name, self.now, value);
    }

    /// The moments for a closure that is to see the variables as they are now.
    pub(super) fn moments_to_now(&self) -> Rc<[Moment]> {
        self.moments.iter().copied().chain([self.now]).collect()
    }

    /// The names of a `let` without a value.
    pub(super) fn declare(&mut self, pattern: &'a Pat, scope: &mut Scope<'a>) -> Result<()> {
        match pattern {
            Pat::Type(typed) => self.declare(&typed.pat, scope),
            Pat::Tuple(tuple) => tuple.elems.iter().try_for_each(|own| self.declare(own, scope)),
            _ => self.bind(pattern, Value::unit(), scope),
        }
    }

    pub(super) fn bind(
        &mut self,
        pattern: &'a Pat,
        value: Value<'a>,
        scope: &mut Scope<'a>,
    ) -> Result<()> {
        match self.matches(pattern, value, scope)? {
            true => Ok(()),
            false => fail(pattern, "this does not match every value; write a name"),
        }
    }

    /// Whether a value matches a pattern, whose names it then gives their values.
    pub(super) fn matches(
        &mut self,
        pattern: &'a Pat,
        value: Value<'a>,
        scope: &mut Scope<'a>,
    ) -> Result<bool> {
        match pattern {
            Pat::Wild(_) => Ok(true),
            Pat::Paren(inner) => self.matches(&inner.pat, value, scope),
            Pat::Reference(inner) => {
                let value = self.load(value, pattern)?;
                self.matches(&inner.pat, value, scope)
            }
            Pat::Type(typed) => {
                let value = self.ascribe(value, &typed.ty, scope, typed)?;
                self.matches(&typed.pat, value, scope)
            }
            Pat::Ident(name)
                if name.subpat.is_none() && name.by_ref.and(name.mutability).is_none() =>
            {
                if let Some(Meaning::Item(syn::Item::Const(constant), outer)) =
                    scope.get(&name.ident.to_string())
                {
                    let constant = self.eval(&constant.expr, &outer)?;
                    return self.is_equal(value, constant, pattern);
                }
                self.define(&name.ident, value, scope);
                Ok(true)
            }
            Pat::Lit(literal) => {
                let literal = self.literal(&literal.lit)?;
                self.is_equal(value, literal, pattern)
            }
            Pat::Range(range) => {
                let value = whole(&value, pattern)?;
                let mut limit = |limit: &'a Option<Box<Expr>>| {
                    limit.as_ref().map(|limit| whole(&self.eval(limit, scope)?, limit)).transpose()
                };
                let is_closed = matches!(range.limits, RangeLimits::Closed(_));
                let is_below =
                    limit(&range.end)?.is_none_or(|end| value < end || is_closed && value == end);
                Ok(is_below && limit(&range.start)?.is_none_or(|start| start <= value))
            }
            Pat::Or(cases) => {
                let mut each =
                    cases.cases.iter().map(|case| self.matches(case, value.clone(), scope));
                each.find(|outcome| !matches!(outcome, Ok(false))).unwrap_or(Ok(false))
            }
            Pat::Guard(own) => {
                Ok(self.matches(&own.pat, value, scope)? && self.decided(&own.guard, scope)?)
            }
            Pat::Tuple(syn::PatTuple { elems, .. }) | Pat::Slice(syn::PatSlice { elems, .. }) => {
                self.all_match(Vec::from_iter(elems), value, scope, pattern)
            }
            _ => fail(
                pattern,
                "write a name, `_`, or an array or tuple pattern that matches the value",
            ),
        }
    }

    fn is_equal(&mut self, a: Value<'a>, b: Value<'a>, at: At<'_>) -> Result<bool> {
        match self.arithmetic(&BinOp::Eq(Default::default()), a, b, at)? {
            Value::Bool(truth) => Ok(truth),
            _ => fail(at, "a `match` must be decided at build time; write `if` and `else`"),
        }
    }

    fn all_match(
        &mut self,
        patterns: Vec<&'a Pat>,
        value: Value<'a>,
        scope: &mut Scope<'a>,
        at: At<'_>,
    ) -> Result<bool> {
        let rest = patterns.iter().position(|pattern| matches!(pattern, Pat::Rest(_)));
        let items = self.parts(value, rest.is_none().then_some(patterns.len()), at)?;
        if patterns.len() - usize::from(rest.is_some()) > items.len()
            || rest.is_none() && patterns.len() < items.len()
        {
            return fail(at, format!("the value has {} items; write a name for each", items.len()));
        }
        for (index, pattern) in patterns.iter().enumerate().filter(|own| Some(own.0) != rest) {
            let is_after = rest.is_some_and(|rest| index > rest);
            let from = if is_after { items.len() + index - patterns.len() } else { index };
            if !self.matches(pattern, items[from].clone(), scope)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The items of a tuple or array. Through a mutable reference, they are references too.
    pub(super) fn parts(
        &mut self,
        value: Value<'a>,
        len: Option<usize>,
        at: At<'_>,
    ) -> Result<Rc<[Value<'a>]>> {
        let items = match self.load(value.clone(), at)? {
            Value::Tuple(items) => items,
            array => self.items(&array, len, at)?,
        };
        let Value::Place(variable, path) = value else { return Ok(items) };
        Ok((0..items.len())
            .map(|index| Value::Place(variable.clone(), [&path[..], &[index]].concat()))
            .collect())
    }

    /// A mutable reference to what an expression names. One that names nothing gets a new variable.
    pub(super) fn place(&mut self, expr: &'a Expr, scope: &Scope<'a>) -> Outcome<'a> {
        spend(1)?;
        let (mut steps, mut inner) = (Vec::new(), expr);
        loop {
            inner = match inner {
                Expr::Paren(syn::ExprParen { expr, .. })
                | Expr::Group(syn::ExprGroup { expr, .. })
                | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr, .. }) => expr,
                Expr::Index(index) => {
                    steps.push(whole(&self.eval(&index.index, scope)?, &index.index)?);
                    &index.expr
                }
                Expr::Field(syn::ExprField { base, member: Member::Unnamed(at), .. }) => {
                    steps.push(at.index.into());
                    base
                }
                Expr::Field(field) => {
                    return fail(
                        &field.member,
                        "assign the whole number, as in `z = Complex64::new(re, z.im)`",
                    );
                }
                _ => break,
            };
        }
        let named = if let Expr::Path(path) = inner { path.path.get_ident() } else { None };
        let variable = match named.and_then(|name| scope.get(&name.to_string())) {
            Some(Meaning::Variable(variable)) => variable,
            _ => {
                let value = self.eval_or_refer(inner, scope)?;
                self.now += 1;
                Variable::new(self.now, value)
            }
        };
        let mut place = (variable, Vec::new());
        loop {
            let mut value = self.read(&place.0, &place.1, expr)?;
            if let Value::Place(variable, path) = &value {
                place = (variable.clone(), path.clone());
                value = self.load(value, expr)?;
            }
            let Some(step) = steps.pop() else { return Ok(Value::Place(place.0, place.1)) };
            self.part(&value, step, expr)?;
            place.1.push(step as usize);
        }
    }

    fn part(&mut self, value: &Value<'a>, index: i64, at: At<'_>) -> Outcome<'a> {
        match value {
            Value::Tuple(items) => self.item(&Value::Array(items.clone()), index, at),
            _ => self.item(value, index, at),
        }
    }

    fn read(&mut self, variable: &Variable<'a>, path: &[usize], at: At<'_>) -> Outcome<'a> {
        let whole = variable.read(&self.moments);
        path.iter().try_fold(whole, |value, &index| self.part(&value, index as i64, at))
    }

    /// What a mutable reference refers to, or else the value itself.
    pub(super) fn load(&mut self, mut value: Value<'a>, at: At<'_>) -> Outcome<'a> {
        while let Value::Place(variable, path) = value {
            spend(1)?;
            value = self.read(&variable, &path, at)?;
        }
        Ok(value)
    }

    pub(super) fn assign(
        &mut self,
        left: &'a Expr,
        value: Value<'a>,
        scope: &Scope<'a>,
    ) -> Outcome<'a> {
        match left {
            Expr::Infer(_) => Ok(Value::unit()),
            Expr::Tuple(syn::ExprTuple { elems, .. })
            | Expr::Array(syn::ExprArray { elems, .. }) => {
                let items = self.parts(value, Some(elems.len()), left)?;
                let mut both = elems.iter().zip(items.iter().cloned());
                both.try_fold(Value::unit(), |_, (left, item)| self.assign(left, item, scope))
            }
            Expr::Path(_) if matches!(self.eval_or_refer(left, scope)?, Value::Place(..)) => {
                fail(left, "a reference cannot be moved in a kernel; take a new one with `let`")
            }
            _ => {
                let place = self.place(left, scope)?;
                self.store(&place, value, left)
            }
        }
    }

    pub(super) fn store(&mut self, place: &Value<'a>, value: Value<'a>, at: At<'_>) -> Outcome<'a> {
        let Value::Place(variable, path) = place else { return fail(at, "write a variable here") };
        if variable.first_of(&self.moments).is_some() {
            return fail(
                at,
                "this cannot be changed from within `vector`, `matrix`, `from_fn`, a `move` closure or a condition on parameters or data; fill arrays in a `for` loop, and let the others give values",
            );
        }
        let whole = self.replaced(variable.read(&[]), path, value, at)?;
        self.now += 1;
        variable.write(self.now, whole);
        Ok(Value::unit())
    }

    fn replaced(
        &mut self,
        old: Value<'a>,
        path: &[usize],
        new: Value<'a>,
        at: At<'_>,
    ) -> Outcome<'a> {
        let Some((&index, rest)) = path.split_first() else {
            return self.like(new, Some(&old), at);
        };
        let (is_tuple, mut items) =
            (matches!(old, Value::Tuple(_)), self.parts(old, None, at)?.to_vec());
        spend(items.len())?;
        let item = self.item(&Value::Array(items.as_slice().into()), index as i64, at)?;
        items[index] = self.replaced(item, rest, new, at)?;
        Ok(if is_tuple { Value::Tuple(items.into()) } else { Value::Array(items.into()) })
    }
}
