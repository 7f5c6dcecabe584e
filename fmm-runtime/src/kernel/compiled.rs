//! A kernel with its type erased, so that only its own hot loop is compiled in users' crates.

use super::Kernel;
use super::code::Code;
use super::spec::{Spec, Species};
use crate::Error;
use crate::near::{self, NearFn};
use crate::points::Position;
use crate::simd::Isa;

type WeighFn = fn(usize, bool, &[f64], Position, f64, &[f64], &mut [f64]);
type ReadOutFn = fn(usize, &[f64], Position, &[f64], &[f64], &mut [f64]);

/// A kernel's tables and code, with its parameters set.
pub(crate) struct Compiled {
    pub spec: &'static Spec,
    pub constants: Vec<f64>,
    pub isa: Isa,
    pub near: NearFn,
    pub weigh: WeighFn,
    pub read_out: ReadOutFn,
    pub start: fn(usize, &[f64], Position, &mut [f64]),
    parameters: Vec<f64>,
}

impl Compiled {
    pub(crate) fn new<K: Kernel>(kernel: &K, isa: Isa) -> Result<Compiled, Error> {
        let parameters = kernel.__parameters();
        Compiled {
            spec: K::Code::SPEC,
            constants: K::Code::constants(&parameters),
            isa,
            near: near::sum::<K::Code, 1>,
            weigh: K::Code::weigh,
            read_out: K::Code::read_out,
            start: K::Code::start,
            parameters,
        }
        .checked()
    }

    fn checked(self) -> Result<Compiled, Error> {
        let used = &self.constants[..self.spec.near_constants];
        if self.parameters.iter().chain(used).all(|x| x.is_finite()) {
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

    /// The time of one pair, in multiply-adds. Without an estimate of the reciprocal root, a pair
    /// waits for the divider.
    pub(crate) fn pair_cost(&self) -> f64 {
        (self.spec.pair_cost + if self.isa.width() >= 4 { 0 } else { 16 }) as f64
    }
}
