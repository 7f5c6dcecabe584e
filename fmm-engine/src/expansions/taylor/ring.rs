//! One base kernel's expansions: their coefficients, and the translations that the attribute has printed
//! for them.

use std::sync::Arc;

use fmm_ir::{Form, Home, Operator};
use fmm_simd::{Lanes, padded};

use super::basis::{Basis, Shape, UNIT, degree};
use super::packing::Packing;
use crate::emitted::{Base, Erased, Frame};
use crate::expansions::Work;
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;

pub(super) struct Ring {
    pub kernel: Arc<Compiled>,
    pub index: usize,
    pub base: &'static Base,
    pub shape: Shape,
    /// Whether the machine has vectors of `f32`.
    pub has_singles: bool,
    /// Whether the form is among the full ones, and which it is.
    form: (bool, usize),
    /// The number of coefficients at each order.
    lens: Vec<usize>,
    /// For each coefficient, its entry in a routine's array, and its place among one polynomial's numbers.
    places: Vec<(u32, u32)>,
}

impl Ring {
    pub(super) fn new(kernel: &Arc<Compiled>, index: usize, compress: bool) -> Ring {
        let (base, dim, c) = (&kernel.spec.bases[index], kernel.spec.dim, &kernel.constants);
        let forms = &kernel.translations[usize::from(!compress)][index];
        let stability = |form: &Form<Erased>| match &form.rule {
            Some(rule) if rule.constants.iter().all(|&slot| c[slot].is_finite()) => {
                c[rule.leading[0]].hypot(c[rule.leading[1]])
            }
            Some(_) => -2.0,
            None => -1.0,
        };
        let best =
            (0..forms.len()).max_by(|&a, &b| stability(&forms[a]).total_cmp(&stability(&forms[b])));
        let best = best.unwrap_or(0);
        let cap = forms[best].rule.as_ref().map(|rule| (rule.axis, rule.order));
        let shape = Shape { dim, cap, complex: base.complex };

        let highest = MAX_ORDER + base.degrees[0].max(base.degrees[1]);
        let (basis, [_, fast, slow]) = (Basis::new(shape, highest), shape.axes());
        let places = basis.monomials.iter().map(|monomial| {
            let [j, l] =
                [fast, slow].map(|axis| axis.map_or(0, |axis| usize::from(monomial[axis])));
            let entry = shape.layout().place([degree(*monomial), j, l].map(|at| at as isize));
            let plane = if cap.is_some() { l } else { 0 };
            (entry as u32, (plane * shape.parts() + usize::from(monomial[UNIT])) as u32)
        });
        Ring {
            kernel: kernel.clone(),
            index,
            base,
            shape,
            has_singles: kernel.isa.width() > 1,
            form: (!compress, best),
            lens: (0..=highest).map(|order| basis.len_to(order)).collect(),
            places: places.collect(),
        }
    }

    pub(super) fn form(&self) -> &Form<Erased> {
        &self.kernel.translations[usize::from(self.form.0)][self.index][self.form.1]
    }

    pub(super) fn frame<V>(&self, zero: V, side: f64, order: usize) -> Frame<V> {
        Frame::new(zero, &self.kernel.constants, side, order)
    }

    pub(super) fn run<V: Lanes>(&self, operator: Operator, frame: &mut Frame<V>) {
        self.form().routines[operator as usize](self.kernel.isa, frame);
    }

    /// The multiply-adds of a routine in one lane, as the generator has counted them.
    pub(super) fn work(&self, operator: Operator, order: usize) -> Work {
        let work = self.form().work[operator as usize];
        let total = |counts: [u32; 5]| {
            let sizes = (0..).scan(1, |size, depth| {
                Some(std::mem::replace(size, *size * (order as u64 + depth + 1) / (depth + 1)))
            });
            sizes.zip(counts).map(|(size, count)| size * u64::from(count)).sum()
        };
        Work { a_box: total(work.a_run), a_point: total(work.a_point) }
    }

    /// Real numbers in one expansion.
    pub(super) fn len(&self, order: usize) -> usize {
        self.lens[order]
    }

    pub(super) fn mixes_degrees(&self) -> bool {
        self.form().rule.as_ref().is_some_and(|rule| !rule.is_homogeneous)
    }

    /// The length of a box's row: one padded expansion a channel.
    pub(super) fn row_len(&self, order: usize) -> usize {
        self.base.channels * padded(self.len(order))
    }

    /// Some polynomials of one order, side by side in a routine's input or output.
    pub(super) fn packing(&self, home: Home, order: usize, polynomials: usize) -> Packing {
        let own = self.shape.cap.map_or(1, |(_, planes)| planes) * self.shape.parts();
        let (entries, width) = (self.shape.layout().len(order as isize), polynomials * own);
        let places = self.places[..self.len(order)].iter();
        let mut offsets =
            Vec::from_iter(places.map(|(entry, number)| entry * width as u32 + number));
        // Padding is read from the entry that is zero, and written to the spare one.
        let padding = (entries + usize::from(home == Home::Input)) * width;
        offsets.resize(padded(offsets.len()), padding as u32);
        Packing { offsets, entries, own, width }
    }

    /// Fills `to` with the start of one channel of a box's `row`, its weights moved to a new centre;
    /// `moved` is the old centre minus the new.
    #[inline(always)]
    pub(super) fn recentre<V: Lanes>(
        &self,
        zero: V,
        row: &[V::Real],
        channel: usize,
        moved: [f64; 3],
        to: &mut [V::Real],
    ) {
        let stride = row.len() / self.base.channels;
        let (own, mut gains) =
            (&row[channel * stride..][..to.len()], self.base.gains(channel, moved));
        let Some((plain, factor)) = gains.next() else { return to.copy_from_slice(own) };
        let (factor, plain) = (zero.splat(factor), &row[plain * stride..][..to.len()]);
        for at in 0..to.len() / V::WIDTH {
            let at = at * V::WIDTH;
            factor.mul_add(zero.read(&plain[at..]), zero.read(&own[at..])).write(&mut to[at..]);
        }
        for (plain, factor) in gains {
            let (factor, plain) = (zero.splat(factor), &row[plain * stride..]);
            for (to, plain) in to.chunks_exact_mut(V::WIDTH).zip(plain.chunks_exact(V::WIDTH)) {
                factor.mul_add(zero.read(plain), zero.read(to)).write(to);
            }
        }
    }
}
