//! A plain closure as a kernel.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use fmm_engine::emitted::{Adjoint, Code, Column, Input, Shape, Spec, Value};
use fmm_engine::kernel::Function;
use fmm_runtime::{Complex64, Kernel};
use fmm_simd::Lanes;

/// A Green's function that the attribute cannot read, given as a closure of target minus source.
///
/// It works with [`Eim`](crate::Eim), [`Chebyshev`](crate::Chebyshev) and
/// [`direct`](fmm_runtime::direct). The near field calls it once a pair, so an attribute is quicker.
/// It must be smooth away from zero for an expansion to pay.
///
/// ```
/// use fmm_blackbox::{Closure, Eim};
/// use fmm_runtime::prelude::*;
///
/// let lengths = vec![0.1, 0.3, 1.0];
/// let mixture = Closure::new(move |r: [f64; 1]| {
///     lengths.iter().map(|length| (-(r[0] / length).powi(2)).exp()).sum::<f64>()
/// });
/// let fmm = Fmm::builder(mixture).method(Eim).build(&[[0.0], [9.0]], &[[0.0]])?;
/// assert_eq!(fmm.evaluate([2.0, 1.0])?, [6.0]);
/// # Ok::<(), fmm_runtime::Error>(())
/// ```
#[derive(Clone)]
pub struct Closure<const D: usize, T> {
    function: Function,
    entry: PhantomData<fn() -> T>,
}

impl<const D: usize, T: Entry> Closure<D, T> {
    /// The kernel with these values, in 1, 2 or 3 dimensions.
    pub fn new(function: impl Fn([f64; D]) -> T + Send + Sync + 'static) -> Self {
        const { assert!(D >= 1 && D <= 3, "a kernel has 1, 2 or 3 dimensions") };
        const {
            assert!(T::Strength::LEN > 0 && T::Output::LEN > 0, "a kernel's matrix cannot be empty")
        };
        let function = move |r: [f64; 3], matrix: &mut [f64]| {
            function(std::array::from_fn(|axis| r[axis])).place(matrix, T::Strength::LEN);
        };
        Closure { function: Arc::new(function), entry: PhantomData }
    }
}

impl<const D: usize, T> fmt::Debug for Closure<D, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Closure").finish_non_exhaustive()
    }
}

/// What a [`Closure`] may return: `f64`, `Complex64`, or a matrix `[[T; N]; M]` of either, which
/// takes a strength `[T; N]` to a result `[T; M]`.
pub trait Entry: 'static {
    /// What a source carries.
    type Strength: Value;
    /// The result at a target.
    type Output: Value;

    /// Writes itself as real numbers, into a matrix whose rows are `stride` apart.
    #[doc(hidden)]
    fn place(&self, matrix: &mut [f64], stride: usize);
}

impl Entry for f64 {
    type Strength = f64;
    type Output = f64;
    fn place(&self, matrix: &mut [f64], _: usize) {
        matrix[0] = *self;
    }
}

impl Entry for Complex64 {
    type Strength = Complex64;
    type Output = Complex64;
    fn place(&self, matrix: &mut [f64], stride: usize) {
        [[self.re, -self.im], [self.im, self.re]].place(matrix, stride);
    }
}

impl<T: Entry, const M: usize, const N: usize> Entry for [[T; N]; M] {
    type Strength = [T::Strength; N];
    type Output = [T::Output; M];
    fn place(&self, matrix: &mut [f64], stride: usize) {
        for (i, row) in self.iter().enumerate() {
            for (j, entry) in row.iter().enumerate() {
                let first = i * T::Output::LEN * stride + j * T::Strength::LEN;
                entry.place(&mut matrix[first..], stride);
            }
        }
    }
}

impl<const D: usize, T: Entry> Kernel for Closure<D, T> {
    type Point = [f64; D];
    type Data = (T::Strength,);
    type Output = T::Output;
    type Code = Opaque<D, T::Strength, T::Output>;
    type Transposed = Opaque<D, T::Output, T::Strength>;

    fn __parameters(&self) -> Vec<f64> {
        Vec::new()
    }

    fn __function(&self) -> Option<Function> {
        Some(self.function.clone())
    }
}

/// From strengths `S` to outputs `O`. The runtime reads the tables alone, as there is no code to vectorise
/// and there are no series.
#[doc(hidden)]
pub struct Opaque<const D: usize, S, O>(PhantomData<(S, O)>);

impl<const D: usize, S: Value, O: Value> Code for Opaque<D, S, O> {
    const SPEC: &'static Spec = &Spec {
        name: "Closure",
        derivation: "Closure: nothing is derived. The methods Eim and Chebyshev use its values alone.",
        dim: D,
        inputs: &[Input { name: "strengths", on_target: false, len: S::LEN, shape: Shape::REAL }],
        source_len: S::LEN,
        items: &[O::LEN],
        scales: match [0; 128].split_at_checked(O::LEN) {
            Some((scales, _)) => scales,
            None => panic!("a kernel's result has at most 128 real numbers"),
        },
        // A call is taken to last some 15 ns, and more for a matrix.
        pair_cost: 300 + 20 * S::LEN * O::LEN,
        adjoint: Adjoint::Own,
        ..Spec::EMPTY
    };
    const IS_OPAQUE: bool = true;
    type Mapped = Self;
    type Constants<V: Lanes> = [V; 0];
    type Shared<V: Lanes> = ();
    type Source<V: Lanes> = [V; 0];
    type Target<V: Lanes> = [V; 0];
    type Sums<V: Lanes> = [V; 0];

    fn constants(_: &[f64]) -> Vec<f64> {
        vec![1.0]
    }
    fn geometry<V: Lanes, const MIRRORED: bool>(_: &[V], _: [V; 3], _: V, _: V) {}
    fn contribute<V: Lanes, const MIRRORED: bool, const REVERSED: bool>(
        _: V,
        _: &[V],
        _: &(),
        _: &[V; 0],
        _: &[V; 0],
        _: &mut [V; 0],
    ) {
    }
    fn weigh(_: usize, _: bool, _: &[f64], _: [f64; 3], _: f64, _: &[f64], _: &mut Column<'_>) {}
    fn read_out(_: usize, _: &[f64], _: [f64; 3], _: &Column<'_>, _: &[f64], _: &mut [f64]) {}
    fn start(_: usize, _: &[f64], _: [f64; 3], _: &mut Column<'_>) {}
}
