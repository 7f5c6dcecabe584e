//! M2M and L2L, between a parent and all its children at once.
//!
//! E(h) is a product of one series for each axis. So siblings are merged in pairs, one axis after
//! another, and eight children take 4 + 2 + 1 shifts in place of 24. The reduced axis comes last, where
//! one shift is left, and takes Horner's rule. L2L is the same backwards.

use fmm_ir::{Counter, Expr, Home, Index, Routine, Statement, Term};

use super::Constants;
use super::builder::*;
use super::ring::{Ring, Tap};

/// Horner's rule for Σ_k ξ^k X_k, where ξ is the reduced derivative and `taps` multiply by it, or its
/// transpose. `step` gives what is done for each k, and what for each entry of X_k, from that entry's
/// index. Forwards that is the terms to add to each number of `state`; transposed, it is statements
/// that read them.
///
/// After the steps down to k, the terms of degree n − k lie in row n, where they will end. A step then
/// reads only entries that it has not yet written.
pub(super) fn horner(
    builder: &mut Builder,
    (state, taps): (usize, &[Tap]),
    step: impl FnOnce(&mut Builder, &[Index]) -> Step,
) -> Statement {
    let (array, is_forward) = (builder.described(state), !builder.is_transposed);
    let own = index(array.indices);
    let (mut actual, mut other_step) = (own.clone(), own.clone());
    actual[0] = N - K;
    other_step[0] = N + Index::number(if is_forward { 1 } else { -1 });
    let Step { before, mut terms, reads: mut body } = step(builder, &actual);
    terms.resize(array.width, Vec::new());
    let values = stencil(builder, (state, &other_step), taps, array.width);
    let values = terms.into_iter().zip(values).map(|(own, shifted)| sum([own, shifted].concat()));
    body.push(Statement::Store(entry(state, &own), 0, values.collect()));

    let mut loops = exponent_loops(array.indices, N - K);
    loops.iter_mut().for_each(|each| each.descends = is_forward);
    loops.insert(0, fmm_ir::Loop { descends: !is_forward, ..upwards(Counter::N, K, array.order) });
    let powers = fmm_ir::Loop { descends: is_forward, ..upwards(Counter::K, ZERO, array.order) };
    Statement::For(powers, [before, nest(loops, body)].concat())
}

/// See [`horner`].
#[derive(Default)]
pub(super) struct Step {
    pub before: Body,
    pub terms: Vec<Vec<Term>>,
    pub reads: Body,
}

/// For each number of an entry, the terms that the taps give it from an array.
pub(super) fn stencil(
    builder: &mut Builder,
    (array, index): (usize, &[Index]),
    taps: &[Tap],
    width: usize,
) -> Vec<Vec<Term>> {
    let mut terms = vec![Vec::new(); width];
    for (number, term) in taps.iter().map(|tap| tap.term(builder.is_transposed, array, index)) {
        terms[number].push(term);
    }
    terms.into_iter().map(|terms| builder.combine(terms)).collect()
}

/// The merging of pairs of siblings along one axis.
struct Merge {
    axis: usize,
    /// The arrays before and after it.
    apart: usize,
    merged: usize,
    /// For each number after it, the numbers of the lower and the upper box.
    pairs: Vec<[usize; 2]>,
}

/// M2M when forward, L2L when transposed, for expansions with this many parts.
pub(super) fn shift(
    constants: &mut Constants<'_>,
    ring: &Ring,
    parts: usize,
    builder: Builder,
) -> Routine {
    let is_forward = !builder.is_transposed;
    let up = "M2M: parent = Σ exp(h·∂) × child, where h is the parent's centre minus the child's.";
    let down = "L2L: child = exp(h·∂)ᵀ parent, where h is the child's centre minus the parent's.";
    let summary = if is_forward { up } else { down };
    let (width, indices) = (ring.planes() * parts, ring.indices());
    builder.write(summary, |builder| {
        let homes =
            if is_forward { [Home::Input, Home::Output] } else { [Home::Output, Home::Input] };
        let mut octants = Vec::from_iter(0..1_usize << ring.dim);
        let child_order = Index::of(Counter::ChildOrder);
        let mut apart =
            builder.array("children", homes[0], [indices, octants.len() * width], child_order);
        let mut steps = Vec::new();
        for axis in ring.axes() {
            let lower =
                Vec::from_iter(octants.iter().copied().filter(|octant| octant >> axis & 1 == 0));
            let first = |octant: usize| width * octants.partition_point(|&other| other < octant);
            let pairs = Vec::from_iter(lower.iter().flat_map(|&octant| {
                (0..width).map(move |at| [first(octant) + at, first(octant | 1 << axis) + at])
            }));
            let merged = match lower.len() {
                1 => builder.array("parent", homes[1], [indices, width], ORDER),
                2 => builder.scratch("halves", [indices, pairs.len()], ORDER),
                _ => builder.scratch("quarters", [indices, pairs.len()], ORDER),
            };
            let merge = Merge { axis, apart, merged, pairs };
            steps.push(match ring.rule().filter(|rule| rule.axis == axis) {
                Some(_) => merge.reduced(builder, &ring.axis_taps(constants, axis, parts)),
                None => merge.free(builder, ring),
            });
            (apart, octants) = (merged, lower);
        }

        let mut body = Vec::new();
        let halving = builder.bind(&mut body, "scale", Expr::Halving(N));
        let scaled = |at| sum(vec![product([halving.clone(), read(apart, &index(indices), at)])]);
        let store =
            Statement::Store(entry(apart, &index(indices)), 0, (0..width).map(scaled).collect());
        body.extend(nest(exponent_loops(indices, N), vec![store]));
        let scaling = Statement::For(upwards(Counter::N, ZERO, ORDER), body);
        steps.push(vec![note("A parent's side is twice a child's."), scaling]);
        if !is_forward {
            steps.reverse();
        }
        steps.concat()
    })
}

impl Merge {
    fn note(&self, how: &str) -> Statement {
        Statement::Note(format!("Along {}{how}.", ["x", "y", "z"][self.axis]))
    }

    /// h^k / k! for the lower and the upper box.
    fn steps(builder: &mut Builder, body: &mut Body) -> [Expr; 2] {
        let sides = [("lower", builder.is_transposed), ("upper", !builder.is_transposed)];
        sides.map(|(name, is_negative)| builder.bind(body, name, Expr::Step(K, is_negative)))
    }

    /// Along an axis that the rule leaves alone, each coefficient is a sum over the powers of the step.
    fn free(&self, builder: &mut Builder, ring: &Ring) -> Body {
        let (own, is_forward) = (index(ring.indices()), !builder.is_transposed);
        let role = ring.free_axes().iter().position(|&axis| axis == self.axis).unwrap_or(0);
        let (from, to) =
            if is_forward { (self.apart, self.merged) } else { (self.merged, self.apart) };
        let step = |(at, &index): (usize, &Index)| match (at == 0 || at == role, is_forward) {
            (false, _) => index,
            (true, true) => index - K,
            (true, false) => index + K,
        };
        let (shifted, array) =
            (Vec::from_iter(own.iter().enumerate().map(step)), builder.described(to));

        let sums = Vec::from_iter((0..array.width).map(|at| builder.local(format!("sum{at}"))));
        let mut inner = Vec::new();
        let steps = Merge::steps(builder, &mut inner);
        let mut terms =
            Vec::from_iter(sums.iter().map(|&local| vec![product([Expr::Local(local)])]));
        for (merged, pair) in self.pairs.iter().enumerate() {
            for (&apart, step) in pair.iter().zip(&steps) {
                let (to, number) = if is_forward { (merged, apart) } else { (apart, merged) };
                terms[to].push(product([step.clone(), read(from, &shifted, number)]));
            }
        }
        inner.extend(
            sums.iter().zip(terms).map(|(&local, terms)| Statement::Set(local, sum(terms))),
        );

        let most = match (is_forward, role) {
            (false, _) => ORDER - N,
            (true, 0) => own[1..].iter().fold(N, |rest, &exponent| rest - exponent),
            (true, _) => own[role],
        };
        let mut body =
            Vec::from_iter(sums.iter().map(|&local| Statement::Let(local, sum(Vec::new()))));
        body.push(Statement::For(upwards(Counter::K, ZERO, most), inner));
        let values = sums.into_iter().map(Expr::Local).collect();
        body.push(Statement::Store(entry(to, &own), 0, values));
        vec![self.note(""), each_entry(array.indices, array.order, body)]
    }

    fn reduced(&self, builder: &mut Builder, taps: &[Tap]) -> Body {
        let step = |builder: &mut Builder, at: &[Index]| {
            let mut step = Step::default();
            let factors = Merge::steps(builder, &mut step.before);
            let mut gains = vec![sum(Vec::new()); 2 * self.pairs.len()];
            for (merged, pair) in self.pairs.iter().enumerate() {
                let sides = pair.iter().zip(factors.clone());
                if !builder.is_transposed {
                    let term = |(&apart, factor)| product([factor, read(self.apart, at, apart)]);
                    step.terms.push(sides.map(term).collect());
                    continue;
                }
                for (&apart, factor) in sides {
                    let gain = product([factor, read(self.merged, &index(at.len()), merged)]);
                    gains[apart] = sum(vec![product([read(self.apart, at, apart)]), gain]);
                }
            }
            if builder.is_transposed {
                step.reads.push(Statement::Store(entry(self.apart, at), 0, gains));
            }
            step
        };
        let clear = Statement::Clear(if builder.is_transposed { self.apart } else { self.merged });
        let note = self.note(", by Horner's rule modulo the PDE");
        vec![note, clear, horner(builder, (self.merged, taps), step)]
    }
}
