//! Differential operators with constant coefficients, as polynomials in ξ, and modules of them
//! modulo a PDE.

use super::fuel::until_spent;
use super::linear::{self, Combination, Vector};
use super::{Field, Frac, Mono, Poly};

/// A polynomial in ξ, or in the coordinates.
pub(crate) type Op = Poly<Frac>;

/// Rows of operators.
pub(crate) type Matrix = Vec<Vec<Op>>;

impl Op {
    pub(crate) fn axis(axis: usize) -> Op {
        Op::monomial(Mono::axis(axis))
    }

    pub(crate) fn laplacian(dim: usize) -> Op {
        Op::sum((0..dim).map(|axis| (Mono::axis(axis).times(Mono::axis(axis)), Frac::one())))
    }

    pub(crate) fn degree(&self) -> usize {
        self.leading().map_or(0, |term| term.0.degree())
    }

    pub(crate) fn lowest_degree(&self) -> usize {
        self.terms().first().map_or(0, |term| term.0.degree())
    }

    pub(crate) fn is_homogeneous(&self) -> bool {
        self.degree() == self.lowest_degree()
    }

    pub(crate) fn by_axis(&self, axis: usize) -> Op {
        self.derivative(axis, Mono::axis(axis))
    }

    /// The terms that are a single variable to the full degree. Compression needs one.
    pub(crate) fn pure_powers(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&at| {
            self.degree() > 0 && self.terms()[at].0.exponents().contains(&(self.degree() as u8))
        })
    }

    pub(crate) fn coefficients(&self) -> impl DoubleEndedIterator<Item = &Frac> {
        self.terms().iter().map(|term| &term.1)
    }

    /// The multiple whose coefficients are coprime polynomials.
    pub(crate) fn primitive(&self) -> Op {
        self.scaled(&Frac::content(self.coefficients().rev()).inv())
    }

    /// This as `quotient × divisor + remainder`, with the fewest terms that one division gives.
    pub(crate) fn shortest_division(&self, divisor: &Op) -> (Op, Op) {
        let pivots =
            divisor.pure_powers().filter(|&at| divisor.terms()[at].1.as_rational().is_some());
        let divisions = pivots.map(|at| self.divide_by_term(divisor, at));
        let all = [(Op::ZERO, self.clone())].into_iter().chain(divisions);
        all.min_by_key(|(quotient, rest)| (quotient.len() + rest.len(), rest.len()))
            .unwrap_or_default()
    }
}

pub(crate) fn transpose(matrix: &[Vec<Op>]) -> Matrix {
    let columns = matrix.first().map_or(0, Vec::len);
    (0..columns).map(|column| matrix.iter().map(|row| row[column].clone()).collect()).collect()
}

/// `left × right`, where `right` has `columns` columns.
pub(crate) fn product(left: &[Vec<Op>], right: &[Vec<Op>], columns: usize) -> Matrix {
    let entry = |row: &[Op], column: usize| {
        let mut sum = Op::ZERO;
        row.iter().zip(right).for_each(|(factor, right)| sum.add_mul(factor, &right[column]));
        sum
    };
    left.iter().map(|row| (0..columns).map(|column| entry(row, column)).collect()).collect()
}

pub(crate) fn row_degree(row: &[Op]) -> usize {
    row.iter().map(Op::degree).max().unwrap_or(0)
}

pub(crate) fn is_zero(row: &[Op]) -> bool {
    row.iter().all(Op::is_zero)
}

/// The operators in `dim` variables, modulo a PDE if there is one.
#[derive(Clone, Copy)]
pub(crate) struct Ring<'a> {
    pub dim: usize,
    pub pde: Option<&'a Op>,
}

impl Ring<'_> {
    pub(crate) fn reduce(self, op: &Op) -> Op {
        self.pde.map_or_else(|| op.clone(), |pde| op.divide(pde).1)
    }

    pub(crate) fn reduce_all(self, matrix: &[Vec<Op>]) -> Matrix {
        matrix.iter().map(|row| row.iter().map(|op| self.reduce(op)).collect()).collect()
    }

    /// A basis of the ring up to a degree, in increasing order.
    pub(crate) fn monomials(self, degree: usize) -> Vec<Mono> {
        let lead = self.pde.and_then(Op::leading).map(|term| term.0);
        let all = (0..=degree).flat_map(|degree| Mono::shell(self.dim, degree));
        all.filter(|&mono| lead.is_none_or(|lead| !lead.divides(mono))).collect()
    }

    /// `mono × row`, as a vector for linear algebra.
    pub(crate) fn vector(self, mono: Mono, row: &[Op]) -> Vector {
        linear::stack(&row.iter().map(|op| self.reduce(&op.shifted(mono))).collect::<Vec<_>>())
    }

    /// For each target, operators that combine the generators into it, if some are found.
    pub(crate) fn express(
        self,
        generators: &[Vec<Op>],
        targets: &[Vec<Op>],
    ) -> Vec<Option<Vec<Op>>> {
        let most = targets.iter().map(|row| row_degree(row)).max().unwrap_or(0);
        let multiples = self.multiples(generators, |row| {
            most.checked_sub(row.iter().filter(|op| !op.is_zero()).map(Op::lowest_degree).min()?)
        });
        let targets: Vec<Vector> = targets.iter().map(|row| self.vector(Mono::ONE, row)).collect();
        let found = linear::express(&multiples.vectors, &targets);
        found.into_iter().map(|combination| Some(multiples.operators(combination?))).collect()
    }

    /// A basis of the vectors of operators, up to a degree, that combine the rows into zero.
    pub(crate) fn syzygies(self, rows: &[Vec<Op>], degree: usize) -> Matrix {
        let multiples = self.multiples(rows, |_| Some(degree));
        let relations = linear::null_space(&multiples.vectors, 0);
        relations.into_iter().map(|relation| multiples.operators(relation)).collect()
    }

    /// Some of the rows, of low degree, that generate them all.
    pub(crate) fn generators(self, rows: &[Vec<Op>]) -> Matrix {
        let mut rest: Matrix = rows.iter().filter(|row| !is_zero(row)).cloned().collect();
        let mut generators = Matrix::new();
        while let Some(lowest) =
            until_spent(0..rest.len()).min_by_key(|&index| row_degree(&rest[index]))
        {
            generators.push(rest.remove(lowest));
            let mut found = self.express(&generators, &rest).into_iter();
            rest.retain(|_| found.next().flatten().is_none());
        }
        generators
    }

    fn multiples(self, rows: &[Vec<Op>], degree: impl Fn(&[Op]) -> Option<usize>) -> Multiples {
        let mut labels = Vec::new();
        for (index, row) in until_spent(rows).enumerate() {
            let monomials = degree(row).into_iter().flat_map(|degree| self.monomials(degree));
            labels.extend(monomials.map(|mono| (mono, index)));
        }
        labels.sort_by_key(|(mono, _)| mono.degree());
        let vectors = labels.iter().map(|&(mono, index)| self.vector(mono, &rows[index])).collect();
        Multiples { rows: rows.len(), labels, vectors }
    }
}

/// Monomials times rows, from the lowest degree up.
struct Multiples {
    rows: usize,
    labels: Vec<(Mono, usize)>,
    vectors: Vec<Vector>,
}

impl Multiples {
    fn operators(&self, combination: Combination) -> Vec<Op> {
        let mut operators = vec![Op::ZERO; self.rows];
        for (index, value) in combination {
            let (mono, row) = self.labels[index];
            operators[row].add_product(mono, &value, &Op::one());
        }
        operators
    }
}
