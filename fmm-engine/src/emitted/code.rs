//! The code that the attribute emits for a kernel, and the helpers that it calls.

use fmm_simd::Lanes;

use super::{Column, Forms, Spec};

/// A kernel's generated code. `c` is always the result of [`Code::constants`], and `height` the
/// real source's coordinate along the image axis.
pub trait Code: 'static {
    /// The kernel's tables.
    const SPEC: &'static Spec;
    /// Whether the values come from `Kernel::__function` alone.
    const IS_OPAQUE: bool = false;
    /// The code for mapped points, or else this again.
    type Mapped: Code;
    /// One vector for each constant that the near field reads.
    type Constants<V: Lanes>: Row<V>;
    /// What a pair's contributions need of its geometry.
    type Shared<V: Lanes>;
    /// One vector for each real number that a source carries.
    type Source<V: Lanes>: Row<V>;
    /// One vector for each real number that a target carries.
    type Target<V: Lanes>: Row<V>;
    /// One vector for each real output.
    type Sums<V: Lanes>: Row<V>;

    /// Every expression that depends on the parameters alone.
    fn constants(parameters: &[f64]) -> Vec<f64>;

    /// All that depends on the places of a pair alone; `square` is |r|².
    fn geometry<V: Lanes, const MIRRORED: bool>(
        c: &[V],
        r: [V; 3],
        square: V,
        height: V,
    ) -> Self::Shared<V>;

    /// Adds a source's contribution, without the factors in [`Spec::scales`]. `REVERSED` gives it
    /// at −r, from the same geometry.
    fn contribute<V: Lanes, const MIRRORED: bool, const REVERSED: bool>(
        zero: V,
        c: &[V],
        shared: &Self::Shared<V>,
        source: &Self::Source<V>,
        target: &Self::Target<V>,
        sums: &mut Self::Sums<V>,
    );

    /// A source's weights for one base kernel; `y` is its position relative to the centre.
    fn weigh(
        base: usize,
        mirrored: bool,
        c: &[f64],
        y: [f64; 3],
        height: f64,
        source: &[f64],
        out: &mut Column<'_>,
    );

    /// Adds what one base kernel's probes give to a target's outputs; `x` is its position
    /// relative to the centre.
    fn read_out(
        base: usize,
        c: &[f64],
        x: [f64; 3],
        probes: &Column<'_>,
        target: &[f64],
        out: &mut [f64],
    );

    /// The values at `r` from which a base kernel's series start.
    fn start(base: usize, c: &[f64], r: [f64; 3], out: &mut Column<'_>);

    /// The square of the largest distance at which the kernel branches for a pair with these data.
    fn bound(_c: &[f64], _source: &[f64], _target: &[f64]) -> f64 {
        0.0
    }

    /// For a scalar kernel in one or two dimensions, one source's contribution at a complex
    /// displacement. Both are given as real and imaginary parts in turn.
    fn continuation(_c: &[f64], _r: [f64; 4], _source: &[f64]) -> Option<[f64; 2]> {
        None
    }

    /// For each base kernel, its translations of compressed or of full series.
    fn translations<const IS_FULL: bool>() -> Vec<Forms> {
        Vec::new()
    }
}

/// An array of vectors.
pub trait Row<V>: Copy + AsRef<[V]> + AsMut<[V]> {
    /// The array with `value` throughout.
    fn filled(value: V) -> Self;
}

impl<V: Copy, const N: usize> Row<V> for [V; N] {
    #[inline(always)]
    fn filled(value: V) -> Self {
        [value; N]
    }
}

/// `sqrt(x)` from its reciprocal, for an `x` that is zero only in self terms, which are scalar.
#[inline(always)]
pub fn distance<V: Lanes>(x: V, rsqrt: V) -> V {
    if V::WIDTH == 1 { x.sqrt() } else { x * rsqrt }
}

/// `sqrt(x)` from its reciprocal, for any `x`.
#[inline(always)]
pub fn root<V: Lanes>(x: V, rsqrt: V) -> V {
    V::select(x.equal(x.splat(0.0)), x, distance(x, rsqrt))
}

/// `below` where `switch < 1`, else `above`.
#[inline(always)]
pub fn choose<V: Lanes>(switch: V, below: V, above: V) -> V {
    V::select(switch.less(switch.splat(1.0)), below, above)
}

/// `below` where `left < right`, else `above`.
#[inline(always)]
pub fn if_less<V: Lanes>(left: V, right: V, below: V, above: V) -> V {
    V::select(left.less(right), below, above)
}

/// A number that is above `bound`, even once both are rounded to `f32`.
pub fn gate(bound: f64) -> f64 {
    bound * (1.0 + 1e-5) + f64::MIN_POSITIVE
}

/// The largest value, or NaN if one is.
pub fn largest(values: &[f64]) -> f64 {
    values
        .iter()
        .fold(0.0, |most, &value| if value > most || value.is_nan() { value } else { most })
}

/// The type that a constant from outside a kernel is taken to have.
#[diagnostic::on_unimplemented(
    message = "the attribute cannot see the type of this constant, and takes it for `f64`",
    label = "this is `{Self}`",
    note = "write `NAME as f64` for an integer, or `Complex64::from(NAME)` for a complex number"
)]
pub trait RealConstant: Into<f64> {}

impl RealConstant for f64 {}

/// The value of such a constant.
pub fn real(constant: impl RealConstant) -> f64 {
    constant.into()
}

/// The root κ of `re + i im` for which exp(−κ r) decays, or else radiates outwards.
#[inline]
pub fn decay_root(re: f64, im: f64) -> (f64, f64) {
    if im == 0.0 && re < 0.0 {
        return (0.0, -(-re).sqrt());
    }
    let root = num_complex::Complex64::new(re, im).sqrt();
    (root.re, root.im)
}
