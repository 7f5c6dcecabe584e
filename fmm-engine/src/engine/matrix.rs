//! An FMM as a real matrix, with the kernel's type erased: the products and the entries that
//! `fmm-solve` needs. Columns belong to the kernel's first input, and the others are held fixed.

use super::{Engine, Settings, alone};
use crate::emitted::{Code, Row, Slice, Spec, Species};
use crate::error::Error;
use crate::kernel::p2p::Near;
use crate::kernel::{Compiled, Kernel};
use crate::points::{Cloud, Position, Set, Slices, minus};
use crate::tune::Summation;

/// Points, each with all the real numbers that it carries as a source or as a target.
#[derive(Clone, Copy)]
pub struct Sites<'a> {
    /// Padded with zeros.
    pub positions: &'a [[f64; 3]],
    /// One point after another.
    pub data: &'a [f64],
}

/// A borrowed `Fmm` of any kernel. All numbers are in the caller's order.
#[derive(Clone, Copy)]
pub struct Erased<'a> {
    engine: &'a Engine,
    entries: fn(&Compiled, Sites<'_>, Sites<'_>, f64, &mut [f64]),
}

impl<'a> Erased<'a> {
    /// `K` is the kernel that the engine was built for.
    pub fn new<K: Kernel>(engine: &'a Engine) -> Self {
        let entries =
            if const { K::Code::IS_OPAQUE } { closure_entries } else { entries::<K::Code> };
        Erased { engine, entries }
    }
}

impl Erased<'_> {
    /// The kernel's tables.
    pub fn spec(&self) -> &'static Spec {
        self.engine.kernel.spec
    }

    /// The positions of the sources, and of the targets.
    pub fn positions(&self) -> [Vec<[f64; 3]>; 2] {
        let geometry = self.engine.points().0;
        [&geometry.sources[0], &geometry.targets].map(|set: &std::sync::Arc<Set>| {
            set.places().iter().map(|&place| set.positions[place as usize]).collect()
        })
    }

    /// `Fmm::evaluate`, with the real numbers of each input. Unless it `may_verify`, it is one fixed
    /// linear map, however the FMM was built.
    pub fn evaluate(&self, inputs: &[&[f64]], may_verify: bool) -> Result<Vec<f64>, Error> {
        let settings = Settings { may_verify, ..self.engine.usual() };
        Ok(alone(|comm| self.engine.batch(comm, &[self.slices(inputs)], settings))?.swap_remove(0))
    }

    /// The relative L2 error of `outputs`, as `Fmm::estimate_error` finds it. Direct sums are what
    /// the matrix means, and have none.
    pub fn overall_error(&self, inputs: &[&[f64]], outputs: &[f64]) -> Result<f64, Error> {
        if matches!(self.engine.summation, Summation::Direct(..)) {
            return Ok(0.0);
        }
        let outputs = Flat(outputs, self.spec().output_len());
        Ok(alone(|comm| self.engine.measure(comm, self.slices(inputs), &outputs))?.overall)
    }

    /// Writes a matrix by columns: one for each source and real number of the first input, which is
    /// set to `strength`, with a row for each target and real output.
    pub fn entries(&self, targets: Sites<'_>, sources: Sites<'_>, strength: f64, out: &mut [f64]) {
        (self.entries)(&self.engine.kernel, targets, sources, strength, out);
    }

    fn slices<'a>(&self, inputs: &[&'a [f64]]) -> Slices<'a> {
        let pairs = inputs.iter().zip(self.spec().inputs);
        pairs.map(|(values, input)| Box::new(Flat(values, input.len)) as Box<dyn Slice>).collect()
    }
}

/// Real numbers, and how many of them make an entry.
struct Flat<'a>(&'a [f64], usize);

impl Slice for Flat<'_> {
    fn count(&self) -> usize {
        self.0.len() / self.1
    }

    fn gather(&self, order: &[u32], to: &mut [f64], stride: usize) {
        let &Flat(values, len) = self;
        for (i, &index) in order.iter().enumerate() {
            to[i * stride..][..len].copy_from_slice(&values[index as usize * len..][..len]);
        }
    }
}

fn entries<C: Code>(
    kernel: &Compiled,
    targets: Sites<'_>,
    sources: Sites<'_>,
    strength: f64,
    out: &mut [f64],
) {
    let (spec, c) = (C::SPEC, kernel.constants.as_slice());
    let (columns, len) = (spec.inputs[0].len, spec.output_len());
    let height = targets.positions.len() * len;
    let (mut source, mut target) = (C::Source::filled(0.0), C::Target::filled(0.0));
    for (j, &y) in sources.positions.iter().enumerate() {
        source.as_mut().copy_from_slice(&sources.data[j * spec.source_len..][..spec.source_len]);
        source.as_mut()[..columns].fill(0.0);
        let level = kernel.height(Species::Real, y);
        for (i, &x) in targets.positions.iter().enumerate() {
            target
                .as_mut()
                .copy_from_slice(&targets.data[i * spec.target_len..][..spec.target_len]);
            let square = |r: Position| r[0] * r[0] + r[1] * r[1] + r[2] * r[2];
            let r = minus(x, y);
            let shared = C::geometry::<f64, false>(c, r, square(r), level);
            let image = const { C::SPEC.image_axis }.map(|axis| {
                let mut r = r;
                r[axis] = x[axis] + level;
                C::geometry::<f64, true>(c, r, square(r), level)
            });
            for column in 0..columns {
                let (mut source, mut sums) = (source, C::Sums::filled(0.0));
                source.as_mut()[column] = strength;
                let out = &mut out[(j * columns + column) * height + i * len..][..len];
                if square(r) == 0.0 {
                    one_term(kernel, [x, x], source.as_ref(), target.as_ref(), out);
                    continue;
                }
                C::contribute::<f64, false, false>(0.0, c, &shared, &source, &target, &mut sums);
                if let Some(image) = &image {
                    C::contribute::<f64, true, false>(0.0, c, image, &source, &target, &mut sums);
                }
                for k in 0..len {
                    out[k] = sums.as_ref()[k] * c[spec.scales[k]];
                }
            }
        }
    }
}

/// [`entries`] for a kernel that is a closure.
fn closure_entries(
    kernel: &Compiled,
    targets: Sites<'_>,
    sources: Sites<'_>,
    strength: f64,
    out: &mut [f64],
) {
    let (columns, len) = (kernel.spec.source_len, kernel.spec.output_len());
    let mut outputs = out.chunks_exact_mut(len);
    for (&y, column) in sources.positions.iter().flat_map(|y| (0..columns).map(move |k| (y, k))) {
        let source = Vec::from_iter((0..columns).map(|k| if k == column { strength } else { 0.0 }));
        for (&x, out) in targets.positions.iter().zip(&mut outputs) {
            one_term(kernel, [y, x], &source, &[], out);
        }
    }
}

/// What a source gives at a target, by the near field's rule for self terms.
fn one_term(
    kernel: &Compiled,
    [y, x]: [Position; 2],
    source: &[f64],
    target: &[f64],
    out: &mut [f64],
) {
    let source = Cloud { positions: &[y], data: source, stride: source.len() };
    let target = Cloud { positions: &[x], data: target, stride: target.len() };
    out.fill(0.0);
    kernel.near.add_at_one_target(&Near::exact(kernel, Species::Real, source, &[], target), out);
}
