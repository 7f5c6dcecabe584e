//! What a method provides, and what it is told. `fmm-blackbox` builds on this.

use std::fmt;
use std::sync::Arc;

use fmm_simd::{Lanes, dispatch};
use num_complex::Complex64;

use super::Levels;
use crate::emitted::Spec;
use crate::kernel::p2p::{Near, Scratch};
use crate::kernel::{Compiled, Entries};
use crate::points::{Cloud, Position, in_dimensions};
use crate::random::Random;
use crate::traversal::Traversal;
use crate::tree::Offset;

/// A value, or else the limit that a method has met, as the end of a sentence.
pub type Limited<T> = Result<T, String>;

/// A method that needs only the kernel's values.
pub trait Expansions: fmt::Debug + Send + Sync {
    /// Says why it cannot serve this kernel, traversal or fixed order, if so.
    fn check(&self, kernel: &Values, traversal: Traversal, order: Option<usize>) -> Limited<()>;
    /// A first guess at the time of one box's translations, in multiply-adds.
    fn box_cost(&self, dim: usize, tolerance: f64) -> f64;
    /// The operators for a tree, or the limit that they would pass.
    fn build(&self, kernel: &Values, task: &Task) -> Limited<Levels>;
}

/// What the expansions on a tree must do.
pub struct Task {
    /// From the root down.
    pub levels: Vec<Need>,
    /// The order, if the user fixed it.
    pub order: Option<usize>,
    /// Whether the root's expansions carry the whole sum, as the kernel is smooth at zero.
    pub is_middleman: bool,
}

/// What the expansions on one level must do.
pub struct Need {
    /// The side of a box.
    pub side: f64,
    /// The number of boxes; 0 if they have no expansions.
    pub boxes: usize,
    /// For each real output, the root-mean-square error allowed in the kernel between two points of
    /// boxes that interact here.
    pub allowed: Vec<f64>,
    /// The offsets at which M2L will be asked for.
    pub offsets: Vec<Offset>,
}

/// Code to be compiled for each instruction set. Mark `run` `#[inline(always)]`.
pub trait Vectorised {
    /// Runs it, given a vector of zeros.
    fn run<V: Lanes>(self, zero: V);
}

/// Some targets, and the number of inputs that are summed there.
type Receivers<'a> = (&'a [Position], usize);

/// A black-box method, and the code for one kernel that only such a method needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlackBox {
    pub method: &'static dyn Expansions,
    pub entries: Entries,
}

impl BlackBox {
    pub(crate) fn values(self, kernel: &Arc<Compiled>) -> Values {
        Values { kernel: kernel.clone(), code: self }
    }
}

/// A kernel as a matrix of real numbers for each displacement: a row an output, a column a datum.
#[derive(Clone)]
pub struct Values {
    kernel: Arc<Compiled>,
    code: BlackBox,
}

impl Values {
    /// Its dimension and sizes.
    pub fn spec(&self) -> &'static Spec {
        self.kernel.spec
    }

    /// Fails once the caller has asked to stop. A long search asks this now and then.
    pub fn go_on(&self) -> Limited<()> {
        self.kernel.interrupt.check().map_err(|error| error.to_string())
    }

    /// The rows and columns of a matrix.
    pub fn shape(&self) -> [usize; 2] {
        [self.spec().output_len(), self.spec().source_len]
    }

    /// The time of one pair in [`Values::sum`], in multiply-adds.
    pub fn cost(&self) -> u64 {
        self.kernel.pair_cost(false, false) as u64
    }

    /// The matrices at some displacements, one after another, each by rows.
    pub fn at(&self, displacements: &[Position]) -> Vec<f64> {
        let [rows, columns] = self.shape();
        let mut matrices = vec![0.0; displacements.len() * rows * columns];
        let units =
            Vec::from_iter((0..columns.pow(2)).map(|at| f64::from(at % (columns + 1) == 0)));
        let (source, targets) = (Cloud::at_origin(&units), Cloud::new(displacements, &[]));
        let job = Near { columns, ..Near::new(&self.kernel, source, targets) };
        (self.code.entries.terms)(&job, [0, 1, rows * columns, columns], &mut matrices);
        matrices
    }

    /// The analytic continuation of a scalar kernel in one or two dimensions, where there is one.
    pub fn continued(&self, [a, b]: [Complex64; 2]) -> Option<Complex64> {
        let (Compiled { formulas, constants, .. }, entries) = (&*self.kernel, self.code.entries);
        let value = (entries.continuation)(formulas.as_ref(), constants, [a.re, a.im, b.re, b.im]);
        value.map(|[re, im]| Complex64::new(re, im))
    }

    /// Adds the direct sums of `sources` to `out`, which has one output a target and column.
    pub fn sum(&self, sources: Cloud<'_>, at: Receivers<'_>, room: &mut Scratch, out: &mut [f64]) {
        let job = Near::new(&self.kernel, sources, Cloud::new(at.0, &[]));
        Near { columns: at.1, ..job }.add_all(room, out);
    }

    /// Runs code on this machine's vector instructions.
    pub fn vectorised(&self, code: impl Vectorised) {
        dispatch!(self.kernel.isa, zero => code.run(zero));
    }

    /// Says why the kernel is no such matrix, if it is not.
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let spec = self.spec();
        if spec.image_axis.is_some() {
            return Err("it depends on the depth below a surface");
        }
        if spec.target_len > 0 {
            return Err("its targets carry data");
        }
        if !spec.branches.data[0].is_empty() {
            return Err("its branches depend on the data that its sources carry");
        }
        // The data enter as a polynomial, so one generic case where the kernel is visible tells.
        let mut random = Random::new(5);
        let data = Vec::from_iter((0..spec.source_len).map(|_| 2.0 + random.unit()));
        let is_linear_at = |scale: f64| {
            let r = in_dimensions(spec.dim, |axis| scale * [0.53, 0.71, 0.37][axis]);
            let sums =
                Near::new(&self.kernel, Cloud::at_origin(&data), Cloud::new(&[r], &[])).sums();
            let matrix = self.at(&[r]);
            !sums.iter().zip(matrix.chunks(data.len())).any(|(sum, row)| {
                let terms = || row.iter().zip(&data).map(|(entry, datum)| entry * datum);
                (terms().sum::<f64>() - sum).abs()
                    > 1e-6 * terms().map(f64::abs).sum::<f64>() + 1e-290
            })
        };
        let is_linear = (-8..=8).all(|power| is_linear_at(30.0_f64.powi(power)));
        is_linear.then_some(()).ok_or("it is not linear in the data that its sources carry")
    }
}
