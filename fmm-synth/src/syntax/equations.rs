//! `pde` and `outputs`: linear expressions in the unknowns and their derivatives.

use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{BinOp, Error, Expr, Ident, Result};

use super::interpret::{At, Interpreter, fail};
use super::scope::{Meaning, Scope};
use super::shape::Shape;
use super::value::{Outcome, Scalar, Value};
use crate::graph::{Id, Place, Symbol, split};
use crate::limits::{MAX_COMPONENTS, MAX_ITEMS};

pub(super) const OPERATORS: [&str; 7] = ["dx", "dy", "dz", "grad", "div", "curl", "laplacian"];

/// An unknown, or a source of a system.
#[derive(Clone)]
pub(crate) struct Field {
    pub name: Ident,
    pub shape: Shape,
}

/// One number of an equation or output.
#[derive(Clone)]
pub(crate) struct Linear {
    /// For each component of the fields, in order, its operator as a polynomial in ξ.
    pub operators: Vec<Id>,
    /// What was written, and which of its numbers this is, such as `[0][1]`.
    pub written: TokenStream,
    pub path: String,
}

/// Reads expressions in which the fields and the parameters have names.
pub(super) struct Reader<'a, 'g> {
    interpreter: &'g mut Interpreter<'a>,
    scope: Scope<'a>,
    components: Vec<Id>,
}

impl<'a, 'g> Reader<'a, 'g> {
    pub(super) fn new(
        interpreter: &'g mut Interpreter<'a>,
        mut scope: Scope<'a>,
        fields: &[Field],
    ) -> Result<Self> {
        let (mut components, graph) = (Vec::new(), &mut interpreter.graph);
        for Field { name, shape } in fields {
            if matches!(scope.get(&name.to_string()), Some(Meaning::Variable(_))) {
                return Err(Error::new(
                    name.span(),
                    format!("`{name}` names two things; give one of them another name"),
                ));
            }
            let mut next = |complex: bool| {
                components.push(
                    graph.symbol(Symbol::Source(Place { at: components.len(), complex: false })),
                );
                Scalar { node: components[components.len() - 1], complex }
            };
            scope.bind(name, 0, Value::filled(shape, &mut next));
        }
        interpreter.in_equation = true;
        Ok(Reader { interpreter, scope, components })
    }

    pub(super) fn equations(&mut self, equations: &'a [Expr]) -> Result<Vec<Linear>> {
        let mut rows = Vec::new();
        for mut equation in equations {
            while let Expr::Group(syn::ExprGroup { expr, .. })
            | Expr::Paren(syn::ExprParen { expr, .. }) = equation
            {
                equation = expr;
            }
            let Expr::Binary(sides @ syn::ExprBinary { op: BinOp::Eq(_), .. }) = equation else {
                return fail(equation, "write an equation with `==`, such as `laplacian(u) == 0`");
            };
            let left = self.interpreter.eval(&sides.left, &self.scope)?;
            let right = self.interpreter.eval(&sides.right, &self.scope)?;
            let minus = BinOp::Sub(Default::default());
            let difference = self.interpreter.arithmetic(&minus, left, right, &sides.op)?;
            let own = self.linear(&difference, equation)?.1;
            if own.iter().all(|row| row.operators.iter().all(|&operator| operator == Id::ZERO)) {
                return fail(
                    equation,
                    "this equation says nothing; write one with an unknown in it",
                );
            }
            rows.extend(own);
        }
        Ok(rows)
    }

    /// The shape of each output, and its numbers.
    pub(super) fn outputs(&mut self, outputs: &'a [Expr]) -> Result<(Vec<Shape>, Vec<Linear>)> {
        let (mut shapes, mut rows) = (Vec::new(), Vec::new());
        for output in outputs {
            let value = self.interpreter.eval(output, &self.scope)?;
            let (shape, own) = self.linear(&value, output)?;
            if own.len() > MAX_COMPONENTS
                || shape.items().len() > MAX_ITEMS
                || shapes.len() == MAX_ITEMS
            {
                return fail(
                    output,
                    format!(
                        "there may be {MAX_ITEMS} outputs of up to {MAX_COMPONENTS} numbers each; ask for less"
                    ),
                );
            }
            shapes.push(shape);
            rows.extend(own);
        }
        Ok((shapes, rows))
    }

    fn linear(&mut self, value: &Value<'a>, at: &Expr) -> Result<(Shape, Vec<Linear>)> {
        let mut numbers = Vec::new();
        let shape = self.interpreter.flatten(value, &mut numbers, at)?;
        let nodes: Vec<Id> = numbers.iter().map(|number| number.node).collect();
        let mut rows = Vec::new();
        for (terms, (path, _)) in
            split::by_data(&mut self.interpreter.graph, &nodes).into_iter().zip(shape.components())
        {
            let mut operators = vec![Id::ZERO; self.components.len()];
            for ((component, _), operator) in terms {
                match self.components.iter().position(|&known| known == component) {
                    Some(column) => operators[column] = operator,
                    None => {
                        return fail(
                            at,
                            "this is not linear; write exactly one unknown, or one of its derivatives, in each term",
                        );
                    }
                }
            }
            rows.push(Linear { operators, written: at.to_token_stream(), path });
        }
        Ok((shape, rows))
    }
}

impl<'a> Interpreter<'a> {
    /// A derivative, which in an equation is a product with ξ.
    pub(super) fn operator(&mut self, name: &str, field: &Value<'a>, at: At<'_>) -> Outcome<'a> {
        let dim = self.graph.dim;
        let xi: Rc<[Value<'a>]> =
            (0..dim).map(|axis| Value::real(self.graph.coordinate(axis))).collect();
        let (nabla, field) = (Value::Array(xi.clone()), self.forced(field.clone(), at)?);
        let is_matrix = matches!(&field, Value::Array(rows) if matches!(rows.first(), Some(Value::Array(_) | Value::Lazy(_))));
        match (name, &field) {
            ("laplacian", _) => {
                let square = Value::real(self.graph.distance_squared());
                self.times(&square, &field, at)
            }
            ("grad" | "div", Value::Array(items)) if name == "grad" || is_matrix => {
                let items = items.iter().map(|item| self.operator(name, item, at));
                Ok(Value::Array(items.collect::<Result<_>>()?))
            }
            ("grad", _) => self.times(&field, &nabla, at),
            ("div", _) => self.dot(&field, &nabla, at),
            ("curl", _) if dim == 3 => self.cross(&nabla, &field, at),
            ("curl", Value::Scalar(_)) if dim == 2 => {
                let negated =
                    Value::Scalar(Scalar { node: self.graph.integer(-1), complex: false });
                let turned =
                    Value::Array([xi[1].clone(), self.times(&negated, &xi[0], at)?].into());
                self.times(&field, &turned, at)
            }
            ("curl", _) if dim == 2 => {
                let items = self.items(&field, Some(2), at)?;
                self.minor(&xi, &items, 0, 1, at)
            }
            _ => match OPERATORS[..dim].iter().position(|known| *known == name) {
                Some(axis) => self.times(&xi[axis], &field, at),
                None => fail(
                    at,
                    format!(
                        "there is no `{name}` in {dim}D; write `{}`",
                        OPERATORS[..dim].join("` or `")
                    ),
                ),
            },
        }
    }
}
