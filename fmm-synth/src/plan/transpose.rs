//! The transpose of a kernel in its first input, from which the engine takes the adjoint.
//!
//! Sources and targets change places and are negated. Each displacement then stays what it was, and so do the
//! base kernels and their operators. A mirror image's does not, so those kernels are planned again.

use proc_macro2::Span;
use syn::Ident;

use super::{Column, Inner, NearZero, Part, Plan, Row, expression};
use crate::algebra::fuel::attempt;
use crate::algebra::{Algebra, Field, Rational};
use crate::graph::{Contribution, Func, Graph, Id, Node, Place, Symbol, split};
use crate::limits::work;
use crate::syntax::{Argument, Interface, PlanChoice, Role, Shape};

const NOT_LINEAR: &str = "it is not linear in its first input; put the strength first";
const ON_TARGETS: &str = "its first input belongs to the targets; put the strength first";

/// Transposes the formulas and plans of one kernel.
pub(crate) struct Transposer {
    /// That of the transpose.
    pub interface: Interface,
    /// See [`fmm_ir::Spec::conjugated`].
    pub conjugated: [Vec<usize>; 2],
    /// For each number of the transpose's result, the symbols by which it is a derivative, with factors.
    directions: Vec<Vec<(Id, Id)>>,
    /// What the transpose's sources carry first: a number for each of the kernel's result.
    strengths: Vec<Id>,
    /// How many of those each item of the result has.
    items: Vec<usize>,
    /// The real numbers in the kernel's first input, and in its result.
    lens: [usize; 2],
    /// Whether the kernel and its transpose take and give the same types.
    is_square: bool,
}

/// All of a plan's formulas for a pair, the far one first.
fn formulas(plan: &Plan) -> impl Iterator<Item = &Contribution> {
    let NearZero { inner, at_zero, .. } = &plan.near_zero;
    [&plan.near].into_iter().chain(inner.iter().map(|inner| &inner.sums)).chain(at_zero)
}

/// The place of each number of a shape.
fn places(shape: &Shape) -> Vec<Place> {
    let place = |at: &mut usize, (_, complex): (String, bool)| {
        Some(Place { at: std::mem::replace(at, *at + 1 + usize::from(complex)), complex })
    };
    shape.components().into_iter().scan(0, place).collect()
}

impl Transposer {
    pub(crate) fn new(
        graph: &mut Graph,
        interface: &Interface,
        plan: &Plan,
    ) -> Result<Transposer, &'static str> {
        let first =
            interface.carried().next().filter(|own| own.role == Role::Source).ok_or(ON_TARGETS)?;
        let result = Shape::Tuple(interface.outputs.clone());
        let roots = Vec::from_iter(formulas(plan).flatten().flatten().copied());
        let (used, unit) = (graph.reachable(&roots), graph.symbol(Symbol::I));
        let (mut directions, mut kinds, mut imaginary) = (Vec::new(), Vec::new(), Vec::new());
        for place in places(&first.shape) {
            let whole = graph.symbol(Symbol::Source(place));
            let [re, im] = [0, 1].map(|part| {
                graph.symbol(Symbol::Source(Place { at: place.at + part, complex: false }))
            });
            // A kernel that takes a number apart is linear over the reals alone.
            if place.complex && (used.contains(&re) || used.contains(&im)) {
                directions.extend([
                    vec![(whole, Id::ONE), (re, Id::ONE)],
                    vec![(whole, unit), (im, Id::ONE)],
                ]);
                kinds.extend([Shape::Real, Shape::Real]);
            } else {
                directions.push(vec![(whole, Id::ONE)]);
                kinds.push(Shape::scalar(place.complex));
                imaginary.extend(place.complex.then_some(place.at + 1));
            }
        }
        let (given, kinds) = (places(&result), Shape::Tuple(kinds));
        let complex = given.iter().filter(|place| place.complex);
        let exchanged = |own: &Argument| match own.role {
            _ if std::ptr::eq(own, first) => {
                let name = Ident::new("outputs", Span::mixed_site());
                Argument { name, shape: result.clone(), role: Role::Source }
            }
            Role::Source => Argument { role: Role::Target, ..own.clone() },
            Role::Target => Argument { role: Role::Source, ..own.clone() },
            _ => own.clone(),
        };
        Ok(Transposer {
            conjugated: [complex.map(|place| place.at + 1).collect(), imaginary],
            directions,
            strengths: given.iter().map(|&place| graph.symbol(Symbol::Source(place))).collect(),
            items: interface.outputs.iter().map(|item| item.components().len()).collect(),
            lens: [first.shape.reals(), result.reals()],
            is_square: interface.carried().count() == 1
                && interface.outputs.len() == 1
                && given == places(&first.shape)
                && given == places(&kinds),
            interface: Interface {
                arguments: interface.arguments.iter().map(exchanged).collect(),
                outputs: vec![kinds],
                labels: Vec::new(),
                ..interface.clone()
            },
        })
    }

    /// The roots, with the other inputs where the transpose has them. They must not read the first one.
    fn exchanged(&self, graph: &mut Graph, roots: &[Id]) -> Result<Vec<Id>, &'static str> {
        let mut replacements = Vec::new();
        for id in graph.reachable(roots) {
            let symbol = match graph[id] {
                Node::Symbol(Symbol::Source(place)) => {
                    let at = place.at.checked_sub(self.lens[0]).ok_or(NOT_LINEAR)?;
                    Symbol::Target(Place { at, ..place })
                }
                Node::Symbol(Symbol::Target(place)) => {
                    Symbol::Source(Place { at: place.at + self.lens[1], ..place })
                }
                _ => continue,
            };
            replacements.push((id, graph.symbol(symbol)));
        }
        Ok(graph.substitute(roots, &replacements))
    }

    /// For each number of the first input, its coefficient in each root.
    fn coefficients(&self, graph: &mut Graph, roots: &[Id]) -> Result<Vec<Vec<Id>>, &'static str> {
        let along = |direction: &Vec<(Id, Id)>| {
            let mut sums = vec![Id::ZERO; roots.len()];
            for &(symbol, factor) in direction {
                for (sum, rate) in sums.iter_mut().zip(graph.derivatives(roots, symbol)) {
                    *sum = graph.dot(&[*sum, rate], &[Id::ONE, factor]);
                }
            }
            self.exchanged(graph, &sums)
        };
        self.directions.iter().map(along).collect()
    }

    fn formula(
        &self,
        graph: &mut Graph,
        formula: &Contribution,
    ) -> Result<Contribution, &'static str> {
        let mut of_species = |species: usize| -> Result<Vec<Id>, &'static str> {
            let rows = self.coefficients(graph, &formula[species])?;
            let sums = Vec::from_iter(rows.iter().map(|row| graph.dot(row, &self.strengths)));
            let replacements = change_of_places(graph, species, true);
            Ok(graph.substitute(&sums, &replacements))
        };
        Ok([of_species(0)?, of_species(1)?])
    }

    /// A self term counts item by item, where it is finite. The transpose has one item, so its formula at r = 0
    /// must leave the others out. There is none where the whole term stands or falls with its linear part.
    fn self_term(
        &self,
        graph: &mut Graph,
        formula: &Contribution,
    ) -> Result<Option<Contribution>, &'static str> {
        let symbols = Vec::from_iter(self.directions.iter().flatten().map(|own| own.0));
        let with_first = |graph: &mut Graph, scale: i64| {
            let values =
                symbols.iter().zip(2..).map(|(&own, value)| (own, graph.integer(scale * value)));
            let values = Vec::from_iter(values);
            graph.substitute(&formula[0], &values)
        };
        if self.items.len() == 1 && with_first(graph, 0).iter().all(|&rest| rest == Id::ZERO) {
            return Ok(None);
        }
        let (generic, infinity) = (with_first(graph, 1), graph.symbol(Symbol::Infinity));
        let (generic, replacements) =
            (self.exchanged(graph, &generic)?, change_of_places(graph, 0, true));
        let generic = graph.substitute(&generic, &replacements);
        let (mut sums, mut start) = (vec![Id::ZERO; self.directions.len()], 0);
        // It stays NaN unless some item is finite.
        let mut mark = graph.symbol(Symbol::Undefined);
        for len in &self.items {
            let item = start..start + len;
            start += len;
            let parts = generic[item.clone()]
                .iter()
                .flat_map(|&own| [Func::Re, Func::Im].map(|part| (part, own)));
            let mut parts = Vec::from_iter(parts.map(|(part, own)| graph.call(part, &[own])));
            parts.retain(|&part| part != Id::ZERO);
            // Each part is tested as it stands, since a square or a sum could cancel its 0/0.
            let if_finite = |graph: &mut Graph, value: Id, otherwise: Id| {
                parts.iter().fold(value, |value, &part| {
                    let opposite = graph.sub(Id::ZERO, part);
                    let inner = graph.choose(opposite, infinity, value, otherwise);
                    graph.choose(part, infinity, inner, otherwise)
                })
            };
            let own = formula[0]
                .iter()
                .enumerate()
                .map(|(at, &own)| if item.contains(&at) { own } else { Id::ZERO });
            let [terms, _] =
                self.formula(graph, &[own.collect(), vec![Id::ZERO; generic.len()]])?;
            for (sum, term) in sums.iter_mut().zip(terms) {
                let term = if_finite(graph, term, Id::ZERO);
                *sum = graph.add(*sum, term);
            }
            mark = if_finite(graph, Id::ZERO, mark);
        }
        let [_, mirrored] = self.formula(graph, formula)?;
        Ok(Some([sums.into_iter().map(|sum| graph.add(sum, mark)).collect(), mirrored]))
    }

    /// Whether the kernel is reciprocal, and so its own transpose.
    pub(crate) fn is_same(&self, algebra: &mut Algebra, plan: &Plan) -> bool {
        // Without branches, the formulas near zero are other forms of the far one.
        let mut all = formulas(plan).take(if plan.bounds.is_empty() { 1 } else { 3 });
        let mut is_reciprocal = |(species, roots): (usize, &Vec<Id>)| {
            let graph = &mut algebra.graph;
            let Ok(matrix) = self.coefficients(graph, roots) else { return false };
            let replacements = change_of_places(graph, species, false);
            let reversed = graph.substitute(&matrix.concat(), &replacements);
            let mut pairs = (0..roots.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
            pairs.all(|(i, j)| are_equal(algebra, matrix[i][j], reversed[j * roots.len() + i]))
        };
        let check = || all.all(|formula| formula.iter().enumerate().all(&mut is_reciprocal));
        self.is_square && attempt(work::SEARCH, check) == Some(true)
    }

    /// The plan of the transpose.
    pub(crate) fn plan(
        &self,
        algebra: &mut Algebra,
        plan: &Plan,
        choice: PlanChoice,
    ) -> Result<Plan, &'static str> {
        let graph = &mut algebra.graph;
        let (near, bounds) =
            (self.formula(graph, &plan.near)?, self.exchanged(graph, &plan.bounds)?);
        let NearZero { inner, at_zero, .. } = &plan.near_zero;
        let inner =
            inner.as_ref().map(|own| Ok(Inner { sums: self.formula(graph, &own.sums)?, ..*own }));
        let at_zero = at_zero.as_ref().map(|own| self.formula(graph, own)).transpose()?;
        let at_zero =
            self.self_term(graph, formulas(plan).last().unwrap_or(&plan.near))?.or(at_zero);
        let near_zero = NearZero { inner: inner.transpose()?, at_zero, ..plan.near_zero };
        let far_field = match graph.image_axis {
            Some(_) => expression::far_field(algebra, &near, choice),
            None => self.far_field(algebra, plan, choice)?,
        };
        Ok(Plan { near, near_zero, bounds, map: plan.map.clone(), ..far_field })
    }

    /// The same base kernels, with their matrices of operators transposed.
    fn far_field(
        &self,
        algebra: &mut Algebra,
        plan: &Plan,
        choice: PlanChoice,
    ) -> Result<Plan, &'static str> {
        let (graph, mut own, mut origins) = (&mut algebra.graph, Plan::default(), Vec::new());
        let weights = Vec::from_iter(plan.columns.iter().map(|column| column.weight));
        for (output, weights) in self.coefficients(graph, &weights)?.into_iter().enumerate() {
            for (column, weight) in weights.into_iter().enumerate().filter(|own| own.1 != Id::ZERO)
            {
                own.rows.push(Row { output, weight });
                origins.push(column);
            }
        }
        for row in &plan.rows {
            let weight = self.exchanged(graph, &[row.weight])?[0];
            own.columns
                .push(Column { species: 0, weight: graph.mul(weight, self.strengths[row.output]) });
        }
        let transposed = |part: &Part| {
            let row =
                |&column: &usize| part.operators.iter().map(|row| row[column].clone()).collect();
            Part { base: part.base.clone(), operators: origins.iter().map(row).collect() }
        };
        own.choose(algebra, plan.parts.iter().map(transposed).collect(), choice);
        Ok(own)
    }
}

/// A species' displacement and height, in terms of those that it has once source and target have changed
/// places, and perhaps been negated.
fn change_of_places(graph: &mut Graph, species: usize, negates: bool) -> Vec<(Id, Id)> {
    let minus = |graph: &mut Graph, id: Id| graph.scale(Rational::integer(-1), id);
    let mut replacements = Vec::new();
    for axis in 0..graph.dim {
        let is_mirrored = species == 1 && graph.image_axis == Some(axis);
        let own = graph.coordinate(axis);
        replacements.extend((is_mirrored == negates).then(|| (own, minus(graph, own))));
    }
    if let Some(axis) = graph.image_axis {
        let (along, height) = (graph.coordinate(axis), graph.symbol(Symbol::Height));
        let target = if species == 0 { graph.add(along, height) } else { graph.sub(along, height) };
        replacements.push((height, if negates { minus(graph, target) } else { target }));
    }
    replacements
}

fn are_equal(algebra: &mut Algebra, a: Id, b: Id) -> bool {
    a == b || {
        let difference = algebra.graph.sub(a, b);
        let terms = split::by_data(&mut algebra.graph, &[difference]).into_iter().flatten();
        terms.into_iter().all(|(_, coefficient)| {
            let function = algebra.function(coefficient);
            algebra.vanishes(function)
        })
    }
}
