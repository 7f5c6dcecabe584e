//! The operators between points and expansions.
//!
//! A homogeneous rule keeps degrees, so it is applied within each point's [`Powers`], and a point costs
//! O(p^(d−1)). Otherwise a point takes all O(p^d) monomials, and the rule is applied once for each box. So
//! are the source and target operators.

use fmm_ir::{Home, Index, Routine, Statement};

use super::Constants;
use super::builder::*;
use super::powers::Powers;
use super::ring::{Ring, Tap};
use super::shifts::{Step, horner, stencil};
use crate::algebra::Op;

/// A real weight or probe: its operator for each channel, times i^`turns`.
pub(in crate::lower) struct RealEnd {
    pub operators: Vec<Op>,
    pub turns: usize,
}

/// The source operators or the target operators of one base kernel.
#[derive(Clone, Copy)]
pub(super) struct Side<'a> {
    pub ring: &'a Ring,
    pub ends: &'a [RealEnd],
    pub channels: usize,
    /// Those of an expansion.
    pub parts: usize,
}

/// The highest degree among some operators.
pub(in crate::lower) fn highest_degree(ends: &[RealEnd]) -> usize {
    ends.iter().flat_map(|end| &end.operators).map(Op::degree).max().unwrap_or(0)
}

impl Side<'_> {
    fn expansions(&self, builder: &mut Builder, name: &str, home: Home) -> usize {
        let width = self.channels * self.ring.planes() * self.parts;
        builder.array(name, home, [self.ring.indices(), width], ORDER)
    }

    /// The stencil from the ends to the channels, if the ends have `end_parts`; else the other way.
    fn taps(&self, constants: &mut Constants<'_>, end_parts: Option<usize>) -> Vec<Tap> {
        let parts = [end_parts.unwrap_or(self.parts), self.parts];
        let [from, to] = parts.map(|parts| parts * self.ring.planes());
        let mut taps = Vec::new();
        for (end, RealEnd { operators, turns }) in self.ends.iter().enumerate() {
            for (channel, op) in operators.iter().enumerate() {
                let rows = if end_parts.is_some() { [channel, end] } else { [end, channel] };
                let own = self.ring.taps(constants, (op, *turns, 0), parts);
                taps.extend(own.iter().map(|tap| tap.moved(rows[0] * to, rows[1] * from)));
            }
        }
        taps
    }

    /// M2P when forward, P2L when transposed: the operators alone.
    pub(super) fn distant(&self, constants: &mut Constants<'_>, builder: Builder) -> Routine {
        let m2p = "M2P: the target operators times the multipoles, to pair with the derivatives.";
        let p2l = "P2L: the transposed source operators, on the weighted sums of the derivatives.";
        let summary = if builder.is_transposed { p2l } else { m2p };
        builder.write(summary, |builder| {
            let shape = [self.ring.indices(), self.ends.len() * self.ring.planes() * self.parts];
            let order = ORDER + Index::number(highest_degree(self.ends) as i32);
            let arrays = match builder.is_transposed {
                false => [
                    self.expansions(builder, "multipoles", Home::Input),
                    builder.array("probes", Home::Output, shape, order),
                ],
                true => [
                    builder.array("sums", Home::Input, shape, order),
                    self.expansions(builder, "locals", Home::Output),
                ],
            };
            vec![apply(builder, &self.taps(constants, None), arrays)]
        })
    }

    /// P2M when forward, L2P when transposed.
    pub(super) fn own_box(&self, constants: &mut Constants<'_>, builder: Builder) -> Routine {
        let (ring, ends, is_forward) = (self.ring, self.ends.len(), !builder.is_transposed);
        let p2m = "P2M: multipoles = S Σ weight × exp(h·∂), where h is the centre minus a source.";
        let l2p = "L2P: probe = ⟨locals, T exp(h·∂)⟩, where h is a target minus the centre.";
        let (summary, name, home, operators) = match is_forward {
            true => (p2m, "multipoles", Home::Output, "The source operators S."),
            false => (l2p, "locals", Home::Input, "The target operators T, transposed."),
        };
        let degrees = self.ends.iter().flat_map(|end| &end.operators).filter(|op| !op.is_zero());
        let order = ORDER - Index::number(degrees.map(Op::lowest_degree).min().unwrap_or(0) as i32);
        let (late_rule, width) =
            (ring.rule().filter(|rule| !rule.is_homogeneous), ring.planes() * ring.rule_parts);
        let powers = match ring.rule().filter(|rule| rule.is_homogeneous) {
            Some(_) => Powers::reduced(constants, ring),
            None => Powers::unreduced(ring),
        };
        builder.write(summary, |builder| {
            let expansions = self.expansions(builder, name, home);
            let table = builder.scratch("table", [powers.shape[0], ends * powers.shape[1]], order);
            let mut steps = vec![vec![powers.over_points(builder, table, ends)]];
            let mut reduced = table;
            if let Some(rule) = late_rule {
                reduced = builder.scratch("reduced", [ring.indices(), ends * width], order);
                let own = ring.axis_taps(constants, rule.axis, ring.rule_parts);
                let all = (0..ends)
                    .flat_map(|end| own.iter().map(move |tap| tap.moved(end * width, end * width)));
                steps.push(reduce(builder, &Vec::from_iter(all), [table, reduced]));
            }
            let arrays = if is_forward { [reduced, expansions] } else { [expansions, reduced] };
            let taps = self.taps(constants, Some(ring.rule_parts));
            steps.push(vec![note(operators), apply(builder, &taps, arrays)]);
            if !is_forward {
                steps.reverse();
            }
            steps.concat()
        })
    }
}

/// Sets one array to a stencil of another.
fn apply(builder: &mut Builder, taps: &[Tap], [from, to]: [usize; 2]) -> Statement {
    let array = builder.described(to);
    let own = index(array.indices);
    let values = stencil(builder, (from, &own), taps, array.width).into_iter().map(sum);
    let store = Statement::Store(entry(to, &own), 0, values.collect());
    each_entry(array.indices, array.order, vec![store])
}

/// From a table of all monomials to the ring, or the transpose.
fn reduce(builder: &mut Builder, taps: &[Tap], [table, reduced]: [usize; 2]) -> Body {
    let (full, ring) = (builder.described(table), builder.described(reduced));
    let (own, width) = (index(ring.indices), ring.width / full.width.max(1));
    // In one dimension the degree is the only exponent.
    let at = if full.indices == 1 { vec![K] } else { [&own[..], &[K]].concat() };
    let mut step = Step::default();
    let mut statements = vec![note("The PDE, by Horner's rule in the reduced axis.")];
    if !builder.is_transposed {
        statements.push(Statement::Clear(reduced));
        step.terms = vec![Vec::new(); ring.width];
        (0..full.width)
            .for_each(|end| step.terms[end * width].push(product([read(table, &at, end)])));
    } else {
        let values = (0..full.width).map(|end| read(reduced, &own, end * width));
        step.reads.push(Statement::Store(entry(table, &at), 0, values.collect()));
    }
    statements.push(horner(builder, (reduced, taps), |_, _| step));
    statements
}
