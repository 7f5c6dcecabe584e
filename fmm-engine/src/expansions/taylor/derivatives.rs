//! The derivatives of a base kernel at some points, with the lanes across points, from the Taylor series
//! that the printed `m2l` gives.

use fmm_ir::{Operator, Seed};
use fmm_simd::{Lanes, padded};

use super::basis::{Basis, Shape, UNIT, factorial};
use super::leaves::Level;
use super::ring::Ring;
use crate::emitted::{Frame, Layout};
use crate::points::Position;

/// How to compute the table Re(iᵉ side^|k| ∂ᵏG) for the monomials iᵉ ξᵏ of a basis.
pub(super) struct Derivatives {
    level: Level,
    pub basis: Basis,
    /// The order of the series.
    order: usize,
    /// For each derivative, its place in the series and a factor. A derivative that no seed gives is
    /// never multiplied by anything but zero.
    entries: Vec<Option<(u32, f64)>>,
}

impl Shape {
    /// That of the series.
    fn series_layout(self) -> Layout {
        // No order comes near this cap.
        let cap = self.cap.map_or(1 << 20, |(_, count)| count as isize);
        Layout { indices: self.dim, cap: Some(cap) }
    }
}

impl Derivatives {
    pub(super) fn new(level: &Level, shape: Shape, order: usize) -> Derivatives {
        let (basis, form) = (Basis::new(shape, order), level.ring.form());
        let degree = |seed: &Seed| usize::from(seed.exponents.iter().sum::<u8>());
        let factorials: Vec<f64> = (0..=order).map(factorial).collect();
        let axes = Vec::from_iter(shape.axes().into_iter().flatten());
        let entries = basis.monomials.iter().map(|monomial| {
            let reaches = |seed: &&Seed| (0..3).all(|axis| seed.exponents[axis] <= monomial[axis]);
            let seed = form.seeds.iter().find(reaches)?;
            let rest = [0, 1, 2].map(|axis| usize::from(monomial[axis] - seed.exponents[axis]));
            let exponent = |role: usize| axes.get(role).map_or(0, |&axis| rest[axis]);
            let index = [rest.iter().sum(), exponent(1), exponent(2)].map(|at| at as isize);
            let place = shape.series_layout().place(index) * form.series
                + seed.parts[usize::from(monomial[UNIT])]?;
            let factor = rest.iter().map(|&exponent| factorials[exponent]).product::<f64>()
                * level.side.powi(degree(seed) as i32);
            Some((place as u32, if monomial[UNIT] == 1 { -factor } else { factor }))
        });
        let (entries, lowest) =
            (entries.collect(), form.seeds.iter().map(degree).min().unwrap_or(0));
        Derivatives { level: level.clone(), basis, order: order.saturating_sub(lowest), entries }
    }

    /// The multiply-adds of one table of this shape and order.
    pub(super) fn work(ring: &Ring, shape: Shape, order: usize) -> u64 {
        let (work, layout) = (ring.form().work[Operator::M2L as usize], shape.series_layout());
        let len = |order: usize| layout.len(order as isize) as u64;
        let of_degree = |n: usize| len(n) - layout.len(n as isize - 1) as u64;
        let pairs: u64 = (0..=order).map(|n| of_degree(n) * len(order - n)).sum();
        let runs =
            |depth| if depth == shape.dim { len(order) } else { order.pow(depth as u32) as u64 };
        let by_depth = work.a_run.iter().zip(0..).map(|(&own, depth)| u64::from(own) * runs(depth));
        by_depth.sum::<u64>() + u64::from(work.products) * pairs + len(order) * shape.parts() as u64
    }

    /// Room for all the derivatives, with zeros in it.
    #[inline(always)]
    pub(super) fn table<V: Lanes>(&self, zero: V) -> Table<'_, V> {
        let (values, mut frame) = (vec![zero; padded(self.basis.len())], self.level.frame(zero));
        frame.cap = self.basis.shape.series_layout().cap.unwrap_or_default();
        Table { derivatives: self, frame, order: self.basis.order(), values }
    }
}

/// The derivatives at a point in each lane.
pub(super) struct Table<'a, V> {
    derivatives: &'a Derivatives,
    frame: Frame<V>,
    /// The degree up to which they are found.
    pub order: usize,
    pub values: Vec<V>,
}

impl<V: Lanes> Table<'_, V> {
    /// Finds them at these points. The last fills the lanes that are left.
    #[inline(always)]
    pub(super) fn fill(&mut self, points: &mut dyn Iterator<Item = Position>) {
        let (Derivatives { level, basis, order, entries }, frame) =
            (self.derivatives, &mut self.frame);
        let (ring, zero, mut point) = (&level.ring, frame.zero, [0.0; 3]);
        frame.points.reset(&mut std::iter::once(V::WIDTH), ring.base.starts, V::WIDTH);
        for lane in 0..V::WIDTH {
            point = points.next().unwrap_or(point);
            let starts = &mut frame.points.column(lane);
            ring.kernel.formulas.start(&ring.kernel.constants, ring.index, point, starts);
            (0..3).for_each(|axis| frame.points.row_mut(axis, lane)[0] = point[axis]);
        }
        frame.order = self.order.min(*order) as isize;
        ring.run(Operator::M2L, frame);
        for (to, entry) in self.values.iter_mut().zip(&entries[..basis.len_to(self.order)]) {
            *to = match *entry {
                Some((place, factor)) => frame.output[place as usize] * zero.splat(factor),
                None => zero,
            };
        }
    }
}
