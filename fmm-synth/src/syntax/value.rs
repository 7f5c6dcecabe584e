//! What an expression stands for while the body is read.

use std::cell::Cell;
use std::rc::Rc;

use proc_macro2::TokenStream;
use syn::{ExprClosure, ItemFn, Path};

use super::scope::{Moment, Scope, Variable};
use super::shape::Shape;
use crate::algebra::fuel::{burn, is_spent};
use crate::graph::Id;

/// A value, or the error at the token that has none.
pub(super) type Outcome<'a> = syn::Result<Value<'a>>;

/// A real or complex number, by its Rust type.
#[derive(Clone, Copy)]
pub(super) struct Scalar {
    pub node: Id,
    pub complex: bool,
}

#[derive(Clone)]
pub(super) enum Value<'a> {
    Scalar(Scalar),
    /// An integer, and whether a division on the way to it has dropped a remainder.
    Index(i64, bool),
    Bool(bool),
    /// A condition on parameters or data: a node that is 1 where it holds, and else 0.
    Condition(Id),
    Array(Rc<[Value<'a>]>),
    Tuple(Rc<[Value<'a>]>),
    Lazy(Rc<Lazy<'a>>),
    /// From a start up to an end, if it has one.
    Range(i64, Option<i64>),
    /// All that an iterator will give.
    Items(Rc<[Value<'a>]>),
    /// A `move` closure has the moments at which it, and those around it, took their copies.
    Closure(&'a ExprClosure, Scope<'a>, Option<Rc<[Moment]>>),
    /// A function whose body the attribute can see.
    Function(&'a ItemFn, Scope<'a>),
    /// A function such as `f64::sqrt`, by its name.
    Named(&'a Path),
    /// A mutable reference: a variable, and the indices that lead into it.
    Place(Rc<Variable<'a>>, Vec<usize>),
    /// A constant, or a part of one, whose value and type the attribute cannot see.
    Outside(Rc<TokenStream>),
}

/// An array from a closure, whose length Rust infers from its use.
#[derive(Clone)]
pub(super) struct Lazy<'a> {
    pub closure: Value<'a>,
    /// The closure sees each variable as it was at the first of these moments in its life.
    pub moments: Rc<[Moment]>,
    /// The indices that are known already.
    pub indices: Vec<i64>,
    /// One for each argument of the closure.
    pub lengths: Rc<[Length]>,
}

/// What the uses of such an array have shown of one of its lengths.
#[derive(Default)]
pub(super) struct Length {
    pub known: Cell<Option<usize>>,
    /// One more than the highest index so far.
    pub least: Cell<usize>,
}

impl<'a> Value<'a> {
    pub(super) fn unit() -> Value<'a> {
        Value::Tuple(Rc::new([]))
    }

    /// The truth of a node that is 1 or 0.
    pub(super) fn truth(holds: Id) -> Value<'a> {
        match holds {
            Id::ZERO | Id::ONE => Value::Bool(holds == Id::ONE),
            _ => Value::Condition(holds),
        }
    }

    pub(super) fn index(whole: i64) -> Value<'a> {
        Value::Index(whole, false)
    }

    /// For a place that takes an integer, where a dropped remainder is no surprise.
    pub(super) fn meant_whole(self) -> Value<'a> {
        match self {
            Value::Index(whole, _) => Value::index(whole),
            other => other,
        }
    }

    pub(super) fn real(node: Id) -> Value<'a> {
        Value::Scalar(Scalar { node, complex: false })
    }

    pub(super) fn complex(node: Id) -> Value<'a> {
        Value::Scalar(Scalar { node, complex: true })
    }

    /// A value of the given shape; `next` is told whether each number is complex.
    pub(super) fn filled(shape: &Shape, next: &mut dyn FnMut(bool) -> Scalar) -> Value<'a> {
        match shape {
            Shape::Real | Shape::Complex => Value::Scalar(next(*shape == Shape::Complex)),
            Shape::Array(item, len) => {
                Value::Array((0..*len).map(|_| Value::filled(item, next)).collect())
            }
            Shape::Tuple(items) => {
                Value::Tuple(items.iter().map(|item| Value::filled(item, next)).collect())
            }
        }
    }

    /// Whether it holds an array from a closure that has not been written out.
    pub(super) fn has_open_length(&self) -> bool {
        burn(1);
        if is_spent() {
            return false;
        }
        match self {
            Value::Array(items) | Value::Tuple(items) => items.iter().any(Value::has_open_length),
            other => matches!(other, Value::Lazy(_)),
        }
    }

    pub(super) fn describe(&self) -> String {
        match self {
            Value::Scalar(_) => "a number".to_owned(),
            Value::Index(..) => "an integer".to_owned(),
            Value::Bool(_) | Value::Condition(_) => "a truth value".to_owned(),
            Value::Array(items) => format!("an array of {}", items.len()),
            Value::Lazy(_) => "an array".to_owned(),
            Value::Tuple(items) if items.is_empty() => "a statement without a value".to_owned(),
            Value::Tuple(items) => format!("a tuple of {}", items.len()),
            Value::Range(..) | Value::Items(_) => "an iterator".to_owned(),
            Value::Closure(..) => "a closure".to_owned(),
            Value::Function(..) | Value::Named(_) => "a function".to_owned(),
            Value::Place(..) => "a mutable reference".to_owned(),
            Value::Outside(_) => "a constant".to_owned(),
        }
    }
}
