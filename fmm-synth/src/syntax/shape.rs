//! The types that a kernel takes and returns.

use std::fmt;

use syn::{Error, Expr, Lit, Result, Type};

use crate::limits::{MAX_COMPONENTS, MAX_ITEMS};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Real,
    Complex,
    Array(Box<Shape>, usize),
    Tuple(Vec<Shape>),
}

impl Shape {
    pub(crate) fn array(self, len: usize) -> Shape {
        Shape::Array(Box::new(self), len)
    }

    pub(crate) fn scalar(complex: bool) -> Shape {
        if complex { Shape::Complex } else { Shape::Real }
    }

    pub(super) fn parse(ty: &Type) -> Result<Shape> {
        let is_named = |name: &str| matches!(ty, Type::Path(path) if path.path.segments.last().is_some_and(|last| last.ident == name));
        let shape = match ty {
            Type::Group(inner) => Shape::parse(&inner.elem)?,
            Type::Paren(inner) => Shape::parse(&inner.elem)?,
            _ if is_named("f64") => Shape::Real,
            _ if is_named("Complex64") => Shape::Complex,
            Type::Array(array) => Shape::parse(&array.elem)?.array(length(&array.len)?),
            Type::Tuple(tuple) if (1..=MAX_ITEMS).contains(&tuple.elems.len()) => {
                Shape::Tuple(tuple.elems.iter().map(Shape::parse).collect::<Result<_>>()?)
            }
            _ => {
                let message = format!(
                    "write this type as `f64`, `Complex64`, an array of them, or a tuple of up to {MAX_ITEMS} of those"
                );
                return Err(Error::new_spanned(ty, message));
            }
        };
        if shape.components().len() > MAX_COMPONENTS {
            return Err(Error::new_spanned(
                ty,
                format!("a value may hold at most {MAX_COMPONENTS} numbers; use a smaller type"),
            ));
        }
        Ok(shape)
    }

    /// Each number's path, such as `[0][1]`, and whether it is complex.
    pub(crate) fn components(&self) -> Vec<(String, bool)> {
        let within = |step: String, shape: &Shape| {
            shape
                .components()
                .into_iter()
                .map(move |(path, complex)| (format!("{step}{path}"), complex))
        };
        match self {
            Shape::Real | Shape::Complex => vec![(String::new(), *self == Shape::Complex)],
            Shape::Array(item, len) => {
                (0..*len).flat_map(|index| within(format!("[{index}]"), item)).collect()
            }
            Shape::Tuple(items) => items
                .iter()
                .enumerate()
                .flat_map(|(index, item)| within(format!(".{index}"), item))
                .collect(),
        }
    }

    /// How many real numbers it holds.
    pub(crate) fn reals(&self) -> usize {
        self.components().iter().map(|(_, complex)| 1 + usize::from(*complex)).sum()
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.components().iter().any(|(_, complex)| *complex)
    }

    /// The same with every number real, or every number complex.
    pub(crate) fn with_scalars(&self, complex: bool) -> Shape {
        match self {
            Shape::Real | Shape::Complex => Shape::scalar(complex),
            Shape::Array(item, len) => item.with_scalars(complex).array(*len),
            Shape::Tuple(items) => {
                Shape::Tuple(items.iter().map(|item| item.with_scalars(complex)).collect())
            }
        }
    }

    /// The items of a tuple, or else itself.
    pub(crate) fn items(&self) -> &[Shape] {
        match self {
            Shape::Tuple(items) => items,
            _ => std::slice::from_ref(self),
        }
    }
}

/// The value of an integer literal.
pub(super) fn literal(expr: &Expr) -> Option<usize> {
    match expr {
        Expr::Group(inner) => literal(&inner.expr),
        Expr::Lit(syn::ExprLit { lit: Lit::Int(value), .. }) => value.base10_parse().ok(),
        _ => None,
    }
}

pub(super) fn length(expr: &Expr) -> Result<usize> {
    literal(expr).filter(|len| (1..=MAX_COMPONENTS).contains(len)).ok_or_else(|| {
        Error::new_spanned(expr, format!("write the length as a number from 1 to {MAX_COMPONENTS}"))
    })
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Shape::Real => write!(f, "f64"),
            Shape::Complex => write!(f, "Complex64"),
            Shape::Array(item, len) => write!(f, "[{item}; {len}]"),
            Shape::Tuple(items) => {
                write!(f, "({})", Vec::from_iter(items.iter().map(Shape::to_string)).join(", "))
            }
        }
    }
}
