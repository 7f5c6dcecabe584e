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
    /// Every pair closer than this is summed directly.
    pub near_radius: f64,
    /// The gate that the parameters alone ask for.
    pub(super) own_gate: f64,
    pub(super) bound: fn(&[f64], &[f64], &[f64]) -> f64,
    /// The value that guessed data have where the branches are not polynomial in them.
    pub(super) usual_datum: f64,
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

    /// For mapped points, if the kernel has such code and these parameters allow it.
    pub(crate) fn mapped<K: Kernel>(kernel: &K) -> Option<Compiled> {
        if const { K::Mapped::SPEC.map.is_empty() } {
            return None;
        }
        let own = Compiled::with_code::<K::Mapped>(kernel.__parameters(), None).ok()?;
        Some(Compiled { translations: [kernel.__mapped_translations(), Vec::new()], ..own })
    }

    /// For direct sums alone.
    pub(crate) fn new<K: Kernel>(kernel: &K) -> Result<Compiled, Error> {
        Compiled::with_code::<K::Code>(kernel.__parameters(), kernel.__function())
    }

    fn with_code<C: Code>(
        parameters: Vec<f64>,
        function: Option<Function>,
    ) -> Result<Compiled, Error> {
        Compiled {
            spec: C::SPEC,
            constants: C::constants(&parameters),
            isa: Isa::best(),
            near: Loops::new::<C, 1>(),
            is_singular: false,
            near_radius: 0.0,
            own_gate: 0.0,
            bound: C::bound,
            usual_datum: 1.0,
            function,
            weigh: Compiled::weigh::<C>,
            weigh_one: C::weigh,
            read_out: Compiled::read_out::<C>,
            start: C::start,
            translations: Default::default(),
            parameters,
        }
        .checked()
    }

    fn checked(mut self) -> Result<Compiled, Error> {
        let (spec, used) = (self.spec, &self.constants[..self.spec.far_constants]);
        let has_bounds = spec.branches.bounds.iter().all(|&slot| !self.constants[slot].is_nan());
        if !(has_bounds && self.parameters.iter().chain(used).all(|x| x.is_finite())) {
            return Err(Error::Parameters { kernel: self.describe() });
        }
        self.own_gate = spec.branches.gate.map_or(0.0, |slot| self.constants[slot]);
        self.set_near_radius(if spec.branches.has_bound { f64::INFINITY } else { 0.0 });
        self.is_singular = self.near.is_singular(&self);
        Ok(self)
    }

    /// The kernel's name and parameters, such as `Yukawa { k: 2.0 }`.
    pub(crate) fn describe(&self) -> String {
        let mut rest = self.parameters.as_slice();
        let mut fields = Vec::new();
        // As a person types it: 2+0.5i.
        let complex = |parts: &[f64]| {
            let [re, im] = [0, 1].map(|part| format!("{:+?}", parts[part]));
            let [re, im] = [&re, &im].map(|text| text.strip_suffix(".0").unwrap_or(text));
            let re = re.trim_start_matches('+');
            if parts[1] == 0.0 { re.to_owned() } else { format!("{re}{im}i") }
        };
        for &(name, len, is_complex) in self.spec.parameters {
            let values;
            (values, rest) = rest.split_at(len);
            let texts = match is_complex {
                true => Vec::from_iter(values.chunks(2).map(complex)),
                false => Vec::from_iter(values.iter().map(|value| format!("{value:?}"))),
            };
            fields.push(match &texts[..] {
                [text] => format!("{name}: {text}"),
                _ => format!("{name}: [{}]", texts.join(", ")),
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
