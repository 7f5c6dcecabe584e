//! The functions that a kernel may call, and their derivatives.

use super::{Graph, Id, Node, Symbol};
use crate::algebra::{Field, Rational};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Func {
    Exp,
    ExpM1,
    Ln,
    Ln1p,
    Sin,
    Cos,
    Tan,
    Sinh,
    Cosh,
    Tanh,
    Asin,
    Acos,
    Atan,
    Asinh,
    Acosh,
    Atanh,
    Cbrt,
    Erf,
    Erfc,
    K0,
    K1,
    H0,
    H1,
    Atan2,
    Pow,
    /// The third argument where the first is below the second, else the fourth.
    Choose,
    /// A real number as a complex one, for the principal branch of a root or logarithm.
    Widen,
    /// A constant that the algebra takes as one free symbol.
    Hold,
    /// Of constants only.
    Re,
    /// Of constants only.
    Im,
    /// Of constants only: the root κ for which exp(−κ r) decays, or else radiates.
    DecayRoot,
}

impl Func {
    /// The methods of `f64` with one argument that are a function of the runtime's by the same name.
    pub(crate) const METHODS: [Func; 17] = {
        use Func::*;
        [
            Exp, ExpM1, Ln, Ln1p, Sin, Cos, Tan, Sinh, Cosh, Tanh, Asin, Acos, Atan, Asinh, Acosh,
            Atanh, Cbrt,
        ]
    };

    /// The special functions of the prelude.
    pub(crate) const SPECIAL: [Func; 6] =
        [Func::Erf, Func::Erfc, Func::K0, Func::K1, Func::H0, Func::H1];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Func::Exp => "exp",
            Func::ExpM1 => "exp_m1",
            Func::Ln => "ln",
            Func::Ln1p => "ln_1p",
            Func::Sin => "sin",
            Func::Cos => "cos",
            Func::Tan => "tan",
            Func::Sinh => "sinh",
            Func::Cosh => "cosh",
            Func::Tanh => "tanh",
            Func::Asin => "asin",
            Func::Acos => "acos",
            Func::Atan => "atan",
            Func::Asinh => "asinh",
            Func::Acosh => "acosh",
            Func::Atanh => "atanh",
            Func::Cbrt => "cbrt",
            Func::Erf => "erf",
            Func::Erfc => "erfc",
            Func::K0 => "bessel_k0",
            Func::K1 => "bessel_k1",
            Func::H0 => "hankel_h0",
            Func::H1 => "hankel_h1",
            Func::Atan2 => "atan2",
            Func::Pow => "pow",
            Func::Choose => "choose",
            Func::Widen | Func::Hold => "",
            Func::Re => "Re",
            Func::Im => "Im",
            Func::DecayRoot => "√",
        }
    }
}

impl Graph {
    /// The derivative of a call by one of its arguments.
    pub(crate) fn partial(&mut self, call: Id, index: usize) -> Id {
        let Node::Call(func, arguments) = self[call].clone() else { return Id::ZERO };
        let (u, v) = (arguments[0], arguments[arguments.len() - 1]);
        let square = self.powi(u, 2);
        let of_u = |graph: &mut Graph, sign: i64, func: Func| {
            let value = graph.call(func, &[u]);
            graph.scale(Rational::integer(sign), value)
        };
        // sign × (constant + factor × term)^exponent
        let shifted = |graph: &mut Graph,
                       sign: i64,
                       constant: i64,
                       factor: i64,
                       term: Id,
                       exponent: Rational| {
            let terms = [graph.integer(constant), graph.scale(Rational::integer(factor), term)];
            let base = graph.sum(terms);
            graph.product(Rational::integer(sign), vec![(base, exponent)])
        };
        let (inverse, inverse_root) = (Rational::integer(-1), Rational::new(-1, 2));
        match func {
            Func::Exp => call,
            Func::ExpM1 => of_u(self, 1, Func::Exp),
            Func::Ln => self.powi(u, -1),
            Func::Ln1p => shifted(self, 1, 1, 1, u, inverse),
            Func::Sin => of_u(self, 1, Func::Cos),
            Func::Cos => of_u(self, -1, Func::Sin),
            Func::Sinh => of_u(self, 1, Func::Cosh),
            Func::Cosh => of_u(self, 1, Func::Sinh),
            Func::Tan | Func::Tanh => {
                let square = self.powi(call, 2);
                shifted(self, 1, 1, if func == Func::Tan { 1 } else { -1 }, square, Rational::ONE)
            }
            Func::Asin => shifted(self, 1, 1, -1, square, inverse_root),
            Func::Acos => shifted(self, -1, 1, -1, square, inverse_root),
            Func::Atan => shifted(self, 1, 1, 1, square, inverse),
            Func::Asinh => shifted(self, 1, 1, 1, square, inverse_root),
            Func::Acosh => shifted(self, 1, -1, 1, square, inverse_root),
            Func::Atanh => shifted(self, 1, 1, -1, square, inverse),
            Func::Cbrt => {
                self.product(Rational::new(1, 3), vec![(call, Rational::ONE), (u, inverse)])
            }
            Func::Erf | Func::Erfc => {
                let exponent = self.sub(Id::ZERO, square);
                let exponential = (self.call(Func::Exp, &[exponent]), Rational::ONE);
                let factors = vec![exponential, (self.symbol(Symbol::Pi), inverse_root)];
                self.product(Rational::integer(if func == Func::Erf { 2 } else { -2 }), factors)
            }
            Func::K0 => of_u(self, -1, Func::K1),
            Func::H0 => of_u(self, -1, Func::H1),
            Func::K1 | Func::H1 => {
                let (sign, lower) = if func == Func::K1 { (-1, Func::K0) } else { (1, Func::H0) };
                let lower = of_u(self, sign, lower);
                let ratio = self.div(call, u);
                self.sub(lower, ratio)
            }
            Func::Atan2 => {
                let (above, below) =
                    ([v, self.sub(Id::ZERO, u)][index], self.dot(&[v, u], &[v, u]));
                self.div(above, below)
            }
            Func::Pow => {
                let rate = if index == 0 { self.div(v, u) } else { of_u(self, 1, Func::Ln) };
                self.mul(rate, call)
            }
            Func::Widen | Func::Hold => Id::ONE,
            Func::Choose | Func::Re | Func::Im | Func::DecayRoot => Id::ZERO,
        }
    }

    /// The square of a cosine, in terms of the sine.
    pub(crate) fn square_of_call(&mut self, call: Id) -> Option<Id> {
        let (sine, sign, argument) = match &self[call] {
            Node::Call(Func::Cos, arguments) => (Func::Sin, -1, arguments[0]),
            Node::Call(Func::Cosh, arguments) => (Func::Sinh, 1, arguments[0]),
            _ => return None,
        };
        let sine = self.call(sine, &[argument]);
        let square = self.product(Rational::integer(sign), vec![(sine, Rational::integer(2))]);
        Some(self.add(Id::ONE, square))
    }
}
