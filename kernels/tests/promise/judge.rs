//! The promise, measured at every target.

use fmm_engine::emitted::Value;
use rayon::prelude::*;

use crate::layouts::Layout;
use crate::subjects::{Subject, padded};

/// The right sum at a target, and the root sum of squares of its terms.
#[derive(Clone, Copy)]
pub struct Exact([f64; 3], f64);

fn length(values: [f64; 3]) -> f64 {
    values[0].hypot(values[1]).hypot(values[2])
}

/// For each of some strengths, the sums of the plain function at all targets.
pub fn exact<K: Subject, const N: usize>(
    kernel: K,
    layout: &Layout,
    strengths: &[Vec<f64>; N],
) -> [Vec<Exact>; N] {
    let outputs = <K::Output as Value>::LEN;
    let by_source =
        Vec::from_iter((0..layout.sources.len()).map(|j| strengths.each_ref().map(|q| q[j])));
    // Squares of terms far out in a tail would underflow, so they are taken in a unit of choice.
    let at = |x: &[f64; 3], unit: f64| {
        let (mut sums, mut squares) = ([[0.0; N]; 3], [0.0; N]);
        for first in (0..by_source.len()).step_by(128) {
            let mut part = [[0.0; N]; 3];
            let block = first..by_source.len().min(first + 128);
            let mut terms = [[0.0; 3]; 128];
            for (r, y) in terms.iter_mut().zip(&layout.sources[block.clone()]) {
                *r = [x[0] - y[0], x[1] - y[1], x[2] - y[2]];
            }
            for (r, &direction) in terms.iter_mut().zip(&layout.directions[block.clone()]) {
                let term = kernel.term(*r, direction);
                *r = if !term[0].is_finite() && *r == [0.0; 3] { [0.0; 3] } else { term };
            }
            for (term, q) in terms.iter().zip(&by_source[block]) {
                let square: f64 = term[..outputs].iter().map(|term| (term * unit).powi(2)).sum();
                for n in 0..N {
                    (0..outputs).for_each(|k| part[k][n] += q[n] * term[k]);
                    squares[n] += q[n] * q[n] * square.min(1e200);
                }
            }
            sums.as_flattened_mut()
                .iter_mut()
                .zip(part.as_flattened())
                .for_each(|(sum, part)| *sum += part);
        }
        std::array::from_fn::<_, N, _>(|n| {
            Exact(sums.map(|sums| sums[n]), squares[n].sqrt() / unit)
        })
    };
    let at = |x| {
        let mut all = at(x, 1.0);
        if all.iter().any(|sum| sum.1 < 1e-120) {
            let pairs = all.iter_mut().zip(at(x, 1e200));
            pairs.filter(|(sum, _)| sum.1 < 1e-120).for_each(|(sum, small)| *sum = small);
        }
        all
    };
    let by_target: Vec<[Exact; N]> = layout.targets.par_iter().map(at).collect();
    std::array::from_fn(|n| by_target.iter().map(|sums| sums[n]).collect())
}

/// Each measure of the promise, as the least tolerance that it meets.
#[derive(Clone, Copy, Debug)]
pub struct Errors {
    pub overall: f64,
    pub median: f64,
    /// A tenth of the 99th percentile.
    pub tail: f64,
}

impl Errors {
    pub fn new(found: &[impl Value], exact: &[Exact]) -> Errors {
        assert_eq!(found.len(), exact.len());
        let (mut error, mut norm, mut each) = (0.0_f64, 0.0_f64, Vec::new());
        for (&found, &Exact(value, terms)) in found.iter().zip(exact) {
            let miss = length([0, 1, 2].map(|k| padded(found)[k] - value[k]));
            (error, norm) = (error.hypot(miss), norm.hypot(length(value)));
            each.push(miss / length(value).max(terms).max(1e-290));
        }
        each.sort_by(f64::total_cmp);
        Errors {
            overall: if error == 0.0 { 0.0 } else { error / norm },
            median: each[each.len() / 2],
            tail: each[each.len() * 99 / 100] / 10.0,
        }
    }

    pub fn worst(self) -> f64 {
        self.overall.max(self.median).max(self.tail)
    }
}
