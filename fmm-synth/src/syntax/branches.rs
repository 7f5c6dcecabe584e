//! Near branches: comparisons of |r| with a bound.
//!
//! The body is run once for each way through them, so that assignments, loops and `return` need no
//! special care. The way on which every bound is passed gives the far formula.

use syn::{BinOp, Error, Result};

use super::interpret::{At, Interpreter, fail};
use super::value::{Outcome, Scalar, Value};
use crate::algebra::fuel::until_spent;
use crate::algebra::{Field, Rational};
use crate::graph::radial::{self, Threshold};
use crate::graph::{Contribution, Func, Id, Node, Pieces};
use crate::limits::MAX_PIECES;

/// Whether |r|² is below a bound, or perhaps at it.
#[derive(Clone)]
struct Test {
    threshold: Threshold,
    is_closed: bool,
    /// What is said if the other displacement's part depends on it.
    misplaced: Error,
}

/// The tests of one run, and their results.
#[derive(Default)]
pub(super) struct Way {
    /// The results that the first tests are to have. The others fail, as they do far away.
    given: Vec<bool>,
    taken: Vec<(Test, bool)>,
}

/// A kernel's body over all distances.
#[derive(Clone)]
pub(crate) struct Body {
    pub pieces: Pieces,
    /// Where it branches.
    pub thresholds: Vec<Threshold>,
}

impl Body {
    pub(crate) fn smooth(formula: Contribution) -> Body {
        Body { pieces: Pieces::Smooth(formula), thresholds: Vec::new() }
    }
}

/// Runs the body once. It is told whether that way is the far one.
type Run<'r, 'a> = &'r mut dyn FnMut(&mut Interpreter<'a>, bool) -> Result<Contribution>;

const ONLY_DISTANCES: &str = "a branch compares the distance with a bound, as in `norm(r) < a`, so that the kernel is smooth beyond it; write it so";

impl Way {
    pub(super) fn has_branched(&self) -> bool {
        !self.taken.is_empty()
    }
}

impl<'a> Interpreter<'a> {
    /// Runs the body for every way through its branches.
    pub(super) fn explore(&mut self, run: Run<'_, 'a>, at: At<'_>) -> Result<Body> {
        self.explore_from(Vec::new(), run, &mut { MAX_PIECES }, at)
    }

    fn explore_from(
        &mut self,
        given: Vec<bool>,
        run: Run<'_, 'a>,
        left: &mut usize,
        at: At<'_>,
    ) -> Result<Body> {
        let Some(rest) = left.checked_sub(1) else {
            return fail(
                at,
                format!(
                    "there are more than {MAX_PIECES} ways through the branches; write them as one `if` with `else if`s"
                ),
            );
        };
        let fixed = given.len();
        (*left, self.way) = (rest, Way { given, taken: Vec::new() });
        let mut body = Body::smooth(run(self, fixed == 0)?);
        let taken = std::mem::take(&mut self.way.taken);
        for (index, (test, _)) in taken.iter().enumerate().skip(fixed).rev() {
            let given = taken[..index].iter().map(|own| own.1).chain([true]).collect();
            let (inner, &Test { threshold, is_closed, .. }) =
                (self.explore_from(given, run, left, at)?, test);
            let other =
                |body: &Body, graph| body.pieces.joined(graph)[1 - threshold.species].clone();
            if other(&inner, &mut self.graph)
                != body.pieces.joined(&mut self.graph)[1 - threshold.species]
            {
                return Err(test.misplaced.clone());
            }
            let (inside, outside) = (Box::new(inner.pieces), Box::new(body.pieces));
            body.pieces = Pieces::Branch { bound: threshold.bound, is_closed, inside, outside };
            body.thresholds.extend(inner.thresholds.into_iter().chain([threshold]));
        }
        body.thresholds.sort_by_key(|own| own.bound);
        body.thresholds.dedup_by_key(|own| own.bound);
        Ok(body)
    }

    /// The result of a test on this way.
    fn is_within(&mut self, threshold: Threshold, is_closed: bool, at: At<'_>) -> bool {
        for (earlier, is_within) in
            self.way.taken.iter().filter(|own| own.0.threshold.species == threshold.species)
        {
            let ratio = self.graph.ratio(threshold.size, earlier.threshold.size);
            let order =
                ratio.map(|ratio| (ratio, is_closed).cmp(&(Rational::ONE, earlier.is_closed)));
            if order.is_some_and(|order| if *is_within { order.is_ge() } else { order.is_le() }) {
                return *is_within;
            }
        }
        let is_within = self.way.given.get(self.way.taken.len()).is_some_and(|&given| given);
        let misplaced = Error::new_spanned(
            at,
            "a branch on one displacement may change only that displacement's terms, and polynomials count as the real source's; write the image as a kernel of its own, and sum it over mirrored sources",
        );
        self.way.taken.push((Test { threshold, is_closed, misplaced }, is_within));
        is_within
    }

    pub(super) fn compare(&mut self, op: &BinOp, a: Scalar, b: Scalar, at: At<'_>) -> Outcome<'a> {
        if a.complex || b.complex || self.in_equation && !self.graph.is_constant(a.node.max(b.node))
        {
            return fail(
                at,
                "these cannot be compared; write real numbers, and one `==` in an equation",
            );
        }
        let (a, b) = (a.node, b.node);
        let (holds, is_negated) = match op {
            BinOp::Lt(_) => (self.is_less(a, b, at)?, false),
            BinOp::Ge(_) => (self.is_less(a, b, at)?, true),
            BinOp::Gt(_) => (self.is_less(b, a, at)?, false),
            BinOp::Le(_) => (self.is_less(b, a, at)?, true),
            _ => (self.differs(a, b, at)?, matches!(op, BinOp::Eq(_))),
        };
        Ok(Value::truth(if is_negated { self.graph.sub(Id::ONE, holds) } else { holds }))
    }

    /// A node that is 1 where `a < b`, and else 0.
    fn is_less(&mut self, a: Id, b: Id, at: At<'_>) -> Result<Id> {
        let difference = self.graph.sub(a, b);
        if !self.graph.has_position(difference) {
            let [a, b] = if self.graph.has_position(a) { [difference, Id::ZERO] } else { [a, b] };
            return Ok(self.graph.choose(a, b, Id::ONE, Id::ZERO));
        }
        let Some(threshold) = radial::threshold(&mut self.graph, difference) else {
            return fail(at, ONLY_DISTANCES);
        };
        let holds = self.is_within(threshold, !threshold.rises, at) == threshold.rises;
        Ok(if holds { Id::ONE } else { Id::ZERO })
    }

    fn differs(&mut self, a: Id, b: Id, at: At<'_>) -> Result<Id> {
        let difference = self.graph.sub(a, b);
        if !self.graph.has_position(difference) {
            let [below, above] = [self.is_less(a, b, at)?, self.is_less(b, a, at)?];
            return Ok(self.graph.add(below, above));
        }
        match radial::threshold(&mut self.graph, difference).filter(|own| own.size == Id::ZERO) {
            Some(zero) => Ok(if self.is_within(zero, true, at) { Id::ZERO } else { Id::ONE }),
            None => fail(at, ONLY_DISTANCES),
        }
    }

    /// The larger of two numbers, or the smaller.
    pub(super) fn extreme(&mut self, [a, b]: [Id; 2], is_max: bool, at: At<'_>) -> Result<Id> {
        let [if_less, otherwise] = if is_max { [b, a] } else { [a, b] };
        if self.graph.has_position(a) || self.graph.has_position(b) {
            let is_less = self.is_less(a, b, at)?;
            return Ok(self.graph.choose(Id::ZERO, is_less, if_less, otherwise));
        }
        self.require_no_data(a, at).and(self.require_no_data(b, at))?;
        Ok(self.graph.choose(a, b, if_less, otherwise))
    }

    pub(super) fn absolute(&mut self, x: Id, at: At<'_>) -> Result<Id> {
        let square = self.graph.powi(x, 2);
        if radial::threshold(&mut self.graph, square).is_some_and(|own| own.size == Id::ZERO) {
            return Ok(self.graph.sqrt(square));
        }
        let negated = self.graph.sub(Id::ZERO, x);
        if !self.graph.has_position(x) {
            return self.extreme([x, negated], true, at);
        }
        Ok(if self.is_less(x, Id::ZERO, at)? == Id::ONE { negated } else { x })
    }

    /// The root of a square is an absolute value. Where that has a kink at some distance, this gives
    /// the power of `base` on this way's side of it.
    pub(super) fn beside_kink(
        &mut self,
        base: Id,
        exponent: &Rational,
        at: At<'_>,
    ) -> Result<Option<Id>> {
        let (number, factors) = self.graph.factors(base);
        let (moving, fixed): (Vec<_>, Vec<_>) =
            factors.into_iter().partition(|own| self.graph.has_position(own.0));
        let [(inner, power)] = &moving[..] else { return Ok(None) };
        let is_kinked = power.mul(&Rational::HALF).to_integer().is_some()
            && !self.graph.is_complex(base)
            && radial::threshold(&mut self.graph, *inner).is_some_and(|own| own.size != Id::ZERO);
        if !is_kinked || power.mul(exponent).to_integer().is_none() {
            return Ok(None);
        }
        let (size, fixed) = (self.absolute(*inner, at)?, self.graph.product(number, fixed));
        Ok(Some(
            self.graph.product(
                Rational::ONE,
                vec![(size, power.mul(exponent)), (fixed, exponent.clone())],
            ),
        ))
    }

    /// Notes what to say if the far formula turns out to need this node.
    pub(super) fn keep_near(&mut self, node: Id, at: At<'_>, message: &str) {
        if self.near_only.iter().all(|known| known.0 != node) {
            self.near_only.push((node, Error::new_spanned(at, message)));
        }
    }

    /// Fails unless the far formula is one formula, and polynomial in the data.
    pub(super) fn check_far(&self, roots: &[Id], at: At<'_>) -> Result<()> {
        let graph = &self.graph;
        let culprit = |id: Id| match &graph[id] {
            Node::Call(Func::Choose, _) if graph.has_position(id) => Some(id),
            Node::Call(_, arguments) => arguments.iter().copied().find(|&own| graph.has_data(own)),
            Node::Product(_, factors) => {
                let is_whole = |power: &Rational| power.to_integer().is_some_and(|count| count > 0);
                factors
                    .iter()
                    .find(|own| graph.has_data(own.0) && !is_whole(&own.1))
                    .map(|own| own.0)
            }
            _ => None,
        };
        let Some(culprit) = graph.reachable(roots).into_iter().find_map(culprit) else {
            return Ok(());
        };
        let noted = || self.near_only.iter();
        let cause = noted().find(|own| own.0 == culprit).or_else(|| {
            until_spent(noted()).find(|own| graph.reachable(&[own.0]).contains(&culprit))
        });
        cause
            .or(self.near_only.first())
            .map_or_else(|| fail(at, ONLY_DISTANCES), |own| Err(own.1.clone()))
    }
}
