//! The methods of arrays, ranges and iterators. An iterator is the list of all that it will give.

use std::rc::Rc;

use syn::{BinOp, ExprMethodCall, Result};

use super::interpret::{At, Interpreter, fail, spend, whole};
use super::value::{Outcome, Value};
use crate::limits::MAX_TURNS;

type Items<'a> = Rc<[Value<'a>]>;

const KNOWN: &str = "`iter`, `map`, `zip`, `enumerate`, `filter`, `rev`, `skip`, `take`, `sum`, `product` and `fold`";

impl<'a> Interpreter<'a> {
    /// What a `for` loop over the value gives.
    pub(super) fn iterate(&mut self, value: Value<'a>, at: At<'_>) -> Result<Items<'a>> {
        match value {
            Value::Items(items) => Ok(items),
            Value::Range(start, Some(end)) if end.saturating_sub(start) <= MAX_TURNS as i64 => {
                spend(end.saturating_sub(start).max(0) as usize)?;
                Ok((start..end).map(Value::index).collect())
            }
            Value::Range(..) => fail(
                at,
                format!("this is unrolled, so it may have at most {MAX_TURNS} items; write an end"),
            ),
            array => self.parts(array, None, at),
        }
    }

    /// The same for one side of a `zip`, where a range needs no end.
    fn beside(&mut self, value: Value<'a>, len: usize, at: At<'_>) -> Result<Items<'a>> {
        match value {
            Value::Range(start, None) => {
                self.iterate(Value::Range(start, Some(start.saturating_add(len as i64))), at)
            }
            value => self.iterate(value, at),
        }
    }

    pub(super) fn zip(&mut self, a: Value<'a>, b: Value<'a>, at: At<'_>) -> Outcome<'a> {
        let (a, b) = (self.beside(a, MAX_TURNS, at)?, self.beside(b, MAX_TURNS, at)?);
        let pairs =
            a.iter().zip(b.iter()).map(|(a, b)| Value::Tuple([a.clone(), b.clone()].into()));
        Ok(Value::Items(pairs.collect()))
    }

    /// `receiver` is a mutable reference where the method changes it.
    pub(super) fn on_sequence(
        &mut self,
        call: &'a ExprMethodCall,
        receiver: Value<'a>,
        arguments: &[Value<'a>],
    ) -> Outcome<'a> {
        let (at, name) = (&call.method, call.method.to_string());
        let count =
            |value: &Value<'a>| Ok::<_, syn::Error>(whole(value, &call.args)?.max(0) as usize);
        match (name.as_str(), arguments) {
            ("zip", [other]) => return self.zip(receiver, other.clone(), at),
            ("enumerate", []) => return self.zip(Value::Range(0, None), receiver, at),
            ("as_slice" | "as_ref" | "each_ref" | "to_vec" | "try_into", []) => {
                return Ok(receiver);
            }
            _ => {}
        }
        let is_array = matches!(receiver, Value::Array(_) | Value::Lazy(_) | Value::Outside(_));
        let items = match (name.as_str(), arguments) {
            ("take", [len]) => self.beside(receiver, count(len)?, at)?,
            _ => self.iterate(receiver, at)?,
        };
        spend(items.len())?;
        let each = items.iter().cloned();
        let mut mapped = |function: &Value<'a>| {
            items
                .iter()
                .map(|item| self.apply(function, vec![item.clone()], at))
                .collect::<Result<Items<'a>>>()
        };
        Ok(Value::Items(match (name.as_str(), arguments) {
            ("iter" | "into_iter" | "iter_mut" | "copied" | "cloned", []) => items,
            ("map", [function]) if is_array => return mapped(function).map(Value::Array),
            ("map", [function]) => mapped(function)?,
            ("for_each", [function]) => return mapped(function).map(|_| Value::unit()),
            ("filter", [function]) => {
                let verdicts = mapped(function)?;
                if !verdicts.iter().all(|verdict| matches!(verdict, Value::Bool(_))) {
                    return fail(
                        &call.args,
                        "this must be known at build time; compare indices, as in `i != j`",
                    );
                }
                each.zip(verdicts.iter())
                    .filter(|own| matches!(own.1, Value::Bool(true)))
                    .map(|own| own.0)
                    .collect()
            }
            ("flat_map", [function]) => {
                let lists = mapped(function)?;
                self.joined(&lists, at)?
            }
            ("flatten" | "as_flattened", []) => self.joined(&items, at)?,
            ("chain", [other]) => self.joined(&[Value::Items(items), other.clone()], at)?,
            ("rev", []) => each.rev().collect(),
            ("skip", [len]) => each.skip(count(len)?).collect(),
            ("take", [len]) => each.take(count(len)?).collect(),
            ("step_by", [len]) => each.step_by(count(len)?.max(1)).collect(),
            ("windows", [len]) => {
                items.windows(count(len)?.max(1)).map(|own| Value::Array(own.into())).collect()
            }
            ("chunks", [len]) => {
                items.chunks(count(len)?.max(1)).map(|own| Value::Array(own.into())).collect()
            }
            ("first", []) if !items.is_empty() => return Ok(items[0].clone()),
            ("last", []) if !items.is_empty() => return Ok(items[items.len() - 1].clone()),
            ("collect", []) => return Ok(Value::Array(items)),
            ("len" | "count", []) => return Ok(Value::index(items.len() as i64)),
            _ => return self.reduction(call, &items, arguments),
        }))
    }

    fn joined(&mut self, lists: &[Value<'a>], at: At<'_>) -> Result<Items<'a>> {
        let lists = lists.iter().map(|list| self.iterate(list.clone(), at));
        let items = lists.collect::<Result<Vec<_>>>()?.concat();
        spend(items.len())?;
        Ok(items.into())
    }

    fn reduction(
        &mut self,
        call: &ExprMethodCall,
        items: &[Value<'a>],
        arguments: &[Value<'a>],
    ) -> Outcome<'a> {
        let (at, name) = (&call.method, call.method.to_string());
        let mut fold = |first: &Value<'a>, rest: &[Value<'a>], function: &Value<'a>| {
            rest.iter().try_fold(first.clone(), |so_far, item| {
                self.apply(function, vec![so_far, item.clone()], at)
            })
        };
        let (op, empty) = match (name.as_str(), arguments, items) {
            ("fold", [first, function], rest) | ("reduce", [function], [first, rest @ ..]) => {
                return fold(first, rest, function);
            }
            ("sum", [], _) => (BinOp::Add(Default::default()), 0),
            ("product", [], _) => (BinOp::Mul(Default::default()), 1),
            _ => {
                return fail(
                    at,
                    format!(
                        "the attribute cannot follow `{name}` on arrays and iterators; write a `for` loop, or use {KNOWN}"
                    ),
                );
            }
        };
        let total = items.iter().try_fold(Value::index(empty), |so_far, item| {
            self.arithmetic(&op, so_far, item.clone(), at)
        })?;
        match total {
            // Nothing shows its type. As a number, it is refused where it would round.
            Value::Index(whole, _) if items.is_empty() => {
                Ok(Value::real(self.graph.integer(whole)))
            }
            total => Ok(total),
        }
    }
}
