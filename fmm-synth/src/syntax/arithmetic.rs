//! Binary operators: on indices, on numbers, and in equations on whole arrays.

use syn::{BinOp, Expr, ExprBinary, Result};

use super::interpret::{At, Interpreter, fail, spend};
use super::scope::Scope;
use super::value::{Outcome, Scalar, Value};
use crate::algebra::{Field, Rational};
use crate::graph::Id;

impl<'a> Interpreter<'a> {
    /// A run of binary operators, from the left, without recursion.
    pub(super) fn chain(&mut self, last: &'a ExprBinary, scope: &Scope<'a>) -> Outcome<'a> {
        if let Some(op) = without_assignment(&last.op) {
            let (right, place) = (self.eval(&last.right, scope)?, self.place(&last.left, scope)?);
            let left = self.load(place.clone(), &last.left)?;
            let value = self.arithmetic(&op, left, right, &last.op)?;
            return self.store(&place, value, &last.left);
        }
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

    pub(super) fn arithmetic(
        &mut self,
        op: &BinOp,
        left: Value<'a>,
        right: Value<'a>,
        at: At<'_>,
    ) -> Outcome<'a> {
        spend(2)?;
        let (left, right) = (self.operand(left, at)?, self.operand(right, at)?);
        let is_sum = matches!(op, BinOp::Add(_) | BinOp::Sub(_));
        let pairs: Vec<(Value<'a>, Value<'a>)> = match (&left, &right) {
            (Value::Bool(_) | Value::Condition(_), Value::Bool(_) | Value::Condition(_)) => {
                return self.logic(op, [left, right], at);
            }
            (&Value::Index(a, a_is_rounded), &Value::Index(b, b_is_rounded))
                if !(self.in_equation && matches!(op, BinOp::Div(_))) =>
            {
                return on_indices(op, [a, b], a_is_rounded || b_is_rounded, at);
            }
            (Value::Scalar(_) | Value::Index(..), Value::Scalar(_) | Value::Index(..)) => {
                let (a, b) = (self.scalar(&left, at)?, self.scalar(&right, at)?);
                if is_comparison(op) {
                    return self.compare(op, a, b, at);
                }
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

    /// A constant from outside counts as a number here.
    fn operand(&mut self, value: Value<'a>, at: At<'_>) -> Outcome<'a> {
        match self.load(value, at)? {
            value @ Value::Outside(_) => self.scalar(&value, at).map(Value::Scalar),
            value => Ok(value),
        }
    }

    fn logic(&mut self, op: &BinOp, both: [Value<'a>; 2], at: At<'_>) -> Outcome<'a> {
        let [a, b] = both.map(|truth| match truth {
            Value::Condition(holds) => holds,
            Value::Bool(true) => Id::ONE,
            _ => Id::ZERO,
        });
        let not_b = self.graph.sub(Id::ONE, b);
        let [if_a, otherwise] = match op {
            BinOp::And(_) | BinOp::BitAnd(_) => [b, Id::ZERO],
            BinOp::Or(_) | BinOp::BitOr(_) => [Id::ONE, b],
            BinOp::Eq(_) => [b, not_b],
            BinOp::Ne(_) | BinOp::BitXor(_) => [not_b, b],
            _ => return fail(at, "this does not apply to truth values; write `&&` or `||`"),
        };
        Ok(Value::truth(self.graph.choose(Id::ZERO, a, if_a, otherwise)))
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
            _ => fail(at, "this operator is not smooth; write `+`, `-`, `*` or `/`"),
        }
    }
}

fn is_comparison(op: &BinOp) -> bool {
    use BinOp::*;
    matches!(op, Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_))
}

/// The `+` of `+=`.
fn without_assignment(op: &BinOp) -> Option<BinOp> {
    Some(match op {
        BinOp::AddAssign(_) => BinOp::Add(Default::default()),
        BinOp::SubAssign(_) => BinOp::Sub(Default::default()),
        BinOp::MulAssign(_) => BinOp::Mul(Default::default()),
        BinOp::DivAssign(_) => BinOp::Div(Default::default()),
        BinOp::RemAssign(_) => BinOp::Rem(Default::default()),
        _ => return None,
    })
}

fn is_zero(value: &Value<'_>) -> bool {
    matches!(value, Value::Index(0, _) | Value::Scalar(Scalar { node: Id::ZERO, .. }))
}

fn on_indices<'a>(op: &BinOp, [a, b]: [i64; 2], is_rounded: bool, at: At<'_>) -> Outcome<'a> {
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
        BinOp::BitAnd(_) => Some(a & b),
        BinOp::BitOr(_) => Some(a | b),
        BinOp::BitXor(_) => Some(a ^ b),
        BinOp::Shl(_) if (0..31).contains(&b) => {
            a.checked_mul(1 << b).filter(|&x| i32::try_from(x).is_ok())
        }
        BinOp::Shr(_) if (0..64).contains(&b) => Some(a >> b),
        _ => None,
    };
    number
        .map(|own| Value::Index(own, is_rounded || matches!(op, BinOp::Div(_)) && a % b != 0))
        .map_or_else(|| fail(at, "this overflows or divides by zero; correct the indices"), Ok)
}
