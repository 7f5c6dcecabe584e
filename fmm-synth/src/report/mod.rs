//! The derivation, as `derivation()`, rustdoc and `fmm explain` show it.

mod near;
mod notation;

pub(crate) use notation::{equation, expanded, subscript};
use notation::{expression, operator, sum, times};
use syn::ext::IdentExt;

use crate::algebra::{Algebra, Field, Frac, Op, roots};
use crate::graph::{Func, Id, Node};
use crate::limits::MAX_SEARCH_ORDER;
use crate::plan::{BasePlan, COST_ORDER, Candidate, Formula, Plan};
use crate::syntax::{Kernel, PlanChoice};

const MAX_NAME_LEN: usize = 32;

pub(crate) fn derivation(algebra: &mut Algebra, kernel: &Kernel, plan: &Plan) -> String {
    let mut report = Report { algebra, kernel, plan, lines: Vec::new() };
    report.summary();
    report.variables();
    report.scalar_pdes();
    let mut first_channel = 0;
    for (index, base_plan) in plan.base_plans.iter().enumerate() {
        let name = if plan.base_plans.len() == 1 {
            "G".to_owned()
        } else {
            format!("G{}", subscript(index + 1))
        };
        report.base(base_plan, &name);
        report.operators(base_plan, &name, first_channel);
        report.choice(base_plan, &plan.candidates[index]);
        first_channel += base_plan.sources.len();
    }
    report.near_the_source();
    if plan.is_checked {
        let what = if plan.bounds.is_empty() { "kernel" } else { "far formula" };
        report
            .lines
            .extend([String::new(), format!("The plan expands back to the {what} exactly.")]);
    }
    report.lines.join("\n")
}

struct Report<'a> {
    algebra: &'a mut Algebra,
    kernel: &'a Kernel,
    plan: &'a Plan,
    lines: Vec<String>,
}

impl Report<'_> {
    /// Such as "3 biharmonic FMMs".
    fn count(&self, channels: usize, pde: Option<&Op>) -> String {
        let power = pde
            .and_then(|pde| roots::in_laplacian(pde, self.algebra.dim()))
            .filter(|poly| poly.len() == 1);
        let kind = match (pde, power.map(|poly| poly.degree())) {
            (None, _) => "full Taylor",
            (_, Some(1)) => "harmonic",
            (_, Some(2)) => "biharmonic",
            _ => "compressed",
        };
        format!("{channels} {kind} FMM{}", if channels == 1 { "" } else { "s" })
    }

    fn summary(&mut self) {
        let count = |own: &BasePlan| self.count(own.sources.len(), own.rule());
        let counts = if self.plan.base_plans.is_empty() {
            "no far field".to_owned()
        } else {
            sum(self.plan.base_plans.iter().map(count))
        };
        let (interface, naive) = (&self.kernel.interface, self.plan.naive_count);
        self.lines.push(format!(
            "{} ({}D): {counts}; naive count {naive}",
            interface.name.unraw(),
            interface.dim
        ));
        let warning = self.kernel.hints.second_point.iter();
        self.lines.extend(warning.flat_map(|own| [String::new(), format!("Warning: {}", own.1)]));
    }

    fn scalar_pdes(&mut self) {
        if !self.plan.scalar_pdes.is_empty() {
            self.lines.extend([String::new(), "Scalar PDEs, from the equations".to_owned()]);
        }
        let field = |name: &str| name.split(['[', '.']).next().unwrap_or_default().to_owned();
        for group in self.plan.scalar_pdes.chunk_by(|a, b| field(&a.0) == field(&b.0)) {
            let is_alike = group.iter().all(|(_, pde)| *pde == group[0].1);
            for (name, pde) in if is_alike { &group[..1] } else { group } {
                self.lines.push(format!(
                    "  {}",
                    equation(self.algebra, pde, &if is_alike { field(name) } else { name.clone() })
                ));
            }
        }
    }

    fn base(&mut self, base_plan: &BasePlan, name: &str) {
        self.lines.extend([String::new(), format!("Base kernel {name}")]);
        let mut nodes = Vec::new();
        for (mono, formula) in &base_plan.base.seeds {
            let node = formula.closed(self.algebra);
            let note = if matches!(formula, Formula::Switched { .. } | Formula::Confluent(..)) {
                ", or its series where that cancels"
            } else {
                ""
            };
            let left = times(&operator(self.algebra, &Op::monomial(*mono)), name);
            self.lines
                .push(format!("  {left} = {}{note}", expression(&mut self.algebra.graph, node)));
            nodes.push(node);
        }
        let (place, graph) = (self.where_it_holds(), &mut self.algebra.graph);
        for id in graph
            .reachable_until(&nodes, |id| self.plan.map.contains(&id))
            .into_iter()
            .filter(|id| !self.plan.map.contains(id))
        {
            if let (Node::Call(Func::Hold, arguments), Some(name)) =
                (graph[id].clone(), graph.names.get(&id).cloned())
            {
                self.lines.push(format!("  {name} = {}", expression(graph, arguments[0])));
            }
        }
        self.lines.push(match (&base_plan.base.pde, self.plan.searched) {
            (Some(pde), _) => format!("  PDE: {}{place}", equation(self.algebra, pde, name)),
            (None, 0) => {
                "  no PDE was found, as the expression is too large to search: full Taylor series"
                    .to_owned()
            }
            (None, order) if order < MAX_SEARCH_ORDER => format!(
                "  no PDE with constant coefficients, up to order {order}, where the search grew too large: full Taylor series"
            ),
            (None, order) => {
                format!("  no PDE with constant coefficients, up to order {order}: full Taylor series")
            }
        });
        if base_plan.base.pde.is_some() && base_plan.rule().is_none() {
            self.lines.push(
                "  at this order it would save little and print much: full Taylor series"
                    .to_owned(),
            );
        }
        if base_plan.base.pde.is_none() {
            self.lines.push(
                "  the methods of fmm-blackbox may be quicker: docs/methods.md says which to pick"
                    .to_owned(),
            );
        }
    }

    /// A sum of operators on named things, with their common constant in front.
    fn combination(&mut self, terms: Vec<(&Op, String)>) -> String {
        let terms: Vec<_> = terms.into_iter().filter(|term| !term.0.is_zero()).collect();
        let content = Frac::content(terms.iter().flat_map(|term| term.0.coefficients().rev()));
        let content = if content.as_rational().is_some() { Frac::one() } else { content };
        let inner = sum(terms
            .iter()
            .map(|(op, name)| times(&operator(self.algebra, &op.scaled(&content.inv())), name)));
        times(&notation::constant(self.algebra, &content), &inner)
    }

    fn operators(&mut self, base_plan: &BasePlan, base: &str, first_channel: usize) {
        let channel = |index: usize| format!("φ{}", subscript(first_channel + index + 1));
        self.lines.push("  Source operators, summed over the sources".to_owned());
        for (index, operators) in base_plan.sources.iter().enumerate() {
            let carried = self.plan.columns.iter().map(|column| {
                let at =
                    if column.species == 0 { base.to_owned() } else { format!("{base}(image)") };
                times(&at, &expression(&mut self.algebra.graph, column.weight))
            });
            let terms = operators.iter().zip(carried).collect();
            let own = Some(self.combination(terms)).filter(|own| own != "0");
            let weighting =
                base_plan.weightings.iter().filter(|weighting| weighting.weighted == index);
            let weighted = weighting.flat_map(|weighting| {
                ["x", "y", "z"]
                    .iter()
                    .zip(&weighting.plain)
                    .map(|(axis, &plain)| format!("{axis} {}", channel(plain)))
            });
            let text = sum(weighted.chain(own));
            let note = if base_plan.weightings.iter().any(|weighting| weighting.weighted == index) {
                ", source by source, where x, … are the components of r"
            } else {
                ""
            };
            self.lines.push(format!("    {} = {text}{note}", channel(index)));
        }
        self.lines.push("  Target operators".to_owned());
        let rows = self.plan.rows.iter().zip(&base_plan.targets);
        for (row, operators) in rows.filter(|(_, own)| own.iter().any(|op| !op.is_zero())) {
            let output = &self.kernel.outputs[row.output];
            let name = self.output_name(row.output);
            let value = self.combination(
                operators.iter().enumerate().map(|(index, op)| (op, channel(index))).collect(),
            );
            let is_whole = self.plan.base_plans.len() == 1 && row.weight == Id::ONE;
            let value = times(&expression(&mut self.algebra.graph, row.weight), &value);
            self.lines.push(format!(
                "    {name}{} {} {value}",
                output.path,
                if is_whole { "=" } else { "+=" }
            ));
        }
    }

    /// The item of `outputs` that holds a number: as it was written, or by its place if that is long.
    fn output_name(&self, number: usize) -> String {
        let rows = &self.kernel.outputs[..=number];
        let mut items = Vec::from_iter(rows.iter().map(|row| row.written.to_string()));
        let written = items[number].replace(" (", "(").replace(" [", "[");
        items.dedup();
        if written.len() <= MAX_NAME_LEN {
            notation::as_factor(&written)
        } else {
            format!("output{}", subscript(items.len()))
        }
    }

    fn choice(&mut self, base_plan: &BasePlan, candidates: &[Candidate]) {
        let reason = match (self.kernel.plan, candidates.len()) {
            (PlanChoice::Derivatives, _) => "as asked",
            (_, 1) => "as this base kernel has no weighted plan",
            (PlanChoice::Weighted, _) => "as asked",
            (PlanChoice::Cheapest, _) => "as it is the cheaper",
        };
        let word = |is_weighted: bool| if is_weighted { "weighted" } else { "derivatives" };
        self.lines.push(format!("  Plan: {}, {reason}", word(!base_plan.weightings.is_empty())));
        for candidate in candidates.iter().filter(|_| candidates.len() > 1) {
            let count = self.count(candidate.channels, candidate.pde.as_ref());
            self.lines.push(format!(
                "    {}: {count}, {} multiply-adds an M2L at order {COST_ORDER}",
                word(candidate.is_weighted),
                candidate.cost
            ));
        }
    }
}
