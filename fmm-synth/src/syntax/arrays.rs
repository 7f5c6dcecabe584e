//! Arrays and closures: their items, lengths and shapes.

use std::rc::Rc;

use syn::{Result, ReturnType, Type};

use super::interpret::{At, Interpreter, fail};
use super::shape::{self, Shape};
use super::value::{Lazy, Outcome, Scalar, Value};
use crate::algebra::fuel::burn;

impl Interpreter<'_> {
    pub(super) fn scalar(&mut self, value: &Value<'_>, at: At<'_>) -> Result<Scalar> {
        match value {
            Value::Scalar(number) => Ok(*number),
            Value::Index(whole) => Ok(Scalar { node: self.graph.integer(*whole), complex: false }),
            _ => fail(at, format!("this is {}; write a single number here", value.describe())),
        }
    }

    pub(super) fn apply<'a>(
        &mut self,
        function: &Value<'a>,
        arguments: Vec<Value<'a>>,
        at: At<'_>,
    ) -> Outcome<'a> {
        match function {
            Value::Closure(closure, scope) if closure.inputs.len() == arguments.len() => {
                let mut scope = scope.clone();
                for (pattern, argument) in closure.inputs.iter().zip(arguments) {
                    self.bind(pattern, argument, &mut scope)?;
                }
                let value = self.eval(&closure.body, &scope)?;
                match &closure.output {
                    ReturnType::Type(_, ty) => self.ascribe(value, ty, ty),
                    ReturnType::Default => Ok(value),
                }
            }
            Value::Closure(closure, _) => fail(
                closure,
                format!(
                    "write a closure that takes as many arguments as it is given: {}",
                    arguments.len()
                ),
            ),
            _ => fail(
                at,
                format!("this is {}; write a closure such as `|i| r[i]`", function.describe()),
            ),
        }
    }

    pub(super) fn item<'a>(&mut self, array: &Value<'a>, index: i64, at: At<'_>) -> Outcome<'a> {
        match array {
            Value::Array(items) => {
                match usize::try_from(index).ok().and_then(|index| items.get(index)) {
                    Some(item) => Ok(item.clone()),
                    None => fail(
                        at,
                        format!(
                            "index {index} is out of range; write one from 0 to {}",
                            items.len() as i64 - 1
                        ),
                    ),
                }
            }
            Value::Lazy(lazy) => {
                let indices = [&lazy.indices[..], &[index]].concat();
                if indices.len() == lazy.rank {
                    let arguments = indices.into_iter().map(Value::Index).collect();
                    return self.apply(&lazy.closure, arguments, at);
                }
                let (closure, lengths) = (lazy.closure.clone(), lazy.lengths.clone());
                Ok(Value::Lazy(Rc::new(Lazy { closure, indices, rank: lazy.rank, lengths })))
            }
            _ => fail(at, format!("this is {}, not an array; remove the index", array.describe())),
        }
    }

    /// All items of an array. One whose length is still open takes `len`, or else the dimension.
    pub(super) fn items<'a>(
        &mut self,
        array: &Value<'a>,
        len: Option<usize>,
        at: At<'_>,
    ) -> Result<Rc<[Value<'a>]>> {
        match array {
            Value::Array(items) if len.is_none_or(|len| len == items.len()) => Ok(items.clone()),
            Value::Lazy(lazy) => {
                let known = &lazy.lengths[lazy.indices.len()];
                let len = len.or(known.get()).unwrap_or(self.graph.dim);
                if known.replace(Some(len)).is_some_and(|known| known != len) {
                    return fail(
                        at,
                        "the length of this array is unclear; give its `let` a type such as `[f64; 2]`",
                    );
                }
                (0..len).map(|index| self.item(array, index as i64, at)).collect()
            }
            _ => fail(
                at,
                format!(
                    "this is {}; write an array{}",
                    array.describe(),
                    len.map_or(String::new(), |len| format!(" of {len}"))
                ),
            ),
        }
    }

    /// The value with its outermost array, if any, written out.
    pub(super) fn forced<'a>(&mut self, value: Value<'a>, at: At<'_>) -> Outcome<'a> {
        if matches!(value, Value::Lazy(_)) {
            self.items(&value, None, at).map(Value::Array)
        } else {
            Ok(value)
        }
    }

    /// The value under a type annotation, which may leave parts out but must not hide a length.
    pub(super) fn ascribe<'a>(&mut self, value: Value<'a>, ty: &Type, at: At<'_>) -> Outcome<'a> {
        match (Shape::parse(ty), ty, &value) {
            (Ok(shape), ..) => self.coerce(value, &shape, at),
            (_, Type::Infer(_), _) => Ok(value),
            (_, Type::Array(array), _) => {
                let is_open = matches!(value, Value::Lazy(_));
                let len = is_open.then(|| shape::length(&array.len)).transpose()?;
                let items = self.items(&value, len, at)?;
                let items = items.iter().map(|item| self.ascribe(item.clone(), &array.elem, at));
                items.collect::<Result<_>>().map(Value::Array)
            }
            (_, Type::Tuple(tuple), Value::Tuple(items)) if tuple.elems.len() == items.len() => {
                let items = items.iter().zip(&tuple.elems);
                let items = items.map(|(item, ty)| self.ascribe(item.clone(), ty, at));
                items.collect::<Result<_>>().map(Value::Tuple)
            }
            (Err(error), ..) if value.has_open_length() => Err(error),
            _ => Ok(value),
        }
    }

    /// The value as one of the given type.
    pub(super) fn coerce<'a>(
        &mut self,
        value: Value<'a>,
        shape: &Shape,
        at: At<'_>,
    ) -> Outcome<'a> {
        match (shape, &value) {
            (Shape::Real, Value::Scalar(Scalar { complex: true, .. })) => {
                fail(at, "this is complex; write its type with `Complex64`")
            }
            (Shape::Real | Shape::Complex, _) => Ok(Value::Scalar(Scalar {
                complex: *shape == Shape::Complex,
                ..self.scalar(&value, at)?
            })),
            (Shape::Array(shape, len), _) => {
                let items = self.items(&value, Some(*len), at)?;
                let items = items.iter().map(|item| self.coerce(item.clone(), shape, at));
                Ok(Value::Array(items.collect::<Result<_>>()?))
            }
            (Shape::Tuple(shapes), Value::Tuple(items)) if shapes.len() == items.len() => {
                let both = items.iter().zip(shapes);
                let items = both.map(|(item, shape)| self.coerce(item.clone(), shape, at));
                Ok(Value::Tuple(items.collect::<Result<_>>()?))
            }
            _ => fail(
                at,
                format!("this is {}; write a value of the type `{shape}`", value.describe()),
            ),
        }
    }

    /// Appends the value's numbers to `numbers`, and gives its shape.
    pub(super) fn flatten(
        &mut self,
        value: &Value<'_>,
        numbers: &mut Vec<Scalar>,
        at: At<'_>,
    ) -> Result<Shape> {
        burn(16);
        match self.forced(value.clone(), at)? {
            Value::Tuple(items) => Ok(Shape::Tuple(
                items.iter().map(|item| self.flatten(item, numbers, at)).collect::<Result<_>>()?,
            )),
            Value::Array(items) => {
                let shapes = items
                    .iter()
                    .map(|item| self.flatten(item, numbers, at))
                    .collect::<Result<Vec<_>>>()?;
                let complex = shapes.iter().any(Shape::is_complex);
                match shapes.first() {
                    Some(first) if shapes.iter().all(|shape| shape == first) => {
                        Ok(first.clone().array(shapes.len()))
                    }
                    Some(first)
                        if shapes
                            .iter()
                            .all(|shape| shape.with_scalars(true) == first.with_scalars(true)) =>
                    {
                        Ok(first.with_scalars(complex).array(shapes.len()))
                    }
                    _ => fail(at, "write an array of one or more items of one shape"),
                }
            }
            other => {
                let number = self.scalar(&other, at)?;
                numbers.push(number);
                Ok(Shape::scalar(number.complex))
            }
        }
    }
}
