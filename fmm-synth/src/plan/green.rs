//! The plan for a kernel that is given as a system of PDEs alone.
//!
//! Elimination gives P u + N f = 0 for each unknown u, so u = −N G where P G = δ.

use std::collections::BTreeMap;

use syn::{Error, Result};

use super::fundamental::{self, Root};
use super::system::System;
use super::{Base, Column, Formula, NearZero, Part, Plan, Row, anisotropic, factor, isotropic};
use crate::algebra::fuel::{attempt, give_up, is_spent};
use crate::algebra::operator::product;
use crate::algebra::{
    Algebra, Atom, CoreId, Field, Frac, Function, Jet, Matrix, Mono, Op, Rational, roots, symbols,
};
use crate::graph::horner::{self, Tie};
use crate::graph::{Func, Id, Node, Pieces, Symbol};
use crate::limits::work;
use crate::report;
use crate::syntax::{Kernel, Role};

/// A factor of the scalar PDE, and the roots λ that it has.
#[derive(Clone)]
struct Factor {
    operator: Op,
    roots: Vec<Root>,
    multiplicity: usize,
}

impl Factor {
    /// The operator, with a long λ written through its root, which keeps later steps small.
    fn short(&self, algebra: &mut Algebra) -> Op {
        match self.roots[..] {
            [root] if matches!(self.operator.coefficient(Mono::ONE), Frac::Ratio(_)) => {
                let lambda = root.lambda(&mut algebra.graph);
                Op::laplacian(algebra.dim()).sub(&Op::constant(algebra.constant(lambda)))
            }
            _ => self.operator.clone(),
        }
    }
}

/// There is none for a system with anisotropy or drift: the kernel gets a body instead.
pub(crate) fn plan(kernel: &mut Kernel, algebra: &mut Algebra) -> Result<Option<Plan>> {
    let mut plan = Plan::default();
    let exact = attempt(work::SEARCH, || solve(kernel, algebra, &mut plan));
    let (variable, mut factors, mut operators) = match exact {
        Some(solved) => solved?,
        None => {
            let free = with_free_unit(kernel, algebra);
            attempt(work::STEP, || solve(&free, algebra, &mut plan).ok())
                .flatten()
                .map_or_else(|| solve(kernel, algebra, &mut plan), Ok)?
        }
    };
    cancel(&mut factors, &mut operators);
    if factors.is_empty() {
        return Err(Error::new(
            kernel.interface.name.span(),
            "these outputs are zero away from the source, so there is nothing to sum; check the equations",
        ));
    }
    let interface = &mut kernel.interface;
    let mut roots = factors.iter().flat_map(|factor| &factor.roots);
    let radiates = roots.any(|root| matches!(root, Root::Radiating(_)));
    let is_complex = |linear: &crate::syntax::Linear| {
        linear.operators.iter().any(|&node| algebra.graph.is_complex(node))
    };
    let complex = radiates || kernel.equations.iter().chain(&kernel.outputs).any(is_complex);
    interface.outputs.iter_mut().for_each(|shape| *shape = shape.with_scalars(complex));
    for index in 0..interface.arguments.len() {
        if interface.arguments[index].role == Role::Source {
            let shape = &mut interface.arguments[index].shape;
            *shape = shape.with_scalars(complex);
            let weights = interface.symbols(&mut algebra.graph, index).into_iter();
            plan.columns.extend(weights.map(|weight| Column { species: 0, weight }));
        }
    }
    if variable != Op::laplacian(algebra.dim()) {
        let (green, weights) =
            (solution(algebra, &factors), plan.columns.iter().map(|column| column.weight));
        return anisotropic::give_body(
            kernel,
            algebra,
            (&variable, &green),
            &operators,
            weights.collect(),
        )
        .map(|()| None);
    }
    let pde = factors
        .iter()
        .fold(Op::one(), |pde, factor| pde.mul(&factor.short(algebra).pow(factor.multiplicity)));
    let formula = solution(algebra, &factors);
    let (mut formula, content) = normalised(conventional(algebra, formula, &factors, &operators));
    plan.rows = (0..operators.len()).map(|output| Row { output, weight: Id::ONE }).collect();
    plan.naive_count = operators.iter().flatten().filter(|op| !op.is_zero()).count();
    let near = |algebra: &mut Algebra, whole: (&Formula, &Frac), solver: Solver| {
        let sums = near_field(algebra, (&factors, solver), whole, &operators, &plan.columns);
        Pieces::Smooth([sums, vec![Id::ZERO; operators.len()]])
    };
    let (mut pieces, mut bounds) = (near(algebra, (&formula, &content), solution), Vec::new());
    let confluent = attempt(work::STEP, || {
        let (switch, own) = fundamental::confluent(algebra, &roots_of(&factors))?;
        let mut own = conventional(algebra, own, &factors, &operators);
        let inside = near(algebra, (&own, &Frac::one()), confluent_solution);
        own.functions_mut()
            .into_iter()
            .for_each(|function| *function = function.scaled(&content.inv()));
        Some((switch, own, inside))
    });
    if let Some((switch, own, inside)) = confluent.flatten() {
        // All distances are inside this branch, or none is.
        let (all, none) = (algebra.graph.symbol(Symbol::Infinity), algebra.graph.integer(-1));
        bounds.push(algebra.graph.choose(switch, Id::ONE, all, none));
        pieces = Pieces::Branch {
            bound: bounds[0],
            is_closed: false,
            inside: Box::new(inside),
            outside: Box::new(pieces),
        };
        formula = Formula::Confluent(switch, Box::new([own, formula]));
    }
    plan.near = pieces.far().clone();

    let base = Base::closed(Some(pde.primitive()), formula);
    let part = Part {
        base,
        operators: operators.iter().map(|row| factor::scaled(row, &content)).collect(),
    };
    plan.choose(algebra, vec![part.clone()], kernel.plan);
    plan.is_checked = plan.restores(algebra, &part);
    if !plan.is_checked {
        return Err(Error::new(
            kernel.interface.name.span(),
            "the plan for this system does not expand back to it; write its Green's function with the function form",
        ));
    }
    plan.near_zero = NearZero::new(algebra, &pieces, bounds, true);
    Ok(Some(plan))
}

/// The system with a symbol for i whose square is not known. Quotients cancel far more readily then.
fn with_free_unit(kernel: &Kernel, algebra: &mut Algebra) -> Kernel {
    let (graph, mut kernel) = (&mut algebra.graph, kernel.clone());
    let unit = graph.symbol(Symbol::I);
    let free = [(unit, graph.call(Func::Hold, &[unit]))];
    kernel
        .equations
        .iter_mut()
        .for_each(|row| row.operators = graph.substitute(&row.operators, &free));
    kernel
}

/// The operator that stands for Δ, the factors in it of the outputs' common scalar PDE, and the outputs
/// as operators on its solution.
fn solve(
    kernel: &Kernel,
    algebra: &mut Algebra,
    plan: &mut Plan,
) -> Result<(Op, Vec<Factor>, Matrix)> {
    let (system, dim) = (System::new(kernel, algebra)?, algebra.dim());
    let sources = kernel.interface.with_role(Role::Source);
    let source_count: usize = sources.map(|source| source.shape.components().len()).sum();
    let unknowns = system.components.len() - source_count;
    let sources: Vec<usize> = (unknowns..system.components.len()).collect();
    let (mut shown, rows) = (
        Vec::new(),
        attempt(work::STEP, || isotropic::eliminate(&system, unknowns, dim)).flatten(),
    );
    plan.scalar_pdes.clear();
    for component in 0..unknowns {
        let equation = match rows.as_ref().map_or_else(
            || system.scalar_equation(kernel, component, &sources),
            |rows| Ok(rows[component].clone()),
        ) {
            Err(_) if !system.is_shown(component) => continue,
            equation => equation?,
        };
        plan.scalar_pdes
            .push((system.components[component].0.clone(), equation[component].primitive()));
        shown.extend(system.is_shown(component).then_some((component, equation)));
    }
    let mut pdes = shown.iter().map(|(component, equation)| &equation[*component]);
    let other =
        pdes.find(|pde| roots::in_laplacian(pde, dim).is_none()).and_then(roots::second_order_base);
    let variable =
        other.and_then(|own| anisotropic::elliptic(algebra, own)).unwrap_or(Op::laplacian(dim));

    let (mut common, mut equations) = (Op::one(), vec![None; unknowns]);
    for (component, equation) in shown {
        let (name, pde) = (&system.components[component].0, &equation[component]);
        let multiple =
            || roots::multiple_in_laplacian(pde, dim).filter(|_| variable == Op::laplacian(dim));
        let poly = roots::in_powers_of(pde, &variable).or_else(multiple).map(|poly| poly.monic());
        let Some(poly) =
            poly.filter(|poly| roots::factors(poly).iter().all(|own| own.0.degree() <= 2))
        else {
            let shown = report::equation(algebra, &pde.primitive(), name);
            let advice = "if you have one, write it with the function form: `#[fmm_kernel] fn name(r: [f64; D], ..)`";
            return Err(Error::new_spanned(
                &kernel.equations[0].written,
                format!(
                    "the scalar PDE is {shown}, which does not factor into terms (L − λ) for one elliptic L of order 2, so the attribute knows no closed form for its Green's function; {advice}"
                ),
            ));
        };
        let cofactor = roots::of_powers(&poly, &variable).divide(pde).0;
        common = roots::lcm(&common, &poly);
        equations[component] =
            Some((poly, Vec::from_iter(equation.iter().map(|op| op.mul(&cofactor)))));
    }
    let solution = |equation: Option<(Op, Vec<Op>)>| match equation {
        Some((poly, equation)) => {
            let missing = roots::of_powers(&common.divide(&poly).0, &variable).neg();
            equation[unknowns..].iter().map(|op| op.mul(&missing)).collect()
        }
        None => vec![Op::ZERO; source_count],
    };
    let solutions = Vec::from_iter(equations.into_iter().map(solution));
    let operators = product(&system.outputs, &solutions, source_count);
    let (mut count, shift) = (0, anisotropic::shift(algebra, &variable));
    let factors = roots::factors(&common).into_iter().map(|(factor, multiplicity)| {
        let roots = lambdas(algebra, &factor)
            .into_iter()
            .map(|(lambda, sample)| {
                // Drift only adds to the decay.
                let sample = if sample < 0.0 {
                    let shift = algebra.graph.typical(shift);
                    sample + if shift > 0.0 { shift.min(f64::MAX) } else { 0.0 }
                } else {
                    sample
                };
                let lambda = algebra.graph.add(lambda, shift);
                root(algebra, lambda, sample, &mut count)
            })
            .collect();
        Factor { operator: roots::of_powers(&factor, &variable), roots, multiplicity }
    });
    let factors = factors.collect();
    Ok((variable, factors, operators))
}

/// A coefficient's value with each parameter at 1/4, which tells its sign in the usual case.
fn sample(algebra: &Algebra, value: &Frac) -> f64 {
    let mut values: Vec<f64> = Vec::new();
    let at = |poly: &crate::algebra::Poly<Rational>, values: &[f64]| -> f64 {
        let power = |(variable, exponent): (usize, i32)| values[variable].powi(exponent);
        let value = |mono: &Mono| mono.factors().into_iter().map(power).product::<f64>();
        poly.terms().iter().map(|(mono, number)| number.to_f64() * value(mono)).sum()
    };
    for symbol in symbols::all() {
        let is_pi = algebra.graph[symbol.node] == Node::Symbol(Symbol::Pi);
        let is_unit = matches!(&algebra.graph[symbol.node], Node::Call(Func::Hold, own) if algebra.graph[own[0]] == Node::Symbol(Symbol::I));
        let free = if is_pi {
            std::f64::consts::PI
        } else if is_unit {
            f64::NAN
        } else {
            0.25
        };
        values.push(symbol.square.map_or(free, |square| at(&square, &values).sqrt()));
    }
    let (above, below) = value.parts();
    at(&above, &values) / at(&below, &values)
}

/// The roots of a linear or quadratic factor, each with its sample, which is NaN if it is complex.
fn lambdas(algebra: &mut Algebra, factor: &Op) -> Vec<(Id, f64)> {
    if factor.degree() == 1 {
        let lambda = factor.coefficient(Mono::ONE).neg();
        return vec![(algebra.constant_node(&lambda), sample(algebra, &lambda))];
    }
    let (centre, discriminant) = roots::centre_and_discriminant(factor);
    let (middle, spread) = (sample(algebra, &centre), sample(algebra, &discriminant).sqrt());
    let (centre, discriminant) =
        (algebra.constant_node(&centre), algebra.constant_node(&discriminant));
    let graph = &mut algebra.graph;
    let discriminant = graph.call(Func::Widen, &[discriminant]);
    let root = graph.sqrt(discriminant);
    vec![(graph.add(centre, root), middle + spread), (graph.sub(centre, root), middle - spread)]
}

fn root(algebra: &mut Algebra, lambda: Id, sample: f64, count: &mut usize) -> Root {
    let (graph, radiates) = (&mut algebra.graph, sample < 0.0);
    let (i, negated) = (graph.symbol(Symbol::I), graph.sub(Id::ZERO, lambda));
    let w = match (graph.is_complex(lambda), radiates) {
        _ if lambda == Id::ZERO => return Root::Zero,
        (false, _) => graph.sqrt(if radiates { negated } else { lambda }),
        (true, _) => {
            let kappa = graph.call(Func::DecayRoot, &[lambda]);
            graph.mul(kappa, if radiates { i } else { Id::ONE })
        }
    };
    let w = graph.call(Func::Hold, &[w]);
    *count += 1;
    if !is_spent() {
        graph.names.insert(w, format!("κ{}", report::subscript(*count)));
    }
    if radiates { Root::Radiating(w) } else { Root::Decaying(w) }
}

/// Removes the factors that divide every operator.
fn cancel(factors: &mut Vec<Factor>, operators: &mut Matrix) {
    for factor in factors.iter_mut() {
        let divide =
            |row: &Vec<Op>| row.iter().map(|op| op.exact_quotient(&factor.operator)).collect();
        while factor.multiplicity > 0
            && let Some(quotients) = operators.iter().map(divide).collect::<Option<Matrix>>()
        {
            (*operators, factor.multiplicity) = (quotients, factor.multiplicity - 1);
        }
    }
    factors.retain(|factor| factor.multiplicity > 0);
}

fn roots_of(factors: &[Factor]) -> Vec<(Root, usize)> {
    factors
        .iter()
        .flat_map(|factor| factor.roots.iter().map(|&root| (root, factor.multiplicity)))
        .collect()
}

/// Gives G for some of the factors.
type Solver = fn(&mut Algebra, &[Factor]) -> Formula;

fn solution(algebra: &mut Algebra, factors: &[Factor]) -> Formula {
    fundamental::solution(algebra, &roots_of(factors))
}

fn confluent_solution(algebra: &mut Algebra, factors: &[Factor]) -> Formula {
    fundamental::confluent(algebra, &roots_of(factors))
        .map_or_else(|| solution(algebra, factors), |own| own.1)
}

/// G, with the terms that the PDE leaves open set as is usual.
fn conventional(
    algebra: &mut Algebra,
    formula: Formula,
    factors: &[Factor],
    operators: &[Vec<Op>],
) -> Formula {
    let is_constant_unseen =
        operators.iter().flatten().all(|op| op.coefficient(Mono::ONE).is_zero());
    let has_zero = matches!(factors[0].roots[0], Root::Zero);
    match formula {
        // The constant grows as λ falls, and would only add round-off.
        Formula::Switched { switch, below, above } if has_zero && is_constant_unseen => {
            let constant = below
                .terms()
                .find(|term| term.0 == CoreId::ONE)
                .map_or(Op::ZERO, |term| term.1.clone());
            Formula::Switched { switch, below: below.minus(&Function::polynomial(constant)), above }
        }
        // Nothing decays in 2D. The first entry is made to vanish at r = (0, 1).
        Formula::Exact(mut function) if has_zero && algebra.dim() == 2 => {
            let power = fundamental::radial_power(algebra, 2 * factors[0].multiplicity as i64 - 2);
            let first =
                operators.iter().flatten().find(|op| !op.is_zero()).cloned().unwrap_or_default();
            let [own, open] = [&function, &power].map(|function| {
                let entry = Jet::new(function.clone()).apply(algebra, &first);
                let is_base = |atom: usize| matches!(algebra.atom(atom), Atom::Base(_));
                let is_algebraic = |core| algebra.core(core).iter().all(|own| is_base(own.0));
                let terms = entry.terms().filter(|term| is_algebraic(term.0));
                let terms = terms.flat_map(|(_, poly)| poly.terms());
                let constants = terms.filter(|term| term.0.exponent(0) == 0);
                constants.fold(Frac::ZERO, |sum, term| sum.add(&term.1))
            });
            if !open.is_zero() && first.is_homogeneous() && first.degree() % 2 == 0 {
                function.add_scaled(&own.div(&open).neg(), &power);
            }
            Formula::Exact(function)
        }
        formula => formula,
    }
}

/// The formula without its constant factor, and that factor.
fn normalised(mut formula: Formula) -> (Formula, Frac) {
    let mut functions = formula.functions_mut();
    let content =
        Frac::content(functions.first().into_iter().flat_map(|function| function.coefficients()));
    functions.iter_mut().for_each(|function| **function = function.scaled(&content.inv()));
    (formula, content)
}

/// A Green's function, ready to be differentiated.
struct Branches {
    switch: Option<Id>,
    /// The closed form, then the series.
    jets: [Jet; 2],
    factor: Frac,
}

/// `whole` is the solution for all the factors, and its constant factor.
fn near_field(
    algebra: &mut Algebra,
    (factors, solution): (&[Factor], Solver),
    whole: (&Formula, &Frac),
    operators: &[Vec<Op>],
    columns: &[Column],
) -> Vec<Id> {
    let key = |factors: &[Factor]| {
        Vec::from_iter(factors.iter().map(|factor| (factor.operator.clone(), factor.multiplicity)))
    };
    let branches = |(formula, factor): (Formula, Frac)| match formula {
        Formula::Switched { switch, below, above } => {
            Branches { switch: Some(switch), jets: [above, below].map(Jet::new), factor }
        }
        Formula::Exact(function) => {
            Branches { switch: None, jets: [function, Function::default()].map(Jet::new), factor }
        }
        Formula::Plain(_) | Formula::Confluent(..) => {
            let jets = [Function::default(), Function::default()].map(Jet::new);
            give_up(Branches { switch: None, jets, factor })
        }
    };
    let mut known = BTreeMap::from([(key(factors), branches((whole.0.clone(), whole.1.clone())))]);
    let mut term = |(op, column): (&Op, &Column)| {
        // An entry may need fewer of the factors, as the pressure does.
        let (mut own, mut matrix) = (factors.to_vec(), vec![vec![op.clone()]]);
        if roots_of(factors).len() > 1 {
            cancel(&mut own, &mut matrix);
        }
        if own.is_empty() || op.is_zero() {
            return Id::ZERO;
        }
        let branches =
            known.entry(key(&own)).or_insert_with(|| branches(normalised(solution(algebra, &own))));
        let content = factor::content(&matrix[0]);
        let entry = entry(algebra, branches, &matrix[0][0].scaled(&content.inv()));
        let [content, own] = [&content, &branches.factor].map(|at| algebra.constant_node(at));
        let factors = [entry, content, own, column.weight];
        algebra.graph.product(Rational::ONE, factors.map(|factor| (factor, Rational::ONE)).into())
    };
    let terms: Vec<Vec<Id>> =
        operators.iter().map(|row| row.iter().zip(columns).map(&mut term).collect()).collect();
    terms.into_iter().map(|terms| algebra.graph.sum(terms)).collect()
}

/// An operator on the closed form and its series, as monomials times functions of |r|.
fn entry(algebra: &mut Algebra, green: &mut Branches, op: &Op) -> Id {
    let branches = green.jets.each_mut().map(|jet| {
        let function = jet.apply(algebra, op);
        algebra.tidy(&function)
    });
    let Some(switch) = green.switch else { return algebra.node(&branches[0]) };
    let mut radial: BTreeMap<Mono, [Function; 2]> = BTreeMap::new();
    for (branch, function) in branches.iter().enumerate() {
        for (core, poly) in function.terms() {
            for (mono, value) in poly.terms() {
                let function = &mut radial.entry(*mono).or_default()[branch];
                function.add_term(core, &Op::constant(value.clone()), &Op::one());
            }
        }
    }
    let term = |(mono, functions): (Mono, [Function; 2])| {
        let content = Frac::content(functions[0].coefficients());
        let [above, below] = functions.map(|function| {
            let node = algebra.node(&function.scaled(&content.inv()));
            let terms = horner::terms(&mut algebra.graph, &[node]).concat();
            horner::factored(&mut algebra.graph, &terms, Tie::Functions)
        });
        let (chosen, monomial) = (
            algebra.graph.choose(switch, Id::ONE, below, above),
            algebra.polynomial_node(&Op::term(mono, content)),
        );
        algebra.graph.mul(chosen, monomial)
    };
    let terms: Vec<Id> = radial.into_iter().map(term).collect();
    algebra.graph.sum(terms)
}
