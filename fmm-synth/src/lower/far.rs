//! The far field of one base kernel: its weights, probes, start values and translations.

use fmm_ir::{Base, BaseCode, Coupling, Species};

use super::arithmetic::{Pair, lower};
use super::kept;
use super::near::reals;
use super::series::{Register, Series};
use super::tape::{Reg, Tape};
use super::translations::{Constants, Description, RealEnd, highest_degree};
use crate::algebra::fuel::stop_if_spent;
use crate::algebra::operator::{Ring, is_zero};
use crate::algebra::{Algebra, Field, Frac, Matrix, Mono, Op, linear};
use crate::graph::{Id, Parity, Place, Symbol};
use crate::plan::{BasePlan, Formula, Plan, Weighting};
use crate::syntax::Interface;

/// A weight or probe: its operator for each channel, and its factor in each species or output.
struct End {
    operators: Vec<Op>,
    factors: Vec<Id>,
}

pub(super) struct Far<'a> {
    pub algebra: &'a mut Algebra,
    pub tape: &'a mut Tape,
    pub interface: &'a Interface,
    pub plan: &'a Plan,
}

impl Far<'_> {
    /// A base kernel's entry in the kernel's tables, and its code.
    pub(super) fn base_plan(&mut self, base_plan: &BasePlan) -> Option<(Base, BaseCode)> {
        stop_if_spent()?;
        let (weights, probes) = (self.weights(base_plan), self.probes(base_plan));
        let mut series = Series::default();
        let known = || base_plan.base.seeds.iter();
        let seeds =
            Vec::from_iter(known().map(|own| (own.0, series.formula(self.algebra, &own.1))));
        let values = Vec::from_iter(known().map(|own| (own.0, self.formula_nodes(&own.1))));

        let operators = weights.iter().chain(&probes).flat_map(|end| &end.operators);
        let numbers = operators.chain(&base_plan.base.pde).flat_map(Op::coefficients);
        let mut nodes = Vec::from_iter(numbers.map(|value| self.algebra.constant_node(value)));
        nodes.extend(weights.iter().flat_map(|end| &end.factors));
        nodes.extend(values.iter().flat_map(|value| &value.1));
        let complex = nodes.iter().any(|&node| self.algebra.graph.is_complex(node));

        let (sources, weigh) = self.weigh(&weights);
        let (targets, read_out) = self.read_out(&probes, complex);
        let mut starts = Vec::new();
        let rows = Vec::from_iter(series.registers.iter().map(|own| self.start(own, &mut starts)));
        stop_if_spent()?;
        let description = Description {
            pde: base_plan.rule(),
            is_complex: complex,
            channels: base_plan.sources.len(),
            weights: &sources,
            probes: &targets,
            series: &series,
            starts: &rows,
            seeds: &seeds,
        };
        let forms = description.forms(&mut Constants { algebra: self.algebra, tape: self.tape });
        let is_fed = |species: &Species| {
            weights.iter().any(|end| end.factors[*species as usize] != Id::ZERO)
        };
        let couplings =
            base_plan.weightings.iter().flat_map(|&Weighting { ref plain, weighted }| {
                plain.iter().enumerate().map(move |(axis, &plain)| Coupling {
                    weighted,
                    plain,
                    axis,
                })
            });
        let table = Base {
            complex,
            parity: [0, 1, 2].map(|axis| self.parity(&values, axis)),
            species: kept([Species::Real, Species::Mirrored].into_iter().filter(is_fed)),
            channels: base_plan.sources.len(),
            weights: sources.len(),
            probes: targets.len(),
            degrees: [&sources, &targets].map(|ends| highest_degree(ends)),
            couplings: kept(couplings),
            starts: starts.len(),
        };
        self.tape.reserve(&[&weigh.concat()[..], &read_out, &starts].concat());
        Some((table, BaseCode { weights: weigh, outputs: read_out, starts, forms }))
    }

    fn lower(&mut self, nodes: &[Id]) -> Vec<Pair> {
        lower(&mut self.algebra.graph, self.tape, nodes)
    }

    fn formula_nodes(&mut self, formula: &Formula) -> Vec<Id> {
        match formula {
            Formula::Exact(function) => vec![self.algebra.node(function)],
            Formula::Plain(node) => vec![*node],
            Formula::Switched { below, above, .. } => {
                vec![self.algebra.node(below), self.algebra.node(above)]
            }
            Formula::Confluent(_, both) => {
                both.iter().flat_map(|own| self.formula_nodes(own)).collect()
            }
        }
    }

    fn parity(&self, seeds: &[(Mono, Vec<Id>)], axis: usize) -> fmm_ir::Parity {
        let parities = seeds.iter().flat_map(|(mono, nodes)| {
            let own = if mono.exponent(axis) % 2 == 0 { Parity::Even } else { Parity::Odd };
            let nodes = nodes.iter().filter(|&&node| node != Id::ZERO);
            nodes.map(move |&node| own.times(self.algebra.graph.parity(node, axis)))
        });
        match parities.reduce(Parity::plus).unwrap_or(Parity::Even) {
            Parity::Even => fmm_ir::Parity::Even,
            Parity::Odd => fmm_ir::Parity::Odd,
            Parity::Mixed => fmm_ir::Parity::Mixed,
        }
    }

    /// About a centre c, a weighted channel holds Σ (y − c)_k σ_k − ψ.
    fn weights(&mut self, base_plan: &BasePlan) -> Vec<End> {
        let mut ends = Vec::new();
        for (index, column) in self.plan.columns.iter().enumerate() {
            let mut own: Vec<Op> =
                base_plan.sources.iter().map(|channel| channel[index].clone()).collect();
            let mut moments = vec![vec![Op::ZERO; own.len()]; self.interface.dim];
            for Weighting { plain, weighted } in &base_plan.weightings {
                own[*weighted] = own[*weighted].neg();
                for (moment, &plain) in moments.iter_mut().zip(plain) {
                    moment[*weighted] = own[plain].clone();
                }
            }
            ends.extend(self.with_coordinates(own, moments, column.species, column.weight));
        }
        self.merged(ends, 2)
    }

    /// A target takes T₀ of Σ (x − c)_k σ_k less that channel, by the product rule.
    fn probes(&mut self, base_plan: &BasePlan) -> Vec<End> {
        let mut ends = Vec::new();
        for (row, targets) in self.plan.rows.iter().zip(&base_plan.targets) {
            let (mut own, mut moments) =
                (targets.clone(), vec![vec![Op::ZERO; targets.len()]; self.interface.dim]);
            for Weighting { plain, weighted } in &base_plan.weightings {
                own[*weighted] = targets[*weighted].neg();
                for (axis, &plain) in plain.iter().enumerate() {
                    own[plain] = own[plain].add(&targets[*weighted].by_axis(axis));
                    moments[axis][plain] = targets[*weighted].clone();
                }
            }
            ends.extend(self.with_coordinates(own, moments, row.output, row.weight));
        }
        self.merged(ends, self.plan.near[0].len())
    }

    fn with_coordinates(
        &mut self,
        own: Vec<Op>,
        moments: Matrix,
        place: usize,
        weight: Id,
    ) -> Vec<(Vec<Op>, usize, Id)> {
        let graph = &mut self.algebra.graph;
        let weighted = moments.into_iter().enumerate().map(|(axis, operators)| {
            let coordinate = graph.coordinate(axis);
            (operators, place, graph.mul(coordinate, weight))
        });
        [(own, place, weight)].into_iter().chain(weighted).filter(|end| !is_zero(&end.0)).collect()
    }

    /// Drops the ends whose operators are numerical combinations of the others'.
    fn merged(&mut self, mut raw: Vec<(Vec<Op>, usize, Id)>, places: usize) -> Vec<End> {
        for (operators, _, factor) in &mut raw {
            let content = Frac::content(operators.iter().flat_map(|op| op.coefficients().rev()));
            operators.iter_mut().for_each(|op| *op = op.scaled(&content.inv()));
            let content = self.algebra.constant_node(&content);
            *factor = self.algebra.graph.mul(*factor, content);
        }
        let ring = Ring { dim: self.interface.dim, pde: None };
        let vectors = Vec::from_iter(raw.iter().map(|end| ring.vector(Mono::ONE, &end.0)));
        let zeros = vec![Id::ZERO; places];
        let empty = |own: &[Op]| End { operators: own.to_vec(), factors: zeros.clone() };
        let mut ends = Vec::from_iter(raw.iter().map(|end| empty(&end.0)));
        let all = raw.into_iter().zip(linear::dependencies(&vectors, 0));
        for (index, ((_, place, factor), combination)) in all.enumerate() {
            let numerical =
                combination.filter(|terms| terms.iter().all(|term| term.1.as_rational().is_some()));
            for (at, value) in numerical.unwrap_or_else(|| vec![(index, Frac::one())]) {
                let value = self.algebra.constant_node(&value);
                ends[at].factors[place] =
                    self.algebra.graph.dot(&[ends[at].factors[place], value], &[Id::ONE, factor]);
            }
        }
        ends.retain(|end| end.factors.iter().any(|&factor| factor != Id::ZERO));
        ends
    }

    /// The real weights, and their values for each species.
    fn weigh(&mut self, weights: &[End]) -> (Vec<RealEnd>, [Vec<Reg>; 2]) {
        let (mut ends, mut values) = (Vec::new(), [Vec::new(), Vec::new()]);
        for end in weights {
            let pairs = self.lower(&end.factors);
            for part in (0..2).filter(|&part| pairs.iter().any(|pair| pair[part] != Reg::ZERO)) {
                ends.push(RealEnd { operators: end.operators.clone(), turns: part });
                values.iter_mut().zip(&pairs).for_each(|(values, pair)| values.push(pair[part]));
            }
        }
        (ends, values)
    }

    /// The real probes, and what they add to the outputs.
    fn read_out(&mut self, probes: &[End], complex: bool) -> (Vec<RealEnd>, Vec<Reg>) {
        let (parts, mut ends, mut outputs) =
            (1 + usize::from(complex), Vec::new(), vec![Id::ZERO; self.plan.near[0].len()]);
        for (index, end) in probes.iter().enumerate() {
            // The imaginary part of z is the real part of i³ z.
            let real = |part: usize| RealEnd { operators: end.operators.clone(), turns: 3 * part };
            ends.extend((0..parts).map(real));
            let graph = &mut self.algebra.graph;
            let probe = graph.symbol(Symbol::Probe(Place { at: index * parts, complex }));
            outputs.iter_mut().zip(&end.factors).for_each(|(output, &factor)| {
                *output = graph.dot(&[*output, probe], &[Id::ONE, factor])
            });
        }
        (ends, reals(self.interface, &self.lower(&outputs)))
    }

    /// Adds to `starts` the parts of a register's start value or switch, and gives their places.
    fn start(&mut self, register: &Register, starts: &mut Vec<Reg>) -> [Option<usize>; 2] {
        let (Register::Solve { start: node, .. } | Register::Choose { switch: node, .. }) =
            *register
        else {
            return [None; 2];
        };
        self.lower(&[node])[0].map(|part| {
            starts.extend((part != Reg::ZERO).then_some(part));
            (part != Reg::ZERO).then(|| starts.len() - 1)
        })
    }
}
