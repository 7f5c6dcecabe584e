//! A kernel close to its source: its near branches, series where its formula cancels, and its limit.
//!
//! Each output is written as monomials in the coordinates and the data, times functions of the distance.
//! The series of those functions give all three.

use std::collections::BTreeMap;

use crate::algebra::fuel::{attempt, stop_if_spent, until_spent};
use crate::algebra::laurent::{EXACT, Expander, Laurent};
use crate::algebra::{Algebra, Field, Frac, Mono, Op, Rational};
use crate::graph::split::{self, ByData};
use crate::graph::{Contribution, Func, Graph, Id, Pieces, Symbol, radial};
use crate::limits::work;

/// The powers of the distance that a first look takes.
const GLANCE: i64 = 10;
/// A series has this many powers for each one that cancels, up to a most. It then reaches as far as the
/// formula loses two or three digits.
const POWERS_A_LOSS: i64 = 8;
const MOST_POWERS: i64 = 24;
/// A series is used while its last terms are below 10 to minus this power, beside its first.
const DIGITS: i64 = 17;

/// What a source adds at its own place, as the kernel is written.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SelfTerm {
    Finite,
    /// It has no finite limit, or that is zero.
    Nothing,
    /// The formula is 0/0 or the like, but has a limit.
    Removable,
    /// The kernel is no function of the distance that has a series.
    #[default]
    Unknown,
}

/// All that differs from the far formula.
#[derive(Clone, Default)]
pub(crate) struct NearZero {
    pub inner: Option<Inner>,
    /// At r = 0, where neither of the other formulas is to be used there.
    pub at_zero: Option<Contribution>,
    pub has_series: bool,
    pub self_term: SelfTerm,
    /// Whether the limit is taken.
    pub takes_limit: bool,
}

/// A formula for all distances, which is needed only where `square` is below `gate`.
#[derive(Clone)]
pub(crate) struct Inner {
    pub sums: Contribution,
    pub square: Id,
    pub gate: Id,
}

impl NearZero {
    /// `bounds` are those of the branches, apart from any that depend on data.
    pub(super) fn new(
        algebra: &mut Algebra,
        pieces: &Pieces,
        mut bounds: Vec<Id>,
        takes_limit: bool,
    ) -> NearZero {
        let (mut findings, mut known) = (Vec::new(), BTreeMap::new());
        let with_series = pieces.map(&mut |formula| {
            let own = formula.each_ref().map(|roots| {
                let examine = || {
                    attempt(work::SEARCH * 2, || Findings::new(algebra, roots))
                        .flatten()
                        .unwrap_or_else(|| Findings::none(roots))
                };
                known.entry(roots.clone()).or_insert_with(examine).clone()
            });
            let formulas = own.each_ref().map(|own| own.formulas.clone());
            findings.push(own);
            formulas
        });
        let mut each = findings.iter();
        let limits = pieces.map(&mut |_| {
            each.next().map(|own| own.each_ref().map(|own| own.limits.clone())).unwrap_or_default()
        });
        let has_series = findings.iter().flatten().any(|own| !own.reaches.is_empty());
        let is_removable =
            findings.iter().flatten().any(|own| own.self_term == SelfTerm::Removable);
        bounds.extend(findings[0].iter().flat_map(|own| &own.reaches));

        let graph = &mut algebra.graph;
        let (sums, square, gate) =
            (with_series.joined(graph), graph.distance_squared(), graph.largest(bounds));
        let at_zero = match takes_limit && is_removable {
            true => Some(limits.joined(graph)),
            false => has_series.then(|| pieces.joined(graph)),
        };
        let inner = (sums != *pieces.far()).then_some(Inner { sums, square, gate });
        NearZero {
            inner,
            at_zero,
            has_series,
            self_term: findings[findings.len() - 1][0].self_term,
            takes_limit,
        }
    }
}

/// What the series show of one formula for one species.
#[derive(Clone)]
struct Findings {
    /// Each output, with series where it cancels.
    formulas: Vec<Id>,
    /// The squares of the distances that those series reach.
    reaches: Vec<Id>,
    limits: Vec<Id>,
    self_term: SelfTerm,
}

impl Findings {
    fn none(roots: &[Id]) -> Findings {
        Findings {
            formulas: roots.to_vec(),
            reaches: Vec::new(),
            limits: roots.to_vec(),
            self_term: SelfTerm::Unknown,
        }
    }

    fn new(algebra: &mut Algebra, roots: &[Id]) -> Option<Findings> {
        let radial = radial::in_square(&mut algebra.graph, roots);
        // In a near branch, data may be anywhere. They then stay in the coefficients.
        let mut by = |has_data: bool| {
            split::by_symbols(&mut algebra.graph, &radial, |symbol| match symbol {
                Symbol::Coordinate(_) => Some(0),
                Symbol::Source(_) | Symbol::Target(_) | Symbol::Height => has_data.then_some(1),
                _ => None,
            })
        };
        let outputs = by(true).or_else(|| by(false))?;
        let (mut glance, mut findings) = (
            Expander::new(GLANCE),
            Findings { self_term: SelfTerm::Finite, ..Findings::none(roots) },
        );
        let functions = outputs.iter().flat_map(ByData::values);
        let series = BTreeMap::from_iter(
            functions.map(|&function| (function, glance.series(algebra, function))),
        );

        for (output, limit) in outputs.iter().zip(&mut findings.limits) {
            if output.values().any(|function| series[function].is_undefined) {
                let found = limit_of(algebra, output, &series);
                let is_removable = found.is_some_and(|own| own != Id::ZERO);
                findings.self_term = findings.self_term.max(if is_removable {
                    SelfTerm::Removable
                } else {
                    SelfTerm::Nothing
                });
                let undefined = algebra.graph.symbol(Symbol::Undefined);
                *limit =
                    if_positive(&mut algebra.graph, &glance, found.unwrap_or(undefined), undefined);
            }
        }
        let loss = series.values().map(Laurent::loss).max().unwrap_or(0);
        if loss > 0 {
            let mended = attempt(work::SEARCH, || {
                findings.clone().with_series(algebra, &outputs, &series, loss)
            });
            return mended.or(Some(findings));
        }
        Some(findings)
    }

    fn with_series(
        mut self,
        algebra: &mut Algebra,
        outputs: &[ByData],
        glimpses: &BTreeMap<Id, Laurent>,
        loss: i64,
    ) -> Findings {
        let powers = (POWERS_A_LOSS * loss).min(MOST_POWERS);
        let (mut expander, square) =
            (Expander::new(loss + powers + 1), algebra.graph.symbol(Symbol::Square));
        let mut mended = BTreeMap::new();
        for (&function, _) in glimpses.iter().filter(|own| own.1.loss() > 0) {
            let mut series = expander.series(algebra, function);
            let end = series.lead() + powers + 1;
            if series.end != EXACT {
                series.terms.retain(|key, _| key.0 < end);
            }
            if let Some((sum, reach)) = summed(algebra, &series) {
                let reach = if_positive(&mut algebra.graph, &expander, reach, Id::ZERO);
                mended.insert(function, algebra.graph.choose(square, reach, sum, function));
                self.reaches.push(reach);
            }
        }
        let graph = &mut algebra.graph;
        let distance_squared = graph.distance_squared();
        for (output, formula) in outputs.iter().zip(&mut self.formulas) {
            if output.values().any(|function| mended.contains_key(function)) {
                let functions =
                    Vec::from_iter(output.values().map(|own| *mended.get(own).unwrap_or(own)));
                let monomials = Vec::from_iter(output.keys().map(|key| graph.mul(key.0, key.1)));
                let sum = graph.dot(&functions, &monomials);
                *formula = graph.substitute(&[sum], &[(square, distance_squared)])[0];
            }
        }
        self
    }
}

/// `value` where all that the series took to be positive is so.
fn if_positive(graph: &mut Graph, expander: &Expander, value: Id, otherwise: Id) -> Id {
    let pi = graph.symbol(Symbol::Pi);
    let bases = expander.positive.iter().filter(|&&base| base != pi);
    bases.fold(value, |value, &base| graph.choose(base, Id::ZERO, otherwise, value))
}

/// The limit at r = 0, if it is finite and the same from all directions.
fn limit_of(algebra: &mut Algebra, output: &ByData, series: &BTreeMap<Id, Laurent>) -> Option<Id> {
    // By data, order in r, power of the logarithm and parity: polynomials in the direction.
    let mut parts = BTreeMap::<(Id, i64, u32, usize), Vec<_>>::new();
    for (&(monomial, data), function) in output {
        let axes = radial::axes(&algebra.graph, monomial);
        let (degree, mono) = (
            axes.len() as i64,
            axes.iter().fold(Mono::ONE, |mono, &axis| mono.times(Mono::axis(axis))),
        );
        let own = Some(&series[function]).filter(|own| own.end + degree > 0)?;
        for (&(power, logarithms), value) in own.terms.iter().filter(|term| term.0.0 + degree <= 0)
        {
            parts
                .entry((data, power + degree, logarithms, axes.len() % 2))
                .or_default()
                .push((mono, value.clone()));
        }
    }
    let (unit, mut limit) = (Op::laplacian(algebra.dim()), Id::ZERO);
    for ((data, order, logarithms, parity), terms) in parts {
        // The direction has length 1, so all terms can be brought to one degree.
        let most = terms.iter().map(|term| term.0.degree()).max()?;
        let raised = |(mono, value): &(Mono, Frac)| {
            unit.pow((most - mono.degree()) / 2).shifted(*mono).scaled(value)
        };
        let sum = terms.iter().fold(Op::ZERO, |sum, term| sum.add(&raised(term)));
        if !sum.is_zero() {
            let value = sum
                .exact_quotient(&unit.pow(most / 2))?
                .as_constant()
                .filter(|_| (order, logarithms, parity) == (0, 0, 0))?;
            let value = algebra.constant_node(&value);
            limit = algebra.graph.dot(&[limit, value], &[Id::ONE, data]);
        }
    }
    Some(limit)
}

/// A series by Horner's rule, and the square of the distance up to which it is accurate.
fn summed(algebra: &mut Algebra, series: &Laurent) -> Option<(Id, Id)> {
    let (lead, by_power) = (
        series.lead(),
        BTreeMap::from_iter(series.terms.iter().map(|(key, value)| (key.0, value))),
    );
    let step = by_power
        .keys()
        .fold(Rational::ZERO, |step, power| step.gcd(&Rational::integer(power - lead)));
    let step = step.to_integer().filter(|&step| step > 0)?;
    // In t = unit × ρ^step, the coefficients stay within range in any unit of length.
    let size_of = |value: &Frac| Frac::Term(Rational::ONE, value.factored().1);
    let (&last, &value) = by_power.last_key_value()?;
    let unit = by_power
        .get(&(last - step))
        .map_or(Frac::one(), |before| size_of(value).div(&size_of(before)));
    let mut coefficients: BTreeMap<(i64, u32), Id> = BTreeMap::new();
    for (&(power, logarithms), value) in &series.terms {
        let n = (power - lead) / step;
        coefficients.insert((n, logarithms), algebra.constant_node(&value.mul(&unit.pow(-n))));
    }
    let (unit, count) = (algebra.constant_node(&unit), (last - lead) / step);
    let radicands = Vec::from_iter(
        series
            .radicands
            .iter()
            .flatten()
            .map(|(power, value)| (*power, algebra.constant_node(value))),
    );

    let graph = &mut algebra.graph;
    let square = graph.symbol(Symbol::Square);
    let t =
        graph.product(Rational::ONE, vec![(unit, Rational::ONE), (square, Rational::new(step, 2))]);
    let (logarithm, mut sum) = (graph.call(Func::Ln, &[square]), Id::ZERO);
    let logarithm = graph.scale(Rational::HALF, logarithm);
    for logarithms in (0..=coefficients.keys().map(|key| key.1).max()?).rev() {
        let coefficient = |n: i64| coefficients.get(&(n, logarithms)).copied().unwrap_or(Id::ZERO);
        let polynomial = until_spent((0..=count).rev())
            .fold(Id::ZERO, |sum, n| graph.dot(&[sum, coefficient(n)], &[t, Id::ONE]));
        sum = graph.dot(&[sum, polynomial], &[logarithm, Id::ONE]);
    }
    let sum =
        graph.product(Rational::ONE, vec![(sum, Rational::ONE), (square, Rational::new(lead, 2))]);

    stop_if_spent()?;
    let size = |graph: &mut Graph, n: i64| {
        let parts = Vec::from_iter(
            coefficients.range((n, 0)..(n + 1, 0)).map(|own| magnitude(graph, *own.1)),
        );
        graph.sum(parts)
    };
    // A polynomial is exact, and need only keep its later terms from cancelling.
    let (watched, part) = match series.end {
        EXACT => (1..=count, Rational::new(1, 8)),
        _ => ((count - 1).max(1)..=count, Rational::integer(10).pow(-DIGITS)),
    };
    let (first, unit, mut reaches) = (size(graph, 0), magnitude(graph, unit), Vec::new());
    for (n, own) in Vec::from_iter(watched.map(|n| (n, size(graph, n))))
        .into_iter()
        .filter(|own| own.1 != Id::ZERO)
    {
        let ratio =
            graph.product(part.clone(), vec![(first, Rational::ONE), (own, Rational::integer(-1))]);
        reaches.push(graph.product(
            Rational::ONE,
            vec![(ratio, Rational::new(2, n * step)), (unit, Rational::new(-2, step))],
        ));
    }
    for (power, value) in radicands {
        let size = magnitude(graph, value);
        let size = graph.scale(Rational::integer(8), size);
        reaches.push(graph.power(size, &Rational::new(-2, power)));
    }
    // The least, or NaN if the first is: the series is then never chosen.
    Some((sum, reaches.into_iter().reduce(|least, own| graph.choose(own, least, own, least))?))
}

fn magnitude(graph: &mut Graph, value: Id) -> Id {
    if !graph.is_complex(value) {
        let negated = graph.sub(Id::ZERO, value);
        return graph.choose(value, Id::ZERO, negated, value);
    }
    let parts = [Func::Re, Func::Im].map(|part| graph.call(part, &[value]));
    let parts = parts.map(|part| magnitude(graph, part));
    graph.sum(parts)
}
