//! Scalar functions applied one lane at a time, outside the vector code.

use crate::{Lanes, MAX_WIDTH};

/// A scalar function of up to two arguments with up to four results.
type Scalar = fn(f64, f64) -> [f64; 4];

/// Marked cold so that callers keep their vectors in registers on the paths that avoid it.
#[cold]
#[inline(never)]
fn apply(function: Scalar, first: &[f64], second: &[f64]) -> [[f64; MAX_WIDTH]; 4] {
    let mut rows = [[0.0; MAX_WIDTH]; 4];
    for (lane, (&a, &b)) in first.iter().zip(second).enumerate() {
        for (row, value) in rows.iter_mut().zip(function(a, b)) {
            row[lane] = value;
        }
    }
    rows
}

/// The results of `function` on each pair of lanes.
#[inline(always)]
pub(super) fn each_lane<V: Lanes>(a: V, b: V, function: Scalar) -> [V; 4] {
    let (first, second) = (a.to_array(), b.to_array());
    let [p, q, r, s] = &apply(function, &first[..V::WIDTH], &second[..V::WIDTH]);
    [a.load(p), a.load(q), a.load(r), a.load(s)]
}

/// The inverse hyperbolic sine.
#[inline(always)]
pub fn asinh<V: Lanes>(x: V) -> V {
    each_lane(x, x, |x, _| [x.asinh(); 4])[0]
}

/// The inverse hyperbolic cosine.
#[inline(always)]
pub fn acosh<V: Lanes>(x: V) -> V {
    each_lane(x, x, |x, _| [x.acosh(); 4])[0]
}

/// The real cube root.
#[inline(always)]
pub fn cbrt<V: Lanes>(x: V) -> V {
    each_lane(x, x, |x, _| [x.cbrt(); 4])[0]
}
