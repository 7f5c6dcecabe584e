//! Names and calls: constants, the prelude's helpers, and the operators of equations.

use std::rc::Rc;

use quote::ToTokens;
use syn::{
    AngleBracketedGenericArguments, BinOp, Expr, ExprCall, GenericArgument, Path, PathArguments,
    Result, Type,
};

use super::interpret::{At, Interpreter, fail};
use super::shape;
use super::value::{Lazy, Outcome, Scalar, Scope, Value};
use crate::algebra::{Field, Rational};
use crate::graph::{Func, Id, Symbol};

/// The last two segments of a path.
fn tail(path: &Path) -> (String, String) {
    let mut names = path.segments.iter().rev().map(|segment| segment.ident.to_string());
    let last = names.next().unwrap_or_default();
    (names.next().unwrap_or_default(), last)
}

fn generics(path: &Path) -> Option<&AngleBracketedGenericArguments> {
    match &path.segments.last()?.arguments {
        PathArguments::AngleBracketed(generics) => Some(generics),
        _ => None,
    }
}

/// The 2 of `norm::<2>`, `dot::<_, _, 2>`, `vector::<_, 2>` or `from_fn::<_, 2, _>`.
fn given_length(path: &Path) -> Result<Option<usize>> {
    let place = match tail(path).1.as_str() {
        "norm" => 0,
        "dot" => 2,
        _ => 1,
    };
    match generics(path).and_then(|generics| generics.args.iter().nth(place)) {
        None | Some(GenericArgument::Type(Type::Infer(_))) => Ok(None),
        Some(len) => shape::length(&syn::parse2(len.to_token_stream())?).map(Some),
    }
}

const OPERATORS: [&str; 7] = ["dx", "dy", "dz", "grad", "div", "curl", "laplacian"];

impl Interpreter<'_> {
    fn assume(&mut self, path: &Path) {
        self.assumed.entry(path.to_token_stream().to_string()).or_insert_with(|| path.clone());
    }

    pub(super) fn name<'a>(&mut self, path: &Path, scope: &Scope<'a>) -> Outcome<'a> {
        let (owner, name) = tail(path);
        if let Some(value) = scope.get(&name).filter(|_| owner.is_empty()) {
            return Ok(value.clone());
        }
        match (owner.as_str(), name.as_str()) {
            ("Complex64" | "Complex", "I") => {
                return Ok(Value::complex(self.graph.symbol(Symbol::I)));
            }
            ("Complex64" | "Complex", "ONE") => return Ok(Value::complex(Id::ONE)),
            ("Complex64" | "Complex", "ZERO") => return Ok(Value::complex(Id::ZERO)),
            _ => {}
        }
        match self.constant(&name) {
            Some(node) => {
                self.assume(path);
                Ok(Value::real(node))
            }
            None if self.in_equation => fail(
                path,
                format!(
                    "`{name}` is not an unknown, a source or a parameter; declare it, as in `unknowns({name}: scalar)`"
                ),
            ),
            None => fail(
                path,
                format!(
                    "the attribute cannot see the value of `{name}`; make it an argument, or name it with `let`"
                ),
            ),
        }
    }

    /// One of `std::f64::consts`.
    fn constant(&mut self, name: &str) -> Option<Id> {
        let graph = &mut *self.graph;
        let (pi, two, ten) = (graph.symbol(Symbol::Pi), graph.integer(2), graph.integer(10));
        let [ln_2, ln_10] = [two, ten].map(|number| graph.call(Func::Ln, &[number]));
        let (number, base, exponent) = match name {
            "PI" => ((1, 1), pi, (1, 1)),
            "TAU" => ((2, 1), pi, (1, 1)),
            "FRAC_PI_2" | "FRAC_PI_3" | "FRAC_PI_4" | "FRAC_PI_6" | "FRAC_PI_8" => {
                ((1, name[8..].parse().ok()?), pi, (1, 1))
            }
            "FRAC_1_PI" => ((1, 1), pi, (-1, 1)),
            "FRAC_2_PI" => ((2, 1), pi, (-1, 1)),
            "FRAC_2_SQRT_PI" => ((2, 1), pi, (-1, 2)),
            "SQRT_2" => ((1, 1), two, (1, 2)),
            "FRAC_1_SQRT_2" => ((1, 1), two, (-1, 2)),
            "LN_2" => ((1, 1), ln_2, (1, 1)),
            "LN_10" => ((1, 1), ln_10, (1, 1)),
            "LOG2_E" => ((1, 1), ln_2, (-1, 1)),
            "LOG10_E" => ((1, 1), ln_10, (-1, 1)),
            "LOG2_10" => return Some(graph.div(ln_10, ln_2)),
            "LOG10_2" => return Some(graph.div(ln_2, ln_10)),
            "E" => return Some(graph.call(Func::Exp, &[Id::ONE])),
            "EULER_GAMMA" => return Some(graph.euler_gamma()),
            _ => return None,
        };
        Some(graph.product(
            Rational::new(number.0, number.1),
            vec![(base, Rational::new(exponent.0, exponent.1))],
        ))
    }

    pub(super) fn call<'a>(&mut self, call: &'a ExprCall, scope: &Scope<'a>) -> Outcome<'a> {
        let mut callee = &*call.func;
        while let Expr::Group(inner) = callee {
            callee = &inner.expr;
        }
        let Expr::Path(syn::ExprPath { path, .. }) = callee else {
            return fail(callee, "call a function by its name");
        };
        let (owner, name) = tail(path);
        let mut arguments = self.eval_all(&call.args, scope)?;
        if let Some(closure) = scope.get(&name).filter(|_| owner.is_empty()) {
            return self.apply(closure, arguments, call);
        }
        if let ("f64" | "Complex64" | "Complex", Some(last)) =
            (owner.as_str(), path.segments.last())
        {
            let numbers = arguments
                .iter()
                .map(|argument| self.scalar(argument, call))
                .collect::<Result<Vec<_>>>()?;
            return self.associated(&last.ident, owner != "f64", &numbers, call);
        }
        let special = Func::SPECIAL.into_iter().find(|func| func.name() == name);
        let count = match name.as_str() {
            "dot" | "cross" | "delta" => 2,
            "norm" | "vector" | "matrix" | "from_fn" => 1,
            _ if special.is_some() || (self.in_equation && OPERATORS.contains(&name.as_str())) => 1,
            _ if self.in_equation => {
                return fail(
                    path,
                    format!(
                        "`{name}` is not an operator; write `{}` or `dot`",
                        OPERATORS.join("`, `")
                    ),
                );
            }
            _ => {
                let advice = "write its formula here, with methods such as `x.exp()` and the prelude's `norm`, `dot`, `erf` or `bessel_k0`";
                return fail(path, format!("the attribute cannot see inside `{name}`; {advice}"));
            }
        };
        if arguments.len() != count {
            return fail(
                call,
                format!(
                    "`{name}` takes {}; write that many",
                    ["one argument", "two arguments"][count - 1]
                ),
            );
        }
        if special.is_some() || ["norm", "dot", "cross", "delta"].contains(&name.as_str()) {
            self.assume(path);
        }
        if ["norm", "dot"].contains(&name.as_str())
            && let Some(len) = given_length(path)?
        {
            arguments[0] = Value::Array(self.items(&arguments[0], Some(len), call)?);
        }
        match (name.as_str(), special) {
            (_, Some(func)) => {
                let number = self.scalar(&arguments[0], call)?;
                self.function(func, number, call).map(Value::Scalar)
            }
            ("vector" | "from_fn" | "matrix", _) => {
                self.lazy(path, &arguments[0], 1 + usize::from(name == "matrix"))
            }
            ("delta", _) => match arguments[..] {
                [Value::Index(i), Value::Index(j)] => {
                    Ok(Value::real(if i == j { Id::ONE } else { Id::ZERO }))
                }
                _ => fail(call, "`delta` compares two indices; write `delta(i, j)`"),
            },
            ("norm", _) => {
                let square = self.dot(&arguments[0], &arguments[0], call)?;
                let square = self.scalar(&square, call)?.node;
                self.power(square, &Rational::HALF, call).map(Value::real)
            }
            ("dot", _) => self.dot(&arguments[0], &arguments[1], call),
            ("cross", _) => self.cross(&arguments[0], &arguments[1], call),
            _ => self.operator(&name, &arguments[0], call),
        }
    }

    fn lazy<'a>(&mut self, path: &Path, closure: &Value<'a>, rank: usize) -> Outcome<'a> {
        let lazy =
            Lazy { closure: closure.clone(), indices: Vec::new(), rank, lengths: Rc::default() };
        match generics(path) {
            Some(generics) if rank == 2 => {
                return fail(
                    generics,
                    "leave these out, and give the `let` a type such as `[[f64; 3]; 3]`",
                );
            }
            _ => lazy.lengths[0].set(given_length(path)?),
        }
        Ok(Value::Lazy(Rc::new(lazy)))
    }

    fn times<'a>(&mut self, a: &Value<'a>, b: &Value<'a>, at: At<'_>) -> Outcome<'a> {
        self.arithmetic(&BinOp::Mul(Default::default()), a.clone(), b.clone(), at)
    }

    fn dot<'a>(&mut self, a: &Value<'a>, b: &Value<'a>, at: At<'_>) -> Outcome<'a> {
        let len = if let Value::Array(items) = b { Some(items.len()) } else { None };
        let a = self.items(a, len, at)?;
        let b = self.items(b, Some(a.len()), at)?;
        a.iter().zip(b.iter()).try_fold(Value::real(Id::ZERO), |sum, (a, b)| {
            let term = self.times(a, b, at)?;
            self.arithmetic(&BinOp::Add(Default::default()), sum, term, at)
        })
    }

    /// `a[i] b[j] − a[j] b[i]`.
    fn minor<'a>(
        &mut self,
        a: &[Value<'a>],
        b: &[Value<'a>],
        i: usize,
        j: usize,
        at: At<'_>,
    ) -> Outcome<'a> {
        let (first, second) = (self.times(&a[i], &b[j], at)?, self.times(&a[j], &b[i], at)?);
        self.arithmetic(&BinOp::Sub(Default::default()), first, second, at)
    }

    fn cross<'a>(&mut self, a: &Value<'a>, b: &Value<'a>, at: At<'_>) -> Outcome<'a> {
        let (a, b) = (self.items(a, Some(3), at)?, self.items(b, Some(3), at)?);
        let components = (0..3).map(|k| self.minor(&a, &b, (k + 1) % 3, (k + 2) % 3, at));
        Ok(Value::Array(components.collect::<Result<_>>()?))
    }

    /// A derivative, which in an equation is a product with ξ.
    fn operator<'a>(&mut self, name: &str, field: &Value<'a>, at: At<'_>) -> Outcome<'a> {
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

    pub(super) fn power(&mut self, base: Id, exponent: &Rational, at: At<'_>) -> Result<Id> {
        let is_whole = exponent.to_integer().is_some();
        if exponent.is_negative() || !is_whole {
            self.require_no_data(base, at)?;
        }
        match self.graph.as_number(base) {
            Some(number) if number.is_zero() && exponent.is_negative() => {
                fail(at, "this divides by zero; correct the formula")
            }
            Some(number) if number.is_negative() && !is_whole => {
                fail(at, "this is a root of a negative number; write it with `Complex64::I`")
            }
            _ => Ok(self.graph.power(base, exponent)),
        }
    }

    pub(super) fn require_no_data(&self, node: Id, at: At<'_>) -> Result<()> {
        let has_derivative = self.in_equation && !self.graph.is_constant(node);
        match () {
            _ if has_derivative => fail(
                at,
                "equations and outputs are linear; multiply each unknown by parameters only",
            ),
            _ if self.graph.has_data(node) => fail(
                at,
                "the body must be polynomial in `#[source]` and `#[target]` arguments; work this out beforehand, and pass it as data of its own",
            ),
            _ => Ok(()),
        }
    }
}
