//! A kernel with its type erased, so that only its own hot loop is compiled in users' crates.

use fmm_simd::Isa;

use super::p2p::Loops;
use super::point_data::{ReadOut, Weigh};
use super::{FullSeries, Function, Kernel};
use crate::emitted::{Code, Column, Forms, Spec, Species};
use crate::error::Error;
use crate::points::Position;

type WeighOne = fn(usize, bool, &[f64], Position, f64, &[f64], &mut Column<'_>);

/// A kernel's tables and code, with its parameters set.
pub(crate) struct Compiled {
    pub spec: &'static Spec,
    pub constants: Vec<f64>,
    pub isa: Isa,
    pub near: Loops,
    /// Whether a source on a target adds nothing, whatever its data.
    pub is_singular: bool,
    pub function: Option<Function>,
    pub weigh: Weigh,
    pub weigh_one: WeighOne,
    pub read_out: ReadOut,
    pub start: fn(usize, &[f64], Position, &mut Column<'_>),
    /// For compressed series and for full ones, the forms of each base kernel, if they are wanted.
    pub translations: [Vec<Forms>; 2],
    parameters: Vec<f64>,
}

impl Compiled {
    /// With the translations of compressed series, and perhaps of full ones.
    pub(crate) fn with_series<K: Kernel>(
        kernel: &K,
        full: Option<FullSeries<K>>,
    ) -> Result<Self, Error> {
        let full = full.map(|translations| translations(kernel)).unwrap_or_default();
        let translations = [kernel.__translations::<false>(), full];
        Ok(Compiled { translations, ..Compiled::new(kernel)? })
    }

    /// For direct sums alone.
    pub(crate) fn new<K: Kernel>(kernel: &K) -> Result<Compiled, Error> {
        let parameters = kernel.__parameters();
        Compiled {
            spec: K::Code::SPEC,
            constants: K::Code::constants(&parameters),
            isa: Isa::best(),
            near: Loops::new::<K::Code, 1>(),
            is_singular: false,
            function: kernel.__function(),
            weigh: Compiled::weigh::<K::Code>,
            weigh_one: K::Code::weigh,
            read_out: Compiled::read_out::<K::Code>,
            start: K::Code::start,
            translations: Default::default(),
            parameters,
        }
        .checked()
    }

    fn checked(mut self) -> Result<Compiled, Error> {
        let used = &self.constants[..self.spec.near_constants];
        if self.parameters.iter().chain(used).all(|x| x.is_finite()) {
            self.is_singular = self.near.is_singular(&self);
            Ok(self)
        } else {
            Err(Error::Parameters { kernel: self.describe() })
        }
    }

    /// The kernel's name and parameters, such as `Yukawa { k: 2.0 }`.
    pub(crate) fn describe(&self) -> String {
        let mut rest = self.parameters.as_slice();
        let mut fields = Vec::new();
        for &(name, len) in self.spec.parameters {
            let values;
            (values, rest) = rest.split_at(len);
            fields.push(match values {
                [value] => format!("{name}: {value:?}"),
                _ => format!("{name}: {values:?}"),
            });
        }
        if fields.is_empty() {
            self.spec.name.to_owned()
        } else {
            format!("{} {{ {} }}", self.spec.name, fields.join(", "))
        }
    }

    /// The real source's coordinate along the image axis.
    pub(crate) fn height(&self, species: Species, position: Position) -> f64 {
        match (self.spec.image_axis, species) {
            (None, _) => 0.0,
            (Some(axis), Species::Real) => position[axis],
            (Some(axis), Species::Mirrored) => -position[axis],
        }
    }

    /// The time of one pair, in the multiply-adds of M2L. Without an estimate of the reciprocal root,
    /// a pair waits for the divider. Fit it to the nanoseconds a pair in the benchmark `passes`.
    pub(crate) fn pair_cost(&self, is_mutual: bool, is_single: bool) -> f64 {
        let spec = self.spec;
        if self.function.is_some() {
            return spec.pair_cost as f64;
        }
        let waiting = if self.isa.width() >= 4 { 3 } else { 16 };
        let cost = if is_mutual {
            (spec.mutual_cost + waiting + 2) as f64 / 2.0
        } else {
            (spec.pair_cost + waiting) as f64
        };
        // On four lanes the near field has half the registers and no root in `f64`, and M2L loses less.
        let narrow = if self.isa.width() == 4 { 1.45 } else { 1.0 };
        cost * narrow * if is_single { 0.32 } else { 0.95 }
    }
}
