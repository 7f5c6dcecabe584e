//! Helps to write a [`Routine`]: names, shared factors, sums and loops.

use fmm_ir::{Array, Counter, Entry, Expr, Home, Index, Loop, Routine, Scalar, Statement, Term};

pub(super) const ORDER: Index = Index::of(Counter::Order);
pub(super) const N: Index = Index::of(Counter::N);
pub(super) const J: Index = Index::of(Counter::J);
pub(super) const L: Index = Index::of(Counter::L);
pub(super) const K: Index = Index::of(Counter::K);
pub(super) const ZERO: Index = Index::number(0);

pub(super) type Body = Vec<Statement>;

#[derive(Default)]
pub(super) struct Builder {
    routine: Routine,
    /// Whether the routine is the transpose of the linear map that is written.
    pub is_transposed: bool,
    /// The factors that the current scope begins with, and their locals.
    factors: Vec<(Scalar, usize)>,
}

pub(super) fn number(number: f64) -> Scalar {
    Scalar { number, constants: Vec::new(), side_power: 0 }
}

pub(super) fn product(factors: impl Into<Vec<Expr>>) -> Term {
    Term { is_negative: false, factors: factors.into() }
}

pub(super) fn sum(mut terms: Vec<Term>) -> Expr {
    match &mut terms[..] {
        [Term { is_negative: false, factors }] if factors.len() == 1 => factors.remove(0),
        _ => Expr::Sum(terms),
    }
}

pub(super) fn note(text: &str) -> Statement {
    Statement::Note(text.to_owned())
}

pub(super) fn entry(array: usize, index: &[Index]) -> Entry {
    Entry { array, index: index.to_vec() }
}

pub(super) fn read(array: usize, index: &[Index], number: usize) -> Expr {
    Expr::Read(entry(array, index), number)
}

pub(super) fn upwards(counter: Counter, least: Index, most: Index) -> Loop {
    Loop { counter, least, most, descends: false, is_capped: false }
}

/// The indices of an array that has this many.
pub(super) fn index(indices: usize) -> Vec<Index> {
    [N, J, L][..indices].to_vec()
}

/// The loops over the exponents of one degree, the outermost first.
pub(super) fn exponent_loops(indices: usize, degree: Index) -> Vec<Loop> {
    match indices {
        1 => Vec::new(),
        2 => vec![upwards(Counter::J, ZERO, degree)],
        _ => vec![upwards(Counter::L, ZERO, degree), upwards(Counter::J, ZERO, degree - L)],
    }
}

pub(super) fn nest(loops: Vec<Loop>, body: Body) -> Body {
    loops.into_iter().rev().fold(body, |body, each| vec![Statement::For(each, body)])
}

/// Runs `body` for each entry up to a degree.
pub(super) fn each_entry(indices: usize, order: Index, body: Body) -> Statement {
    Statement::For(upwards(Counter::N, ZERO, order), nest(exponent_loops(indices, N), body))
}

impl Builder {
    pub(super) fn array(
        &mut self,
        name: &str,
        home: Home,
        shape: [usize; 2],
        order: Index,
    ) -> usize {
        let (name, [indices, width]) = (name.to_owned(), shape);
        self.routine.arrays.push(Array { name, home, indices, width, order, is_capped: false });
        self.routine.arrays.len() - 1
    }

    pub(super) fn scratch(&mut self, name: &str, shape: [usize; 2], order: Index) -> usize {
        let used = self.routine.arrays.iter().filter(|a| matches!(a.home, Home::Scratch(_)));
        self.array(name, Home::Scratch(used.count()), shape, order)
    }

    pub(super) fn described(&self, array: usize) -> Array {
        self.routine.arrays[array].clone()
    }

    /// A new local. It hides any earlier one of that name.
    pub(super) fn local(&mut self, name: impl Into<String>) -> usize {
        self.routine.locals.push(name.into());
        self.routine.locals.len() - 1
    }

    /// A local with this value, which `body` is made to compute.
    pub(super) fn bind(&mut self, body: &mut Body, name: impl Into<String>, value: Expr) -> Expr {
        let local = self.local(name);
        body.push(Statement::Let(local, value));
        Expr::Local(local)
    }

    /// The terms of Σ scalar × value. Values with the same factor are added first, and each factor is
    /// computed once in its scope.
    pub(super) fn combine(&mut self, terms: Vec<(Scalar, Expr)>) -> Vec<Term> {
        let mut groups: Vec<(Scalar, Vec<Term>)> = Vec::new();
        for (scalar, value) in terms {
            let term = Term { is_negative: scalar.number < 0.0, factors: vec![value] };
            let size = Scalar { number: scalar.number.abs(), ..scalar };
            match groups.iter_mut().find(|group| group.0 == size) {
                Some(group) => group.1.push(term),
                None => groups.push((size, vec![term])),
            }
        }
        let terms = groups.into_iter().flat_map(|(size, terms)| match size == number(1.0) {
            true => terms,
            false => vec![times(self.factor(size), terms)],
        });
        terms.collect()
    }

    fn factor(&mut self, scalar: Scalar) -> Expr {
        let known = self.factors.iter().find(|factor| factor.0 == scalar).map(|factor| factor.1);
        Expr::Local(known.unwrap_or_else(|| {
            let local = self.local(format!("f{}", self.factors.len()));
            self.factors.push((scalar, local));
            local
        }))
    }

    /// The statements of `write`, after the factors that they use.
    pub(super) fn scope(&mut self, write: impl FnOnce(&mut Builder) -> Body) -> Body {
        let outer = std::mem::take(&mut self.factors);
        let body = write(self);
        let factors = std::mem::replace(&mut self.factors, outer).into_iter();
        let factors = factors.map(|(scalar, local)| Statement::Let(local, Expr::Scalar(scalar)));
        factors.chain(body).collect()
    }

    pub(super) fn write(mut self, summary: &str, body: impl FnOnce(&mut Self) -> Body) -> Routine {
        let body = self.scope(body);
        Routine { summary: vec![summary.to_owned()], body, ..self.routine }
    }

    pub(super) fn transposed() -> Builder {
        Builder { is_transposed: true, ..Builder::default() }
    }
}

/// `factor` times a sum that is not empty, with the sign of the first term taken out.
pub(super) fn times(factor: Expr, mut terms: Vec<Term>) -> Term {
    let is_negative = terms[0].is_negative;
    terms.iter_mut().for_each(|term| term.is_negative ^= is_negative);
    Term { is_negative, factors: vec![factor, sum(terms)] }
}
