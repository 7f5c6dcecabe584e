//! From the attribute's tokens to a [`Kernel`]. Misuse is reported here, at its token, except what
//! takes algebra to see.

mod arithmetic;
mod arrays;
mod branches;
mod calls;
mod equations;
mod interpret;
mod iterators;
mod methods;
mod options;
pub(crate) mod plain;
mod read;
mod scope;
mod shape;
mod signature;
mod size;
mod statements;
mod value;
mod variables;

pub(crate) use branches::Body;
pub(crate) use equations::{Field, Linear};
pub(crate) use options::PlanChoice;
use proc_macro2::TokenStream;
pub(crate) use read::{Input, Source};
use scope::Scope;
pub(crate) use shape::Shape;
pub(crate) use signature::{Argument, Role};
use syn::{Attribute, Ident, Path, Visibility};
use value::{Scalar, Value};

use crate::graph::{Graph, Id, Place, Symbol};

/// The types that users see.
#[derive(Clone)]
pub(crate) struct Interface {
    pub name: Ident,
    /// For the function form, the function's name and visibility.
    pub function: Option<(Ident, Visibility)>,
    pub runtime: Path,
    pub dim: usize,
    /// A Green's function's strength comes first after the displacement.
    pub arguments: Vec<Argument>,
    /// One shape for each item of `outputs`.
    pub outputs: Vec<Shape>,
    /// A name for each of those, made of the words that it was written with.
    pub labels: Vec<String>,
    /// Paths in the body that were taken to mean the prelude's helpers and constants.
    pub assumed: Vec<Path>,
    /// Constants from outside, which follow the parameters, and whether each is complex.
    pub outside: Vec<(TokenStream, bool)>,
    /// The item's `cfg` attributes, which the compiler has not yet applied within a module.
    pub conditions: Vec<Attribute>,
}

#[derive(Clone)]
pub(crate) struct Kernel {
    pub interface: Interface,
    /// The unknowns, then the sources of a system. A function's value is the first of them.
    pub fields: Vec<Field>,
    /// For the function form.
    pub body: Option<Body>,
    pub equations: Vec<Linear>,
    pub outputs: Vec<Linear>,
    pub plan: PlanChoice,
    /// Where `self_term = limit` was asked for, if it was.
    pub limit: Option<Ident>,
    pub hints: plain::Hints,
}

impl Kernel {
    /// Whether a source adds the kernel's limit at its own place. A system's always does.
    pub(crate) fn takes_limit(&self) -> bool {
        self.limit.is_some() || self.interface.function.is_none()
    }
}

impl Interface {
    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Argument> {
        self.arguments.iter().filter(move |argument| argument.role == role)
    }

    /// The arguments that sources and targets carry.
    pub(crate) fn carried(&self) -> impl Iterator<Item = &Argument> {
        self.arguments.iter().filter(|own| matches!(own.role, Role::Source | Role::Target))
    }

    pub(crate) fn image_axis(&self) -> Option<usize> {
        self.arguments.iter().find_map(|argument| match argument.role {
            Role::Image(axis) => Some(axis),
            _ => None,
        })
    }

    /// For each number that is returned, whether it is complex.
    pub(crate) fn output_kinds(&self) -> Vec<bool> {
        self.outputs.iter().flat_map(Shape::components).map(|(_, complex)| complex).collect()
    }

    /// The symbols of one argument's numbers.
    pub(crate) fn symbols(&self, graph: &mut Graph, index: usize) -> Vec<Id> {
        let Argument { name, shape, role } = &self.arguments[index];
        let earlier = self.arguments[..index].iter().filter(|earlier| earlier.role == *role);
        let mut at = earlier.map(|earlier| earlier.shape.reals()).sum();
        let symbol = |(axis, (path, complex)): (usize, (String, bool))| {
            let place = Place { at, complex };
            at += 1 + usize::from(complex);
            let node = graph.symbol(match *role {
                Role::Image(own) if own == axis => Symbol::Image,
                Role::Displacement | Role::Image(_) => Symbol::Coordinate(axis),
                Role::Parameter => Symbol::Parameter(place),
                Role::Source => Symbol::Source(place),
                Role::Target => Symbol::Target(place),
            });
            graph.names.insert(node, format!("{name}{path}"));
            node
        };
        shape.components().into_iter().enumerate().map(symbol).collect()
    }

    fn scope<'a>(
        &self,
        graph: &mut Graph,
        outer: &Scope<'a>,
        is_visible: impl Fn(&Argument) -> bool,
    ) -> Scope<'a> {
        let mut scope = outer.clone();
        for (index, argument) in
            self.arguments.iter().enumerate().filter(|(_, argument)| is_visible(argument))
        {
            let mut symbols = self.symbols(graph, index).into_iter();
            let mut next = |complex| Scalar { node: symbols.next().unwrap_or(Id::ZERO), complex };
            scope.bind(&argument.name, 0, Value::filled(&argument.shape, &mut next));
        }
        scope
    }
}
