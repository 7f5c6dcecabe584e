//! The adjoint in the first input, on one machine: the transposed kernel between two conjugations.

use std::sync::{Arc, PoisonError};

use fmm_ir::Variants;

use super::{Engine, alone};
use crate::emitted::{Adjoint, Code, Slice, Species};
use crate::error::Error;
use crate::expansions::black_box::BlackBox;
use crate::kernel::{Compiled, Entries, Function, Variant};
use crate::lattice::GivenVector;
use crate::options::Options;
use crate::points::{Geometry, Slices};
use crate::resources::memory;

/// The code of a kernel's transpose, for [`Adjoint::Own`].
pub struct Transposed {
    /// With compressed series.
    pub variants: Variants<Variant>,
    /// Those of the plain variant.
    pub entries: Entries,
}

impl Transposed {
    /// Printed code.
    pub fn new<C: Code>() -> Transposed {
        Transposed { variants: Variant::printed::<C>(None, None), entries: Entries::new::<C>() }
    }
}

/// A slice in which these numbers of each entry change their sign.
struct Conjugated<'a>(Box<dyn Slice + 'a>, &'static [usize]);

impl Slice for Conjugated<'_> {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn gather(&self, order: &[u32], to: &mut [f64], stride: usize) {
        self.0.gather(order, to, stride);
        conjugate(to, stride, self.1);
    }
}

fn conjugate(values: &mut [f64], stride: usize, places: &[usize]) {
    for &place in places {
        values.iter_mut().skip(place).step_by(stride).for_each(|part| *part = -*part);
    }
}

impl Engine {
    /// One strength a source. The first slice has one output a target, and the others are as ever.
    pub fn evaluate_adjoint(
        &self,
        mut input: Slices<'_>,
        code: &dyn Fn() -> Option<Transposed>,
    ) -> Result<Vec<f64>, Error> {
        let spec = self.kernel.spec;
        if let Adjoint::Refused(reason) = spec.adjoint {
            return Err(Error::Adjoint { kernel: self.kernel.describe(), reason });
        }
        let is_own_transpose = spec.adjoint == Adjoint::Same
            && self.points().0.is_shared()
            && self.options.bloch.is_none();
        let other = if is_own_transpose { None } else { Some(self.transposed(code)?) };
        let engine = other.as_deref().unwrap_or(self);
        let first = input.remove(0);
        input.insert(0, Box::new(Conjugated(first, spec.conjugated[0])));
        let sums = alone(|comm| engine.batch(comm, &[input], engine.usual()));
        let mut sums = sums
            .map_err(|error| as_given(error, engine.kernel.spec.inputs[0].name))?
            .swap_remove(0);
        conjugate(&mut sums, spec.inputs[0].len, spec.conjugated[1]);
        // The report tells of the latest check in either direction.
        if let Some((Some(check), _)) = other.map(|other| other.checks()) {
            let mut checks = self.checks.lock().unwrap_or_else(PoisonError::into_inner);
            *checks = (Some(check), checks.1 + usize::from(!check.is_met));
        }
        Ok(sums)
    }

    /// The FMM from the targets to the sources. No lock is held while it is built, since a thread that waits
    /// for the pool may take up another call meanwhile.
    fn transposed(&self, code: &dyn Fn() -> Option<Transposed>) -> Result<Arc<Engine>, Error> {
        let kept = || self.transposed.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(engine) = &*kept() {
            return Ok(engine.clone());
        }
        let geometry = self.points().0;
        memory::ensure_numbers(4 * (geometry.source_count() + geometry.targets.len()))?;
        let (mut points, mut options, mut kernel) =
            (self.positions(), self.options, self.kernel.clone());
        if kernel.spec.adjoint == Adjoint::Own {
            points.iter_mut().flatten().flatten().for_each(|x| *x = -*x);
            kernel = Arc::new(self.transposed_kernel(code(), &mut options)?);
        } else {
            // Exchanging the points alone reverses each lattice vector.
            options.bloch = options.bloch.map(GivenVector::negated);
        }
        let given = Geometry::new(kernel.spec, &points[1], &points[0])?;
        let engine = Arc::new(alone(|comm| Engine::tuned(comm, kernel, given, &options))?);
        Ok(kept().get_or_insert(engine).clone())
    }

    /// With the options that suit it: compressed series stand in for a method that cannot serve it.
    fn transposed_kernel(
        &self,
        code: Option<Transposed>,
        options: &mut Options,
    ) -> Result<Compiled, Error> {
        let own = &self.kernel;
        let missing =
            || Error::Adjoint { kernel: own.describe(), reason: "its code could not be derived" };
        if own.has_mixed_image_self_term() {
            let reason = "at r = 0 only some of its outputs count, with their mirror images; add `self_term = limit`";
            return Err(Error::Adjoint { kernel: own.describe(), reason });
        }
        let Transposed { variants, entries } = code.ok_or_else(missing)?;
        let variant =
            if self.is_mapped() { variants.mapped.ok_or_else(missing)? } else { variants.plain };
        let shape = [own.spec.output_len(), own.spec.source_len];
        let function = own.function.clone().map(|function| transposed_function(function, shape));
        let kernel =
            Compiled::new(Variant { function, ..variant }, &own.parameters, &own.interrupt)?;
        let black_box = options.black_box.filter(|_| kernel.spec.target_len == 0);
        (options.compress, options.black_box) =
            (true, black_box.map(|own| BlackBox { entries, ..own }));
        kernel.within(Some(own.near_radius))
    }
}

impl Compiled {
    /// Whether a source's mirror image counts at the source's own place in some items only. The transpose has one
    /// item, and cannot follow that.
    fn has_mixed_image_self_term(&self) -> bool {
        let spec = self.spec;
        let data = [spec.source_len, spec.target_len].map(|len| vec![0.7; len]);
        let mut sums = vec![0.0; spec.output_len()];
        spec.image_axis.is_some() && !spec.keeps_image && {
            self.formulas.pair(
                &self.constants,
                Species::Real,
                ([0.0; 3], 0.6),
                [&data[0], &data[1]],
                &mut sums,
            );
            let finite =
                spec.item_ranges().filter(|item| sums[item.clone()].iter().all(|x| x.is_finite()));
            (1..spec.items.len()).contains(&finite.count())
        }
    }
}

fn transposed_function(function: Function, [rows, columns]: [usize; 2]) -> Function {
    Arc::new(move |r, out: &mut [f64]| {
        crate::kernel::p2p::with_zeros(rows * columns, |matrix| {
            function(r, matrix);
            (0..out.len()).for_each(|at| out[at] = matrix[at % rows * columns + at / rows]);
        });
    })
}

/// An error of the transpose in the caller's words. `first` is the name that it has for the outputs.
fn as_given(error: Error, first: &'static str) -> Error {
    let named = |name| if name == first { "outputs" } else { name };
    match error {
        Error::Length { name, role, given, expected } => {
            let role = if role == "source" { "target" } else { "source" };
            Error::Length { name: named(name), role, given, expected }
        }
        Error::NonFiniteInput { name, index } => Error::NonFiniteInput { name: named(name), index },
        other => other,
    }
}
