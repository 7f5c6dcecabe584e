//! Plans in which coordinates weigh sources and targets, such as Stokes flow in four harmonic FMMs.
//!
//! Let G have the PDE Q², so that H = Q G has the PDE Q, and let each ξ_k G be linear in r times H.
//! Modulo Q the operators factor as T₀ s. Write s = Σ ξ_k s_k; then s G is Σ r_k σ_k, with σ_k a
//! derivative of H, up to derivatives of H. So the kernel is
//!
//! ```text
//! T₀ (Σ r_k σ_k + ψ) + U σ
//! ```
//!
//! for operators U and ψ that a linear system gives. This is the Papkovich–Neuber form, derived.

use super::factor::{self, Wanted, scaled};
use super::{Base, BasePlan, Formula, Part, Weighting};
use crate::algebra::fuel::attempt;
use crate::algebra::linear::Combination;
use crate::algebra::operator::{Ring, is_zero, product, transpose};
use crate::algebra::{Algebra, Field, Frac, Function, Jet, Matrix, Mono, Op};
use crate::limits::{MAX_BASE_ORDER, work};

pub(super) fn base_plan(algebra: &mut Algebra, part: &Part) -> Option<BasePlan> {
    let root = part.base.pde.as_ref()?.monic_sqrt();
    let pde = root.filter(|pde| pde.degree() == 2 && pde.is_homogeneous())?.primitive();
    let ring = Ring { dim: algebra.dim(), pde: Some(&pde) };
    let mut jet = Jet::new(part.base.closed_form()?.clone());
    let harmonic = jet.apply(algebra, &pde);
    let harmonic = algebra.tidy(&harmonic);
    let harmonic = harmonic.scaled(&Frac::content(harmonic.coefficients()).inv());
    let mut smallest = |wanted: Wanted| {
        let choices = factor::choices(ring, &ring.reduce_all(&part.operators), wanted);
        let base_plans = choices.iter().filter_map(|(outer, inner)| {
            from_factors(algebra, part, ring, &harmonic, outer, inner)
        });
        base_plans.min_by_key(|base_plan| base_plan.sources.len())
    };
    let first = smallest(Wanted::Any);
    // Channels beyond the σ and ψ may only mean that T₀ holds a factor which belongs in s.
    let is_tight = |base_plan: &BasePlan| {
        base_plan.sources.len() == (ring.dim + 1) * base_plan.weightings.len()
    };
    if first.as_ref().is_some_and(is_tight) {
        return first;
    }
    let second = attempt(work::STEP / 2, || smallest(Wanted::BothSides)).flatten();
    first.into_iter().chain(second).min_by_key(|base_plan| base_plan.sources.len())
}

/// The base plan for one factoring T₀ s.
fn from_factors(
    algebra: &mut Algebra,
    part: &Part,
    ring: Ring<'_>,
    harmonic: &Function,
    outer: &[Vec<Op>],
    inner: &[Vec<Op>],
) -> Option<BasePlan> {
    let (dim, columns, mut jet) = (ring.dim, part.operators.first()?.len(), part.base.jet());
    // Channels 0..dim × rank are the σ, and the next `rank` are the ψ.
    let rank = inner.len();
    let mut base_plan = BasePlan {
        base: Base::closed(ring.pde.cloned(), Formula::Exact(harmonic.clone())),
        targets: outer
            .iter()
            .map(|row| [vec![Op::ZERO; dim * rank], row.clone()].concat())
            .collect(),
        sources: vec![vec![Op::ZERO; columns]; (dim + 1) * rank],
        weightings: (0..rank)
            .map(|at| Weighting {
                plain: (at * dim..(at + 1) * dim).collect(),
                weighted: dim * rank + at,
            })
            .collect(),
    };
    let (slopes, extra) = slopes(algebra, &mut jet, harmonic)?;
    for (row, weighting) in inner.iter().zip(&base_plan.weightings) {
        for (column, op) in row.iter().enumerate() {
            for (axis, slopes) in slopes.iter().enumerate() {
                let term = euler_term(op, axis)?;
                slopes.iter().for_each(|(coordinate, slope)| {
                    base_plan.sources[weighting.plain[*coordinate]][column].add_scaled(slope, &term)
                });
            }
        }
    }

    let applied = |row: &Vec<Op>| Vec::from_iter(row.iter().map(|op| jet.apply(algebra, op)));
    let kernel = Vec::from_iter(part.operators.iter().map(applied));
    let order = (part.operators.iter().flatten().map(Op::degree).max()? + extra).saturating_sub(2);
    let rest = residual(algebra, &mut base_plan, &kernel, order)?;
    if absorb(ring, &mut base_plan, &rest) {
        return Some(base_plan);
    }
    for turn in [turned_to_fit, turned] {
        if let Some(mut turned) =
            attempt(work::STEP / 4, || turn(ring, &base_plan, &rest)).flatten()
            && let Some(rest) = residual(algebra, &mut turned, &kernel, order)
            && absorb(ring, &mut turned, &rest)
        {
            return Some(turned);
        }
    }
    let (targets, sources) = factor::fewest(ring, &rest);
    base_plan.targets.iter_mut().zip(targets).for_each(|(row, more)| row.extend(more));
    base_plan.sources.extend(sources);
    Some(base_plan)
}

/// For each k, the c with ξ_k G = Σ c_m r_m H, apart from a linear function and derivatives of H. Then
/// by how many orders those derivatives pass ξ_k G's own.
fn slopes(
    algebra: &mut Algebra,
    jet: &mut Jet,
    harmonic: &Function,
) -> Option<(Vec<Combination>, usize)> {
    let dim = algebra.dim();
    let linear: Vec<Function> = (0..dim).map(|axis| Function::polynomial(Op::axis(axis))).collect();
    let weighted: Vec<Function> =
        linear.iter().map(|coordinate| algebra.mul(coordinate, harmonic)).collect();
    let (gradient, mut own) = (jet.all(algebra, &Mono::shell(dim, 1)), Jet::new(harmonic.clone()));
    let mut basis = [weighted, linear].concat();
    (0..=MAX_BASE_ORDER).find_map(|order| {
        basis.extend(own.all(algebra, &Mono::shell(dim, order)));
        let found = algebra.express(basis.clone(), &gradient).into_iter();
        let found =
            found.map(|terms| Some(terms?.into_iter().filter(|term| term.0 < dim).collect()));
        Some((found.collect::<Option<_>>()?, if order == 0 { 0 } else { order + 1 }))
    })
}

/// The s_k of Euler's formula s = Σ ξ_k s_k, which needs s to have no constant term.
fn euler_term(op: &Op, axis: usize) -> Option<Op> {
    let divided = op.terms().iter().map(|(mono, value)| {
        (*mono != Mono::ONE).then(|| (*mono, value.div(&Frac::integer(mono.degree() as i64))))
    });
    Some(Op::sum(divided.collect::<Option<Vec<_>>>()?).by_axis(axis))
}

/// What the base plan leaves of the kernel, as operators on H. Where H is a logarithm, it first gets
/// the additive constant that makes this possible.
fn residual(
    algebra: &mut Algebra,
    base_plan: &mut BasePlan,
    kernel: &[Vec<Function>],
    order: usize,
) -> Option<Matrix> {
    let (monomials, one) =
        (base_plan.base.ring(algebra.dim()).monomials(order), Function::constant(Frac::one()));
    let harmonic = base_plan.base.closed_form()?.clone();
    // For H + shift: each entry's operator, and the constant that is left over.
    let mut with_shift = |shift: &Frac| -> Option<Vec<(Op, Frac)>> {
        let (mut shifted, mut rest) = (harmonic.clone(), kernel.to_vec());
        shifted.add_scaled(shift, &one);
        base_plan.base.seeds[0].1 = Formula::Exact(shifted.clone());
        base_plan.subtract_from(algebra, &mut rest);
        let basis = [Jet::new(shifted).all(algebra, &monomials), vec![one.clone()]].concat();
        let split = |terms: Vec<(usize, Frac)>| {
            let constant = terms.last().filter(|term| term.0 == monomials.len());
            let constant = constant.map_or(Frac::ZERO, |term| term.1.clone());
            let term = |(at, value): (usize, Frac)| Some((*monomials.get(at)?, value));
            (Op::sum(terms.into_iter().filter_map(term)), constant)
        };
        algebra.express(basis, &rest.concat()).into_iter().map(|terms| terms.map(split)).collect()
    };
    let mut entries = with_shift(&Frac::ZERO)?;
    if let Some(at) = entries.iter().position(|entry| !entry.1.is_zero()) {
        let change = entries[at].1.sub(&with_shift(&Frac::one())?[at].1);
        entries = with_shift(&(!change.is_zero()).then(|| entries[at].1.div(&change))?)?;
    }
    let operators = entries
        .into_iter()
        .map(|(op, constant)| constant.is_zero().then_some(op))
        .collect::<Option<Vec<Op>>>()?;
    Some(operators.chunks(kernel[0].len()).map(<[Op]>::to_vec).collect())
}

/// The matrix `column × row`, written out in one line.
fn outer_product(column: &[Op], row: &[Op]) -> Vec<Op> {
    column.iter().flat_map(|left| row.iter().map(|right| left.mul(right))).collect()
}

fn unit(len: usize, index: usize) -> Vec<Op> {
    (0..len).map(|at| if at == index { Op::one() } else { Op::ZERO }).collect()
}

/// The target operators of one channel.
fn channel_targets(base_plan: &BasePlan, channel: usize) -> Vec<Op> {
    base_plan.targets.iter().map(|row| row[channel].clone()).collect()
}

/// Takes the rest up into U and ψ, if it can be.
fn absorb(ring: Ring<'_>, base_plan: &mut BasePlan, rest: &[Vec<Op>]) -> bool {
    let (rows, columns) = (rest.len(), rest[0].len());
    let (mut generators, mut places) = (Matrix::new(), Vec::new());
    for Weighting { plain, weighted } in &base_plan.weightings {
        for (row, &channel) in
            (0..rows).flat_map(|row| plain.iter().map(move |channel| (row, channel)))
        {
            generators.push(outer_product(&unit(rows, row), &base_plan.sources[channel]));
            places.push((true, row, channel));
        }
        for column in 0..columns {
            generators.push(outer_product(
                &channel_targets(base_plan, *weighted),
                &unit(columns, column),
            ));
            places.push((false, *weighted, column));
        }
    }
    let Some(Some(operators)) = ring.express(&generators, &[rest.concat()]).pop() else {
        return false;
    };
    for ((is_target, row, column), op) in places.into_iter().zip(operators) {
        (if is_target { &mut base_plan.targets } else { &mut base_plan.sources })[row][column] = op;
    }
    true
}

/// The σ are fixed only up to fields without divergence, as Σ r_k σ_k then still has the PDE Q. This takes
/// U from the columns that need none of those, and then picks them for the other columns.
fn turned_to_fit(ring: Ring<'_>, base_plan: &BasePlan, rest: &[Vec<Op>]) -> Option<BasePlan> {
    let (mut kept, mut known) = (Vec::new(), None);
    for column in 0..rest[0].len() {
        kept.push(column);
        let only_kept = |rows: &[Vec<Op>]| {
            rows.iter()
                .map(|row| kept.iter().map(|&at| row[at].clone()).collect())
                .collect::<Matrix>()
        };
        let mut part = BasePlan { sources: only_kept(&base_plan.sources), ..base_plan.clone() };
        match absorb(ring, &mut part, &only_kept(rest)) {
            true => known = Some(part.targets),
            false => drop(kept.pop()),
        }
    }
    let (targets, channels) = (known?, base_plan.sources.len());
    let rates =
        Vec::from_iter((0..ring.dim).filter_map(|axis| Some(vec![ring.pde?.by_axis(axis)])));
    // Each way to change one column's sources, as a row.
    let (fields, mut changes) = (ring.generators(&ring.syzygies(&rates, 1)), Matrix::new());
    for Weighting { plain, weighted } in &base_plan.weightings {
        changes.push(unit(channels, *weighted));
        for field in &fields {
            let own = |channel: usize| {
                plain
                    .iter()
                    .position(|&own| own == channel)
                    .map_or(Op::ZERO, |axis| field[axis].clone())
            };
            changes.push((0..channels).map(own).collect());
        }
    }
    let (effects, taken) = (
        product(&changes, &transpose(&targets), rest.len()),
        product(&targets, &base_plan.sources, rest[0].len()),
    );
    let missing = rest
        .iter()
        .zip(taken)
        .map(|(rest, taken)| rest.iter().zip(taken).map(|(a, b)| a.sub(&b)).collect());
    let amounts = ring
        .express(&effects, &transpose(&Vec::from_iter(missing)))
        .into_iter()
        .collect::<Option<Matrix>>()?;
    let (mut base_plan, added) =
        (base_plan.clone(), transpose(&product(&amounts, &changes, channels)));
    for &channel in base_plan.weightings.iter().flat_map(|weighting| &weighting.plain) {
        base_plan.sources[channel]
            .iter_mut()
            .zip(&added[channel])
            .for_each(|(own, added)| *own = own.add(added));
    }
    Some(base_plan)
}

/// The same with rotations ξ_a e_b − ξ_b e_a, where no column tells U but it is
/// a number times ∂T₀/∂ξ, as for the double layer of elasticity.
fn turned(ring: Ring<'_>, base_plan: &BasePlan, rest: &[Vec<Op>]) -> Option<BasePlan> {
    let [Weighting { plain, weighted }] = &base_plan.weightings[..] else { return None };
    let (outer, columns) = (channel_targets(base_plan, *weighted), rest[0].len());
    let rates: Matrix =
        (0..ring.dim).map(|axis| outer.iter().map(|op| op.by_axis(axis)).collect()).collect();
    let add = |a: Vec<Op>, b: Vec<Op>| Vec::from_iter(a.iter().zip(&b).map(|(a, b)| a.add(b)));
    let sources = plain.iter().map(|&channel| &base_plan.sources[channel]);
    let terms = rates.iter().zip(sources).map(|(rate, source)| outer_product(rate, source));
    let mut generators = vec![terms.reduce(add)?];
    let planes = (0..ring.dim).flat_map(|a| (0..a).map(move |b| (a, b)));
    let rotations: Vec<(usize, usize, usize)> =
        planes.flat_map(|(a, b)| (0..columns).map(move |column| (a, b, column))).collect();
    for &(a, b, column) in &rotations {
        let along = |rate: usize, axis: usize| outer_product(&rates[rate], &[Op::axis(axis)]);
        let difference = add(along(a, b), scaled(&along(b, a), &Frac::integer(-1)));
        generators.push(outer_product(&difference, &unit(columns, column)));
    }
    generators.extend((0..columns).map(|column| outer_product(&outer, &unit(columns, column))));
    let operators = ring.express(&generators, &[rest.concat()]).pop()??;
    let inverse = operators[0].as_constant().filter(|_| !is_zero(&operators[..1]))?.inv();
    let mut base_plan = base_plan.clone();
    for (&(a, b, column), op) in rotations.iter().zip(&operators[1..]) {
        base_plan.sources[plain[a]][column].add_product(Mono::axis(b), &inverse, op);
        base_plan.sources[plain[b]][column].add_product(Mono::axis(a), &inverse.neg(), op);
    }
    Some(base_plan)
}
