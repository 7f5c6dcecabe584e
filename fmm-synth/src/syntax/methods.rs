//! The methods of numbers: `f64`, `Complex64` and indices.

use syn::{ExprMethodCall, Ident, Result};

use super::interpret::{At, Interpreter, fail};
use super::scope::Scope;
use super::value::{Outcome, Scalar, Value};
use crate::algebra::{Field, Rational};
use crate::graph::{Func, Id, Symbol};
use crate::limits::MAX_EXPONENT;

impl<'a> Interpreter<'a> {
    pub(super) fn method_call(
        &mut self,
        call: &'a ExprMethodCall,
        scope: &Scope<'a>,
    ) -> Outcome<'a> {
        let name = call.method.to_string();
        let receiver = match name.as_str() {
            "iter_mut" => self.place(&call.receiver, scope)?,
            _ => self.eval(&call.receiver, scope)?,
        };
        let is_unchanged =
            ["clone", "to_owned", "into", "unwrap", "expect"].contains(&name.as_str());
        if is_unchanged {
            return Ok(if name == "into" { receiver.meant_whole() } else { receiver });
        }
        let mut arguments = self.eval_all(&call.args, scope)?;
        if let ("powi" | "powu", [exponent @ (Value::Outside(_) | Value::Index(..))]) =
            (name.as_str(), &mut arguments[..])
        {
            *exponent = self.cast(exponent.clone(), "f64", &call.args)?;
        }
        let is_sequence = match receiver {
            Value::Index(own, _) => return on_index(&call.method, own, &arguments),
            Value::Scalar(_) => false,
            Value::Outside(_) => ["iter", "into_iter", "map", "len"].contains(&name.as_str()),
            _ => true,
        };
        if is_sequence {
            return self.on_sequence(call, receiver, &arguments);
        }
        let receiver = self.scalar(&receiver, &call.receiver)?;
        let arguments = arguments.iter().map(|argument| self.scalar(argument, &call.args));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        self.method(&call.method, receiver, &arguments, &call.method)
    }

    /// `f64::name(..)` or `Complex64::name(..)`.
    pub(super) fn associated(
        &mut self,
        name: &Ident,
        complex: bool,
        arguments: &[Scalar],
        at: At<'_>,
    ) -> Outcome<'a> {
        let i = self.graph.symbol(Symbol::I);
        let node = match (name.to_string().as_str(), arguments) {
            ("from", [value]) => value.node,
            ("i", []) if complex => i,
            ("default" | "zero", []) => Id::ZERO,
            ("one", []) => Id::ONE,
            ("new", [re, im]) if complex => self.graph.dot(&[Id::ONE, i], &[re.node, im.node]),
            ("cis", [angle]) | ("from_polar", [_, angle]) if complex => {
                let exponent = Scalar { node: self.graph.mul(i, angle.node), complex };
                let phase = self.function(Func::Exp, exponent, at)?.node;
                self.graph
                    .mul(phase, if arguments.len() == 2 { arguments[0].node } else { Id::ONE })
            }
            (_, [receiver, rest @ ..]) => return self.method(name, *receiver, rest, at),
            _ => return fail(at, "write `Complex64::new(re, im)`, or a method such as `x.sqrt()`"),
        };
        Ok(Value::Scalar(Scalar { node, complex }))
    }

    pub(super) fn method(
        &mut self,
        name: &Ident,
        x: Scalar,
        arguments: &[Scalar],
        at: At<'_>,
    ) -> Outcome<'a> {
        let word = name.to_string();
        let like_x = |node: Id| Scalar { node, ..x };
        let (two, ten) = (
            Scalar { node: self.graph.integer(2), complex: false },
            Scalar { node: self.graph.integer(10), complex: false },
        );
        let result = match (word.as_str(), arguments) {
            ("sqrt", []) => self.real_power(x, &Rational::HALF, at)?,
            ("cbrt", []) if x.complex => self.real_power(x, &Rational::new(1, 3), at)?,
            ("recip" | "inv" | "finv", []) => self.real_power(x, &Rational::integer(-1), at)?,
            ("powi" | "powu" | "powf" | "powc", [exponent]) => self.any_power(x, *exponent, at)?,
            ("exp2", []) => self.any_power(two, x, at)?,
            ("log2", []) => self.logarithm(x, two, at)?,
            ("log10", []) => self.logarithm(x, ten, at)?,
            ("log", [base]) => self.logarithm(x, *base, at)?,
            ("scale", [factor]) => like_x(self.graph.mul(x.node, factor.node)),
            ("unscale" | "fdiv", [divisor]) => {
                let inverse = self.power(divisor.node, &Rational::integer(-1), at)?;
                like_x(self.graph.mul(x.node, inverse))
            }
            ("mul_add", [factor, addend]) => {
                like_x(self.graph.dot(&[x.node, Id::ONE], &[factor.node, addend.node]))
            }
            ("to_radians" | "to_degrees", []) => {
                let sign = if word == "to_radians" { 1 } else { -1 };
                let pi = (self.graph.symbol(Symbol::Pi), Rational::integer(sign));
                let factors = vec![pi, (x.node, Rational::ONE)];
                like_x(self.graph.product(Rational::integer(180).pow(-sign), factors))
            }
            ("hypot", [y]) => {
                let square = self.graph.dot(&[x.node, y.node], &[x.node, y.node]);
                self.real_power(like_x(square), &Rational::HALF, at)?
            }
            ("atan2", [y]) => {
                self.require_no_data(x.node, at).and(self.require_no_data(y.node, at))?;
                like_x(self.graph.call(Func::Atan2, &[x.node, y.node]))
            }
            ("sin_cos", []) => {
                let both = [self.function(Func::Sin, x, at)?, self.function(Func::Cos, x, at)?];
                return Ok(Value::Tuple(both.map(Value::Scalar).into()));
            }
            ("re" | "im" | "abs" | "norm" | "norm_sqr" | "conj", [])
                if self.graph.is_constant(x.node) =>
            {
                self.part_of_constant(&word, x)
            }
            ("re" | "im" | "norm" | "norm_sqr" | "conj" | "arg", []) => {
                self.part_of_complex(name, x)?
            }
            ("abs", []) => like_x(self.absolute(x.node, at)?),
            ("signum", []) if self.graph.has_position(x.node) => {
                let size = self.absolute(x.node, at)?;
                like_x(self.graph.div(x.node, size))
            }
            ("max" | "min", [y]) => like_x(self.extreme([x.node, y.node], word == "max", at)?),
            ("clamp", [least, most]) => {
                let raised = self.extreme([x.node, least.node], true, at)?;
                like_x(self.extreme([raised, most.node], false, at)?)
            }
            _ => match Func::METHODS
                .into_iter()
                .find(|func| func.name() == word && arguments.is_empty())
            {
                Some(func) => self.function(func, x, at)?,
                None => {
                    let advice = "write one such as `sqrt()`, `powi(n)`, `powf(x)`, `exp()`, `ln()`, `sin()`, `tanh()` or `atan()`";
                    return fail(
                        name,
                        format!(
                            "`{word}` with these arguments is not a smooth method that the attribute knows; {advice}"
                        ),
                    );
                }
            },
        };
        Ok(Value::Scalar(result))
    }

    fn part_of_complex(&mut self, name: &Ident, z: Scalar) -> Result<Scalar> {
        let refusal = || {
            let advice = format!("return the complex value, and take `{name}` of the sums");
            fail(name, format!("`{name}` has no closed form for the functions in this; {advice}"))
        };
        if name == "conj" {
            return self
                .graph
                .conjugate(z.node)
                .map_or_else(refusal, |node| Ok(Scalar { node, ..z }));
        }
        let Some([re, im]) = self.graph.real_and_imaginary(z.node) else { return refusal() };
        let square = self.graph.dot(&[re, im], &[re, im]);
        let node = match name.to_string().as_str() {
            "re" => re,
            "im" => im,
            "norm_sqr" => square,
            "norm" => self.power(square, &Rational::HALF, name)?,
            _ => self
                .require_no_data(z.node, name)
                .map(|()| self.graph.call(Func::Atan2, &[im, re]))?,
        };
        Ok(Scalar { node, complex: false })
    }

    fn part_of_constant(&mut self, word: &str, x: Scalar) -> Scalar {
        let graph = &mut self.graph;
        let [re, im] = [Func::Re, Func::Im].map(|part| graph.call(part, &[x.node]));
        let (square, i) = (graph.dot(&[re, im], &[re, im]), graph.symbol(Symbol::I));
        let node = match word {
            "re" => re,
            "im" => im,
            "norm_sqr" => square,
            "conj" => {
                let imaginary = graph.mul(i, im);
                graph.sub(re, imaginary)
            }
            _ => graph.sqrt(square),
        };
        Scalar { node, complex: word == "conj" }
    }

    /// The node, marked as complex if its type is: a root or logarithm depends on that.
    fn branching(&mut self, x: Scalar) -> Id {
        if x.complex { self.graph.call(Func::Widen, &[x.node]) } else { x.node }
    }

    fn real_power(&mut self, x: Scalar, exponent: &Rational, at: At<'_>) -> Result<Scalar> {
        if exponent.abs() > Rational::integer(MAX_EXPONENT) {
            return fail(
                at,
                format!("this power is too high; write one of at most {MAX_EXPONENT}"),
            );
        }
        let base = if exponent.to_integer().is_some() { x.node } else { self.branching(x) };
        Ok(Scalar { node: self.power(base, exponent, at)?, ..x })
    }

    fn any_power(&mut self, x: Scalar, exponent: Scalar, at: At<'_>) -> Result<Scalar> {
        if let Some(number) = self.graph.as_number(exponent.node).cloned() {
            return self.real_power(x, &number, at);
        }
        self.require_no_data(x.node, at).and(self.require_no_data(exponent.node, at))?;
        if !x.complex && !exponent.complex && !self.graph.is_constant(x.node) {
            return Ok(Scalar {
                node: self.graph.call(Func::Pow, &[x.node, exponent.node]),
                complex: false,
            });
        }
        let logarithm = self.function(Func::Ln, x, at)?.node;
        let product = Scalar {
            node: self.graph.mul(logarithm, exponent.node),
            complex: x.complex || exponent.complex,
        };
        self.function(Func::Exp, product, at)
    }

    fn logarithm(&mut self, x: Scalar, base: Scalar, at: At<'_>) -> Result<Scalar> {
        let (above, below) = (self.function(Func::Ln, x, at)?, self.function(Func::Ln, base, at)?);
        Ok(Scalar { node: self.graph.div(above.node, below.node), ..above })
    }

    pub(super) fn function(&mut self, func: Func, x: Scalar, at: At<'_>) -> Result<Scalar> {
        use Func::*;
        self.require_no_data(x.node, at)?;
        let argument = match func {
            Ln | K0 | K1 => self.branching(x),
            Exp | Sin | Cos | Tan | Sinh | Cosh | Tanh | H0 | H1 => x.node,
            Asin | Acos | Atan | Asinh | Acosh | Atanh if x.complex => {
                return self.complex_inverse(func, x, at);
            }
            _ if x.complex => {
                return fail(
                    at,
                    format!("`{}` takes a real number; write its argument as `f64`", func.name()),
                );
            }
            _ => x.node,
        };
        Ok(Scalar {
            node: self.graph.call(func, &[argument]),
            complex: x.complex || matches!(func, H0 | H1),
        })
    }

    /// The inverse functions as logarithms, on their principal branches.
    fn complex_inverse(&mut self, func: Func, x: Scalar, at: At<'_>) -> Result<Scalar> {
        let complex = |node: Id| Scalar { node, complex: true };
        let i = self.graph.symbol(Symbol::I);
        let z = if matches!(func, Func::Asin | Func::Acos | Func::Atan) {
            self.graph.mul(i, x.node)
        } else {
            x.node
        };
        let (above, below) = (self.graph.add(Id::ONE, z), self.graph.sub(Id::ONE, z));
        let hyperbolic = if matches!(func, Func::Atan | Func::Atanh) {
            let (above, below) = (
                self.function(Func::Ln, complex(above), at)?,
                self.function(Func::Ln, complex(below), at)?,
            );
            let difference = self.graph.sub(above.node, below.node);
            self.graph.scale(Rational::HALF, difference)
        } else {
            let radicands = match func {
                Func::Acosh => vec![above, self.graph.sub(z, Id::ONE)],
                _ => vec![self.graph.dot(&[Id::ONE, z], &[Id::ONE, z])],
            };
            let mut root = Id::ONE;
            for radicand in radicands {
                let factor = self.real_power(complex(radicand), &Rational::HALF, at)?.node;
                root = self.graph.mul(root, factor);
            }
            let sum = self.graph.add(z, root);
            self.function(Func::Ln, complex(sum), at)?.node
        };
        let circular = self.graph.div(hyperbolic, i);
        Ok(complex(match func {
            Func::Asin | Func::Atan => circular,
            Func::Acos => {
                let pi = self.graph.symbol(Symbol::Pi);
                let quarter_turn = self.graph.scale(Rational::HALF, pi);
                self.graph.sub(quarter_turn, circular)
            }
            _ => hyperbolic,
        }))
    }
}

fn on_index<'a>(name: &Ident, own: i64, arguments: &[Value<'a>]) -> Outcome<'a> {
    let result = match (name.to_string().as_str(), arguments) {
        ("abs" | "unsigned_abs", []) => own.checked_abs(),
        ("signum", []) => Some(own.signum()),
        ("min", &[Value::Index(other, _)]) => Some(own.min(other)),
        ("max", &[Value::Index(other, _)]) => Some(own.max(other)),
        ("abs_diff", &[Value::Index(other, _)]) => own.abs_diff(other).try_into().ok(),
        ("rem_euclid", &[Value::Index(other, _)]) => own.checked_rem_euclid(other),
        ("pow", &[Value::Index(other, _)]) => {
            other.try_into().ok().and_then(|other| own.checked_pow(other))
        }
        _ => None,
    };
    result.map(Value::index).map_or_else(|| fail(name, "the attribute cannot work this out for an index; write it with operators, or cast it with `as f64`"), Ok)
}
