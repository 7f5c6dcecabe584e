//! Arrays: their items, lengths and shapes.

use std::rc::Rc;

use proc_macro2::Literal;
use quote::quote;
use syn::{Result, Type};

use super::interpret::{At, Interpreter, check_fuel, fail, spend};
use super::scope::Scope;
use super::shape::{self, Shape};
use super::value::{Lazy, Outcome, Scalar, Value};

impl<'a> Interpreter<'a> {
    pub(super) fn scalar(&mut self, value: &Value<'a>, at: At<'_>) -> Result<Scalar> {
        match value {
            Value::Scalar(number) => Ok(*number),
            // Without a compiler, nothing else would refuse `powf(3 / 2)`.
            Value::Index(_, true) => fail(
                at,
                "this takes a quotient of integers, which drops its remainder; write decimal points, as in `3.0 / 2.0`",
            ),
            Value::Index(whole, _) => {
                Ok(Scalar { node: self.graph.integer(*whole), complex: false })
            }
            Value::Outside(constant) => Ok(self.outside_constant(constant, false)),
            Value::Place(..) => {
                self.load(value.clone(), at).and_then(|value| self.scalar(&value, at))
            }
            _ => fail(at, format!("this is {}; write a single number here", value.describe())),
        }
    }

    pub(super) fn item(&mut self, array: &Value<'a>, index: i64, at: At<'_>) -> Outcome<'a> {
        match array {
            Value::Array(items) | Value::Items(items) => {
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
                let least = &lazy.lengths[lazy.indices.len()].least;
                least.set(least.get().max(usize::try_from(index).unwrap_or(0) + 1));
                let indices = [&lazy.indices[..], &[index]].concat();
                if indices.len() < lazy.lengths.len() {
                    return Ok(Value::Lazy(Rc::new(Lazy { indices, ..Lazy::clone(lazy) })));
                }
                let outer = std::mem::replace(&mut self.moments, lazy.moments.clone());
                let item =
                    self.apply(&lazy.closure, indices.into_iter().map(Value::index).collect(), at);
                self.moments = outer;
                item
            }
            Value::Outside(array) if index >= 0 => {
                let index = Literal::i64_unsuffixed(index);
                Ok(Value::Outside(Rc::new(quote!(#array[#index]))))
            }
            _ => fail(at, format!("this is {}, not an array; remove the index", array.describe())),
        }
    }

    /// All items of an array. One whose length is still open takes `len`, or else the dimension.
    pub(super) fn items(
        &mut self,
        array: &Value<'a>,
        len: Option<usize>,
        at: At<'_>,
    ) -> Result<Rc<[Value<'a>]>> {
        check_fuel()?;
        match array {
            Value::Array(items) if len.is_none_or(|len| len == items.len()) => Ok(items.clone()),
            Value::Lazy(lazy) => {
                let known = &lazy.lengths[lazy.indices.len()].known;
                let len = len.or(known.get()).unwrap_or(self.graph.dim);
                if known.replace(Some(len)).is_some_and(|known| known != len) {
                    return fail(
                        at,
                        "the length of this array is unclear; give its `let` a type such as `[f64; 2]`",
                    );
                }
                (0..len).map(|index| self.item(array, index as i64, at)).collect()
            }
            Value::Outside(array) => {
                // The compiler refuses any other length.
                let len = len.unwrap_or(self.graph.dim);
                let literal = Literal::usize_unsuffixed(len);
                let array = Value::Outside(Rc::new(
                    quote!(::core::convert::identity::<[_; #literal]>(#array)),
                ));
                (0..len).map(|index| self.item(&array, index as i64, at)).collect()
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

    pub(super) fn slice(
        &mut self,
        array: &Value<'a>,
        start: i64,
        end: Option<i64>,
        at: At<'_>,
    ) -> Outcome<'a> {
        let end = match end {
            Some(end) => end,
            None => self.items(array, None, at)?.len() as i64,
        };
        (start..end)
            .map(|index| self.item(array, index, at))
            .collect::<Result<_>>()
            .map(Value::Array)
    }

    /// The value, with the lengths that it must have to be of the same type as another.
    pub(super) fn like(
        &mut self,
        value: Value<'a>,
        other: Option<&Value<'a>>,
        at: At<'_>,
    ) -> Outcome<'a> {
        let Some(Value::Array(others)) = other.filter(|_| value.has_open_length()) else {
            return Ok(value);
        };
        let items = self.items(&value, Some(others.len()), at)?;
        items
            .iter()
            .map(|item| self.like(item.clone(), others.first(), at))
            .collect::<Result<_>>()
            .map(Value::Array)
    }

    /// The lengths that each call of `vector`, `matrix` or `from_fn` was taken to have, by its address.
    /// An array that was only indexed has the dimension, if its closure allows that.
    pub(super) fn lengths(&mut self) -> Vec<(usize, Vec<usize>)> {
        let (lazies, dim) = (std::mem::take(&mut self.lazies), self.graph.dim);
        let shown = |lazy: &Lazy<'a>| {
            Vec::from_iter(lazy.lengths.iter().map(|own| (own.known.get(), own.least.get())))
        };
        let shown = Vec::from_iter(lazies.iter().map(|own| shown(&own.1)));
        let mut lengths = Vec::new();
        for ((address, lazy), shown) in lazies.into_iter().zip(shown) {
            let or = |usual: usize| {
                Vec::from_iter(
                    shown.iter().map(|&(known, least)| known.unwrap_or(least.max(usual))),
                )
            };
            let last = |array: Value<'a>, &len: &usize| self.item(&array, len as i64 - 1, &"");
            let fits = or(dim) == or(1) || or(dim).iter().try_fold(Value::Lazy(lazy), last).is_ok();
            lengths.push((address, or(if fits { dim } else { 1 })));
        }
        lengths
    }

    /// The value with its outermost array, if any, written out.
    pub(super) fn forced(&mut self, value: Value<'a>, at: At<'_>) -> Outcome<'a> {
        if matches!(value, Value::Lazy(_)) {
            self.items(&value, None, at).map(Value::Array)
        } else {
            Ok(value)
        }
    }

    /// The value under a type annotation, which may leave parts out but must not hide a length.
    pub(super) fn ascribe(
        &mut self,
        value: Value<'a>,
        ty: &Type,
        scope: &Scope<'a>,
        at: At<'_>,
    ) -> Outcome<'a> {
        check_fuel()?;
        match (Shape::parse(ty, scope), ty, &value) {
            (_, Type::Reference(_), Value::Place(..)) => Ok(value),
            (_, Type::Reference(to), _) if !matches!(*to.elem, Type::Slice(_)) => {
                self.ascribe(value, &to.elem, scope, at)
            }
            (Ok(shape), ..) => self.coerce(value, &shape, at),
            (_, Type::Infer(_), _) => Ok(value),
            (_, Type::Array(array), _) => {
                let is_open = matches!(value, Value::Lazy(_));
                let len = is_open.then(|| shape::length(&array.len, scope)).transpose()?;
                let items = self.items(&value, len, at)?;
                let items =
                    items.iter().map(|item| self.ascribe(item.clone(), &array.elem, scope, at));
                items.collect::<Result<_>>().map(Value::Array)
            }
            (_, Type::Tuple(tuple), Value::Tuple(items)) if tuple.elems.len() == items.len() => {
                let items = items.iter().zip(&tuple.elems);
                let items = items.map(|(item, ty)| self.ascribe(item.clone(), ty, scope, at));
                items.collect::<Result<_>>().map(Value::Tuple)
            }
            (Err(error), ..) if value.has_open_length() => Err(error),
            _ => Ok(value),
        }
    }

    /// The value as one of the given type.
    pub(super) fn coerce(&mut self, value: Value<'a>, shape: &Shape, at: At<'_>) -> Outcome<'a> {
        let value = self.load(value, at)?;
        match (shape, &value) {
            (Shape::Complex, Value::Outside(constant)) => {
                Ok(Value::Scalar(self.outside_constant(constant, true)))
            }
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
        value: &Value<'a>,
        numbers: &mut Vec<Scalar>,
        at: At<'_>,
    ) -> Result<Shape> {
        spend(16)?;
        let value = self.load(value.clone(), at)?;
        match self.forced(value, at)? {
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
