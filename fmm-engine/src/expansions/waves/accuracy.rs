//! The error of plane waves between two boxes, from the sizes of the terms of the addition theorem.
//!
//! Over all directions of d, the mean square of G(t + d) is Σ mₗ |zₗ(k t)|² |jₗ(k d)|², with the regular Bessel
//! functions jₗ. The terms past the transfer function's degree are its error. To fit the constants, compare the
//! errors that plans predict with those of their trials, for boxes from a third of a wavelength up.

use num_complex::Complex64;

use super::Wave;
use super::grid::Size;
use super::transfer::multiplicity;
use crate::points::length;
use crate::tree::Offset;

/// The degrees among which a plan chooses.
pub(crate) const FINENESSES: usize = 36;
/// Terms past the highest degree that count towards the error, in steps between two degrees.
const TAIL: usize = 24;
/// The distances |d| at which the mean is taken.
const RADII: usize = 24;
/// The relative error of a signature's values, and what it gains for each radian across the box.
const ROUND_OFF: (f64, f64) = (1e-15, 5e-17);
/// Points on a line or on a grid may all lie in the corners, which hardly count in the mean. Wide boxes spare this
/// part of their degree for them, up to so many steps.
const SPARE: (f64, usize) = (0.06, 6);

/// How well one degree serves, relative to the kernel's mean square between the boxes.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub squared_error: f64,
    /// What a signature's squared relative error is multiplied by.
    pub gain: f64,
}

/// What the errors depend on in boxes of one side, whatever their offset.
pub(crate) struct Gauge<'a> {
    wave: &'a Wave,
    side: f64,
    pub degrees: [usize; FINENESSES],
    /// What the source and target operators take of each degree, and what is spared.
    lost: usize,
    /// The mean of mₗ |jₗ(k d)|².
    regular: Vec<f64>,
}

/// mₗ |jₗ(x)|² for so many l, from a continued fraction. Σ mₗ iˡ jₗ(x) = exp(i x) gives their scale.
fn regular(dim: usize, x: Complex64, count: usize) -> Vec<f64> {
    let x = if x.im > 0.0 { x.conj() } else { x };
    let (inverse, mut ratios) = (x.inv(), vec![Complex64::ZERO; count + 1]);
    for l in (1..count).rev() {
        ratios[l] = ((2 * l + dim - 2) as f64 * inverse - ratios[l + 1]).inv();
    }
    let mut terms = vec![Complex64::ONE; count];
    (1..count).for_each(|l| terms[l] = terms[l - 1] * ratios[l] * Complex64::I);
    let total: Complex64 =
        terms.iter().enumerate().map(|(l, own)| multiplicity(dim, l) * own).sum();
    let scale = (-2.0 * x.im).exp() / total.norm_sqr();
    terms.iter().enumerate().map(|(l, own)| multiplicity(dim, l) * own.norm_sqr() * scale).collect()
}

/// The sum of some terms from each one on.
fn tails(mut terms: Vec<f64>) -> Vec<f64> {
    (1..terms.len()).rev().for_each(|l| terms[l - 1] += terms[l]);
    terms
}

impl Wave {
    /// The least degree that boxes of this side can have: the radians along their diagonal, and the operators'.
    pub(crate) fn least_degree(&self, side: f64) -> usize {
        let diagonal = self.phase(side) * (self.series.dim() as f64).sqrt();
        diagonal as usize + self.series.base().degrees.iter().sum::<usize>()
    }

    pub(crate) fn gauge(&self, side: f64) -> Gauge<'_> {
        let (dim, least) = (self.series.dim(), self.least_degree(side));
        // The terms fall over a width that grows as the cube root.
        let step = ((0.4 * (least as f64).cbrt()) as usize).max(1);
        let spare = ((SPARE.0 * least as f64) as usize).min(SPARE.1 * step);
        let (mut mean, mut total) = (vec![0.0; least + (FINENESSES + TAIL) * step], 0.0);
        for node in 0..RADII {
            // Near its largest value, |d| needs both points near their corners.
            let root = (node as f64 + 0.5) / RADII as f64;
            let (part, rest) = (1.0 - root * root, root * root);
            let weight = root * part.powi(dim as i32 - 1) * rest.powi(2 * dim as i32 - 1);
            let own = regular(dim, self.k * side * (dim as f64).sqrt() * part, mean.len());
            mean.iter_mut().zip(own).for_each(|(mean, own)| *mean += weight * own);
            total += weight;
        }
        Gauge {
            wave: self,
            side,
            degrees: std::array::from_fn(|fineness| least + fineness * step),
            lost: spare + self.series.base().degrees.iter().sum::<usize>(),
            regular: mean.into_iter().map(|own| own / total).collect(),
        }
    }
}

impl Gauge<'_> {
    /// For each degree, between boxes at an offset. For part 1, this gauge is that of their octants.
    pub(crate) fn at(&self, offset: Offset, part: usize) -> [Accuracy; FINENESSES] {
        // A quarter of the pairs of octants are about as near as the nearest.
        let nearest =
            offset.steps().map(|own| f64::from(((own.abs() << part) - part as i32).max(0)));
        let share = if part == 0 { 1.0 } else { 0.25 };
        let (dim, distance) = (self.wave.series.dim(), self.side * length(nearest.into_iter()));
        let radial = Vec::from_iter(self.wave.radial(distance).take(self.regular.len()));
        let unit = radial[0].norm().max(radial[1].norm());
        let singular = Vec::from_iter(radial.iter().map(|own| (own / unit).norm_sqr()));
        let whole: f64 = singular.iter().zip(&self.regular).map(|(z, j)| z * j).sum();
        let operators = self.wave.series.base().degrees.iter().sum::<usize>();
        let terms = singular[operators..].iter().zip(&self.regular).map(|(z, j)| z * j);
        let (left_out, signatures) = (tails(terms.collect()), self.regular.iter().sum::<f64>());
        let round_off = ROUND_OFF.0 + ROUND_OFF.1 * self.wave.phase(distance);
        let (mut transfer, mut summed) = (0.0, 0);
        self.degrees.map(|degree| {
            transfer += (summed..=degree).map(|l| multiplicity(dim, l) * singular[l]).sum::<f64>();
            summed = degree + 1;
            let gain = transfer * signatures / whole / Size::new(dim, degree).directions() as f64;
            let squared_error =
                share * (left_out[degree + 1 - self.lost] / whole + gain * round_off.powi(2));
            // What has overflowed is of no use.
            Accuracy { squared_error: squared_error.min(1e30), gain: gain.min(1e60) }
        })
    }

    /// For each degree, the squared relative error of a signature that is interpolated from its grid.
    pub(crate) fn unresolved(&self) -> [f64; FINENESSES] {
        let (dim, degrees) = (self.wave.series.dim(), self.wave.series.base().degrees);
        let tails = tails(regular(
            dim,
            self.wave.k * self.side * (dim as f64).sqrt() / 2.0,
            self.regular.len(),
        ));
        self.degrees.map(|degree| tails[degree + 1 - degrees[0].max(degrees[1])] / tails[0])
    }
}
