//! The derivatives of a base kernel at some points, with the lanes across points, from the Taylor series
//! that the printed `m2l` gives.

use fmm_ir::Operator;
use fmm_simd::Lanes;

use super::basis::{Basis, Shape, UNIT, factorial};
use super::ring::Ring;
use crate::emitted::{Frame, Layout};
use crate::points::Position;

/// How to compute the table Re(iᵉ side^|k| ∂ᵏG) for the monomials iᵉ ξᵏ of a basis.
pub(super) struct Derivatives {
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
        Layout {
            indices: self.dim,
            cap: Some(self.cap.map_or(1 << 20, |(_, count)| count as isize)),
        }
    }
}

impl Derivatives {
    pub(super) fn new(ring: &Ring, shape: Shape, side: f64, order: usize) -> Derivatives {
        let (basis, form) = (Basis::new(shape, order), ring.form());
        let degree = |seed: &fmm_ir::Seed| usize::from(seed.exponents.iter().sum::<u8>());
        let factorials: Vec<f64> = (0..=order).map(factorial).collect();
        let axes = Vec::from_iter(shape.axes().into_iter().flatten());
        let entries = basis.monomials.iter().map(|monomial| {
            let seed = form
                .seeds
                .iter()
                .find(|seed| (0..3).all(|axis| seed.exponents[axis] <= monomial[axis]))?;
            let rest = [0, 1, 2].map(|axis| usize::from(monomial[axis] - seed.exponents[axis]));
            let exponent = |role: usize| axes.get(role).map_or(0, |&axis| rest[axis]);
            let index = [rest.iter().sum(), exponent(1), exponent(2)].map(|at| at as isize);
            let place = shape.series_layout().place(index) * form.series
                + seed.parts[usize::from(monomial[UNIT])]?;
            let factor = rest.iter().map(|&exponent| factorials[exponent]).product::<f64>()
                * side.powi(degree(seed) as i32);
            Some((place as u32, if monomial[UNIT] == 1 { -factor } else { factor }))
        });
        let (entries, lowest) =
            (entries.collect(), form.seeds.iter().map(degree).min().unwrap_or(0));
        Derivatives { basis, order: order.saturating_sub(lowest), entries }
    }

    /// The multiply-adds of one table of this shape and order.
    pub(super) fn work(ring: &Ring, shape: Shape, order: usize) -> u64 {
        let (work, layout) = (ring.form().work[Operator::M2L as usize], shape.series_layout());
        let len = |order: usize| layout.len(order as isize) as u64;
        let pairs: u64 = (0..=order)
            .map(|n| (len(n) - layout.len(n as isize - 1) as u64) * len(order - n))
            .sum();
        let by_depth = work.a_run.iter().zip(0..).map(|(&count, depth)| {
            u64::from(count)
                * if depth == shape.dim { len(order) } else { (order as u64).pow(depth as u32) }
        });
        by_depth.sum::<u64>() + u64::from(work.products) * pairs + len(order) * shape.parts() as u64
    }

    /// Fills the start of `table` with the derivatives up to `order`, at up to `WIDTH` points.
    #[inline(always)]
    pub(super) fn fill<V: Lanes>(
        &self,
        ring: &Ring,
        points: &[Position],
        order: usize,
        frame: &mut Frame<V>,
        table: &mut [V],
    ) {
        let kernel = &*ring.kernel;
        frame.points.reset(&mut std::iter::once(V::WIDTH), ring.base.starts, V::WIDTH);
        for lane in 0..V::WIDTH {
            let point = points[lane.min(points.len() - 1)];
            (kernel.start)(ring.index, &kernel.constants, point, &mut frame.points.column(lane));
            (0..3).for_each(|axis| frame.points.row_mut(axis, lane)[0] = point[axis]);
        }
        frame.order = order.min(self.order) as isize;
        frame.cap = self.basis.shape.series_layout().cap.unwrap_or_default();
        ring.run(Operator::M2L, frame);
        let zero = frame.zero;
        for (to, entry) in table.iter_mut().zip(&self.entries[..self.basis.len_to(order)]) {
            *to = match *entry {
                Some((place, factor)) => frame.output[place as usize] * zero.splat(factor),
                None => zero,
            };
        }
    }
}
