//! Reads an item and its options into a [`Kernel`].

use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::Parser;
use syn::{Error, Expr, FnArg, Ident, Item, ItemFn, Result};

use super::equations::Reader;
use super::interpret::Interpreter;
use super::options::{self, Options};
use super::{Argument, Field, Interface, Kernel, Role, Shape, signature, size};
use crate::graph::{Graph, Id, split};
use crate::limits::MAX_ITEMS;

/// The item that the attribute stands on, and its options.
pub(crate) struct Input {
    options: TokenStream,
    item: Item,
}

impl Input {
    pub(crate) fn parse(options: TokenStream, item: TokenStream) -> Result<Input> {
        size::check(&options).and(size::check(&item))?;
        Ok(Input { options, item: syn::parse2(item)? })
    }

    /// The item as it is compiled: a function without the markers on its arguments, or a struct
    /// with more `documentation`.
    pub(crate) fn plain_item(&self, documentation: TokenStream) -> TokenStream {
        let mut item = self.item.clone();
        if let Item::Struct(item) = &mut item {
            item.attrs
                .extend(syn::Attribute::parse_outer.parse2(documentation).unwrap_or_default());
        }
        if let Item::Fn(function) = &mut item {
            function.attrs.push(syn::parse_quote!(#[allow(dead_code)]));
            if let Ok(block) = syn::parse2(bracketed(function.block.to_token_stream())) {
                function.block = block;
            }
            for input in &mut function.sig.inputs {
                if let FnArg::Typed(input) = input {
                    input.attrs.retain(|attribute| !signature::is_marker(attribute));
                }
            }
        }
        item.into_token_stream()
    }

    /// As much of the interface as can be made out, to stand in for a kernel that has an error.
    pub(crate) fn outline(&self) -> Option<Interface> {
        let options = syn::parse2(self.options.clone()).unwrap_or_default();
        self.interface(&options).ok().map(|(interface, _)| interface)
    }

    /// The interface before `outputs` is read, and what a function returns.
    fn interface(&self, options: &Options) -> Result<(Interface, Shape)> {
        let runtime = options.runtime.clone().unwrap_or_else(|| syn::parse_quote!(::fmm_runtime));
        let (name, function, dim, arguments, outputs, returned) = match &self.item {
            Item::Fn(function) => {
                let (dim, mut arguments, returned) = signature::of_function(function)?;
                let mut value = returned.clone();
                if !arguments.iter().any(|argument| argument.role == Role::Source) {
                    let shape;
                    (shape, value) = green_shapes(&returned);
                    let name = Ident::new("strengths", Span::mixed_site());
                    arguments.insert(1, Argument { name, shape, role: Role::Source });
                }
                let ident = &function.sig.ident;
                let (name, origin) =
                    (signature::type_name(ident)?, (ident.clone(), function.vis.clone()));
                (name, Some(origin), dim, arguments, value.items().to_vec(), returned)
            }
            Item::Struct(item) => {
                ["dim", "unknowns", "sources", "pde"]
                    .iter()
                    .try_for_each(|name| options.require(name, &item.ident))?;
                if let Some(extra) = options
                    .sources
                    .get(MAX_ITEMS)
                    .or(options.unknowns.get(MAX_ITEMS).filter(|_| options.outputs.is_empty()))
                {
                    return Err(Error::new(
                        extra.name.span(),
                        format!(
                            "a system has at most {MAX_ITEMS} sources and {MAX_ITEMS} outputs; join some in a vector"
                        ),
                    ));
                }
                let mut arguments = signature::of_struct(item)?;
                let source = |source: &options::Declared| Argument {
                    name: source.name.clone(),
                    shape: source.shape(options.dim),
                    role: Role::Source,
                };
                arguments.extend(options.sources.iter().map(source));
                let outputs =
                    options.unknowns.iter().map(|unknown| unknown.shape(options.dim)).collect();
                (item.ident.clone(), None, options.dim, arguments, outputs, Shape::Real)
            }
            _ => {
                return Err(Error::new(
                    Span::call_site(),
                    "put `#[fmm_kernel]` on a function, or on a struct that holds a system's parameters",
                ));
            }
        };
        Ok((
            Interface { name, function, runtime, dim, arguments, outputs, assumed: Vec::new() },
            returned,
        ))
    }

    pub(crate) fn read(&self) -> Result<(Kernel, Graph)> {
        let options: Options = syn::parse2(self.options.clone())?;
        let (mut interface, returned) = self.interface(&options)?;
        let mut graph = Graph::new(interface.dim);
        let field = |one: &options::Declared| Field {
            name: one.name.clone(),
            shape: one.shape(interface.dim),
        };
        let declared = |list: &[options::Declared]| Vec::from_iter(list.iter().map(field));
        let (mut fields, sources) = (declared(&options.unknowns), declared(&options.sources));
        let (mut shown, mut value) = (fields.len(), None);
        if let Item::Fn(function) = &self.item {
            if let Some(misplaced) = options
                .find("sources")
                .or(options.find("dim").filter(|_| options.dim != interface.dim))
            {
                let advice = "a function takes its dimension from its first argument, and its sources from `#[source]` arguments; remove this";
                return Err(Error::new(misplaced.span(), advice));
            }
            value = Some(read_body(function, &mut interface, &returned, &mut graph)?);
            let is_tuple = matches!(returned, Shape::Tuple(_));
            shown =
                name_value(&mut fields, &interface, is_tuple, mentions_u(self.options.clone()))?;
        }
        let by_name = |field: &Field| {
            Expr::Path(syn::ExprPath {
                attrs: Vec::new(),
                qself: None,
                path: field.name.clone().into(),
            })
        };
        let outputs = if options.outputs.is_empty() {
            fields[..shown].iter().map(by_name).collect()
        } else {
            options.outputs.clone()
        };
        fields.extend(sources);

        let has_expressions = !(options.pde.is_empty() && options.outputs.is_empty());
        let is_referred_to =
            |argument: &Argument| argument.role == Role::Parameter && has_expressions;
        let parameters = interface.scope(&mut graph, is_referred_to);
        let mut reader = Reader::new(&mut graph, parameters, &fields)?;
        let equations = reader.equations(&options.pde)?;
        let (shapes, outputs) = reader.outputs(&outputs)?;
        let known: usize = fields[..shown].iter().map(|field| field.shape.components().len()).sum();
        let is_unknown = |operators: &[Id]| operators[known..].iter().any(|&own| own != Id::ZERO);
        if let Some(output) = outputs.iter().find(|output| is_unknown(&output.operators)) {
            return Err(Error::new_spanned(
                &output.written,
                "the kernel does not give this; write an output in terms of what it returns, or of the system's unknowns",
            ));
        }
        interface.outputs = if let [only] = &shapes[..] { only.items().to_vec() } else { shapes };
        Ok((Kernel { interface, fields, value, equations, outputs, plan: options.plan }, graph))
    }
}

/// Puts brackets round each `$expr` of a `macro_rules!` that needs them. The compiler ignores their
/// invisible ones in an attribute's output, and would read `$a * b` with the wrong precedence.
fn bracketed(tokens: TokenStream) -> TokenStream {
    let restore = |token| {
        let TokenTree::Group(group) = token else { return token };
        let is_loose = group.delimiter() == Delimiter::None
            && matches!(
                syn::parse2(group.stream()),
                Ok(Expr::Binary(_) | Expr::Unary(_) | Expr::Cast(_) | Expr::Closure(_))
            );
        let delimiter = if is_loose { Delimiter::Parenthesis } else { group.delimiter() };
        let mut restored = Group::new(delimiter, bracketed(group.stream()));
        restored.set_span(group.span());
        restored.into()
    };
    tokens.into_iter().map(restore).collect()
}

/// For a Green's function: the shape of a strength, and of its product with the function.
fn green_shapes(returned: &Shape) -> (Shape, Shape) {
    let columns = returned.items().iter().find_map(|item| match item {
        Shape::Array(row, _) if matches!(**row, Shape::Array(..)) => last_length(item),
        _ => None,
    });
    let (scalar, returned) =
        (Shape::scalar(returned.is_complex()), returned.with_scalars(returned.is_complex()));
    fn contracted(shape: &Shape) -> Shape {
        match shape {
            Shape::Array(item, _) if matches!(**item, Shape::Real | Shape::Complex) => {
                (**item).clone()
            }
            Shape::Array(item, len) => contracted(item).array(*len),
            Shape::Tuple(items) => Shape::Tuple(items.iter().map(contracted).collect()),
            _ => shape.clone(),
        }
    }
    columns.map_or((scalar.clone(), returned.clone()), |columns| {
        (scalar.array(columns), contracted(&returned))
    })
}

/// The length of the innermost arrays.
fn last_length(shape: &Shape) -> Option<usize> {
    match shape {
        Shape::Array(item, len) if matches!(**item, Shape::Real | Shape::Complex) => Some(*len),
        Shape::Array(item, _) => last_length(item),
        _ => None,
    }
}

fn read_body(
    function: &ItemFn,
    interface: &mut Interface,
    returned: &Shape,
    graph: &mut Graph,
) -> Result<[Vec<Id>; 2]> {
    let is_green = interface.arguments.len() > function.sig.inputs.len();
    let scope = interface.scope(graph, |argument| !(is_green && argument.role == Role::Source));
    let mut interpreter = Interpreter::new(graph, false);
    let last: &dyn ToTokens = function.block.stmts.last().map_or(&function.block, |last| last);
    let value = interpreter.block(&function.block, &scope)?;
    let (value, mut numbers) = (interpreter.coerce(value, returned, last)?, Vec::new());
    interpreter.flatten(&value, &mut numbers, last)?;
    interface.assumed = interpreter.assumed.into_values().collect();
    let mut nodes: Vec<Id> = numbers.iter().map(|number| number.node).collect();
    if is_green {
        let (strengths, columns) =
            (interface.symbols(graph, 1), last_length(&interface.arguments[1].shape));
        if columns.is_some() && returned.items().iter().any(|item| last_length(item) != columns) {
            return Err(Error::new_spanned(
                &function.sig.output,
                "these items need strengths of different lengths; take the strength as a `#[source]` argument",
            ));
        }
        nodes = nodes.chunks(strengths.len()).map(|row| graph.dot(row, &strengths)).collect();
    }
    match interface.image_axis() {
        None => Ok([nodes.clone(), vec![Id::ZERO; nodes.len()]]),
        Some(axis) => split::by_species(graph, &nodes, axis).ok_or_else(|| {
            Error::new_spanned(last, "a term here mixes the two displacements; write a sum of terms that are each polynomial in one of them")
        }),
    }
}

/// Puts the unknowns that name a function's value first, and returns their number.
fn name_value(
    fields: &mut Vec<Field>,
    interface: &Interface,
    is_tuple: bool,
    mentions_u: bool,
) -> Result<usize> {
    let items = &interface.outputs;
    let listed = fields.iter().position(|field| field.name == "u");
    if fields.is_empty() || (listed.is_none() && mentions_u) {
        let shape = if is_tuple { Shape::Tuple(items.clone()) } else { items[0].clone() };
        fields.insert(0, Field { name: Ident::new("u", Span::call_site()), shape });
        return Ok(1);
    }
    if !is_tuple {
        fields[..=listed.unwrap_or(0)].rotate_right(1);
    }
    for (index, item) in items.iter().enumerate() {
        let last = fields.len() - 1;
        let field = &mut fields[index.min(last)];
        if index > last || field.shape != item.with_scalars(false) {
            let returned = if is_tuple { Shape::Tuple(items.clone()) } else { item.clone() };
            return Err(Error::new(
                field.name.span(),
                format!(
                    "the first unknowns name what a source contributes, `{returned}`; declare them to match"
                ),
            ));
        }
        field.shape = item.clone();
    }
    Ok(items.len())
}

fn mentions_u(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(name) => name == "u",
        TokenTree::Group(group) => mentions_u(group.stream()),
        _ => false,
    })
}
