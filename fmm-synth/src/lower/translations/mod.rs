//! The translations of one base kernel, lowered to [`fmm_ir`].

mod builder;
mod derivatives;
mod points;
mod powers;
mod ring;
mod shifts;
mod symbolic;

use builder::Builder;
use fmm_ir::{Form, Forms, Routine, Scalar};
use points::Side;
pub(super) use points::{RealEnd, highest_degree};
use ring::Ring;

use super::arithmetic::lower;
use super::series::Series;
use super::tape::{self, Reg, Tape};
use crate::algebra::{Algebra, Frac, Mono, Op};
use crate::graph::Id;

/// Turns expressions in the parameters into literals, or else into the kernel's constants.
pub(super) struct Constants<'a> {
    pub algebra: &'a mut Algebra,
    pub tape: &'a mut Tape,
}

impl Constants<'_> {
    fn lower(&mut self, node: Id) -> [Reg; 2] {
        lower(&mut self.algebra.graph, self.tape, &[node])[0]
    }

    /// The real and imaginary part, unless they are zero.
    fn of_node(&mut self, node: Id) -> [Option<Scalar>; 2] {
        self.lower(node).map(|reg| {
            let sign = if reg.negated { -1.0 } else { 1.0 };
            match *self.tape.op(reg.index) {
                tape::Op::Literal(0) => None,
                tape::Op::Literal(bits) => Some(builder::number(sign * f64::from_bits(bits))),
                _ => {
                    let constants = vec![self.tape.slot(reg.negated_if(reg.negated))];
                    Some(Scalar { constants, ..builder::number(sign) })
                }
            }
        })
    }

    fn of_fraction(&mut self, value: &Frac) -> [Option<Scalar>; 2] {
        let node = self.algebra.constant_node(value);
        self.of_node(node)
    }

    /// Constants with the real and imaginary part, even if they are literals.
    fn slots(&mut self, value: &Frac) -> [usize; 2] {
        let node = self.algebra.constant_node(value);
        self.lower(node).map(|reg| self.tape.slot(reg))
    }
}

/// All that the translations of one base kernel follow from.
pub(super) struct Description<'a> {
    pub pde: Option<&'a Op>,
    pub is_complex: bool,
    pub channels: usize,
    pub weights: &'a [RealEnd],
    pub probes: &'a [RealEnd],
    pub series: &'a Series,
    /// For each register, the start values with its real and imaginary part, or its switch.
    pub starts: &'a [[Option<usize>; 2]],
    /// Each known derivative of the base kernel, and its register.
    pub seeds: &'a [(Mono, usize)],
}

impl Description<'_> {
    pub(super) fn forms(&self, constants: &mut Constants<'_>) -> Forms<Routine> {
        let full = self.form(constants, &Ring::full(constants.algebra.dim()));
        let rings = Ring::compressed(constants, self.pde);
        let form =
            |ring: &Ring| ring.rule().map_or_else(|| full.clone(), |_| self.form(constants, ring));
        Forms { compressed: rings.iter().map(form).collect(), full }
    }

    fn form(&self, constants: &mut Constants<'_>, ring: &Ring) -> Form<Routine> {
        let parts = 1 + usize::from(self.is_complex);
        let side = |ends| Side { ring, ends, channels: self.channels, parts };
        let (sources, targets, series) =
            (side(self.weights), side(self.probes), (self.series, self.starts));
        let (m2l, seeds, series) =
            derivatives::derivatives(constants, &ring.axes(), series, self.seeds);
        let mut routines = [
            sources.own_box(constants, Builder::default()),
            shifts::shift(constants, ring, parts, Builder::default()),
            m2l,
            shifts::shift(constants, ring, parts, Builder::transposed()),
            targets.own_box(constants, Builder::transposed()),
            targets.distant(constants, Builder::default()),
            sources.distant(constants, Builder::transposed()),
        ];
        routines[0].summary.extend([String::new()].into_iter().chain(ring.describe(constants)));
        let work = routines.each_ref().map(Routine::work);
        Form { rule: ring.rule().cloned(), seeds, series, routines, work }
    }
}
