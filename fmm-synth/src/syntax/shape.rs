//! The types that a kernel takes and returns.

use std::fmt;

use syn::{Attribute, BinOp, Error, Expr, GenericArgument, Item, Lit, PathArguments, Result, Type};

use super::scope::{Meaning, Scope};
use super::value::Value;
use crate::limits::{MAX_COMPONENTS, MAX_ITEMS};

/// Aliases of aliases, and constants made of constants, are followed this far.
const MAX_STEPS: usize = 64;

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

    pub(super) fn parse(ty: &Type, scope: &Scope<'_>) -> Result<Shape> {
        Shape::within(ty, scope, &mut { MAX_STEPS })
    }

    fn within(ty: &Type, scope: &Scope<'_>, steps: &mut usize) -> Result<Shape> {
        let last = if let Type::Path(path) = ty { path.path.segments.last() } else { None };
        let is_named = |name: &str| last.is_some_and(|last| last.ident == name);
        let alias = last.and_then(|last| scope.alias(&last.ident));
        let shape = match (ty, alias) {
            (_, Some((alias, scope))) if *steps > 0 => {
                *steps -= 1;
                require_no_cfg(&alias.attrs)?;
                Shape::within(&alias.ty, &scope, steps)?
            }
            (
                Type::Group(syn::TypeGroup { elem, .. }) | Type::Paren(syn::TypeParen { elem, .. }),
                _,
            ) => Shape::within(elem, scope, steps)?,
            _ if is_named("f64") => Shape::Real,
            _ if is_named("Complex64") => Shape::Complex,
            _ if is_named("Complex") && last.is_some_and(|last| holds_f64(&last.arguments)) => {
                Shape::Complex
            }
            (Type::Array(array), _) => {
                Shape::within(&array.elem, scope, steps)?.array(length(&array.len, scope)?)
            }
            (Type::Tuple(tuple), _) if (1..=MAX_ITEMS).contains(&tuple.elems.len()) => {
                let items = tuple.elems.iter().map(|item| Shape::within(item, scope, steps));
                Shape::Tuple(items.collect::<Result<_>>()?)
            }
            _ => {
                let alias = if ["i32", "i64", "u32", "u64", "usize"].into_iter().any(is_named) {
                    "; a whole number can be an `f64` too, with `powf` for `powi`".to_owned()
                } else if last.is_some() {
                    format!("; for an alias, {IN_A_MODULE}")
                } else {
                    String::new()
                };
                let message = format!(
                    "write this type as `f64`, `Complex64`, an array of them, or a tuple of up to {MAX_ITEMS} of those{alias}"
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

/// How the attribute comes to see an item.
pub(super) const IN_A_MODULE: &str =
    "put it and the kernel in one `mod`, with `#[fmm_kernel]` on the `mod` too";

fn holds_f64(arguments: &PathArguments) -> bool {
    let PathArguments::AngleBracketed(generics) = arguments else { return false };
    matches!(generics.args.first(), Some(GenericArgument::Type(Type::Path(ty))) if ty.path.is_ident("f64"))
}

pub(super) fn require_no_cfg(attributes: &[Attribute]) -> Result<()> {
    let message =
        "`cfg` cannot be followed in what a kernel uses; put it on the whole kernel or `mod`";
    let found = attributes.iter().find(|attribute| attribute.path().is_ident("cfg"));
    found.map_or(Ok(()), |attribute| Err(Error::new_spanned(attribute, message)))
}

/// A whole number made of literals and of constants in scope.
fn whole(expr: &Expr, scope: &Scope<'_>, steps: &mut usize) -> Option<usize> {
    *steps = steps.checked_sub(1)?;
    match expr {
        Expr::Group(syn::ExprGroup { expr, .. })
        | Expr::Paren(syn::ExprParen { expr, .. })
        | Expr::Cast(syn::ExprCast { expr, .. }) => whole(expr, scope, steps),
        Expr::Binary(both) => {
            let (a, b) = (whole(&both.left, scope, steps)?, whole(&both.right, scope, steps)?);
            match both.op {
                BinOp::Add(_) => a.checked_add(b),
                BinOp::Sub(_) => a.checked_sub(b),
                BinOp::Mul(_) => a.checked_mul(b),
                BinOp::Div(_) => a.checked_div(b),
                _ => None,
            }
        }
        Expr::Path(path) => match scope.get(&path.path.get_ident()?.to_string())? {
            Meaning::Item(Item::Const(own), scope) if require_no_cfg(&own.attrs).is_ok() => {
                whole(&own.expr, &scope, steps)
            }
            Meaning::Variable(generic) => match generic.read(&[]) {
                Value::Index(value, _) => value.try_into().ok(),
                _ => None,
            },
            Meaning::Item(..) => None,
        },
        _ => literal(expr),
    }
}

pub(super) fn length(expr: &Expr, scope: &Scope<'_>) -> Result<usize> {
    let len = whole(expr, scope, &mut { MAX_STEPS });
    len.filter(|len| (1..=MAX_COMPONENTS).contains(len)).ok_or_else(|| {
        let named =
            if len.is_none() { format!("; for a constant, {IN_A_MODULE}") } else { String::new() };
        Error::new_spanned(
            expr,
            format!("write the length as a number from 1 to {MAX_COMPONENTS}{named}"),
        )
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
