//! A function's arguments, or a struct's fields.

use syn::ext::IdentExt;
use syn::{Attribute, Error, Fields, FnArg, Ident, ItemFn, ItemStruct, Pat, Result, ReturnType};

use super::scope::Scope;
use super::shape::{self, Shape};
use crate::limits::MAX_ITEMS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Target minus source.
    Displacement,
    Parameter,
    Source,
    Target,
    /// Target minus the source mirrored along an axis.
    Image(usize),
}

#[derive(Clone)]
pub(crate) struct Argument {
    pub name: Ident,
    pub shape: Shape,
    pub role: Role,
}

/// Whether an argument's attribute is one of ours.
pub(super) fn is_marker(attribute: &Attribute) -> bool {
    ["source", "target", "image"].iter().any(|name| attribute.path().is_ident(name))
}

/// The kernel's type name, in UpperCamelCase.
pub(super) fn type_name(function: &Ident) -> Result<Ident> {
    let name = function.unraw().to_string();
    let words = name.split('_').flat_map(|word| {
        word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1))
    });
    match syn::parse_str::<Ident>(&String::from_iter(words)) {
        Ok(camel) if camel != name => Ok(Ident::new(&camel.to_string(), function.span())),
        _ => Err(Error::new(
            function.span(),
            "the kernel's type takes this name in UpperCamelCase; write a name in snake_case that starts with a letter",
        )),
    }
}

/// The dimension, the arguments and the return type.
pub(super) fn of_function(
    function: &ItemFn,
    scope: &Scope<'_>,
) -> Result<(usize, Vec<Argument>, Shape)> {
    let signature = &function.sig;
    if !signature.generics.params.is_empty() {
        return Err(Error::new_spanned(
            &signature.generics,
            "a kernel cannot be generic; write one function for each dimension",
        ));
    }
    if signature.asyncness.is_some()
        || !matches!(signature.safety, syn::Safety::Default)
        || signature.variadic.is_some()
    {
        return Err(Error::new_spanned(signature, "write a plain `fn`"));
    }
    let first =
        "the first argument is target minus source; write `r: [f64; 3]`, or 1 or 2 in place of 3";
    let mut arguments: Vec<Argument> = Vec::new();
    let mut dim = 0;
    for input in &signature.inputs {
        let FnArg::Typed(input) = input else {
            return Err(Error::new_spanned(
                input,
                "a kernel is a free function; pass parameters in place of `self`",
            ));
        };
        let name = match &*input.pat {
            Pat::Ident(pattern) if pattern.subpat.is_none() && pattern.by_ref.is_none() => {
                pattern.ident.clone()
            }
            other => {
                return Err(Error::new_spanned(
                    other,
                    "give this argument a plain name, and take it apart with `let`",
                ));
            }
        };
        let mut role = role(&input.attrs)?;
        let shape = if arguments.is_empty() {
            dim = match Shape::parse(&input.ty, scope) {
                Ok(Shape::Array(item, dim @ 1..=3))
                    if *item == Shape::Real && role == Role::Parameter =>
                {
                    dim
                }
                Err(error) if matches!(&*input.ty, syn::Type::Path(_) | syn::Type::Array(_)) => {
                    return Err(error);
                }
                _ => return Err(Error::new_spanned(input, first)),
            };
            role = Role::Displacement;
            Shape::Real.array(dim)
        } else {
            Shape::parse(&input.ty, scope)?
        };
        if let Role::Image(axis) = role {
            let problem = match () {
                _ if arguments.iter().any(|known| matches!(known.role, Role::Image(_))) => {
                    "a kernel has at most one mirror image; remove this one".to_owned()
                }
                _ if axis >= dim => format!("axes count from 0; write an axis below {dim}"),
                _ if shape != arguments[0].shape => format!(
                    "this is target minus the mirrored source; write its type as `{}`",
                    arguments[0].shape
                ),
                _ => String::new(),
            };
            if !problem.is_empty() {
                return Err(Error::new_spanned(input, problem));
            }
        }
        arguments.push(Argument { name, shape, role });
        if arguments
            .iter()
            .filter(|known| matches!(known.role, Role::Source | Role::Target))
            .count()
            >= MAX_ITEMS
        {
            return Err(Error::new_spanned(
                input,
                format!(
                    "a kernel has at most {} `#[source]` and `#[target]` arguments; join some in an array",
                    MAX_ITEMS - 1
                ),
            ));
        }
    }
    match &signature.output {
        _ if arguments.is_empty() => Err(Error::new(signature.ident.span(), first)),
        ReturnType::Default => Err(Error::new(
            signature.ident.span(),
            "a kernel returns its value; add a return type such as `-> f64`",
        )),
        ReturnType::Type(_, ty) => Ok((dim, arguments, Shape::parse(ty, scope)?)),
    }
}

fn role(attributes: &[Attribute]) -> Result<Role> {
    let mut markers = attributes.iter().filter(|attribute| is_marker(attribute));
    let Some(marker) = markers.next() else { return Ok(Role::Parameter) };
    if let Some(second) = markers.next() {
        return Err(Error::new_spanned(
            second,
            "an argument has one role; keep one of `#[source]`, `#[target]` and `#[image]`",
        ));
    }
    if marker.path().is_ident("image") {
        let setting = marker
            .parse_args::<syn::MetaNameValue>()
            .ok()
            .filter(|setting| setting.path.is_ident("axis"));
        let axis = setting.and_then(|setting| shape::literal(&setting.value));
        return axis.map(Role::Image).ok_or_else(|| {
            Error::new_spanned(marker, "name the axis that is mirrored, as in `#[image(axis = 2)]`")
        });
    }
    marker.meta.require_path_only().map_err(|_| {
        Error::new_spanned(marker, "write `#[source]` or `#[target]`, with nothing after the word")
    })?;
    Ok(if marker.path().is_ident("source") { Role::Source } else { Role::Target })
}

/// The fields, which are the parameters.
pub(super) fn of_struct(item: &ItemStruct, scope: &Scope<'_>) -> Result<Vec<Argument>> {
    if !item.generics.params.is_empty() {
        return Err(Error::new_spanned(
            &item.generics,
            "a kernel cannot be generic; write its fields as `f64`, `Complex64` or arrays",
        ));
    }
    if let Fields::Unnamed(fields) = &item.fields {
        return Err(Error::new_spanned(
            fields,
            "the equations refer to the fields by name; write `{ mu: f64 }`",
        ));
    }
    let named = item.fields.iter().filter_map(|field| Some((field.ident.clone()?, &field.ty)));
    let role = Role::Parameter;
    named.map(|(name, ty)| Ok(Argument { name, shape: Shape::parse(ty, scope)?, role })).collect()
}
