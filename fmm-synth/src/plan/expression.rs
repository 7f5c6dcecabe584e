//! The plan for a kernel that is given as an expression.

use std::collections::{BTreeMap, BTreeSet};

use syn::{Error, Result};

use super::system::System;
use super::{Base, Column, Formula, NearZero, Part, Plan, Row, bases};
use crate::algebra::fuel::attempt;
use crate::algebra::operator::product;
use crate::algebra::{Algebra, Field, Frac, Function, Jet, Matrix, Mono, Op, Rational, groebner};
use crate::graph::{Contribution, Id, split};
use crate::limits::work;
use crate::report;
use crate::syntax::{Body, Kernel, PlanChoice};

/// The function's value as a matrix. A row's `output` is a component of the value here.
struct Value {
    rows: Vec<Row>,
    columns: Vec<Column>,
    entries: Vec<Vec<Id>>,
}

pub(crate) fn plan(kernel: &Kernel, body: &Body, algebra: &mut Algebra) -> Result<Plan> {
    let contribution = body.pieces.far();
    let system = System::new(kernel, algebra)?;
    let mut value = Value::new(algebra, contribution);
    let mut plan = Plan { columns: value.columns.clone(), ..Plan::default() };
    if let Some(first) = kernel.equations.first() {
        let count = contribution[0].len();
        let checked = attempt(work::PLAN / 2, || check(kernel, &system, &value, count, algebra));
        let message = "this is too large to check against the kernel; leave `pde` out";
        let too_hard = || Error::new_spanned(&first.written, message);
        plan.scalar_pdes = checked.ok_or_else(too_hard)??;
    }
    let rows = value.rows.into_iter().zip(value.entries);
    (value.rows, value.entries) = rows.filter(|(row, _)| system.is_shown(row.output)).unzip();

    // The result's rows, as operators on the value's rows.
    let weights = BTreeSet::from_iter(value.rows.iter().map(|row| row.weight));
    let mut outputs = Matrix::new();
    for (output, operators) in system.outputs.iter().enumerate() {
        for &weight in &weights {
            plan.rows.push(Row { output, weight });
            let own = |row: &Row| (row.weight == weight).then(|| operators[row.output].clone());
            outputs.push(value.rows.iter().map(|row| own(row).unwrap_or(Op::ZERO)).collect());
        }
    }
    let columns = value.columns.len();
    let is_live = |operators: &[Op], column: usize| {
        let mut both = operators.iter().zip(&value.entries);
        both.any(|(op, row)| !op.is_zero() && row[column] != Id::ZERO)
    };
    let live = |operators: &Vec<Op>| (0..columns).filter(|&at| is_live(operators, at)).count();
    plan.naive_count = outputs.iter().map(live).sum();
    let pieces = body.pieces.map(&mut |formula| {
        formula.each_ref().map(|own| differentiate(algebra, &system.outputs, own))
    });
    (plan.near, plan.bounds) =
        (pieces.far().clone(), body.thresholds.iter().map(|own| own.bound).collect());

    value.decompose(algebra, &outputs, kernel.plan, &mut plan);
    let fixed =
        plan.bounds.iter().copied().filter(|&bound| algebra.graph.is_constant(bound)).collect();
    plan.near_zero = NearZero::new(algebra, &pieces, fixed, kernel.takes_limit());
    Ok(plan)
}

/// The far field alone, of a formula that needs no further derivatives.
pub(super) fn far_field(algebra: &mut Algebra, formula: &Contribution, choice: PlanChoice) -> Plan {
    let value = Value::new(algebra, formula);
    let (rows, columns, count) = (value.rows.clone(), value.columns.clone(), value.rows.len());
    let mut identity = vec![vec![Op::ZERO; count]; count];
    (0..count).for_each(|at| identity[at][at] = Op::one());
    let mut plan = Plan { rows, columns, ..Plan::default() };
    value.decompose(algebra, &identity, choice, &mut plan);
    plan
}

impl Value {
    /// Gives the plan the base plans for some operators on this value.
    fn decompose(
        &self,
        algebra: &mut Algebra,
        outputs: &[Vec<Op>],
        choice: PlanChoice,
        plan: &mut Plan,
    ) {
        let columns = self.columns.len();
        let with_outputs =
            |part: Part| Part { operators: product(outputs, &part.operators, columns), ..part };
        let compose = |parts: Vec<Part>| Vec::from_iter(parts.into_iter().map(with_outputs));
        let derived = attempt(work::PLAN, || {
            let entries = self.functions(algebra);
            let hints: Vec<Op> = plan.scalar_pdes.iter().map(|(_, pde)| pde.clone()).collect();
            let parts;
            (parts, plan.searched) = bases::decompose(algebra, &entries, &hints);
            plan.choose(algebra, compose(parts), choice);
            let expected = apply(algebra, outputs, &entries, columns);
            plan.expands_to(algebra, expected)
        });
        plan.is_checked = derived == Some(true);
        if !plan.is_checked {
            plan.searched = 0;
            let parts = compose(self.plain_parts(algebra));
            plan.choose(algebra, parts, choice);
        }
    }

    fn new(algebra: &mut Algebra, contribution: &[Vec<Id>; 2]) -> Value {
        let mut entries = BTreeMap::new();
        for (species, components) in contribution.iter().enumerate() {
            for (output, terms) in
                split::by_data(&mut algebra.graph, components).into_iter().enumerate()
            {
                let place = |((source, target), entry)| {
                    ((Row { output, weight: target }, Column { species, weight: source }), entry)
                };
                entries.extend(terms.into_iter().map(place));
            }
        }
        let (rows, columns): (BTreeSet<Row>, BTreeSet<Column>) = entries.keys().copied().unzip();
        let entry = |row: Row, column| entries.get(&(row, column)).copied().unwrap_or(Id::ZERO);
        let row = |&row: &Row| columns.iter().map(|&column| entry(row, column)).collect();
        Value {
            entries: rows.iter().map(row).collect(),
            rows: Vec::from_iter(rows),
            columns: Vec::from_iter(columns),
        }
    }

    fn functions(&self, algebra: &mut Algebra) -> Vec<Vec<Function>> {
        let functions = |row: &Vec<Id>| row.iter().map(|&entry| algebra.function(entry)).collect();
        self.entries.iter().map(functions).collect()
    }

    /// Each distinct entry as a base kernel of its own. This needs no algebra.
    fn plain_parts(&self, algebra: &mut Algebra) -> Vec<Part> {
        let mut parts: BTreeMap<Id, Matrix> = BTreeMap::new();
        for (row, entries) in self.entries.iter().enumerate() {
            for (column, &entry) in
                entries.iter().enumerate().filter(|(_, entry)| **entry != Id::ZERO)
            {
                let (number, factors) = algebra.graph.factors(entry);
                let zeros = || vec![vec![Op::ZERO; self.columns.len()]; self.rows.len()];
                parts.entry(algebra.graph.product(Rational::ONE, factors)).or_insert_with(zeros)
                    [row][column] = Op::constant(number.into());
            }
        }
        let base = |node: Id| Base::closed(None, Formula::Plain(node));
        parts.into_iter().map(|(node, operators)| Part { base: base(node), operators }).collect()
    }
}

/// Verifies the equations, and returns the scalar PDEs. The first `known` components are the value.
fn check(
    kernel: &Kernel,
    system: &System,
    value: &Value,
    known: usize,
    algebra: &mut Algebra,
) -> Result<Vec<(String, Op)>> {
    let entries = value.functions(algebra);
    let mut holds = |equation: &[Op]| {
        BTreeSet::from_iter(value.rows.iter().map(|row| row.weight)).into_iter().all(|weight| {
            let operators = value.rows.iter().map(|row| {
                if row.weight == weight { equation[row.output].clone() } else { Op::ZERO }
            });
            let residuals = apply(algebra, &[operators.collect()], &entries, value.columns.len());
            residuals.into_iter().flatten().all(|residual| algebra.vanishes(residual))
        })
    };
    let is_closed = |equation: &Vec<Op>| equation[known..].iter().all(Op::is_zero);
    let mut failed =
        system.equations.iter().position(|equation| is_closed(equation) && !holds(equation));
    if let (None, Some(open)) =
        (failed, system.equations.iter().position(|equation| !is_closed(equation)))
    {
        let consequences = groebner::eliminate(&system.equations, &Vec::from_iter(0..known));
        failed = (!consequences.iter().all(|equation| holds(equation))).then_some(open);
    }
    if let Some(failed) = failed {
        let first = entries
            .iter()
            .flatten()
            .find(|entry| !entry.is_empty())
            .filter(|_| value.rows.len() == 1 && value.columns.len() == 1);
        let advice =
            match first.and_then(|entry| super::search::lowest_pde(algebra, entry, &[]).ok()) {
                Some(pde) => format!(
                    "it satisfies {}; write that, or leave `pde` out",
                    report::equation(algebra, &pde, "u")
                ),
                None => "correct it, or leave `pde` out to have it found".to_owned(),
            };
        return Err(Error::new_spanned(
            &kernel.equations[failed].written,
            format!("the kernel does not satisfy this equation; {advice}"),
        ));
    }
    let mut pdes = Vec::new();
    for (component, (name, _)) in system.components.iter().enumerate() {
        match system.scalar_equation(kernel, component, &[]) {
            Ok(equation) => pdes.push((name.clone(), equation[component].primitive())),
            Err(error) if component < known => return Err(error),
            Err(_) => {}
        }
    }
    Ok(pdes)
}

/// A matrix of operators times a matrix of functions.
fn apply(
    algebra: &mut Algebra,
    operators: &[Vec<Op>],
    functions: &[Vec<Function>],
    columns: usize,
) -> Vec<Vec<Function>> {
    let mut result = vec![vec![Function::default(); columns]; operators.len()];
    for (inner, functions) in functions.iter().enumerate() {
        for (column, function) in functions.iter().enumerate() {
            let mut jet = Jet::new(function.clone());
            for (row, operators) in result.iter_mut().zip(operators) {
                row[column].add_scaled(&Frac::one(), &jet.apply(algebra, &operators[inner]));
            }
        }
    }
    result
}

/// The outputs as expressions, which keep the form that the user wrote.
fn differentiate(algebra: &mut Algebra, outputs: &[Vec<Op>], value: &[Id]) -> Vec<Id> {
    let order = outputs.iter().flatten().map(Op::degree).max().unwrap_or(0);
    let mut derivatives = BTreeMap::from([(Mono::ONE, value.to_vec())]);
    for mono in
        (1..=order).flat_map(|degree| Mono::shell(algebra.graph.dim, degree)).collect::<Vec<_>>()
    {
        let axis = (0..3).find(|&axis| mono.exponent(axis) > 0).unwrap_or(0);
        let variable = algebra.graph.coordinate(axis);
        let own = algebra.graph.derivatives(&derivatives[&mono.over(Mono::axis(axis))], variable);
        derivatives.insert(mono, own);
    }
    let mut output = |operators: &Vec<Op>| {
        let (mut constants, mut nodes) = (Vec::new(), Vec::new());
        for (component, op) in operators.iter().enumerate() {
            constants.extend(op.coefficients().map(|value| algebra.constant_node(value)));
            nodes.extend(op.terms().iter().map(|(mono, _)| derivatives[mono][component]));
        }
        algebra.graph.dot(&constants, &nodes)
    };
    outputs.iter().map(&mut output).collect()
}
