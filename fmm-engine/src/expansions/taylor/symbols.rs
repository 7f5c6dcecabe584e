//! What other expansions need to know of a base kernel: its lowest derivatives, and the source and target
//! operators as polynomials.

use std::iter::once;

use fmm_ir::{Home, Operator};
use fmm_simd::{Isa, dispatch};
use num_complex::Complex64;

use super::basis::{Basis, Shape, UNIT, factorial};
use super::derivatives::Derivatives;
use super::leaves::Level;
use crate::emitted::{Base, take_lane};
use crate::points::{Position, in_dimensions};

/// Places with no symmetry, at which to try an identity.
pub(crate) const PLACES: [Position; 2] = [[0.53, 0.71, 0.37], [1.19, -0.43, 0.83]];

/// A function and its gradient at one place, with lengths in sides.
#[derive(Clone, Copy, Default)]
pub(crate) struct Jet {
    pub value: Complex64,
    pub gradient: [Complex64; 3],
}

/// The exponents of ξ in a coefficient of a series, and whether it is an imaginary part.
pub(crate) type Monomial = ([u8; 3], bool);

impl Level {
    pub(crate) fn base(&self) -> &'static Base {
        self.ring.base
    }

    pub(crate) fn dim(&self) -> usize {
        self.ring.shape.dim
    }

    pub(crate) fn isa(&self) -> Isa {
        self.ring.kernel.isa
    }

    /// The same base kernel in other boxes.
    pub(crate) fn resized(&self, side: f64, order: usize) -> Level {
        Level { ring: self.ring.clone(), side, order }
    }

    /// Whether the base kernel has a value of its own, and not only derivatives, and no channel is weighted.
    pub(crate) fn is_plain(&self) -> bool {
        self.base().couplings.is_empty()
            && self.ring.form().seeds.iter().any(|seed| seed.exponents == [0; 3])
    }

    /// ΔᵐG for m from 0 to `highest`, at a place in sides. The last has no gradient.
    pub(crate) fn laplacians(&self, place: Position, highest: usize) -> Vec<Jet> {
        let shape = Shape { cap: None, ..self.ring.shape };
        let derivatives = Derivatives::new(self, shape, 2 * highest);
        let mut values = vec![0.0; derivatives.basis.len()];
        dispatch!(self.isa(), zero => {
            let mut table = derivatives.table(zero);
            table.fill(&mut once(in_dimensions(shape.dim, |axis| self.side * place[axis])));
            take_lane(&mut values, 0, &table.values);
        });
        let mut jets = vec![Jet::default(); highest + 1];
        for (monomial, own) in derivatives.basis.monomials.iter().zip(values) {
            let halves = [0, 1, 2].map(|axis| usize::from(monomial[axis] / 2));
            let multinomial =
                factorial(halves.iter().sum()) / halves.map(factorial).iter().product::<f64>();
            let own =
                multinomial * own * [Complex64::ONE, -Complex64::I][usize::from(monomial[UNIT])];
            let jet = &mut jets[halves.iter().sum::<usize>()];
            match Vec::from_iter((0..3).filter(|&axis| monomial[axis] % 2 == 1))[..] {
                [] => jet.value += own,
                [axis] => jet.gradient[axis] += own,
                _ => {}
            }
        }
        jets
    }

    /// Those of one channel, in their order.
    pub(crate) fn monomials(&self) -> Vec<Monomial> {
        let all = Basis::new(self.ring.shape, self.order).monomials;
        all.into_iter().map(|[x, y, z, unit]| ([x, y, z], unit == 1)).collect()
    }

    /// The numbers in a box's row.
    pub(crate) fn row_len(&self) -> usize {
        self.ring.row_len(self.order)
    }

    /// A row for each weight: the multipole of a source at the centre with that weight alone. Then a row for
    /// each probe: what each local coefficient gives it at the centre.
    pub(crate) fn operators_at_centre(&self) -> [Vec<f64>; 2] {
        let (ring, len, &Base { weights, probes, .. }) = (&self.ring, self.row_len(), self.base());
        let (mut sources, mut targets) = (vec![0.0; weights * len], vec![0.0; probes * len]);
        let (multipoles, locals) = (self.packing(Home::Output), self.packing(Home::Input));
        dispatch!(self.isa(), zero => {
            let (mut frame, block) = (self.frame(zero), 2 * fmm_simd::Lanes::width(zero));
            for weight in 0..weights {
                frame.points.reset(&mut once(1), weights, block);
                frame.points.column(0)[weight] = 1.0;
                ring.run(Operator::P2M, &mut frame);
                multipoles.add_all(&frame, &[weight], &mut sources);
            }
            for at in 0..len {
                let unit = Vec::from_iter((0..len).map(|other| f64::from(other == at)));
                frame.points.reset(&mut once(1), probes, block);
                locals.load_all(&mut frame, &[0], &unit);
                ring.run(Operator::L2P, &mut frame);
                (0..probes).for_each(|own| targets[own * len + at] = frame.points.column(0)[own]);
            }
        });
        [sources, targets]
    }
}
