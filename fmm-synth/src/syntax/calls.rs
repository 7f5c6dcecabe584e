//! Names and calls: constants, closures, functions and the prelude's helpers.

use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{
    AngleBracketedGenericArguments, BinOp, Expr, ExprCall, FnArg, GenericArgument, Item, ItemFn,
    Path, PathArguments, Result, ReturnType, Type,
};

use super::equations::OPERATORS;
use super::interpret::{At, Interpreter, fail};
use super::scope::{Meaning, Scope};
use super::shape::{self, IN_A_MODULE, require_no_cfg};
use super::value::{Lazy, Length, Outcome, Scalar, Value};
use crate::algebra::{Field, Rational};
use crate::graph::{Func, Id, Place, Symbol};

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

/// The generic argument at this place, such as the 2 of `norm::<2>` or of `vector::<_, 2>`.
fn given_length(path: &Path, place: usize, scope: &Scope<'_>) -> Result<Option<usize>> {
    match generics(path).and_then(|generics| generics.args.iter().nth(place)) {
        None | Some(GenericArgument::Type(Type::Infer(_))) => Ok(None),
        Some(len) => shape::length(&syn::parse2(len.to_token_stream())?, scope).map(Some),
    }
}

/// Whether the prelude has a function of this name that takes numbers or arrays.
fn is_helper(name: &str) -> bool {
    ["norm", "dot", "cross", "delta"].contains(&name)
        || Func::SPECIAL.iter().any(|func| func.name() == name)
}

impl<'a> Interpreter<'a> {
    fn assume(&mut self, path: &Path) {
        self.assumed.entry(path.to_token_stream().to_string()).or_insert_with(|| path.clone());
    }

    pub(super) fn name(&mut self, path: &'a Path, scope: &Scope<'a>) -> Outcome<'a> {
        let (owner, name) = tail(path);
        match scope.get(&name).filter(|_| owner.is_empty() || owner == "self") {
            Some(Meaning::Variable(variable)) => return Ok(variable.read(&self.moments)),
            Some(Meaning::Item(Item::Fn(function), scope)) => {
                return require_no_cfg(&function.attrs).map(|()| Value::Function(function, scope));
            }
            Some(Meaning::Item(Item::Const(constant), scope)) => {
                let value = require_no_cfg(&constant.attrs)
                    .and_then(|()| self.eval(&constant.expr, &scope));
                // What cannot be followed can still be read at run time.
                let value =
                    value.unwrap_or_else(|_| Value::Outside(Rc::new(path.to_token_stream())));
                return self.ascribe(value, &constant.ty, &scope, &constant.ty);
            }
            _ => {}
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
            None if name.starts_with(char::is_uppercase) => {
                Ok(Value::Outside(Rc::new(path.to_token_stream())))
            }
            None if !owner.is_empty() || is_helper(&name) => Ok(Value::Named(path)),
            None if self.in_equation => fail(
                path,
                format!(
                    "`{name}` is not an unknown, a source or a parameter; declare it, as in `unknowns({name}: scalar)`"
                ),
            ),
            None => fail(
                path,
                format!("the attribute cannot see `{name}`; make it an argument, or {IN_A_MODULE}"),
            ),
        }
    }

    /// A constant from outside is one more parameter.
    pub(super) fn outside_constant(&mut self, constant: &TokenStream, complex: bool) -> Scalar {
        let text = constant.to_string();
        let index =
            self.outside.iter().position(|known| known.1 == complex && known.0.to_string() == text);
        let earlier = &self.outside[..index.unwrap_or(self.outside.len())];
        let at =
            self.parameters + earlier.iter().map(|known| 1 + usize::from(known.1)).sum::<usize>();
        self.outside.extend(index.is_none().then(|| (constant.clone(), complex)));
        let node = self.graph.symbol(Symbol::Parameter(Place { at, complex }));
        // The last name in it, and what follows.
        let name = text
            .replace(' ', "")
            .rsplit(['>', ':'])
            .next()
            .unwrap_or_default()
            .replace(['(', ')'], "");
        self.graph.names.insert(node, name.replace("asf64", ""));
        Scalar { node, complex }
    }

    /// One of `std::f64::consts`.
    fn constant(&mut self, name: &str) -> Option<Id> {
        let graph = &mut self.graph;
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

    pub(super) fn call(&mut self, call: &'a ExprCall, scope: &Scope<'a>) -> Outcome<'a> {
        let mut callee = &*call.func;
        while let Expr::Group(inner) = callee {
            callee = &inner.expr;
        }
        let is_own = |path: &Path| {
            let (owner, name) = tail(path);
            (owner.is_empty() || owner == "self") && scope.get(&name).is_some()
        };
        match callee {
            Expr::Path(named) if !is_own(&named.path) => {
                let arguments = self.eval_all(&call.args, scope)?;
                let value = self.helper(&named.path, arguments, scope, call)?;
                if let Value::Lazy(lazy) = &value {
                    self.lazies.push((std::ptr::from_ref(call).addr(), lazy.clone()));
                }
                Ok(value)
            }
            _ => {
                let (function, arguments) =
                    (self.eval(callee, scope)?, self.eval_all(&call.args, scope)?);
                self.apply(&function, arguments, call)
            }
        }
    }

    pub(super) fn apply(
        &mut self,
        function: &Value<'a>,
        arguments: Vec<Value<'a>>,
        at: At<'_>,
    ) -> Outcome<'a> {
        match function {
            Value::Closure(closure, scope, moments) if closure.inputs.len() == arguments.len() => {
                let mut scope = scope.clone();
                for (pattern, argument) in closure.inputs.iter().zip(arguments) {
                    self.bind(pattern, argument, &mut scope)?;
                }
                let outer = self.moments.clone();
                self.moments = moments.clone().unwrap_or(outer.clone());
                let outcome = self.eval(&closure.body, &scope);
                self.moments = outer;
                self.result(outcome, &closure.output, &scope)
            }
            Value::Closure(closure, ..) => fail(
                closure,
                format!(
                    "write a closure that takes as many arguments as it is given: {}",
                    arguments.len()
                ),
            ),
            Value::Function(function, scope) => self.enter(function, scope.clone(), arguments, at),
            Value::Named(path) => self.helper(path, arguments, &Scope::default(), at),
            _ => fail(
                at,
                format!("this is {}; write a closure such as `|i| r[i]`", function.describe()),
            ),
        }
    }

    fn enter(
        &mut self,
        function: &'a ItemFn,
        mut scope: Scope<'a>,
        arguments: Vec<Value<'a>>,
        at: At<'_>,
    ) -> Outcome<'a> {
        let inputs = Vec::from_iter(function.sig.inputs.iter().filter_map(|input| match input {
            FnArg::Typed(input) => Some(input),
            FnArg::Receiver(_) => None,
        }));
        if inputs.len() != arguments.len() {
            return fail(
                at,
                format!(
                    "`{}` takes {} arguments; write that many",
                    function.sig.ident,
                    inputs.len()
                ),
            );
        }
        for generic in function.sig.generics.const_params() {
            let mut len = None;
            for (input, argument) in inputs.iter().zip(&arguments) {
                let ty = if let Type::Reference(to) = &*input.ty { &to.elem } else { &input.ty };
                let is_its = matches!(&**ty, Type::Array(array) if generic.ident == array.len.to_token_stream().to_string());
                if is_its && let Value::Array(items) = self.load(argument.clone(), at)? {
                    len = Some(Value::index(items.len() as i64));
                }
            }
            let Some(len) = len else {
                return fail(
                    at,
                    format!(
                        "the attribute takes `{}` from the length of an argument; pass an array whose `let` has a type",
                        generic.ident
                    ),
                );
            };
            self.define(&generic.ident, len, &mut scope);
        }
        for (input, argument) in inputs.iter().zip(arguments) {
            let argument = self.ascribe(argument, &input.ty, &scope, at)?;
            self.bind(&input.pat, argument, &mut scope)?;
        }
        let outcome = self.block(&function.block, &scope);
        self.result(outcome, &function.sig.output, &scope)
    }

    fn result(
        &mut self,
        outcome: Outcome<'a>,
        output: &ReturnType,
        scope: &Scope<'a>,
    ) -> Outcome<'a> {
        match (self.returned(outcome)?, output) {
            (value, ReturnType::Type(_, ty)) => self.ascribe(value, ty, scope, ty),
            (value, ReturnType::Default) => Ok(value),
        }
    }

    /// A function of the prelude or of the standard library.
    fn helper(
        &mut self,
        path: &Path,
        arguments: Vec<Value<'a>>,
        scope: &Scope<'a>,
        call: At<'_>,
    ) -> Outcome<'a> {
        let arguments = arguments.into_iter().map(|argument| self.load(argument, call));
        let mut arguments = arguments.collect::<Result<Vec<_>>>()?;
        let (mut owner, name) = tail(path);
        if let Some(ident) = path.segments.iter().nth_back(1).map(|owner| &owner.ident)
            && scope.alias(ident).is_some()
        {
            owner = shape::Shape::parse(&syn::parse_quote!(#ident), scope)?.to_string();
        }
        match (owner.as_str(), name.as_str(), &arguments[..], path.segments.last()) {
            ("Complex64" | "Complex", "from", [Value::Outside(constant)], _) => {
                return Ok(Value::Scalar(self.outside_constant(constant, true)));
            }
            (_, "from", [value @ (Value::Bool(_) | Value::Index(..) | Value::Outside(_))], _)
                if !owner.starts_with("Complex") =>
            {
                return self.cast(value.clone(), &owner, call);
            }
            ("f64" | "Complex64" | "Complex", .., Some(last)) => {
                let is_whole = ["powi", "powu"].contains(&name.as_str());
                let numbers = arguments.iter().cloned().map(|argument| {
                    self.scalar(&if is_whole { argument.meant_whole() } else { argument }, call)
                });
                let numbers = numbers.collect::<Result<Vec<_>>>()?;
                return self.associated(&last.ident, owner != "f64", &numbers, call);
            }
            (_, "zip", [a, b], _) => return self.zip(a.clone(), b.clone(), call),
            _ => {}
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
                return fail(
                    path,
                    format!(
                        "the attribute cannot see inside `{name}`; write its formula here, or {IN_A_MODULE}"
                    ),
                );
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
        if is_helper(&name) {
            self.assume(path);
        }
        if ["norm", "dot"].contains(&name.as_str())
            && let Some(len) = given_length(path, if name == "dot" { 2 } else { 0 }, scope)?
        {
            arguments[0] = Value::Array(self.items(&arguments[0], Some(len), call)?);
        }
        match (name.as_str(), special) {
            (_, Some(func)) => {
                let number = self.scalar(&arguments[0], call)?;
                self.function(func, number, call).map(Value::Scalar)
            }
            ("vector" | "from_fn" | "matrix", _) => {
                self.lazy(path, &arguments[0], 1 + usize::from(name == "matrix"), scope)
            }
            ("delta", _) => match arguments[..] {
                [Value::Index(i, _), Value::Index(j, _)] => {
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

    fn lazy(
        &mut self,
        path: &Path,
        closure: &Value<'a>,
        rank: usize,
        scope: &Scope<'a>,
    ) -> Outcome<'a> {
        let lengths: Rc<[Length]> = (0..rank).map(|_| Length::default()).collect();
        for (index, length) in lengths.iter().enumerate() {
            length.known.set(given_length(path, 1 + index, scope)?);
        }
        let (closure, moments) = (closure.clone(), self.moments_to_now());
        Ok(Value::Lazy(Rc::new(Lazy { closure, moments, indices: Vec::new(), lengths })))
    }

    pub(super) fn times(&mut self, a: &Value<'a>, b: &Value<'a>, at: At<'_>) -> Outcome<'a> {
        self.arithmetic(&BinOp::Mul(Default::default()), a.clone(), b.clone(), at)
    }

    pub(super) fn dot(&mut self, a: &Value<'a>, b: &Value<'a>, at: At<'_>) -> Outcome<'a> {
        let len = if let Value::Array(items) = b { Some(items.len()) } else { None };
        let a = self.items(a, len, at)?;
        let b = self.items(b, Some(a.len()), at)?;
        a.iter().zip(b.iter()).try_fold(Value::real(Id::ZERO), |sum, (a, b)| {
            let term = self.times(a, b, at)?;
            self.arithmetic(&BinOp::Add(Default::default()), sum, term, at)
        })
    }

    /// `a[i] b[j] − a[j] b[i]`.
    pub(super) fn minor(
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

    pub(super) fn cross(&mut self, a: &Value<'a>, b: &Value<'a>, at: At<'_>) -> Outcome<'a> {
        let (a, b) = (self.items(a, Some(3), at)?, self.items(b, Some(3), at)?);
        let components = (0..3).map(|k| self.minor(&a, &b, (k + 1) % 3, (k + 2) % 3, at));
        Ok(Value::Array(components.collect::<Result<_>>()?))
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
            _ if is_whole => Ok(self.graph.power(base, exponent)),
            _ => Ok(self
                .beside_kink(base, exponent, at)?
                .unwrap_or_else(|| self.graph.power(base, exponent))),
        }
    }

    pub(super) fn require_no_data(&mut self, node: Id, at: At<'_>) -> Result<()> {
        if self.in_equation && !self.graph.is_constant(node) {
            return fail(
                at,
                "equations and outputs are linear; multiply each unknown by parameters only",
            );
        }
        if self.graph.has_data(node) {
            let advice = match self.graph.has_position(node) {
                true => {
                    "data like these fit only in a near branch, as in `if norm(r) < h { .. } else { .. }`, with `.near_radius` on the builder"
                }
                false => "pass this value as data of its own, or use it only in a near branch",
            };
            self.keep_near(node, at, &format!("the far formula must be polynomial in `#[source]` and `#[target]` arguments; {advice}"));
        }
        Ok(())
    }
}
