//! The loops of P2M and L2P over points: E(h) = exp(h·ξ) for each, times its weights or a box's table.
//!
//! E is built degree by degree, as E_n = E_(n−1) (h·ξ) / n. With one or two indices, only the latest degree
//! is kept, and is used at once. With three, E is that of two axes times the series of the third.

use fmm_ir::{Counter, Expr, Home, Index, Loop, Statement};

use super::Constants;
use super::builder::*;
use super::ring::{Ring, Tap};

/// With 16 registers, the sums of this many probes fit beside the recurrence, and those of this many in a
/// loop of their own.
const FUSED_PROBES: usize = 3;
const PROBES_A_LOOP: usize = 6;

/// The recurrence of E(h).
pub(super) struct Powers {
    /// Its indices, and the numbers in an entry.
    pub shape: [usize; 2],
    /// Axes, each with the stencil of multiplication by its derivative.
    taps: Vec<(usize, Vec<Tap>)>,
    /// The axis of a third index.
    third: Option<usize>,
}

/// What a block of points does with the entries of E.
struct Block {
    /// The sums over the points, or the functionals that give the probes.
    table: usize,
    /// The locals with the weights, or with the probes so far.
    ends: Vec<usize>,
    /// The numbers that each has in an entry of the table.
    width: usize,
    is_forward: bool,
}

impl Powers {
    /// Modulo a homogeneous rule.
    pub(super) fn reduced(constants: &mut Constants<'_>, ring: &Ring) -> Powers {
        let taps = |axis: usize| (axis, ring.axis_taps(constants, axis, ring.rule_parts));
        let shape = [ring.indices(), ring.planes() * ring.rule_parts];
        Powers { shape, taps: (0..ring.dim).map(taps).collect(), third: None }
    }

    /// With all monomials, whose indices follow the ring's axes.
    pub(super) fn unreduced(ring: &Ring) -> Powers {
        let tap = |role: i32| Tap { to: 0, from: 0, shift: vec![1, role], factor: number(1.0) };
        let taps = ring.axes().into_iter().zip(0..2).map(|(axis, role)| (axis, vec![tap(role)]));
        Powers { shape: [ring.dim, 1], taps: taps.collect(), third: ring.axes().get(2).copied() }
    }

    /// Sums E(h) times the weights into `table`, or pairs `table` with E(h) to give the probes.
    pub(super) fn over_points(
        &self,
        builder: &mut Builder,
        table: usize,
        ends: usize,
    ) -> Statement {
        let ([indices, width], order) = (self.shape, builder.described(table).order);
        let shape = [indices, ends * width];
        let own = match builder.is_transposed {
            false => builder.scratch("sums", shape, order),
            true => builder.array("functionals", Home::Numbers, shape, order),
        };
        let blocks = Statement::Blocks(builder.scope(|builder| self.block(builder, own, ends)));
        Statement::Boxes(match builder.is_transposed {
            false => {
                vec![Statement::Clear(own), blocks, Statement::SumLanes(table, own)]
            }
            true => vec![Statement::TakeLane(own, table), blocks],
        })
    }

    fn block(&self, builder: &mut Builder, table: usize, ends: usize) -> Body {
        let is_forward = !builder.is_transposed;
        let name = |end| format!("{}{end}", if is_forward { "weight" } else { "probe" });
        let ends = (0..ends).map(|end| builder.local(name(end))).collect();
        let block = Block { table, ends, width: self.shape[1], is_forward };
        let first = |row: usize| if is_forward { Expr::Row(row) } else { sum(Vec::new()) };
        let mut body = Vec::from_iter(
            block.ends.iter().zip(3..).map(|(&end, row)| Statement::Let(end, first(row))),
        );
        match self.third {
            None => self.in_place(builder, &block, &mut body),
            Some(axis) => self.by_third_axis(builder, &block, axis, &mut body),
        }
        if !is_forward {
            let give = |(&end, row)| Statement::Give(row, Expr::Local(end));
            body.extend(block.ends.iter().zip(3..).map(give));
        }
        body
    }

    /// The numbers of one entry of E_n, from an array with E_(n−1). `place` gives the indices in that array
    /// for a monomial's. What each block and each degree needs first is added to `before`.
    fn recurrence(
        &self,
        builder: &mut Builder,
        (array, place): (usize, impl Fn(&[Index]) -> Vec<Index>),
        [block, degree]: [&mut Body; 2],
    ) -> Vec<Expr> {
        let (own, mut terms) = (index(self.shape[0].min(2)), vec![Vec::new(); self.shape[1]]);
        for (axis, taps) in &self.taps {
            let name = ["x", "y", "z"][*axis];
            let h = builder.bind(block, format!("h{name}"), Expr::Row(*axis));
            let step = builder.bind(degree, name, sum(vec![product([h, Expr::InverseCount(N)])]));
            for (number, terms) in terms.iter_mut().enumerate() {
                let earlier = taps.iter().filter(|tap| tap.to == number).map(|tap| {
                    let at = own.iter().zip(&tap.shift).map(|(&at, &by)| at - Index::number(by));
                    (tap.factor.clone(), read(array, &place(&Vec::from_iter(at)), tap.from))
                });
                let earlier = builder.combine(earlier.collect());
                terms.extend((!earlier.is_empty()).then(|| times(step.clone(), earlier)));
            }
        }
        terms.into_iter().map(sum).collect()
    }

    fn in_place(&self, builder: &mut Builder, block: &Block, body: &mut Body) {
        let ([indices, width], order) = (self.shape, builder.described(block.table).order);
        let latest =
            builder.array("e", Home::Block, [1, width], if indices > 1 { order } else { ZERO });
        let (own, place) = (index(indices), |index: &[Index]| vec![*index.get(1).unwrap_or(&ZERO)]);
        let (mut degree, mut inner) = (Vec::new(), Vec::new());
        let values =
            self.recurrence(builder, (latest, place), [body, &mut degree]).into_iter().enumerate();
        let values = Vec::from_iter(
            values.map(|(at, value)| builder.bind(&mut inner, format!("e{at}"), value)),
        );
        inner.push(Statement::Store(entry(latest, &place(&own)), 0, values.clone()));

        let is_fused = block.is_forward || block.ends.len() <= FUSED_PROBES;
        inner.extend(if is_fused { block.take(&own, &values) } else { Vec::new() });
        let downwards =
            exponent_loops(indices, N).into_iter().map(|each| Loop { descends: true, ..each });
        degree.extend(nest(downwards.collect(), inner));
        if !is_fused {
            let stored = Vec::from_iter((0..width).map(|at| read(latest, &place(&own), at)));
            degree.extend(in_groups(exponent_loops(indices, N), block.take(&own, &stored)));
        }

        let one = Vec::from_iter((0..width).map(|at| Expr::Scalar(number(f64::from(at == 0)))));
        body.extend(block.take(&vec![ZERO; indices], &one[..1]));
        body.extend([
            note("e has the terms of degree n of exp(h·∂): those of degree n − 1, times h·∂ / n."),
            Statement::Clear(latest),
            Statement::Store(entry(latest, &[ZERO]), 0, one),
            Statement::For(upwards(Counter::N, Index::number(1), order), degree),
        ]);
    }

    fn by_third_axis(&self, builder: &mut Builder, block: &Block, axis: usize, body: &mut Body) {
        let (order, one) = (builder.described(block.table).order, Expr::Scalar(number(1.0)));
        let (plane, mut degree) = (builder.array("e", Home::Block, [2, 1], order), Vec::new());
        let values = self.recurrence(builder, (plane, <[Index]>::to_vec), [body, &mut degree]);
        let store = Statement::Store(entry(plane, &index(2)), 0, values);
        degree.extend(nest(exponent_loops(2, N), vec![store]));
        let (h, power) = (builder.bind(body, "h", Expr::Row(axis)), builder.local("power"));

        // One exponent of the third axis has its own weights, or its own parts of the probes.
        let own = Block {
            ends: (0..block.ends.len()).map(|end| builder.local(format!("part{end}"))).collect(),
            ..*block
        };
        let scaled = |local: usize| product([Expr::Local(power), Expr::Local(local)]);
        let (ends, is_forward) = (block.ends.iter().zip(&own.ends), block.is_forward);
        let first = |end: usize| sum(if is_forward { vec![scaled(end)] } else { Vec::new() });
        let mut slice =
            Vec::from_iter(ends.clone().map(|(&end, &own)| Statement::Let(own, first(end))));
        let loops = vec![upwards(Counter::N, L, order), upwards(Counter::J, ZERO, N - L)];
        slice.extend(in_groups(loops, own.take(&index(3), &[read(plane, &[N - L, J], 0)])));
        if !is_forward {
            slice.extend(ends.map(|(&end, &own)| {
                Statement::Set(end, sum(vec![product([Expr::Local(end)]), scaled(own)]))
            }));
        }
        let step = sum(vec![product([h, Expr::InverseCount(L + Index::number(1))])]);
        slice.push(Statement::Set(power, sum(vec![product([Expr::Local(power), step])])));
        body.extend([
            Statement::Store(entry(plane, &[ZERO; 2]), 0, vec![one.clone()]),
            note("e is exp(h·∂) along two axes."),
            Statement::For(upwards(Counter::N, Index::number(1), order), degree),
            Statement::Let(power, one),
            note("The third axis multiplies it by power = h^l / l!."),
            Statement::For(upwards(Counter::L, ZERO, order), slice),
        ]);
    }
}

impl Block {
    /// What is done with the first numbers of one entry of E.
    fn take(&self, index: &[Index], values: &[Expr]) -> Body {
        let numbers = |end: usize| (end * self.width..).zip(values);
        let ends = self.ends.iter().enumerate();
        if self.is_forward {
            let products = ends.flat_map(|(end, &weight)| {
                numbers(end).map(move |(at, e)| (at, [Expr::Local(weight), e.clone()]))
            });
            return vec![Statement::Collect(entry(self.table, index), products.collect())];
        }
        Vec::from_iter(ends.map(|(end, &probe)| {
            let mut terms = vec![product([Expr::Local(probe)])];
            terms.extend(
                numbers(end).map(|(at, e)| product([read(self.table, index, at), e.clone()])),
            );
            Statement::Set(probe, sum(terms))
        }))
    }
}

/// The loops once for each group of statements whose sums fit in the registers.
fn in_groups(loops: Vec<Loop>, statements: Body) -> Body {
    let size = statements.len().div_ceil(statements.len().div_ceil(PROBES_A_LOOP));
    statements.chunks(size).flat_map(|group| nest(loops.clone(), group.to_vec())).collect()
}
