//! What points give to expansions and take from them: weights from a source's data, and a target's
//! outputs from its probes. These loops are scalar, and compiled for each kernel.

use super::Compiled;
use crate::emitted::{Code, PointRows, Species};
use crate::points::{Cloud, Position, minus};

/// The points of one box, for one input.
#[derive(Clone, Copy)]
pub(crate) struct BoxPoints<'a> {
    pub centre: Position,
    pub cloud: Cloud<'a>,
    pub column: usize,
    /// Where the first lies in the rows.
    pub first: usize,
}

pub(crate) type Weigh = fn(&Compiled, usize, Species, BoxPoints<'_>, &mut PointRows);
pub(crate) type ReadOut = fn(&Compiled, usize, BoxPoints<'_>, &mut PointRows, &mut [f64], usize);

/// Writes the sources' weights for one base kernel.
pub(super) fn weigh<C: Code>(
    kernel: &Compiled,
    base: usize,
    species: Species,
    BoxPoints { centre, cloud, column, first }: BoxPoints<'_>,
    rows: &mut PointRows,
) {
    let (is_mirrored, c) = (species == Species::Mirrored, kernel.constants.as_slice());
    for (point, &y) in cloud.positions.iter().enumerate() {
        let (datum, height) =
            (cloud.datum(point, column, C::SPEC.source_len), kernel.height(species, y));
        C::weigh(
            base,
            is_mirrored,
            c,
            minus(y, centre),
            height,
            datum,
            &mut rows.column(first + point),
        );
    }
}

/// Adds what the targets' probes give to their outputs, which are `stride` apart.
pub(super) fn read_out<C: Code>(
    kernel: &Compiled,
    base: usize,
    BoxPoints { centre, cloud, column, first }: BoxPoints<'_>,
    rows: &mut PointRows,
    out: &mut [f64],
    stride: usize,
) {
    let c = kernel.constants.as_slice();
    for (point, &x) in cloud.positions.iter().enumerate() {
        let datum = cloud.datum(point, column, C::SPEC.target_len);
        let out = &mut out[point * stride..][..C::SPEC.output_len()];
        C::read_out(base, c, minus(x, centre), &rows.column(first + point), datum, out);
    }
}
