//! What an expression stands for while the body is read.

use std::cell::Cell;
use std::rc::Rc;

use syn::{ExprClosure, Ident};

use super::shape::Shape;
use crate::algebra::fuel::burn;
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
    Index(i64),
    Bool(bool),
    Array(Rc<[Value<'a>]>),
    Tuple(Rc<[Value<'a>]>),
    Closure(&'a ExprClosure, Scope<'a>),
    Lazy(Rc<Lazy<'a>>),
}

/// An array from a closure, whose length Rust infers from its use.
pub(super) struct Lazy<'a> {
    pub closure: Value<'a>,
    /// The indices that are known already, and how many the closure takes.
    pub indices: Vec<i64>,
    pub rank: usize,
    /// The length at each rank, once something has depended on it.
    pub lengths: Rc<[Cell<Option<usize>>; 2]>,
}

impl<'a> Value<'a> {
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
        match self {
            Value::Array(items) | Value::Tuple(items) => items.iter().any(Value::has_open_length),
            other => matches!(other, Value::Lazy(_)),
        }
    }

    pub(super) fn describe(&self) -> String {
        match self {
            Value::Scalar(_) => "a number".to_owned(),
            Value::Index(_) => "an integer".to_owned(),
            Value::Bool(_) => "a truth value".to_owned(),
            Value::Array(items) => format!("an array of {}", items.len()),
            Value::Lazy(_) => "an array".to_owned(),
            Value::Tuple(items) => format!("a tuple of {}", items.len()),
            Value::Closure(..) => "a closure".to_owned(),
        }
    }
}

/// The names in scope, the latest first.
#[derive(Clone, Default)]
pub(super) struct Scope<'a>(Option<Rc<(String, Value<'a>, Scope<'a>)>>);

impl<'a> Scope<'a> {
    pub(super) fn bind(&mut self, name: &Ident, value: Value<'a>) {
        *self = Scope(Some(Rc::new((name.to_string(), value, self.clone()))));
    }

    pub(super) fn get(&self, name: &str) -> Option<&Value<'a>> {
        let mut scope = self;
        while let Some(binding) = &scope.0 {
            if binding.0 == name {
                return Some(&binding.1);
            }
            scope = &binding.2;
        }
        None
    }
}

impl Drop for Scope<'_> {
    /// Unlinks in a loop, since a body may have thousands of `let`s.
    fn drop(&mut self) {
        while let Some((_, value, mut rest)) = self.0.take().and_then(Rc::into_inner) {
            drop(value);
            self.0 = rest.0.take();
        }
    }
}
