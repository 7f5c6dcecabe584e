//! Complex sums of products of a routine's locals, in which like terms merge and zeros vanish.

use std::collections::BTreeMap;

use fmm_ir::{Expr, Scalar, Statement, Term};

use super::builder::{Body, Builder, number, sum};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Atom {
    /// The imaginary unit.
    I,
    Constant(usize),
    Side,
    Local(usize),
}

/// Sorted atoms, and the number that multiplies them.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Value(BTreeMap<Vec<Atom>, f64>);

impl Value {
    pub(super) fn number(number: f64) -> Value {
        Value::default().plus(&Value(BTreeMap::from([(Vec::new(), number)])))
    }

    pub(super) fn atom(atom: Atom) -> Value {
        Value(BTreeMap::from([(vec![atom], 1.0)]))
    }

    /// A real and an imaginary part, in which the side has no part.
    pub(super) fn constant(parts: [Option<Scalar>; 2]) -> Value {
        Value::complex(parts.map(|part| {
            let term = |scalar: Scalar| {
                (scalar.constants.into_iter().map(Atom::Constant).collect(), scalar.number)
            };
            Value(part.map(term).into_iter().collect())
        }))
    }

    pub(super) fn complex([re, im]: [Value; 2]) -> Value {
        re.plus(&im.times(&Value::atom(Atom::I)))
    }

    pub(super) fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn parts(&self) -> [Value; 2] {
        [0, 1].map(|part| {
            let own =
                self.0.iter().filter(|term| usize::from(term.0.first() == Some(&Atom::I)) == part);
            Value(own.map(|(atoms, &number)| (atoms[part..].to_vec(), number)).collect())
        })
    }

    pub(super) fn plus(mut self, other: &Value) -> Value {
        for (atoms, number) in &other.0 {
            *self.0.entry(atoms.clone()).or_default() += number;
        }
        self.0.retain(|_, number| *number != 0.0);
        self
    }

    pub(super) fn times(&self, other: &Value) -> Value {
        let pairs = self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b)));
        pairs.fold(Value::default(), |total, ((a, x), (b, y))| {
            let (mut atoms, mut number) = ([&a[..], b].concat(), x * y);
            atoms.sort_unstable();
            if atoms.starts_with(&[Atom::I; 2]) {
                (atoms, number) = (atoms.split_off(2), -number);
            }
            total.plus(&Value(BTreeMap::from([(atoms, number)])))
        })
    }

    pub(super) fn scaled(&self, number: f64) -> Value {
        self.times(&Value::number(number))
    }

    /// The terms of a real value: what is the same in all lanes, and the locals.
    pub(super) fn terms(&self) -> impl Iterator<Item = (Scalar, Vec<Expr>)> {
        self.0.iter().map(|(atoms, &size)| {
            let (mut scalar, mut locals) = (number(size), Vec::new());
            for &atom in atoms {
                match atom {
                    Atom::Constant(slot) => scalar.constants.push(slot),
                    Atom::Side => scalar.side_power += 1,
                    Atom::Local(local) => locals.push(Expr::Local(local)),
                    Atom::I => unreachable!("the value is real"),
                }
            }
            (scalar, locals)
        })
    }

    /// A real value as an expression.
    pub(super) fn expr(&self) -> Expr {
        let term = |(scalar, locals): (Scalar, Vec<Expr>)| {
            let (is_negative, size) =
                (scalar.number < 0.0, Scalar { number: scalar.number.abs(), ..scalar });
            let size = (size != number(1.0) || locals.is_empty()).then_some(Expr::Scalar(size));
            Term { is_negative, factors: size.into_iter().chain(locals).collect() }
        };
        sum(self.terms().map(term).collect())
    }
}

/// Statements that name values, each once.
pub(super) struct Names {
    prefix: &'static str,
    known: Vec<(Value, usize)>,
    pub statements: Body,
}

impl Names {
    pub(super) fn new(prefix: &'static str) -> Names {
        Names { prefix, known: Vec::new(), statements: Vec::new() }
    }

    /// A local with the value of an expression.
    pub(super) fn bind(
        &mut self,
        builder: &mut Builder,
        name: Option<String>,
        expr: Expr,
    ) -> Value {
        let local = builder
            .local(name.unwrap_or_else(|| format!("{}{}", self.prefix, self.statements.len())));
        self.statements.push(Statement::Let(local, expr));
        Value::atom(Atom::Local(local))
    }

    /// The same value with at most one term in each part, which has at most one local. If it is to be
    /// `bare`, a local has no factor but a sign.
    pub(super) fn name(&mut self, builder: &mut Builder, value: &Value, bare: bool) -> Value {
        Value::complex(value.parts().map(|part| {
            let Some((scalar, locals)) = part.terms().next() else { return part };
            let is_plain = Scalar { number: scalar.number.abs(), ..scalar.clone() } == number(1.0);
            if part.0.len() == 1 && (locals.is_empty() || locals.len() == 1 && (is_plain || !bare))
            {
                return part;
            }
            let sign = scalar.number.signum();
            let size = part.scaled(sign);
            let known = self.known.iter().find(|known| known.0 == size).map(|known| known.1);
            let local = known.unwrap_or_else(|| {
                let local = builder.local(format!("{}{}", self.prefix, self.statements.len()));
                self.statements.push(Statement::Let(local, size.expr()));
                self.known.push((size, local));
                local
            });
            Value::atom(Atom::Local(local)).scaled(sign)
        }))
    }
}
