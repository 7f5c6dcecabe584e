//! What points give to expansions and take from them: weights from a source's data, and a target's
//! outputs from its probes. These loops are scalar, and compiled for each kernel.

use super::Compiled;
use crate::emitted::{Code, PointRows, Species};
use crate::points::{Cloud, Position, minus};

/// The points of one box, for one base kernel and one input.
#[derive(Clone, Copy)]
pub(crate) struct BoxPoints<'a> {
    pub base: usize,
    pub centre: Position,
    pub cloud: Cloud<'a>,
    pub column: usize,
    /// Where the first lies in the rows.
    pub first: usize,
}

pub(crate) type Weigh = fn(&Compiled, Species, BoxPoints<'_>, &mut PointRows);
pub(crate) type ReadOut = fn(&Compiled, BoxPoints<'_>, &mut PointRows, &mut [f64], usize);

impl Compiled {
    /// Writes the sources' weights.
    pub(super) fn weigh<C: Code>(&self, species: Species, own: BoxPoints<'_>, to: &mut PointRows) {
        let (is_mirrored, c) = (species == Species::Mirrored, self.constants.as_slice());
        for (point, &y) in own.cloud.positions.iter().enumerate() {
            let datum = own.cloud.datum(point, own.column, C::SPEC.source_len);
            let (r, height) = (minus(y, own.centre), self.height(species, y));
            C::weigh(own.base, is_mirrored, c, r, height, datum, &mut to.column(own.first + point));
        }
    }

    /// Adds what the targets' probes give to their outputs, which are `stride` apart.
    pub(super) fn read_out<C: Code>(
        &self,
        own: BoxPoints<'_>,
        probes: &mut PointRows,
        out: &mut [f64],
        stride: usize,
    ) {
        for (point, &x) in own.cloud.positions.iter().enumerate() {
            let datum = own.cloud.datum(point, own.column, C::SPEC.target_len);
            let out = &mut out[point * stride..][..C::SPEC.output_len()];
            let probes = &probes.column(own.first + point);
            C::read_out(own.base, &self.constants, minus(x, own.centre), probes, datum, out);
        }
    }
}
