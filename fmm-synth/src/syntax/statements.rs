//! Blocks, loops, `if` and `match`. Loops are unrolled.

use syn::{Block, Expr, ExprIf, ExprMatch, Item, Label, Lifetime, Result, Stmt};

use super::interpret::{At, Interpreter, fail};
use super::scope::Scope;
use super::shape::require_no_cfg;
use super::value::{Outcome, Value};
use crate::graph::Id;
use crate::limits::MAX_TURNS;

/// A way out of the usual order of things.
pub(super) enum Exit<'a> {
    Return(Value<'a>),
    Break(Option<&'a Lifetime>, Value<'a>),
    Continue(Option<&'a Lifetime>),
}

fn is_for(label: Option<&Label>, wanted: Option<&Lifetime>) -> bool {
    wanted.is_none_or(|wanted| label.is_some_and(|label| label.name.ident == wanted.ident))
}

impl<'a> Interpreter<'a> {
    pub(super) fn block(&mut self, block: &'a Block, scope: &Scope<'a>) -> Outcome<'a> {
        let items = block.stmts.iter().filter_map(|statement| match statement {
            Stmt::Item(item) => Some(item),
            _ => None,
        });
        let mut scope = scope.with_items(items);
        for (index, statement) in block.stmts.iter().enumerate() {
            match statement {
                Stmt::Local(local) => {
                    require_no_cfg(&local.attrs)?;
                    match &local.init {
                        Some(init) if init.diverge.is_some() => {
                            return fail(local, "write `let name = value;`, without the `else`");
                        }
                        Some(init) => {
                            let value = self.eval_or_refer(&init.expr, &scope)?;
                            self.bind(&local.pat, value, &mut scope)?;
                        }
                        None => self.declare(&local.pat, &mut scope)?,
                    }
                }
                Stmt::Expr(last, None) if index + 1 == block.stmts.len() => {
                    return self.eval_or_refer(last, &scope);
                }
                Stmt::Expr(other, _) => {
                    require_no_cfg(attributes(other))?;
                    self.eval(other, &scope)?;
                }
                Stmt::Item(Item::Macro(call)) => {
                    return fail(&call.mac.path, "a kernel cannot define macros; write a closure");
                }
                Stmt::Item(_) => {}
                Stmt::Macro(call) => drop(self.macro_call(&call.mac)?),
            }
        }
        Ok(Value::unit())
    }

    /// The value of a function's or closure's body, which may have come by `return`.
    pub(super) fn returned(&mut self, outcome: Outcome<'a>) -> Outcome<'a> {
        match self.exit.take() {
            Some(Exit::Return(value)) => Ok(value),
            _ => outcome,
        }
    }

    /// The value of an expression that steers or assigns, if this is one.
    pub(super) fn control(&mut self, expr: &'a Expr, scope: &Scope<'a>) -> Option<Outcome<'a>> {
        Some(match expr {
            Expr::Block(syn::ExprBlock { block, label: None, .. })
            | Expr::Const(syn::ExprConst { block, .. }) => self.block(block, scope),
            Expr::If(branch) => self.branch(branch, scope),
            Expr::Match(choice) => self.choice(choice, scope),
            Expr::Assign(assign) => self
                .eval(&assign.right, scope)
                .and_then(|value| self.assign(&assign.left, value, scope)),
            Expr::ForLoop(each) => self.eval_or_refer(&each.expr, scope).and_then(|items| {
                let items = self.iterate(items, &each.expr)?;
                self.repeat(each.label.as_ref(), &each.body, &each.for_token, |own, turn| {
                    let (Some(item), mut scope) = (items.get(turn), scope.clone()) else {
                        return Ok(None);
                    };
                    own.bind(&each.pat, item.clone(), &mut scope).map(|()| Some(scope))
                })
            }),
            Expr::While(until) => {
                self.repeat(until.label.as_ref(), &until.body, &until.while_token, |own, _| {
                    Ok(own.decided(&until.cond, scope)?.then(|| scope.clone()))
                })
            }
            Expr::Loop(ever) => {
                self.repeat(ever.label.as_ref(), &ever.body, &ever.loop_token, |_, _| {
                    Ok(Some(scope.clone()))
                })
            }
            Expr::Return(exit) => self.leave(exit.expr.as_deref(), scope, expr, Exit::Return),
            Expr::Break(exit) => self.leave(exit.expr.as_deref(), scope, expr, |value| {
                Exit::Break(exit.label.as_ref(), value)
            }),
            Expr::Continue(exit) => {
                self.leave(None, scope, expr, |_| Exit::Continue(exit.label.as_ref()))
            }
            _ => return None,
        })
    }

    fn leave(
        &mut self,
        value: Option<&'a Expr>,
        scope: &Scope<'a>,
        at: At<'_>,
        exit: impl FnOnce(Value<'a>) -> Exit<'a>,
    ) -> Outcome<'a> {
        let value = value.map_or(Ok(Value::unit()), |value| self.eval(value, scope))?;
        self.exit = Some(exit(value));
        fail(at, "there is nothing here for this to leave; remove it")
    }

    /// Runs a loop for as long as `next` gives the scope of another turn.
    fn repeat(
        &mut self,
        label: Option<&Label>,
        body: &'a Block,
        keyword: At<'_>,
        mut next: impl FnMut(&mut Self, usize) -> Result<Option<Scope<'a>>>,
    ) -> Outcome<'a> {
        for turn in 0..=MAX_TURNS {
            let Some(scope) = next(self, turn)? else { return Ok(Value::unit()) };
            let outcome = self.block(body, &scope);
            match self.exit.take() {
                Some(Exit::Break(wanted, value)) if is_for(label, wanted) => return Ok(value),
                Some(Exit::Continue(wanted)) if is_for(label, wanted) => {}
                exit => {
                    self.exit = exit;
                    outcome?;
                }
            }
        }
        fail(
            keyword,
            format!("a loop is unrolled, so it may have at most {MAX_TURNS} turns; write fewer"),
        )
    }

    /// A condition that must be known at build time.
    pub(super) fn decided(&mut self, condition: &'a Expr, scope: &Scope<'a>) -> Result<bool> {
        match self.eval(condition, scope)? {
            Value::Bool(truth) => Ok(truth),
            _ => {
                fail(condition, "this must be known at build time; compare indices, as in `i < 3`")
            }
        }
    }

    fn branch(&mut self, branch: &'a ExprIf, scope: &Scope<'a>) -> Outcome<'a> {
        let side = |own: &mut Self, truth: bool| match &branch.else_branch {
            _ if truth => own.block(&branch.then_branch, scope),
            Some((_, otherwise)) => own.eval_or_refer(otherwise, scope),
            None => Ok(Value::unit()),
        };
        match self.eval(&branch.cond, scope)? {
            Value::Bool(truth) => side(self, truth),
            Value::Condition(holds) => {
                // Both sides run, so neither may change what is around them.
                let (outer, inner) = (self.moments.clone(), self.moments_to_now());
                self.moments = inner;
                let sides = side(self, true).and_then(|first| Ok((first, side(self, false)?)));
                self.moments = outer;
                if self.exit.take().is_some() {
                    return fail(
                        &branch.cond,
                        "a condition on parameters or data only picks a value; write `let x = if .. { a } else { b };`",
                    );
                }
                let (first, second) = sides?;
                self.merge(holds, first, second, &branch.cond)
            }
            _ => fail(&branch.cond, "write a comparison, such as `i == j` or `norm(r) < a`"),
        }
    }

    /// `first` where a condition holds, and else `second`.
    fn merge(&mut self, holds: Id, first: Value<'a>, second: Value<'a>, at: At<'_>) -> Outcome<'a> {
        let first = self.like(first, Some(&second), at)?;
        let second = self.like(second, Some(&first), at)?;
        let (first, second) = (self.forced(first, at)?, self.forced(second, at)?);
        let mut each = |a: &[Value<'a>], b: &[Value<'a>]| {
            a.iter()
                .zip(b)
                .map(|(a, b)| self.merge(holds, a.clone(), b.clone(), at))
                .collect::<Result<_>>()
        };
        match (&first, &second) {
            (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
                each(a, b).map(Value::Array)
            }
            (Value::Tuple(a), Value::Tuple(b)) if a.len() == b.len() => {
                each(a, b).map(Value::Tuple)
            }
            (Value::Index(a, _), Value::Index(b, _)) if a == b => Ok(first),
            (Value::Index(..), _) => fail(
                at,
                "an index must be known at build time; let this pick a number of type `f64`",
            ),
            _ => {
                let (a, b) = (self.scalar(&first, at)?, self.scalar(&second, at)?);
                let node = self.graph.choose(Id::ZERO, holds, a.node, b.node);
                if self.graph.has_position(node) {
                    self.keep_near(node, at, "parameters and data cannot switch the far formula; let the condition pick its coefficients, or write a kernel for each case");
                }
                self.require_no_data(holds, at)?;
                Ok(if a.complex || b.complex { Value::complex(node) } else { Value::real(node) })
            }
        }
    }

    fn choice(&mut self, choice: &'a ExprMatch, scope: &Scope<'a>) -> Outcome<'a> {
        let value = self.eval(&choice.expr, scope)?;
        for arm in &choice.arms {
            require_no_cfg(&arm.attrs)?;
            let mut scope = scope.clone();
            if self.matches(&arm.pat, value.clone(), &mut scope)? {
                return self.eval_or_refer(&arm.body, &scope);
            }
        }
        fail(&choice.match_token, "no arm matches; add one for `_`")
    }
}

/// Those of an expression that can stand as a statement.
fn attributes(expr: &Expr) -> &[syn::Attribute] {
    match expr {
        Expr::Block(syn::ExprBlock { attrs, .. })
        | Expr::Call(syn::ExprCall { attrs, .. })
        | Expr::ForLoop(syn::ExprForLoop { attrs, .. })
        | Expr::If(ExprIf { attrs, .. })
        | Expr::Loop(syn::ExprLoop { attrs, .. })
        | Expr::Match(ExprMatch { attrs, .. })
        | Expr::MethodCall(syn::ExprMethodCall { attrs, .. })
        | Expr::Paren(syn::ExprParen { attrs, .. })
        | Expr::Return(syn::ExprReturn { attrs, .. })
        | Expr::While(syn::ExprWhile { attrs, .. }) => attrs,
        _ => &[],
    }
}
