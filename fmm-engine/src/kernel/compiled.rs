//! A kernel with its type erased, so that only its own hot loop is compiled in users' crates.

use std::sync::Arc;

use fmm_simd::Isa;

use super::p2p::Loops;
use super::{Formulas, Function, Interrupt, Supplied, Variant};
use crate::emitted::{Forms, Named, Spec, Species};
use crate::error::Error;
use crate::points::Position;

/// A kernel's tables and code, with its parameters set.
#[allow(missing_docs)]
pub struct Compiled {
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
    /// The value that guessed data have where the branches are not polynomial in them.
    pub(super) usual_datum: f64,
    pub function: Option<Function>,
    pub formulas: Arc<dyn Formulas>,
    pub interrupt: Interrupt,
    /// For compressed series and for full ones, the forms of each base kernel, if they are wanted.
    pub translations: [Vec<Forms>; 2],
    pub(crate) parameters: Vec<f64>,
}

impl Compiled {
    /// In the kernel's own variables.
    pub(crate) fn plain(kernel: Supplied) -> Result<Compiled, Error> {
        Compiled::new(kernel.variants.plain, &kernel.parameters, &kernel.interrupt)
    }

    pub(crate) fn new(
        variant: Variant,
        parameters: &[f64],
        interrupt: &Interrupt,
    ) -> Result<Compiled, Error> {
        let Variant { formulas, near, translations, function } = variant;
        Compiled {
            spec: formulas.spec(),
            constants: formulas.constants(parameters),
            isa: Isa::best(),
            near,
            is_singular: false,
            near_radius: 0.0,
            own_gate: 0.0,
            usual_datum: 1.0,
            function,
            formulas,
            interrupt: interrupt.clone(),
            translations,
            parameters: parameters.to_vec(),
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

    /// The matrix that takes the caller's points to this variant's, by rows. It is the identity beyond the dimension.
    pub(crate) fn map(&self) -> [Position; 3] {
        let (dim, slots) = (self.spec.dim, self.spec.map);
        let entry = |i: usize, j: usize| match slots.get(i * dim + j).filter(|_| j < dim) {
            Some(&slot) => self.constants[slot],
            None => f64::from(i == j),
        };
        [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)))
    }

    /// [`Formulas::pair`], with the scales.
    pub(crate) fn term(
        &self,
        species: Species,
        place: (Position, f64),
        data: [&[f64]; 2],
        sums: &mut [f64],
    ) {
        self.formulas.pair(&self.constants, species, place, data, sums);
        sums.iter_mut()
            .zip(self.spec.scales)
            .for_each(|(sum, &scale)| *sum *= self.constants[scale]);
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
        for Named { name, shape } in self.spec.parameters {
            let values;
            (values, rest) = rest.split_at(shape.reals());
            let texts = match shape.is_complex {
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
        cost * narrow * self.near.slowness * if is_single { 0.32 } else { 0.95 }
    }
}
