//! A kernel's scalar code, with its type erased: single pairs, and what points give to expansions and take
//! from them.

use std::any::Any;
use std::marker::PhantomData;

use crate::emitted::{Code, Column, PointRows, Row, Spec, Species};
use crate::points::{Cloud, Position, minus};

/// The points of one box, for one base kernel and one input.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct BoxPoints<'a> {
    pub base: usize,
    pub centre: Position,
    pub cloud: Cloud<'a>,
    pub column: usize,
    /// Where the first lies in the rows.
    pub first: usize,
}

/// The scalar functions of [`Code`], which describes them: printed, or interpreted.
#[allow(missing_docs)]
pub trait Formulas: Any + Send + Sync {
    fn spec(&self) -> &'static Spec;
    fn constants(&self, parameters: &[f64]) -> Vec<f64>;
    /// Sets the sums to the contribution of a source or its mirror image, without [`Spec::scales`]. The
    /// place is a displacement and a height, and the data are the source's and the target's.
    fn pair(
        &self,
        c: &[f64],
        species: Species,
        place: (Position, f64),
        data: [&[f64]; 2],
        sums: &mut [f64],
    );
    /// The place is relative to a centre, and has a height.
    fn weigh(
        &self,
        c: &[f64],
        base: (usize, Species),
        place: (Position, f64),
        source: &[f64],
        out: &mut Column<'_>,
    );
    /// Writes the weights of some sources.
    fn weigh_all(&self, c: &[f64], species: Species, own: BoxPoints<'_>, to: &mut PointRows);
    /// Adds what some targets' probes give to their outputs, which are `stride` apart.
    fn read_out(
        &self,
        c: &[f64],
        own: BoxPoints<'_>,
        probes: &mut PointRows,
        out: &mut [f64],
        stride: usize,
    );
    fn start(&self, c: &[f64], base: usize, r: Position, out: &mut Column<'_>);
    fn bound(&self, c: &[f64], source: &[f64], target: &[f64]) -> f64;
}

/// The code that the attribute has printed.
pub(super) struct Printed<C>(pub PhantomData<fn() -> C>);

impl<C: Code> Formulas for Printed<C> {
    fn spec(&self) -> &'static Spec {
        C::SPEC
    }

    fn constants(&self, parameters: &[f64]) -> Vec<f64> {
        C::constants(parameters)
    }

    fn pair(
        &self,
        c: &[f64],
        species: Species,
        place: (Position, f64),
        data: [&[f64]; 2],
        out: &mut [f64],
    ) {
        let ((r, height), square) = (place, place.0.iter().map(|r| r * r).sum());
        let (mut source, mut target, mut sums) =
            (C::Source::filled(0.0), C::Target::filled(0.0), C::Sums::filled(0.0));
        source.as_mut().copy_from_slice(data[0]);
        target.as_mut().copy_from_slice(data[1]);
        if const { C::SPEC.image_axis.is_some() } && species == Species::Mirrored {
            let shared = C::geometry::<f64, true>(c, r, square, height);
            C::contribute::<f64, true, false>(0.0, c, &shared, &source, &target, &mut sums);
        } else {
            let shared = C::geometry::<f64, false>(c, r, square, height);
            C::contribute::<f64, false, false>(0.0, c, &shared, &source, &target, &mut sums);
        }
        out.copy_from_slice(sums.as_ref());
    }

    #[inline]
    fn weigh(
        &self,
        c: &[f64],
        base: (usize, Species),
        place: (Position, f64),
        source: &[f64],
        out: &mut Column<'_>,
    ) {
        C::weigh(base.0, base.1 == Species::Mirrored, c, place.0, place.1, source, out);
    }

    fn weigh_all(&self, c: &[f64], species: Species, own: BoxPoints<'_>, to: &mut PointRows) {
        for (point, &y) in own.cloud.positions.iter().enumerate() {
            let datum = own.cloud.datum(point, own.column, C::SPEC.source_len);
            let place = (minus(y, own.centre), C::SPEC.height(species, y));
            self.weigh(c, (own.base, species), place, datum, &mut to.column(own.first + point));
        }
    }

    fn read_out(
        &self,
        c: &[f64],
        own: BoxPoints<'_>,
        probes: &mut PointRows,
        out: &mut [f64],
        stride: usize,
    ) {
        for (point, &x) in own.cloud.positions.iter().enumerate() {
            let datum = own.cloud.datum(point, own.column, C::SPEC.target_len);
            let out = &mut out[point * stride..][..C::SPEC.output_len()];
            let probes = &probes.column(own.first + point);
            C::read_out(own.base, c, minus(x, own.centre), probes, datum, out);
        }
    }

    fn start(&self, c: &[f64], base: usize, r: Position, out: &mut Column<'_>) {
        C::start(base, c, r, out);
    }

    fn bound(&self, c: &[f64], source: &[f64], target: &[f64]) -> f64 {
        C::bound(c, source, target)
    }
}
