//! The code that the attribute emits for a kernel, and the helpers that it calls.

use super::spec::Spec;
use crate::simd::Lanes;

/// A kernel's generated code. `c` is always the result of [`Code::constants`], and `height` the
/// real source's coordinate along the image axis.
pub trait Code: 'static {
    /// The kernel's tables.
    const SPEC: &'static Spec;
    /// One vector for each real number that a target carries.
    type Target<V: Lanes>: Row<V>;
    /// One vector for each real output.
    type Sums<V: Lanes>: Row<V>;

    /// Every expression that depends on the parameters alone.
    fn constants(parameters: &[f64]) -> Vec<f64>;

    /// Adds one source's contributions to a vector of targets, for each of `sums.len()` inputs,
    /// without the factors in [`Spec::scales`].
    fn pair<V: Lanes, const STEPS: u8, const MIRRORED: bool>(
        c: &[f64],
        r: [V; 3],
        height: f64,
        source: &[f64],
        target: &[Self::Target<V>],
        sums: &mut [Self::Sums<V>],
    );

    /// A source's weights for one base kernel; `y` is its position relative to the centre.
    fn weigh(
        base: usize,
        mirrored: bool,
        c: &[f64],
        y: [f64; 3],
        height: f64,
        source: &[f64],
        out: &mut [f64],
    );

    /// Adds what one base kernel's probes give to a target's outputs; `x` is its position
    /// relative to the centre.
    fn read_out(
        base: usize,
        c: &[f64],
        x: [f64; 3],
        probes: &[f64],
        target: &[f64],
        out: &mut [f64],
    );

    /// The values at `r` from which a base kernel's series start.
    fn start(base: usize, c: &[f64], r: [f64; 3], out: &mut [f64]);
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

/// `1 / sqrt(x)`. Where the machine has an estimate, `STEPS` of 0, 1, 2 and 3 give relative errors
/// of at most 4e-4, 2e-7, 2e-10 and round-off, or a result that is not finite beyond the range of `f32`.
#[inline(always)]
pub fn rsqrt<V: Lanes, const STEPS: u8>(x: V) -> V {
    let Some(y) = x.rsqrt_estimate() else {
        return x.splat(1.0) / x.sqrt();
    };
    if STEPS == 0 {
        return y;
    }
    // With e = 1 − x y², the root is y (1 − e)^(−1/2) = y (1 + e/2 + 3e²/8 + 5e³/16 + ...).
    let e = (x * y).mul_add(-y, x.splat(1.0));
    if STEPS == 1 {
        return (y * x.splat(0.5)).mul_add(e, y);
    }
    let mut series = x.splat(0.375);
    if STEPS > 2 {
        let last = if V::ESTIMATE_BITS < 14 {
            e.mul_add(x.splat(35.0 / 128.0), x.splat(0.3125))
        } else {
            x.splat(0.3125)
        };
        series = e.mul_add(last, series);
    }
    let series = e.mul_add(series, x.splat(0.5));
    (y * e).mul_add(series, y)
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

/// The root κ of `re + i im` for which exp(−κ r) decays, or else radiates outwards.
#[inline]
pub fn decay_root(re: f64, im: f64) -> (f64, f64) {
    if im == 0.0 && re < 0.0 {
        return (0.0, -(-re).sqrt());
    }
    let root = num_complex::Complex64::new(re, im).sqrt();
    (root.re, root.im)
}
