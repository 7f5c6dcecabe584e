//! Reads an item and its options into a [`Kernel`].

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Attribute, Error, Expr, Ident, Item, ItemFn, Meta, Path, Result};

use super::equations::Reader;
use super::interpret::Interpreter;
use super::options::{self, Options};
use super::plain::{self, Hints};
use super::scope::Scope;
use super::{Argument, Body, Field, Interface, Kernel, Role, Shape, signature, size};
use crate::graph::{Graph, Id, split};
use crate::limits::MAX_ITEMS;

/// The item that the attribute stands on, and its options.
pub(crate) struct Source {
    options: TokenStream,
    pub item: Item,
}

/// One kernel in it.
pub(crate) struct Input<'a> {
    options: TokenStream,
    item: &'a Item,
    /// The items of its module, and that module's `crate` option.
    module: (&'a [Item], Option<Path>),
    /// Its place among those items.
    pub index: usize,
}

pub(super) fn attributes(item: &Item) -> &[Attribute] {
    match item {
        Item::Fn(function) => &function.attrs,
        Item::Struct(system) => &system.attrs,
        _ => &[],
    }
}

pub(super) fn is_ours(attribute: &Attribute) -> bool {
    attribute.path().segments.last().is_some_and(|last| last.ident == "fmm_kernel")
}

impl Source {
    pub(crate) fn parse(options: TokenStream, item: TokenStream) -> Result<Source> {
        size::check(&options).and(size::check(&item))?;
        Ok(Source { options, item: syn::parse2(plain::bracketed(item))? })
    }

    /// The item itself, or else the kernels in a module.
    pub(crate) fn kernels(&self) -> Result<Vec<Input<'_>>> {
        let Item::Mod(module) = &self.item else {
            return Ok(vec![Input {
                options: self.options.clone(),
                item: &self.item,
                module: (&[], None),
                index: 0,
            }]);
        };
        let options: Options = syn::parse2(self.options.clone())?;
        if let Some(other) = options.given.iter().find(|name| *name != "crate") {
            return Err(Error::new(
                other.span(),
                "a module takes only `crate`; move this to the kernel that it is for",
            ));
        }
        let items = module.content.as_ref().map_or(&[][..], |content| &content.1);
        let input = |(index, item)| {
            let own = &attributes(item).iter().find(|attribute| is_ours(attribute))?.meta;
            let own =
                if let Meta::List(list) = own { list.tokens.clone() } else { TokenStream::new() };
            Some(Input { options: own, item, module: (items, options.runtime.clone()), index })
        };
        let inputs = Vec::from_iter(items.iter().enumerate().filter_map(input));
        let advice = "this module holds no kernel; write its items in braces, and put `#[fmm_kernel]` on each kernel too";
        if inputs.is_empty() { Err(Error::new(module.ident.span(), advice)) } else { Ok(inputs) }
    }
}

impl<'a> Input<'a> {
    fn scope(&self) -> Scope<'a> {
        Scope::default().with_items(self.module.0)
    }

    /// As much of the interface as can be made out, to stand in for a kernel that has an error.
    pub(crate) fn outline(&self) -> Option<Interface> {
        let options = syn::parse2(self.options.clone()).unwrap_or_default();
        self.interface(&options).ok().map(|(interface, _)| interface)
    }

    /// The interface before `outputs` is read, and what a function returns.
    fn interface(&self, options: &Options) -> Result<(Interface, Shape)> {
        let runtime = options.runtime.clone().or(self.module.1.clone());
        let runtime = runtime.unwrap_or_else(|| syn::parse_quote!(::fmm_runtime));
        let (name, function, dim, arguments, outputs, returned) = match self.item {
            Item::Fn(function) => {
                let (dim, mut arguments, returned) =
                    signature::of_function(function, &self.scope())?;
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
                let mut arguments = signature::of_struct(item, &self.scope())?;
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
                    "put `#[fmm_kernel]` on a function, on a struct that holds a system's parameters, or on a module of those",
                ));
            }
        };
        let conditions = attributes(self.item).iter().filter(|own| own.path().is_ident("cfg"));
        let (conditions, assumed, outside) =
            (conditions.cloned().collect(), Vec::new(), Vec::new());
        let interface = Interface {
            name,
            function,
            runtime,
            dim,
            arguments,
            outputs,
            labels: Vec::new(),
            assumed,
            outside,
            conditions,
        };
        Ok((interface, returned))
    }

    pub(crate) fn read(&self) -> Result<(Kernel, Graph)> {
        let options: Options = syn::parse2(self.options.clone())?;
        let (mut interface, returned) = self.interface(&options)?;
        let parameters = interface.with_role(Role::Parameter).map(|own| own.shape.reals()).sum();
        // The interpreter borrows these.
        let written: Vec<Expr>;
        let mut interpreter = Interpreter::new(Graph::new(interface.dim), parameters);
        let field = |one: &options::Declared| Field {
            name: one.name.clone(),
            shape: one.shape(interface.dim),
        };
        let declared = |list: &[options::Declared]| Vec::from_iter(list.iter().map(field));
        let (mut fields, sources) = (declared(&options.unknowns), declared(&options.sources));
        let (mut shown, mut body, mut hints) = (fields.len(), None, Hints::default());
        if let Item::Fn(function) = self.item {
            if let Some(misplaced) = options
                .find("sources")
                .or(options.find("dim").filter(|_| options.dim != interface.dim))
            {
                let advice = "a function takes its dimension from its first argument, and its sources from `#[source]` arguments; remove this";
                return Err(Error::new(misplaced.span(), advice));
            }
            let read =
                read_body(function, (&interface, &returned), &self.scope(), &mut interpreter)?;
            hints.second_point = plain::second_point(
                &mut interpreter.graph,
                &interface,
                &read.pieces.far().concat(),
            );
            (hints.lengths, body) = (interpreter.lengths(), Some(read));
            let is_tuple = matches!(returned, Shape::Tuple(_));
            shown =
                name_value(&mut fields, &interface, is_tuple, mentions_u(self.options.clone()))?;
        }
        // An equation may name helpers and constants that are not in scope.
        interface.assumed = interpreter.assumed.values().cloned().collect();
        let by_name = |field: &Field| {
            Expr::Path(syn::ExprPath {
                attrs: Vec::new(),
                qself: None,
                path: field.name.clone().into(),
            })
        };
        written = if options.outputs.is_empty() {
            fields[..shown].iter().map(by_name).collect()
        } else {
            options.outputs.clone()
        };
        fields.extend(sources);

        let has_expressions = !(options.pde.is_empty() && options.outputs.is_empty());
        let is_referred_to =
            |argument: &Argument| argument.role == Role::Parameter && has_expressions;
        let parameters = interface.scope(&mut interpreter.graph, &self.scope(), is_referred_to);
        let mut reader = Reader::new(&mut interpreter, parameters, &fields)?;
        let equations = reader.equations(&options.pde)?;
        let (shapes, outputs) = reader.outputs(&written)?;
        let known: usize = fields[..shown].iter().map(|field| field.shape.components().len()).sum();
        let is_unknown = |operators: &[Id]| operators[known..].iter().any(|&own| own != Id::ZERO);
        if let Some(output) = outputs.iter().find(|output| is_unknown(&output.operators)) {
            return Err(Error::new_spanned(
                &output.written,
                "the kernel does not give this; write an output in terms of what it returns, or of the system's unknowns",
            ));
        }
        interface.outputs = if let [only] = &shapes[..] { only.items().to_vec() } else { shapes };
        interface.labels = labels(&written, interface.outputs.len());
        interface.outside = std::mem::take(&mut interpreter.outside);
        let (plan, limit) = (options.plan, options.limit.clone());
        Ok((
            Kernel { interface, fields, body, equations, outputs, plan, limit, hints },
            interpreter.graph,
        ))
    }
}

/// Different names for `count` items, such as `grad_u`. One output that is a tuple gives them all.
fn labels(written: &[Expr], count: usize) -> Vec<String> {
    let words = |output: &Expr| {
        let text = output.to_token_stream().to_string();
        let words = text.split(|letter: char| !letter.is_alphanumeric());
        Vec::from_iter(words.filter(|word| word.starts_with(char::is_alphabetic))).join("_")
    };
    let names = Vec::from_iter(written.iter().cycle().take(count).map(words));
    let label = |(at, name): (usize, &String)| match names.iter().filter(|own| *own == name).count()
    {
        1 => name.clone(),
        _ => format!("{name}{at}"),
    };
    names.iter().enumerate().map(label).collect()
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

fn read_body<'a>(
    function: &'a ItemFn,
    (interface, returned): (&Interface, &Shape),
    outer: &Scope<'a>,
    interpreter: &mut Interpreter<'a>,
) -> Result<Body> {
    let is_green = interface.arguments.len() > function.sig.inputs.len();
    let columns = last_length(&interface.arguments[1].shape).filter(|_| is_green);
    if columns.is_some() && returned.items().iter().any(|item| last_length(item) != columns) {
        return Err(Error::new_spanned(
            &function.sig.output,
            "these items need strengths of different lengths; take the strength as a `#[source]` argument",
        ));
    }
    let last: &dyn ToTokens = function.block.stmts.last().map_or(&function.block, |last| last);
    let mut run = |own: &mut Interpreter<'a>, is_far: bool| {
        let scope = interface
            .scope(&mut own.graph, outer, |argument| !(is_green && argument.role == Role::Source));
        let outcome = own.block(&function.block, &scope);
        let value = own.returned(outcome)?;
        let (value, mut numbers) = (own.coerce(value, returned, last)?, Vec::new());
        own.flatten(&value, &mut numbers, last)?;
        let mut nodes: Vec<Id> = numbers.iter().map(|number| number.node).collect();
        if is_far {
            own.check_far(&nodes, last)?;
        }
        let graph = &mut own.graph;
        if is_green {
            let strengths = interface.symbols(graph, 1);
            nodes = nodes.chunks(strengths.len()).map(|row| graph.dot(row, &strengths)).collect();
        }
        match interface.image_axis() {
            None => Ok([nodes.clone(), vec![Id::ZERO; nodes.len()]]),
            Some(axis) => split::by_species(graph, &nodes, axis, own.way.has_branched()).ok_or_else(|| {
                Error::new_spanned(last, "a term here mixes the two displacements; write a sum of terms that are each polynomial in one of them")
            }),
        }
    };
    interpreter.graph.image_axis = interface.image_axis();
    interpreter.explore(&mut run, &function.sig.ident)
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
