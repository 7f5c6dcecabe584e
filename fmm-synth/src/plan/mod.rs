//! From a kernel to a plan: base kernels, and the operators on either side of each scalar FMM.
//!
//! The kernel is a matrix of functions of r, from what a source carries (columns) to what a target
//! gets (rows). The steps are Fernando's: a scalar PDE, base kernels, then a factoring of the matrix
//! of operators. Each is exact, and the result is expanded back and compared with the kernel.

mod anisotropic;
mod bases;
mod expression;
mod factor;
mod fundamental;
mod green;
mod isotropic;
mod near_zero;
mod search;
mod system;
mod transpose;
mod two_bases;
mod variables;
mod weighted;

pub(crate) use expression::plan as for_function;
pub(crate) use green::plan as for_system;
pub(crate) use near_zero::{Inner, NearZero, SelfTerm};
pub(crate) use transpose::Transposer;
pub(crate) use variables::Change;

use crate::algebra::fuel::{attempt, until_spent};
use crate::algebra::operator::{self, Ring};
use crate::algebra::{Algebra, Function, Jet, Matrix, Mono, Op};
use crate::graph::{Contribution, Id};
use crate::limits::{MAX_STENCIL, work};
use crate::syntax::PlanChoice;

/// The order at which plans are compared.
pub(crate) const COST_ORDER: usize = 12;

/// One number of the result, times a product of what the target carries.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Row {
    pub output: usize,
    pub weight: Id,
}

/// A product of what a source carries: at the source itself (species 0) or at its mirror image.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Column {
    pub species: usize,
    pub weight: Id,
}

#[derive(Clone)]
pub(crate) enum Formula {
    Exact(Function),
    /// An expression that the algebra could not take on.
    Plain(Id),
    /// A closed form that cancels near the source, and its series for where `switch` is below 1.
    Switched {
        switch: Id,
        below: Function,
        above: Function,
    },
    /// The first formula for where `switch` is below 1, as two roots are nearly equal; else the second.
    Confluent(Id, Box<[Formula; 2]>),
}

/// A base kernel G.
#[derive(Clone)]
pub(crate) struct Base {
    /// The P with P(ξ) G = 0.
    pub pde: Option<Op>,
    /// G itself, or else all its derivatives of one order.
    pub seeds: Vec<(Mono, Formula)>,
}

/// A summand of the kernel's matrix: operators on one base kernel.
#[derive(Clone)]
pub(crate) struct Part {
    base: Base,
    operators: Matrix,
}

/// Channel `weighted` also takes Σ r_k × (channel `plain[k]`).
#[derive(Clone)]
pub(crate) struct Weighting {
    pub plain: Vec<usize>,
    pub weighted: usize,
}

/// The scalar FMMs (channels) on one base kernel, whose part of the kernel is targets × sources × G.
#[derive(Clone)]
pub(crate) struct BasePlan {
    pub base: Base,
    /// Rows by channels.
    pub targets: Matrix,
    /// Channels by columns.
    pub sources: Matrix,
    pub weightings: Vec<Weighting>,
}

/// A plan that was weighed for one part.
pub(crate) struct Candidate {
    pub is_weighted: bool,
    pub channels: usize,
    pub pde: Option<Op>,
    pub cost: usize,
}

#[derive(Default)]
pub(crate) struct Plan {
    pub rows: Vec<Row>,
    pub columns: Vec<Column>,
    /// One source's contribution to each number of the result, beyond any branches.
    pub near: Contribution,
    pub near_zero: NearZero,
    /// The squares of the distances at which the kernel branches.
    pub bounds: Vec<Id>,
    /// The T of a plan in the variables T r, by rows.
    pub map: Vec<Id>,
    /// What the base plans were chosen for.
    pub parts: Vec<Part>,
    pub base_plans: Vec<BasePlan>,
    /// For each base plan, the plans that it was chosen from.
    pub candidates: Vec<Vec<Candidate>>,
    /// The scalar PDE of each component of each unknown, from the equations that were given.
    pub scalar_pdes: Vec<(String, Op)>,
    /// The entries of the kernel's matrix that are not zero.
    pub naive_count: usize,
    /// The order up to which a PDE was looked for in vain.
    pub searched: usize,
    /// Whether the plan was expanded back to the kernel.
    pub is_checked: bool,
}

impl Formula {
    /// The closed form.
    pub(crate) fn closed(&self, algebra: &mut Algebra) -> Id {
        match self {
            Formula::Exact(function) | Formula::Switched { above: function, .. } => {
                algebra.node(function)
            }
            Formula::Plain(node) => *node,
            Formula::Confluent(_, both) => both[1].closed(algebra),
        }
    }

    fn exact(&self) -> Option<&Function> {
        match self {
            Formula::Exact(function) | Formula::Switched { above: function, .. } => Some(function),
            Formula::Plain(_) => None,
            Formula::Confluent(_, both) => both[1].exact(),
        }
    }

    /// The closed form, then any series.
    fn functions_mut(&mut self) -> Vec<&mut Function> {
        match self {
            Formula::Exact(function) => vec![function],
            Formula::Switched { below, above, .. } => vec![above, below],
            Formula::Plain(_) | Formula::Confluent(..) => Vec::new(),
        }
    }
}

impl Base {
    fn closed(pde: Option<Op>, formula: Formula) -> Base {
        Base { pde, seeds: vec![(Mono::ONE, formula)] }
    }

    pub(crate) fn ring(&self, dim: usize) -> Ring<'_> {
        Ring { dim, pde: self.pde.as_ref() }
    }

    fn closed_form(&self) -> Option<&Function> {
        match &self.seeds[..] {
            [(Mono::ONE, Formula::Exact(function))] => Some(function),
            _ => None,
        }
    }

    fn jet(&self) -> Jet {
        Jet::seeded(
            self.seeds.iter().filter_map(|(mono, formula)| Some((*mono, formula.exact()?.clone()))),
        )
    }
}

impl BasePlan {
    /// The PDE that compresses its series. One of high order saves little, and the operators modulo it
    /// may be so long that the compiler would take many minutes. The series then stay full.
    pub(crate) fn rule(&self) -> Option<&Op> {
        let pde = self.base.pde.as_ref()?;
        let terms: usize = self.targets.iter().chain(&self.sources).flatten().map(Op::len).sum();
        let length: usize = pde.coefficients().map(|value| value.parts().0.len()).sum();
        (pde.degree() <= 2 || terms * length <= MAX_STENCIL).then_some(pde)
    }

    fn candidate(&self, dim: usize) -> Candidate {
        let (channels, len) = (self.sources.len(), self.base.ring(dim).monomials(COST_ORDER).len());
        let (is_weighted, pde) = (!self.weightings.is_empty(), self.base.pde.clone());
        Candidate { is_weighted, channels, pde, cost: channels * len * len }
    }

    /// Subtracts this base plan's part from a matrix of functions.
    fn subtract_from(&self, algebra: &mut Algebra, matrix: &mut [Vec<Function>]) {
        let (columns, mut jet) = (matrix.first().map_or(0, Vec::len), self.base.jet());
        let operators = operator::product(&self.targets, &self.sources, columns);
        let operators = self.base.ring(algebra.dim()).reduce_all(&operators);
        for (entry, op) in matrix.iter_mut().flatten().zip(operators.iter().flatten()) {
            *entry = entry.minus(&jet.apply(algebra, op));
        }
        for Weighting { plain, weighted } in &self.weightings {
            for column in 0..columns {
                let mut potential = Function::default();
                for (axis, &channel) in plain.iter().enumerate() {
                    potential.add_multiple(
                        &Op::axis(axis),
                        &jet.apply(algebra, &self.sources[channel][column]),
                    );
                }
                let mut potential = Jet::new(potential);
                for (row, targets) in matrix.iter_mut().zip(&self.targets) {
                    row[column] = row[column].minus(&potential.apply(algebra, &targets[*weighted]));
                }
            }
        }
    }
}

impl Plan {
    /// Turns each part into the fewest FMMs, or the cheapest.
    fn choose(&mut self, algebra: &mut Algebra, parts: Vec<Part>, choice: PlanChoice) {
        let dim = algebra.dim();
        (self.base_plans, self.candidates) = Default::default();
        self.parts = parts.clone();
        for mut part in until_spent(parts) {
            part.operators = part.base.ring(dim).reduce_all(&part.operators);
            let (targets, sources) = factor::fewest(part.base.ring(dim), &part.operators);
            if sources.is_empty() {
                continue;
            }
            let (base, weightings) = (part.base.clone(), Vec::new());
            let mut base_plans = vec![BasePlan { base, targets, sources, weightings }];
            if choice != PlanChoice::Derivatives {
                base_plans
                    .extend(attempt(work::STEP, || weighted::base_plan(algebra, &part)).flatten());
            }
            let candidates = Vec::from_iter(base_plans.iter().map(|own| own.candidate(dim)));
            let cheapest = (0..base_plans.len()).min_by_key(|&at| candidates[at].cost).unwrap_or(0);
            let chosen =
                if choice == PlanChoice::Weighted { base_plans.len() - 1 } else { cheapest };
            self.base_plans.push(base_plans.swap_remove(chosen));
            self.candidates.push(candidates);
        }
    }

    /// Whether the base plans, which were chosen for this one part, multiply out to it.
    fn restores(&self, algebra: &mut Algebra, part: &Part) -> bool {
        let ring = part.base.ring(algebra.dim());
        let operators = ring.reduce_all(&part.operators);
        match &self.base_plans[..] {
            [BasePlan { base, targets, sources, .. }] if base.pde == part.base.pde => {
                let product = operator::product(targets, sources, self.columns.len());
                // A quotient with a root in it has more than one form.
                ring.reduce_all(&product)
                    .concat()
                    .iter()
                    .zip(operators.concat())
                    .all(|(a, b)| a.sub(&b).is_zero())
            }
            _ => {
                let mut jet = part.base.jet();
                let matrix = operators
                    .iter()
                    .map(|row| row.iter().map(|op| jet.apply(algebra, op)).collect())
                    .collect();
                self.expands_to(algebra, matrix)
            }
        }
    }

    /// Whether the base plans add up to the kernel's matrix exactly.
    fn expands_to(&self, algebra: &mut Algebra, mut matrix: Vec<Vec<Function>>) -> bool {
        self.base_plans.iter().for_each(|base_plan| base_plan.subtract_from(algebra, &mut matrix));
        matrix.into_iter().flatten().all(|difference| algebra.vanishes(difference))
    }
}
